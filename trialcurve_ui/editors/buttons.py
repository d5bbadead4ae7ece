"""Buttons that edit the study."""

from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from trialcurve.editing.lists import remove_item
from trialcurve.editing.references import rewritten
from trialcurve.errors import KeyPath
from trialcurve.study.file import put
from trialcurve.study.study import Study
from trialcurve_ui.display import views
from trialcurve_ui.editors.fields import show_problem, widget_key
from trialcurve_ui.state.draft import Edit, Entry, Restructure
from trialcurve_ui.state.session import draft


def edit_button(
    label: str,
    place: KeyPath,
    edit: Restructure,
    then: Callable[[], None] | None = None,
    **options: Any,
) -> None:
    """`then` arranges the page once the edit is made."""

    def clicked() -> None:
        draft().enter(place, Entry(label, None, edit))
        draft().revision += 1
        if then and place not in draft().refused:
            then()

    st.button(label, key=widget_key(place), on_click=clicked, **options)
    show_problem(place)


def restructure(
    label: str,
    place: KeyPath,
    change: Callable[[Study], Study],
    then: Callable[[], None] | None = None,
    **options: Any,
) -> None:
    """A button for one of the core's edits."""
    edit_button(label, place, Restructure(change), then, **options)


def action(label: str, place: KeyPath, edit: Edit, **options: Any) -> None:
    """A button that writes values into the study, in place of any that wait beside it."""
    edit_button(label, place, Restructure(lambda of: rewritten(of, edit), place[:-1]), **options)


def shortcut(label: str, path: KeyPath, value: Any, **options: Any) -> None:
    """A button that puts one value into the study."""
    action(label, (*path, "shortcut"), lambda data: put(data, path, value), **options)


def rearrangement(
    label: str,
    path: KeyPath,
    change: Callable[[Study, KeyPath], Study] = remove_item,
    **options: Any,
) -> None:
    """A button that removes or moves the item of a list at `path`."""
    items = path[:-1]
    place, close = (*items, f"{label} {path[-1]}"), partial(views.close_folds, items)
    edit_button(
        label,
        place,
        Restructure(lambda of: change(of, path), items),
        close,
        type="tertiary",
        **options,
    )
