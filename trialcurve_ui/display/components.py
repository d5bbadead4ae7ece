"""The app's own scripts and style sheets."""

from functools import cache
from pathlib import Path
from typing import Any

import streamlit as st


@cache
def source(*paths: str) -> str:
    """The files, one after another. Their paths start in `trialcurve_ui`."""
    return "\n".join((Path(__file__).parents[1] / path).read_text("utf-8") for path in paths)


def component(name: str, *scripts: str, css: str | None = None) -> Any:
    """One that takes the page's own styles."""
    return st.components.v2.component(name, js=source(*scripts), css=css, isolate_styles=False)
