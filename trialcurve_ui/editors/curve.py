"""The editor of any curve. It follows from the curve's fields."""

import math
from functools import partial
from typing import Any

import streamlit as st

from trialcurve.editing.curves import CLINICAL_TYPES, curve_of_type
from trialcurve.editing.lists import add_subgroup
from trialcurve.errors import InputError, KeyPath, path_text
from trialcurve.formats import plain, plain_percent
from trialcurve.model.curve import Curve
from trialcurve.model.families import Exponential
from trialcurve.model.fields import year_in
from trialcurve.model.illness_death import IMMEDIATE
from trialcurve.model.mixture import CURVE_TYPES, Component
from trialcurve.presentation.describe import median_of_rate
from trialcurve.study.file import as_data, parse_curve, put, value_at
from trialcurve_ui.display import messages, views
from trialcurve_ui.editors import buttons, fields
from trialcurve_ui.editors.progression import clinical_editor
from trialcurve_ui.editors.table import Column, edit_table
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.page_state import Rows
from trialcurve_ui.state.session import draft, session, study

_MEDIAN, _RATE, _YEARLY, _PARAMETERS = "Median", "Survival rate", "% a year", "Parameters"
_ROWS_HINT = "Click the empty row to add a period; tick one and press Delete to remove it."


def _is_an_arms_event_curve(path: KeyPath) -> bool:
    return "events" in path and "dropout" not in path


def curve_editor(path: KeyPath, has_control: bool = False, label: str = "Curve") -> None:
    """`has_control` allows a hazard ratio to the control arm."""
    current, is_dropout = draft().value(path), "dropout" in path
    kind = current["type"] if current else "never"
    names = {
        key: family.label
        for key, family in CURVE_TYPES.items()
        if (has_control or key not in ("hazard_ratio", "endpoint_ratios"))
        and (key == kind or key not in CLINICAL_TYPES or _is_an_arms_event_curve(path))
    }
    names["never"] = "No dropout" if is_dropout else names["never"]

    def change_type(data: Data, new: str) -> None:
        put(data, path, curve_of_type(study(), path, current, new))

    fields.choice(label, path, kind, names, change_type, CURVE_TYPES[kind].formula, [path])
    if kind == "mixture":
        _mixture_editor(path, has_control)
    elif kind in CLINICAL_TYPES:
        clinical_editor(path, kind)
    elif "starts" in CURVE_TYPES[kind].model_fields:
        _periods_editor(path, CURVE_TYPES[kind])
    elif kind != "never":
        _family_editor(path, parse_curve(current), is_dropout)


def _family_editor(path: KeyPath, curve: Curve, is_dropout: bool) -> None:
    family, name = type(curve), path_text(path)
    names = [key for key in family.model_fields if key != "type"]
    modes = [_YEARLY, _MEDIAN, _PARAMETERS] if is_dropout else [_MEDIAN, _RATE, _PARAMETERS]
    if math.isinf(curve.median()):
        modes = [mode for mode in modes if mode in (_YEARLY, _PARAMETERS)]
    mode = views.switch("Describe it by", f"mode-{name}", modes)
    if mode == _PARAMETERS:
        fields.row(family, path, *names)
        return
    year = year_in(study().time_unit)
    typed_time = session().page_state.survival_times.get((path, study().time_unit), year)
    time = {_MEDIAN: curve.median(), _YEARLY: year}.get(mode) or typed_time
    survival = float(curve.survival(time))

    def place_curve(data: Data, time: float, survival: float) -> None:
        shape = parse_curve(value_at(data, path))
        if isinstance(shape, Exponential) and survival == 1:
            put(data, path, as_data(Exponential(rate=0)))
            return
        shape = Exponential(rate=1) if isinstance(shape, Exponential) else shape  # 0 has no scale
        put(data, path, as_data(shape.through(time, survival)))

    def move_time(data: Data, at: float) -> None:
        place_curve(data, at, survival)
        session().page_state.survival_times[path, study().time_unit] = at

    def set_survival(data: Data, share: float) -> None:
        place_curve(data, time, share)

    def set_dropout(data: Data, share: float) -> None:
        place_curve(data, time, 1 - share)

    def reshape(key: KeyPath) -> fields.Write:
        def write(data: Data, value: float) -> None:
            put(data, key, value)
            place_curve(data, time, survival)

        return write

    if mode == _MEDIAN:
        hint = "The time by which half the patients have had it."
        set_median = partial(place_curve, survival=0.5)
        fields.number("Median", (*path, "median"), time, set_median, hint, "time")
    elif mode == _YEARLY:
        hint = "The share who would drop out in their first year if no event came first."
        place = (*path, "yearly")
        fields.number("Dropout in a year", place, 1 - survival, set_dropout, hint, "share")
    else:
        with fields.pair((*path, "survival")):
            hint = "The share without the event."
            fields.number("Survival", (*path, "survival"), survival, set_survival, hint, "share")
            fields.number("at", (*path, "at"), time, move_time, "Time since randomisation.", "time")
    fields.row(
        family, path, *(key for key in names if curve.dimension(key) == "plain"), write=reshape
    )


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


def _periods_editor(path: KeyPath, family: type[Curve]) -> None:
    current, curve = draft().value(path), parse_curve(draft().value(path))
    names = [name for name, value in current.items() if isinstance(value, list)]
    rates = [name for name in names if curve.dimension(name) == "rate"]
    unit = study().time_unit
    modes = [f"Medians ({unit})", f"Rates (per {unit[:-1]})"]
    as_medians = bool(rates) and views.switch("Enter", f"mode-{path_text(path)}", modes) == modes[0]

    def column(name: str) -> Column:
        info, cells = family.model_fields[name], current[name]
        if name == "starts":
            label = "From" if len(names) > 2 else f"From {unit[:-1]}"
            return Column(label, info.description, cells)
        if name in rates:
            cells = [_shown_rate(cell, as_medians) for cell in cells]
        return Column(str(info.title), info.description, cells, name not in rates, repeats=True)

    def write(data: Data, typed: Rows) -> None:
        ordered = sorted(typed, key=lambda row: row["starts"])
        for name in names:
            cells = [row[name] for row in ordered]
            if name in rates:
                cells = [_typed_rate(cell, as_medians, name) for cell in cells]
            put(data, (*path, name), cells)

    columns = {name: column(name) for name in names}
    edit_table("Periods", (*path, "periods", str(as_medians)), columns, write)
    meaning = "Death is before progression, and Death after follows it. " * (len(rates) > 1)
    messages.quiet(f"{meaning}{_ROWS_HINT}")
    if any(None in own.cells for own in columns.values()):
        messages.quiet(
            "An empty median means never."
            if as_medians
            else "An empty progression rate means immediate."
        )
    if "clock" in family.model_fields and len(current["starts"]) > 1:
        fields.field(family, (*path, "clock"))


def shares_editor(path: KeyPath, index: int) -> None:
    """The last share is what the others leave, so the total is always whole."""
    parts = draft().value(path)
    if index == len(parts) - 1:
        st.text_input(
            "Share (%)",
            plain(100 * parts[index]["share"]),
            disabled=True,
            help="What the others leave.",
            key=f"{fields.widget_key(path)}={parts[index]['share']}",
        )
        return

    def write(data: Data, share: float) -> None:
        parts = value_at(data, path)
        parts[index]["share"] = share
        rest = round(1 - sum(part["share"] for part in parts[:-1]), 12)
        if rest < 0:
            raise InputError(f"The shares would add up to {plain_percent(1 - rest)}; lower one.")
        parts[-1]["share"] = rest

    fields.field(Component, (*path, index, "share"), write)


def empty_notice(path: KeyPath, index: int) -> None:
    parts = draft().value(path)
    if not parts[index]["share"]:
        remedy = " Lower another share, and it takes the rest." * (index == len(parts) - 1)
        messages.note(f"It has no patients, so it has no effect.{remedy}")


def _mixture_editor(path: KeyPath, has_control: bool) -> None:
    parts = (*path, "components")
    count = len(draft().value(parts))
    for index in range(count):
        with st.container(border=True, key=f"subgroup-{path_text((*parts, index))}"):
            with fields.pair((*parts, index), is_uneven=True):
                fields.field(Component, (*parts, index, "name"), label=f"Subgroup {index + 1}")
                shares_editor(parts, index)
            empty_notice(parts, index)
            curve_editor((*parts, index, "curve"), has_control)
            if count > 1:
                buttons.rearrangement("Remove subgroup", (*parts, index))
    buttons.restructure("Add subgroup", (*parts, "add"), partial(add_subgroup, components=parts))
