"""The curves, power, events and bounds of several designs, overlaid. Each keeps its colour."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from trialcurve.model.curve import Curve
from trialcurve.model.endpoints import LABELS
from trialcurve.model.looks import EndpointName
from trialcurve.planning.curves import drawing_times
from trialcurve.planning.timescale import patient_horizon, regular_times
from trialcurve.planning.trajectory import course_of
from trialcurve.presentation.sections.shared import patient_axis
from trialcurve.report.content import Block
from trialcurve.report.figure import (
    GREY,
    Axis,
    Dash,
    Figure,
    Guide,
    Series,
    colour_of,
    ratio_axis,
    share_axis,
)
from trialcurve.sizing.comparison import Comparison
from trialcurve.study.population import arm_curves
from trialcurve.study.study import Study
from trialcurve.trial.compile import compile_study, protocol_of

_TIMES = 30
_MOST_NAMES = 2


class _Strand(NamedTuple):
    """One endpoint of one design, with its bounds."""

    design: str
    study: Study
    endpoint: EndpointName
    colour: str
    bounds: pd.DataFrame

    def line(self, x: Sequence[float], y: Sequence[float]) -> Series:
        has_two = len(self.study.tested) > 1
        name = f"{self.design}, {LABELS[self.endpoint]}" if has_two else self.design
        dash: Dash = "dash" if has_two and self.endpoint == "pfs" else "solid"
        return Series("line", x, y, self.colour, name, dash=dash)

    def last_dot(self, column: str) -> Series:
        last = self.bounds.tail(1)
        return Series("dots", last["time"], last[column], self.colour)


def _strands(result: Comparison) -> Iterator[_Strand]:
    for (name, endpoint), bounds in result.bounds.groupby(["design", "endpoint"], sort=False):
        colour = colour_of(list(result.compared).index(name))
        yield _Strand(name, result.compared[name], endpoint, colour, bounds)


def _survival(strands: Sequence[_Strand], title: str) -> Figure:
    """A curve that several designs share is drawn once."""
    end = max(
        patient_horizon(compile_study(own.study.but(cutoff=None)), own.endpoint) for own in strands
    )
    pairs = [arm_curves(own.study, own.endpoint) for own in strands]
    times, series = drawing_times(tuple(curve for pair in pairs for curve in pair), end), []
    roles: dict[str, Dash] = {"Control": "dash", "Experimental": "solid"}
    for arm, (role, dash) in enumerate(roles.items()):
        sharers: dict[Curve, list[_Strand]] = {}
        for strand, pair in zip(strands, pairs, strict=True):
            sharers.setdefault(pair[arm], []).append(strand)
        for curve, own in sharers.items():
            who = ", ".join(strand.design for strand in own)
            if len(own) > _MOST_NAMES:
                who = f"{own[0].design} and {len(own) - 1} more"
            is_everyones = len(own) == len(strands) > 1
            colour, label = (GREY, role) if is_everyones else (own[0].colour, f"{role}: {who}")
            series.append(Series("line", times, curve.survival(times), colour, label, dash=dash))
    axis = patient_axis(strands[0].study, end)
    caption = "Control is dashed. A curve that every design shares is grey."
    return Figure(title, caption, axis, share_axis("Event-free"), series)


@lru_cache(maxsize=64)  # an edit changes only one of the designs
def _course(
    study: Study, endpoint: EndpointName, times: tuple[float, ...]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    protocol = protocol_of(study)
    hypotheses = [each for each in protocol.hypotheses if each.endpoint == endpoint]
    return course_of(protocol, hypotheses, np.array(times))


def _over_time(result: Comparison, strands: Sequence[_Strand]) -> list[Figure]:
    times = tuple(regular_times(1.25 * result.designs["time"].max(), _TIMES).tolist())
    power, events = [], []
    for own in strands:
        overall, by_test = _course(own.study, own.endpoint, times)
        power += [own.line(times, by_test["power"]), own.last_dot("cumulative_power")]
        events += [own.line((0, *times), [0, *overall["events"]]), own.last_dot("events")]
    x = Axis(f"{result.study.time_unit.capitalize()} since the trial began", (0, times[-1]))
    targets = [Guide("y", target) for target in sorted({own.study.target_power for own in strands})]
    caption = "Lines: one analysis at that time, with all of alpha. Dots: as planned."
    return [
        Figure("Power", caption, x, share_axis("Power"), power, targets),
        Figure("Expected events", "Dots mark the last analysis.", x, Axis("Events"), events),
    ]


def _bounds(table: pd.DataFrame, strands: Sequence[_Strand]) -> Figure:
    has_ratios = all(own.bounds["hr_bound"].notna().any() for own in strands)
    success, futility = ("hr_bound", "futility_hr") if has_ratios else ("z_bound", "futility_z")
    series = []
    for own in strands:
        stops = own.bounds.dropna(subset=success)
        series += [
            own.line(stops["events"], stops[success]),
            Series("dots", stops["events"], stops[success], own.colour),
            Series("rings", own.bounds["events"], own.bounds[futility], own.colour),
        ]
    y = ratio_axis("Hazard ratio", table[[success, futility]]) if has_ratios else Axis("z")
    x = Axis("Events", (0, 1.06 * table["events"].max() or 1))
    return Figure("Bounds", "Dots are for success, and any rings for futility.", x, y, series)


def overlaid(result: Comparison) -> list[Block]:
    strands = list(_strands(result))
    endpoints = sorted({own.endpoint for own in strands}, reverse=True)
    curves = [
        _survival(
            [own for own in strands if own.endpoint == endpoint],
            "Assumed survival" if endpoints == ["os"] else f"Assumed {LABELS[endpoint]}",
        )
        for endpoint in endpoints
    ]
    return [*curves, *_over_time(result, strands), _bounds(result.bounds, strands)]
