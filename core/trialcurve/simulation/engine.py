"""Run simulated trials in batches, so that a run can be watched, stopped and resumed."""

from concurrent.futures import Executor

from trialcurve.arrays import Array
from trialcurve.simulation.records import Records
from trialcurve.simulation.trials import Simulator
from trialcurve.work.batches import Batches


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
