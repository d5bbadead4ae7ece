"""SAS, Stata and SPSS files, with their labels and dates."""

import datetime as dt
import io
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pyreadstat import PyreadstatError, ReadstatError, read_dta, read_sas7bdat, read_sav, read_xport

from trialcurve.data.encodings import Encoding, TextHints, encoding_of
from trialcurve.data.raw import RawTable
from trialcurve.data.sizes import check_unpacked, damaged
from trialcurve.data.stored import (
    SAS_EPOCH,
    SECONDS_PER_DAY,
    Convert,
    StoredColumn,
    check_shape,
    chosen_table,
    dates_since,
    durations_in,
    sas_conversion,
    stored_table,
)
from trialcurve.errors import InputError
from trialcurve.formats import printable
from trialcurve.limits import MEGABYTE, check_limit, limit

_RECORD = 80
_TRANSPORT_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD")
_TRANSPORT_ROWS = re.compile(rb"HEADER RECORD\*{7}OBS(  |V8)   HEADER RECORD!{7}(.{15})", re.DOTALL)
_SPSS_EPOCH = dt.date(1582, 10, 14)
# Reading as Latin-1 keeps every byte, so that the true code page can be told afterwards.
_AS_BYTES = "ISO-8859-1"


def _stata_conversion(display_format: str) -> Convert | None:
    if re.match(r"%-?t[cC]", display_format):
        return dates_since(SAS_EPOCH, 1000 * SECONDS_PER_DAY)
    if re.match(r"%-?t[wmqhy]", display_format):
        return lambda value: f"period {value}"  # weeks or months since 1960 name no day
    return dates_since(SAS_EPOCH) if re.match(r"%-?t?d", display_format) else None


def _spss_conversion(display_format: str) -> Convert | None:
    if re.match(r"[AEJS]?DATE|YMDHMS|MOYR", display_format):
        return dates_since(_SPSS_EPOCH, SECONDS_PER_DAY)
    return durations_in(1) if re.match(r"[DM]?TIME", display_format) else None


def _values(read: Any, content: bytes, encoding: str | None) -> tuple[dict[str, Any], Any]:
    _, about = read(io.BytesIO(content), metadataonly=True, encoding=encoding, output_format="dict")
    width, columns = max(sum(about.variable_storage_width.values()), 1), about.number_columns
    most = min(limit("rows"), limit("cells") // max(columns, 1))
    most = min(most, limit("unpacked_mb") * MEGABYTE // width)

    def check(rows: int) -> None:
        check_shape(rows, columns)
        check_unpacked(rows * width)

    check(about.number_rows or 0)
    values, about_rows = read(
        io.BytesIO(content),
        encoding=encoding,
        disable_datetime_conversion=True,
        output_format="dict",
        row_limit=0 if about.number_rows else most + 1,
    )
    rows = len(next(iter(values.values()), ()))
    check(rows)
    if rows < (about.number_rows or 0):
        raise EOFError
    return values, about_rows


def _recoded(columns: list[StoredColumn], hints: TextHints) -> tuple[list[StoredColumn], Encoding]:
    parts = (
        part
        for name, values, label, labels, _ in columns
        for part in (name, label, *(labels or {}).values(), *values)
    )
    texts = dict.fromkeys(part for part in parts if isinstance(part, str) and not part.isascii())
    encoding = encoding_of("\n".join(texts).encode("latin-1"), hints)
    if not texts:
        return columns, encoding
    true = {text: encoding.decode(text.encode("latin-1")) for text in texts}
    return [
        StoredColumn(
            true.get(name, name),
            [true.get(value, value) for value in values],
            true.get(label, label),
            {true.get(code, code): true.get(text, text) for code, text in (labels or {}).items()},
            convert,
        )
        for name, values, label, labels, convert in columns
    ], encoding


def _read(
    program: str,
    read: Any,
    conversion: Callable[[str], Convert | None],
    content: bytes,
    hints: TextHints,
    declares_encoding: bool = True,
) -> tuple[RawTable, Any]:
    faults = (ReadstatError, PyreadstatError, EOFError, ValueError)
    for given in (None, _AS_BYTES) if declares_encoding and not hints.encoding else (_AS_BYTES,):
        try:
            values, about = _values(read, content, given)
        except InputError:
            raise
        except (*faults, LookupError, TypeError, OverflowError):
            continue
        columns = [
            StoredColumn(
                str(name),
                cells,
                about.column_names_to_labels.get(name) or "",
                about.variable_value_labels.get(name),
                conversion(about.original_variable_types.get(name) or ""),
            )
            for name, cells in values.items()
        ]
        if given is None:
            return stored_table(columns), about
        columns, encoding = _recoded(columns, hints)
        return encoding.noted_in(stored_table(columns)), about
    raise InputError(damaged(program))


def _check_long_texts(content: bytes) -> None:
    """Stata keeps a long text once, and the reader copies it for each row that refers to it."""
    shape = re.search(rb"<byteorder>(LSF|MSF).*?</K><N>(.{4}|.{8})</N>", content[:120], re.DOTALL)
    position = content.find(b"</data><strls>") + len(b"</data><strls>")
    if shape is None or position < len(b"</data><strls>"):
        return
    order: Any = "little" if shape[1] == b"LSF" else "big"
    rows, header = int.from_bytes(shape[2], order), 12 + len(shape[2])
    longest: dict[bytes, int] = {}  # by variable
    while content.startswith(b"GSO", position):
        variable = content[position + 3 : position + 7]
        length = int.from_bytes(content[position + header - 4 : position + header], order)
        longest[variable] = max(longest.get(variable, 0), length)
        position += header + length
    check_limit("unpacked_mb", rows * sum(longest.values()) / MEGABYTE, "MB of long texts")


def _read_stata(content: bytes, hints: TextHints) -> RawTable:
    if content.startswith(b"<") and b"</stata_dta>" not in content[-100:]:
        raise InputError(damaged("Stata"))
    _check_long_texts(content)
    is_unicode = re.match(rb"<stata_dta><header><release>1(1[89]|2)", content) is not None
    return _read("Stata", read_dta, _stata_conversion, content, hints, is_unicode)[0]


def _transport_members(content: bytes) -> dict[str, bytes]:
    """Each data set as a file of its own, since the reader would run on into the next."""
    starts = [m.start() for m in _TRANSPORT_MEMBER.finditer(content) if m.start() % _RECORD == 0]
    length = 32 if b"LIBV8" in content[:_RECORD] else 8
    members = {}
    for start, end in zip(starts, [*starts[1:], len(content)], strict=False):
        name = content[start + 2 * _RECORD + 8 :][:length].decode("latin-1")
        members[printable(name).strip()] = content[: 3 * _RECORD] + content[start:end]
    return members


def _read_sas_transport(content: bytes, sheet: str | None, hints: TextHints) -> RawTable:
    if len(content) % _RECORD or not (members := _transport_members(content)):
        raise InputError(damaged("SAS transport"))
    name = chosen_table(list(members), sheet if len(members) > 1 else None, "data set")
    content = members[name]
    if not (header := _TRANSPORT_ROWS.search(content)):
        raise InputError(damaged("SAS transport"))
    table, about = _read("SAS transport", read_xport, sas_conversion, content, hints, False)
    # Only version 8 counts its rows. In both, nothing but blanks may follow the last whole row.
    rows, counted = len(table.rows), header[2].strip()
    end = header.start() + _RECORD + rows * sum(about.variable_storage_width.values())
    if content[end:].strip(b" \0") or (counted.isdigit() and int(counted) > rows):
        raise InputError(
            f"This SAS transport file is cut short: it ends after {rows:,} whole rows. Copy it "
            "again."
        )
    return replace(table, sheet=name, sheets=tuple(members)) if len(members) > 1 else table


def read_statistical(kind: str, content: bytes, sheet: str | None, hints: TextHints) -> RawTable:
    """`kind` is the file's format, as `format_of` names it."""
    if kind == "sas_transport":
        return _read_sas_transport(content, sheet, hints)
    if kind == "sas_data_set":
        return _read("SAS", read_sas7bdat, sas_conversion, content, hints)[0]
    if kind == "spss":
        return _read("SPSS", read_sav, _spss_conversion, content, hints)[0]
    return _read_stata(content, hints)
