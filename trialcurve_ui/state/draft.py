"""The study being edited, and any entries that could not go into it yet."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from trialcurve.editing.choices import Choice, TriedOptions
from trialcurve.editing.consequences import Starts, after_edit, keep_the_total
from trialcurve.editing.references import Data, LostReferenceError, design_data, rewritten
from trialcurve.editing.suggestions import with_harm_following
from trialcurve.errors import InputError, KeyPath
from trialcurve.presentation.differences import change_words
from trialcurve.study.file import put, value_at
from trialcurve.study.study import SIZED_KEYS, Study, with_size_of
from trialcurve_ui.state.history import History

Edit = Callable[[Data], None]


class Restructure(NamedTuple):
    """One of the core's edits. If it is refused it does not wait, as it was meant for that study.

    What is kept by position within `moves_items_of` no longer holds once the edit is made. An edit
    that `takes_a_design` brings its own size, and these words name its step. One that
    `asks_for_sizing` has the study sized even if it changes nothing.
    """

    change: Callable[[Study], Study]
    moves_items_of: KeyPath | None = None
    takes_a_design: str = ""
    asks_for_sizing: bool = False


class Entry(NamedTuple):
    """What the user entered in one widget, and what it does to the study or to its JSON form.

    A refused entry has its `problem`. If it lost a reference, `anyway` is the study without that.
    """

    label: str
    typed: Any
    edit: Edit | Restructure
    choice: Choice | None = None
    problem: str = ""
    anyway: Study | None = None

    @property
    def waits(self) -> bool:
        return not isinstance(self.edit, Restructure)


class Step(NamedTuple):
    """`study` is the one on the step's far side, without recorded looks.

    A step that `opens` leads to another trial.
    """

    study: Study
    words: str
    opens: bool = False


class Draft:
    """`study` is always valid, and has the size that the latest edit gave it.

    A refused value waits until another edit makes it fit. While the trial `is_running`, no edit
    re-sizes it.
    """

    def __init__(self, study: Study) -> None:
        self.refused: dict[KeyPath, Entry] = {}
        self.revision = 0
        self.history = History[Step]()
        self.is_running = False
        self._start_from(study)

    def _accept(self, study: Study) -> None:
        self.study = study
        self.data = design_data(study)

    def _start_from(self, study: Study) -> None:
        self._accept(study)
        self._starts = Starts()
        self._tried = TriedOptions()
        self.awaits_simulation = False
        self.has_let_go_of_power = False

    def _add_step(self, before: Study, words: str, opens: bool = False) -> None:
        if opens or self.study != before:
            self.history.add(Step(before.but(monitoring=None), words, opens))

    def replace(self, study: Study, words: str = "", opens: bool = False) -> None:
        """One step that sizes nothing. Without `words` it is named by what it changes."""
        before = self.study
        self._start_from(study)
        self._add_step(before, words or change_words(before, study), opens)
        self.discard_refused()

    def cross_step(self, back: bool) -> None:
        if step := self.history.nearest(back):
            self.history.cross(step._replace(study=self.study.but(monitoring=None)), back)
            self._start_from(step.study)
        self.discard_refused()

    def erase(self, **sections: Any) -> None:
        """Replace sections for good: no undo brings back what they held.

        A step that changed nothing else is dropped.
        """
        self._start_from(self.study.but(**sections))
        for steps in (self.history.done, self.history.undone):
            kept = []
            nearer = self.study
            for step in reversed(steps):
                if (study := step.study.but(**sections)) != nearer:
                    kept.append(step._replace(study=study))
                nearer = study
            steps.clear()
            steps.extendleft(kept)
        self.discard_refused()

    def discard_refused(self) -> None:
        self.refused.clear()
        self.revision += 1

    def value(self, path: KeyPath) -> Any:
        return value_at(self.data, path)

    def set(self, path: KeyPath, label: str, value: Any) -> None:
        """An entry that the app makes for the user."""
        self.enter(path, Entry(label, None, lambda data: put(data, path, value)))

    def enter(self, place: KeyPath, entry: Entry) -> None:
        if entry.choice:
            self._tried.leave(self.study, entry.choice)
        edited = self._edited(place, entry)
        if isinstance(entry.edit, Restructure) and entry.edit.takes_a_design:
            if place not in self.refused:
                self.replace(with_harm_following(self.study, edited), entry.edit.takes_a_design)
            return
        try:
            self._take(place, entry, edited)
        except LostReferenceError as error:  # sizing would take the number away
            self.refused[place] = entry._replace(problem=error.problem, anyway=error.without)

    def enter_anyway(self, place: KeyPath) -> None:
        """Make a refused edit, without the references that stood in its way."""
        if (entry := self.refused.get(place)) and (study := entry.anyway):
            edit = Restructure(lambda _: study)
            if isinstance(entry.edit, Restructure):
                edit = entry.edit._replace(change=edit.change)
            self.enter(place, Entry(entry.label, None, edit))
            self.revision += 1

    def take_simulated_size(self, design: Study) -> None:
        """Correct the size that the latest step found by formula."""
        before, by_formula = self.history.nearest(back=True), self.study
        self._accept(with_harm_following(by_formula, with_size_of(by_formula, design)))
        self.awaits_simulation = False
        if before:
            self.history.done[-1] = before._replace(words=change_words(before.study, self.study))

    def _take(self, place: KeyPath, entry: Entry, edited: Study) -> None:
        before = self.study
        asks_for_sizing = isinstance(entry.edit, Restructure) and entry.edit.asks_for_sizing
        if edited == before and not asks_for_sizing:
            return
        outcome = after_edit(
            before,
            edited,
            self._starts,
            is_typed=entry.waits and entry.choice is None,
            is_running=self.is_running,
            asks_for_sizing=asks_for_sizing,
        )
        study, self._starts = outcome.study, outcome.starts
        self._accept(study)
        if with_size_of(edited, study) != edited:  # what waited was typed for the old size
            self.refused = {
                key: old for key, old in self.refused.items() if key[0] not in SIZED_KEYS
            }
        self._tried.note_edit(place, before, edited)
        if study.holds_power != before.holds_power:
            self._tried.forget_sizes()
        self.has_let_go_of_power = before.holds_power and edited.holds_power != study.holds_power
        is_by_simulation = study.sizing is not None and study.sizing.method == "simulation"
        self.awaits_simulation = is_by_simulation and (outcome.is_sized or self.awaits_simulation)
        stages = [pair for pair in ((before, edited), (edited, study)) if pair[0] != pair[1]]
        said = [change_words(*pair, otherwise="") for pair in stages]
        self._add_step(before, "; ".join(filter(None, said)) or change_words(before, study))

    def _attempt(self, study: Study, entries: Sequence[Entry]) -> Study:
        """Several entries are all values, and are checked together."""
        edit, choice = entries[0].edit, entries[0].choice
        if len(entries) == 1 and choice and (earlier := self._tried.returned_to(study, choice)):
            return earlier
        if isinstance(edit, Restructure):
            return edit.change(study)
        edits = [each.edit for each in entries if not isinstance(each.edit, Restructure)]
        if not self.is_running:
            edits.append(partial(keep_the_total, study))
        return rewritten(study, lambda data: [write(data) for write in edits])

    def _edited(self, place: KeyPath, entry: Entry) -> Study:
        # Whatever waited inside this place was about the value that is now being replaced.
        waiting = {
            key: old
            for key, old in self.refused.items()
            if old.waits and not _is_within(key, place)
        }
        self.refused = {}
        if waiting and entry.waits:
            with suppress(InputError):
                return self._attempt(self.study, [*waiting.values(), entry])
        study = self._try(self.study, place, entry)
        moved = entry.edit.moves_items_of if isinstance(entry.edit, Restructure) else None
        if moved is not None and not self.refused:
            self._tried.forget_within(moved)
            waiting = {key: old for key, old in waiting.items() if not _is_within(key, moved)}
        for key, old in waiting.items():
            study = self._try(study, key, old)
        return study

    def _try(self, study: Study, place: KeyPath, entry: Entry) -> Study:
        try:
            return self._attempt(study, [entry])
        except InputError as error:
            anyway = error.without if isinstance(error, LostReferenceError) else None
            self.refused[place] = entry._replace(problem=error.problem, anyway=anyway)
            return study


def _is_within(path: KeyPath, outer: KeyPath) -> bool:
    return path[: len(outer)] == outer
