"""A curve as points of a picture, and as times and survival with an account of how it was got."""

from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from trialcurve import formats
from trialcurve.arrays import Array
from trialcurve.data.curve_files import NOTE_COLUMN, TRACED
from trialcurve.errors import InputError
from trialcurve.tracing.axes import Axes

if TYPE_CHECKING:
    from pandas import DataFrame

Cause = Literal["hidden", "gap", "dashes"]
_REASONS: dict[Cause, str] = {
    "hidden": "It lies under another line {}, and is taken to follow that.",
    "gap": "No line was found {}, so it is guessed there. Check the axes and the trace.",
    "dashes": "It is dashed {}; a step between two dashes is guessed.",
}
_SHARED_COLOUR = "Another line has its colour, so check that the trace keeps to the right one."
_MOST_SPANS = 3
_POINTS_ALONG_LINES = 200


class Guess(NamedTuple):
    """A stretch, between two x of the picture, where the curve's own line is not to be seen."""

    start: float
    stop: float
    cause: Cause


class Trace(NamedTuple):
    """`points` are the (x, y) of the curve's start, the foot of each step, and its end.

    One that is drawn wholly by hand has no `colour`, and may be joined by straight lines.
    """

    points: Array
    guesses: tuple[Guess, ...] = ()
    colour: tuple[int, ...] | None = None
    shares_colour: bool = False
    is_corrected: bool = False
    has_steps: bool = True

    @property
    def is_doubtful(self) -> bool:
        return self.shares_colour or any(guess.cause == "gap" for guess in self.guesses)

    @property
    def outline(self) -> Array:
        """The corners of the line through the points."""
        if not self.has_steps:
            return self.points
        x, y = np.repeat(self.points, 2, axis=0).T
        return np.column_stack([x[1:], y[:-1]])

    def corrected(self, points: Array, has_steps: bool) -> Trace:
        """A stretch is no longer a guess once a point has been placed in it, or it is cut off."""
        placed = np.setdiff1d(points[1:, 0], self.points[:, 0])
        guesses = tuple(
            guess
            for guess in self.guesses
            if guess.start < points[-1, 0]
            and (
                guess.cause == "dashes"
                or not ((guess.start <= placed) & (placed <= guess.stop)).any()
            )
        )
        return self._replace(points=points, guesses=guesses, is_corrected=True, has_steps=has_steps)

    def survival(self, axes: Axes) -> tuple[Array, Array]:
        """Times and survival, from time 0 and 100%."""
        time = axes.time(self.points[:, 0]).clip(0)
        survival = axes.survival(self.points[:, 1]).clip(0, 1)
        later = time > 1e-9 * axes.times[1]
        time, survival = np.append(0, time[later]), np.append(1, survival[later])
        if len(time) < 3:
            raise InputError("A curve needs at least two points after its start.")
        if self.has_steps:
            return time, survival
        dense = np.union1d(time, np.linspace(0, time[-1], _POINTS_ALONG_LINES))
        return dense, np.interp(dense, time, survival)

    def caveats(self, axes: Axes) -> list[str]:
        found = [
            reason.format(_spans([g for g in self.guesses if g.cause == cause], axes))
            for cause, reason in _REASONS.items()
            if any(guess.cause == cause for guess in self.guesses)
        ]
        return [*found, _SHARED_COLOUR] if self.shares_colour else found

    def table(self, name: str, axes: Axes, about_axes: str = "") -> DataFrame:
        """The first row's note follows the points into every fit and report."""
        from pandas import DataFrame

        how = " by hand" if self.colour is None else " by its colour"
        how += ", and corrected by hand" if self.colour and self.is_corrected else ""
        note = " ".join(filter(None, [f"{TRACED}{how}.", *self.caveats(axes), about_axes]))
        time, survival = self.survival(axes)
        notes = [note, *[""] * (len(time) - 1)]
        return DataFrame({"curve": name, "time": time, "survival": survival, NOTE_COLUMN: notes})


def _spans(guesses: list[Guess], axes: Axes) -> str:
    def span(start: float, stop: float) -> str:
        first, last = (formats.number(time, 2) for time in axes.time([start, stop]).clip(0))
        return f"at time {first}" if first == last else f"from time {first} to {last}"

    if len(guesses) > _MOST_SPANS:
        return f"in {len(guesses)} places {span(guesses[0].start, guesses[-1].stop)}"
    return formats.series([span(guess.start, guess.stop) for guess in guesses])
