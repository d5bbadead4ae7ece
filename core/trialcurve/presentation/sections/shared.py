"""Pieces that several sections draw in the same way."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from trialcurve import formats
from trialcurve.arrays import round_step
from trialcurve.model.curve import Curve
from trialcurve.model.endpoints import LABELS
from trialcurve.model.looks import EndpointName
from trialcurve.planning.curves import drawing_times
from trialcurve.presentation import describe
from trialcurve.report.content import Highlight
from trialcurve.report.figure import (
    ARM_COLOURS,
    Axis,
    CountRow,
    Figure,
    Guide,
    Series,
    colour_of,
    dash_of,
    ratio_axis,
    share_axis,
)
from trialcurve.stats.kaplan_meier import KaplanMeier
from trialcurve.stats.sample import Sample
from trialcurve.study.study import Study
from trialcurve.trial.compile import protocol_of
from trialcurve.trial.hypothesis import Hypothesis

ENDPOINT_COLOURS = {"pfs": colour_of(0), "os": colour_of(1)}

MOST_POWERS = 5
_LONGEST_ROW_NAME = 22


class Panels(NamedTuple):
    """Makes figures that have one x axis, its guides and a size in common."""

    x: Axis
    guides: Sequence[Guide] = ()
    height: int = 250
    wide: bool = False

    def plot(
        self, title: str, caption: str, y: Axis, series: Sequence[Series], *guides: Guide
    ) -> Figure:
        every = [*self.guides, *guides]
        return Figure(title, caption, self.x, y, series, every, wide=self.wide, height=self.height)

    def ratios(self, title: str, caption: str, series: Sequence[Series], *guides: Guide) -> Figure:
        """Hazard ratios on a log scale that holds them and the `guides`: by default, one at 1."""
        guides = guides or (Guide("y", 1),)
        edges = [edge for each in series for edge in (each.y, each.upper) if edge is not None]
        y = ratio_axis("Hazard ratio", np.concatenate([*edges, [each.value for each in guides]]))
        return self.plot(title, caption, y, series, *guides)


def wide_figure(
    title: str, caption: str, x: Axis, y: Axis, series: Sequence[Series], *guides: Guide
) -> Figure:
    return Figure(title, caption, x, y, series, guides, wide=True, height=300)


def patient_axis(study: Study, end: float) -> Axis:
    return Axis(f"{study.time_unit.capitalize()} since randomisation", (0, end))


def calendar_axis(study: Study, end: float) -> Axis:
    label, ticks = f"{study.time_unit.capitalize()} since the trial began", {}
    if study.date_of(end):
        date = describe.expected_date(study)
        times = np.arange(0, 0.93 * end, round_step(end, 3))
        ticks = {time: f"{formats.plain(time)} ({date(study.date_of(time))})" for time in times}
    return Axis(label, (0, end), ticks=ticks)


def arm_lines(
    study: Study, times: ArrayLike, by_arm: Iterable[ArrayLike], suffix: str = ""
) -> list[Series]:
    """A line for each arm. With a suffix to their names they are dashed."""
    return [
        Series("line", times, values, colour, name + suffix, dash="dash" if suffix else "solid")
        for values, name, colour in zip(by_arm, study.arm_names, ARM_COLOURS, strict=True)
    ]


def survival_lines(
    study: Study, pair: tuple[Curve, Curve], end: float, suffix: str = ""
) -> list[Series]:
    times = drawing_times(pair, end)
    return arm_lines(study, times, [curve.survival(times) for curve in pair], suffix)


def endpoint_line(name: str, x: ArrayLike, y: ArrayLike) -> Series:
    return Series("line", x, y, ENDPOINT_COLOURS[name], LABELS[name])


def marked_line(x: pd.Series, y: pd.Series, colour: str, name: str = "") -> list[Series]:
    """A line with a dot at each known value, if there is any."""
    known = y.notna()
    line = Series("line", x[known], y[known], colour, name)
    return [line, Series("dots", line.x, line.y, colour)] if known.any() else []


def _names(study: Study) -> list[str]:
    labels = (
        claim.label for strategy in protocol_of(study).strategies for claim in strategy.claims
    )
    return list(dict.fromkeys([*labels, *(test.id for test in study.tests)]))


def events_label(study: Study, endpoint: EndpointName) -> str:
    """Events are named after their endpoint once the study has a choice of them."""
    if len(study.followed) == 1:
        return "Events"
    return "Deaths" if endpoint == "os" else "PFS events"


def hypothesis_name(hypothesis: Hypothesis) -> str:
    """Name a hypothesis with its test, unless it is named after that."""
    test = hypothesis.test.id
    return test if hypothesis.id == test else f"{hypothesis.id} ({test})"


def colour_of_test(study: Study, test: str) -> str:
    return colour_of(_names(study).index(test))


def lines_by_test(study: Study, table: pd.DataFrame, x: str, y: str) -> list[Series]:
    """A test keeps its colour in every plot."""
    order = np.argsort(table[x].to_numpy(), kind="stable")
    tests, xs, ys = (table[name].to_numpy()[order] for name in ("test", x, y))
    return [
        Series("line", xs[own], ys[own], colour_of(index), name, dash=dash_of(index))
        for index, name in enumerate(_names(study))
        if (own := tests == name).any()
    ]


def power_highlights(powers: Iterable[tuple[str, float]]) -> list[Highlight]:
    cards = [Highlight(test, formats.percent(power), "power, by formula") for test, power in powers]
    return cards[:MOST_POWERS]


def kaplan_meier_figure(
    study: Study, sample: Sample, names: Sequence[str], level: float | None
) -> Figure:
    """Both arms with censoring marks and numbers at risk, and bands at `level` if it is given."""
    end = float(sample.time.max()) or 1.0
    ticks = np.arange(0, end * (1 + 1e-9), round_step(end, 9))
    series, rows = [], []
    for arm, name, colour in zip(sample.arms, names, ARM_COLOURS, strict=True):
        curve = KaplanMeier.of(arm)
        time = np.concatenate([[0], curve.time, [max(curve.longest, 0)]])

        def extended(values: np.ndarray) -> np.ndarray:
            return np.concatenate([[1], values, values[-1:] if len(values) else [1]])

        if level:
            lower, upper = map(extended, curve.band(level))
            series.append(
                Series("band", time, lower, colour, upper=np.nan_to_num(upper), steps=True)
            )
        censored = np.unique(arm.time[~arm.event])
        series.append(Series("line", time, extended(curve.survival), colour, name, steps=True))
        series.append(Series("ticks", censored, curve.at(censored), colour))
        short = name if len(name) <= _LONGEST_ROW_NAME else name[: _LONGEST_ROW_NAME - 1] + "…"
        rows.append(CountRow(short, colour, arm.at_risk(ticks).tolist()))
    bands = f" Bands are pointwise {formats.plain_percent(level)} intervals." if level else ""
    return Figure(
        "Kaplan-Meier curves",
        f"Marks show censoring; the numbers under the axis are patients at risk.{bands}",
        replace(patient_axis(study, end * 1.02), ticks={t: formats.plain(t) for t in ticks}),
        share_axis("Event-free"),
        series,
        at_risk=rows,
        wide=True,
        height=360,
    )


def interval_rows(rows: pd.DataFrame, colours: list[str], estimate: str) -> list[Series]:
    """A dot on a bar for each row, the first at the top."""
    series = []
    for place, (row, colour) in enumerate(zip(rows.to_dict("records"), colours, strict=True)):
        series.append(Series("line", [row["lower"], row["upper"]], [place, place], colour))
        series.append(Series("dots", [row[estimate]], [place], colour))
    return series


def row_axis(names: list[str]) -> Axis:
    return Axis(limits=(len(names) - 0.4, -0.6), ticks=dict(enumerate(names)))
