"""The sections of a study that say how to read and use a patient table."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    TypeAdapter,
    model_validator,
)

from trialcurve.errors import InputError
from trialcurve.limits import check_limit
from trialcurve.model.fields import (
    Count,
    Dimension,
    Flag,
    Name,
    Number,
    Positive,
    Spec,
    Starts,
    Text,
    TimeUnit,
    about,
    require_distinct,
    require_rising,
)


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, bool | int | float) else value


def _as_pairs(value: Any) -> Any:
    return tuple(value.items()) if isinstance(value, dict) else value


def _one_or_several(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return TypeAdapter(Cell).validate_python(value)
    if not value:
        raise InputError("Give at least one value.")
    return TypeAdapter(tuple[Cell, ...]).validate_python(value)


def _different_columns(names: tuple[str, ...]) -> tuple[str, ...]:
    check_limit("factors", len(names), "columns")
    for index, name in enumerate(names):
        if not name.strip():
            raise InputError("Give a column's name.", (index,))
        if name in names[:index]:
            raise InputError(f"'{name}' is listed twice.", (index,))
    return names


def _rising(cuts: tuple[float, ...]) -> tuple[float, ...]:
    check_limit("levels", len(cuts) + 1)
    if not cuts:
        raise InputError("Give at least one value to cut at.")
    require_rising(cuts, "Cuts must rise")
    return cuts


def _cuts_by_column(value: Any) -> Any:
    """Checked as a mapping, so that an error names the column."""
    given = dict(value) if isinstance(value, tuple) else value
    cuts = Annotated[tuple[Number, ...], AfterValidator(_rising)]
    return _as_pairs(TypeAdapter(dict[Text, cuts]).validate_python(given))


ColumnNames = Annotated[tuple[Text, ...], AfterValidator(_different_columns)]
Cuts = Annotated[
    tuple[tuple[str, tuple[float, ...]], ...],
    BeforeValidator(_cuts_by_column),
    PlainSerializer(lambda pairs: {name: list(cuts) for name, cuts in pairs}),
]
Cell = Annotated[Text, BeforeValidator(_as_text)]
# Each kind is checked before the union is, whose own errors would name both kinds.
Cells = Annotated[str | tuple[str, ...], BeforeValidator(_one_or_several)]
Filter = Annotated[tuple[tuple[Text, Cell], ...], BeforeValidator(_as_pairs), PlainSerializer(dict)]
Level = Annotated[float, Field(strict=True, ge=0.5, le=0.9999)]

ARM_KEYS = ("arm", "control", "experimental")


class DataSettings(Spec):
    """A column that is left out is detected where that is unambiguous; "" means there is none."""

    time: Text | None = about("Time", "Time to the event or to censoring.", default=None)
    event: Text | None = about("Event", "1, TRUE or yes marks an event.", default=None)
    censor: Text | None = about("Censored", "0, FALSE or no marks an event.", default=None)
    arm: Text | None = about("Arm", "The treatment each patient was given.", default=None)
    stratum: Text | None = about("Stratum", "Used by stratified tests.", default=None)
    strata: ColumnNames | None = about(
        "Stratify by", "Each combination of these columns' values is a stratum.", default=None
    )
    subgroups: ColumnNames | None = about(
        "Subgroups by", "Each column gives rows of the forest plot.", default=None
    )
    cuts: Cuts | None = about("Cut at", "A value at a cut is in the band above it.", default=None)
    categorical: ColumnNames | None = about(
        "Categorical columns", "Their numbers are codes, such as ECOG 0, 1 and 2.", default=None
    )
    missing: tuple[Cell, ...] | None = about(
        "Values that mean missing",
        "In covariates and subgroups, besides a blank. "
        "Left empty: NA, NaN, NULL, a point or a dash.",
        default=None,
    )
    entry: Text | None = about("Entry", "The date or time of randomisation.", default=None)
    end: Text | None = about("Last date", "The date of the event or last contact.", default=None)
    ongoing: Text | None = about("Ongoing", "Marks patients still in follow-up.", default=None)
    dropout: Text | None = about("Dropout", "Marks patients who left follow-up.", default=None)
    reason: Text | None = about("Censoring reason", "Why follow-up ended.", default=None)
    reported: Text | None = about("Reported", "When an event became known.", default=None)
    subject: Text | None = about("Patient ID", "Used to find repeated patients.", default=None)
    control: Cell | None = about("Control arm", "The arm to compare against.", default=None)
    experimental: Cell | None = about("Experimental arm", "The arm under test.", default=None)
    event_value: Cells | None = about(
        "Values that mark an event", "Every other value is censored.", default=None
    )
    dropout_reasons: tuple[Cell, ...] | None = about(
        "Reasons that are dropouts", "Other censored patients are still followed.", default=None
    )
    where: Filter = ()
    time_unit: TimeUnit | None = about("Unit in the file", "The unit of its times.", default=None)
    sheet: Text | None = about("Sheet", "The sheet or data set with the patients.", default=None)
    encoding: Text | None = about("Text encoding", "The file's code page.", default=None)
    decimal: Literal[".", ","] | None = about(
        "Decimal mark", "Whether 1,234 is about one or about a thousand.", default=None
    )
    date_order: Literal["day_first", "month_first"] | None = about(
        "Date order", "Whether 01/02/2024 is in February or in January.", default=None
    )
    duplicates: Literal["keep", "first", "last"] | None = about(
        "Repeated patients", "Keep all of a patient's rows, the first or the last.", default=None
    )
    drop_bad_rows: Flag = about(
        "Leave out bad rows", "They are counted in every result.", default=False
    )

    @property
    def event_values(self) -> tuple[str, ...]:
        return (self.event_value,) if isinstance(self.event_value, str) else self.event_value or ()

    @property
    def stratum_columns(self) -> tuple[str, ...]:
        """Those that the study names, by either key."""
        return self.strata or ((self.stratum,) if self.stratum else ())

    def of_the_protocol(self, with_arms: bool = True) -> DataSettings:
        """Keep what holds for every file of a trial: its population, strata and arms."""
        keys = ("where", "stratum", "strata", *(ARM_KEYS if with_arms else ()))
        return DataSettings().model_copy(update={key: getattr(self, key) for key in keys})

    @model_validator(mode="after")
    def _names_its_strata_once(self) -> Self:
        if self.stratum and self.strata:
            raise InputError("Give either a stratum column or a list of strata.", ("strata",))
        return self

    @model_validator(mode="after")
    def _has_one_status(self) -> Self:
        if self.event and self.censor:
            raise InputError("Give either an event column or a censor column.", ("censor",))
        return self


class AnalysisSettings(Spec):
    two_sided: Flag = about(
        "Two-sided", "Judge two-sided p-values against twice alpha.", default=False
    )
    level: Level = about("Confidence level", "For bands and intervals.", "share", 0.95)
    period_starts: Starts | None = about(
        "Hazard ratio periods", "Left empty, periods hold equal numbers of events.", "time", None
    )
    milestones: Annotated[tuple[Positive, ...], Field(max_length=24)] | None = about(
        "Milestones", "When the efficacy table gives event-free rates.", "time", None
    )


ParameterType = Literal[
    "survival_difference",
    "survival_ratio",
    "cumulative_hazard_ratio",
    "quantile_difference",
    "quantile_ratio",
    "rmst_difference",
    "average_hazard_ratio",
    "score",
    "hazard_ratio",
]


class Parameter(Spec):
    id: Name = about("Name", "Labels this parameter.")
    type: ParameterType = about("Type", "What is compared between the arms.")
    at: Positive | None = about(
        "At", "A time, or for a quantile the share with an event.", "time", None
    )
    direction: Literal["greater", "less"] | None = about(
        "Direction", "The one-sided alternative. Left empty, it is benefit.", default=None
    )
    null: Number | None = about(
        "Null value", "Left empty, it is 0 for a difference and 1 for a ratio.", default=None
    )

    @property
    def is_ratio(self) -> bool:
        return self.type.endswith("ratio")

    @property
    def is_quantile(self) -> bool:
        return self.type.startswith("quantile")

    @property
    def is_summary(self) -> bool:
        """Whether it sums over follow-up, so that `at` is capped and may be left out."""
        return self.type in ("rmst_difference", "average_hazard_ratio", "score", "hazard_ratio")

    @property
    def benefit(self) -> Literal["greater", "less"]:
        return "less" if "hazard" in self.type or self.type == "score" else "greater"

    def dimension(self, name: str) -> Dimension:
        if name == "at" and self.is_quantile:
            return "share"
        if name == "null" and self.type in ("quantile_difference", "rmst_difference"):
            return "time"
        return super().dimension(name)

    @model_validator(mode="after")
    def _is_defined(self) -> Self:
        if self.at is None and not self.is_summary:
            raise InputError(f"A {self.type.replace('_', ' ')} needs this value.", ("at",))
        if self.is_quantile and self.at is not None and self.at >= 1:
            raise InputError(f"A quantile must be below 1 (100%), not {self.at:g}.", ("at",))
        if self.is_ratio and self.null is not None and self.null <= 0:
            raise InputError(f"A ratio must be more than 0, not {self.null:g}.", ("null",))
        return self


class Parameters(Spec):
    items: tuple[Parameter, ...] = Field(min_length=1)
    level: Level = about("Confidence level", "For single and joint intervals.", "share", 0.95)
    closed_test: Flag = about(
        "Closed test", "Sharper than single-step p-values, at the same error rate.", default=False
    )
    one_sided: Flag = about("One-sided tests", "Test in each direction only.", default=False)
    one_sided_intervals: Flag = about(
        "One-sided intervals", "Bound each parameter on one side only.", default=False
    )
    hazard: Literal["local", "kernel"] = about(
        "Hazard at a quantile", "How the standard error of a quantile is found.", default="local"
    )
    perturbations: Annotated[Count, Field(ge=50, le=20_000)] | None = about(
        "Perturbations", "Resample the covariance this often; empty uses the formula.", default=None
    )

    @model_validator(mode="after")
    def _items_are_distinct(self) -> Self:
        check_limit("parameters", len(self.items), path=("items",))
        require_distinct([item.id for item in self.items], "items", "id")
        return self
