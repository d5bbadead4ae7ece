"""Figures as plotly specifications. Plain dictionaries skip plotly's slow validation."""

import math
from typing import Any

import numpy as np

from trialcurve.arrays import Array
from trialcurve.report.figure import GREY, Axis, Figure, Guide, Series, Surface
from trialcurve.report.screen_text import (
    BOTTOM_PIXELS,
    LETTER_PIXELS,
    ROW_PIXELS,
    TEXT_PIXELS,
    add_rows,
    count_rows,
    literal,
    note,
)

CONFIG = {"displayModeBar": False, "showSendToCloud": False, "responsive": True}
_GRID = "rgba(128,128,128,0.18)"
_LEFT_PIXELS = 70
_OTHER_AXIS = {"x": "y", "y": "x"}
_IN_PIXELS = {"size", "width", "height", "l", "r", "t", "b", "xshift", "yshift", "standoff"}
_MARKERS: dict[str, dict[str, Any]] = {
    "dots": {"size": 9},
    "rings": {"size": 14, "symbol": "circle-open", "line": {"width": 1.5}},
    "ticks": {"size": 7, "symbol": "line-ns-open"},
    "squares": {"symbol": "square", "opacity": 1, "line": {"width": 0}},
    "lefts": {"size": 9, "symbol": "triangle-left"},
    "rights": {"size": 9, "symbol": "triangle-right"},
}


def _tint(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def _listed(values: Array) -> list[Any]:
    """To six significant digits, which is more than a screen shows. None breaks a line."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** np.clip(5 - np.floor(np.log10(np.abs(values))), 0, 300)
        rounded = np.round(values * scale) / scale
    return np.where(np.isnan(values), np.array(None), rounded).tolist()


def _trace(series: Series, figure: Figure) -> dict[str, Any]:
    x, y, *upper = series.points()
    trace: dict[str, Any] = {
        "type": "scatter",
        "name": literal(series.name),
        "showlegend": bool(series.name),
    }
    if series.kind == "band":
        x, y = np.append(x, x[::-1]), np.append(y, upper[0][::-1])
        fill = _tint(series.colour, series.opacity)
        trace |= {"mode": "none", "fill": "toself", "fillcolor": fill}
    elif series.kind == "line":
        line = {"color": series.colour, "dash": series.dash, "width": 2.2}
        trace |= {"mode": "lines", "line": line}
    else:
        trace |= {"mode": "markers", "marker": {"color": series.colour} | _MARKERS[series.kind]}
    if series.sizes is not None:
        trace["marker"]["size"] = _listed(TEXT_PIXELS * np.asarray(series.sizes))
    if series.kind in ("lefts", "rights"):
        trace["cliponaxis"] = False
    if series.kind in ("band", "rings", "ticks") or not (series.name or series.kind == "dots"):
        trace["hoverinfo"] = "skip"
    else:
        trace["hovertemplate"] = "%{y:.1%}" if figure.y.percent else "%{y:,.4~r}"
    return trace | {"x": _listed(x), "y": _listed(y)}


def _surface(surface: Surface) -> dict[str, Any]:
    trace = {
        "x": _listed(surface.x),
        "y": _listed(surface.y),
        "z": [_listed(row) for row in surface.values],
        "zmin": 0,
        "zmax": 1,
        "colorscale": [[i / (len(surface.colours) - 1), c] for i, c in enumerate(surface.colours)],
        "showscale": False,
    }
    if not surface.contours:
        return trace | {"type": "heatmap", "hoverinfo": "skip", "xgap": 3, "ygap": 3}
    levels = {"start": 0.1, "end": 0.9, "size": 0.1, "showlabels": True, "labelformat": ".0%"}
    return trace | {
        "type": "contour",
        "contours": levels | {"labelfont": {"size": TEXT_PIXELS, "color": "black"}},
        "line": {"color": GREY},
        "hovertemplate": "%{x:.4~r}, %{y:.4~r}: %{z:.1%}<extra></extra>",
    }


def _cell_labels(surface: Surface) -> dict[str, Any]:
    """plotly's own are dark grey, which is hard to read on the middle colours."""
    x, y, texts, colours = map(list, zip(*surface.cell_labels(), strict=True))
    trace = {"type": "scatter", "mode": "text", "hoverinfo": "skip", "showlegend": False}
    font = {"size": TEXT_PIXELS, "color": colours}
    return trace | {"x": x, "y": y, "text": texts, "textfont": font}


def _position(axis: Axis, value: float) -> float:
    return math.log10(value) if axis.log else float(value)


def _has_long_labels(figure: Figure) -> bool:
    """Fixed margins suit numbers, and spare plotly from laying the plot out twice."""
    return figure.surface is not None or not (figure.y.label or figure.rows)


def _axis(axis: Axis, figure: Figure) -> dict[str, Any]:
    spec: dict[str, Any] = {
        "title": {"text": literal(axis.label), "standoff": 8, "font": {"size": TEXT_PIXELS}},
        "tickfont": {"size": TEXT_PIXELS},
        "ticklabelstandoff": 3,  # or the first labels of the two axes touch
        "type": "log" if axis.log else "linear",
        "visible": not figure.is_diagram,
        "showgrid": figure.surface is None,
        "gridcolor": _GRID,
        "zeroline": False,
        "ticklabeloverflow": "allow",  # or every label is measured at every redraw
        "automargin": _has_long_labels(figure),
        "fixedrange": figure.is_diagram,
        "tickformat": "~%" if axis.percent else ",~g",
        "hoverformat": ",.4~r",
    }
    if axis.limits:
        spec["range"] = [_position(axis, limit) for limit in axis.limits]
    if axis.ticks:
        spec["tickvals"] = list(map(float, axis.ticks))
        spec["ticktext"] = list(map(literal, axis.ticks.values()))
    else:
        spec["tickangle"] = 0  # plotly spaces its own ticks, and need not measure them for overlap
    return spec


def _guide_line(guide: Guide) -> dict[str, Any]:
    own = guide.axis
    other = _OTHER_AXIS[own]
    at = {f"{own}0": float(guide.value), f"{own}1": float(guide.value)}
    across = {f"{other}ref": "paper", f"{other}0": 0, f"{other}1": 1}
    return {"type": "line", "line": {"color": GREY, "width": 1, "dash": guide.dash}} | at | across


def _guide_label(guide: Guide, figure: Figure) -> dict[str, Any]:
    own = guide.axis
    other = _OTHER_AXIS[own]
    place = {own: _position(getattr(figure, own), guide.value), other: 0.01, f"{other}ref": "paper"}
    return note(guide.label, "left", colour=GREY) | place | {"yanchor": "bottom"}


def _enlarged(part: Any, scale: float) -> Any:
    if isinstance(part, dict):
        return {
            key: np.multiply(value, scale).tolist()
            if key in _IN_PIXELS
            else _enlarged(value, scale)
            for key, value in part.items()
        }
    if isinstance(part, list) and part and isinstance(part[0], dict):
        return [_enlarged(item, scale) for item in part]
    return part


def plotly_spec(figure: Figure, scale: float = 1.0) -> dict[str, Any]:
    """`scale` enlarges text, marks, margins and the height together."""
    return _spec(figure) if scale == 1 else _enlarged(_spec(figure), scale)


def _spec(figure: Figure) -> dict[str, Any]:
    shapes = [_guide_line(guide) for guide in figure.guides]
    shapes += [
        {"type": "rect", "x0": b.left, "x1": b.right, "y0": b.bottom, "y1": b.top, "layer": "below"}
        | {"fillcolor": _tint(b.colour, 0.16), "line": {"color": b.colour, "width": 1.5}}
        for b in figure.boxes
    ]
    notes = [_guide_label(guide, figure) for guide in figure.guides if guide.label]
    notes += count_rows(figure)
    notes += [
        note(text, align, bold, size) | {"x": x, "y": y, "yanchor": "middle"}
        for x, y, text, align, bold, size in figure.labels
    ]
    notes += [
        {"ax": x0, "ay": y0, "x": x1, "y": y1, "axref": "x", "ayref": "y", "text": ""}
        | {"arrowhead": 2, "arrowcolor": GREY, "arrowwidth": 1.5}
        for x0, y0, x1, y1 in figure.arrows
    ]
    margin = {"l": 4, "r": 16, "t": 8, "b": 4}
    if not _has_long_labels(figure):
        letters = max(map(len, figure.y.ticks.values()), default=0)
        left = max(_LEFT_PIXELS, 34 + round(LETTER_PIXELS * letters))
        margin |= {"l": left, "b": BOTTOM_PIXELS}
    if figure.at_risk:
        longest = max(len(row.name) for row in figure.at_risk)
        margin["l"] = max(_LEFT_PIXELS, 36 + round(LETTER_PIXELS * longest))
        margin["b"] = BOTTOM_PIXELS + 4 + ROW_PIXELS * len(figure.at_risk)
    traces = [_trace(series, figure) for series in figure.series]
    has_categories = figure.y.ticks and not figure.y.log
    layout: dict[str, Any] = {
        "height": figure.height,
        "font": {"size": TEXT_PIXELS},
        "margin": margin,
        "xaxis": _axis(figure.x, figure),
        "yaxis": _axis(figure.y, figure),
        "showlegend": any(series.name for series in figure.series),
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1,
            "yanchor": "bottom",
            "font": {"size": TEXT_PIXELS},
            "traceorder": "normal",
        },
        "hovermode": "closest" if figure.surface or has_categories else "x unified",
        "hoverlabel": {"namelength": -1, "font": {"size": TEXT_PIXELS}},
        "shapes": shapes,
        "annotations": notes,
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
    }
    if figure.rows:
        add_rows(layout, figure.rows)
    else:  # a wide first label reaches under the y axis' lowest
        layout["xaxis"]["ticklabelstandoff"], layout["xaxis"]["title"]["standoff"] = 7, 4
    if figure.surface and not figure.surface.contours:
        traces.insert(0, _cell_labels(figure.surface))
    if figure.surface:
        traces.insert(0, _surface(figure.surface))
    return {"data": traces or [{"type": "scatter", "x": [], "y": []}], "layout": layout}
