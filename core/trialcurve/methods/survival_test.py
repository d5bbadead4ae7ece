"""What every kind of test provides. A positive z favours the experimental arm.

Mark a kind `@final`, so that mypy reports any abstract method that it leaves out. A study imports
every kind, so import scipy and the kernels inside the methods that use them.
"""

from abc import abstractmethod
from copy import deepcopy
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, Self

from pydantic import model_validator

from trialcurve import formats
from trialcurve.arrays import Array, floats
from trialcurve.methods.large_sample import Moments, Sampling
from trialcurve.methods.references import Passage
from trialcurve.model.fields import Flag, Name, Spec, about, dimension_of
from trialcurve.model.population import Population
from trialcurve.stats.adjustment import Adjustment
from trialcurve.stats.exposure import Exposure
from trialcurve.stats.sample import RiskTable, Sample
lazy from trialcurve.kernels.block import CutTrials

Columns = dict[str, Array]


class DesignConditions(Sampling, Protocol):
    """What a test may ask of the design that it is part of."""

    @property
    def margin(self) -> float: ...
    @property
    def time_unit(self) -> str: ...
    @property
    def max_follow_up(self) -> float | None: ...
    @property
    def population(self) -> Population | None: ...


class Objective(NamedTuple):
    """What a rejection shows, with the margin in words such as "a hazard ratio of 1.3"."""

    aim: Literal["superiority", "non_inferiority", "superiority_by_margin"]
    margin: str = ""

    @classmethod
    def tolerating(cls, loss: float, margin: str) -> Objective:
        """`loss` is on any scale on which 0 is no difference. A negative one is a gain to beat."""
        if loss == 0:
            return cls("superiority")
        return cls("non_inferiority" if loss > 0 else "superiority_by_margin", margin)


class Estimand(NamedTuple):
    """How a test's estimate reads: `opening`, then the estimate times `factor`, then `unit`."""

    opening: str
    unit: str = ""
    factor: float = 1.0
    is_ratio: bool = False


class Outcome(NamedTuple):
    """A test on one data set: the columns of its row and, for a maximum, its parts' statistics.

    `remarks` say what was amiss, as clauses after the test's name.
    """

    values: dict[str, float]
    variance: Array  # (component, component): of the score or, if the test has one, its estimate
    component_z: Array | None = None
    correlation: Array | None = None
    adjustment: Adjustment | None = None
    remarks: tuple[str, ...] = ()

    @classmethod
    def normal(cls, z: float, se: float, **values: float) -> Outcome:
        from scipy.special import ndtr

        p = {"p": float(ndtr(-z)), "p_two_sided": 2 * float(ndtr(-abs(z)))}
        return cls({"z": z, "se": se, **p, **values}, floats([[se**2]]))


class SurvivalTest(Spec):
    """Its fields are its settings. Declared with `about`, they also give its editor.

    Unless a kind says otherwise, its null hypothesis is the study's hazard ratio margin throughout.
    """

    label: ClassVar[str]  # the kind's name in a menu
    typical: ClassVar[dict[str, Any]] = {}  # settings for an editor to start from, times in years
    # Settings of which only one may be given, so that an editor clears the others.
    alternatives: ClassVar[tuple[str, ...]] = ()
    # Topics that help to choose its settings, which a full report then includes.
    related_topics: ClassVar[tuple[str, ...]] = ()

    id: Name = about("Name", "Labels this test in plots and tables.")
    stratified: Flag = about("Stratified", "Compare the arms within strata.", default=False)

    @model_validator(mode="before")
    @classmethod
    def _type_is_the_default_id(cls, data: Any) -> Any:
        if isinstance(data, dict) and "id" not in data:
            return {**data, "id": cls.model_fields["type"].default}
        return data

    # Words

    @classmethod
    def starting_values(cls, year: float) -> dict[str, Any]:
        """The settings of a new test in an editor, given a year in the study's unit."""
        times = [name for name in cls.typical if dimension_of(cls.model_fields[name]) == "time"]
        return deepcopy(cls.typical) | {name: cls.typical[name] * year for name in times}

    def method(self, unit: str) -> str:
        """The kind with its settings, as a short phrase."""
        return self.label

    @abstractmethod
    def passages(self) -> list[Passage]:
        """Its part of a report's methods."""

    def estimand(self, unit: str) -> Estimand | None:
        """None if its estimate is no measure of the effect."""
        return None

    # The null hypothesis

    def objective(self, conditions: DesignConditions) -> Objective:
        """Raises InputError if the test lacks the margin that the study calls for."""
        words = f"a hazard ratio of {formats.plain(conditions.margin)}"
        return Objective.tolerating(conditions.margin - 1, words)

    def null_ratio(self, conditions: DesignConditions) -> float:
        """The constant hazard ratio that puts the truth on the edge of the null hypothesis."""
        return conditions.margin

    def with_fixed_margin(self, conditions: DesignConditions) -> Self:
        """The test with any margin that follows from the planned curves written into it."""
        return self

    # The statistic

    @abstractmethod
    def on_data(self, conditions: DesignConditions, sample: Sample) -> Outcome:
        """Raises NotEstimableError with the reason where the data cannot give the test."""

    @abstractmethod
    def on_block(self, trials: CutTrials) -> Columns:
        """The least that must be kept of each simulated trial; NaN where it cannot be computed."""

    def derived(self, kept: Columns, margin: float) -> Columns:
        """`z` and any estimates, from what `on_block` kept. The margin must have been fixed."""
        return kept

    @abstractmethod
    def moments(self, conditions: DesignConditions, exposure: Exposure) -> Moments:
        """The large-sample distribution of z. The exposure is by stratum."""

    def kinks(self) -> tuple[float, ...]:
        """Patient times at which the test treats events differently."""
        return ()

    def follow_up_needed(self) -> float:
        """The follow-up without which the test cannot be computed; 0 if any will do."""
        return 0.0

    # What only some kinds have

    @property
    def short_name(self) -> str:
        """The name that an editor suggests."""
        return self.label.split()[0]

    @property
    def parts(self) -> tuple[SurvivalTest, ...]:
        """The tests whose largest z is this one's statistic, which is then not normal."""
        return ()

    @property
    def uses_strata(self) -> bool:
        return self.stratified

    @property
    def covariate_names(self) -> tuple[str, ...]:
        """The columns of a patient file that it adjusts for."""
        return ()

    def without_covariates(self) -> Self:
        """For patients who have none."""
        return self.model_copy(update={"covariates": None}) if self.covariate_names else self

    @property
    def tracks_hazard_ratio(self) -> bool:
        """Whether z is about log(margin/hazard ratio) √(D P (1 − P)), so events are information."""
        return False

    @property
    def is_plannable(self) -> bool:
        return True

    @property
    def needs_risk_tables(self) -> bool:
        """Whether `on_block` asks for them. They take thrice the memory of their patients."""
        return True

    def as_stratified(self) -> Self:
        """The soundest form of this test that compares the arms within strata."""
        return self if self.uses_strata else self.model_copy(update={"stratified": True})

    def idle_settings(self) -> tuple[str, ...]:
        """Settings that have no effect as the others stand."""
        return ()

    def event_weights(self, table: RiskTable) -> Array | None:
        """For an unstratified sum over event times, the weight of each."""
        return None

    def caveat(self) -> str | None:
        """A weakness of the method itself, as a clause after the test's name."""
        return None

    def planning_caveat(self, conditions: DesignConditions) -> str | None:
        """Why its analytic power may be off in this study, as a clause after the test's name."""
        return None

    def rejects(self, columns: Columns, alpha: float) -> Array:
        """Whether each simulated trial's one-sided p is at most alpha."""
        from scipy.special import ndtri

        return columns["z"] >= -ndtri(alpha)

    @property
    def subject(self) -> str:
        """The test at the start of a sentence. An id in lower case is a key, and not a name."""
        if not self.id[0].islower():
            return self.id
        is_named_after = self.label.startswith(("Cox", "Fleming", "MaxCombo", "RMST"))
        kind = self.label if is_named_after else self.label.lower()
        words = ["The", *["stratified"] * self.stratified, kind, *["test"] * ("model" not in kind)]
        is_default = self.id == type(self).model_fields["type"].default
        return " ".join(words) + ("" if is_default else f" '{self.id}'")

    def describe(self, unit: str) -> str:
        return f"{self.method(unit)}, stratified" if self.stratified else self.method(unit)
