"""What a test's result means. Every sentence about one is written from this."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from trialcurve.methods.survival_test import Objective

_CLEARLY_AGAINST = -2.0


class Bound(NamedTuple):
    """The z that a look must reach; infinite at a look that cannot stop for success."""

    z: float
    events: int


class Verdict(NamedTuple):
    """`opposite` is a two-sided rejection on the wrong side of the null hypothesis' edge."""

    finding: Literal["shown", "not_shown", "opposite"]
    objective: Objective
    z: float
    p: float
    two_sided: bool
    alpha: float  # one-sided
    bound: Bound | None
    points_to_control: bool
    is_divided: bool  # its weights point both ways

    @property
    def rejected(self) -> bool:
        return self.finding != "not_shown"


def favours_control(objective: Objective, z: float) -> bool:
    """z is measured from the margin, so a low one is no sign of harm if the margin is a gain."""
    return z < _CLEARLY_AGAINST and objective.aim != "superiority_by_margin"


def judge(
    objective: Objective,
    values: Mapping[str, float],
    lowest_z: float,
    alpha: float,
    two_sided: bool = False,
    bound: Bound | None = None,
) -> Verdict:
    """`values` has z and its p-values. `lowest_z` is z too, unless z is the largest of several."""
    z, p = values["z"], values["p_two_sided" if two_sided else "p"]
    is_downwards = two_sided and -lowest_z > z
    if bound:
        is_rejected = bool((-lowest_z if is_downwards else z) >= bound.z)
    else:
        is_rejected = bool(p <= (2 * alpha if two_sided else alpha))
    finding: Literal["shown", "not_shown", "opposite"] = "not_shown"
    if is_rejected:
        finding = "opposite" if is_downwards else "shown"
    points_to_control = favours_control(objective, lowest_z)
    shown_z = lowest_z if is_downwards else z
    is_divided = points_to_control and z >= (-_CLEARLY_AGAINST if finding == "opposite" else 0)
    return Verdict(
        finding, objective, shown_z, p, two_sided, alpha, bound, points_to_control, is_divided
    )
