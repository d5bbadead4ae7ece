"""A verdict as a sentence."""

import math

from trialcurve import formats
from trialcurve.methods.survival_test import Objective
from trialcurve.methods.verdict import Verdict


def claim_words(objective: Objective, control: str) -> str:
    """What a rejection shows of the experimental arm."""
    return {
        "superiority": f"does better than {control}",
        "non_inferiority": f"is non-inferior to {control}, within a margin of {objective.margin}",
        "superiority_by_margin": f"beats {control} by a margin of {objective.margin}",
    }[objective.aim]


def opposite_words(objective: Objective, control: str) -> str:
    return {
        "superiority": f"does worse than {control}",
        "non_inferiority": f"is worse than {control}, beyond the margin of {objective.margin}",
        "superiority_by_margin": f"falls short of the margin of {objective.margin} over {control}",
    }[objective.aim]


def z_pair(z: float, bound: float) -> tuple[str, str]:
    """With as many decimals as it takes to tell the two apart."""
    decimals = next((d for d in (2, 3, 4) if formats.fixed(z, d) != formats.fixed(bound, d)), 5)
    return formats.fixed(z, decimals), formats.fixed(bound, decimals)


def against_words(name: str, value: float, bound_name: str, bound: float) -> str:
    shown, limit = z_pair(value, bound)
    return f"{name} is {shown} and {bound_name} is {limit}"


def evidence_words(verdict: Verdict) -> str:
    if bound := verdict.bound:
        events = formats.counted(bound.events, "event")
        if math.isinf(bound.z):
            return f"z is {formats.fixed(verdict.z)}, and at {events} there is no bound to cross"
        limit = -bound.z if verdict.finding == "opposite" else bound.z
        return against_words("z", verdict.z, f"the bound at {events}", limit)
    sides, alpha = (
        ("two-sided", 2 * verdict.alpha) if verdict.two_sided else ("one-sided", verdict.alpha)
    )
    above = "" if verdict.rejected else f", above alpha of {formats.plain(alpha)}"
    return f"{sides} {formats.p_phrase(verdict.p)}{above}"


def verdict_sentence(verdict: Verdict, test: str, arms: tuple[str, str]) -> str:
    (control, experimental), objective = arms, verdict.objective
    is_opposite = verdict.finding == "opposite"
    finding = (opposite_words if is_opposite else claim_words)(objective, control)
    shows = "shows" if verdict.rejected else "does not show"
    sentence = f"{test} {shows} that {experimental} {finding} ({evidence_words(verdict)})."
    if verdict.is_divided:
        other = experimental if is_opposite else control
        return f"{sentence} Some of its weights favour {other}: the curves may cross."
    if verdict.points_to_control and not is_opposite:
        return f"{sentence} The data point the other way, in favour of {control}."
    return sentence
