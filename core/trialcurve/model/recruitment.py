"""How patients enter the trial, in calendar time from its start."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from trialcurve.arrays import Array, floats
from trialcurve.errors import InputError
from trialcurve.limits import check_limit
from trialcurve.model.fields import (
    Count,
    NonNegative,
    Positive,
    Shape,
    Spec,
    about,
    by_type,
    require_one_per_period,
)
from trialcurve.model.piecewise import Steps

_PATIENTS = about("Patients", "Both arms together.")
_DURATION = about("Recruitment lasts", "From the first patient to the last.", "time")


class Recruitment(Spec):
    label: ClassVar[str]
    size_key: ClassVar[str] = "patients"

    @property
    def total(self) -> float:
        """The expected number of patients."""
        raise NotImplementedError

    def knots(self) -> tuple[float, ...]:
        """The times at which the pace changes; the last is the end of recruitment."""
        raise NotImplementedError

    def share_recruited(self, time: Array) -> Array:
        return np.clip(time / self.end, 0, 1)

    def entry_times(self, shares: Array) -> Array:
        """When these shares of the patients have entered."""
        return shares * self.end

    def with_patients(self, patients: int) -> Recruitment:
        """The same timeline at another pace."""
        return self.model_copy(update={"patients": patients})

    def continued_to(self, patients: int) -> Recruitment:
        """The same pace, for as long as it takes to recruit `patients`."""
        duration = self.end * patients / self.total
        return self.model_copy(update={"patients": patients, "duration": duration})

    @property
    def end(self) -> float:
        return self.knots()[-1]

    def recruited(self, time: ArrayLike) -> Array:
        return self.total * self.share_recruited(floats(time))

    def _check_size(self) -> None:
        check_limit("patients", self.total, path=(self.size_key,))
        if self.total < 2:
            raise InputError(
                f"A trial needs at least 2 patients, not {self.total:g}.", (self.size_key,)
            )

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        self._check_size()
        return self


class _Counted(Recruitment):
    patients: Count = _PATIENTS

    @property
    def total(self) -> float:
        return self.patients


class InstantRecruitment(_Counted):
    label: ClassVar[str] = "All at once"
    type: Literal["instant"] = "instant"

    def knots(self) -> tuple[float, ...]:
        return (0.0,)

    def share_recruited(self, time: Array) -> Array:
        return floats(time >= 0)

    def continued_to(self, patients: int) -> Recruitment:
        raise InputError(
            "Recruitment all at once has no duration to solve for; solve for patients.",
            ("solve", "unknown"),
        )


class LinearRecruitment(_Counted):
    label: ClassVar[str] = "Even pace"
    type: Literal["linear"] = "linear"
    duration: Positive = _DURATION

    def knots(self) -> tuple[float, ...]:
        return (self.duration,)


class PowerRecruitment(_Counted):
    label: ClassVar[str] = "Accelerating (power law)"
    type: Literal["power"] = "power"
    duration: Positive = _DURATION
    power: Shape = about("Exponent", "The share recruited by t is (t / duration) to this power.")

    def knots(self) -> tuple[float, ...]:
        return (self.duration,)

    def share_recruited(self, time: Array) -> Array:
        return super().share_recruited(time) ** self.power

    def entry_times(self, shares: Array) -> Array:
        return self.duration * shares ** (1 / self.power)

    def continued_to(self, patients: int) -> Recruitment:
        duration = self.duration * (patients / self.patients) ** (1 / self.power)
        return self.model_copy(update={"patients": patients, "duration": duration})


class PiecewiseRecruitment(Recruitment):
    label: ClassVar[str] = "A pace for each period"
    size_key: ClassVar[str] = "rates"
    type: Literal["piecewise"] = "piecewise"
    durations: tuple[Positive, ...] = about("Length", "How long each period lasts.", "time")
    rates: tuple[NonNegative, ...] = about("Patients", "Patients per unit of time.", "rate")

    def _check_size(self) -> None:
        check_limit("periods", len(self.durations), path=("durations",))
        require_one_per_period(self, "durations")
        super()._check_size()

    @property
    def total(self) -> float:
        return _without_residue(float(np.dot(self.durations, self.rates)))

    def _pace(self) -> Steps:
        return Steps(np.cumsum([0, *self.durations]), [*self.rates, 0])

    def knots(self) -> tuple[float, ...]:
        last = int(np.flatnonzero(self.rates)[-1])
        return tuple(np.cumsum(self.durations[: last + 1]).tolist())

    def share_recruited(self, time: Array) -> Array:
        pace = self._pace()
        return pace.area(np.maximum(time, 0)) / pace.areas[-1]

    def entry_times(self, shares: Array) -> Array:
        pace = self._pace()
        return pace.reaching(np.maximum(shares, 1e-300) * pace.areas[-1])

    def with_patients(self, patients: int) -> Recruitment:
        rates = tuple(rate * patients / self.total for rate in self.rates)
        return self.model_copy(update={"rates": rates})

    def continued_to(self, patients: int) -> Recruitment:
        rates = self.rates[: len(self.knots())]
        pace = Steps([0, *self.knots()[:-1]], rates)
        end = float(pace.reaching(floats(patients)))
        durations = np.diff([*pace.starts[pace.starts < end * (1 - 1e-11)], end]).tolist()
        return self.model_copy(
            update={"durations": tuple(durations), "rates": rates[: len(durations)]}
        )


class PoissonRecruitment(Recruitment):
    label: ClassVar[str] = "Random arrivals (Poisson)"
    size_key: ClassVar[str] = "rate"
    type: Literal["poisson"] = "poisson"
    rate: Positive = about("Patients", "The mean number of arrivals per unit of time.", "rate")
    duration: Positive = _DURATION

    @property
    def total(self) -> float:
        return _without_residue(self.rate * self.duration)

    def knots(self) -> tuple[float, ...]:
        return (self.duration,)

    def with_patients(self, patients: int) -> Recruitment:
        return self.model_copy(update={"rate": patients / self.duration})

    def continued_to(self, patients: int) -> Recruitment:
        return self.model_copy(update={"duration": patients / self.rate})


def _without_residue(total: float) -> float:
    return float(round(total)) if abs(total - round(total)) < 1e-9 * total else total


_RecruitmentUnion = (
    LinearRecruitment
    | PowerRecruitment
    | PiecewiseRecruitment
    | PoissonRecruitment
    | InstantRecruitment
)
AnyRecruitment = Annotated[_RecruitmentUnion, Field(discriminator="type")]
RECRUITMENT_TYPES: dict[str, type[Recruitment]] = by_type(_RecruitmentUnion)
