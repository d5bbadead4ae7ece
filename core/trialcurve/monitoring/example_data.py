"""Simulated patient files that pages open on, and that serve as templates."""

import datetime as dt

import numpy as np
import pandas as pd

from trialcurve.arrays import round_step
from trialcurve.methods.log_rank import LogRank
from trialcurve.model.design_settings import SimulationSettings
from trialcurve.model.endpoints import Endpoints
from trialcurve.model.fields import DAYS_PER_UNIT
from trialcurve.model.looks import Cutoff
from trialcurve.planning.schedule import Schedule
from trialcurve.simulation.patients import simulated_patients
from trialcurve.simulation.run import simulate
from trialcurve.stats.kaplan_meier import KaplanMeier
from trialcurve.stats.sample import Sample
from trialcurve.study.examples import completed
from trialcurve.study.study import Study, required
from trialcurve.trial.compile import compile_study

_CANDIDATES = 25
_FIRST_DAY = dt.date(2025, 1, 6)
_INTERIM_SHARE_OF_EVENTS = 0.55


def example_patients(study: Study, interim: bool) -> pd.DataFrame:
    """A simulated trial of the study, at its cut-off or at an interim. Two endpoints are ADTTE."""
    study = completed(study)
    has_both = len(study.followed) > 1
    if has_both and interim and study.has_interim_looks:
        return simulated_patients(study, layout="adtte", look=1)
    study = _cut_early(study) if interim else study
    return simulated_patients(study, layout="adtte") if has_both else _typical_trial(study)


def _cut_early(study: Study) -> Study:
    cutoff = required(study.cutoff, "cutoff")
    trial = compile_study(study)
    final = min(cutoff.events or np.inf, Schedule(trial, trial.protocol.looks[-1:]).events[0])
    events = max(1, round(final * _INTERIM_SHARE_OF_EVENTS))
    time = cutoff.time and 0.8 * cutoff.time
    return study.but(cutoff=Cutoff(events=events, time=time, endpoint=cutoff.endpoint))


def _typical_trial(study: Study) -> pd.DataFrame:
    few = SimulationSettings(trials=_CANDIDATES, seed=study.simulation.seed)
    only = Endpoints.model_validate({study.endpoint: {}})
    study = study.but(simulation=few, tests=(LogRank(id="logrank"),), looks=None, endpoints=only)
    typical = simulate(study).per_trial().sort_values("hr")["trial"].iloc[_CANDIDATES // 2]
    patients, days = simulated_patients(study, [typical]), DAYS_PER_UNIT[study.time_unit]
    first_day = study.start_date or _FIRST_DAY
    columns = {
        "subject": patients["subject"],
        "arm": patients["arm"].str.capitalize(),
        **({"stratum": patients["stratum"]} if study.strata else {}),
        "entry": [
            first_day + dt.timedelta(days=min(int(e * days), 60_000)) for e in patients["entry"]
        ],
        "time_days": np.ceil(patients["time"] * days).astype(int),
        "event": patients["event"],
        "ongoing": patients["ongoing"],
    }
    return pd.DataFrame(columns)


def example_figure(study: Study) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A simulated control arm as a digitiser would give it: points, and numbers at risk."""
    study = completed(study)
    patients = _typical_trial(study).query("arm == 'Control'")
    time = patients["time_days"].to_numpy() / DAYS_PER_UNIT[study.time_unit]
    sample = Sample.of(time, patients["event"].to_numpy())
    clicks = np.linspace(0, time.max(), 200)
    marks = np.arange(0, time.max(), round_step(time.max(), 8))
    survival = 100 * KaplanMeier.of(sample).at(clicks)
    return (
        pd.DataFrame({"time": clicks.round(3), "survival": survival.round(1)}),
        pd.DataFrame({"time": marks, "at_risk": sample.at_risk(marks)}),
    )
