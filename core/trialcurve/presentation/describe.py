"""A study's assumptions in words and tables."""

import datetime as dt
import math
from collections.abc import Callable, Iterable
from fractions import Fraction

from trialcurve import formats
from trialcurve.errors import InputError
from trialcurve.formats import count, number, plain, plain_percent, series
from trialcurve.methods.survival_test import Objective, SurvivalTest
from trialcurve.model.clinical import EndpointRatios, Medians
from trialcurve.model.curve import Curve, subgroups
from trialcurve.model.design_settings import Scenario, Stratum
from trialcurve.model.families import Exponential, Never
from trialcurve.model.fields import Dimension, year_in
from trialcurve.model.illness_death import IllnessDeath
from trialcurve.model.mixture import Mixture, needs_control
from trialcurve.model.piecewise import HazardRatio, Piecewise, ScaledHazard
from trialcurve.model.population import ArmCurves, curves_of_arms
from trialcurve.model.recruitment import (
    InstantRecruitment,
    PiecewiseRecruitment,
    PoissonRecruitment,
    PowerRecruitment,
    Recruitment,
)
from trialcurve.model.spline import Spline
from trialcurve.study.inputs import input_at, variable_inputs
from trialcurve.study.population import population_of
from trialcurve.study.reach import why_no_effect
from trialcurve.study.study import ARMS, Study, required


def median_of_rate(rate: float) -> float:
    return math.log(2) / rate if rate else math.inf


def _by_period(starts: tuple[float, ...], values: list[str], unit: str) -> str:
    if len(set(values)) == 1:
        return values[0]
    later = [
        f"{value} from {unit[:-1]} {plain(start)}"
        for start, earlier, value in zip(starts[1:], values, values[1:], strict=False)
        if value != earlier
    ]
    return f"{values[0]} at first, then {series(later)}"


def hazards_words(starts: tuple[float, ...], rates: tuple[float, ...], unit: str) -> str:
    def one(rate: float) -> str:
        if math.isinf(rate):
            return "immediate"
        return f"{number(rate)} (median {plain(median_of_rate(rate))})" if rate else "0"

    return _by_period(starts, [one(rate) for rate in rates], unit)


def amount_words(value: float, dimension: Dimension, unit: str) -> str:
    """An input as it was typed, with its unit."""
    if dimension == "share":
        return plain_percent(value)
    if dimension == "time":
        return formats.span(value, unit)
    return f"{plain(value)} per {unit[:-1]}" if dimension == "rate" else plain(value)


def on_each_arm(times: Iterable[float], arm_names: Iterable[str], unit: str) -> str:
    """Such as "12.0 months on Control and 15.4 months on Experimental"."""
    pairs = zip(times, arm_names, strict=True)
    return series([f"{formats.duration(time, unit)} on {name}" for time, name in pairs])


def ratios_words(curve: HazardRatio | ScaledHazard, unit: str) -> str:
    return _by_period(curve.starts, [plain(ratio) for ratio in curve.ratios], unit)


def curve_words(curve: Curve, unit: str) -> str:
    """A phrase that completes "Survival follows ..."."""
    per = f"per {unit[:-1]}"
    if isinstance(curve, Never):
        return "a curve with no events"
    if isinstance(curve, HazardRatio | ScaledHazard):
        return f"the control hazard times a hazard ratio of {ratios_words(curve, unit)}"
    if isinstance(curve, Medians):
        pfs, os = formats.span(curve.pfs, unit), formats.span(curve.os, unit)
        return f"a median PFS of {pfs} and a median OS of {os}"
    if isinstance(curve, EndpointRatios):
        pfs, os = (ratios_words(curve.steps(ratio), unit) for ratio in (curve.pfs, curve.os))
        return f"the control arm's, with a hazard ratio for PFS of {pfs}, and for OS of {os}"
    if isinstance(curve, Piecewise):
        return f"a hazard {per} of {hazards_words(curve.starts, curve.rates, unit)}"
    if isinstance(curve, Spline):
        knots = zip(curve.starts, curve.rates, strict=True)
        points = [f"{number(rate)} at {unit[:-1]} {plain(start)}" for start, rate in knots]
        return f"a spline hazard {per} through {series(points)}, and level after that"
    if isinstance(curve, IllnessDeath):
        rates = (curve.death_rates, curve.progression_rates, curve.death_rates_after)
        death, progression, after = (hazards_words(curve.starts, own, unit) for own in rates)
        clock = f", timed from {curve.clock}" if len(curve.starts) > 1 else ""
        return (
            f"an illness-death model with hazards {per} of {death} for death before progression, "
            f"{progression} for progression, and {after} for death after it{clock}"
        )
    if isinstance(curve, Mixture):
        parts = [
            f"{plain_percent(g.share)} ({g.name}) with "
            + ("no event" if isinstance(g.curve, Never) else curve_words(g.curve, unit))
            for g in subgroups(curve)
        ]
        return f"a mixture of {'; and '.join(parts)}"
    fields = type(curve).model_fields
    values = ", ".join(f"{name} {plain(value)}" for name, value in curve if fields[name].title)
    median = curve.median()
    middle = f"a median of {number(median)} {unit}" if math.isfinite(median) else "no median"
    name = curve.label if curve.label in ("Weibull", "Gompertz") else curve.label.lower()
    return f"{'an' if name[0] == 'e' else 'a'} {name} curve with {middle} ({values})"


def dropout_words(curve: Curve, unit: str) -> str:
    if isinstance(curve, Never):
        return "none"
    yearly = plain_percent(float(curve.distribution(year_in(unit))))
    if isinstance(curve, Exponential):
        return f"{yearly} a year"
    return f"{yearly} in the first year, following {curve_words(curve, unit)}"


def recruitment_words(recruitment: Recruitment, unit: str) -> str:
    patients, span = count(recruitment.total), f"over {formats.span(recruitment.end, unit)}"
    if isinstance(recruitment, InstantRecruitment):
        return f"{patients} patients enter at once"
    if isinstance(recruitment, PoissonRecruitment):
        return f"{patients} patients on average enter at random {span}"
    if isinstance(recruitment, PowerRecruitment):
        return (
            f"{patients} patients enter {span}, in proportion to time to the power "
            f"{plain(recruitment.power)}"
        )
    if isinstance(recruitment, PiecewiseRecruitment):
        starts = (0.0, *recruitment.knots()[:-1])
        paces = _by_period(starts, [plain(rate) for rate in recruitment.rates[: len(starts)]], unit)
        return f"{patients} patients enter {span} (per {unit[:-1]}: {paces})"
    return f"{patients} patients enter evenly {span}"


def _date_words(study: Study, time: float) -> str:
    day = study.date_of(time)
    return f" ({expected_date(study)(day)})" if day else ""


def expected_date(study: Study) -> Callable[[dt.date | None], str]:
    """A study in months or years cannot foresee the day."""
    return formats.date if study.time_unit in ("days", "weeks") else formats.month


def moment(study: Study, time: float) -> str:
    """An expected trial time, with its date if the study has a start date."""
    return formats.moment(time, study.time_unit) + _date_words(study, time)


def set_moment(study: Study, time: float) -> str:
    """A trial time as it was entered."""
    return f"{study.time_unit[:-1]} {plain(time)}{_date_words(study, time)}"


def allocation_words(study: Study) -> str:
    simple = Fraction(study.allocation_ratio).limit_denominator(10)
    if simple and abs(simple / study.allocation_ratio - 1) < 1e-4:
        return f"{simple.numerator}:{simple.denominator}"
    return f"{plain(study.allocation_ratio)}:1"


def aim_words(objective: Objective) -> str:
    return {
        "superiority": "superiority",
        "non_inferiority": f"non-inferiority with a margin of {objective.margin}",
        "superiority_by_margin": f"superiority by a margin of {objective.margin}",
    }[objective.aim]


def method_words(study: Study, test: SurvivalTest) -> str:
    method = test.describe(study.time_unit)
    try:
        aim, margin = test.objective(study)
    except InputError:
        return method  # the test's own result says that it lacks a margin
    kind = "non-inferiority margin" if aim == "non_inferiority" else "margin to beat"
    return f"{method}; {kind}: {margin}" if margin else method


def dropout_sentence(courses: tuple[ArmCurves, ArmCurves], unit: str) -> str:
    control, experimental = (dropout_words(course.dropout, unit) for course in courses)
    if control != experimental:
        return f"Dropout is {control} on control and {experimental} on experimental."
    return "Nobody drops out." if control == "none" else f"Dropout is {control} in each arm."


def _courses_words(courses: tuple[ArmCurves, ArmCurves], unit: str) -> str:
    dropout = dropout_sentence(courses, unit)
    return (
        f"In the control arm, survival follows {curve_words(courses[0].events, unit)}. In the "
        f"experimental arm it follows {curve_words(courses[1].events, unit)}. {dropout}"
    )


def _as_typed(study: Study, stratum: Stratum | None) -> tuple[ArmCurves, ArmCurves]:
    """Give both arms' curves, with medians and ratios in place of the rates solved from them."""
    control, experimental = (required(getattr(study, role), role) for role in ARMS)

    def shown(role: str, solved: ArmCurves) -> ArmCurves:
        typed = (getattr(stratum, role, None) or getattr(study, role)).events
        is_solved = any(isinstance(g.curve, Medians | EndpointRatios) for g in subgroups(typed))
        return solved._replace(events=typed) if is_solved else solved

    first, second = curves_of_arms(control, experimental, stratum)
    return shown("control", first), shown("experimental", second)


def arms_words(study: Study) -> str:
    """Before any switching."""
    population, unit = population_of(study.but(switching=None), "os"), study.time_unit
    if not study.strata:
        return _courses_words(_as_typed(study, None), unit)
    assert study.control
    sentences = [f"There are {formats.counted(len(population.names), 'stratum', 'strata')}."]
    if any(own.control and needs_control(own.control.events) for own in study.strata):
        reference = curve_words(study.control.events, unit)
        sentences.append(f"A hazard ratio in a stratum's control arm is to {reference}.")
    shares = dict(zip(population.names, population.shares, strict=True))
    sentences += [
        f"Stratum '{stratum.name}' has {plain_percent(shares[stratum.name])} of the patients. "
        + _courses_words(_as_typed(study, stratum), unit)
        for stratum in study.strata
        if stratum.name in shares
    ]
    return " ".join(sentences)


def _idle_words(reason: str | None) -> str:
    return f", which has no effect as {reason}" if reason else ""


def scenario_words(study: Study, scenario: Scenario) -> str:
    """How a scenario differs from the study."""
    unit, inputs, parts = study.time_unit, variable_inputs(study), []
    for role in ARMS:
        if arm := getattr(scenario, role):
            idle = _idle_words(why_no_effect(study, f"{role}.events"))
            parts.append(f"the {role} arm follows {curve_words(arm.events, unit)}{idle}")
            if arm.dropout:
                parts.append(f"its dropout follows {curve_words(arm.dropout, unit)}")
    for path, value in scenario.changes:
        own = input_at(inputs, path)
        label = formats.lower_first(own.label if own.label.endswith("×") else f"{own.label} is")
        idle = _idle_words(why_no_effect(study, path, scenario))
        parts.append(f"{label} {amount_words(value, own.dimension, unit)}{idle}")
    return "; ".join(parts) or "as planned"
