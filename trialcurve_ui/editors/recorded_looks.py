"""Record the looks that have happened. They are unblinded, so they stay out of the study's link."""

import datetime as dt
from functools import partial
from typing import Any

import streamlit as st

from trialcurve import formats
from trialcurve.data.typed import Form, typed_number
from trialcurve.errors import InputError
from trialcurve.model.fields import DAYS_PER_UNIT
from trialcurve.model.recorded_looks import Monitoring
from trialcurve.monitoring.monitor import Monitored, monitor
from trialcurve.monitoring.recording import with_look
from trialcurve.study.file import study_text
from trialcurve.study.study import Study
from trialcurve_ui.display import messages, views
from trialcurve_ui.display.sheet import file_stem
from trialcurve_ui.state.session import session, study

_PROBLEM = "look problem"


def recorded_count() -> int:
    records = session().records
    return len(records.looks) if records else 0


def keep(result: Monitored) -> None:
    session().record(result.recorded.monitoring)
    session().views["final look"] = False


def final_box() -> bool:
    info = Monitoring.model_fields["final"]
    return views.widget(st.checkbox, str(info.title), "final look", False, help=info.description)


def with_next_look_final(of: Study, is_final: bool) -> Study:
    """Raises InputError if the recorded looks have already ended the trial."""
    records = of.monitoring or Monitoring()
    if records.final:
        raise InputError(
            f"Look {len(records.looks)} was the final analysis, so there is no further look."
        )
    return of.but(monitoring=records.model_copy(update={"final": is_final}))


def _asked() -> dict[str, tuple[str, Form, str]]:
    """What to type for the next look: by its key, the label, the form and the hint."""
    of, place = study(), recorded_count()
    test, interim = of.tests[0], of.looks.interim_looks() if of.looks else ()
    asked: dict[str, tuple[str, Form, str]] = {
        "events": ("Events", "count", "Both arms together."),
        "z": ("z", "plain", "One-sided, from the margin. Positive favours the experimental arm."),
    }
    if not test.tracks_hazard_ratio and not test.parts:
        estimand = test.estimand(of.time_unit)
        what = "the difference" if estimand else "the weighted score"
        scale = " as a share, not in points" if estimand and estimand.factor != 1 else ""
        asked["variance"] = (
            "Variance",
            "plain",
            f"Of {what}{scale}. Left empty, it is as planned.",
        )
    rule = interim[place].futility if place < len(interim) else None
    if rule and rule.hazard_ratio:
        asked["hazard_ratio"] = (
            "Hazard ratio",
            "plain",
            "The Cox estimate, for the futility rule.",
        )
    if of.start_date is None:
        hint = "Time since the trial began. It helps to date the next look."
        asked["time"] = (f"Data cut-off ({of.time_unit})", of.time_unit, hint)
    return asked


def _key(name: str) -> str:
    return f"look-{name}-{recorded_count()}"


def _typed_look() -> dict[str, Any]:
    look: dict[str, Any] = {}
    for name, (label, form, _) in _asked().items():
        try:
            look[name] = typed_number(st.session_state[_key(name)], form)
        except InputError as error:
            raise InputError(f"{label}: {error.problem}") from None
    if look["events"] is None or look["z"] is None:
        raise InputError("Enter the events and z.")
    day, start = st.session_state.get(_key("date")), study().start_date
    if day and start:
        if day < start:
            raise InputError(f"The data cut-off is before the start date, {formats.date(start)}.")
        look["time"] = (day - start).days / DAYS_PER_UNIT[study().time_unit]
    return look


def _record_typed() -> None:
    try:
        so_far = with_next_look_final(session().unblinded_study(), st.session_state[_key("final")])
        keep(monitor(with_look(so_far, _typed_look())))
    except InputError as error:
        name = str(error.path[-1]) if error.path else ""
        is_bare = name in _asked() and error.problem.startswith("Must")
        session().scratch[_PROBLEM] = (
            f"{_asked()[name][0]}: {error.problem}" if is_bare else error.problem
        )


def typed_look_editor() -> None:
    with st.form(_key("form"), border=False):
        columns, asked = st.columns(2), _asked()
        for place, (name, (label, _, hint)) in enumerate(asked.items()):
            empty = None if name in ("events", "z") else "optional"
            with columns[place % 2]:
                st.text_input(
                    label, key=_key(name), help=hint, placeholder=empty, autocomplete="off"
                )
        if study().start_date:
            limits = dt.date(1900, 1, 1), dt.date(2300, 1, 1)
            with columns[len(asked) % 2]:
                st.date_input("Data cut-off", None, *limits, key=_key("date"), format="YYYY-MM-DD")
        info = Monitoring.model_fields["final"]
        st.checkbox(str(info.title), key=_key("final"), help=info.description)
        label = f"Record look {recorded_count() + 1}"
        st.form_submit_button(label, type="primary", on_click=_record_typed)
    if problem := session().scratch.pop(_PROBLEM, None):
        messages.error(problem)


def _remove_last() -> None:
    records = session().records
    assert records
    session().record(Monitoring(looks=records.looks[:-1]))


def records_editor() -> None:
    records, own = session().records, session()
    if not (records and records.looks):
        return
    messages.heading("Recorded looks")
    for number, look in enumerate(records.looks, start=1):
        events = formats.counted(look.events, "event", "events")
        messages.paragraph(f"Look {number}: {events}, z {formats.thousandths(look.z)}")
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
        st.button(f"Remove look {len(records.looks)}", on_click=_remove_last, type="tertiary")
    if own.has_unsaved_records:
        messages.note(
            "These looks are not in the page's address or link. A reload loses them unless you "
            "download this file."
        )
