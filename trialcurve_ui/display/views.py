"""Widgets that choose what is shown. Their state is no part of the study."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import streamlit as st

from trialcurve.errors import KeyPath, path_text
from trialcurve_ui.display import messages
from trialcurve_ui.display.components import component
from trialcurve_ui.state.session import session

Tabs = dict[str, Callable[[], Any]]
# One element, where st.tabs is one for every tab and a third of what the browser goes through.
# The script for number fields rides along, so that it costs no element of its own.
_tab_bar = component("trialcurve_tabs", "display/tabs.js", "display/stepping.js")


def hold(key: str, value: Any) -> None:
    # Setting a value that has not changed would overwrite what is being typed.
    if key not in st.session_state or st.session_state[key] != value:
        st.session_state[key] = value


def _remembered(name: str) -> dict[str, Any]:
    """The options that tie a widget to one of the session's views."""
    views, key = session().views, f"view-{name}@{session().page}"
    hold(key, views[name])
    return {"key": key, "on_change": lambda: views.update({name: st.session_state[key]})}


def widget(draw: Callable[..., Any], label: str, name: str, default: Any, **options: Any) -> Any:
    """A choice of display, which is no part of the study but outlives a change of page."""
    views = session().views
    if name not in views or views[name] not in options.get("options", [views[name]]):
        views[name] = default
    draw(label, **_remembered(name), **options)
    return views[name]


def switch(label: str, name: str, options: Sequence[str], **more: Any) -> str:
    more = {"label_visibility": "collapsed", "required": True} | more
    return widget(st.segmented_control, label, name, options[0], options=list(options), **more)


def tabs(name: str, contents: Mapping[str, Callable[[], Any]]) -> None:
    """Only the open tab is drawn, which keeps every edit quick. It shows its own problem."""
    views, key, labels = session().views, f"tabs-{name}", list(contents)
    if views.get(key) not in labels:
        views[key] = labels[0]
    widget_key = f"view-{key}@{session().page}"

    def chosen() -> None:
        views[key] = st.session_state[widget_key]["choice"]["label"]

    _tab_bar(key=widget_key, data={"labels": labels, "open": views[key]}, on_choice_change=chosen)
    with st.container(), messages.explained():
        contents[views[key]]()


def open_tab(name: str, label: str) -> None:
    session().views[f"tabs-{name}"] = label


def folded(label: str, name: str, content: Callable[[], Any]) -> None:
    """An expander whose content is drawn only while it is open."""
    views, key = session().views, f"fold-{name}"
    with st.expander(messages.literal(label), views.setdefault(key, False), **_remembered(key)):
        if views[key]:
            content()


def set_fold(path: KeyPath, is_open: bool) -> None:
    """Open or close the expander of the study's part at `path`."""
    session().views[f"fold-{path_text(path)}"] = is_open


def close_folds(path: KeyPath) -> None:
    """Close the expanders of a list's items, which are known by their positions."""
    for key in session().views:
        if key.startswith(f"fold-{path_text(path)}["):
            session().views[key] = False


def popover_key(name: str) -> str:
    return f"pop-{name}@{session().page}"


def popped(label: str, name: str, content: Callable[[], Any], obstacle: str | None = None) -> None:
    """A popover whose content is drawn only while it is open. An `obstacle` says why it is off."""
    key = popover_key(name)
    popover = st.popover(label, key=key, on_change="rerun", disabled=bool(obstacle), help=obstacle)
    if popover.open and not obstacle:
        with popover, st.container(width=440):
            content()
