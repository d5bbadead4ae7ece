"""Arms and strata, resolved into curves that can be evaluated."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from trialcurve.errors import InputError
from trialcurve.limits import check_limit
from trialcurve.model.adjusted import Adjusted
from trialcurve.model.curve import Curve
from trialcurve.model.design_settings import ArmSettings, Scenario, Stratum
from trialcurve.model.endpoints import Switching
from trialcurve.model.families import Never
from trialcurve.model.illness_death import IllnessDeath
from trialcurve.model.looks import EndpointName
from trialcurve.model.mixture import Mixture
from trialcurve.model.piecewise import ScaledHazard
from trialcurve.model.switching import with_switching
from trialcurve.model.transitions import has_progression, progression_free

_FEWEST_CHANGES = 150  # the plainest curve is integrated over about as many panels


class ArmCurves(NamedTuple):
    """What can happen to the patients of one arm in one stratum."""

    events: Curve
    dropout: Curve


@dataclass(frozen=True)
class Population:
    """A set of strata, with each one's share of the patients and its arms' curves.

    `by_stratum[stratum][arm]` has arm 0 for the control. An unstratified study has one stratum.
    """

    names: tuple[str, ...]
    shares: tuple[float, ...]
    by_stratum: tuple[tuple[ArmCurves, ArmCurves], ...]

    def on(self, endpoint: EndpointName) -> Population:
        """From curves of death, give the same patients with this endpoint for their event."""
        return self if endpoint == "os" else _progression_free(self)

    def with_effect(self, effect: Curve) -> Population:
        """Give the experimental arm this effect on the control curve, in every stratum."""
        by_stratum = tuple(
            (control, experimental._replace(events=effect.relative_to(control.events)))
            for control, experimental in self.by_stratum
        )
        return replace(self, by_stratum=by_stratum)

    @property
    def has_progression(self) -> bool:
        return all(has_progression(cell.events) for cell in self.cells())

    def cells(self) -> list[ArmCurves]:
        """List the arms' curves in the order stratum * 2 + arm."""
        return [cell for pair in self.by_stratum for cell in pair]

    def curves(self) -> tuple[Curve, ...]:
        """Each distinct curve, of events or of dropout."""
        return tuple(dict.fromkeys(curve for cell in self.cells() for curve in cell))

    @property
    def dropout_differs_by_stratum(self) -> bool:
        return len({(first.dropout, second.dropout) for first, second in self.by_stratum}) > 1

    def overall(self, arm: int) -> ArmCurves:
        """An arm's curves over all strata."""
        if len(self.by_stratum) == 1:
            return self.by_stratum[0][arm]
        parts = list(zip(self.shares, self.by_stratum, self.names, strict=True))
        return ArmCurves(
            Mixture.of([(share, pair[arm].events, name) for share, pair, name in parts]),
            Mixture.of([(share, pair[arm].dropout, name) for share, pair, name in parts]),
        )

    def event_curves(self) -> tuple[Curve, Curve]:
        return self.overall(0).events, self.overall(1).events


@lru_cache(maxsize=64)
def _progression_free(deaths: Population) -> Population:
    def of(curves: ArmCurves, arm: str) -> ArmCurves:
        try:
            return curves._replace(events=progression_free(curves.events))
        except InputError as error:
            raise InputError(error.problem, (arm, "events")) from None

    by_stratum = tuple((of(a, "control"), of(b, "experimental")) for a, b in deaths.by_stratum)
    return replace(deaths, by_stratum=by_stratum)


def _resolved(arm: ArmSettings, control: ArmCurves, planned_dropout: Curve | None) -> ArmCurves:
    dropout = arm.dropout.relative_to(control.dropout) if arm.dropout else planned_dropout
    return ArmCurves(arm.events.relative_to(control.events), dropout or Never())


def curves_of_arms(
    control: ArmSettings, experimental: ArmSettings, variant: Stratum | Scenario | None
) -> tuple[ArmCurves, ArmCurves]:
    """Both arms' curves, with any arms of a stratum's or scenario's own in their place."""
    first = ArmCurves(control.events.relative_to(Never()), control.dropout or Never())
    if variant and variant.control:
        first = _resolved(variant.control, first, first.dropout)
    second = _resolved(experimental, first, None)
    if variant and variant.experimental:
        second = _resolved(variant.experimental, first, second.dropout)
    return first, second


def _with_switching(
    control: ArmSettings, experimental: ArmSettings, stratum: Stratum | None, rule: Switching | None
) -> tuple[ArmCurves, ArmCurves]:
    first, second = curves_of_arms(control, experimental, stratum)
    if rule and rule.share:
        typed = ((stratum and stratum.experimental) or experimental).events
        first = first._replace(events=with_switching(first.events, second.events, typed, rule))
    return first, second


@lru_cache(maxsize=128)  # solvers and sweeps ask at every step
def resolve(
    control: ArmSettings,
    experimental: ArmSettings,
    strata: tuple[Stratum, ...],
    switching: Switching | None,
) -> Population:
    present = [stratum for stratum in strata if stratum.share > 0]
    total = sum(stratum.share for stratum in present)
    population = Population(
        tuple(stratum.name for stratum in present) or ("All patients",),
        tuple(stratum.share / total for stratum in present) or (1.0,),
        tuple(
            _with_switching(control, experimental, stratum, switching)
            for stratum in present or (None,)
        ),
    )
    _check_detail(population.curves())
    return population


def _check_detail(curves: tuple[Curve, ...]) -> None:
    """Periods, subgroups and strata multiply the work, so their own limits do not bound it."""
    changes = len({kink for curve in curves for kink in curve.kinks()})
    parts = sum(map(_parts, curves))
    counted = max(changes, _FEWEST_CHANGES)
    taken = f", taken as {counted}," if counted > changes else ""
    what = f"({changes:,} times at which a hazard changes{taken} × {parts:,} parts of curves)"
    check_limit("detail", counted * parts, what)


def _parts(curve: Curve) -> int:
    if isinstance(curve, Mixture):
        return sum(_parts(part.curve) for part in curve.components)
    if isinstance(curve, Adjusted):
        return _parts(curve.own)
    if isinstance(curve, ScaledHazard):
        return _parts(curve.control)
    if isinstance(curve, IllnessDeath):
        return len(curve.starts)
    return 0 if isinstance(curve, Never) else 1
