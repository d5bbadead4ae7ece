"""The study being edited, and any entries that could not go into it yet."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from trialcurve.errors import InputError, KeyPath
from trialcurve.presentation.differences import change_words
from trialcurve.study.file import as_data, parse_study, put, value_at
from trialcurve.study.study import Study
from trialcurve_ui.state.history import History

Data = dict[str, Any]
Edit = Callable[[Data], None]
_IS_DRAWING = ContextVar("is_drawing", default=False)


@contextmanager
def drawing() -> Iterator[None]:
    """What a page sets as it is drawn is no step, as it would be set again once undone."""
    token = _IS_DRAWING.set(True)
    try:
        yield
    finally:
        _IS_DRAWING.reset(token)


class Entry(NamedTuple):
    """What the user typed into one field, and what it does to the study."""

    label: str
    typed: Any
    edit: Edit
    problem: str = ""


class Step(NamedTuple):
    """`study` is the one on the step's far side, without recorded looks.

    A step that `opens` leads to another trial.
    """

    study: Study
    words: str
    opens: bool = False


class Draft:
    """`study` is always valid. A refused entry waits until another edit makes it fit."""

    def __init__(self, study: Study) -> None:
        self.refused: dict[KeyPath, Entry] = {}
        self.revision = 0
        self.history = History[Step]()
        self._accept(study)

    def _accept(self, study: Study) -> None:
        # No field edits the pins, so an edit need not copy and check them.
        self.study, self.data = study, as_data(study.but(pins=()))

    def _add_step(self, before: Study, words: str = "", opens: bool = False) -> None:
        if opens or self.study != before:
            words = words or change_words(before, self.study)
            self.history.add(Step(before.but(monitoring=None), words, opens))

    def replace(self, study: Study, words: str = "", opens: bool = False) -> None:
        """One step, which without `words` is named by what it changes."""
        before = self.study
        self._accept(study)
        self._add_step(before, words, opens)
        self.discard_refused()

    def cross_step(self, back: bool) -> None:
        if step := self.history.nearest(back):
            self.history.cross(step._replace(study=self.study.but(monitoring=None)), back)
            self._accept(step.study)
        self.discard_refused()

    def erase(self, **sections: Any) -> None:
        """Replace sections for good: no undo brings back what they held.

        A step that changed nothing else is dropped.
        """
        self._accept(self.study.but(**sections))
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

    def _attempt(self, entries: list[Entry]) -> str | None:
        data = copy.deepcopy(self.data)
        try:
            for entry in entries:
                entry.edit(data)
            self._accept(parse_study(data).but(pins=self.study.pins))
        except InputError as error:
            return error.problem
        return None

    def set(self, path: KeyPath, label: str, value: Any) -> None:
        """An entry that the app makes for the user."""
        enter = self._enter if _IS_DRAWING.get() else self.enter
        enter(path, Entry(label, None, lambda data: put(data, path, value)))

    def enter(self, place: KeyPath, entry: Entry) -> None:
        before = self.study
        self._enter(place, entry)
        self._add_step(before)

    def _enter(self, place: KeyPath, entry: Entry) -> None:
        # Whatever waited inside this place was about the value that is now being replaced.
        waiting = {key: old for key, old in self.refused.items() if key[: len(place)] != place}
        self.refused = {}
        if waiting and self._attempt([*waiting.values(), entry]) is None:
            return
        for key, each in {place: entry, **waiting}.items():
            if problem := self._attempt([each]):
                self.refused[key] = each._replace(problem=problem)
