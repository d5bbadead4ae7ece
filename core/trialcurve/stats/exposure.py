"""The risk table that a trial is expected to have, as functions of patient time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trialcurve.arrays import Array, ratio
from trialcurve.model.quadrature import Grid


@dataclass(frozen=True)
class Exposure:
    """Arrays are indexed by (arm, stratum, calendar time, patient-time node).

    `sizes` holds the patients per (arm, stratum), and `survival` their event-free chance.
    """

    grid: Grid
    times: Array
    sizes: Array
    at_risk: Array
    events: Array
    survival: Array

    @cached_property
    def pooled(self) -> Exposure:
        """The same trial seen without its strata."""
        if self.sizes.shape[1] == 1:
            return self
        at_risk, events = (values.sum(1, keepdims=True) for values in (self.at_risk, self.events))
        # Dropout may differ by stratum, so Kaplan-Meier need not estimate the plain mixture.
        survival = np.exp(-self.grid.so_far(ratio(events, at_risk)))
        sizes = self.sizes.sum(1, keepdims=True)
        return Exposure(self.grid, self.times, sizes, at_risk, events, survival)

    @cached_property
    def all_events(self) -> Array:
        return self.events[0] + self.events[1]

    @cached_property
    def per_patient_at_risk(self) -> Array:
        return ratio(1.0, self.at_risk[0] + self.at_risk[1])

    @cached_property
    def pooled_hazard(self) -> Array:
        return self.all_events * self.per_patient_at_risk

    @cached_property
    def pooled_survival(self) -> Array:
        return np.exp(-np.maximum(self.grid.so_far(self.pooled_hazard), 0))

    def total(self, values: Array) -> Array:
        """Integrate over patient time and sum over strata."""
        return self.grid.total(values).sum(axis=-2)

    def control_chance(self, hazard_ratio: float | Array) -> tuple[Array, Array]:
        """The chance that an event is in control under this ratio, and 1 over its denominator."""
        inverse = ratio(1.0, self.at_risk[0] + hazard_ratio * self.at_risk[1])
        return self.at_risk[0] * inverse, inverse
