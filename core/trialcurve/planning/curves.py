"""The assumed curves as tables: values over time, summaries, and who is in which state."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from trialcurve.arrays import Array, floats, ratio
from trialcurve.model.curve import Curve, subgroups
from trialcurve.model.illness_death import IllnessDeath
from trialcurve.model.transitions import has_progression, progression_free
from trialcurve.planning.columns import repeated, stacked
from trialcurve.planning.correlation import time_correlations
from trialcurve.planning.timescale import patient_horizon, regular_times
from trialcurve.planning.truth_notes import truth_notes
from trialcurve.results import NamedTables
from trialcurve.study.study import ARMS, Study
from trialcurve.trial.compile import compile_study


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Curves(NamedTables):
    curves: pd.DataFrame
    quantiles: pd.DataFrame
    milestones: pd.DataFrame
    states: pd.DataFrame
    endpoints: pd.DataFrame | None


def curves(study: Study) -> Curves:
    """Both arms' curves at the study's `times`.

    The tables are `curves`, `quantiles`, `milestones` (survival and RMST at round times) and
    `states` (each subgroup's occupancy of each state). With progression, `endpoints` has each
    arm's median PFS and OS, and their correlation.
    """
    trial = compile_study(study)
    pair = trial.truth.population("os").event_curves()
    times = pd.unique(floats(study.times or [0, *regular_times(patient_horizon(trial, "os"))]))
    quartiles = [(arm, *c.quantile([0.25, 0.5, 0.75])) for arm, c in zip(ARMS, pair, strict=True)]
    return Curves(
        study=study,
        notes=tuple(truth_notes(trial.truth, study.time_unit)),
        curves=curve_values(pair, times),
        quantiles=pd.DataFrame(
            quartiles, columns=["arm", "lower_quartile", "median", "upper_quartile"]
        ),
        milestones=_milestones(pair, regular_times(max(times.max(), 1e-9), 6)),
        states=state_occupancy(pair, times),
        endpoints=_endpoints(pair),
    )


def _milestones(pair: tuple[Curve, Curve], times: Array) -> pd.DataFrame:
    arms = list(zip(ARMS, pair, strict=True))
    survival = {f"survival_{arm}": curve.survival(times) for arm, curve in arms}
    rmst = {f"rmst_{arm}": [curve.rmst(time) for time in times] for arm, curve in arms}
    return pd.DataFrame({"time": times} | survival | rmst)


def _endpoints(pair: tuple[Curve, Curve]) -> pd.DataFrame | None:
    rows = [
        (arm, progression_free(curve).median(), curve.median(), *time_correlations(curve))
        for arm, curve in zip(ARMS, pair, strict=True)
        if has_progression(curve)
    ]
    columns = ["arm", "median_pfs", "median_os", "correlation", "rank_correlation"]
    return pd.DataFrame(rows, columns=columns) if rows else None


def drawing_times(pair: tuple[Curve, ...], end: float) -> Array:
    """Times that draw the curves smoothly, and their jumps upright."""
    kinks = floats([kink for curve in pair for kink in curve.kinks() if kink < end])
    return np.unique(np.concatenate([np.linspace(0, end, 161), kinks, kinks * (1 - 1e-9)]))


def curve_values(pair: tuple[Curve, Curve], times: Array) -> pd.DataFrame:
    hazards = [curve.hazard(times) for curve in pair]
    parts = []
    for arm, curve, hazard in zip(ARMS, pair, hazards, strict=True):
        cumulative = curve.cumulative_hazard(times)
        stable = [alive for _, state, alive in _states(curve, times) if state != "progressed"]
        columns = {
            "time": times,
            "arm": repeated(arm, times),
            "survival": np.exp(-cumulative),
            "hazard": hazard,
            "cumulative_hazard": cumulative,
            "distribution": -np.expm1(-cumulative),
            "hazard_ratio": ratio(hazard, hazards[0], np.nan),
            "progression_free": np.sum(stable, axis=0),
        }
        parts.append(columns)
    return stacked(parts)


def _states(curve: Curve, times: Array) -> Iterator[tuple[str, str, Array]]:
    for name, share, part in subgroups(curve):
        if isinstance(part, IllnessDeath):
            stable, progressed = part.occupancy(times)
            yield name, "stable", share * stable
            yield name, "progressed", share * progressed
        else:
            yield name, "alive", share * part.survival(times)


def state_occupancy(pair: tuple[Curve, Curve], times: Array) -> pd.DataFrame:
    parts = []
    for arm, curve in zip(ARMS, pair, strict=True):
        states = list(_states(curve, times))
        survivors = np.sum([alive for _, _, alive in states], axis=0)
        parts += [
            {
                "time": times,
                "arm": repeated(arm, times),
                "subgroup": repeated(name, times),
                "state": repeated(state, times),
                "share": alive,
                "share_of_survivors": ratio(alive, survivors, np.nan),
            }
            for name, state, alive in states
        ]
    return stacked(parts)
