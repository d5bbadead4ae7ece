"""Find the smallest design that reaches a target power."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from trialcurve.arrays import floats, round_up
from trialcurve.errors import InputError
from trialcurve.limits import limit
from trialcurve.model.looks import Cutoff, EndpointName, InterimLook
from trialcurve.planning.expected_trial import ExpectedTrial
from trialcurve.planning.goal import Goal
from trialcurve.planning.obstacles import obstacle
from trialcurve.planning.resizing import (
    allocation_block,
    at_time,
    counted_endpoint,
    resized,
    with_events_scaled,
    with_expected_target,
    with_final_target,
    with_follow_up,
)
from trialcurve.study.study import Study, required

_TARGET = ("solve", "power")
_MORE_PATIENTS = "no {} gives it with these patients; add patients."
# Power can rise and fall again as a trial matures, so maturities are tried in order.
_MATURITIES = (0.05, 0.15, 0.3, 0.45, 0.6, 0.7, 0.8, 0.9, 0.96, 0.99, 0.9999)


@dataclass(frozen=True)
class _Search(Goal):
    target: float

    @cached_property
    def block(self) -> int:
        return allocation_block(self.study)

    def holding_the_follow_up(self, design: Study) -> Study:
        follow_up = self.settings.follow_up
        return design if follow_up is None else with_follow_up(design, self.study, follow_up)

    def with_blocks(self, blocks: int, same_pace: bool = False) -> Study:
        patients = max(2, blocks * self.block)
        study = self.holding_the_follow_up(resized(self.study, patients, same_pace))
        target = required(study.cutoff, "cutoff").events
        return with_expected_target(partial(with_final_target, study), target) if target else study

    def power_along(self, design: Callable[[Any], Study]) -> Callable[[Any], float]:
        """A design whose event target is never met, or whose looks are out of order, has none."""

        @cache
        def power(unknown: float) -> float:
            try:
                return self.power(design(unknown)) if unknown > 0 else 0.0
            except InputError as error:
                if error.path[:2] not in (("cutoff", "events"), ("looks", "interim")):
                    raise
                return 0.0

        return power

    def unreachable(self, nearest: Study, reason: str, best: float) -> InputError:
        """`reason` is given if enough patients would give the `nearest` design its power."""
        reason = obstacle(self, nearest, self.target) or reason
        most = f" The most reachable is {best:.1%}." if best > 2 * self.study.alpha else ""
        return InputError(
            f"{self.target:.1%} power cannot be reached {self.claim.words}: {reason}{most}",
            _TARGET,
        )


def solved(study: Study, target: float | None = None) -> Study:
    """The study with its unknown set to the smallest value whose analytic power is the target."""
    goal = _Search(study, target or study.required_power)
    if study.cutoff is None and goal.settings.sets_the_patients:
        goal = _Search(goal.holding_the_follow_up(study), goal.target)
    if goal.target <= study.alpha:
        raise InputError(
            f"The target power {goal.target:g} must be above alpha, {study.alpha:g}.", _TARGET
        )
    solver = {
        "patients": _solve_patients,
        "recruitment_duration": _solve_duration,
        "events": _solve_events,
        "time": _solve_time,
    }[goal.settings.unknown]
    return solver(goal)


def first_reaching(
    power: Callable[[int], float], target: float, low: int, high: int, alpha: float
) -> int:
    """The smallest whole number in (low, high] with the target power, which `high` has.

    The probit of power is nearly linear in the square root of size, so guesses follow that line.
    """

    def gap(size: int) -> float:
        return float(ndtri(np.clip(power(size), 1e-9, 1 - 1e-9)) - ndtri(target))

    # A trial of no size rejects at alpha, and a power of nearly 1 says little about the line.
    latest = [(0, float(ndtri(alpha) - ndtri(target))), *((n, gap(n)) for n in (high, low) if n)]
    latest = [point for point in latest if point[1] < 4] * 2
    for attempt in range(200):
        if high - low <= 1:
            break
        (first, first_gap), (second, second_gap) = latest[-2:]
        guess = (low + high) // 2
        if first_gap != second_gap and (attempt < 6 or attempt % 2):
            slope = (math.sqrt(second) - math.sqrt(first)) / (second_gap - first_gap)
            on_line = math.ceil(min(math.sqrt(second) - second_gap * slope, 1e9) ** 2)
            guess = min(max(on_line, low + 1), high - 1) if low <= on_line <= high + 1 else guess
        latest.append((guess, gap(guess)))
        low, high = (low, guess) if power(guess) >= target else (guess, high)
    return high


def _blocks_reaching(
    goal: _Search, power: Callable[[int], float], start: int, design: Callable[[int], Study]
) -> int:
    """Search outwards from `start` blocks, as far as the limit on patients."""
    block = goal.block
    target, least, most = goal.target, -(-2 // block), limit("patients") // block
    high = min(max(start, least), most)
    low, stride, best = high - 1, 1, power(high)
    while power(high) < target:
        if high == most:
            reason = (
                f"it would take more than this installation's limit of {most * block:,} patients."
            )
            raise goal.unreachable(design(most), reason, best)
        low, high, stride = high, min(most, high + stride), stride * 8
        best = max(best, power(high))
    while low >= least and power(low) >= target:
        low, high, stride = max(least - 1, low - stride), low, stride * 8
    return first_reaching(power, target, low if low >= least else 0, high, goal.study.alpha)


def _solve_size(goal: _Search, start: int, design: Callable[[int], Study]) -> Study:
    return design(_blocks_reaching(goal, goal.power_along(design), start, design))


def _solve_patients(goal: _Search) -> Study:
    total = required(goal.study.recruitment, "recruitment").total
    by_scale = goal.power_by_scale(goal.holding_the_follow_up(goal.study), whole_events=False)
    rough = cache(lambda blocks: by_scale(blocks * goal.block / total))
    start = round(total / goal.block)
    with suppress(InputError):  # the chance of short follow-up falls with size: look again
        start = _blocks_reaching(goal, rough, start, lambda _: goal.study)
    return _solve_size(goal, start, goal.with_blocks)


def _solve_duration(goal: _Search) -> Study:
    from scipy.optimize import brentq

    recruitment = required(goal.study.recruitment, "recruitment")
    end = required(goal.study.cutoff, "cutoff").time
    design = partial(goal.with_blocks, same_pace=True)
    most = limit("patients")
    longest = recruitment.continued_to(most).end
    if end is None or goal.settings.follow_up is not None:
        return _solve_size(goal, round(recruitment.total / goal.block), design)
    # Late patients dilute a delayed effect, so power can peak before the cut-off time.
    if recruitment.continued_to(2).end < end < longest:
        most = round_up(brentq(lambda n: recruitment.continued_to(n).end - end, 2, most))
    counts = [most * share / goal.block for share in (*_MATURITIES, 1)]
    reason = "recruiting for longer at this pace does not add enough before the cut-off."
    return _solve_count(goal, design, counts, reason)


def _solve_count(
    goal: _Search, design: Callable[[int], Study], counts: Sequence[float], reason: str
) -> Study:
    """Give the design at the first whole number with the target power, trying `counts` first."""

    def whole(count: float) -> int:
        return max(1, int(count))

    power = goal.power_along(design)
    points = sorted({float(whole(count)) for count in counts})
    low, high = _first_maturity(
        goal, lambda x: power(whole(x)), lambda x: design(whole(x)), points, reason
    )
    return design(first_reaching(power, goal.target, int(low), whole(high), goal.study.alpha))


def _first_maturity(
    goal: _Search,
    power: Callable[[float], float],
    design: Callable[[float], Study],
    points: list[float],
    reason: str,
) -> tuple[float, float]:
    """Two values that bracket the first one with the target power."""
    from scipy.optimize import minimize_scalar

    target = goal.target
    for low, high in zip([0.0, *points], points, strict=False):
        if power(high) >= target:
            return low, high
    peak = int(np.argmax([power(point) for point in points]))
    low, high = [0.0, *points][peak], points[min(peak + 1, len(points) - 1)]
    options = {"xatol": (high - low) / 100, "maxiter": 10}
    found = minimize_scalar(lambda x: -power(x), bounds=(low, high), options=options)
    if -found.fun >= target:
        return low, float(found.x)
    nearest = points[peak] if power(points[peak]) > 2 * goal.study.alpha else points[-1]
    raise goal.unreachable(design(nearest), reason, max(-found.fun, power(points[peak])))


def _leanest_trial(goal: _Search, endpoint: EndpointName) -> ExpectedTrial:
    cases = [(case.plan.protocol, case.truth) for case in goal.cases(goal.study)]
    trials = (
        ExpectedTrial.of(protocol.conditions, truth, endpoint)
        for protocol, truth in [(goal.protocol, goal.protocol.assumed), *cases]
    )
    trial = min(trials, key=lambda t: t.most_events)
    if trial.most_events < 2:
        raise InputError(
            "Fewer than two events are ever expected, so no cut-off gives power.", _TARGET
        )
    return trial


def _interim_that_decides(goal: _Search) -> InterimLook | None:
    """The last look of the claim's endpoint, if that comes before the final analysis."""
    study = goal.study
    last = max(goal.strategy.hypotheses[index].places[-1] for index in goal.claim.hypotheses)
    if study.looks is None or last == study.look_count - 1:
        return None
    look = study.looks.interim_looks()[last]
    if goal.settings.unknown == "time" or not look.events:
        raise InputError(
            f"{goal.claim.label} is last tested at look {last + 1}, so the final analysis hardly "
            "moves its power. Solve for patients, or for events with a number of them at that "
            "look.",
            ("solve", "unknown"),
        )
    return look


def _solve_events(goal: _Search) -> Study:
    study, look = goal.study, _interim_that_decides(goal)
    endpoint = study.counted_by(look) if look else study.endpoint
    most = _leanest_trial(goal, endpoint).most_events

    def with_target(events: int) -> Study:
        cutoff = study.cutoff or Cutoff(events=events)
        scaled = with_events_scaled(study, events / ((look or cutoff).events or events), endpoint)
        update = {"events": events, "time": None, "endpoint": counted_endpoint(study)}
        return scaled if look else scaled.but(cutoff=cutoff.model_copy(update=update))

    design = partial(
        with_expected_target, with_target, place=study.cut_rules.index(look) if look else -1
    )
    counts = [most * share for share in _MATURITIES]
    return _solve_count(goal, design, counts, _MORE_PATIENTS.format("number of events"))


def _solve_time(goal: _Search) -> Study:
    from scipy.optimize import brentq

    _interim_that_decides(goal)
    trial, target = _leanest_trial(goal, goal.study.endpoint), goal.target
    design = partial(at_time, goal.study)
    power = goal.power_along(design)
    points = [trial.time_of_events(trial.most_events * share) for share in _MATURITIES]
    kinks = [kink for hypothesis in goal.strategy.hypotheses for kink in hypothesis.test.kinks()]
    points.append(max([points[-1], *kinks]) + trial.recruitment.end)
    points = floats(points).clip(0, 1e12).tolist()
    low, high = _first_maturity(goal, power, design, points, _MORE_PATIENTS.format("duration"))
    time = brentq(lambda t: power(t) - target, low, high, xtol=1e-300, rtol=1e-8)
    return design(time * (1 + 3e-8))
