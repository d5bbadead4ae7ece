"""Check the facts that a sentence states, whatever its wording.

    assert says(conclusion, "PFS", "shown", "look 1", z, without=NOT)
    assert says(result.notes, "strat*", in_order(1, 6), ("empty", "no patients"))
    with refused("age", "twice", path="tests[0].covariates"): ...
    expect(app.conclusion).to_contain_text(saying("Drug B", "better"))

A fact is one of these:

- A whole word or a short name. It matches in either case unless it holds a capital, and a final
  ``*`` stands for any ending.
- A number. It matches itself as printed, or as a percentage, rounded to no fewer than two
  significant digits or three decimals. So 0.846 matches "0.85" and "84.6%", but not "1".
- A tuple of facts, of which any one will do, such as `NOT`.
- `in_order(...)` of facts.
"""

import math
import re
from contextlib import contextmanager

import pytest

from trialcurve.errors import InputError, path_text

NOT = ("not", "no", "never", "cannot", "none", "neither", "nobody", "nothing")
# These patterns must mean the same in JavaScript, where Playwright runs them.
_IN_SENTENCE = r"(?:(?![.!?]\s)[^\n])"
_IN_NOTE = r"[\s\S]"


def in_order(*facts):
    """Facts that must come one after another, as the old and the new value do."""
    return list(facts)


def says(text, *facts, without=()):
    """Whether one sentence of a text, or one whole note of a list, holds all the facts.

    That sentence or note must hold none of the facts in `without`. If there is no such one, the
    text is printed, so that pytest shows it in full with the failure.
    """
    if isinstance(text, str):
        found = saying(*facts, without=without).search(text) is not None
    else:
        text = list(text)
        found = any(re.match(_all_of(facts, without, _IN_NOTE), note) for note in text)
    if not found:
        print(f"Nothing says {facts} without {without} in: {text!r}")
    return found


def saying(*facts, without=()):
    """The pattern of a sentence that holds the facts, for Playwright to wait for."""
    return re.compile(r"(?:^|[.!?]\s|\n)" + _all_of(facts, without, _IN_SENTENCE))


@contextmanager
def refused(*facts, path=None, without=()):
    """Expect an `InputError` whose problem holds the facts, at the study key `path` if given."""
    with pytest.raises(InputError) as caught:
        yield caught
    error = caught.value
    assert path is None or path_text(error.path) == path, f"Not at {path!r}: {error}"
    assert says([error.problem], *facts, without=without), f"Not {facts}: {error}"


def _all_of(facts, without, step):
    wanted = "".join(f"(?={step}*?{_pattern(fact, step)})" for fact in facts)
    if isinstance(without, tuple) and not without:
        return wanted
    return f"{wanted}(?!{step}*?{_pattern(without, step)})"


def _pattern(fact, step):
    if isinstance(fact, list):
        return f"{step}*?".join(_pattern(each, step) for each in fact)
    if isinstance(fact, tuple):
        return "(?:" + "|".join(_pattern(each, step) for each in fact) + ")"
    if isinstance(fact, str):
        return _word(fact)
    forms = "|".join(re.escape(form) for form in _printed(abs(fact)))
    # A hyphen after a digit or a letter joins, as in "10-20", and is no sign.
    sign = r"(?<!\w)[-−]" if fact < 0 else r"(?<!−)(?<!(?<!\w)-)(?<![\w.])(?<!\d,(?=\d{3}))"
    return rf"{sign}(?:{forms})(?![\w%]|\.\d|,\d{{3}})"


def _word(word):
    stem = word.removesuffix("*")
    any_case = stem == stem.lower()
    letters = [f"[{c}{c.upper()}]" if any_case and c.isalpha() else re.escape(c) for c in stem]
    before = r"(?<!\w)" if stem[0].isalnum() else ""
    after = r"(?!\w|\.\d)" if word[-1].isalnum() else ""
    return before + "".join(letters) + after


def _printed(size):
    """Each way to print a number that is precise enough to tell it from its neighbours."""
    forms = set()
    for value, unit in ((size, ""), (100 * size, "%")):
        for decimals in range(7):
            shown = f"{value:.{decimals}f}"
            digits = len(shown.replace(".", "").lstrip("0"))
            if digits > 1 or (digits and decimals > 2) or math.isclose(float(shown), value):
                forms |= {shown + unit, f"{value:,.{decimals}f}{unit}"}
    return sorted(forms)
