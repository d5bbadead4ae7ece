"""Remember what a study had under each option of a choice, so that going back loses nothing."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from trialcurve.editing.references import Data, LostReferenceError, design_data, rewritten
from trialcurve.errors import InputError, KeyPath
from trialcurve.study.file import put, value_at
from trialcurve.study.study import SIZED_KEYS, Study

Values = dict[KeyPath, Any]


class Choice(NamedTuple):
    """A step from one option to another, made at `place`.

    The option `governs` some parts of the study, and may have `touched` others on the way.
    """

    place: KeyPath
    old: Hashable
    new: Hashable
    governs: Sequence[KeyPath]
    touched: Sequence[KeyPath] = ()


class _Memory(NamedTuple):
    governed: Values
    touched: Values


def _values(data: Data, paths: Sequence[KeyPath]) -> Values:
    return {path: value_at(data, path) for path in paths}


@dataclass
class TriedOptions:
    """An option's parts are forgotten once they are edited in another way, as those edits count."""

    _memories: dict[tuple[KeyPath, Hashable], _Memory] = field(default_factory=dict)

    def leave(self, study: Study, choice: Choice) -> None:
        touched = list(choice.touched)
        if any(path[0] in SIZED_KEYS for path in choice.governs):  # they are sized together
            touched += [(key,) for key in SIZED_KEYS if (key,) not in choice.governs]
        data = design_data(study)
        memory = _Memory(_values(data, choice.governs), _values(data, touched))
        self._memories[choice.place, choice.old] = memory

    def returned_to(self, study: Study, choice: Choice) -> Study | None:
        """Give the study as it was under the new option, if that is known and still valid."""
        memory = self._memories.get((choice.place, choice.new))
        if memory is None:
            return None

        def restore(data: Data) -> None:
            for path, value in (memory.governed | memory.touched).items():
                if value is not None or value_at(data, path) is not None:
                    put(data, path, value)

        try:
            return rewritten(study, restore)
        except LostReferenceError:
            raise
        except InputError:
            return None

    def note_edit(self, place: KeyPath, before: Study, after: Study) -> None:
        if not self._memories:
            return
        old, new = design_data(before), design_data(after)

        def is_kept(path: KeyPath) -> bool:
            return value_at(old, path) == value_at(new, path)

        for (own_place, option), memory in list(self._memories.items()):
            if place[: len(own_place)] == own_place:
                continue  # it changed the present option, which is remembered when it is left
            if all(map(is_kept, memory.governed)):
                touched = {path: value for path, value in memory.touched.items() if is_kept(path)}
                self._memories[own_place, option] = memory._replace(touched=touched)
            else:
                del self._memories[own_place, option]

    def forget_sizes(self) -> None:
        """A size that was remembered while power was held is right only if it is sized again."""
        for key, memory in list(self._memories.items()):
            if any(path[0] in SIZED_KEYS for path in memory.governed):
                del self._memories[key]

    def forget_within(self, path: KeyPath) -> None:
        """Places are positions, so they mean nothing once their list has changed."""
        for key in [key for key in self._memories if key[0][: len(path)] == path != key[0]]:
            del self._memories[key]
