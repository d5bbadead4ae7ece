"""The editor of a curve that is given period by period."""

import math
from collections.abc import Collection
from typing import Any

from trialcurve.errors import InputError, KeyPath, path_text
from trialcurve.model.curve import Curve
from trialcurve.model.illness_death import IMMEDIATE
from trialcurve.presentation.describe import median_of_rate
from trialcurve.study.file import parse_curve, put
from trialcurve_ui.display import messages, views
from trialcurve_ui.editors import fields
from trialcurve_ui.editors.table import ROWS_HINT, Rows, edit_table, number_column
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import draft, study


def _shown_rate(rate: Any, as_median: bool) -> float | None:
    if as_median:
        return 0.0 if rate == IMMEDIATE else float(f"{median_of_rate(rate):.13g}") if rate else None
    return None if rate == IMMEDIATE else rate


def _typed_rate(value: float | None, as_median: bool, name: str) -> float | str:
    is_progression = name == "progression_rates"
    if not as_median:
        return IMMEDIATE if value is None and is_progression else value or 0.0
    if value is not None and (value < 0 or (value == 0 and not is_progression)):
        raise InputError(f"A median must be more than 0, not {value:g}. Leave it empty for never.")
    return IMMEDIATE if value == 0 else math.log(2) / value if value else 0.0


def periods_editor(path: KeyPath, family: type[Curve]) -> None:
    current, curve = draft().value(path), parse_curve(draft().value(path))
    names = [name for name, value in current.items() if isinstance(value, list)]
    rates: Collection[str] = [name for name in names if curve.dimension(name) == "rate"]
    unit = study().time_unit
    modes = [f"Medians ({unit})", f"Rates (per {unit[:-1]})"]
    as_medians = bool(rates) and views.switch("Enter", f"mode-{path_text(path)}", modes) == modes[0]
    rows = [
        {
            name: _shown_rate(current[name][i], as_medians) if name in rates else current[name][i]
            for name in names
        }
        for i in range(len(current["starts"]))
    ]

    def columns(seed: Rows) -> dict[str, Any]:
        info, start = family.model_fields, "From" if len(names) > 2 else f"From {unit[:-1]}"
        config = {
            n: number_column(str(info[n].title), info[n].description, seed[-1][n]) for n in names
        }
        return config | {"starts": number_column(start, info["starts"].description)}

    def write(data: Data, typed: Rows) -> None:
        ordered = sorted(typed, key=lambda row: row["starts"])
        for name in names:
            cells = [row[name] for row in ordered]
            if name in rates:
                cells = [_typed_rate(cell, as_medians, name) for cell in cells]
            put(data, (*path, name), cells)

    needed = tuple(name for name in names if name not in rates)
    edit_table("Periods", (*path, "periods", str(as_medians)), rows, columns, write, needed)
    meaning = "Death is before progression, and Death after follows it. " * (len(rates) > 1)
    messages.quiet(f"{meaning}{ROWS_HINT}")
    if any(value is None for row in rows for value in row.values()):
        messages.quiet(
            "An empty median means never."
            if as_medians
            else "An empty progression rate means immediate."
        )
    if "clock" in family.model_fields and len(rows) > 1:
        fields.field(family, (*path, "clock"))
