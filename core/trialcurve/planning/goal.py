"""The power that a design must reach: of which test or claim, and under which assumptions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from trialcurve.errors import InputError
from trialcurve.methods.survival_test import SurvivalTest
from trialcurve.model.design_settings import Solve
from trialcurve.model.endpoints import LABELS, ClaimName
from trialcurve.planning.power import Schedule, planned_looks
from trialcurve.study.scenarios import (
    expects_success,
    protocol_in,
    scenario_weights,
    scenarios_of,
    under_scenario,
)
from trialcurve.study.study import Study


class Case(NamedTuple):
    """One set of assumptions, with the goal's test alone. `protocol` is the design as planned."""

    scenario: str | None
    weight: float
    truth: Study
    protocol: Study


@dataclass(frozen=True)
class Goal:
    study: Study

    @cached_property
    def settings(self) -> Solve:
        return self.study.solve or Solve()

    @cached_property
    def test(self) -> SurvivalTest:
        tests = self.study.plannable_tests()
        return next((test for test in tests if test.id == self.settings.test), tests[0])

    @property
    def claim(self) -> ClaimName:
        """By default, all that the trial sets out to show."""
        return self.settings.claim or (
            "both" if len(self.study.tested) > 1 else self.study.claims[0]
        )

    @property
    def name(self) -> str:
        """The one of the study's `power_names` that must reach the power."""
        return LABELS[self.claim] if self.study.is_joint else self.test.id

    @property
    def words(self) -> str:
        """A phrase that completes "Power is reached ..."."""
        if not self.study.is_joint:
            return f"with '{self.test.id}'"
        several = {"both": "both endpoints", "either": "either endpoint"}
        return f"for {several.get(self.claim, self.name)}"

    def _alone(self, study: Study) -> Study:
        if study.is_joint:
            return study
        return study.but(tests=tuple(test for test in study.tests if test.id == self.test.id))

    def cases(self, design: Study) -> list[Case]:
        if self.settings.across == "study":
            return [Case(None, 1.0, self._alone(design), self._alone(design))]
        alone = self._alone(design)
        cases = [
            Case(
                scenario.name,
                weight,
                self._alone(under_scenario(design, scenario)),
                alone if (own := protocol_in(design, scenario)) is design else self._alone(own),
            )
            for scenario, weight in zip(scenarios_of(design), self._weights(design), strict=True)
            if self.settings.across == "average" or expects_success(alone, scenario)
        ]
        if not cases:
            raise InputError("Add a scenario in which the treatment works.", ("scenarios",))
        return cases

    def _weights(self, design: Study) -> list[float]:
        is_average = self.settings.across == "average"
        return scenario_weights(design) if is_average else [1.0] * len(scenarios_of(design))

    def schedules(self, cases: Sequence[Case], whole_events: bool = True) -> list[Schedule]:
        if self.settings.across == "study":
            return [Schedule.of(cases[0].truth, whole_events)]
        protocols = {id(case.protocol): case.protocol for case in cases}
        planned = {key: planned_looks(own, whole_events) for key, own in protocols.items()}
        return [Schedule.under(case.truth, planned[id(case.protocol)]) for case in cases]

    def power_in(self, schedule: Schedule, scale: float = 1.0) -> float:
        if schedule.study.is_joint:
            return schedule.claims.power(self.claim, scale)
        return schedule.outlook(schedule.study.tests[0]).power(scale)

    def combined(self, cases: Sequence[Case], powers: Sequence[float]) -> float:
        if self.settings.across == "average":
            return float(np.dot(powers, [case.weight for case in cases]))
        return min(powers)

    def power_by_scale(self, design: Study, whole_events: bool = True) -> Callable[[float], float]:
        """Power if the design had so many times the patients and events, on the same timeline."""
        cases = self.cases(design)
        schedules = self.schedules(cases, whole_events)
        return lambda scale: self.combined(cases, [self.power_in(s, scale) for s in schedules])

    def power(self, design: Study) -> float:
        return self.power_by_scale(design)(1.0)
