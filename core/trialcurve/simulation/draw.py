"""Draw blocks of complete trials, before any cut-off.

What a seed gives depends on the size of a block and on the order of its draws: the number of
patients, entry, arm, stratum, event and dropout, each for the whole block and only if it is random.
"""

import typing
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array
from trialcurve.kernels.stream import uniforms
from trialcurve.model.looks import EndpointName
from trialcurve.model.population import Population
from trialcurve.simulation.inversion import Sampler, tabulated
from trialcurve.simulation.joint_draw import JointSampler
from trialcurve.study.study import required
from trialcurve.trial.other_truths import draws_both_endpoints
from trialcurve.trial.protocol import Trial

_LARGEST_BLOCK = 500
_PATIENTS_PER_BLOCK = 320_000


class Block(NamedTuple):
    """Arrays of (trial, patient). `cell` is stratum * 2 + arm; an absent patient never enters."""

    entry: Array
    event: Array
    dropout: Array
    cell: Array

    def split(self, parts: int) -> list[Block]:
        starts = [len(self.entry) * part // parts for part in range(parts + 1)]
        return [Block(*(values[a:b] for values in self)) for a, b in pairwise(starts) if a < b]


class TrialSource(typing.Protocol):
    @property
    def strata(self) -> int: ...
    @property
    def patients(self) -> float: ...
    def draw(self, rng: np.random.Generator, trials: int) -> dict[EndpointName, Block]: ...


def block_size(patients: float) -> int:
    """Trials to a block: few enough for the cache, enough to spread the cost of each call."""
    return int(np.clip(_PATIENTS_PER_BLOCK // patients, 1, _LARGEST_BLOCK))


def block_generator(seed: int, block: int) -> np.random.Generator:
    """Each block has its own stream, so results do not depend on who draws it."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(block,))))


def without_absent(entry: Array, totals: Array) -> Array:
    """Keep only the first `totals` patients of each trial."""
    entry[np.arange(entry.shape[1]) >= totals[:, None]] = np.inf
    return entry


def draw_strata(rng: np.random.Generator, shares: Array, arm: Array) -> Array:
    """Each patient's cell. The stratum is independent of the arm."""
    if len(shares) == 1:
        return arm
    stratum = np.searchsorted(np.cumsum(shares)[:-1], uniforms(rng, arm.shape), side="right")
    return (2 * stratum + arm).astype(np.uint8)


def _arm_codes(is_experimental: Array) -> Array:
    return is_experimental.view(np.uint8)


def _first_are_experimental(patients: int, experimental: Array) -> Array:
    """Entry times are exchangeable, so the first patients may as well be one arm."""
    return _arm_codes(np.arange(patients) < experimental[:, None])


@lru_cache(maxsize=8)
def _same_arms(shape: tuple[int, int], experimental: int) -> Array:
    return _first_are_experimental(shape[1], np.full(shape[0], experimental))


@dataclass(frozen=True)
class Samplers:
    events: Sampler
    dropout: Sampler
    shares: Array

    @classmethod
    def of(cls, population: Population) -> Samplers:
        events, dropout = (
            Sampler([tabulated(curve) for curve in curves])
            for curves in zip(*population.cells(), strict=True)
        )
        return cls(events, dropout, np.array(population.shares))


class NewTrials:
    """Trials from their first patient on."""

    def __init__(self, trial: Trial) -> None:
        protocol, truth = trial
        self._conditions = protocol.conditions
        self._samplers = Samplers.of(truth.population(protocol.conditions.endpoint))
        self._recruitment = required(truth.recruitment, "recruitment")
        self._joint = None
        if draws_both_endpoints(trial):
            self._joint = JointSampler.of([cell.events for cell in truth.population("os").cells()])
        self.strata = len(self._samplers.shares)
        self.patients = self._recruitment.total

    def draw(self, rng: np.random.Generator, trials: int) -> dict[EndpointName, Block]:
        """Draw the same patients by endpoint. One dropout ends the follow-up of both."""
        entry, cell = self._entries(rng, trials)
        events: dict[EndpointName, Array] = {}
        if self._joint:
            events["pfs"], events["os"] = self._joint.draw(rng, cell)
        else:
            events[self._conditions.endpoint] = self._samplers.events.draw(rng, cell)
        dropout = self._samplers.dropout.draw(rng, cell)
        return {name: Block(entry, event, dropout, cell) for name, event in events.items()}

    def _entries(self, rng: np.random.Generator, trials: int) -> tuple[Array, Array]:
        """Each patient's entry and cell."""
        if self._conditions.has_random_total:
            totals = rng.poisson(self.patients, trials)
            shape = (trials, max(1, int(totals.max())))
        else:
            totals, shape = None, (trials, max(1, round(self.patients)))
        entry = self._recruitment.entry_times(uniforms(rng, shape))
        if totals is not None:
            entry = without_absent(entry, totals)
        return entry, draw_strata(rng, self._samplers.shares, self._arms(rng, shape, totals))

    def _arms(
        self, rng: np.random.Generator, shape: tuple[int, int], totals: Array | None
    ) -> Array:
        share, patients = self._conditions.experimental_share, shape[1]
        if not self._conditions.has_fixed_arms:
            return _arm_codes(uniforms(rng, shape) < share)
        if totals is None:
            return _same_arms(shape, round(patients * share))
        return _first_are_experimental(patients, np.rint(totals * share))
