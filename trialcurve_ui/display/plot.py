"""Plots that are redrawn in place.

`st.plotly_chart` builds a new plot for every change and draws it several times, which takes most
of the time that an edit has.
"""

import json
from pathlib import Path

import streamlit as st

from trialcurve.report.figure import Figure
from trialcurve.report.screen_figures import CONFIG, plotly_spec

_mount = st.components.v2.component(
    "trialcurve_plot", js=Path(__file__).with_suffix(".js").read_text("utf-8"), isolate_styles=False
)


def plot(figure: Figure, key: str) -> None:
    data = {
        "specification": json.dumps(
            plotly_spec(figure) | {"config": CONFIG}, separators=(",", ":")
        ),
        "description": f"{figure.title}. {figure.caption}",
        "height": figure.height,
    }
    _mount(key=key, data=data, height=figure.height)
