"""A plan's operating characteristics under a truth: the chance of each claim, look by look."""

import itertools
import math
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array
from trialcurve.planning.boundaries import PlannedEfficacy
from trialcurve.planning.correlation import joint_normal
from trialcurve.planning.futility import FutilityBoundary
from trialcurve.planning.plan import Plan
from trialcurve.planning.schedule import Schedule
from trialcurve.stats.alpha_graph import BoundaryDistances, sequential_graph_test
from trialcurve.stats.normal import MaxNormal
from trialcurve.trial.hypothesis import Hypothesis
from trialcurve.trial.protocol import Protocol, Strategy, Trial
from trialcurve.trial.truth import Truth

_POINTS = 2**13
_NEGLIGIBLE_FAILURE = 1e-4


class Chances(NamedTuple):
    """Each is cumulative, by the trial's looks."""

    claims: dict[str, Array]  # by label
    futility: Array


@dataclass(frozen=True)
class OperatingCharacteristics:
    """The plan has the boundaries, and the schedule has the truth.

    `scale` asks about a trial with so many times the patients and events, on the same timeline.
    `ignoring` names looks whose futility rules are not followed.
    """

    plan: Plan
    schedule: Schedule
    _normals: dict[str, MaxNormal] = field(default_factory=dict)
    _chances: dict[tuple[str, float, tuple[int, ...]], Chances] = field(default_factory=dict)

    @classmethod
    def as_planned(cls, plan: Plan) -> OperatingCharacteristics:
        """Raises InputError if the looks cannot happen as planned."""
        return cls(plan, plan.schedule)

    @classmethod
    def under(
        cls, plan: Plan, truth: Truth, strategies: Collection[Strategy] = ()
    ) -> OperatingCharacteristics:
        """Evaluate all of the plan's strategies, or only these, under a truth."""
        protocol = plan.protocol.only(strategies) if strategies else plan.protocol
        if truth is protocol.assumed and protocol.has_boundaries:
            return cls.as_planned(plan)
        return cls(plan, Schedule(Trial(protocol, truth), plan.looks))

    @property
    def protocol(self) -> Protocol:
        return self.schedule.trial.protocol

    def efficacy(self, hypothesis: Hypothesis) -> PlannedEfficacy:
        """A lone test goes by its p-value, for which MaxCombo takes the true correlation."""
        if self.protocol.has_boundaries:
            return self.plan.efficacy(hypothesis)
        statistic = self.schedule.statistic(hypothesis)
        return PlannedEfficacy(hypothesis, statistic.information, np.ones(1))

    def _futility(
        self, hypothesis: Hypothesis, scale: float, ignoring: Collection[int]
    ) -> list[FutilityBoundary]:
        planned = zip(hypothesis.places, self.plan.futility(hypothesis, scale), strict=True)
        return [FutilityBoundary() if place in ignoring else found for place, found in planned]

    def marginal_chances(
        self, hypothesis: Hypothesis, level: float, scale: float, ignoring: Collection[int] = ()
    ) -> tuple[Array, Array]:
        """Give the cumulative chances of efficacy and futility if no other hypothesis had a say."""
        efficacy = self.efficacy(hypothesis).at(level).z
        futility = self._futility(hypothesis, scale, ignoring)
        return self.schedule.statistic(hypothesis).chances(efficacy, futility, scale)

    def chances(
        self, strategy: Strategy, scale: float = 1.0, ignoring: Collection[int] = ()
    ) -> Chances:
        """One statistic is integrated exactly, and several at quasi-random points."""
        first, *others = strategy.hypotheses
        key = first.id, scale, tuple(ignoring)
        if key not in self._chances and others:
            self._chances[key] = self._under_graph(strategy, scale, ignoring)
        elif key not in self._chances:
            success, futility = self.marginal_chances(
                first, strategy.graph.levels()[0], scale, ignoring
            )
            self._chances[key] = Chances({first.id: success}, futility)
        return self._chances[key]

    def powers(self, scale: float = 1.0) -> dict[str, float]:
        """Give each claim's power by its label."""
        return {
            label: float(by_look[-1])
            for strategy in self.protocol.plannable
            for label, by_look in self.chances(strategy, scale).claims.items()
        }

    def _under_graph(self, strategy: Strategy, scale: float, ignoring: Collection[int]) -> Chances:
        """Every claim grows likelier with every z, so at each point it is made above one threshold.

        That is a threshold in X, the direction along which `MaxNormal` integrates exactly.
        """
        hypotheses = strategy.hypotheses
        if hypotheses[0].id not in self._normals:
            futility = [self.plan.futility(each) for each in hypotheses]
            normal = joint_normal(self.schedule, hypotheses, futility, _POINTS)
            self._normals[hypotheses[0].id] = normal
        normal = self._normals[hypotheses[0].id]
        alternatives = []
        first_row = 0
        for hypothesis in hypotheses:
            moments = self.schedule.statistic(hypothesis).moments
            distances = self._boundary_distances(hypothesis, normal, first_row, scale, ignoring)
            first_row += moments.mean.size
            failure = float(moments.failure[-1])
            alternatives.append([(1.0, distances)])
            if _NEGLIGIBLE_FAILURE < failure < 1:  # its last test cannot always be computed
                without_last = {place: distances[place] for place in hypothesis.places[:-1]}
                alternatives[-1] = [(1 - failure, distances), (failure, without_last)]
        looks = len(self.schedule.looks)
        last_looks = [hypothesis.places[-1] for hypothesis in hypotheses]
        total = np.zeros((len(strategy.claims) + 1, looks))
        for case in itertools.product(*alternatives):
            chances, chosen = zip(*case, strict=True)
            decisions = sequential_graph_test(strategy.graph, chosen, last_looks, looks, _POINTS)
            thresholds = [claim.distance(decisions.to_rejection) for claim in strategy.claims]
            total += math.prod(chances) * normal.above(
                np.array([*thresholds, decisions.to_going_on])
            )
        *claims, goes_on = np.clip(total, 0, 1)
        labels = [claim.label for claim in strategy.claims]
        return Chances(dict(zip(labels, claims, strict=True)), np.round(1 - goes_on, 12))

    def _boundary_distances(
        self,
        hypothesis: Hypothesis,
        normal: MaxNormal,
        first_row: int,
        scale: float,
        ignoring: Collection[int],
    ) -> dict[int, BoundaryDistances]:
        statistic = self.schedule.statistic(hypothesis)
        efficacy = self.efficacy(hypothesis)
        futility = self._futility(hypothesis, scale, ignoring)
        _, lower = statistic.futility_limits(futility, scale)
        size = lower.shape[1]

        def at_look(index: int) -> BoundaryDistances:
            rows = slice(first_row + index * size, first_row + (index + 1) * size)

            @cache
            def to_efficacy(level: float) -> Array:
                upper = statistic.limits(efficacy.at(level).z, scale, np.inf)
                return normal.thresholds(upper[index], rows)

            stops = futility[index].exists
            return BoundaryDistances(
                to_efficacy, normal.thresholds(lower[index], rows) if stops else None
            )

        return {place: at_look(index) for index, place in enumerate(hypothesis.places)}


def design_power(protocol: Protocol) -> dict[str, float]:
    """Give each claim's power as the trial is planned."""
    return OperatingCharacteristics.as_planned(Plan(protocol)).powers()
