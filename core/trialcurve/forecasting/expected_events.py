"""Analytic event prediction: expected counts, with beta-binomial intervals."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from trialcurve.arrays import Array, floats, ratio
from trialcurve.forecasting.models import Weighted
from trialcurve.model.curve import Curve
from trialcurve.model.piecewise import constant_ratio
from trialcurve.model.population import ArmCurves, Population
from trialcurve.model.recruitment import Recruitment
from trialcurve.planning.expected_trial import END_OF_TIME, ExpectedTrial
from trialcurve.study.study import Study


class Standing(NamedTuple):
    """The counts to condition on. `at_risk` includes patients who are yet to enter."""

    now: float
    events: float
    at_risk: float


class _Counts(NamedTuple):
    """At each time, `base` events plus a beta-binomial count over `size` patients."""

    base: float
    size: Array
    mean: Array
    se: Array

    def distribution(self, index: int) -> Array:
        """The cumulative distribution of the further events at one time."""
        size = int(self.size[index])
        chance = min(max((self.mean[index] - self.base) / max(size, 1), 1e-12), 1 - 1e-12)
        variance = max((self.se[index] / max(size, 1)) ** 2, 1e-300)
        strength = min(max(chance * (1 - chance) / variance - 1, 1e-3), 1e12)
        k = np.arange(size)
        odds = (
            (size - k)
            * (k + strength * chance)
            / ((k + 1) * (size - k - 1 + strength * (1 - chance)))
        )
        log_mass = np.append(0, np.cumsum(np.log(odds)))
        cumulative = np.cumsum(np.exp(log_mass - log_mass.max()))
        return cumulative / cumulative[-1]

    def columns(self, level: float) -> dict[str, Array]:
        further = self.mean - self.base
        binomial = np.maximum(further * (1 - ratio(further, self.size)), 0)
        bounds = np.full((2, len(self.mean)), np.nan)
        for index in np.flatnonzero(np.isfinite(self.se)):
            tails = [(1 - level) / 2, (1 + level) / 2]
            bounds[:, index] = self.base + np.searchsorted(self.distribution(int(index)), tails)
        reach = ndtri((1 + level) / 2) * self.se
        return {
            "events": self.mean,
            "se_fit": self.se,
            "se_prediction": np.sqrt(binomial + self.se**2 * ratio(self.size - 1, self.size)),
            "lower": bounds[0],
            "upper": bounds[1],
            "fit_lower": np.maximum(self.mean - reach, self.base),
            "fit_upper": np.minimum(self.mean + reach, self.base + self.size),
        }


@dataclass(frozen=True)
class ExpectedEvents:
    study: Study
    fits: Weighted
    dropout: Curve
    recruitment: Recruitment
    standing: Standing | None

    def _trial(self, curve: Curve) -> ExpectedTrial:
        discount = self.study.prediction.discount
        course = ArmCurves(
            curve if discount == 1 else constant_ratio(discount).relative_to(curve), self.dropout
        )
        population = Population(("All patients",), (1.0,), ((course, course),))
        return ExpectedTrial(
            population, self.recruitment, 0.5, self.study.max_follow_up or END_OF_TIME
        )

    @cached_property
    def _trials(self) -> list[list[ExpectedTrial]]:
        return [[self._trial(c) for c in (fit.curve, *fit.nudged_curves())] for _, fit in self.fits]

    def _means(self, trial: ExpectedTrial, times: Array) -> Array:
        """Unconditional and conditional expected events."""
        now, seen, at_risk = self.standing or (0, np.nan, np.nan)
        events, dropouts = trial.counts(np.append(times, now)).sum(axis=1)
        course, longest = trial.population.overall(0), trial.max_follow_up
        completing = course.events.survival(longest) * course.dropout.survival(longest)
        completed = completing * self.recruitment.recruited(now - longest)
        left = self.recruitment.total - events[-1] - dropouts[-1] - completed
        chance = np.clip(ratio(events[:-1] - events[-1], left), 0, 1)
        return np.array([events[:-1], np.where(times >= now, seen + at_risk * chance, np.nan)])

    def _counts(self, times: Array) -> tuple[_Counts, _Counts]:
        means, variances = [], []
        for (_, fit), trials in zip(self.fits, self._trials, strict=True):
            values = np.array([self._means(trial, times) for trial in trials])
            means.append(values[0])
            variances.append(
                fit.se_from(values[1:]) ** 2 if len(values) > 1 else values[0] * np.nan
            )
        weights = [weight for weight, _ in self.fits]
        mean = np.average(means, axis=0, weights=weights)
        se = np.sqrt(np.average(variances + (means - mean) ** 2, axis=0, weights=weights))
        _, seen, at_risk = self.standing or (0, 0, 0)
        return (
            _Counts(0, self.recruitment.recruited(times).round(), mean[0], se[0]),
            _Counts(seen, np.full(len(times), round(at_risk)), mean[1], se[1]),
        )

    def table(self, times: Array) -> pd.DataFrame:
        frames = []
        for some in np.array_split(times, 1 + len(times) // 100):
            plain, conditional = (
                c.columns(self.study.prediction.level) for c in self._counts(some)
            )
            columns = {"time": some, "patients": self.recruitment.recruited(some)} | plain
            frames.append(
                pd.DataFrame(columns | {f"conditional_{k}": v for k, v in conditional.items()})
            )
        return pd.concat(frames, ignore_index=True)

    @cached_property
    def _at(self) -> Callable[[float], _Counts]:
        return cache(lambda time: self._counts(floats([time]))[self.standing is not None])

    def chance_by(self, time: float, target: int) -> float:
        counts = self._at(max(time, self.standing.now if self.standing else 0))
        further = math.ceil(target - counts.base - 1e-9)
        if further <= 0 or further > counts.size[0]:
            return float(further <= 0)
        return 1 - counts.distribution(0)[further - 1] if np.isfinite(counts.se[0]) else np.nan

    def expected_time(self, target: int) -> float:
        """The first of `target_times` for the leading fit, without the cost of its error."""
        trial, row = self._trial(self.fits[0][1].curve), int(self.standing is not None)
        return self._first_time(lambda time: self._means(trial, floats([time]))[row, 0] - target)

    def target_times(self, target: int) -> list[float]:
        """When the expected count reaches the target, and the interval's ends."""
        tail = (1 - self.study.prediction.level) / 2
        return [
            self._first_time(lambda time: self._at(time).mean[0] - target),
            self._first_time(lambda time: self.chance_by(time, target) - tail),
            self._first_time(lambda time: self.chance_by(time, target) - (1 - tail)),
        ]

    def _first_time(self, excess: Callable[[float], float]) -> float:
        from scipy.optimize import brentq

        low = self.standing.now if self.standing else 0.0
        at_last = excess(END_OF_TIME)
        if not at_last > 0:
            return math.nan if math.isnan(at_last) else math.inf
        if excess(low) >= 0:
            return low
        high = 2 * max(low, self.recruitment.end, 1e-6)
        while excess(high) < 0:
            low, high = high, min(2 * high, END_OF_TIME)
        return brentq(excess, low, high, xtol=1e-300, rtol=1e-6)
