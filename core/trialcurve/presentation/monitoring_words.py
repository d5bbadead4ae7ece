"""What the latest look decides, of the trial and of each hypothesis, and when the next is due."""

import math

from trialcurve.formats import counted
from trialcurve.model.endpoints import LABELS, other_than
from trialcurve.monitoring.decisions import LookRow
from trialcurve.monitoring.monitor import Monitored
from trialcurve.presentation import describe
from trialcurve.presentation.describe_looks import rule_words
from trialcurve.presentation.verdicts import (
    against_words,
    claim_words,
    evidence_words,
    opposite_words,
)
from trialcurve.trial.hypothesis import Hypothesis

DECISIONS = {
    "continue": "Continue",
    "efficacy": "Stop for success",
    "futility": "Stop for futility",
    "no_rejection": "No success",
}
_KINDS_OF_CLAIM = {
    "superiority": "A benefit",
    "non_inferiority": "Non-inferiority",
    "superiority_by_margin": "A benefit beyond the margin",
}


def looks_of(result: Monitored, hypothesis: Hypothesis) -> list[LookRow]:
    return [row for row in result.look_rows if row.hypothesis == hypothesis.id]


def _is_on_the_ratio(row: LookRow) -> bool:
    return not math.isnan(row.futility_hr + row.hr)


def _futility_words(row: LookRow) -> str:
    bound = f"the futility bound at {counted(row.events, 'event')}"
    if _is_on_the_ratio(row):
        return against_words("the hazard ratio", row.hr, bound, row.futility_hr)
    return against_words("z", row.z, bound, row.futility_z)


def _next_words(result: Monitored) -> str:
    """A look that may count the other endpoint's events is described by its rule."""
    study = result.study
    if not result.next_rows:
        return ""
    row = result.next_rows[0]
    name = "final analysis" if row.place == study.look_count - 1 else "next look"
    when = "" if math.isnan(row.time) else f", around {describe.moment(study, row.time)}"
    if len(study.followed) == 1:
        return f"The {name} is expected at {counted(row.events, 'event')}{when}."
    rule = study.cut_rules[row.place]
    words = rule_words(study, rule, getattr(rule, "event_fraction", None))
    return f"The {name} takes place {words}{when}."


def _of_lone_hypothesis(result: Monitored, hypothesis: Hypothesis) -> str:
    row = looks_of(result, hypothesis)[-1]
    opening = DECISIONS[row.decision]
    if row.decision == "futility":
        return f"{opening}: {_futility_words(row)}."
    if (verdict := result.verdicts.get(hypothesis.id)) is None:
        return f"{opening}: {row.test} cannot be computed at {counted(row.events, 'event')}."
    if not result.has_ended:
        if math.isnan(row.z_bound) and (_is_on_the_ratio(row) or not math.isnan(row.futility_z)):
            return f"{opening}: {_futility_words(row)}. This look cannot stop for success."
        return f"{opening}: {evidence_words(verdict)}."
    control, experimental = result.arm_names
    if verdict.rejected and result.state.is_final:
        opening = "Success"
    return (
        f"{opening}: {evidence_words(verdict)}. {hypothesis.test.subject} "
        f"{'shows' if verdict.rejected else 'does not show'} that {experimental} "
        f"{claim_words(verdict.objective, control)}."
    )


def _evidence(row: LookRow, initial_level: float, other: str) -> str:
    if math.isnan(row.z):
        return "its test cannot be computed"
    if not row.alpha:
        return f"it has no alpha until {other} is shown"
    if math.isnan(row.z_bound):
        return f"look {row.look} has no bound for success"
    text = against_words("z", row.z, "its bound", row.z_bound)
    return f"{text}, with the alpha of {other}" if row.alpha > initial_level else text


def _of_one_among_others(result: Monitored, index: int) -> str:
    strategy = result.state.protocol.strategies[0]
    hypothesis = strategy.hypotheses[index]
    label = hypothesis.id
    if not (rows := looks_of(result, hypothesis)):
        return f"{label} has no test on record."
    row = rows[-1]
    _, status, look = result.claim_rows[index]
    other = LABELS[other_than(hypothesis.endpoint)]
    evidence = _evidence(row, strategy.graph.levels()[index], other)
    if status == "shown":
        kind = _KINDS_OF_CLAIM[hypothesis.objective.aim]
        return f"{kind} in {label} is shown at look {look:.0f}: {evidence}."
    if status in ("waiting", "unknown"):
        text = f"is not shown, but will be if {other} is"
        if status == "unknown":
            text = f"is shown only if {other} was at an earlier look"
        evidence = against_words("z", row.z, "its bound with all of alpha", row.z_bound_recycled)
        return f"{label} {text}: {evidence}."
    if row.decision == "futility":
        return f"For {label}, {_futility_words(row)}."
    return f"{label} is not shown{' yet' if status == 'open' else ''}: {evidence}."


def _harm_words(result: Monitored) -> list[str]:
    control, experimental = result.arm_names
    hypotheses = result.state.protocol.hypotheses
    sentences = []
    for each in (each for each in hypotheses if each.id in result.doing_worse):
        where = f" in {each.id}" if len(hypotheses) > 1 else ""
        # z is the largest of several weights', of which only some may point to harm.
        source = "The data" if looks_of(result, each)[-1].z < 0 else "Some of the test's weights"
        finding = opposite_words(each.objective, control)
        sentences.append(f"{source} point to harm: {experimental} {finding}{where} so far.")
    return sentences


def claims_words(result: Monitored) -> str:
    claims = (_of_one_among_others(result, i) for i in range(len(result.claim_rows)))
    return " ".join([*claims, *_harm_words(result)])


def conclusion(result: Monitored) -> str:
    first, *others = result.state.protocol.hypotheses
    if not result.look_rows:
        text = "No look is recorded yet."
    elif others:
        opening = "Testing has ended" if result.has_ended else DECISIONS[result.decision]
        text = f"{opening}. {claims_words(result)}"
    else:
        text = " ".join([_of_lone_hypothesis(result, first), *_harm_words(result)])
    ending = "The rule is non-binding." if result.decision == "futility" else _next_words(result)
    return f"{text} {ending}".strip()
