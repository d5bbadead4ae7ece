"""When will a running trial reach its events?"""

import datetime as dt
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.arrays import Array, floats
from trialcurve.data.patients import FromFile
from trialcurve.data.source import Files
from trialcurve.data.trial_clock import on_trial_clock
from trialcurve.forecasting.enrolment import default_horizon, entry_times, last_contact
from trialcurve.forecasting.forecaster import Forecaster, middle_and_ends
from trialcurve.forecasting.milestones import Milestones, events_of, look_times
from trialcurve.forecasting.models import Evidence, parameter_table
from trialcurve.forecasting.pace import Pace, lull_before
from trialcurve.forecasting.second_opinions import ENDS, Row, SecondOpinions
from trialcurve.forecasting.snapshot import Snapshot
from trialcurve.forecasting.tally import Tally
from trialcurve.model.fields import date_after, year_in
from trialcurve.model.looks import EndpointName
from trialcurve.planning.expected_trial import END_OF_TIME
from trialcurve.planning.timescale import regular_times
from trialcurve.study.study import Study
from trialcurve.trial.protocol import Protocol
from trialcurve.work.jobs import Job, Progress, advance_in_turn

_PILOT_FUTURES = 60
_PERIODS_OF_PACE = 24
_DATED = {"date": "time", "lower_date": "lower", "upper_date": "upper"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Forecast(FromFile):
    """`origin` is the date of trial time 0, if the file has dates."""

    fit: pd.DataFrame
    prediction: pd.DataFrame
    models: pd.DataFrame
    status: pd.DataFrame
    target: pd.DataFrame | None
    observed: pd.DataFrame | None
    looks: pd.DataFrame | None
    by_model: pd.DataFrame | None
    history: pd.DataFrame | None
    pace: pd.DataFrame | None
    origin: dt.date | None


class _Outcome(NamedTuple):
    """What either method gives. `reached` has a value for each of `last_entry`.

    Those are simulated futures, or else the estimate and the interval's ends; `ends` makes the
    latter of either.
    """

    table: pd.DataFrame
    reached: Callable[[int], Array]
    last_entry: Array
    ends: Callable[[Array], Array]
    chance_by: Callable[[float, int], float]


class PredictionJob(Job[Forecast]):
    """Forecasts one endpoint, whose rows the study reads."""

    def __init__(
        self,
        study: Study,
        protocol: Protocol,
        endpoint: EndpointName,
        files: Files,
        compare: bool = True,
    ) -> None:
        self._protocol = protocol
        self._study, self._settings = study, study.prediction
        evidence = Evidence.read(study, *files)
        if evidence.patients and protocol.follows_the_calendar:
            evidence = replace(evidence, patients=on_trial_clock(evidence.patients, study))
        evidence = evidence.at_cutoff()
        total = None
        self._full = evidence.snapshot
        if (cut := self._settings.back_test) and evidence.patients:
            entry = entry_times(evidence.patients)
            assert self._full
            evidence = evidence.of(self._full.earlier(cut))
            total = None if study.recruitment else len(entry)
        self.forecaster = forecaster = Forecaster(evidence, total)
        self._origin = (evidence.patients and evidence.patients.origin) or study.start_date
        target = self._settings.target_events
        self._target, self._looks = Milestones.of(protocol, endpoint, target)
        self._tally: Tally | None = None
        if forecaster.simulates and forecaster.enrolment:
            pilot = floats([np.inf])
            if self._target and not study.times:
                pilot = forecaster.sample([self._target], _PILOT_FUTURES)[0]
            times = self._times(*np.quantile(pilot, [0.5, 0.97], method="higher"))
            targets = {self._target, *map(events_of, self._looks.values())}
            futures = forecaster.futures(study.simulation.trials)
            self._tally = Tally(futures, forecaster.enrolment, times, list(filter(None, targets)))
        to_come = None if self._is_reached(self._target) else self._target
        self._opinions = SecondOpinions(forecaster, to_come) if compare else None
        self.runs = [run for run in (self._tally, self._opinions) if run]

    def _actual_time(self, events: int | None, snapshot: Snapshot | None) -> float:
        """When the data reach a count, or NaN. With adjudication they do not tell."""
        if not (snapshot and events and self._settings.discount == 1):
            return math.nan
        dates = snapshot.event_dates
        return dates[events - 1] if events <= len(dates) else math.nan

    def _is_reached(self, events: int | None) -> bool:
        return not math.isnan(self._actual_time(events, self.forecaster.snapshot))

    def _times(self, estimate: float, upper: float) -> Array:
        if self._study.times:
            return pd.unique(floats(self._study.times))
        evidence, cutoff = self.forecaster.evidence, self.forecaster.now
        table, patients = evidence.life_table, evidence.patients
        longest = table.time.max() if table else patients.time.max() if patients else 0
        now = cutoff or max(longest, self._study.recruitment.end if self._study.recruitment else 0)
        return np.union1d(regular_times(default_horizon(now, estimate, upper)), [cutoff or 0])

    def advance(self) -> Progress:
        advance_in_turn(self.runs)
        total = self._tally.futures.count if self._tally else 100
        shares = [run.share_done for run in self.runs] or [1]
        return Progress(math.floor(total * sum(shares) / len(shares)), total, {})

    def _analytic(self) -> _Outcome:
        model = self.forecaster.expected_events()

        def reached(events: int) -> Array:
            if self._is_reached(events):
                return np.full(3, self._actual_time(events, self._full))
            return floats(model.target_times(events))

        time, _, upper = reached(self._target) if self._target else [math.inf] * 3
        table = model.table(self._times(time, np.fmax(time, upper)))
        return _Outcome(table, reached, np.full(3, model.recruitment.end), floats, model.chance_by)

    def _simulated(self, tally: Tally) -> _Outcome:
        level = self._settings.level
        return _Outcome(
            tally.table(level),
            tally.reached,
            tally.last_entry(),
            lambda times: middle_and_ends(times, level),
            lambda time, events: float((tally.reached(events) <= time).mean()),
        )

    def result(self) -> Forecast:
        outcome = self._simulated(self._tally) if self._tally else self._analytic()
        forecaster, table, opinions = self.forecaster, outcome.table, self._opinions
        candidates = forecaster.evidence.candidates
        if self._origin:
            table["date"] = list(map(self._date, table["time"]))
        models = [candidates["events"].comparison(forecaster.events)]
        if isinstance(forecaster.dropout, list):
            models.append(candidates["dropouts"].comparison(forecaster.dropout))
        target = self._target_row(outcome, self._target) if self._target else None
        snapshot = forecaster.snapshot
        return Forecast(
            study=self._study,
            notes=tuple(self._notes()),
            account=forecaster.evidence.account,
            fit=parameter_table(forecaster.events[0][1]),
            prediction=table,
            models=pd.DataFrame([row for frame in models for row in frame.to_dict("records")]),
            status=pd.DataFrame([self._status()]),
            target=pd.DataFrame([target]) if target else None,
            observed=_observed(self._full) if self._full else None,
            looks=self._frame(self._look_rows(outcome)),
            by_model=self._frame(opinions.by_model() if opinions else []),
            history=self._frame(opinions.history(target) if opinions else []),
            pace=self._pace_table(snapshot) if snapshot else None,
            origin=self._origin,
        )

    def _date(self, time: float) -> dt.date | None:
        return date_after(self._origin, time, self._study.time_unit)

    def _dates(self, row: Row) -> Row:
        return {name: self._date(row[key]) for name, key in _DATED.items() if key in row}

    def _frame(self, rows: list[Row]) -> pd.DataFrame | None:
        return pd.DataFrame([row | self._dates(row) for row in rows]) if rows else None

    def _pace(self, snapshot: Snapshot) -> Pace:
        curve = self.forecaster.events[0][1].curve
        return Pace(snapshot.patients, curve, snapshot.delay, snapshot.extracted)

    def _pace_table(self, snapshot: Snapshot) -> pd.DataFrame:
        pace, edges = self._pace(snapshot), np.linspace(0, snapshot.now, _PERIODS_OF_PACE + 1)
        counts = {"observed": pace.observed(edges), "expected": pace.expected(edges)}
        return pd.DataFrame({"start": edges[:-1], "end": edges[1:]} | counts)

    def _notes(self) -> list[str]:
        forecaster, snapshot = self.forecaster, self.forecaster.snapshot
        notes = forecaster.evidence.notes()
        notes += forecaster.enrolment.notes if forecaster.enrolment else ()
        unit = self._study.time_unit
        if snapshot and (lull := lull_before(snapshot.now, self._pace(snapshot), unit)):
            remedy = "a longer reporting delay" if snapshot.delay else "the reporting delay"
            notes.append(
                f"The last {lull.weeks} weeks look too empty: "
                f"{formats.counted(lull.observed, 'event', 'events')} where "
                f"{formats.count(lull.expected)} were due. If events are reported late, this "
                f"forecast is too late: give {remedy}, or check the data cut-off."
            )
        if self._target is None and any(look.event_share for look in self._protocol.looks):
            notes.append("Looks at shares of the events get no dates without a target of events.")
        if self._tally and (self._settings.events, self._settings.at_risk) != (None, None):
            notes.append(
                "Simulation takes events and patients at risk from the file, not the study."
            )
        if self._tally and self._tally.share_done < 1:
            notes.append(f"Stopped after {self._tally.share_done:.0%} of the futures.")
        if self._opinions and self._opinions.share_done < 1:
            notes.append("Stopped before all of the models' dates and back-tests.")
        return notes + (self._opinions.notes() if self._opinions else [])

    def _status(self) -> Row:
        forecaster, unit = self.forecaster, self._study.time_unit
        patients, enrolment = forecaster.evidence.patients, forecaster.enrolment
        row: Row = {"method": forecaster.method, "model": forecaster.model}
        row["now"] = math.nan if forecaster.now is None else forecaster.now
        row["date"] = self._date(row["now"])
        if patients:
            row |= patients.overview().iloc[0].to_dict() | {"ongoing": int(patients.ongoing.sum())}
            row["censored"] = row["patients"] - row["events"] - row["ongoing"]
        row["to_recruit"] = enrolment.remaining if enrolment else math.nan
        row["yearly_dropout"] = float(forecaster.dropout_curve.distribution(year_in(unit)))
        if enrolment and (snapshot := forecaster.snapshot):
            row["recruiting_by"] = "plan" if enrolment.plan else "observed_pace"
            row["last_entry"] = enrolment.expected_entries().max(initial=enrolment.entry.max())
            visits, delay = snapshot.visits, snapshot.delay
            row["now_from"], row["behind"] = snapshot.now_from, len(visits.gaps)
            row["last_visit"] = "data_cutoff" if visits.corrected else "last_contact"
            row["report_delay"] = delay.mean if delay else 0.0
            row["unreported"] = forecaster.unreported_events() if delay else 0.0
        return row

    def _target_row(self, outcome: _Outcome, events: int) -> Row:
        by_time, actual = self._settings.by_time, self._actual_time(events, self._full)
        times = outcome.ends(outcome.reached(events)).tolist()
        if self._is_reached(events):
            times = [actual] * 3
        row: Row = dict(zip(ENDS, times, strict=True))
        row |= {"events": events, "chance_never": 1 - outcome.chance_by(END_OF_TIME, events)}
        row["by_time"] = by_time or math.nan
        row["chance_by_time"] = outcome.chance_by(by_time, events) if by_time else math.nan
        row |= {"actual_time": actual} | self._dates(row)
        snapshot, reported = self.forecaster.snapshot, math.nan
        if snapshot and snapshot.delay and not self._is_reached(events):
            reported = row["time"] + snapshot.delay.mean
            if self._tally:
                reported = outcome.ends(self._tally.reported(events))[0]
        row |= {"reported_time": reported, "reported_date": self._date(reported)}
        disagree = self._opinions and self._opinions.disagree_with(row["lower"], row["upper"])
        return row | {"reached": self._is_reached(events), "models_disagree": bool(disagree)}

    def _look_rows(self, outcome: _Outcome) -> list[Row]:
        all_times = list(look_times(self._looks.values(), outcome.reached, outcome.last_entry))
        all_ends = [outcome.ends(times) for times in all_times]
        latest = [np.fmax(ends[0], ends[2]) for ends in all_ends]
        now = (self.forecaster.now or 0) * (1 + 1e-9)
        passed = len(list(itertools.takewhile(lambda time: time <= now, latest)))
        rows: list[Row] = []
        for (place, rule), times, ends in zip(
            self._looks.items(), all_times, all_ends, strict=True
        ):
            events = events_of(rule)
            never = 0.0
            if self._tally:
                never = float(np.isinf(times).mean())
            elif events and math.isinf(rule.time):
                never = 1 - outcome.chance_by(END_OF_TIME, events)
            row: Row = {"look": place + 1, "events": events or math.nan}
            row |= dict(zip(ENDS, ends, strict=True))
            is_passed = len(rows) < passed
            is_final = place == len(self._protocol.looks) - 1
            rows.append(row | {"chance_never": never, "passed": is_passed, "final": is_final})
        return rows


def _observed(snapshot: Snapshot) -> pd.DataFrame:
    times = np.linspace(0, last_contact(snapshot.patients), 201)
    patients, events = (
        np.searchsorted(values, times, side="right")
        for values in (np.sort(snapshot.entry), snapshot.event_dates)
    )
    return pd.DataFrame({"time": times, "patients": patients, "events": events})
