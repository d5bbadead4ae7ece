"""Sensible ranges of time, taken from the study and never from its unit."""

import math

import numpy as np

from trialcurve.arrays import Array, floats, round_step
from trialcurve.errors import InputError
from trialcurve.model.fields import year_in
from trialcurve.model.looks import EndpointName
from trialcurve.planning.schedule import Schedule
from trialcurve.study.study import required
from trialcurve.trial.protocol import Protocol, Trial


def patient_horizon(trial: Trial, endpoint: EndpointName | None = None) -> float:
    """A follow-up long enough to show where the curves go."""
    protocol, truth = trial
    final = protocol.looks[-1]
    ends = []
    for curve in truth.population(endpoint or final.endpoint).event_curves():
        eventually = float(curve.distribution(1e15))
        if eventually > 1e-9:
            most, half = curve.quantile([0.85 * eventually, 0.5 * eventually])
            ends.append(min(float(most), 5 * float(half)))
    fallback = 3 * year_in(protocol.conditions.time_unit)
    horizon = max((end for end in ends if end > 1e-12), default=fallback)
    if math.isfinite(final.time):
        return float(np.clip(horizon, final.time, 2 * final.time))
    return horizon


def calendar_horizon(protocol: Protocol) -> float:
    """A trial length that goes well past the planned analysis."""
    trial = Trial(protocol, protocol.assumed)
    try:
        time = Schedule.as_planned(protocol).times[-1]
    except InputError:  # there is no cut-off, or it never comes
        follow_up = min(patient_horizon(trial), protocol.conditions.max_follow_up or math.inf)
        return required(trial.truth.recruitment, "recruitment").end + follow_up
    return 1.6 * (time or patient_horizon(trial))


def regular_times(end: float, most: int = 60) -> Array:
    """Round, evenly spaced times after 0 that reach `end`."""
    step = round_step(end, most)
    return floats([float(f"{step * i:.12g}") for i in range(1, math.ceil(end / step - 1e-9) + 1)])
