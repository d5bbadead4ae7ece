"""A published figure beside the patients rebuilt from it."""

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.data.curve_files import read_at_risk, read_points
from trialcurve.data.source import Data, data_file
from trialcurve.report.content import Block, Column, Table
from trialcurve.report.figure import GREY, Axis, Figure, Series, colour_of, share_axis
from trialcurve.stats.kaplan_meier import KaplanMeier
from trialcurve.stats.sample import Sample


def reconstruction_check(points: Data, at_risk: Data, patients: pd.DataFrame) -> list[Block]:
    """A published figure beside the patients rebuilt from it, in the figure's own unit."""
    (time, survival), (marks, counts) = (
        read_points(data_file(points)),
        read_at_risk(data_file(at_risk)),
    )
    sample = Sample.of(patients["time"].to_numpy(), patients["event"].to_numpy())
    curve, order = KaplanMeier.of(sample), np.argsort(time)
    grid = np.unique([0, *curve.time, curve.longest])
    gap = formats.percent(np.abs(curve.at(time) - survival).max())
    lines = [
        Series("ticks", time[order], survival[order], GREY, "Digitised"),
        Series("line", grid, curve.at(grid), colour_of(0), "Rebuilt", steps=True),
    ]
    numbers = pd.DataFrame({"time": marks, "published": counts, "rebuilt": sample.at_risk(marks)})
    columns = [
        Column("time", "Time", formats.plain),
        *(Column(k, k.capitalize(), formats.count) for k in ("published", "rebuilt")),
    ]
    return [
        Figure(
            "The rebuilt curve over the digitised points",
            f"They differ by {gap} at most.",
            Axis("Time, as in the figure"),
            share_axis("Survival"),
            lines,
            wide=True,
            height=300,
        ),
        Table("Numbers at risk", numbers, columns),
    ]
