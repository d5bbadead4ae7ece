"""The looks of a joint design: how alpha flows, each endpoint's bounds, and a timeline."""

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.formats import count, percent, plain, thousandths
from trialcurve.model.endpoints import LABELS, other_than
from trialcurve.model.looks import EndpointName
from trialcurve.planning.expected_trial import ExpectedTrial
from trialcurve.presentation.describe_endpoints import strategy_words
from trialcurve.presentation.sections.looks import alpha_spent, by_look
from trialcurve.presentation.sections.shared import (
    ENDPOINT_COLOURS,
    calendar_axis,
    calendar_columns,
)
from trialcurve.report.content import Block, Column, Table
from trialcurve.report.figure import GREY, Axis, Box, Figure, Guide, Label, Series
from trialcurve.study.study import Study


def alpha_flow(study: Study) -> Figure:
    boxes, labels, arrows = [], [], []
    for (name, own), x, y in zip(study.tested.items(), (18, 82), (3.6, 6.4), strict=True):
        boxes.append(Box(x - 17, x + 17, 8.2, 1.8, ENDPOINT_COLOURS[name]))
        labels.append(Label(x, 4.1, LABELS[name], bold=True, size=1.5))
        labels.append(Label(x, 6.2, f"α = {plain(own.alpha_share * study.alpha)}", size=1.2))
        if own.alpha_share:
            side = 1 if x < 50 else -1
            arrows.append((x + 17.5 * side, y, x + 46.5 * side, y))
            labels.append(Label(50, y - 1.1 * side, f"if {LABELS[name]} is shown"))
    return Figure(
        "How alpha flows",
        strategy_words(study).partition(". ")[2],
        Axis(limits=(0, 100)),
        Axis(limits=(10, 0)),
        labels=labels,
        boxes=boxes,
        arrows=arrows,
        height=230,
    )


def timeline(study: Study, looks: pd.DataFrame) -> Figure:
    trial, end = ExpectedTrial.of(study), 1.1 * float(looks["time"].max()) or 1.0
    times = np.union1d(np.linspace(0, end, 61), np.minimum(trial.recruitment.knots(), end))
    series = [Series("line", times, trial.recruitment.recruited(times), GREY, "Randomised")]
    names: dict[EndpointName, str] = {"pfs": "PFS events", "os": "Deaths"}
    for name, words in names.items():
        own, colour = looks[looks["endpoint"] == name], ENDPOINT_COLOURS[name]
        events = trial.on(name).counts(times)[0].sum(axis=0)
        series.append(Series("line", times, events, colour, words))
        series.append(Series("dots", own["time"], own["events"], colour))
    moments = looks.groupby("look")["time"].first()
    return Figure(
        "Timeline of the trial",
        "Expected patients and events. A dot is a test of that endpoint.",
        calendar_axis(study, end),
        Axis("Patients", (0, 1.05 * trial.recruitment.total)),
        series,
        [Guide("x", t, "Final" if k == study.look_count else str(k)) for k, t in moments.items()],
        height=230,
        wide=len(study.tested) == 1,
    )


def _bound_columns(alpha: float, suffix: str) -> list[Column]:
    return [
        Column(f"z_bound{suffix}", f"At α = {plain(alpha)}: z at least", thousandths),
        Column(f"nominal_p{suffix}", f"At α = {plain(alpha)}: nominal p", formats.p_value),
        Column(f"hr_bound{suffix}", f"At α = {plain(alpha)}: hazard ratio", thousandths),
        Column(f"cumulative_alpha{suffix}", f"At α = {plain(alpha)}: spent", alpha_spent),
    ]


def boundary_table(study: Study, looks: pd.DataFrame, name: EndpointName, title: str) -> Table:
    rows, share = looks[looks["endpoint"] == name], study.tested[name].alpha_share
    columns = [
        *calendar_columns(study),
        Column("events", "Deaths" if name == "os" else "PFS events", count),
        Column("information_fraction", "Information", percent),
        *(_bound_columns(share * study.alpha, "") if share else []),
        *(_bound_columns(study.alpha, "_recycled") if share < 1 else []),
        Column("futility_z", "Futile if z is below", thousandths),
        Column("futility_hr", "Futile if the hazard ratio is above", thousandths),
        Column("cumulative_power", "Shown by then", percent),
    ]
    caption = "p-values are one-sided."
    if share < 1:
        other = LABELS[other_than(name)]
        caption += f" The bounds at α = {plain(study.alpha)} apply once {other} is shown."
        if study.looks_of(name)[-1] < study.look_count - 1:
            caption += f" Its power is higher than the last column, as {other} can be shown later."
    if rows["hr_bound_recycled"].notna().any():
        caption += " Hazard ratios at the bounds are Schoenfeld's approximation."
    heading = f"{title}: {LABELS[name]} ({rows['test'].iloc[0]})"
    return by_look(heading, rows, columns, study.look_count, caption)


def looks_blocks(study: Study, looks: pd.DataFrame, title: str) -> list[Block]:
    return [boundary_table(study, looks, name, title) for name in study.tested]


def plan_figures(study: Study, looks: pd.DataFrame) -> list[Block]:
    flow: list[Block] = [alpha_flow(study)] if len(study.tested) > 1 else []
    return [*flow, timeline(study, looks)]
