"""A design's size, duration and power, with its interim looks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from trialcurve.arrays import Array
from trialcurve.planning.notes import failure_notes, planning_notes
from trialcurve.planning.power import Outlook, Schedule
from trialcurve.planning.solver import Goal, solved
from trialcurve.results import Result
from trialcurve.study.study import Study


@dataclass(frozen=True, eq=False, repr=False)
class Design(Result):
    """`solved` is the study with the unknown filled in, ready to simulate or save."""

    solved: Study

    @property
    def is_applied(self) -> bool:
        """Whether the study already has the solved size and cut-off."""
        return all(
            getattr(self.solved, k) == getattr(self.study, k) for k in ("recruitment", "cutoff")
        )


def design(study: Study) -> Design:
    """Solve the study's `solve` section or, without one, evaluate the study as it stands.

    The tables are `design`, `power` (every test under that design) and `looks`.
    """
    final = solved(study) if study.solve else study
    schedule, goal = Schedule.of(final), Goal(final)
    outlooks = [schedule.outlook(test) for test in final.plannable_tests()]
    looks = [_looks_table(outlook) for outlook in outlooks]
    power = pd.DataFrame([_overall(table) for table in looks])
    own = power[power["test"] == goal.test.id].iloc[0]
    recruitment, share = schedule.trial.recruitment, final.experimental_share
    experimental = round(recruitment.total * share)
    row = {
        "patients": recruitment.total,
        "events": schedule.events[-1],
        "time": schedule.times[-1],
        "power": own["power"] if goal.settings.across == "study" else goal.power(final),
        "test": goal.test.id,
        "patients_control": recruitment.total - experimental,
        "patients_experimental": experimental,
        "recruitment_duration": recruitment.end,
        "expected_time": own["expected_time"],
        "expected_patients": own["expected_patients"],
    }
    notes = planning_notes(study)
    notes += failure_notes((each.test.id, each.moments.failure[-1]) for each in outlooks)
    if schedule.times[-1] < recruitment.end:
        entered = float(recruitment.recruited(schedule.times[-1]))
        notes.append(
            f"The analysis comes before recruitment ends, with {entered:,.0f} patients in."
        )
    tables = {"design": pd.DataFrame([row]), "power": power}
    tables["looks"] = pd.concat(looks, ignore_index=True)
    return Design(study, tables, tuple(notes), final)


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


def _looks_table(outlook: Outlook) -> pd.DataFrame:
    efficacy, futility = outlook.chances()
    return bounds_table(outlook).assign(cumulative_power=efficacy, cumulative_futility=futility)


def _overall(looks: pd.DataFrame) -> dict[str, float | str]:
    stopped = (looks["cumulative_power"] + looks["cumulative_futility"]).to_numpy()[:-1]
    ends_here = np.diff([0, *stopped, 1])
    return {
        "test": looks["test"].iloc[0],
        "power": looks["cumulative_power"].iloc[-1],
        **{f"expected_{key}": ends_here @ looks[key] for key in ("time", "patients", "events")},
    }
