"""The illness-death model in closed form (Ristl et al. 2021, Pharm Stat 20:129)."""

import math
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainSerializer, ValidatorFunctionWrapHandler, WrapValidator

from trialcurve.arrays import Array, floats
from trialcurve.model.curve import FOREVER, computed
from trialcurve.model.fields import NonNegative, Starts, about
from trialcurve.model.piecewise import STARTS_HINT, CurveByPeriod, Steps

IMMEDIATE = "immediate"
_CHUNK_VALUES = 100_000


def _read_immediate(value: Any, check: ValidatorFunctionWrapHandler) -> float:
    return math.inf if value in (IMMEDIATE, math.inf) else check(value)


ProgressionRate = Annotated[
    NonNegative,
    WrapValidator(_read_immediate),
    PlainSerializer(lambda rate: IMMEDIATE if math.isinf(rate) else rate),
]


class _States(NamedTuple):
    """Each is exp(log_scale) times smaller than it looks, so that far tails do not underflow."""

    log_scale: Array
    stable: Array
    progressed: Array
    dying: Array


class IllnessDeath(CurveByPeriod):
    """Overall survival of patients who may progress, and then die at another rate.

    The chance of being alive after progression at t is an integral over the progression time s.
    Between the points where s, or the time since s, enters a new period, its integrand is
    exponential in s, so each piece is exact.
    """

    label: ClassVar[str] = "Progression (illness-death)"
    formula: ClassVar[str] = "Constant rates of death, progression and death after progression"
    typical: ClassVar[dict[str, Any]] = {
        "starts": [0],
        "death_rates": [1],
        "progression_rates": [4],
        "death_rates_after": [2],
    }
    type: Literal["illness_death"] = "illness_death"
    starts: Starts = about("From", STARTS_HINT, "time")
    death_rates: tuple[NonNegative, ...] = about("Death", "Death before progression.", "rate")
    progression_rates: tuple[ProgressionRate, ...] = about(
        "Progression", "Progression. A median of 0 makes it immediate.", "rate"
    )
    death_rates_after: tuple[NonNegative, ...] = about(
        "Death after", "Death after progression.", "rate"
    )
    clock: Literal["randomisation", "progression"] = about(
        "After progression, periods count from",
        "Whether the periods of death after progression restart when the patient progresses.",
        default="randomisation",
    )

    @classmethod
    def of(
        cls,
        starts: ArrayLike,
        death: ArrayLike,
        progression: ArrayLike,
        after: ArrayLike,
        clock: str = "randomisation",
    ) -> IllnessDeath:
        """From rates that are already valid."""
        names = ("starts", "death_rates", "progression_rates", "death_rates_after")
        rows = [floats(row).tolist() for row in (starts, death, progression, after)]
        fields = dict(zip(names, map(tuple, rows), strict=True))
        return computed(cls, **fields, clock=clock)

    def rates_at(self, time: Array) -> Array:
        """By (death, progression or death after it, time), each on its own clock."""
        rates = floats([self.death_rates, self.progression_rates, self.death_rates_after])
        return rates[:, np.searchsorted(self.starts[1:], time, side="right")]

    @property
    def restarts_its_clock(self) -> bool:
        return self.clock == "progression" and len(set(self.death_rates_after)) > 1

    @property
    def death_ignores_progression(self) -> bool:
        return self.death_rates == self.death_rates_after and not self.restarts_its_clock

    def occupancy(self, time: ArrayLike) -> tuple[Array, Array]:
        """The chances of being alive without progression, and alive after it."""
        states = self._states(floats(time))
        scale = np.exp(states.log_scale)
        return scale * states.stable, scale * states.progressed

    def kinks(self) -> tuple[float, ...]:
        if self.clock == "randomisation":
            return self.starts[1:]
        # With many periods the sums are left to adaptive refinement: the hazard only bends there.
        offsets = self.starts if len(self.starts) <= 6 else (0.0, self._everyone_progresses())
        return tuple(sorted({a + b for a in offsets for b in self.starts} - {0.0, math.inf}))

    def _cumulative_hazard(self, time: Array) -> Array:
        states = self._states(time)
        return -states.log_scale - np.log(states.stable + states.progressed)

    def _hazard(self, time: Array) -> Array:
        states = self._states(time)
        return states.dying / (states.stable + states.progressed)

    def survival_and_density(self, time: ArrayLike) -> tuple[Array, Array]:
        states = self._states(floats(time))
        scale = np.exp(states.log_scale)
        return np.minimum(scale * (states.stable + states.progressed), 1), scale * states.dying

    def _everyone_progresses(self) -> float:
        pairs = zip(self.starts, self.progression_rates, strict=True)
        return next((start for start, rate in pairs if math.isinf(rate)), math.inf)

    def _states(self, time: Array) -> _States:
        flat = np.clip(time, 0, FOREVER).ravel()
        chunks = np.array_split(flat, 1 + flat.size * len(self.starts) // _CHUNK_VALUES)
        with np.errstate(all="ignore"):
            joined = np.concatenate([self._flat_states(chunk) for chunk in chunks], axis=1)
        return _States(*joined.reshape(4, *time.shape))

    def _flat_states(self, time: Array) -> _States:
        from scipy import special

        jump = self._everyone_progresses()
        starts = floats(self.starts)
        progression = np.where(starts < jump, self.progression_rates, 0.0)
        leaving = Steps(starts, progression + floats(self.death_rates))
        after = Steps(starts, self.death_rates_after)
        restarts = self.clock == "progression"

        def clock(progressed_at: Array) -> Array:
            return time - progressed_at if restarts else progressed_at

        def log_alive(progressed_at: Array) -> Array:
            since = after.area(clock(progressed_at))
            return -leaving.area(progressed_at) - (since if restarts else after.area(time) - since)

        cuts = [starts[:, None] + 0 * time, time[None]]
        if restarts:
            cuts.append(time - starts[1:, None])
        edges = np.clip(np.concatenate(cuts), 0, time)
        if restarts:
            edges.sort(axis=0)
        width = np.diff(edges, axis=0)
        middle = edges[:-1] + width / 2
        period, rate_after = leaving.period(middle), after.height(clock(middle))
        at_edges = log_alive(edges)
        slope = np.abs(leaving.heights[period] - rate_after)
        log_pieces = np.maximum(at_edges[:-1], at_edges[1:]) + np.log(
            progression[period] * width * special.exprel(-slope * width)
        )
        if math.isfinite(jump):
            moment = np.minimum(jump, time)
            log_pieces = np.vstack([log_pieces, np.where(time >= jump, log_alive(moment), -np.inf)])
            rate_after = np.vstack([rate_after, after.height(clock(moment))])
        log_stable = np.where(time < jump, -leaving.area(time), -np.inf)
        log_scale = np.maximum(log_stable, log_pieces.max(axis=0))
        stable, pieces = np.exp(log_stable - log_scale), np.exp(log_pieces - log_scale)
        dying = stable * floats(self.death_rates)[leaving.period(time)]
        dying += (pieces * (rate_after if restarts else after.height(time))).sum(axis=0)
        return _States(log_scale, stable, pieces.sum(axis=0), dying)
