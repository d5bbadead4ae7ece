"""A study's population, and the same design under other assumptions."""

from trialcurve.methods.protocol import SurvivalTest
from trialcurve.model.curve import Curve
from trialcurve.model.design_settings import Arm
from trialcurve.model.piecewise import HazardRatio, constant_ratio
from trialcurve.model.population import Population, resolve
from trialcurve.study.study import ARMS, Study, required


def population_of(study: Study) -> Population:
    control, experimental = (required(getattr(study, arm), arm) for arm in ARMS)
    return resolve(control, experimental, study.strata)


def arm_curves(study: Study) -> tuple[Curve, Curve]:
    """The control and experimental event curves, with hazard ratios and strata resolved."""
    population = population_of(study)
    return population.overall(0).events, population.overall(1).events


def with_fixed_margins(study: Study) -> Study:
    """Write derived margins into the tests, so that other assumptions do not move them."""
    return study.but(tests=tuple(test.with_fixed_margin(study) for test in study.tests))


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


def under_nulls(study: Study) -> dict[float, Study]:
    """The study on the edge of each test's null hypothesis, by the constant hazard ratio there.

    Each has only the tests that share its edge; the first has the first test.
    """
    tests: dict[float, list[SurvivalTest]] = {}
    for test in study.plannable_tests():
        tests.setdefault(test.null_ratio(study), []).append(test)
    return {
        ratio: with_effect(study.but(tests=tuple(own)), constant_ratio(ratio))
        for ratio, own in tests.items()
    }
