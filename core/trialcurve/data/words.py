"""What the words in a file say of an outcome, an arm, a unit or the end of follow-up."""

import re
from enum import IntEnum

FOREIGN_CONTROL_WORDS = (
    *("плацебо", "контроль", "контрольная", "εικονικό", "プラセボ", "対照", "安慰剂", "安慰劑"),
    *("对照", "對照", "위약", "대조"),
)
_PLACEBO = re.compile(r"\b(pla[cz][eé]bo|pbo|sham|vehicle|плацебо)\b|プラセボ|安慰[剂劑]|위약")
_CLASSIC_CONTROL = frozenset(
    ("placebo", "pbo", "control", "ctrl", "soc", "standard", "comparator", "reference")
)
_CONTROL = _CLASSIC_CONTROL | {
    *("controls", "usual", "routine", "conventional", "supportive", "bsc", "tau", "observation"),
    *("untreated", "kontrolle", "contrôle", "controle", "controllo", "témoin"),
    *FOREIGN_CONTROL_WORDS,
}
_FILLERS = frozenset(
    ("arm", "group", "of", "as", "care", "therapy", "treatment", "alone", "only", "best", "active")
)
_ALIVE = re.compile(
    r"^(not?|without|non)[ -](an |any )?(event|progress|dea[dt]|died|relaps|recur|fail|evidence)"
    r"|\b(alive|living|censor\w*|ongoing)\b|(event|disease|progression|relapse).?free"
)
_UNKNOWN = re.compile(r"unknown|missing|not (known|available|applicable|recorded|reported)|^\?")
_DEATH = re.compile(r"^(dead|death|died|deceased|event)\b")
_OTHER_EVENT = re.compile(r"\b(progress(ed|ion)|relapsed?|recurr(ed|ence)|failed|failure)\b")
_DROPOUT = re.compile(
    r"^(patient |subject )?lost$|\b(los[st].(to|of|for).f\w*|ltfu?|"
    r"withdr[ae]w\w*|drop(ped)?.?outs?|moved away|emigrated)\b"
    r"|consent (revoked|retracted)|(discontinued|left) (the |from )?(study|trial)"
    r"|(study|trial) discontinuation|refused (further )?follow"
)
_NO_DROPOUT = re.compile(r"^(not?|never)\b|\b(treatment|drug|medication|therapy)\b")
_FOLLOWED = re.compile(
    r"cut.?off|follow|on.(study|treatment)|admin|last|complet|end of (study|trial)|at risk|^none$"
)
_ENDED = re.compile(r"^no |missed|missing|new |subsequent|discontinu|progress|dea[dt]")
_UNITS = {
    "days": r"days?|tagen?|jours|d[ií]as",
    "weeks": r"weeks?|wks?|wochen|semaines|semanas",
    "months": r"months?|mos?|mths?|monaten?|mois|meses",
    "years": r"years?|yrs?|jahren?|ann[ée]es|años",
}


class ControlLikeness(IntEnum):
    NONE = 0
    MENTIONED = 1  # "Tight control", "Drug + standard care"
    PLAIN = 2  # "Control", "Usual care"
    PLACEBO = 3


def control_likeness(label: str) -> ControlLikeness:
    if _PLACEBO.search(label):
        return ControlLikeness.PLACEBO
    words = set(re.findall(r"[^\W\d_]{2,}", re.sub("[群组組군]", "", label))) - _FILLERS
    if words & _CONTROL:
        return ControlLikeness.PLAIN if words <= _CONTROL else ControlLikeness.MENTIONED
    return ControlLikeness.PLAIN if label == "no treatment" else ControlLikeness.NONE


def has_classic_control_word(label: str) -> bool:
    return not _CLASSIC_CONTROL.isdisjoint(label.replace("-", " ").split())


def is_dropout(label: str) -> bool:
    return bool(_DROPOUT.search(label)) and ("consent" in label or not _NO_DROPOUT.search(label))


def is_still_followed(label: str) -> bool:
    """Unlike "no baseline assessment" and "progression after the last adequate assessment"."""
    return bool(_ALIVE.search(label) or (_FOLLOWED.search(label) and not _ENDED.search(label)))


def is_unknown(label: str) -> bool:
    return bool(_UNKNOWN.search(label))


def outcomes_of(labels: list[str]) -> dict[str, float]:
    """1 for an event and 0 for censoring, for those labels whose words say which.

    Beside deaths, progression is an event for one endpoint and not for another, so it says nothing.
    """
    has_deaths = any(_DEATH.search(label) for label in labels)
    found = {}
    for label in labels:
        if _DEATH.search(label) and not re.search("censor|event.?free", label):
            found[label] = 1.0
        elif _ALIVE.search(label) or is_dropout(label):
            found[label] = 0.0
        elif _OTHER_EVENT.search(label) and not has_deaths and not label.startswith("no"):
            found[label] = 1.0
    return found


def units_in(text: str) -> set[str]:
    """The units that a name or label gives its values, which "5-year survival" does not."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text[:300]).casefold()
    spaced = re.sub(r"[^\W\d]+ ?\d+", " ", re.sub(r"\d[ -]*[^\W\d]+", " ", spaced))
    return {unit for unit, forms in _UNITS.items() if re.search(rf"\b({forms})\b", spaced)}
