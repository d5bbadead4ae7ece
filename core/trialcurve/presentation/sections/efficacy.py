"""The efficacy table of a study report: a column for each arm."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from trialcurve import formats
from trialcurve.analysis.analyse import Analysis
from trialcurve.methods.cox import Cox
from trialcurve.methods.survival_test import SurvivalTest
from trialcurve.presentation.describe import method_words
from trialcurve.report.content import Column, Table
from trialcurve.study.study import ARMS, Study

EFFICACY_PART = "Efficacy table"
_NO_ESTIMATE = "NE"
_Row = tuple[str, str, str]  # the label, then the experimental and control arms
_ORDER = ARMS[::-1]


def sidedness(study: Study) -> tuple[str, str]:
    """The column of the p-value that the study is judged by, and its word."""
    return ("p_two_sided", "two-sided") if study.analysis.two_sided else ("p", "one-sided")


def _with_interval(row: Any, key: str, shown: Callable[[float], str], prefix: str = "") -> str:
    if formats.is_missing(row[prefix + key]) and formats.is_missing(row[prefix + "lower"]):
        return _NO_ESTIMATE
    estimate, lower, upper = (
        _NO_ESTIMATE if formats.is_missing(value := row[prefix + name]) else shown(value)
        for name in (key, "lower", "upper")
    )
    return f"{estimate} ({lower} to {upper})"


def _by_arm(label: str, table: pd.DataFrame, cell: Callable[[Any], str]) -> _Row:
    rows = {row["arm"]: row for row in table.to_dict("records")}
    return label, cell(rows[_ORDER[0]]), cell(rows[_ORDER[1]])


def _heading(row: Any) -> str:
    return f"{row['label']} (N\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{row['patients']:,})"


def _count(row: Any, key: str) -> str:
    return f"{formats.count(row[key])} ({formats.tenths(100 * row[key] / row['patients'])})"


def _arm_rows(result: Analysis, interval: str) -> list[_Row]:
    unit = result.study.time_unit

    def median(row: Any) -> str:
        shown = formats.tenths if result.arms["longest"].max() >= 10 else formats.number
        return _with_interval(row, "median", shown)

    def rate(row: Any) -> str:
        return _with_interval(row, "survival", lambda share: formats.tenths(100 * share))

    return [
        _by_arm("Events, n (%)", result.arms, lambda row: _count(row, "events")),
        _by_arm("Censored, n (%)", result.arms, lambda row: _count(row, "censored")),
        _by_arm(f"Median, {unit} {interval}", result.arms, median),
        *(
            _by_arm(f"Event-free at {formats.span(time, unit)}, % {interval}", rows, rate)
            for time, rows in result.milestones.groupby("time")
        ),
        _by_arm(f"Median follow-up, {unit} {interval}", result.follow_up, median),
    ]


def _test_rows(study: Study, test: SurvivalTest, row: Any, interval: str) -> list[_Row]:
    method, (key, sides) = method_words(study, test), sidedness(study)
    p = _NO_ESTIMATE if formats.is_missing(row[key]) else formats.p_value(row[key])
    rows = [(f"{sides.capitalize()} p: {method}", p, "")]
    if estimand := test.estimand(study.time_unit):
        what = "Hazard ratio" if estimand.is_ratio else f"Difference, {estimand.unit}"
        shown = formats.fixed if estimand.is_ratio else formats.number
        effect = _with_interval(row, "estimate", lambda value: shown(estimand.factor * value))
        rows.insert(0, (f"{what} {interval}: {test.describe(study.time_unit)}", effect, ""))
    return rows


def _comparison_rows(result: Analysis, interval: str) -> list[_Row]:
    """The unadjusted hazard ratio is always there, stratified if the first test is."""
    study, rows = result.study, []
    is_stratified = study.tests[0].uses_strata and result.strata is not None
    usual = Cox(id="usual", stratified=is_stratified).describe(study.time_unit)
    if usual not in [test.describe(study.time_unit) for test in study.tests]:
        prefix = "stratified_" if is_stratified else ""
        ratio = _with_interval(result.hazard_ratio.iloc[0], "hr", formats.fixed, prefix)
        rows.append((f"Hazard ratio {interval}: {usual}", ratio, ""))
    for test, row in zip(study.tests, result.tests.to_dict("records"), strict=True):
        rows += _test_rows(study, test, row, interval)
    return rows


def _footnote(result: Analysis, rows: list[_Row]) -> str:
    patients = result._patients
    control, experimental = patients.arm_names
    sentences = [
        "Medians and rates are by Kaplan-Meier, with log-log intervals; follow-up is by reverse "
        f"Kaplan-Meier. Comparisons are of {experimental} with {control}."
    ]
    if result.strata is not None:
        sentences.append(f"Strata: {formats.series(patients.reading['strata'])}.")
    if (models := result.coefficients) is not None:
        fewer = models[models["patients"] < len(patients.time)].drop_duplicates("test")
        sentences += [
            f"{test.describe(result.study.time_unit)}: the {count:,} patients with every covariate."
            for test in result.study.tests
            for count in fewer[fewer["test"] == test.id]["patients"]
        ]
    if result.study.has_interim_looks:
        sentences.append("p-values and intervals are not adjusted for the interim looks.")
    sentences.append("CI: confidence interval.")
    if any(_NO_ESTIMATE in cell for _, *cells in rows for cell in cells):
        sentences.append(f"{_NO_ESTIMATE}: not estimable.")
    return " ".join(sentences)


def efficacy_table(result: Analysis) -> Table:
    interval = f"({formats.plain_percent(result.study.analysis.level)} CI)"
    rows = [*_arm_rows(result, interval), *_comparison_rows(result, interval)]
    _, *labels = _by_arm("", result.arms, _heading)
    columns = [Column("measure", "Measure", formats.text)]
    columns += [Column(arm, label, str) for arm, label in zip(_ORDER, labels, strict=True)]
    frame = pd.DataFrame(rows, columns=[column.name for column in columns])
    return Table("Summary of efficacy", frame, columns, _footnote(result, rows))
