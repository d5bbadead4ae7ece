"""Power across scenarios."""

import textwrap

import numpy as np

from trialcurve import formats
from trialcurve.comparison.scenarios import Scenarios, never_better
from trialcurve.formats import percent
from trialcurve.planning.curves import drawing_times
from trialcurve.planning.timescale import patient_horizon
from trialcurve.report.content import Block, Column, Highlight, Section, Table, text_table
from trialcurve.report.figure import (
    ARM_COLOURS,
    Axis,
    Figure,
    Series,
    Surface,
    share_axis,
)
from trialcurve.study.population import arm_curves, scenarios_of, under_scenario
from trialcurve.study.study import Study
from trialcurve.topics import describe
from trialcurve.topics.sections.shared import (
    TEST,
    patient_axis,
    time_column,
    wide_by_test,
)

_NEVER_BETTER = "Never better"


def section(result: Scenarios) -> Section:
    tests = result.tests
    best, assured = (tests.loc[tests[key].idxmax()] for key in ("worst_case", "assurance"))
    conclusion = (
        f"{best['test']} is the most robust test: its power is at least "
        f"{percent(best['worst_case'])} in every scenario."
    )
    highlights = [
        Highlight("Best worst case", best["test"], f"{percent(best['worst_case'])} power"),
        Highlight("Best on average", assured["test"], f"{percent(assured['assurance'])} assurance"),
    ]
    safe = tests[~tests["exceeds_alpha"]]
    if best["exceeds_alpha"] and len(safe):
        other = safe.loc[safe["worst_case"].idxmax()]
        conclusion += f" Of the tests that cannot reward early harm here, {other['test']} is best."
        highlights.append(
            Highlight(
                "Best that keeps alpha", other["test"], f"{percent(other['worst_case'])} at worst"
            )
        )
    parts = {"Power": lambda: _power_blocks(result), "Curves": lambda: _curve_blocks(result.study)}
    return Section("Scenarios", conclusion, highlights, parts, result.notes)


def _power_blocks(result: Scenarios) -> list[Block]:
    study, power, tests = result.study, result.power, result.tests
    names = [*dict.fromkeys(power["scenario"]), _NEVER_BETTER]
    values = np.vstack(
        [power["power"].to_numpy().reshape(-1, len(tests)), tests["never_better_rejection"]]
    )
    heat_map = Figure(
        "Power of every test in every scenario",
        "In the last row the experimental arm is never better but its hazard falls late, so it "
        "should stay under alpha.",
        Axis(ticks={i: textwrap.fill(test, 14) for i, test in enumerate(tests["test"])}),
        Axis(
            limits=(len(names) - 0.5, -0.5),
            ticks={i: textwrap.fill(n, 32) for i, n in enumerate(names)},
        ),
        surface=Surface(
            np.arange(len(tests), dtype=float), np.arange(len(names), dtype=float), values
        ),
        wide=True,
        height=40 + 36 * len(names),
    )
    columns = [
        TEST,
        Column("worst_case", "Worst case", percent),
        Column("worst_scenario", "In scenario", formats.text),
        Column("max_regret", "Largest regret", percent),
        Column("assurance", "Assurance", percent),
        Column("never_better_rejection", "Rejects when never better", percent),
    ]
    caption = (
        "Regret is the power lost against a scenario's best test. Assurance is power averaged "
        "with the weights."
    )
    by_scenario = [
        Column("scenario", "Scenario", formats.text),
        Column("weight", "Weight", percent),
        time_column(study),
    ]
    return [
        heat_map,
        Table("Robustness of each test", tests, columns, caption),
        wide_by_test("Power by scenario", power, by_scenario),
    ]


def _curve_blocks(study: Study) -> list[Block]:
    truths = [(s.name, under_scenario(study, s)) for s in scenarios_of(study)]
    truths.append((_NEVER_BETTER, never_better(study)))
    end = patient_horizon(study)
    blocks: list[Block] = []
    planned, rows = [describe.curve_words(c, study.time_unit) for c in arm_curves(study)], []
    for name, truth in truths:
        pair = arm_curves(truth)
        times = drawing_times(pair, end)
        lines = [
            Series("line", times, c.survival(times), colour, arm)
            for c, colour, arm in zip(pair, ARM_COLOURS, study.arm_names, strict=True)
        ]
        blocks.append(
            Figure(
                name,
                "Survival in this scenario.",
                patient_axis(study, end),
                share_axis("Survival"),
                lines,
                height=210,
            )
        )
        words = [describe.curve_words(curve, study.time_unit) for curve in pair]
        rows.append(
            (name, *("as planned" if w == p else w for w, p in zip(words, planned, strict=True)))
        )
    return [
        *blocks,
        text_table("What each scenario assumes", ["Scenario", "Control", "Experimental"], rows),
    ]
