"""Files that hold curves and not patients: digitised points and life tables."""

import re
from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array
from trialcurve.data.account import Account, Finding
from trialcurve.data.cells import text_of
from trialcurve.data.encodings import encoding_findings
from trialcurve.data.raw import RawTable, name_key
from trialcurve.data.series import AT_RISK, KNOWN, SURVIVAL, TIME, Series, SeriesTable, one_of
from trialcurve.data.source import DataFile
from trialcurve.data.units import AssumedUnit, stated_units
from trialcurve.errors import InputError
from trialcurve.model.data_settings import DataSettings
from trialcurve.model.fields import unit_factor
from trialcurve.study.study import Study

_DIGITISING_SLACK = 0.03
NOTE_COLUMN, TRACED = "note", "The curve was traced from a picture"
_LONGEST_NOTE = 1000


def _as_survival(name: str, series: Series) -> Series:
    """From 0 to 1, whether the file has shares or percentages."""
    time, survival, rows = series
    survival = survival / 100 if survival.max() > 1.5 else survival
    outside = np.abs(survival - 0.5) > 0.5 + _DIGITISING_SLACK
    outside |= time < -_DIGITISING_SLACK * time.max()
    if outside.any():
        point = f"({time[outside][0]:g}, {survival[outside][0]:.0%})"
        raise InputError(f"{name}: the point {point} is not on a survival curve.")
    return Series(np.maximum(time, 0), np.clip(survival, 0, 1), rows)


def _curves(file: DataFile) -> dict[str, Series]:
    if "curves" not in file.readings:
        table = SeriesTable(file.name, file.table(DataSettings(), KNOWN))
        file.readings["curves"] = table.all_series(SURVIVAL, "survival")
    return file.readings["curves"]


def curve_names(file: DataFile) -> list[str]:
    return list(_curves(file))


def _chosen(file: DataFile, curve: str | None) -> Series:
    return one_of(_curves(file), curve, f"Which curve of {file.name} should be used?")


def read_points(file: DataFile, curve: str | None = None) -> tuple[Array, Array]:
    """The times and survival of the file's only curve, or of the named one."""
    return _as_survival(file.name, _chosen(file, curve))[:2]


def _tracing_notes(table: RawTable, rows: Array) -> tuple[str, ...]:
    if NOTE_COLUMN not in table.names:
        return ()
    notes = map(text_of, table.columns[table.names.index(NOTE_COLUMN)][rows])
    return tuple(note[:_LONGEST_NOTE] for note in notes if note.startswith(TRACED))[:1]


def tracing_notes(file: DataFile, curve: str | None = None) -> tuple[str, ...]:
    """What the file says of how a curve was traced from a picture, if it was."""
    return _tracing_notes(file.table(DataSettings(), KNOWN), _chosen(file, curve).rows)


def holds_life_table(file: DataFile, settings: DataSettings) -> bool:
    """A survival column of shares, and nothing that marks single events."""
    keys = {name_key(re.sub(r"[(\[].*", "", name)) for name in file.table(settings).names}
    is_patients = settings.event or settings.censor or keys & {"event", "status", "cnsr"}
    return bool(keys & {"survival", "surv"} and keys & set(TIME)) and not is_patients


class LifeTable(NamedTuple):
    time: Array
    survival: Array
    at_risk: Array
    account: Account
    choices: dict[str, list[str]]  # the curves, by what tells them apart


def _life_table_unit(
    table: RawTable, time: str, longest: float, study: Study
) -> tuple[str, Finding]:
    if given := study.data.time_unit:
        return given, Finding("unit", f"The life table's times are in {given}, as chosen.")
    for unit, source in stated_units(table, time):
        return unit, Finding("unit", f"The life table's times are in {unit}, by {source}.")
    text = f"The life table's times are taken as {study.time_unit}, the study's unit."
    return study.time_unit, Finding(
        "unit", text, AssumedUnit(study.time_unit, longest).doubt(study)
    )


def read_life_table(file: DataFile, study: Study) -> LifeTable:
    table = SeriesTable(file.name, file.table(study.data, KNOWN), study.data.decimal)
    curves, where = table.all_series(SURVIVAL, "survival"), dict(study.data.where)
    question, column = f"Which curve of {file.name} should be used?", table.group_column
    time, survival, rows = _as_survival(
        file.name, one_of(curves, where.get(column), question, column)
    )
    at_risk, time_column = np.ones(len(time)), table.named(TIME) or 0
    if (counts := table.named(AT_RISK)) is not None:
        series = table.series(time_column, counts)
        at_risk = series.values[np.isin(series.rows, rows)]
        if len(at_risk) < len(time) or (at_risk < 0).any() or not at_risk.any():
            raise InputError(f"{file.name}: each row needs a positive number at risk.")
    unit, finding = _life_table_unit(table.table, table.table.names[time_column], time.max(), study)
    order, factor = np.argsort(time, kind="stable"), unit_factor(unit, study.time_unit)
    traced = [Finding("curve", note) for note in _tracing_notes(table.table, rows)]
    account = (*traced, finding, *encoding_findings(table.table))
    if len(curves) > 1:
        account = (Finding("curve", f"The curve is '{where[column]}', as chosen."), *account)
    return LifeTable(
        time[order] * factor,
        survival[order],
        at_risk[order],
        account,
        {column: list(curves)} if len(curves) > 1 else {},
    )
