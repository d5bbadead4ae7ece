"""The planned looks: boundary tables, the bounds as plots, how alpha flows, and a timeline."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.formats import count, percent, plain
from trialcurve.model.endpoints import LABELS, other_than
from trialcurve.planning.expected_trial import ExpectedTrial
from trialcurve.planning.look_rows import BoundaryRow
from trialcurve.presentation.describe_endpoints import strategy_words
from trialcurve.presentation.describe_looks import CONDITION_WORDS
from trialcurve.presentation.sections.shared import (
    ENDPOINT_COLOURS,
    Panels,
    calendar_axis,
    events_label,
    hypothesis_name,
    marked_line,
)
from trialcurve.presentation.sections.tables import by_look, calendar_columns, filled, standard
from trialcurve.released_tables import table_of
from trialcurve.report.content import Block, Column, Paragraph, Table
from trialcurve.report.figure import GREY, Axis, Box, Figure, Guide, Label, Series, colour_of
from trialcurve.sizing.design import Design
from trialcurve.study.study import Study, required
from trialcurve.trial.hypothesis import Hypothesis
from trialcurve.trial.protocol import Protocol, Strategy

SUCCESS, FUTILITY = colour_of(0), colour_of(1)


def alpha_spent(alpha: float) -> str:
    return "0" if alpha == 0 else formats.p_value(alpha)


def _points(share: float) -> str:
    return formats.BLANK if formats.is_missing(share) else f"{formats.tenths(100 * share)} points"


def _efficacy_columns(level: float | None, suffix: str = "") -> list[Column]:
    """`level` is given if the hypothesis has boundaries at more than one."""

    def column(key: str, label: str, short: str, shown: Callable[[Any], str]) -> Column:
        return Column(key + suffix, f"At α = {plain(level)}: {short}" if level else label, shown)

    return [
        column("z_bound", "Success if z is at least", "z at least", formats.thousandths),
        column("nominal_p", "Nominal p, one-sided", "nominal p", formats.p_value),
        column("hr_bound", "Hazard ratio at that bound", "hazard ratio", formats.thousandths),
        column("cumulative_alpha", "Alpha spent", "spent", alpha_spent),
    ]


def _columns(study: Study, strategy: Strategy, index: int, looks: pd.DataFrame) -> list[Column]:
    hypothesis = strategy.hypotheses[index]
    null = "no effect" if hypothesis.objective.aim == "superiority" else "at the margin"
    efficacy = _efficacy_columns(None)
    if len(strategy.hypotheses) > 1:
        initial = strategy.graph.levels()[index]
        highest = strategy.graph.highest_level(index)
        efficacy = _efficacy_columns(initial) if initial else []
        efficacy += _efficacy_columns(highest, "_recycled") if highest > initial else []
    columns = [
        *calendar_columns(study),
        Column("decided_by", "Usually decided by", CONDITION_WORDS.__getitem__),
        *filled(looks, [Column("decided_share", "In this share of trials", percent)]),
        *standard("patients"),
        Column("events", events_label(study, hypothesis.endpoint), count),
        Column("information_fraction", "Information", percent),
        *efficacy,
        Column("cumulative_power", "Success by then, with the effect", percent),
        Column("null_cumulative_power", f"Success by then, {null}", formats.fine_percent),
    ]
    if looks[["futility_z", "futility_hr"]].notna().any(axis=None):
        columns += [
            *standard("futility_z", "futility_hr"),
            Column("cumulative_futility", "Futility by then, with the effect", percent),
            Column("null_cumulative_futility", f"Futility by then, {null}", percent),
            Column("futility_cost", "Power that this rule costs", _points),
        ]
    return columns


def _boundary_table(
    study: Study, strategy: Strategy, index: int, looks: pd.DataFrame, title: str
) -> Table:
    hypothesis = strategy.hypotheses[index]
    own = looks[looks["hypothesis"] == hypothesis.id]
    final = looks["look"].max()
    caption = "This test's bound has no hazard ratio."
    if own["hr_bound_recycled"].notna().any():
        caption = "Hazard ratios at the bounds are Schoenfeld's approximation."
    if own["z_bound_recycled"].isna().any():
        caption += " A look without a bound is for futility only, or cannot run the test yet."
    if strategy.graph.levels()[index] < (highest := strategy.graph.highest_level(index)):
        other = LABELS[other_than(hypothesis.endpoint)]
        caption += f" The bounds at α = {plain(highest)} apply once {other} is shown."
        if own["look"].max() < final:
            caption += f" Its power is higher than the last column, as {other} can be shown later."
    if own["decided_share"].notna().any():
        caption += " The bounds, the chances without the effect and the cost are by formula."
    heading = f"{title}: {hypothesis_name(hypothesis)}"
    return by_look(heading, own, _columns(study, strategy, index, own), final, caption)


def boundary_tables(
    study: Study, protocol: Protocol, strategy: Strategy, rows: Sequence[BoundaryRow], title: str
) -> list[Block]:
    """Give a table for each of a strategy's hypotheses, then the alternatives in brief."""
    looks = table_of(protocol, rows)
    ids = [hypothesis.id for hypothesis in strategy.hypotheses]
    blocks: list[Block] = [
        _boundary_table(study, strategy, i, looks, title) for i in range(len(ids))
    ]
    if len(ids) > 1:
        return blocks
    brief = {"information_fraction", "z_bound", "nominal_p", "cumulative_power", "futility_cost"}
    columns = standard("test", "look") + _columns(study, strategy, 0, looks)
    if len(others := looks[~looks["hypothesis"].isin(ids)]):
        shown = [*columns[:2], *(column for column in columns if column.name in brief)]
        blocks.append(Table(f"{title}: the other tests", others, shown))
    return [*blocks, Table(f"{title}: in full", looks, columns, bulky=True)]


def success_lines(looks: pd.DataFrame, initial: str, highest: str) -> list[Series]:
    """Draw the boundaries at a hypothesis's initial level and, if they differ, at its highest."""
    lines = marked_line(looks["events"], looks[initial], SUCCESS, "Success")
    if not looks[highest].equals(looks[initial]):
        lines += marked_line(looks["events"], looks[highest], colour_of(3), "With all of alpha")
    return lines


def _bound_figures(result: Design, hypothesis: Hypothesis) -> list[Block]:
    study = result.solved
    own = pd.DataFrame([row for row in result.boundaries if row.hypothesis == hypothesis.id])
    whose = f"{hypothesis.id}: bounds" if len(study.tested) > 1 else "Bounds"
    end = 1.06 * own["events"].max() or 1
    panels = Panels(Axis(events_label(study, hypothesis.endpoint), (0, end)))

    def lines(upper: str, lower: str) -> list[Series]:
        futility = marked_line(own["events"], own[lower], FUTILITY, "Futility")
        return success_lines(own, upper, f"{upper}_recycled") + futility

    caption = "A look decides when z passes a bound."
    on_z = panels.plot(
        f"{whose} on z", caption, Axis("z"), lines("z_bound", "futility_z"), Guide("y", 0)
    )
    if not (ratios := lines("hr_bound", "futility_hr")):
        return [on_z]
    title = f"{whose} on the hazard ratio"
    caption = "About what the estimate is at each bound."
    return [on_z, panels.ratios(title, caption, ratios, Guide("y", study.margin))]


def alpha_flow(result: Design) -> Figure:
    strategy = result.goal.strategy
    boxes = []
    labels = []
    arrows = []
    places = zip(strategy.hypotheses, strategy.graph.levels(), (18, 82), (3.6, 6.4), strict=True)
    for hypothesis, level, x, y in places:
        boxes.append(Box(x - 17, x + 17, 8.2, 1.8, ENDPOINT_COLOURS[hypothesis.endpoint]))
        labels.append(Label(x, 4.1, hypothesis.id, bold=True, size=1.5))
        labels.append(Label(x, 6.2, f"α = {plain(level)}", size=1.2))
        if level:
            side = 1 if x < 50 else -1
            arrows.append((x + 17.5 * side, y, x + 46.5 * side, y))
            labels.append(Label(50, y - 1.1 * side, f"if {hypothesis.id} is shown"))
    return Figure(
        "How alpha flows",
        strategy_words(result.solved).partition(". ")[2],
        Axis(limits=(0, 100)),
        Axis(limits=(10, 0)),
        labels=labels,
        boxes=boxes,
        arrows=arrows,
        height=230,
    )


def timeline(result: Design) -> Figure:
    study = result.solved
    protocol = result.goal.protocol
    recruitment = required(study.recruitment, "recruitment")
    end = 1.1 * result.row.time or 1.0
    times = np.union1d(np.linspace(0, end, 61), np.minimum(recruitment.knots(), end))
    series = [Series("line", times, recruitment.recruited(times), GREY, "Randomised")]
    for name, _ in protocol.endpoints:
        events = ExpectedTrial.of(protocol.conditions, protocol.assumed, name).counts(times)[0]
        rows = [row for row in result.goal_boundaries if row.endpoint == name]
        colour = ENDPOINT_COLOURS[name]
        series.append(Series("line", times, events.sum(axis=0), colour, events_label(study, name)))
        series.append(
            Series("dots", [row.time for row in rows], [row.events for row in rows], colour)
        )
    is_alone = len(protocol.hypotheses) == 1
    names = [f"{'Look ' * is_alone}{look.look}" for look in result.trial_looks[:-1]] + ["Final"]
    return Figure(
        "Timeline of the trial",
        "Expected patients and events. A dot is a test.",
        calendar_axis(study, end),
        Axis("Patients", (0, 1.05 * recruitment.total)),
        series,
        [Guide("x", look.time, name) for look, name in zip(result.trial_looks, names, strict=True)],
        height=260 if is_alone else 230,
        wide=is_alone,
    )


def looks_blocks(result: Design) -> list[Block]:
    goal = result.goal
    hypotheses = goal.strategy.hypotheses
    tables = boundary_tables(
        result.solved, goal.protocol, goal.strategy, result.boundaries, "Boundary table"
    )
    figures = [figure for each in hypotheses for figure in _bound_figures(result, each)]
    figures += [timeline(result)] if len(hypotheses) == 1 else []
    blocks = [*tables[: len(hypotheses)], *figures, *tables[len(hypotheses) :]]
    if result.formula_is_off:
        blocks.insert(0, Paragraph("The chances below are by formula, which is off here."))
    return blocks
