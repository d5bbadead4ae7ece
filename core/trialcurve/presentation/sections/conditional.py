"""Conditional power."""

from dataclasses import replace

from trialcurve import formats
from trialcurve.formats import count, percent
from trialcurve.monitoring.conditional import ConditionalPower
from trialcurve.presentation import describe
from trialcurve.presentation.sections.looks import looks_tables
from trialcurve.presentation.sections.shared import (
    TEST,
    kaplan_meier_figure,
    lines_by_test,
    planned_lines,
    wide_by_test,
)
from trialcurve.presentation.verdicts import evidence_words
from trialcurve.report.content import Block, Column, Highlight, Section, Table
from trialcurve.report.figure import Axis, Figure, Guide, share_axis
from trialcurve.study.study import Study

_EFFECTS = {"planned": "Planned effect", "trend": "Trend so far", "none": "No effect"}
_CLAUSES = {
    "planned": "if the planned effect holds",
    "trend": "if the trend so far continues",
    "none": "with no further effect",
}


def section(result: ConditionalPower) -> Section:
    by_effect, status = result.power_by_effect, result.status.iloc[0]
    first = by_effect[by_effect["test"] == by_effect["test"].iloc[0]]
    clauses, labels = _CLAUSES, _labels(result.study)
    if result.study.margin != 1:
        ratio = formats.plain(result.study.margin)
        clauses = clauses | {"none": f"if the hazard ratio is at the margin of {ratio} from now on"}
    chances = [f"{percent(row.power)} {clauses[row.effect]}" for row in first.itertuples()]
    highlights = [
        Highlight(labels[row.effect], percent(row.power), row.test) for row in first.itertuples()
    ]
    highlights.append(
        Highlight(
            "Hazard ratio so far",
            formats.fixed(status["hr"]),
            f"from {formats.counted(status['events'], 'event', 'events')}",
        )
    )
    crossed = [
        f"'{test}' has already crossed its bound: {evidence_words(verdict)}."
        for test, verdict in result._verdicts.items()
        if verdict.rejected and test != first["test"].iloc[0]
    ]
    return Section(
        "Conditional power",
        _conclusion(result, first["test"].iloc[0], chances),
        highlights,
        {"Power": lambda: _power_blocks(result), "Interim curves": lambda: _curve_blocks(result)},
        [*result.notes, *crossed],
    )


def _labels(study: Study) -> dict[str, str]:
    return _EFFECTS if study.margin == 1 else _EFFECTS | {"none": "At the margin"}


def _conclusion(result: ConditionalPower, test: str, chances: list[str]) -> str:
    verdict = result._verdicts.get(test)
    if verdict is None or not verdict.rejected:
        return f"The chance that {test} succeeds is {formats.series(chances)}."
    return (
        f"{test} has already crossed its bound: {evidence_words(verdict)}, so a look now would "
        f"stop for success. If the trial goes on, its chance of crossing a later bound is "
        f"{formats.series(chances)}."
    )


def _power_blocks(result: ConditionalPower) -> list[Block]:
    study = result.study
    by_effect, summary = result.power_by_effect, result.summary.iloc[0]
    wide = (
        by_effect.pivot(index="test", columns="effect", values="power")
        .loc[result.power["test"]]
        .reset_index()
    )
    wide = wide.assign(**{key: result.power[key] for key in ("mc_se", "failed")})
    columns = [
        TEST,
        *(Column(key, label, percent) for key, label in _labels(study).items() if key in wide),
    ]
    columns += [
        Column("mc_se", "Monte Carlo SE, planned", formats.fine_percent),
        Column("failed", "Not computable", percent),
    ]
    caption = (
        f"From {count(summary['trials'])} continuations each. Under the planned effect the "
        f"analysis comes at {describe.moment(study, summary['mean_time'])} on average. "
        "The trend is the Cox hazard ratio so far, on the planned control curve."
    )
    blocks: list[Block] = [Table("Conditional power of each test", wide, columns, caption)]
    if len(by_events := result.power_by_events):
        target = (
            [Guide("x", study.cutoff.events, "planned")]
            if study.cutoff and study.cutoff.events
            else []
        )
        lines = lines_by_test(study, by_events, "events", "power")
        blocks += [
            Figure(
                "Conditional power against the final event count",
                "Under the planned effect, as a single analysis.",
                Axis("Events at the final analysis"),
                share_axis("Conditional power"),
                lines,
                target,
                wide=True,
                height=280,
            ),
            wide_by_test(
                "Conditional power by final event count",
                by_events,
                [Column("events", "Events", count)],
            ),
        ]
    if result.looks is not None:
        blocks += looks_tables(study, result.looks, result.power["test"][0], "Looks still to come")
    return blocks


def _curve_blocks(result: ConditionalPower) -> list[Block]:
    study, patients = result.study, result._patients
    figure = kaplan_meier_figure(study, patients.sample, patients.arm_names, study.analysis.level)
    planned = planned_lines(study, float(patients.time.max()), "planned")
    return [
        replace(
            figure, title="Interim curves over the planned ones", series=[*figure.series, *planned]
        )
    ]
