"""Power across scenarios."""

import textwrap
from dataclasses import replace

import numpy as np

from trialcurve import formats
from trialcurve.comparison.never_better import HARMS
from trialcurve.comparison.scenarios import Scenarios
from trialcurve.formats import percent
from trialcurve.model.looks import EndpointName
from trialcurve.planning.timescale import patient_horizon
from trialcurve.presentation import describe
from trialcurve.presentation.describe_endpoints import powers_words
from trialcurve.presentation.sections.shared import patient_axis, survival_lines
from trialcurve.presentation.sections.tables import (
    calendar_columns,
    power_column,
    standard,
    wide_by_test,
)
from trialcurve.report.content import (
    Block,
    Column,
    Highlight,
    Paragraph,
    Section,
    Table,
    text_table,
)
from trialcurve.report.figure import Axis, Figure, Surface, share_axis
from trialcurve.study.scenarios import scenarios_of, under_scenario
from trialcurve.study.study import Study
from trialcurve.trial.compile import compile_study, protocol_of, truth_of
from trialcurve.trial.other_truths import expects_success
from trialcurve.trial.truth import Truth

_NEVER_BETTER = "Never better"


def _every_scenario(study: Study) -> str:
    protocol = protocol_of(study)
    has_null = not all(expects_success(protocol, scenario) for scenario in scenarios_of(study))
    return "every scenario with an effect" if has_null else "every scenario"


def _of_claims(result: Scenarios) -> tuple[str, list[Highlight]]:
    study, rows = result.study, result.tests.head(3)
    least = powers_words(protocol_of(study).claims, rows["worst_case"])
    highlights = [
        Highlight(
            row.test, percent(row.worst_case), f"at worst; {percent(row.assurance)} on average"
        )
        for row in rows.itertuples()
    ]
    return f"In {_every_scenario(study)} the power is at least {least}.", highlights


def _of_tests(result: Scenarios) -> tuple[str, list[Highlight]]:
    tests = result.tests
    best, assured = (tests.loc[tests[key].idxmax()] for key in ("worst_case", "assurance"))
    name, least = best["test"], percent(best["worst_case"])
    cards = [
        Highlight("Best worst case", name, f"{least} power"),
        Highlight("Best on average", assured["test"], f"{percent(assured['assurance'])} assurance"),
    ]
    caution = " But every test here can reward early harm." if best["exceeds_alpha"] else ""
    if caution and len(safe := tests[~tests["exceeds_alpha"]]):
        other = safe.loc[safe["worst_case"].idxmax()]
        caution = f" But it can reward early harm; of those that did not, {other['test']} is best."
        detail = f"{percent(other['worst_case'])} at worst"
        cards.append(Highlight("Best that keeps alpha", other["test"], detail))
    every = _every_scenario(result.study)
    text = f"{name} is the most robust test: its power is at least {least} in {every}.{caution}"
    if best["worst_case"] <= 2 * result.study.alpha:
        subject = "No test has" if len(tests) > 1 else f"{name} does not have"
        worst = best["worst_scenario"]
        text = f"{subject} useful power in {every}: at best it is {least} in '{worst}'."
    elif len(tests) == 1:
        text = f"{name} has at least {least} power in {every}."
    return text, cards


def section(result: Scenarios) -> Section:
    conclusion, highlights = (_of_claims if len(result.study.tested) > 1 else _of_tests)(result)
    if not result.study.scenarios:
        conclusion = "The study has no scenarios, so nothing here tests its assumptions."
        highlights = []
    parts = {
        "Power": lambda: _power_blocks(result),
        "Curves": lambda: _curve_blocks(result.study),
        _NEVER_BETTER: lambda: _harm_blocks(result),
    }
    return Section("Scenarios", conclusion, highlights, parts, result.notes)


def _power_blocks(result: Scenarios) -> list[Block]:
    study, power, tests = result.study, result.power, result.tests
    subject = power_column(study)
    names = [*dict.fromkeys(power["scenario"]), _NEVER_BETTER]
    values = np.vstack(
        [power["power"].to_numpy().reshape(-1, len(tests)), tests["never_better_rejection"]]
    )
    heat_map = Figure(
        f"Power of every {subject.label.lower()} in every scenario",
        "By formula. The last row is the most that each test rejects under early harm from which "
        "survival only catches up, so it should not exceed alpha.",
        Axis(ticks={i: textwrap.fill(test, 14) for i, test in enumerate(tests["test"])}),
        Axis(
            limits=(len(names) - 0.5, -0.5),
            ticks={i: textwrap.fill(n, 32) for i, n in enumerate(names)},
        ),
        surface=Surface(
            np.arange(len(tests), dtype=float), np.arange(len(names), dtype=float), values
        ),
        wide=True,
        height=76 + 36 * len(names),
    )
    has_rivals = len(study.tested) == 1  # tests compete, and claims do not
    columns = [
        subject,
        Column("worst_case", "Worst case", percent),
        Column("worst_scenario", "In scenario", formats.text),
        *([Column("max_regret", "Largest regret", percent)] if has_rivals else []),
        *standard("assurance"),
        Column("never_better_rejection", "Rejects when never better", percent),
    ]
    caption = "Assurance is power averaged with the weights."
    if has_rivals:
        caption = f"Regret is the power lost against a scenario's best test. {caption}"
    by_scenario = standard("scenario", "weight") + calendar_columns(study)
    return [
        heat_map,
        Table(f"Robustness of each {subject.label.lower()}", tests, columns, caption),
        wide_by_test("Power by scenario", power, by_scenario),
    ]


def _survival_figure(
    study: Study, title: str, caption: str, truth: Truth, endpoints: list[EndpointName], end: float
) -> Figure:
    lines = []
    for name in reversed(endpoints):
        for line in survival_lines(study, truth.population(name).event_curves(), end):
            lines.append(line if name == endpoints[-1] else replace(line, name="", dash="dash"))
    caption += " Dashed lines are PFS." if len(endpoints) > 1 else ""
    return Figure(
        title, caption, patient_axis(study, end), share_axis("Survival"), lines, height=210
    )


def _curve_blocks(study: Study) -> list[Block]:
    end, scenarios = patient_horizon(compile_study(study)), scenarios_of(study)
    rows = [(scenario.name, describe.scenario_words(study, scenario)) for scenario in scenarios]
    blocks: list[Block] = []
    for scenario in scenarios:
        truth = truth_of(under_scenario(study, scenario))
        caption = "Survival in this scenario."
        blocks.append(_survival_figure(study, scenario.name, caption, truth, study.followed, end))
    labels = ["Scenario", "Differences from the study"]
    return [*blocks, text_table("What each scenario assumes", labels, rows)]


def _harm_blocks(result: Scenarios) -> list[Block]:
    """The curves that mislead each test that can be misled, or else the one that comes closest."""
    study, tests = result.study, result.tests
    flagged = tests[tests["exceeds_alpha"]]
    shown = flagged if len(flagged) else tests.loc[[tests["never_better_rejection"].idxmax()]]
    harms = formats.series([formats.plain(harm) for harm in HARMS]).replace(" and ", " or ")
    blocks: list[Block] = [
        Paragraph(
            f"The search tries early hazard ratios of {harms} for various lengths of time, each "
            "followed by a ratio below 1 until survival has caught up. Other curves may do worse."
        )
    ]
    for test in shown["test"]:
        worst = result._worst[test]
        caption = (
            f"{test} rejects in {percent(worst.rejection)} of such trials. The hazard ratio is "
            f"{describe.ratios_words(worst.effect, study.time_unit)}."
        )
        truth = replace(truth_of(study), effect=worst.effect)
        title = f"The worst curves for {test}"
        end = 1.25 * worst.effect.starts[-1]
        blocks.append(
            _survival_figure(study, title, caption, truth, [worst.hypothesis.endpoint], end)
        )
    return blocks
