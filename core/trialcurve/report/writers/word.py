"""A Word document that uses built-in styles, so that it takes on a protocol's look when pasted."""

import io
import re
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt

from trialcurve.report import print_figures
from trialcurve.report.document import Document
from trialcurve.report.writers.outline import outline

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_TEXT_WIDTH_MM, _DPI = 170, 160


def _legal(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _legal(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_legal(item) for item in value]
    return _NOT_IN_XML.sub("\ufffd", value) if isinstance(value, str) else value


def render(document: Document) -> bytes:
    content = _legal(
        outline(document, lambda figure: print_figures.render(figure, "png", dpi=_DPI))
    )
    word = docx.Document()
    _set_up(word, content)
    word.add_heading(content["title"], 0)
    if content["authors"]:
        word.add_paragraph(content["authors"], "Subtitle")
    for chapter in content["chapters"]:
        word.add_heading(chapter["heading"], 1)
        if chapter["lead"]:
            lead = word.add_paragraph()
            lead.add_run(chapter["lead"]).bold = lead.paragraph_format.keep_with_next = True
        for note in chapter["notes"]:
            word.add_paragraph().add_run(f"Note: {note}").italic = True
        for row in chapter["rows"]:
            if row["kind"] == "text":
                word.add_paragraph(row["text"])
            elif row["kind"] == "table":
                _add_table(word, row)
            else:
                _add_figures(word, row["figures"])
    word.add_paragraph(content["colophon"], "Caption")
    out = io.BytesIO()
    word.save(out)
    return out.getvalue()


def _set_up(word: Any, content: dict[str, Any]) -> None:
    properties = word.core_properties
    properties.title = content["title"][:255]
    properties.author = content["authors"][:255]
    properties.comments = ""
    page = word.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = Mm((210 - _TEXT_WIDTH_MM) / 2)
    word.styles["Normal"].font.name, word.styles["Normal"].font.size = "Calibri", Pt(10.5)
    for name, alignment in (
        ("Table Text", WD_ALIGN_PARAGRAPH.LEFT),
        ("Table Number", WD_ALIGN_PARAGRAPH.RIGHT),
    ):
        style = word.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        style.font.name, style.font.size = "Calibri", Pt(7.5)
        style.paragraph_format.alignment, style.paragraph_format.space_after = alignment, Pt(1)
        style.paragraph_format.line_spacing = 1
    footer = page.footer.paragraphs[0]
    footer.alignment, footer.text = WD_ALIGN_PARAGRAPH.RIGHT, "Page "
    number = OxmlElement("w:fldSimple")
    number.set(qn("w:instr"), "PAGE")
    footer._p.append(number)


def _add_table(word: Any, row: dict[str, Any]) -> None:
    word.add_paragraph(row["title"], "Caption").paragraph_format.keep_with_next = True
    lines = [row["labels"], *row["cells"]]
    table = word.add_table(len(lines), len(row["labels"]), "Light List Accent 1")
    table.autofit = False
    look = table._tbl.tblPr.find(qn("w:tblLook"))
    look.attrib.update({qn("w:firstColumn"): "0", qn("w:val"): "0420"})
    look.addprevious(_narrow_margins())
    widths = [Mm(_TEXT_WIDTH_MM * share) for share in row["widths"]]
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width
    table.rows[0]._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))
    for index, (line, cells) in enumerate(zip(table.rows, lines, strict=True)):
        for cell, text, is_text, width in zip(
            line.cells, cells, row["is_text"], widths, strict=True
        ):
            paragraph, cell.width = cell.paragraphs[0], width
            paragraph._p.style = "TableText" if is_text else "TableNumber"  # by name is slow
            paragraph.add_run(text)
            if index < len(lines) - 1 < 15:
                paragraph.paragraph_format.keep_with_next = True
    word.add_paragraph(row["caption"], "Table Text").paragraph_format.space_after = Pt(8)


def _narrow_margins() -> Any:
    """Word's usual margins break words in a table of many columns."""
    margins = OxmlElement("w:tblCellMar")
    for side in ("left", "right"):
        margins.append(OxmlElement(f"w:{side}", {qn("w:w"): "45", qn("w:type"): "dxa"}))
    return margins


def _add_figures(word: Any, figures: list[dict[str, Any]]) -> None:
    """A borderless table keeps each caption under its figure."""
    is_wide = figures[0]["wide"]
    pictures, captions = word.add_table(2, 1 if is_wide else 2).rows
    captions._tr.get_or_add_trPr().append(OxmlElement("w:cantSplit"))
    for figure, picture, caption in zip(figures, pictures.cells, captions.cells, strict=False):
        picture.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
        holder, words = picture.paragraphs[0], caption.paragraphs[0]
        holder.paragraph_format.keep_with_next, holder.paragraph_format.space_after = True, Pt(0)
        width = Mm(_TEXT_WIDTH_MM / (1 if is_wide else 2) - 5)
        holder.add_run().add_picture(io.BytesIO(figure["drawing"]), width=width)
        words.style = "Caption"
        words.add_run(f"{figure['title']}. ")
        words.add_run(figure["caption"]).bold = False
    word.add_paragraph(style="Table Text")  # adjacent tables would merge
