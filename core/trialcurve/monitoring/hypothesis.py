"""One hypothesis through the looks that have happened: its statistics and its futility rules."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from scipy.special import ndtri

from trialcurve.arrays import floats
from trialcurve.errors import InputError
from trialcurve.model.fields import unit_factor
from trialcurve.model.looks import BetaSpending
from trialcurve.model.recorded_looks import RecordedLook, Statistic
from trialcurve.monitoring.series import ObservedLook, ObservedSeries, RemainingLooks, looks_to_come
from trialcurve.planning.futility import FutilityBoundary, futility_boundary
from trialcurve.planning.plan import Plan
from trialcurve.planning.trial_state import HeldLook, TrialState
from trialcurve.stats.alpha_graph import AlphaGraph
from trialcurve.trial.hypothesis import Hypothesis, LookRules
from trialcurve.trial.look import Look
from trialcurve.trial.protocol import Strategy


@dataclass(frozen=True)
class MonitoredHypothesis:
    """A look is given by its place among those that were `held`, from 0."""

    state: TrialState
    hypothesis: Hypothesis
    initial_level: float
    highest_level: float

    @cached_property
    def records(self) -> dict[int, RecordedLook]:
        name = self.hypothesis.endpoint
        looks = enumerate(self.state.looks)
        return {held: look.records[name] for held, look in looks if name in look.records}

    def statistic(self, held: int) -> Statistic | None:
        """Give what a look has recorded of this test. Its own statistic is the deciding test's."""
        if (record := self.records.get(held)) is None:
            return None
        deciding = {each.endpoint: each.test.id for each in self.state.protocol.hypotheses}
        by_test = {other.test: other for other in record.others}
        by_test[record.test or deciding[self.hypothesis.endpoint]] = record
        return by_test.get(self.hypothesis.test.id)

    @cached_property
    def last_look(self) -> int | None:
        """The look at which it has spent all that was left, once there is one."""
        state = self.state
        tested = [
            i for i, look in enumerate(state.looks) if self.hypothesis.endpoint in look.events
        ]
        if state.is_final and len(state.looks) - 1 in tested:
            return tested[-1]
        return tested[-1] if state.has_had_last_look(self.hypothesis) else None

    @cached_property
    def looks(self) -> dict[int, ObservedLook]:
        return {
            held: self._observed(held, look)
            for held, look in enumerate(self.state.looks)
            if self.hypothesis.endpoint in look.events
        }

    def _observed(self, held: int, look: HeldLook) -> ObservedLook:
        hypothesis = self.hypothesis
        rules = next((each for each in hypothesis.looks if each.place == look.place), None)
        if rules is None or (self.state.is_final and held == len(self.state.looks) - 1):
            rules = LookRules(look.place)
        if look.is_between_looks:
            rules = LookRules(look.place, may_reject=False)
        observed = ObservedLook(held, rules, look.events[hypothesis.endpoint])
        if (statistic := self.statistic(held)) is None:
            return observed
        rows = statistic.covariance or ([[statistic.variance]] if statistic.variance else None)
        variance = None if rows is None else floats(rows)
        components = None if statistic.component_z is None else floats(statistic.component_z)
        size = len(hypothesis.test.parts) or 1
        if any(given is not None and len(given) != size for given in (variance, components)):
            raise InputError(
                f"Look {look.number} was recorded with another number of weights than the {size} "
                f"that '{hypothesis.test.id}' has. Restore the test as it was, or record the look "
                "again.",
                ("monitoring", "looks", held),
            )
        unit = hypothesis.conditions.time_unit
        estimand = hypothesis.test.estimand(unit)
        if variance is not None and estimand and estimand.unit == unit:
            variance = variance * unit_factor(self.records[held].time_unit or unit, unit) ** 2
        z = math.nan if statistic.z is None else statistic.z
        used = self._used(statistic)
        return observed._replace(z=z, variance=variance, component_z=components, used=used)

    def _used(self, statistic: Statistic) -> dict[float, float]:
        """An interim look that was recorded without any boundary had none."""
        recorded = [
            (self.highest_level, getattr(statistic, "z_bound_recycled", None)),
            (self.initial_level, statistic.z_bound),
        ]
        used = {level: z for level, z in recorded if z is not None}
        return used or {level: math.inf for level, _ in recorded if statistic.was_interim}

    def _spends_alpha(self, look: ObservedLook) -> bool:
        """A look without a record of the test did, unless the plan expects no test by then."""
        if self.statistic(look.held) is not None:
            return not math.isnan(look.z)
        if not self.hypothesis.test.follow_up_needed():
            return True
        moments = self.state.plan.moments_at(self.hypothesis, [look.events])
        return moments is None or bool(moments.is_likely_to_exist[0])

    @cached_property
    def series(self) -> ObservedSeries:
        looks = [look for look in self.looks.values() if self._spends_alpha(look)]
        ends = bool(looks) and looks[-1].held == self.last_look
        return ObservedSeries(self.state.plan, self.hypothesis, looks, ends)

    def index_of(self, held: int) -> int | None:
        """Give a look's place in the series, if the test has a z there."""
        looks = enumerate(self.series.looks)
        return next((i for i, look in looks if look.held == held and not math.isnan(look.z)), None)

    def boundary(self, held: int, level: float) -> float:
        """Infinite where the look has no boundary, or no z to cross one."""
        index = self.index_of(held)
        return math.inf if index is None else float(self.series.boundaries(level).z[index])

    def crosses(self, held: int, level: float) -> bool:
        return self.looks[held].z >= self.boundary(held, level)

    def futility(self, held: int) -> FutilityBoundary:
        """A look that has been judged keeps the boundary that it had."""
        statistic = self.statistic(held)
        record = self.records[held]
        if statistic and statistic.was_interim:
            z = -math.inf if statistic.futility_z is None else statistic.futility_z
            return FutilityBoundary(z, record.futility_hr)
        planned = self._planned_futility(self.looks[held])
        return planned._replace(hazard_ratio=record.futility_hr) if record.was_interim else planned

    def is_futile(self, held: int) -> bool:
        """Whether a recorded look is past its futility boundary, which a final analysis lacks."""
        if self.state.is_final and held == len(self.state.looks) - 1:
            return False
        estimate = self.records[held].hazard_ratio or math.nan
        return bool(self.futility(held).distance(self.looks[held].z, estimate) > 0)

    def _planned_futility(self, look: ObservedLook) -> FutilityBoundary:
        """It follows from the looks up to this one alone, so that later looks do not move it."""
        plan = self.state.plan
        rule = look.rules.futility
        index = self.index_of(look.held)
        if index is None or not self.series.spending_times[index]:
            return FutilityBoundary(hazard_ratio=getattr(rule, "hazard_ratio", None))
        so_far = replace(self.series, looks=self.series.looks[: index + 1], ends=False)
        if isinstance(rule, BetaSpending):
            so_far_held = [each for each in self.looks.values() if each.held <= look.held]
            return _beta_spending_boundary(plan, self.hypothesis, so_far_held)
        alpha = plan.protocol.alpha
        fraction = so_far.spending_times[-1]
        final = -float(ndtri(alpha))
        if rule and rule.conditional_power:
            planned = plan.planned_events(self.hypothesis)
            done = look.rules.place + 1
            to_come = looks_to_come(plan, self.hypothesis, planned, done, look.events)
            ahead = RemainingLooks(so_far, to_come, alpha)
            aim = max((i for i, rules in enumerate(to_come) if rules.may_reject), default=-1)
            if aim < 0 and to_come:
                final, fraction = _last_chance(so_far, alpha)
            elif ahead.information is not None:
                final = ahead.boundaries[aim]
                if not self.hypothesis.test.parts:
                    fraction = so_far.information[-1, 0, 0] / ahead.information[aim, 0, 0]
        return futility_boundary(self.hypothesis, rule, look.events, fraction, final)

    @cached_property
    def to_come(self) -> dict[LookRules, float]:
        if self.last_look is not None:
            return {}
        events = max((look.events for look in self.looks.values()), default=0)
        state = self.state
        expected = state.expected_events(self.hypothesis)
        return looks_to_come(state.plan, self.hypothesis, expected, state.looks_done, events)

    def futility_to_come(self) -> list[float]:
        """Give the z under which each look to come is planned to stop, or none without a rule."""
        plan = self.state.plan
        if not any(rules.futility for rules in self.to_come):
            return []
        if plan.known_schedule and self.hypothesis.test.is_plannable:
            planned = dict(zip(self.hypothesis.looks, plan.futility(self.hypothesis), strict=True))
            return [planned[rules].z for rules in self.to_come]
        final = -float(ndtri(plan.protocol.alpha))
        total = self.series.total_events
        return [
            futility_boundary(self.hypothesis, rules.futility, events, events / total, final).z
            for rules, events in self.to_come.items()
        ]

    def remaining(self, level: float) -> RemainingLooks | None:
        """None unless it has a statistic to go on from, and alpha and looks to go on with."""
        has_future = level and self.series.looks and self.to_come
        return RemainingLooks(self.series, self.to_come, level) if has_future else None


def _last_chance(so_far: ObservedSeries, alpha: float) -> tuple[float, float]:
    """Give the latest boundary for success, and the information so far over that at its look.

    Where no later look can reject, a rule on conditional power aims at that, as in the plan.
    """
    aim = max((i for i, look in enumerate(so_far.looks) if look.rules.may_reject), default=-1)
    information = so_far.information[:, 0, 0]
    return float(so_far.boundaries(alpha).z[aim]), float(information[-1] / information[aim])


def _beta_spending_boundary(
    original: Plan, hypothesis: Hypothesis, so_far: Sequence[ObservedLook]
) -> FutilityBoundary:
    """Give the latest look's boundary in the design that has these looks at their actual events."""
    if not (original.known_schedule and hypothesis.test.is_plannable):
        return FutilityBoundary()
    rules = [look.rules._replace(place=place) for place, look in enumerate(so_far)]
    actual = replace(hypothesis, looks=(*rules, LookRules(len(rules))))
    name = hypothesis.endpoint
    last = hypothesis.places[-1]
    final = original.schedule.looks[last]
    times = original.schedule.times
    if final.endpoint != name or not final.events:
        final = Look(name, time=float(times[last]))
    elif last:  # a gap counts from the planned look before it
        final = final.with_gap_after(float(times[last - 1]))
    planned = original.protocol
    # The other tests stay, so that the integrals have the plan's own grid.
    tests = [
        each.test
        for s in planned.strategies
        for each in s.hypotheses
        if each.endpoint == actual.endpoint
    ]
    strategies = {
        test.id: Strategy.of_test(actual, test, AlphaGraph(planned.alpha)) for test in tests
    }
    looks = (*(Look(name, look.events) for look in so_far), final._replace(event_share=None))
    plan = Plan(replace(planned, looks=looks, strategies=tuple(strategies.values())))
    with contextlib.suppress(InputError):  # the look has all of the planned events
        return plan.futility(strategies[hypothesis.test.id].hypotheses[0])[-2]
    return FutilityBoundary()
