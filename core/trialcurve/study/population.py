"""A study's population, and the same design under other assumptions."""

from trialcurve.errors import InputError
from trialcurve.methods.survival_test import SurvivalTest
from trialcurve.model.clinical import EndpointRatios
from trialcurve.model.curve import Curve
from trialcurve.model.design_settings import ArmSettings, Stratum
from trialcurve.model.looks import EndpointName
from trialcurve.model.mixture import subgroups
from trialcurve.model.piecewise import HazardRatio, constant_ratio
from trialcurve.model.population import ArmCurves, Population, resolve
from trialcurve.study.endpoints import as_overall_survival, measuring
from trialcurve.study.study import ARMS, Study, required


def population_of(study: Study, endpoint: EndpointName | None = None) -> Population:
    """By default, of the endpoint whose events the final analysis counts."""
    control, experimental = (required(getattr(study, arm), arm) for arm in ARMS)
    models = resolve(control, experimental, study.strata, study.switching)
    return models.on(endpoint or study.endpoint)


def arm_curves(study: Study, endpoint: EndpointName | None = None) -> tuple[Curve, Curve]:
    """The control and experimental event curves, with hazard ratios and strata resolved.

    `endpoint` is ``"pfs"`` or ``"os"``; by default, the one that the final analysis counts.
    """
    population = population_of(study, endpoint)
    return population.overall(0).events, population.overall(1).events


def with_fixed_margins(study: Study) -> Study:
    """Write derived margins into the tests, so that other assumptions do not move them.

    Endpoints can share a test, so theirs are fixed by the planned schedule instead.
    """
    if study.is_joint:
        return study
    return study.but(tests=tuple(test.with_fixed_margin(study) for test in study.tests))


def with_population(study: Study, population: Population) -> Study:
    """For calculations only: the arms hold these curves as they are, with any switching in them."""

    def arm(role: str, course: ArmCurves) -> ArmSettings:
        return required(getattr(study, role), role).model_copy(update=course._asdict())

    pairs = [dict(zip(ARMS, map(arm, ARMS, pair), strict=True)) for pair in population.courses]
    strata = tuple(
        Stratum.model_construct(None, name=name, share=share, **pair)
        for name, share, pair in zip(population.names, population.shares, pairs, strict=True)
    )
    return study.but(**pairs[0], strata=strata if study.strata else (), switching=None)


def with_effect(study: Study, effect: HazardRatio | EndpointRatios) -> Study:
    """The same design and dropout, with this effect on the control curve in every stratum.

    One hazard ratio is on the study's endpoint.
    """

    def replaced(arm: ArmSettings | None) -> ArmSettings | None:
        return arm and arm.model_copy(update={"events": effect})

    study = with_fixed_margins(study)
    if isinstance(effect, HazardRatio) and study.endpoint == "pfs":
        study = as_overall_survival(with_population(study, population_of(study)))
    elif study.switching:
        study = with_population(study, population_of(study, "os"))
    return study.but(
        experimental=replaced(required(study.experimental, "experimental")),
        strata=tuple(
            stratum.model_copy(update={"experimental": replaced(stratum.experimental)})
            for stratum in study.strata
        ),
    )


def under_nulls(study: Study) -> dict[float, Study]:
    """The study on the edge of each test's null hypothesis, by the constant hazard ratio there.

    Each has only the tests that share its edge; the first has the first test. A joint design has
    one, on the edge for every endpoint.
    """
    if study.is_joint:
        edges = {n: study.test_of(n).null_ratio(measuring(study, n)) for n in study.tested}
        first = next(iter(edges.values()))
        effect = EndpointRatios.model_construct(
            pfs=edges.get("pfs", first), os=edges.get("os", first)
        )
        if set(edges.values()) != {1}:
            study = study.but(switching=None)  # which would pull the arms off the margin
            controls = (own.events for own, _ in population_of(study, "os").courses)
            if any(len(list(subgroups(curve))) > 1 for curve in controls):
                raise InputError(
                    "No model puts both endpoints exactly at a margin when the control arm has "
                    "subgroups. Simulate each endpoint alone for its type I error.",
                    ("margin",),
                )
        return {first: with_effect(study, effect)}
    tests: dict[float, list[SurvivalTest]] = {}
    for test in study.plannable_tests():
        tests.setdefault(test.null_ratio(study), []).append(test)
    return {
        ratio: with_effect(study.but(tests=tuple(own)), constant_ratio(ratio))
        for ratio, own in tests.items()
    }
