"""What a worker does for a sweep: the power at some of its points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from trialcurve.comparison.varied import plan_and_truth
from trialcurve.errors import InputError
from trialcurve.planning.characteristics import OperatingCharacteristics
from trialcurve.simulation.draw import NewTrials
from trialcurve.simulation.records import wins_in
from trialcurve.simulation.trials import Simulator
from trialcurve.study.study import Study, required
from trialcurve.trial.other_truths import PROTOCOL_KEYS
from trialcurve.trial.protocol import Trial

_PATIENTS_PER_PIECE = 2e6
# A sweep of recruitment compares trials of other sizes, each of which would have its own plan.
_DESIGN_KEYS = (*PROTOCOL_KEYS, "recruitment")


class Piece(NamedTuple):
    """A part of one point's work. Its `powers` add up over the point's pieces."""

    point: int
    powers: dict[str, float]
    misses_target: bool = False
    refusal: str | None = None


@lru_cache(maxsize=4)  # a point's pieces follow one another
def _simulator(study: Study, values: tuple[tuple[str, float], ...]) -> Simulator:
    plan, truth = plan_and_truth(study, dict(values), _DESIGN_KEYS)
    return Simulator.of(plan, NewTrials(Trial(plan.protocol, truth)), study.simulation)


@dataclass(frozen=True)
class SweepPoints:
    """A simulated point comes in several pieces, so that no task is long."""

    study: Study
    paths: Sequence[str]
    values: Sequence[tuple[float, ...]]
    is_simulated: bool

    @property
    def pieces_each(self) -> int:
        patients = (
            self.study.simulation.trials * required(self.study.recruitment, "recruitment").total
        )
        return math.ceil(patients / _PATIENTS_PER_PIECE) if self.is_simulated else 1

    def __call__(self, pieces: range) -> list[Piece]:
        return [self._piece(*divmod(number, self.pieces_each)) for number in pieces]

    def _piece(self, point: int, part: int) -> Piece:
        values = dict(zip(self.paths, self.values[point], strict=True))
        try:
            if not self.is_simulated:
                plan, truth = plan_and_truth(self.study, values, _DESIGN_KEYS)
                found = OperatingCharacteristics.under(plan, truth)
                return Piece(point, found.powers(), found.schedule.misses_target)
            trials = _simulator(self.study, tuple(values.items()))
        except InputError as error:
            return Piece(point, {}, refusal=str(error))
        blocks = range(*(trials.blocks * edge // self.pieces_each for edge in (part, part + 1)))
        if not blocks:
            return Piece(point, {})
        rows = trials(blocks)
        labels = [claim.label for strategy in trials.strategies for claim in strategy.claims]
        wins: dict[str, float] = dict(wins_in(rows, labels))
        return Piece(point, wins, bool(rows["target_missed"].mean() > 0.5))
