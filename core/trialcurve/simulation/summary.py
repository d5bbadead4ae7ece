"""Sum up simulated trials."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtr

from trialcurve import formats
from trialcurve.arrays import Array
from trialcurve.planning.characteristics import OperatingCharacteristics
from trialcurve.planning.look_rows import BoundaryRow, TrialLookRow, boundary_rows, trial_look_rows
from trialcurve.released_tables import stopped_at_look
from trialcurve.simulation.engine import Engine
from trialcurve.simulation.records import Records
from trialcurve.trial.hypothesis import Hypothesis
from trialcurve.trial.look import CONDITIONS
from trialcurve.trial.protocol import Claim, Protocol, Strategy

_BINS = 40
_MEANS = ("estimate", "control", "experimental")
_STANDARD_ERRORS = ("se", "se_control", "se_experimental")


class SimulatedPowerRow(NamedTuple):
    """A claim by its label. `lower` and `upper` are Clopper and Pearson's 95% interval."""

    test: str
    power: float
    mc_se: float
    lower: float
    upper: float
    failed: float
    expected_time: float
    expected_patients: float
    expected_events: float


def power_table(records: Records) -> pd.DataFrame:
    return pd.DataFrame([_power_row(records, s, c) for s in records.strategies for c in s.claims])


def summary_table(records: Records) -> pd.DataFrame:
    return pd.DataFrame([_summary_row(records)])


def estimates_table(records: Records) -> pd.DataFrame:
    return pd.DataFrame([_estimates_row(records, each) for each in records.hypotheses])


def familywise_error(records: Records) -> float:
    """Give the largest error in trials of several hypotheses with no effect on any endpoint.

    If one endpoint has an effect, another may get all of alpha, so its error with that counts too.
    """
    alone = [records.of_hypothesis(each, "alone").mean() for each in records.hypotheses]
    return float(max(*records.powers().values(), *alone))


def _mean(values: Array) -> float:
    finite = np.isfinite(values)
    return float(values.mean(where=finite)) if finite.any() else np.nan


def _mean_ratio(ratios: Array) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.exp(_mean(np.log(ratios))))


def _power_row(records: Records, strategy: Strategy, claim: Claim) -> SimulatedPowerRow:
    trials = records.done
    wins = int((records.overall(f"{claim.label}:stop") > 0).sum())
    power = wins / trials
    hypothesis = next((each for each in records.hypotheses if each.id == claim.label), None)
    ended = np.abs(records.overall(f"{strategy.success.label}:stop"))
    last_look = (ended - 1)[:, None]  # -1, for a trial that never stopped, is the final one
    return SimulatedPowerRow(
        claim.label,
        power,
        (power * (1 - power) / trials) ** 0.5,
        betaincinv(wins, trials - wins + 1, 0.025) if wins else 0.0,
        betaincinv(wins + 1, trials - wins, 0.975) if wins < trials else 1.0,
        records.failed_share(hypothesis) if hypothesis else np.nan,
        *(
            np.take_along_axis(records.overall(key), last_look, axis=1).mean()
            for key in ("time", "patients", "events")
        ),
    )


def _summary_row(records: Records) -> dict[str, Any]:
    events, control = (
        records.overall("events")[:, -1].mean(),
        records.overall("events_control").mean(),
    )
    time = records.overall("time")[:, -1]
    early, late = np.quantile(time, [0.05, 0.95])
    return {
        "trials": records.done,
        "mean_events": events,
        "mean_patients": records.overall("patients")[:, -1].mean(),
        "mean_time": time.mean(),
        "target_missed": records.overall("target_missed").mean(),
        "mean_events_control": control,
        "mean_events_experimental": events - control,
        "time_5th_percentile": early,
        "time_95th_percentile": late,
        "mean_hr": _mean_ratio(records.overall("hr")),
    }


def _estimates_row(records: Records, hypothesis: Hypothesis) -> dict[str, Any]:
    """Means of estimates, geometric for hazard ratios, and root mean squares of their errors."""

    test = hypothesis.test
    column = partial(records.of_hypothesis, hypothesis)
    mean_z = _mean(column("z"))
    row = {"test": hypothesis.id, "mean_z": mean_z}
    row["p_of_mean_z"] = np.nan if test.parts else ndtr(-mean_z)
    row |= {name: _mean(column(name)) for name in _MEANS}
    if (estimand := test.estimand(hypothesis.conditions.time_unit)) and estimand.is_ratio:
        row["estimate"] = _mean_ratio(column("estimate"))
    return row | {name: _mean(column(name) ** 2) ** 0.5 for name in _STANDARD_ERRORS}


def simulated_looks(
    planned: OperatingCharacteristics, engine: Engine, strategy: Strategy
) -> tuple[list[BoundaryRow], list[TrialLookRow]]:
    """Give the planned rows of the looks that were still to come, with what happened at them."""
    records = engine.records
    done = engine.simulator.looks_done
    means = {key: records.overall(key).mean(axis=0) for key in ("events", "time", "patients")}
    deciders = [np.bincount(look) for look in records.overall("decided_by").T]

    def happened(label: str, look: int) -> dict[str, Any]:
        index = look - 1 - done
        made = records.overall(f"{label}:stop")
        ended = records.overall(f"{strategy.success.label}:stop")
        return {key: by_look[index] for key, by_look in means.items()} | {
            "cumulative_power": ((made > 0) & (made <= index + 1)).mean(),
            "cumulative_futility": ((ended < 0) & (-ended <= index + 1)).mean(),
            "decided_by": CONDITIONS[deciders[index].argmax()],
        }

    boundaries = []
    for row in boundary_rows(planned, strategy):
        if row.look > done:
            row = row._replace(**happened(row.hypothesis, row.look))
            events = records.mean_events(row.endpoint, row.look - 1)
            share = deciders[row.look - 1 - done].max() / records.done
            boundaries.append(
                row._replace(events=row.events if events is None else events, decided_share=share)
            )
    looks = trial_look_rows(planned, strategy)[done:]
    return boundaries, [row._replace(**happened(strategy.success.label, row.look)) for row in looks]


def per_trial_table(protocol: Protocol, runs: Sequence[Records]) -> pd.DataFrame:
    """One row per trial, at its final analysis. A hypothesis's columns start with its id."""
    records = runs[0]
    control = records.overall("events_control")
    columns: dict[str, Array] = {"trial": np.arange(1, records.done + 1)}
    columns |= {key: records.overall(key)[:, -1] for key in ("time", "patients", "events")}
    columns |= {"events_control": control, "events_experimental": columns["events"] - control}
    columns |= {key: records.overall(key) for key in ("hr", "target_missed")}
    for records, each in ((run, each) for run in runs for each in run.hypotheses):
        stop = records.of_hypothesis(each, "stop")
        columns[f"{each.id}:rejected"] = stop > 0
        if records.overall("time").shape[1] > 1:
            columns[f"{each.id}:stopped_at_look"] = stopped_at_look(protocol, stop)
        for name in ("z", *_MEANS, *_STANDARD_ERRORS):
            if len(values := records.of_hypothesis(each, name)):
                columns[f"{each.id}:{name}"] = values
        if not each.test.parts:
            columns[f"{each.id}:p"] = ndtr(-columns[f"{each.id}:z"])
    done = min(records.done for records in runs)
    return pd.DataFrame({name: values[:done] for name, values in columns.items()}, copy=False)


def run_notes(engines: Sequence[Engine]) -> list[str]:
    records, notes = engines[0].records, []
    if not all(engine.finished for engine in engines):
        notes.append(
            f"Stopped after {min(e.records.done for e in engines):,} of {records.trials:,} trials."
        )
    if missed := int(records.overall("target_missed").sum()):
        timed = math.isfinite(engines[0].simulator.looks[-1].time)
        notes.append(
            f"The event target was missed in {formats.counted(missed, 'trial', 'trials')} "
            f"({missed / records.done:.1%}), analysed at "
            f"{'the cut-off time' if timed else 'the last event'}."
        )
    for records, each in ((e.records, each) for e in engines for each in e.records.hypotheses):
        if (failed := records.failed_share(each)) >= 0.0005:
            notes.append(
                f"'{each.id}' could not be computed in {failed:.1%} of trials, "
                "which count as no rejection."
            )
    return notes


def distributions_table(runs: Sequence[Records]) -> pd.DataFrame:
    records = runs[0]
    overall = {name: records.overall(name)[:, -1] for name in ("time", "events")}
    overall["hr"] = records.overall("hr")
    frames = [_histogram(values).assign(quantity=name, test="") for name, values in overall.items()]
    frames += [
        _histogram(run.of_hypothesis(each, "z")).assign(quantity="z", test=each.id)
        for run in runs
        for each in run.hypotheses
    ]
    return pd.concat(frames, ignore_index=True)[["quantity", "test", "lower", "upper", "share"]]


def _histogram(values: Array) -> pd.DataFrame:
    """The outer bins also hold the rare extremes that would flatten the picture."""
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, [0.0002, 0.9998]) if len(finite) else (0.0, 0.0)
    if values.dtype.kind == "i":
        width = max(1, math.ceil((high - low) / _BINS))
        edges = np.arange(math.floor(low) - 0.5, high + width + 0.5, width)
    elif high - low <= 1e-9 * abs(high):
        edges = low + np.array([-0.5, 0.5]) * (abs(low) / 50 or 1)
    else:
        edges = np.linspace(low, high, _BINS + 1)
    share = np.histogram(np.clip(finite, edges[0], edges[-1]), edges)[0] / len(values)
    return pd.DataFrame({"lower": edges[:-1], "upper": edges[1:], "share": share})
