"""The power that a design must reach: of which claim, and under which truths."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from trialcurve.errors import InputError
from trialcurve.model.design_settings import Solve
from trialcurve.planning.characteristics import OperatingCharacteristics
from trialcurve.planning.plan import Plan
from trialcurve.study.scenarios import scenario_weights, scenarios_of
from trialcurve.study.study import Study
from trialcurve.trial.compile import protocol_of
from trialcurve.trial.other_truths import expects_success, in_scenario
from trialcurve.trial.protocol import Claim, Protocol, Strategy
from trialcurve.trial.truth import Truth


class Case(NamedTuple):
    """One truth, and the plan of the goal's strategy alone."""

    scenario: str | None
    weight: float
    plan: Plan
    truth: Truth

    def evaluated(self) -> OperatingCharacteristics:
        if self.scenario is None:
            return OperatingCharacteristics.as_planned(self.plan)
        return OperatingCharacteristics.under(self.plan, self.truth)


@dataclass(frozen=True)
class Goal:
    study: Study

    @cached_property
    def settings(self) -> Solve:
        """A design whose size is held keeps only the test and the claim that it is about."""
        given = self.study.solve or Solve()
        return self.study.sizing or Solve(test=given.test, claim=given.claim)

    @cached_property
    def protocol(self) -> Protocol:
        return protocol_of(self.study)

    @cached_property
    def strategy(self) -> Strategy:
        """The one of the test that is asked for, or else the first."""
        strategies = self.protocol.plannable
        return next((s for s in strategies if s.success.label == self.settings.test), strategies[0])

    @property
    def claim(self) -> Claim:
        """The one that is asked for, or else all that the trial sets out to show."""
        named = (claim for claim in self.strategy.claims if claim.name == self.settings.claim)
        return next(named, self.strategy.success)

    def cases(self, design: Study, whole_events: bool = True) -> list[Case]:
        label = self.claim.label
        protocol = protocol_of(design)
        plan = Plan(protocol.for_claim(label), whole_events)
        if self.settings.across == "study":
            return [Case(None, 1.0, plan, protocol.assumed)]
        is_average = self.settings.across == "average"
        scenarios = scenarios_of(design)
        weights = scenario_weights(design) if is_average else [1.0] * len(scenarios)
        cases = []
        for scenario, weight in zip(scenarios, weights, strict=True):
            if is_average or expects_success(plan.protocol, scenario):
                changed, truth = in_scenario(design, protocol, scenario)
                own = plan if changed is protocol else Plan(changed.for_claim(label), whole_events)
                cases.append(Case(scenario.name, weight, own, truth))
        if not cases:
            raise InputError("Add a scenario in which the treatment works.", ("scenarios",))
        return cases

    def combined(self, cases: Sequence[Case], powers: Sequence[float]) -> float:
        if self.settings.across == "average":
            return float(np.dot(powers, [case.weight for case in cases]))
        return min(powers)

    def power_by_scale(self, design: Study, whole_events: bool = True) -> Callable[[float], float]:
        """Power if the design had so many times the patients and events, on the same timeline."""
        cases = self.cases(design, whole_events)
        each = [case.evaluated() for case in cases]
        label = self.claim.label
        return lambda scale: self.combined(cases, [found.powers(scale)[label] for found in each])

    def power(self, design: Study) -> float:
        return self.power_by_scale(design)(1.0)
