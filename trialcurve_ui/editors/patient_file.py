"""Show how a patient file was read, and let the user answer and correct."""

from functools import partial

import streamlit as st

from trialcurve import formats
from trialcurve.data.cells import spellings
from trialcurve.data.curve_files import holds_life_table
from trialcurve.data.faults import BadRowsError
from trialcurve.data.patients import Patients
from trialcurve.data.raw import QuestionError
from trialcurve.data.reader import Purpose, Reading, try_reading
from trialcurve.data.source import Files
from trialcurve.data.text_files import ENCODINGS
from trialcurve.errors import InputError, KeyPath
from trialcurve.model.data_settings import DataSettings
from trialcurve.model.fields import DAYS_PER_UNIT
from trialcurve.report.content import Column, Table
from trialcurve.study.file import put
from trialcurve.study.study import Study
from trialcurve_ui.display import messages, sections, views
from trialcurve_ui.editors import fields
from trialcurve_ui.editors.uploads import example_notice, file_input, inputs_for
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import draft, session, study

_PURPOSES: dict[str, Purpose] = {"analysis": "comparison", "conditional_power": "interim"}
# An answer about one column or sheet says nothing of another.
_DEPENDENT = {
    "arm": ("control", "experimental"),
    "event": ("censor", "event_value"),
    "censor": ("event", "event_value"),
    "reason": ("dropout_reasons",),
    "time": ("time_unit", "decimal"),
}
_MOST_FILTER_VALUES = 60
_WORDED = ("time_unit", "decimal", "date_order", "duplicates")
_FORMATS_HINT = "CSV, text, Excel or SAS, with one row per patient. CDISC ADTTE needs no set-up."


def _setter(path: KeyPath) -> fields.Write:
    def write(data: Data, value: object) -> None:
        for name in _DEPENDENT.get(str(path[1]), ()):
            put(data, ("data", name), None)
        for own, other in (("control", "experimental"), ("experimental", "control")):
            if path[1] == own and data["data"].get(other) == value:
                del data["data"][other]
        put(data, path, value)

    return write


def _setting(reading: Reading, key: str, options: list[str], optional: bool = False) -> None:
    info, path = DataSettings.model_fields[key], ("data", key)
    names = {"": "None"} if optional else {}
    names |= {
        option: fields.option_words(option) if key in _WORDED else option for option in options
    }
    value = reading.used.get(key) or draft().value(path) or ""
    fields.choice(str(info.title), path, value, names, _setter(path), info.description)


def _pair(
    reading: Reading,
    first: tuple[str, list[str]],
    second: tuple[str, list[str]],
    optional: bool = False,
) -> None:
    for column, (key, options) in zip(st.columns(2), (first, second), strict=True):
        with column:
            _setting(reading, key, options, optional)


def _status_editor(reading: Reading, columns: list[str]) -> None:
    key = "censor" if reading.used.get("censor") or draft().value(("data", "censor")) else "event"
    left, right = st.columns(2)
    with left:
        _setting(reading, key, columns)
    with right:
        meanings = {"event": "An event", "censor": "Censored"}
        name = reading.used.get(key)
        fields.choice(
            "Where 1 or yes means",
            ("data", "meaning"),
            key,
            meanings,
            lambda data, new: _setter(("data", new))(data, name),
        )
    if draft().value(("data", "event_value")):
        _setting(reading, "event_value", reading.choices.get("event_value", []))


def _filter_editor(reading: Reading, columns: list[str]) -> None:
    def choose(name: str, data: Data, value: str) -> None:
        put(data, ("data", "where", name), value or None)

    for name, values in reading.filters.items():
        path = ("data", "where", name)
        if len(values) > 1 or draft().value(path):
            names = {"": "All rows"} | {value: value for value in values[:500]}
            label = f"Rows with {messages.literal(name)}"
            fields.choice(
                label,
                path,
                draft().value(path) or "",
                names,
                partial(choose, name),
            )

    def add(data: Data, name: str) -> None:
        cells = session().uploads["data"].table(study().data).column(name)
        values = [value for value in spellings(cells).values() if value]
        # The filter goes into the study's link, so it must never single out a patient.
        if not 0 < len(values) <= min(_MOST_FILTER_VALUES, len(cells) / 2):
            raise InputError(f"'{name}' has {len(values):,} values; filter by a column of groups.")
        put(data, ("data", "where", name), values[-1])

    fields.choice(
        "Filter rows by",
        ("data", "filter"),
        None,
        columns,
        add,
        "Keep only the rows with one value, such as ITTFL = Y.",
    )


def _reading_editor(reading: Reading, purpose: Purpose) -> None:
    columns = reading.choices.get("columns", [])
    if len(sheets := reading.choices.get("sheet", [])) > 1:
        _setting(reading, "sheet", sheets)
    _pair(reading, ("time", columns), ("time_unit", list(DAYS_PER_UNIT)))
    _status_editor(reading, columns)
    if purpose != "blinded":
        _setting(reading, "arm", columns)
        _pair(
            reading,
            ("control", reading.choices.get("arms", [])),
            ("experimental", reading.choices.get("arms", [])),
        )
    if purpose != "comparison":
        _pair(reading, ("entry", columns), ("ongoing", columns), optional=True)
        _setting(reading, "reason", columns, optional=True)
        if reasons := reading.choices.get("dropout_reasons"):
            info, path = DataSettings.model_fields["dropout_reasons"], ("data", "dropout_reasons")
            chosen = [reason for reason in draft().value(path) or [] if reason in reasons]
            fields.bound(
                st.multiselect,
                str(info.title),
                path,
                chosen,
                fields.writer(path),
                options=reasons,
                help=info.description,
            )
    _filter_editor(reading, columns)

    def more() -> None:
        _pair(reading, ("stratum", columns), ("subject", columns), optional=True)
        _setting(reading, "end", columns, optional=True)
        for key, empty in (
            ("decimal", "as the file shows"),
            ("date_order", "as the file shows"),
            ("duplicates", "ask"),
        ):
            fields.field(DataSettings, ("data", key), empty=empty)
        if reading.used.get("encoding"):
            _setting(
                reading, "encoding", list(dict.fromkeys([reading.used["encoding"], *ENCODINGS]))
            )
        fields.field(DataSettings, ("data", "drop_bad_rows"))

    views.folded("Strata, patient IDs and formats", "reading", more)


def _counts(patients: Patients) -> None:
    groups = {"All": patients.time >= 0}
    if patients.arm is not None:
        groups = dict(zip(patients.arm_names, (~patients.arm, patients.arm), strict=True))
    for name, rows in groups.items():
        messages.quiet(f"{name}: {rows.sum():,} patients, {patients.event[rows].sum():,} events")


class PatientFile:
    """The data of a page's topic, whether uploaded or the example."""

    def __init__(self, topic: str) -> None:
        self._purpose = _PURPOSES.get(topic, "blinded")
        self.study: Study = study()
        self.files, self.reading = Files(), None
        self._problem: InputError | None = None
        try:
            self.study, self.files = inputs_for(topic)
            assert self.files.data
            self.reading = try_reading(self.files.data, self.study, self._purpose)
            if isinstance(outcome := self.reading.outcome, InputError):
                self._problem = outcome
                if self._purpose == "blinded" and holds_life_table(
                    self.files.data, self.study.data
                ):
                    self.reading = self._problem = None
        except InputError as error:
            self._problem = error

    @property
    def patients(self) -> Patients | None:
        return (
            self.reading.outcome
            if self.reading and isinstance(self.reading.outcome, Patients)
            else None
        )

    def editor(self) -> None:
        if file_input("data", "Patient file", _FORMATS_HINT, with_paste=True) is None:
            if self.files.data:
                example_notice(self.files.data)
        elif self.reading is None:
            fields.field(DataSettings, ("data", "time_unit"), empty="the study's")
        elif self.reading.choices:
            session().scratch["file unit"] = self.reading.used.get("time_unit")
            _reading_editor(self.reading, self._purpose)
        if self.patients:
            _counts(self.patients)

    def is_ready(self) -> bool:
        """If the file cannot be read yet, ask about it in place of the results."""
        problem = self._problem
        if problem is None and "data" not in session().uploads:
            messages.note("These results are of simulated example data.")
        if isinstance(problem, QuestionError):
            messages.conclusion(problem.problem)
            names = {
                c: fields.option_words(c) if problem.path[1] in _WORDED else c
                for c in problem.choices[:500]
            }
            with st.container(width=360):
                fields.choice(
                    "Your answer", (*problem.path, "answer"), None, names, _setter(problem.path)
                )
        elif isinstance(problem, BadRowsError):
            count = problem.rows["row"].nunique()
            messages.conclusion(
                f"{count:,} {'row' if count == 1 else 'rows'} cannot be used. Correct the data or "
                "the choice of columns, or go on without."
            )
            fields.action(
                "Leave out unusable rows",
                (*problem.path, "now"),
                partial(put, path=problem.path, value=True),
                type="primary",
            )
            columns = [
                Column("row", "Row", formats.count),
                *(Column(k, k.capitalize(), formats.text) for k in ("column", "value", "problem")),
            ]
            sections.blocks([Table("Unusable rows", problem.rows, columns)], "bad-rows")
        elif problem:
            messages.error(problem.problem)
        return problem is None
