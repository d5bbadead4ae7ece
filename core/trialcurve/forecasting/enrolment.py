"""Where a running trial stands, and how its remaining patients will enter."""

import datetime as dt
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import bdtr, bdtrc

from trialcurve import formats
from trialcurve.arrays import Array, floats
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
_OFF_PLAN = 0.005  # a chance, on each side
_CHANGES, _LONGEST_DRIFT = (0.25, 1.25), 3.0
_UNPLANNED = (
    "The file is still recruiting, but the study plans no recruitment, so no more patients enter. "
    "Give the planned number."
)


def entry_times(patients: Patients) -> Array:
    if patients.entry is None:
        raise InputError(
            "This needs each patient's entry date or time; choose its column.", ("data", "entry")
        )
    return patients.entry


def last_contact(patients: Patients) -> float:
    return float((entry_times(patients) + patients.time).max())


def trial_time(now: float | dt.date, patients: Patients | None, unit: str) -> float:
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


class _ExpectedPace(PiecewiseRecruitment):
    """Without a study file's limits, as patients can enter an instant apart."""

    durations: tuple[float, ...]
    rates: tuple[float, ...]

    def _check_size(self) -> None:
        """A trial that is running has the size that it has."""


@dataclass(frozen=True)
class Enrolment:
    """`remaining` patients enter after `now`: by `plan`, or else at the recent pace.

    With `drifts`, a change in that pace may go on.
    """

    entry: Array
    now: float
    remaining: float = 0
    plan: Recruitment | None = None
    notes: tuple[str, ...] = ()
    drifts: bool = False

    @classmethod
    def of(cls, study: Study, entry: Array, now: float, total: float | None = None) -> Enrolment:
        """A back-test gives the `total` that is now expected, which overrules the plan's."""
        choice, plan = study.prediction.future_recruitment, study.recruitment
        closed = cls(entry, now, drifts=choice == "automatic")
        is_random = isinstance(plan, PoissonRecruitment)
        if total and (plan is None or (round(total) != round(plan.total) and not is_random)):
            return closed._at_recent_pace(max(0, round(total) - len(entry)))
        if plan is None:
            return closed._noting(_UNPLANNED) if closed._is_still_recruiting else closed
        remaining = max(0, round(plan.total) - len(entry))
        if choice == "observed_pace":
            return closed._at_recent_pace(remaining)
        if now >= plan.end:
            return closed if is_random or not remaining else closed._past(plan, remaining)
        to_come = (
            plan.rate * (plan.end - now) if isinstance(plan, PoissonRecruitment) else remaining
        )
        planned = replace(closed, remaining=to_come, plan=plan)
        doubt = planned._doubt_about(plan, study.time_unit) if remaining else None
        if doubt is None:
            return planned
        if choice == "plan":
            return planned._noting(f"{doubt} As chosen, they still enter by the plan.")
        observed = closed._at_recent_pace(remaining)
        return (
            observed if observed.notes else observed._noting(f"{doubt} So the recent pace is used.")
        )

    def _at_recent_pace(self, remaining: int) -> Enrolment:
        if remaining and not self._recent_entries:
            return self._noting("Nobody entered recently, so no more patients enter.")
        return replace(self, remaining=remaining)

    def _past(self, plan: Recruitment, remaining: int) -> Enrolment:
        over = (
            f"The study's recruitment period is over, with {len(self.entry):,} of its "
            f"{plan.total:,.0f} patients in."
        )
        if self._is_still_recruiting:
            return replace(self, remaining=remaining)._noting(
                f"{over} The file is still recruiting, so the rest enter at its recent pace."
            )
        return self._noting(f"{over} Nobody entered lately, so no more do.")

    def _doubt_about(self, plan: Recruitment, unit: str) -> str | None:
        """Whether the recent and the remaining patients split as the plan's timeline has it."""
        then, done = plan.share_recruited(floats([self.now - self._window, self.now]))
        recent, both = self._recent_entries, self._recent_entries + round(self.remaining)
        share = (done - then) / (1 - then)
        if min(bdtr(recent, both, share), bdtrc(recent - 1, both, share)) > _OFF_PLAN:
            return None
        paces = (recent / self._window, self.remaining / (plan.end - self.now))
        lately, needed = (formats.number(pace, 2) for pace in paces)
        return (
            f"Recruitment is off its plan: {lately} patients a {unit[:-1]} entered lately, and the "
            f"plan has the rest enter at {needed}."
        )

    def _noting(self, note: str) -> Enrolment:
        return replace(self, notes=(note,))

    @property
    def total(self) -> float:
        return len(self.entry) + self.remaining

    @property
    def _window(self) -> float:
        return self.now * _RECENT_SHARE

    @property
    def _recent_entries(self) -> int:
        return int((self.entry > self.now - self._window).sum())

    @property
    def _earlier_entries(self) -> int:
        """In the window before the recent one."""
        return int((self.entry > self.now - 2 * self._window).sum()) - self._recent_entries

    def _drift(self, change: Array, persistence: Array) -> Array:
        """The factor on the recent pace, if its `change` from the window before goes on.

        Sites stop opening, so a rise is capped; a decline has no such end.
        """
        if not self.drifts:
            return np.ones_like(change)
        windows_ahead = min((1 + self.remaining / self._recent_entries) / 2, _LONGEST_DRIFT)
        return np.clip(change, *_CHANGES) ** (persistence * windows_ahead)

    @property
    def _is_still_recruiting(self) -> bool:
        """Whether the gap since the last entry is an ordinary one at the recent pace."""
        expected = (self.now - self.entry.max()) * self._recent_entries
        return self._recent_entries > 0 and expected < _ORDINARY_GAPS * self._window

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
        recent = rng.gamma(self._recent_entries, size=(trials, 1))
        if self.drifts:
            earlier = rng.gamma(self._earlier_entries + 0.5, size=(trials, 1))
            recent *= self._drift(recent / earlier, rng.random((trials, 1)))
        pace = recent / self._window
        return self.now + np.cumsum(rng.standard_exponential(shape), axis=1) / pace

    def expected_entries(self) -> Array:
        """Of the patients to come."""
        count = round(self.remaining)
        shares = (np.arange(count) + 1) / max(count, 1)
        if self.plan or not count:
            return self._by_plan(self.plan, shares) if self.plan else shares
        change = floats(self._recent_entries / (self._earlier_entries + 0.5))
        recent = self._recent_entries * self._drift(change, floats(0.5))
        return self.now + shares * count * self._window / recent

    def expected(self) -> Recruitment:
        """Observed and expected entries together, as a pace for each of some periods."""
        entries = np.sort(np.append(self.entry, self.expected_entries()))
        instant = max(self.now, 1e-9) * 1e-9
        knots = np.quantile(entries, np.linspace(0, 1, _BINS + 1), method="higher")
        knots = np.unique(np.maximum([*knots, self.now], instant))
        durations = np.diff(knots, prepend=0)
        counts = np.diff(np.searchsorted(entries, knots, side="right"), prepend=0)
        return _ExpectedPace(
            durations=tuple(durations.tolist()), rates=tuple((counts / durations).tolist())
        )


def default_horizon(now: float, estimate: float, upper: float) -> float:
    """How far ahead to report: past the target's interval, unless that is far off or never."""
    if not math.isfinite(estimate):
        return 4 * now
    return 1.15 * max(now, min(upper, 2 * estimate))
