"""Files that hold a curve and not patients: life tables, digitised points, numbers at risk."""

import numpy as np

from trialcurve.arrays import Array
from trialcurve.data import cells
from trialcurve.data.raw import QuestionError, RawTable, name_key
from trialcurve.data.source import DataFile
from trialcurve.errors import InputError, listing
from trialcurve.model.data_settings import DataSettings
from trialcurve.model.fields import DAYS_PER_UNIT, LARGEST, unit_factor
from trialcurve.study.study import Study

_TIME = ("trisk", "time", "t", "x", "month", "day", "week", "year", *DAYS_PER_UNIT)
_SURVIVAL = ("survival", "surv", "s", "y", "probability", "percent")
_AT_RISK = ("nrisk", "atrisk", "natrisk", "numberatrisk", "n", "weights")
_KNOWN = frozenset((*_TIME, *_SURVIVAL, *_AT_RISK))
_DIGITISING_SLACK = 0.03


def _named(table: RawTable, names: tuple[str, ...]) -> str | None:
    return next((n for key in names for n in table.names if name_key(n) == key), None)


def _numbers(file: DataFile, table: RawTable, name: str, decimal: str | None) -> Array:
    try:
        values = cells.numbers(table, name, decimal)
    except QuestionError as error:
        if decimal is None and table.delimiter not in (";", ""):
            return _numbers(file, table, name, ".")  # plot coordinates are never in thousands
        raise InputError(f"{file.name}: {error.problem} Save it with decimal points.") from None
    if (bad := ~(np.abs(values) <= LARGEST) | table.broken).any():
        row, cell = table.rows[bad][0], cells.text_of(table.column(name)[bad][0])
        raise InputError(f"{file.name}, row {row}: {name} is '{cell[:40]}', not a usable number.")
    return values


def _pair(
    file: DataFile, second: tuple[str, ...], what: str, settings: DataSettings
) -> list[Array]:
    table = file.table(settings, _KNOWN)
    names = [_named(table, _TIME), _named(table, second)]
    if None in names and len(table.names) != 2:
        raise InputError(
            f"{file.name} needs two columns, time and {what}; it has {listing(table.names)}."
        )
    chosen = [str(name) for name in (table.names if None in names else names)]
    return [_numbers(file, table, name, settings.decimal) for name in chosen]


def read_points(file: DataFile, settings: DataSettings | None = None) -> tuple[Array, Array]:
    """Times, and survival from 0 to 1 whether the file has shares or percentages."""
    time, survival = _pair(file, _SURVIVAL, "survival", settings or DataSettings())
    survival = survival / 100 if survival.max() > 1.5 else survival
    outside = np.abs(survival - 0.5) > 0.5 + _DIGITISING_SLACK
    outside |= time < -_DIGITISING_SLACK * time.max()
    if outside.any():
        point = f"({time[outside][0]:g}, {survival[outside][0]:.0%})"
        raise InputError(f"{file.name}: the point {point} is not on a survival curve.")
    return np.maximum(time, 0), np.clip(survival, 0, 1)


def read_at_risk(file: DataFile, settings: DataSettings | None = None) -> tuple[Array, Array]:
    time, at_risk = _pair(file, _AT_RISK, "number at risk", settings or DataSettings())
    if (at_risk < 0).any() or not at_risk.any():
        raise InputError(f"{file.name}: numbers at risk must be positive, not {at_risk.min():g}.")
    return time, at_risk


def holds_life_table(file: DataFile, settings: DataSettings) -> bool:
    """A survival column of shares, and nothing that marks single events."""
    table = file.table(settings)
    name = _named(table, ("survival", "surv"))
    is_patients = settings.event or settings.censor or _named(table, ("event", "status", "cnsr"))
    return name is not None and not is_patients and _named(table, _TIME) is not None


def read_life_table(file: DataFile, study: Study) -> tuple[Array, Array, Array]:
    time, survival = read_points(file, study.data)
    has_counts = _named(file.table(study.data, _KNOWN), _AT_RISK)
    at_risk = read_at_risk(file, study.data)[1] if has_counts else np.ones(len(time))
    factor = unit_factor(study.data.time_unit or study.time_unit, study.time_unit)
    order = np.argsort(time, kind="stable")
    return time[order] * factor, survival[order], at_risk[order]
