"""Text on a plot on screen: its sizes, notes, the numbers at risk and a forest plot's columns."""

import html
from typing import Any

from trialcurve.report.figure import GREY, Figure, Rows

TEXT_PIXELS = 14  # the least that can be read from a projector
ROW_PIXELS = 19
LETTER_PIXELS = 7.6
BOTTOM_PIXELS = 50
_BELOW = {"yref": "paper", "y": 0, "yanchor": "top"}
_SHADE = "rgba(128,128,128,0.09)"


def literal(text: str) -> str:
    """Plotly reads some HTML, and TeX between dollar signs where MathJax is present."""
    return html.escape(text, quote=False).replace("$", "&#36;").replace("\n", "<br>")


def note(
    text: str, align: str = "center", bold: bool = False, size: float = 1, colour: str = ""
) -> dict[str, Any]:
    """A plotly annotation that still needs its place."""
    font = {"size": TEXT_PIXELS * size, "weight": "bold" if bold else "normal"}
    font |= {"color": colour} if colour else {}
    style = {"showarrow": False, "font": font, "xanchor": align, "align": align}
    return style | {"text": literal(text)}


def count_rows(figure: Figure) -> list[dict[str, Any]]:
    notes = []
    left_of_plot = {"xref": "paper", "x": 0, "xshift": -20}
    for index, (name, colour, counts) in enumerate(figure.at_risk):
        line = _BELOW | {"yshift": 2 - BOTTOM_PIXELS - index * ROW_PIXELS}
        notes.append(note(name, "right", colour=colour) | line | left_of_plot)
        for x, count in zip(figure.x.ticks, counts, strict=True):
            notes.append(note(f"{count:,}", colour=colour) | line | {"x": x})
    return notes


def add_rows(layout: dict[str, Any], rows: Rows) -> None:
    texts, left, right = rows.laid_out(lambda text: LETTER_PIXELS * len(text), TEXT_PIXELS)
    top = 8 + ROW_PIXELS * rows.heading_lines
    layout["margin"] = {"l": left, "r": right, "t": top, "b": BOTTOM_PIXELS + ROW_PIXELS + 4}
    layout["yaxis"] |= {"visible": False, "fixedrange": True}
    layout["xaxis"] |= {"showline": True, "linecolor": GREY, "ticks": "outside", "tickangle": 0}
    layout["xaxis"] |= {"showgrid": False, "fixedrange": True, "tickcolor": GREY}
    layout["xaxis"]["title"]["standoff"] += ROW_PIXELS + 4
    heading = {"yref": "paper", "y": 1, "yanchor": "bottom", "yshift": 3}
    layout["annotations"] += [
        note(each.text, each.align, each.bold)
        | {"xref": "paper", "x": each.edge, "xshift": each.offset, "borderpad": 0}
        | (heading if each.row is None else {"y": each.row, "yanchor": "middle"})
        for each in texts
    ]
    below = _BELOW | {"x": 0, "yshift": -26, "borderpad": 0}  # x is a logarithm
    layout["annotations"] += [
        note(f"← {rows.favours[0]}", "right") | below | {"xshift": -8},
        note(f"{rows.favours[1]} →", "left") | below | {"xshift": 8},
    ]
    across = {"xref": "paper", "x0": -50, "x1": 50, "layer": "below"}  # through the margins
    layout["shapes"] += [
        across | {"type": "rect", "y0": y0, "y1": y1, "fillcolor": _SHADE, "line": {"width": 0}}
        for y0, y1 in rows.shaded
    ]
    rule = {"type": "line", "yref": "paper", "y0": 1, "y1": 1, "line": {"color": GREY, "width": 1}}
    layout["shapes"].append(across | rule)
