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


def _table(table: Table) -> str:
    def line(tag: str, texts: list[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(text)}</{tag}>' for text in texts)}</tr>"

    head = line("th", [column.label for column in table.columns])
    body = "".join(line("td", row) for row in table.cells(_MOST_ROWS))
    return (
        f"<p><b>{escape(table.title)}</b></p><table><thead>{head}</thead><tbody>{body}</tbody>"
        f"</table><p><small>{escape(table.footnote(_MOST_ROWS))}</small></p>"
    )


def _block(block: Block) -> str:
    if isinstance(block, Paragraph):
        return f"<p>{escape(block.text)}</p>"
    if isinstance(block, Table):
        return "" if block.bulky else _table(block)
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
