"""A study's cut rules, spending and futility rules in words."""

from trialcurve.formats import counted, plain, plain_percent, series, span
from trialcurve.model.looks import BetaSpending, CutRule, EndpointName, Futility, InterimLook
from trialcurve.presentation.describe import set_moment
from trialcurve.study.study import Study
from trialcurve.trial.hypothesis import Hypothesis
from trialcurve.trial.protocol import Protocol

SPENDING = {
    "obrien_fleming": "O'Brien-Fleming",
    "pocock": "Pocock",
    "hwang_shih_decani": "Hwang-Shih-DeCani",
    "power": "Power family",
    "haybittle_peto": "Haybittle-Peto",
    "custom": "Own values",
}
CONDITION_WORDS = {
    "events": "the events",
    "time": "the set time",
    "min_time": "the earliest time",
    "min_follow_up": "minimum follow-up",
    "min_gap": "the minimum gap",
    "previous_look": "the previous look",
}


def events_words(study: Study, amount: float, endpoint: EndpointName | None = None) -> str:
    """Events are named after their endpoint once the study has a choice of them."""
    if study.endpoints is None and len(study.followed) == 1:
        return counted(amount, "event")
    if (endpoint or study.endpoint) == "os":
        return counted(amount, "death")
    return counted(amount, "PFS event")


def size_words(study: Study) -> str:
    """Give the patients, and any event target."""
    patients = counted(study.recruitment.total if study.recruitment else 0, "patient")
    events = study.cutoff and study.cutoff.events
    return f"{patients} and {events_words(study, events)}" if events else patients


def rule_words(study: Study, rule: CutRule, share: float | None = None) -> str:
    """A phrase that completes "The analysis takes place ..."."""
    unit, events = study.time_unit, None
    if rule.events or share:
        amount = f"{plain_percent(share)} of the final events" if share else None
        events = f"after {amount or events_words(study, rule.events or 0, study.counted_by(rule))}"
    minimums = []
    if rule.min_time:
        minimums.append(f"{set_moment(study, rule.min_time)} is reached")
    if rule.min_follow_up is not None:
        minimums.append(f"the last patient has been in for {span(rule.min_follow_up, unit)}")
    if rule.min_gap:
        minimums.append(f"the previous look is {span(rule.min_gap, unit)} past")
    latest = f"at {set_moment(study, rule.time)}" if rule.time else ""
    if not minimums:
        return (
            f"{events} or {latest}, whichever comes first"
            if events and latest
            else events or latest
        )
    wait = f"{events}, but not until {series(minimums)}" if events else f"when {series(minimums)}"
    return f"{wait}, and {latest} at the latest" if latest else wait


def cutoff_words(study: Study) -> str:
    return rule_words(study, study.cutoff) if study.cutoff else ""


def futility_words(rule: Futility) -> str:
    if rule.hazard_ratio is not None:
        return f"the Cox estimate of the hazard ratio is above {plain(rule.hazard_ratio)}"
    if rule.conditional_power is not None:
        level = plain_percent(rule.conditional_power)
        return f"conditional power under the current trend is below {level}"
    return f"z is below {plain(rule.z)}"


def look_words(study: Study, look: InterimLook) -> str:
    words = rule_words(study, look, look.event_fraction)
    if not look.efficacy:
        words += "; it cannot stop for success"
    if look.futility:
        words += f"; it may stop for futility if {futility_words(look.futility)}"
    return words


def _function_words(function: str, gamma: float) -> str:
    if function == "power":
        return f"the power family with exponent {plain(gamma)}"
    if function == "hwang_shih_decani":
        return f"the Hwang-Shih-DeCani function with gamma {plain(gamma)}"
    return f"the Lan-DeMets function of {SPENDING[function]} type"


def spending_words(protocol: Protocol, hypothesis: Hypothesis) -> str:
    """Sentences on a hypothesis's alpha and beta spending."""
    function, gamma, is_by_events = hypothesis.spending
    shares = [look.spent_share for look in hypothesis.looks]
    if function == "haybittle_peto":
        text = (
            "Interim looks stop for success at z = 3 (Haybittle-Peto), and the final analysis has "
            "the alpha that is left."
        )
    elif function == "custom" and len(protocol.hypotheses) > 1:
        spent = series([plain_percent(share) for share in shares])
        text = f"By these it has spent {spent} of the alpha that it has."
    elif function == "custom":
        spent = series([plain(share * protocol.alpha) for share in shares])
        text = f"The alpha spent by each look is {spent}."
    else:
        clock = "events" if is_by_events else "the test's information"
        text = f"Alpha is spent by {_function_words(function, gamma)}, on the share of {clock}."
    rules = [look.futility for look in hypothesis.looks if look.futility]
    if beta := next((rule for rule in rules if isinstance(rule, BetaSpending)), None):
        text += (
            f" Futility bounds spend a type II error of {plain_percent(1 - protocol.target_power)} "
            f"under the assumed curves by {_function_words(beta.spending, beta.gamma)}."
        )
    return f"{text} Futility is non-binding." if rules else text
