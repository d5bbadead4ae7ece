"""Every test's power in every scenario."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from trialcurve.errors import InputError
from trialcurve.model.piecewise import HazardRatio
from trialcurve.planning.expected_trial import ExpectedTrial
from trialcurve.planning.notes import planning_notes
from trialcurve.planning.power import Schedule, analysis_time
from trialcurve.results import NamedTables
from trialcurve.study.population import (
    population_of,
    scenario_weights,
    scenarios_of,
    under_scenario,
    with_effect,
)
from trialcurve.study.study import Study

_EARLY_HARM = 4.0
_EARLY_SHARE_OF_EVENTS = 0.1
_ANALYTIC_ERROR = 5e-4


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scenarios(NamedTables):
    power: pd.DataFrame
    tests: pd.DataFrame


def never_better(study: Study) -> Study:
    """Early harm, then a lower hazard so that survival catches up but never passes."""
    trial = ExpectedTrial.of(study)
    end = min(analysis_time(study, trial), trial.max_follow_up)
    control = trial.population.overall(0).events
    turn = float(control.quantile(_EARLY_SHARE_OF_EVENTS * control.distribution(end)))
    if not 0 < turn < end:
        raise InputError("The control arm has no events before the analysis.", ("control",))
    late = 0.0
    for course, _ in population_of(study).courses:
        early, total = course.events.cumulative_hazard([turn, end])
        if total > early:
            late = max(late, 1 - (_EARLY_HARM - 1) * early / (total - early))
    ratios = tuple(float(study.margin * ratio) for ratio in (_EARLY_HARM, late, 1))
    return with_effect(study, HazardRatio.model_construct(starts=(0.0, turn, end), ratios=ratios))


def _powers(study: Study) -> pd.DataFrame:
    schedule = Schedule.of(study)
    rows = [(test.id, schedule.outlook(test).power()) for test in study.plannable_tests()]
    table = pd.DataFrame(rows, columns=["test", "power"])
    return table.assign(time=schedule.times[-1], events=schedule.events[-1])


def compare_scenarios(study: Study) -> Scenarios:
    """The tables `power` (by scenario and test) and `tests`.

    `tests` has each test's worst case, its largest regret against the best test of a scenario, its
    assurance (power averaged with the scenarios' weights), and how often it rejects when the
    experimental arm is never better.
    """
    ids, notes, frames = [test.id for test in study.plannable_tests()], planning_notes(study), []
    harm = _powers(never_better(study))["power"].to_numpy()
    for scenario, weight in zip(scenarios_of(study), scenario_weights(study), strict=True):
        try:
            table = _powers(under_scenario(study, scenario))
        except InputError as error:
            notes.append(f"In '{scenario.name}' no test has power: {error.problem}")
            table = pd.DataFrame({"test": ids, "power": 0.0, "time": np.nan, "events": np.nan})
        table.insert(0, "scenario", scenario.name)
        frames.append(table.assign(regret=table["power"].max() - table["power"], weight=weight))
    power = pd.concat(frames, ignore_index=True)
    grid = power["power"].to_numpy().reshape(-1, len(ids))
    tests = pd.DataFrame(
        {
            "test": ids,
            "worst_case": grid.min(axis=0),
            "worst_scenario": [scenarios_of(study)[index].name for index in grid.argmin(axis=0)],
            "max_regret": (grid.max(axis=1, keepdims=True) - grid).max(axis=0),
            "assurance": scenario_weights(study) @ grid,
            "never_better_rejection": harm,
            "exceeds_alpha": harm > study.alpha + _ANALYTIC_ERROR,
        }
    )
    notes += [
        f"'{row.test}' claims a benefit in {row.never_better_rejection:.1%} of trials in which the "
        f"experimental arm is never better, more than alpha ({study.alpha:.1%})."
        for row in tests[tests["exceeds_alpha"]].itertuples()
    ]
    if study.scenarios and any(stratum.control or stratum.experimental for stratum in study.strata):
        notes.append("A scenario replaces the study's arms; strata keep any arms of their own.")
    return Scenarios(study=study, notes=tuple(notes), power=power, tests=tests)
