"""The trade-off of size against duration."""

import pandas as pd

from trialcurve import formats
from trialcurve.formats import count
from trialcurve.planning.goal import Goal
from trialcurve.planning.trade_off import TradeOff
from trialcurve.presentation import describe
from trialcurve.presentation.sections.shared import colour_of_test, lines_by_test, wide_figure
from trialcurve.presentation.sections.tables import (
    calendar_columns,
    power_column,
    standard,
    wide_by_test,
)
from trialcurve.presentation.statement import ACROSS
from trialcurve.report.content import Parts, Section, Table
from trialcurve.report.figure import Axis, Series


def _rivals(result: TradeOff) -> pd.DataFrame:
    """Any test can be chosen for its size, but a claim is not swapped for an easier one."""
    goal = Goal(result.study)
    others = [claim.label for claim in goal.strategy.claims if claim != goal.claim]
    return result.trade_off[~result.trade_off["test"].isin(others)]


def cheapest_design(result: TradeOff) -> pd.Series | None:
    table = _rivals(result)
    return table.loc[table["cost"].idxmin()] if table["cheapest"].any() else None


def section(result: TradeOff) -> Section:
    study, table = result.study, result.trade_off
    target = formats.plain_percent(study.required_power)
    goal = Goal(study)
    aims = {claim.label: claim.words for claim in goal.protocol.claims}
    power = f"{target} power{ACROSS[goal.settings.across]}"
    aim = goal.claim.words if len(goal.protocol.plannable) == 1 else "with any test"
    conclusion = f"None of these durations gives {power} {aim}."
    if (rivals := _rivals(result))["patients"].notna().any():
        least = table.loc[rivals["patients"].idxmin()]
        conclusion = (
            f"Over these durations, the smallest trial with {power} has "
            f"{count(least['patients'])} patients, {aims[least['test']]}, at "
            f"{describe.moment(study, least['time'])}."
        )
    series, marked = lines_by_test(study, table, "time", "patients"), table[table["cheapest"]]
    series += [
        Series("dots", [r.time], [r.patients], colour_of_test(study, r.test))
        for r in marked.itertuples()
    ]
    if (best := cheapest_design(result)) is not None:
        conclusion = (
            f"Over these durations, the cheapest design with {power}, {aims[best['test']]}, has "
            f"{count(best['patients'])} patients and an analysis at "
            f"{describe.moment(study, best['time'])}, costing {count(best['cost'])}."
        )
        if pd.notna(result.own_cost):
            conclusion += f" The study's own design costs {count(result.own_cost)}."
    sizes = table["patients"].dropna()
    top = min(sizes.max(), 4 * sizes.min()) if len(sizes) else 1
    figure = wide_figure(
        f"Patients against duration at {target} power",
        "The patients needed if the analysis is at that time. Recruitment keeps its length."
        + (" Dots mark each test's cheapest design." if len(marked) else ""),
        Axis(f"{study.time_unit.capitalize()} to the final analysis"),
        Axis("Patients", (0, 1.05 * top)),
        series,
    )
    needed = wide_by_test("Patients needed", table, calendar_columns(study), "patients")
    costs = [power_column(study), *calendar_columns(study), *standard("patients", "cost")]
    cheapest = [Table("Each test's cheapest design", marked, costs)] if len(marked) else []
    parts: Parts = {"Trade-off": lambda: [figure, *cheapest, needed]}
    return Section("Size against duration", conclusion, [], parts, result.notes)
