"""Count a dated file's times from the study's start date, as the plan's set times are."""

import datetime as dt
from dataclasses import replace

from trialcurve import formats
from trialcurve.data.patients import Patients
from trialcurve.model.fields import DAYS_PER_UNIT
from trialcurve.study.study import Study

_DAYS_WORTH_A_WORD = 30


def start_date_notes(origin: dt.date | None, start: dt.date | None) -> list[str]:
    """Warn if the first entry, at `origin`, is far from the study's start date."""
    if origin is None or start is None or abs((origin - start).days) <= _DAYS_WORTH_A_WORD:
        return []
    counted_from = "the start date" if start < origin else "that first entry"
    return [
        f"The study starts on {formats.date(start)}, but the file's entries begin around "
        f"{formats.date(origin)}. The times of the looks count from {counted_from}. Check the "
        "start date, as it decides which look this is."
    ]


def head_start(patients: Patients, study: Study) -> float:
    """Give the little by which a file's clock may start early, as when a day of entry counts."""
    days = (study.start_date - patients.origin).days if study.start_date and patients.origin else 0
    return days / DAYS_PER_UNIT[study.time_unit] if 0 < days <= _DAYS_WORTH_A_WORD else 0.0


def on_trial_clock(patients: Patients, study: Study) -> Patients:
    """A trial cannot start after its first entry, so such a file keeps its own clock."""
    origin = patients.origin
    start = study.start_date
    notes = (*patients.notes, *start_date_notes(origin, start))
    if origin is None or start is None or patients.entry is None or origin <= start:
        return replace(patients, notes=notes)
    late = (origin - start).days / DAYS_PER_UNIT[study.time_unit]
    reported = None if patients.reported is None else patients.reported + late
    return replace(
        patients, origin=start, entry=patients.entry + late, reported=reported, notes=notes
    )
