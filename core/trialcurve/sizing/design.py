"""A design's size, duration and power, with its interim looks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import pandas as pd

from trialcurve import formats
from trialcurve.planning.characteristics import OperatingCharacteristics
from trialcurve.planning.goal import Goal
from trialcurve.planning.look_rows import (
    BoundaryRow,
    TrialLookRow,
    boundary_rows,
    power_rows,
    trial_look_rows,
)
from trialcurve.planning.notes import failure_notes, looks_notes, planning_notes, wait_notes
from trialcurve.planning.plan import Plan
from trialcurve.planning.solver import solved
from trialcurve.released_tables import claims_table, looks_tables, table_of
from trialcurve.results import NamedTables
from trialcurve.sizing.check import Check
from trialcurve.study.study import SIZED_KEYS, Study

_FOLLOW_UP_SLACK = 0.02  # of the trial's duration, for a target in whole events
_WHY_A_LEVEL_FAILS = (
    "A test's level is a large-sample result, which unequal arms, few events or small strata can "
    "spoil. Change those, or lower alpha until the simulated error is what you want."
)


class DesignRow(NamedTuple):
    """`test` is the label of the claim that the design is for."""

    patients: float
    events: float
    time: float
    power: float
    test: str
    patients_control: float
    patients_experimental: int
    recruitment_duration: float
    expected_time: float
    expected_patients: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design(NamedTables):
    """`solved` is the study with the unknown filled in, ready to simulate or save.

    `check` is that of the claim and the assumptions that the design is for, once it is simulated.
    """

    design: pd.DataFrame
    power: pd.DataFrame
    looks: pd.DataFrame
    claims: pd.DataFrame | None
    endpoint_looks: pd.DataFrame | None
    solved: Study
    goal: Goal  # of the solved study
    row: DesignRow
    boundaries: Sequence[BoundaryRow]  # of every strategy
    trial_looks: Sequence[TrialLookRow]  # of the goal's strategy
    check: Check | None = None

    @property
    def is_applied(self) -> bool:
        """Whether the study already has the solved size, cut-off and looks."""
        return all(getattr(self.solved, key) == getattr(self.study, key) for key in SIZED_KEYS)

    @property
    def leads_with_simulation(self) -> bool:
        check, solve = self.check, self.study.sizing
        if check is None:
            return False
        is_sized_by_it = solve is not None and solve.method == "simulation"
        return is_sized_by_it or self.formula_is_off or check.level_is_exceeded

    @property
    def formula_is_off(self) -> bool:
        """Whether simulation contradicts the formula for any claim of the goal's strategy."""
        if self.check is None:
            return False
        claims = self.goal.strategy.claims
        is_off = self.power["power_is_off"] & self.power["test"].isin([c.label for c in claims])
        return self.check.power_is_off or (len(claims) > 1 and bool(is_off.any()))

    @property
    def goal_boundaries(self) -> list[BoundaryRow]:
        ids = [hypothesis.id for hypothesis in self.goal.strategy.hypotheses]
        return [row for row in self.boundaries if row.hypothesis in ids]

    @property
    def headline_power(self) -> float:
        if self.check and self.leads_with_simulation:
            return self.check.power
        return self.row.power


def _follow_up_notes(goal: Goal, row: DesignRow) -> list[str]:
    """Say so if the follow-up that sizing should hold is not the design's."""
    wanted, unit = goal.settings.follow_up, goal.study.time_unit
    if wanted is None:
        return []
    opening = f"The follow-up of {formats.span(wanted, unit)}"
    if not goal.settings.sets_the_patients:
        return [f"{opening} has no effect, as it is held only while solving for the patients."]
    expected = row.time - row.recruitment_duration
    if abs(expected - wanted) <= _FOLLOW_UP_SLACK * row.time:
        return []
    return [
        f"{opening} is not what the design has: its final analysis is expected at "
        f"{formats.moment(row.time, unit)}, and recruitment ends at "
        f"{formats.moment(row.recruitment_duration, unit)}. Clear the follow-up, or the time or "
        "wait that overrules it."
    ]


def evaluated(study: Study, final: Study) -> Design:
    """The analytic result for the design `final`, which answers `study`."""
    goal = Goal(final)
    protocol = goal.protocol
    planned = OperatingCharacteristics.as_planned(Plan(protocol))
    schedule = planned.schedule
    strategies = protocol.plannable
    boundaries = [row for strategy in strategies for row in boundary_rows(planned, strategy)]
    powers = [row for strategy in strategies for row in power_rows(planned, strategy)]
    trial_looks = trial_look_rows(planned, goal.strategy)
    own = next(row for row in powers if row.test == goal.claim.label)
    recruitment = schedule.expected().recruitment
    experimental = round(recruitment.total * protocol.conditions.experimental_share)
    row = DesignRow(
        patients=recruitment.total,
        events=schedule.events[-1],
        time=schedule.times[-1],
        power=own.power if goal.settings.across == "study" else goal.power(final),
        test=own.test,
        patients_control=recruitment.total - experimental,
        patients_experimental=experimental,
        recruitment_duration=recruitment.end,
        expected_time=own.expected_time,
        expected_patients=own.expected_patients,
    )
    statistics = [schedule.statistic(h) for strategy in strategies for h in strategy.hypotheses]
    notes = planning_notes(protocol)
    notes += failure_notes((each.hypothesis.id, each.moments.failure[-1]) for each in statistics)
    is_for_events = study.sizing is not None and study.sizing.unknown == "events"
    notes += wait_notes(schedule, row.power - study.required_power if is_for_events else 0)
    notes += looks_notes(planned, goal.strategy)
    notes += _follow_up_notes(goal, row)
    if row.time < recruitment.end:
        entered = formats.counted(trial_looks[-1].patients, "patient", "patients")
        notes.append(f"The analysis comes before recruitment ends, with {entered} in.")
    power = pd.DataFrame(powers)
    looks, endpoint_looks = looks_tables(protocol, boundaries, trial_looks)
    return Design(
        study=study,
        notes=tuple(notes),
        design=table_of(protocol, [row]),
        power=power,
        looks=looks,
        claims=claims_table(protocol, power),
        endpoint_looks=endpoint_looks,
        solved=final,
        goal=goal,
        row=row,
        boundaries=boundaries,
        trial_looks=trial_looks,
    )


def analytic_design(study: Study, is_sized: bool = False) -> Design:
    """Solve for the study's goal. Without one, or if it `is_sized`, evaluate it as it stands."""
    return evaluated(study, study if is_sized or not study.sizing else solved(study))


def checked(
    result: Design, own: Check, checks: Mapping[str, Check], notes: Sequence[str]
) -> Design:
    """The design with its simulation: `own` for its goal, and `checks` for every test."""
    others = {test: check for test, check in checks.items() if test != result.row.test}
    covered = [claim.label for claim in result.goal.strategy.claims]
    power = result.power.assign(
        simulated_power=[check.power for check in checks.values()],
        simulated_alpha=[check.type_one_error for check in checks.values()],
        power_is_off=[check.power_is_off for check in checks.values()],
        level_is_exceeded=[check.level_is_exceeded for check in checks.values()],
    )
    return replace(
        result,
        check=own,
        design=result.design.assign(
            simulated_power=own.power,
            simulated_alpha=own.type_one_error,
            simulated_trials=own.trials,
        ),
        power=power,
        claims=claims_table(result.goal.protocol, power),
        notes=(*result.notes, *notes, *_check_notes(own, others, covered)),
    )


def _check_notes(own: Check, others: Mapping[str, Check], covered: Sequence[str]) -> list[str]:
    """The goal's type I error is familywise, so it has `covered` the claims of its strategy."""
    notes = [_WHY_A_LEVEL_FAILS] if own.level_is_exceeded else []
    if errors := [
        f"'{test}' ({formats.fine_percent(check.type_one_error)})"
        for test, check in others.items()
        if check.level_is_exceeded and test not in covered
    ]:
        notes.append(f"The simulated type I error is above alpha for {formats.series(errors)}.")
    if powers := [
        f"'{test}' ({formats.percent(check.power)}, not {formats.percent(check.analytic_power)})"
        for test, check in others.items()
        if check.power_is_off
    ]:
        notes.append(f"The simulated power is not the formula's for {formats.series(powers)}.")
    return notes
