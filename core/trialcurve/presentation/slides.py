"""Which of a report's results get a slide, with which message, and in which order."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from trialcurve import formats
from trialcurve.analysis.analyse import Analysis
from trialcurve.comparison.assurance import Assurance
from trialcurve.formats import counted, percent
from trialcurve.model.endpoints import LABELS
from trialcurve.monitoring.by_endpoint import ByEndpoint
from trialcurve.presentation import assumptions, describe, describe_endpoints, describe_looks
from trialcurve.presentation.sections import analysis, assurance, prediction
from trialcurve.presentation.sections.comparison import OVERVIEW_PART
from trialcurve.presentation.sections.subgroups import forest_plots
from trialcurve.report.content import Block, Paragraph, Section, Table, text_table
from trialcurve.report.document import PATIENTS_TITLE
from trialcurve.report.figure import Figure
from trialcurve.report.slides import FEWEST_SLIDES, MOST_SLIDES, Slide
from trialcurve.results import Result
from trialcurve.sizing.comparison import Comparison
from trialcurve.sizing.design import Design
from trialcurve.study.study import Study

_OF_THE_FILE = ("monitor", "analysis", "prediction", "conditional_power", "observed_harm", "fits")
_DESIGNS = ("sample_size", "design")
# When the slides run out, these give up theirs, in this order, and share one.
_DISPENSABLE = ("states", "t_star", "fits", "confirmation", "simulation", "trade_off", "trajectory")
_MOST_ROWS_UNDER_CARDS = 6
_MOST_FOREST_ROWS = 15
_LONGEST_DETAIL = 360  # characters
Findings = Iterator[tuple[str, Sequence[Block]]]  # a message, and what shows it

_FINE_PRINT_OF_LOOKS = (
    "decided by|Information|Alpha spent|: spent|no effect|at the margin|rule costs"
)
_SHORTEST_MESSAGE = 16  # characters; a lone "Continue." keeps its reason
_SENTENCE_END = re.compile(r"(?<=[.?])\s+(?![a-z])")


class _Offer(NamedTuple):
    """A topic's slides, its answer first. The first `essential` ones come before minor topics."""

    slides: list[Slide]
    essential: int


def _not_on(slides: Sequence[Slide], blocks: Sequence[Block]) -> list[Figure | Table]:
    """The figures and printable tables that none of the slides shows."""
    shown = {b.title for slide in slides for b in slide.blocks if isinstance(b, Figure | Table)}
    exhibits: list[Figure | Table] = [*_figures_in(blocks), *_tables_in(blocks)]
    return [own for own in exhibits if own.title not in shown]


def _answer(section: Section, shown: Sequence[Block], names: Collection[str]) -> Slide:
    message, detail = first_and_rest(section.conclusion, names)
    needs_the_room = (
        len(shown) > 1
        or any(figure.surface for figure in _figures_in(shown))
        or any(len(table.frame) > _MOST_ROWS_UNDER_CARDS for table in _tables_in(shown))
    )
    cards = () if needs_the_room else section.highlights
    return Slide(section.title, message, shown, detail, cards, section.notes)


def _stated_findings(section: Section, names: Collection[str], *parts: str) -> Iterator[Slide]:
    """Of parts that open with a finding, which can head a slide."""
    for name in parts:
        blocks = _part_of(section, name)
        if blocks and isinstance(blocks[0], Paragraph) and (shown := _exhibit_in(blocks)):
            message, detail = first_and_rest(blocks[0].text, names)
            yield Slide(f"{section.title}: {name.lower()}", message, shown, detail)


def _forests(result: Result, section: Section, names: Collection[str]) -> Iterator[Slide]:
    """The subgroups in pieces that can be read, each under the finding about them all."""
    if blocks := _part_of(section, "Subgroups"):
        assert isinstance(result, Analysis) and isinstance(blocks[0], Paragraph)
        message, caution = first_and_rest(blocks[0].text, names)
        for plot in forest_plots(result, most_rows=_MOST_FOREST_ROWS):
            yield Slide(f"{section.title}: subgroups", message, [plot], spoken=caution)


def _offer(key: str, result: Result, section: Section, names: Collection[str]) -> _Offer:
    if isinstance(result, ByEndpoint):
        if len(result.each) > 1:
            return _offer_by_endpoint(key, result, section, names)
        result = result.leading
    findings = _FURTHER[key](result, section) if key in _FURTHER else ()
    further = [
        *_forests(result, section, names),
        *(Slide(section.title, message, blocks) for message, blocks in findings if blocks),
        *_stated_findings(section, names, "Proportionality", "Parameters"),
    ]
    parts = ["Every test", *section.parts] if key in _DESIGNS else section.parts
    unshown = (_not_on(further, _part_of(section, name)) for name in parts)
    blocks, study = next(filter(None, unshown), []), result.study
    shown = _exhibit_in(blocks, has_room_for_two=not section.highlights)
    if key == "monitor" and len(study.tested) > 1:
        shown = [*_figures_in(blocks)[:2]] or shown
    answer = _answer(section, shown, names)
    if key == "comparison":  # its sentences are the items of one list
        answer = answer._replace(message=section.conclusion, detail="")
    elif answer.detail in [slide.message for slide in further]:
        answer = answer._replace(detail="")
    has_one_per_endpoint = key in (*_DESIGNS, "monitor")
    return _Offer([answer, *further], 1 + (len(study.tested) if has_one_per_endpoint else 1))


def _offer_by_endpoint(
    key: str, result: ByEndpoint, section: Section, names: Collection[str]
) -> _Offer:
    """Any verdict on both endpoints, then the answer for each, then their further slides."""
    answers, further = [], []
    if bounds := _figures_in(_part_of(section, "Bounds"))[:2]:
        answers.append(_answer(section, bounds, names))
    section_of: Callable[..., Section] = (analysis if key == "analysis" else prediction).section
    for name, own in result.each.items():
        first, *others = (
            slide._replace(message=f"{LABELS[name]}: {slide.message}")
            for slide in _offer(key, own, section_of(own), names).slides
        )
        answers.append(first._replace(notes=()) if bounds else first)  # the verdict has them all
        further += others
    return _Offer([*answers, *further], len(answers))


def _assumptions(study: Study) -> Slide:
    rows = assumptions.design_rows(study)
    rows.append(("Tests", "; ".join(describe.method_words(study, test) for test in study.tests)))
    if population := study.population:
        dropout = describe.dropout_sentence(population.by_stratum[0], study.time_unit)
        if population.dropout_differs_by_stratum:
            dropout = f"By stratum. In the first: {dropout}"
        rows.append(("Dropout", dropout))
    if switching := describe_endpoints.switching_words(study):
        rows.append(("Switching", switching))
    table = text_table("Design", ["Item", "Assumption"], rows)
    clauses = []
    if study.recruitment:
        clauses.append(counted(study.recruitment.total, "patient is", "patients are") + " planned")
    if study.cutoff:
        clauses.append(f"the final analysis takes place {describe_looks.cutoff_words(study)}")
    message = ", and ".join(clauses) or "the results rest on these assumptions"
    arms = describe_endpoints.arms_paragraph(study) if study.population else ""
    shown = arms
    if len(arms) > _LONGEST_DETAIL:  # the sentences of both arms, or of neither
        control, rest = first_and_rest(arms, study.arm_names)
        both = f"{control} {first_and_rest(rest, study.arm_names)[0]}"
        shown = both if len(both) <= _LONGEST_DETAIL else ""
    return Slide("Assumptions", f"{message[0].upper()}{message[1:]}.", [table], shown, spoken=arms)


def _data(study: Study, blocks: Sequence[Block], account: str) -> Iterator[Slide]:
    """Never the patients' own rows."""
    for table in [own for own in _tables_in(blocks) if own.title != PATIENTS_TITLE][:1]:
        read = dict(table.frame.to_numpy())
        events = "" if len(study.tested) > 1 else f" and {read['Events']} events"
        message = f"The data has {read['Patients']} patients{events}."
        yield Slide("Data", message, [table], account)


def _unshown(sections: Collection[Section], slides: Sequence[Slide]) -> Iterator[Slide]:
    """Figures and tables without a message of their own, under their title and caption."""
    for section in sections:
        for block in _not_on(slides, section.blocks()):
            caption = formats.lower_first(first_and_rest(block.caption)[0])
            yield Slide(section.title, f"{block.title}: {caption}".strip(": "), [block])


def _chosen(offers: Mapping[str, _Offer], room: int) -> list[tuple[str, int]]:
    """Topics and the numbers of their slides. One is kept for any topics without their own."""

    def rank(candidate: tuple[str, int]) -> tuple[int, int]:
        key, number = candidate
        if key in _DISPENSABLE:
            return (2, number) if number else (1, -_DISPENSABLE.index(key))
        if number >= offers[key].essential:
            return 2, number
        return 0, min(number, 1) if key in _DESIGNS else number  # both endpoints' bounds, or none

    wanted = sorted(((k, n) for k, own in offers.items() for n in range(len(own.slides))), key=rank)
    return wanted[: room - 1] if any(number == 0 for _, number in wanted[room:]) else wanted[:room]


def _shared_slide(sections: Sequence[Section]) -> Slide:
    message = f"The report has {counted(len(sections), 'more finding')}."
    findings = [Paragraph(f"{section.title}: {section.conclusion}") for section in sections]
    notes = [f"{section.title}: {note}" for section in sections for note in section.notes]
    return Slide("Other findings", message, findings, notes=notes)


def slides_of(
    study: Study,
    results: Mapping[str, Result],
    sections: Mapping[str, Section],
    has_plan: bool,
    data: Sequence[Block],
    methods: Sequence[str],
) -> list[Slide]:
    """Each topic's answer, what it rests on, and as many further findings as there is room for."""
    names = {*study.arm_names, *(own.id for own in study.tests), *(s.name for s in study.scenarios)}
    names |= {card.label for section in sections.values() for card in section.highlights}
    order = (*_OF_THE_FILE, *_DESIGNS)
    keys = sorted(sections, key=lambda key: order.index(key) if key in order else len(order))
    account = next((section.account for section in sections.values() if section.account), "")
    of_file, of_plan = list(_data(study, data, account)), [_assumptions(study)] * has_plan
    offers = {key: _offer(key, results[key], sections[key], names) for key in keys}
    chosen = _chosen(offers, MOST_SLIDES - 1 - len(of_file) - len(of_plan))
    slides: list[Slide] = []
    for key in keys:
        if key not in _OF_THE_FILE:
            slides, of_file = slides + of_file, []
        if key not in order:
            slides, of_plan = slides + of_plan, []
        slides += [own for number, own in enumerate(offers[key].slides) if (key, number) in chosen]
    slides += of_file + of_plan
    if rest := [sections[key] for key in keys if (key, 0) not in chosen]:
        slides.append(_shared_slide(rest))
    more = _unshown(sections.values(), list(slides))
    while len(slides) < FEWEST_SLIDES - 1 and (slide := next(more, None)):
        slides.append(slide)
    if len(slides) < FEWEST_SLIDES - 1:
        how = [Paragraph(re.sub(r" \[\d+\]", "", text)) for text in methods]
        slides.append(Slide("Methods", "These results rest on the following methods.", how))
    return slides


def first_and_rest(text: str, names: Collection[str] = ()) -> tuple[str, str]:
    """The first sentence, which does not end within one of the user's `names`."""
    taken = [found.span() for name in names if name for found in re.finditer(re.escape(name), text)]
    for end in _SENTENCE_END.finditer(text, _SHORTEST_MESSAGE):
        if not any(start < end.start() <= stop for start, stop in taken):
            return text[: end.start()], text[end.end() :]
    return text, ""


def _figures_in(blocks: Sequence[Block]) -> list[Figure]:
    return [block for block in blocks if isinstance(block, Figure)]


def _tables_in(blocks: Sequence[Block]) -> list[Table]:
    return [block for block in blocks if isinstance(block, Table) and not block.bulky]


def _exhibit_in(blocks: Sequence[Block], has_room_for_two: bool = True) -> list[Block]:
    """The first figure, with its neighbour if the page shows them as a pair; else a table."""
    figures = _figures_in(blocks)[:2]
    if not figures:
        return [*_tables_in(blocks)[:1]]
    is_pair = has_room_for_two and not any(figure.wide for figure in figures)
    return [*figures] if is_pair else [figures[0]]


def _part_of(section: Section, name: str) -> list[Block]:
    return section.parts[name]() if name in section.parts else []


def _without_fine_print(table: Table) -> Table:
    is_fine_print = table.frame.iloc[:, 0].str.contains(_FINE_PRINT_OF_LOOKS)
    return replace(table, frame=table.frame[~is_fine_print])


def _of_design(result: Design, section: Section) -> Findings:
    *interim, _ = result.trial_looks
    hypotheses = result.goal.strategy.hypotheses
    blocks = _part_of(section, "Bounds") or _part_of(section, "Interim looks")
    bounds = [_without_fine_print(table) for table in _tables_in(blocks)]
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
    yield message, _figures_in(_part_of(section, "Claims"))[-1:] or bounds[:1]
    if len(hypotheses) == 1:
        early = percent(interim[-1].cumulative_power)
        yield (
            f"With the assumed effect, the chance of an early success is {early}.",
            _exhibit_in(blocks),
        )


def _of_analysis(result: Analysis, section: Section) -> Findings:
    unit, tests = result.study.time_unit, result.tests
    medians = describe.on_each_arm(result.arms["median"], result.arms["label"], unit)
    yield f"The median is {medians}.", _tables_in(_part_of(section, "Efficacy table"))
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
    yield message, _tables_in(_part_of(section, "Tests"))[:1]


def _of_assurance(result: Assurance, section: Section) -> Findings:
    yield assurance.influence_sentence(result), [assurance.tornado(result)]
    if result.sized is not None:
        yield assurance.assurance_sentence(result), [assurance.spread_figure(result)]
    ranges = counted(len(result.study.uncertainty), "number is", "numbers are")
    yield f"{ranges} taken to be uncertain.", [assurance.ranges_table(result)]
    yield assurance.band_sentence(result), _exhibit_in(assurance.band_figures(result))


def _of_comparison(result: Comparison, section: Section) -> Findings:
    overview = _part_of(section, OVERVIEW_PART)
    for table in _tables_in(overview):
        yield f"The designs differ in {counted(len(table.frame), 'input')}.", [table]
    ends = dict.fromkeys(map(percent, result.designs["power"].agg(["min", "max"])))
    message = f"Power is {'from ' * (len(ends) - 1)}{' to '.join(ends)} in these designs."
    yield message, _exhibit_in(overview)


def _of_states(result: Result, section: Section) -> Findings:
    diagrams = _figures_in(_part_of(section, "Diagram"))
    if any(diagram.wide for diagram in diagrams):  # too wide to share the control's slide
        yield first_and_rest(section.conclusion, result.study.arm_names)[1], diagrams[1:2]


def _of_monitoring(result: Result, section: Section) -> Findings:
    for table in _tables_in(_part_of(section, "Looks so far")):
        named = [LABELS[own] for own in result.study.tested if LABELS[own] in table.title]
        subject = named[0] if len(result.study.tested) > 1 and named else "The trial"
        yield f"{subject} has had {counted(len(table.columns) - 1, 'look')}.", [table]


_FURTHER: dict[str, Callable[[Any, Section], Findings]] = {
    "design": _of_design,
    "sample_size": _of_design,
    "analysis": _of_analysis,
    "assurance": _of_assurance,
    "comparison": _of_comparison,
    "monitor": _of_monitoring,
    "states": _of_states,
}
