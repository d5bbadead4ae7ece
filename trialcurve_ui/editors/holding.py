"""The choice of what an edit holds, and what to say when the size is not the one asked for."""

from functools import partial
from typing import Any

import streamlit as st

from trialcurve import formats
from trialcurve.editing.holding import holding, size_that_is_asked_for
from trialcurve.errors import InputError
from trialcurve.presentation.describe_looks import size_words
from trialcurve.study.study import Study
from trialcurve_ui.display import messages
from trialcurve_ui.display.running import compute
from trialcurve_ui.editors import buttons, fields
from trialcurve_ui.state.draft import Restructure
from trialcurve_ui.state.session import draft, session, study
lazy from trialcurve.sizing.design import Design

_PLACE = ("solve", "hold")
_NAMES = {"size": "Hold size", "power": "Hold power"}


def hold_switch() -> None:
    """A trial with recorded looks is running, so it cannot be sized again."""
    switch = partial(
        st.segmented_control,
        options=list(_NAMES),
        format_func=_NAMES.get,
        required=True,
        label_visibility="collapsed",
        disabled=draft().is_running,
    )
    held = "power" if study().holds_power and not draft().is_running else "size"
    fields.bound(switch, "Hold", _PLACE, held, fields.Structural(holding))


def size_button(label: str = "", **options: Any) -> None:
    place = (*_PLACE, label or "size")
    label = label or f"Size it for {formats.plain_percent(study().required_power)} power"
    edit = Restructure(partial(holding, what="power"), asks_for_sizing=True)
    buttons.edit_button(label, place, edit, **options)


def size_by_simulation() -> None:
    """An edit is sized by formula at once. This corrects that size, if the study asks for it."""
    if not draft().awaits_simulation:
        return
    messages.quiet("Simulation is correcting the size that the formula gives.")
    try:
        task = compute("sample_size")
    except InputError as error:
        session().problem = f"The size is the formula's. {error.problem}"
        draft().awaits_simulation = False
        st.rerun()
    if not task.stopped:
        draft().take_simulated_size(task.result_as(Design).solved)
        st.rerun()


def _saved_unsized_notice(asked: Study | None) -> None:
    """For a file that names a goal which its own design does not answer."""
    own, goal = study(), study().sizing
    assert goal
    test = f" with {goal.test}" if goal.test else ""
    aim = f"{formats.plain_percent(own.required_power)} power{test}"
    text = f"This study asks for {aim}, but its primary test is {own.tests[0].id}."
    if asked:
        text = f"This study asks for {aim}, which by formula takes {size_words(asked)}."
    with st.container(horizontal=True, vertical_alignment="center", wrap=False, gap="xsmall"):
        messages.note(f"{text} The pages show it as it stands.")
        size_button("Size it")
        buttons.restructure("Keep it", (*_PLACE, "keep"), partial(holding, what="size"))


def hold_notices() -> None:
    if draft().has_let_go_of_power:
        reason = (
            "the trial is running" if draft().is_running else "you typed a number that sizing sets"
        )
        messages.note(f"The size is now held, as {reason}. Edits change the power.")
    goal = study().sizing
    if goal is None or draft().is_running or draft().awaits_simulation:
        return
    asked = size_that_is_asked_for(study())
    if isinstance(asked, InputError):
        messages.note(f"The size stays as it was. {asked.problem}")
    elif asked or goal.test not in (None, study().tests[0].id):
        _saved_unsized_notice(asked)
