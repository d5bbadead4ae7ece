"""What a worker does: draw blocks of trials, cut them at each look, and run every strategy."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array
from trialcurve.kernels.block import CutTrials
from trialcurve.limits import check_limit
from trialcurve.methods.cox import estimator_for
from trialcurve.methods.survival_test import Columns
from trialcurve.model.design_settings import SimulationSettings
from trialcurve.model.looks import EndpointName
from trialcurve.planning.boundaries import PlannedEfficacy
from trialcurve.planning.futility import FutilityBoundary
from trialcurve.planning.plan import Plan
from trialcurve.simulation.cut import CutBlock, observe
from trialcurve.simulation.draw import Block, TrialSource, block_generator, block_size
from trialcurve.simulation.records import rows_of
from trialcurve.stats.alpha_graph import BoundaryDistances, sequential_graph_test
from trialcurve.stats.sequential import Boundaries
from trialcurve.trial.hypothesis import Hypothesis
from trialcurve.trial.look import Look
from trialcurve.trial.protocol import Strategy

_PARTS_FOR_TABLES = 3  # risk tables and weights take thrice the memory of their patients

# Once glibc has freed one large block it keeps that much memory for reuse. Without this, every
# block of trials pays for fresh pages, which doubles the time of a run.
np.empty(16 * 2**20, np.uint8)


class Tested(NamedTuple):
    """A hypothesis with its margin fixed. Without `efficacy` it goes by each trial's p-value."""

    hypothesis: Hypothesis
    efficacy: PlannedEfficacy | None
    futility: Sequence[FutilityBoundary]

    @classmethod
    def of(cls, plan: Plan, hypothesis: Hypothesis, heeds_futility: bool) -> Tested:
        futility = [FutilityBoundary()] * len(hypothesis.looks)
        return cls(
            replace(hypothesis, test=hypothesis.test.with_fixed_margin(hypothesis.conditions)),
            plan.efficacy(hypothesis) if plan.protocol.has_boundaries else None,
            plan.futility(hypothesis) if heeds_futility else futility,
        )

    def distances(self, place: int, trials: CutTrials, kept: Columns) -> BoundaryDistances:
        """A test that cannot be computed shows nothing."""
        test = self.hypothesis.test
        index = self.hypothesis.places.index(place)
        columns = test.derived(kept, trials.margin)

        def to_efficacy(level: float) -> Array:
            if self.efficacy is None:
                return np.where(test.rejects(columns, level), 0.0, 1.0)
            return np.fmin(self.efficacy.at(level).z[index] - columns["z"], np.inf)

        futility = self.futility[index]
        if not futility.exists:
            return BoundaryDistances(to_efficacy)
        cox = estimator_for(test).on_block(trials)["estimate"] if futility.hazard_ratio else np.nan
        return BoundaryDistances(to_efficacy, futility.distance(columns["z"], cox))


Distances = dict[str, dict[int, BoundaryDistances]]  # by hypothesis and look


@dataclass(frozen=True)
class Simulator:
    """The first `looks_done` of the `looks` have happened, and only time the later ones."""

    source: TrialSource
    settings: SimulationSettings
    looks: Sequence[Look]
    strategies: Sequence[Strategy]
    tested: Sequence[Tested]
    looks_done: int

    @classmethod
    def of(
        cls,
        plan: Plan,
        source: TrialSource,
        settings: SimulationSettings,
        strategies: Sequence[Strategy] = (),
        looks_done: int = 0,
        heeds_futility: bool = True,
    ) -> Simulator:
        """Run all of the plan's strategies, or only these, on the source's trials."""
        looks = plan.looks
        what = "simulated patients (trials × patients)"
        patients = settings.trials * source.patients
        check_limit("simulated_patients", patients, what, ("simulation", "trials"))
        strategies = strategies or plan.protocol.plannable
        tested = [Tested.of(plan, h, heeds_futility) for s in strategies for h in s.hypotheses]
        return cls(source, settings, looks, strategies, tested, looks_done)

    def with_boundaries(self, level: float, moved: Mapping[str, Boundaries]) -> Simulator:
        """Judge the hypotheses with these ids by other boundaries than the plan's."""
        tested = [
            each._replace(efficacy=each.efficacy.instead(level, moved[each.hypothesis.id]))
            if each.efficacy and each.hypothesis.id in moved
            else each
            for each in self.tested
        ]
        return replace(self, tested=tested)

    @property
    def blocks(self) -> int:
        return math.ceil(self.settings.trials / block_size(self.source.patients))

    def __call__(self, blocks: range) -> Array:
        """Give a row for each of the trials in these blocks: see `Records`."""
        size = block_size(self.source.patients)
        needs_tables = any(each.hypothesis.test.needs_risk_tables for each in self.tested)
        rows = []
        for index in blocks:
            drawn = self.source.draw(block_generator(self.settings.seed, index), size)
            parts = [
                block.split(_PARTS_FOR_TABLES if needs_tables else 1) for block in drawn.values()
            ]
            for part in zip(*parts, strict=True):
                rows.append(self._analyse(dict(zip(drawn, part, strict=True))))
        return np.concatenate(rows)[: self.settings.trials - blocks.start * size]

    def _analyse(self, blocks: dict[EndpointName, Block]) -> Array:
        conditions = self.tested[0].hypothesis.conditions
        cut = CutBlock.of(blocks, self.looks, conditions.max_follow_up or math.inf)
        times = cut.times[self.looks_done :]
        patients, events = np.empty((2, *times.shape), np.int32)
        columns: Columns = {}
        distances: Distances = {each.hypothesis.id: {} for each in self.tested}
        for index, look in enumerate(self.looks[self.looks_done :]):
            seen = self._test(cut, index, columns, distances)
            if look.endpoint in seen:  # which saves counting again
                by_arm = seen[look.endpoint].events
            else:
                has_event = cut.dates[look.endpoint] <= times[index][:, None]
                is_control = blocks[look.endpoint].cell % 2 == 0
                by_arm = np.count_nonzero([has_event & is_control, has_event & ~is_control], axis=2)
            events[index] = by_arm.sum(axis=0)
            patients[index] = next(iter(seen.values())).observed.sizes.sum(axis=1)
        for strategy in self.strategies:
            columns |= _decisions(strategy, distances, times.shape, self.looks_done)
        return rows_of(
            columns
            | {"time": times.T, "patients": patients.T, "events": events.T}
            | {"events_control": by_arm[0].astype(np.int32), "target_missed": cut.missed}
            | {"decided_by": cut.decided_by[self.looks_done :].T}
        )

    def _test(
        self, cut: CutBlock, index: int, columns: Columns, distances: Distances
    ) -> dict[EndpointName, CutTrials]:
        """Run the tests of the look that has this index among those to come.

        Of a hypothesis's statistics, only single numbers at its last look go into `columns`.
        """
        place = self.looks_done + index
        seen: dict[EndpointName, CutTrials] = {}
        here = [each for each in self.tested if place in each.hypothesis.places]
        # Whatever comes after a test with risk tables reads them, and builds none of its own.
        for each in sorted(here, key=lambda each: not each.hypothesis.test.needs_risk_tables):
            hypothesis = each.hypothesis
            name = hypothesis.endpoint
            if name not in seen:
                longest = hypothesis.conditions.max_follow_up or math.inf
                observed = observe(
                    cut.blocks[name], cut.dates[name], cut.times[place], longest, self.source.strata
                )
                seen[name] = CutTrials(observed, hypothesis.conditions.margin)
            kept = hypothesis.test.on_block(seen[name])
            distances[hypothesis.id][index] = each.distances(place, seen[name], kept)
            columns |= {f"{hypothesis.id}:{key}": v for key, v in kept.items() if v.ndim == 1}
        if len(cut.blocks) > 1:
            for name, trials in seen.items():
                columns[f"{name} events {place}"] = trials.events.sum(axis=0).astype(np.int32)
        # The trial's hazard ratio is of the endpoint that it counts, if that is tested.
        hypotheses = self.strategies[0].hypotheses
        leading = min(hypotheses, key=lambda each: each.endpoint != self.looks[-1].endpoint)
        if place == leading.places[-1]:
            columns["hr"] = seen[leading.endpoint].pike_hazard_ratio()
        return seen


def _decisions(
    strategy: Strategy, distances: Distances, shape: tuple[int, ...], looks_done: int
) -> Columns:
    """Give each claim's `stop` and, for a hypothesis among others, whether it would win `alone`."""
    hypotheses = strategy.hypotheses
    last_looks = [each.places[-1] - looks_done for each in hypotheses]
    by_hypothesis = [distances[each.id] for each in hypotheses]
    decisions = sequential_graph_test(strategy.graph, by_hypothesis, last_looks, *shape)
    futile = _first_look(decisions.to_going_on > 0)
    columns = {}
    for claim in strategy.claims:
        made = _first_look(claim.distance(decisions.to_rejection) <= 0)
        columns[f"{claim.label}:stop"] = np.where(made, made, -futile)
    for index, hypothesis in enumerate(hypotheses if len(hypotheses) > 1 else ()):
        level = strategy.graph.highest_level(index)
        crossings = [look.to_efficacy(level) <= 0 for look in by_hypothesis[index].values()]
        columns[f"{hypothesis.id}:alone"] = np.any(crossings, axis=0)
    return columns


def _first_look(holds: Array) -> Array:
    """Go from (look, trial) to the first look from which it holds, counted from 1, or 0."""
    return ((len(holds) + 1 - holds.sum(axis=0)) * holds[-1]).astype(np.int8)
