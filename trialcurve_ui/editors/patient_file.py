"""Show how a patient file was read, and let the user answer and correct."""

from dataclasses import replace
from functools import partial

import streamlit as st

from trialcurve import formats
from trialcurve.analysis.unused_strata import unused_strata_note
from trialcurve.data.account import Account, Answer, Doubt, warnings_of
from trialcurve.data.curve_files import holds_life_table, read_life_table
from trialcurve.data.faults import BadRowsError
from trialcurve.data.patients import FromFile, Patients
from trialcurve.data.raw import QuestionError, name_key
from trialcurve.data.reader import Purpose, try_reading
from trialcurve.data.source import Files
from trialcurve.data.text_files import FORMATS
from trialcurve.errors import InputError
from trialcurve.model.fields import DAYS_PER_UNIT
from trialcurve.report.content import Column, Section, Table
from trialcurve.study.population import reading_of_deaths
from trialcurve.study.study import Study
from trialcurve.topics.workspace import Task
from trialcurve_ui.display import messages, sections, views
from trialcurve_ui.editors import buttons, fields
from trialcurve_ui.editors.new_look import correction_box, look_editor
from trialcurve_ui.editors.reading import ReadingEditor, option_names, setter
from trialcurve_ui.editors.uploads import example_notice, file_input, inputs_for
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import draft, session, study

_PURPOSES: dict[str, Purpose] = {
    **dict.fromkeys(("analysis", "monitor", "observed_harm"), "comparison"),
    "conditional_power": "interim",
}
# A file may lack a column that the protocol names. These are the ways to go on without it.
_WITHOUT = {"where": "Go on without the filter", "strata": "Go on without the strata"}
FORMATS_HINT = f"{FORMATS}, with one row per patient. CDISC ADTTE needs no set-up."
_NOTES_IN_SIGHT = 2  # more would push the plots off a laptop's screen
_SEVERAL_ANSWERS = ("event_value", "dropout_reasons")


def _ask(question: QuestionError) -> None:
    key, choices, place = question.path[1], question.choices[:500], (*question.path, "answer")
    messages.conclusion(question.problem)
    with st.container(width=360):
        if key not in _SEVERAL_ANSWERS:
            fields.choice(
                "Your answer", place, None, option_names(key, choices), setter(question.path)
            )
            return
        chosen = st.multiselect("Your answer", choices, key=fields.widget_key(place))
        buttons.shortcut("Use these", question.path, chosen, type="primary", disabled=not chosen)


def _way_on(key: str, columns: list[str]) -> None:
    """Of several filters, only those on columns that the file lacks are dropped."""
    present = set(map(name_key, columns))
    filters = {name: value for name, value in study().data.where if name_key(name) in present}
    buttons.shortcut(_WITHOUT[key], ("data", key), filters if key == "where" else None)


def _settle(answer: Answer, data: Data) -> None:
    for key, value in answer.settings.items():
        setter(("data", key))(data, value)


def _ask_about(part: str, doubt: Doubt) -> None:
    messages.note(doubt.question)
    with st.container(horizontal=True):
        for number, answer in enumerate(doubt.answers):
            label = messages.literal(answer.label + (", as now" if number == 0 else ""))
            buttons.action(label, ("data", "doubt", part, number), partial(_settle, answer))


def _counts(patients: Patients) -> None:
    groups = {"All": patients.time >= 0}
    if patients.arm is not None:
        groups = dict(zip(patients.arm_names, (~patients.arm, patients.arm), strict=True))
    codes = [
        f"{code} "
        for key, code in patients.reading.get("where", {}).items()
        if key.lower() == "paramcd"
    ]
    for name, rows in groups.items():
        events = f"{patients.event[rows].sum():,} {''.join(codes)}events"
        messages.quiet(f"{name}: {rows.sum():,} patients, {events}")


class PatientFile:
    """The data of a page's topic, whether uploaded or the example."""

    def __init__(self, topic: str) -> None:
        self._topic = topic
        self._purpose = _PURPOSES.get(topic, "blinded")
        self.study: Study = study()
        self.files, self.reading = Files(), None
        self.patients: Patients | None = None
        self._problem: InputError | None = None
        self._account: Account = ()
        self._curves: dict[str, list[str]] = {}
        try:
            self.study, self.files = inputs_for(topic, judges_the_file=True)
            assert self.files.data
            settings = reading_of_deaths(self.study) if topic == "observed_harm" else self.study
            self.reading = try_reading(self.files.data, settings, self._purpose)
            if isinstance(outcome := self.reading.outcome, Patients):
                self.patients = outcome
                self._account = outcome.account
            elif self._purpose == "blinded" and holds_life_table(self.files.data, self.study.data):
                self.reading = None
                table = read_life_table(self.files.data, self.study)
                self._account, self._curves = table.account, table.choices
            else:
                self._problem = outcome
        except InputError as error:
            self._problem = error

    def editor(self, asks_if_it_corrects: bool = True) -> None:
        if file_input("data", "Patient file", FORMATS_HINT, with_paste=True) is None:
            if self.files.data:
                example_notice(self.files.data)
        elif self.reading is None:
            self._life_table_editor()
        elif self.reading.choices:
            session().page_state.file_unit = self.reading.used.get("time_unit")
            if self._purpose != "blinded":
                look_editor(self._topic)
            if asks_if_it_corrects and self._topic in ("analysis", "monitor", "conditional_power"):
                correction_box()
            ReadingEditor(self.reading, self._purpose).whole()
        if self.patients:
            _counts(self.patients)

    def _life_table_editor(self, *side: str) -> None:
        for column, curves in self._curves.items():
            where = ("data", "where", column)
            fields.choice("Curve", (*where, *side), draft().value(where), curves, setter(where))
        path, units = ("data", "time_unit"), option_names("time_unit", list(DAYS_PER_UNIT))
        names = {"": "As the file or study says"} | units
        unit, write = draft().value(path) or "", fields.clearing_writer(path)
        fields.choice("Unit in the file", (*path, *side), unit, names, write)

    def _change(self) -> None:
        if self.reading is None:
            self._life_table_editor("beside")
        else:
            editor = ReadingEditor(self.reading, self._purpose, ("beside",))
            editor.parts_of_account({finding.part for finding in self._account})

    def headline(self, task: Task) -> Section:
        """The answer, with how the file was read. Its doubts are asked above, and not repeated."""
        section, result = task.section(), task.result
        assert isinstance(result, FromFile)
        asked = warnings_of(finding for finding in result.account if finding.part != "prior")
        offered = unused_strata_note(self.study)  # with a button, above
        notes = [note for note in section.notes if note not in (*asked, offered)]
        is_crowded = self._purpose == "comparison" and len(notes) > _NOTES_IN_SIGHT + 1
        sections.headline(replace(section, notes=notes[:_NOTES_IN_SIGHT] if is_crowded else notes))
        if is_crowded:
            rest = notes[_NOTES_IN_SIGHT:]
            views.folded(f"{len(rest)} more notes", "notes", lambda: [*map(messages.note, rest)])
        if "data" in session().uploads:
            with st.container(horizontal=True, vertical_alignment="center", wrap=False):
                messages.quiet(section.account)
                views.popped("Change", "account", self._change)
        return section

    def is_ready(self) -> bool:
        """If the file cannot be read yet, ask about it in place of the results."""
        problem = self._problem
        if problem is None and "data" not in session().uploads:
            has_lost_covariates = self._purpose != "blinded" and self.study.tests != study().tests
            without = ", which has no covariates" if has_lost_covariates else ""
            messages.note(f"These results are of simulated example data{without}.")
        if "data" in session().uploads:
            with st.container():  # so that a doubt coming or going does not redraw the plots
                for finding in self._account:
                    if finding.doubt:
                        _ask_about(finding.part, finding.doubt)
        if problem and problem.path in [("data", key) for key in _WITHOUT]:
            messages.conclusion(problem.problem)
            _way_on(
                str(problem.path[1]),
                self.reading.choices.get("columns", []) if self.reading else [],
            )
        elif isinstance(problem, QuestionError):
            _ask(problem)
        elif isinstance(problem, BadRowsError):
            rows = formats.counted(problem.rows["row"].nunique(), "row", "rows")
            messages.conclusion(
                f"{rows} cannot be used. Correct the data or the choice of columns, or go on "
                "without."
            )
            buttons.shortcut("Leave out unusable rows", problem.path, True, type="primary")
            columns = [
                Column("row", "Row", formats.count),
                *(Column(k, k.capitalize(), formats.text) for k in ("column", "value", "problem")),
            ]
            sections.blocks([Table("Unusable rows", problem.rows, columns)], "bad-rows")
        elif problem:
            messages.error(problem.problem)
        return problem is None
