"""What a worker does for a joint design: test both endpoints on the same patients."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array
from trialcurve.kernels.block import CutTrials
from trialcurve.methods.cox import estimator_for
from trialcurve.methods.survival_test import Columns, SurvivalTest
from trialcurve.model.endpoints import LABELS, other_than
from trialcurve.model.looks import EndpointName
from trialcurve.planning.claims import EndpointOutlook
from trialcurve.planning.timetable import Rule
from trialcurve.simulation.cut import event_dates, observe
from trialcurve.simulation.draw import Block, NewTrials, block_generator, block_size
from trialcurve.simulation.records import column_of, rows_of
from trialcurve.simulation.timing import Timing, timing_of
from trialcurve.stats.alpha_passing import Shortfalls, through_the_looks
from trialcurve.study.study import Study


class EndpointBounds(NamedTuple):
    """Arrays are by the endpoint's own looks. The test is named after the endpoint."""

    test: SurvivalTest
    places: Sequence[int]
    own: Array
    recycled: Array
    futility: Array
    hazard_ratio: Array  # a Cox estimate above this stops for futility

    @classmethod
    def of(cls, plan: EndpointOutlook, heeds_futility: bool) -> "EndpointBounds":
        rules = [rule if heeds_futility else None for rule in plan.futility_rules]
        ratios = np.array([(rule and rule.hazard_ratio) or np.inf for rule in rules])
        by_z = np.array([rule is not None for rule in rules]) & np.isinf(ratios)
        test = plan.full.test.model_copy(update={"id": LABELS[plan.name]})
        futility = np.where(by_z, plan.futility_bounds(), -np.inf)
        return cls(test, plan.places, plan.own_bounds, plan.recycled_bounds, futility, ratios)


class JointCut(NamedTuple):
    """A block of trials with each endpoint's event dates, and the times of their looks."""

    blocks: Mapping[EndpointName, Block]
    dates: Mapping[EndpointName, Array]
    timing: Timing

    @classmethod
    def of(
        cls, study: Study, blocks: Mapping[EndpointName, Block], rules: Sequence[Rule]
    ) -> "JointCut":
        longest, own = study.max_follow_up or math.inf, study.endpoint
        dates = {n: event_dates(b.entry, b.event, b.dropout, longest) for n, b in blocks.items()}
        return cls(blocks, dates, timing_of(blocks[own], dates[own], rules, dates[other_than(own)]))


def _first_look(holds: Array) -> Array:
    """From (look, trial) to the first look at which it holds, counted from 1, or 0."""
    return np.where(holds.any(axis=0), holds.argmax(axis=0) + 1, 0).astype(np.int8)


@dataclass(frozen=True)
class JointTrials:
    """Besides the columns of `Trials`, `ended` is each trial's last look, and `futile` any look
    that stopped it for futility. An endpoint's `alone` is whether it would win with all of alpha.
    """

    study: Study
    source: NewTrials
    rules: Sequence[Rule]
    endpoints: Mapping[EndpointName, EndpointBounds]

    @property
    def tests(self) -> tuple[SurvivalTest, ...]:
        return tuple(own.test for own in self.endpoints.values())

    @property
    def blocks(self) -> int:
        return math.ceil(self.study.simulation.trials / block_size(self.source.patients))

    def __call__(self, blocks: range) -> Array:
        settings, size = self.study.simulation, block_size(self.source.patients)
        drawn = (self.source.draw_both(block_generator(settings.seed, i), size) for i in blocks)
        rows = [self._analyse(JointCut.of(self.study, each, self.rules)) for each in drawn]
        return np.concatenate(rows)[: settings.trials - blocks.start * size]

    def _test(self, cut: JointCut, name: EndpointName, columns: Columns) -> dict[int, Shortfalls]:
        """One endpoint at each of its looks. What is kept of it goes into `columns`."""
        study, plan, found, events = self.study, self.endpoints[name], {}, []
        test, longest = plan.test, study.max_follow_up or math.inf
        for index, look in enumerate(plan.places):
            times = cut.timing.times[look]
            seen = observe(cut.blocks[name], cut.dates[name], times, longest, self.source.strata)
            trials = CutTrials(seen, study.margin)
            kept = test.on_block(trials)
            z = test.derived(kept, study.margin)["z"]
            # A test that cannot be computed shows nothing, and stops nothing.
            futility = np.nan_to_num(plan.futility[index] - z, nan=-1)
            if math.isfinite(most := plan.hazard_ratio[index]):
                futility = np.nan_to_num(estimator_for(test).on_block(trials)["estimate"] - most)
            z = np.nan_to_num(z, nan=-1e100)
            found[look] = Shortfalls(plan.own[index] - z, plan.recycled[index] - z, futility)
            events.append(trials.events.sum(axis=0).astype(np.int32))
        columns |= {column_of(test, key): v for key, v in kept.items() if v.ndim == 1}
        columns[column_of(test, "events")] = np.array(events).T
        columns[column_of(test, "alone")] = np.any([s.recycled <= 0 for s in found.values()], 0)
        if name == study.endpoint or "hr" not in columns:
            columns["hr"] = trials.pike_hazard_ratio()
        return found

    def _analyse(self, cut: JointCut) -> Array:
        study, times, columns = self.study, cut.timing.times, Columns()
        shortfalls = {str(name): self._test(cut, name, columns) for name in self.endpoints}
        last = {str(name): own.places[-1] for name, own in self.endpoints.items()}
        history = through_the_looks(shortfalls, last, len(times))
        for claim in study.claims:
            made = np.array([standing.claims[claim] <= 0 for standing in history])
            columns[f"{LABELS[claim]}:stop"] = _first_look(made)
        is_futile = np.array([standing.goes_on > 0 for standing in history])
        ends = is_futile | [standing.claims["both"] <= 0 for standing in history]
        ends[-1] = True
        columns |= {"futile": _first_look(is_futile), "ended": _first_look(ends)}

        block = cut.blocks[study.endpoint]
        seen = [
            cut.dates[rule.endpoint or study.endpoint] <= time[:, None]
            for rule, time in zip(self.rules, times, strict=True)
        ]
        counts = {
            "events": seen,
            "patients": [block.entry <= time[:, None] for time in times],
            "events_control": [seen[-1] & (block.cell % 2 == 0)],
        }
        for key, masks in counts.items():
            columns[key] = np.array([_counted(mask) for mask in masks]).T
        columns["events_control"] = columns["events_control"][:, 0]
        columns |= {"time": times.T, "decided_by": cut.timing.decided_by.T}
        return rows_of(columns | {"target_missed": cut.timing.missed})


def _counted(mask: Array) -> Array:
    return mask.view(np.uint8).sum(axis=1, dtype=np.int32)
