"""Draw blocks of complete trials, before any cut-off."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from trialcurve.arrays import Array
from trialcurve.model.population import Population
from trialcurve.simulation.inversion import Sampler, tabulated
from trialcurve.study.population import population_of
from trialcurve.study.study import Study, required

# NumPy lets go of the interpreter for any longer array, however quick the work.
_LARGEST_BLOCK = 500
_PATIENTS_PER_BLOCK = 320_000


class Block(NamedTuple):
    """Arrays of (trial, patient). `cell` is stratum * 2 + arm; an absent patient never enters."""

    entry: Array
    event: Array
    dropout: Array
    cell: Array

    def split(self, parts: int) -> list["Block"]:
        starts = [len(self.entry) * part // parts for part in range(parts + 1)]
        return [Block(*(values[a:b] for values in self)) for a, b in pairwise(starts) if a < b]


class TrialSource(Protocol):
    @property
    def strata(self) -> int: ...
    @property
    def patients(self) -> float: ...
    def draw(self, rng: np.random.Generator, trials: int) -> Block: ...


def block_size(patients: float) -> int:
    """Small enough for the cache, large enough that threads seldom wait for the interpreter.

    On a busy virtual machine, each such wait can cost more than a hundred trials.
    """
    return int(np.clip(_PATIENTS_PER_BLOCK // patients, 1, _LARGEST_BLOCK))


def block_generator(seed: int, block: int) -> np.random.Generator:
    """Each block has its own stream, so results do not depend on which thread draws it."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(block,))))


def without_absent(entry: Array, totals: Array) -> Array:
    """Keep only the first `totals` patients of each trial."""
    entry[np.arange(entry.shape[1]) >= totals[:, None]] = np.inf
    return entry


def draw_strata(rng: np.random.Generator, shares: Array, arm: Array) -> Array:
    if len(shares) == 1:
        return arm
    stratum = np.searchsorted(np.cumsum(shares)[:-1], rng.random(arm.shape), side="right")
    return (2 * stratum + arm).astype(np.uint8)


def _first_are_experimental(patients: int, experimental: Array) -> Array:
    """Entry times are exchangeable, so the first patients may as well be one arm."""
    return (np.arange(patients) < experimental[:, None]).view(np.uint8)


@lru_cache(maxsize=8)
def _same_arms(shape: tuple[int, int], experimental: int) -> Array:
    return _first_are_experimental(shape[1], np.full(shape[0], experimental))


@dataclass(frozen=True)
class Samplers:
    events: Sampler
    dropout: Sampler
    shares: Array

    @classmethod
    def of(cls, population: Population) -> "Samplers":
        events, dropout = (
            Sampler([tabulated(curve) for curve in curves])
            for curves in zip(*population.cells(), strict=True)
        )
        return cls(events, dropout, np.array(population.shares))


class NewTrials:
    """Trials from their first patient on."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._recruitment = required(study.recruitment, "recruitment")
        self._samplers = Samplers.of(population_of(study))
        self.strata = len(self._samplers.shares)
        self.patients = self._recruitment.total

    def draw(self, rng: np.random.Generator, trials: int) -> Block:
        study, share = self._study, self._study.experimental_share
        totals = rng.poisson(self.patients, trials) if study.has_random_total else None
        shape = (trials, max(1, round(self.patients) if totals is None else int(totals.max())))
        entry = self._recruitment.entry_times(rng.random(shape))
        if totals is not None:
            entry = without_absent(entry, totals)
        if not study.has_fixed_arms:
            arm = (rng.random(shape) < share).view(np.uint8)
        elif totals is None:
            arm = _same_arms(shape, round(shape[1] * share))
        else:
            arm = _first_are_experimental(shape[1], np.rint(totals * share))
        cell = draw_strata(rng, self._samplers.shares, arm)
        event = self._samplers.events.draw(rng, cell)
        return Block(entry, event, self._samplers.dropout.draw(rng, cell), cell)
