"""The further slides of each topic: a message that follows from the result, and what shows it."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from trialcurve import formats
from trialcurve.formats import counted, percent
from trialcurve.model.endpoints import LABELS
from trialcurve.presentation import describe, describe_endpoints
from trialcurve.report.content import Block, Section, Table
from trialcurve.report.figure import Figure
from trialcurve.results import Result

if TYPE_CHECKING:
    from trialcurve.analysis.analyse import Analysis
    from trialcurve.comparison.assurance import Assurance
    from trialcurve.sizing.comparison import Comparison
    from trialcurve.sizing.design import Design

Findings = Iterator[tuple[str, Sequence[Block]]]  # a message, and what shows it

_FINE_PRINT_OF_LOOKS = (
    "decided by|Information|Alpha spent|: spent|no effect|at the margin|rule costs"
)
_SHORTEST_MESSAGE = 16  # characters; a lone "Continue." keeps its reason
_SENTENCE_END = re.compile(r"(?<=[.?])\s+(?![a-z])")


def first_and_rest(text: str, names: Collection[str] = ()) -> tuple[str, str]:
    """The first sentence, which does not end within one of the user's `names`."""
    taken = [found.span() for name in names if name for found in re.finditer(re.escape(name), text)]
    for end in _SENTENCE_END.finditer(text, _SHORTEST_MESSAGE):
        if not any(start < end.start() <= stop for start, stop in taken):
            return text[: end.start()], text[end.end() :]
    return text, ""


def figures_in(blocks: Sequence[Block]) -> list[Figure]:
    return [block for block in blocks if isinstance(block, Figure)]


def tables_in(blocks: Sequence[Block]) -> list[Table]:
    return [block for block in blocks if isinstance(block, Table) and not block.bulky]


def exhibit_in(blocks: Sequence[Block], has_room_for_two: bool = True) -> list[Block]:
    """The first figure, with its neighbour if the page shows them as a pair; else a table."""
    figures = figures_in(blocks)[:2]
    if not figures:
        return [*tables_in(blocks)[:1]]
    is_pair = has_room_for_two and not any(figure.wide for figure in figures)
    return [*figures] if is_pair else [figures[0]]


def part_of(section: Section, name: str) -> list[Block]:
    return section.parts[name]() if name in section.parts else []


def _without_fine_print(table: Table) -> Table:
    is_fine_print = table.frame.iloc[:, 0].str.contains(_FINE_PRINT_OF_LOOKS)
    return replace(table, frame=table.frame[~is_fine_print])


def _of_design(result: "Design", section: Section) -> Findings:
    *interim, _ = result.trial_looks
    hypotheses = result.goal.strategy.hypotheses
    blocks = part_of(section, "Bounds") or part_of(section, "Interim looks")
    bounds = [_without_fine_print(table) for table in tables_in(blocks)]
    for hypothesis, table in zip(hypotheses, bounds if len(hypotheses) > 1 else (), strict=False):
        testing = describe_endpoints.testing_words(result.goal.protocol, hypothesis)
        yield first_and_rest(testing)[0], [table]
    if not interim:
        return
    message = (
        f"The trial has {counted(len(interim), 'interim look')}"
        f"{', the first' if len(interim) > 1 else ','} at "
        f"{describe.moment(result.solved, interim[0].time)}."
    )
    yield message, figures_in(part_of(section, "Claims"))[-1:] or bounds[:1]
    if len(hypotheses) == 1:
        early = percent(interim[-1].cumulative_power)
        yield (
            f"With the assumed effect, the chance of an early success is {early}.",
            exhibit_in(blocks),
        )


def _of_analysis(result: "Analysis", section: Section) -> Findings:
    unit, tests = result.study.time_unit, result.tests
    medians = describe.on_each_arm(result.arms["median"], result.arms["label"], unit)
    yield f"The median is {medians}.", tables_in(part_of(section, "Efficacy table"))
    if len(tests) == 1:
        return
    rejecting = list(tests["test"][tests["rejected"].eq(True)])
    if share := {0: "None", len(tests): "Each"}.get(len(rejecting)):
        message = f"{share} of the {len(tests)} tests, taken alone, rejects its null hypothesis."
    else:
        verb = "rejects its" if len(rejecting) == 1 else "reject their"
        message = (
            f"Of {len(tests)} tests, each taken alone, only {formats.series(rejecting)} {verb} "
            "null hypothesis."
        )
    yield message, tables_in(part_of(section, "Tests"))[:1]


def _of_assurance(result: "Assurance", section: Section) -> Findings:
    from trialcurve.presentation.sections import assurance as own

    yield own.influence_sentence(result), [own.tornado(result)]
    if result.sized is not None:
        yield own.assurance_sentence(result), [own.spread_figure(result)]
    ranges = counted(len(result.study.uncertainty), "number is", "numbers are")
    yield f"{ranges} taken to be uncertain.", [own.ranges_table(result)]
    yield own.band_sentence(result), exhibit_in(own.band_figures(result))


def _of_comparison(result: "Comparison", section: Section) -> Findings:
    *inputs, _ = tables_in(part_of(section, "Side by side"))
    for table in inputs:
        yield f"The designs differ in {counted(len(table.frame), 'input')}.", [table]
    ends = dict.fromkeys(map(percent, result.designs["power"].agg(["min", "max"])))
    message = f"Power is {'from ' * (len(ends) - 1)}{' to '.join(ends)} in these designs."
    yield message, exhibit_in(part_of(section, "Curves and power"))


def _of_states(result: Result, section: Section) -> Findings:
    diagrams = figures_in(part_of(section, "Diagram"))
    if any(diagram.wide for diagram in diagrams):  # too wide to share the control's slide
        yield first_and_rest(section.conclusion, result.study.arm_names)[1], diagrams[1:2]


def _of_monitoring(result: Result, section: Section) -> Findings:
    for table in tables_in(part_of(section, "Looks so far")):
        named = [LABELS[own] for own in result.study.tested if LABELS[own] in table.title]
        subject = named[0] if len(result.study.tested) > 1 and named else "The trial"
        yield f"{subject} has had {counted(len(table.columns) - 1, 'look')}.", [table]


FURTHER: dict[str, Callable[[Any, Section], Findings]] = {
    "design": _of_design,
    "sample_size": _of_design,
    "analysis": _of_analysis,
    "assurance": _of_assurance,
    "comparison": _of_comparison,
    "monitor": _of_monitoring,
    "states": _of_states,
}
