"""What becomes of a design when some of a study's inputs take other values. Workers run this."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array, ratio
from trialcurve.errors import InputError
from trialcurve.model.looks import EndpointName
from trialcurve.planning.characteristics import OperatingCharacteristics
from trialcurve.planning.plan import Plan
from trialcurve.study.inputs import changed
from trialcurve.study.study import Study
from trialcurve.trial.compile import protocol_of, truth_of
from trialcurve.trial.other_truths import PROTOCOL_KEYS, redesigned
from trialcurve.trial.truth import Truth

Values = Mapping[str, float]  # by the input's path


class Outcome(NamedTuple):
    """The design under one set of values. With a `refusal`, those are not a valid study."""

    powers: dict[str, float]
    time: float = np.nan
    misses_target: bool = False
    curves: Array | None = None  # (tested endpoint, the arms' survival then hazard ratio, time)
    refusal: InputError | None = None


@lru_cache(maxsize=4)  # most values share their plan
def _plan_of(study: Study) -> Plan:
    return Plan(protocol_of(study))


def plan_and_truth(
    study: Study, values: Values, design_keys: Collection[str]
) -> tuple[Plan, Truth]:
    """Only values under the `design_keys` make another plan."""
    truth = truth_of(changed(study, values))
    return _plan_of(redesigned(study, values, design_keys)), truth


def _curves(truth: Truth, endpoint: EndpointName, times: Array) -> list[Array]:
    control, experimental = truth.population(endpoint).event_curves()
    hazard_ratio = ratio(experimental.hazard(times), control.hazard(times), np.nan)
    return [control.survival(times), experimental.survival(times), hazard_ratio]


@dataclass(frozen=True)
class Variations:
    """One study under each of several sets of values, by formula. Curves are given at `times`."""

    study: Study
    values: Sequence[Values]
    times: Array | None = None
    design_keys: Collection[str] = PROTOCOL_KEYS

    def __call__(self, pieces: range) -> list[Outcome]:
        outcomes = []
        for piece in pieces:
            try:
                outcomes.append(self.outcome(piece))
            except InputError as error:  # its copy holds on to no frames
                outcomes.append(Outcome({}, refusal=InputError(error.problem, error.path)))
        return outcomes

    def outcome(self, piece: int) -> Outcome:
        """Raises InputError if the values at this index are not a valid study."""
        plan, truth = plan_and_truth(self.study, self.values[piece], self.design_keys)
        found = OperatingCharacteristics.under(plan, truth)
        curves = None
        if self.times is not None:
            hypotheses = plan.protocol.hypotheses
            curves = np.array([_curves(truth, each.endpoint, self.times) for each in hypotheses])
        schedule = found.schedule
        return Outcome(found.powers(), float(schedule.times[-1]), schedule.misses_target, curves)


def design_alone(study: Study) -> Study:
    """Leave out what no worker needs, recorded looks above all."""
    lists = dict.fromkeys(("scenarios", "uncertainty", "pins"), ())
    sections = dict.fromkeys(("sweep", "parameters", "solve", "monitoring"))
    return study.but(**lists, **sections, target_power=study.required_power)
