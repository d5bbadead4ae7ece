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
        "(final_boundary + rest)",
        "(final_boundary - rest)",
    ),
    Fault(
        "An interim look may wait past the final analysis's latest time",
        "trial/compile",
        "min(rule.time or math.inf, latest)",
        "rule.time or math.inf",
    ),
    Fault(
        "Beta is spent by information though the plan spends by events",
        "planning/boundaries",
        "beta, statistic.spending_times)",
        "beta, statistic.information_fractions)",
    ),
    Fault(
        "A look for futility only spends alpha",
        "planning/boundaries",
        "np.array([look.may_reject for look in looks]) & (",
        "(",
    ),
    Fault(
        "An endpoint's only look may stop for success though it is for futility only",
        "planning/boundaries",
        " and looks[0].may_reject:",
        ":",
    ),
    Fault(
        "The cost of a futility rule is that of the next look",
        "planning/look_rows",
        "ignoring=[place]",
        "ignoring=[place + 1]",
    ),
    Fault(
        "The hazard ratio at a bound ignores the margin",
        "planning/look_rows",
        "hypothesis.conditions.margin * np.exp(",
        "np.exp(",
    ),
]
SIMULATION = [
    Fault(
        "A trial is cut one event early",
        "simulation/cut",
        "ranked(dates, round_up(events) - 1)",
        "ranked(dates, max(round_up(events) - 2, 0))",
    ),
    Fault(
        "A continued trial meets the bounds of looks that have passed",
        "simulation/trials",
        "each.distances(place, ",
        "each.distances(index, ",
    ),
    Fault(
        "A hazard ratio rule stops the promising trials",
        "planning/futility",
        "floats(estimate) - self.hazard_ratio",
        "self.hazard_ratio - floats(estimate)",
    ),
    Fault(
        "A z rule for futility is dropped",
        "simulation/trials",
        "if not futility.exists:",
        "if not futility.hazard_ratio:",
    ),
    Fault(
        "A futility rule stops a trial whose hypothesis has been rejected",
        "stats/alpha_graph",
        "np.minimum(futility, to_rejected)",
        "futility",
    ),
    Fault(
        "Events count after the longest follow-up",
        "simulation/cut",
        "b.dropout, max_follow_up)",
        "b.dropout, math.inf)",
    ),
    Fault(
        "Passed alpha shows an endpoint after a stop for futility",
        "stats/alpha_graph",
        "floor = np.maximum(floor, nearest)",
        "floor = nearest",
    ),
]
MONITORING = [
    Fault(
        "Monitoring judges a hazard ratio rule by z",
        "monitoring/hypothesis",
        "distance(self.looks[held].z, estimate)",
        "distance(self.looks[held].z)",
    ),
    Fault(
        "The look just held is still to come if it was early",
        "monitoring/series",
        "rules.place >= looks_done and",
        "rules.place >= looks_done - 1 and",
    ),
    Fault(
        "A conditional power rule aims at the next bound, not the last",
        "monitoring/hypothesis",
        "final = ahead.boundaries[aim]",
        "final = ahead.boundaries[0]",
    ),
    Fault(
        "An RMST estimate has its margin added, not taken off",
        "monitoring/inference",
        "middle - margin, low - margin, high - margin",
        "middle + margin, low + margin, high + margin",
    ),
    Fault(
        "Passed alpha reaches the other endpoint's bound one look late",
        "monitoring/decisions",
        "if look <= held]",
        "if look < held]",
    ),
    Fault(
        "An endpoint is shown at a look that is for futility only",
        "monitoring/hypothesis",
        "if rules is None or (",
        "if rules is None or not rules.may_reject or (",
    ),
    Fault(
        "The calendar never brings the final analysis",
        "planning/look_placement",
        "return True if latest <= now else",
        "return has_events if latest <= now else",
    ),
    Fault(
        "Monitoring spends by events though the plan spends by information",
        "planning/plan",
        "shares = moments.information[:, 0, 0] / at_the_end",
        "shares = shares",
    ),
    Fault(
        "A continued trial keeps the planned bounds",
        "simulation/trials",
        "if each.efficacy and each.hypothesis.id in moved",
        "if False",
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
