"""A hypothesis: an endpoint, the test that compares the arms on it, and the rules of its looks."""

from dataclasses import dataclass
from typing import NamedTuple

from trialcurve.methods.survival_test import Objective, SurvivalTest
from trialcurve.model.fields import TimeUnit
from trialcurve.model.looks import BetaSpending, EndpointName, Futility
from trialcurve.model.population import Population
from trialcurve.trial.truth import Truth


class Arm(NamedTuple):
    name: str
    share: float  # of the patients who are randomised


class Endpoint(NamedTuple):
    """`code` marks its rows in a file. It is None if the study names no endpoint."""

    name: EndpointName
    code: str | None


@dataclass(frozen=True)
class Conditions:
    """What a test may ask of its protocol. Margins follow from the `assumed` truth alone."""

    endpoint: EndpointName
    arms: tuple[Arm, Arm]  # the control first
    margin: float
    time_unit: TimeUnit
    max_follow_up: float | None
    has_fixed_arms: bool
    has_random_total: bool
    assumed: Truth

    @property
    def experimental_share(self) -> float:
        return self.arms[1].share

    @property
    def population(self) -> Population | None:
        return self.assumed.population(self.endpoint) if self.assumed.has_curves else None


class Spending(NamedTuple):
    """How a hypothesis spends its alpha: by its share of the events, or of its information."""

    function: str = "obrien_fleming"
    gamma: float = -4.0
    is_by_events: bool = False


class LookRules(NamedTuple):
    """What one look may decide of one hypothesis. `place` is among the trial's looks, from 0."""

    place: int
    may_reject: bool = True
    futility: Futility | BetaSpending | None = None
    spent_share: float = 1.0  # of its alpha by this look, under custom spending


@dataclass(frozen=True)
class Hypothesis:
    """`id` labels it in results. It spends alpha against `planned_events`.

    Those are None unless its own events time its last look, and are then what the plan expects.
    """

    id: str
    test: SurvivalTest
    conditions: Conditions
    looks: tuple[LookRules, ...] = (LookRules(0),)
    spending: Spending = Spending()  # noqa: RUF009
    planned_events: int | None = None

    @property
    def endpoint(self) -> EndpointName:
        return self.conditions.endpoint

    @property
    def places(self) -> list[int]:
        return [look.place for look in self.looks]

    @property
    def objective(self) -> Objective:
        return self.test.objective(self.conditions)

    @property
    def null_ratio(self) -> float:
        return self.test.null_ratio(self.conditions)
