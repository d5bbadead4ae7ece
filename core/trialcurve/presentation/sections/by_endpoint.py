"""Each endpoint's section of one file, as one section."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from trialcurve.model.endpoints import LABELS
from trialcurve.model.looks import EndpointName
from trialcurve.monitoring.analyse import TrialAnalysis
from trialcurve.monitoring.predict import TrialForecast
from trialcurve.presentation.monitoring_words import claims_words
from trialcurve.presentation.sections import analysis, monitor, prediction
from trialcurve.report.content import Block, Paragraph, Parts, Section

_MOST_CARDS = 4
_AT_AN_INTERIM_LOOK: dict[str | None, str] = {
    "continue": "This is an interim look, and the trial goes on.",
    "futility": "This interim look meets the rule to stop for futility.",
}


def _labelled(block: Block, label: str) -> Block:
    if isinstance(block, Paragraph):
        return Paragraph(f"{label}: {block.text}")
    return replace(block, title=f"{label}: {block.title}")


def _both(builders: Mapping[str, Callable[[], list[Block]]]) -> list[Block]:
    return [_labelled(block, label) for label, build in builders.items() for block in build()]


def joined_parts(sections: Mapping[EndpointName, Section]) -> Parts:
    """Each part has one endpoint's blocks after the other's."""
    names = dict.fromkeys(part for own in sections.values() for part in own.parts)
    return {
        part: partial(
            _both, {LABELS[n]: own.parts[part] for n, own in sections.items() if part in own.parts}
        )
        for part in names
    }


def analysis_section(result: TrialAnalysis) -> Section:
    sections = {name: analysis.section(each) for name, each in result.each.items()}
    if len(sections) == 1 or (decided := result.monitored) is None:
        section = replace(next(iter(sections.values())), notes=result.notes)
    else:
        parts = joined_parts(sections) | {"Bounds": lambda: monitor.looks_so_far(decided)}
        highlights = monitor.highlights(decided)
        section = Section("Analysis", claims_words(decided), highlights, parts, result.notes)
    if result.ended:
        conclusion = f"{result.ended}, so this later file decides nothing. {section.conclusion}"
        section = replace(section, conclusion=conclusion)
    if onwards := _AT_AN_INTERIM_LOOK.get(result.interim_decision):
        section = replace(section, conclusion=f"{section.conclusion} {onwards}")
    return replace(section, is_unblinded=result.interim_decision is not None)


def forecast_section(result: TrialForecast) -> Section:
    sections = {name: prediction.section(each) for name, each in result.each.items()}
    if len(sections) == 1:
        return replace(next(iter(sections.values())), notes=result.notes)
    conclusion = " ".join(f"{LABELS[name]}: {own.conclusion}" for name, own in sections.items())
    highlights = [
        own.highlights[0]._replace(label=f"{LABELS[name]}: {own.highlights[0].label}")
        for name, own in sections.items()
    ]
    highlights += sections[result.study.endpoint].highlights[1:_MOST_CARDS]
    return Section("Event prediction", conclusion, highlights, joined_parts(sections), result.notes)
