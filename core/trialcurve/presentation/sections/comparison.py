"""Pinned designs side by side: what differs, what each comes to, and their plots overlaid."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.formats import count, percent
from trialcurve.model.curve import Curve
from trialcurve.model.endpoints import LABELS
from trialcurve.model.looks import EndpointName
from trialcurve.planning.curves import drawing_times
from trialcurve.planning.timescale import patient_horizon, regular_times
from trialcurve.planning.trajectory import course_of
from trialcurve.presentation import describe
from trialcurve.presentation.describe_looks import events_words
from trialcurve.presentation.differences import differences
from trialcurve.presentation.price import price_sentence
from trialcurve.presentation.sections.shared import patient_axis
from trialcurve.presentation.sections.tables import standard, time_column, transposed
from trialcurve.report.content import (
    Block,
    Column,
    Highlight,
    Paragraph,
    Parts,
    Section,
    Table,
    text_table,
)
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

Row = Sequence[str]
_TIMES = 30
_MOST_NAMES = 2
_IN_THE_CONCLUSION, _BELOW_IT = slice(2), slice(2, None)  # of the sentences on each design
OVERVIEW_PART = "Inputs and curves"


def _names(result: Comparison) -> list[str]:
    """Of the designs that have figures."""
    return list(result.designs["design"])


def _prices(result: Comparison, wanted: slice) -> list[str]:
    """Each design is set against the first pin, and the study's own leads."""
    base, *others = _names(result)
    others.sort(key=lambda name: name != result.current)
    return [price_sentence(result, base, name) for name in others[wanted]]


def conclusion(result: Comparison) -> str:
    if len(result.compared) == 1:
        return f"The study is as pinned in {result.current}. Change it to see the two side by side."
    if len(result.designs) == 1:
        return f"Only {_names(result)[0]} has figures to compare."
    return " ".join(_prices(result, _IN_THE_CONCLUSION))


def _highlights(result: Comparison) -> list[Highlight]:
    unit = result.study.time_unit
    return [
        Highlight(
            row.design,
            percent(row.power),
            f"{count(row.patients)} patients, {formats.duration(row.time, unit)}",
        )
        for row in result.designs.itertuples()
    ]


def _side_by_side(
    title: str, first: str, names: Sequence[str], rows: Sequence[Row], caption: str = ""
) -> Table:
    while first in names:
        first += " "
    return text_table(title, [first, *names], rows, caption)


def _inputs(result: Comparison) -> list[Block]:
    rows = [
        (f"{found.label} ({found.unit})" if found.unit else found.label, *found.values)
        for found in differences(list(result.compared.values()))
    ]
    return [_side_by_side("Inputs that differ", "Input", [*result.compared], rows)] if rows else []


def _is_by_claim(result: Comparison) -> bool:
    return any(each.goal.protocol.labels_by_endpoint for each in result.evaluated.values())


def _figures_table(result: Comparison) -> Table:
    study, table = result.study, result.designs
    compared = [result.compared[name] for name in _names(result)]
    events = Column("events", "Events", count)
    if any(own.endpoints or len(own.followed) > 1 for own in compared):
        table = table.assign(events=list(map(events_words, compared, table["events"], strict=True)))
        events = events._replace(format=formats.text)
    is_by_claim = _is_by_claim(result)
    columns = [
        *standard("patients"),
        events,
        time_column(study, "recruitment_duration", "Recruitment"),
        time_column(study, "time", "Duration"),
        Column("date", "Final analysis", describe.expected_date(study)),
        Column("test", "Test or claim" if is_by_claim else "Test", formats.text),
        *standard("power", "cost"),
    ]
    caption = "Power is by formula, under each design's own assumptions."
    if is_by_claim:
        caption += " An endpoint's bounds are those for its own share of alpha."
    if any(own.has_interim_looks for own in compared):
        columns += [
            time_column(study, "expected_time", "Expected duration"),
            Column("expected_patients", "Expected patients", count),
            Column("expected_cost", "Expected cost", count),
        ]
        caption += " Expected values allow for stopping at a look."
    rows = [*transposed(table, columns), *_look_rows(result)]
    return _side_by_side("What each design comes to", "Result", _names(result), rows, caption)


def _bounds_words(own: Study, bounds: pd.DataFrame, z: str, ratio: str) -> str | None:
    """One look's bounds on both scales, by endpoint where there is a choice of them."""
    said = []
    for row in bounds.to_dict("records"):
        scales = {"z": row[z], "HR": row[ratio]}
        shown = [f"{name} {formats.fixed(v)}" for name, v in scales.items() if pd.notna(v)]
        if shown:
            said.append(f"{LABELS[row['endpoint']]}: " * (len(own.tested) > 1) + ", ".join(shown))
    return "; ".join(said) or None


def _look_rows(result: Comparison) -> Iterator[Row]:
    described = []
    for name, row in ((n, row) for n, each in result.evaluated.items() for row in each.trial_looks):
        look = row.look
        own = result.compared[name]
        bounds = result.bounds[(result.bounds["design"] == name) & (result.bounds["look"] == look)]
        events = events_words(own, row.events, row.endpoint)
        is_final = look == own.look_count
        described.append(
            {
                "design": name,
                "look": np.inf if is_final else look,
                "when": None if is_final else f"{events}, {describe.moment(own, row.time)}",
                "success": _bounds_words(own, bounds, "z_bound", "hr_bound"),
                "futility": _bounds_words(own, bounds, "futility_z", "futility_hr"),
            }
        )
    for look, table in pd.DataFrame(described).groupby("look"):
        name = "Final" if look == np.inf else f"Look {look:.0f}"
        labels = {"when": name, "success": f"{name}: success", "futility": f"{name}: futility"}
        columns = [Column(key, label, formats.text) for key, label in labels.items()]
        yield from transposed(table.set_index("design").reindex(_names(result)), columns)


def _every_test(result: Comparison) -> Table:
    tests = list(dict.fromkeys(result.power["test"]))
    wide = result.power.pivot(index="design", columns="test", values="power")
    rows = transposed(wide.reindex(_names(result)), [Column(test, test, percent) for test in tests])
    what = "test or claim" if _is_by_claim(result) else "test"
    return _side_by_side(f"Power of every {what}", what.capitalize(), _names(result), rows)


def _overview(result: Comparison) -> list[Block]:
    further = [Paragraph(text) for text in _prices(result, _BELOW_IT)]
    return [*further, *_inputs(result), *_curves_and_power(result)]


def section(result: Comparison) -> Section:
    parts: Parts = {
        OVERVIEW_PART: lambda: _overview(result),
        "Side by side": lambda: [_figures_table(result)],
        "Events and bounds": lambda: _events_and_bounds(result),
        "Every test": lambda: [_every_test(result)],
    }
    return Section(
        "Comparison of designs", conclusion(result), _highlights(result), parts, result.notes
    )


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


def _curves_and_power(result: Comparison) -> list[Block]:
    """Each design keeps its colour."""
    strands = list(_strands(result))
    endpoints = sorted({own.endpoint for own in strands}, reverse=True)
    curves = [
        _survival(
            [own for own in strands if own.endpoint == endpoint],
            "Assumed survival" if endpoints == ["os"] else f"Assumed {LABELS[endpoint]}",
        )
        for endpoint in endpoints
    ]
    power, _ = _over_time(result, strands)
    return [*curves, power]


def _events_and_bounds(result: Comparison) -> list[Block]:
    strands = list(_strands(result))
    _, events = _over_time(result, strands)
    return [events, _bounds(result.bounds, strands)]
