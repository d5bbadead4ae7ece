"""When a trial is analysed, and what may stop it there."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from trialcurve.errors import InputError
from trialcurve.model.fields import (
    Count,
    Flag,
    NonNegative,
    Positive,
    Probability,
    Spec,
    about,
    require_rising,
)

MOST_LOOKS = 10

Fraction = Annotated[float, Field(strict=True, gt=0, le=1)]
Gamma = Annotated[float, Field(strict=True, ge=-40, le=40)]
Z = Annotated[float, Field(strict=True, ge=-10, le=10)]
EndpointName = Literal["pfs", "os"]
SpendingFunction = Literal["obrien_fleming", "pocock", "hwang_shih_decani", "power"]
GAMMA_HINT = "Hwang-Shih-DeCani: −4 is like O'Brien-Fleming, 1 like Pocock. Power family: 3 and 1."


class CutRule(Spec):
    """The cut is at min(time, max(date of the events, and the three minimums))."""

    events: Count | None = about(
        "Analyse at events", "The number of events that triggers the analysis.", default=None
    )
    time: Positive | None = about(
        "or at time", "Time since the trial began. With both, the earlier counts.", "time", None
    )
    min_time: Positive | None = about(
        "Not before", "The earliest time since the trial began.", "time", None
    )
    min_follow_up: NonNegative | None = about(
        "Minimum follow-up", "Wait until the last patient has been in for this long.", "time", None
    )
    min_gap: Positive | None = about(
        "Minimum gap", "Wait this long after the previous look.", "time", None
    )
    endpoint: EndpointName | None = about(
        "Counting", "Whose events are counted: deaths, or progressions too.", default=None
    )

    @property
    def has_minimums(self) -> bool:
        return (self.min_time, self.min_follow_up, self.min_gap) != (None, None, None)

    def _has_a_trigger(self) -> bool:
        return self.events is not None or self.time is not None or self.has_minimums

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if not self._has_a_trigger():
            raise InputError("Give a number of events, a time, or both.", ("events",))
        if self.time and self.min_time and self.min_time > self.time:
            raise InputError(
                f"The earliest time, {self.min_time:g}, is after the latest, {self.time:g}.",
                ("min_time",),
            )
        return self


class Cutoff(CutRule):
    """The final analysis."""

    @property
    def is_only_a_gap(self) -> bool:
        return (self.events, self.time, self.min_time, self.min_follow_up) == (None,) * 4


class Futility(Spec):
    """A non-binding rule, on one of three scales."""

    z: Z | None = about("z", "Stop if z is below this; 0 means no trend.", default=None)
    hazard_ratio: Annotated[float, Field(strict=True, ge=0.01, le=100)] | None = about(
        "Hazard ratio", "Stop if the Cox estimate is above this.", default=None
    )
    conditional_power: Probability | None = about(
        "Conditional power", "Stop if it is below this under the current trend.", "share", None
    )

    @model_validator(mode="after")
    def _has_one_scale(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            raise InputError("Give one of z, hazard_ratio and conditional_power.")
        return self


class InterimLook(CutRule):
    event_fraction: Fraction | None = about(
        "Share of events", "This look's share of the final events.", "share", None
    )
    efficacy: Flag = about(
        "May stop for success", "Otherwise the look spends no alpha.", default=True
    )
    futility: Futility | None = None

    def _has_a_trigger(self) -> bool:
        return self.event_fraction is not None or super()._has_a_trigger()

    @model_validator(mode="after")
    def _counts_events_once(self) -> Self:
        if self.events and self.event_fraction:
            raise InputError("Give either events or a share of the events.", ("event_fraction",))
        if self.event_fraction == 1:
            raise InputError("An interim look needs a share below 1 (100%).", ("event_fraction",))
        return self


def check_gamma(spending: str, gamma: float) -> None:
    if spending == "power" and gamma <= 0:
        raise InputError(
            f"The power family needs a gamma above 0, such as 2, not {gamma:g}.", ("gamma",)
        )


class BetaSpending(Spec):
    spending: SpendingFunction = about(
        "Beta spending", "How early the type II error is spent.", default="obrien_fleming"
    )
    gamma: Gamma = about("Gamma", GAMMA_HINT, default=-4.0)

    @model_validator(mode="after")
    def _gamma_fits(self) -> Self:
        check_gamma(self.spending, self.gamma)
        return self


class Looks(Spec):
    """The looks are given either by `event_fractions` and `futility`, or by `interim`."""

    event_fractions: tuple[Fraction, ...] = about(
        "Share of events", "Each look's share of the final events. The last is 100%.", "share", ()
    )
    spending: SpendingFunction | Literal["haybittle_peto", "custom"] = about(
        "Alpha spending", "How early the type I error is spent.", default="obrien_fleming"
    )
    gamma: Gamma = about("Gamma", GAMMA_HINT, default=-4.0)
    futility: tuple[Z | None, ...] = about(
        "Futility z", "Stop if z is below this; 0 means no trend. Non-binding.", default=()
    )
    interim: tuple[InterimLook, ...] = Field((), max_length=MOST_LOOKS - 1)
    cumulative_alpha: tuple[Annotated[float, Field(strict=True, ge=0, le=0.5)], ...] = about(
        "Cumulative alpha", "The one-sided alpha spent by each look, the final one too.", default=()
    )
    beta_spending: BetaSpending | None = None
    spending_time: Literal["information", "events"] = about(
        "Spend by",
        "A weighted test's own information may lag its events. Monitoring spends as the plan does.",
        default="information",
    )

    @model_validator(mode="after")
    def _looks_are_ordered(self) -> Self:
        if not self.interim:
            self._check_fractions()
        elif self.event_fractions or any(bound is not None for bound in self.futility):
            raise InputError(
                "Give either event_fractions with futility, or interim.", ("event_fractions",)
            )
        for key, endpoint in (("events", "os"), ("events", "pfs"), ("event_fraction", None)):
            given = [
                (index, value)
                for index, look in enumerate(self.interim)
                if (value := getattr(look, key)) and endpoint in (None, look.endpoint or "os")
            ]
            for (_, earlier), (index, later) in pairwise(given):
                if later <= earlier:
                    problem = f"Looks must be in order: {later:g} follows {earlier:g}."
                    raise InputError(problem, ("interim", index, key))
        return self

    def _check_fractions(self) -> None:
        fractions, path = self.event_fractions, ("event_fractions",)
        if not 1 <= len(fractions) <= MOST_LOOKS:
            raise InputError(f"Give 1 to {MOST_LOOKS} looks, not {len(fractions)}.", path)
        require_rising(fractions, "Looks must be in order", path)
        if fractions[-1] != 1:
            raise InputError(f"The last look must be at 1 (100%), not {fractions[-1]:g}.", path)
        if any(bound is not None for bound in self.futility[len(fractions) - 1 :]):
            raise InputError("Only interim looks can have a futility bound.", ("futility",))

    @model_validator(mode="after")
    def _spending_is_complete(self) -> Self:
        check_gamma(self.spending, self.gamma)
        values, path = self.cumulative_alpha, ("cumulative_alpha",)
        if self.spending != "custom":
            if values:
                raise InputError("These values need the spending 'custom'.", path)
            return self
        if len(values) != self.count:
            raise InputError(
                f"Give one value for each of the {self.count} looks, not {len(values)}.", path
            )
        for earlier, later in pairwise(values):
            if later < earlier:
                raise InputError(f"Spent alpha cannot fall: {later:g} follows {earlier:g}.", path)
        return self

    @property
    def count(self) -> int:
        """Of all looks, the final one included."""
        return len(self.interim) + 1 if self.interim else len(self.event_fractions)

    def interim_looks(self) -> tuple[InterimLook, ...]:
        """In one form, however they were given."""
        bounds = dict(enumerate(self.futility))
        return self.interim or tuple(
            InterimLook(
                event_fraction=fraction,
                futility=None if bounds.get(index) is None else Futility(z=bounds[index]),
            )
            for index, fraction in enumerate(self.event_fractions[:-1])
        )
