"""The Kaplan-Meier estimate of one group, with Greenwood's variance."""

from dataclasses import dataclass

import numpy as np

from trialcurve.arrays import TIME_NOISE, Array, at_or_before, before, floats, ratio
from trialcurve.stats.sample import NotEstimableError, Sample


@dataclass(frozen=True)
class KaplanMeier:
    """One entry per event time. `greenwood` holds each time's term of the variance of log S."""

    time: Array
    at_risk: Array
    events: Array
    survival: Array
    greenwood: Array
    longest: float

    @classmethod
    def of(cls, sample: Sample) -> KaplanMeier:
        time, (at_risk,), (events,) = sample.counts(np.zeros_like(sample.arm), 1)
        greenwood = ratio(events, at_risk * (at_risk - events))
        survival = np.cumprod(1 - events / at_risk)
        return cls(time, at_risk, events, survival, greenwood, float(sample.time.max(initial=-1)))

    def at(self, times: Array) -> Array:
        index = np.searchsorted(self.time, times * (1 + TIME_NOISE), side="right")
        return np.append(1.0, self.survival)[index]

    @property
    def se(self) -> Array:
        return self.survival * np.sqrt(np.cumsum(self.greenwood))

    def band(self, level: float) -> tuple[Array, Array]:
        """Pointwise limits on the log-log scale, which stay between 0 and 1."""
        from scipy.special import ndtri

        with np.errstate(all="ignore"):
            spread = np.sqrt(np.cumsum(self.greenwood)) / -np.log(self.survival)
            factor = np.exp(ndtri((1 + level) / 2) * spread)
            lower, upper = self.survival**factor, self.survival ** (1 / factor)
        return lower, np.where(self.survival > 0, upper, np.nan)

    def median(self, level: float) -> tuple[float, float, float]:
        """The median with its Brookmeyer-Crowley interval; NaN where it is not reached."""
        lower, upper = self.band(level)
        return self._halfway(self.survival), self._halfway(lower), self._halfway(upper)

    def _halfway(self, curve: Array) -> float:
        """A stretch at exactly 0.5 gives its midpoint, or its start if no event ends it."""
        reached = np.flatnonzero(curve <= 0.5 + 1e-10)
        if not len(reached):
            return np.nan
        first = reached[0]
        is_flat = curve[first] > 0.5 - 1e-10
        return float(self.time[first : first + 1 + is_flat].mean())

    def require_reaching(self, time: float) -> None:
        if self.longest < 0:
            raise NotEstimableError("an arm has no patients")
        if before(floats(self.longest), time) and self.at(floats(time)) > 0:
            raise NotEstimableError(
                f"follow-up in one arm ends at {self.longest:.4g}, before {time:.4g}"
            )

    def landmark(self, time: float) -> tuple[float, float]:
        """Survival at a time, and its variance."""
        self.require_reaching(time)
        survival = float(self.at(floats(time)))
        return survival, survival**2 * self.greenwood[at_or_before(self.time, time)].sum()

    def rmst(self, time: float) -> tuple[float, float]:
        """The area under the curve up to a time, and its variance."""
        self.require_reaching(time)
        inside = self.time < time
        areas = np.diff([0, *self.time[inside], time]) * np.append(1.0, self.survival[inside])
        remaining = np.cumsum(areas[::-1])[::-1]
        return float(remaining[0]), float(remaining[1:] ** 2 @ self.greenwood[inside])
