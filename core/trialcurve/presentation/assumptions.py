"""A study's assumptions as the tables of a report."""

from trialcurve import formats
from trialcurve.formats import plain, plain_percent, span
from trialcurve.model.curve import Curve, subgroups
from trialcurve.model.illness_death import IllnessDeath
from trialcurve.model.piecewise import Piecewise, ScaledHazard
from trialcurve.presentation import describe, describe_endpoints, describe_looks
from trialcurve.presentation.describe import curve_words, hazards_words
from trialcurve.report.content import Block, Paragraph, Table, text_table
from trialcurve.study.population import population_of
from trialcurve.study.study import Study
from trialcurve.trial.compile import protocol_of


def _curve_rows(curve: Curve, unit: str) -> list[tuple[str, str, str]]:
    """A quantity, the start of its period, and its value."""
    if isinstance(curve, ScaledHazard):
        periods = zip(curve.starts, curve.ratios, strict=True)
        return [("Hazard ratio to control", plain(start), plain(ratio)) for start, ratio in periods]
    if isinstance(curve, Piecewise | IllnessDeath):
        titles = {name: field.title for name, field in type(curve).model_fields.items()}
        return [
            (f"{titles[name]}, per {unit[:-1]}", plain(start), hazards_words((0.0,), (rate,), unit))
            for name, rates in curve
            if curve.dimension(name) == "rate"
            for start, rate in zip(curve.starts, rates, strict=True)
        ]
    return [("Survival", "0", curve_words(curve, unit))]


def design_rows(study: Study) -> list[tuple[str, str]]:
    """Every item but the tests."""
    unit, looks = study.time_unit, study.looks if study.has_interim_looks else None
    method = "fixed arm sizes" if study.has_fixed_arms else "simple randomisation"
    design = {
        "First patient in": study.start_date and formats.date(study.start_date),
        "Recruitment": study.recruitment and describe.recruitment_words(study.recruitment, unit),
        "Allocation": f"{describe.allocation_words(study)} experimental to control, {method}",
        "Longest follow-up": study.max_follow_up and span(study.max_follow_up, unit),
        **{
            f"Look {number}": describe_looks.look_words(study, look)
            for number, look in enumerate(looks.interim_looks() if looks else (), start=1)
        },
        "Final analysis": describe_looks.cutoff_words(study),
        "Endpoints": study.endpoints and describe_endpoints.strategy_words(study),
        "Alpha": f"{plain(study.alpha)}, one-sided",
    }
    rows = [(key, str(value)) for key, value in design.items() if value]
    protocol = protocol_of(study)
    if len(hypotheses := protocol.hypotheses) > 1:
        rows += [(each.id, describe_endpoints.testing_words(protocol, each)) for each in hypotheses]
    elif looks:
        rows.append(("Spending", describe_looks.spending_words(protocol, hypotheses[0])))
    return rows


def design_table(study: Study) -> Table:
    tests = [(f"Test: {test.id}", describe.method_words(study, test)) for test in study.tests]
    return text_table("Design", ["Item", "Assumption"], design_rows(study) + tests)


def blocks(study: Study) -> list[Block]:
    unit, population = study.time_unit, population_of(study, "os")
    arms = [
        (name, group.name, plain_percent(group.share), *row)
        for arm, name in enumerate(study.arm_names)
        for group in subgroups(population.overall(arm).events)
        for row in _curve_rows(group.curve, unit)
    ]
    labels = ["Arm", "Patients", "Share", "Quantity", f"From {unit[:-1]}", "Value"]
    survival = text_table("Assumed survival", labels, arms)
    return [Paragraph(describe_endpoints.arms_paragraph(study)), survival, design_table(study)]
