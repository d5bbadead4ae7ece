"""What a page or a report is made of."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, NamedTuple

import pandas as pd

from trialcurve import formats
from trialcurve.report.figure import Figure

_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")


class Column(NamedTuple):
    name: str
    label: str
    format: Callable[[Any], str] = formats.number

    @property
    def is_text(self) -> bool:
        return self.format in (formats.text, formats.words)


@dataclass(frozen=True)
class Table:
    """A `bulky` table is for the screen and the workbook, not for the printed page."""

    title: str
    frame: pd.DataFrame
    columns: Sequence[Column]
    caption: str = ""
    bulky: bool = False

    def cells(self, most: int) -> list[list[str]]:
        top = self.frame.head(most)
        shown = [[column.format(value) for value in top[column.name]] for column in self.columns]
        return [list(row) for row in zip(*shown, strict=True)]

    def footnote(self, most: int) -> str:
        if len(self.frame) <= most:
            return self.caption
        return f"{self.caption} The first {most:,} of {len(self.frame):,} rows are shown.".strip()

    def html(self, most: int) -> str:
        """Cells of text, as against numbers, have the class `text`."""
        kinds = [' class="text"' if column.is_text else "" for column in self.columns]

        def row(tag: str, texts: Sequence[str]) -> str:
            pairs = zip(texts, kinds, strict=True)
            cells = "".join(f"<{tag}{kind}>{escape(text)}</{tag}>" for text, kind in pairs)
            return f"<tr>{cells}</tr>"

        head = row("th", [column.label for column in self.columns])
        body = "".join(row("td", texts) for texts in self.cells(most))
        return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """Full precision. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and _FORMULA_START.match(value) else value

    safe = frame.copy(deep=False)
    for place, (_, values) in enumerate(frame.items()):
        if values.dtype.kind not in "biufmM":  # text has several dtypes
            safe.isetitem(place, values.astype(object).map(inert))
    return safe.rename(columns=inert).to_csv(index=False, lineterminator="\n").encode("utf-8-sig")


def text_table(
    title: str, labels: Sequence[str], rows: Sequence[Sequence[str]], caption: str = ""
) -> Table:
    columns = [Column(label, label, formats.text) for label in labels]
    return Table(title, pd.DataFrame(rows, columns=labels), columns, caption)


class Paragraph(NamedTuple):
    text: str


Block = Figure | Table | Paragraph
Parts = dict[str, Callable[[], list[Block]]]


class Highlight(NamedTuple):
    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Section:
    """The answer first, then parts that are built only when they are shown.

    `account` says how the file was read, for a result that comes from one. A section
    `is_unblinded` if it compares the arms of a trial that is still running.
    """

    title: str
    conclusion: str
    highlights: Sequence[Highlight]
    parts: Parts
    notes: Sequence[str] = ()
    account: str = ""
    is_unblinded: bool = False

    def blocks(self) -> list[Block]:
        return [block for build in self.parts.values() for block in build()]


def in_rows(blocks: Sequence[Block]) -> list[list[Block]]:
    """Narrow figures that follow one another share a row in pairs."""
    rows: list[list[Block]] = []
    has_room = False
    for block in blocks:
        is_narrow = isinstance(block, Figure) and not block.wide
        if is_narrow and has_room:
            rows[-1].append(block)
        else:
            rows.append([block])
        has_room = is_narrow and not has_room
    return rows
