"""The modestly weighted test's power across t*."""

from trialcurve import formats
from trialcurve.formats import percent, thousandths
from trialcurve.planning.trajectory import PowerByTStar
from trialcurve.report.content import Column, Section, Table
from trialcurve.report.figure import (
    Axis,
    Figure,
    Series,
    colour_of,
)


def section(result: PowerByTStar) -> Section:
    study, table = result.study, result.t_star
    best, unit = table[table["best"]].iloc[0], study.time_unit
    where = f"t* = {formats.plain(best['t_star'])} {unit}"
    figure = Figure(
        "Power of the modestly weighted test",
        "At the cut-off, as one analysis. With t* = 0 it is the log-rank test.",
        Axis(f"t* ({unit})"),
        Axis("Power", percent=True),
        [
            Series("line", table["t_star"], table["power"], colour_of(0), "Power"),
            Series("dots", [best["t_star"]], [best["power"]], colour_of(1), f"Best: {where}"),
        ],
        wide=True,
        height=300,
    )
    columns = [
        Column("t_star", f"t* ({unit})", formats.plain),
        Column("expected_z", "Expected z", thousandths),
        Column("power", "Power", percent),
        Column("relative_efficiency", "Efficiency against log-rank", formats.fixed),
    ]
    return Section(
        "Choice of t*",
        f"The modestly weighted test is strongest at {where}, with {percent(best['power'])} power "
        f"against {percent(table['power'].iloc[0])} for the log-rank test.",
        [],
        {"Across t*": lambda: [figure, Table("Power across t*", table, columns, bulky=True)]},
    )
