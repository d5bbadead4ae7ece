"""Values drawn from a study's ranges, and what a worker makes of each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array, ratio
from trialcurve.comparison.varied import plan_and_truth
from trialcurve.errors import InputError
from trialcurve.model.looks import EndpointName
from trialcurve.planning.characteristics import OperatingCharacteristics
from trialcurve.study.ranges import Uncertain
from trialcurve.study.study import Study
from trialcurve.trial.truth import Truth

Values = Mapping[str, float]


def drawn_values(uncertain: Sequence[Uncertain]) -> list[Values]:
    """Equally likely values, the same every time and whatever the order of the ranges.

    They are scrambled Sobol points, each moved to the middle of its cell, so that every range is
    seen at exactly its own evenly spaced quantiles.
    """
    from scipy.stats import qmc

    count = 128 if len(uncertain) <= 3 else 256 if len(uncertain) <= 5 else 512
    chances = (np.floor(qmc.Sobol(len(uncertain), rng=0).random(count) * count) + 0.5) / count
    columns = {
        each.path: [each.usable(value) for value in each.range.quantile(own)]
        for each, own in zip(sorted(uncertain, key=lambda each: each.path), chances.T, strict=True)
    }
    return [{each.path: columns[each.path][row] for each in uncertain} for row in range(count)]


class Outcome(NamedTuple):
    """The design under one set of values. With a `refusal`, those are not a valid study."""

    powers: dict[str, float]
    time: float = np.nan
    misses_target: bool = False
    curves: Array | None = None  # (tested endpoint, the arms' survival then hazard ratio, time)
    refusal: str | None = None


def _curves(truth: Truth, endpoint: EndpointName, times: Array) -> list[Array]:
    control, experimental = truth.population(endpoint).event_curves()
    hazard_ratio = ratio(experimental.hazard(times), control.hazard(times), np.nan)
    return [control.survival(times), experimental.survival(times), hazard_ratio]


def outcome_of(study: Study, values: Values, times: Array | None = None) -> Outcome:
    """Raises InputError if the values are not a valid study. Curves are given at `times`."""
    plan, truth = plan_and_truth(study, values)
    found = OperatingCharacteristics.under(plan, truth)
    endpoints = [hypothesis.endpoint for hypothesis in plan.protocol.hypotheses]
    curves = None if times is None else np.array([_curves(truth, e, times) for e in endpoints])
    schedule = found.schedule
    return Outcome(found.powers(), float(schedule.times[-1]), schedule.misses_target, curves)


@dataclass(frozen=True)
class Draws:
    """One design under every drawn set of values."""

    study: Study
    values: Sequence[Values]
    times: Array | None = None

    def __call__(self, draws: range) -> list[Outcome]:
        return [self._outcome(self.values[draw]) for draw in draws]

    def _outcome(self, values: Values) -> Outcome:
        try:
            return outcome_of(self.study, values, self.times)
        except InputError as error:
            return Outcome({}, refusal=error.problem)


def mean_power(outcomes: Sequence[Outcome], test: str) -> float:
    """Over the valid draws; 0 if there is none."""
    powers = [outcome.powers[test] for outcome in outcomes if not outcome.refusal]
    return float(np.mean(powers)) if powers else 0.0
