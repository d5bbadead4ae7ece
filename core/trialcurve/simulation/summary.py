"""Sum up simulated trials."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtr

from trialcurve import formats
from trialcurve.arrays import Array
from trialcurve.methods.survival_test import SurvivalTest
from trialcurve.planning.looks import looks_table as planned_table
from trialcurve.planning.looks import with_dates
from trialcurve.planning.timetable import CONDITIONS
from trialcurve.simulation.engine import Engine
from trialcurve.simulation.records import Records

_BINS = 40
_MEANS = ("estimate", "control", "experimental")
_STANDARD_ERRORS = ("se", "se_control", "se_experimental")


def power_table(records: Records) -> pd.DataFrame:
    return pd.DataFrame([_power_row(records, name) for name in records.names])


def summary_table(records: Records) -> pd.DataFrame:
    return pd.DataFrame([_summary_row(records)])


def estimates_table(engine: Engine) -> pd.DataFrame:
    records, unit = engine.records, engine.study.time_unit
    return pd.DataFrame([_estimates_row(records, test, unit) for test in records.tests])


def _mean(values: Array) -> float:
    finite = np.isfinite(values)
    return float(values.mean(where=finite)) if finite.any() else np.nan


def _mean_ratio(ratios: Array) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.exp(_mean(np.log(ratios))))


def _power_row(records: Records, name: str) -> dict[str, Any]:
    stop, trials = records.overall(f"{name}:stop"), records.done
    test = next((own for own in records.tests if own.id == name), None)
    ended = records.overall("ended") if records.is_joint else np.abs(stop)
    wins = int((stop > 0).sum())
    power = wins / trials
    last_look = (ended - 1)[:, None]  # -1, for a trial that never stopped, is the final one
    return {
        "test": name,
        "power": power,
        "mc_se": (power * (1 - power) / trials) ** 0.5,
        # Clopper and Pearson's 95% interval.
        "lower": betaincinv(wins, trials - wins + 1, 0.025) if wins else 0.0,
        "upper": betaincinv(wins + 1, trials - wins, 0.975) if wins < trials else 1.0,
        "failed": records.failed_share(test) if test else np.nan,
        **{
            f"expected_{key}": np.take_along_axis(records.overall(key), last_look, axis=1).mean()
            for key in ("time", "patients", "events")
        },
    }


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


def _estimates_row(records: Records, test: SurvivalTest, unit: str) -> dict[str, Any]:
    """Means of estimates, geometric for hazard ratios, and root mean squares of their errors."""

    column = partial(records.of_test, test)
    mean_z = _mean(column("z"))
    row = {"test": test.id, "mean_z": mean_z}
    row["p_of_mean_z"] = np.nan if test.parts else ndtr(-mean_z)
    row |= {name: _mean(column(name)) for name in _MEANS}
    if (estimand := test.estimand(unit)) and estimand.is_ratio:
        row["estimate"] = _mean_ratio(column("estimate"))
    return row | {name: _mean(column(name) ** 2) ** 0.5 for name in _STANDARD_ERRORS}


def looks_table(engine: Engine) -> pd.DataFrame | None:
    """The planned table, with what happened at each look that was still to come."""
    records, planned, passed = engine.records, engine.analyses.planned, engine.analyses.passed
    if planned is None:
        return None
    means = {key: records.overall(key).mean(axis=0) for key in ("events", "time", "patients")}
    deciders = [np.bincount(look) for look in records.overall("decided_by").T]
    frames = []
    for test in records.tests:
        stop, looks = records.of_test(test, "stop"), range(1, len(deciders) + 1)
        frames.append(
            planned_table(planned.outlook(test))
            .iloc[passed:]
            .assign(
                **means,
                cumulative_power=np.cumsum([(stop == look).mean() for look in looks]),
                cumulative_futility=np.cumsum([(stop == -look).mean() for look in looks]),
                decided_by=[CONDITIONS[counts.argmax()] for counts in deciders],
                decided_share=[counts.max() / records.done for counts in deciders],
            )
        )
    return with_dates(engine.study, pd.concat(frames, ignore_index=True))


def per_trial_table(runs: Sequence[Records]) -> pd.DataFrame:
    """One row per trial, at its final analysis. A test's columns start with its id."""
    records = runs[0]
    control = records.overall("events_control")
    columns: dict[str, Array] = {"trial": np.arange(1, records.done + 1)}
    columns |= {key: records.overall(key)[:, -1] for key in ("time", "patients", "events")}
    columns |= {"events_control": control, "events_experimental": columns["events"] - control}
    columns |= {key: records.overall(key) for key in ("hr", "target_missed")}
    for records, test in ((own, test) for own in runs for test in own.tests):
        stop = records.of_test(test, "stop")
        columns[f"{test.id}:rejected"] = stop > 0
        if records.overall("time").shape[1] > 1:
            columns[f"{test.id}:stopped_at_look"] = np.abs(stop)
        for name in ("z", *_MEANS, *_STANDARD_ERRORS):
            if len(values := records.of_test(test, name)):
                columns[f"{test.id}:{name}"] = values
        if not test.parts:
            columns[f"{test.id}:p"] = ndtr(-columns[f"{test.id}:z"])
    done = min(records.done for records in runs)
    return pd.DataFrame({name: values[:done] for name, values in columns.items()}, copy=False)


def run_notes(engines: Sequence[Engine]) -> list[str]:
    records, notes = engines[0].records, []
    if not all(engine.records.finished for engine in engines):
        notes.append(
            f"Stopped after {min(e.records.done for e in engines):,} of {records.trials:,} trials."
        )
    if missed := int(records.overall("target_missed").sum()):
        timed = math.isfinite(engines[0].analyses.rules[-1].time)
        notes.append(
            f"The event target was missed in {formats.counted(missed, 'trial', 'trials')} "
            f"({missed / records.done:.1%}), analysed at "
            f"{'the cut-off time' if timed else 'the last event'}."
        )
    for records, test in ((e.records, test) for e in engines for test in e.records.tests):
        if (failed := records.failed_share(test)) >= 0.0005:
            notes.append(
                f"'{test.id}' could not be computed in {failed:.1%} of trials, "
                "which count as no rejection."
            )
    return notes


def distributions_table(runs: Sequence[Records]) -> pd.DataFrame:
    records = runs[0]
    overall = {name: records.overall(name)[:, -1] for name in ("time", "events")}
    overall["hr"] = records.overall("hr")
    frames = [_histogram(values).assign(quantity=name, test="") for name, values in overall.items()]
    frames += [
        _histogram(own.of_test(test, "z")).assign(quantity="z", test=test.id)
        for own in runs
        for test in own.tests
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
