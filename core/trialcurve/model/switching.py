"""A control arm in which some patients switch treatment when they progress."""

import numpy as np

from trialcurve.errors import InputError
from trialcurve.model.adjusted import AdjustedTransitions, OnEarlierControl
from trialcurve.model.clinical import EndpointRatios
from trialcurve.model.curve import Curve, Subgroup, subgroups
from trialcurve.model.endpoints import Switching
from trialcurve.model.illness_death import IllnessDeath
from trialcurve.model.mixture import mixed
from trialcurve.model.piecewise import HazardRatio, ScaledHazard, steps
from trialcurve.model.transitions import require_progression

SWITCH = "Switch at progression"
STAY = "Do not switch"


def typed_os_ratio(curve: Curve) -> HazardRatio | None:
    """Give the OS ratio of an arm that was entered by its ratios for PFS and OS."""
    if isinstance(curve, EndpointRatios):
        return curve.steps(curve.os)
    if isinstance(curve, OnEarlierControl):
        return typed_os_ratio(curve.own)
    if isinstance(curve, AdjustedTransitions) and (ratio := typed_os_ratio(curve.own)):
        ratios = tuple(curve.factor * each for each in ratio.ratios)
        return ratio.model_copy(update={"ratios": ratios})
    return None


def _with_os_ratio(model: IllnessDeath, ratio: HazardRatio) -> IllnessDeath:
    """A delay counts from randomisation, so periods that count from progression have none."""
    starts = np.union1d(model.starts, ratio.starts)
    death, progression, after = model.rates_at(starts)
    if model.restarts_its_clock:
        return IllnessDeath.of(starts, death, progression, ratio.ratios[-1] * after, model.clock)
    factors = steps(ratio.starts, ratio.ratios).height(starts)
    return IllnessDeath.of(starts, death, progression, factors * after)


def _after_switching(
    model: IllnessDeath, given: Curve | None, typed: Curve, rule: Switching
) -> IllnessDeath:
    # The death rate after progression that two ratios lead to is only a by-product of solving.
    if not rule.hazard_ratio and (os_ratio := typed_os_ratio(typed)):
        return _with_os_ratio(model, os_ratio)
    factor = rule.hazard_ratio or (given.ratios[-1] if isinstance(given, ScaledHazard) else None)
    if factor is not None:
        after = tuple(factor * rate for rate in model.death_rates_after)
        return model.model_copy(update={"death_rates_after": after})
    if not isinstance(given, IllnessDeath):
        raise InputError(
            "The experimental arm has no one death rate after progression for those who switch. "
            "Give their hazard ratio.",
            ("switching", "hazard_ratio"),
        )
    starts = np.union1d(model.starts, given.starts)
    death, progression, _ = model.rates_at(starts)
    return IllnessDeath.of(starts, death, progression, given.rates_at(starts)[2], given.clock)


def with_switching(control: Curve, experimental: Curve, typed: Curve, rule: Switching) -> Curve:
    """The control arm, with each subgroup that can progress split by whether it would switch.

    `typed` is the experimental curve as it was entered.
    """
    require_progression(control, "Switching at progression")
    own, theirs = list(subgroups(control)), [group.curve for group in subgroups(experimental)]
    given: list[Curve | None] = [theirs[0] if len(theirs) == 1 else None] * len(own)
    if len(theirs) == len(own):
        given = list(theirs)
    groups = []
    for group, other in zip(own, given, strict=True):
        if not isinstance(group.curve, IllnessDeath):
            groups.append(group)
            continue
        prefix = f"{group.name}: " if len(own) > 1 else ""
        switched = _after_switching(group.curve, other, typed, rule)
        groups.append(Subgroup(prefix + SWITCH, group.share * rule.share, switched))
        groups.append(Subgroup(prefix + STAY, group.share * (1 - rule.share), group.curve))
    return mixed(groups)
