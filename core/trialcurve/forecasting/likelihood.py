"""The likelihood of censored times, for many sets of a family's parameters at once."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array
from trialcurve.forecasting.families import Family
from trialcurve.stats.sample import NotEstimableError

_HOPELESS = 1e30
_UNSURE_GROUPS, _COARSE_GROUPS = 60, 48


class Observations(NamedTuple):
    """`unsure` holds further patients, by (patient, case): those whose event may be unreported.

    Each is known to be event-free until one of these equally likely times.
    """

    time: Array
    event: Array
    weight: Array
    unsure: Array = np.empty((0, 1))

    @classmethod
    def of(cls, time: Array, event: Array, weight: float = 1.0) -> Observations:
        return cls(time, event.astype(bool), np.full(len(time), weight))

    def joined(self, prior: Observations) -> Observations:
        time, event, weight = (np.append(a, b) for a, b in zip(self[:3], prior[:3], strict=True))
        return Observations(time, event, weight, self.unsure)


class Times(NamedTuple):
    """Increasing times by (row, ...), with the weight of each row."""

    time: Array
    weight: Array

    @classmethod
    def distinct(cls, time: Array, weight: Array) -> Times:
        values, slot = np.unique(time, return_inverse=True)
        return cls(values, np.bincount(slot, weight))

    def grouped(self, most: int) -> Times:
        """Neighbours merged at their mean. Groups are smallest at the ends, where curves differ."""
        if len(self.time) <= most:
            return self
        shares = (1 - np.cos(np.pi * np.arange(most) / most)) / 2
        firsts = np.unique((shares * len(self.time)).astype(int))
        weight = np.add.reduceat(self.weight, firsts)
        totals = np.add.reduceat(self.time.T * self.weight, firsts, axis=-1)
        return Times((totals / weight).T, weight)


@dataclass(frozen=True)
class Likelihood:
    events: Times
    censored: Times
    unsure: Times

    @classmethod
    def of(cls, data: Observations) -> Likelihood:
        event, censored = data.event & (data.weight > 0), ~data.event & (data.weight > 0)
        if not event.any() or not data.time[event | censored].any():
            raise NotEstimableError("there are no events after time 0")
        # Most families give an event at exactly 0 no density.
        event_time = np.maximum(data.time[event], data.time[data.time > 0].min() / 2)
        unsure = data.unsure[np.argsort(data.unsure.mean(axis=1))]
        return cls(
            Times.distinct(event_time, data.weight[event]),
            Times.distinct(data.time[censored], data.weight[censored]),
            Times(unsure, np.ones(len(unsure))).grouped(_UNSURE_GROUPS),
        )

    def coarse(self) -> Likelihood:
        """Nearly the same at a small, fixed cost, for a search."""
        return Likelihood(
            self.events.grouped(_COARSE_GROUPS),
            self.censored.grouped(_COARSE_GROUPS),
            self.unsure.grouped(_COARSE_GROUPS // 4),
        )

    @property
    def patients(self) -> float:
        return float(sum(part.weight.sum() for part in (self.events, self.censored, self.unsure)))

    def exposure(self, until: float = np.inf) -> float:
        """The time at risk up to a time since entry."""
        sure = (part.weight @ np.minimum(part.time, until) for part in (self.events, self.censored))
        unsure = self.unsure.weight @ np.minimum(self.unsure.time, until).mean(axis=1)
        return float(sum(sure) + unsure)

    def misfit(self, model: Family, x: Array) -> Array:
        """Minus the log-likelihood, by the leading axes of `x`."""
        events, censored, unsure = self.events, self.censored, self.unsure
        sure = len(events.time) + len(censored.time)
        with np.errstate(all="ignore"):
            times = np.concatenate([events.time, censored.time, unsure.time.ravel()])
            cumulative = model.cumulative(x, times)
            total = cumulative[..., :sure] @ np.append(events.weight, censored.weight)
            total -= model.log_hazard(x, events.time) @ events.weight
            if len(unsure.time):
                cases = cumulative[..., sure:].reshape(*x.shape[:-1], *unsure.time.shape)
                total -= np.log(np.exp(-cases).mean(axis=-1)) @ unsure.weight
        return np.where(np.abs(total) < _HOPELESS, total, _HOPELESS)
