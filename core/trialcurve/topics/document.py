"""Put the chosen topics together as one report, which describes one design."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache, partial

from trialcurve.editing.holding import size_that_is_asked_for
from trialcurve.errors import InputError
from trialcurve.model.curve import subgroups
from trialcurve.model.illness_death import IllnessDeath
from trialcurve.presentation import assumptions, methods_text
from trialcurve.presentation.borrowed import borrowed_note
from trialcurve.presentation.sections.data import data_blocks
from trialcurve.presentation.sections.design import PROTOCOL_PART, statement_blocks
from trialcurve.presentation.sections.states import diagrams
from trialcurve.presentation.slides import slides_of
from trialcurve.report.content import Block, Paragraph, Section, Table
from trialcurve.report.document import Chapter, Document, colophon
from trialcurve.report.figure import Figure
from trialcurve.report.slides import Deck
from trialcurve.results import Result
from trialcurve.sizing.design import Design
from trialcurve.study.population import arm_curves
from trialcurve.study.study import Study, with_size_of
from trialcurve.topics.registry import TOPICS
from trialcurve.topics.workspace import Task, Workspace

_FROM_DATA_ALONE = {"analysis", "fits", "prediction", "monitor"}
SOLVING_TOPICS = ("sample_size", "confirmation")
# Topics, by the key of the study that calls for them.
_IF_THE_STUDY_HAS = {
    "scenarios": "scenarios",
    "sweep": "sweep",
    "assurance": "uncertainty",
    "comparison": "pins",
    "switching": "switching",
    "harm": "harm",
}
_LEADING = ("monitor", "observed_harm", "sample_size", "design", "analysis", "prediction")
# The design's own sentence gives its power, so these are left to their chapters.
_OTHER_POWERS = ("trajectory", "t_star", "simulation", "confirmation")
_UNBLINDED = "UNBLINDED. This report holds interim results. Keep it from those who run the trial."
_BRIEF_NOTE = "Secondary plots and long tables are left out. A report of one section has them all."
_MOST_BRIEF_ROWS = 24
_SECONDARY_PARTS = {
    "population": {"Distribution"},
    "trajectory": {"Survival and dropout", "Formulas"},
    "simulation": {"Distributions", "Estimates"},
    "confirmation": {"Distributions", "Estimates"},
    "analysis": {"Weights"},
}
_GALLERIES = {"scenarios": {"Curves"}, "fits": {"Events", "Dropouts"}}  # of small, like plots
_OVER_TIME = ("population", "states", "trajectory", "prediction")


def called_for(study: Study) -> list[str]:
    """The topics that a report has only if the study has something for them."""
    return [topic for topic, key in _IF_THE_STUDY_HAS.items() if getattr(study, key)]


def solves(keys: Iterable[str]) -> bool:
    """Whether a report of these topics is about the solved design."""
    return any(key in SOLVING_TOPICS for key in keys)


def reported_study(study: Study, keys: list[str], workspace: Workspace) -> Study:
    """The solved design if any of the topics is about that, otherwise the study as entered."""
    if not solves(keys):
        return study
    return with_size_of(study, workspace.task("sample_size", study).result_as(Design).solved)


def inputs_in_report(key: str, inputs: Study, reported: Study) -> Study:
    """A topic's inputs with the reported design, unless it is the topic that solves for that."""
    if key in SOLVING_TOPICS:
        return inputs
    redesigned = with_size_of(inputs, reported)
    if key == "monitor" and dict(redesigned) != dict(inputs):
        raise InputError(
            "Monitoring judges the study as entered, which is not the solved design. Save it at "
            "that size, or report the two apart."
        )
    return redesigned


def unsolved_note(key: str, study: Study) -> str | None:
    """For a topic that takes the design as entered, in a study that asks for another."""
    if study.sizing is None or key in SOLVING_TOPICS or "looks" not in TOPICS[key].uses:
        return None
    if size_that_is_asked_for(study) is None:
        return None
    return "This is about the patients and events as entered. Sizing the study would change them."


def reported_topics(keys: list[str]) -> list[str]:
    """Beside a solved design, the topic 'design' would only repeat it."""
    if not solves(keys):
        return keys
    return ["sample_size", *(key for key in keys if key not in ("sample_size", "design"))]


def _of_one_design(study: Study, tasks: dict[str, Task]) -> tuple[Study, dict[str, Task]]:
    if not solves(tasks):
        return study, tasks
    workspace = Workspace(dict(tasks))
    reported = reported_study(study, list(tasks), workspace)
    asked = dict(workspace.latest)
    return reported, {
        key: workspace.task(
            key, inputs_in_report(key, asked[key].study, reported), asked[key].files
        )
        for key in reported_topics(list(tasks))
    }


def _statement(study: Study, tasks: dict[str, Task]) -> list[Block]:
    task = tasks.get("sample_size") or tasks.get("design") or Workspace().task("design", study)
    try:
        return statement_blocks(task.result_as(Design))
    except InputError:
        return []  # a study without a reachable cut-off has no sample size to state


def _conclusions(sections: dict[str, Section]) -> list[Block]:
    left_out = {"states"} if len(sections) > 1 else set()
    if sections.keys() & {"sample_size", "design"}:
        left_out |= set(_OTHER_POWERS)
    keys = sorted((key for key in sections if key not in left_out), key=lambda k: k not in _LEADING)
    return [Paragraph(f"{sections[key].title}: {sections[key].conclusion}") for key in keys]


def _built_once(section: Section) -> Section:
    """Chapters and slides show the same parts."""
    return replace(section, parts={name: cache(build) for name, build in section.parts.items()})


def has_states(study: Study) -> bool:
    """Whether a diagram would show more than an arrow from alive to the event."""
    arms = [list(subgroups(curve)) for curve in arm_curves(study)]
    return any(len(groups) > 1 or isinstance(groups[0].curve, IllnessDeath) for groups in arms)


def _blocks(key: str, section: Section, is_brief: bool) -> list[Block]:
    parts = [
        _brief_blocks(key, section, name) if is_brief else build()
        for name, build in section.parts.items()
        if name != PROTOCOL_PART
    ]
    account = [Paragraph(section.account)] if section.account else []
    return [*account, *(block for part in parts for block in part)]


def build_document(
    study: Study, tasks: dict[str, Task], patient_rows: bool = False, is_brief: bool = False
) -> Document:
    """`tasks` come from a `Workspace` for this study or, if one solves it, for the solved one."""
    study, tasks = _of_one_design(study, tasks)
    is_brief = is_brief and len(tasks) > 1
    sections = {key: _built_once(task.section()) for key, task in tasks.items()}
    topics = [task.topic for task in tasks.values()]
    read = [task for task in tasks.values() if task.files.data]
    used = {key for topic in topics for key in topic.leans_on(study)}
    is_monitored = "monitor" in tasks
    is_unblinded = any(section.is_unblinded for section in sections.values())
    conclusions, notes = _conclusions(sections), [_UNBLINDED] if is_unblinded else []
    if borrowed := borrowed_note(study, {*used, "title"}, has_own_data=bool(read)):
        conclusions.append(Paragraph(borrowed))
    if is_monitored and "sample_size" not in tasks and (note := unsolved_note("monitor", study)):
        notes.append(note)
    chapters = [Chapter("Conclusion", conclusions, notes=notes)]
    has_plan, data = bool(set(tasks) - _FROM_DATA_ALONE), list[Block]()
    for file, task in {task.files.data: task for task in reversed(read)}.items():
        assert file
        data += data_blocks(file, task.study, task.topic.files == 2, patient_rows)
    if has_plan:
        if statement := _statement(study, tasks):
            chapters.append(Chapter("Sample size statement", statement))
        shown = diagrams(study) if "states" not in tasks and has_states(study) else []
        chapters.append(Chapter("Assumptions", [*assumptions.blocks(study), *shown]))
    elif is_monitored:
        chapters.append(Chapter("Plan", [assumptions.design_table(study)]))
    if read:
        chapters.append(Chapter("Data", data))
    chapters += [
        Chapter(s.title, _blocks(key, s, is_brief), s.highlights, s.notes, s.conclusion)
        for key, s in sections.items()
    ]
    passages = [passage for topic in topics for passage in topic.passages]
    paragraphs, references = methods_text.methods(study, passages, used)
    chapters.append(Chapter("Methods", [Paragraph(text) for text in paragraphs]))
    if references:
        chapters.append(Chapter("References", [Paragraph(text) for text in references]))
    title = study.title or "Survival trial report"
    kept = study.but(monitoring=tasks["monitor"].study.monitoring if is_monitored else None)
    results = {key: task.result_as(Result) for key, task in tasks.items()}
    slides = partial(
        slides_of, study, results, sections, has_plan or is_monitored, data, paragraphs
    )
    asides = " ".join([*notes[is_unblinded:], borrowed or ""]).strip()
    return Document(
        f"{title} (unblinded)" if is_unblinded else title,
        study.authors or "",
        chapters,
        f"{_BRIEF_NOTE if is_brief else ''} {colophon(study.simulation.seed)}".strip(),
        kept,
        Deck(slides, _UNBLINDED if is_unblinded else "", asides),
    )


def _brief_blocks(key: str, section: Section, part: str) -> list[Block]:
    """What a brief report prints of a part. A section that is asked for by name is whole."""
    if part in _SECONDARY_PARTS.get(key, ()):
        return []

    def is_secondary(block: Block) -> bool:
        if isinstance(block, Figure):
            return not block.wide and part in _GALLERIES.get(key, ())
        return (
            isinstance(block, Table) and key in _OVER_TIME and len(block.frame) > _MOST_BRIEF_ROWS
        )

    return [block for block in section.parts[part]() if not is_secondary(block)]
