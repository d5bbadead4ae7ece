"""The unit of a file's times, from its dates, its labels and the study's scale."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from trialcurve import formats
from trialcurve.arrays import Array
from trialcurve.data import cells
from trialcurve.data.account import Answer, Doubt, Finding
from trialcurve.data.layout import Layout
from trialcurve.data.raw import QuestionError, RawTable, name_key
from trialcurve.data.times import DAY_NUMBERS
from trialcurve.data.words import units_in
from trialcurve.errors import listing
from trialcurve.model.fields import DAYS_PER_UNIT, unit_factor
from trialcurve.study.study import Study

_LEAST_ROWS = 8
_FEW_DAYS = 200
_LONGEST_TRIAL_YEARS = 30
_USUAL_FOLLOW_UP = (1 / 5, 8)  # as a multiple of the study's scale


class UnitClue(NamedTuple):
    unit: str
    source: str


class _Calendar(NamedTuple):
    """Day numbers for a sample of rows, NaN where there are none."""

    entry: Array
    end: Array
    cutoff: Array


def _days(table: RawTable, name: str | None, order: str) -> Array:
    if name is None:
        return np.full(len(table.rows), np.nan)
    column = table.column(name)
    if cells.holds_dates(column):
        return cells.days(column, order)
    numbers = cells.numbers(table, name, ".")
    known = numbers[np.isfinite(numbers)]
    are_days = (known % 1 == 0) & (known >= DAY_NUMBERS[0]) & (known <= DAY_NUMBERS[1])
    return numbers if are_days.all() else numbers * np.nan


def _by_spans(time: Array, spans: Array) -> str | None:
    """Most times are the span of their dates. Short spans are left out, as rounding blurs them."""
    known = np.isfinite(time) & (spans > 0) & (spans < 1e5)
    if known.sum() < 3:
        return None
    long = known & (spans >= np.median(spans[known]))
    for unit, days in DAYS_PER_UNIT.items():
        if (np.abs(time[long] * days - spans[long]) <= 1 + 0.2 * spans[long]).mean() > 0.6:
            return unit
    return None


def _by_common_end(time: Array, entry: Array) -> str | None:
    """In the right unit alone, most censored patients are last seen near the data cut-off."""
    known = np.isfinite(time) & np.isfinite(entry)
    if known.sum() < _LEAST_ROWS:
        return None

    def spread(days: Array) -> float:
        return float(np.median(np.abs(days - np.median(days))))

    for unit, days in DAYS_PER_UNIT.items():
        if spread(entry[known] + time[known] * days) < 0.2 * spread(entry[known]):
            return unit
    return None


def _overruns(time: Array, calendar: _Calendar, unit: str) -> bool:
    """Whether many patients would be followed far past the file's own cut-off."""
    room = calendar.cutoff - calendar.entry
    known = np.isfinite(time) & (room > 0) & (room < 1e5)
    late = (time[known] - 1) * DAYS_PER_UNIT[unit] > 1.5 * room[known]
    return bool(late.sum() >= 2 and late.mean() > 0.2)


def _scale_of(study: Study) -> float | None:
    """A time that is typical of the study, in its unit."""
    times = [study.recruitment.end] if study.recruitment else []
    times += [study.cutoff.time] if study.cutoff and study.cutoff.time else []
    times += [study.control.events.median()] if study.control else []
    return max((time for time in times if math.isfinite(time)), default=None)


class AssumedUnit(NamedTuple):
    """A unit that nothing in the file bears out, with the file's longest time in it."""

    unit: str
    longest: float
    has_odd_fractions: bool = False

    def doubt(self, study: Study) -> Doubt | None:
        scale, years = _scale_of(study), self.longest * unit_factor(self.unit, "years")
        ratio = self.longest * unit_factor(self.unit, study.time_unit) / scale if scale else None
        if years > _LONGEST_TRIAL_YEARS and (ratio is None or ratio > 2):
            against = "" if self.unit == "years" else f", which is {years:,.0f} years"
        elif scale and ratio and not _USUAL_FOLLOW_UP[0] < ratio < _USUAL_FOLLOW_UP[1]:
            against = f", in a study on a scale of {formats.duration(scale, study.time_unit)}"
        elif self.has_odd_fractions:
            against = ", and they are not whole days"
        else:
            return None
        longest = formats.duration(self.longest, self.unit)
        units = dict.fromkeys((self.unit, *DAYS_PER_UNIT))
        return Doubt(
            f"Which unit are the file's times in? The longest would be {longest}{against}.",
            tuple(Answer(unit, {"time_unit": unit}) for unit in units),
        )


def stated_units(table: RawTable, time: str) -> Iterator[UnitClue]:
    """What the time column's own name, label and cells say."""
    if cells.holds_durations(table.column(time)):
        yield UnitClue("days", "its duration cells")
        return
    ending = {unit for unit in DAYS_PER_UNIT if name_key(time).endswith(unit)}
    for source, units in (
        (f"the name '{time}'", ending or units_in(time)),
        (f"the label of '{time}'", units_in(table.column_labels.get(time, ""))),
    ):
        if len(units) == 1:
            yield UnitClue(units.pop(), source)


class UnitReader:
    def __init__(self, table: RawTable, layout: Layout, study_unit: str, time: str) -> None:
        self._table, self._layout, self._study_unit, self._time = table, layout, study_unit, time

    def _stated(self) -> Iterator[UnitClue]:
        yield from stated_units(self._table, self._time)
        for name in self._layout.unit_columns(self._time):
            held = [label for label in cells.spellings(self._table.column(name)) if label]
            if name_key(name) == "param":
                worded = [text for text in held if "(" in text or "[" in text or " in " in text]
                found = [units_in(text) for text in worded]
            else:
                found = [units_in(t) or {u for u in DAYS_PER_UNIT if u.startswith(t)} for t in held]
            units = set().union(*found)
            if len(units) == 1 and all(found):
                yield UnitClue(units.pop(), f"'{name}'")
            elif held and name_key(name) == "avalu" and not self._layout.settings.time_unit:
                raise self._question(f"{name} holds {listing(held)}.")

    def _question(self, problem: str) -> QuestionError:
        question = f"{problem} Which unit are the times in '{self._time}' in?"
        return QuestionError(question, "time_unit", list(DAYS_PER_UNIT))

    def _calendars(self, sample: RawTable) -> list[_Calendar]:
        """One for each order of day and month, which need not be settled for this."""
        names = [self._layout.if_clear(key) for key in ("entry", "end", "cutoff")]
        given = self._layout.settings.date_order
        return [
            _Calendar(*(_days(sample, name, order) for name in names))
            for order in ((given,) if given else cells.DATE_ORDERS)
        ]

    def read(self, time: Array, censored: Array) -> tuple[str, Finding, AssumedUnit | None]:
        """`time` holds the file's own numbers."""
        rows = self._table.sample_rows()
        sample, calendars = time[rows], self._calendars(self._table.only(rows))
        dated = next(filter(None, (_by_spans(sample, c.end - c.entry) for c in calendars)), None)
        ends = (_by_common_end(sample[censored[rows]], c.entry[censored[rows]]) for c in calendars)
        dated = dated or next(filter(None, ends), None)
        said = list(self._stated()) + ([UnitClue(dated, "the dates")] if dated else [])
        if given := self._layout.settings.time_unit:
            other = next((each for each in reversed(said) if each.unit != given), None)
            against = f", although by {other.source} they are in {other.unit}" if other else ""
            return given, Finding("unit", f"Times are in {given}, as chosen{against}."), None
        if len({each.unit for each in said}) > 1:
            sides = ", but ".join(f"{each.unit} by {each.source}" for each in said)
            raise self._question(f"The file contradicts itself: the unit is {sides}.")
        layout = self._layout.days_layout(self._time)
        unit = said[0].unit if said else "days" if layout else self._study_unit
        if not dated and all(_overruns(sample, calendar, unit) for calendar in calendars):
            cutoff = self._layout.if_clear("cutoff")
            raise self._question(
                f"In {unit}, follow-up would run far past the dates in '{cutoff}'."
            )
        if said:
            sources = formats.series([each.source for each in said])
            return unit, Finding("unit", f"Times are in {unit}, by {sources}."), None
        known = time[np.isfinite(time)]
        longest = float(known.max(initial=0))
        is_odd = bool(layout) and bool((known % 1).any()) and longest < _FEW_DAYS
        why = (
            f"as is usual for {layout}" if layout else "the study's unit, as the file does not say"
        )
        finding = Finding("unit", f"Times are taken as {unit}, {why}.")
        return unit, finding, AssumedUnit(unit, longest, is_odd)
