"""Conditional power."""

import math
from dataclasses import replace

import pandas as pd

from trialcurve import formats
from trialcurve.formats import count, percent
from trialcurve.model.endpoints import LABELS
from trialcurve.monitoring.conditional import ConditionalPower
from trialcurve.presentation import describe
from trialcurve.presentation.sections.looks import boundary_tables
from trialcurve.presentation.sections.monitor import EFFECTS, STATUSES
from trialcurve.presentation.sections.shared import (
    kaplan_meier_figure,
    lines_by_test,
    survival_lines,
    wide_figure,
)
from trialcurve.presentation.sections.tables import standard, wide_by_test
from trialcurve.presentation.verdicts import evidence_words
from trialcurve.report.content import Block, Column, Highlight, Parts, Section, Table
from trialcurve.report.figure import Axis, Guide, share_axis
from trialcurve.study.population import arm_curves
from trialcurve.study.study import Study

_CLAUSES = {
    "planned": "if the planned effect holds",
    "trend": "if the trend so far continues",
    "none": "with no further effect",
}

_STANDINGS = {
    "shown": "is already shown",
    "waiting": "has had its last look, and will be shown if the other endpoint is",
    "not_shown": "can no longer be shown",
    "unknown": "depends on a look that is not recorded",
    "open": "cannot be continued from this file",
}
_WITHOUT_ALPHA = "has no alpha until the other endpoint is shown"


def section(result: ConditionalPower) -> Section:
    test = result.power_by_effect["test"].iloc[0]
    crossed = {
        name: f"has already crossed its bound: {evidence_words(verdict)}"
        for name, verdict in result._verdicts.items()
        if verdict.rejected
    }
    notes = [*result.notes, *(f"'{name}' {how}." for name, how in crossed.items() if name != test)]
    parts: Parts = {"Power": lambda: _power_blocks(result)}
    if (each := result.hypotheses) is None:
        conclusion, highlights = _of_one_test(result, test, crossed.get(test))
    else:
        conclusion, highlights = _of_each_hypothesis(result.study, each)
        leading = f"{LABELS[result.protocol.conditions.endpoint]} with all of alpha"
        endpoint = [Column("endpoint", "Endpoint", LABELS.__getitem__)]
        tables: list[Block] = [_hypotheses_table(result.study, each)]
        if each["formula_power"].notna().any():
            tables.append(_formula_table(result.study, each, endpoint))
        parts = {"Power": lambda: tables, leading: parts["Power"]}
    parts["Interim curves"] = lambda: _curve_blocks(result)
    title = "Conditional power (unblinded)"
    return Section(title, conclusion, highlights, parts, notes, is_unblinded=True)


def _chances_words(study: Study, rows: pd.DataFrame) -> str:
    at_margin = f"if the hazard ratio is at the margin of {formats.plain(study.margin)} from now on"
    clauses = _CLAUSES if study.margin == 1 else _CLAUSES | {"none": at_margin}
    return formats.series([f"{percent(r.power)} {clauses[r.effect]}" for r in rows.itertuples()])


def _beside(formula_power: float) -> str:
    return "" if math.isnan(formula_power) else f"formula: {percent(formula_power)}"


def _of_one_test(
    result: ConditionalPower, test: str, crossed: str | None
) -> tuple[str, list[Highlight]]:
    rows = result.power_by_effect[result.power_by_effect["test"] == test]
    status, labels = result.status.iloc[0], _labels(result.study)
    cards = [
        Highlight(labels[row.effect], percent(row.power), _beside(row.formula_power) or test)
        for row in rows.itertuples()
    ]
    events = formats.counted(status["events"], "event")
    cards.append(Highlight("Hazard ratio so far", formats.fixed(status["hr"]), f"from {events}"))
    opening = f"The chance that {test} succeeds"
    if crossed:
        opening = (
            f"{test} {crossed}, so a look now would stop for success. If the trial goes on, its "
            "chance of crossing a later bound"
        )
    return f"{opening} is {_chances_words(result.study, rows)}.", cards


def _of_each_hypothesis(study: Study, table: pd.DataFrame) -> tuple[str, list[Highlight]]:
    sentences = []
    cards = []
    for name, rows in table.groupby("endpoint", sort=False):
        label = LABELS[name]
        status, alpha = rows.iloc[0][["status", "alpha"]]
        if (known := rows.dropna(subset="power")).empty:
            standing = _STANDINGS[status] if alpha or status != "open" else _WITHOUT_ALPHA
            sentences.append(f"{label} {standing}.")
            cards.append(Highlight(label, STATUSES[status]))
            continue
        sentences.append(
            f"At its current alpha of {formats.plain(alpha)}, the chance that {label} is shown is "
            f"{_chances_words(study, known)}."
        )
        for row in known.itertuples():
            cards.append(Highlight(label, percent(row.power), _labels(study)[row.effect].lower()))
    return " ".join(sentences), cards


def _hypotheses_table(study: Study, table: pd.DataFrame) -> Table:
    keys = ["endpoint", "status", "alpha"]
    wide = table.pivot(index=keys, columns="effect", values="power").sort_index(ascending=False)
    columns = [
        Column("endpoint", "Endpoint", LABELS.__getitem__),
        Column("status", "So far", STATUSES.__getitem__),
        Column("alpha", "Current alpha", formats.plain),
        *(Column(key, label, percent) for key, label in _labels(study).items() if key in wide),
    ]
    caption = (
        "Each endpoint is continued by itself, with the alpha that the recorded looks leave it. "
        "If the other is shown later, its alpha adds to that chance."
    )
    return Table("Conditional power of each endpoint", wide.reset_index(), columns, caption)


def _formula_table(study: Study, chances: pd.DataFrame, subject: list[Column]) -> Table:
    columns = [
        *subject,
        Column("effect", "From now on", formats.text),
        Column("power", "By simulation", percent),
        Column("formula_power", "By formula", percent),
    ]
    caption = (
        "Both have the same looks to come, bounds and futility rules. The formula is monitoring's, "
        "and knows only z and the events. Simulation follows each patient who is still at risk."
    )
    rows = chances.dropna(subset="power")
    rows = rows.assign(effect=rows["effect"].map(_labels(study)))
    return Table("Simulation beside the formula", rows, columns, caption)


def _labels(study: Study) -> dict[str, str]:
    return EFFECTS if study.margin == 1 else EFFECTS | {"none": "At the margin"}


def _power_blocks(result: ConditionalPower) -> list[Block]:
    study = result.study
    protocol = result.protocol
    by_effect, summary = result.power_by_effect, result.summary.iloc[0]
    wide = by_effect.pivot(index="test", columns="effect", values="power")
    wide = result.power[["test"]].join(wide, on="test").join(result.power[["mc_se", "failed"]])
    columns = [
        *standard("test"),
        *(Column(key, label, percent) for key, label in _labels(study).items() if key in wide),
        Column("mc_se", "Monte Carlo SE, planned", formats.fine_percent),
        *standard("failed"),
    ]
    caption = (
        f"From {count(summary['trials'])} continuations each. Under the planned effect the "
        f"analysis comes at {describe.moment(study, summary['mean_time'])} on average. "
        "The trend is the Cox hazard ratio so far, on the planned control curve."
    )
    blocks: list[Block] = [Table("Conditional power of each test", wide, columns, caption)]
    if by_effect["formula_power"].notna().any():
        blocks.append(_formula_table(study, by_effect, standard("test")))
    if len(by_events := result.power_by_events):
        events = protocol.looks[-1].events
        target = [Guide("x", events, "planned")] if events else []
        blocks += [
            wide_figure(
                "Conditional power against the final event count",
                "Under the planned effect, as a single analysis.",
                Axis("Events at the final analysis"),
                share_axis("Conditional power"),
                lines_by_test(study, by_events, "events", "power"),
                *target,
            ),
            wide_by_test("Conditional power by final event count", by_events, standard("events")),
        ]
    if result.boundaries:
        first = protocol.plannable[0]
        blocks += boundary_tables(study, protocol, first, result.boundaries, "Looks still to come")
    return blocks


def _curve_blocks(result: ConditionalPower) -> list[Block]:
    study, patients = result.study, result._continuation.patients
    figure = kaplan_meier_figure(study, patients.sample, patients.arm_names, study.analysis.level)
    pair = arm_curves(study, result.protocol.conditions.endpoint)
    series = [*figure.series, *survival_lines(study, pair, float(patients.time.max()), ", planned")]
    return [replace(figure, title="Interim curves over the planned ones", series=series)]
