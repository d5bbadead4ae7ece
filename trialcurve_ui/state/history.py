"""The steps that can be undone and redone."""

from collections import deque

MOST_STEPS = 100


class History[Step]:
    """A step holds what lies on its far side. The nearest step is the last of each list."""

    def __init__(self) -> None:
        self.done: deque[Step] = deque(maxlen=MOST_STEPS)
        self.undone: deque[Step] = deque()

    def add(self, step: Step) -> None:
        self.done.append(step)
        self.undone.clear()

    def nearest(self, back: bool) -> Step | None:
        steps = self.done if back else self.undone
        return steps[-1] if steps else None

    def cross(self, way_back: Step, back: bool) -> Step:
        """Take the nearest step, and leave `way_back` to be crossed in the other direction."""
        source, target = (self.done, self.undone) if back else (self.undone, self.done)
        target.append(way_back)
        return source.pop()
