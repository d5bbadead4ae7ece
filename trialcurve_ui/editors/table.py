"""An editable table that is bound to the study."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import streamlit as st

from trialcurve.data.typed import as_typed, typed_number
from trialcurve.errors import InputError, KeyPath
from trialcurve_ui.editors.fields import show_problem, widget_key
from trialcurve_ui.state.draft import Data, Entry
from trialcurve_ui.state.page_state import OpenTable, Rows
from trialcurve_ui.state.session import draft, session


class Column(NamedTuple):
    """A cell that `is_needed` must be filled. A new row copies the last cell that `repeats`."""

    label: str
    hint: str | None
    cells: Sequence[float | None]
    is_needed: bool = True
    repeats: bool = False


def _edited(seed: Rows, changes: dict[str, Any]) -> Rows:
    kept = [
        row | changes["edited_rows"].get(i, {})
        for i, row in enumerate(seed)
        if i not in changes["deleted_rows"]
    ]
    return kept + [dict.fromkeys(seed[0]) | row for row in changes["added_rows"]]


def _shown(cell: float | str | None) -> str:
    return cell if isinstance(cell, str) else as_typed(cell, 5)


def _config(column: Column, last: float | str | None) -> Any:
    """A column of text, because the grid's number cells take "14,5" for 145."""
    width, default = 38 + round(6.5 * len(column.label)), _shown(last) if column.repeats else ""
    return st.column_config.TextColumn(
        column.label, help=column.hint, default=default, width=width, alignment="right"
    )


def _numbers(typed: Rows, columns: dict[str, Column]) -> Rows:
    """Only cells that were typed in are text; the others keep their full precision."""
    if not typed:
        raise InputError("Keep at least one row.")
    rows = [dict(row) for row in typed]
    for number, row in enumerate(rows, start=1):
        for name, (label, *_) in columns.items():
            try:
                if isinstance(row[name], str):
                    row[name] = typed_number(row[name], "percent" if "(%)" in label else "plain")
            except InputError as error:
                raise InputError(f"Row {number}, {label}: {error.problem}") from None
        if any(column.is_needed and row[name] is None for name, column in columns.items()):
            raise InputError(f"Fill in row {number} to use it.")
    return rows


def edit_table(
    label: str, place: KeyPath, columns: dict[str, Column], write: Callable[[Data, Rows], None]
) -> None:
    import pandas as pd

    lines = zip(*(column.cells for column in columns.values()), strict=True)
    rows = [dict(zip(columns, line, strict=True)) for line in lines]
    refused = draft().refused.get(place)
    editor = session().page_state.tables.setdefault(place, OpenTable(rows, 0, rows))
    changed_elsewhere = editor.expected is not None and editor.expected != rows
    if changed_elsewhere or f"{widget_key(place)}/{editor.version}" not in st.session_state:
        editor.seed, editor.version = refused.typed or rows if refused else rows, editor.version + 1
    editor.expected = rows
    key = f"{widget_key(place)}/{editor.version}"

    def entered() -> None:
        typed, editor.expected = _edited(editor.seed, st.session_state[key]), None
        entry = Entry(label, typed, lambda data: write(data, _numbers(typed, columns)))
        draft().enter(place, entry)

    frame = pd.DataFrame([{name: _shown(cell) for name, cell in r.items()} for r in editor.seed])
    st.data_editor(
        frame,
        key=key,
        on_change=entered,
        num_rows="dynamic",
        hide_index=True,
        column_config={name: _config(own, editor.seed[-1][name]) for name, own in columns.items()},
        row_height=28,
        placeholder="",
    )
    show_problem(place)
