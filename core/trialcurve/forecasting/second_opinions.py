"""The same forecast by each model alone, and as it would have been made at earlier cuts."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from trialcurve.errors import InputError
from trialcurve.forecasting.fitting import Fit
from trialcurve.forecasting.forecaster import Forecaster, middle_and_ends
from trialcurve.forecasting.snapshot import Snapshot
from trialcurve.work.batches import GatheredBatches
from trialcurve.work.pool import Lane

_FEWEST_FUTURES, _SHARE_OF_FUTURES = 200, 0.05
_SHARES_OF_EVENTS = (0.4, 0.55, 0.7, 0.85)
_FEWEST_EVENTS = 10
_PLAUSIBLE_AIC, _PLAUSIBLE_SQUARES = 4.0, 2.0  # above, and times, the best

Row = dict[str, Any]
ENDS = ("time", "lower", "upper")


def _futures(forecaster: Forecaster) -> int:
    trials = forecaster.study.simulation.trials
    return min(trials, max(_FEWEST_FUTURES, min(round(trials * _SHARE_OF_FUTURES), 2_500)))


def _by_one_model(forecaster: Forecaster, fit: Fit, target: int) -> Row:
    """The analytic interval costs twenty times the date, so that method gives the date alone."""
    alone = [(1.0, fit)]
    if not forecaster.simulates:
        time = forecaster.expected_events(alone).expected_time(target)
        return {"time": time, "lower": math.nan, "upper": math.nan, "chance_never": math.nan}
    times = forecaster.sample([target], _futures(forecaster), alone)[0]
    ends = middle_and_ends(times, forecaster.study.prediction.level)
    return dict(zip(ENDS, ends, strict=True)) | {"chance_never": np.isinf(times).mean()}


def _standing(snapshot: Snapshot) -> Row:
    return {"cut": snapshot.now, "patients": len(snapshot.entry), "seen": len(snapshot.event_dates)}


def _at_earlier_cut(today: Forecaster, cut: float, target: int | None, check: int | None) -> Row:
    """`check` is a count that has been reached since, so that its forecast can be judged."""
    assert today.snapshot and today.enrolment
    snapshot = today.snapshot.earlier(cut)
    then = Forecaster(today.evidence.of(snapshot), today.enrolment.total)
    targets = [count for count in (target, check) if count]
    times = dict(zip(targets, then.target_times(targets, _futures(then)), strict=True))
    row = _standing(snapshot)
    if target:
        row |= dict(zip(ENDS, times[target], strict=True))
    if check:
        _, lower, upper = times[check]
        actual = today.snapshot.event_dates[check - 1]
        row |= {f"check_{name}": value for name, value in zip(ENDS, times[check], strict=True)}
        held = None if math.isnan(lower) else bool(lower <= actual <= upper)
        row |= {"check_events": check, "check_actual": actual, "held": held}
    return row


@dataclass(frozen=True)
class _Errands:
    errands: list[Callable[[], Row]]

    def __call__(self, pieces: range) -> list[Row | str]:
        """Each row, or why there is none."""
        rows: list[Row | str] = []
        for piece in pieces:
            try:
                rows.append(self.errands[piece]())
            except InputError as error:
                rows.append(error.problem)
        return rows


class SecondOpinions(GatheredBatches[Row | str]):
    """`target` is None if there is none still to be reached."""

    def __init__(self, forecaster: Forecaster, target: int | None) -> None:
        self._forecaster = forecaster
        self._fits = forecaster.evidence.candidates["events"].ranked() if target else []
        errands: list[Callable[[], Row]] = [
            partial(_by_one_model, forecaster, fit, target or 0) for fit in self._fits
        ]
        errands += self._back_tests(target)
        super().__init__(_Errands(errands), len(errands), Lane(holds_interpreter=True))

    def _back_tests(self, target: int | None) -> list[Callable[[], Row]]:
        today, snapshot = self._forecaster, self._forecaster.snapshot
        if snapshot is None:
            return []
        dates = snapshot.event_dates
        dates = dates[dates <= snapshot.complete_until * (1 + 1e-9)]
        counts = [round(share * len(dates)) for share in _SHARES_OF_EVENTS]
        # Midway between two events, where nothing is on the edge.
        cuts = {dates[n - 1 : n + 1].mean() for n in counts if n >= _FEWEST_EVENTS}
        # With adjudication, the file does not say when a confirmed count was reached.
        check = len(dates) if today.study.prediction.discount == 1 else None
        return [
            partial(_at_earlier_cut, today, float(cut), target, check)
            for cut in sorted(cuts)
            if cut < dates[-1] and (target or check)
        ]

    def by_model(self) -> list[Row]:
        """Best first. A model is `plausible` if it fits about as well as the best."""
        weights = {fit.family.name: weight for weight, fit in self._forecaster.events}
        return [
            {"model": fit.family.name, "weight": weights.get(fit.family.name, 0.0)}
            | {"aic": fit.aic, "plausible": _is_plausible(fit, self._fits[0])}
            | row
            for fit, row in zip(self._fits, self.outcomes, strict=False)
            if isinstance(row, dict)
        ]

    def disagree_with(self, lower: float, upper: float) -> bool:
        """Whether a plausible model's date lies outside an interval."""
        times = [row["time"] for row in self.by_model() if row["plausible"]]
        return any(time < lower or time > upper for time in times)

    def history(self, today: Row | None) -> list[Row]:
        """The earlier cuts, and then today's forecast of the target if they have one."""
        rows = [row for row in self.outcomes[len(self._fits) :] if isinstance(row, dict)]
        if rows and "time" in rows[0] and today and (snapshot := self._forecaster.snapshot):
            rows.append(_standing(snapshot) | {key: today[key] for key in ENDS})
        return rows

    def notes(self) -> list[str]:
        problems = dict.fromkeys(row for row in self.outcomes if isinstance(row, str))
        return [f"A model's date or a back-test is left out. {problem}" for problem in problems]


def _is_plausible(fit: Fit, best: Fit) -> bool:
    if fit.covariance is None:
        return bool(fit.misfit <= _PLAUSIBLE_SQUARES * best.misfit)
    return bool(fit.aic <= best.aic + _PLAUSIBLE_AIC)
