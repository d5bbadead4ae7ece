"""Write a simulated trial to a file at each look, and judge the files as a user would."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

import trialcurve
from tests.studies import edited
from trialcurve.data.source import DataFile
from trialcurve.model.fields import unit_factor
from trialcurve.planning.plan import Plan
from trialcurve.report.content import csv_bytes
from trialcurve.simulation.draw import NewTrials
from trialcurve.simulation.trials import Simulator
from trialcurve.trial.compile import compile_study

_SAME_BOUND = 2e-3
_ROUNDED_TO_DAYS = 0.1  # how far whole days can move a z


class SimulatedTrial(NamedTuple):
    """`stops` has, by hypothesis, the look that rejects it, minus that of a futility stop, or 0."""

    number: int
    times: list[float]
    stops: dict[str, int]
    misses_target: bool


def simulated_trials(study, count):
    trial = compile_study(study)
    settings = study.simulation.model_copy(update={"trials": count})
    simulator = Simulator.of(Plan(trial.protocol), NewTrials(trial), settings)
    ids = [each.id for each in trial.protocol.hypotheses]
    return [
        SimulatedTrial(
            number,
            np.atleast_1d(row["time"]).tolist(),
            {name: int(row[f"{name}:stop"]) for name in ids},
            bool(row["target_missed"]),
        )
        for number, row in enumerate(simulator(range(simulator.blocks)), start=1)
    ]


def reading_its_files(study):
    """A study with a start date has dated ADTTE files, and any other has exact times."""
    if study.start_date:
        return edited(study, data={"stratum": "STRATA"} if study.strata else {})
    return edited(study, data={"time_unit": study.time_unit})


def file_at(study, trial, look):
    if study.start_date:
        rows = trialcurve.simulated_patients(study, [trial], layout="adtte", look=look)
        return DataFile(csv_bytes(rows), "look.csv")
    wide = trialcurve.simulated_patients(study, [trial], look=look)
    shared = wide[[name for name in ("subject", "arm", "stratum", "entry") if name in wide]]
    parts = []
    for endpoint in study.followed:
        prefix = f"{endpoint}_" if f"{endpoint}_time" in wide else ""
        outcome = {key: wide[prefix + key] for key in ("time", "event", "ongoing")}
        parts.append(shared.assign(PARAMCD=endpoint.upper(), **outcome))
    return DataFile(csv_bytes(pd.concat(parts)), "look.csv")


def _is_between(z, first, second, slack):
    """A look without a boundary has one at infinity."""
    low, high = sorted(math.inf if math.isnan(each) else each for each in (first, second))
    return low - slack <= z <= high + slack


def _may_differ(study, monitored, printed, place):
    """The simulation keeps the printed bounds, and monitoring works them out for the actual look.

    So the two may differ for a z that lies between them.
    """
    slack = _ROUNDED_TO_DAYS if study.start_date else _SAME_BOUND
    for row in monitored.look_rows:
        plan = printed.get((row.hypothesis, place + 1))
        if plan is None or row.look != monitored.state.number:
            continue
        pairs = [
            (row.z, row.z_bound_own, plan.z_bound),
            (row.z, row.z_bound_recycled, plan.z_bound_recycled),
            (-row.z, -row.futility_z, -plan.futility_z),
        ]
        if any(_is_between(*pair, slack) for pair in pairs):
            return True
        if plan.on_hazard_ratio and abs(row.hr - plan.futility_hr) < slack / 5:
            return True
    return False


def _breaches_of_the_printed_bounds(monitored, printed):
    """Later bounds of a weighted test have the data's correlations, and so only come near."""
    protocol = monitored.state.protocol
    for hypothesis in protocol.hypotheses:
        looks = {look.number: look.place + 1 for look in monitored.state.looks}
        rows = [row for row in monitored.look_rows if row.hypothesis == hypothesis.id]
        for index, row in enumerate(rows):
            plan = printed.get((hypothesis.id, looks[row.look]))
            is_next = plan and hypothesis.places[index] + 1 == plan.look
            if not is_next or row.events != plan.events or math.isnan(row.z):
                break
            is_exact = hypothesis.test.tracks_hazard_ratio or (
                not index and not hypothesis.test.parts
            )
            if is_exact and not np.isclose(row.z_bound_own, plan.z_bound, 0, _SAME_BOUND, True):
                yield f"look {row.look} has the bound {row.z_bound_own}, printed as {plan.z_bound}"
            is_same = np.isclose(row.futility_z, plan.futility_z, 0, 0.01, True)
            if hypothesis.test.tracks_hazard_ratio and not is_same:
                yield f"look {row.look} has futility {row.futility_z}, not {plan.futility_z}"


def _breaches_of_one_answer(study, file, monitored, said):
    """Analysis and conditional power must make of a file what monitoring does."""
    analysed = trialcurve.analyse(study, file, **said)
    for row in monitored.look_rows:
        if row.look != monitored.state.number or math.isnan(row.z):
            continue
        tests = analysed.each[row.endpoint].tests.set_index("test").loc[row.test]
        bound = tests["z_bound"] if math.isfinite(tests["z_bound"]) else math.nan
        if monitored.state.protocol.has_boundaries and not np.isclose(
            bound, row.z_bound, 0, 1e-9, True
        ):
            yield f"Analysis has the bound {bound}, and Monitor {row.z_bound}"
        is_close_call = (
            not monitored.state.protocol.has_boundaries and abs(row.z - row.z_bound) < 0.01
        )
        if bool(tests["rejected"]) != (row.decision == "efficacy") and not is_close_call:
            yield f"Analysis has rejected={tests['rejected']}, and Monitor says {row.decision}"


def _decision_of(monitored):
    """Give each hypothesis's stop as the simulation codes it, at the latest look."""
    here = monitored.state.looks[-1].place + 1
    places = {look.number: look.place + 1 for look in monitored.state.looks}
    unrejected = -here if monitored.decision == "futility" else 0
    claims = zip(monitored.state.protocol.hypotheses, monitored.claim_rows, strict=True)
    return {each.id: places.get(claim.look, unrejected) for each, claim in claims}


def replay(study, trial, printed):
    """Yield what is wrong, and end with whether every decision was the simulation's.

    `printed` has the plan's boundary rows by hypothesis and look.
    """
    so_far = study
    last = len(trial.times) - 1
    for place, time in enumerate(trial.times):
        if place < last and trial.times[place + 1] <= time + _days(study, 3):
            return None  # two looks at once are one file, which simulation tests twice
        # No file can show that its event target will never come.
        said = {"look": "final"} if place == last and trial.misses_target else {}
        file = file_at(study, trial.number, place + 1)
        monitored = trialcurve.monitor(so_far, file, **said)
        state = monitored.state
        if (state.looks[-1].place, state.is_final) != (place, place == last):
            taken = "the final analysis" if state.is_final else state.looks[-1].place + 1
            yield f"look {place + 1} is taken for {taken}"
            return False
        yield from _breaches_of_the_printed_bounds(monitored, printed)
        yield from _breaches_of_one_answer(so_far, file, monitored, said)
        if place:
            yield from _breaches_of_one_answer(
                study, file, trialcurve.monitor(study, file, **said), said
            )
        past = [row for row in monitored.next_rows if row.time < state.looks[-1].cut.time - 1e-9]
        yield from (f"look {row.look} is forecast at {row.time}, before {time}" for row in past)
        wanted = {name: stop if abs(stop) <= place + 1 else 0 for name, stop in trial.stops.items()}
        found = _decision_of(monitored)
        if monitored.has_ended:  # nothing more can be shown, whether or not a rule says to stop
            wanted = {name: max(stop, 0) for name, stop in trial.stops.items()}
        if found != wanted:
            if not _may_differ(study, monitored, printed, place):
                yield f"look {place + 1} gives {found}, where the simulation has {wanted}"
            return False
        if monitored.decision != "continue":
            return True
        so_far = monitored.recorded
    return True


def _days(study, count):
    return count * unit_factor("days", study.time_unit)
