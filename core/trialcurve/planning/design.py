"""A design's size, duration and power, with its interim looks."""

from dataclasses import dataclass

import pandas as pd

from trialcurve.planning.looks import looks_table, over_all_looks
from trialcurve.planning.notes import failure_notes, planning_notes
from trialcurve.planning.power import Schedule
from trialcurve.planning.solver import Goal, solved
from trialcurve.results import NamedTables
from trialcurve.study.study import Study


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design(NamedTables):
    """`solved` is the study with the unknown filled in, ready to simulate or save."""

    design: pd.DataFrame
    power: pd.DataFrame
    looks: pd.DataFrame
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
    looks = [looks_table(outlook) for outlook in outlooks]
    power = pd.DataFrame([over_all_looks(table) for table in looks])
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
    return Design(
        study=study,
        notes=tuple(notes),
        design=pd.DataFrame([row]),
        power=power,
        looks=pd.concat(looks, ignore_index=True),
        solved=final,
    )
