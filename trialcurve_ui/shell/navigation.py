"""The pages. Their names are their addresses, which must not change."""

import copy
from functools import cache
from typing import Any

import streamlit as st

from trialcurve_ui.shell.launcher import SITE

PAGES = (
    *("start", "population", "state_diagram", "trajectories", "simulation", "sample_size"),
    *("scenarios", "analysis", "curve_fitting", "event_prediction", "conditional_power"),
    *("monitor", "report"),
)


@cache
def _page(name: str) -> Any:
    title = name.replace("_", " ").capitalize()
    return st.Page(
        SITE / "pages" / f"{name}.py", title=title, url_path=name, default=name == "start"
    )


def page(name: str) -> Any:
    """Making a page looks at the disk. Streamlit marks the one that it runs, hence the copy."""
    return copy.copy(_page(name))
