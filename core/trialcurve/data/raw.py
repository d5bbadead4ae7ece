"""A file's cells under their column names, before anything is made of them."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any

import numpy as np

from trialcurve.arrays import Array
from trialcurve.data.sizes import HEADER_SEARCH_ROWS
from trialcurve.errors import InputError, listing
from trialcurve.formats import counted, printable
from trialcurve.limits import check_limit

_SAMPLED_ROWS = 2000
_LOOKS_NUMERIC = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?")
_CELL_ERROR = re.compile(r"#(N/A|NULL!|DIV/0!|VALUE!|REF!|NAME\?|NUM!)")


class QuestionError(InputError):
    """Something about a file that only its owner knows. The answer goes in `data.<key>`."""

    def __init__(self, question: str, key: str, choices: Sequence[str] = (), column: str = ""):
        super().__init__(question, ("data", key, column) if column else ("data", key))
        self.choices = list(choices)


def name_key(name: Any) -> str:
    """A column name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", str(name).casefold())


@dataclass(frozen=True)
class RawTable:
    """Cells are text, or numbers and dates where the file has types.

    `rows` numbers the rows as the user sees them. `broken` marks rows with the wrong cell count.
    `above` is the row over the names, and `codes` holds each labelled column's code by label.
    """

    names: list[str]
    columns: list[Array]
    rows: Array
    broken: Array
    notes: list[str] = field(default_factory=list)
    delimiter: str = ""
    sheet: str | None = None
    sheets: tuple[str, ...] = ()
    encoding: str | None = None
    encoding_is_guess: bool = False
    above: tuple[str, ...] = ()
    column_labels: dict[str, str] = field(default_factory=dict)
    codes: dict[str, dict[str, str]] = field(default_factory=dict)

    def find(self, name: str, key: str) -> str:
        """The file's spelling of a column that `data.<key>` names."""
        matches = [n for n in self.names if n == name.strip()]
        matches = matches or [n for n in self.names if name_key(n) == name_key(name)]
        if not matches:
            raise QuestionError(
                f"The file has no column '{name}'. Its columns are {listing(self.names, 40)}.",
                key,
                self.names,
            )
        if len(matches) > 1:
            raise InputError(f"The file has {len(matches)} columns named '{name}'; rename one.")
        return matches[0]

    def column(self, name: str) -> Array:
        return self.columns[self.names.index(name)]

    def only(self, kept: Array) -> RawTable:
        columns = [column[kept] for column in self.columns]
        return replace(self, columns=columns, rows=self.rows[kept], broken=self.broken[kept])

    def sample_rows(self) -> Array:
        """Whole rows from all over the file, enough to tell what a column is."""
        whole = np.flatnonzero(~self.broken)
        return whole[:: len(whole) // _SAMPLED_ROWS + 1]


def _filled(row: Sequence[Any]) -> list[str]:
    return [text for cell in row if (text := str(cell).strip())]


def is_blank(row: Sequence[Any]) -> bool:
    return not any(cell.strip() if isinstance(cell, str) else True for cell in row)


def recognised(row: Sequence[Any], known: Collection[str]) -> int:
    return len({name_key(cell) for cell in _filled(row)}.intersection(known))


def starts_with_hash(row: Sequence[Any]) -> bool:
    return isinstance(row[0], str) and row[0].startswith("#") and not _CELL_ERROR.match(row[0])


def _numbers_in(row: Sequence[Any]) -> int:
    return sum(bool(_LOOKS_NUMERIC.fullmatch(cell)) for cell in _filled(row))


def _leading_comments(rows: Sequence[Sequence[Any]], known: Collection[str]) -> int:
    """How many rows of comments open the file. The names may start with # too, as may patients."""
    run = next((i for i, row in enumerate(rows) if not starts_with_hash(row)), len(rows))
    if run == 0 or (run < len(rows) and not _numbers_in(rows[run])):
        return run
    top = rows[: min(run, HEADER_SEARCH_ROWS * 10)]
    matches = [recognised(row, known) for row in top]
    if max(matches) >= 2:
        return len(matches) - 1 - matches[::-1].index(max(matches))
    is_header = run < len(rows) and len(rows[run - 1]) == len(rows[run]) > 1
    return run - 1 if is_header else run


def _header_index(rows: Sequence[Sequence[Any]], known: Collection[str]) -> tuple[int, bool]:
    """Where the table starts under any title rows, and whether that row holds names."""
    top = rows[:HEADER_SEARCH_ROWS]
    matches = [recognised(row, known) for row in top]
    plain = [
        0 if any(cell.startswith("#") and len(cell) > 1 for cell in _filled(row)) else count
        for row, count in zip(top, matches, strict=True)
    ]
    for counts in (plain, matches):  # a comment may describe the columns in the same words
        if max(counts) >= 2:
            return counts.index(max(counts)), True
    widths = Counter(len(_filled(row)) for row in rows[: 4 * HEADER_SEARCH_ROWS])
    usual = widths.most_common(1)[0][0]
    first = next(
        (i for i, r in enumerate(top) if len(_filled(r)) >= max(min(2, usual), usual - 1)), 0
    )
    return first, not all(_LOOKS_NUMERIC.fullmatch(cell) for cell in _filled(top[first]))


def table_from_rows(
    rows: list[Any], numbers: list[int], known: Collection[str], exact_width: bool = False
) -> RawTable:
    """Find the header among rows that are not blank. `known` holds names as `name_key` gives."""
    if not rows:
        raise InputError("The file is empty.")
    comments = _leading_comments(rows, known)
    if comments == len(rows):
        raise InputError("Every row starts with #, so the file holds only comments.")
    rows, numbers = rows[comments:], numbers[comments:]
    start, has_header = _header_index(rows, known)
    names = [printable(str(cell)).strip() if has_header else "" for cell in rows[start]]
    if len(names) > 1 and names[0] == "#" and exact_width:
        del names[0]
    body, numbers = rows[start + has_header :], numbers[start + has_header :]
    hashed = [i for i, row in enumerate(body) if starts_with_hash(row)]
    remarks = (
        set() if len(hashed) == len(body) else {i for i in hashed if _is_remark(body[i], names)}
    )
    if remarks:
        body = [row for i, row in enumerate(body) if i not in remarks]
        numbers = [number for i, number in enumerate(numbers) if i not in remarks]
    if not body:
        raise InputError(f"The file has column names, {listing(names)}, but no rows under them.")
    check_limit("rows", len(body))
    check_limit("cells", len(body) * max(map(len, body)))
    notes = [f"Skipped {counted(start, 'title row')} above the table."] if start else []
    if remarks:
        notes.append(f"Skipped {counted(len(remarks), 'comment row')} in the table.")
    if 0 < (kept := len(hashed) - len(remarks)) < len(body):
        notes.append(f"Read {counted(kept, 'row')} starting with # as data, not as comments.")
    if _has_row_names(names, body):
        names.insert(0, "")
    width = len(names)
    broken = np.array(
        [len(r) != width and (exact_width or not is_blank(r[width:])) for r in body], dtype=bool
    )
    cells = list(zip_longest(*body, fillvalue=""))[:width]
    cells += [("",) * len(body)] * (width - len(cells))
    return RawTable(
        [name or f"Column {number}" for number, name in enumerate(names, start=1)],
        [np.array(column, dtype=object) for column in cells],
        np.array(numbers),
        broken,
        notes,
        above=tuple(printable(str(cell)).strip() for cell in rows[start - 1]) if start else (),
    )


def _is_remark(row: Sequence[Any], names: list[str]) -> bool:
    return (
        not _numbers_in(row) or len(_filled(row)) < 2 or (row[0] == "#" and len(row) != len(names))
    )


def _has_row_names(names: list[str], body: list[Any]) -> bool:
    """R writes a first column of row names without a name above it."""
    return (
        all(len(row) == len(names) + 1 for row in body)
        and not is_blank([row[-1] for row in body])
        and len({row[0] for row in body}) == len(body)
    )
