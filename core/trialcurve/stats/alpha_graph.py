"""A graph that passes alpha between hypotheses, and the test that follows it over the looks.

The graph is that of Bretz, Maurer, Brannath and Posch (2009). A hypothesis's boundaries are those
of its spending function at its current level (Maurer and Bretz 2013).

Conditions are given as distances, which are at most 0 where the condition holds. "And" is then the
larger of two and "or" the smaller. So one test serves a data set, a block of simulated trials, and
the points of a normal integral, where a distance is how far the statistics must rise together.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array, floats, ratio


@dataclass(frozen=True)
class AlphaGraph:
    """Hypothesis i starts with the share `weights[i]` of alpha.

    Once it is rejected, it passes the share `transitions[i][k]` of its level to hypothesis k.
    """

    alpha: float
    weights: tuple[float, ...] = (1.0,)
    transitions: tuple[tuple[float, ...], ...] = ((0.0,),)

    def levels(self, rejected: Iterable[int] = ()) -> list[float]:
        """Give each hypothesis's level once these are rejected. Theirs is then 0."""
        weights, _ = _without(self, frozenset(rejected))
        # Rounding lets the same level, reached by two routes, share its boundaries.
        return [self.alpha * float(f"{weight:.13g}") for weight in weights]

    def highest_level(self, hypothesis: int) -> float:
        """Give a hypothesis's level once all the others are rejected."""
        return self.levels(set(range(len(self.weights))) - {hypothesis})[hypothesis]


@lru_cache(maxsize=4096)
def _without(graph: AlphaGraph, rejected: frozenset[int]) -> tuple[Array, Array]:
    """Give the weights and transitions that are left. A last column has what a row passes to none.

    Rejecting j adds wⱼ gⱼᵢ to wᵢ, and turns gᵢₖ into (gᵢₖ + gᵢⱼ gⱼₖ)/(1 − gᵢⱼ gⱼᵢ). The sum of the
    row's numerators stands for that denominator, and loses no digits to weights such as 10⁻⁶.
    """
    if not rejected:
        kept = np.maximum(1 - np.sum(graph.transitions, axis=1), 0)
        return floats(graph.weights), np.column_stack([graph.transitions, kept])
    last = max(rejected)
    weights, transitions = _without(graph, rejected - {last})
    weights = weights + weights[last] * transitions[last, :-1]
    weights[last] = 0
    transitions = transitions + np.outer(transitions[:, last], transitions[last])
    transitions[:, last] = 0
    np.fill_diagonal(transitions, 0)
    transitions[~transitions.any(axis=1), -1] = 1
    return weights, ratio(transitions, transitions.sum(axis=1, keepdims=True))


class BoundaryDistances(NamedTuple):
    """One hypothesis at one look. Each array is by case, such as a simulated trial."""

    to_efficacy: Callable[[float], Array]  # from its boundary at a level of alpha
    to_going_on: Array | None = None  # from escaping its futility rule, if it has one


class GraphDecisions(NamedTuple):
    """The distances after each look."""

    to_rejection: Array  # (look, hypothesis, case)
    to_going_on: Array  # (look, case): from no stop for futility so far


def sequential_graph_test(
    graph: AlphaGraph,
    distances: Sequence[Mapping[int, BoundaryDistances]],
    last_looks: Sequence[int | None],
    looks: int,
    cases: int,
) -> GraphDecisions:
    """Test and pass alpha at each look, until nothing changes.

    `distances` has each hypothesis's by the looks at which it is tested. One that has had its
    `last_looks` entry is tested again with that look's statistic when more alpha reaches it. A
    futility rule stops the whole trial, unless its hypothesis has been rejected.
    """
    to_rejection = np.full((len(distances), cases), np.inf)
    to_going_on = np.full(cases, -np.inf)
    decisions = GraphDecisions(np.empty((looks, *to_rejection.shape)), np.empty((looks, cases)))
    for look in range(looks):
        latest = [
            by_look.get(look if last is None else min(look, last))
            for by_look, last in zip(distances, last_looks, strict=True)
        ]
        _pass_alpha(graph, latest, to_rejection, to_going_on)
        for by_look, to_rejected in zip(distances, to_rejection, strict=True):
            if look in by_look and (futility := by_look[look].to_going_on) is not None:
                to_going_on = np.maximum(to_going_on, np.minimum(futility, to_rejected))
        decisions.to_rejection[look] = to_rejection
        decisions.to_going_on[look] = to_going_on
    return decisions


def _pass_alpha(
    graph: AlphaGraph,
    latest: Sequence[BoundaryDistances | None],
    to_rejection: Array,
    to_going_on: Array,
) -> None:
    """Lower `to_rejection` by one look's tests.

    In each case the nearest hypothesis leaves the graph first, and whatever its alpha then rejects
    is no nearer than it was. Only sets of rejections that some case reaches are ever formed.
    """
    count = len(latest)
    bits = 1 << np.arange(count)
    removed = np.zeros(len(to_going_on), int)  # by case, with a bit for each hypothesis
    floor = to_going_on
    for step in range(count):
        if step:
            left = np.where(removed & bits[:, None], np.inf, to_rejection)
            nearest = left.min(axis=0)
            floor = np.maximum(floor, nearest)
            tied = (bits @ (left == nearest)) & ~removed
            removed |= tied & -tied  # the first of them
        for subset in np.flatnonzero(np.bincount(removed)) if step else [0]:
            levels = graph.levels(np.flatnonzero(subset & bits).tolist())
            its_floor = np.where(removed == subset, floor, np.inf) if step else floor
            for level, tested, distance in zip(levels, latest, to_rejection, strict=True):
                if level and tested:
                    crossing = np.maximum(tested.to_efficacy(level), its_floor)
                    np.minimum(distance, crossing, out=distance)
