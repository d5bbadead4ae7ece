"""Search for the curves under which a test most often claims a benefit that is not there.

The experimental hazard is `harm` times the control's until `turn`, then `catch_up` times it until
survival has caught up at `level`, then equal. Survival is therefore nowhere above the control's.
Under a margin, all three ratios are multiplied by the one on the edge of the null hypothesis.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from trialcurve.errors import InputError
from trialcurve.methods.survival_test import SurvivalTest
from trialcurve.model.piecewise import HazardRatio, constant_ratio
from trialcurve.model.population import Population
from trialcurve.planning.characteristics import OperatingCharacteristics
from trialcurve.planning.expected_trial import ExpectedTrial
from trialcurve.planning.plan import Plan
from trialcurve.planning.schedule import expected_looks
from trialcurve.planning.single_look import critical_values, single_look_power
from trialcurve.trial.hypothesis import Conditions, Hypothesis
from trialcurve.trial.look import Look
from trialcurve.trial.other_truths import null_trials
from trialcurve.trial.protocol import Strategy
from trialcurve.trial.truth import Truth

HARMS = (2.0, 4.0, 10.0)
# Of the control events by the analysis: those by when survival has caught up.
_LEVELS = (0.2, 0.45, 0.75, 1.0)
# Of the longest that the harm can last if survival is to catch up by then.
_LENGTHS = (0.5, 0.98)


class Worst(NamedTuple):
    """The effect that misleads a hypothesis's test most, and how often it then rejects."""

    hypothesis: Hypothesis
    effect: HazardRatio
    rejection: float


def _family(population: Population, end: float, edge: float) -> list[HazardRatio]:
    control, family = population.overall(0).events, []
    levels = control.quantile(np.multiply(_LEVELS, control.distribution(end))).clip(0, end)
    for harm, level, length in itertools.product(HARMS, levels.tolist(), _LENGTHS):
        turn = float(control.time_at(length * control.cumulative_hazard(level) / harm))
        if not 0 < turn < level:
            continue
        catch_up = 0.0  # the largest that any stratum needs, so that none is ever better
        for stratum, _ in population.by_stratum:
            early, total = stratum.events.cumulative_hazard([turn, level])
            if total > early:
                catch_up = max(catch_up, float(1 - (harm - 1) * early / (total - early)))
        periods = {"starts": (0.0, turn, level), "ratios": (edge * harm, edge * catch_up, edge)}
        family.append(constant_ratio(1).model_copy(update=periods))
    if not family:
        raise InputError("The control arm has no events before the analysis.", ("control",))
    return family


@lru_cache(maxsize=16)  # it does not depend on the experimental curve, which is edited most
def _most_misleading(
    null: ExpectedTrial,
    final: Look,
    conditions: Conditions,
    tests: tuple[SurvivalTest, ...],
    alpha: float,
    edge: float,
) -> tuple[HazardRatio, ...]:
    """Give each test's worst effect, judged at the final analysis alone."""
    end = expected_looks(lambda _: null, [final])[0].time
    effects = _family(null.population, min(end, null.max_follow_up), edge)
    kinks = [kink for test in tests for kink in test.kinks()]
    rejections = []  # (effect, test)
    for effect in effects:
        harmed = replace(null, population=null.population.with_effect(effect))
        exposure = harmed.exposure([end], kinks)
        each = (test.moments(conditions, exposure) for test in tests)
        rejections.append(
            [single_look_power(m, critical_values(m.information, alpha))[0] for m in each]
        )
    return tuple(effects[index] for index in np.argmax(np.round(rejections, 9), axis=0))


def _of_alternatives(plan: Plan, strategies: Sequence[Strategy]) -> Iterator[Worst]:
    """Each strategy has one hypothesis. Futility does not bind, so it protects nothing."""
    protocol = plan.protocol
    conditions = protocol.conditions
    for sharing, null in null_trials(protocol, strategies):
        hypotheses = [strategy.hypotheses[0] for strategy in sharing.strategies]
        effects = _most_misleading(
            ExpectedTrial.of(conditions, null, conditions.endpoint),
            plan.looks[-1],
            replace(conditions, assumed=Truth()),
            tuple(each.test.with_fixed_margin(conditions) for each in hypotheses),
            protocol.alpha,
            hypotheses[0].null_ratio,
        )
        for strategy, hypothesis, effect in zip(
            sharing.strategies, hypotheses, effects, strict=True
        ):
            found = OperatingCharacteristics.under(plan, replace(null, effect=effect), [strategy])
            chances = found.chances(strategy, ignoring=hypothesis.places)
            yield Worst(hypothesis, effect, float(chances.claims[hypothesis.id][-1]))


def never_better(plan: Plan) -> dict[str, Worst]:
    """Give each hypothesis's worst case with all of alpha, which it has once any other is shown."""
    if not plan.protocol.labels_by_endpoint:
        found = _of_alternatives(plan, plan.protocol.plannable)
        return {each.hypothesis.id: each for each in found}
    worst = {}
    for hypothesis in plan.protocol.hypotheses:
        alone = plan.alone(hypothesis)
        (worst[hypothesis.id],) = _of_alternatives(alone, alone.protocol.strategies[:1])
    return worst
