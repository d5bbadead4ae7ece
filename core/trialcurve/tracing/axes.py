"""What a position in a picture means in time and survival."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from trialcurve.arrays import Array, floats
from trialcurve.errors import InputError
from trialcurve.model.fields import LARGEST

_LEAST_PIXELS_APART = 20


class Marks(NamedTuple):
    """The x of two ticks on the time axis, and the y of two on the survival axis."""

    left: float
    right: float
    bottom: float
    top: float


@dataclass(frozen=True)
class Axes:
    """`times` are at the left and right marks, and `levels` of survival at the bottom and top."""

    marks: Marks
    times: tuple[float, float]
    levels: tuple[float, float]

    @classmethod
    def of(cls, marks: Marks, times: tuple[float, float], levels: tuple[float, float]) -> Axes:
        """Checked. `levels` may be shares or percentages."""
        if not all(math.isfinite(each) for each in (*marks, *times, *levels)):
            raise InputError("The marks on the axes and their values must be numbers.")
        if min(marks.right - marks.left, marks.bottom - marks.top) < _LEAST_PIXELS_APART:
            raise InputError(
                "Set the marks of each axis far apart: left before right, and bottom below top."
            )
        if not 0 <= times[0] < times[1] <= LARGEST:
            raise InputError(
                f"Time must rise from the left mark to the right one, not go from {times[0]:g} to "
                f"{times[1]:g}."
            )
        if levels[0] == levels[1] or min(levels) < 0 or max(levels) > 120:
            raise InputError(
                "Survival at the bottom and top marks must be two values from 0 to 1 or from 0 to "
                f"100, not {levels[0]:g} and {levels[1]:g}."
            )
        whole = 100 if max(levels) > 1.5 else 1
        return cls(marks, times, (levels[0] / whole, levels[1] / whole))

    def time(self, x: ArrayLike) -> Array:
        return _between(x, self.marks[:2], self.times)

    def survival(self, y: ArrayLike) -> Array:
        return _between(y, self.marks[2:], self.levels)

    def x(self, time: float) -> float:
        return float(_between(time, self.times, self.marks[:2]))

    def y(self, survival: float) -> float:
        return float(_between(survival, self.levels, self.marks[2:]))

    @property
    def rises(self) -> bool:
        """Whether curves climb as survival falls, as in a plot of cumulative incidence."""
        return self.levels[0] > self.levels[1]


def _between(value: ArrayLike, source: tuple[float, ...], target: tuple[float, ...]) -> Array:
    share = (floats(value) - source[0]) / (source[1] - source[0])
    return np.asarray(target[0] + share * (target[1] - target[0]))
