"""The experimental curve that keeps its hazard ratio when the control curve changes."""

import numpy as np

from trialcurve.arrays import ratio
from trialcurve.errors import InputError
from trialcurve.model.curve import Curve, Subgroup, computed
from trialcurve.model.illness_death import IllnessDeath
from trialcurve.model.mixture import mixed
from trialcurve.model.piecewise import HazardRatio
from trialcurve.model.transitions import models_in

_SHARES = np.linspace(0.02, 0.98, 33)  # of the control arm's events, at which a period ends
_NO_RATIO = (
    "The experimental arm has events where the control arm has none, so there is no hazard ratio "
    "to keep. Keep the experimental curve instead."
)


def stepwise_ratio(experimental: Curve, control: Curve) -> HazardRatio:
    """Give the ratio in short periods. It is exact at their ends, and wherever it is constant."""
    ends = control.quantile(_SHARES * float(control.distribution(1e15)))
    starts = np.unique([0, *control.kinks(), *experimental.kinks(), *ends[np.isfinite(ends)]])
    edges = np.append(starts, 1.5 * starts[-1] or 1)
    own, theirs = (np.diff(curve.cumulative_hazard(edges)) for curve in (experimental, control))
    if ((theirs <= 0) & (own > 1e-12)).any():
        raise InputError(_NO_RATIO)
    ratios = ratio(own, theirs, 1.0)
    changes = np.append(True, ~np.isclose(ratios[1:], ratios[:-1], rtol=1e-7))
    return computed(
        HazardRatio, starts=tuple(starts[changes].tolist()), ratios=tuple(ratios[changes].tolist())
    )


def with_same_transition_ratios(experimental: Curve, control: Curve, factor: float) -> Curve:
    """Keep each transition's ratio while the control's times become `factor` times as long."""
    need = "Keeping the hazard ratios of both endpoints"
    ours, theirs = models_in(experimental, need), models_in(control, need)
    if [share for share, _ in ours] != [share for share, _ in theirs]:
        return experimental.rescaled(factor)  # no subgroup has a counterpart on control
    groups = []
    for (share, own), (_, before) in zip(ours, theirs, strict=True):
        after = before.rescaled(factor)
        starts = np.unique([*own.starts, *before.starts, *after.starts])
        change = ratio(after.rates_at(starts), before.rates_at(starts), 1 / factor)
        death, progression, later = own.rates_at(starts) * change
        groups.append(
            Subgroup("", share, IllnessDeath.of(starts, death, progression, later, own.clock))
        )
    return mixed(groups)
