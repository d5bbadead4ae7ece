"""The pages, in the order of a trial. Their names are their addresses, which must not change."""

import copy
from functools import cache
from typing import Any

import streamlit as st

from trialcurve_ui.shell.launcher import SITE

GROUPS = {
    "": ("start", "report"),
    "Plan": ("new_study", "population", "sample_size", "scenarios", "compare", "harm"),
    "Monitor": ("event_prediction", "monitor"),
    "Analyse": ("analysis", "curve_fitting"),
}
_TITLES = {"sample_size": "Design", "scenarios": "What if", "harm": "Rule out harm"}
# A page that answers its question in several ways has a view for each, with its own address.
VIEWS = {
    "sample_size": {
        "sample_size": "Sample size",
        "trajectories": "Trajectories",
        "simulation": "Simulation",
    },
    "scenarios": {"scenarios": "Scenarios", "sweep": "Sweep", "uncertainty": "Uncertainty"},
    "monitor": {"monitor": "Decision", "conditional_power": "Conditional power"},
}
# Addresses of pages that are now a tab of another: that page, its set of tabs, and the tab.
MERGED = {
    "state_diagram": ("population", "population", "State diagram"),
    "endpoints": ("sample_size", "inputs-design", "Goal"),
}
_OWNERS = {view: name for name, views in VIEWS.items() for view in views}
PAGES = tuple(
    view for names in GROUPS.values() for name in names for view in VIEWS.get(name, [name])
)
ADDRESSES = (*PAGES, *MERGED)
# The way through a design, and why to go to each stop. Any other planning page leads to the next
# stop after it.
_WAY = {
    "sample_size": "size the trial",
    "simulation": "simulate it",
    "scenarios": "try other assumptions",
    "uncertainty": "allow for what is uncertain",
    "compare": "compare designs",
    "report": "write the report",
}


def shown_at(address: str) -> str:
    """Give the page or view that an address shows."""
    return MERGED[address][0] if address in MERGED else address


def owner_of(address: str) -> str:
    """Give the page in the menu that an address belongs to."""
    return _OWNERS.get(shown_at(address), shown_at(address))


def is_for_planning(address: str | None) -> bool:
    """Whether the page plans the present study."""
    return owner_of(address or "") in GROUPS["Plan"] and address != "new_study"


def is_for_a_running_trial(address: str) -> bool:
    return owner_of(address) in (*GROUPS["Monitor"], "analysis")


def next_step(address: str) -> tuple[str, str]:
    """The page that follows a planning page, and what to do there."""
    later = (*PAGES[PAGES.index(shown_at(address)) + 1 :], "report")
    following = next(name for name in later if name in _WAY)
    return following, _WAY[following]


def title_of(address: str) -> str:
    name = owner_of(address)
    return _TITLES.get(name) or name.replace("_", " ").capitalize()


@cache
def _page(address: str) -> Any:
    return st.Page(
        SITE / "pages" / f"{shown_at(address)}.py",
        title=title_of(address),
        url_path=address,
        default=address == "start",
        visibility="visible" if address == owner_of(address) else "hidden",
    )


def page(address: str) -> Any:
    """Making a page looks at the disk. Streamlit marks the one that it runs, hence the copy."""
    return copy.copy(_page(address))


def menu() -> dict[str, list[Any]]:
    return {
        group: [page(address) for address in ADDRESSES if owner_of(address) in names]
        for group, names in GROUPS.items()
    }
