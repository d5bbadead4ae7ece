"""Expected numbers at risk and event densities, at any calendar time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from trialcurve.arrays import Array, floats
from trialcurve.model.curve import Curve
from trialcurve.model.looks import EndpointName
from trialcurve.model.population import Population
from trialcurve.model.quadrature import ORDER, Grid, resolving_edges
from trialcurve.model.recruitment import Recruitment
from trialcurve.planning.detailed_curves import survival_and_density
from trialcurve.stats.exposure import Exposure
from trialcurve.study.study import required
from trialcurve.trial.hypothesis import Conditions
from trialcurve.trial.truth import Truth

END_OF_TIME = 1e15
# Few patients are followed for nearly the whole trial, so variances change fast there.
_RELATIVE_EDGES = floats([0.5, 0.8, 0.95, 0.99, 1])
_AROUND_THE_GUESS = floats([-0.03, -9e-3, -6e-3, -3e-3, 0, 3e-3])
_NEGLIGIBLE_SHARE = 1e-11
_PANELS_AT_ONCE = 6_000


@dataclass(frozen=True)
class ExpectedTrial:
    """A trial in which everything happens at its expected rate."""

    population: Population
    recruitment: Recruitment
    experimental_share: float = 0.5
    max_follow_up: float = END_OF_TIME

    @classmethod
    def of(cls, conditions: Conditions, truth: Truth, endpoint: EndpointName) -> ExpectedTrial:
        return cls(
            truth.population(endpoint),
            required(truth.recruitment, "recruitment"),
            conditions.experimental_share,
            conditions.max_follow_up or END_OF_TIME,
        )

    @cached_property
    def _sizes(self) -> Array:
        arms = [1 - self.experimental_share, self.experimental_share]
        return self.recruitment.total * np.outer(arms, self.population.shares)

    @cached_property
    def _curves(self) -> tuple[Curve, ...]:
        return self.population.curves()

    @cached_property
    def _edges(self) -> Array:
        return np.unique(np.concatenate([resolving_edges(c, END_OF_TIME) for c in self._curves]))

    def _grid(self, times: Array, kinks: Sequence[float] = ()) -> Grid:
        ends = np.minimum(times, self.max_follow_up)[:, None]
        # A panel of no width puts nodes just before each kink, where weights are anchored.
        anchors = [kink * (1 - 1e-9) for kink in set(kinks)]
        shared = np.concatenate([self._edges, anchors, anchors])
        shared = shared[shared <= ends.max()]
        own = times[:, None] - floats(self.recruitment.knots())
        edges = np.hstack([shared + 0 * ends, own, ends * _RELATIVE_EDGES])
        return Grid.between(np.sort(np.clip(edges, 0, ends), axis=1))

    def _per_cell(self, time: Array) -> tuple[Array, Array]:
        """Survival and density by (event or dropout, arm, stratum, ...)."""
        values = {curve: survival_and_density(curve, time, self._edges) for curve in self._curves}
        strata = self.population.by_stratum
        survival, density = (
            np.array(
                [
                    [[values[p[arm][kind]][part] for p in strata] for arm in (0, 1)]
                    for kind in (0, 1)
                ]
            )
            for part in (0, 1)
        )
        return survival, density

    def _entered(self, times: Array, grid: Grid) -> Array:
        share = self.recruitment.share_recruited(times[:, None] - grid.time)
        return self._sizes[..., None, None] * share

    def exposure(self, times: ArrayLike, kinks: Sequence[float] = ()) -> Exposure:
        calendar = floats(times)
        grid = self._grid(calendar, kinks)
        survival, density = self._per_cell(grid.time)
        # Ratios of vanishing numbers at risk are noise, and no patient is ever there.
        present = (survival[0] * survival[1] > _NEGLIGIBLE_SHARE) & (calendar > 0)[:, None]
        followed = self._entered(calendar, grid) * survival[1] * present
        events = followed * np.where(present, density[0], 0)
        return Exposure(grid, calendar, self._sizes, followed * survival[0], events, survival[0])

    def exposures(self, times: Array, kinks: Sequence[float] = ()) -> Iterator[Exposure]:
        """The same for a few times at once, so that memory does not grow with the study."""
        panels = (len(self._edges) + len(self.recruitment.knots())) * len(self.population.shares)
        batch = max(1, _PANELS_AT_ONCE // panels)
        for start in range(0, len(times), batch):
            yield self.exposure(times[start : start + batch], kinks)

    def counts(self, times: ArrayLike) -> Array:
        """Expected events and dropouts, indexed by (event or dropout, arm, time)."""
        calendar = floats(times)
        grid = self._grid(calendar)
        survival, density = self._per_cell(grid.time)
        return grid.total(self._entered(calendar, grid) * density * survival[::-1]).sum(axis=2)

    def events(self, time: float) -> float:
        return float(self.counts([time])[0].sum())

    @cached_property
    def _events_by_follow_up(self) -> tuple[Array, Array]:
        """Events if every patient were followed for each of these times."""
        edges = np.append(self._edges[self._edges < self.max_follow_up], self.max_follow_up)
        grid = Grid.between(edges)
        survival, density = self._per_cell(grid.time)
        events = np.einsum("as,asn->n", self._sizes, density[0] * survival[1]) * grid.weight
        return edges, np.append(0, events.reshape(-1, ORDER).sum(axis=1).cumsum())

    @property
    def most_events(self) -> float:
        """The events expected if the trial never ended."""
        return float(self._events_by_follow_up[1][-1])

    def time_of_events(self, events: float) -> float:
        """When this many events are expected; infinite if they never are."""
        return _time_of_events(self, events)

    def _search_time(self, events: float) -> float:
        if events >= self.most_events * (1 - 1e-7):
            return math.inf
        edges, counts = self._events_by_follow_up
        index = int(np.searchsorted(counts, events))
        low, high = edges[max(index - 1, 0)] * 0.999, (edges[index] + self.recruitment.end) * 1.001
        # Several times cost little more than one, so each round narrows the bracket on a few
        # times around the interpolated answer.
        times = np.linspace(low, high, 12)
        for _ in range(60):
            reached = self.counts(times)[0].sum(axis=0)
            above = int(np.clip((reached < events).sum(), 1, len(times) - 1))
            pair = slice(above - 1, above + 1)
            (low, high), guess = times[pair], np.interp(events, reached[pair], times[pair])
            if high - low < 3e-4 * high:
                break
            times = np.clip(guess + (high - low) * _AROUND_THE_GUESS, low, high)
            times = np.unique([*times, low, (low + high) / 2, high])
        return float(guess)


# Tests, looks and solver steps ask for the same times again and again.
_time_of_events = lru_cache(maxsize=512)(ExpectedTrial._search_time)
