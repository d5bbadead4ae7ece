"""Usual settings for a question that the study has none for. Only an edit puts them in it."""

from contextlib import suppress

from trialcurve.editing.references import Data, rewritten
from trialcurve.errors import InputError
from trialcurve.model.design_settings import Sweep
from trialcurve.model.endpoints import Harm
from trialcurve.study.file import put
from trialcurve.study.inputs import variable_inputs
from trialcurve.study.ranges import starting_range, usual_ranges
from trialcurve.study.reach import inputs_in_use
from trialcurve.study.relative import DELAY, HAZARD
from trialcurve.study.study import Study
from trialcurve.trial.compile import compile_study
lazy from trialcurve.planning.expected_trial import ExpectedTrial
lazy from trialcurve.planning.resizing import events_at_look


def with_usual_ranges(study: Study) -> Study:
    return study if study.uncertainty else study.but(uncertainty=usual_ranges(study))


def add_range(study: Study, path: str) -> Study:
    added = starting_range(study, path)
    return rewritten(with_usual_ranges(study), lambda data: data["uncertainty"].append(added))


def _axis_around(study: Study, path: str) -> Data:
    swept = variable_inputs(study)[path]
    low, high = (0.75, 1.5) if "ratios" in path else (0.25, 2.5) if "starts" in path else (0.7, 1.3)
    start, stop = (float(f"{swept.value * factor:.3g}") for factor in (low, high))
    if path == DELAY:
        stop = starting_range(study, path)["upper"]
    stop = min(stop, 1) if swept.dimension == "share" else stop or 1
    return {"path": path, "start": start, "stop": stop, "steps": 10}


def with_usual_sweep(study: Study) -> Study:
    """Start from the experimental arm's last period: a delay against its hazard ratio, say."""
    if study.sweep:
        return study
    effect = [path for path in inputs_in_use(study) if path.startswith("experimental.events")]
    delays = [path for path in effect if "starts" in path or path.endswith("delay")]
    others = [path for path in effect if path not in delays] or [HAZARD]
    axes = [_axis_around(study, path) for path in (*delays[-1:], others[-1])]
    return study.but(sweep=Sweep.model_validate({"inputs": axes}))


def choose_swept_input(study: Study, axis: int, path: str | None) -> Study:
    """Vary this number along an axis, counted from 0, or leave that axis out."""

    def write(data: Data) -> None:
        data["sweep"]["inputs"][axis : axis + 1] = [_axis_around(study, path)] if path else []

    return rewritten(with_usual_sweep(study), write)


def _final_deaths(study: Study) -> int:
    if study.cutoff:
        return events_at_look(study, study.look_count - 1, "os")
    protocol, truth = compile_study(study)
    return max(1, int(ExpectedTrial.of(protocol.conditions, truth, "os").most_events / 2))


def _usual_deaths(final: int) -> list[int]:
    return sorted({max(1, int(final * share)) for share in (0.25, 0.5, 1)})


def with_usual_harm(study: Study) -> Study:
    """Look for harm at a quarter, half and all of the deaths at the final analysis."""
    if study.harm:
        return study
    return study.but(harm=Harm(deaths=tuple(_usual_deaths(_final_deaths(study)))))


def with_harm_following(before: Study, after: Study) -> Study:
    """A last look for harm that was at the final analysis moves with it.

    Earlier looks stay as typed. They move too only if they were the usual ones, or would
    otherwise come too late.
    """
    if before.harm is None or after.harm != before.harm:
        return after
    *earlier, last = before.harm.deaths
    with suppress(InputError):  # a design without a final analysis has nothing to follow
        if last == _final_deaths(before) != (final := _final_deaths(after)):
            deaths = [*earlier, final]
            if [*earlier, last] == _usual_deaths(last):
                deaths = _usual_deaths(final)
            elif earlier and earlier[-1] >= final:
                deaths = sorted({max(1, count * final // last) for count in (*earlier, last)})
            return rewritten(after, lambda data: put(data, ("harm", "deaths"), deaths))
    return after
