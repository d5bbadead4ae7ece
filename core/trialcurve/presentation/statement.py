"""The sample size statement of a protocol: all that a reader needs to reproduce the design."""

import math
from collections.abc import Iterator

from trialcurve import formats
from trialcurve.formats import count, counted, fine_percent, percent, plain, plain_percent, span
from trialcurve.model.endpoints import LABELS, other_than
from trialcurve.model.looks import CutRule, InterimLook
from trialcurve.planning.look_rows import BoundaryRow, TrialLookRow
from trialcurve.presentation import describe, describe_looks
from trialcurve.presentation.describe_endpoints import (
    arms_paragraph,
    powers_words,
    strategy_words,
    testing_words,
)
from trialcurve.sizing.design import Design, DesignRow
from trialcurve.study.scenarios import scenario_weights, scenarios_of
from trialcurve.study.study import Study, required
from trialcurve.version import __version__

ACROSS = {
    "study": "",
    "worst_case": " in the worst scenario",
    "average": " on average over the scenarios",
}


def patients_words(study: Study, row: DesignRow) -> str:
    unit, (control, experimental) = study.time_unit, study.arm_names
    recruitment = describe.recruitment_words(required(study.recruitment, "recruitment"), unit)
    start = f", starting on {formats.date(study.start_date)}" if study.start_date else ""
    method = "in arms of fixed size" if study.has_fixed_arms else "by simple randomisation"
    text = (
        f"A total of {recruitment}{start}. They are allocated {describe.allocation_words(study)} "
        f"to {experimental} ({count(row.patients_experimental)}) or {control} "
        f"({count(row.patients_control)}), {method}."
    )
    if study.max_follow_up:
        text += f" Each is followed for at most {span(study.max_follow_up, unit)}."
    return text


def _bound_words(z: float, p: float, ratio: float) -> str:
    about = "" if math.isnan(ratio) else f", a hazard ratio of about {formats.number(ratio)}"
    return f"z ≥ {formats.thousandths(z)} (one-sided nominal {formats.p_phrase(p)}{about})"


def _boundary_sentences(study: Study, row: BoundaryRow, rule: CutRule) -> Iterator[str]:
    has_others = len(study.tested) > 1
    subject = "Success"
    if has_others:
        events = describe_looks.events_words(study, row.events, row.endpoint)
        subject = f"With {events}, {row.hypothesis}"
    needs = []
    if not math.isnan(row.z_bound):
        needs.append(_bound_words(row.z_bound, row.nominal_p, row.hr_bound))
    if not math.isnan(row.z_bound_recycled) and row.z_bound_recycled != row.z_bound:
        words = _bound_words(row.z_bound_recycled, row.nominal_p_recycled, row.hr_bound_recycled)
        needs.append(f"{words} once {LABELS[other_than(row.endpoint)]} is shown")
    if needs:
        yield f"{subject} needs {', or '.join(needs)}."
    if not (getattr(rule, "futility", None) or math.isnan(row.futility_z)):
        whose = f" for {row.hypothesis}" if has_others else ""
        yield f"It may stop for futility if z < {formats.thousandths(row.futility_z)}{whose}."


def _look_paragraph(result: Design, look: TrialLookRow, rule: CutRule) -> str:
    study = result.solved
    hypotheses = result.goal.strategy.hypotheses
    opening = f"The final analysis takes place {describe_looks.cutoff_words(study)}"
    if isinstance(rule, InterimLook):
        opening = f"Look {look.look} takes place {describe_looks.look_words(study, rule)}"
        for each in hypotheses if rule.futility and len(hypotheses) > 1 else ():
            if any(rules.futility and rules.place == look.look - 1 for rules in each.looks):
                opening += f" for {each.id}"
    events = describe_looks.events_words(study, look.events, look.endpoint)
    count = "" if look.events == rule.events else f", with {events}"
    expected = f"It is expected at {describe.moment(study, look.time)}{count}."
    if rule.model_dump(exclude_none=True).keys() - {"efficacy", "futility", "endpoint"} == {"time"}:
        expected = f"By then the trial is expected to have {events}."
    sentences = [f"{opening}.", expected]
    for row in result.goal_boundaries if result.goal.protocol.has_boundaries else ():
        sentences += _boundary_sentences(study, row, rule) if row.look == look.look else ()
    return " ".join(sentences)


def looks_paragraphs(result: Design) -> list[str]:
    looks = zip(result.trial_looks, result.solved.cut_rules, strict=True)
    texts = [_look_paragraph(result, look, rule) for look, rule in looks]
    if len(texts) > 1:
        texts[-1] += " Bounds will be recomputed for the events that each look has."
    if any(each.places[-1] < len(texts) - 1 for each in result.goal.strategy.hypotheses):
        texts[-1] += (
            " An endpoint that gets alpha after its last look is tested again with that look's z."
        )
    return texts


def _testing(result: Design) -> str:
    study = result.solved
    protocol = result.goal.protocol
    first, *others = hypotheses = result.goal.strategy.hypotheses
    sentences = [strategy_words(study)] if study.endpoints else []
    for each in hypotheses if others else ():
        sentences.append(testing_words(protocol, each))
        if each.objective.margin:
            sentences.append(f"It is tested for {describe.aim_words(each.objective)}.")
    if not others:
        sentences.append(
            f"The primary analysis ({first.test.describe(study.time_unit)}) tests "
            f"{describe.aim_words(first.objective)}{',' if first.objective.margin else ''} at a "
            f"one-sided alpha of {plain(study.alpha)}."
        )
    if not others and len(first.looks) > 1:
        planned = counted(len(first.looks) - 1, "interim analysis", "interim analyses")
        sentences.append(
            f"The trial has {planned}. {describe_looks.spending_words(protocol, first)}"
        )
    return " ".join(sentences)


def scenarios_words(study: Study, across: str) -> str:
    weights = scenario_weights(study) if across == "average" else None
    each = [
        f"'{scenario.name}' ({describe.scenario_words(study, scenario)}"
        + (f"; weight {plain_percent(weights[index])})" if weights else ")")
        for index, scenario in enumerate(scenarios_of(study))
    ]
    return f"The scenarios are {formats.series(each)}."


def goal_powers(result: Design, column: str) -> list[float]:
    """Give a column of the table `power` for each claim of the goal's strategy."""
    by_label = dict(zip(result.power["test"], result.power[column], strict=True))
    return [by_label[claim.label] for claim in result.goal.strategy.claims]


def _power(result: Design) -> str:
    study = result.solved
    goal = result.goal
    claims = goal.strategy.claims
    formula = powers_words(claims, goal_powers(result, "power"))
    simulated = result.check and powers_words(claims, goal_powers(result, "simulated_power"))
    text = "Under these assumptions the power is "
    text += str(simulated) if result.leads_with_simulation else formula
    if any(look.futility for each in goal.strategy.hypotheses for look in each.looks):
        text += ", if the futility rules are followed"
    text += ". "
    if study.sizing and (
        study.sizing.method == "simulation" or result.row.power >= study.required_power
    ):
        text += (
            f"The trial is sized for {plain_percent(study.required_power)} power {goal.claim.words}"
            f"{ACROSS[goal.settings.across]}, and has {percent(result.headline_power)}. "
        )
    statistics = "the test statistics" if len(claims) > 1 else "the test statistic"
    source = f"the large-sample distribution of {statistics} under the assumed curves"
    computed = f"It was computed with trialcurve {__version__} from {source}"
    if (check := result.check) is None:
        return f"{text}{computed}, and has not been checked by simulation."
    trials = f"{count(check.trials)} simulated trials (seed {study.simulation.seed})"
    if result.leads_with_simulation:
        text += (
            f"This is the share of successes in {trials} with trialcurve {__version__}; "
            f"{source} gives {formula}."
        )
    else:
        text += f"{computed}; {trials} give {simulated}."
    if math.isnan(check.type_one_error):
        return text
    opening = "The simulated type I error is"
    if len(claims) > 1:
        opening = (
            "With no effect on either endpoint, and with either holding all of alpha, the "
            "simulated type I error is at most"
        )
    text += f" {opening} {fine_percent(check.type_one_error)}"
    if check.type_one_error <= study.alpha:
        return f"{text}."
    relation = "exceeds" if check.level_is_exceeded else "is within simulation error of"
    return f"{text}, which {relation} the alpha of {plain(study.alpha)}."


def statement(result: Design) -> list[str]:
    """Paragraphs."""
    study = result.solved
    testing = [_testing(result), *looks_paragraphs(result)]
    paragraphs = [f"{patients_words(study, result.row)} {arms_paragraph(study)}"]
    paragraphs += testing if result.goal.protocol.has_boundaries else [" ".join(testing)]
    if (across := result.goal.settings.across) != "study":
        paragraphs.append(scenarios_words(study, across))
    return [*paragraphs, _power(result)]
