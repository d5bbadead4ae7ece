"""Run simulated trials in batches, so that a run can be watched, stopped and resumed."""

from collections.abc import Sequence
from concurrent.futures import Executor

from trialcurve.arrays import Array
from trialcurve.simulation.records import Records
from trialcurve.simulation.trials import Simulator
from trialcurve.work.batches import Batches
from trialcurve.work.jobs import Progress


class Engine(Batches[Array]):
    """Fills `records` with a simulator's trials."""

    def __init__(self, simulator: Simulator, executor: Executor) -> None:
        super().__init__(simulator, simulator.blocks, executor)
        self.simulator = simulator
        hypotheses = [each.hypothesis for each in simulator.tested]
        self.records = Records(simulator.settings.trials, simulator.strategies, hypotheses)

    def advance(self) -> None:
        for rows in self.collect():
            self.records.add(rows)


def progress_of(engines: Sequence[Engine], powers: dict[str, float]) -> Progress:
    done = sum(engine.records.done for engine in engines)
    return Progress(done, sum(engine.records.trials for engine in engines), powers)
