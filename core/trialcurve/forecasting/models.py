"""Fit and compare the models that a study asks for, for events and for dropout."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, get_args

import numpy as np
import pandas as pd
from scipy.special import ndtri

from trialcurve import formats
from trialcurve.arrays import Array, before, floats
from trialcurve.data.account import Account, of_prior, warnings_of
from trialcurve.data.curve_files import LifeTable, holds_life_table, read_life_table
from trialcurve.data.patients import FromFile, Patients
from trialcurve.data.reader import read_patients
from trialcurve.data.source import Data, data_file
from trialcurve.errors import InputError
from trialcurve.forecasting.fitting import (
    Fit,
    fit_life_table,
    fit_likelihood,
    prior_patients,
)
from trialcurve.forecasting.likelihood import Observations
from trialcurve.forecasting.snapshot import Snapshot
from trialcurve.limits import check_limit
from trialcurve.model.curve import Curve
from trialcurve.model.data_settings import DataSettings
from trialcurve.model.prediction_settings import FitModel, LifeTableSettings, PlainModel
from trialcurve.stats.kaplan_meier import KaplanMeier
from trialcurve.stats.sample import NotEstimableError, Sample
from trialcurve.study.study import Study

MODELS: tuple[str, ...] = get_args(FitModel)
_AVERAGED = {"events": MODELS, "dropouts": get_args(PlainModel)}
_FEW_EVENTS = 20

Weighted = list[tuple[float, Fit]]


class Candidates:
    """Fits each model when it is first asked for."""

    def __init__(self, study: Study, data: Observations | LifeTable, outcome: str) -> None:
        self._settings, self._data, self.outcome = study.prediction, data, outcome
        self.fits: dict[str, Fit] = {}
        self.reasons: dict[str, str] = {}

    def _fit(self, names: Sequence[str]) -> list[Fit]:
        given = self._settings.period_starts if self.outcome == "events" else None
        starts = floats(given) if given else None
        power = (self._settings.life_table or LifeTableSettings()).weight_power
        for name in names:
            if name in self.fits or name in self.reasons:
                continue
            try:
                if isinstance(self._data, LifeTable):
                    self.fits[name] = fit_life_table(name, self._data, power, starts)
                else:
                    self.fits[name] = fit_likelihood(name, self._data, starts)
            except NotEstimableError as error:
                self.reasons[name] = str(error)
        return [self.fits[name] for name in names if name in self.fits]

    def ranked(self, names: Sequence[str] = MODELS) -> list[Fit]:
        """Those that can be fitted, best first."""
        return sorted(self._fit(names), key=lambda f: f.misfit if f.covariance is None else f.aic)

    def chosen(self, model: str) -> Weighted:
        """The fits behind a choice of model, best first, with their weights."""
        several = {"automatic": ("weibull", "lognormal"), "average": _AVERAGED[self.outcome]}
        names = several.get(model, (model,))
        fits = self.ranked(names)
        if not fits:
            key = "model" if self.outcome == "events" else "dropout_model"
            name = names[0].replace("_", " ")
            problem = (
                f"The {name} model cannot be fitted to the {self.outcome}: "
                f"{self.reasons[names[0]]}."
            )
            raise InputError(problem, ("prediction", key))
        if model != "average" or fits[0].covariance is None:
            return [(1.0, fits[0])]
        weights = np.exp(-(floats([fit.aic for fit in fits]) - fits[0].aic) / 2)
        return list(zip(weights / weights.sum(), fits, strict=True))

    def comparison(self, used: Weighted) -> pd.DataFrame:
        weights = {fit.family.name: weight for weight, fit in used}
        rows: list[dict[str, Any]] = []
        for name in (name for name in MODELS if name in self.fits or name in self.reasons):
            rows.append({"outcome": self.outcome, "model": name, "reason": self.reasons.get(name)})
            if fit := self.fits.get(name):
                key = "squares" if fit.covariance is None else "log_likelihood"
                rows[-1] |= {key: fit.misfit if key == "squares" else -fit.misfit}
                rows[-1] |= {"parameters": len(fit.working), "aic": fit.aic, "bic": fit.bic}
                rows[-1] |= {"weight": weights.get(name, 0.0), "median": fit.curve.median()}
        columns = ["outcome", "model", "parameters", "log_likelihood", "aic", "bic", "squares"]
        return pd.DataFrame(rows, columns=[*columns, "weight", "median", "reason"])


def parameter_table(fit: Fit) -> pd.DataFrame:
    estimates = fit.family.parameters(fit.working)
    se = np.nan if fit.covariance is None else np.sqrt(np.diag(fit.parameter_covariance()))
    columns = {"parameter": list(estimates), "estimate": list(estimates.values()), "se": se}
    return pd.DataFrame(columns).assign(model=fit.family.name)


def _covariance_table(fit: Fit) -> pd.DataFrame:
    names = list(fit.family.parameters(fit.working))
    rows = []
    if fit.covariance is not None:
        matrix = fit.parameter_covariance()
        rows = [(fit.family.name, names[a], names[b], v) for (a, b), v in np.ndenumerate(matrix)]
    return pd.DataFrame(rows, columns=["model", "first", "second", "covariance"])


@dataclass(frozen=True)
class Evidence:
    """What curves are fitted to: patients with any prior, or a life table.

    Patients with entry times also have a `snapshot`.
    """

    study: Study
    patients: Patients | None
    life_table: LifeTable | None = None
    prior_patients: Patients | None = None
    snapshot: Snapshot | None = None

    @classmethod
    def read(cls, study: Study, data: Data | None, prior_data: Data | None) -> Evidence:
        file = data_file(data)
        if holds_life_table(file, study.data):
            return cls(study, None, read_life_table(file, study))
        patients = read_patients(file, study, "blinded")
        check_limit("patients", len(patients.time))
        unfinished = before(patients.time, study.max_follow_up or np.inf)
        patients = replace(patients, ongoing=patients.ongoing & unfinished)
        return cls(study, patients, prior_patients=_read_prior(study, prior_data))

    def at_cutoff(self) -> Evidence:
        """With the corrections for last visits and late reports, where there are entry times."""
        if self.patients is None or self.patients.entry is None:
            return self
        return self.of(Snapshot.of(self.study, self.patients))

    def of(self, snapshot: Snapshot) -> Evidence:
        return replace(self, patients=snapshot.patients, snapshot=snapshot)

    @cached_property
    def _observed(self) -> dict[str, Observations]:
        if self.patients is None:
            return {}
        time, event = self.patients.time, self.patients.event
        found = {"events": Observations.of(time, event)}
        if self.snapshot and self.snapshot.delay:
            sure = ~self.snapshot.is_open
            known = Observations.of(time[sure], event[sure])
            found["events"] = known._replace(unsure=self.snapshot.event_free_until())
        dropped = ~event & ~self.patients.ongoing & before(time, self.study.max_follow_up or np.inf)
        if dropped.any():
            found["dropouts"] = Observations.of(time, dropped)
        return found

    def kaplan_meier(self, outcome: str) -> KaplanMeier:
        observed = self._observed[outcome]
        time = np.append(observed.time, observed.unsure.mean(axis=1))
        event = np.pad(observed.event, (0, len(observed.unsure)))
        return KaplanMeier.of(Sample.of(time, event))

    @property
    def account(self) -> Account:
        source = self.patients or self.life_table
        own = source.account if source else ()
        return (*own, *of_prior(self.prior_patients.account)) if self.prior_patients else own

    def _prior(self) -> Observations | None:
        prior = self.study.prediction.prior
        if patients := self.prior_patients:
            return Observations.of(patients.time, patients.event, prior.weight if prior else 1.0)
        if prior is None:
            return None
        if not (prior.curve and prior.duration and prior.events):
            problem = "Give the prior a curve, or supply prior data (--prior-data FILE)."
            raise InputError(problem, ("prediction", "prior"))
        return prior_patients(prior.curve, prior.duration, prior.events, prior.weight)

    @cached_property
    def candidates(self) -> dict[str, Candidates]:
        data: dict[str, Observations | LifeTable] = dict(self._observed)
        if self.life_table:
            data["events"] = self.life_table
        elif self.study.prediction.life_table:
            curve = self.kaplan_meier("events")
            data["events"] = LifeTable(
                curve.time, curve.survival, curve.at_risk, account=(), choices={}
            )
        elif prior := self._prior():
            data["events"] = self._observed["events"].joined(prior)
        return {
            outcome: Candidates(self.study, values, outcome) for outcome, values in data.items()
        }

    @property
    def uses_least_squares(self) -> bool:
        return bool(self.life_table or self.study.prediction.life_table)

    def notes(self) -> list[str]:
        notes = [*self.patients.notes] if self.patients else []
        notes += [warning for warning in warnings_of(self.account) if warning not in notes]
        if self.snapshot:
            notes += self.snapshot.notes
        elif self.study.prediction.report_delay:
            notes.append("The reporting delay is left out, as it needs each patient's entry time.")
        if self.patients and (events := int(self.patients.event.sum())) < _FEW_EVENTS:
            few = formats.counted(events, "event")
            notes.append(f"The fit rests on only {few}, so treat it with caution.")
        if self.patients and (self.patients.event & (self.patients.time == 0)).any():
            notes.append("Events at time 0 are fitted at half the shortest positive time.")
        if self.uses_least_squares:
            notes.append("Least squares gives no standard errors or intervals, and uses no prior.")
        return notes


def _read_prior(study: Study, data: Data | None) -> Patients | None:
    if data is None or study.prediction.life_table:
        return None
    settings = DataSettings(time_unit=study.data.time_unit)
    try:
        return read_patients(data, study.but(data=settings), "blinded")
    except InputError as error:
        raise InputError(f"In the prior data: {error.problem}") from None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fits(FromFile):
    """`curves` holds each event model that could be fitted, ready for a study's arm."""

    models: pd.DataFrame
    observed: pd.DataFrame
    parameters: pd.DataFrame
    covariance: pd.DataFrame
    fitted: pd.DataFrame
    data: pd.DataFrame | None
    curves: dict[str, Curve]


def fit_curves(study: Study, data: Data, *, prior_data: Data | None = None) -> Fits:
    """Fit every family to a file's events and dropouts, with its arms pooled.

    The tables are `models`, `parameters`, `covariance`, `fitted` and `observed`.
    """
    evidence, notes = Evidence.read(study, data, prior_data), []
    try:
        evidence = evidence.at_cutoff()
    except InputError:  # a cut-off left from another file must not stop a fit
        unset = study.but(prediction=study.prediction.model_copy(update={"now": None}))
        evidence = replace(evidence, study=unset).at_cutoff()
        notes.append("The study's data cut-off does not suit this file, and is not used.")
    if evidence.snapshot and (delay := evidence.snapshot.delay):
        mean = formats.duration(delay.mean, study.time_unit)
        notes.append(f"The fits allow for events that are reported a mean of {mean} late.")
    candidates, level = evidence.candidates, study.prediction.level
    models = [
        (outcome, own.comparison(own.chosen("average"))) for outcome, own in candidates.items()
    ]
    observed = {outcome: _observed_table(evidence, outcome) for outcome in candidates}
    times = {name: np.linspace(0, 1.5 * seen["time"].max(), 91) for name, seen in observed.items()}
    fits = [(outcome, fit) for outcome, own in candidates.items() for fit in own.fits.values()]
    return Fits(
        study=study,
        notes=(*evidence.notes(), *notes),
        account=evidence.account,
        models=_stacked(models),
        observed=_stacked(list(observed.items())),
        parameters=_stacked([(outcome, parameter_table(fit)) for outcome, fit in fits]),
        covariance=_stacked([(outcome, _covariance_table(fit)) for outcome, fit in fits]),
        fitted=_stacked([(outcome, _band(fit, times[outcome], level)) for outcome, fit in fits]),
        data=evidence.patients.overview() if evidence.patients else None,
        curves={name: fit.curve for name, fit in candidates["events"].fits.items()},
    )


def _stacked(by_outcome: list[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    frames = [frame.assign(outcome=outcome) for outcome, frame in by_outcome]
    return pd.DataFrame(
        [row for frame in frames for row in frame.to_dict("records")], columns=frames[0].columns
    )


def _observed_table(evidence: Evidence, outcome: str) -> pd.DataFrame:
    if table := evidence.life_table:
        return pd.DataFrame({"time": table.time, "survival": table.survival})
    curve = evidence.kaplan_meier(outcome)
    time = np.concatenate([[0], curve.time, [curve.longest]])
    return pd.DataFrame({"time": time, "survival": np.append(1, curve.at(time[1:]))})


def _band(fit: Fit, times: Array, level: float) -> pd.DataFrame:
    def log_cumulative(curve: Curve) -> Array:
        return np.log(np.maximum(curve.cumulative_hazard(times), 1e-300))

    nudged = floats([log_cumulative(curve) for curve in fit.nudged_curves()])
    reach = ndtri((1 + level) / 2) * fit.se_from(nudged) if len(nudged) else np.nan
    middle, lower, upper = (
        np.exp(-np.exp(np.minimum(log_cumulative(fit.curve) + shift, 10)))
        for shift in (0, reach, -reach)
    )
    columns = {"time": times, "survival": middle, "lower": lower, "upper": upper}
    return pd.DataFrame({"model": fit.family.name} | columns)
