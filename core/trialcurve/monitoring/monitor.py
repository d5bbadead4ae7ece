"""Decide at each look that has happened, and say what lies ahead."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import pandas as pd

from trialcurve import formats
from trialcurve.data.patients import FromFile, Patients
from trialcurve.data.source import Data, DataFile, data_file
from trialcurve.errors import InputError
from trialcurve.methods.verdict import Verdict
from trialcurve.model.looks import EndpointName
from trialcurve.model.recorded_looks import NewLook, UnrecordedLooks
from trialcurve.monitoring.decisions import (
    ClaimStatus,
    Decision,
    InferenceRow,
    LookRow,
    MonitoredStrategy,
)
from trialcurve.monitoring.doubts import monitoring_notes
from trialcurve.monitoring.hypothesis import MonitoredHypothesis
from trialcurve.monitoring.look_notes import ended_words
from trialcurve.monitoring.look_order import check_is_next
from trialcurve.monitoring.new_look import data_as_look
from trialcurve.monitoring.recording import (
    calendar_notes,
    monitoring_of,
    patients_by_endpoint,
    plan_digest,
    records_of,
    run_tests,
    with_boundaries_used,
)
from trialcurve.planning.look_rows import finite
from trialcurve.planning.notes import about
from trialcurve.planning.plan import Plan
from trialcurve.planning.schedule import Schedule
from trialcurve.planning.trial_state import TrialState
from trialcurve.released_tables import monitoring_tables
from trialcurve.stats.sample import NotEstimableError
from trialcurve.study.new_look import new_look_of, with_new_look
from trialcurve.study.study import Study
from trialcurve.trial.compile import protocol_of


class ClaimRow(NamedTuple):
    claim: EndpointName
    status: ClaimStatus
    look: float  # at which it was shown, or NaN


class NextLookRow(NamedTuple):
    """One hypothesis at a look to come, which follows the planned look `place`."""

    hypothesis: str
    endpoint: EndpointName
    look: int
    place: int
    events: float
    time: float
    z_bound: float


class ChanceRow(NamedTuple):
    """Conditional power at the hypothesis's current level of alpha, given the `effect` to come.

    `power` is of a trial that never stops for futility.
    """

    hypothesis: str
    endpoint: EndpointName
    test: str
    effect: str
    power: float
    power_with_futility: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Monitored(FromFile):
    """`recorded` is the study with every look so far and the boundaries that were used.

    It is to be saved, and is unblinded. `verdicts` has each deciding hypothesis's latest one.
    """

    recorded: Study
    state: TrialState
    decision: Decision
    verdicts: Mapping[str, Verdict]
    doing_worse: Sequence[str]  # hypotheses whose latest z is clearly in favour of control
    arm_names: tuple[str, str]
    claim_rows: Sequence[ClaimRow]
    look_rows: Sequence[LookRow]
    inference_rows: Sequence[InferenceRow]
    next_rows: Sequence[NextLookRow]
    chance_rows: Sequence[ChanceRow]

    def __post_init__(self) -> None:
        super().__post_init__()
        rows = {
            "claims": self.claim_rows,
            "looks": self.look_rows,
            "inference": self.inference_rows,
            "next_looks": self.next_rows,
            "conditional_power": self.chance_rows,
        }
        object.__setattr__(
            self, "tables", monitoring_tables(self.state.protocol, rows) | self.tables
        )

    def __getattr__(self, name: str) -> pd.DataFrame:
        """Each table is an attribute too, as in other results."""
        if name not in vars(self).get("tables", ()):
            raise AttributeError(name)
        return self.tables[name]

    @property
    def has_ended(self) -> bool:
        return self.decision in ("efficacy", "no_rejection")


def require_planned_events(plan: Plan) -> None:
    for each in plan.protocol.hypotheses:
        if plan.total_events(each):
            continue
        if len(plan.protocol.endpoints) == 1:
            raise InputError("Monitoring needs the planned number of events.", ("cutoff", "events"))
        if plan.protocol.assumed.has_curves and plan.protocol.assumed.recruitment:
            Schedule.as_planned(plan.protocol)  # which says why its looks cannot happen
        raise InputError(
            f"The last look of {each.id} is not timed by its own events, so their planned number "
            "must come from the arms and recruitment. Add those to the study.",
            ("endpoints", each.endpoint, "looks"),
        )


def _check_looks(state: TrialState) -> None:
    require_planned_events(state.plan)
    if not state.looks:
        return
    latest = state.looks[-1]
    if state.is_marked_final and any(record.was_interim for record in latest.records.values()):
        raise InputError(
            f"Look {latest.number} was judged as an interim look, and its bound stands. If it was "
            "the final analysis, remove it and record it again as that.",
            ("monitoring", "final"),
        )
    if not state.protocol.has_boundaries and (len(state.looks) > 1 or not state.is_final):
        total = state.plan.total_events(state.protocol.hypotheses[0])
        raise InputError(
            f"The study plans no interim look, so it has no bound before its "
            f"{formats.count(total)} events. Plan the looks, or mark this one as final.",
            ("looks",),
        )


def _check_records(monitored: MonitoredStrategy) -> None:
    for each in monitored.hypotheses:
        test = each.hypothesis.test.id
        for held, record in each.records.items():
            if each.statistic(held) is None:
                raise InputError(
                    f"Look {monitored.state.looks[held].number} was recorded for '{record.test}', "
                    f"not for '{test}'. Choose that test again, or record the look anew.",
                    ("monitoring", "looks", held),
                )
    assert monitored.rows  # worked out here, so that a test that cannot be judged says so here


def _check_still_open(monitored: MonitoredStrategy) -> None:
    if (held := monitored.ended_before) is not None:
        looks = monitored.state.looks
        raise InputError(
            f"{ended_words(monitored)}, so it has no look {looks[held].number + 1}.",
            ("monitoring", "looks", sum(len(each.records) for each in looks[: held + 1])),
        )


def _next_rows(monitored: MonitoredStrategy) -> list[NextLookRow]:
    state = monitored.state
    places = sorted({rules.place for each in monitored.hypotheses for rules in each.to_come})
    ahead = state.looks_ahead(places)
    numbers: dict[int, int] = {}
    for place in places:
        numbers[place] = state.number_of(place, max(numbers.values(), default=None))
    rows = []
    for index in monitored.open_hypotheses:
        each = monitored.hypotheses[index]
        hypothesis = each.hypothesis
        remaining = each.remaining(monitored.level(index))
        bounds = dict(zip(each.to_come, remaining.boundaries, strict=True)) if remaining else {}
        for rules, planned in zip(hypothesis.looks, state.expected_events(hypothesis), strict=True):
            if rules.place in ahead:
                row = NextLookRow(
                    hypothesis=hypothesis.id,
                    endpoint=hypothesis.endpoint,
                    look=numbers[rules.place],
                    place=rules.place,
                    events=each.to_come.get(rules, planned) or math.nan,
                    time=ahead[rules.place].time,
                    z_bound=finite(bounds.get(rules, math.nan)),
                )
                rows.append(row)
    return sorted(rows, key=lambda row: row.look)


def chance_rows(each: MonitoredHypothesis, level: float) -> list[ChanceRow]:
    """Give conditional power by formula, or no rows if the looks so far do not allow it."""
    if (remaining := each.remaining(level)) is None:
        return []
    chances = remaining.conditional_power()
    futility = each.futility_to_come()
    with_futility = remaining.conditional_power(futility) if futility else chances
    names = each.hypothesis.id, each.hypothesis.endpoint, each.hypothesis.test.id
    return [ChanceRow(*names, effect, chances[effect], with_futility[effect]) for effect in chances]


def _chance_rows(monitored: MonitoredStrategy) -> list[ChanceRow]:
    rows = []
    for index in monitored.open_hypotheses:
        each = monitored.hypotheses[index]
        rows += chance_rows(each, monitored.level(index))
    return rows


def _inference_rows(monitored: Sequence[MonitoredStrategy]) -> list[InferenceRow]:
    """Give a row for each hypothesis that has ended, and for all of them once the trial may."""
    first = monitored[0]
    if first.decision != "continue":
        ended = [(each, index) for each in monitored for index in range(len(each.hypotheses))]
    else:
        ended = [(first, i) for i in range(len(first.hypotheses)) if i not in first.open_hypotheses]
    return [row for each, index in ended for row in each.inference(index)]


def _arm_names(study: Study, state: TrialState) -> tuple[str, str]:
    """A look from a file keeps that file's labels, unless they are mere codes such as 0 and 1."""
    records = state.looks[-1].records.values() if state.looks else ()
    labels = next((record.analysed.arms for record in records if record.analysed), None)
    return labels if labels and min(map(len, labels)) > 1 else study.arm_names


def monitored_result(
    study: Study,
    monitored: Sequence[MonitoredStrategy],
    notes: Sequence[str],
    patients: Patients | None,
) -> Monitored:
    """The first strategy decides, and each other one is judged as if it did."""
    first = monitored[0]
    state = first.state
    digest = plan_digest(study, state.plan)
    hypotheses = list(enumerate(first.strategy.hypotheses))
    shown_at = {index: state.looks[held].number for index, held in first.rejected_at.items()}
    going_on = [] if first.has_ended else monitored
    return Monitored(
        study=study,
        notes=(*notes, *monitoring_notes(monitored, digest)),
        account=patients.account if patients else (),
        recorded=with_boundaries_used(study, monitored, digest),
        state=state,
        decision=first.decision,
        verdicts={each.id: found for i, each in hypotheses if (found := first.verdict(i))},
        doing_worse=[each.id for i, each in hypotheses if first.points_to_control(i)],
        arm_names=patients.arm_names if patients else _arm_names(study, state),
        claim_rows=[
            ClaimRow(each.endpoint, first.status(i), shown_at.get(i, math.nan))
            for i, each in hypotheses
        ],
        look_rows=[row for each in monitored for rows in each.rows for row in rows.values()],
        inference_rows=_inference_rows(monitored),
        next_rows=_next_rows(first),
        chance_rows=[row for each in going_on for row in _chance_rows(each)],
    )


def _with_file(
    study: Study, state: TrialState, file: DataFile, patients: Mapping[EndpointName, Patients]
) -> tuple[TrialState, list[str]]:
    """Give the trial with this file as its next look, and notes on what limits its tests."""
    if not any(rows.event.any() for rows in patients.values()):
        raise InputError("The file has no events, so it cannot be a look.")
    outcomes = {name: run_tests(state.protocol, name, rows) for name, rows in patients.items()}
    records = records_of(study, state.protocol, file, patients, outcomes)
    found = data_as_look(state, records, new_look_of(study))
    check_is_next(state, found, new_look_of(study))
    notes = calendar_notes(study, state.protocol, file)
    look = found.state.looks[-1]
    before = TrialState(state.plan, found.state.looks[:-1], found.state.is_marked_final)
    for hypothesis in before.tested_at(look.place):
        rows = patients[hypothesis.endpoint]
        if not rows.event.any():
            raise InputError(f"The file has no events of {hypothesis.id}, so it cannot be a look.")
        if hypothesis.test.uses_strata and rows.stratum is None:
            raise InputError("A stratified test needs the stratum column.", ("data", "stratum"))
        remarks = list(rows.notes)
        for test, outcome in outcomes[hypothesis.endpoint].items():
            if isinstance(outcome, NotEstimableError):
                remarks.append(f"'{test}' cannot be computed from this file: {outcome}.")
            else:
                remarks += [f"'{test}' {clause}." for clause in outcome.remarks]
        notes += about(state.protocol.strategies[0], hypothesis, remarks)
    return TrialState.of(state.plan, monitoring_of(found.state)), notes


def monitor(
    study: Study,
    data: Data | None = None,
    *,
    look: int | Literal["final"] | None = None,
    unrecorded_looks: UnrecordedLooks | None = None,
    replace: bool = False,
) -> Monitored:
    """Judge the study's recorded looks and, with `data`, that file as the next one.

    The tables are `looks`, `next_looks`, `conditional_power` and, once a hypothesis has ended,
    `inference`. The study's first test decides; each other is judged as if it did. With two
    endpoints, `claims` says which are shown, and the file needs rows for both.

    The plan's cut rules say which `look` the file is, unless that is given. `unrecorded_looks` says
    whether the planned looks before it without a record came ``"as_planned"`` or were
    ``"skipped"``. With `replace`, the file takes the place of the latest recorded look.
    """
    study = with_new_look(study, look=look, unrecorded_looks=unrecorded_looks, replaces=replace)
    if data is None and new_look_of(study) != NewLook():
        raise InputError(
            "Naming a look, or replacing one, needs its patient file.", ("monitoring", "new_look")
        )
    plan = Plan(protocol_of(study))
    state = TrialState.of(plan, study.monitoring)
    patients = None
    notes: list[str] = []
    if data is not None:
        file = data_file(data)
        by_endpoint = patients_by_endpoint(study, file)
        patients = next(iter(by_endpoint.values()))
        state, notes = _with_file(study, state, file, by_endpoint)
    _check_looks(state)
    monitored = []
    left_out = []
    for strategy in plan.protocol.strategies[: None if state.looks else 1]:
        try:
            _check_records(each := MonitoredStrategy(state, strategy))
            monitored.append(each)
        except InputError:
            if not monitored:
                raise
            left_out.append(f"'{strategy.success.label}'")
    if left_out:
        notes.append(f"Left out, as not every look has their z: {formats.series(left_out)}.")
    _check_still_open(monitored[0])
    return monitored_result(study, monitored, notes, patients)
