"""Analyse a patient file under its study's plan."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from trialcurve import formats
from trialcurve.analysis.analyse import Analysis, Judged, analyse_patients
from trialcurve.data.patients import Patients
from trialcurve.data.source import Data, DataFile, data_file
from trialcurve.methods.survival_test import Outcome, SurvivalTest
from trialcurve.model.looks import EndpointName
from trialcurve.monitoring.by_endpoint import ByEndpoint, labelled_notes
from trialcurve.monitoring.decisions import MonitoredStrategy
from trialcurve.monitoring.judgement import judged, judged_at_look, state_at_file
from trialcurve.monitoring.monitor import Monitored, monitored_result, require_planned_events
from trialcurve.monitoring.recording import (
    Outcomes,
    date_and_ratio,
    events_in,
    patients_by_endpoint,
    run_tests,
    statistics_of,
)
from trialcurve.planning.plan import Plan
from trialcurve.planning.trial_state import TrialState
from trialcurve.study.population import reading_of
from trialcurve.study.study import Study
from trialcurve.trial.compile import protocol_of


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TrialAnalysis(ByEndpoint[Analysis]):
    """`monitored` is the file as a look of the trial, if results are labelled by endpoint."""

    claims: pd.DataFrame | None
    looks: pd.DataFrame | None
    monitored: Monitored | None


def _state_with(
    study: Study,
    plan: Plan,
    file: DataFile,
    patients: Mapping[EndpointName, Patients],
    outcomes: Mapping[EndpointName, Outcomes],
) -> TrialState | None:
    """Give the trial with this file as its latest look, or None if it goes by p-values alone."""
    protocol = plan.protocol
    if len(protocol.hypotheses) > 1:
        require_planned_events(plan)
    has_looks = protocol.has_boundaries or protocol.labels_by_endpoint
    if not (has_looks and plan.total_events(protocol.hypotheses[0])):
        return None
    records = {name: statistics_of(patients[name], outcomes[name]) for name in patients}
    for each in protocol.hypotheses if protocol.labels_by_endpoint else ():
        records[each.endpoint] |= date_and_ratio(study, each, file, patients[each.endpoint])
    if not protocol.has_boundaries:  # any file is then the one analysis
        return state_at_file(TrialState(plan, is_marked_final=True), records)
    return state_at_file(TrialState.of(plan, study.monitoring), records)


def _notes(study: Study, plan: Plan, state: TrialState | None) -> Iterator[str]:
    hypothesis, *others = plan.protocol.hypotheses
    has_interim_looks = len(plan.protocol.looks) > 1
    if state is None and has_interim_looks:
        yield (
            "The study has interim looks but no planned number of events, so their bounds are left "
            "out, and these results hold only if this is the one analysis."
        )
    if state is None:
        return
    *earlier, look = state.looks
    if has_interim_looks and not others:
        source = (
            "as they were recorded"
            if study.monitoring and study.monitoring.looks
            else "to have come as planned"
        )
        yield (
            f"The study has interim looks, so each test is judged against its bound at "
            f"{formats.count(look.events.get(hypothesis.endpoint, 0))} of the planned "
            f"{formats.count(plan.total_events(hypothesis))} events, with any earlier looks taken "
            f"{source}. p-values and intervals are not adjusted for the looks."
        )
    elif has_interim_looks:
        is_last = look.place == len(plan.protocol.looks) - 1
        name = "the final analysis" if is_last else f"look {look.number}"
        note = f"By its events, this file is {name}."
        if assumed := sum(not each.records for each in earlier):
            note += (
                f" {formats.counted(assumed, 'earlier look is', 'earlier looks are')} not "
                "recorded, and taken to have come as planned and shown nothing, so no alpha is "
                "passed on from there. Record the looks under monitoring to have it."
            )
        yield note
    if others and study.analysis.two_sided:
        yield "The endpoints are judged by their one-sided bounds."
    if others:
        yield "p-values and intervals are adjusted neither for looks nor for endpoints."


def analyse(study: Study, data: Data) -> TrialAnalysis:
    """Compare the arms of a patient file or data frame.

    The main tables are `tests`, `arms`, `milestones` and, if the study asks for them, `subgroups`,
    `coefficients` and `parameters`. A result that the data cannot give is NaN, and its row's
    `reason` says why. With two endpoints they have a column `endpoint`, and `claims` decides.
    """
    plan = Plan(protocol_of(study))
    protocol = plan.protocol
    file = data_file(data)
    patients = patients_by_endpoint(study, file)
    events = events_in(patients)
    outcomes = {name: run_tests(protocol, name, rows) for name, rows in patients.items()}
    state = _state_with(study, plan, file, patients, outcomes)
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
    decided = None
    if monitored and protocol.labels_by_endpoint:
        decided = monitored_result(study, monitored, (), None)
    return TrialAnalysis(
        study=study,
        notes=(
            *_notes(study, plan, state),
            *(decided.notes if decided else ()),
            *labelled_notes(analyses),
        ),
        account=list(patients.values())[-1].account,
        each=analyses,
        stacked=protocol.labels_by_endpoint,
        claims=decided and decided.tables["claims"],
        looks=decided and decided.tables["looks"],
        monitored=decided,
    )
