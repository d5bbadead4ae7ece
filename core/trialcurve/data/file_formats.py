"""Tell a file's format from its content, and hand it to that format's reader."""

import re
from collections.abc import Collection
from functools import partial

import pandas as pd

from trialcurve.data.dataset_json import read_dataset_json
from trialcurve.data.encodings import TextHints
from trialcurve.data.isolation import in_own_process
from trialcurve.data.raw import RawTable
from trialcurve.data.sizes import ZIP, unpacked
from trialcurve.data.stored import from_frame
from trialcurve.data.text_files import decoded, read_text
from trialcurve.limits import MEGABYTE, limit
from trialcurve.model.data_settings import DataSettings

_ARROW_RESERVES_MB = 1200  # of address space, before it holds anything
_OPENINGS = {
    "workbook": re.escape(ZIP),
    "old_workbook": rb"\xd0\xcf\x11\xe0",
    "sas_transport": rb"HEADER RECORD\*{7}",
    "sas_data_set": rb"\0{12}\xc2\xea\x81\x60",
    "stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "spss": rb"\$FL[23]",
    "r": rb"RD[XAB][23]\r?\n|X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n|B\n[\x02\x03]\0\0\0",
    "parquet": rb"PAR1[\x00-\x1f]",
    "json": rb'(\xef\xbb\xbf)?\s*\{\s*"',
}


def text_hints(settings: DataSettings) -> TextHints:
    named = [value for _, value in settings if isinstance(value, str)]
    named += [*settings.event_values, *(settings.dropout_reasons or ())]
    named += [text for pair in settings.where for text in pair]
    return TextHints(settings.encoding, tuple(text for text in named if not text.isascii()))


def format_of(content: bytes) -> str:
    return next((name for name, form in _OPENINGS.items() if re.match(form, content)), "text")


def read_table(
    content: bytes | pd.DataFrame, sheet: str | None, hints: TextHints, known: Collection[str]
) -> RawTable:
    if not isinstance(content, bytes):
        return from_frame(content)
    content = unpacked(content)
    match kind := format_of(content):
        case "workbook" | "old_workbook":
            from trialcurve.data.workbooks import read_workbook

            read = partial(read_workbook, content, sheet, known)
            if kind == "workbook":
                return read()
            return in_own_process(read, 200 * MEGABYTE + 50 * len(content), "xls")
        case "sas_transport" | "sas_data_set" | "stata" | "spss":
            from trialcurve.data.statistical_files import read_statistical

            return read_statistical(kind, content, sheet, hints)
        case "r":
            from trialcurve.data.r_files import read_r

            return read_r(content, sheet, hints)
        case "parquet":
            from trialcurve.data.parquet_files import read_parquet

            most_bytes = (_ARROW_RESERVES_MB + 5 * limit("unpacked_mb")) * MEGABYTE
            return in_own_process(partial(read_parquet, content), most_bytes, "Parquet")
        case "json":
            return read_dataset_json(decoded(content, hints)[0])
    return read_text(content, hints, known)
