"""The base of every part of a study, and field types that know their time dimension."""

import datetime as dt
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field
from pydantic.fields import FieldInfo

from trialcurve.errors import InputError, KeyPath
from trialcurve.limits import check_limit

TimeUnit = Literal["days", "weeks", "months", "years"]
DAYS_PER_UNIT: dict[str, float] = {"days": 1, "weeks": 7, "months": 365.25 / 12, "years": 365.25}

Dimension = Literal["plain", "time", "rate", "log_time", "share"]

LARGEST = 1e12
SMALLEST = 1e-12


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _not_vanishing(value: float) -> float:
    if value < SMALLEST:
        raise InputError(f"Must be at least {SMALLEST:g}, not {value:g}.")
    return value


def _printable(text: str) -> str:
    if any(ord(c) < 32 or 0xD800 <= ord(c) <= 0xDFFF or c in "\x7f\ufffe\uffff" for c in text):
        raise InputError(f"Remove the control characters from {text!a}.")
    return text


def _period_starts(starts: tuple[float, ...]) -> tuple[float, ...]:
    check_limit("periods", len(starts))
    if not starts:
        raise InputError("Give at least one period.")
    if starts[0] != 0:
        raise InputError(f"The first period must start at 0, not {starts[0]:g}.")
    require_rising(starts, "Periods must start in order")
    return starts


def _date(value: Any) -> dt.date:
    try:
        day = value if type(value) is dt.date else dt.date.fromisoformat(value)
    except TypeError, ValueError:
        raise InputError(f"Must be a date such as 2027-03-01, not {str(value)[:40]!r}.") from None
    if not 1900 <= day.year <= 2200:
        raise InputError(f"Must be a date from 1900 to 2200, not {day}.")
    return day


Date = Annotated[dt.date, BeforeValidator(_date)]
Number = Annotated[float, Field(strict=True, ge=-LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=LARGEST)]
Positive = Annotated[float, Field(strict=True, gt=0, le=LARGEST), AfterValidator(_not_vanishing)]
Shape = Annotated[float, Field(strict=True, ge=0.05, le=100)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Probability = Annotated[float, Field(strict=True, gt=0, lt=1)]
Whole = Annotated[int, Field(strict=True, ge=0, lt=2**53), BeforeValidator(_whole)]
Count = Annotated[int, Field(strict=True, ge=1, lt=2**53), BeforeValidator(_whole)]
Flag = Annotated[bool, Field(strict=True)]
Text = Annotated[str, Field(max_length=300), AfterValidator(_printable)]
Name = Annotated[str, Field(min_length=1, max_length=80), AfterValidator(_printable)]
Starts = Annotated[tuple[NonNegative, ...], AfterValidator(_period_starts)]


def unit_factor(unit: str, other: str) -> float:
    """What turns a time in `unit` into one in `other`."""
    return DAYS_PER_UNIT[unit] / DAYS_PER_UNIT[other]


def year_in(unit: str) -> float:
    return unit_factor("years", unit)


def date_after(origin: dt.date | None, time: float, unit: str) -> dt.date | None:
    """The calendar date of a trial time, where there is an origin and the time is in sight."""
    days = time * DAYS_PER_UNIT[unit]
    return origin + dt.timedelta(days=math.ceil(days - 1e-6)) if origin and days < 1e5 else None


def about(title: str, hint: str, dimension: Dimension = "plain", default: Any = ...) -> Any:
    """Declare a field with the label, tooltip and unit that editors and reports show."""
    extra: dict[str, Any] = {"dimension": dimension}
    return Field(default, title=title, description=hint, json_schema_extra=extra)


def dimension_of(field: FieldInfo) -> Dimension:
    extra: Any = field.json_schema_extra
    return extra["dimension"] if extra else "plain"


def rescale(value: Any, dimension: Dimension, factor: float) -> Any:
    """Express a value in a unit in which times are `factor` times as large."""
    if isinstance(value, Spec):
        return value.rescaled(factor)
    if isinstance(value, tuple):
        return tuple(rescale(item, dimension, factor) for item in value)
    if value is None or dimension in ("plain", "share"):
        return value
    if dimension == "log_time":
        return value + math.log(factor)
    # Fourteen digits bring 12 months back as 12 after a trip through days.
    return float(f"{value * factor if dimension == 'time' else value / factor:.14g}")


class Spec(BaseModel):
    """An immutable, validated part of a study."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def dimension(self, name: str) -> Dimension:
        return dimension_of(type(self).model_fields[name])

    def rescaled(self, factor: float) -> Self:
        return self.model_copy(
            update={name: rescale(value, self.dimension(name), factor) for name, value in self}
        )


def by_type(union: Any) -> dict[str, Any]:
    """The classes of a union, by the `type` that names each in a study file."""
    return {kind.model_fields["type"].default: kind for kind in get_args(union)}


def require_one_per_period(spec: Spec, key: str) -> None:
    """Every list in `spec` must be as long as the one at `key`."""
    periods = len(getattr(spec, key))
    for name, values in spec:
        if isinstance(values, tuple) and (given := len(values)) != periods:
            raise InputError(f"Give one value per period: {given} for {periods} {key}.", (name,))


def require_rising(values: Sequence[float], rule: str, path: KeyPath = (), form: str = "g") -> None:
    for earlier, later in pairwise(values):
        if later <= earlier:
            raise InputError(f"{rule}: {later:{form}} follows {earlier:{form}}.", path)


def require_whole_population(shares: Sequence[float], key: str) -> None:
    if abs(sum(shares) - 1) > 1e-6:
        raise InputError(f"The shares must add up to 1 (100%), not {sum(shares):.7g}.", (key,))


def require_distinct(names: Sequence[str], key: str, field: str) -> None:
    for index, name in enumerate(names):
        if name in names[:index]:
            raise InputError(f"'{name}' is used twice; each needs its own.", (key, index, field))
