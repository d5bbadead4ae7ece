"""Run simulated trials in batches, so that a run can be watched, stopped and resumed."""

from collections.abc import Sequence
from concurrent.futures import Executor

from trialcurve.simulation.records import Records
from trialcurve.simulation.trials import Simulator
from trialcurve.work.batches import Batches
from trialcurve.work.jobs import Progress


class Engine:
    """Fills `records` with a simulator's trials."""

    def __init__(self, simulator: Simulator, executor: Executor) -> None:
        self.simulator = simulator
        hypotheses = [each.hypothesis for each in simulator.tested]
        self.records = Records(simulator.settings.trials, simulator.strategies, hypotheses)
        self._batches = Batches(simulator, simulator.blocks, executor)

    def advance(self) -> None:
        for rows in self._batches.collect():
            self.records.add(rows)

    def pause(self) -> None:
        self._batches.pause()


def advance_in_turn(engines: Sequence[Engine]) -> None:
    """Advance the first engine that is not finished."""
    for engine in engines:
        if not engine.records.finished:
            engine.advance()
            return


def progress_of(engines: Sequence[Engine], powers: dict[str, float]) -> Progress:
    done = sum(engine.records.done for engine in engines)
    return Progress(done, sum(engine.records.trials for engine in engines), powers)
