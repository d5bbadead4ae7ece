"""A study's curves as they were entered, and the settings that read one endpoint of a file."""

from trialcurve.model.curve import Curve
from trialcurve.model.endpoints import Endpoints, EndpointSettings
from trialcurve.model.looks import EndpointName
from trialcurve.model.population import Population, resolve
from trialcurve.study.study import ARMS, Study, required


def population_of(study: Study, endpoint: EndpointName | None = None) -> Population:
    """By default, of the endpoint whose events the final analysis counts."""
    control, experimental = (required(getattr(study, arm), arm) for arm in ARMS)
    deaths = resolve(control, experimental, study.strata, study.switching)
    return deaths.on(endpoint or study.endpoint)


def arm_curves(study: Study, endpoint: EndpointName | None = None) -> tuple[Curve, Curve]:
    """The control and experimental event curves, with hazard ratios and strata resolved.

    `endpoint` is ``"pfs"`` or ``"os"``; by default, the one that the final analysis counts.
    """
    return population_of(study, endpoint).event_curves()


def reading_of(study: Study, endpoint: EndpointName) -> Study:
    """Give the settings that read one endpoint's rows of a file.

    Where the study follows two, each finds its own rows, whatever was chosen for the whole file.
    """
    return study if len(study.followed) == 1 else _reading_by_code(study, endpoint)


def reading_of_deaths(study: Study) -> Study:
    """Give the settings that read a file's deaths, whichever endpoints the study tests."""
    return study if study.followed == ["os"] else _reading_by_code(study, "os")


def _reading_by_code(study: Study, endpoint: EndpointName) -> Study:
    code = study.tested.get(endpoint, EndpointSettings()).parameter
    where = tuple(pair for pair in study.data.where if pair[0].lower() != "paramcd")
    return study.but(
        endpoints=Endpoints.model_validate({endpoint: {"parameter": code}}),
        data=study.data.model_copy(update={"where": where}),
        cutoff=None,
        looks=None,
    )
