"""The protocol, which is fixed from the study as planned, and the trial that it makes."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from trialcurve.arrays import Array
from trialcurve.errors import InputError
from trialcurve.methods.survival_test import SurvivalTest
from trialcurve.model.endpoints import ClaimName
from trialcurve.stats.alpha_graph import AlphaGraph
from trialcurve.trial.hypothesis import Conditions, Endpoint, Hypothesis, LookRules
from trialcurve.trial.look import Look
from trialcurve.trial.truth import Truth


class Claim(NamedTuple):
    """What has a power: the rejection of one hypothesis, of all of them, or of any.

    `label` names it in tables, and `words` complete "Power is reached ...".
    """

    name: ClaimName
    label: str
    words: str
    hypotheses: tuple[int, ...] = (0,)

    def distance(self, to_rejection: Array) -> Array:
        """Go from distances by (look, hypothesis, case) to the claim's, by (look, case)."""
        chosen = to_rejection[:, list(self.hypotheses)]
        return chosen.min(axis=1) if self.name == "either" else chosen.max(axis=1)


class Strategy(NamedTuple):
    """Hypotheses that share alpha through a graph. The first claims are theirs, in order."""

    hypotheses: tuple[Hypothesis, ...]
    graph: AlphaGraph
    claims: tuple[Claim, ...]

    @classmethod
    def of_test(cls, hypothesis: Hypothesis, test: SurvivalTest, graph: AlphaGraph) -> Strategy:
        """Test one hypothesis by this test, after which it is then named."""
        claim = Claim(hypothesis.endpoint, test.id, f"with '{test.id}'")
        return cls((replace(hypothesis, id=test.id, test=test),), graph, (claim,))

    @property
    def success(self) -> Claim:
        """The claim that every hypothesis is rejected, which ends the trial."""
        return next(claim for claim in self.claims if len(claim.hypotheses) == len(self.hypotheses))


@dataclass(frozen=True)
class Protocol:
    """The first of the `strategies` decides, and any others are alternatives to compare with it.

    `conditions` are those of the endpoint whose events the final analysis counts. `tests` are all
    of the study's, which a hypothesis may be tried with. `labels_by_endpoint` says that results
    name a hypothesis after its endpoint, and not after its test.
    """

    conditions: Conditions
    endpoints: tuple[Endpoint, ...]
    looks: tuple[Look, ...]
    strategies: tuple[Strategy, ...]
    tests: tuple[SurvivalTest, ...]
    target_power: float
    start_date: dt.date | None
    has_cutoff: bool
    labels_by_endpoint: bool

    @property
    def assumed(self) -> Truth:
        return self.conditions.assumed

    @property
    def hypotheses(self) -> tuple[Hypothesis, ...]:
        return self.strategies[0].hypotheses

    @property
    def alpha(self) -> float:
        return self.strategies[0].graph.alpha

    @property
    def plannable(self) -> list[Strategy]:
        """The strategies whose tests need no data set."""
        found = [s for s in self.strategies if all(h.test.is_plannable for h in s.hypotheses)]
        if not found:
            raise InputError(
                "Custom weights belong to one data set; add another test to plan with.", ("tests",)
            )
        return found

    @property
    def claims(self) -> list[Claim]:
        return [claim for strategy in self.plannable for claim in strategy.claims]

    @property
    def has_boundaries(self) -> bool:
        """Whether boundaries are fixed beforehand. One test at one analysis goes by its p-value."""
        return len(self.looks) > 1 or len(self.hypotheses) > 1

    @property
    def follows_the_calendar(self) -> bool:
        return any(look.follows_the_calendar for look in self.looks)

    @property
    def last_hypothesis(self) -> Hypothesis:
        """The one that is tested at the final analysis; of two, the one that times it."""
        tested = [each for each in self.hypotheses if len(self.looks) - 1 in each.places]
        return min(tested, key=lambda each: each.endpoint != self.looks[-1].endpoint)

    def only(self, strategies: Iterable[Strategy]) -> Protocol:
        return replace(self, strategies=tuple(strategies))

    def for_claim(self, label: str) -> Protocol:
        """Leave out the alternatives that have no bearing on this claim."""
        return self.only(s for s in self.strategies if any(c.label == label for c in s.claims))

    def single_analysis(self, look: Look) -> Protocol:
        """Test every hypothesis once, at this look."""
        strategies = tuple(
            strategy._replace(
                hypotheses=tuple(replace(h, looks=(LookRules(0),)) for h in strategy.hypotheses)
            )
            for strategy in self.strategies
        )
        return replace(self, looks=(look,), strategies=strategies)


class Trial(NamedTuple):
    """A protocol under a truth, which need not be the one that the protocol assumes."""

    protocol: Protocol
    truth: Truth
