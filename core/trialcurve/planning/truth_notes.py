"""Warnings about assumptions that do not do what their user is likely to expect."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from trialcurve import formats
from trialcurve.model.clinical import EndpointRatios
from trialcurve.model.curve import Curve, subgroups
from trialcurve.model.endpoints import LABELS
from trialcurve.model.families import Never
from trialcurve.model.fields import TimeUnit
from trialcurve.trial.truth import Truth

_SHARES_OF_EVENTS = np.array([0.25, 0.5, 0.75, 0.9])
_LOSS_WORTH_A_WORD = 1e-4  # of survival


def truth_notes(truth: Truth, unit: TimeUnit) -> list[str]:
    if not truth.has_curves:
        return []
    return [*harmful_switching(truth), *_ratios_within_subgroups(truth, unit)]


def _event_times(curve: Curve) -> np.ndarray:
    """Give the times by which these shares of all the events that ever come have come."""
    return curve.quantile(_SHARES_OF_EVENTS * float(curve.distribution(1e15)))


def harmful_switching(truth: Truth) -> Iterator[str]:
    if not (truth.switching and truth.switching.share):
        return
    unswitched = replace(truth, switching=None).population("os").overall(0).events
    times = _event_times(unswitched)
    loss = unswitched.survival(times) - truth.population("os").overall(0).events.survival(times)
    if loss.max() > _LOSS_WORTH_A_WORD:
        yield (
            "Switching harms here: control patients who switch die sooner than those who do not, "
            "which makes the experimental arm look better. If the treatment should help them, give "
            "them a hazard ratio below 1."
        )


def _ratios_within_subgroups(truth: Truth, unit: TimeUnit) -> Iterator[str]:
    """Ratios for PFS and OS cannot hold for a whole arm with subgroups, as a hazard ratio does."""
    typed = truth.experimental and truth.experimental.events
    if not isinstance(typed, EndpointRatios) or typed.pfs == typed.os == 1:
        return
    unswitched = replace(truth, switching=None)
    controls = [control.events for control, _ in unswitched.population("os").by_stratum]
    groups = [[group.curve for group in subgroups(curve) if group.share] for curve in controls]
    if all(len(set(curves)) == 1 for curves in groups):
        return
    has_cure = any(isinstance(curve, Never) for curves in groups for curve in curves)
    whom = "among the patients who are not cured" if has_cure else "within each subgroup"
    time = float(_event_times(unswitched.population("os").overall(0).events)[2])
    whole = []
    for name in ("pfs", "os"):
        control, experimental = unswitched.population(name).event_curves()
        overall = float(experimental.cumulative_hazard(time) / control.cumulative_hazard(time))
        whole.append(f"{formats.fixed(overall)} for {LABELS[name]}")
    yield (
        f"The hazard ratios of {formats.plain(typed.pfs)} for PFS and {formats.plain(typed.os)} "
        f"for OS hold {whom}. For the whole arm, over {formats.duration(time, unit)}, they come to "
        f"{formats.series(whole)}."
    )
