"""The sections of a study that describe its design."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from trialcurve.errors import InputError
from trialcurve.limits import check_limit
from trialcurve.model.endpoints import ClaimName
from trialcurve.model.fields import (
    Count,
    Name,
    NonNegative,
    Number,
    Probability,
    Share,
    Spec,
    Text,
    Whole,
    about,
)
from trialcurve.model.mixture import AnyCurve

MOST_STRATA = 32


class ArmSettings(Spec):
    events: AnyCurve
    dropout: AnyCurve | None = None
    name: Name | None = about("Name", "Labels this arm in plots and reports.", default=None)


class Stratum(Spec):
    """What is left out is the study's. A control hazard ratio is to the study's control."""

    name: Name = about("Name", "Labels this stratum.")
    share: Share = about("Share", "The share of patients in this stratum.", "share")
    control: ArmSettings | None = None
    experimental: ArmSettings | None = None


def _as_pairs(value: Any) -> Any:
    if not isinstance(value, dict | tuple):
        raise InputError(
            'Must be an object of paths and numbers, such as {"relative.effect": 0.8}.'
        )
    return tuple(value.items()) if isinstance(value, dict) else value


Changes = Annotated[
    tuple[tuple[Text, Number], ...],
    Field(max_length=50),
    BeforeValidator(_as_pairs),
    PlainSerializer(dict),
]


class Scenario(Spec):
    """Other assumptions under the same design. Arms and dropout left out are the study's."""

    name: Name = about("Name", "Labels this scenario.")
    weight: NonNegative = about(
        "Weight", "How plausible this scenario is, relative to the others.", default=1.0
    )
    control: ArmSettings | None = None
    experimental: ArmSettings | None = None
    changes: Changes = ()


class SimulationSettings(Spec):
    trials: Count = about("Trials", "More trials give a more precise answer.", default=10_000)
    seed: Whole = about("Seed", "The same seed gives the same trials.", default=1)

    @model_validator(mode="after")
    def _is_within_limits(self) -> Self:
        check_limit("trials", self.trials, path=("trials",))
        return self


class Solve(Spec):
    unknown: Literal["patients", "events", "time", "recruitment_duration"] = about(
        "Solve for",
        "The part of the design that is changed to reach the power.",
        default="patients",
    )
    power: Probability | None = about("Target power", "The power to reach.", "share", None)
    test: Name | None = about("Test", "The test that must reach the power.", default=None)
    claim: ClaimName | None = about(
        "Claim", "With two endpoints, what must reach the power.", default=None
    )
    across: Literal["study", "worst_case", "average"] = about(
        "Reach it",
        "Under the study's assumptions, in every scenario, or on weighted average.",
        default="study",
    )
    method: Literal["analytic", "simulation"] = about(
        "Size by",
        "Simulation starts from the formula's answer and corrects it.",
        default="analytic",
    )
    follow_up: NonNegative | None = about(
        "Follow-up",
        "From the last patient in to the expected final analysis. Sizing sets the event target "
        "that gives it. Left empty, the target keeps its share of the patients.",
        "time",
        None,
    )
    hold: Literal["power", "size"] | None = about(
        "Hold", "An edit either re-sizes the design, or changes its power.", default=None
    )

    @property
    def sets_the_patients(self) -> bool:
        return self.unknown in ("patients", "recruitment_duration")


class Costs(Spec):
    per_patient: NonNegative = about("Cost per patient", "In any currency.", default=0.0)
    per_time: NonNegative = about("Running cost", "In the same currency.", "rate", 0.0)


class SweepInput(Spec):
    path: Text = about("Input", "The number that is varied.")
    start: Number = about("From", "The first value.")
    stop: Number = about("To", "The last value.")
    steps: Annotated[Count, Field(ge=2)] = about("Steps", "How many values.", default=11)


class Sweep(Spec):
    inputs: tuple[SweepInput, ...] = Field(min_length=1, max_length=2)
    method: Literal["analytic", "simulation"] = about(
        "Method", "Simulation runs the study's number of trials at each point.", default="analytic"
    )

    @model_validator(mode="after")
    def _is_within_limits(self) -> Self:
        points = math.prod(axis.steps for axis in self.inputs)
        check_limit("sweep_points", points, "sweep points", ("inputs", 0, "steps"))
        if len({axis.path for axis in self.inputs}) < len(self.inputs):
            raise InputError("Choose two different inputs.", ("inputs", 1, "path"))
        return self
