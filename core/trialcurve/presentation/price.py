"""What one design costs or saves against another, as a sentence."""

import math
import re

from trialcurve import formats
from trialcurve.presentation.differences import Difference, differences
from trialcurve.sizing.comparison import Comparison
from trialcurve.study.study import Study, required

_SAME_POWER = 0.005  # sizing in whole patients leaves gaps of nearly this much
_OF_THE_SIZE = re.compile(
    r"Patients|Events|Look \d+ events|Recruitment patients|Final analysis time"
)
_OF_ITS_LENGTH = ("Recruitment lasts", "Recruitment length")
_PHRASES = {"Analyses": "having {} analyses", "Recruitment lasts": "recruiting for {}"}


def _pace(study: Study) -> float:
    recruitment = required(study.recruitment, "recruitment")
    return recruitment.total / recruitment.end if recruitment.end else math.inf


def _causes(base: Study, other: Study, has_same_power: bool) -> list[Difference]:
    """Give the inputs that differ. Between designs of one power, the size is a consequence."""
    found = differences([base, other])
    if not has_same_power:
        return found
    keeps_its_pace = math.isclose(_pace(base), _pace(other), rel_tol=1e-6)
    return [
        each
        for each in found
        if not _OF_THE_SIZE.fullmatch(each.label)
        and not (keeps_its_pace and each.label in _OF_ITS_LENGTH)
    ]


def _cause_words(causes: list[Difference], time_unit: str) -> str | None:
    """Name the input if only one differs, and it is a number that is neither a size nor a cost."""
    if len(causes) != 1 or not re.fullmatch(r"[\d.,:%]+", causes[0].values[1]):
        return None
    label, (_, value), unit, (_, source) = causes[0]
    if _OF_THE_SIZE.fullmatch(label) or "cost" in label.lower():
        return None
    if label == "Delay" and not source:
        return "no delay"
    amount = formats.span(source, unit) if unit == time_unit else f"{value} {unit}".strip()
    article = "an" if label[0] in "AEIO" else "a"
    phrase = _PHRASES.get(label, f"{article} {formats.lower_first(label)} of {{}}")
    return phrase.replace("{}", amount)


def _as_shown(time: float) -> float:
    """A gap should be that between the two durations as they are printed."""
    return float(formats.number(time).replace(",", ""))


def _time_words(gap: float, unit: str) -> str | None:
    amount = round(abs(gap), {"days": 0, "years": 2}.get(unit, 1))
    if not amount:
        return None
    span = f"half a {unit[:-1]}" if amount == 0.5 else formats.span(amount, unit)
    return f"ends {span} {'later' if gap > 0 else 'sooner'}"


def price_sentence(result: Comparison, base: str, name: str) -> str:
    """Say how the design `name` differs from `base` in patients, duration, power and cost."""
    rows = result.designs.set_index("design")
    figures = ["patients", "time", "power", "cost"]
    gaps = rows.loc[name, figures] - rows.loc[base, figures]
    gaps["time"] = _as_shown(rows["time"][name]) - _as_shown(rows["time"][base])
    has_same_power = abs(gaps["power"]) < _SAME_POWER
    own_test, base_test = rows["test"][name], rows["test"][base]
    tests = f" ({own_test} against {base_test})" if own_test != base_test else ""
    said = []
    if patients := round(gaps["patients"]):
        noun = "patient" if abs(patients) == 1 else "patients"
        verb = "has" if not has_same_power else "costs" if patients > 0 else "needs"
        more = "more" if patients > 0 else "fewer"
        said.append(f"{verb} {formats.count(abs(patients))} {more} {noun}")
    if not has_same_power:
        points = formats.tenths(100 * abs(gaps["power"]))
        said.append(f"{'gains' if gaps['power'] > 0 else 'loses'} {points} points of power{tests}")
    if time := _time_words(gaps["time"], result.study.time_unit):
        said.append(time)
    if abs(gaps["cost"]) >= 0.5:
        dearer = "dearer" if gaps["cost"] > 0 else "cheaper"
        said.append(f"is {formats.count(abs(gaps['cost']))} {dearer}")
    subject = name
    causes = _causes(result.compared[base], result.compared[name], has_same_power)
    if cause := _cause_words(causes, result.study.time_unit):
        subject = cause if len(rows) == 2 else f"{cause} ({name})"
    if not said:
        return f"Against {base}, {subject} has the same size, duration and power."
    ending = f", for about the same power{tests}" if has_same_power else ""
    return f"Against {base}, {subject} {formats.series(said)}{ending}."
