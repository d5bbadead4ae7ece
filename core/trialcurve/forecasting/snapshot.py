"""A running trial at its data cut-off, and how far its events are known."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from trialcurve import formats
from trialcurve.arrays import Array, at_or_before, before
from trialcurve.data.patients import Patients
from trialcurve.errors import InputError
from trialcurve.forecasting.enrolment import entry_times, last_contact, trial_time
from trialcurve.forecasting.last_visits import LastVisits, last_visits
from trialcurve.forecasting.reporting import FEWEST_REPORTS, Delay
from trialcurve.study.study import Study

NowFrom = Literal["given", "file", "last_contact", "back_test"]


@dataclass(frozen=True)
class Snapshot:
    """`patients` have any correction for last visits. Reports of events end at `extracted`."""

    study: Study
    patients: Patients
    now: float
    now_from: NowFrom
    extracted: float
    delay: Delay | None
    visits: LastVisits
    notes: tuple[str, ...]

    @classmethod
    def of(cls, study: Study, patients: Patients) -> Snapshot:
        now, now_from, notes = _data_cutoff(study, patients)
        extracted, reported = now, patients.reported
        if reported is not None:
            extracted = float(np.fmax.reduce(reported, initial=now))
        delay = _delay(study, patients, extracted)
        if delay is None and reported is not None and study.prediction.report_delay is None:
            notes.append(
                f"No reporting delay is allowed for: it takes {FEWEST_REPORTS} report dates to "
                "estimate one, and they must not all be the day of the event."
            )
        visits = last_visits(study, patients, now, delay, extracted)
        notes += visits.notes(study)
        return cls(study, visits.patients, now, now_from, extracted, delay, visits, tuple(notes))

    @property
    def entry(self) -> Array:
        return entry_times(self.patients)

    @property
    def event_dates(self) -> Array:
        return np.sort((self.entry + self.patients.time)[self.patients.event])

    @property
    def is_open(self) -> Array:
        """Who may yet turn out to have an event. A late report can follow the end of follow-up."""
        patients = self.patients
        if self.delay is None:
            return patients.ongoing
        completed = ~before(patients.time, self.study.max_follow_up or np.inf)
        return patients.ongoing | (completed & ~patients.event)

    def event_free_until(self) -> Array:
        """By (open patient, equally likely delay of their event's report)."""
        time, entry = (values[self.is_open, None] for values in (self.patients.time, self.entry))
        if self.delay is None:
            return time
        return np.clip(self.extracted - entry - self.delay.cases, 0, time)

    @property
    def complete_until(self) -> float:
        """Nearly every event before this time is in the data."""
        unseen = 0 if self.visits.corrected else self.visits.usual_gap
        return min(self.now - unseen, self.extracted - (self.delay.longest if self.delay else 0))

    @property
    def counted_until(self) -> float:
        """The events in the data are about as many as had happened by this time."""
        if self.delay is None:
            return self.now
        return max(0.0, float(np.minimum(self.now, self.extracted - self.delay.cases).mean()))

    def earlier(self, time: float) -> Snapshot:
        """The data as it stood then. Without report dates, it keeps what was reported since."""
        patients, entry = self.patients, self.entry
        if not entry.min() < time < last_contact(patients):
            span = f"{entry.min():.4g} and {last_contact(patients):.4g}"
            problem = f"A back-test needs a time between {span}, not {time:.4g}."
            raise InputError(problem, ("prediction", "back_test"))
        entered, ended = entry < time, at_or_before(entry + patients.time, time)
        reported, extracted, delay = patients.reported, self.extracted, self.delay
        if reported is not None:
            ended &= ~(reported > time)
            reported, extracted = np.where(ended, reported, np.nan)[entered], time
        longest = self.study.max_follow_up or np.inf
        followed = np.where(ended, patients.time, np.minimum(time - entry, longest))
        then = replace(
            patients,
            entry=entry[entered],
            time=followed[entered],
            event=(patients.event & ended)[entered],
            ongoing=((patients.ongoing | ~ended) & before(followed, longest))[entered],
            reported=reported,
        )
        if reported is not None:
            delay = _delay(self.study, then, time)
        return replace(
            self, patients=then, now=time, now_from="back_test", extracted=extracted, delay=delay
        )


def _data_cutoff(study: Study, patients: Patients) -> tuple[float, NowFrom, list[str]]:
    latest, settings = last_contact(patients), study.prediction
    if settings.now is not None:
        now = trial_time(settings.now, patients, study.time_unit)
        if now >= latest * (1 - 1e-6):
            return now, "given", []
        if not settings.back_test:
            problem = f"The cut-off {now:.6g} is before the file's last contact, {latest:.6g}."
            raise InputError(f"{problem} Use a back-test to cut the data.", ("prediction", "now"))
    if patients.cutoff is None:
        return latest, "last_contact", []
    try:
        return trial_time(patients.cutoff, patients, study.time_unit), "file", []
    except InputError:
        note = (
            f"Follow-up runs past the file's own cut-off, {formats.date(patients.cutoff)}, so its "
            "last contact is taken as the cut-off."
        )
        return latest, "last_contact", [note]


def _delay(study: Study, patients: Patients, extracted: float) -> Delay | None:
    if (mean := study.prediction.report_delay) is not None:
        return Delay.with_mean(mean) if mean else None
    if patients.reported is None:
        return None
    known = np.isfinite(patients.reported)
    dates = (entry_times(patients) + patients.time)[known]
    delays = patients.reported[known] - dates
    if len(delays) < FEWEST_REPORTS or not (delays > 1e-9 * extracted).any():
        return None
    return Delay.estimated(delays, extracted - dates)
