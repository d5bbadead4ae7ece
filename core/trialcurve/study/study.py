"""The study: one immutable value that holds every assumption and setting."""

import datetime as dt
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from trialcurve.errors import InputError
from trialcurve.limits import check_limit
from trialcurve.methods.kinds import AnyTest
from trialcurve.methods.log_rank import LogRank
from trialcurve.model.clinical import EndpointRatios
from trialcurve.model.curve import subgroups
from trialcurve.model.data_settings import AnalysisSettings, DataSettings, Parameters
from trialcurve.model.design_settings import (
    MOST_STRATA,
    ArmSettings,
    Costs,
    Scenario,
    SimulationSettings,
    Solve,
    Stratum,
    Sweep,
)
from trialcurve.model.endpoints import (
    LABELS,
    Endpoints,
    EndpointSettings,
    Harm,
    Switching,
)
from trialcurve.model.fields import (
    Date,
    Name,
    NonNegative,
    Positive,
    Probability,
    Spec,
    Text,
    TimeUnit,
    about,
    date_after,
    require_distinct,
    require_whole_population,
)
from trialcurve.model.looks import Cutoff, CutRule, EndpointName, Looks
from trialcurve.model.mixture import needs_control
from trialcurve.model.population import Population, resolve
from trialcurve.model.prediction_settings import Prediction
from trialcurve.model.recorded_looks import Monitoring
from trialcurve.model.recruitment import AnyRecruitment, PoissonRecruitment
from trialcurve.model.uncertainty import AssuranceGoal, Range
from trialcurve.study.endpoint_checks import check_looks, check_tests
from trialcurve.study.validation import validated

FORMAT = 1
ARMS = ("control", "experimental")
SECTION_WORDS = {
    "control": "control arm",
    "experimental": "experimental arm",
    "cutoff": "cut-off",
    "harm": "looks for harm",
}

# What belongs to the study as a whole or to its patients' data, and so to no one design.
UNPINNED = (
    *("title", "authors", "pins", "monitoring"),
    *("data", "analysis", "parameters", "prediction"),
)
NEEDED = (*ARMS, "recruitment", "cutoff")  # by a design that is pinned
SIZED_KEYS = ("recruitment", "cutoff", "looks")  # what sizing sets


def _as_design(value: Any) -> Study:
    data = _design_data(value) if isinstance(value, Spec) else value
    if not isinstance(data, Mapping):
        raise InputError("Must be an object with the keys of a study.")
    for key in UNPINNED:  # before parsing, so that nested pins are never followed
        if key in data:
            raise InputError(f"A pin holds a design alone; take '{key}' out of it.", (key,))
    for key in ("time_unit", *NEEDED):
        if data.get(key) is None:
            raise InputError(f"A pinned design needs its '{key}'.", (key,))
    return validated(Study.model_validate, data)


def _design_data(design: Spec) -> dict[str, Any]:
    return design.model_dump(mode="json", exclude_none=True, exclude={"format", *UNPINNED})


if TYPE_CHECKING:
    _Design = Annotated["Study", None]
else:  # a study holds its pins, so its class does not exist yet
    _Design = Annotated[Spec, PlainValidator(_as_design), PlainSerializer(_design_data)]


class Pin(Spec):
    """A design that is kept to compare with. Given a whole study, it keeps only the design."""

    name: Name = about("Name", "Labels this design.")
    design: _Design

    def rescaled(self, factor: float) -> Pin:
        """A design names its own unit, and `convert_study` converts it as a study."""
        return self


class Study(Spec):
    """Build one with `parse_study` or `load_study`, and vary it with `edit_study`."""

    format: Literal[1] = 1
    title: Text | None = about("Title", "Heads the reports.", default=None)
    authors: Text | None = about("Authors", "Named in the reports.", default=None)
    time_unit: TimeUnit = about(
        "Time unit", "Changing it converts every time and rate in the study.", default="months"
    )
    start_date: Date | None = about(
        "Start date", "When the first patient enters. Times are then also dates.", default=None
    )
    control: ArmSettings | None = None
    experimental: ArmSettings | None = None
    strata: tuple[Stratum, ...] = Field((), max_length=MOST_STRATA)
    switching: Switching | None = None
    recruitment: AnyRecruitment | None = None
    allocation_ratio: Annotated[float, Field(strict=True, ge=0.01, le=100)] = about(
        "Allocation ratio", "Experimental patients per control patient.", default=1.0
    )
    randomisation: Literal["fixed", "simple"] | None = about(
        "Randomisation", "Fixed arm sizes, or a coin toss for each patient.", default=None
    )
    max_follow_up: Positive | None = about(
        "Longest follow-up", "No patient is followed for longer than this.", "time", None
    )
    cutoff: Cutoff | None = None
    alpha: Annotated[float, Field(strict=True, ge=1e-8, le=0.5)] = about(
        "Alpha, one-sided", "0.025 one-sided matches 0.05 two-sided.", default=0.025
    )
    margin: Annotated[float, Field(strict=True, ge=0.01, le=100)] = about(
        "Hazard ratio margin", "1 tests superiority; above 1, non-inferiority.", default=1.0
    )
    target_power: Probability = about("Target power", "The power to size for.", "share", 0.9)
    tests: tuple[AnyTest, ...] = Field(default_factory=lambda: (LogRank(id="logrank"),))
    times: tuple[NonNegative, ...] | None = about(
        "Report at times", "Left empty, a regular grid is used.", "time", None
    )
    simulation: SimulationSettings = Field(default_factory=SimulationSettings)
    solve: Solve | None = None
    costs: Costs | None = None
    looks: Looks | None = None
    endpoints: Endpoints | None = None
    harm: Harm | None = None
    scenarios: tuple[Scenario, ...] = ()
    sweep: Sweep | None = None
    uncertainty: tuple[Range, ...] = ()
    assurance: AssuranceGoal | None = None
    pins: tuple[Pin, ...] = ()
    data: DataSettings = Field(default_factory=DataSettings)
    analysis: AnalysisSettings = Field(default_factory=AnalysisSettings)
    parameters: Parameters | None = None
    prediction: Prediction = Field(default_factory=Prediction)
    monitoring: Monitoring | None = None
    from_example: Name | None = about(
        "Example",
        "The example that this study began as, until its values are confirmed.",
        default=None,
    )

    @model_validator(mode="after")
    def _lists_are_usable(self) -> Self:
        for key in ("tests", "scenarios", "times", "pins"):
            check_limit(key, len(getattr(self, key) or ()), path=(key,))
        check_limit("ranges", len(self.uncertainty), path=("uncertainty",))
        require_distinct([each.path for each in self.uncertainty], "uncertainty", "path")
        require_distinct([pin.name for pin in self.pins], "pins", "name")
        for key in ("tests", "times"):
            if getattr(self, key) == ():
                raise InputError("Give at least one, or leave the key out.", (key,))
        require_distinct([test.id for test in self.tests], "tests", "id")
        require_distinct([scenario.name for scenario in self.scenarios], "scenarios", "name")
        require_distinct([stratum.name for stratum in self.strata], "strata", "name")
        if self.strata:
            require_whole_population([stratum.share for stratum in self.strata], "strata")
        return self

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        for key in ("events", "dropout"):
            if self.control and needs_control(getattr(self.control, key)):
                raise InputError(
                    "The control arm cannot be a hazard ratio to itself.", ("control", key)
                )
        events = self.cutoff.events if self.cutoff else None
        if events and self.recruitment and events > round(self.recruitment.total):
            raise InputError(
                f"{events} events cannot happen among {self.recruitment.total:.0f} patients.",
                ("cutoff", "events"),
            )
        ids = [test.id for test in self.tests]
        if self.solve and self.solve.test not in (None, *ids):
            raise InputError(
                f"No test is named '{self.solve.test}'; choose from {', '.join(ids)}.",
                ("solve", "test"),
            )
        return self

    @model_validator(mode="after")
    def _looks_fit_the_design(self) -> Self:
        if self.looks is None:
            return self
        if (values := self.looks.cumulative_alpha) and not math.isclose(values[-1], self.alpha):
            raise InputError(
                f"The last value must be alpha, {self.alpha:g}, not {values[-1]:g}.",
                ("looks", "cumulative_alpha"),
            )
        cutoff = self.cutoff
        for index, look in enumerate(self.looks.interim):
            counts_the_same = self.counted_by(look) == self.endpoint
            if look.event_fraction and look.endpoint not in (None, self.endpoint):
                raise InputError(
                    f"A share is of the final analysis's {LABELS[self.endpoint]} events. Give look "
                    f"{index + 1} a number of {LABELS[look.endpoint or 'os']} events instead.",
                    ("looks", "interim", index, "event_fraction"),
                )
            if counts_the_same and cutoff and (look.events or 0) >= (cutoff.events or math.inf):
                raise InputError(
                    f"Look {index + 1} needs fewer events than the final {cutoff.events:,}, not "
                    f"{look.events:,}.",
                    ("looks", "interim", index, "events"),
                )
        has_shares = any(look.event_fraction for look in self.looks.interim_looks())
        if cutoff and has_shares and cutoff.is_only_a_gap:
            raise InputError(
                "Looks at shares of the events need a final analysis that has more than a gap.",
                ("cutoff", "events"),
            )
        return self

    @model_validator(mode="after")
    def _endpoints_fit_the_design(self) -> Self:
        if self.endpoints:
            check_looks(self.endpoints, self.looks)
            check_tests(self.endpoints, self.tests)
        claims = [*self.tested, *(("both", "either") if len(self.tested) > 1 else ())]
        if self.solve and self.solve.claim not in (None, *claims):
            raise InputError(
                f"The study has no claim '{self.solve.claim}'; choose from {', '.join(claims)}.",
                ("solve", "claim"),
            )
        return self

    @model_validator(mode="after")
    def _arms_have_a_model(self) -> Self:
        """Solve the arms now, so that an entry without a model is refused where it is made."""
        groups = subgroups(self.experimental.events) if self.experimental else ()
        has_ratios = any(isinstance(group.curve, EndpointRatios) for group in groups)
        needs_pfs = "pfs" in self.followed
        if self.control and self.experimental and (has_ratios or needs_pfs or self.switching):
            try:
                deaths = resolve(self.control, self.experimental, self.strata, self.switching)
                deaths.on("pfs" if needs_pfs else "os")
            except InputError as error:
                raise InputError(error.problem, error.path or ("control", "events")) from None
        return self

    @property
    def tested(self) -> dict[EndpointName, EndpointSettings]:
        return self.endpoints.tested if self.endpoints else {"os": EndpointSettings()}

    @property
    def endpoint(self) -> EndpointName:
        """Whose events the final analysis counts, and whose curves `population` has."""
        if self.cutoff and (self.cutoff.endpoint or self.cutoff.events):
            return self.cutoff.endpoint or "os"
        return "os" if "os" in self.tested else "pfs"

    def counted_by(self, rule: CutRule) -> EndpointName:
        return rule.endpoint or ("os" if rule.events else self.endpoint)

    @property
    def cut_rules(self) -> list[CutRule]:
        """The rule of every look that is given, the final analysis last."""
        interim = self.looks.interim_looks() if self.looks else ()
        return [*interim, self.cutoff] if self.cutoff else [*interim]

    @property
    def followed(self) -> list[EndpointName]:
        """The endpoints that are tested, or whose events time a look."""
        names = {*self.tested, self.endpoint, *map(self.counted_by, self.cut_rules)}
        return sorted(names, reverse=True)

    @property
    def look_count(self) -> int:
        return self.looks.count if self.looks else 1

    def looks_of(self, name: EndpointName) -> list[int]:
        """The looks at which an endpoint is tested, counted from 0."""
        return self.tested[name].places(self.look_count)

    def date_of(self, time: float) -> dt.date | None:
        """The date of a trial time, if the study has a start date and the time is in sight."""
        return date_after(self.start_date, time, self.time_unit)

    @property
    def sizing(self) -> Solve | None:
        """The goal that sets the design's size. A study that holds its size has none."""
        return self.solve if self.solve and self.solve.hold != "size" else None

    @property
    def holds_power(self) -> bool:
        """Whether an edit in the app re-sizes the design."""
        return self.solve is not None and self.solve.hold == "power"

    @property
    def required_power(self) -> float:
        return (self.solve and self.solve.power) or self.target_power

    @property
    def has_interim_looks(self) -> bool:
        return self.looks is not None and self.looks.count > 1

    @property
    def experimental_share(self) -> float:
        return self.allocation_ratio / (1 + self.allocation_ratio)

    @property
    def has_random_total(self) -> bool:
        return isinstance(self.recruitment, PoissonRecruitment)

    @property
    def has_fixed_arms(self) -> bool:
        if self.randomisation is None:
            return not self.has_random_total
        return self.randomisation == "fixed"

    @property
    def arm_names(self) -> tuple[str, str]:
        return (
            (self.control and self.control.name) or "Control",
            (self.experimental and self.experimental.name) or "Experimental",
        )

    @property
    def population(self) -> Population | None:
        """None until the study has both arms."""
        if self.control is None or self.experimental is None:
            return None
        deaths = resolve(self.control, self.experimental, self.strata, self.switching)
        return deaths.on(self.endpoint)

    def but(self, **changes: Any) -> Study:
        """A copy with sections replaced by values that are already valid."""
        return self.model_copy(update=changes)


def with_size_of(study: Study, design: Study) -> Study:
    """The study with another's recruitment, cut-off and looks."""
    return study.but(**{key: getattr(design, key) for key in SIZED_KEYS})


def required[T](section: T | None, key: str) -> T:
    if section is None:
        raise InputError(f"The study needs its {SECTION_WORDS.get(key, key)} for this.", (key,))
    return section
