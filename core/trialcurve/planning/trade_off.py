"""The patients that each test needs at each duration."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from trialcurve.arrays import Array, floats
from trialcurve.errors import InputError
from trialcurve.limits import limit
from trialcurve.model.design_settings import Costs
from trialcurve.planning.goal import Goal
from trialcurve.planning.resizing import allocation_block, at_time
from trialcurve.planning.schedule import Schedule
from trialcurve.planning.solver import first_reaching
from trialcurve.planning.timescale import calendar_horizon, regular_times
from trialcurve.released_tables import with_dates
from trialcurve.results import NamedTables
from trialcurve.study.study import Study, required
from trialcurve.trial.compile import protocol_of


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TradeOff(NamedTables):
    """`own_cost` is that of the study's own design, if it has costs and the target power."""

    trade_off: pd.DataFrame
    own_cost: float


def cost_of(costs: Costs | None, patients: Array, time: Array) -> Array:
    """NaN unless some cost is given."""
    if costs is None or not (costs.per_patient or costs.per_time):
        return np.full(len(time), np.nan)
    return costs.per_patient * patients + costs.per_time * time


def design_at(study: Study, label: str, time: float) -> Study:
    """The study set to be solved for the patients that this claim needs at a fixed duration."""
    claim = next(claim for claim in protocol_of(study).claims if claim.label == label)
    goal = {"unknown": "patients", "claim": claim.name, "test": label, "follow_up": None}
    solve = Goal(study).settings.model_copy(update=goal)
    return at_time(study, time).but(solve=solve, target_power=study.required_power)


def trade_off(study: Study) -> TradeOff:
    """The patients each test needs for the target power at each duration, as table `trade_off`.

    Recruitment keeps its timeline. With `costs`, `cheapest` marks each test's cheapest design.
    """
    protocol = protocol_of(study)
    horizon = calendar_horizon(protocol)
    recruitment = required(study.recruitment, "recruitment")
    horizon = max(horizon, 1.5 * recruitment.end)
    times = regular_times(horizon * 1.1, 14 if study.looks else 28)
    times = times[times >= max(recruitment.end, horizon / 4)]
    frames = []
    for test in (claim.label for claim in protocol.claims):
        patients = floats([_patients_needed(design_at(study, test, time)) for time in times])
        cost = cost_of(study.costs, patients, times)
        least = np.nan_to_num(cost, nan=np.inf).argmin()
        cheapest = np.isfinite(cost) & (np.arange(len(cost)) == least)
        columns = {"time": times, "patients": patients, "cost": cost, "cheapest": cheapest}
        frames.append(pd.DataFrame({"test": test} | columns))
    notes = []
    if Goal(study).settings.method == "simulation":
        notes.append("These sizes are by formula, not by simulation.")
    if study.cutoff and study.cutoff.has_minimums:
        notes.append("Each analysis is at its time, without the cut-off's minimum waits.")
    table = with_dates(protocol, pd.concat(frames, ignore_index=True))
    return TradeOff(study=study, notes=tuple(notes), trade_off=table, own_cost=_own_cost(study))


def _own_cost(study: Study) -> float:
    with suppress(InputError):
        if study.costs and Goal(study).power(study) >= study.required_power:
            patients = floats([required(study.recruitment, "recruitment").total])
            time = Schedule.as_planned(protocol_of(study)).times[-1:]
            return float(cost_of(study.costs, patients, time)[0])
    return np.nan


def _patients_needed(study: Study) -> float:
    total, block = required(study.recruitment, "recruitment").total, allocation_block(study)
    try:
        power = Goal(study).power_by_scale(study, whole_events=False)
    except InputError:
        return np.nan
    reached, most = cache(lambda blocks: power(blocks * block / total)), limit("patients") // block
    start = max(1, round(total / block))
    low, high = (0, start) if reached(start) >= study.required_power else (start, most)
    if reached(high) < study.required_power:
        return np.nan
    return block * first_reaching(reached, study.required_power, low, high, study.alpha)
