"""Numbers as people type them. Text is read as the number it means, or refused in a sentence."""

import math
import re
import unicodedata
from itertools import pairwise
from typing import Literal

from trialcurve.errors import InputError
from trialcurve.formats import printable
from trialcurve.model.fields import DAYS_PER_UNIT, TimeUnit, unit_factor

# What a field holds: "percent" is 90 for 90%, "proportion" is 0.9, and a unit makes it a time.
Form = Literal["plain", "count", "ratio", "percent", "proportion"] | TimeUnit

_DASHES = "\u2010\u2011\u2012\u2013\u2014\u2212"
_SIGNS = str.maketrans(dict.fromkeys(_DASHES, "-") | {"’": "'", "\u200b": None, "\ufeff": None})
# By decimal mark. One kind of separator groups all the thousands of a number.
NUMBER_FORMS = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{group} '])\d{{3}}(\2\d{{3}})*)"
        rf"([{mark}]\d*)?([eE][-+]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_TO_PYTHON = {mark: str.maketrans(dict.fromkeys(" ',.") | {mark: "."}) for mark in ".,"}
_EXAMPLES = {"count": "1200", "ratio": "2 or 2:1", "percent": "90 or 2.5", "proportion": "0.025"}
_LONGEST = 80


def tidy(text: str) -> str:
    """One kind of space, minus and digit. 10² and 1½ stay, as they are not 102 and 11/2."""
    if not text.isascii():
        pieces = re.split("([²³¹¼-¾⁰-₉⅐-⅟①-⑳])", text.translate(_SIGNS))
        pieces[::2] = [unicodedata.normalize("NFKC", piece) for piece in pieces[::2]]
        text = "".join(pieces)
    return " ".join(printable(text).split())


def number_with(text: str, mark: str) -> float:
    """Tidy text as a number with this decimal mark, or NaN."""
    fits = NUMBER_FORMS[mark].fullmatch(text)
    return float(text.translate(_TO_PYTHON[mark])) if fits else math.nan


def _bare_number(text: str, is_count: bool = False) -> float:
    with_point, with_comma = number_with(text, "."), number_with(text, ",")
    if math.isnan(with_point) or math.isnan(with_comma) or with_point == with_comma:
        return with_comma if math.isnan(with_point) else with_point
    # The app itself writes 1.250 for a ratio and 1,250 for a count.
    if ("," in text) == is_count:
        return with_point
    small, large = sorted((with_point, with_comma), key=abs)
    raise InputError(f"'{text}' could be {large:.15g} or {small:.15g}. Enter one of those.")


def _in_form(text: str, form: Form) -> float:
    if form == "ratio" and len(sides := re.split(r"[:/\u2236]| to ", text)) == 2:
        first, second = (_bare_number(side.strip()) for side in sides)
        return first / second if first > 0 and second > 0 else math.nan
    if form in ("percent", "proportion") and text.endswith("%"):
        value = _bare_number(text[:-1].strip())
        return value if form == "percent" else float(f"{value / 100:.15g}")
    if form in DAYS_PER_UNIT:
        for unit in DAYS_PER_UNIT:
            if match := re.fullmatch(rf"(.*?) ?{unit}?", text, re.IGNORECASE):
                return float(f"{_bare_number(match[1]) * unit_factor(unit, form):.14g}")
    return _bare_number(text, is_count=form == "count")


def typed_number(text: str, form: Form = "plain") -> float | None:
    """None for an empty field."""
    text = tidy(text)
    if not text:
        return None
    value = _in_form(text, form) if len(text) <= _LONGEST else math.nan
    if not math.isfinite(value):
        example = _EXAMPLES.get(form, "12.5")
        raise InputError(f"'{text[:40]}' cannot be read here. Enter a number, such as {example}.")
    return value + 0.0


def typed_value(text: str, form: Form) -> float | None:
    """As a study holds it, where a percentage is a share."""
    value = typed_number(text, form)
    if value is None or form != "percent":
        return value
    if not 0 <= value <= 100:
        raise InputError(f"Must be from 0% to 100%, not {value:g}%.")
    return float(f"{value / 100:.15g}")


def _items(text: str) -> list[str]:
    unclear = InputError(
        f"'{text[:40]}' reads in two ways. Put a semicolon after each number, as in 0; 6; 12.5."
    )
    if ";" in text:
        return text.split(";")
    has_bare_comma = re.search(r"\d,\d", text)
    if ", " in text or text.endswith(","):
        if has_bare_comma:
            raise unclear
        return text.split(",")
    if has_bare_comma and " " not in text:
        if any(form.fullmatch(text) for form in NUMBER_FORMS.values()):
            raise unclear
        items, may_be_one_number = text.split(","), True
    else:
        items = text.split(" ")
        may_be_one_number = bool(re.search(r"(^| )[1-9]\d{0,2} \d{3}\b", text))
        if may_be_one_number and len(items) == 2:
            raise unclear
    values = [_bare_number(item) for item in items]
    if may_be_one_number and any(later <= earlier for earlier, later in pairwise(values)):
        raise unclear
    return items


def typed_numbers(text: str, form: Form = "plain") -> list[float]:
    """A list, with semicolons, commas or spaces between its numbers."""
    values = (typed_number(item, form) for item in _items(tidy(text)))
    return [value for value in values if value is not None]


def as_typed(value: float | None, digits: int = 6) -> str:
    """What a field shows. A whole number keeps every digit."""
    if value is None:
        return ""
    return f"{value:.0f}" if value % 1 == 0 else f"{float(f'{value:.{digits}g}'):.15g}"
