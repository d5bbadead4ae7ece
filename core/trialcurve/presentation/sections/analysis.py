"""The analysis of a trial's own data."""

from typing import Any

from trialcurve import formats
from trialcurve.analysis.analyse import Analysis
from trialcurve.formats import count, number, p_value, percent
from trialcurve.methods.survival_test import SurvivalTest
from trialcurve.presentation.describe import method_words
from trialcurve.presentation.sections.diagnostics import proportionality_blocks, weight_blocks
from trialcurve.presentation.sections.efficacy import EFFICACY_PART, efficacy_table, sidedness
from trialcurve.presentation.sections.parameters import parameter_blocks
from trialcurve.presentation.sections.shared import kaplan_meier_figure
from trialcurve.presentation.sections.subgroups import subgroup_blocks
from trialcurve.presentation.sections.tables import (
    arm_columns,
    filled,
    interval_columns,
    standard,
    time_column,
)
from trialcurve.presentation.verdicts import verdict_sentence, z_pair
from trialcurve.report.content import Block, Column, Highlight, Paragraph, Parts, Section, Table
from trialcurve.study.study import Study

_MOST_TEST_HIGHLIGHTS = 3
_MOST_PRINTED_STRATA = 60


def section(result: Analysis) -> Section:
    study, arms, tests = result.study, result.arms, result.tests
    key, sides = sidedness(study)
    highlights = []
    for row in arms.itertuples():
        events = f"median; {formats.counted(row.events, 'event')}"
        highlights.append(
            Highlight(row.label, formats.duration(row.median, study.time_unit), events)
        )
    overall = result.hazard_ratio.iloc[0]
    interval = f"{formats.fixed(overall['lower'])} to {formats.fixed(overall['upper'])}"
    detail = "not estimable" if formats.is_missing(overall["hr"]) else f"Cox; {interval}"
    if any(test.covariate_names for test in study.tests):
        detail = detail.replace("Cox", "Cox, unadjusted")
    elif any(test.uses_strata for test in study.tests):
        detail = detail.replace("Cox", "Cox, unstratified")
    highlights.append(Highlight("Hazard ratio", formats.fixed(overall["hr"]), detail))
    for row in tests.head(_MOST_TEST_HIGHLIGHTS).to_dict("records"):
        detail = "not estimable" if formats.text(row["reason"]) else f"{sides} p"
        highlights.append(Highlight(row["test"], p_value(row[key]), detail))
    parts: Parts = {
        "Survival": lambda: _survival_blocks(result),
        EFFICACY_PART: lambda: [efficacy_table(result)],
        "Tests": lambda: [*_test_blocks(result), *_adjustment_blocks(result)],
    }
    if result.subgroups is not None:
        parts["Subgroups"] = lambda: subgroup_blocks(result)
    parts["Proportionality"] = lambda: proportionality_blocks(result)
    parts["Weights"] = lambda: weight_blocks(result)
    if study.parameters:
        parts["Parameters"] = lambda: parameter_blocks(result)
    conclusion = _sentence(result, study.tests[0], tests.iloc[0])
    return Section("Analysis", conclusion, highlights, parts, result.notes)


def _effect(study: Study, test: SurvivalTest, row: Any) -> str:
    estimand = test.estimand(study.time_unit)
    if estimand is None:
        return ""
    estimate, lower, upper = (
        number(estimand.factor * row[key]) for key in ("estimate", "lower", "upper")
    )
    amount = f"{estimate} {estimand.unit}".strip()
    level = formats.plain_percent(study.analysis.level)
    return f"{estimand.opening} {amount} ({level} interval {lower} to {upper}). "


def _sentence(result: Analysis, test: SurvivalTest, row: Any) -> str:
    if test.id not in result._judged:
        return f"{test.subject} cannot be computed: {row['reason']}."
    verdict, final_bound, _ = result._judged[test.id]
    text = _effect(result.study, test, row)
    text += verdict_sentence(verdict, test.subject, result._patients.arm_names)
    if final_bound is not None and not verdict.rejected:
        text += (
            f" If this is the final analysis, its bound is {z_pair(verdict.z, final_bound)[1]}: "
            "say that the file is that look."
        )
    return text


def _survival_blocks(result: Analysis) -> list[Block]:
    study, patients = result.study, result._patients
    arms = [
        Column("label", "Arm", formats.text),
        *standard("patients", "events"),
        Column("median", f"Median ({study.time_unit})", formats.reached),
        *interval_columns(study.analysis.level, formats.reached),
        Column("longest", "Longest follow-up"),
    ]
    life = [
        *standard("arm"),
        time_column(study),
        *standard("at_risk", "events", "censored", "survival"),
        Column("se", "SE", percent),
        *interval_columns(study.analysis.level, percent),
    ]
    caption = "Censored counts run to the next event time."
    return [
        kaplan_meier_figure(study, patients.sample, patients.arm_names, study.analysis.level),
        Table("Medians", result.arms, arms),
        Table("Life table", result.life_table, life, caption, bulky=True),
    ]


def _test_blocks(result: Analysis) -> list[Block]:
    study = result.study
    tests = result.tests
    control, experimental = result._patients.arm_names
    z_and_p = standard("z", "p", "p_two_sided")
    columns = standard("test", "method", "estimate", "se")
    columns += [*interval_columns(study.analysis.level), *z_and_p]
    if study.has_interim_looks:
        columns.append(Column("z_bound", "Bound", formats.thousandths))
    described = tests.assign(method=[method_words(study, test) for test in study.tests])
    caption = (
        f"A positive z favours {experimental}. A weighted test's estimate is its weighted sum of "
        "observed minus expected control events. A hazard ratio's SE is that of its logarithm."
    )
    if study.margin != 1 or any(getattr(test, "margin", None) for test in study.tests):
        caption += " z and p are measured from each test's margin."
    blocks: list[Block] = [Table("Tests", described, columns, caption)]
    blocks += [
        Paragraph(_sentence(result, test, row))
        for test, row in zip(study.tests, tests.to_dict("records"), strict=True)
    ]
    observed = Column("observed", "Observed", count)
    expected = Column("expected", "Expected", formats.tenths)
    counts = arm_columns((control, experimental), observed, expected)
    if len(counted := tests[tests["observed_control"].notna()]):
        blocks.append(Table("Observed and expected events", counted, standard("test") + counts))
    for test, parts in result.components.groupby("test", sort=False):
        row, pairs = tests[tests["test"] == test].iloc[0], result.correlations
        matrix = pairs[pairs["test"] == test]["correlation"].to_numpy().reshape(len(parts), -1)
        frame = parts.assign(**{f"correlation_{i + 1}": column for i, column in enumerate(matrix)})
        correlations = [
            Column(f"correlation_{i}", f"r, {name}", formats.thousandths)
            for i, name in enumerate(parts["component"], 1)
        ]
        bonferroni = (
            f"Bonferroni p: {p_value(row['p_bonferroni'])} one-sided, "
            f"{p_value(row['p_bonferroni_two_sided'])} two-sided."
        )
        columns = [Column("component", "Component", formats.text), *z_and_p, *correlations]
        blocks.append(
            Table(f"Components of {test} and their correlations", frame, columns, bonferroni)
        )
    return blocks


def _term(covariate: str, level: str | None, reference: str | None) -> str:
    if formats.is_missing(level):
        return f"{covariate}, per unit"
    return f"{covariate}: {level} against {reference}"


def _coefficient_tables(result: Analysis) -> list[Block]:
    if result.coefficients is None:
        return []
    tables: list[Block] = []
    for test, rows in result.coefficients.groupby("test", sort=False):
        terms = list(map(_term, rows["covariate"], rows["level"], rows["reference"], strict=True))
        columns = [
            Column("term", "Term", formats.text),
            Column("estimate", "Hazard ratio", formats.thousandths),
            *interval_columns(result.study.analysis.level, formats.thousandths),
            *standard("p_two_sided"),
            *filled(rows, [Column("reason", "No estimate, as", formats.text)]),
        ]
        caption = (
            f"From {rows['patients'].iloc[0]:,} patients with {rows['events'].iloc[0]:,} events. "
            "Each p-value is Wald's, against a ratio of 1."
        )
        tables.append(Table(f"Coefficients of {test}", rows.assign(term=terms), columns, caption))
    return tables


def _adjustment_blocks(result: Analysis) -> list[Block]:
    blocks = _coefficient_tables(result)
    counts = arm_columns(result._patients.arm_names, *standard("patients", "events"))
    if result.missing is not None:
        columns = [Column("column", "Column", formats.text), *counts]
        columns.append(Column("rows", "Rows of the file", formats.text))
        caption = (
            "Patients without a value. They are left out only of a model that has the column as a "
            "covariate, and of its subgroups."
        )
        blocks.append(Table("Missing values", result.missing, columns, caption))
    if result.strata is not None:
        label = " / ".join(result._patients.reading["strata"])
        columns = [Column("stratum", label, formats.text), *counts]
        is_long = len(result.strata) > _MOST_PRINTED_STRATA
        blocks.append(Table("Strata", result.strata, columns, bulky=is_long))
    return blocks
