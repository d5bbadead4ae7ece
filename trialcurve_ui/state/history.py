"""The steps that can be undone and redone."""

from collections import deque
from typing import Generic, TypeVar

MOST_STEPS = 100
_Step = TypeVar("_Step")


class History(Generic[_Step]):
    """A step holds what lies on its far side. The nearest step is the last of each list."""

    def __init__(self) -> None:
        self.done: deque[_Step] = deque(maxlen=MOST_STEPS)
        self.undone: deque[_Step] = deque()

    def add(self, step: _Step) -> None:
        self.done.append(step)
        self.undone.clear()

    def nearest(self, back: bool) -> _Step | None:
        steps = self.done if back else self.undone
        return steps[-1] if steps else None

    def cross(self, way_back: _Step, back: bool) -> _Step:
        """Take the nearest step, and leave `way_back` to be crossed in the other direction."""
        source, target = (self.done, self.undone) if back else (self.undone, self.done)
        target.append(way_back)
        return source.pop()
