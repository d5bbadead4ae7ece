"""A published figure beside the patients rebuilt from it."""

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.forecasting.figure_check import Rebuilt
from trialcurve.presentation.sections.shared import wide_figure
from trialcurve.report.content import Block, Column, Table
from trialcurve.report.figure import GREY, Axis, Series, colour_of, share_axis


def reconstruction_check(rebuilt: Rebuilt) -> list[Block]:
    """In the figure's own unit."""
    time, survival, marks, counts, _ = rebuilt.figure
    curve, order = rebuilt.curve, np.argsort(time)
    grid = np.unique([0, *curve.time, curve.longest])
    gap = formats.percent(rebuilt.gaps.max())
    lines = [
        Series("ticks", time[order], survival[order], GREY, "Digitised"),
        Series("line", grid, curve.at(grid), colour_of(0), "Rebuilt", steps=True),
    ]
    numbers = pd.DataFrame({"time": marks, "published": counts, "rebuilt": rebuilt.at_risk})
    columns = [
        Column("time", "Time", formats.plain),
        *(Column(k, k.capitalize(), formats.count) for k in ("published", "rebuilt")),
    ]
    title = "The rebuilt curve over the digitised points"
    x = Axis("Time, as in the figure")
    return [
        wide_figure(title, f"They differ by {gap} at most.", x, share_axis("Survival"), lines),
        Table("Numbers at risk", numbers, columns),
    ]
