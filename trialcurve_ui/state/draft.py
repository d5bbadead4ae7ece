"""The study being edited, and any entries that could not go into it yet."""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

from trialcurve.errors import InputError, KeyPath
from trialcurve.study.file import as_data, parse_study, put, value_at
from trialcurve.study.study import Study

Data = dict[str, Any]
Edit = Callable[[Data], None]


class Entry(NamedTuple):
    """What the user typed into one field, and what it does to the study."""

    label: str
    typed: Any
    edit: Edit
    problem: str = ""


class Draft:
    """`study` is always valid. A refused entry waits until another edit makes it fit."""

    def __init__(self, study: Study) -> None:
        self.refused: dict[KeyPath, Entry] = {}
        self.revision = 0
        self._accept(study)

    def _accept(self, study: Study) -> None:
        self.study, self.data = study, as_data(study)

    def replace(self, study: Study) -> None:
        self._accept(study)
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
            self._accept(parse_study(data))
        except InputError as error:
            return error.problem
        return None

    def set(self, path: KeyPath, label: str, value: Any) -> None:
        """An entry that the app makes for the user."""
        self.enter(path, Entry(label, None, lambda data: put(data, path, value)))

    def enter(self, place: KeyPath, entry: Entry) -> None:
        # Whatever waited inside this place was about the value that is now being replaced.
        waiting = {key: old for key, old in self.refused.items() if key[: len(place)] != place}
        self.refused = {}
        if waiting and self._attempt([*waiting.values(), entry]) is None:
            return
        for key, each in {place: entry, **waiting}.items():
            if problem := self._attempt([each]):
                self.refused[key] = each._replace(problem=problem)
