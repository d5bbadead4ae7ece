"""Refuse an oversized or damaged file. Nothing slow is imported or parsed to tell its size."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice, pairwise
from typing import Any

from trialcurve.errors import InputError
from trialcurve.limits import MEGABYTE, check_limit, limit

ZIP = b"PK\x03\x04"
DAMAGED_WORKBOOK = "This workbook cannot be opened: it is damaged, or protected by a password."
HEADER_SEARCH_ROWS = 60
_SHARED_TEXT, _SHORT_TEXT = "xl/sharedStrings.xml", 100
_ZLIB = (b"x\x01", b"x\x9c", b"x\xda")
_OPENERS: list[tuple[bytes, Callable[[io.BytesIO], Any]]] = [
    (rb"\x1f\x8b", gzip.open),
    (rb"BZh\d1AY&SY", bz2.open),
    (rb"\xfd7zXZ\x00", lzma.open),
]


def damaged(kind: str) -> str:
    return f"This {kind} file is damaged or cut short; copy it again."


@contextmanager
def refusing(problem: str, *faults: type[BaseException]) -> Iterator[None]:
    """Say `problem` in place of a parser's `faults`. A refusal of our own passes through."""
    try:
        yield
    except InputError:
        raise
    except faults:
        raise InputError(problem) from None


def check_unpacked(size: int) -> None:
    check_limit("unpacked_mb", size / MEGABYTE, "MB unpacked")


def check_size(content: bytes) -> None:
    check_limit("upload_mb", len(content) / MEGABYTE, "MB")
    _check_content(content)


def _check_content(content: bytes) -> None:
    if content.startswith(ZIP):
        _check_workbook(content)
    elif b"\0" not in content[:4000]:  # in UTF-16 or a binary file, such a byte need not end a line
        check_lines(max(content.count(b"\n"), content.count(b"\r")))


def unpacked(content: bytes) -> bytes:
    """What a gzip, bzip2, xz or zlib file holds. Any other file is returned as it is."""
    most = limit("unpacked_mb") * MEGABYTE
    with refusing(damaged("compressed"), OSError, EOFError, zlib.error, lzma.LZMAError):
        if content.startswith(_ZLIB):
            unpacker = zlib.decompressobj()
            inner = unpacker.decompress(content, most + 1)
            if len(inner) <= most and not unpacker.eof:
                raise EOFError
        elif opener := next((o for mark, o in _OPENERS if re.match(mark, content)), None):
            with opener(io.BytesIO(content)) as stream:
                inner = stream.read(most + 1)
        else:
            return content
    if len(inner) > most:
        raise InputError(
            f"This file unpacks to more than this installation's limit of {most // MEGABYTE:,} MB."
        )
    _check_content(inner)
    return inner


def check_lines(lines: int) -> None:
    if lines > limit("rows") + HEADER_SEARCH_ROWS:
        check_limit("rows", lines - 1)


def _check_workbook(content: bytes) -> None:
    faults = (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError, ValueError)
    with refusing(DAMAGED_WORKBOOK, *faults), zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        check_unpacked(sum(part.file_size for part in parts))
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("This archive is not an xlsx workbook. Save it as xlsx or CSV.")
        for part in parts:
            if part.filename.endswith(".xml"):
                _check_extent(archive, part)
        _check_shared_text(archive)


def _check_extent(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> None:
    """One stray cell far from the table would make the reader allocate everything between."""
    rows, columns, tail = 0, 0, b""
    with archive.open(part) as sheet:
        while chunk := sheet.read(4 * MEGABYTE):
            cells = re.findall(rb"""\br=["']([A-Z]{1,3})(\d{1,9})["']""", tail + chunk)
            for letters in {letters for letters, _ in cells}:
                columns = max(columns, sum(26**i * (c - 64) for i, c in enumerate(letters[::-1])))
            rows = max([rows, *(int(number) for _, number in cells)])
            check_limit("cells", rows * columns, "cells between the first and last used one")
            tail = chunk[-24:]


def _check_shared_text(archive: zipfile.ZipFile) -> None:
    """A workbook keeps each text once, and the reader copies it for each cell that holds it."""
    if _SHARED_TEXT not in archive.namelist():
        return
    items = re.finditer(rb"<(\w+:)?si[ >/]", content := archive.read(_SHARED_TEXT))
    starts = [item.start() for item in islice(items, limit("cells"))]
    lengths = [end - start for start, end in pairwise([*starts, len(content)])]
    if max(lengths, default=0) < _SHORT_TEXT:
        return
    for name in archive.namelist():
        if name.endswith(".xml"):
            cells = re.finditer(
                rb"""t=["']s["'][^>]{0,99}>\s*<[\w:]*v>(\d{1,9})""", archive.read(name)
            )
            size = sum(lengths[index] for cell in cells if (index := int(cell[1])) < len(lengths))
            check_unpacked(size)
