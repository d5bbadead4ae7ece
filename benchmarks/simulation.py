"""Simulation speed and memory, beside the release, and rpact if R has it (r-cran-rpact)."""

import json
import math
import shutil
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np

import trialcurve
from benchmarks.measure import show, watching_the_host
from benchmarks.release import released_checkout, this_checkout
from tests.studies import EVERY_TEST, LOG_RANK, edited
from trialcurve.methods.maxcombo import four_weight_maxcombo

SIX_TESTS = [test for test in EVERY_TEST if test["id"] not in ("fh01", "step")]
TRIALS, TURNS = 100_000, 5
SHORT_TRIALS, SHORT_TURNS = 30_000, 11
SIMULATOR = """
import json, sys, time
import trialcurve
for line in sys.stdin:
    study = trialcurve.parse_study(json.loads(line))
    start = time.process_time()
    power = trialcurve.simulate(study, threads=1).tables["power"]["power"][0]
    print(time.process_time() - start, power, flush=True)
"""
RPACT = f"""
suppressMessages(library(rpact))
rate <- {math.log(2) / 12}
run <- function(trials) getSimulationSurvival(
  design = getDesignGroupSequential(kMax = 1, alpha = 0.025), directionUpper = FALSE,
  piecewiseSurvivalTime = c(0, 4), lambda2 = c(rate, rate), lambda1 = c(rate, 0.6 * rate),
  accrualTime = c(0, 12), maxNumberOfSubjects = 600, plannedEvents = 400, dropoutTime = 12,
  dropoutRate1 = 1 - exp(-0.012), dropoutRate2 = 1 - exp(-0.012),
  maxNumberOfIterations = trials, seed = 1)
invisible(run(100))
took <- system.time(result <- run(10000))[[3]]
cat(10000 / took, result$overallReject)
"""
MILLION = """
import psutil
import trialcurve
from benchmarks.measure import peak_megabytes
from benchmarks.simulation import SIX_TESTS, delayed
trialcurve.simulate(delayed(tests=SIX_TESTS, simulation__trials=1_000_000))
workers = psutil.Process().children(recursive=True)
print(peak_megabytes(), sum(peak_megabytes(worker.pid) for worker in workers))
"""


def delayed(**changes):
    dropout = {"type": "exponential", "rate": 0.001}
    base = edited(
        control__dropout=dropout,
        experimental__dropout=dropout,
        tests=[LOG_RANK],
        simulation__trials=TRIALS,
    )
    return edited(base, **changes)


def rate(study):
    start = time.perf_counter()
    trialcurve.simulate(study, threads=2)
    return study.simulation.trials / (time.perf_counter() - start)


def rpact_rate_and_power():
    command = ["Rscript", "-"]
    answer = subprocess.run(command, input=RPACT, capture_output=True, text=True, check=False)
    return [float(word) for word in answer.stdout.split()]


def relative_cost(study, base):
    """By turns, so that both meet the same machine."""
    rate(edited(study, simulation__trials=500))
    return statistics.median(rate(base) / rate(study) for _ in range(TURNS))


def beside_rpact():
    power = trialcurve.simulate(delayed()).tables["power"]["power"][0]
    has_r = shutil.which("Rscript")
    turns = [(rate(delayed()), has_r and rpact_rate_and_power()) for _ in range(TURNS)]
    ours = statistics.median(own for own, _ in turns)
    show(f"Log-rank, 600 patients, 400 events, two threads (power {power:.3f})", ours, "trials/s")
    if not turns[0][1]:
        print("rpact is not installed, so there is no ratio.")
        return
    theirs, power = (statistics.median(turn[1][i] for turn in turns) for i in (0, 1))
    show(f"rpact on the same study (power {power:.3f})", theirs, "trials/s")
    show("Ratio to rpact", ours / theirs, "times", least=35)


@contextmanager
def simulator(checkout):
    """A function from a study to a trial's processor time and the power, in that checkout."""
    with subprocess.Popen(
        [sys.executable, "-c", SIMULATOR],
        env=checkout.environment,
        cwd=checkout.folder,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def run(study):
            newer = {"scenarios", "from_example"}  # the release refuses these, and needs neither
            settings = study.model_dump(mode="json", exclude_unset=True, exclude=newer)
            print(json.dumps(settings), file=process.stdin, flush=True)
            seconds, power = map(float, process.stdout.readline().split())
            return seconds / study.simulation.trials, power

        yield run


def drawing_and_sorting():
    """A trial's processor time for NumPy to draw three times for each patient, and sort once."""
    rng, block = np.random.Generator(np.random.SFC64(1)), np.empty((500, 600))
    blocks, start = SHORT_TRIALS // len(block), time.process_time()
    for _ in range(blocks):
        rng.random(out=block)
        rng.standard_exponential(out=block)
        rng.standard_exponential(out=block)
        block.sort(axis=1)
    return (time.process_time() - start) / (blocks * len(block))


def compare_rates(name, test, ours, theirs):
    study = delayed(tests=[test], simulation__trials=SHORT_TRIALS)
    (_, power), (_, released_power) = ours(study), theirs(study)  # which also warms both up
    if power != released_power:
        raise SystemExit(f"{name}: the seed gives power {power}, but {released_power} as released.")
    turns = [(ours(study)[0], theirs(study)[0], drawing_and_sorting()) for _ in range(SHORT_TURNS)]
    own, released, floor = np.transpose(turns)
    low, middle, high = np.percentile(released / own, [25, 50, 75])
    show(f"{name}: processor time for a trial", 1e6 * np.median(own), "µs")
    show("  The release's", 1e6 * np.median(released), "µs")
    show(f"  Rate against it (quartiles {low:.2f} and {high:.2f})", middle, "times", least=1.3)
    show("  Drawing and sorting alone, in NumPy", 1e6 * np.median(floor), "µs")
    show("  Cost against that", np.median(own / floor), "times")


def beside_the_release():
    with (
        released_checkout() as release,
        simulator(release) as theirs,
        simulator(this_checkout()) as ours,
    ):
        compare_rates("Log-rank alone", LOG_RANK, ours, theirs)
        compare_rates("Four-weight MaxCombo", four_weight_maxcombo(), ours, theirs)


def main():
    with watching_the_host():
        beside_the_release()
        beside_rpact()
    six = delayed(tests=SIX_TESTS, simulation__trials=TRIALS // 2)
    show("Six tests against log-rank alone", relative_cost(six, delayed()), "times", 5)
    switching = trialcurve.example_study("treatment_switching")
    arms = delayed(
        control__events=switching.control.events, experimental__events=switching.experimental.events
    )
    exponential = delayed(experimental__events={"type": "exponential", "rate": 0.04})
    show(
        "Illness-death arms against exponential ones", relative_cost(arms, exponential), "times", 2
    )
    large = delayed(recruitment__patients=6000, cutoff__events=4000, simulation__trials=TRIALS // 5)
    show("Ten times the patients", relative_cost(large, delayed()), "times", 13)
    peaks = subprocess.check_output([sys.executable, "-c", MILLION], text=True)
    own, workers = map(float, peaks.split())
    show("Peak memory of the process, a million trials of six tests", own, "MB", 500)
    show("  Its worker processes, together", workers, "MB")


if __name__ == "__main__":
    main()
