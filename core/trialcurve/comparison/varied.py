"""A study's plan, and its truth, when some of its inputs take other values."""

from collections.abc import Collection, Mapping
from functools import lru_cache

from trialcurve.planning.plan import Plan
from trialcurve.study.inputs import changed
from trialcurve.study.study import Study
from trialcurve.trial.compile import protocol_of, truth_of
from trialcurve.trial.other_truths import PROTOCOL_KEYS, redesigned
from trialcurve.trial.truth import Truth


@lru_cache(maxsize=4)  # most values share their plan
def _plan_of(study: Study) -> Plan:
    return Plan(protocol_of(study))


def plan_and_truth(
    study: Study, values: Mapping[str, float], design_keys: Collection[str] = PROTOCOL_KEYS
) -> tuple[Plan, Truth]:
    """Only values under the `design_keys` make another plan."""
    truth = truth_of(changed(study, values))
    return _plan_of(redesigned(study, values, design_keys)), truth


def design_alone(study: Study) -> Study:
    """Leave out what no worker needs, recorded looks above all."""
    lists = dict.fromkeys(("scenarios", "uncertainty", "pins"), ())
    sections = dict.fromkeys(("sweep", "parameters", "solve", "monitoring"))
    return study.but(**lists, **sections, target_power=study.required_power)
