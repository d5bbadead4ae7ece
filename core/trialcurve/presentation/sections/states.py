"""State diagrams, and who is in which state over time."""

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.model.illness_death import IllnessDeath
from trialcurve.model.piecewise import ScaledHazard
from trialcurve.planning.curves import Curves, drawing_times, state_occupancy
from trialcurve.presentation.describe_endpoints import switching_words
from trialcurve.presentation.sections.population import drawn_horizon
from trialcurve.presentation.sections.shared import patient_axis, time_column
from trialcurve.presentation.sections.state_diagram import diagrams, with_switchers
from trialcurve.report.content import Block, Column, Section, Table
from trialcurve.report.figure import ARM_COLOURS, Figure, Series, colour_of, share_axis
from trialcurve.study.population import arm_curves
from trialcurve.study.study import ARMS

_STATE_WORDS = {"stable": "progression-free", "progressed": "progressed"}


def section(result: Curves, show_rates: bool = False) -> Section:
    study, sentences = result.study, []
    for name, curve in zip(study.arm_names, arm_curves(study, "os"), strict=True):
        groups = [group for group, _ in with_switchers(curve)]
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
        Column("arm", "Arm", formats.words),
        Column("subgroup", "Subgroup", formats.text),
        Column("state", "State", formats.words),
        Column("share", "Of all patients", formats.percent),
        Column("share_of_survivors", "Of survivors", formats.percent),
    ]
    return [*blocks, Table("State occupancy", result.states, columns, bulky=True)]
