"""The boundary table of a protocol."""

import math

import numpy as np
import pandas as pd
from scipy.special import ndtr

from trialcurve.arrays import Array, ratio
from trialcurve.errors import InputError
from trialcurve.model.piecewise import constant_ratio
from trialcurve.planning.futility import schoenfeld_information
from trialcurve.planning.outlook import Outlook
from trialcurve.planning.power import Schedule
from trialcurve.study.population import with_effect
from trialcurve.study.study import Study


def finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, np.nan)


def ratio_at(study: Study, z: Array, events: Array) -> Array:
    """The hazard ratio that gives the log-rank test this z, by Schoenfeld's approximation."""
    log_ratio = ratio(finite(z), np.sqrt(schoenfeld_information(study, events)), math.nan)
    return study.margin * np.exp(np.clip(-log_ratio, -700, 700))


def looks_table(outlook: Outlook) -> pd.DataFrame:
    """A row for each look. A hazard ratio at a bound is given where the test estimates one."""
    schedule, study, test = outlook.schedule, outlook.schedule.study, outlook.test
    (efficacy, futility), (null_efficacy, null_futility) = outlook.chances(), _null_chances(outlook)
    lower, is_by_ratio = outlook.futility_bounds(), np.isfinite(outlook.futility_ratios)
    has_ratio = test.tracks_hazard_ratio
    lower_ratio = ratio_at(study, lower, schedule.events) if has_ratio else np.nan
    costs = [
        outlook.power(ignoring=[look]) - efficacy[-1] if np.isfinite(bound) else np.nan
        for look, bound in enumerate(lower)
    ]
    return pd.DataFrame(
        {
            "look": np.arange(1, len(schedule.times) + 1),
            "test": test.id,
            "events": schedule.events,
            "time": schedule.times,
            "patients": schedule.trial.recruitment.recruited(schedule.times),
            "information_fraction": outlook.information_fractions,
            "z_bound": finite(outlook.bounds),
            "nominal_p": ndtr(-finite(outlook.bounds)),
            "futility_z": finite(lower if has_ratio else np.where(is_by_ratio, np.nan, lower)),
            "cumulative_power": efficacy,
            "cumulative_futility": futility,
            "hr_bound": ratio_at(study, outlook.bounds, schedule.events) if has_ratio else np.nan,
            "futility_hr": np.where(is_by_ratio, outlook.futility_ratios, lower_ratio),
            "cumulative_alpha": outlook.efficacy.cumulative_alpha,
            "null_cumulative_power": null_efficacy,
            "null_cumulative_futility": null_futility,
            "futility_cost": np.maximum(costs, 0),
            "decided_by": schedule.timetable.decided_by,
        }
    )


def _null_chances(outlook: Outlook) -> tuple[Array, Array]:
    schedule, test = outlook.schedule, outlook.test
    if len(schedule.times) == 1:
        return outlook.efficacy.cumulative_alpha, np.zeros(1)
    try:
        edge = constant_ratio(test.null_ratio(schedule.study))
    except InputError:
        return np.full(len(schedule.times), np.nan), np.full(len(schedule.times), np.nan)
    null = with_effect(schedule.study.but(tests=(test,)), edge)
    return Schedule.under(null, schedule).outlook(null.tests[0]).chances()


def over_all_looks(looks: pd.DataFrame) -> dict[str, float | str]:
    """One test's power, and the size and duration that its trials have on average."""
    stopped = (looks["cumulative_power"] + looks["cumulative_futility"]).to_numpy()[:-1]
    ends_here = np.diff([0, *stopped, 1])
    return {
        "test": looks["test"].iloc[0],
        "power": looks["cumulative_power"].iloc[-1],
        **{f"expected_{key}": ends_here @ looks[key] for key in ("time", "patients", "events")},
    }


def with_dates(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """A table of trial times, with their `date` if the study has a start date."""
    if study.start_date is None:
        return table
    return table.assign(date=[study.date_of(time) for time in table["time"]])
