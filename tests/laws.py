"""Laws that every study obeys across commands, whichever features it mixes.

Each law yields a sentence for every breach. The tests try a few studies, and a benchmark 500.
"""

import math
import random
from collections import Counter

import numpy as np

import trialcurve
from tests.mixed_studies import UNITS_PER_MONTH, mixed_study
from tests.replay import file_at, reading_its_files, replay, simulated_trials
from tests.studies import by_test, edited, power_of
from trialcurve import InputError
from trialcurve.data.source import Files
from trialcurve.planning.plan import Plan
from trialcurve.sizing.check import monte_carlo_se
from trialcurve.study.file import as_data
from trialcurve.study.inputs import variable_inputs
from trialcurve.study.relative import CONTROL_SAME_CURVE, CONTROL_SAME_RATIO
from trialcurve.topics.registry import TOPICS
from trialcurve.topics.workspace import Workspace
from trialcurve.trial.compile import protocol_of

POWER_GAP, LEVEL_GAP, ERRORS = 0.02, 0.002, 3
REPLAYED_TRIALS = 2
_SLOW_TOPICS = {"sample_size", "trade_off", "assurance"}  # each is tried on one study in eight


def tangled_study(seed):
    """A mixed study with more of what the calendar decides: waits, set times and dates."""
    study = mixed_study(f"laws {seed}")
    chance = random.Random(seed)

    def months(count):
        return round(count * UNITS_PER_MONTH[study["time_unit"]], 4)

    cutoff = study["cutoff"]
    if cutoff.keys() <= {"events", "endpoint"} and chance.random() < 0.4:
        short = round(0.8 * cutoff["events"])
        rules = [{"events": short, "min_follow_up": months(14)}, {"time": months(26)}]
        rules += [{"events": None, "min_follow_up": months(16)}, {"min_time": months(28)}]
        study["cutoff"] = cutoff | chance.choice(rules)
    for number, look in enumerate(study.get("looks", {}).get("interim", [])[:1]):
        if chance.random() < 0.3:
            look |= {"events": None, "event_fraction": None, "endpoint": None, "min_gap": None}
            look |= {"time": months(8 + number)}
        elif chance.random() < 0.15:
            look["min_time"] = months(9)
    if chance.random() < 0.2:
        study["start_date"] = "2026-09-14"
    return study


def _simulated(study, trials, no_effect):
    """It has another seed than the design's check."""
    again = edited(study, simulation={"trials": trials, "seed": study.simulation.seed + 1000})
    return by_test(trialcurve.simulate(again, no_effect=no_effect).power)


def formula_and_simulation_agree(study, seen):
    """Or else the design's own check says that they do not.

    The limits have the standard error of the check's trials. Among so many comparisons chance alone
    would pass them, so a figure that is past one and is not flagged is measured again, more finely.
    """
    checked = trialcurve.design(study, check=True)
    table = checked.power.set_index("test")
    trials = checked.check.trials

    def power_is_off(test, power):
        limit = POWER_GAP + ERRORS * monte_carlo_se(power, trials)
        return abs(power - table["power"][test]) > limit

    def level_is_exceeded(test, error):
        return error > study.alpha + LEVEL_GAP + ERRORS * monte_carlo_se(study.alpha, trials)

    if len(study.tested) > 1:  # its level is that of all claims together
        table["level_is_exceeded"] = checked.check.level_is_exceeded
    has_null = not math.isnan(checked.check.type_one_error)  # or else the design has a note on why
    seen["designs whose level cannot be simulated"] += not has_null
    kinds = [("powers", power_is_off, False), *[("levels", level_is_exceeded, True)] * has_null]
    for kind, is_past_the_limit, no_effect in kinds:
        for test, share in _simulated(study, trials, no_effect).items():
            seen[f"{kind} compared"] += 1
            if not is_past_the_limit(test, share):
                continue
            if table[is_past_the_limit.__name__][test]:
                seen[f"{kind} past the limit, which the check flagged"] += 1
                continue
            seen[f"{kind} measured again"] += 1
            if is_past_the_limit(test, finer := _simulated(study, 5 * trials, no_effect)[test]):
                yield f"of the {kind}, that of {test} is {finer:.4f}, and the check did not flag it"


def files_are_judged_as_they_were_simulated(study, seen):
    study = reading_its_files(edited(study, analysis={}, parameters=None))
    printed = {(row.hypothesis, row.look): row for row in trialcurve.design(study).boundaries}
    outcomes = {True: "the same", False: "a z between the bounds", None: "two looks at once"}
    for trial in simulated_trials(study, REPLAYED_TRIALS):
        outcome = yield from replay(study, trial, printed)
        seen[f"replayed trials with {outcomes[outcome]}"] += 1


def _spelled_out(study):
    """Give edits that each write down what the study leaves to a default."""
    first = study.tests[0].id
    yield {"randomisation": "fixed" if study.has_fixed_arms else "simple"}
    yield {"cutoff.endpoint": study.endpoint}
    if study.endpoints is None:
        yield {"endpoints": {"os": {}}}
    for name, settings in study.tested.items():
        shares = {key: as_data(each) for key, each in study.tested.items()}
        every = list(range(1, study.look_count + 1))
        own = shares[name] | {"test": settings.test or first, "looks": settings.looks or every}
        yield {"endpoints": shares | {name: own}}
    if study.looks and not study.looks.interim:
        interim = [as_data(look) for look in study.looks.interim_looks()]
        yield {"looks.interim": interim, "looks.event_fractions": [], "looks.futility": []}
    ratios = study.experimental.events
    if study.switching and ratios.type == "endpoint_ratios" and not ratios.delay:
        yield {"switching.hazard_ratio": study.switching.hazard_ratio or ratios.os}


def spelling_out_a_default_changes_nothing(study, seen):
    def figures(of):
        result = trialcurve.design(of)
        rows = result.goal_boundaries
        bounds = [value for row in rows for value in (row.events, row.z_bound, row.futility_z)]
        return [result.row.power, result.row.time, *bounds]

    wanted = figures(study)
    for edit in _spelled_out(study):
        seen["defaults spelled out"] += 1
        # Fewer tests give the integrals another grid.
        if not np.allclose(figures(trialcurve.edit_study(study, edit)), wanted, 1e-3, 1e-3, True):
            yield f"{edit} changes the design"


def the_planned_value_gives_the_plan(study, seen):
    planned = power_of(study)
    inputs = variable_inputs(study)
    paths = random.Random(study.simulation.seed).sample(sorted(inputs), 3)
    scenarios = [{"name": path[-80:], "changes": {path: inputs[path].value}} for path in paths]
    # At exactly 1 these would change nothing, and so try nothing.
    scenarios += [
        {"name": f"Nearly {path}", "changes": {path: 1 + 1e-7}}
        for path in (CONTROL_SAME_RATIO, CONTROL_SAME_CURVE)
    ]
    found = trialcurve.compare_scenarios(edited(study, scenarios=scenarios)).power
    rows = [(f"the scenario {row.scenario}", row.test, row.power) for row in found.itertuples()]
    axis = {"path": "relative.hazard", "start": 1, "stop": 1.1, "steps": 2}
    swept = trialcurve.sweep(edited(study, sweep={"inputs": [axis]})).tables["sweep"]
    rows += [("the sweep", row.test, row.power) for row in swept.query("x == 1").itertuples()]
    for source, test, power in rows:
        seen["planned values tried"] += 1
        if abs(power - planned[test]) > 1e-4:
            yield f"{source} gives {test} {power:.4f} power, and the plan {planned[test]:.4f}"


def a_solved_design_has_its_power(study, seen, solve):
    try:
        result = trialcurve.design(edited(study, solve=solve | {"across": "study"}))
    except InputError:
        seen["sizes refused"] += 1
        return
    seen["sizes solved"] += 1
    saved = trialcurve.parse_study(as_data(result.solved))
    power = power_of(saved)[result.row.test]
    if power < solve["power"] - 1e-6 or abs(power - result.row.power) > 1e-6:
        yield f"solving for {solve} gives {power:.4f} power once it is applied"
    target = saved.cutoff.events
    is_resized = solve["unknown"] != "events" or saved.cutoff != study.cutoff
    if target and is_resized and result.trial_looks[-1].events > 1.01 * target + 1:
        yield f"the solved target is {target} events, of {result.row.events:.0f} expected"


def _breaches_of_a_forecast(result):
    """Events that are not yet reported may well have happened, so those may lie in the past."""
    planned = Plan(protocol_of(result.study)).counted_looks
    for forecast in result.each.values():
        status = forecast.tables["status"].iloc[0]
        for name in forecast.tables.keys() & {"target", "looks"}:
            for row in forecast.tables[name].itertuples():
                time = (
                    getattr(row, "reported_time", math.nan)
                    if status.get("unreported", 0) > 0
                    else row.time
                )
                if row.events > status["events"] and time < status["now"] - 1e-9:
                    yield f"{row.events} events are forecast at {time}, before {status['now']}"
                if (
                    name == "looks"
                    and row.events > 0
                    and row.events != planned[row.look - 1].events
                ):
                    yield f"look {row.look} is forecast at {row.events} events, and not as planned"


def every_command_answers_or_says_why_not(study, seen):
    """A traceback ends this law. Forecasts from the first look's file must lie after it."""
    study = reading_its_files(edited(study, analysis={}, parameters=None))
    early = study
    if not study.has_interim_looks:
        early = edited(study, looks={"event_fractions": [0.5, 1]})
    file = file_at(early, 1, 1)
    results = {}
    for key in TOPICS.keys() - {"design", "confirmation", "simulation", "type_one_error"}:
        if key in _SLOW_TOPICS and study.simulation.seed % 8:
            continue
        task = Workspace().task(key, study, Files(file))
        try:
            task.start(checks=False)
            task.section().blocks()
            results[key] = task.result
            seen["commands answered"] += 1
        except InputError:
            seen["commands refused"] += 1
    if "prediction" in results:
        yield from _breaches_of_a_forecast(results["prediction"])
    if {"monitor", "conditional_power"} <= results.keys() and len(study.tested) == 1:
        yield from _two_conditional_powers(results["monitor"], results["conditional_power"], seen)


def _two_conditional_powers(monitored, continued, seen):
    test = monitored.state.protocol.hypotheses[0].test.id
    beside = continued.power_by_effect.query("test == @test").set_index("effect")["formula_power"]
    for row in (row for row in monitored.chance_rows if row.test == test):
        seen["conditional powers compared"] += 1
        found = beside.get(row.effect, row.power_with_futility)  # a trend needs a Cox estimate
        if not abs(found - row.power_with_futility) < 0.005:
            yield f"Monitor has a chance of {row.power_with_futility:.3f}, and not {found:.3f}"


def breaches(seed, seen=None):
    """List the laws that a generated study breaks. `seen` counts what was tried and refused."""
    seen = Counter() if seen is None else seen
    data = tangled_study(seed)
    solve = data.pop("solve")
    try:
        study = trialcurve.parse_study(data)
        trialcurve.design(study)
    except InputError:
        seen["studies refused"] += 1
        return []
    seen["studies"] += 1
    laws = {
        formula_and_simulation_agree: (),
        files_are_judged_as_they_were_simulated: (),
        spelling_out_a_default_changes_nothing: (),
        the_planned_value_gives_the_plan: (),
        a_solved_design_has_its_power: (solve,),
        every_command_answers_or_says_why_not: (),
    }
    found = []
    for law, more in laws.items():
        try:
            found += [f"{law.__name__}: {breach}" for breach in law(study, seen, *more)]
        except Exception as error:  # a refusal is a breach too, once the design has been accepted
            found.append(f"{law.__name__}: {type(error).__name__}: {error}")
    return found
