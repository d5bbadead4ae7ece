"""What a worker does for a sweep by simulation: some of the trials at some of its points."""

from dataclasses import dataclass
from functools import lru_cache

from trialcurve.comparison.varied import Outcome, Variations, plan_and_truth
from trialcurve.simulation.draw import NewTrials
from trialcurve.simulation.records import wins_in
from trialcurve.simulation.trials import Simulator
from trialcurve.study.study import Study
from trialcurve.trial.other_truths import PROTOCOL_KEYS
from trialcurve.trial.protocol import Trial

# A sweep of recruitment compares trials of other sizes, each of which would have its own plan.
DESIGN_KEYS = (*PROTOCOL_KEYS, "recruitment")


@lru_cache(maxsize=4)  # a point's pieces follow one another
def _simulator(study: Study, values: tuple[tuple[str, float], ...]) -> Simulator:
    plan, truth = plan_and_truth(study, dict(values), DESIGN_KEYS)
    return Simulator.of(plan, NewTrials(Trial(plan.protocol, truth)), study.simulation)


@dataclass(frozen=True)
class SimulatedPoints(Variations):
    """A point comes in several pieces, so that no task is long. Their `powers` count successes."""

    pieces_each: int = 1

    def outcome(self, piece: int) -> Outcome:
        point, part = divmod(piece, self.pieces_each)
        trials = _simulator(self.study, tuple(self.values[point].items()))
        blocks = range(*(trials.blocks * edge // self.pieces_each for edge in (part, part + 1)))
        if not blocks:
            return Outcome({})
        rows = trials(blocks)
        labels = [claim.label for strategy in trials.strategies for claim in strategy.claims]
        wins: dict[str, float] = dict(wins_in(rows, labels))
        return Outcome(wins, misses_target=bool(rows["target_missed"].mean() > 0.5))
