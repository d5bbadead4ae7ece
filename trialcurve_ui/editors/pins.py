"""Pin a design, and rename, use or remove the pins."""

import string
from functools import partial

import streamlit as st

from trialcurve.editing.lists import unused_name
from trialcurve.editing.taking import use_pin
from trialcurve.errors import InputError
from trialcurve.limits import limit
from trialcurve.sizing.comparison import pinned_as
from trialcurve.study.pinning import pin_design, rename_pin, without_pin
from trialcurve_ui.display import messages, views
from trialcurve_ui.editors import fields
from trialcurve_ui.state.draft import Entry, Restructure
from trialcurve_ui.state.session import draft, session, study

_FORM = "pin"
_USE = ("pins", "use")


def _free_name() -> str:
    taken = [pin.name for pin in study().pins]
    letters = (f"Option {letter}" for letter in string.ascii_uppercase)
    return next((name for name in letters if name not in taken), unused_name("Pin", taken))


def _pin(key: str) -> None:
    name = st.session_state[key].strip() or _free_name()
    try:
        pinned = pin_design(study(), name)
    except InputError as error:
        session().page_state.form_problems[_FORM] = error.problem
        return
    draft().replace(pinned, f"Pinned “{name}”")
    st.session_state[views.popover_key("pin")] = False


def pin_form(place: str) -> None:
    if len(study().pins) >= limit("pins"):
        messages.note(f"A study holds {limit('pins')} pins. Remove one on Compare to pin another.")
        return
    key = fields.widget_key(("pins", place))
    with (
        st.form(f"pin-{place}", border=False),
        st.container(horizontal=True, vertical_alignment="bottom", wrap=False),
    ):
        st.text_input("Name of the pin", key=key, placeholder=_free_name())
        st.form_submit_button("Pin this design", type="primary", on_click=_pin, args=(key,))
    if problem := session().page_state.form_problems.pop(_FORM, None):
        messages.error(problem)


def _rename(index: int, key: str) -> None:
    old, new = study().pins[index].name, st.session_state[key].strip()
    try:
        renamed = rename_pin(study(), index, new)
    except InputError as error:
        session().problem = f"The pin was not renamed. {error.problem}"
        draft().revision += 1
    else:
        draft().replace(renamed, f"Renamed the pin “{old}” to “{new}”")


def _use(name: str) -> None:
    words = f"Made “{name}” the study"
    draft().enter(
        _USE, Entry(words, None, Restructure(partial(use_pin, name=name), takes_a_design=words))
    )
    draft().revision += 1


def _remove(name: str) -> None:
    draft().replace(without_pin(study(), name), f"Removed the pin “{name}”")


def pins_editor() -> None:
    current = pinned_as(study())
    for index, pin in enumerate(study().pins):
        key = fields.widget_key(("pins", index))
        with st.container(horizontal=True, vertical_alignment="center", wrap=False, gap="xsmall"):
            st.text_input(
                f"Pin {index + 1}",
                pin.name,
                key=key,
                on_change=_rename,
                args=(index, key),
                label_visibility="collapsed",
            )
            st.button(
                "In use" if pin.name == current else "Use",
                key=f"use-{key}",
                on_click=_use,
                args=(pin.name,),
                disabled=pin.name == current,
                width=72,
            )
            st.button("Remove", key=f"remove-{key}", on_click=_remove, args=(pin.name,))
    fields.show_problem(_USE)
    if current is None:
        pin_form("list")
    else:
        messages.quiet("Change the study in the other tabs, then pin that too.")
