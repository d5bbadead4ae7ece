"""The looks that are still to come: their bounds, their dates, and the chance of crossing one."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trialcurve.analysis.series import Plan, Series
from trialcurve.arrays import Array, floats, ratio
from trialcurve.methods.large_sample import Moments
from trialcurve.stats.sequential import stopping_chances
from trialcurve.stats.spending import spend_alpha


def looks_to_come(plan: Plan, happened: int, events: int) -> dict[int, float]:
    """The planned events of each look that is neither taken nor overtaken, by its place."""
    last = plan.looks.count - 1
    interim = {
        place: count
        for place, count in enumerate(plan.events[:last])
        if count and place >= happened and count > events
    }
    final = plan.events[-1] or 0
    return interim | {max(last, happened): final if final > events else plan.total or 0}


def expected_times(plan: Plan, to_come: dict[int, float], events: int, now: float | None) -> Array:
    """By the planned pace of events, counted on from `now` if the last look has a time."""
    dates = plan.times_of([events or 1e-9, *to_come.values()])
    if plan.schedule is None or dates is None:
        return np.full(len(to_come), np.nan)
    rules, times = plan.schedule.timetable.rules, [dates[0] if now is None else now]
    for place, count in to_come.items():
        rule = rules[min(place, len(rules) - 1)]
        target = plan.times_of([rule.events or count])
        assert target is not None
        date = target[0] + times[0] - dates[0]
        times.append(float(rule.moment(date, plan.schedule.trial.recruitment.end, times[-1])[0]))
    return floats(times[1:])


@dataclass(frozen=True)
class Ahead:
    """One test's future, if the remaining looks come at their planned events."""

    series: Series
    to_come: dict[int, float]

    @cached_property
    def _planned(self) -> Moments | None:
        events = [self.series.seen[-1].events, *self.to_come.values()]
        return self.series.plan.moments(self.series.test, events)

    @cached_property
    def information(self) -> Array | None:
        """At each look to come: today's, plus the planned growth on the scale of today's."""
        if self.series.test.tracks_hazard_ratio:
            return floats(list(self.to_come.values()))[:, None, None]
        if self._planned is None:
            return None
        now, planned = self.series.information[-1], self._planned.information
        scale = np.sqrt(ratio(np.diag(now), np.diag(planned[0])))
        return now + np.outer(scale, scale) * (planned[1:] - planned[0])

    @cached_property
    def bounds(self) -> Array:
        series, plan = self.series, self.series.plan
        if self.information is None:
            return np.full(len(self.to_come), np.nan)
        later = floats(list(self.to_come.values())) / (plan.total or 1)
        return spend_alpha(
            plan.looks,
            plan.study.alpha,
            np.concatenate([series.information, self.information]),
            np.append(series.spending_times, later),
            given=series.efficacy.z.tolist(),
            places=[*(seen.place for seen in series.seen), *self.to_come],
        ).z[len(series.seen) :]

    def conditional_power(self) -> dict[str, float]:
        """The chance of crossing a later efficacy bound, by what is assumed of the effect to come.

        The score U = z √I has independent increments. Under the trend their mean is U/I for each
        unit of information, and on the edge of the null hypothesis it is 0.
        """
        last, later = self.series.seen[-1], self.information
        z = last.component_z if self.series.test.parts else floats([last.z])
        if later is None or z is None:
            return {}
        now = np.diag(self.series.information[-1])  # (component)
        variance = np.diagonal(later, axis1=1, axis2=2)  # (look, component)
        score, gained = (
            np.nan_to_num(z) * np.sqrt(now),
            np.maximum(variance - now, 1e-12 * variance),
        )
        drifts = {"trend": ratio(score, now) * gained, "none": 0 * gained}
        if self._planned:
            expected = np.nan_to_num(self._planned.mean) * np.sqrt(np.vstack([now, variance]))
            drifts = {"planned": expected[1:] - expected[0]} | drifts
        increments = later - self.series.information[-1] + 1e-12 * later
        powers = {}
        for effect, drift in drifts.items():
            upper = (self.bounds[:, None] * np.sqrt(variance) - score - drift) / np.sqrt(gained)
            chances = stopping_chances(increments, np.full(upper.shape, -math.inf), upper)[0]
            powers[effect] = float(np.clip(chances.sum(), 0, 1))
        return powers
