"""An analysis' efficacy table as a Word file of its own, to paste into a study report."""

from collections.abc import Callable
from functools import partial

from trialcurve.presentation.sections.efficacy import EFFICACY_PART
from trialcurve.report.content import Section
from trialcurve.report.document import Chapter, Document, colophon
from trialcurve.report.writers import render
from trialcurve_ui.display import sections, sheet
from trialcurve_ui.state.session import study


def with_word_files(section: Section, key: str) -> dict[str, Callable[[], None]]:
    """The section's parts that are efficacy tables, each with a button under it."""

    def draw(name: str) -> None:
        blocks, stem = section.parts[name](), sheet.file_stem(name)
        source = Chapter("Data", [], notes=section.notes, lead=section.account)
        title = study().title or section.title
        document = Document(title, "", [Chapter(name, blocks), source], colophon(None))
        sections.blocks(blocks, f"{key}-{stem}")
        make = partial(render, document, "docx")
        sections.download("This table for Word", make, f"{stem}.docx")

    return {name: partial(draw, name) for name in section.parts if EFFICACY_PART in name}
