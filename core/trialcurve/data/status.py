"""Which values of the status column are events."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trialcurve.arrays import Array
from trialcurve.data import cells, words
from trialcurve.data.account import Answer, Doubt, Finding
from trialcurve.data.layout import Layout
from trialcurve.data.raw import QuestionError, RawTable, name_key
from trialcurve.errors import listing
from trialcurve.formats import counted

_CODED = re.compile(r"(\d+) ?[:=.)-] ?([^\W\d].*)")  # 1:DECEASED
_LEGEND = re.compile(r"\b(\d) ?[:=] ?([^\W\d][^,;/()\[\]=:\d]*)")  # (1 = dead, 0 = alive)
_MOST_VALUES = 200
_LEAST_WITNESSED = 5
_AGREEMENT = 0.9


def _meanings(
    table: RawTable, name: str, labels: list[str]
) -> tuple[dict[str, str], dict[str, float]]:
    """Each label's code, and the outcome of those labels that have telling words."""
    heading = f"{name} {table.column_labels.get(name, '')}".casefold()
    legend = {code: text.strip() for code, text in _LEGEND.findall(heading)}
    codes, texts = {}, {}
    for label in labels:
        coded = _CODED.fullmatch(label)
        codes[label] = coded[1] if coded else table.codes.get(name, {}).get(label, label)
        texts[label] = coded[2] if coded else legend.get(label, label)
        if texts[label] in cells.TRUTH:  # a label "yes" is yes, whatever its code
            codes[label] = texts[label]
    outcomes = words.outcomes_of(list(texts.values()))
    return codes, {label: outcomes[text] for label, text in texts.items() if text in outcomes}


@dataclass(frozen=True)
class Status:
    """`key` is "event" if 1 in the column `name` is an event, and "censor" if 0 is."""

    table: RawTable
    layout: Layout
    key: str
    name: str

    @cached_property
    def values(self) -> dict[str, str]:
        return cells.values_in(self.table, self.name)

    @cached_property
    def _labels(self) -> Array:
        return cells.labels(self.table.column(self.name))

    def _question(self, problem: str) -> QuestionError:
        return QuestionError(problem, "event_value", list(self.values.values())[:_MOST_VALUES])

    def _as_given(self) -> dict[str, float]:
        chosen = set()
        for given in self.layout.settings.event_values:
            label = cells.given_label(self.table, self.name, given)
            coded = [v for v in self.values if (m := _CODED.fullmatch(v)) and label in m.groups()]
            if label not in self.values and not coded:
                held = listing(list(self.values.values()))
                raise self._question(f"Column '{self.name}' never holds '{given}', only {held}.")
            chosen |= {label} if label in self.values else set(coded)
        return {label: float(label in chosen) for label in self.values}

    def _by_codes(self, codes: dict[str, str], key: str) -> dict[str, float]:
        truths = {label: cells.TRUTH[code] for label, code in codes.items() if code in cells.TRUTH}
        if key == "event":
            return truths
        meaning = {label: 1 - truth for label, truth in truths.items()}
        if "0" in codes.values() or name_key(self.name) == "cnsr":  # any positive code is censored
            return {label: 0.0 for label, code in codes.items() if code.isdecimal()} | meaning
        return meaning

    def _as_detected(self) -> tuple[dict[str, float], bool]:
        """The outcome of each label, and whether words say so, and not codes alone."""
        if len(self.values) > _MOST_VALUES:
            problem = f"Column '{self.name}' holds {len(self.values):,} different values."
            raise QuestionError(f"{problem} Which column marks events?", "event", self.table.names)
        codes, worded = _meanings(self.table, self.name, list(self.values))
        by_codes = self._by_codes(codes, self.key)
        if any(by_codes.get(label, outcome) != outcome for label, outcome in worded.items()):
            # The words overrule the column's name, and leave the other of two codes no choice.
            is_binary = set(codes.values()) <= {"0", "1"}
            by_codes = {label: 1 - value for label, value in by_codes.items()} if is_binary else {}
        meaning = by_codes | worded
        strange = [label for label in self.values if label not in meaning]
        numbered = [label for label in strange if codes[label].isdecimal()]
        counts = Counter(self._labels if strange else ())
        repeated = [label for label in strange if counts[label] > 1 and not words.is_unknown(label)]
        is_vocabulary = bool(worded and repeated) and not self.layout.settings.drop_bad_rows
        if numbered or is_vocabulary or (strange and not meaning):
            row = self.table.rows[self._labels == (numbered or repeated or strange)[0]][0]
            raise self._question(
                f"Column '{self.name}' holds {listing(list(self.values.values()))} (see row "
                f"{row}), not just 1 and 0. Which values mark an event?"
            )
        return meaning, bool(worded)

    def _witness(self, events: Array) -> tuple[str, bool] | None:
        """Another column that says who had an event, and whether it agrees or says the opposite."""
        for name in self.layout.witnesses(self.name):
            column = self.table.column(name)
            distinct = list(dict.fromkeys(cells.labels(column)))[:_MOST_VALUES]
            said = _meanings(self.table, name, distinct)[1]
            if name_key(name) in ("death", "dead", "died"):
                said = cells.TRUTH | said
            outcomes = cells.looked_up(column, said)
            known = np.isfinite(outcomes) & np.isfinite(events)
            if known.sum() < max(_LEAST_WITNESSED, len(known) / 2) or not np.ptp(outcomes[known]):
                continue
            # Someone alive may have had another event, so the deaths must tell on their own too.
            agrees = (outcomes == events)[known]
            shares = agrees.mean(), agrees[outcomes[known] == 1].mean()
            if min(shares) >= _AGREEMENT or max(shares) <= 1 - _AGREEMENT:
                return name, bool(shares[0] > 0.5)
        return None

    def _spelt(self, meaning: dict[str, float], outcome: float) -> list[str]:
        return [text for label, text in self.values.items() if meaning.get(label) == outcome]

    def _either_way(self, meaning: dict[str, float], events: Array) -> Doubt:
        other_key = "event" if self.key == "censor" else "censor"
        answers = []
        for key, outcome in ((self.key, 1), (other_key, 0)):
            value = " or ".join(self._spelt(meaning, outcome)) or str(int(key == "event"))
            happened, censored = int((events == outcome).sum()), (events == 1 - outcome).sum()
            counts = f"{counted(happened, 'event')}, {censored:,} censored"
            answers.append(Answer(f"{value} is an event ({counts})", {key: self.name}))
        question = (
            f"A column named '{self.name}' is coded both ways in practice. Which value is an "
            f"event? The other way there would be {counted(int((events == 0).sum()), 'event')}."
        )
        return Doubt(question, tuple(answers))

    def read(self) -> tuple[Array, Finding]:
        """1 for an event, 0 for censoring and NaN for neither."""
        settings, doubt, why = self.layout.settings, None, ""
        meaning, is_worded = (
            (self._as_given(), True) if settings.event_values else self._as_detected()
        )
        events = cells.looked_up(self.table.column(self.name), meaning)
        witness = None if is_worded else self._witness(events)
        is_chosen = bool(settings.event or settings.censor)
        if witness and not witness[1]:
            problem = (
                f"By '{self.name}', the events are the rows with "
                f"{listing(self._spelt(meaning, 1))}, but '{witness[0]}' says the opposite."
            )
            if not is_chosen:
                raise self._question(f"{problem} Which values of '{self.name}' mark an event?")
            why = f", although '{witness[0]}' says the opposite"
        elif witness:
            why = f", as '{witness[0]}' confirms"
        elif not (is_worded or is_chosen) and self._is_coded_both_ways():
            doubt = self._either_way(meaning, events)
        marks = self._spelt(meaning, 1)
        if not marks:
            return events, Finding("events", f"No value of '{self.name}' is an event.", doubt)
        shown = " or ".join(mark if mark.isdecimal() else f"'{mark[:40]}'" for mark in marks[:6])
        more = " and others" if len(marks) > 6 else ""
        return events, Finding("events", f"An event is {shown}{more} in '{self.name}'{why}.", doubt)

    def _is_coded_both_ways(self) -> bool:
        is_plain = name_key(self.name) in ("censor", "censored") and not self.layout.is_gestate
        return is_plain and set(self.values) <= {"0", "1"}
