"""The protocol that every survival curve follows."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from trialcurve.arrays import Array, floats
from trialcurve.errors import InputError
from trialcurve.model.fields import Spec
from trialcurve.model.quadrature import Grid, resolving_edges

FOREVER = 1e100
_OVERFLOW = 1e200


def computed[S: Spec](kind: type[S], **fields: Any) -> S:
    """A curve, or a part of one, that is calculated and may lie outside a study file's limits.

    A fit tries extreme parameters, two arms' periods merge into more than either may have, and
    subgroups hold curves that no file can name. Everything else goes through validation.
    """
    return cast(S, kind.model_construct(**fields))


class Subgroup(NamedTuple):
    name: str
    share: float
    curve: Curve


class Curve(Spec):
    """A time-to-event distribution. Methods take a number or an array and return an array.

    A family defines `_cumulative_hazard` and `_hazard`. The rest follows from them.
    """

    label: ClassVar[str]
    formula: ClassVar[str]
    typical: ClassVar[dict[str, Any]] = {}  # parameters for an editor to start from

    def _cumulative_hazard(self, time: Array) -> Array:
        raise NotImplementedError

    def _hazard(self, time: Array) -> Array:
        raise NotImplementedError

    def _inverse(self, cumulative: Array) -> Array:
        return _search_inverse(self.cumulative_hazard, cumulative)

    def kinks(self) -> tuple[float, ...]:
        """Times at which the hazard jumps or bends."""
        return ()

    def relative_to(self, control: Curve) -> Curve:
        """This curve with any hazard ratio in it applied to `control`."""
        return self

    def mixed_from(self) -> list[Subgroup]:
        """A mixture's own subgroups, which may be mixtures again. Other curves have none."""
        return []

    def with_each_subgroup(self, change: Callable[[Curve], Curve]) -> Curve:
        """The same patients, with `change` applied to each of the unmixed curves."""
        return change(self)

    def cumulative_hazard(self, time: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            cumulative = self._cumulative_hazard(np.maximum(floats(time), 0))
        return np.minimum(np.maximum(cumulative, 0), _OVERFLOW)

    def hazard(self, time: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            return self._hazard(np.maximum(floats(time), 0))

    def survival(self, time: ArrayLike) -> Array:
        return np.exp(-self.cumulative_hazard(time))

    def distribution(self, time: ArrayLike) -> Array:
        return -np.expm1(-self.cumulative_hazard(time))

    def survival_and_density(self, time: ArrayLike) -> tuple[Array, Array]:
        survival = self.survival(time)
        return survival, survival * np.where(survival > 0, self.hazard(time), 0)

    def density(self, time: ArrayLike) -> Array:
        return self.survival_and_density(time)[1]

    def time_at(self, cumulative_hazard: ArrayLike) -> Array:
        """The first time with this cumulative hazard; infinite where it is never reached."""
        wanted = floats(cumulative_hazard)
        with np.errstate(all="ignore"):
            return np.where(wanted > 0, self._inverse(wanted), 0.0)

    def quantile(self, probability: ArrayLike) -> Array:
        """The time by which this share of patients has had the event."""
        share = floats(probability)
        if np.any(~((share >= 0) & (share <= 1))):
            raise InputError(f"A quantile needs a probability from 0 to 1, not {share}.")
        with np.errstate(divide="ignore"):
            return self.time_at(-np.log1p(-share))

    def median(self) -> float:
        return float(self.quantile(0.5))

    def rmst(self, time: float) -> float:
        """Restricted mean survival time: the area under the curve up to `time`."""
        if time <= 0:
            return 0.0
        grid = Grid.between(resolving_edges(self, float(time)))
        return float(grid.total(self.survival(grid.time)))

    def sample(self, rng: np.random.Generator, size: int, survived: ArrayLike = 0.0) -> Array:
        """Draw event times, given no event up to `survived`. A cured patient draws infinity."""
        return self.time_at(self.cumulative_hazard(survived) + rng.standard_exponential(size))

    def through(self, time: float, survival: float = 0.5) -> Self:
        """The same shape, stretched in time to have this survival at `time`."""
        if not 0 < survival < 1:
            raise InputError(f"Survival must be above 0% and below 100%, not {survival * 100:g}%.")
        if not 0 < time < FOREVER:
            raise InputError(f"Must be more than 0, not {time:g}.")
        current = float(self.quantile(1 - survival))
        if not 0 < current < FOREVER:
            raise InputError(f"A curve of this shape never falls to {survival * 100:g}%.")
        return self.rescaled(time / current)


def subgroups(curve: Curve, name: str = "", share: float = 1.0) -> Iterator[Subgroup]:
    """The unmixed curves inside a curve, with their shares of all its patients."""
    parts = curve.mixed_from()
    if not parts:
        yield Subgroup(name or "All patients", share, curve)
    for part in parts:
        full_name = f"{name}: {part.name}" if name else part.name
        yield from subgroups(part.curve, full_name, share * part.share)


def _search_inverse(cumulative_hazard: Callable[[Array], Array], wanted: Array) -> Array:
    """Search the bit patterns of positive floats, which needs no time scale and no bracket."""
    targets = wanted.reshape(-1, 1)
    probes = int(np.clip(256 // max(len(targets), 1), 1, 63))
    low = np.zeros(targets.shape, dtype=np.int64)
    width = int(np.float64(FOREVER).view(np.int64))
    while width > 1:
        width = -(-width // (probes + 1))
        times = (low + width * np.arange(1, probes + 1)).view(np.float64)
        low += width * (cumulative_hazard(times) < targets).sum(axis=1, keepdims=True)
    # A plateau is only approached, although rounding makes it look reached.
    reached = targets < cumulative_hazard(floats(FOREVER)) * (1 - 1e-12)
    return np.where(reached, (low + 1).view(np.float64), np.inf).reshape(wanted.shape)
