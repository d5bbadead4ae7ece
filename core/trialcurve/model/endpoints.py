"""Which endpoints a trial tests, how they share alpha, and how it rules out harm."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from trialcurve.errors import InputError
from trialcurve.model.fields import (
    Count,
    Name,
    Positive,
    Probability,
    Share,
    Spec,
    about,
    require_rising,
    require_whole_population,
)
from trialcurve.model.looks import (
    GAMMA_HINT,
    MOST_LOOKS,
    EndpointName,
    Gamma,
    SpendingFunction,
    check_gamma,
)

ClaimName = Literal["pfs", "os", "both", "either"]
LABELS: dict[str, str] = {"pfs": "PFS", "os": "OS", "both": "Both", "either": "Either"}
Ratio = Annotated[float, Field(strict=True, ge=0.01, le=100)]


def other_than(name: EndpointName) -> EndpointName:
    return "os" if name == "pfs" else "pfs"


class EndpointSettings(Spec):
    """What is left out is the study's: every look, its spending and its first test."""

    alpha_share: Share = about(
        "Share of alpha", "It has all of alpha once the other is shown.", "share", 1.0
    )
    looks: tuple[Count, ...] | None = about(
        "Tested at looks", "Counted from 1. The last is the final analysis.", default=None
    )
    spending: SpendingFunction | Literal["haybittle_peto"] | None = about(
        "Alpha spending", "How early its type I error is spent.", default=None
    )
    gamma: Gamma = about("Gamma", GAMMA_HINT, default=-4.0)
    test: Name | None = about("Test", "One of the study's tests.", default=None)
    parameter: Name | None = about(
        "Code in the file", "Its PARAMCD in an ADTTE file, if not PFS or OS.", default=None
    )

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.looks == ():
            raise InputError("Give at least one look at which it is tested.", ("looks",))
        require_rising(self.looks or (), "They must be in order", ("looks",), form=",")
        check_gamma(self.spending or "", self.gamma)
        return self

    def places(self, look_count: int) -> list[int]:
        """List the looks at which it is tested, counted from 0."""
        return [look - 1 for look in self.looks or range(1, look_count + 1)]

    @property
    def follows_the_study(self) -> bool:
        return (self.looks, self.spending, self.test) == (None, None, None)


class Endpoints(Spec):
    pfs: EndpointSettings | None = None
    os: EndpointSettings | None = None

    @property
    def tested(self) -> dict[EndpointName, EndpointSettings]:
        both: dict[EndpointName, EndpointSettings | None] = {"pfs": self.pfs, "os": self.os}
        return {name: own for name, own in both.items() if own}

    @model_validator(mode="after")
    def _alpha_is_shared(self) -> Self:
        if not self.tested:
            raise InputError("Give pfs, os or both.")
        try:
            require_whole_population([own.alpha_share for own in self.tested.values()], "")
        except InputError as error:
            raise InputError(
                f"{error.problem} Change an endpoint's share of alpha.",
                (next(iter(self.tested)), "alpha_share"),
            ) from None
        return self


class Switching(Spec):
    share: Share = about(
        "Switch at progression",
        "The share of control patients who switch once they progress.",
        "share",
    )
    hazard_ratio: Ratio | None = about(
        "Their hazard ratio",
        "For death, against not switching. Left empty, it is the OS hazard ratio if that was "
        "typed. Otherwise they have the experimental arm's death rate after progression.",
        default=None,
    )


class EarlyHarm(Spec):
    hazard_ratio: Ratio = about("Early hazard ratio", "For death, before the effect sets in.")
    until: Positive = about("Until", "Time since randomisation.", "time")


class Harm(Spec):
    deaths: tuple[Count, ...] = about("Deaths at each look", "Both arms together, in order.")
    margin: Annotated[float, Field(strict=True, ge=1, le=100)] = about(
        "Harm to rule out", "The smallest unacceptable hazard ratio for death.", default=1.3
    )
    plausible: Ratio = about(
        "Plausible hazard ratio", "A benefit that should pass the interim looks.", default=0.8
    )
    interim_power: Probability = about(
        "Chance that it passes", "At each interim look, with the plausible ratio.", "share", 0.9
    )
    false_positive: Annotated[float, Field(strict=True, ge=1e-8, le=0.5)] = about(
        "False-positive rate", "The chance that harm passes the last look.", "share", 0.025
    )
    early: EarlyHarm | None = None

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if not 1 <= len(self.deaths) <= MOST_LOOKS:
            raise InputError(
                f"Give 1 to {MOST_LOOKS} counts of deaths, not {len(self.deaths)}.", ("deaths",)
            )
        require_rising(self.deaths, "They must be in order", ("deaths",), form=",")
        if self.plausible >= self.margin:
            raise InputError(
                f"The plausible hazard ratio, {self.plausible:g}, must be below the harm to rule "
                f"out, {self.margin:g}.",
                ("plausible",),
            )
        return self
