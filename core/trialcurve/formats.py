"""How values read on a page. This is the only place where numbers are rounded."""

import datetime as dt
import math
import re
from typing import Any

BLANK = "–"
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def is_missing(value: Any) -> bool:
    return value is None or value != value


def number(value: Any, digits: int = 3) -> str:
    """At least `digits` significant digits, and every digit before the point."""
    if is_missing(value):
        return BLANK
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if abs(value) < 1e-11:
        return "0"
    if not 1e-5 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}e}".replace("-", "−")
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(float(f"{value:.{digits}g}")))))
    return f"{value:,.{decimals}f}".replace("-", "−")


def plain(value: Any, digits: int = 4) -> str:
    """An input as it was typed: up to so many digits, without trailing zeros."""
    shown = number(value, digits)
    return shown.rstrip("0").rstrip(".") if "." in shown and "e" not in shown else shown


def fixed(value: Any, decimals: int = 2) -> str:
    if is_missing(value) or abs(value) >= 1e12:
        return number(value)
    return f"{value:z,.{decimals}f}".replace("-", "−")


def count(value: Any) -> str:
    return fixed(value, 0)


def tenths(value: Any) -> str:
    return fixed(value, 1)


def thousandths(value: Any) -> str:
    return fixed(value, 3)


def percent(value: Any, decimals: int = 1) -> str:
    return BLANK if is_missing(value) else f"{fixed(100 * value, decimals)}%"


def fine_percent(value: Any) -> str:
    return percent(value, 2)


def plain_percent(value: float) -> str:
    return f"{plain(100 * value)}%"


def p_value(value: Any) -> str:
    if is_missing(value):
        return BLANK
    return "<0.0001" if value < 1e-4 else ">0.9999" if value > 0.9999 else f"{value:.4f}"


def p_phrase(value: float) -> str:
    shown = p_value(value)
    return f"p {shown[0]} {shown[1:]}" if shown[0] in "<>" else f"p = {shown}"


def reached(value: Any) -> str:
    """A time that may never come."""
    return "not reached" if is_missing(value) or math.isinf(value) else number(value)


def text(value: Any) -> str:
    return "" if is_missing(value) else str(value)


def printable(value: str) -> str:
    """With a space for each control character, which no report or terminal can show."""
    return _UNPRINTABLE.sub(" ", value)


def words(value: Any) -> str:
    """A key such as ``generalised_gamma`` as a label."""
    label = (
        text(value).replace("_", " ").replace("loglogistic", "log-logistic").replace("rmst", "RMST")
    )
    return label[:1].upper() + label[1:]


def lower_first(sentence: str) -> str:
    """A sentence as the clause after a colon. A name in capitals keeps them."""
    return sentence[:1].lower() + sentence[1:] if sentence[1:2].islower() else sentence


def yes_no(value: Any) -> str:
    return "yes" if value else "no"


def date(value: dt.date | None) -> str:
    return BLANK if value is None or is_missing(value) else f"{value.day} {value:%b %Y}"


def month(value: dt.date | None) -> str:
    return BLANK if value is None or is_missing(value) else f"{value:%b %Y}"


def duration(value: float, unit: str) -> str:
    return reached(value) if is_missing(value) or math.isinf(value) else f"{number(value)} {unit}"


def span(value: float, unit: str) -> str:
    """An amount as it was typed, with its unit, which is given in the plural."""
    shown = plain(value)
    return f"{shown} {unit[:-1] if shown == '1' else unit}"


def counted(amount: float, one: str, several: str = "") -> str:
    """Without `several`, the plural adds an s."""
    shown = count(amount)
    return f"{shown} {one if shown == '1' else several or one + 's'}"


def moment(value: float, unit: str) -> str:
    return f"{unit[:-1]} {number(value)}"


def series(items: list[str]) -> str:
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 1 else items)


def running_powers(powers: dict[str, float]) -> str:
    return ", ".join(f"{test} {percent(power)}" for test, power in powers.items())
