"""Assurance: a design's power, averaged over the ranges that the truth may take."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.comparison.assurance_size import USUAL_ROUNDS, Rounds, SizeSearch, require_sizable
from trialcurve.comparison.varied import Outcome, Variations, design_alone
from trialcurve.errors import InputError, listing
from trialcurve.model.uncertainty import TAIL, AssuranceGoal
from trialcurve.planning.characteristics import OperatingCharacteristics
from trialcurve.planning.curves import drawing_times
from trialcurve.planning.goal import Goal
from trialcurve.planning.notes import planning_notes
from trialcurve.planning.plan import Plan
from trialcurve.planning.resizing import resized
from trialcurve.planning.schedule import Schedule
from trialcurve.planning.timescale import patient_horizon
from trialcurve.results import NamedTables
from trialcurve.study import ranges
from trialcurve.study.population import arm_curves
from trialcurve.study.reach import reach_notes
from trialcurve.study.study import ARMS, Study, with_size_of
from trialcurve.trial.compile import compile_study, protocol_of
from trialcurve.work.batches import GatheredBatches
from trialcurve.work.jobs import StagedJob, Watcher, run_to_end
from trialcurve.work.pool import Lane

_POINTS = {"lower": TAIL, "median": 0.5, "upper": 1 - TAIL}
_MOST_INVALID = 0.5  # of the draws; beyond it the ranges no longer say what was averaged


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Assurance(NamedTables):
    """`test` is the test or claim that leads. `solved` is the study with the target assurance."""

    assurance: pd.DataFrame
    influence: pd.DataFrame
    duration: pd.DataFrame
    band: pd.DataFrame
    draws: pd.DataFrame
    sized: pd.DataFrame | None = None
    sizes: pd.DataFrame | None = None
    test: str
    solved: Study | None = None


def leading_test(study: Study) -> str:
    """Give the label of the claim that leads."""
    goal = Goal(study)
    labels = [claim.label for claim in goal.protocol.claims]
    named = study.assurance and study.assurance.test
    if named and named not in labels:
        problem = f"'{named}' has no power in this study; choose from {listing(labels)}."
        raise InputError(problem, ("assurance", "test"))
    return named or goal.claim.label


def sized_as(study: Study, design: Study) -> Study:
    """The study at a size found for assurance, without a `solve` that would size it again."""
    goal = (study.assurance or AssuranceGoal()).model_copy(update={"test": leading_test(study)})
    return with_size_of(study, design).but(
        solve=None, target_power=study.required_power, assurance=goal
    )


def _spread(values: np.ndarray) -> dict[str, np.ndarray]:
    """Along the first axis. Each draw stands in the middle of its share, as in Hazen's rule."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a hazard ratio need not exist
        points = np.quantile(values, list(_POINTS.values()), axis=0, method="hazen")
    return dict(zip(_POINTS, points, strict=True))


class AssuranceJob(StagedJob[Assurance]):
    """One round of draws for the design, then one for each size that is tried."""

    def __init__(self, study: Study) -> None:
        self._study, self._uncertain = study, ranges.uncertain_inputs(study)
        self._test, self._target = leading_test(study), (study.assurance or AssuranceGoal()).target
        self._design = design_alone(study)
        trial = compile_study(self._design)
        Schedule.as_planned(trial.protocol)  # a design that cannot happen as planned is refused
        if self._target:
            require_sizable(self._design, self._uncertain, self._target)
        self._times = drawing_times(arm_curves(study), patient_horizon(trial))
        self._planned = Variations(self._design, [{}], self._times).outcome(0)
        self._influence = [row for each in self._uncertain for row in self._influence_of(each)]
        self._values = ranges.drawn_values(self._uncertain)
        self._search: SizeSearch | None = None  # once it has ended
        self._lane = Lane(holds_interpreter=True)
        count = len(self._values)
        self._draws = GatheredBatches(
            Variations(self._design, self._values, self._times), count, self._lane
        )
        self.runs = [self._draws]
        super().__init__(self._sizing(), count, 1 + USUAL_ROUNDS if self._target else 1)

    def _influence_of(self, each: ranges.Uncertain) -> list[dict[str, object]]:
        ends = {}
        for end in ("lower", "upper"):
            value = ranges.valid_end(self._design, each, end)
            try:
                ends[end] = Variations(self._design, [{each.path: value}]).outcome(0).powers
            except InputError as error:
                problem = f"With '{each.input.label}' at {formats.plain(value)}: {error.problem}"
                raise InputError(problem, (ranges.KEY, each.place, end)) from None
        # Power can peak inside a range, as that of RMST does over the control's median.
        within = [*ends.values(), *([self._planned.powers] if each.holds_the_plan else [])]
        return [
            {
                "path": each.path,
                "input": each.input.label,
                "test": test,
                "lower": each.range.lower,
                "upper": each.range.upper,
                "power_at_lower": ends["lower"][test],
                "power_at_upper": ends["upper"][test],
                "swing": np.ptp([powers[test] for powers in within]),
            }
            for test in self._planned.powers
        ]

    def _sizing(self) -> Rounds:
        valid = self._valid_draws()
        if self._target and len(valid) >= (1 - _MOST_INVALID) * len(self._values):
            hypotheses = protocol_of(self._design).for_claim(self._test).hypotheses
            tests = (test for test in self._design.tests if test in [h.test for h in hypotheses])
            alone = self._design.but(tests=tuple(tests))
            values = [self._values[draw] for draw in valid]
            search = SizeSearch(alone, values, self._test, self._target, self._lane)
            yield from search.rounds(list(valid.values()))
            self._search = search

    def _valid_draws(self) -> dict[int, Outcome]:
        return {draw: own for draw, own in enumerate(self._draws.outcomes) if not own.refusal}

    def _notes(self) -> list[str]:
        notes, outcomes = planning_notes(protocol_of(self._study)), self._draws.outcomes
        notes += reach_notes(self._study, [each.path for each in self._uncertain])
        refusals = [outcome.refusal.problem for outcome in outcomes if outcome.refusal]
        if refusals:
            share = formats.percent(len(refusals) / len(outcomes), 0)
            if len(refusals) > _MOST_INVALID * len(outcomes):
                raise InputError(
                    f"{share} of the values in these ranges are not a valid study; narrow them. "
                    f"The first: {refusals[0]}",
                    (ranges.KEY,),
                )
            notes.append(
                f"{share} of the values in these ranges are not a valid study, so the ranges are "
                f"cut off there. The first: {refusals[0]}"
            )
        if missed := sum(outcome.misses_target for outcome in outcomes):
            notes.append(
                f"With a chance of {formats.percent(missed / len(self._valid_draws()), 0)} the "
                "event target is not expected, and the trial is analysed with the events it has."
            )
        notes += [
            f"The study's own value of '{each.input.label}' is outside its range, so the planned "
            "power is of a truth that the ranges hold unlikely."
            for each in self._uncertain
            if not each.holds_the_plan
        ]
        if len(outcomes) < len(self._values):
            notes.append(f"Stopped after {len(outcomes)} of {len(self._values)} draws.")
        elif self.runs:
            notes.append("Stopped before a size was found.")
        return notes

    def _assurance_table(self, outcomes: list[Outcome]) -> pd.DataFrame:
        planned = self._planned.powers
        powers = np.array([[outcome.powers[test] for test in planned] for outcome in outcomes])
        return pd.DataFrame(
            {
                "test": list(planned),
                "assurance": [own.mean() for own in powers.T],
                "power": list(planned.values()),
                **_spread(powers),
                "reaches_target": (powers >= self._study.required_power).mean(axis=0),
            }
        )

    def _band_table(self, outcomes: list[Outcome]) -> pd.DataFrame:
        spread = _spread(np.array([outcome.curves for outcome in outcomes]))
        axes = [list(self._study.tested), [*ARMS, "hazard_ratio"], self._times]
        columns = {"planned": np.asarray(self._planned.curves), **spread}
        return pd.DataFrame(
            {name: values.ravel() for name, values in columns.items()},
            pd.MultiIndex.from_product(axes, names=["endpoint", "curve", "time"]),
        ).reset_index()

    def _with_size(self, result: Assurance, search: SizeSearch) -> Assurance:
        sizes = pd.DataFrame(
            [(n * search.block, own) for n, own in sorted(search.assurances.items())],
            columns=["patients", "assurance"],
        )
        row = dict.fromkeys(("patients", "events", "time", "assurance", "power"), np.nan)
        solved = None
        if (blocks := search.fewest) is not None:
            solved = sized_as(self._study, resized(self._study, blocks * search.block))
            plan = Plan(protocol_of(resized(search.study, blocks * search.block)))
            row = {
                "patients": blocks * search.block,
                "events": plan.schedule.events[-1],
                "time": plan.schedule.times[-1],
                "assurance": search.assurances[blocks],
                "power": OperatingCharacteristics.as_planned(plan).powers()[self._test],
            }
        sized = {"test": self._test, "target": search.target, **row, "ceiling": search.ceiling}
        return replace(result, sized=pd.DataFrame([sized]), sizes=sizes, solved=solved)

    def result(self) -> Assurance:
        notes, valid = self._notes(), self._valid_draws()
        ranges.require_independent(self._design, self._uncertain, self._values[min(valid)])
        outcomes = list(valid.values())
        times = np.array([outcome.time for outcome in outcomes])
        draws = [
            {"draw": draw + 1, **self._values[draw], "time": own.time, "test": test, "power": power}
            for draw, own in valid.items()
            for test, power in own.powers.items()
        ]
        result = Assurance(
            study=self._study,
            notes=tuple(notes),
            test=self._test,
            assurance=self._assurance_table(outcomes),
            influence=pd.DataFrame(self._influence),
            duration=pd.DataFrame([{"planned": self._planned.time, **_spread(times)}]),
            band=self._band_table(outcomes),
            draws=pd.DataFrame(draws),
        )
        return self._with_size(result, self._search) if self._search else result


def assurance(study: Study, *, progress: Watcher | None = None) -> Assurance:
    """Each test's power averaged over the study's `uncertainty`, with the design as planned.

    The tables are `assurance`, `influence` (the power at each range's ends), `duration`, `band`
    (of the curves) and `draws`. With `assurance.target` there are also `sized` and `sizes`, and the
    result's `solved` is the study at that size, or None if no size reaches it.
    """
    return run_to_end(AssuranceJob(study), progress)
