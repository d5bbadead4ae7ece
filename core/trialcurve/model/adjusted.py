"""An experimental curve with its effect weakened, delayed or multiplied, whatever its type."""

from typing import ClassVar

import numpy as np

from trialcurve.arrays import Array, floats
from trialcurve.errors import InputError
from trialcurve.model.clinical import EndpointRatios
from trialcurve.model.curve import Curve, Subgroup
from trialcurve.model.illness_death import IllnessDeath
from trialcurve.model.mixture import mixed
from trialcurve.model.piecewise import HazardRatio
from trialcurve.model.transitions import models_in


def adjusted(
    curve: Curve, effect: float, delay: float, hazard_ratio: float, keeps_states: bool = False
) -> Curve:
    """Keep the share `effect` of the difference from control, `delay` later, times a ratio.

    With `keeps_states`, progression is adjusted too.
    """
    if (effect, delay, hazard_ratio) == (1, 0, 1):
        return curve
    if isinstance(curve, EndpointRatios):
        kept = {name: 1 + effect * (getattr(curve, name) - 1) for name in ("pfs", "os")}
        curve = curve.model_copy(update=kept | {"delay": curve.delay + delay})
        effect, delay, keeps_states = 1, 0, True
        if hazard_ratio == 1:
            return curve
    if not isinstance(curve, HazardRatio):
        kind = AdjustedTransitions if keeps_states else Adjusted
        return kind(own=curve, effect=effect, delay=delay, factor=hazard_ratio)
    starts, ratios = curve.starts, curve.ratios
    if delay and len(starts) > 1 and ratios[0] >= 1:  # the wait for a benefit grows longer
        starts = (0.0, *(start + delay for start in starts[1:]))
    elif delay:
        starts, ratios = (0.0, *(start + delay for start in starts)), (1.0, *ratios)
    ratios = tuple(hazard_ratio * (1 + effect * (ratio - 1)) for ratio in ratios)
    return curve.model_copy(update={"starts": starts, "ratios": ratios})


class Adjusted(Curve):
    """The control's hazard until `delay`, then effect × own + (1 − effect) × control; × `factor`.

    It has values only once `relative_to` has given it a control curve.
    """

    label: ClassVar[str] = "Adjusted effect"
    own: Curve
    effect: float
    delay: float
    factor: float
    control: Curve | None = None

    def relative_to(self, control: Curve) -> Curve:
        return self.model_copy(update={"own": self.own.relative_to(control), "control": control})

    def _parts(self) -> list[tuple[float, Curve]]:
        assert self.control is not None
        parts = [(1 - self.effect, self.control), (self.effect, self.own)]
        return [(share, curve) for share, curve in parts if share > 0]

    def _cumulative_hazard(self, time: Array) -> Array:
        assert self.control is not None
        total = self.control.cumulative_hazard(np.minimum(time, self.delay))
        for share, curve in self._parts():
            since = curve.cumulative_hazard(np.maximum(time, self.delay))
            total = total + share * (since - curve.cumulative_hazard(self.delay))
        return self.factor * total

    def _hazard(self, time: Array) -> Array:
        assert self.control is not None
        later = floats(sum(share * curve.hazard(time) for share, curve in self._parts()))
        return self.factor * np.where(time < self.delay, self.control.hazard(time), later)

    def kinks(self) -> tuple[float, ...]:
        control = self.control.kinks() if self.control else ()
        return (*control, *self.own.kinks(), *([self.delay] if self.delay else []))


class AdjustedTransitions(Curve):
    """What `Adjusted` does to the hazard of death, done to every transition.

    It has values only once `relative_to` has given it a control curve.
    """

    label: ClassVar[str] = "Adjusted effect"
    own: Curve
    effect: float
    delay: float
    factor: float

    def relative_to(self, control: Curve) -> Curve:
        need = "A change of the effect on both endpoints"
        ours, theirs = models_in(self.own.relative_to(control), need), models_in(control, need)
        if [share for share, _ in ours] == [share for share, _ in theirs]:
            pairs = [(share, a, b) for (share, a), (_, b) in zip(theirs, ours, strict=True)]
        else:
            pairs = [(p * q, a, b) for p, a in theirs for q, b in ours]
        return mixed([Subgroup("", share, self._between(a, b)) for share, a, b in pairs])

    def _between(self, control: IllnessDeath, own: IllnessDeath) -> IllnessDeath:
        if (self.effect, self.delay) == (1, 0):
            control = own
        restarts = control.restarts_its_clock or own.restarts_its_clock
        if restarts and any(
            len(set(model.death_rates_after)) > 1 and not model.restarts_its_clock
            for model in (control, own)
        ):
            raise InputError("Count both arms' periods after progression from the same moment.")
        starts = np.union1d(np.union1d(control.starts, own.starts), [self.delay])
        kept = np.where(starts < self.delay, 0, self.effect) * np.ones((3, 1))
        if restarts:  # a delay counts from randomisation, and these periods do not
            kept[2] = self.effect
        rates = (1 - kept) * control.rates_at(starts) + kept * own.rates_at(starts)
        clock = "progression" if restarts else "randomisation"
        death, progression, after = self.factor * rates
        return IllnessDeath.of(starts, death, progression, after, clock)


class OnEarlierControl(Curve):
    """An experimental curve that stays as it was beside `control`, though that has since changed.

    It has values only once `relative_to` has resolved it.
    """

    label: ClassVar[str] = "Same experimental curve"
    own: Curve
    control: Curve

    def relative_to(self, control: Curve) -> Curve:
        return self.own.relative_to(self.control)
