"""The same protocol under other truths: a scenario, other values of the inputs, or the null."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from trialcurve.errors import InputError
from trialcurve.model.clinical import EndpointRatios
from trialcurve.model.curve import subgroups
from trialcurve.model.design_settings import Scenario
from trialcurve.model.piecewise import constant_ratio
from trialcurve.study.file import parse_path
from trialcurve.study.inputs import changed
from trialcurve.study.relative import EFFECT, HAZARD
from trialcurve.study.scenarios import under_scenario
from trialcurve.study.study import Study
from trialcurve.trial.compile import protocol_of, truth_of
from trialcurve.trial.protocol import Protocol, Strategy, Trial
from trialcurve.trial.truth import Truth

# A change of these is another protocol, whose looks are planned anew.
PROTOCOL_KEYS = ("cutoff", "alpha", "margin", "tests", "allocation_ratio", "max_follow_up")


def redesigned(
    study: Study, changes: Mapping[str, float], keys: Collection[str] = PROTOCOL_KEYS
) -> Study:
    """Make only those changes that are to the design. Without any, it is the same study."""
    design = {path: value for path, value in changes.items() if parse_path(path)[0] in keys}
    return changed(study, design) if design else study


def in_scenario(study: Study, protocol: Protocol, scenario: Scenario) -> Trial:
    """Give the trial in a scenario. It has the study's `protocol`, unless that is what changes."""
    truth = truth_of(under_scenario(study, scenario))
    design = redesigned(study, dict(scenario.changes))
    return Trial(protocol if design is study else protocol_of(design), truth)


def expects_success(protocol: Protocol, scenario: Scenario) -> bool:
    """A trial should fail where there is no effect, unless it tests non-inferiority."""
    changes = dict(scenario.changes)
    is_equal = changes.get(EFFECT) == 0 and changes.get(HAZARD, 1) >= 1
    return not is_equal or protocol.plannable[0].hypotheses[0].objective.aim == "non_inferiority"


def draws_both_endpoints(trial: Trial) -> bool:
    """Whether a simulated patient has both PFS and OS.

    A study that names its one endpoint's settings has always drawn both, so its seeds still do.
    """
    protocol, truth = trial
    is_named = protocol.labels_by_endpoint and truth.population("os").has_progression
    return is_named or len(protocol.endpoints) > 1


def null_truth(protocol: Protocol, strategy: Strategy) -> Truth:
    """Give the truth on the edge of all of a strategy's null hypotheses."""
    truth = protocol.assumed
    edges = {hypothesis.endpoint: hypothesis.null_ratio for hypothesis in strategy.hypotheses}
    first = next(iter(edges.values()))
    by_endpoint = replace(truth, effect=constant_ratio(first))
    if not draws_both_endpoints(Trial(protocol, truth)):
        return by_endpoint
    if set(edges.values()) != {1}:
        truth = replace(truth, switching=None)  # which would pull the arms off the margin
        controls = (control.events for control, _ in truth.population("os").by_stratum)
        if any(len(list(subgroups(curve))) > 1 for curve in controls):
            if len(protocol.endpoints) == 1:
                return by_endpoint
            raise InputError(
                "No model puts both endpoints exactly at a margin when the control arm has "
                "subgroups. Simulate each endpoint alone for its type I error.",
                ("margin",),
            )
    ratios = {"pfs": edges.get("pfs", first), "os": edges.get("os", first)}
    truth = replace(truth, effect=EndpointRatios(pfs=1.0, os=1.0).model_copy(update=ratios))
    truth.population("os")  # ratios that no model has are refused here
    return truth


def null_trials(protocol: Protocol, strategies: Iterable[Strategy]) -> list[Trial]:
    """Put each strategy under its null. Those that share a null share a trial."""
    sharing: dict[Truth, list[Strategy]] = {}
    for strategy in strategies:
        sharing.setdefault(null_truth(protocol, strategy), []).append(strategy)
    return [Trial(protocol.only(group), truth) for truth, group in sharing.items()]
