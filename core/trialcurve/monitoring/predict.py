"""Forecast a trial under its plan: each look from the endpoint whose events time it."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from trialcurve import formats
from trialcurve.data.reader import read_patients
from trialcurve.data.source import Data, Files
from trialcurve.forecasting.prediction import Forecast, PredictionJob
from trialcurve.model.endpoints import LABELS
from trialcurve.model.prediction_settings import Prediction
from trialcurve.monitoring.by_endpoint import ByEndpoint, labelled_notes
from trialcurve.monitoring.recording import are_the_same_rows
from trialcurve.study.population import reading_of
from trialcurve.study.study import Study
from trialcurve.trial.compile import protocol_of
from trialcurve.work.jobs import Job, Progress, Watcher, run_to_end

# What a user says of the events is about those of the final analysis.
_OF_ONE_ENDPOINT = ("target_events", "by_time", "events", "at_risk", "prior", "period_starts")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TrialForecast(ByEndpoint[Forecast]):
    """`origin` is the date of trial time 0, if the file has dates."""


class ForecastJob(Job[TrialForecast]):
    """A forecast is blinded, so it reads no recorded look."""

    def __init__(self, study: Study, files: Files, compare: bool = True) -> None:
        self._study = study
        self._protocol = protocol = protocol_of(study)
        looks = protocol.looks
        names = list(dict.fromkeys(look.endpoint for look in reversed(looks)))
        if len(names) > 1:
            rows = [read_patients(files.data, reading_of(study, n), "blinded") for n in names]
            names = names[:1] if are_the_same_rows(*rows) else names
        defaults = {key: getattr(Prediction(), key) for key in _OF_ONE_ENDPOINT}
        self._jobs = {}
        for name in reversed(names):
            settings = reading_of(study, name)
            if name != names[0]:
                settings = settings.but(prediction=study.prediction.model_copy(update=defaults))
            own_files = files if name == names[0] else Files(files.data)
            self._jobs[name] = PredictionJob(settings, protocol, name, own_files, compare)
        self.runs = [run for job in self._jobs.values() for run in job.runs]

    def advance(self) -> Progress:
        states = [job.advance() for job in self._jobs.values()]
        return Progress(sum(each.done for each in states), sum(each.total for each in states), {})

    def _notes(self) -> Iterator[str]:
        looks = self._protocol.looks
        if undated := [
            str(n) for n, look in enumerate(looks, 1) if look.endpoint not in self._jobs
        ]:
            yield (
                f"The file has one endpoint, which is taken to be {LABELS[looks[-1].endpoint]}. "
                f"The other times look {formats.series(undated)}. With rows for both, as in "
                "ADTTE, every look gets a date."
            )
        for number, (previous, look) in enumerate(itertools.pairwise(looks), start=2):
            if look.min_gap and look.endpoint != previous.endpoint:
                yield (
                    f"The minimum gap before look {number} is left out, as the other endpoint "
                    "times the look before it."
                )

    def result(self) -> TrialForecast:
        each = {name: job.result() for name, job in self._jobs.items()}
        return TrialForecast(
            study=self._study,
            notes=(*self._notes(), *labelled_notes(each)),
            account=each[self._study.endpoint].account,
            each=each,
            stacked=len(each) > 1,
        )


def predict(
    study: Study,
    data: Data,
    *,
    prior_data: Data | None = None,
    compare: bool = True,
    progress: Watcher | None = None,
) -> TrialForecast:
    """Predict a running trial's events from blinded data, as the study's `prediction` says.

    The tables are `target`, `prediction`, `fit`, `models`, `status`, `looks` if any are planned
    and, with entry times, `observed` and `pace`. With `compare`, `by_model` has each model's own
    date and `history` the forecasts from earlier cuts. The arm column is never read. Where both
    PFS and OS time looks, each table has a column `endpoint`.
    """
    return run_to_end(ForecastJob(study, Files.of(data, prior_data), compare), progress)
