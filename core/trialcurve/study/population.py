"""A study's arms and strata, resolved into curves that can be evaluated."""

from dataclasses import dataclass
from typing import NamedTuple

from trialcurve.errors import InputError
from trialcurve.limits import check_limit
from trialcurve.model.curve import Curve
from trialcurve.model.design_settings import Arm, Scenario, Stratum
from trialcurve.model.families import Never
from trialcurve.model.illness_death import IllnessDeath
from trialcurve.model.mixture import Mixture
from trialcurve.model.piecewise import HazardRatio, ScaledHazard
from trialcurve.model.survival_tests import DifferenceTest, Rmst
from trialcurve.study.study import ARMS, Study, required


class Course(NamedTuple):
    """What can happen to the patients of one arm in one stratum."""

    events: Curve
    dropout: Curve


@dataclass(frozen=True)
class Population:
    """`courses[stratum][arm]`, with arm 0 the control. An unstratified study has one stratum."""

    names: tuple[str, ...]
    shares: tuple[float, ...]
    courses: tuple[tuple[Course, Course], ...]

    def cells(self) -> list[Course]:
        """Courses in the order stratum * 2 + arm."""
        return [course for pair in self.courses for course in pair]

    def curves(self) -> tuple[Curve, ...]:
        """Each distinct curve, of events or of dropout."""
        return tuple(dict.fromkeys(curve for course in self.cells() for curve in course))

    def overall(self, arm: int) -> Course:
        """An arm's curves over all strata."""
        if len(self.courses) == 1:
            return self.courses[0][arm]
        parts = list(zip(self.shares, self.courses, self.names, strict=True))
        return Course(
            Mixture.of([(share, pair[arm].events, name) for share, pair, name in parts]),
            Mixture.of([(share, pair[arm].dropout, name) for share, pair, name in parts]),
        )


def _course(arm: Arm, control: Course, planned_dropout: Curve | None) -> Course:
    dropout = arm.dropout.relative_to(control.dropout) if arm.dropout else planned_dropout
    return Course(arm.events.relative_to(control.events), dropout or Never())


def _variant(study: Study, variant: Stratum | Scenario | None) -> tuple[Course, Course]:
    planned = required(study.control, "control")
    control = Course(planned.events, planned.dropout or Never())
    if variant and variant.control:
        control = _course(variant.control, control, control.dropout)
    experimental = _course(required(study.experimental, "experimental"), control, None)
    if variant and variant.experimental:
        experimental = _course(variant.experimental, control, experimental.dropout)
    return control, experimental


def population_of(study: Study) -> Population:
    strata = [stratum for stratum in study.strata if stratum.share > 0]
    total = sum(stratum.share for stratum in strata)
    population = Population(
        tuple(stratum.name for stratum in strata) or ("All patients",),
        tuple(stratum.share / total for stratum in strata) or (1.0,),
        tuple(_variant(study, stratum) for stratum in strata) or (_variant(study, None),),
    )
    _check_detail(population.curves())
    return population


def _check_detail(curves: tuple[Curve, ...]) -> None:
    """Periods, subgroups and strata multiply the work, so their own limits do not bound it."""
    changes = len({kink for curve in curves for kink in curve.kinks()})
    parts = sum(map(_parts, curves))
    what = f"({changes:,} times at which a hazard changes × {parts:,} parts of curves)"
    check_limit("detail", changes * parts, what)


def _parts(curve: Curve) -> int:
    if isinstance(curve, Mixture):
        return sum(_parts(part.curve) for part in curve.components)
    if isinstance(curve, ScaledHazard):
        return _parts(curve.control)
    return (
        len(curve.starts) if isinstance(curve, IllnessDeath) else int(not isinstance(curve, Never))
    )


def arm_curves(study: Study) -> tuple[Curve, Curve]:
    """The control and experimental event curves, with hazard ratios and strata resolved."""
    population = population_of(study)
    return population.overall(0).events, population.overall(1).events


def difference_margin(study: Study, test: DifferenceTest) -> float:
    """The loss in RMST or survival that a test tolerates."""
    if test.margin is not None or study.margin == 1:
        return test.margin or 0.0
    # A stratified landmark test weights strata by precision, which no plan can fix beforehand.
    is_reweighted = test.stratified and study.strata and not isinstance(test, Rmst)
    if study.control is None or study.experimental is None or is_reweighted:
        raise InputError(
            f"The study tests non-inferiority, so '{test.id}' needs a margin of its own."
        )
    loss = 0.0
    population = population_of(study)
    for share, (control, _) in zip(population.shares, population.courses, strict=True):
        pair = (control.events, constant_ratio(study.margin).relative_to(control.events))
        values = [
            c.rmst(test.time) if isinstance(test, Rmst) else c.survival(test.time) for c in pair
        ]
        loss += share * float(values[0] - values[1])
    return loss


def with_fixed_margins(study: Study) -> Study:
    """Write derived margins into the tests, so that other assumptions do not move them."""
    return study.but(
        tests=tuple(
            test.model_copy(update={"margin": difference_margin(study, test)})
            if isinstance(test, DifferenceTest)
            else test
            for test in study.tests
        )
    )


def constant_ratio(hazard_ratio: float) -> HazardRatio:
    return HazardRatio(starts=(0.0,), ratios=(hazard_ratio,))


def with_effect(study: Study, effect: HazardRatio) -> Study:
    """The same design and dropout, with this effect on the control curve in every stratum."""

    def replaced(arm: Arm | None) -> Arm | None:
        return arm and arm.model_copy(update={"events": effect})

    return with_fixed_margins(study).but(
        experimental=replaced(required(study.experimental, "experimental")),
        strata=tuple(
            stratum.model_copy(update={"experimental": replaced(stratum.experimental)})
            for stratum in study.strata
        ),
    )


def under_null(study: Study) -> Study:
    """No effect or, for non-inferiority, a hazard ratio exactly at the margin."""
    return with_effect(study, constant_ratio(study.margin))


def under_scenario(study: Study, scenario: Scenario) -> Study:
    """The same design with a scenario's arms. Strata keep any arms of their own."""
    control, experimental = (required(getattr(study, arm), arm) for arm in ARMS)
    if scenario.control:
        control = control.model_copy(update=_variant(study, scenario)[0]._asdict())
    if own := scenario.experimental:
        update = {"events": own.events, "dropout": own.dropout or experimental.dropout}
        experimental = experimental.model_copy(update=update)
    return with_fixed_margins(study).but(control=control, experimental=experimental)


def scenarios_of(study: Study) -> tuple[Scenario, ...]:
    """The study's scenarios; without any, its own assumptions."""
    return study.scenarios or (Scenario(name="As planned"),)


def scenario_weights(study: Study) -> list[float]:
    weights = [scenario.weight for scenario in scenarios_of(study)]
    if not any(weights):
        raise InputError("Give at least one scenario a weight above 0.", ("scenarios", 0, "weight"))
    return [weight / sum(weights) for weight in weights]
