"""The experimental curve that keeps its hazard ratio when the control curve changes."""

import numpy as np

from trialcurve.arrays import ratio
from trialcurve.model.curve import Curve, Subgroup
from trialcurve.model.illness_death import IllnessDeath
from trialcurve.model.mixture import mixed
from trialcurve.model.piecewise import ScaledHazard
from trialcurve.model.transitions import models_in

_SHARES = np.linspace(0.02, 0.98, 33)  # of the control arm's events, at which a period ends


def with_same_ratio(experimental: Curve, before: Curve, after: Curve) -> Curve:
    """Change the experimental hazard by the factor by which the control's goes from `before`.

    That factor is taken as constant in short periods, which is exact for exponential and Weibull
    controls.
    """
    ends = before.quantile(_SHARES * float(before.distribution(1e15)))
    starts = np.unique([0, *before.kinks(), *after.kinks(), *ends[np.isfinite(ends)]])
    edges = np.append(starts, 1.5 * starts[-1] or 1)
    new, old = (np.diff(curve.cumulative_hazard(edges)) for curve in (after, before))
    factors = ratio(new, old, 1.0)
    changes = np.append(True, ~np.isclose(factors[1:], factors[:-1], rtol=1e-9))
    return ScaledHazard(
        control=experimental,
        starts=tuple(starts[changes].tolist()),
        ratios=tuple(factors[changes].tolist()),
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
