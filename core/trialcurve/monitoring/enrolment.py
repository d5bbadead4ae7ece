"""Where a running trial stands, and how its remaining patients will enter."""

import datetime as dt
import math
from dataclasses import dataclass, replace

import numpy as np

from trialcurve.arrays import Array, at_or_before, floats
from trialcurve.data.patients import Patients
from trialcurve.errors import InputError
from trialcurve.model.fields import DAYS_PER_UNIT
from trialcurve.model.recruitment import PiecewiseRecruitment, PoissonRecruitment, Recruitment
from trialcurve.simulation.draw import without_absent
from trialcurve.study.study import Study

_RECENT_SHARE = 1 / 3
_ORDINARY_GAPS = 7
_BINS = 36
_DAYS_OF_SLACK = 2


def entry_times(patients: Patients) -> Array:
    if patients.entry is None:
        raise InputError(
            "This needs each patient's entry date or time; choose its column.", ("data", "entry")
        )
    return patients.entry


def last_contact(patients: Patients) -> float:
    return float((entry_times(patients) + patients.time).max())


def trial_time(now: float | dt.date | None, patients: Patients | None, unit: str) -> float | None:
    """The data cut-off as a time since the trial began."""
    if not isinstance(now, dt.date):
        return now
    path, days = ("prediction", "now"), DAYS_PER_UNIT[unit]
    if patients is None or patients.origin is None:
        raise InputError(
            "A date for the cut-off needs entry dates in the file. Give the time since the trial "
            "began.",
            path,
        )
    day, last_day = (now - patients.origin).days, last_contact(patients) * days
    # Times that count the day of entry, or were rounded, end a little after the last contact.
    if day < last_day - _DAYS_OF_SLACK:
        last = patients.origin + dt.timedelta(days=min(round(last_day), 100_000))
        problem = f"The cut-off {now} is before the file's last contact, {last}."
        raise InputError(f"{problem} Use a back-test to cut the data.", path)
    return max(day, last_day) / days


def cut_back(patients: Patients, time: float) -> Patients:
    """The data as it stood at an earlier time."""
    entry, path = entry_times(patients), ("prediction", "back_test")
    if not entry.min() < time < last_contact(patients):
        span = f"{entry.min():.4g} and {last_contact(patients):.4g}"
        raise InputError(f"A back-test needs a time between {span}, not {time:.4g}.", path)
    entered = entry < time
    ended = at_or_before(entry + patients.time, time)
    return replace(
        patients,
        entry=entry[entered],
        time=np.where(ended, patients.time, time - entry)[entered],
        event=(patients.event & ended)[entered],
        ongoing=(patients.ongoing | ~ended)[entered],
    )


@dataclass(frozen=True)
class Enrolment:
    """`remaining` patients enter after `now`: by `plan`, or else at the recent pace."""

    entry: Array
    now: float
    remaining: float = 0
    plan: Recruitment | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, study: Study, patients: Patients, now: float | dt.date | None) -> "Enrolment":
        now = trial_time(now, patients, study.time_unit)
        entry, plan, latest = entry_times(patients), study.recruitment, last_contact(patients)
        if now is not None and now < latest * (1 - 1e-6):
            problem = f"The cut-off {now:.6g} is before the file's last contact, {latest:.6g}."
            raise InputError(f"{problem} Use a back-test to cut the data.", ("prediction", "now"))
        closed = cls(entry, latest if now is None else now)
        if plan is None:
            return closed._noting("The study plans no recruitment, so no more patients enter.")
        remaining = max(0, round(plan.total) - len(entry))
        if study.prediction.future_recruitment == "observed_pace":
            if remaining and not closed._recent_entries:
                return closed._noting("Nobody entered recently, so no more patients enter.")
            return replace(closed, remaining=remaining)
        if closed.now >= plan.end:
            if not remaining or isinstance(plan, PoissonRecruitment):
                return closed
            over = (
                f"The study's recruitment period is over, with {len(entry):,} of its "
                f"{plan.total:,.0f} patients in."
            )
            if closed._is_still_recruiting:
                return replace(closed, remaining=remaining)._noting(
                    f"{over} The file is still recruiting, so the rest enter at its recent pace."
                )
            return closed._noting(f"{over} Nobody entered lately, so no more do.")
        if isinstance(plan, PoissonRecruitment):
            return replace(closed, remaining=plan.rate * (plan.end - closed.now), plan=plan)
        return replace(closed, remaining=remaining, plan=plan)

    def _noting(self, note: str) -> "Enrolment":
        return replace(self, notes=(note,))

    @property
    def total(self) -> float:
        return len(self.entry) + self.remaining

    @property
    def _recent_entries(self) -> int:
        return int((self.entry > self.now * (1 - _RECENT_SHARE)).sum())

    @property
    def _is_still_recruiting(self) -> bool:
        """Whether the gap since the last entry is an ordinary one at the recent pace."""
        expected = (self.now - self.entry.max()) * self._recent_entries
        return self._recent_entries > 0 and expected < _ORDINARY_GAPS * self.now * _RECENT_SHARE

    def _by_plan(self, plan: Recruitment, shares: Array) -> Array:
        done = float(plan.share_recruited(floats(self.now)))
        return np.maximum(plan.entry_times(done + (1 - done) * shares), self.now)

    def draw(self, rng: np.random.Generator, trials: int) -> Array:
        """Entry times of future patients by (trial, patient); infinite for one who never comes."""
        if isinstance(self.plan, PoissonRecruitment):
            totals = rng.poisson(self.remaining, trials)
            return without_absent(
                self._by_plan(self.plan, rng.random((trials, totals.max()))), totals
            )
        shape = (trials, int(self.remaining))
        if self.plan or not self.remaining:
            return self._by_plan(self.plan, rng.random(shape)) if self.plan else np.empty(shape)
        # The pace is itself uncertain: it rests on the recent entries alone.
        pace = rng.gamma(self._recent_entries, size=(trials, 1)) / (self.now * _RECENT_SHARE)
        return self.now + np.cumsum(rng.standard_exponential(shape), axis=1) / pace

    def expected(self) -> Recruitment:
        """Observed and expected entries together, as a pace for each of some periods."""
        count = round(self.remaining)
        shares = (np.arange(count) + 1) / max(count, 1)
        if self.plan:
            future = self._by_plan(self.plan, shares)
        else:
            future = self.now * (1 + shares * count * _RECENT_SHARE / max(self._recent_entries, 1))
        entries = np.sort(np.append(self.entry, future))
        instant = max(self.now, 1e-9) * 1e-9
        knots = np.quantile(entries, np.linspace(0, 1, _BINS + 1), method="higher")
        knots = np.unique(np.maximum([*knots, self.now], instant))
        durations = np.diff(knots, prepend=0)
        counts = np.diff(np.searchsorted(entries, knots, side="right"), prepend=0)
        return PiecewiseRecruitment.model_construct(
            durations=tuple(durations.tolist()), rates=tuple((counts / durations).tolist())
        )


def default_horizon(now: float, estimate: float, upper: float) -> float:
    """How far ahead to report: past the target's interval, unless that is far off or never."""
    if not math.isfinite(estimate):
        return 4 * now
    return 1.15 * max(now, min(upper, 2 * estimate))
