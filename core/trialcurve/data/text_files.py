"""Delimited text, in whatever encoding and with whatever separator it was saved."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from trialcurve.data.encodings import Encoding, TextHints, encoding_of
from trialcurve.data.raw import RawTable, is_blank, recognised, starts_with_hash, table_from_rows
from trialcurve.data.sizes import HEADER_SEARCH_ROWS, check_lines
from trialcurve.errors import InputError
from trialcurve.limits import MEGABYTE, check_limit, limit

_DELIMITERS = ("\t", ";", "|", ",", " ")
_MOST_COLUMNS = 20_000
FORMATS = "CSV, text, Excel, SAS, Stata, SPSS, R, Parquet or Dataset-JSON"


def _refuse_binary(head: bytes) -> None:
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head)) > 2 + len(head) / 25:
        raise InputError(f"This file is not a table: use {FORMATS}.")


def decoded(content: bytes, hints: TextHints) -> tuple[str, Encoding]:
    head = content[:400]
    is_wide = head.startswith((b"\xff\xfe", b"\xfe\xff")) or head.count(0) > 0.3 * len(head)
    if not is_wide:
        _refuse_binary(content[:4000].rstrip(b"\0"))
    encoding = encoding_of(content, hints)
    text = encoding.decode(content).replace("\ufeff", "").replace("\u200b", "").rstrip("\x00\x1a")
    _refuse_binary(text[:4000].encode(errors="replace"))
    if "\0\0" in text:
        line = text.count("\n", 0, text.index("\0\0")) + 1
        raise InputError(f"This file is not a table, or is damaged: line {line} holds zero bytes.")
    return text, encoding


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not blank, with the number of its first line."""
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8")
    if "#" in text:  # a stray quotation mark in a comment must not swallow the rows below
        lines = (
            line.replace('"', "") if line[0] == "#" and line.count('"') % 2 else line
            for line in lines
        )
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and _swallows_rows(row, delimiter):
                raise InputError(f"A quotation mark on line {line} is not closed; remove it.")
            if not is_blank(row):
                yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"Line {line} has a quotation mark that is not closed, or a far too long cell."
        ) from None


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    continued = (line for cell in row for line in cell.split("\n")[1:])
    return any(line.count(delimiter) >= max(2, len(row) - 1) for line in continued)


def _delimiter_of(text: str, known: Collection[str]) -> str:
    def fit(delimiter: str) -> tuple[bool, float]:
        rows: list[list[str]] = []
        # The rows before a fault still tell; reading the file reports it.
        with suppress(InputError):
            rows.extend(row for _, row in islice(_records(text[:100_000], delimiter), 300))
        plain = [row for row in rows if not starts_with_hash(row)] or rows
        widths = Counter(len(row) for row in plain if len(row) > 1)
        agreeing = max(widths.values(), default=0) / max(len(plain), 1)
        tops = rows[:HEADER_SEARCH_ROWS] + plain[:HEADER_SEARCH_ROWS]
        has_header = any(recognised(row, known) >= 2 for row in tops)
        return has_header and agreeing > 0, agreeing > 0.75 or agreeing

    declared = re.match(r'"?sep=(.)"?\s', text[:10] + " ", re.IGNORECASE)
    return declared[1] if declared and declared[1] in _DELIMITERS else max(_DELIMITERS, key=fit)


def _check_cells(text: str, delimiter: str) -> None:
    if delimiter != " ":
        check_limit("cells", text.count(delimiter))
    elif len(text) > 2 * limit("cells"):
        words = 0
        for start in range(0, len(text), MEGABYTE):
            words += len(text[start : start + MEGABYTE].split())
            check_limit("cells", words)


def read_text(content: bytes, hints: TextHints, known: Collection[str]) -> RawTable:
    text, encoding = decoded(content, hints)
    check_lines(max(text.count("\n"), text.count("\r")))
    delimiter = _delimiter_of(text, known)
    _check_cells(text, delimiter)
    numbers, rows = [], []
    for number, row in _records(text, delimiter):
        if len(row) > _MOST_COLUMNS:
            raise InputError(f"Line {number} has over {_MOST_COLUMNS:,} cells: this is no table.")
        numbers.append(number)
        rows.append(row)
    table = table_from_rows(rows, numbers, known, exact_width=delimiter == " ")
    return encoding.noted_in(replace(table, delimiter=delimiter))
