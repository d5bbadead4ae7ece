"""How long an event takes to reach the data."""

from dataclasses import dataclass

import numpy as np

from trialcurve.arrays import Array

FEWEST_REPORTS = 10
_CASES = 16
_STEADY_RISK_SET = 20
_CHANCES = (np.arange(200 * _CASES) + 0.5) / (200 * _CASES)


@dataclass(frozen=True)
class Delay:
    """`cases` are equally likely delays, in increasing order."""

    cases: Array

    @classmethod
    def with_mean(cls, mean: float) -> Delay:
        """Exponential. The number of unreported events hardly depends on the shape."""
        return cls(_case_means(-mean * np.log1p(-_CHANCES)))

    @classmethod
    def estimated(cls, delays: Array, longest: Array) -> Delay:
        """From reported events, each of which is seen only if its delay is at most `longest`.

        Their plain mean would be too short. This is Kaplan-Meier in reverse time (Lynden-Bell):
        P(D ≤ d) = Π (1 − n / r) over the delays x > d, with r the events having D ≤ x ≤ longest.
        """
        values, counts = np.unique(delays, return_counts=True)
        so_far = counts.cumsum()
        at_risk = so_far - np.searchsorted(np.sort(np.maximum(longest, delays)), values, "left")
        # One very late report of a very early event would otherwise take most of the mass.
        is_long = so_far > len(delays) / 2
        at_risk = np.maximum(at_risk, is_long * np.minimum(so_far, _STEADY_RISK_SET))
        at_most = np.append(np.cumprod((1 - counts / at_risk)[:0:-1])[::-1], 1)
        return cls(_case_means(values[np.searchsorted(at_most, _CHANCES)]))

    @property
    def mean(self) -> float:
        return float(self.cases.mean())

    @property
    def longest(self) -> float:
        return float(self.cases[-1])

    def share_reported(self, age: Array) -> Array:
        """Of the events that happened this long ago. It is never quite 0."""
        return np.interp(age, self.cases, (np.arange(_CASES) + 0.5) / _CASES, right=1)


def _case_means(quantiles: Array) -> Array:
    return quantiles.reshape(_CASES, -1).mean(axis=1)
