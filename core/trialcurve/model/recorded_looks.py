"""The looks that have happened. These are unblinded results."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from trialcurve.errors import InputError
from trialcurve.model.fields import (
    Count,
    Flag,
    Name,
    NonNegative,
    Number,
    Positive,
    Spec,
    TimeUnit,
    about,
)

MOST_RECORDED_LOOKS = 20

ObservedZ = Annotated[float, Field(strict=True, ge=-1000, le=1000)]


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


class RecordedLook(Statistic):
    """Its own statistic is the first test's. Times stay in the unit that they were recorded in."""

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


class Monitoring(Spec):
    looks: tuple[RecordedLook, ...] = Field((), max_length=MOST_RECORDED_LOOKS)
    final: Flag = about(
        "This is the final analysis", "It spends all the alpha that is left.", default=False
    )

    @model_validator(mode="after")
    def _looks_are_in_order(self) -> Self:
        for index, (earlier, later) in enumerate(zip(self.looks, self.looks[1:], strict=False), 1):
            if later.events <= earlier.events:
                raise InputError(
                    f"Look {index + 1} has {later.events:,} events, but look {index} already had "
                    f"{earlier.events:,}. Looks must be in order, each with more events.",
                    ("looks", index, "events"),
                )
            is_comparable = earlier.time_unit == later.time_unit and later.time is not None
            if is_comparable and (later.time or 0) < (earlier.time or 0):
                raise InputError(
                    f"Look {index + 1} is dated before look {index}. Looks must be in order.",
                    ("looks", index, "time"),
                )
        return self
