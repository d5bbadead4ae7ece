"""What the looks that have happened decide of a strategy's hypotheses, with alpha passed on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal, NamedTuple

from scipy.special import ndtr

from trialcurve.arrays import Array, floats
from trialcurve.methods.verdict import Bound, Verdict, favours_control, judge
from trialcurve.model.looks import EndpointName
from trialcurve.monitoring import inference
from trialcurve.monitoring.hypothesis import MonitoredHypothesis
from trialcurve.planning.boundaries import check_share
from trialcurve.planning.look_rows import finite
from trialcurve.planning.trial_state import TrialState
from trialcurve.stats.alpha_graph import BoundaryDistances, sequential_graph_test
from trialcurve.trial.protocol import Strategy

Decision = Literal["continue", "efficacy", "futility", "no_rejection"]
# A `waiting` hypothesis has had its last look, and is shown if alpha reaches it. An `unknown` one
# depends on a look that was not recorded.
ClaimStatus = Literal["shown", "open", "waiting", "not_shown", "unknown"]


class LookRow(NamedTuple):
    """One hypothesis at one look, judged at the level `alpha`. NaN marks what it does not have."""

    hypothesis: str
    endpoint: EndpointName
    test: str
    look: int
    decision: Decision
    events: int
    time: float
    hr: float
    z: float
    nominal_p: float
    alpha: float
    z_bound: float
    z_bound_own: float  # at its initial level
    z_bound_recycled: float  # at its highest
    futility_z: float
    futility_hr: float
    cumulative_alpha: float = math.nan
    repeated_p: float = math.nan
    estimate: float = math.nan
    repeated_lower: float = math.nan
    repeated_upper: float = math.nan


class InferenceRow(NamedTuple):
    """The stagewise p-value, and the median-unbiased estimate with a 1 − 2 `alpha` interval."""

    hypothesis: str
    endpoint: EndpointName
    test: str
    look: int
    alpha: float
    p: float = math.nan
    estimate: float = math.nan
    lower: float = math.nan
    upper: float = math.nan


@dataclass(frozen=True)
class MonitoredStrategy:
    """Hypotheses are given by their place in the strategy, and looks by theirs among those held."""

    state: TrialState
    strategy: Strategy

    @cached_property
    def hypotheses(self) -> list[MonitoredHypothesis]:
        graph = self.strategy.graph
        found = []
        for index, hypothesis in enumerate(self.strategy.hypotheses):
            level, highest = graph.levels()[index], graph.highest_level(index)
            found.append(MonitoredHypothesis(self.state, hypothesis, level, highest))
            if level < graph.alpha and found[-1].series.looks:
                check_share(hypothesis, level, graph.alpha, found[-1].series.boundaries(level))
        return found

    @cached_property
    def rejected_at(self) -> dict[int, int]:
        """The look of each rejection. Futility does not bind, so it has no part in this."""

        def to_efficacy(each: MonitoredHypothesis, held: int, level: float) -> Array:
            return floats([0 if each.crosses(held, level) else 1])

        distances = [
            {held: BoundaryDistances(partial(to_efficacy, each, held)) for held in each.looks}
            for each in self.hypotheses
        ]
        last_looks = [each.last_look for each in self.hypotheses]
        graph = self.strategy.graph
        found = sequential_graph_test(graph, distances, last_looks, len(self.state.looks), cases=1)
        by_hypothesis = (found.to_rejection[:, :, 0] <= 0).T
        return {i: int(looks.argmax()) for i, looks in enumerate(by_hypothesis) if looks.any()}

    def level(self, index: int, held: float = math.inf) -> float:
        """Give the level that others' rejections have left a hypothesis by a look, or by now."""
        others = [other for other, look in self.rejected_at.items() if look <= held]
        return self.strategy.graph.levels(set(others) - {index})[index]

    def level_at_look(self, index: int, held: int) -> float:
        """Give the level at which a look is judged. A last look has alpha that came later too.

        What crosses at its initial level is shown by that, whatever others do at the same look.
        """
        each = self.hypotheses[index]
        if each.crosses(held, each.initial_level):
            return each.initial_level
        return self.level(index, math.inf if held == each.last_look else held)

    def row(self, index: int, held: int) -> LookRow:
        each = self.hypotheses[index]
        hypothesis = each.hypothesis
        record = each.records[held]
        z = each.looks[held].z
        level = self.level_at_look(index, held)
        futility = each.futility(held)
        is_last = held == each.last_look
        decision: Decision = "no_rejection" if is_last else "continue"
        if self.rejected_at.get(index) == held or (is_last and index in self.rejected_at):
            decision = "efficacy"
        elif each.is_futile(held):
            decision = "futility"
        row = LookRow(
            hypothesis=hypothesis.id,
            endpoint=hypothesis.endpoint,
            test=hypothesis.test.id,
            look=self.state.looks[held].number,
            decision=decision,
            events=record.events,
            time=self.state.looks[held].cut.time or math.nan,
            hr=record.hazard_ratio or math.nan,
            z=z,
            nominal_p=math.nan if hypothesis.test.parts else float(ndtr(-z)),
            alpha=level,
            z_bound=finite(each.boundary(held, level)),
            z_bound_own=finite(each.boundary(held, each.initial_level)),
            z_bound_recycled=finite(each.boundary(held, each.highest_level)),
            futility_z=finite(futility.z),
            futility_hr=futility.hazard_ratio or math.nan,
        )
        if (look := each.index_of(held)) is None:
            return row
        estimate, lower, upper = map(finite, inference.repeated_interval(each.series, look, level))
        return row._replace(
            cumulative_alpha=each.series.boundaries(level).cumulative_alpha[look],
            repeated_p=inference.repeated_p(each.series, look),
            estimate=estimate,
            repeated_lower=lower,
            repeated_upper=upper,
        )

    @cached_property
    def rows(self) -> list[dict[int, LookRow]]:
        """Each hypothesis's recorded looks up to its rejection, after which it decides no more."""
        return [
            {h: self.row(index, h) for h in each.records if h <= self.rejected_at.get(index, h)}
            for index, each in enumerate(self.hypotheses)
        ]

    def verdict(self, index: int) -> Verdict | None:
        """Judge a hypothesis's latest row. There is no verdict without a z, or without alpha."""
        each = self.hypotheses[index]
        held = max(self.rows[index], default=-1)
        if each.index_of(held) is None or not (row := self.rows[index][held]).alpha:
            return None
        lowest = each.looks[held].lowest_z
        bound = Bound(each.boundary(held, row.alpha), row.events)
        values = {"z": row.z, "p": row.nominal_p}
        return judge(each.hypothesis.objective, values, lowest, row.alpha, bound=bound)

    def points_to_control(self, index: int) -> bool:
        """Whether a hypothesis's latest z clearly favours control, with or without a boundary."""
        each = self.hypotheses[index]
        if not self.rows[index] or index in self.rejected_at:
            return False
        look = each.looks[max(self.rows[index])]
        return favours_control(each.hypothesis.objective, look.lowest_z)

    def inference(self, index: int) -> Iterator[InferenceRow]:
        """Give a row as if the hypothesis's latest look were its last, if it had alpha there.

        One that only another's futility or a skipped look has left undecided gets none: its p-value
        could be under its alpha without a rejection.
        """
        each = self.hypotheses[index]
        for held, row in list(self.rows[index].items())[-1:]:
            if row.decision == "continue" and len(self.hypotheses) > 1:
                return
            named = InferenceRow(row.hypothesis, row.endpoint, row.test, row.look, row.alpha)
            if row.alpha and (look := each.index_of(held)) is not None:
                p, estimate = inference.stagewise(each.series, look, row.alpha)
                yield named._replace(p=p, **estimate._asdict())
            elif row.alpha:
                yield named

    def _would_cross(self, index: int) -> bool:
        each = self.hypotheses[index]
        return each.crosses(max(each.looks), each.highest_level)

    def _status_while_running(self, index: int) -> ClaimStatus:
        if index in self.rejected_at:
            return "shown"
        may_get_alpha = any(
            other != index and other not in self.rejected_at and self.level(other) > 0
            for other, each in enumerate(self.hypotheses)
            if each.last_look is None
        )
        if self.hypotheses[index].last_look is None:
            return "open" if self.level(index) or may_get_alpha else "not_shown"
        return "waiting" if may_get_alpha and self._would_cross(index) else "not_shown"

    @cached_property
    def has_ended(self) -> bool:
        return self.state.is_final or "open" not in map(
            self._status_while_running, range(len(self.hypotheses))
        )

    @cached_property
    def ended_before(self) -> int | None:
        """The look at which the trial ended, if that came before the latest data."""
        has_won = len(self.rejected_at) == len(self.hypotheses)
        won_at = max(self.rejected_at.values()) if has_won else None
        earlier = enumerate(self.state.looks[:-1])
        return next(
            (held for held, look in earlier if held == won_at or self.state.ends_the_trial(look)),
            None,
        )

    @property
    def meets_a_futility_rule(self) -> bool:
        """Whether the latest look lets the trial stop for futility."""
        held = len(self.state.looks) - 1
        return not self.has_ended and any(
            held in each.records and index not in self.rejected_at and each.is_futile(held)
            for index, each in enumerate(self.hypotheses)
        )

    def _depends_on_unrecorded_look(self, index: int) -> bool:
        each = self.hypotheses[index]
        if not each.looks or max(each.looks) not in each.records:
            return bool(each.looks)
        others = (other for other in self.hypotheses if other is not each and other.initial_level)
        is_unsure = any(len(other.records) < len(other.looks) for other in others)
        return is_unsure and self._would_cross(index)

    def status(self, index: int) -> ClaimStatus:
        if index in self.rejected_at:
            return "shown"
        if self._depends_on_unrecorded_look(index):
            return "unknown"
        return "not_shown" if self.has_ended else self._status_while_running(index)

    @property
    def open_hypotheses(self) -> list[int]:
        indices = range(0 if self.has_ended else len(self.hypotheses))
        return [index for index in indices if self._status_while_running(index) == "open"]

    @property
    def decision(self) -> Decision:
        """What the latest look decides of the trial."""
        if self.has_ended:
            return "efficacy" if self.rejected_at else "no_rejection"
        return "futility" if self.meets_a_futility_rule else "continue"
