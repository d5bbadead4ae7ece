"""One test through the recorded looks: its bounds, its decisions and its estimates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from scipy.special import ndtr, ndtri

from trialcurve.analysis.series import Plan, Seen, Series, seen_in, statistic_of
from trialcurve.errors import InputError
from trialcurve.methods.survival_test import SurvivalTest
from trialcurve.methods.verdict import Bound, Verdict, judge
from trialcurve.model.looks import Cutoff, InterimLook
from trialcurve.model.recorded_looks import RecordedLook
from trialcurve.monitoring import inference
from trialcurve.monitoring.ahead import Ahead, looks_to_come
from trialcurve.monitoring.recording import time_of
from trialcurve.planning.futility import futility_z
from trialcurve.planning.power import Schedule


@dataclass(frozen=True)
class Course:
    series: Series
    records: Sequence[RecordedLook]
    is_final: bool
    places: Sequence[int]  # which planned look each record is

    @cached_property
    def ahead(self) -> Ahead | None:
        series, latest = self.series, self.records[-1]
        if self.is_final or not series.seen:
            return None
        return Ahead(series, looks_to_come(series.plan, self.places[-1] + 1, latest.events))

    def index_of(self, record: int) -> int | None:
        """Among the looks at which the test was computed."""
        events = self.records[record].events
        return next((i for i, seen in enumerate(self.series.seen) if seen.events == events), None)

    def verdict(self, index: int) -> Verdict:
        study, seen = self.series.plan.study, self.series.seen[index]
        bound = Bound(float(self.series.efficacy.z[index]), seen.events)
        values = {"z": seen.z, "p": math.nan if self.series.test.parts else float(ndtr(-seen.z))}
        lowest = seen.z if seen.component_z is None else float(seen.component_z.min())
        return judge(self.series.test.objective(study), values, lowest, study.alpha, bound=bound)

    def _futility_z(self, index: int) -> float:
        """From the plan and the looks up to this one alone, so that later looks do not move it."""
        plan, test, seen = self.series.plan, self.series.test, self.series.seen[index]
        interim = plan.looks.interim_looks()
        if seen.place >= len(interim):
            return -math.inf
        rule = interim[seen.place].futility
        if rule is None and plan.looks.beta_spending and plan.schedule and test.is_plannable:
            return _beta_spending_z(plan, test, self.series.seen[: index + 1])
        fraction, final = self.series.spending_times[index], -float(ndtri(plan.study.alpha))
        if rule and rule.conditional_power:
            so_far = Series(plan, test, self.series.seen[: index + 1], ends=False)
            ahead = Ahead(so_far, looks_to_come(plan, seen.place + 1, seen.events))
            if ahead.information is not None:
                final = ahead.bounds[-1]
                if not test.parts:
                    fraction = so_far.information[-1, 0, 0] / ahead.information[-1, 0, 0]
        if rule and rule.hazard_ratio and not test.tracks_hazard_ratio:
            return -math.inf
        return futility_z(plan.study, rule, seen.events, fraction, final)

    def row_of(self, number: int) -> dict[str, Any]:
        series, record, index = self.series, self.records[number], self.index_of(number)
        is_last, place = self.is_final and number == len(self.records) - 1, self.places[number]
        interim = series.plan.looks.interim_looks()
        rule = interim[place].futility if place < len(interim) and not is_last else None
        row: dict[str, Any] = {"look": number + 1, "test": series.test.id, "events": record.events}
        row |= {"time": time_of(series.plan.study, record), "hr": record.hazard_ratio}
        planned_limit = rule.hazard_ratio if rule else None
        row["futility_hr"] = record.futility_hr if record.was_interim else planned_limit
        is_shown = is_futile = False
        if index is not None:
            verdict, bound = self.verdict(index), series.efficacy.z[index]
            used = statistic_of(series.plan.study, record, series.test)
            if used and used.was_interim:
                lower = -math.inf if used.futility_z is None else used.futility_z
            else:
                lower = -math.inf if is_last else self._futility_z(index)
            interval = inference.repeated_interval(series, index)
            is_shown, is_futile = verdict.rejected, verdict.z < lower
            row |= {"z": verdict.z, "z_bound": bound, "nominal_p": verdict.p, "futility_z": lower}
            row["cumulative_alpha"] = series.efficacy.cumulative_alpha[index]
            row |= {
                "estimate": interval.estimate,
                "repeated_p": inference.repeated_p(series, index),
            }
            row |= {"repeated_lower": interval.lower, "repeated_upper": interval.upper}
        if row["futility_hr"] and record.hazard_ratio:
            is_futile = record.hazard_ratio > row["futility_hr"]
        if is_shown or is_last:
            return row | {"decision": "efficacy" if is_shown else "no_rejection"}
        return row | {"decision": "futility" if is_futile else "continue"}

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """Up to its first success, after which a test has nothing more to decide."""
        rows = []
        for number in range(len(self.records)):
            rows.append(self.row_of(number))
            if rows[-1]["decision"] == "efficacy":
                break
        return rows

    def inference_row(self) -> dict[str, Any]:
        row = {"test": self.series.test.id, "look": self.rows[-1]["look"]}
        index = self.index_of(len(self.rows) - 1)
        if index is None:
            return row
        p, estimate = inference.stagewise(self.series, index)
        return row | {"p": p} | estimate._asdict()


def _beta_spending_z(plan: Plan, test: SurvivalTest, seen: Sequence[Seen]) -> float:
    """The last look's bound in the design that has these looks at their actual events."""
    looks, planned = plan.looks, plan.looks.interim_looks()
    interim = tuple(
        InterimLook(
            events=own.events,
            efficacy=planned[own.place].efficacy,
            futility=planned[own.place].futility,
        )
        for own in seen
    )
    update: dict[str, Any] = {"interim": interim, "event_fractions": (), "futility": ()}
    if spent := looks.cumulative_alpha:
        update["cumulative_alpha"] = (*(spent[own.place] for own in seen), spent[-1])
    actual = plan.study.but(
        looks=looks.model_copy(update=update | {"spending_time": "events"}),
        cutoff=Cutoff(events=math.ceil(plan.total or 1)),
    )
    try:
        return float(Schedule.of(actual).outlook(test).futility_bounds()[-2])
    except InputError:  # the look has all of the planned events
        return -math.inf


def course_of(
    plan: Plan, test: SurvivalTest, records: Sequence[RecordedLook], is_final: bool
) -> Course:
    every = seen_in(plan, records, test)
    if None in every:
        place = every.index(None)
        raise InputError(
            f"Look {place + 1} was recorded for '{records[place].test or plan.study.tests[0].id}', "
            f"not for '{test.id}'. Make that the first test again, or record the look anew.",
            ("monitoring", "looks", place),
        )
    seen = [own for own in every if own and not math.isnan(own.z)]
    ends = is_final and bool(seen) and seen[-1].events == records[-1].events
    places = plan.places([look.events for look in records])
    course = Course(Series(plan, test, seen, ends), records, is_final, places)
    assert course.rows  # worked out here, so that a test that cannot be judged says so here
    return course
