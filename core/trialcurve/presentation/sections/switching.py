"""What switching costs."""

from trialcurve import formats
from trialcurve.comparison.switching import SwitchingEffect
from trialcurve.formats import fixed, percent, plain_percent
from trialcurve.planning.goal import Goal
from trialcurve.presentation.sections.shared import ENDPOINT_COLOURS, Panels, lines_by_test
from trialcurve.presentation.sections.tables import time_column, wide_by_test
from trialcurve.report.content import Block, Column, Highlight, Section
from trialcurve.report.figure import Axis, Guide, Series, share_axis


def section(result: SwitchingEffect) -> Section:
    study, table = result.study, result.switching
    goal = Goal(study)
    claim = next((each for each in goal.strategy.claims if each.name == "os"), goal.claim)
    name = claim.label
    own, share = table[table["test"] == name], study.switching.share if study.switching else 0
    without, shown = own.iloc[0], own[own["share"] == (share or 1)].iloc[0]
    opening = (
        f"With {plain_percent(share)} of control patients switching at progression,"
        if share
        else "Nobody switches. If every control patient did at progression,"
    )
    ratios = [fixed(row["hr"]) for row in (without, shown)]
    powers = [percent(row["power"]) for row in (without, shown)]
    conclusion = (
        f"{opening} the OS hazard ratio goes from {' to '.join(ratios)}, and the power "
        f"{claim.words} from {' to '.join(powers)}."
    )
    x = Axis("Control patients who switch at progression", (0, 1), percent=True)
    panels = Panels(x, [Guide("x", share, "this study")] if share else [])
    index = [
        Column("share", "Switch", plain_percent),
        Column("hr", "OS hazard ratio", formats.thousandths),
        Column("median_control", "Median OS on control", formats.reached),
        time_column(study, label="Final analysis"),
    ]
    blocks: list[Block] = [
        panels.ratios(
            "OS hazard ratio by switching",
            "The expected Cox estimate at the final analysis, in all randomised patients.",
            [Series("line", own["share"], own["hr"], ENDPOINT_COLOURS["os"])],
        ),
        panels.plot(
            "Power by switching",
            "By formula, with the design as planned.",
            share_axis("Power"),
            lines_by_test(study, table, "share", "power"),
        ),
        wide_by_test("Hazard ratio and power by switching", table, index),
    ]
    detail = f"{plain_percent(shown['share'])} switching"
    highlights = [
        Highlight("OS hazard ratio", " → ".join(ratios), detail),
        Highlight(f"Power {claim.words}", " → ".join(powers), detail),
    ]
    return Section("Switching", conclusion, highlights, {"Switching": lambda: blocks}, result.notes)
