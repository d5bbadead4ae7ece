"""Each arm's states and transitions, large enough for a room, and who is in which over time."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.model.curve import Curve, Subgroup, subgroups
from trialcurve.model.families import Exponential, Never
from trialcurve.model.illness_death import IllnessDeath
from trialcurve.model.piecewise import Piecewise, ScaledHazard
from trialcurve.model.switching import STAY, SWITCH
from trialcurve.planning.curves import Curves, drawing_times, state_occupancy
from trialcurve.presentation.describe import median_of_rate
from trialcurve.presentation.describe_endpoints import switching_words
from trialcurve.presentation.sections.population import drawn_horizon
from trialcurve.presentation.sections.shared import patient_axis
from trialcurve.presentation.sections.tables import standard, time_column
from trialcurve.report.content import Block, Column, Section, Table
from trialcurve.report.figure import (
    ARM_COLOURS,
    GREY,
    Axis,
    Box,
    Figure,
    Label,
    Series,
    colour_of,
    share_axis,
)
from trialcurve.study.population import arm_curves
from trialcurve.study.study import ARMS, Study

_STATE_WORDS = {"stable": "progression-free", "progressed": "progressed"}
_LINE_PIXELS = 23
_MOST_PERIODS = 4
_TEXT, _STATE_TEXT = 1.25, 1.45  # times the usual size
_LEFT, _MIDDLE, _RIGHT, _HALF_WIDTH, _HALF_HEIGHT = 13, 50, 87, 12, 1.0


def section(result: Curves, show_rates: bool = False) -> Section:
    study, sentences = result.study, []
    for name, curve in zip(study.arm_names, arm_curves(study, "os"), strict=True):
        groups = [group for group, _ in _with_switchers(curve)]
        states = "with" if any(isinstance(g.curve, IllnessDeath) for g in groups) else "without"
        size = f"{len(groups)} subgroups" if len(groups) > 1 else "one group"
        if isinstance(curve, ScaledHazard):
            sentences.append(
                f"{name} has the overall hazard of {study.arm_names[0]} times a hazard ratio."
            )
        else:
            sentences.append(f"{name} is modelled as {size}, {states} progression.")
    sentences += filter(None, [switching_words(study)])
    return Section(
        "States and subgroups",
        " ".join(sentences),
        [],
        {
            "Diagram": lambda: diagrams(study, show_rates),
            "Composition over time": lambda: _composition(result),
        },
    )


def _stacked_bands(rows: pd.DataFrame, column: str, arm_colour: str) -> list[Series]:
    """One arm's subgroups and states, each on top of the one before."""
    groups = list(rows["subgroup"].unique())
    bands = []
    floor = np.zeros(rows["time"].nunique())
    for (group, state), part in rows.groupby(["subgroup", "state"], sort=False):
        if len(groups) > 1:
            label = group if state == "alive" else f"{group}, {_STATE_WORDS[state]}"
            colour = colour_of(groups.index(group))
        else:
            label = formats.words(_STATE_WORDS.get(state, group))
            colour = arm_colour
        share = part.groupby("time")[column].sum()
        top = floor + share.to_numpy()
        opacity = 0.35 if state == "progressed" else 0.8
        bands.append(Series("band", share.index, floor, colour, label, top, opacity=opacity))
        floor = top
    return bands


def _composition(result: Curves) -> list[Block]:
    study = result.study
    end = drawn_horizon(result)
    pair = arm_curves(study, "os")
    states = state_occupancy(pair, drawing_times(pair, end))
    x = patient_axis(study, end)
    blocks: list[Block] = []
    wholes = {"share": "all patients", "share_of_survivors": "survivors"}
    if states.groupby(["arm", "subgroup", "state"]).ngroups == len(ARMS):
        del wholes["share_of_survivors"]  # with one state in each arm, it would be 100% throughout
    for column, whole in wholes.items():
        caption = f"Each subgroup and state as a share of {whole}."
        y = share_axis(f"Share of {whole}")
        for arm, name, colour in zip(ARMS, study.arm_names, ARM_COLOURS, strict=True):
            bands = _stacked_bands(states[states["arm"] == arm], column, colour)
            blocks.append(Figure(f"{name}: share of {whole}", caption, x, y, bands, height=280))
    columns = [
        time_column(study),
        *standard("arm", "subgroup", "state"),
        Column("share", "Of all patients", formats.percent),
        Column("share_of_survivors", "Of survivors", formats.percent),
    ]
    return [*blocks, Table("State occupancy", result.states, columns, bulky=True)]


def _only_differ_after_progression(first: Curve, second: Curve) -> bool:
    if not (isinstance(first, IllnessDeath) and isinstance(second, IllnessDeath)):
        return False
    starts = np.union1d(first.starts, second.starts)
    return bool((first.rates_at(starts)[:2] == second.rates_at(starts)[:2]).all())


def _with_switchers(curve: Curve) -> Iterator[tuple[Subgroup, Subgroup | None]]:
    """Each subgroup, and those of it who switch, with their share of that subgroup."""
    groups = list(subgroups(curve))
    while groups:
        group = groups.pop(0)
        stem = group.name.removesuffix(SWITCH)
        rest = groups[0] if groups and groups[0].name == stem + STAY else None
        if rest and _only_differ_after_progression(group.curve, rest.curve):
            total = groups.pop(0).share + group.share
            whole = Subgroup(stem.removesuffix(": ") or "All patients", total, rest.curve)
            yield whole, group._replace(share=group.share / total if total else 0)
        else:
            yield group, None


class _Drawing:
    """x runs from 0 to 100; y counts lines of text downwards."""

    def __init__(self, colour: str, show_rates: bool) -> None:
        self.colour, self.show_rates = colour, show_rates
        self.labels: list[Label] = []
        self.boxes: list[Box] = []
        self.arrows: list[tuple[float, float, float, float]] = []
        self.depth = 0.0

    def _state(self, x: float, y: float, name: str, colour: str) -> None:
        box = Box(x - _HALF_WIDTH, x + _HALF_WIDTH, y + _HALF_HEIGHT, y - _HALF_HEIGHT, colour)
        self.boxes.append(box)
        self.labels.append(Label(x, y, name, size=_STATE_TEXT))

    def _text(self, x: float, y: float, lines: Sequence[str]) -> None:
        self.labels.append(Label(x, y, "\n".join(lines), size=_TEXT))

    def _rate(self, rate: float) -> str:
        if math.isinf(rate):
            return "at once"
        if self.show_rates:
            return formats.number(rate)
        return formats.number(median_of_rate(rate)) if rate else "never"

    def _periods(self, starts: Sequence[float], values: list[str], word: str = "") -> list[str]:
        kept = [i for i, value in enumerate(values) if not i or value != values[i - 1]]
        if len(kept) == 1:
            return [f"{word or ('rate' if self.show_rates else 'median')} {values[0]}"]
        shown = [formats.plain(float(f"{starts[i]:.3g}")) for i in kept]
        spans = [f"{a}–{b}" for a, b in pairwise(shown)] + [f"from {shown[-1]}"]
        lines = [
            f"{span}: {word} {values[i]}".replace("  ", " ")
            for span, i in zip(spans, kept, strict=True)
        ]
        if len(lines) > _MOST_PERIODS:
            return [*lines[: _MOST_PERIODS - 2], "…", lines[-1]]
        return lines

    def _rates(self, starts: Sequence[float], rates: Sequence[float]) -> list[str]:
        return self._periods(starts, [self._rate(rate) for rate in rates])

    def _after(self, model: IllnessDeath) -> list[str]:
        lines = self._rates(model.starts, model.death_rates_after)
        return ["since progression", *lines] if model.restarts_its_clock else lines

    def _plain_lines(self, curve: Curve) -> list[str]:
        if isinstance(curve, Exponential):
            return self._rates((0.0,), (curve.rate,))
        if isinstance(curve, Piecewise):
            return self._rates(curve.starts, curve.rates)
        if isinstance(curve, ScaledHazard):
            ratios = [formats.plain(ratio) for ratio in curve.ratios]
            return self._periods(curve.starts, ratios, "hazard ratio")
        return [curve.label, f"median {formats.reached(curve.median())}"]

    def heading(self, group: Subgroup) -> None:
        name = textwrap.shorten(group.name, 60, placeholder="…")
        text = f"{name} ({formats.plain_percent(group.share)})"
        self.labels.append(Label(0, self.depth + 0.7, text, "left", True, _TEXT))
        self.depth += 1.4

    def add(self, curve: Curve, switchers: Subgroup | None) -> None:
        if isinstance(curve, IllnessDeath):
            self._with_progression(curve, switchers)
        elif isinstance(curve, Never):
            self._state(_LEFT, self.depth + 1.2, "Alive", self.colour)
            self._text(_MIDDLE, self.depth + 1.2, ["never has the event"])
            self.depth += 2.8
        else:
            lines = self._plain_lines(curve)
            y = self.depth + len(lines) + 0.8
            self._state(_LEFT, y, "Alive", self.colour)
            self._state(_RIGHT, y, "Event", GREY)
            self.arrows.append((_LEFT + _HALF_WIDTH, y, _RIGHT - _HALF_WIDTH, y))
            self._text(_MIDDLE, y - 0.3 - len(lines) / 2, lines)
            self.depth = y + 1.8

    def _branch(self, y: float, level: float, name: str, into: list[str], out: list[str]) -> None:
        """A state between progression-free and dead, above or below their `level`."""
        side = math.copysign(1, y - level)
        self._state(_MIDDLE, y, name, self.colour)
        self.arrows.append((_LEFT + _HALF_WIDTH, level + 0.7 * side, _MIDDLE - _HALF_WIDTH, y))
        self.arrows.append((_MIDDLE + _HALF_WIDTH, y, _RIGHT - _HALF_WIDTH, level + 0.7 * side))
        for x, lines in ((_LEFT + 7, into), (_RIGHT - 7, out)):
            self._text(x, level + side * (1.6 + len(lines) / 2), lines)

    def _with_progression(self, model: IllnessDeath, switchers: Subgroup | None) -> None:
        into, out = self._rates(model.starts, model.progression_rates), self._after(model)
        death = self._rates(model.starts, model.death_rates)
        rise = max(len(into) + 0.7, len(out) + 0.7, len(death) + 1.9)
        level = self.depth + 1.2 + rise
        self._state(_LEFT, level, "Progression-free", self.colour)
        self._state(_RIGHT, level, "Dead", GREY)
        self.arrows.append((_LEFT + _HALF_WIDTH, level, _RIGHT - _HALF_WIDTH, level))
        self._text(_MIDDLE, level - 0.2 - len(death) / 2, death)
        self._branch(level - rise, level, "Progressed", into, out)
        self.depth = level + 1.5
        if switchers and isinstance(switchers.curve, IllnessDeath):
            into = [f"{formats.plain_percent(switchers.share)} of progressions"]
            out = self._after(switchers.curve)
            self._branch(level + 2.4, level, "Switched", into, out)
            self.depth = level + max(3.7, 1.9 + len(out))


def diagrams(study: Study, show_rates: bool = False) -> list[Block]:
    unit, figures = study.time_unit, list[Block]()
    shown = f"hazards per {unit[:-1]}" if show_rates else f"medians in {unit}"
    curves = arm_curves(study, "os")
    for name, colour, curve in zip(study.arm_names, ARM_COLOURS, curves, strict=True):
        drawing, groups = _Drawing(colour, show_rates), list(_with_switchers(curve))
        for group, switchers in groups:
            if len(groups) > 1:
                drawing.heading(group)
            drawing.add(group.curve, switchers)
        figures.append(
            Figure(
                f"{name}: {'hazard ratios' if isinstance(curve, ScaledHazard) else shown}",
                "Each figure is of that transition alone. Where it changes, a line starts with its "
                f"period in {unit}.",
                Axis(limits=(0, 100)),
                Axis(limits=(drawing.depth, 0)),
                labels=drawing.labels,
                boxes=drawing.boxes,
                arrows=drawing.arrows,
                wide=True,
                height=round(drawing.depth * _LINE_PIXELS) + 8,
            )
        )
    return figures
