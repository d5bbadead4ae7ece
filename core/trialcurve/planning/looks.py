"""A test's bounds and chances at each look, as tables."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from trialcurve.arrays import Array
from trialcurve.planning.power import Outlook


def bounds_table(outlook: Outlook) -> pd.DataFrame:
    schedule = outlook.schedule
    return pd.DataFrame(
        {
            "look": np.arange(1, len(schedule.times) + 1),
            "test": outlook.test.id,
            "events": schedule.events,
            "time": schedule.times,
            "patients": schedule.trial.recruitment.recruited(schedule.times),
            "information_fraction": outlook.information_fractions,
            "z_bound": _finite(outlook.bounds),
            "nominal_p": ndtr(-_finite(outlook.bounds)),
            "futility_z": _finite(outlook.futility_bounds),
        }
    )


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, np.nan)


def looks_table(outlook: Outlook) -> pd.DataFrame:
    efficacy, futility = outlook.chances()
    return bounds_table(outlook).assign(cumulative_power=efficacy, cumulative_futility=futility)


def over_all_looks(looks: pd.DataFrame) -> dict[str, float | str]:
    """One test's power, and the size and duration that its trials have on average."""
    stopped = (looks["cumulative_power"] + looks["cumulative_futility"]).to_numpy()[:-1]
    ends_here = np.diff([0, *stopped, 1])
    return {
        "test": looks["test"].iloc[0],
        "power": looks["cumulative_power"].iloc[-1],
        **{f"expected_{key}": ends_here @ looks[key] for key in ("time", "patients", "events")},
    }
