"""The modestly weighted test's power across t*."""

from trialcurve import formats
from trialcurve.formats import percent, thousandths
from trialcurve.planning.trajectory import PowerByTStar
from trialcurve.presentation.sections.shared import wide_figure
from trialcurve.presentation.sections.tables import standard
from trialcurve.report.content import Column, Section, Table
from trialcurve.report.figure import Axis, Series, colour_of


def section(result: PowerByTStar) -> Section:
    study, table = result.study, result.t_star
    best, unit = table[table["best"]].iloc[0], study.time_unit
    where = f"t* = {formats.span(best['t_star'], unit)}"
    figure = wide_figure(
        "Power of the modestly weighted test",
        "At the cut-off, as one analysis. With t* = 0 it is the log-rank test.",
        Axis(f"t* ({unit})"),
        Axis("Power", percent=True),
        [
            Series("line", table["t_star"], table["power"], colour_of(0), "Power"),
            Series("dots", [best["t_star"]], [best["power"]], colour_of(1), f"Best: {where}"),
        ],
    )
    columns = [
        Column("t_star", f"t* ({unit})", formats.plain),
        Column("expected_z", "Expected z", thousandths),
        *standard("power"),
        Column("relative_efficiency", "Efficiency against log-rank", formats.fixed),
    ]
    conclusion = (
        f"As a single analysis, the modestly weighted test is strongest at {where}, with "
        f"{percent(best['power'])} power against {percent(table['power'].iloc[0])} for the "
        "log-rank test."
    )
    if best["power"] < max(table["power"].iloc[0] + 0.0005, 2 * study.alpha):
        conclusion = (
            "No t* gives the modestly weighted test a useful gain over the log-rank test, which "
            f"has {percent(table['power'].iloc[0])} power as a single analysis."
        )
    return Section(
        "Choice of t*",
        conclusion,
        [],
        {"Across t*": lambda: [figure, Table("Power across t*", table, columns, bulky=True)]},
        result.notes,
    )
