"""Whether a file's hazards are proportional, and how the tests weight its events."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.analysis.analyse import Analysis
from trialcurve.formats import percent
from trialcurve.presentation.sections.shared import Panels, lines_by_test, patient_axis
from trialcurve.presentation.sections.tables import (
    arm_columns,
    interval_columns,
    standard,
    time_column,
)
from trialcurve.report.content import Block, Column, Paragraph, Table
from trialcurve.report.figure import ARM_COLOURS, Axis, Figure, Series
from trialcurve.study.study import ARMS


def proportionality_blocks(result: Analysis) -> list[Block]:
    study, names = result.study, result._patients.arm_names
    trend, periods = result.proportionality.iloc[0], result.periods
    if formats.text(trend["reason"]):
        sentence = f"Proportional hazards cannot be tested: {trend['reason']}."
    else:
        change = f"the hazard ratio {'rises' if trend['z'] > 0 else 'falls'} over time"
        finding = change if trend["p_two_sided"] < 0.05 else "no clear trend in the hazard ratio"
        sentence = (
            f"The Schoenfeld residual test finds {finding} (two-sided "
            f"{formats.p_phrase(trend['p_two_sided'])})."
        )
    life = result.life_table
    life = life[(life["time"] > 0) & (life["survival"] > 0)]
    log_log = [
        Series("line", rows["time"], np.log(-np.log(rows["survival"])), colour, name, steps=True)
        for arm, name, colour in zip(ARMS, names, ARM_COLOURS, strict=True)
        for rows in [life[life["arm"] == arm]]
    ]
    end = max(float(result.arms["longest"].max()), 1.05 * periods["start"].max()) or 1.0
    steps = []
    for row in periods.dropna(subset="hr").itertuples():
        span = [row.start, min(row.end, end)]
        steps.append(Series("band", span, [row.lower] * 2, ARM_COLOURS[1], upper=[row.upper] * 2))
        steps.append(Series("line", span, [row.hr] * 2, ARM_COLOURS[1]))
    panels = Panels(patient_axis(study, end), height=280)
    columns = [
        Column("start", f"From ({study.time_unit})", formats.plain),
        Column("end", "To", formats.plain),
        *arm_columns(names, *standard("events")),
        Column("hr", "Hazard ratio"),
        *interval_columns(study.analysis.level),
    ]
    decades = {10.0**k: formats.plain(10.0**k) for k in range(-4, 10)}
    start = life["time"].min() / 1.2 if len(life) else end / 10
    log_x = Axis(f"{panels.x.label}, log scale", (start, end), log=True, ticks=decades)
    parallel = "Under proportional hazards the curves run parallel."
    by_period = "A Cox model within each period, with its interval."
    return [
        Paragraph(sentence),
        Figure("Log-log plot", parallel, log_x, Axis("log(−log survival)"), log_log, height=280),
        panels.ratios("Hazard ratio by period", by_period, steps),
        Table("Hazard ratio in each period", periods, columns),
    ]


def weight_blocks(result: Analysis) -> list[Block]:
    study, names = result.study, result._patients.arm_names
    scores, statistics = result.scores, result.score_tests
    columns = [time_column(study), Column("survival_before", "Pooled survival before", percent)]
    columns += arm_columns(names, *standard("at_risk", "events"))
    columns += [Column("expected_control", f"Expected, {names[0]}"), Column("variance", "Variance")]
    extra: dict[str, Any] = {}
    for test, rows in scores.groupby("test", sort=False):
        for key in ("weight", "event_score", "censored_score"):
            extra[f"{test}:{key}"] = rows[key].to_numpy()
            columns.append(Column(f"{test}:{key}", f"{test}: {key.replace('_', ' ')}"))
    risk = Table(
        "Risk table with weights and scores",
        pd.concat([result.risk_table, pd.DataFrame(extra)], axis=1),
        columns,
        bulky=True,
    )
    if scores.empty:
        return [risk]
    panels = Panels(patient_axis(study, float(scores["time"].max()) or 1.0), height=280)
    censored = [
        replace(line, name="", dash="dot")
        for line in lines_by_test(study, scores, "time", "censored_score")
    ]
    risky = list(statistics[statistics["rewards_earlier_events"]]["test"])
    sentence = (
        f"With {formats.series(list(statistics['test']))}, an earlier event never scores better "
        "than a later one."
    )
    if risky:
        sentence = (
            f"With {formats.series(risky)}, an earlier event can score better than a later one, so "
            "early harm can count as benefit."
        )
    if others := [test.id for test in study.tests if test.id not in set(statistics["test"])]:
        sentence += f" This does not cover {formats.series(others)}."
    by_test = [
        *standard("test"),
        Column("z", "Score-form z", formats.thousandths),
        Column("rewards_earlier_events", "Can reward an earlier event", formats.yes_no),
    ]
    weights = lines_by_test(study, scores, "time", "weight")
    caption = "These use the permutation variance and test for no difference."
    return [
        Paragraph(sentence),
        panels.plot(
            "Weights", "What each test gives an event at that time.", Axis("Weight"), weights
        ),
        panels.plot(
            "Scores",
            "Solid for an event, dotted for censoring. Higher is a worse outcome.",
            Axis("Score"),
            [*lines_by_test(study, scores, "time", "event_score"), *censored],
        ),
        Table("Score-form statistics", statistics, by_test, caption),
        risk,
    ]
