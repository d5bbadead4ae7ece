"""A result as a notebook shows it, and its plots for restyling."""

from plotly.graph_objects import Figure as PlotlyFigure

from trialcurve.report.content import Section
from trialcurve.report.figure import Figure
from trialcurve.report.notebook import plotly_figure, section_html
from trialcurve.results import Result
from trialcurve.topics.registry import TOPICS


def _sections(result: Result) -> list[Section]:
    keys = (key for key, topic in TOPICS.items() if topic.shows == type(result).__name__)
    return [TOPICS[key].section(result) for key in keys]


def html_of(result: Result) -> str | None:
    sections = _sections(result)
    return section_html(sections[0]) if sections else None


def plots_of(result: Result) -> dict[str, PlotlyFigure]:
    plots: dict[str, PlotlyFigure] = {}
    for block in (block for section in _sections(result) for block in section.blocks()):
        if isinstance(block, Figure):
            title = block.title if block.title not in plots else f"{block.title} ({len(plots) + 1})"
            plots[title] = plotly_figure(block)
    return plots
