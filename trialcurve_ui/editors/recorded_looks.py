"""Record the looks that have happened. They are unblinded, so they stay out of the study's link."""

import datetime as dt
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import streamlit as st

from trialcurve import formats
from trialcurve.data.reader import read_patients
from trialcurve.data.typed import Form, typed_number
from trialcurve.errors import InputError
from trialcurve.methods.survival_test import SurvivalTest
from trialcurve.model.endpoints import LABELS
from trialcurve.model.fields import DAYS_PER_UNIT
from trialcurve.model.looks import EndpointName
from trialcurve.model.recorded_looks import Monitoring
from trialcurve.monitoring.endpoint_records import (
    looks_held,
    reading,
    tested_at,
    with_endpoint_look,
)
from trialcurve.monitoring.monitor import monitor
from trialcurve.monitoring.passing import monitor_endpoints
from trialcurve.monitoring.recording import Recorded, with_look
from trialcurve.study.endpoints import futility_judge
from trialcurve.study.file import study_text
from trialcurve.study.study import Study
from trialcurve_ui.display import messages, views
from trialcurve_ui.display.sheet import file_stem
from trialcurve_ui.editors.patient_file import PatientFile
from trialcurve_ui.state.session import session, study

_PROBLEM = "look problem"


def recorded_count() -> int:
    records = session().records
    if study().is_joint:
        with suppress(InputError):  # the results say why the records do not fit the plan
            return looks_held(session().unblinded_study())
    return len(records.looks) if records else 0


def is_recorded(data: PatientFile) -> bool:
    """Whether the latest recorded look is this file's."""
    records, of = session().records, session().unblinded_study()
    if not (records and records.looks and data.patients and data.files.data):
        return False
    last, patients = records.looks[-1], data.patients
    if last.endpoint in of.tested and of.is_joint:
        with suppress(InputError):
            patients = read_patients(data.files.data, reading(data.study, last.endpoint))
    return bool(last.events == patients.event.sum())


def keep(result: Recorded) -> None:
    session().record(result.recorded.monitoring)
    session().views["final look"] = False


def final_box() -> bool:
    info = Monitoring.model_fields["final"]
    return views.widget(st.checkbox, str(info.title), "final look", False, help=info.description)


def _is_final() -> bool:
    return session().views.get("final look", False)


def with_next_look_final(of: Study, is_final: bool) -> Study:
    """Raises InputError if the recorded looks have already ended the trial."""
    records = of.monitoring or Monitoring()
    if records.final:
        raise InputError(
            f"Look {recorded_count()} was the final analysis, so there is no further look."
        )
    return of.but(monitoring=records.model_copy(update={"final": is_final}))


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


def _still_to_show(look: int) -> list[EndpointName]:
    """The endpoints of a look, less those that an earlier one has shown."""
    names, shown, so_far = list(study().tested), list[str](), session().unblinded_study()
    with suppress(InputError):  # the results say why
        names = tested_at(with_next_look_final(so_far, _is_final()), look)
        claims = monitor_endpoints(so_far).claims
        shown = list(claims["claim"][claims["status"] == "shown"])
    return [name for name in names if name not in shown] or names


def _asked() -> dict[tuple[EndpointName | None, str], _Question]:
    """What to type for the next look, by the endpoint (in a joint design) and the key."""
    of, place = study(), recorded_count()
    interim = of.looks.interim_looks() if of.looks else ()
    rule = interim[place].futility if place < len(interim) else None
    has_ratio_rule = bool(rule and rule.hazard_ratio)
    asked: dict[tuple[EndpointName | None, str], _Question] = {}
    if not of.is_joint:
        asked = {(None, key): own for key, own in _about_test(of.tests[0], has_ratio_rule).items()}
    for name in _still_to_show(place) if of.is_joint else ():
        is_judged = has_ratio_rule and futility_judge(of, place) == name
        for key, own in _about_test(of.test_of(name), is_judged).items():
            asked[name, key] = own._replace(label=f"{LABELS[name]} {own.label.lower()}")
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
            raise InputError(f"Enter the events and z{f' of {LABELS[name]}' if name else ''}.")
        typed.setdefault(name, {})[key] = value
    shared, day, start = typed[None], st.session_state.get(_key("date")), study().start_date
    if day and start:
        if day < start:
            raise InputError(f"The data cut-off is before the start date, {formats.date(start)}.")
        shared["time"] = (day - start).days / DAYS_PER_UNIT[study().time_unit]
    if not so_far.is_joint:
        return with_look(so_far, shared)
    each = {name: own | shared for name, own in typed.items() if name}
    return with_endpoint_look(so_far, recorded_count(), each)


def _record_typed() -> None:
    try:
        so_far = with_next_look_final(session().unblinded_study(), _is_final())
        keep(monitor(_with_typed_look(so_far)))
    except InputError as error:
        labels = [own.label for (_, key), own in _asked().items() if error.path[-1:] == (key,)]
        is_bare = labels and error.problem.startswith("Must")
        session().scratch[_PROBLEM] = (
            f"{' or '.join(labels)}: {error.problem}" if is_bare else error.problem
        )


def typed_look_editor() -> None:
    final_box()  # outside the form, as it can add an endpoint to those that are asked for
    with st.form(_key("form"), border=False):
        columns, asked = st.columns(2), _asked()
        for place, ((_, key), (label, _, hint)) in enumerate(asked.items()):
            empty = None if key in ("events", "z") else "optional"
            with columns[place % 2]:
                st.text_input(
                    label, key=_key(label), help=hint, placeholder=empty, autocomplete="off"
                )
        if study().start_date:
            limits = dt.date(1900, 1, 1), dt.date(2300, 1, 1)
            with columns[len(asked) % 2]:
                st.date_input("Data cut-off", None, *limits, key=_key("date"), format="YYYY-MM-DD")
        label = f"Record look {recorded_count() + 1}"
        st.form_submit_button(label, type="primary", on_click=_record_typed)
    if problem := session().scratch.pop(_PROBLEM, None):
        messages.error(problem)


def _remove_last() -> None:
    records = session().records
    assert records
    last = records.looks[-1].look
    kept = tuple(look for look in records.looks if look.look != last)
    session().record(Monitoring(looks=kept if last else records.looks[:-1]))


def records_editor() -> None:
    records, own = session().records, session()
    if not (records and records.looks):
        return
    messages.heading("Recorded looks")
    for number, look in enumerate(records.looks, start=1):
        events = formats.counted(look.events, "event", "events")
        name = f"{look.look or number}, {LABELS[look.endpoint]}" if look.endpoint else number
        messages.paragraph(f"Look {name}: {events}, z {formats.thousandths(look.z)}")
    with st.container(horizontal=True, vertical_alignment="center"):
        st.download_button(
            "Download the study, unblinded",
            partial(study_text, own.unblinded_study()),
            f"{file_stem(study().title or 'study')}-unblinded.json",
            "application/json",
            on_click=setattr,
            args=(own, "saved_records", records),
            type="primary" if own.has_unsaved_records else "secondary",
        )
        st.button(f"Remove look {recorded_count()}", on_click=_remove_last, type="tertiary")
    if own.has_unsaved_records:
        messages.note(
            "These looks are not in the page's address or link. A reload loses them unless you "
            "download this file."
        )
