"""Notes on recorded looks: entries that cannot all be right, and departures from the plan."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from trialcurve import formats
from trialcurve.model.looks import BetaSpending
from trialcurve.monitoring.decisions import MonitoredStrategy
from trialcurve.monitoring.hypothesis import MonitoredHypothesis
from trialcurve.monitoring.look_notes import changes_of_patients, look_notes
from trialcurve.monitoring.series import ObservedSeries
from trialcurve.planning.futility import z_of_ratio
from trialcurve.planning.look_placement import FAR_OFF
from trialcurve.planning.notes import about
from trialcurve.planning.trial_state import TrialState

_LEAST_GAP, _RELATIVE_GAP = 0.75, 0.4  # between z and the z that a hazard ratio implies


def monitoring_notes(monitored: Sequence[MonitoredStrategy], digest: str) -> list[str]:
    """The first strategy decides. `digest` is that of the plan as it now stands."""
    first = monitored[0]
    notes = list(changes_of_patients(first.state))
    for index, each in enumerate(first.hypotheses):
        said = [*_doubts(each), *_departures(first, index)]
        notes += about(first.strategy, each.hypothesis, said)
    notes += _edited_plan(first.state, digest)
    for strategy in monitored:
        for each in strategy.hypotheses:
            notes += about(strategy.strategy, each.hypothesis, _information_notes(each.series))
    return list(dict.fromkeys([*notes, *_schedule_notes(first.state), *look_notes(first)]))


def _doubts(each: MonitoredHypothesis) -> Iterator[str]:
    test = each.hypothesis.test
    conditions = each.hypothesis.conditions
    recruitment = conditions.assumed.recruitment
    if each.records and (names := test.covariate_names):
        yield (
            f"Each look's z and hazard ratio are adjusted for {formats.series(list(names))}. "
            "Bounds take the events as the information, and the power of later looks leaves the "
            "covariates out."
        )
    for held, record in each.records.items():
        number = each.state.looks[held].number
        if recruitment and record.events > recruitment.total:
            yield (
                f"Look {number} has {record.events:,} events, but the study plans only "
                f"{formats.count(recruitment.total)} patients. Check both."
            )
        if record.z is None or not record.hazard_ratio or not test.tracks_hazard_ratio:
            continue
        implied = z_of_ratio(conditions, record.hazard_ratio, record.events)
        if abs(implied - record.z) > max(_LEAST_GAP, _RELATIVE_GAP * abs(implied)):
            yield (
                f"At look {number}, a hazard ratio of {formats.number(record.hazard_ratio)} goes "
                f"with a z of about {formats.fixed(implied, 1)}, not {formats.fixed(record.z)}. "
                "Check both: here a positive z favours the experimental arm."
            )


def _departures(monitored: MonitoredStrategy, index: int) -> Iterator[str]:
    state = monitored.state
    each = monitored.hypotheses[index]
    hypothesis = each.hypothesis
    for held, row in monitored.rows[index].items():
        if row.futility_hr > 0 and math.isnan(row.hr) and not hypothesis.test.tracks_hazard_ratio:
            yield (
                f"The futility rule of look {row.look} is on the hazard ratio, which was not "
                "recorded, so it is left out."
            )
        if row.decision == "futility" and held < len(state.looks) - 1:
            yield f"The trial went on past its futility bound at look {row.look}."
    if not state.protocol.labels_by_endpoint:
        return  # each look was placed by these very events
    for place, planned in zip(
        hypothesis.places, state.plan.planned_events(hypothesis), strict=True
    ):
        seen = [look for look in each.looks.values() if state.looks[look.held].place == place]
        is_marked = state.is_marked_final and place == state.looks[-1].place  # whatever its events
        if (
            seen
            and planned
            and not is_marked
            and all(abs(look.events / planned - 1) > FAR_OFF for look in seen)
        ):
            yield (
                f"Look {state.looks[seen[-1].held].number} has {seen[-1].events:,} events, against "
                f"about {formats.count(planned)} in the plan. Check that it is that look."
            )
        elif not seen and place < state.looks_done and index not in monitored.rejected_at:
            yield f"Look {place + 1} is not recorded, so it spends no alpha."
            if place == hypothesis.places[-1] and index in monitored.open_hypotheses:
                yield "That was its last look, so only one that is marked as final tests it again."


def _edited_plan(state: TrialState, digest: str) -> Iterator[str]:
    records = [(look.number, record) for look in state.looks for record in look.records.values()]
    if edited := [number for number, record in records if record.plan not in (None, digest)]:
        yield (
            f"The plan has been edited since look {edited[-1]} was recorded. The bounds that were "
            "used stay, and later ones follow the edited plan with the alpha that is left. A "
            "change made in view of the results may not keep the type I error."
        )


def _information_notes(series: ObservedSeries) -> Iterator[str]:
    test = series.hypothesis.test.id
    recorded = series.recorded_information
    if recorded is None and len(series.looks) > 1:
        source = "are as planned" if series.plan.known_schedule else "follow its events"
        yield f"A look of '{test}' has no variance, so its correlations {source}."
    elif recorded is not None and len(recorded):
        for look in np.flatnonzero(np.diff(np.trace(recorded, axis1=1, axis2=2)) < 0).tolist():
            yield (
                f"The information of '{test}' falls at the look with "
                f"{series.looks[look + 1].events:,} events. Check its variance. Until then that "
                "look counts as having learnt nothing new."
            )


def _schedule_notes(state: TrialState) -> Iterator[str]:
    planned = len(state.protocol.looks)
    rules = [look.futility for each in state.protocol.hypotheses for look in each.looks]
    spends_beta = any(isinstance(rule, BetaSpending) for rule in rules)
    if state.looks and spends_beta and state.plan.known_schedule is None:
        yield "Beta spending needs the arms and recruitment, so its bounds are left out."
    moved = [
        f"look {look.number} follows the rules of planned look {look.place + 1}"
        for look in (state.looks[:-1] if state.is_final else state.looks)
        if look.number != look.place + 1 < planned
    ]
    if moved:
        yield f"Counted by the looks that took place, {formats.series(moved)}."
    if len(state.looks) > planned:
        yield f"There are more looks than the {planned} that were planned."
