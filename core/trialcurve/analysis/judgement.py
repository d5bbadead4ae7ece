"""Judge a data set as the look that it is."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trialcurve import formats
from trialcurve.analysis.series import Plan, Seen, Series, seen_in
from trialcurve.methods.survival_test import Outcome, SurvivalTest
from trialcurve.methods.verdict import Bound, Verdict, judge
from trialcurve.study.study import Study


class Judged(NamedTuple):
    """`final_bound` is given if the data may be the final analysis, short of its events."""

    verdict: Verdict
    final_bound: float | None = None


def _earlier_looks(plan: Plan, test: SurvivalTest, events: int) -> tuple[list[Seen], Seen]:
    """The recorded looks or, without any, the planned ones; and the data's own place among them."""
    study = plan.study
    if recorded := study.monitoring and study.monitoring.looks:
        places = plan.places([look.events for look in recorded])
        every = [
            seen or Seen(place, look.events)
            for place, look, seen in zip(
                places, recorded, seen_in(plan, recorded, test), strict=True
            )
            if not (seen and math.isnan(seen.z))  # it could not be computed, and spent nothing
        ]
        before = [look.events for look in recorded if look.events < events]
        own_look = Seen(plan.places([*before, events])[-1], events)
        same = next((seen for seen in every if seen.events == events), own_look)
        return [seen for seen in every if seen.events < events], same
    counts = {place: count for place, count in enumerate(plan.events) if count}
    own = min(counts, key=lambda place: abs(counts[place] - events))
    earlier = [Seen(place, math.ceil(count)) for place, count in counts.items() if place < own]
    return [seen for seen in earlier if seen.events < events], Seen(own, events)


def _bounds(
    plan: Plan, test: SurvivalTest, events: int, outcome: Outcome
) -> tuple[float, float | None]:
    earlier, own = _earlier_looks(plan, test, events)
    now = Seen.of(own.place, events, outcome)._replace(bound_used=own.bound_used)
    if needed := test.follow_up_needed():  # a look without the follow-up spent nothing
        times = plan.times_of([seen.events for seen in earlier])
        is_short = np.zeros(len(earlier), bool) if times is None else times < needed
        earlier = [
            s for s, short in zip(earlier, is_short, strict=True) if not (short and math.isnan(s.z))
        ]
    recorded = plan.study.monitoring
    is_final = plan.ends_with(own.place, events) or bool(
        recorded and recorded.final and all(look.events <= events for look in recorded.looks)
    )
    series = Series(plan, test, [*earlier, now], is_final)
    bound = float(series.efficacy.z[-1])
    if is_final or own.place < plan.looks.count - 1 or own.bound_used is not None:
        return bound, None
    return bound, float(replace(series, ends=True).efficacy.z[-1])


def judged(plan: Plan, test: SurvivalTest, events: int, outcome: Outcome) -> Judged:
    """In a study with interim looks, against the bound for this number of events."""
    study, bound, final = plan.study, None, None
    if study.has_interim_looks and plan.total:
        z, final = _bounds(plan, test, events, outcome)
        bound = Bound(z, events)
    parts = outcome.component_z
    lowest = outcome.values["z"] if parts is None else float(np.nanmin(parts))
    two_sided = study.analysis.two_sided
    verdict = judge(test.objective(study), outcome.values, lowest, study.alpha, two_sided, bound)
    return Judged(verdict, final)


def judgement_notes(plan: Plan, events: int) -> list[str]:
    study: Study = plan.study
    if not study.has_interim_looks:
        return []
    if not plan.total:
        return [
            "The study has interim looks but no planned number of events, so their bounds are left "
            "out, and these results hold only if this is the one analysis."
        ]
    has_records = study.monitoring and study.monitoring.looks
    earlier = "as they were recorded" if has_records else "to have come as planned"
    return [
        f"The study has interim looks, so each test is judged against its bound at "
        f"{formats.count(events)} of the planned {formats.count(plan.total)} events, with any "
        f"earlier looks taken {earlier}. p-values and intervals are not adjusted for the looks."
    ]
