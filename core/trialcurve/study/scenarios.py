"""A study's scenarios, and the study as each would have it."""

from typing import Any

from trialcurve import formats
from trialcurve.errors import InputError
from trialcurve.model.design_settings import Scenario
from trialcurve.model.fields import year_in
from trialcurve.model.population import curves_of_arms
from trialcurve.study import relative
from trialcurve.study.inputs import changed
from trialcurve.study.study import ARMS, Study, required


def ready_scenarios(unit: str) -> list[dict[str, Any]]:
    """Common doubts, as they stand in a study file."""
    ready = {
        "Effect a little weaker": {relative.EFFECT: 0.8},
        "Delay 3 months longer": {relative.DELAY: year_in(unit) / 4},
        "Control 20% better, same hazard ratio": {relative.CONTROL_SAME_RATIO: 1.2},
        "Control 20% better, same experimental curve": {relative.CONTROL_SAME_CURVE: 1.2},
        "Slower recruitment": {relative.PACE: 0.75},
        "Experimental hazard 5% higher": {relative.HAZARD: 1.05},
    }
    scenarios: list[dict[str, Any]] = [{"name": k, "changes": v} for k, v in ready.items()]
    return [*scenarios, {"name": "No effect", "weight": 0, "changes": {relative.EFFECT: 0}}]


def scenarios_of(study: Study) -> tuple[Scenario, ...]:
    """The study's scenarios; without any, its own assumptions."""
    return study.scenarios or (Scenario(name="As planned"),)


def scenario_weights(study: Study) -> list[float]:
    weights = [scenario.weight for scenario in scenarios_of(study)]
    if not any(weights):
        raise InputError("Give at least one scenario a weight above 0.", ("scenarios", 0, "weight"))
    return [weight / sum(weights) for weight in weights]


def under_scenario(study: Study, scenario: Scenario) -> Study:
    """The study with a scenario's arms and changes. Strata keep any arms of their own."""
    try:
        return changed(study, dict(scenario.changes), lambda new: _with_arms(new, scenario))
    except InputError as error:
        index = next((i for i, own in enumerate(study.scenarios) if own is scenario), 0)
        problem = f"In the scenario '{scenario.name}': {formats.lower_first(error.problem)}"
        raise InputError(problem, ("scenarios", index, "changes"), error.keys) from None


def _with_arms(study: Study, scenario: Scenario) -> Study:
    control, experimental = (required(getattr(study, arm), arm) for arm in ARMS)
    if scenario.control:
        control = control.model_copy(
            update=curves_of_arms(control, experimental, scenario)[0]._asdict()
        )
    if own := scenario.experimental:
        update = {"events": own.events, "dropout": own.dropout or experimental.dropout}
        experimental = experimental.model_copy(update=update)
    return study.but(control=control, experimental=experimental)
