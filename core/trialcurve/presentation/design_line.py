"""A design's size, end and power, short enough to head every planning page."""

from functools import lru_cache

from trialcurve import formats
from trialcurve.errors import InputError
from trialcurve.planning.characteristics import OperatingCharacteristics
from trialcurve.planning.goal import Goal
from trialcurve.planning.plan import Plan
from trialcurve.presentation import describe
from trialcurve.presentation.describe_looks import events_words
from trialcurve.presentation.statement import ACROSS
from trialcurve.study.study import Study


@lru_cache(maxsize=64)  # a page is drawn far more often than its design is edited
def design_figures(study: Study) -> tuple[str, ...]:
    """Phrases for the patients, events, end and power. Those that the study lacks are left out."""
    if study.recruitment is None:
        return ()
    patients = formats.counted(study.recruitment.total, "patient")
    try:
        goal = Goal(study)
        planned = OperatingCharacteristics.as_planned(
            Plan(goal.protocol.for_claim(goal.claim.label))
        )
        power = f"{formats.percent(planned.powers()[goal.claim.label])} power"
        if len(goal.protocol.claims) > 1:
            power += f" ({goal.claim.label})"
        if (across := goal.settings.across) != "study":
            power += f", {formats.percent(goal.power(study))}{ACROSS[across]}"
    except InputError:  # the page says why
        return (patients,)
    if goal.settings.method == "simulation":
        power += ", by formula"
    schedule = planned.schedule
    end = f"ends {describe.moment(study, schedule.times[-1])}"
    return patients, events_words(study, schedule.events[-1]), end, power
