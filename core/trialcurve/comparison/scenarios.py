"""Every test's power in every scenario."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.comparison.never_better import Worst, never_better
from trialcurve.model.design_settings import Scenario
from trialcurve.planning.characteristics import OperatingCharacteristics
from trialcurve.planning.notes import planning_notes
from trialcurve.planning.plan import Plan
from trialcurve.released_tables import with_dates
from trialcurve.results import NamedTables
from trialcurve.study.reach import scenario_reach_notes
from trialcurve.study.scenarios import scenario_weights, scenarios_of
from trialcurve.study.study import Study
from trialcurve.trial.compile import protocol_of
from trialcurve.trial.other_truths import expects_success, in_scenario

_ANALYTIC_ERROR = 0.04  # relative to alpha


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scenarios(NamedTables):
    power: pd.DataFrame
    tests: pd.DataFrame
    _worst: dict[str, Worst]


def _powers(study: Study, scenario: Scenario, weight: float, plan: Plan) -> pd.DataFrame:
    protocol, truth = in_scenario(study, plan.protocol, scenario)
    plan = plan if protocol is plan.protocol else Plan(protocol)
    found = OperatingCharacteristics.under(plan, truth)
    table = pd.DataFrame(found.powers().items(), columns=["test", "power"])
    table.insert(0, "scenario", scenario.name)
    return table.assign(
        time=found.schedule.times[-1],
        events=found.schedule.events[-1],
        # Claims of one strategy are no alternatives to one another.
        regret=table["power"].max() - table["power"] if len(protocol.hypotheses) == 1 else np.nan,
        weight=weight,
        target_missed=found.schedule.misses_target,
    )


def _harm_note(study: Study, test: str, worst: Worst) -> str:
    is_plain = worst.hypothesis.objective.aim == "superiority"
    claim, truth = ("a benefit", "better") if is_plain else ("success", "better than the margin")
    return (
        f"'{test}' claims {claim} in up to {formats.percent(worst.rejection)} of trials in which "
        f"the experimental arm is never {truth}, against an alpha of "
        f"{formats.plain_percent(study.alpha)}."
    )


def compare_scenarios(study: Study) -> Scenarios:
    """The tables `power` (by scenario and test) and `tests`.

    `tests` has each test's worst case, its largest regret against the best test of a scenario, its
    assurance (power averaged with the scenarios' weights), and the most that it rejects over a
    family of curves in which the experimental arm is never better. With two endpoints, `test` names
    a claim.
    """
    scenarios = scenarios_of(study)
    weights = scenario_weights(study)
    protocol = protocol_of(study)
    plan = Plan(protocol)
    frames = [
        _powers(study, scenario, weight, plan)
        for scenario, weight in zip(scenarios, weights, strict=True)
    ]
    grid = np.array([frame["power"] for frame in frames])  # (scenario, test)
    hoped = [i for i, scenario in enumerate(scenarios) if expects_success(protocol, scenario)]
    hoped = hoped or list(range(len(scenarios)))
    worst = never_better(plan)
    names = [claim.label for claim in protocol.claims]
    harm = np.array([worst[name].rejection if name in worst else np.nan for name in names])
    tests = pd.DataFrame(
        {
            "test": names,
            "worst_case": grid[hoped].min(axis=0),
            "worst_scenario": [scenarios[hoped[i]].name for i in grid[hoped].argmin(axis=0)],
            "max_regret": np.max([frames[i]["regret"] for i in hoped], axis=0),
            "assurance": weights @ grid,
            "never_better_rejection": harm,
            "exceeds_alpha": harm > study.alpha * (1 + _ANALYTIC_ERROR),
        }
    )
    notes = planning_notes(protocol)
    for frame in frames:
        if (row := frame.iloc[0])["target_missed"]:
            notes.append(
                f"In '{row['scenario']}' the event target is missed: only about "
                f"{formats.count(row['events'])} events ever happen. Its power is that of an "
                "analysis at the last event. A cut-off time would bound the wait."
            )
    notes += [
        _harm_note(study, row.test, worst[row.test])
        for row in tests[tests["exceeds_alpha"]].itertuples()
    ]
    notes += [note for each in scenarios for note in scenario_reach_notes(study, each)]
    power = with_dates(protocol, pd.concat(frames, ignore_index=True))
    return Scenarios(study=study, notes=tuple(notes), power=power, tests=tests, _worst=worst)
