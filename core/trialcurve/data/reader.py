"""Turn a file's cells into patients, asking about whatever is ambiguous."""

import datetime as dt
from dataclasses import replace
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from trialcurve.arrays import Array
from trialcurve.data import cells
from trialcurve.data.account import Finding, Part, warnings_of
from trialcurve.data.arms import Arms
from trialcurve.data.baseline import Baseline, column_named
from trialcurve.data.dropouts import Dropouts
from trialcurve.data.encodings import encoding_findings
from trialcurve.data.faults import Faults
from trialcurve.data.layout import Layout
from trialcurve.data.patients import Patients
from trialcurve.data.raw import QuestionError, name_key
from trialcurve.data.source import Data, DataFile, data_file
from trialcurve.data.status import Status
from trialcurve.data.strata import Strata
from trialcurve.data.times import TimeReader, Times
from trialcurve.data.units import AssumedUnit, UnitReader
from trialcurve.errors import InputError, KeyPath, listing
from trialcurve.formats import counted
from trialcurve.limits import check_limit
from trialcurve.model.fields import DAYS_PER_UNIT
from trialcurve.study.study import Study

# "blinded" never touches the arm column; "comparison" ignores the calendar.
Purpose = Literal["comparison", "blinded", "interim"]

_MOST_CHOICES = 200
_NO_BASELINE = ("reason", "end", "ongoing", "dropout", "time", "event", "censor", "arm")


class Reading(NamedTuple):
    """How far a file could be read: the settings used, and the answers there are to choose from."""

    outcome: Patients | InputError
    used: dict[str, Any]
    choices: dict[str, list[str]]
    filters: dict[str, list[str]]


class _Needs(NamedTuple):
    """What the study asks of a file. Each covariate has the place of a test that names it.

    `parameter` is the PARAMCD of its endpoint, if it names any endpoint.
    """

    strata: bool
    covariates: dict[str, int]
    parameter: str | None

    @classmethod
    def of(cls, study: Study, purpose: Purpose) -> _Needs:
        tests = () if purpose == "blinded" else study.tests
        named = {name: place for place, test in enumerate(tests) for name in test.covariate_names}
        endpoint = study.endpoint if study.endpoint in study.tested else next(iter(study.tested))
        code = (study.tested[endpoint].parameter or endpoint.upper()) if study.endpoints else None
        return cls(any(test.uses_strata for test in tests), named, code)


def try_reading(data: Data | None, study: Study, purpose: Purpose) -> Reading:
    """The file keeps its latest reading for each purpose, as a large one takes seconds."""
    file = data_file(data)
    inputs = (study.data, study.time_unit, _Needs.of(study, purpose))
    if file.readings.get(purpose, (None,))[0] != inputs:
        reader = _Reader(file, study, purpose)
        try:
            outcome: Patients | InputError = reader.patients()
        except InputError as error:
            outcome = error
        reading = Reading(outcome, reader.reading, reader.choices, reader.filters)
        file.readings[purpose] = inputs, reading, reader.assumed_unit
    _, reading, assumed = file.readings[purpose]
    if isinstance(reading.outcome, Patients):
        return reading._replace(outcome=_with_doubts(reading.outcome, assumed, study))
    return reading


def _with_doubts(patients: Patients, assumed: AssumedUnit | None, study: Study) -> Patients:
    """The study's scale changes with most edits, which must not cost a new reading."""
    doubt = assumed.doubt(study) if assumed else None
    account = tuple(f._replace(doubt=doubt) if f.part == "unit" else f for f in patients.account)
    if not (warnings := warnings_of(account)):
        return patients
    return replace(patients, account=account, notes=(*warnings, *patients.notes))


def read_patients(data: Data | None, study: Study, purpose: Purpose = "comparison") -> Patients:
    outcome = try_reading(data, study, purpose).outcome
    if isinstance(outcome, InputError):
        raise outcome.with_traceback(None)
    return outcome


class _Reader:
    def __init__(self, file: DataFile, study: Study, purpose: Purpose) -> None:
        self._file, self._study, self._purpose = file, study, purpose
        self._settings, self._needs = study.data, _Needs.of(study, purpose)
        self.reading: dict[str, Any] = {}
        self.choices: dict[str, list[str]] = {}
        self.filters: dict[str, list[str]] = {}
        self.assumed_unit: AssumedUnit | None = None
        self._findings: dict[str, Finding] = {}

    def patients(self) -> Patients:
        self._table = table = self._file.table(self._settings)
        self._notes = [*self._file.notes, *table.notes]
        self.reading |= {"sheet": table.sheet, "encoding": table.encoding}
        self.choices |= {"columns": table.names, "sheet": list(table.sheets)}
        status_key, status = self._layout.status()
        self.reading[status_key] = status
        self._column("time")
        if table.broken.all():
            Faults(table).good_rows(may_leave_out=False)
        self._select_rows()
        pair = None if self._purpose == "blinded" else self._select_arms()
        self._faults = Faults(self._table)
        arm = self._arms(*pair) if pair else None
        event = self._events(status_key, status)
        times = self._times(event == 0)
        self._notes += times.notes
        columns = {"time": times.time, "entry": times.entry, "event": event, "arm": arm}
        dropouts, followed = self._dropouts(event == 0, status)
        is_forecast = self._purpose != "comparison"
        columns["ongoing"] = followed if is_forecast else event == 0
        stratifiers = self._stratum_columns() if self._needs.strata else []
        columns["reported"] = self._report_delays(times, event == 1) if is_forecast else None
        good = self._faults.good_rows(self._settings.drop_bad_rows)
        if bad := int((~good).sum()):
            self._notes.append(f"Left out {counted(bad, 'unusable row')}.")
        kept = good & self._first_or_last(good)
        if (event[kept] == 0).any():
            dropped = int((~followed & (event == 0))[kept].sum())
            self._findings["dropouts"] = dropouts.finding(dropped, is_forecast)
        columns = {key: None if v is None else v[kept] for key, v in columns.items()}
        left_out = int((~kept).sum())
        if arm is not None and (arm[kept].all() or not arm[kept].any()):
            raise InputError("One arm has no usable rows.", ("data", "arm"))
        others = {"cutoff": times.cutoff} | self._baseline(kept, stratifiers)
        return self._finished(columns | others, times.day_zero, left_out)

    @property
    def _layout(self) -> Layout:
        """Of the rows that are still kept."""
        return Layout(self._table, self._settings)

    def _column(self, key: str, needed: bool = False) -> str | None:
        self.reading[key] = self._layout.needed(key) if needed else self._layout.optional(key)
        return self.reading[key]

    def _labels(self, name: str) -> Array:
        return cells.labels(self._table.column(name))

    def _select_rows(self) -> None:
        wanted = {self._table.find(name, "where"): value for name, value in self._settings.where}
        for name in dict.fromkeys([*wanted, *self._layout.selectors()]):
            whole = self._table.column(name)[~self._table.broken]  # others may be out of place
            values = [text for text in cells.spellings(whole).values() if text]
            self.filters[name] = values
            if self._needs.parameter and name_key(name) == "paramcd":
                wanted.setdefault(name, self._needs.parameter)
            if name in wanted:
                chosen = self._labels(name) == cells.given_label(self._table, name, wanted[name])
                if not chosen.any():
                    problem = f"No row has {name} '{wanted[name]}'; it holds {listing(values)}."
                    raise QuestionError(problem, "where", values, name)
                self._notes.append(f"Used the {chosen.sum():,} rows with {name} '{wanted[name]}'.")
                spelt = cells.text_of(self._table.column(name)[chosen][0])
                self.reading.setdefault("where", {})[name] = spelt
                self._table = self._table.only(chosen)
            elif len(values) > 1:
                question = f"Which {name} should be used? The file has {listing(values)}."
                raise QuestionError(question, "where", values, name)

    def _select_arms(self) -> list[str]:
        """Keep the rows of the two compared arms, and return their labels."""
        arms = Arms(self._table, self._layout, str(self._column("arm", needed=True)))
        self.choices["arms"] = list(arms.values.values())[:_MOST_CHOICES]
        control = arms.control()
        self.reading["control"] = arms.values[control.label]
        pair = [control.label, arms.experimental(control.label)]
        self.reading["experimental"] = arms.values[pair[1]]
        self._findings["control"] = arms.finding(control, pair[1])
        other = pd.Series(self._labels(arms.name)).isin(arms.values.keys() - set(pair)).to_numpy()
        if other.any():
            self._notes.append(f"{other.sum():,} patients in other arms are not compared.")
            self._table = self._table.only(~other)
        return pair

    def _arms(self, control: str, experimental: str) -> Array:
        name = self.reading["arm"]
        labels = self._labels(name)
        self._faults.flag(
            (labels != control) & (labels != experimental), name, "which names no arm"
        )
        return labels == experimental

    def _times(self, censored: Array) -> Times:
        reader = TimeReader(self._table, self._layout, self._faults, self._study.time_unit)
        time = self.reading["time"]
        uses_calendar = self._purpose != "comparison" or time is None
        entry, end = (self._column(key) if uses_calendar else None for key in ("entry", "end"))
        if time is None and entry and end and reader.are_dates(entry) and reader.are_dates(end):
            self.reading["time_unit"] = "days"
            self._findings["unit"] = Finding(
                "unit", f"Times are the days from '{entry}' to '{end}'."
            )
            return reader.between_dates(entry, end)
        time = str(self._column("time", needed=True))
        values = reader.numbers(time)
        units = UnitReader(self._table, self._layout, self._study.time_unit, time)
        unit, self._findings["unit"], self.assumed_unit = units.read(values, censored)
        self.reading["time_unit"] = unit
        return reader.from_column(values, unit, entry, end)

    def _report_delays(self, times: Times, event: Array) -> Array | None:
        """A column that was only detected is passed over, with a note, unless all of it fits."""
        is_chosen = self._settings.reported is not None
        name = self._column("reported") if is_chosen else self._layout.if_clear("reported")
        if name is None or not (is_chosen or self.reading["entry"]):
            return None
        entry = str(self._column("entry", needed=True))
        faults = self._faults if is_chosen else Faults(self._table)
        reader = TimeReader(self._table, self._layout, faults, self._study.time_unit)
        try:
            delays = reader.report_delays(name, entry, self.reading["time_unit"], times, event)
            if not is_chosen and (~faults.good_rows(True) & ~self._table.broken).any():
                raise InputError("Some of it does not fit.")
        except InputError:
            if is_chosen:
                raise
            self._notes.append(
                f"'{name}' is not used: it does not hold the date on which each event was reported."
            )
            return None
        self.reading["reported"] = name
        self._notes.append(f"'{name}' says when each event was reported.")
        return delays

    def _events(self, key: str, name: str) -> Array:
        status = Status(self._table, self._layout, key, name)
        self.choices["event_value"] = list(status.values.values())[:_MOST_CHOICES]
        events, self._findings["events"] = status.read()
        self._faults.flag(np.isnan(events), name, "neither an event nor censored")
        marked = pd.unique(self._table.column(name)[events == 1])
        self.reading["event_value"] = list(cells.spellings(marked).values())
        return events

    def _dropouts(self, censored: Array, status: str) -> tuple[Dropouts, Array]:
        """With who is still followed. A comparison only counts dropouts, so finds no fault here."""
        is_comparison = self._purpose == "comparison"
        faults = Faults(self._table) if is_comparison else self._faults
        dropouts = Dropouts(self._table, self._layout, faults, censored, status)
        try:
            return dropouts, dropouts.still_followed()
        except InputError:
            if is_comparison:
                return dropouts, censored
            raise
        finally:
            self.reading |= dropouts.used
            self.choices["dropout_reasons"] = dropouts.reasons

    @property
    def _strata_path(self) -> KeyPath:
        return "data", "strata" if self._settings.strata else "stratum"

    def _stratum_columns(self) -> list[str]:
        """Rows without a stratum are faults, as no stratified test could use them."""
        if given := self._settings.strata:
            names = [*dict.fromkeys(column_named(self._table, n, self._strata_path) for n in given)]
        else:
            names = [name] if (name := self._column("stratum")) else []
        self.reading["strata"] = names
        for name in names:
            labels = pd.Series(self._labels(name))
            if (labels[~self._table.broken] == "na").any():
                self._notes.append(f"'NA' in '{name}' is taken as a stratum of its own.")
            lacking = labels.isin(cells.MISSING - {"na"}).to_numpy()
            self._faults.flag(lacking, name, "which names no stratum")
        return names

    def _baseline(self, kept: Array, stratifiers: list[str]) -> dict[str, Any]:
        """The patients' strata, covariates and subgroups, as far as this reading needs them."""
        factors = (self._settings.subgroups or ()) if self._purpose == "comparison" else ()
        if not (stratifiers or factors or self._needs.covariates):
            return {}
        roles = [role for role in _NO_BASELINE if self.reading.get(role)]
        taken = {self.reading[role]: role for role in roles}
        baseline = Baseline(self._table.only(kept), self._settings, taken)
        path: KeyPath = ("data", "subgroups")
        covariates = {
            name: baseline.covariate(name, ("tests", test, "covariates"))
            for name, test in self._needs.covariates.items()
        }
        subgroups = {each.name: each for each in (baseline.subgroups(n, path) for n in factors)}
        levels = sum(len(each.levels or ()) for each in subgroups.values())
        check_limit("levels", levels, "subgroups in all", path)
        self._notes += dict.fromkeys(baseline.notes)
        found: dict[str, Any] = {"covariates": covariates, "subgroups": (*subgroups.values(),)}
        if stratifiers:
            path = self._strata_path
            strata = Strata.of([baseline.strata(name, path) for name in stratifiers], path)
            found |= {"strata": strata, "stratum": strata.codes, "stratum_names": strata.names}
        return found | {"gaps": (*baseline.gaps.values(),)}

    def _first_or_last(self, good: Array) -> Array:
        name, choice = self._column("subject"), self._settings.duplicates
        kept = np.ones(len(good), dtype=bool)
        if name is None or choice == "keep":
            return kept
        ids = pd.Series(self._table.column(name)[good]).astype(str).str.strip().str.casefold()
        repeated = (ids.duplicated(keep=choice or False) & ~ids.isin(cells.MISSING)).to_numpy()
        if repeated.any() and choice is None:
            rows = self._table.rows[good][(ids == ids[repeated].iloc[0]).to_numpy()]
            patient = cells.text_of(self._table.column(name)[good][repeated][0])
            raise QuestionError(
                f"{name} '{patient}' is in rows {rows[0]} and {rows[1]}, and {repeated.sum():,} "
                "rows in all repeat a patient. Keep all rows, each patient's first, or the last?",
                "duplicates",
                ("keep", "first", "last"),
            )
        if repeated.any():
            self._notes.append(f"Left out {repeated.sum():,} rows that repeat a patient.")
        kept[good] = ~repeated
        return kept

    def _finished(self, columns: dict[str, Any], day_zero: int | None, left_out: int) -> Patients:
        columns["event"] = columns["event"] == 1
        if columns["arm"] is not None:
            arms = (self.reading["control"], self.reading["experimental"])
            columns["arm_names"] = tuple(
                f"{self.reading['arm']} {label}" if len(label) < 2 else label for label in arms
            )
        if strata := columns.get("strata"):
            self._notes += strata.warnings(columns["arm"], columns["event"])
        if day_zero is not None:
            entry = columns["entry"]
            columns["origin"] = dt.date.fromordinal(int(entry.min()) + day_zero)
            columns["entry"] = (entry - entry.min()) / DAYS_PER_UNIT[self._study.time_unit]
        if columns["reported"] is not None:
            columns["reported"] += columns["entry"] + columns["time"]
        found = [self._findings[part] for part in get_args(Part) if part in self._findings]
        return Patients(
            **columns,
            reading=self.reading,
            left_out=left_out,
            notes=tuple(self._notes),
            account=(*found, *encoding_findings(self._table)),
        )
