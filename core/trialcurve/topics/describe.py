"""A study's assumptions in words and tables."""

import math

from trialcurve.errors import InputError
from trialcurve.formats import count, number, plain, plain_percent, series
from trialcurve.methods.protocol import SurvivalTest
from trialcurve.model.curve import Curve
from trialcurve.model.families import Exponential, Never
from trialcurve.model.fields import year_in
from trialcurve.model.illness_death import IllnessDeath
from trialcurve.model.mixture import Mixture, subgroups
from trialcurve.model.piecewise import HazardRatio, Piecewise, ScaledHazard
from trialcurve.model.recruitment import (
    InstantRecruitment,
    PiecewiseRecruitment,
    PoissonRecruitment,
    PowerRecruitment,
    Recruitment,
)
from trialcurve.report.content import Block, Paragraph, text_table
from trialcurve.study.population import population_of
from trialcurve.study.study import Study

SPENDING = {
    "obrien_fleming": "O'Brien-Fleming",
    "pocock": "Pocock",
    "hwang_shih_decani": "Hwang-Shih-DeCani",
}


def median_of_rate(rate: float) -> float:
    return math.log(2) / rate if rate else math.inf


def _by_period(starts: tuple[float, ...], values: list[str], unit: str) -> str:
    if len(set(values)) == 1:
        return values[0]
    later = [
        f"{v} from {unit[:-1]} {plain(s)}" for s, v in zip(starts[1:], values[1:], strict=True)
    ]
    return f"{values[0]} at first, then {series(later)}"


def _hazards(starts: tuple[float, ...], rates: tuple[float, ...], unit: str) -> str:
    def one(rate: float) -> str:
        if math.isinf(rate):
            return "immediate"
        return f"{number(rate)} (median {plain(median_of_rate(rate))})" if rate else "0"

    return _by_period(starts, [one(rate) for rate in rates], unit)


def curve_words(curve: Curve, unit: str) -> str:
    """A phrase that completes "Survival follows ..."."""
    per = f"per {unit[:-1]}"
    if isinstance(curve, Never):
        return "a curve with no events"
    if isinstance(curve, HazardRatio | ScaledHazard):
        ratios = _by_period(curve.starts, [plain(ratio) for ratio in curve.ratios], unit)
        return f"the control hazard times a hazard ratio of {ratios}"
    if isinstance(curve, Piecewise):
        return f"a hazard {per} of {_hazards(curve.starts, curve.rates, unit)}"
    if isinstance(curve, IllnessDeath):
        rates = (curve.death_rates, curve.progression_rates, curve.death_rates_after)
        death, progression, after = (_hazards(curve.starts, own, unit) for own in rates)
        clock = f", timed from {curve.clock}" if len(curve.starts) > 1 else ""
        return (
            f"an illness-death model with hazards {per} of {death} for death before progression, "
            f"{progression} for progression, and {after} for death after it{clock}"
        )
    if isinstance(curve, Mixture):
        parts = [
            f"{plain_percent(g.share)} ({g.name}) with {curve_words(g.curve, unit)}"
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
    patients, span = count(recruitment.total), f"over {plain(recruitment.end)} {unit}"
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
        return f"{patients} patients enter {span}, at a number per {unit[:-1]} of {paces}"
    return f"{patients} patients enter evenly {span}"


def cutoff_words(study: Study) -> str:
    cutoff = study.cutoff
    events = [f"after {count(cutoff.events)} events"] if cutoff and cutoff.events else []
    time = [f"at {study.time_unit[:-1]} {plain(cutoff.time)}"] if cutoff and cutoff.time else []
    return " or ".join(events + time) + (", whichever comes first" if events and time else "")


def looks_words(study: Study) -> str:
    looks = study.looks
    if looks is None or len(looks.event_fractions) == 1:
        return ""
    shares = series([plain_percent(share) for share in looks.event_fractions[:-1]])
    gamma = f" (gamma {plain(looks.gamma)})" if looks.spending == "hwang_shih_decani" else ""
    stops = [
        f"z < {plain(z)} at look {i}" for i, z in enumerate(looks.futility, 1) if z is not None
    ]
    futility = f", with non-binding futility stops for {series(stops)}" if stops else ""
    return (
        f"after {shares} of the events, by {SPENDING[looks.spending]}{gamma} alpha "
        f"spending{futility}"
    )


def hypothesis_words(study: Study) -> str:
    aim = "superiority" if study.margin == 1 else f"a hazard ratio margin of {plain(study.margin)}"
    aim = f"non-inferiority with {aim}" if study.margin > 1 else aim
    return f"{aim} at a one-sided alpha of {plain(study.alpha)}"


def method_words(study: Study, test: SurvivalTest) -> str:
    method = test.describe(study.time_unit)
    try:
        margin = test.hypothesis(study).margin
    except InputError:
        return method  # the test's own result says that it lacks a margin
    return f"{method}; margin: {margin}" if margin else method


def arms_words(study: Study) -> str:
    population, unit = population_of(study), study.time_unit
    courses = [population.overall(arm) for arm in (0, 1)]
    sentences = [
        f"In the {role} arm, survival follows {curve_words(course.events, unit)}."
        for role, course in zip(("control", "experimental"), courses, strict=True)
    ]
    control, experimental = (dropout_words(course.dropout, unit) for course in courses)
    if control != experimental:
        sentences.append(f"Dropout is {control} on control and {experimental} on experimental.")
    else:
        sentences.append(
            "Nobody drops out." if control == "none" else f"Dropout is {control} in each arm."
        )
    return " ".join(sentences)


def _curve_rows(curve: Curve, unit: str) -> list[tuple[str, str, str]]:
    """A quantity, the start of its period, and its value."""
    if isinstance(curve, ScaledHazard):
        periods = zip(curve.starts, curve.ratios, strict=True)
        return [("Hazard ratio to control", plain(start), plain(ratio)) for start, ratio in periods]
    if isinstance(curve, Piecewise | IllnessDeath):
        titles = {name: field.title for name, field in type(curve).model_fields.items()}
        return [
            (f"{titles[name]}, per {unit[:-1]}", plain(start), _hazards((0.0,), (rate,), unit))
            for name, rates in curve
            if curve.dimension(name) == "rate"
            for start, rate in zip(curve.starts, rates, strict=True)
        ]
    return [("Survival", "0", curve_words(curve, unit))]


def assumptions(study: Study) -> list[Block]:
    unit, population = study.time_unit, population_of(study)
    arms = [
        (name, group.name, plain_percent(group.share), *row)
        for arm, name in enumerate(study.arm_names)
        for group in subgroups(population.overall(arm).events)
        for row in _curve_rows(group.curve, unit)
    ]
    method = "fixed arm sizes" if study.has_fixed_arms else "simple randomisation"
    design = {
        "Recruitment": study.recruitment and recruitment_words(study.recruitment, unit),
        "Allocation": f"{plain(study.allocation_ratio)}:1 experimental to control, {method}",
        "Longest follow-up": study.max_follow_up and f"{plain(study.max_follow_up)} {unit}",
        "Final analysis": cutoff_words(study),
        "Interim looks": looks_words(study),
        "Hypothesis": hypothesis_words(study),
    }
    rows = [(key, str(value)) for key, value in design.items() if value]
    rows += [(f"Test: {test.id}", method_words(study, test)) for test in study.tests]
    return [
        Paragraph(arms_words(study)),
        text_table(
            "Assumed survival",
            ["Arm", "Patients", "Share", "Quantity", f"From {unit[:-1]}", "Value"],
            arms,
        ),
        text_table("Design", ["Item", "Assumption"], rows),
    ]
