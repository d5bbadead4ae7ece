"""Which two arms are compared, and which of them is control."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from trialcurve.data import cells
from trialcurve.data.account import Answer, Doubt, Finding
from trialcurve.data.layout import Layout
from trialcurve.data.raw import QuestionError, RawTable
from trialcurve.data.words import ControlLikeness, control_likeness, has_classic_control_word
from trialcurve.errors import listing


class _Choice(NamedTuple):
    label: str
    why: str
    is_doubtful: bool = False


def _by_name(labels: list[str]) -> _Choice | None:
    likeness = {label: control_likeness(label) for label in labels}
    best = max(likeness.values())
    top = [label for label in labels if likeness[label] == best]
    classic = [label for label in labels if has_classic_control_word(label)]
    if len(top) > 1 or best < ControlLikeness.PLAIN:
        # A mere mention of "standard" or "control" is followed only where no other arm has one.
        return _Choice(classic[0], "by its name", True) if len(classic) == 1 else None
    rivals = [likeness[label] for label in labels if label != top[0]]
    is_doubtful = any(rival and rival >= best - 1 for rival in rivals)
    return _Choice(top[0], "by its name", is_doubtful)


@dataclass(frozen=True)
class Arms:
    table: RawTable
    layout: Layout
    name: str

    @cached_property
    def values(self) -> dict[str, str]:
        return cells.values_in(self.table, self.name)

    def _by_description(self, labels: list[str]) -> _Choice | None:
        """Another column may spell out what this one codes."""
        sample = self.table.only(self.table.sample_rows())
        own = cells.labels(sample.column(self.name))
        for name in self.layout.arm_descriptions(self.name):
            other = cells.labels(sample.column(name))
            pairs = pd.DataFrame({"own": own, "other": other}).drop_duplicates()
            pairs = pairs[pairs["own"].isin(labels)]
            if len(pairs) == len(labels) == pairs["own"].nunique() == pairs["other"].nunique():
                described = dict(zip(pairs["other"], pairs["own"], strict=True))
                if (found := _by_name(list(described))) and not found.is_doubtful:
                    return _Choice(described[found.label], f"as '{name}' describes it")
        return None

    def _by_code(self, labels: list[str]) -> _Choice | None:
        known = self.table.codes.get(self.name, {})
        coded = {known.get(label, label): label for label in labels}
        for control, other in (("0", "1"), ("false", "true")):
            if set(coded) == {control, other}:
                return _Choice(coded[control], f"as it is coded {control}", control not in labels)
        if self.layout.is_gestate and set(labels) == {"1", "2"}:
            return _Choice("1", "as gestate simulates it")
        return None

    def _given(self, key: str) -> str | None:
        given = getattr(self.layout.settings, key)
        return None if given is None else cells.given_label(self.table, self.name, given)

    def _question(self, key: str) -> QuestionError:
        given, values = getattr(self.layout.settings, key), list(self.values.values())
        opening = (
            f"Which is the {key} arm?" if given is None else f"'{given}' cannot be the {key} arm."
        )
        problem = f"{opening} Column '{self.name}' holds {listing(values)}."
        if self.table.encoding_is_guess and not "".join(values).isascii():
            problem += f" If these look wrong, set the encoding; {self.table.encoding} is a guess."
        return QuestionError(problem, key, values)

    def control(self) -> _Choice:
        if len(self.values) < 2:
            problem = (
                f"Column '{self.name}' holds {listing(list(self.values.values())) or 'nothing'}"
            )
            raise QuestionError(f"{problem}, but two arms are needed.", "arm", self.table.names)
        left = [label for label in self.values if label != self._given("experimental")]
        if (given := self._given("control")) is not None:
            found = _Choice(given, "as chosen") if given in left else None
        elif len(left) == 1:
            found = _Choice(left[0], "as the other arm is experimental")
        else:
            found = _by_name(left) or self._by_description(left) or self._by_code(left)
        if found is None:
            raise self._question("control")
        return found

    def experimental(self, control: str) -> str:
        left = [label for label in self.values if label != control]
        given = self._given("experimental")
        if given in left or (given is None and len(left) == 1):
            return given or left[0]
        raise self._question("experimental")

    def finding(self, control: _Choice, experimental: str) -> Finding:
        first, second = self.values[control.label], self.values[experimental]
        text = f"Control is '{first[:60]}' in '{self.name}', {control.why}."
        answers = tuple(
            Answer(f"'{one[:60]}' is control", {"control": one, "experimental": other})
            for one, other in ((first, second), (second, first))
        )
        doubt = Doubt(f"Which is the control arm, '{first[:60]}' or '{second[:60]}'?", answers)
        return Finding("control", text, doubt if control.is_doubtful else None)
