"""Which censored patients are still followed, and which have dropped out."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from trialcurve.arrays import Array
from trialcurve.data import cells, words
from trialcurve.data.account import Answer, Doubt, Finding
from trialcurve.data.faults import Faults
from trialcurve.data.layout import Layout
from trialcurve.data.raw import QuestionError, RawTable
from trialcurve.errors import listing
from trialcurve.formats import counted

_MOST_REASONS = 200
_MOST_REASONS_ASKED = 8  # more are free text, which must not go into the study and its link


@dataclass
class Dropouts:
    """`used` collects the settings that were used, and `reasons` those there are to choose from."""

    table: RawTable
    layout: Layout
    faults: Faults
    censored: Array
    status: str
    used: dict[str, Any] = field(default_factory=dict)
    reasons: list[str] = field(default_factory=list)
    _sources: list[str] = field(default_factory=list)
    _held: dict[str, dict[str, str]] = field(default_factory=dict)
    _doubt: Doubt | None = None

    def _reasons_in(self, name: str) -> dict[str, str]:
        if name not in self._held:
            self._held[name] = cells.values_in(self.table, name, self.censored)
        return self._held[name]

    def _marked(self, key: str, name: str) -> Array:
        marks = cells.truths(self.table, name)
        unreadable = np.isnan(marks) & self.censored
        if key == "dropout":  # only those who left need a mark
            unreadable &= ~cells.are_missing(self.table.column(name))
        self.faults.flag(unreadable, name, "neither yes nor no")
        self.used[key] = name
        self._sources.append(f"by '{name}'")
        return marks == 1

    def _holds_marks(self, name: str) -> bool:
        codes = self.table.codes.get(name, {})
        return all(codes.get(label, label) in cells.TRUTH for label in self._reasons_in(name))

    def _reason_column(self) -> str | None:
        """The first that names a dropout, as ADTTE has two such columns."""
        given = self.layout.settings.dropout_reasons
        if self.layout.settings.reason is not None:
            return self.layout.optional("reason")
        usual = [*self.layout.all_usual("reason"), *self.layout.all_usual("dropout")]
        for name in (*usual, self.status):
            held = self._reasons_in(name)
            wanted = {cells.given_label(self.table, name, text) for text in given or ()}
            if wanted <= set(held) if given else any(map(words.is_dropout, held)):
                return name
        return self.layout.needed("reason") if given else self.layout.optional("reason")

    def _by_reason(self, may_detect: bool) -> Array:
        name = self.used["reason"] = self._reason_column()
        given = self.layout.settings.dropout_reasons
        if name is None:
            if given:
                self.layout.needed("reason")
            return np.zeros_like(self.censored)
        held = self._reasons_in(name)
        self.reasons = list(held.values())[:_MOST_REASONS]
        chosen = [cells.given_label(self.table, name, text) for text in given or ()]
        for text, label in zip(given or (), chosen, strict=True):
            if label not in held:
                problem = f"No censored patient has the reason '{text}' in '{name}'."
                raise QuestionError(problem, "dropout_reasons", self.reasons)
        if given is None and may_detect:
            chosen = [label for label in held if words.is_dropout(label)]
            if name != self.status:
                self._doubt = self._unclear_reasons(name, held, chosen)
        texts = self.used["dropout_reasons"] = [held[label] for label in chosen]
        if texts:
            shown = listing(texts, 3) if len(held) <= 3 * _MOST_REASONS_ASKED else "their reasons"
            self._sources.append(f"by {shown} in '{name}'")
        if not chosen:  # free text is slow to go through
            return np.zeros_like(self.censored)
        return cells.looked_up(self.table.column(name), dict.fromkeys(chosen, 1.0)) == 1

    def _unclear_reasons(self, name: str, held: dict[str, str], chosen: list[str]) -> Doubt | None:
        if len(held) > _MOST_REASONS:
            return None
        unclear = [
            text
            for label, text in held.items()
            if label not in chosen and not words.is_still_followed(label)
        ]
        # A reason that every censored patient has tells none of them apart.
        if not unclear or len(held) == 1 or len(unclear) + len(chosen) > _MOST_REASONS_ASKED:
            return None
        known = [held[label] for label in chosen]
        return Doubt(
            f"Are patients censored with {listing(unclear, 4)} in '{name}' still followed?",
            (
                Answer("they are still followed", {"dropout_reasons": known}),
                Answer("they are dropouts", {"dropout_reasons": known + unclear}),
            ),
        )

    def still_followed(self) -> Array:
        """Nothing is detected beside a column or reasons that already say who is followed."""
        settings, followed = self.layout.settings, self.censored
        if ongoing := self.layout.optional("ongoing"):
            followed = followed & self._marked("ongoing", ongoing)
        may_detect = not ongoing and settings.dropout_reasons is None
        usual = self.layout.all_usual("dropout") if may_detect and settings.dropout is None else []
        unread = [name for name in usual if not self._holds_marks(name)]
        for name in [self.layout.needed("dropout")] if settings.dropout else usual:
            if name not in unread:
                followed = followed & ~self._marked("dropout", name)
        followed = followed & ~self._by_reason(may_detect and "dropout" not in self.used)
        if unread and not self._sources:
            self._doubt = Doubt(
                f"'{unread[0]}' holds more than yes and no, so it is ignored. If it marks "
                "dropouts, recode it as 1 and 0.",
                (Answer("it marks no dropouts", {"dropout": ""}),),
            )
        return followed

    def finding(self, count: int, is_forecast: bool) -> Finding:
        if self._sources:
            text = f"{counted(count, 'dropout')}, {' and '.join(self._sources)}"
            text += "." if is_forecast or not count else ", count as censored."
        elif is_forecast:
            text = "No dropouts are marked, so every censored patient is still followed."
        else:
            text = "No dropouts are marked."
        return Finding("dropouts", text, self._doubt if is_forecast else None)
