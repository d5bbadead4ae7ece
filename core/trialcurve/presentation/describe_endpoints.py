"""A study's endpoints, their arms and their share of alpha in words."""

from collections.abc import Iterable, Sequence

from trialcurve.formats import percent, plain, plain_percent, series, span
from trialcurve.model.clinical import EndpointRatios, Medians
from trialcurve.model.curve import subgroups
from trialcurve.model.endpoints import LABELS, other_than
from trialcurve.model.switching import typed_os_ratio
from trialcurve.presentation.describe import arms_words, curve_words, dropout_sentence
from trialcurve.presentation.describe_looks import spending_words
from trialcurve.study.population import population_of
from trialcurve.study.study import ARMS, Study
from trialcurve.trial.hypothesis import Hypothesis
from trialcurve.trial.protocol import Claim, Protocol

FULL_NAMES = {"pfs": "progression-free survival (PFS)", "os": "overall survival (OS)"}


def assumed_words(study: Study) -> str:
    """What was assumed to get transition rates from medians and ratios; empty if nothing was."""
    arms = [arm for of in (study, *study.strata) for role in ARMS if (arm := getattr(of, role))]
    curves, texts = [group.curve for arm in arms for group in subgroups(arm.events)], []
    for share in dict.fromkeys(own.deaths_first for own in curves if isinstance(own, Medians)):
        assumed = (
            "progression does not change the death rate, so PFS and OS are exponential in the "
            "patients who have those medians"
        )
        if share is not None:
            assumed = f"all rates are constant and {plain_percent(share)} of PFS events are deaths"
        texts.append(f"To get rates from two medians, it is assumed that {assumed}.")
    if texts and study.switching and study.switching.share:
        texts.append("The medians and ratios describe the arms before any switching.")
    if any(isinstance(own, EndpointRatios) for own in curves):
        texts.append(
            "The OS hazard ratio applies to death before progression, progression makes up the PFS "
            "hazard ratio, and death after progression is solved to keep the OS hazard ratio."
        )
        if study.control and len(list(subgroups(study.control.events))) > 1:
            texts.append(
                "The ratios hold within each subgroup, and so not for the arm as a whole. They "
                "leave any cured share as it is."
            )
    return " ".join(texts)


def switching_words(study: Study) -> str:
    rule = study.switching
    if not (rule and rule.share):
        return ""
    effect = "gain the experimental arm's effect on death after progression"
    arms = [study.experimental, *(stratum.experimental for stratum in study.strata)]
    ratios = {typed_os_ratio(arm.events) for arm in arms if arm}
    if rule.hazard_ratio:
        effect = f"then die at {plain(rule.hazard_ratio)} times the rate of the others"
    elif None not in ratios:
        effect = "then die at the rate of the others times the OS hazard ratio"
    return f"Of the control patients who progress, {plain_percent(rule.share)} switch and {effect}."


def entered_words(study: Study) -> str:
    """Both arms as a protocol gives them, if they were entered by medians and ratios."""
    first, second = (arm and arm.events for arm in (study.control, study.experimental))
    if not isinstance(first, Medians) or study.strata:
        return ""
    unit = study.time_unit
    if isinstance(second, EndpointRatios):
        delay = f", after a delay of {span(second.delay, unit)}" if second.delay else ""
        effect = f"a hazard ratio of {plain(second.pfs)} for PFS and {plain(second.os)} for OS"
        effect += delay
    elif isinstance(second, Medians):
        effect = curve_words(second, unit)
    else:
        return ""
    return f"The control arm has {curve_words(first, unit)}. The experimental arm has {effect}."


def strategy_words(study: Study) -> str:
    """Sentences on which endpoints are tested, and how they share alpha."""
    tested, alpha = study.tested, plain(study.alpha)
    first = max(tested, key=lambda name: tested[name].alpha_share)
    if len(tested) == 1:
        return f"The primary endpoint is {FULL_NAMES[first]}."
    opening = f"The primary endpoints are {series([FULL_NAMES[name] for name in tested])}."
    if tested[first].alpha_share == 1:
        return (
            f"{opening} They are tested in a fixed sequence at a one-sided alpha of {alpha}: "
            f"{LABELS[other_than(first)]} only once {LABELS[first]} is shown."
        )
    shares = [
        f"{plain(own.alpha_share * study.alpha)} for {LABELS[n]}" for n, own in tested.items()
    ]
    return (
        f"{opening} The one-sided alpha of {alpha} is split into {series(shares)}. Once either is "
        "shown, the other has all of it, by the same spending function."
    )


def testing_words(protocol: Protocol, hypothesis: Hypothesis) -> str:
    """One hypothesis's test, looks and spending."""
    last = len(protocol.looks) - 1
    when = [
        "the final analysis" if place == last else f"look {place + 1}"
        for place in hypothesis.places
    ]
    method = hypothesis.test.describe(hypothesis.conditions.time_unit)
    text = f"{hypothesis.id} is tested at {series(when)} ({method})."
    return f"{text} {spending_words(protocol, hypothesis)}" if len(when) > 1 else text


def powers_words(claims: Sequence[Claim], powers: Iterable[float], noun: str = "") -> str:
    """Such as "83.1% power for PFS and 70.2% for OS"; `noun` follows the first figure."""
    names = LABELS | {"both": "both", "either": "at least one"}
    return series(
        [
            f"{percent(power)}{'' if index else noun}"
            + f" for {names[claim.name]}" * (len(claims) > 1)
            for index, (claim, power) in enumerate(zip(claims, powers, strict=False))
        ]
    )


def arms_paragraph(study: Study) -> str:
    """The arms, what was assumed to solve them, and any switching."""
    if entered := entered_words(study):
        entered += " " + dropout_sentence(population_of(study).by_stratum[0], study.time_unit)
    texts = [entered or arms_words(study), assumed_words(study), switching_words(study)]
    return " ".join(filter(None, texts))
