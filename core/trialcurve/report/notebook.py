"""A section in a notebook's output cell.

Plots are inline SVG, which needs no script and no network, and so survives a saved notebook.
"""

import base64
from html import escape

from plotly.graph_objects import Figure as PlotlyFigure

from trialcurve.report import print_figures
from trialcurve.report.content import Block, Paragraph, Section, Table
from trialcurve.report.figure import Figure
from trialcurve.report.screen_figures import plotly_spec

_MOST_ROWS = 30
_TITLE_PIXELS = 50


def plotly_figure(figure: Figure) -> PlotlyFigure:
    """With the title that a page prints above it."""
    shown = PlotlyFigure(plotly_spec(figure))
    return shown.update_layout(
        title={"text": escape(figure.title, quote=False), "x": 0, "y": 1, "pad": {"t": 14}},
        height=figure.height + 2 * _TITLE_PIXELS,
        margin_t=_TITLE_PIXELS + 20,
    )


def _block(block: Block) -> str:
    if isinstance(block, Paragraph):
        return f"<p>{escape(block.text)}</p>"
    if isinstance(block, Table):
        if block.bulky:
            return ""
        footnote = f"<p><small>{escape(block.footnote(_MOST_ROWS))}</small></p>"
        return f"<p><b>{escape(block.title)}</b></p>{block.html(_MOST_ROWS)}{footnote}"
    picture = base64.b64encode(print_figures.render(block, "svg", titled=True)).decode()
    return (
        f'<img src="data:image/svg+xml;base64,{picture}" alt="{escape(block.title)}" '
        f'title="{escape(block.caption)}" style="display: inline-block; margin: 4px">'
    )


def section_html(section: Section) -> str:
    """The first part is open, and the others unfold."""
    pieces = [f"<p><b>{escape(section.conclusion)}</b></p>"]
    if section.account:
        pieces.append(f"<p>{escape(section.account)}</p>")
    pieces += [f"<p><i>Note: {escape(note)}</i></p>" for note in section.notes]
    for index, (name, build) in enumerate(section.parts.items()):
        content, state = "".join(map(_block, build())), "" if index else " open"
        pieces.append(f"<details{state}><summary>{escape(name)}</summary>{content}</details>")
    # These classes keep MathJax from reading dollar signs in users' text.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(pieces)}</div>'
