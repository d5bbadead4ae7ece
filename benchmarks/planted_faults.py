"""How many small faults the tests notice, when each is planted alone in a copy of a checkout.

    python -m benchmarks.planted_faults [CHECKOUT]

One run with every fault planted finds the tests that can fail. Each fault then meets only those,
the quickest first. The recorded answers come last, so that a fault which only they notice shows.
Browser tests are left out.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.release import running_from


class Fault(NamedTuple):
    """`right` must stand exactly once in the `module`. Move a fault when its code moves."""

    effect: str
    module: str
    right: str
    wrong: str


PLANNING = [
    Fault(
        "A conditional power rule's bound has a flipped sign",
        "planning/futility",
        "final_bound + float(ndtri",
        "final_bound - float(ndtri",
    ),
    Fault(
        "An interim look may wait past the final analysis's latest time",
        "planning/timetable",
        "min(look.time or math.inf, final.time)",
        "look.time or math.inf",
    ),
    Fault(
        "Beta is spent by information though the plan spends by events",
        "planning/outlook",
        "required_power, self.spending_times)",
        "required_power, self.information_fractions)",
    ),
    Fault(
        "A look for futility only spends alpha",
        "stats/spending",
        "is_final | (may_stop & (fractions > 0))",
        "is_final | (fractions > 0)",
    ),
    Fault(
        "An endpoint's last look may stop for success though it is for futility only",
        "planning/claims",
        "isinstance(last, InterimLook) and not last.efficacy",
        "False",
    ),
    Fault(
        "The cost of a futility rule is that of the next look",
        "planning/looks",
        "ignoring=[look]",
        "ignoring=[look + 1]",
    ),
    Fault(
        "The hazard ratio at a bound ignores the margin",
        "planning/looks",
        "study.margin * np.exp(",
        "np.exp(",
    ),
]
SIMULATION = [
    Fault(
        "A trial is cut one event early",
        "simulation/cut",
        "ranked(dates, cut.events - 1)",
        "ranked(dates, max(cut.events - 2, 0))",
    ),
    Fault(
        "A continued trial meets the bounds of looks that have passed",
        "simulation/trials",
        "each[self.passed + look]",
        "each[look]",
    ),
    Fault(
        "A hazard ratio rule stops the promising trials",
        "simulation/trials",
        '["estimate"] > ratio',
        '["estimate"] < ratio',
    ),
    Fault(
        "With two endpoints, a z rule for futility is dropped",
        "simulation/joint_trials",
        "plan.futility[index] - z, nan",
        "-np.inf - z, nan",
    ),
    Fault(
        "With two endpoints, a trial runs on after a stop for futility",
        "simulation/joint_trials",
        "ends = is_futile | [",
        "ends = np.zeros_like(is_futile) | [",
    ),
    Fault(
        "With two endpoints, events count after the longest follow-up",
        "simulation/joint_trials",
        "b.dropout, longest)",
        "b.dropout, math.inf)",
    ),
    Fault(
        "Passed alpha shows an endpoint after a stop for futility",
        "stats/alpha_passing",
        "(latest.recycled, by_itself[other], goes_on)",
        "(latest.recycled, by_itself[other])",
    ),
]
MONITORING = [
    Fault(
        "A hazard ratio rule advises to stop a promising trial",
        "monitoring/course",
        'record.hazard_ratio > row["futility_hr"]',
        'record.hazard_ratio < row["futility_hr"]',
    ),
    Fault(
        "The look just held is still to come if it was early",
        "monitoring/course",
        "self.places[-1] + 1, latest.events",
        "self.places[-1], latest.events",
    ),
    Fault(
        "A conditional power rule aims at the next bound, not the last",
        "monitoring/course",
        "final = ahead.bounds[-1]",
        "final = ahead.bounds[0]",
    ),
    Fault(
        "An RMST estimate has its margin added, not taken off",
        "monitoring/inference",
        "middle - margin, low - margin, high - margin",
        "middle + margin, low + margin, high + margin",
    ),
    Fault(
        "Passed alpha reaches the other endpoint's bound one look late",
        "monitoring/passing",
        "other <= look)",
        "other < look)",
    ),
    Fault(
        "An endpoint is shown at a look that is for futility only",
        "monitoring/endpoint_course",
        "seen._replace(bound_used=math.inf) if is_open else seen",
        "seen",
    ),
]
FAULTS = [*PLANNING, *SIMULATION, *MONITORING]


def _pytest_with(faults, checkout, *options):
    """What pytest prints in a copy of the checkout that has these faults."""
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch, "checkout")
        shutil.copytree(checkout, copy, ignore=shutil.ignore_patterns(".venv", ".git", ".*_cache"))
        for fault in faults:
            path = copy / "core" / "trialcurve" / f"{fault.module}.py"
            source = path.read_text("utf-8")
            if source.count(fault.right) != 1:
                raise SystemExit(f"{fault.module} must hold '{fault.right}' exactly once.")
            path.write_text(source.replace(fault.right, fault.wrong), "utf-8")
        command = [sys.executable, "-m", "pytest", "-q", "--tb=no", "-rfE", *options]
        ended = subprocess.run(command, cwd=copy, env=running_from(copy), capture_output=True)
    if ended.returncode > 1:
        raise SystemExit(f"pytest could not run: {(ended.stdout + ended.stderr).decode()[-2000:]}")
    return ended.stdout.decode()


def _failed_tests(printed):
    return re.findall(r"^(?:FAILED|ERROR) ([^\s\[]+(?:\[.*?\])?)(?: - |$)", printed, re.MULTILINE)


def _tests_that_can_fail(checkout):
    options = ("--numprocesses=auto", "--ignore=tests/browser", "--durations=0")
    printed = _pytest_with(FAULTS, checkout, *options)
    timings = re.findall(r"^([\d.]+)s call +(.+)$", printed, re.MULTILINE)
    seconds = {test: float(took) for took, test in timings}
    return sorted(_failed_tests(printed), key=lambda t: ("released" in t, seconds.get(t, 0)))


def _first_to_notice(faults, checkout, tests):
    return next(iter(_failed_tests(_pytest_with(faults, checkout, "-x", *tests))), None)


def main(checkout=Path(__file__).parents[1]):
    tests = _tests_that_can_fail(checkout)
    print(f"With every fault planted, {len(tests)} tests fail.", flush=True)
    notice = partial(_first_to_notice, checkout=checkout, tests=tests)
    caught = 0
    with ThreadPoolExecutor(2) as pool:
        outcomes = pool.map(notice, [[], *([fault] for fault in FAULTS)])
        if test := next(outcomes):
            raise SystemExit(f"{test} fails without any fault.")
        for fault, test in zip(FAULTS, outcomes, strict=True):
            print(f"{fault.effect}: {test or 'UNNOTICED'}", flush=True)
            caught += test is not None
    print(f"Caught {caught} of {len(FAULTS)} planted faults.")


if __name__ == "__main__":
    main(*sys.argv[1:])
