"""Figures, tables and text that follow one another, sent to the browser as one element.

Every Streamlit element costs the server and the browser time at every edit, and a figure with its
title, buttons and caption would be seven. `st.plotly_chart` also builds a new plot for every
change, where `plot.js` redraws it in place.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from html import escape
from typing import Any, NamedTuple

from pydantic_core import to_json  # several times as fast as `json` on a plot's numbers

from trialcurve.report import print_figures
from trialcurve.report.figure import Figure, Series
from trialcurve.report.screen_figures import CONFIG, plotly_spec
from trialcurve_ui.display import messages
from trialcurve_ui.display.components import component
from trialcurve_ui.state.session import session

_mount = component("trialcurve_sheet", "display/sketch.js", "display/plot.js", "display/sheet.js")
_LEGEND_PIXELS = 22
_PRESENTING_SCALE = 1.3


class Item(NamedTuple):
    """HTML above and below an optional plot. A `narrow` item takes half the width."""

    above: str
    below: str = ""
    plot: dict[str, Any] | None = None
    narrow: bool = False
    starts_row: bool = True


def file_stem(title: str) -> str:
    return re.sub(r"\W+", "-", title.lower()).strip("-")[:60] or "trialcurve"


def heading(title: str, key: str, files: Mapping[str, Callable[[], bytes]]) -> str:
    buttons = "".join(
        f'<button data-ticket="{session().downloads.offer(f"{key}.{suffix}", make)}" '
        f'data-name="{escape(file_stem(title))}.{suffix}">{suffix.upper()}</button>'
        for suffix, make in files.items()
    )
    return f'<div class="tc-caption">{messages.markup("h2", "heading", title)}{buttons}</div>'


def _legend_entry(series: Series, trace: int) -> str:
    style = f"color: {series.colour}"
    if series.kind == "band":
        style += f"; opacity: {series.opacity}"
    swatch = f'<i class="tc-{series.kind} tc-{series.dash}" style="{style}"></i>'
    return f'<button data-trace="{trace}">{swatch}{escape(series.name)}</button>'


def figure_item(figure: Figure, key: str, starts_row: bool) -> Item:
    specification = plotly_spec(figure, _PRESENTING_SCALE if session().is_presenting else 1)
    specification["config"] = CONFIG
    # plotly's own legend takes nearly half the time of a redraw, as it measures every entry.
    first_trace = len(specification["data"]) - len(figure.series)
    legend = "".join(
        _legend_entry(series, trace)
        for trace, series in enumerate(figure.series, first_trace)
        if series.name
    )
    height = specification["layout"]["height"] - (0 if figure.is_diagram else _LEGEND_PIXELS)
    specification["layout"] |= {"showlegend": False, "height": height}
    plot = {
        "specification": to_json(specification).decode(),
        "legend": legend,
        "description": f"{figure.title}. {figure.caption}",
        "height": height,
    }
    files = {kind: partial(print_figures.render, figure, kind, True) for kind in ("svg", "png")}
    caption = messages.markup("p", "quiet", figure.caption)
    return Item(heading(figure.title, key, files), caption, plot, not figure.wide, starts_row)


def show(items: Sequence[Item], key: str) -> None:
    if items:
        # As bytes, which Streamlit passes on without looking through them.
        _mount(key=key, data=to_json([item._asdict() for item in items]))
