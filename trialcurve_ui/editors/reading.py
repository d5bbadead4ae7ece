"""Editors of how a patient file is read."""

from dataclasses import dataclass
from typing import Any

from trialcurve.data.cells import spellings
from trialcurve.data.encodings import ENCODINGS
from trialcurve.data.layout import status_key
from trialcurve.data.reader import Purpose, Reading
from trialcurve.errors import InputError, KeyPath
from trialcurve.model.data_settings import DataSettings
from trialcurve.model.fields import DAYS_PER_UNIT
from trialcurve.study.file import put
from trialcurve_ui.display import messages, views
from trialcurve_ui.editors import fields
from trialcurve_ui.editors.baseline import strata_editor
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import draft, session, study

# An answer about one column or sheet says nothing of another.
_DEPENDENT = {
    "arm": ("control", "experimental"),
    "event": ("censor", "event_value"),
    "censor": ("event", "event_value"),
    "reason": ("dropout_reasons",),
    "time": ("time_unit", "decimal"),
    "encoding": ("control", "experimental"),
}
_MOST_FILTER_VALUES = 60
_WORDED = ("time_unit", "decimal", "date_order", "duplicates")


def setter(path: KeyPath) -> fields.Write:
    def write(data: Data, value: object) -> None:
        for name in _DEPENDENT.get(str(path[1]), ()):
            put(data, ("data", name), None)
        for own, other in (("control", "experimental"), ("experimental", "control")):
            if path[1] == own and data["data"].get(other) == value:
                del data["data"][other]
        put(data, path, value)

    return write


def option_names(key: object, options: list[str]) -> dict[str, str]:
    return {option: fields.option_words(option) if key in _WORDED else option for option in options}


@dataclass(frozen=True)
class ReadingEditor:
    """`side` tells apart two editors that are on one page."""

    reading: Reading
    purpose: Purpose
    side: KeyPath = ()

    @property
    def _columns(self) -> list[str]:
        return self.reading.choices.get("columns", [])

    def _one(self, key: str, options: list[str] | None = None, optional: bool = False) -> None:
        info, path = DataSettings.model_fields[key], ("data", key)
        names = {"": "None"} if optional else {}
        names |= option_names(key, self._columns if options is None else options)
        value = self.reading.used.get(key) or draft().value(path) or ""
        fields.choice(
            str(info.title), (*path, *self.side), value, names, setter(path), info.description
        )

    def _several(self, key: str, write: fields.Write) -> None:
        if options := self.reading.choices.get(key):
            chosen = [value for value in self.reading.used.get(key) or [] if value in options]
            fields.several(DataSettings, ("data", key), chosen, options, write, side=self.side)

    def _pair(self, name: str) -> Any:
        return fields.pair(("reading", name, *self.side))

    def _times(self) -> None:
        with self._pair("times"):
            self._one("time")
            self._one("time_unit", list(DAYS_PER_UNIT))

    def _events(self) -> None:
        used, values = self.reading.used, self.reading.choices.get("event_value", [])
        column = used.get("censor") or used.get("event")
        path = ("data", "event_value")
        write = fields.writer(path)

        def choose(data: Data, name: str) -> None:
            setter(("data", status_key(name)))(data, name)

        with self._pair("events"):
            hint = "The column that tells events from censoring."
            fields.choice(
                "Status", ("data", "event", *self.side), column, self._columns, choose, hint
            )
            if len(values) > 2:
                self._several("event_value", write)
            else:
                first = next(iter(used.get("event_value") or []), None)
                fields.choice(
                    "Value that marks an event", (*path, *self.side), first, values, write
                )

    def _arms(self) -> None:
        if self.purpose != "blinded":
            with self._pair("arms"):
                for key in ("control", "experimental"):
                    self._one(key, self.reading.choices.get("arms", []))

    def _dropouts(self) -> None:
        def write(data: Data, reasons: list[str]) -> None:
            put(data, ("data", "dropout_reasons"), reasons)
            if column := self.reading.used.get("dropout"):  # given reasons end its detection
                put(data, ("data", "dropout"), column)

        with self._pair("dropouts"):
            self._one("dropout", optional=True)
            self._one("reason", optional=True)
        self._several("dropout_reasons", write)

    def _encoding(self) -> None:
        if encoding := self.reading.used.get("encoding"):
            self._one("encoding", list(dict.fromkeys([encoding, *ENCODINGS])))

    def parts_of_account(self, parts: set[str]) -> None:
        """What the account by the headline speaks of."""
        self._events()
        self._times()
        self._arms()
        if "dropouts" in parts:
            self._dropouts()
        if "encoding" in parts:
            self._encoding()

    def whole(self) -> None:
        if len(sheets := self.reading.choices.get("sheet", [])) > 1:
            self._one("sheet", sheets)
        self._times()
        self._events()
        if self.purpose != "blinded":
            self._one("arm")
        self._arms()
        if self.purpose != "blinded":
            strata_editor(self.reading.used.get("strata", ()))
        if self.purpose != "comparison":
            with self._pair("entry"):
                self._one("entry", optional=True)
                self._one("ongoing", optional=True)
            self._dropouts()
            self._one("reported", optional=True)
        _filter_editor(self.reading, self._columns)
        views.folded("Patient IDs and formats", "reading", self._more)

    def _more(self) -> None:
        with self._pair("more"):
            self._one("subject", optional=True)
            self._one("end", optional=True)
        for key in ("decimal", "date_order"):
            fields.field(DataSettings, ("data", key), empty="as the file shows")
        fields.field(DataSettings, ("data", "duplicates"), empty="ask")
        self._encoding()
        fields.field(DataSettings, ("data", "drop_bad_rows"))


def _filter_editor(reading: Reading, columns: list[str]) -> None:
    for name, values in reading.filters.items():
        path = ("data", "where", name)
        if len(values) > 1 or draft().value(path):
            names = {"": "All rows"} | {value: value for value in values[:500]}
            label = f"Rows with {messages.literal(name)}"
            value = draft().value(path) or reading.used.get("where", {}).get(name, "")
            fields.choice(label, path, value, names, fields.clearing_writer(path))

    def add(data: Data, name: str) -> None:
        cells = session().uploads["data"].table(study().data).column(name)
        values = [value for value in spellings(cells).values() if value]
        # The filter goes into the study's link, so it must never single out a patient.
        if not 0 < len(values) <= min(_MOST_FILTER_VALUES, len(cells) / 2):
            raise InputError(f"'{name}' has {len(values):,} values; filter by a column of groups.")
        put(data, ("data", "where", name), values[-1])

    hint = "Keep only the rows with one value, such as ITTFL = Y."
    fields.choice("Filter rows by", ("data", "filter"), None, columns, add, hint)
