"""A workbook with the conclusions, and a sheet for each table in full precision."""

import datetime as dt
import io
import math
import re
import textwrap
from collections.abc import Callable
from functools import cache
from numbers import Real
from typing import Any

import xlsxwriter

from trialcurve import formats
from trialcurve.report.content import Column, Paragraph, Table
from trialcurve.report.document import Document

_MOST_ROWS = 1_000_000
_NUMBER_FORMATS: dict[Callable[[Any], str], str] = {
    formats.percent: "0.0%",
    formats.fine_percent: "0.00%",
    formats.count: "#,##0",
    formats.tenths: "#,##0.0",
    formats.fixed: "0.00",
    formats.thousandths: "0.000",
}
_TEXT_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 13},
    "label": {"bold": True, "bottom": 1, "text_wrap": True, "indent": 1},
    "number label": {"bold": True, "bottom": 1, "text_wrap": True, "align": "right"},
    "text": {"indent": 1},
    "word for a number": {"align": "right"},
    "heading": {"bold": True, "bottom": 1},
    "prose": {"text_wrap": True, "valign": "top"},
}
_PROSE_WIDTH, _NUMBER_WIDTH, _LINE_POINTS = 120, 14, 15

Styles = Callable[[str], Any]


def render(document: Document) -> bytes:
    out = io.BytesIO()
    book = xlsxwriter.Workbook(out, {"in_memory": True})
    book.set_properties({"title": document.title, "author": document.authors})

    @cache
    def style(name: str) -> Any:
        """One of `_TEXT_STYLES`, or else a number format."""
        return book.add_format(_TEXT_STYLES.get(name, {"num_format": name}))

    _write_summary(book.add_worksheet("Summary"), document, style)
    for number, table in enumerate(document.tables(), start=1):
        name = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "", f"{number} {table.title}")[:31].strip()
        _write_table(book.add_worksheet(name), table, style)
    book.close()
    return out.getvalue()


def _height(text: str, width: int) -> float:
    """Not every spreadsheet program fits a row to its wrapped text. Excel allows 409 points."""
    return min(409, _LINE_POINTS * max(1, len(textwrap.wrap(text, width))) + 3)


def _write_summary(sheet: Any, document: Document, style: Styles) -> None:
    lines = [(document.title, "title"), (document.authors, "prose")]
    for chapter in document.chapters:
        paragraphs = [block.text for block in chapter.blocks if isinstance(block, Paragraph)]
        if prose := [text for text in (chapter.lead, *chapter.notes, *paragraphs) if text]:
            lines += [(chapter.heading, "heading"), *((text, "prose") for text in prose)]
    sheet.set_column(0, 0, _PROSE_WIDTH)
    for row, (text, name) in enumerate([*lines, (document.colophon, "prose")]):
        sheet.write_string(row, 0, text, style(name))
        sheet.set_row(row, _height(text, _PROSE_WIDTH))


def _number_format(column: Column, value: float) -> str:
    """The cell keeps every digit, and shows about those that the page does."""
    if column.format in _NUMBER_FORMATS:
        return _NUMBER_FORMATS[column.format]
    if value % 1 == 0 or not 1e-5 <= abs(value) < 1e3:
        return "#,##0" if value == 0 or abs(value) >= 1 else "0.00E+00"
    return "0." + "0" * (3 - math.floor(math.log10(abs(value))))


def _write_table(sheet: Any, table: Table, style: Styles) -> None:
    """Text goes through `write_string` alone, which never makes a formula or a link of it."""
    sheet.write_string(0, 0, table.title, style("title"))
    sheet.write_string(1, 0, table.footnote(_MOST_ROWS))
    sheet.set_row(2, max(_height(column.label, _NUMBER_WIDTH - 1) for column in table.columns))
    sheet.freeze_panes(3, 0)
    for place, column in enumerate(table.columns):
        values = table.frame[column.name].head(_MOST_ROWS).tolist()
        longest = max(map(len, map(str, values[:200])), default=0) * column.is_text
        sheet.set_column(place, place, min(max(_NUMBER_WIDTH, longest + 3), 90))
        label, words = (
            ("label", "text") if column.is_text else ("number label", "word for a number")
        )
        sheet.write_string(2, place, column.label, style(label))
        for row, value in enumerate(values, start=3):
            is_number = isinstance(value, Real) and column.format is not formats.yes_no
            if isinstance(value, dt.date):
                sheet.write_datetime(row, place, value, style("d mmm yyyy"))
            elif is_number and math.isfinite(value):
                sheet.write_number(row, place, value, style(_number_format(column, value)))
            elif not formats.is_missing(value):
                sheet.write_string(row, place, column.format(value), style(words))
