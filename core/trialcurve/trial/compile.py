"""Compile a study into a trial. Short forms and defaults of the design end here."""

import math
from dataclasses import replace

from trialcurve.model.endpoints import LABELS
from trialcurve.model.looks import BetaSpending, CutRule, EndpointName, Futility, InterimLook
from trialcurve.stats.alpha_graph import AlphaGraph
from trialcurve.study.study import Study
from trialcurve.trial.hypothesis import Arm, Conditions, Endpoint, Hypothesis, LookRules, Spending
from trialcurve.trial.look import Look
from trialcurve.trial.protocol import Claim, Protocol, Strategy, Trial
from trialcurve.trial.truth import Truth


def compile_study(study: Study) -> Trial:
    """Give the study's protocol under the truth that it assumes. No valid study is refused."""
    protocol = protocol_of(study)
    return Trial(protocol, protocol.assumed)


def truth_of(study: Study) -> Truth:
    return Truth(
        study.control, study.experimental, study.strata, study.switching, study.recruitment
    )


def protocol_of(study: Study) -> Protocol:
    control, experimental = study.arm_names
    share = study.experimental_share
    conditions = Conditions(
        endpoint=study.endpoint,
        arms=(Arm(control, 1 - share), Arm(experimental, share)),
        margin=study.margin,
        time_unit=study.time_unit,
        max_follow_up=study.max_follow_up,
        has_fixed_arms=study.has_fixed_arms,
        has_random_total=study.has_random_total,
        assumed=truth_of(study),
    )
    interim = study.looks.interim_looks() if study.looks else ()
    looks = _looks(study, interim)
    endpoints = _endpoints(study)
    hypotheses = tuple(
        _hypothesis(study, replace(conditions, endpoint=name), looks, interim)
        for name in study.tested
    )
    labels_by_endpoint = len(endpoints) > 1 or not study.tested[study.endpoint].follows_the_study
    strategies = [_sharing_alpha(study, hypotheses)]
    if not labels_by_endpoint:
        graph = AlphaGraph(study.alpha)
        strategies = [Strategy.of_test(hypotheses[0], test, graph) for test in study.tests]
    return Protocol(
        conditions=conditions,
        endpoints=endpoints,
        looks=looks,
        strategies=tuple(strategies),
        tests=study.tests,
        target_power=study.required_power,
        start_date=study.start_date,
        has_cutoff=study.cutoff is not None,
        labels_by_endpoint=labels_by_endpoint,
    )


def _endpoints(study: Study) -> tuple[Endpoint, ...]:
    names = study.followed
    if study.endpoints is None and len(names) == 1:
        return (Endpoint(names[0], None),)
    codes = {name: settings.parameter for name, settings in study.tested.items()}
    return tuple(Endpoint(name, codes.get(name) or LABELS[name]) for name in names)


def _looks(study: Study, interim: tuple[InterimLook, ...]) -> tuple[Look, ...]:
    """No interim look waits past the latest time of the final one."""
    latest = (study.cutoff and study.cutoff.time) or math.inf

    def compiled(rule: CutRule) -> Look:
        waits = (rule.min_time, rule.min_follow_up, rule.min_gap)
        return Look(study.counted_by(rule), rule.events, min(rule.time or math.inf, latest), *waits)

    is_short_form = bool(study.looks and not study.looks.interim)
    return (
        *(
            compiled(rule)._replace(event_share=rule.event_fraction, may_coincide=is_short_form)
            for rule in interim
        ),
        compiled(study.cutoff) if study.cutoff else Look(study.endpoint),
    )


def _hypothesis(
    study: Study, conditions: Conditions, looks: tuple[Look, ...], interim: tuple[InterimLook, ...]
) -> Hypothesis:
    name = conditions.endpoint
    settings = study.tested[name]
    places = study.looks_of(name)
    rules = [LookRules(place) for place in places]
    spending = Spending(is_by_events=True)  # with one look, only one that is added spends by it
    for index, place in enumerate(places):
        if place < len(interim):
            futility = _futility(study, name, place, looks[place], interim[place])
            rules[index] = LookRules(place, interim[place].efficacy, futility)
    if study.looks and len(places) > 1:
        source = settings if settings.spending else study.looks
        spending = Spending(
            str(source.spending), source.gamma, study.looks.spending_time == "events"
        )
        if spending.function == "custom":
            spent = study.looks.cumulative_alpha
            rules = [r._replace(spent_share=spent[r.place] / spent[places[-1]]) for r in rules]
    plannable = [test for test in study.tests if test.is_plannable] or study.tests
    test = next((test for test in plannable if test.id == settings.test), plannable[0])
    last = looks[places[-1]]
    # A gap after a look that the other endpoint may time can hold this one far past its count.
    is_timed_by_it = last.endpoint == name and not (last.min_gap and len(study.followed) > 1)
    target = int(last.events) if last.events and is_timed_by_it else None
    return Hypothesis(LABELS[name], test, conditions, tuple(rules), spending, target)


def _futility(
    study: Study, name: EndpointName, place: int, look: Look, given: InterimLook
) -> Futility | BetaSpending | None:
    """Give a look's futility rule if it is about this endpoint.

    It is about the one that times the look, if that is tested there. Conditional power and beta
    spending are about one that still has a look to come.
    """
    rule = given.futility or (study.looks.beta_spending if study.looks else None)
    tested = [each for each in study.tested if place in study.looks_of(each)]
    if isinstance(rule, BetaSpending) or (rule and rule.conditional_power):
        tested = [each for each in tested if study.looks_of(each)[-1] > place]
    judged = [look.endpoint] if look.endpoint in tested else tested[:1]
    return rule if name in judged else None


def _sharing_alpha(study: Study, hypotheses: tuple[Hypothesis, ...]) -> Strategy:
    """Once one endpoint is shown, the other has all of alpha."""
    claims = [
        Claim(each.endpoint, each.id, f"for {each.id}", (index,))
        for index, each in enumerate(hypotheses)
    ]
    if len(hypotheses) == 1:
        return Strategy(hypotheses, AlphaGraph(study.alpha), tuple(claims))
    claims.append(Claim("both", LABELS["both"], "for both endpoints", (0, 1)))
    claims.append(Claim("either", LABELS["either"], "for either endpoint", (0, 1)))
    weights = tuple(settings.alpha_share for settings in study.tested.values())
    graph = AlphaGraph(study.alpha, weights, transitions=((0.0, 1.0), (1.0, 0.0)))
    return Strategy(hypotheses, graph, tuple(claims))
