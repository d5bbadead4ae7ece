"""Trials that go on from their interim data."""

import math

import numpy as np

from trialcurve.arrays import Array
from trialcurve.data.cells import label_of
from trialcurve.data.patients import Patients
from trialcurve.errors import InputError
from trialcurve.forecasting.enrolment import Enrolment
from trialcurve.forecasting.snapshot import Snapshot
from trialcurve.limits import check_limit
from trialcurve.model.design_settings import MOST_STRATA
from trialcurve.model.looks import EndpointName
from trialcurve.model.piecewise import constant_ratio
from trialcurve.model.population import Population
from trialcurve.planning.plan import Plan
from trialcurve.simulation.draw import Block, Samplers, draw_strata
from trialcurve.stats.cox import cox_log_ratio
from trialcurve.stats.sample import NotEstimableError
from trialcurve.study.study import Study, required
from trialcurve.trial.hypothesis import Conditions
from trialcurve.trial.protocol import Protocol


def planned_population(planned: Population, patients: Patients) -> Population:
    """The file's strata, each with the curves of the study's stratum of that name, if any."""
    overall = (planned.overall(0), planned.overall(1))
    if patients.stratum is None:
        return Population(("All patients",), (1.0,), (overall,))
    if len(patients.stratum_names) > MOST_STRATA:
        raise InputError(f"Simulation takes at most {MOST_STRATA} strata.", ("data", "stratum"))
    by_name = {
        label_of(name): pair for name, pair in zip(planned.names, planned.by_stratum, strict=True)
    }
    shares = np.bincount(patients.stratum) / len(patients.stratum)
    by_stratum = tuple(by_name.get(label_of(name), overall) for name in patients.stratum_names)
    return Population(patients.stratum_names, tuple(shares), by_stratum)


class ContinuedTrials:
    """Trials that share the interim data and differ in what follows."""

    def __init__(
        self,
        conditions: Conditions,
        patients: Patients,
        enrolment: Enrolment,
        population: Population,
    ) -> None:
        assert patients.arm is not None
        self._conditions = conditions
        self._enrolment = enrolment
        self._samplers = Samplers.of(population)
        self.strata, self.patients = len(self._samplers.shares), enrolment.total
        cell = (patients.arm + 2 * (0 if patients.stratum is None else patients.stratum)).astype(
            np.uint8
        )
        time, going, done = patients.time, patients.ongoing, ~patients.ongoing
        self._ongoing = enrolment.entry[going], cell[going]
        self._levels = [
            s.levels_at(time[going], cell[going])
            for s in (self._samplers.events, self._samplers.dropout)
        ]
        event, dropout = (
            np.where(patients.event, time, np.inf),
            np.where(patients.event, np.inf, time),
        )
        self._finished = Block(enrolment.entry[done], event[done], dropout[done], cell[done])
        self._experimental = int(patients.arm.sum())

    def _future_arms(self, rng: np.random.Generator, entry: Array) -> Array:
        share, coins = self._conditions.experimental_share, rng.random(entry.shape)
        if not self._conditions.has_fixed_arms or self._conditions.has_random_total:
            return coins < share
        wanted = round(self.patients * share) - self._experimental
        if not 0 < wanted < entry.shape[1]:
            return np.full(entry.shape, wanted > 0)
        return coins <= np.partition(coins, wanted - 1, axis=1)[:, wanted - 1, None]

    def draw(self, rng: np.random.Generator, trials: int) -> dict[EndpointName, Block]:
        def repeated(values: Array) -> Array:
            return np.broadcast_to(values, (trials, len(values)))

        future = self._enrolment.draw(rng, trials)
        arms = self._future_arms(rng, future).astype(np.uint8)
        entry = np.hstack([repeated(self._ongoing[0]), future])
        cell = np.hstack(
            [repeated(self._ongoing[1]), draw_strata(rng, self._samplers.shares, arms)]
        )
        cell = np.ascontiguousarray(cell)
        event = self._samplers.events.draw(rng, cell, self._levels[0])
        dropout = self._samplers.dropout.draw(rng, cell, self._levels[1])
        drawn = (entry, event, dropout, cell)
        joined = (
            np.ascontiguousarray(np.hstack([new, repeated(old)]))
            for new, old in zip(drawn, self._finished, strict=True)
        )
        return {self._conditions.endpoint: Block(*joined)}


class Continuation:
    """One endpoint's patients so far, and the trials that go on from them under each effect.

    `plan` has the endpoint's hypothesis as a trial of its own. `sources` has the planned effect
    and, with `compare`, the trend so far and no effect.
    """

    def __init__(self, study: Study, plan: Plan, patients: Patients, compare: bool) -> None:
        check_limit("patients", len(patients.time))
        conditions = plan.protocol.conditions
        # A back-test and a reporting delay belong to the blinded forecast.
        settings = study.prediction.model_copy(update={"back_test": None, "report_delay": 0.0})
        snapshot = Snapshot.of(study.but(prediction=settings), patients)
        self.patients = patients
        self.events = int(patients.event.sum())
        self.enrolment = Enrolment.of(study, snapshot.entry, snapshot.now)
        self.notes = [*patients.notes, *snapshot.notes, *self.enrolment.notes]
        self._check_still_running(plan.protocol)
        planned = planned_population(conditions.assumed.population(conditions.endpoint), patients)
        # The trend is estimated within the strata that it is applied to, or that the test has.
        is_stratified = conditions.assumed.strata or plan.protocol.hypotheses[0].test.uses_strata
        samples = patients.sample.strata if is_stratified else [patients.sample]
        try:
            self.trend = math.exp(cox_log_ratio([sample.risk_table for sample in samples])[0])
        except NotEstimableError as error:
            self.trend = math.nan
            self.notes.append(f"There is no trend to continue: {error}.")
        populations = {"planned": planned}
        for effect, ratio in {"trend": self.trend, "none": conditions.margin}.items():
            if compare and math.isfinite(ratio):
                populations[effect] = planned.with_effect(constant_ratio(ratio))
        self.sources = {
            effect: ContinuedTrials(conditions, snapshot.patients, self.enrolment, population)
            for effect, population in populations.items()
        }

    def _check_still_running(self, protocol: Protocol) -> None:
        required(protocol.has_cutoff or None, "cutoff")
        final = protocol.looks[-1]
        if final.events and final.events <= self.events and not final.has_minimums:
            raise InputError(
                f"The data already has {self.events} events; the target of {final.events} must be "
                "higher.",
                ("cutoff", "events"),
            )
        if final.time <= self.enrolment.now:
            raise InputError(
                f"The data runs to {self.enrolment.now:.4g}; the cut-off {final.time:g} must be "
                "later.",
                ("cutoff", "time"),
            )
        if self.patients.stratum is None and any(test.uses_strata for test in protocol.tests):
            raise InputError("A stratified test needs the stratum column.", ("data", "stratum"))
