"""State diagrams, and who is in which state over time."""

import numpy as np

from trialcurve import formats
from trialcurve.model.illness_death import IllnessDeath
from trialcurve.model.piecewise import ScaledHazard
from trialcurve.planning.curves import Curves, drawing_times, state_occupancy
from trialcurve.presentation.describe_endpoints import switching_words
from trialcurve.presentation.sections.population import drawn_horizon
from trialcurve.presentation.sections.shared import patient_axis, time_column
from trialcurve.presentation.sections.state_diagram import diagrams, with_switchers
from trialcurve.report.content import Block, Column, Section, Table
from trialcurve.report.figure import (
    ARM_COLOURS,
    Figure,
    Series,
    colour_of,
    share_axis,
)
from trialcurve.study.population import arm_curves
from trialcurve.study.study import ARMS

_STATE_WORDS = {"alive": "", "stable": "progression-free", "progressed": "progressed"}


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


def _composition(result: Curves) -> list[Block]:
    study, end = result.study, drawn_horizon(result)
    pair = arm_curves(study, "os")
    states = state_occupancy(pair, drawing_times(pair, end))
    blocks: list[Block] = []
    wholes = {"share": "all patients", "share_of_survivors": "survivors"}
    if states.groupby(["arm", "subgroup", "state"]).ngroups == len(ARMS):
        del wholes["share_of_survivors"]  # with one state in each arm, it would be 100% throughout
    for column, whole in wholes.items():
        for arm, name, own_colour in zip(ARMS, study.arm_names, ARM_COLOURS, strict=True):
            rows = states[states["arm"] == arm]
            groups, bands, floor = list(dict.fromkeys(rows["subgroup"])), [], 0.0
            for (group, state), part in rows.groupby(["subgroup", "state"], sort=False):
                share = part.groupby("time")[column].sum()
                words = [group] * (len(groups) > 1 or state == "alive") + [_STATE_WORDS[state]]
                colour = colour_of(groups.index(group)) if len(groups) > 1 else own_colour
                label = (
                    formats.words(", ".join(filter(None, words)))
                    if len(groups) == 1
                    else ", ".join(filter(None, words))
                )
                opacity = 0.35 if state == "progressed" else 0.8
                bands.append(
                    Series(
                        "band",
                        share.index,
                        floor + np.zeros(len(share)),
                        colour,
                        label,
                        floor + share.to_numpy(),
                        opacity=opacity,
                    )
                )
                floor = floor + share.to_numpy()
            caption = f"Each subgroup and state as a share of {whole}."
            blocks.append(
                Figure(
                    f"{name}: share of {whole}",
                    caption,
                    patient_axis(study, end),
                    share_axis(f"Share of {whole}"),
                    bands,
                    height=280,
                )
            )
    columns = [
        time_column(study),
        Column("arm", "Arm", formats.words),
        Column("subgroup", "Subgroup", formats.text),
        Column("state", "State", formats.words),
        Column("share", "Of all patients", formats.percent),
        Column("share_of_survivors", "Of survivors", formats.percent),
    ]
    return [*blocks, Table("State occupancy", result.states, columns, bulky=True)]
