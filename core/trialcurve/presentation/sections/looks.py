"""The planned looks: a protocol's boundary table, the bounds as a plot, and a timeline."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.formats import count, percent
from trialcurve.planning.expected_trial import ExpectedTrial
from trialcurve.planning.goal import Goal
from trialcurve.presentation.describe_looks import CONDITION_WORDS
from trialcurve.presentation.sections.shared import TEST, calendar_axis, calendar_columns
from trialcurve.report.content import Block, Column, Paragraph, Table, text_table
from trialcurve.report.figure import GREY, Axis, Figure, Guide, Series, colour_of, ratio_axis
from trialcurve.sizing.design import Design
from trialcurve.study.study import Study

SUCCESS, FUTILITY = colour_of(0), colour_of(1)


def by_look(
    title: str, rows: pd.DataFrame, columns: Sequence[Column], final: int | None, caption: str
) -> Table:
    """A column for each look, as protocols print it. Quantities that no look has are left out."""
    labels = ["Final" if look == final else f"Look {look}" for look in rows["look"]]
    lines = [
        (column.label, *map(column.format, rows[column.name]))
        for column in columns
        if column.name in rows and rows[column.name].notna().any()
    ]
    return text_table(title, ["At each look", *labels], lines, caption)


def alpha_spent(alpha: float) -> str:
    return "0" if alpha == 0 else formats.p_value(alpha)


def _points(share: float) -> str:
    return formats.BLANK if formats.is_missing(share) else f"{formats.tenths(100 * share)} points"


def _columns(study: Study, looks: pd.DataFrame) -> list[Column]:
    is_plain = all(
        t.objective(study).aim == "superiority"
        for t in study.plannable_tests()
        if t.id in set(looks["test"])
    )
    null = "no effect" if is_plain else "at the margin"
    columns = [
        *calendar_columns(study),
        Column("decided_by", "Usually decided by", CONDITION_WORDS.__getitem__),
        Column("decided_share", "In this share of trials", percent),
        Column("patients", "Patients", count),
        Column("events", "Events", count),
        Column("information_fraction", "Information", percent),
        Column("z_bound", "Success if z is at least", formats.thousandths),
        Column("nominal_p", "Nominal p, one-sided", formats.p_value),
        Column("hr_bound", "Hazard ratio at that bound", formats.thousandths),
        Column("cumulative_alpha", "Alpha spent", alpha_spent),
        Column("cumulative_power", "Success by then, with the effect", percent),
        Column("null_cumulative_power", f"Success by then, {null}", formats.fine_percent),
    ]
    if looks[["futility_z", "futility_hr"]].notna().any(axis=None):
        columns += [
            Column("futility_z", "Futile if z is below", formats.thousandths),
            Column("futility_hr", "Futile if the hazard ratio is above", formats.thousandths),
            Column("cumulative_futility", "Futility by then, with the effect", percent),
            Column("null_cumulative_futility", f"Futility by then, {null}", percent),
            Column("futility_cost", "Power that this rule costs", _points),
        ]
    return [column for column in columns if column.name in looks]


def looks_tables(study: Study, looks: pd.DataFrame, test: str, title: str) -> list[Block]:
    """The boundary table of one test, and those of the others in brief."""
    own, others = looks[looks["test"] == test], looks[looks["test"] != test]
    caption = "This test's bound has no hazard ratio."
    if own["hr_bound"].notna().any():
        caption = "Hazard ratios at the bounds are Schoenfeld's approximation."
    if own["z_bound"].isna().any():
        caption += " A look without a bound is for futility only, or cannot run the test yet."
    if "decided_share" in own:
        caption += " The bounds, the chances without the effect and the cost are by formula."
    blocks: list[Block] = [
        by_look(f"{title}: {test}", own, _columns(study, own), looks["look"].max(), caption)
    ]
    brief = {"information_fraction", "z_bound", "nominal_p", "cumulative_power", "futility_cost"}
    columns = [TEST, Column("look", "Look", count), *_columns(study, looks)]
    if len(others):
        shown = [*columns[:2], *(column for column in columns if column.name in brief)]
        blocks.append(Table(f"{title}: the other tests", others, shown))
    return [*blocks, Table(f"{title}: in full", looks, columns, bulky=True)]


def bound_lines(x: pd.Series, y: pd.Series, colour: str, name: str) -> list[Series]:
    known = y.notna()
    if not known.any():
        return []
    return [
        Series("line", x[known], y[known], colour, name),
        Series("dots", x[known], y[known], colour),
    ]


def _bound_figures(study: Study, own: pd.DataFrame) -> list[Block]:
    events, x = own["events"], Axis("Events", (0, 1.06 * own["events"].max() or 1))

    def lines(upper: str, lower: str) -> list[Series]:
        success = bound_lines(events, own[upper], SUCCESS, "Success")
        return success + bound_lines(events, own[lower], FUTILITY, "Futility")

    caption = "The trial stops when z passes a bound."
    figures: list[Block] = [
        Figure(
            "Bounds on z", caption, x, Axis("z"), lines("z_bound", "futility_z"), [Guide("y", 0)]
        )
    ]
    if series := lines("hr_bound", "futility_hr"):
        y = ratio_axis("Hazard ratio", [*own["hr_bound"], *own["futility_hr"], study.margin])
        caption = "About what the estimate is at each bound."
        figures.append(
            Figure("Bounds on the hazard ratio", caption, x, y, series, [Guide("y", study.margin)])
        )
    return figures


def _timeline(study: Study, own: pd.DataFrame) -> Figure:
    trial, end = ExpectedTrial.of(study), 1.1 * float(own["time"].max()) or 1.0
    times = np.union1d(np.linspace(0, end, 61), np.minimum(trial.recruitment.knots(), end))
    names = [*(f"Look {look}" for look in own["look"].iloc[:-1]), "Final"]
    return Figure(
        "Timeline of the trial",
        "Expected patients and events, with the looks.",
        calendar_axis(study, end),
        Axis("Patients", (0, 1.05 * trial.recruitment.total)),
        [
            Series("line", times, trial.recruitment.recruited(times), GREY, "Randomised"),
            Series(
                "line", times, trial.counts(times)[0].sum(axis=0), colour_of(3), "With an event"
            ),
            Series("dots", own["time"], own["events"], colour_of(3)),
        ],
        [Guide("x", time, name) for time, name in zip(own["time"], names, strict=True)],
        wide=True,
    )


def looks_blocks(result: Design) -> list[Block]:
    study, test = result.solved, Goal(result.solved).test.id
    own = result.looks[result.looks["test"] == test]
    first, *rest = looks_tables(study, result.looks, test, "Boundary table")
    blocks = [first, *_bound_figures(study, own), _timeline(study, own), *rest]
    if result.check and result.check.power_is_off:
        blocks.insert(0, Paragraph("The chances below are by formula, which is off here."))
    return blocks
