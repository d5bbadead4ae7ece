"""Turn a file's cells into patients, asking about whatever is ambiguous."""

import datetime as dt
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from trialcurve.arrays import Array
from trialcurve.data import cells
from trialcurve.data.faults import Faults
from trialcurve.data.layout import Layout
from trialcurve.data.patients import Patients
from trialcurve.data.raw import QuestionError, name_key
from trialcurve.data.source import Data, DataFile, data_file
from trialcurve.data.times import TimeReader, Times
from trialcurve.errors import InputError, listing
from trialcurve.model.fields import DAYS_PER_UNIT
from trialcurve.study.study import Study

# "blinded" never touches the arm column; "comparison" ignores the calendar.
Purpose = Literal["comparison", "blinded", "interim"]

_OUTCOME_WORDS = dict.fromkeys(("event", "dead", "death", "died", "deceased"), 1.0)
_OUTCOME_WORDS |= dict.fromkeys(("censored", "censor", "alive", "no event", "living"), 0.0)
_MOST_STRATA = 1000


class Reading(NamedTuple):
    """How far a file could be read: the settings used, and the answers there are to choose from."""

    outcome: Patients | InputError
    used: dict[str, Any]
    choices: dict[str, list[str]]
    filters: dict[str, list[str]]


def try_reading(data: Data | None, study: Study, purpose: Purpose) -> Reading:
    """The file keeps its latest reading for each purpose, as a large one takes seconds."""
    file = data_file(data)
    inputs = (study.data, study.time_unit, any(test.uses_strata for test in study.tests))
    if file.readings.get(purpose, (None,))[0] != inputs:
        reader = _Reader(file, study, purpose)
        try:
            outcome: Patients | InputError = reader.patients()
        except InputError as error:
            outcome = error
        file.readings[purpose] = (
            inputs,
            Reading(outcome, reader.reading, reader.choices, reader.filters),
        )
    return file.readings[purpose][1]


def read_patients(data: Data | None, study: Study, purpose: Purpose = "comparison") -> Patients:
    outcome = try_reading(data, study, purpose).outcome
    if isinstance(outcome, InputError):
        raise outcome.with_traceback(None)
    return outcome


class _Reader:
    def __init__(self, file: DataFile, study: Study, purpose: Purpose) -> None:
        self._file, self._study, self._purpose = file, study, purpose
        self._settings = study.data
        self.reading: dict[str, Any] = {}
        self.choices: dict[str, list[str]] = {}
        self.filters: dict[str, list[str]] = {}

    def patients(self) -> Patients:
        self._table = table = self._file.table(self._settings)
        self._layout, self._notes = Layout(table, self._settings), list(table.notes)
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
        times, event = self._times(), self._events(status_key, status)
        self._notes += times.notes
        columns = {"time": times.time, "entry": times.entry, "event": event, "arm": arm}
        columns |= {"ongoing": self._ongoing(event == 0), "stratum": self._strata()}
        good = self._faults.good_rows(self._settings.drop_bad_rows)
        if bad := int((~good).sum()):
            self._notes.append(f"Left out {bad:,} unusable row{'s' * (bad > 1)}.")
        kept = good & self._first_or_last(good)
        columns = {key: None if v is None else v[kept] for key, v in columns.items()}
        return self._finished(columns, times.day_zero, int((~kept).sum()))

    def _column(self, key: str, needed: bool = False) -> str | None:
        self.reading[key] = self._layout.needed(key) if needed else self._layout.optional(key)
        return self.reading[key]

    def _labels(self, name: str) -> Array:
        return cells.each(self._table.column(name), cells.label_of)

    def _spellings(self, name: str) -> dict[str, str]:
        """The cells of a broken row may belong to other columns."""
        return cells.spellings(self._table.column(name)[~self._table.broken])

    def _select_rows(self) -> None:
        wanted = {self._table.find(name, "where"): value for name, value in self._settings.where}
        for name in dict.fromkeys([*wanted, *self._layout.selectors()]):
            values = [v for v in self._spellings(name).values() if v]
            self.filters[name] = values
            if name in wanted:
                chosen = self._labels(name) == cells.label_of(wanted[name])
                if not chosen.any():
                    problem = f"No row has {name} '{wanted[name]}'; it holds {listing(values)}."
                    raise QuestionError(problem, "where", values, name)
                self._notes.append(f"Used the {chosen.sum():,} rows with {name} '{wanted[name]}'.")
                self._table = self._table.only(chosen)
            elif len(values) > 1:
                question = f"Which {name} should be used? The file has {listing(values)}."
                raise QuestionError(question, "where", values, name)

    def _select_arms(self) -> list[str]:
        """Keep the rows of the two compared arms, and return their labels."""
        name = str(self._column("arm", needed=True))
        found = self._spellings(name)
        arms = {label: text for label, text in found.items() if label not in cells.MISSING}
        self.choices["arms"] = list(arms.values())[:200]
        if len(arms) < 2:
            problem = f"Column '{name}' holds {listing(list(arms.values())) or 'nothing'}"
            raise QuestionError(f"{problem}, but two arms are needed.", "arm", self._table.names)
        pair = [self._chosen_arm(key, name, arms) for key in ("control", "experimental")]
        other = np.isin(self._labels(name), [label for label in arms if label not in pair])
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

    def _chosen_arm(self, key: str, column: str, arms: dict[str, str]) -> str:
        given = getattr(self._settings, key)
        other = (
            self.reading.get("control") if key == "experimental" else self._settings.experimental
        )
        left = [label for label in arms if other is None or label != cells.label_of(other)]
        label = left[0] if len(left) == 1 else None
        if given is not None:
            label = cells.label_of(given)
        elif label is None and key == "control":
            label = self._layout.control_among(left)
            if label == "1" and self._layout.is_gestate:
                self._notes.append("Arm 1 is taken as control, as gestate simulates it.")
        if label is None or label not in left:
            opening = (
                f"Which is the {key} arm?"
                if given is None
                else f"'{given}' cannot be the {key} arm."
            )
            values = list(arms.values())
            raise QuestionError(
                f"{opening} Column '{column}' holds {listing(values)}.", key, values
            )
        self.reading[key] = arms[label]
        return label

    def _times(self) -> Times:
        reader = TimeReader(self._table, self._layout, self._faults, self._study.time_unit)
        time = self.reading["time"]
        uses_calendar = self._purpose != "comparison" or time is None
        entry, end = (self._column(key) if uses_calendar else None for key in ("entry", "end"))
        if time is None and entry and end and reader.are_dates(entry) and reader.are_dates(end):
            self.reading["time_unit"] = "days"
            return reader.between_dates(entry, end)
        time = str(self._column("time", needed=True))
        self.reading["time_unit"] = reader.file_unit(time)
        return reader.from_column(time, entry, end)

    def _events(self, key: str, name: str) -> Array:
        found = self._spellings(name)
        codes = {label: text for label, text in found.items() if label not in cells.MISSING}
        self.choices["event_value"] = list(codes.values())[:200]
        meaning = {
            k: v if key == "event" else 1 - v for k, v in cells.TRUTH.items()
        } | _OUTCOME_WORDS
        strange = [label for label in codes if label not in meaning]
        numbered = [label for label in strange if label.isdecimal()]
        labels = self._labels(name)
        if (given := self._settings.event_value) is not None:
            if cells.label_of(given) not in codes:
                problem = (
                    f"Column '{name}' never holds '{given}', only {listing(list(codes.values()))}."
                )
                raise QuestionError(problem, "event_value", list(codes.values()))
            meaning = {label: float(label == cells.label_of(given)) for label in codes}
        elif key == "censor" and ("0" in codes or name_key(name) == "cnsr"):
            meaning |= dict.fromkeys(numbered, 0.0)
        elif strange and (numbered or len(strange) == len(codes)):
            row = self._table.rows[labels == (numbered or strange)[0]][0]
            raise QuestionError(
                f"Column '{name}' holds {listing(list(codes.values()))} (see row {row}), not just "
                "1 and 0. Which value marks an event?",
                "event_value",
                list(codes.values()),
            )
        events = cells.each(labels, lambda label: meaning.get(label, np.nan), np.float64)
        self._faults.flag(np.isnan(events), name, "neither an event nor censored")
        return events

    def _ongoing(self, censored: Array) -> Array:
        if self._purpose == "comparison":
            return censored
        ongoing, reason, followed = self._column("ongoing"), self._column("reason"), censored
        if ongoing:
            marks = cells.truths(self._table.column(ongoing))
            self._faults.flag(np.isnan(marks) & censored, ongoing, "neither yes nor no")
            followed = censored & (marks == 1)
        dropouts = self._settings.dropout_reasons
        if reason:
            reasons = cells.spellings(self._table.column(reason)[censored])
            self.choices["dropout_reasons"] = [text for text in reasons.values() if text][:200]
            for text in dropouts or ():
                if cells.label_of(text) not in reasons:
                    problem = f"No censored patient has the reason '{text}' in '{reason}'."
                    raise QuestionError(problem, "dropout_reasons", list(reasons.values()))
            followed = followed & ~np.isin(
                self._labels(reason), [*map(cells.label_of, dropouts or ())]
            )
        elif dropouts:
            self._column("reason", needed=True)
        if not ongoing and dropouts is None and censored.any():
            self._notes.append(
                "No dropouts are marked, so every censored patient is still followed."
            )
        return followed

    def _strata(self) -> Array | None:
        is_used = any(test.uses_strata for test in self._study.tests) and self._purpose != "blinded"
        name = self._column("stratum") if is_used else None
        if name is None:
            return None
        self._stratum_names = self._spellings(name)
        if len(self._stratum_names) > _MOST_STRATA:
            problem = f"Column '{name}' has over {_MOST_STRATA:,} values, too many for strata."
            raise QuestionError(problem, "stratum", self._table.names)
        if "na" in self._stratum_names:
            self._notes.append(f"'NA' in '{name}' is taken as a stratum of its own.")
        labels = self._labels(name)
        self._faults.flag(
            np.isin(labels, list(cells.MISSING - {"na"})), name, "which names no stratum"
        )
        return labels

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
            if columns["arm"].all() or not columns["arm"].any():
                raise InputError("One arm has no usable rows.", ("data", "arm"))
        if columns["stratum"] is not None:
            labels, columns["stratum"] = np.unique(columns["stratum"], return_inverse=True)
            columns["stratum_names"] = tuple(self._stratum_names[label] for label in labels)
        if day_zero is not None:
            entry = columns["entry"]
            columns["origin"] = dt.date.fromordinal(int(entry.min()) + day_zero)
            columns["entry"] = (entry - entry.min()) / DAYS_PER_UNIT[self._study.time_unit]
        return Patients(
            **columns, reading=self.reading, left_out=left_out, notes=tuple(self._notes)
        )
