"""One data set, with its covariates and its risk table."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from trialcurve.arrays import TIME_NOISE, Array, ratio


class NotEstimableError(Exception):
    """The data cannot give this result. The message says why, as a clause for a sentence."""


class Covariate(NamedTuple):
    """A number, or with `levels` the place of a level in them. `values` are NaN where missing."""

    name: str
    values: Array
    levels: tuple[str, ...] | None = None

    @property
    def is_missing(self) -> Array:
        return np.isnan(self.values)

    def only(self, kept: Array) -> Covariate:
        return self._replace(values=self.values[kept])


class PooledSurvival(NamedTuple):
    """Both arms' Kaplan-Meier estimate around each event time, along the last axis."""

    time: Array
    before: Array
    after: Array


@dataclass(frozen=True)
class RiskTable:
    """One column per distinct event time; rows are the arms, control first."""

    time: Array
    at_risk: Array
    events: Array

    @cached_property
    def pooled(self) -> PooledSurvival:
        after = np.cumprod(1 - self.events.sum(axis=0) / self.at_risk.sum(axis=0))
        return PooledSurvival(self.time, np.append(1.0, after)[:-1], after)

    def expected_control(self, hazard_ratio: float = 1.0) -> Array:
        """Control events expected at each time if this hazard ratio were true."""
        return self.events.sum(axis=0) * self._control_chance(hazard_ratio)

    def scores(self, hazard_ratio: float = 1.0) -> tuple[Array, Array]:
        """Observed minus expected control events, and their hypergeometric variance."""
        events, at_risk = self.events.sum(axis=0), self.at_risk.sum(axis=0)
        chance = self._control_chance(hazard_ratio)
        variance = events * chance * (1 - chance) * ratio(at_risk - events, at_risk - 1)
        return self.events[0] - events * chance, variance

    def _control_chance(self, hazard_ratio: float) -> Array:
        return self.at_risk[0] / (self.at_risk[0] + hazard_ratio * self.at_risk[1])

    def only(self, kept: Array) -> RiskTable:
        return RiskTable(self.time[kept], self.at_risk[:, kept], self.events[:, kept])


@dataclass(frozen=True)
class Sample:
    """`arm` is 0 for control and 1 for experimental; `stratum` counts from 0.

    `row` is each patient's place before sorting, which is the order that `covariates` keep.
    """

    time: Array
    event: Array
    arm: Array
    stratum: Array
    row: Array
    covariates: Mapping[str, Covariate] = field(default_factory=dict)
    stratum_names: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, time: Array, event: Array, arm: Array | None = None, stratum: Array | None = None
    ) -> Sample:
        """Sort by time, events first, and make times that differ only by noise equal."""
        none = np.zeros(len(time), dtype=np.int64)
        order = np.argsort(time)
        sorted_time = np.asarray(time, dtype=np.float64)[order]
        typical = sorted_time[len(time) // 2] if len(time) else 0.0
        gaps = np.diff(sorted_time, prepend=-np.inf)
        is_new = gaps > TIME_NOISE * np.maximum(sorted_time, typical)
        rank = np.cumsum(is_new) - 1
        if not is_new.all():
            censored = ~np.asarray(event, dtype=bool)[order]
            order = order[np.argsort(2 * rank + censored, kind="stable")]
        arms, strata = (
            none if codes is None else codes.astype(np.int64) for codes in (arm, stratum)
        )
        times, events = sorted_time[is_new][rank], event[order].astype(bool)
        return cls(times, events, arms[order], strata[order], order)

    def only(self, kept: Array) -> Sample:
        columns = ("time", "event", "arm", "stratum", "row")
        return replace(self, **{name: getattr(self, name)[kept] for name in columns})

    def covariate(self, name: str) -> Covariate:
        if name not in self.covariates:
            raise NotEstimableError(f"these patients have no covariate '{name}'")
        return self.covariates[name].only(self.row)

    @cached_property
    def arms(self) -> tuple[Sample, Sample]:
        return self.only(self.arm == 0), self.only(self.arm == 1)

    @cached_property
    def strata(self) -> list[Sample]:
        order = np.argsort(self.stratum, kind="stable")
        starts = np.flatnonzero(np.diff(self.stratum[order], prepend=-1))
        return [self.only(rows) for rows in np.split(order, starts)[1:]]

    def counts(self, group: Array, groups: int) -> tuple[Array, Array, Array]:
        """The distinct event times, with numbers at risk and events by group."""
        event_times = self.time[self.event]
        times = event_times[np.diff(event_times, prepend=-1) > 0]
        slot = group * (len(times) + 1) + np.searchsorted(times, self.time, side="right")
        leaving, events = (
            np.bincount(slots, minlength=groups * (len(times) + 1)).reshape(groups, -1)[:, 1:]
            for slots in (slot, slot[self.event])
        )
        at_risk = np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1]
        return times, at_risk.astype(np.float64), events.astype(np.float64)

    @cached_property
    def risk_table(self) -> RiskTable:
        return RiskTable(*self.counts(self.arm, 2))

    def risk_tables(self, stratified: bool) -> list[RiskTable]:
        return [part.risk_table for part in (self.strata if stratified else [self])]

    def at_risk(self, times: Array) -> Array:
        return len(self.time) - np.searchsorted(self.time, times * (1 - TIME_NOISE))
