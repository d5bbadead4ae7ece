"""Turn a patient file into a recorded look, and tie records to the plan they were made under."""

import contextlib
import hashlib
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from trialcurve.data.patients import Patients
from trialcurve.data.raw import name_key
from trialcurve.data.reader import read_patients
from trialcurve.data.source import DataFile
from trialcurve.data.trial_clock import head_start, on_trial_clock, start_date_notes
from trialcurve.errors import InputError
from trialcurve.forecasting.enrolment import entry_times, last_contact, trial_time
from trialcurve.formats import printable
from trialcurve.methods.cox import estimator_for
from trialcurve.methods.survival_test import Outcome
from trialcurve.model.fields import DAYS_PER_UNIT
from trialcurve.model.looks import EndpointName
from trialcurve.model.recorded_looks import Monitoring, RecordedLook
from trialcurve.monitoring.decisions import LookRow, MonitoredStrategy
from trialcurve.monitoring.look_order import check_is_next
from trialcurve.monitoring.new_look import data_as_look
from trialcurve.planning.plan import Plan
from trialcurve.planning.trial_state import Records, TrialState
from trialcurve.stats.sample import NotEstimableError
from trialcurve.study.file import as_data, parse_study
from trialcurve.study.new_look import new_look_of
from trialcurve.study.population import reading_of
from trialcurve.study.study import ARMS, Study, required
from trialcurve.trial.compile import protocol_of
from trialcurve.trial.hypothesis import Hypothesis
from trialcurve.trial.protocol import Protocol

Record = dict[str, Any]  # as it stands in a study file
Outcomes = dict[str, Outcome | NotEstimableError]  # by test
_LONGEST_LABEL = 200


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


def _dated(study: Study, endpoint: EndpointName, file: DataFile) -> Patients | None:
    """Read a file with its entries. One without them says nothing of the calendar."""
    with contextlib.suppress(InputError):
        patients = read_patients(file, reading_of(study, endpoint), "interim")
        return None if patients.entry is None else patients
    return None


def calendar_notes(study: Study, protocol: Protocol, file: DataFile) -> list[str]:
    """A wrong start date matters only where the calendar can bring a look."""
    if not (study.start_date and protocol.follows_the_calendar and protocol.has_boundaries):
        return []
    dated = _dated(study, protocol.last_hypothesis.endpoint, file)
    return start_date_notes(dated.origin if dated else None, study.start_date)


def _dates(study: Study, endpoint: EndpointName, file: DataFile) -> Record:
    """Give a file's cut-off time and, if a look waits for it, that of its last entry."""
    if (dated := _dated(study, endpoint, file)) is None:
        return {}
    dated = on_trial_clock(dated, study)
    record = {"time": last_contact(dated)}
    if dated.cutoff:
        with contextlib.suppress(InputError):  # follow-up runs past the file's own cut-off
            record["time"] = trial_time(dated.cutoff, dated, study.time_unit)
    if any(rule.min_follow_up is not None for rule in study.cut_rules):
        record["last_entry"] = float(entry_times(dated).max())
    return {key: max(time - head_start(dated, study), 0) for key, time in record.items()}


def _analysed(hypothesis: Hypothesis, patients: Patients) -> Record:
    def texts(values: Iterable[str]) -> list[str]:
        return [printable(value)[:_LONGEST_LABEL] for value in values]

    where = sorted(patients.reading.get("where", {}).items())
    return {
        "filters": texts(
            f"{name} = {value}" for name, value in where if name_key(name) != "paramcd"
        ),
        "strata": texts(
            sorted(patients.reading.get("strata", ())) if hypothesis.test.uses_strata else ()
        ),
        "arms": texts(patients.reading[role] for role in ARMS),
    }


def record_of(
    study: Study, hypothesis: Hypothesis, file: DataFile, patients: Patients, outcomes: Outcomes
) -> RecordedLook:
    """Sum up one endpoint of a file that has events, without any patient's row."""
    first, *others = (_statistic(test, outcome) for test, outcome in outcomes.items())
    record = first | {"events": int(patients.event.sum()), "others": others}
    record |= _dates(study, hypothesis.endpoint, file)
    record |= {"time_unit": study.time_unit, "analysed": _analysed(hypothesis, patients)}
    with contextlib.suppress(NotEstimableError):
        cox = estimator_for(hypothesis.test).on_data(hypothesis.conditions, patients.sample)
        record["hazard_ratio"] = finite_or_none(cox.values["estimate"])
    return parse_looks([record]).looks[0]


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


def monitoring_of(state: TrialState) -> Monitoring:
    """Give a trial's recorded looks as a study holds them. Looks out of order are refused."""
    records = (
        as_data(record) | _naming(state, name, look.number, look.place)
        for look in state.looks
        for name, record in look.records.items()
    )
    return parse_looks(records, state.is_marked_final)


def with_typed_look(study: Study, typed: Mapping[EndpointName, Record]) -> Study:
    """Give the study with these typed results as its next look.

    Their events and date place it, unless the look that they point to does not test them all.
    """
    state = TrialState.of(Plan(protocol_of(study)), study.monitoring)
    records = {
        each.endpoint: parse_looks(
            [{"test": each.test.id, "time_unit": study.time_unit} | typed[each.endpoint]]
        ).looks[0]
        for each in state.protocol.hypotheses
        if each.endpoint in typed
    }
    said = new_look_of(study)
    found = data_as_look(state, records, said)
    if found.state.looks[-1].records.keys() != records.keys() and said.look is None:
        found = data_as_look(state, records, said.model_copy(update={"look": state.next_look + 1}))
    check_is_next(state, found, said)
    return study.but(monitoring=monitoring_of(found.state))


def records_of(
    study: Study,
    protocol: Protocol,
    file: DataFile,
    patients: Mapping[EndpointName, Patients],
    outcomes: Mapping[EndpointName, Outcomes],
) -> Records:
    """An endpoint without events has no record."""
    return {
        name: record_of(study, each, file, patients[name], outcomes[name])
        for each in protocol.hypotheses
        if (name := each.endpoint) in patients and patients[name].event.any()
    }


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
    return study.but(monitoring=Monitoring(looks=tuple(records), final=state.is_marked_final))
