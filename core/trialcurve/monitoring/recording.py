"""Turn a patient file into a recorded look, and tie records to the plan they were made under."""

import contextlib
import hashlib
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from trialcurve.data.patients import Patients
from trialcurve.data.reader import read_patients
from trialcurve.data.source import DataFile
from trialcurve.errors import InputError
from trialcurve.forecasting.enrolment import last_contact
from trialcurve.methods.cox import estimator_for
from trialcurve.methods.survival_test import Outcome
from trialcurve.model.fields import DAYS_PER_UNIT
from trialcurve.model.looks import EndpointName
from trialcurve.model.recorded_looks import Monitoring
from trialcurve.monitoring.decisions import LookRow, MonitoredStrategy
from trialcurve.planning.notes import about
from trialcurve.planning.plan import Plan
from trialcurve.planning.trial_state import TrialState
from trialcurve.stats.sample import NotEstimableError
from trialcurve.study.file import as_data, parse_study
from trialcurve.study.population import reading_of
from trialcurve.study.study import Study, required
from trialcurve.trial.compile import protocol_of
from trialcurve.trial.hypothesis import Hypothesis
from trialcurve.trial.protocol import Protocol

Record = dict[str, Any]  # as it stands in a study file
Outcomes = dict[str, Outcome | NotEstimableError]  # by test


def plan_digest(study: Study, plan: Plan) -> str:
    """Sum up what the boundaries depend on, whatever the time unit.

    Saved looks hold this digest, so what goes into it, and in which order, must not change.
    """
    protocol = plan.protocol
    days = DAYS_PER_UNIT[study.time_unit]
    looks = study.looks and as_data(study.looks.rescaled(days))
    cutoff = study.cutoff and as_data(study.cutoff.rescaled(days))
    parts: list[Any] = [study.alpha, study.margin, study.allocation_ratio, cutoff, looks]
    totals = [plan.total_events(each) for each in protocol.hypotheses]
    if protocol.labels_by_endpoint:
        parts.append([as_data(settings) for settings in study.tested.values()])
        parts.append([as_data(each.test.rescaled(days)) for each in protocol.hypotheses])
    if study.cutoff and (all(totals) if protocol.labels_by_endpoint else not study.cutoff.events):
        parts.append([round(total or 0) for total in totals])  # which the curves may give
    text = json.dumps([*parts, as_data(study.tests[0].rescaled(days))], sort_keys=True)
    rounded = json.loads(text, parse_float=lambda number: f"{float(number):.8g}")
    return hashlib.sha256(json.dumps(rounded).encode()).hexdigest()[:12]


def are_the_same_rows(first: Patients, second: Patients) -> bool:
    return first.reading.get("where") == second.reading.get("where")


def patients_by_endpoint(study: Study, file: DataFile) -> dict[EndpointName, Patients]:
    found = {name: read_patients(file, reading_of(study, name)) for name in study.tested}
    if len(found) == 2 and are_the_same_rows(*found.values()):
        raise InputError(
            "The study tests PFS and OS, so the file needs rows for each, marked in a PARAMCD "
            "column as in ADTTE. For a file of one endpoint, choose that endpoint alone.",
            ("endpoints",),
        )
    return found


def events_in(patients: Mapping[EndpointName, Patients]) -> dict[EndpointName, int]:
    return {name: int(each.event.sum()) for name, each in patients.items()}


def run_tests(protocol: Protocol, endpoint: EndpointName, patients: Patients) -> Outcomes:
    """Run every strategy's test of this endpoint, the deciding one first."""
    outcomes: Outcomes = {}
    for each in (h for s in protocol.strategies for h in s.hypotheses if h.endpoint == endpoint):
        try:
            if each.test.uses_strata and patients.stratum is None:
                raise NotEstimableError("no stratum column is chosen")
            outcomes[each.test.id] = each.test.on_data(each.conditions, patients.sample)
        except NotEstimableError as error:
            outcomes[each.test.id] = error
    return outcomes


def _statistic(test: str, outcome: Outcome | NotEstimableError) -> Record:
    if isinstance(outcome, NotEstimableError):
        return {"test": test}
    record = {"test": test, "z": float(np.clip(outcome.values["z"], -1000, 1000))}
    if outcome.component_z is None:
        return record | {"variance": float(outcome.variance[0, 0])}
    parts = np.nan_to_num(outcome.component_z).clip(-1000, 1000).tolist()
    return record | {"component_z": parts, "covariance": outcome.variance.tolist()}


def statistics_of(patients: Patients, outcomes: Outcomes) -> Record:
    first, *others = (_statistic(test, outcome) for test, outcome in outcomes.items())
    return first | {"events": int(patients.event.sum()), "others": others}


def date_and_ratio(
    study: Study, hypothesis: Hypothesis, file: DataFile, patients: Patients
) -> Record:
    """Give a file's cut-off time and Cox estimate, where it has them."""
    record: Record = {}
    with contextlib.suppress(InputError):  # a file without entries says nothing of the calendar
        dated = read_patients(file, reading_of(study, hypothesis.endpoint), "interim")
        late = (dated.origin - study.start_date).days if dated.origin and study.start_date else 0
        record["time"] = max(last_contact(dated) + late / DAYS_PER_UNIT[study.time_unit], 0)
    with contextlib.suppress(NotEstimableError):
        cox = estimator_for(hypothesis.test).on_data(hypothesis.conditions, patients.sample)
        record["hazard_ratio"] = finite_or_none(cox.values["estimate"])
    return record


def finite_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def parse_looks(records: Iterable[Record], final: bool = False) -> Monitoring:
    monitoring = {"looks": list(records), "final": final}
    return required(parse_study({"format": 1, "monitoring": monitoring}).monitoring, "monitoring")


def _naming(state: TrialState, endpoint: EndpointName, number: int, place: int) -> Record:
    """Give the keys by which a record says what it is of, if the study's records have them."""
    if not state.protocol.labels_by_endpoint:
        return {}
    is_moved = place + 1 != min(number, len(state.protocol.looks))
    return {"endpoint": endpoint, "look": number, "planned_look": place + 1 if is_moved else None}


def with_look(
    study: Study, state: TrialState, place: int, records: Mapping[EndpointName, Record]
) -> Study:
    """Give the study with one more look, which follows the rules of the planned look `place`."""
    monitoring = study.monitoring or Monitoring()
    looks = [as_data(look) for look in monitoring.looks]
    stamp = {"time_unit": study.time_unit, "plan": plan_digest(study, state.plan)}
    for each in state.protocol.hypotheses:
        if each.endpoint in records:
            naming = _naming(state, each.endpoint, state.number_of(place), place)
            looks.append({"test": each.test.id} | stamp | naming | records[each.endpoint])
    return study.but(monitoring=parse_looks(looks, monitoring.final))


def with_typed_look(study: Study, records: Mapping[EndpointName, Record]) -> Study:
    """Give the study with these typed results as its next look.

    Their events place it, unless the look that they are nearest to does not test them all.
    """
    state = TrialState.of(Plan(protocol_of(study)), study.monitoring)
    place = state.place_of({name: record["events"] for name, record in records.items()})
    if not records.keys() <= {each.endpoint for each in state.tested_at(place)}:
        place = state.next_look
    return with_look(study, state, place, records)


def with_file(
    study: Study, state: TrialState, file: DataFile, patients: Mapping[EndpointName, Patients]
) -> tuple[Study, list[str]]:
    """Give the study with this file as its next look, and notes on what limits its tests."""
    place = state.place_of(events_in(patients))
    if not (tested := state.tested_at(place)):
        raise InputError(
            f"By its events this file belongs with planned look {place + 1}, where no endpoint is "
            "still to be tested. Wait for the next look, or mark this one as the final analysis."
        )
    records = {}
    notes = []
    for hypothesis in tested:
        rows = patients[hypothesis.endpoint]
        if not rows.event.any():
            raise InputError("The file has no events, so it cannot be a look.")
        if hypothesis.test.uses_strata and rows.stratum is None:
            raise InputError("A stratified test needs the stratum column.", ("data", "stratum"))
        outcomes = run_tests(state.protocol, hypothesis.endpoint, rows)
        dated = date_and_ratio(study, hypothesis, file, rows)
        records[hypothesis.endpoint] = statistics_of(rows, outcomes) | dated
        said = list(rows.notes)
        for test, outcome in outcomes.items():
            if isinstance(outcome, NotEstimableError):
                said.append(f"'{test}' cannot be computed from this file: {outcome}.")
            else:
                said += [f"'{test}' {clause}." for clause in outcome.remarks]
        notes += about(state.protocol.strategies[0], hypothesis, said)
    return with_look(study, state, place, records), notes


def with_boundaries_used(
    study: Study, monitored: Sequence[MonitoredStrategy], digest: str
) -> Study:
    """Write each look's boundaries into its record, so that no later edit changes a decision."""
    first, *alternatives = monitored
    state = first.state

    def used(held: int, row: LookRow) -> Record:
        return {
            "test": row.test,
            "z_bound": finite_or_none(row.z_bound_own),
            "futility_z": finite_or_none(row.futility_z),
            "was_interim": held < len(state.looks) - 1 or not state.is_final,
        }

    records = []
    for held, look in enumerate(state.looks):
        rows = [each.rows[0][held] for each in alternatives if held in each.rows[0]]
        of_others = {row.test: used(held, row) for row in rows}
        for index, each in enumerate(first.hypotheses):
            if (record := each.records.get(held)) is None:
                continue
            row = first.rows[index].get(held) or first.row(index, held)
            update = used(held, row) | {
                "futility_hr": finite_or_none(row.futility_hr),
                "others": tuple(
                    s.model_copy(update=of_others.get(str(s.test))) for s in record.others
                ),
                "plan": record.plan or digest,
                "time_unit": record.time_unit or study.time_unit,
            }
            if naming := _naming(state, row.endpoint, look.number, look.place):
                update |= naming | {"alpha_share": first.strategy.graph.weights[index]}
                update["z_bound_recycled"] = finite_or_none(row.z_bound_recycled)
            records.append(record.model_copy(update=update))
    monitoring = study.monitoring or Monitoring()
    return study.but(monitoring=monitoring.model_copy(update={"looks": tuple(records)}))
