"""A sized study from what a protocol's synopsis holds."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from trialcurve.errors import InputError
from trialcurve.model.endpoints import Ratio
from trialcurve.model.fields import (
    Count,
    Date,
    Flag,
    NonNegative,
    Positive,
    Probability,
    Spec,
    Text,
    TimeUnit,
    about,
    year_in,
)
from trialcurve.model.looks import MOST_LOOKS, Cutoff
from trialcurve.planning.resizing import counted_endpoint, events_at_look
from trialcurve.planning.solver import solved
from trialcurve.study.file import parse_study
from trialcurve.study.study import ARMS, Study
from trialcurve.study.validation import validated

Data = dict[str, Any]
# With PFS, `control_median` and `hazard_ratio` are its own.
NEEDED_FOR = {
    "os": ("control_median", "hazard_ratio"),
    "pfs": ("control_median", "hazard_ratio", "os_median"),
    "pfs_and_os": ("control_median", "hazard_ratio", "os_median", "os_hazard_ratio"),
}
_FIRST_GUESS = 500  # patients, from which the solver searches


class Synopsis(Spec):
    """What has a default is a convention of the field. Nothing comes from an example."""

    title: Text | None = about("Title", "Heads the reports.", default=None)
    time_unit: TimeUnit = about("Time unit", "Of every time here.", default="months")
    start_date: Date | None = about(
        "First patient in", "A date such as 2027-03-01. Times are then also dates.", default=None
    )
    endpoint: Literal["os", "pfs", "pfs_and_os"] = about(
        "Endpoint", "OS also stands for any other single time to an event.", default="os"
    )
    control_median: Positive = about("Control median", "The curve is exponential.", "time")
    hazard_ratio: Ratio = about("Hazard ratio", "Once the effect has begun. Below 1 is a benefit.")
    os_median: Positive | None = about(
        "Median OS", "On control. A trial of PFS needs it too, as deaths end PFS.", "time", None
    )
    os_hazard_ratio: Ratio | None = about(
        "OS hazard ratio", "It does not bear on the size for PFS alone.", default=None
    )
    pfs_alpha: Annotated[float, Field(strict=True, ge=0, le=0.5)] | None = about(
        "Alpha for PFS",
        "One-sided, such as 0.005. OS has the rest. Each has all of it once the other is shown.",
        default=None,
    )
    delay: NonNegative = about("Delay", "Until then the arms do not differ.", "time", 0.0)
    recruitment_duration: Positive | None = about(
        "Recruitment", "How long it lasts, at an even pace. Give this or the pace.", "time", None
    )
    recruitment_rate: Positive | None = about(
        "or patients",
        "Both arms together. Recruitment then lasts as long as it takes.",
        "rate",
        None,
    )
    follow_up: NonNegative = about(
        "Follow-up", "From the last patient in to the expected final analysis.", "time"
    )
    dropout: Annotated[float, Field(strict=True, ge=0, le=0.99)] = about(
        "Dropout a year", "The same in both arms.", "share", 0.0
    )
    allocation_ratio: Ratio = about(
        "Allocation ratio", "Experimental to control, such as 2:1.", default=1.0
    )
    alpha: Annotated[float, Field(strict=True, ge=1e-8, le=0.5)] = about(
        "Alpha, one-sided", "0.025 one-sided matches 0.05 two-sided.", default=0.025
    )
    power: Probability = about("Power", "The power to size for.", "share", 0.9)
    margin: Ratio = about(
        "Hazard ratio margin", "1 tests superiority; above 1, non-inferiority.", default=1.0
    )
    analyses: Annotated[Count, Field(le=MOST_LOOKS)] = about(
        "Analyses",
        "With the final one. Looks are evenly spaced in events, with O'Brien-Fleming spending.",
        default=1,
    )
    holds_follow_up: Flag = about(
        "Hold the follow-up", "The study then holds its power and this follow-up.", default=False
    )

    @model_validator(mode="after")
    def _can_be_sized(self) -> Self:
        if (self.recruitment_duration is None) == (self.recruitment_rate is None):
            raise InputError(
                "Give either how long recruitment lasts or its pace.", ("recruitment_duration",)
            )
        needed = NEEDED_FOR[self.endpoint]
        for key in ("os_median", "os_hazard_ratio"):
            if key in needed and getattr(self, key) is None:
                raise InputError("This endpoint needs it.", (key,))
            if self.endpoint == "os" and getattr(self, key):
                raise InputError("For OS alone, give control_median and hazard_ratio.", (key,))
        if self.os_median and self.os_median < self.control_median:
            raise InputError("It cannot be below median PFS, as a death ends PFS.", ("os_median",))
        for key in ("hazard_ratio", "os_hazard_ratio"):
            if key in needed and getattr(self, key) >= self.margin:
                problem = f"No size gives power unless it is below the margin, {self.margin:g}."
                raise InputError(problem, (key,))
        if (self.pfs_alpha or 0) > self.alpha:
            raise InputError(f"Must be at most alpha, {self.alpha:g}.", ("pfs_alpha",))
        if self.power <= self.alpha:
            raise InputError(f"Must be above alpha, {self.alpha:.1%}.", ("power",))
        return self


def _curves(synopsis: Synopsis) -> tuple[Data, Data]:
    median, ratio, delay = synopsis.control_median, synopsis.hazard_ratio, synopsis.delay
    if synopsis.endpoint != "os":
        ratios = {"pfs": ratio, "os": synopsis.os_hazard_ratio or ratio, "delay": delay}
        control = {"type": "medians", "pfs": median, "os": synopsis.os_median}
        return control, {"type": "endpoint_ratios", **ratios}
    steps = (
        {"starts": [0, delay], "ratios": [1, ratio]}
        if delay
        else {"starts": [0], "ratios": [ratio]}
    )
    return {"type": "exponential", "rate": math.log(2) / median}, {"type": "hazard_ratio", **steps}


def _arms(synopsis: Synopsis) -> Data:
    rate = -math.log1p(-synopsis.dropout) / year_in(synopsis.time_unit)
    dropout = {"type": "exponential", "rate": rate} if rate else None
    curves = zip(ARMS, _curves(synopsis), strict=True)
    return {arm: {"events": curve, "dropout": dropout} for arm, curve in curves}


def _endpoints(synopsis: Synopsis) -> Data | None:
    share = 0.2 if synopsis.pfs_alpha is None else round(synopsis.pfs_alpha / synopsis.alpha, 12)
    both = {"pfs": {"alpha_share": share}, "os": {"alpha_share": round(1 - share, 12)}}
    return {"os": None, "pfs": {"pfs": {}}, "pfs_and_os": both}[synopsis.endpoint]


def _looks(count: int) -> Data | None:
    interim = [{"event_fraction": look / count} for look in range(1, count)]
    return {"interim": interim, "spending_time": "events"} if interim else None


def _unsized(synopsis: Synopsis) -> Study:
    duration, rate = synopsis.recruitment_duration, synopsis.recruitment_rate
    recruitment: Data = {"type": "linear", "patients": _FIRST_GUESS, "duration": duration}
    if rate:
        recruitment = {"type": "piecewise", "durations": [_FIRST_GUESS / rate], "rates": [rate]}
    held = {"follow_up": synopsis.follow_up, "hold": "power"} if synopsis.holds_follow_up else {}
    shared = ("title", "time_unit", "start_date", "allocation_ratio", "alpha", "margin")
    return parse_study(
        {
            "format": 1,
            **{key: getattr(synopsis, key) for key in shared},
            **_arms(synopsis),
            "recruitment": recruitment,
            "endpoints": _endpoints(synopsis),
            "cutoff": None if synopsis.holds_follow_up else {"min_follow_up": synopsis.follow_up},
            "looks": _looks(synopsis.analyses),
            "target_power": synopsis.power,
            "tests": [{"id": "Log-rank", "type": "logrank"}],
            "solve": {"unknown": "recruitment_duration" if rate else "patients"} | held,
        }
    )


def new_study(**answers: Any) -> Study:
    """A study sized for the log-rank test, from the keys of a synopsis.

    Its final analysis is at the events that are expected after the given follow-up. Sizing it again
    keeps that follow-up with `holds_follow_up`, and otherwise the events' share of the patients.
    """
    synopsis = validated(Synopsis.model_validate, answers)
    study = solved(_unsized(synopsis))
    if synopsis.holds_follow_up:
        return study
    events = events_at_look(study, study.look_count - 1, study.endpoint)
    return solved(study.but(cutoff=Cutoff(events=events, endpoint=counted_endpoint(study))))
