"""Simulation, sizing and an edit against the last release, by turns in one run.

Each side answers in its own warmed-up process, and every turn has a new curve so that no cache
answers. Times are processor time.
"""

import asyncio
import json
import statistics
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import trialcurve
from benchmarks.browser import turns
from benchmarks.client import opened
from benchmarks.measure import processor_seconds, show, wait_until_quiet, watching_the_host
from benchmarks.release import released_checkout, this_checkout
from tests.browser.driver import serve
from tests.released import RELEASE
from tests.studies import EVERY_TEST, LOG_RANK, edited
from trialcurve.study.file import as_data
from trialcurve.study.link import pack_study

TURNS, EDITS_IN_A_TURN = 21, 8
LOOKS = {"event_fractions": [0.5, 0.75, 1], "futility": [0, None]}
STUDIES = {
    "log-rank, one analysis": edited(tests=[LOG_RANK]),
    "five tests, three looks": edited(tests=EVERY_TEST[:5], looks=LOOKS),
    "PFS and OS, three looks": trialcurve.example_study("pfs_and_os"),
}
WORKER = """
import json, sys, time
import trialcurve
work = {"simulate": lambda study: trialcurve.simulate(study, threads=1), "size": trialcurve.design}
for line in sys.stdin:
    name, studies = json.loads(line)
    studies = [trialcurve.parse_study(study) for study in studies]
    start = time.process_time()
    for study in studies:
        work[name](study)
    print(time.process_time() - start, flush=True)
"""


@contextmanager
def worker(checkout):
    """A function from the name of some work and its studies to the seconds that it takes."""
    with subprocess.Popen(
        [sys.executable, "-c", WORKER],
        env=checkout.environment | {"OPENBLAS_NUM_THREADS": "1"},
        cwd=checkout.folder,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def run(name, studies):
            print(json.dumps([name, [*map(as_data, studies)]]), file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield run


def show_ratio(label, numerators, denominators, **target):
    """The first turn warms up."""
    ratios = [above / below for above, below in zip(numerators, denominators, strict=True)]
    low, middle, high = statistics.quantiles(ratios[1:])
    show(f"{label} ({low:.2f} to {high:.2f})", middle, **target)


def timed(workers, name, study, repeats):
    seconds = [], []
    for turn, side in turns(1 + TURNS):
        rates = (0.001 + 1e-7 * (turn * repeats + repeat) for repeat in range(repeats))
        dropouts = ({"type": "exponential", "rate": rate} for rate in rates)
        seconds[side].append(
            workers[side](name, [edited(study, control__dropout=d) for d in dropouts])
        )
    return seconds


async def edits(servers, address, study):
    seconds = [], []
    link = f"{address}?study={pack_study(study)}"
    async with opened(f"{servers[0][0]}/{link}") as old, opened(f"{servers[1][0]}/{link}") as new:
        for turn, side in turns(1 + TURNS):
            process = servers[side][1]
            before = processor_seconds(process)
            for number in range(turn * EDITS_IN_A_TURN, (turn + 1) * EDITS_IN_A_TURN):
                await (old, new)[side].enter("Patients", 670 + number)
            seconds[side].append(processor_seconds(process) - before)
    return seconds


def main():
    with released_checkout(RELEASE) as release, ExitStack() as stack:
        checkouts = release, this_checkout()
        workers = [stack.enter_context(worker(checkout)) for checkout in checkouts]
        for name, study in STUDIES.items():
            old, new = timed(workers, "simulate", edited(study, simulation__trials=20_000), 1)
            show_ratio(f"Simulation rate, {name}", old, new, least=0.95)
            old, new = timed(workers, "size", edited(study, solve={}), 4)
            show_ratio(f"Sizing time, {name}", new, old, most=1.05)
        servers = [stack.enter_context(serve(folder=checkout.folder)) for checkout in checkouts]
        wait_until_quiet(*(process for _, process in servers))
        for name, study in STUDIES.items():
            old, new = asyncio.run(edits(servers, "trajectories", study))
            show_ratio(f"An edit's time, {name}", new, old, most=1.05)


if __name__ == "__main__":
    with watching_the_host():
        main()
