"""The looks that have happened. These are unblinded results."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from trialcurve.errors import InputError
from trialcurve.model.fields import (
    Count,
    Flag,
    Name,
    NonNegative,
    Number,
    Positive,
    Share,
    Spec,
    Text,
    TimeUnit,
    about,
)
from trialcurve.model.looks import MOST_LOOKS, EndpointName

MOST_RECORDED_LOOKS = 20

ObservedZ = Annotated[float, Field(strict=True, ge=-1000, le=1000)]
UnrecordedLooks = Literal["as_planned", "skipped"]


class Statistic(Spec):
    """One test at one look. Without a z, the test could not be computed there.

    `variance` is that of a weighted test's score, or of the estimate of any other test.
    """

    test: Name | None = about("Test", "Left out, it is the study's first.", default=None)
    z: ObservedZ | None = about("z", "Positive favours the experimental arm.", default=None)
    variance: Annotated[float, Field(strict=True, gt=0, le=1e30)] | None = about(
        "Variance", "Of a weighted test's score, or of another test's estimate.", default=None
    )
    component_z: tuple[ObservedZ, ...] | None = Field(None, max_length=8)
    covariance: tuple[tuple[Number, ...], ...] | None = Field(None, max_length=8)
    z_bound: Number | None = about("Bound", "The efficacy bound that was used.", default=None)
    futility_z: Number | None = about("Futility", "The futility bound that was used.", default=None)
    was_interim: Flag = about(
        "Interim",
        "It was judged as an interim look, with these bounds and no other.",
        default=False,
    )

    @model_validator(mode="after")
    def _covariance_is_one(self) -> Self:
        rows = self.covariance
        if rows is None:
            return self
        if not rows or any(len(row) != len(rows) for row in rows):
            raise InputError("A covariance matrix must be square.", ("covariance",))
        matrix = np.array(rows)
        size = np.abs(matrix).max()
        if not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix)[0] <= -1e-3 * size:
            raise InputError(
                "A covariance matrix must be symmetric and positive semi-definite.",
                ("covariance",),
            )
        return self


class AnalysedPatients(Spec):
    """Which of a file's patients a look compared, and how. Later looks are checked against it."""

    filters: tuple[Text, ...] = ()  # such as "ITTFL = Y"
    strata: tuple[Text, ...] = ()
    arms: tuple[Text, Text]  # the control first


class RecordedLook(Statistic):
    """Its own statistic is the first test's. Times stay in the unit that they were recorded in.

    With two endpoints, each one that is tested at a look has a record of its own.
    """

    events: Count = about("Events", "Both arms together, at this look.")
    time: NonNegative | None = about("Data cut-off", "Time since the trial began.", default=None)
    hazard_ratio: Positive | None = about(
        "Hazard ratio", "The Cox estimate, for a futility rule on that scale.", default=None
    )
    time_unit: TimeUnit | None = about(
        "Unit", "The study's unit when it was recorded.", default=None
    )
    plan: Name | None = about("Plan", "A digest of the plan when it was recorded.", default=None)
    futility_hr: Positive | None = about("Limit", "The futility limit that was used.", default=None)
    others: tuple[Statistic, ...] = Field((), max_length=64)
    endpoint: EndpointName | None = about(
        "Endpoint", "Needed if the study tests two.", default=None
    )
    look: Count | None = about(
        "Look", "The trial's look, from 1. Left out, it is the endpoint's next.", default=None
    )
    planned_look: Count | None = about(
        "Planned look", "Whose rules it follows, if that is said or differs.", default=None
    )
    alpha_share: Share | None = about("Share", "Of alpha, when it was recorded.", default=None)
    z_bound_recycled: Number | None = about(
        "Bound with all alpha", "The bound that applies once the other is shown.", default=None
    )
    last_entry: NonNegative | None = about(
        "Last entry", "When the last patient entered, for a minimum follow-up.", default=None
    )
    unrecorded_looks: UnrecordedLooks | None = about(
        "Unrecorded looks",
        "Of the planned looks since the previous record. Left out, they were skipped.",
        default=None,
    )
    analysed: AnalysedPatients | None = None


class NewLook(Spec):
    """What the user says of the data that is being judged. Recording a look uses it up."""

    look: Count | Literal["final", "between"] | None = about(
        "Which look is this?",
        "Left open, the plan's cut rules decide from the events and the date.",
        default=None,
    )
    unrecorded_looks: UnrecordedLooks | None = about(
        "Earlier looks that are not recorded",
        "A look that took place has spent alpha, whether or not its result is recorded.",
        default=None,
    )
    replaces: Flag = about(
        "Replace", "The data takes the place of the latest recorded look.", default=False
    )

    @field_validator("look", mode="before")
    @classmethod
    def _names_a_look(cls, value: object) -> object:
        is_number = type(value) is int and 1 <= value <= MOST_LOOKS
        if not (is_number or value in (None, "final", "between")):
            raise InputError(
                f"Give a planned look's number, 'final' or 'between', not {str(value)[:40]!r}."
            )
        return value


class Monitoring(Spec):
    looks: tuple[RecordedLook, ...] = Field((), max_length=2 * MOST_RECORDED_LOOKS)
    final: Flag = about(
        "This is the final analysis", "It spends all the alpha that is left.", default=False
    )
    new_look: NewLook | None = None

    def blinded(self) -> Monitoring:
        """Keep only when each look happened, and with how many events."""
        keys = {"events", "time", "time_unit", "endpoint", "look", "planned_look"}
        keys |= {"last_entry", "unrecorded_looks"}
        looks = (RecordedLook(**look.model_dump(include=keys)) for look in self.looks)
        return Monitoring(looks=tuple(looks))

    @model_validator(mode="after")
    def _looks_are_in_order(self) -> Self:
        if sum(look.endpoint is None for look in self.looks) > MOST_RECORDED_LOOKS:
            raise InputError(f"Record at most {MOST_RECORDED_LOOKS} looks.", ("looks",))
        latest: dict[str | None, tuple[int, RecordedLook]] = {}
        for index, later in enumerate(self.looks):
            before, earlier = latest.get(later.endpoint, (0, None))
            number = later.look or before + 1
            latest[later.endpoint] = number, later
            if earlier is None:
                continue
            if later.events <= earlier.events or number <= before:
                raise InputError(
                    f"Look {number} has {later.events:,} events, but look {before} already had "
                    f"{earlier.events:,}. Looks must be in order, each with more events.",
                    ("looks", index, "events"),
                )
            is_comparable = earlier.time_unit == later.time_unit and later.time is not None
            if is_comparable and (later.time or 0) < (earlier.time or 0):
                raise InputError(
                    f"Look {number} is dated before look {before}. Looks must be in order.",
                    ("looks", index, "time"),
                )
        return self
