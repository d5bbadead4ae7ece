"""Excel workbooks."""

import io
from collections.abc import Collection
from dataclasses import replace

from python_calamine import CalamineSheet, CalamineWorkbook

from trialcurve.data.raw import RawTable, is_blank, recognised, table_from_rows
from trialcurve.data.sizes import DAMAGED_WORKBOOK, HEADER_SEARCH_ROWS
from trialcurve.data.stored import chosen_table
from trialcurve.errors import InputError


def read_workbook(content: bytes, sheet: str | None, known: Collection[str]) -> RawTable:
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = workbook.sheet_names
        chosen = chosen_table(names, sheet or _likely_sheet(workbook, known), "sheet")
        cells = _sheet(workbook, chosen).to_python(skip_empty_area=False)
    except InputError, KeyboardInterrupt, SystemExit:
        raise
    except OverflowError:
        raise InputError(
            "A cell is formatted as a date or duration, but its number is too large for one. "
            "Format it as a number."
        ) from None
    except BaseException:  # a panic of the Rust reader is no Exception
        raise InputError(DAMAGED_WORKBOOK) from None
    numbers = [number for number, row in enumerate(cells, start=1) if not is_blank(row)]
    table = table_from_rows([cells[number - 1] for number in numbers], numbers, known)
    return replace(table, sheet=chosen, sheets=tuple(names))


def _sheet(workbook: CalamineWorkbook, name: str) -> CalamineSheet:
    return workbook.get_sheet_by_name(name, load_merged_cells=False)


def _likely_sheet(workbook: CalamineWorkbook, known: Collection[str]) -> str | None:
    names = workbook.sheet_names
    if len(names) == 1:
        return None
    tops = {n: _sheet(workbook, n).to_python(nrows=HEADER_SEARCH_ROWS) for n in names}
    filled = [name for name in names if tops[name]]
    tables = [name for name in filled if any(recognised(row, known) >= 2 for row in tops[name])]
    candidates = tables or filled
    return candidates[0] if len(candidates) == 1 else None
