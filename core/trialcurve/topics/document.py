"""Put the chosen topics together as one report."""

from trialcurve.errors import InputError
from trialcurve.planning.design import Design, design
from trialcurve.report.content import Block, Paragraph, Section
from trialcurve.report.document import Chapter, Document, colophon
from trialcurve.study.study import Study
from trialcurve.topics import describe
from trialcurve.topics.methods_text import methods
from trialcurve.topics.sections.data import data_blocks
from trialcurve.topics.sections.design import PROTOCOL_PART, protocol_paragraph
from trialcurve.topics.sections.states import diagrams
from trialcurve.topics.workspace import Task

_FROM_DATA_ALONE = {"analysis", "fits", "prediction"}
_LEADING = ("sample_size", "design", "analysis", "prediction")
_AS_ENTERED = (
    "This is the study as entered. The solved design of the sample size statement, its section "
    "and its confirmation has another size or cut-off."
)


def build_document(study: Study, tasks: dict[str, Task], patient_rows: bool = False) -> Document:
    """`tasks` come from `Workspace` for this study, so every result belongs to it."""
    sections = {key: task.section() for key, task in tasks.items()}
    leading = sorted(sections, key=lambda key: key not in _LEADING)
    summary = [sections[key] for key in leading if key != "states" or len(sections) == 1]
    chapters = [Chapter("Conclusion", [Paragraph(f"{s.title}: {s.conclusion}") for s in summary])]
    wording = {
        key: s.parts.pop(PROTOCOL_PART) for key, s in sections.items() if PROTOCOL_PART in s.parts
    }
    if set(tasks) - _FROM_DATA_ALONE:
        solved = wording.get("sample_size")
        if statement := solved() if solved else _statement(study):
            chapters.append(Chapter("Sample size statement", statement))
        shown = [] if "states" in tasks else diagrams(study)
        notes = [_AS_ENTERED] if solved and not _is_applied(tasks["sample_size"]) else []
        chapters.append(Chapter("Assumptions", [*describe.assumptions(study), *shown], notes=notes))
    if read := [task for task in tasks.values() if task.files.data]:
        chapters.append(Chapter("Data", data_blocks(read, patient_rows)))
    chapters += [
        Chapter(s.title, _blocks(s), s.highlights, s.notes, s.conclusion) for s in sections.values()
    ]
    topics = [task.topic for task in tasks.values()]
    paragraphs, references = methods(
        study, [p for t in topics for p in t.passages], {key for t in topics for key in t.uses}
    )
    chapters.append(Chapter("Methods", [Paragraph(text) for text in paragraphs]))
    if references:
        chapters.append(Chapter("References", [Paragraph(text) for text in references]))
    title = study.title or "Survival trial report"
    return Document(title, study.authors or "", chapters, colophon(study.simulation.seed), study)


def _blocks(section: Section) -> list[Block]:
    return [Paragraph(section.account), *section.blocks()] if section.account else section.blocks()


def _statement(study: Study) -> list[Block]:
    try:
        return [Paragraph(protocol_paragraph(design(study.but(solve=None))))]
    except InputError:
        return []  # a study without a reachable cut-off has no sample size to state


def _is_applied(task: Task) -> bool:
    return isinstance(task.result, Design) and task.result.is_applied
