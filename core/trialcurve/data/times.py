"""Each patient's follow-up, entry and report, from numbers or dates, in the study's unit."""

import datetime as dt
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array
from trialcurve.data import cells
from trialcurve.data.faults import Faults
from trialcurve.data.layout import Layout
from trialcurve.data.raw import RawTable, name_key
from trialcurve.errors import InputError
from trialcurve.model.fields import DAYS_PER_UNIT, LARGEST, unit_factor

DAY_NUMBERS = (7_000, 80_000)  # SAS and spreadsheet dates from 1980 on
_ROUNDING_DAYS = 1.5  # a report on the day of its event can come out a day before it


class Times(NamedTuple):
    """With dates, `entry` holds day numbers, and time 0 is `day_zero` days from the first.

    `cutoff` is the date of the data cut-off, if a column gives it.
    """

    time: Array
    entry: Array | None = None
    day_zero: int | None = None
    notes: tuple[str, ...] = ()
    cutoff: dt.date | None = None


@dataclass(frozen=True)
class TimeReader:
    table: RawTable
    layout: Layout
    faults: Faults
    unit: str

    def are_dates(self, name: str | None) -> bool:
        return name is not None and cells.holds_dates(self.table.column(name))

    def between_dates(self, entry: str, end: str) -> Times:
        first, last = self._dates([entry, end], needed=2)
        self.faults.flag(last < first, end, f"before {entry}")
        first_day = int(name_key(end) == "adt")  # ADTTE counts the first day too
        times = (last - first + first_day) * unit_factor("days", self.unit)
        return Times(times, first, -first_day, cutoff=self._cutoff(entry))

    def from_column(self, values: Array, unit: str, entry: str | None, end: str | None) -> Times:
        factor = unit_factor(unit, self.unit)
        times = values * factor
        if entry is None:
            return Times(times)
        if not self.are_dates(entry):
            return self._with_entry_times(times, entry, factor)
        dated = [entry, end] if end and self.are_dates(end) else [entry]
        first, last = [*self._dates(dated, needed=1), times * np.nan][:2]
        days = times * DAYS_PER_UNIT[self.unit]
        counts_first_day = np.isclose(days - (last - first), 1, atol=0.25).mean() > 0.5
        if len(dated) == 1 and self.are_dates(cutoff := self.layout.if_clear("cutoff")):
            counts_first_day = self._runs_a_day_past(str(cutoff), first + days)
        return Times(times, first, -int(counts_first_day), cutoff=self._cutoff(entry))

    def _cutoff(self, entry: str) -> dt.date | None:
        """The latest date of a cut-off column, unless its order of day and month is unclear."""
        name = self.layout.if_clear("cutoff")
        if not self.are_dates(name):
            return None
        try:
            days = self._dates([entry, str(name)], needed=0)[1]
        except InputError:
            return None
        return dt.date.fromordinal(int(np.nanmax(days))) if np.isfinite(days).any() else None

    def _runs_a_day_past(self, cutoff: str, ends: Array) -> bool:
        """Times that count the day of entry too end one day after the cut-off."""
        column = self.table.column(cutoff)
        for order in cells.DATE_ORDERS:  # one date may not tell its order, and a day's gap does
            past = ends - cells.days(column, order)
            if np.isclose(past, 1).any() and not (past > 1.001).any():
                return True
        return False

    def _with_entry_times(self, times: Array, name: str, factor: float) -> Times:
        entry = self.numbers(name)
        known = entry[np.isfinite(entry)]
        if not len(known) or known.min() < 1000 or known.min() < 2 * np.ptp(known):
            return Times(times, entry * factor)
        if (known % 1 == 0).all() and DAY_NUMBERS[0] <= known.min() <= DAY_NUMBERS[1]:
            note = (
                f"'{name}' is read as the day numbers of dates, counted from the first. Save it as "
                "dates to see dates."
            )
            return Times(times, (entry - known.min()) / DAYS_PER_UNIT[self.unit], notes=(note,))
        raise InputError(
            f"Column '{name}' starts at {known.min():g}. Give dates, or times since the trial "
            "began.",
            ("data", "entry"),
        )

    def report_delays(self, name: str, entry: str, unit: str, times: Times, event: Array) -> Array:
        """The time from each event to its report; NaN for other rows and where none is given."""
        column, day = self.table.column(name), 1 / DAYS_PER_UNIT[self.unit]
        is_given = event & ~cells.are_missing(column)
        is_dated = times.day_zero is not None
        if is_given.any() and cells.holds_dates(column[is_given]) != is_dated:
            raise InputError(
                f"'{name}' and '{entry}' must both be dates, or both be times since the trial "
                "began.",
                ("data", "reported"),
            )
        if times.day_zero is not None:
            reported, entered = self._dates([name, entry], needed=0)
            since_entry = (reported - entered - times.day_zero) * day
        else:
            decimal = self.layout.settings.decimal
            reported, entered = (cells.numbers(self.table, each, decimal) for each in (name, entry))
            are_days = (entered >= DAY_NUMBERS[0]).any() and not (entered < DAY_NUMBERS[0]).any()
            since_entry = (reported - entered) * (day if are_days else unit_factor(unit, self.unit))
        problem = "not a date" if is_dated else "not a number"
        self.faults.flag(is_given & np.isnan(reported), name, problem)
        delays = np.where(is_given, since_entry - times.time, np.nan)
        self.faults.flag(delays < -_ROUNDING_DAYS * day, name, "before the event")
        return np.maximum(delays, 0)

    def numbers(self, name: str) -> Array:
        values = cells.numbers(self.table, name, self.layout.settings.decimal)
        self.faults.flag(np.isnan(values), name, "not a number")
        self.faults.flag((values < 0) | (values > LARGEST), name, "not a possible time")
        return values

    def _dates(self, names: list[str], needed: int) -> list[Array]:
        days = cells.day_numbers(self.table, names, self.layout.settings.date_order)
        for name, values in zip(names[:needed], days, strict=False):
            self.faults.flag(np.isnan(values), name, "not a date")
        return days
