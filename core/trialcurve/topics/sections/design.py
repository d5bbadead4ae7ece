"""A design's size and looks, and its protocol wording."""

import pandas as pd

from trialcurve import formats
from trialcurve.formats import count, duration, percent
from trialcurve.planning.design import Design
from trialcurve.report.content import Block, Column, Highlight, Paragraph, Parts, Section, Table
from trialcurve.report.figure import Axis, Figure, Series, share_axis
from trialcurve.study.study import Study, required
from trialcurve.topics import describe
from trialcurve.topics.sections.shared import (
    TEST,
    lines_by_test,
    looks_table,
    time_column,
)

PROTOCOL_PART = "Protocol wording"
_ACROSS = {
    "study": "",
    "worst_case": " in the worst scenario",
    "average": " on average over the scenarios",
}


def section(result: Design) -> Section:
    study, row = result.solved, result.design.iloc[0]
    unit, has_looks = study.time_unit, result.looks["look"].max() > 1
    across = _ACROSS[study.solve.across] if study.solve else ""
    conclusion = (
        f"{count(row['patients'])} patients and {count(row['events'])} events give {row['test']} "
        f"{percent(row['power'])} power{across}, at {formats.moment(row['time'], unit)}."
    )
    if has_looks:
        conclusion += (
            f" With its interim looks the trial lasts {duration(row['expected_time'], unit)} on "
            "average."
        )
    highlights = [
        Highlight(
            "Patients",
            count(row["patients"]),
            f"{count(row['patients_control'])} + {count(row['patients_experimental'])}",
        ),
        Highlight("Events", count(row["events"]), "at the final analysis"),
        Highlight(
            "Duration",
            duration(row["time"], unit),
            f"recruiting for {formats.plain(round(row['recruitment_duration'], 1))}",
        ),
        Highlight("Power", percent(row["power"]), row["test"]),
    ]
    parts: Parts = {"Every test": lambda: [_power_table(result)]}
    if has_looks:
        parts["Interim looks"] = lambda: _looks_blocks(study, result.looks)
    parts[PROTOCOL_PART] = lambda: [Paragraph(protocol_paragraph(result))]
    return Section(
        "Sample size" if study.solve else "The design as it stands",
        conclusion,
        highlights,
        parts,
        result.notes,
    )


def protocol_paragraph(result: Design) -> str:
    study, row = result.solved, result.design.iloc[0]
    unit, test = study.time_unit, next(test for test in study.tests if test.id == row["test"])
    recruitment = describe.recruitment_words(required(study.recruitment, "recruitment"), unit)
    looks = describe.looks_words(study)
    longest = (
        f" Each is followed for at most {formats.plain(study.max_follow_up)} {unit}."
        if study.max_follow_up
        else ""
    )
    across = _ACROSS[study.solve.across] if study.solve else ""
    return " ".join(
        [
            f"A total of {recruitment}, randomised {formats.plain(study.allocation_ratio)}:1 to "
            f"{study.arm_names[1]} ({count(row['patients_experimental'])}) or {study.arm_names[0]} "
            f"({count(row['patients_control'])}).{longest}",
            describe.arms_words(study),
            f"The primary analysis ({describe.method_words(study, test)}) tests "
            f"{describe.hypothesis_words(study)}.",
            *([f"Interim analyses are planned {looks}."] if looks else []),
            f"The final analysis takes place {describe.cutoff_words(study)}.",
            f"Under these assumptions, {count(row['events'])} events are expected "
            f"{duration(row['time'], unit)} "
            f"after the first randomisation, and the power is {percent(row['power'])}{across}.",
        ]
    )


def _power_table(result: Design) -> Table:
    columns = [
        TEST,
        Column("power", "Power", percent),
        time_column(result.study, "expected_time", "Expected duration"),
        Column("expected_patients", "Expected patients", count),
        Column("expected_events", "Expected events", count),
    ]
    return Table("Every test under this design", result.power, columns)


def _looks_blocks(study: Study, looks: pd.DataFrame) -> list[Block]:
    def dotted(column: str) -> list[Series]:
        lines = lines_by_test(study, looks, "events", column)
        return [*lines, *(Series("dots", line.x, line.y, line.colour) for line in lines)]

    return [
        Figure(
            "Efficacy bounds",
            "The trial stops for benefit when z passes the bound.",
            Axis("Events"),
            Axis("z"),
            dotted("z_bound"),
        ),
        Figure(
            "Cumulative power",
            "The chance of having stopped for benefit.",
            Axis("Events"),
            share_axis("Power"),
            dotted("cumulative_power"),
        ),
        looks_table(study, looks, "Looks"),
    ]
