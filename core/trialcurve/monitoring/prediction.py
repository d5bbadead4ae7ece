"""When will a running trial reach its events?"""

import datetime as dt
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from trialcurve.arrays import Array, floats
from trialcurve.data.patients import FromFile, Patients
from trialcurve.data.source import Data
from trialcurve.errors import InputError
from trialcurve.model.curve import Curve
from trialcurve.model.families import Never
from trialcurve.model.fields import date_after
from trialcurve.monitoring.enrolment import (
    Enrolment,
    cut_back,
    default_horizon,
    last_contact,
    trial_time,
)
from trialcurve.monitoring.expected_events import ExpectedEvents, Standing
from trialcurve.monitoring.futures import Futures, Tally
from trialcurve.monitoring.models import Evidence, Weighted, parameter_table
from trialcurve.planning.expected_trial import END_OF_TIME
from trialcurve.planning.timescale import regular_times
from trialcurve.study.study import Study, required
from trialcurve.work.jobs import Job, Progress, Watcher, run_to_end


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Forecast(FromFile):
    """`origin` is the date of trial time 0, if the file has dates."""

    fit: pd.DataFrame
    prediction: pd.DataFrame
    models: pd.DataFrame
    status: pd.DataFrame
    target: pd.DataFrame | None
    observed: pd.DataFrame | None
    origin: dt.date | None


class PredictionJob(Job[Forecast]):
    def __init__(self, study: Study, data: Data | None, prior_data: Data | None = None) -> None:
        self._study, self._settings = study, study.prediction
        settings, evidence = study.prediction, Evidence.read(study, data, prior_data)
        self._full = evidence.patients
        if settings.back_test and self._full:
            evidence = replace(evidence, patients=cut_back(self._full, settings.back_test))
        self._evidence, patients = evidence, evidence.patients
        has_entries = patients is not None and patients.entry is not None
        can_simulate = has_entries and not evidence.uses_least_squares
        self._method = settings.method or ("simulation" if can_simulate else "analytic")
        if self._method == "simulation" and not can_simulate:
            problem = "Simulation needs patients with entry times, fitted by maximum likelihood."
            raise InputError(problem, ("prediction", "method"))
        self._enrolment = None
        if patients and has_entries:
            self._enrolment = Enrolment.of(study, patients, settings.back_test or settings.now)
        self._model = settings.model or ("average" if self._method == "simulation" else "automatic")
        self._events, self._dropout = (
            evidence.candidates["events"].chosen(self._model),
            self._dropouts(),
        )
        self._target = settings.target_events or (study.cutoff.events if study.cutoff else None)
        self._tally: Tally | None = None
        if self._method == "simulation" and patients and self._enrolment:
            self._futures = Futures(study, patients, self._enrolment, self._events, self._dropout)
            pilot = floats([np.inf])
            if self._target and not study.times:
                pilot = self._futures.pilot(self._target)
            times = self._times(*np.quantile(pilot, [0.5, 0.97], method="higher"))
            self._tally = Tally(self._futures, self._enrolment, times, self._target)

    def _dropouts(self) -> Weighted | Curve:
        fitted = self._evidence.candidates.get("dropouts")
        if self._settings.dropout or not fitted or self._settings.dropout_model == "none":
            return self._settings.dropout or Never()
        return fitted.chosen(self._settings.dropout_model)

    @property
    def _now(self) -> float | None:
        if self._enrolment:
            return self._enrolment.now
        return trial_time(self._settings.now, None, self._study.time_unit)

    def _times(self, estimate: float, upper: float) -> Array:
        if self._study.times:
            return pd.unique(floats(self._study.times))
        table, patients = self._evidence.life_table, self._evidence.patients
        longest = table.time.max() if table else patients.time.max() if patients else 0
        now = self._now or max(
            longest, self._study.recruitment.end if self._study.recruitment else 0
        )
        return np.union1d(regular_times(default_horizon(now, estimate, upper)), [self._now or 0])

    def advance(self) -> Progress:
        if self._tally is None:
            return Progress(1, 1, {})
        self._tally.advance()
        futures = self._futures
        return Progress(futures.count * self._tally.draws // futures.draws, futures.count, {})

    def pause(self) -> None:
        if self._tally:
            self._tally.pause()

    def _standing(self, total: float) -> Standing | None:
        settings, patients, now = self._settings, self._evidence.patients, self._now
        given = (None, None) if settings.back_test else (settings.events, settings.at_risk)
        if now is None:
            if given != (None, None):
                raise InputError("Say at what time these counts stood.", ("prediction", "now"))
            return None
        if given[0] is None and patients is None:
            raise InputError("Give the events so far.", ("prediction", "events"))
        events = given[0] if given[0] is not None else int(patients.event.sum() if patients else 0)
        dropped = int((~patients.event & ~patients.ongoing).sum()) if patients else 0
        at_risk = given[1] if given[1] is not None else max(0, total - events - dropped)
        if events + at_risk > total + 1 and (given != (None, None) or not self._enrolment):
            problem = (
                f"{events} events and {at_risk:.0f} at risk are more than the {total:.0f} patients."
            )
            raise InputError(problem, ("prediction", "at_risk"))
        return Standing(now, events * settings.discount, at_risk + events * (1 - settings.discount))

    def expected_events(self) -> ExpectedEvents:
        study, enrolment = self._study, self._enrolment
        recruitment = (
            enrolment.expected() if enrolment else required(study.recruitment, "recruitment")
        )
        dropout = self._dropout if isinstance(self._dropout, Curve) else self._dropout[0][1].curve
        fits = [(weight, fit) for weight, fit in self._events if weight > 1e-4]
        return ExpectedEvents(study, fits, dropout, recruitment, self._standing(recruitment.total))

    def _analytic(self) -> tuple[pd.DataFrame, list[float], Callable[[float], float]]:
        model, target = self.expected_events(), self._target or 0
        times = model.target_times(target) if target else [math.inf] * 3
        table = model.table(self._times(times[0], np.fmax(times[0], times[2])))
        return table, times, lambda time: model.chance_by(time, target)

    def _simulated(
        self, tally: Tally
    ) -> tuple[pd.DataFrame, list[float], Callable[[float], float]]:
        reached, tail = tally.target_times(), (1 - self._settings.level) / 2
        times = np.quantile(reached, [0.5, tail, 1 - tail], method="inverted_cdf").tolist()
        return (
            tally.table(self._settings.level),
            times,
            lambda time: float((reached <= time).mean()),
        )

    def result(self) -> Forecast:
        table, times, chance_by = self._simulated(self._tally) if self._tally else self._analytic()
        origin = (self._full.origin if self._full else None) or self._study.start_date
        unit = self._study.time_unit
        if origin:
            table["date"] = [date_after(origin, time, unit) for time in table["time"]]
        models = [self._evidence.candidates["events"].comparison(self._events)]
        if isinstance(self._dropout, list):
            models.append(self._evidence.candidates["dropouts"].comparison(self._dropout))
        full, target = (
            self._full,
            self._target_row(times, chance_by, origin) if self._target else None,
        )
        return Forecast(
            study=self._study,
            notes=tuple(self._notes()),
            account=self._evidence.account,
            fit=parameter_table(self._events[0][1]),
            prediction=table,
            models=pd.DataFrame([row for frame in models for row in frame.to_dict("records")]),
            status=pd.DataFrame([self._status(origin)]),
            target=None if target is None else pd.DataFrame([target]),
            observed=_observed(full, full.entry) if full and full.entry is not None else None,
            origin=origin,
        )

    def _notes(self) -> list[str]:
        notes = [*self._evidence.notes(), *(self._enrolment.notes if self._enrolment else ())]
        if self._tally and (self._settings.events, self._settings.at_risk) != (None, None):
            notes.append(
                "Simulation takes events and patients at risk from the file, not the study."
            )
        if self._tally and self._tally.draws < self._futures.draws:
            notes.append(
                f"Stopped after {self._tally.draws / self._futures.draws:.0%} of the futures."
            )
        return notes

    def _status(self, origin: dt.date | None) -> dict[str, Any]:
        patients, now = self._evidence.patients, self._now
        row: dict[str, Any] = {
            "method": self._method,
            "model": self._model,
            "now": np.nan if now is None else now,
        }
        row["date"] = date_after(origin, row["now"], self._study.time_unit)
        if patients:
            row |= patients.overview().iloc[0].to_dict() | {"ongoing": int(patients.ongoing.sum())}
            row["censored"] = row["patients"] - row["events"] - row["ongoing"]
        return row | {"to_recruit": self._enrolment.remaining if self._enrolment else np.nan}

    def _target_row(
        self, times: list[float], chance_by: Callable[[float], float], origin: dt.date | None
    ) -> dict[str, Any]:
        by_time, actual = self._settings.by_time, np.nan
        if (full := self._full) and full.entry is not None and self._settings.discount == 1:
            dates = np.sort((full.entry + full.time)[full.event])
            actual = (
                dates[self._target - 1] if self._target and self._target <= len(dates) else np.nan
            )
        if actual <= (self._now or 0):
            times = [actual] * 3
        row: dict[str, Any] = dict(zip(("time", "lower", "upper"), times, strict=True))
        row |= {"events": self._target, "chance_never": 1 - chance_by(END_OF_TIME)}
        row |= {
            "by_time": by_time or np.nan,
            "chance_by_time": chance_by(by_time) if by_time else np.nan,
        }
        row["actual_time"] = actual
        dated = {"date": "time", "lower_date": "lower", "upper_date": "upper"}
        return row | {
            name: date_after(origin, row[key], self._study.time_unit) for name, key in dated.items()
        }


def _observed(patients: Patients, entry: Array) -> pd.DataFrame:
    times = np.linspace(0, last_contact(patients), 201)
    dates = np.sort((entry + patients.time)[patients.event])
    counts = (np.searchsorted(values, times, side="right") for values in (np.sort(entry), dates))
    return pd.DataFrame(dict(zip(("time", "patients", "events"), (times, *counts), strict=True)))


def predict(
    study: Study,
    data: Data,
    *,
    prior_data: Data | None = None,
    progress: Watcher | None = None,
) -> Forecast:
    """Predict a running trial's events from blinded data, as the study's `prediction` says.

    The tables are `target`, `prediction`, `fit`, `models`, `status` and, with entry times,
    `observed`. The arm column is never read.
    """
    return run_to_end(PredictionJob(study, data, prior_data), progress)
