"""Analyse a patient file under its study's plan."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from trialcurve import formats
from trialcurve.analysis.analyse import Analysis, Judged, analyse_patients
from trialcurve.data.patients import Patients
from trialcurve.data.source import Data, DataFile, data_file
from trialcurve.methods.survival_test import Outcome, SurvivalTest
from trialcurve.model.looks import EndpointName
from trialcurve.model.recorded_looks import NewLook, UnrecordedLooks
from trialcurve.monitoring.by_endpoint import ByEndpoint, labelled_notes
from trialcurve.monitoring.decisions import Decision, MonitoredStrategy
from trialcurve.monitoring.judgement import judged, judged_at_look
from trialcurve.monitoring.look_notes import ended_words, look_notes
from trialcurve.monitoring.look_order import changes_from_record
from trialcurve.monitoring.monitor import Monitored, monitored_result, require_planned_events
from trialcurve.monitoring.new_look import DataAsLook, data_as_look, stated_place
from trialcurve.monitoring.recording import (
    Outcomes,
    calendar_notes,
    events_in,
    patients_by_endpoint,
    records_of,
    run_tests,
)
from trialcurve.planning.plan import Plan
from trialcurve.planning.trial_state import TrialState
from trialcurve.study.new_look import new_look_of, with_new_look
from trialcurve.study.population import reading_of
from trialcurve.study.study import Study
from trialcurve.trial.compile import protocol_of


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TrialAnalysis(ByEndpoint[Analysis]):
    """`monitored` is the file as a look of the trial, if results are labelled by endpoint."""

    claims: pd.DataFrame | None
    looks: pd.DataFrame | None
    monitored: Monitored | None
    interim_decision: Decision | None  # None unless the file is an interim look
    ended: str  # how the trial ended before this file, if it did


def _file_as_look(
    study: Study,
    plan: Plan,
    file: DataFile,
    patients: Mapping[EndpointName, Patients],
    outcomes: Mapping[EndpointName, Outcomes],
) -> DataAsLook | None:
    """Give the trial with this file as its latest look, or None if it goes by p-values alone."""
    protocol = plan.protocol
    said = new_look_of(study)
    stated_place(TrialState(plan), said)  # which refuses a look that is not planned
    if len(protocol.hypotheses) > 1:
        require_planned_events(plan)
    has_looks = protocol.has_boundaries or protocol.labels_by_endpoint
    if not (has_looks and plan.total_events(protocol.hypotheses[0])):
        return None
    records = records_of(study, protocol, file, patients, outcomes)
    if not protocol.has_boundaries:  # any file is then the one analysis
        return data_as_look(TrialState(plan, is_marked_final=True), records, NewLook())
    return data_as_look(TrialState.of(plan, study.monitoring), records, said)


def _notes(study: Study, plan: Plan, state: TrialState | None, ended: str) -> Iterator[str]:
    hypothesis, *others = plan.protocol.hypotheses
    has_interim_looks = len(plan.protocol.looks) > 1
    if state is None and has_interim_looks:
        yield (
            "The study has interim looks but no planned number of events, so their bounds are left "
            "out, and these results hold only if this is the one analysis."
        )
    if state is None or not state.looks[-1].events:
        return
    look = state.looks[-1]
    name = "the final analysis" if state.is_final else f"look {look.number}"
    if ended:
        yield (
            f"{ended}. This file has {formats.count(max(look.events.values()))} events, against "
            f"{formats.count(plan.total_events(plan.protocol.last_hypothesis))} in the plan, and "
            "only describes what followed."
        )
    elif has_interim_looks and not others:
        events = formats.count(look.events.get(hypothesis.endpoint, 0))
        yield (
            f"This file is {name}, so each test is judged against its bound at {events} of the "
            f"planned {formats.count(plan.total_events(hypothesis))} events. p-values and "
            "intervals are not adjusted for the looks."
        )
    elif has_interim_looks:
        yield f"This file is {name}."
    if others and study.analysis.two_sided:
        yield "The endpoints are judged by their one-sided bounds."
    if others:
        yield "p-values and intervals are adjusted neither for looks nor for endpoints."


def analyse(
    study: Study,
    data: Data,
    *,
    look: int | Literal["final"] | None = None,
    unrecorded_looks: UnrecordedLooks | None = None,
) -> TrialAnalysis:
    """Compare the arms of a patient file or data frame.

    The main tables are `tests`, `arms`, `milestones` and, if the study asks for them, `subgroups`,
    `coefficients` and `parameters`. A result that the data cannot give is NaN, and its row's
    `reason` says why. With two endpoints they have a column `endpoint`, and `claims` decides.

    In a study with interim looks, the file is judged as `monitor` would judge it, which also takes
    `look` and `unrecorded_looks`.
    """
    study = with_new_look(study, look=look, unrecorded_looks=unrecorded_looks)
    plan = Plan(protocol_of(study))
    protocol = plan.protocol
    file = data_file(data)
    patients = patients_by_endpoint(study, file)
    events = events_in(patients)
    outcomes = {name: run_tests(protocol, name, rows) for name, rows in patients.items()}
    found = _file_as_look(study, plan, file, patients, outcomes)
    state = found.state if found else None
    monitored = [MonitoredStrategy(state, each) for each in protocol.strategies] if state else []
    two_sided = study.analysis.two_sided and len(patients) == 1
    tests: dict[EndpointName, list[SurvivalTest]] = {name: [] for name in patients}
    verdicts: dict[EndpointName, dict[str, Judged]] = {name: {} for name in patients}
    for place, strategy in enumerate(protocol.strategies):
        for index, each in enumerate(strategy.hypotheses):
            tests[each.endpoint].append(each.test)
            if not isinstance(outcome := outcomes[each.endpoint][each.test.id], Outcome):
                continue
            verdicts[each.endpoint][each.test.id] = (
                judged_at_look(monitored[place], index, outcome, events[each.endpoint], two_sided)
                if monitored
                else Judged(judged(each, outcome, protocol.alpha, two_sided))
            )
    settings = study.analysis.model_copy(update={"two_sided": two_sided})
    analyses = {
        name: analyse_patients(
            reading_of(study, name).but(tests=tuple(tests[name]), analysis=settings),
            rows,
            outcomes[name],
            verdicts[name],
        )
        for name, rows in patients.items()
    }
    ended = ended_words(monitored[0]) if monitored else ""
    is_a_look = state is not None and bool(state.looks[-1].events) and not ended
    is_interim = state is not None and protocol.has_boundaries and not (state.is_final or ended)
    decided = None
    if monitored and protocol.labels_by_endpoint:
        decided = monitored_result(study, monitored, (), None)
    return TrialAnalysis(
        study=study,
        notes=(
            *filter(None, [found and changes_from_record(found)]),
            *(calendar_notes(study, protocol, file) if state else ()),
            *_notes(study, plan, state, ended),
            *(decided.notes if decided else look_notes(monitored[0]) if is_a_look else ()),
            *labelled_notes(analyses),
        ),
        account=list(patients.values())[-1].account,
        each=analyses,
        stacked=protocol.labels_by_endpoint,
        claims=decided and decided.tables["claims"],
        looks=decided and decided.tables["looks"],
        monitored=decided,
        interim_decision=monitored[0].decision if is_interim else None,
        ended=ended,
    )
