"""The rows of a protocol's boundary table, and of the trial's looks and claims."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from trialcurve.arrays import Array, ratio
from trialcurve.errors import InputError
from trialcurve.model.looks import EndpointName
from trialcurve.model.piecewise import constant_ratio
from trialcurve.planning.characteristics import OperatingCharacteristics
from trialcurve.planning.futility import schoenfeld_information
from trialcurve.stats.sequential import Boundaries
from trialcurve.trial.hypothesis import Hypothesis
from trialcurve.trial.protocol import Strategy


class BoundaryRow(NamedTuple):
    """One hypothesis at one look. NaN marks a boundary that the look does not have.

    Boundaries are at its initial level of alpha and, where `recycled`, at its highest. Chances are
    cumulative. `futility_hr` is the limit of a rule `on_hazard_ratio`, or else what goes with z.
    """

    hypothesis: str
    endpoint: EndpointName
    look: int
    test: str
    events: float
    time: float
    patients: float
    information_fraction: float
    z_bound: float
    nominal_p: float
    hr_bound: float
    cumulative_alpha: float
    z_bound_recycled: float
    nominal_p_recycled: float
    hr_bound_recycled: float
    cumulative_alpha_recycled: float
    futility_z: float
    futility_hr: float
    on_hazard_ratio: bool
    futility_cost: float
    cumulative_power: float
    cumulative_futility: float
    null_cumulative_power: float
    null_cumulative_futility: float
    decided_by: str
    decided_share: float = math.nan  # of simulated trials


class TrialLookRow(NamedTuple):
    """`cumulative_power` is the chance that every hypothesis is rejected, which ends the trial."""

    look: int
    endpoint: EndpointName
    events: float
    time: float
    patients: float
    cumulative_power: float
    cumulative_futility: float
    decided_by: str


class PowerRow(NamedTuple):
    """A claim's power by its label, and the duration and size that its trials have on average."""

    test: str
    power: float
    expected_time: float
    expected_patients: float
    expected_events: float


def finite(value: float) -> float:
    return float(value) if math.isfinite(value) else math.nan


def _ratio_at(hypothesis: Hypothesis, z: float, events: float) -> float:
    """Give the hazard ratio at this z by Schoenfeld's approximation, if the test tracks one."""
    if not hypothesis.test.tracks_hazard_ratio:
        return math.nan
    root = math.sqrt(schoenfeld_information(hypothesis.conditions, events))
    log_ratio = ratio(finite(z), root, math.nan)
    return float(hypothesis.conditions.margin * np.exp(np.clip(-log_ratio, -700, 700)))


def with_boundary(row: BoundaryRow, hypothesis: Hypothesis, moved: Boundaries) -> BoundaryRow:
    """Give a row its boundary out of those that take the place of the planned ones."""
    z = finite(moved.z[row.look - 1])
    return row._replace(
        z_bound=z,
        nominal_p=ndtr(-z),
        hr_bound=_ratio_at(hypothesis, z, row.events),
        cumulative_alpha=moved.cumulative_alpha[row.look - 1],
    )


def trial_look_rows(planned: OperatingCharacteristics, strategy: Strategy) -> list[TrialLookRow]:
    schedule = planned.schedule
    chances = planned.chances(strategy)
    patients = schedule.expected().recruitment.recruited(schedule.times)
    return [
        TrialLookRow(
            look=place + 1,
            endpoint=schedule.looks[place].endpoint,
            events=float(look.events),
            time=look.time,
            patients=patients[place],
            cumulative_power=chances.claims[strategy.success.label][place],
            cumulative_futility=chances.futility[place],
            decided_by=look.decided_by,
        )
        for place, look in enumerate(schedule.timetable)
    ]


def power_rows(planned: OperatingCharacteristics, strategy: Strategy) -> list[PowerRow]:
    looks = trial_look_rows(planned, strategy)
    stopped = [look.cumulative_power + look.cumulative_futility for look in looks[:-1]]
    ends_here = np.diff([0, *stopped, 1])
    means = ends_here @ [(look.time, look.patients, look.events) for look in looks]
    claims = planned.chances(strategy).claims
    return [PowerRow(label, by_look[-1], *means) for label, by_look in claims.items()]


def boundary_rows(planned: OperatingCharacteristics, strategy: Strategy) -> list[BoundaryRow]:
    looks = trial_look_rows(planned, strategy)
    null = _null_chances(planned, strategy)
    return [
        row
        for index in range(len(strategy.hypotheses))
        for row in _rows_of(planned, strategy, index, looks, null)
    ]


def _rows_of(
    planned: OperatingCharacteristics,
    strategy: Strategy,
    index: int,
    looks: Sequence[TrialLookRow],
    null: Array,
) -> list[BoundaryRow]:
    hypothesis = strategy.hypotheses[index]
    statistic = planned.schedule.statistic(hypothesis)
    efficacy = planned.efficacy(hypothesis)
    initial = efficacy.at(strategy.graph.levels()[index])
    highest = efficacy.at(strategy.graph.highest_level(index))
    power = planned.chances(strategy).claims[hypothesis.id]
    rows = []
    for own, futility in enumerate(planned.plan.futility(hypothesis)):
        place = hypothesis.places[own]
        events = statistic.events[own]
        cost = math.nan
        if futility.exists:
            without_it = planned.chances(strategy, ignoring=[place]).claims[hypothesis.id]
            cost = max(without_it[-1] - power[-1], 0.0)
        row = BoundaryRow(
            hypothesis=hypothesis.id,
            endpoint=hypothesis.endpoint,
            look=place + 1,
            test=hypothesis.test.id,
            events=events,
            time=looks[place].time,
            patients=looks[place].patients,
            information_fraction=statistic.information_fractions[own],
            z_bound=finite(initial.z[own]),
            nominal_p=ndtr(-finite(initial.z[own])),
            hr_bound=_ratio_at(hypothesis, initial.z[own], events),
            cumulative_alpha=initial.cumulative_alpha[own],
            z_bound_recycled=finite(highest.z[own]),
            nominal_p_recycled=ndtr(-finite(highest.z[own])),
            hr_bound_recycled=_ratio_at(hypothesis, highest.z[own], events),
            cumulative_alpha_recycled=highest.cumulative_alpha[own],
            futility_z=finite(futility.z),
            futility_hr=futility.hazard_ratio or _ratio_at(hypothesis, futility.z, events),
            on_hazard_ratio=futility.hazard_ratio is not None,
            futility_cost=cost,
            cumulative_power=power[place],
            cumulative_futility=looks[place].cumulative_futility,
            null_cumulative_power=null[0, place],
            null_cumulative_futility=null[1, place],
            decided_by=looks[place].decided_by,
        )
        rows.append(row)
    return rows


def _null_chances(planned: OperatingCharacteristics, strategy: Strategy) -> Array:
    """Give the chances of efficacy and of futility, by look, on the edge of a lone hypothesis."""
    hypothesis, *others = strategy.hypotheses
    unknown = np.full((2, len(planned.schedule.looks)), np.nan)
    if others:
        return unknown
    if len(hypothesis.looks) == 1:
        return np.array([strategy.graph.levels(), [0.0]])
    try:
        truth = replace(planned.protocol.assumed, effect=constant_ratio(hypothesis.null_ratio))
    except InputError:
        return unknown
    chances = OperatingCharacteristics.under(planned.plan, truth, [strategy]).chances(strategy)
    return np.array([chances.claims[hypothesis.id], chances.futility])
