"""A document as a file, in each format."""

from typing import NamedTuple

from trialcurve.errors import InputError
from trialcurve.report.document import Document


class Format(NamedTuple):
    label: str
    mime: str


_OFFICE = "application/vnd.openxmlformats-officedocument"
FORMATS = {
    "pdf": Format("PDF", "application/pdf"),
    "docx": Format("Word", f"{_OFFICE}.wordprocessingml.document"),
    "html": Format("HTML", "text/html"),
    "xlsx": Format("Excel", f"{_OFFICE}.spreadsheetml.sheet"),
}


def format_of(name: str) -> str:
    suffix = name.rpartition(".")[2].lower()
    if suffix not in FORMATS:
        raise InputError(
            f"A report's name must end in .html, .pdf, .docx or .xlsx, unlike '{name}'."
        )
    return suffix


def render(document: Document, suffix: str) -> bytes:
    from trialcurve.report.writers import excel, pdf, web, word

    writers = {"pdf": pdf.render, "docx": word.render, "html": web.render, "xlsx": excel.render}
    return writers[suffix](document)
