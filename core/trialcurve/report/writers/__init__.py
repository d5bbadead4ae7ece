"""A document as a file, in each format."""

from typing import NamedTuple

from trialcurve.errors import InputError
from trialcurve.report.document import Document


class Format(NamedTuple):
    label: str
    is_paged: bool = False


FORMATS = {
    "pdf": Format("PDF", is_paged=True),
    "docx": Format("Word", is_paged=True),
    "pptx": Format("PowerPoint"),
    "html": Format("HTML"),
    "xlsx": Format("Excel"),
}


def format_of(name: str) -> str:
    suffix = name.rpartition(".")[2].lower()
    if suffix not in FORMATS:
        raise InputError(
            f"A report's name must end in .html, .pdf, .docx, .pptx or .xlsx, unlike '{name}'."
        )
    return suffix


def render(document: Document, suffix: str) -> bytes:
    from trialcurve.report.writers import excel, pdf, powerpoint, web, word

    writers = {"pdf": pdf, "docx": word, "pptx": powerpoint, "html": web, "xlsx": excel}
    return writers[suffix].render(document)
