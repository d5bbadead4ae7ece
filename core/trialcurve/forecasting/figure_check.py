"""Compare patients rebuilt from a figure with what the figure shows."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.arrays import Array
from trialcurve.stats.kaplan_meier import KaplanMeier
from trialcurve.stats.sample import Sample

_CLICK_ERROR = 0.01  # of an axis
_CURVE_TOLERANCE = 0.02


class PublishedFigure(NamedTuple):
    """Digitised points, the table of numbers at risk, and the total of events if it is known."""

    time: Array
    survival: Array
    marks: Array
    at_risk: Array
    events: int | None

    @property
    def time_error(self) -> float:
        """How far from its true time a point may have been clicked."""
        closest_marks = np.diff(self.marks).min(initial=np.inf)
        return float(min(_CLICK_ERROR * self.time.max(), closest_marks / 5))


@dataclass(frozen=True, eq=False)
class Rebuilt:
    """`notes` says what was assumed on the way, and `doubts` what the figure leaves open.

    `origin` says how the points were traced, if they come from a picture.
    """

    figure: PublishedFigure
    patients: pd.DataFrame
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    origin: tuple[str, ...] = ()

    @cached_property
    def _sample(self) -> Sample:
        return Sample.of(self.patients["time"].to_numpy(), self.patients["event"].to_numpy())

    @cached_property
    def curve(self) -> KaplanMeier:
        return KaplanMeier.of(self._sample)

    @property
    def events(self) -> int:
        return int(self.patients["event"].sum())

    @cached_property
    def at_risk(self) -> Array:
        return self._sample.at_risk(self.figure.marks)

    @cached_property
    def gaps(self) -> Array:
        """How far each point is above or below the rebuilt curve, whose risers count too."""
        time, survival, error = self.figure.time, self.figure.survival, self.figure.time_error
        highest, lowest = self.curve.at(time - 1.01 * error), self.curve.at(time + error)
        return np.abs(survival - np.clip(survival, lowest, highest))

    def _mismatches(self) -> Iterator[str]:
        time, marks = self.figure.time, self.figure.marks
        # With few at risk, a whole number of events cannot meet the curve.
        earlier = time - self.figure.time_error
        one_event = self.curve.at(earlier) / np.maximum(self._sample.at_risk(time), 1)
        one_event[earlier > marks[self.figure.at_risk == 0].min(initial=np.inf)] = 0
        worst = int(np.argmax(self.gaps - one_event))
        if self.gaps[worst] > _CURVE_TOLERANCE + one_event[worst]:
            yield (
                "The rebuilt curve misses the digitised one by "
                f"{formats.percent(self.gaps[worst])} at time {formats.number(time[worst])}. Check "
                "that the points and the numbers at risk are of the same arm and unit."
            )
        for mark, given, found in zip(marks, self.figure.at_risk, self.at_risk, strict=True):
            if given != found:
                yield f"At time {formats.plain(mark)}, {found:,.0f} are at risk, not {given:,}."
                break
        if (published := self.figure.events) is not None and events_differ(self.events, published):
            yield (
                f"The rebuilt patients have {self.events:,} events, not the published "
                f"{published:,}. Check that the curve and the numbers at risk are of this arm."
            )

    @property
    def warnings(self) -> list[str]:
        return [*self._mismatches(), *self.doubts]

    @property
    def summary(self) -> str:
        published = "" if self.figure.events is None else f" (published: {self.figure.events:,})"
        matched = int((self.at_risk == self.figure.at_risk).sum())
        return (
            f"Rebuilt {len(self.patients):,} patients with {self.events:,} events{published}. The "
            f"curve is within {formats.percent(self.gaps.max())} of the points, and {matched} of "
            f"{len(self.at_risk)} numbers at risk match."
        )


def events_differ(found: int, expected: int) -> bool:
    """By more than digitising alone explains."""
    return abs(found - expected) > max(3, 0.03 * expected)
