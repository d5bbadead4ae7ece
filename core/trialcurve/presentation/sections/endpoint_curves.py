"""PFS and OS as the arms' models give them, however those were entered."""

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.arrays import ratio
from trialcurve.model.curve import Curve
from trialcurve.model.endpoints import LABELS
from trialcurve.model.transitions import has_progression, progression_free
from trialcurve.planning.curves import Curves, drawing_times
from trialcurve.presentation.describe_endpoints import assumed_words
from trialcurve.presentation.sections.shared import ENDPOINT_COLOURS, patient_axis
from trialcurve.report.content import Block, Column, Highlight, Paragraph, Table
from trialcurve.report.figure import (
    ARM_COLOURS,
    Dash,
    Figure,
    Guide,
    Series,
    ratio_axis,
    share_axis,
)
from trialcurve.study.population import arm_curves
from trialcurve.study.study import ARMS, Study

_DASHES: dict[str, Dash] = {"os": "solid", "pfs": "dash"}


def conclusion(study: Study, table: pd.DataFrame, of_survival: str) -> str:
    names = dict(zip(ARMS, study.arm_names, strict=True))

    def medians(key: str) -> str:
        each = zip(table[key], table["arm"], strict=True)
        return formats.series(
            [f"{formats.duration(time, study.time_unit)} on {names[arm]}" for time, arm in each]
        )

    switching = ", with switching" if study.switching and study.switching.share else ""
    if len(table) < len(ARMS):
        return f"{of_survival} Median PFS is {medians('median_pfs')}; the other arm has no PFS."
    return f"Median PFS is {medians('median_pfs')}. Median OS is {medians('median_os')}{switching}."


def highlights(study: Study, table: pd.DataFrame) -> list[Highlight]:
    if len(table) < len(ARMS):
        return []
    return [
        Highlight(
            f"Median {LABELS[name]}",
            " → ".join(map(formats.reached, table[f"median_{name}"])),
            study.time_unit,
        )
        for name in ("pfs", "os")
    ]


def blocks(result: Curves, end: float) -> list[Block]:
    study, table, models = result.study, result.endpoints, arm_curves(result.study, "os")
    assert table is not None
    times, x = drawing_times(models, end), patient_axis(study, end)
    curves: dict[str, list[Curve | None]] = {
        "pfs": [progression_free(own) if has_progression(own) else None for own in models],
        "os": list(models),
    }
    survival = [
        Series("line", times, own.survival(times), colour, f"{arm}, {LABELS[name]}", dash=dash)
        for name, dash in _DASHES.items()
        for own, colour, arm in zip(curves[name], ARM_COLOURS, study.arm_names, strict=True)
        if own
    ]
    ratios = {
        name: ratio(second.hazard(times), first.hazard(times), np.nan)
        for name, (first, second) in curves.items()
        if first and second
    }
    columns = [
        Column("arm", "Arm", formats.text),
        Column("median_pfs", f"Median PFS ({study.time_unit})", formats.reached),
        Column("median_os", f"Median OS ({study.time_unit})", formats.reached),
        Column("correlation", "Correlation", formats.fixed),
        Column("rank_correlation", "Rank correlation", formats.fixed),
    ]
    named = table.assign(arm=table["arm"].map(dict(zip(ARMS, study.arm_names, strict=True))))
    caption = "Pearson's and Spearman's correlation of one patient's PFS and OS."
    return [
        Figure(
            "PFS and OS",
            "Dashed: without progression or death. Solid: alive.",
            x,
            share_axis("Event-free"),
            survival,
            [Guide("y", 0.5)],
            height=290,
        ),
        Figure(
            "Hazard ratios of PFS and OS",
            "Experimental over control. Below 1 favours the experimental arm.",
            x,
            ratio_axis("Hazard ratio", np.concatenate(list(ratios.values()))),
            [
                Series("line", times, values, ENDPOINT_COLOURS[name], LABELS[name])
                for name, values in ratios.items()
            ],
            [Guide("y", 1)],
            height=290,
        ),
        Table("Medians, and the correlation of PFS with OS", named, columns, caption),
        *([Paragraph(words)] if (words := assumed_words(study)) else []),
    ]
