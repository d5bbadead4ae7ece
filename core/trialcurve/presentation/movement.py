"""How far a headline figure has moved. It is read from the figure as shown, so that it adds up."""

import datetime as dt
import re
from decimal import Decimal

from trialcurve.formats import BLANK

_NO_FIGURE = ("", "…", BLANK)
_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"
_AMOUNT = re.compile(r"([^\d<>−+]*)([−+]?\d[\d,]*(?:\.\d+)?)(\D*)")
_DATE = re.compile(rf"(?:(\d\d?) )?({_MONTHS.replace(' ', '|')}) (\d{{4}})")


def is_a_figure(shown: str) -> bool:
    return shown not in _NO_FIGURE


def _signed(change: Decimal | int, one: str = "", several: str = "") -> str:
    return f"{change:+,}{one if abs(change) == 1 else several}".replace("-", "−")


def _between_dates(old: re.Match[str], new: re.Match[str]) -> str:
    first, second = (
        dt.date(int(day[3]), _MONTHS.split().index(day[2]) + 1, int(day[1] or 1))
        for day in (old, new)
    )
    if old[1] and new[1]:
        return _signed((second - first).days, " day", " days")
    months = 12 * (second.year - first.year) + second.month - first.month
    return _signed(months, " month", " months")


def movement(before: str, after: str) -> str:
    """Such as "+86", "−2.3 pts" or "+3 months"; the old figure where there is no distance."""
    if before == after or not (is_a_figure(before) and is_a_figure(after)):
        return ""
    if (old := _DATE.fullmatch(before)) and (new := _DATE.fullmatch(after)):
        return _between_dates(old, new)
    old, new = _AMOUNT.fullmatch(before), _AMOUNT.fullmatch(after)
    if not (old and new and old.group(1, 3) == new.group(1, 3)):
        return f"was {before}"
    first, second = (Decimal(m[2].replace(",", "").replace("−", "-")) for m in (old, new))
    points = " pts" if new[3] == "%" else ""
    return _signed(second - first, points, points)
