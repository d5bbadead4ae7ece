"""Record the looks that have happened. They are unblinded, so they stay out of the study's link."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import streamlit as st

from trialcurve import formats
from trialcurve.data.typed import Form, typed_number
from trialcurve.errors import InputError
from trialcurve.methods.survival_test import SurvivalTest
from trialcurve.model.endpoints import LABELS
from trialcurve.model.fields import DAYS_PER_UNIT
from trialcurve.model.looks import EndpointName
from trialcurve.model.recorded_looks import Monitoring, RecordedLook
from trialcurve.monitoring.decisions import MonitoredStrategy
from trialcurve.monitoring.monitor import Monitored, monitor
from trialcurve.monitoring.new_look import stated_place
from trialcurve.monitoring.recording import with_typed_look
from trialcurve.planning.plan import Plan
from trialcurve.planning.trial_state import TrialState
from trialcurve.study.file import edit_study, study_text
from trialcurve.study.new_look import new_look_of
from trialcurve.study.study import Study
from trialcurve.trial.compile import protocol_of
from trialcurve.trial.hypothesis import Hypothesis, LookRules
from trialcurve_ui.display import messages
from trialcurve_ui.display.sheet import file_stem
from trialcurve_ui.editors import fields
from trialcurve_ui.editors.new_look import look_editor
from trialcurve_ui.state.new_look import forget_what_was_said, with_what_was_said
from trialcurve_ui.state.session import session, study

_FORM = "look"


def _state(of: Study) -> TrialState:
    return TrialState.of(Plan(protocol_of(of)), of.monitoring)


def recorded_count() -> int:
    """Give the number of the latest recorded look."""
    with suppress(InputError):  # the results say why the records do not fit the plan
        return max((look.number for look in _state(session().unblinded_study()).looks), default=0)
    return len((session().records or Monitoring()).looks)


def has_ended() -> bool:
    """Whether the recorded looks have ended the trial. Futility does not bind, so it ends none."""
    so_far = session().unblinded_study()
    if so_far.monitoring is None:
        return False
    try:
        state = _state(so_far)
        return MonitoredStrategy(state, state.protocol.strategies[0]).has_ended
    except InputError:  # the results say why
        return False


def keep(result: Monitored) -> None:
    session().record(result.recorded.monitoring, overwrites=new_look_of(result.study).replaces)
    forget_what_was_said(is_recorded=True)


def _with_what_was_said() -> Study:
    """A typed look is corrected by removing it, so it never replaces one."""
    of = with_what_was_said(session().unblinded_study(), "monitor")
    return (
        edit_study(of, {"monitoring.new_look.replaces": False}) if new_look_of(of).replaces else of
    )


class _Question(NamedTuple):
    label: str
    form: Form
    hint: str


def _about_test(test: SurvivalTest, has_ratio_rule: bool) -> dict[str, _Question]:
    asked = {
        "events": _Question("Events", "count", "Both arms together."),
        "z": _Question(
            "z", "plain", "One-sided, from the margin. Positive favours the experimental arm."
        ),
    }
    if not test.tracks_hazard_ratio and not test.parts:
        estimand = test.estimand(study().time_unit)
        what = "the difference" if estimand else "the weighted score"
        scale = " as a share, not in points" if estimand and estimand.factor != 1 else ""
        hint = f"Of {what}{scale}. Left empty, it is as planned."
        asked["variance"] = _Question("Variance", "plain", hint)
    if has_ratio_rule:
        hint = "The Cox estimate, for the futility rule."
        asked["hazard_ratio"] = _Question("Hazard ratio", "plain", hint)
    return asked


def _to_be_tested() -> list[tuple[Hypothesis, LookRules | None]]:
    """Give the hypotheses of the next look with its rules, less those that are already shown."""
    so_far = session().unblinded_study()
    state = TrialState(Plan(protocol_of(so_far)))
    shown: Collection[int] = ()
    with suppress(InputError):  # the results say why
        recorded = _state(so_far)
        shown = MonitoredStrategy(recorded, state.protocol.strategies[0]).rejected_at
        state = recorded
    place = state.next_look
    with suppress(InputError):
        stated = stated_place(state, new_look_of(_with_what_was_said()))
        if stated == len(state.protocol.looks) - 1:
            state = replace(state, is_marked_final=True)
        elif stated is not None:
            place = stated
    tested = state.tested_at(place)
    still_open = [each for each in tested if state.protocol.hypotheses.index(each) not in shown]
    return [
        (each, next((rules for rules in each.looks if rules.place == place), None))
        for each in still_open or tested
    ]


def _asked() -> dict[tuple[EndpointName | None, str], _Question]:
    """What to type for the next look, by endpoint and key. The time is of every endpoint."""
    of = study()
    asked: dict[tuple[EndpointName | None, str], _Question] = {}
    for hypothesis, rules in _to_be_tested():
        has_ratio_rule = bool(rules and getattr(rules.futility, "hazard_ratio", None))
        for key, question in _about_test(hypothesis.test, has_ratio_rule).items():
            label = (
                f"{hypothesis.id} {question.label.lower()}"
                if len(of.tested) > 1
                else question.label
            )
            asked[hypothesis.endpoint, key] = question._replace(label=label)
    if of.start_date is None:
        hint = "Time since the trial began. It helps to date the next look."
        asked[None, "time"] = _Question(f"Data cut-off ({of.time_unit})", of.time_unit, hint)
    return asked


def _key(name: str) -> str:
    return f"look-{name}-{recorded_count()}"


def _with_typed_look(so_far: Study) -> Study:
    typed: dict[EndpointName | None, dict[str, Any]] = {None: {}}
    for (name, key), (label, form, _) in _asked().items():
        try:
            value = typed_number(st.session_state[_key(label)], form)
        except InputError as error:
            raise InputError(f"{label}: {error.problem}") from None
        if value is None and key in ("events", "z"):
            whose = f" of {LABELS[name]}" if name and len(so_far.tested) > 1 else ""
            raise InputError(f"Enter the events and z{whose}.")
        typed.setdefault(name, {})[key] = value
    shared, day, start = typed[None], st.session_state.get(_key("date")), study().start_date
    if day and start:
        if day < start:
            raise InputError(f"The data cut-off is before the start date, {formats.date(start)}.")
        shared["time"] = (day - start).days / DAYS_PER_UNIT[study().time_unit]
    return with_typed_look(so_far, {name: own | shared for name, own in typed.items() if name})


def _record_typed() -> None:
    try:
        keep(monitor(_with_typed_look(_with_what_was_said())))
    except InputError as error:
        labels = [own.label for (_, key), own in _asked().items() if error.path[-1:] == (key,)]
        is_bare = labels and error.problem.startswith("Must")
        session().page_state.form_problems[_FORM] = (
            f"{' or '.join(labels)}: {error.problem}" if is_bare else error.problem
        )


def typed_look_editor() -> None:
    look_editor("monitor")  # outside the form, as it changes what is asked for
    with st.form(_key("form"), border=False):
        columns, asked = st.columns(2), _asked()
        for place, ((_, key), (label, _, hint)) in enumerate(asked.items()):
            empty = None if key in ("events", "z") else "optional"
            with columns[place % 2]:
                st.text_input(
                    label, key=_key(label), help=hint, placeholder=empty, autocomplete="off"
                )
        if study().start_date:
            with columns[len(asked) % 2]:
                fields.date_input("Data cut-off", key=_key("date"))
        said = new_look_of(_with_what_was_said()).look
        label = f"Record look {recorded_count() + 1}"
        if said:
            label = "Record the final analysis" if said == "final" else "Record the look"
        st.form_submit_button(label, type="primary", on_click=_record_typed)
    if problem := session().page_state.form_problems.pop(_FORM, None):
        messages.error(problem)


def _remove_last() -> None:
    records = session().records
    assert records
    last = records.looks[-1].look
    kept = tuple(look for look in records.looks if look.look != last)
    session().record(Monitoring(looks=kept if last else records.looks[:-1]), overwrites=True)


def _numbered(records: Monitoring) -> list[tuple[int, RecordedLook]]:
    with suppress(InputError):  # the results say why the records do not fit the plan
        looks = _state(session().unblinded_study()).looks
        return [(look.number, record) for look in looks for record in look.records.values()]
    return [(look.look or number, look) for number, look in enumerate(records.looks, start=1)]


def records_editor() -> None:
    records, own = session().records, session()
    if earlier := own.overwritten_records:
        label = "Bring back the look as it was recorded"
        st.button(label, on_click=own.record, args=(earlier,), type="tertiary")
    if not (records and records.looks):
        return
    messages.heading("Recorded looks")
    for number, look in _numbered(records):
        events = formats.counted(look.events, "event", "events")
        name = f"{number}, {LABELS[look.endpoint]}" if look.endpoint else number
        messages.paragraph(f"Look {name}: {events}, z {formats.thousandths(look.z)}")
    st.button(f"Remove look {recorded_count()}", on_click=_remove_last, type="tertiary")


def records_status() -> None:
    """Say above the results what is recorded, and whether a reload would lose it."""
    own = session()
    if own.records is None:
        return
    latest = f"✓ Look {recorded_count()} is recorded"
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        if own.has_unsaved_records:
            messages.note(
                f"{latest}, but not yet saved. No link holds recorded looks, so a reload loses "
                "them unless you download this file."
            )
        else:
            messages.paragraph(f"{latest} and saved.")
        st.download_button(
            "Download the study, unblinded",
            partial(study_text, own.unblinded_study()),
            f"{file_stem(study().title or 'study')}-unblinded.json",
            "application/json",
            on_click=setattr,
            args=(own, "saved_records", own.records),
            type="primary" if own.has_unsaved_records else "secondary",
        )
