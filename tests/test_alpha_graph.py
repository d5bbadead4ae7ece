"""The graph of alpha and its test, for any number of hypotheses."""

import itertools

import numpy as np
import pytest
from pytest import approx
from statsmodels.stats.multitest import multipletests

from trialcurve.stats.alpha_graph import AlphaGraph, BoundaryDistances, sequential_graph_test

ALPHA = 0.025


def graph_of(weights, transitions):
    return AlphaGraph(ALPHA, tuple(weights), tuple(map(tuple, np.asarray(transitions).tolist())))


def holm(count):
    return graph_of([1 / count] * count, (1 - np.eye(count)) / (count - 1))


def random_graph(rng, count):
    """Some weights are 0, and some rows pass on less than all."""
    transitions = rng.dirichlet(np.full(count + 1, 0.4), count)[:, :count] * (1 - np.eye(count))
    weights = rng.dirichlet(np.ones(count)) * (rng.random(count) < 0.7)
    return graph_of(weights.tolist(), transitions)


def by_p_value(p):
    return BoundaryDistances(lambda level: p - level)


def rejected(graph, p):
    """From p-values by (hypothesis, case) at one look."""
    distances = [{0: by_p_value(row)} for row in p]
    return sequential_graph_test(graph, distances, [0] * len(p), 1, p.shape[1]).to_rejection[0] <= 0


def weights_within(graph, kept):
    """Alpha as a Markov chain that ends in a kept hypothesis, which needs no update rule."""
    transitions, weights = np.array(graph.transitions), np.array(graph.weights)
    left = [i for i in range(len(weights)) if i not in kept]
    visits = np.linalg.solve(np.eye(len(left)) - transitions[np.ix_(left, left)].T, weights[left])
    return weights[kept] + visits @ transitions[np.ix_(left, kept)]


@pytest.mark.parametrize("count", [2, 3, 14])
def test_the_complete_graph_is_holms_procedure(count):
    p = np.random.default_rng(count).uniform(0, 0.012, (count, 8)) ** 1.3
    wanted = np.transpose([multipletests(case, ALPHA, "holm")[0] for case in p.T])
    assert (rejected(holm(count), p) == wanted).all()
    assert wanted.any()


@pytest.mark.parametrize("seed", range(6))
def test_the_shortcut_is_the_closed_test_of_weighted_bonferroni_tests(seed):
    rng = np.random.default_rng(seed)
    graph, p = random_graph(rng, 5), rng.uniform(0, 0.12, (5, 300)) ** 2
    wanted = np.ones(p.shape, bool)
    for size in range(1, 6):
        for kept in map(list, itertools.combinations(range(5), size)):
            wanted[kept] &= (p[kept] <= ALPHA * weights_within(graph, kept)[:, None]).any(axis=0)
    assert (rejected(graph, p) == wanted).all()
    assert 0 < wanted.mean() < 1


def test_tiny_weights_lose_no_alpha():
    tiny = 1e-12
    graph = graph_of([0.5, 0.5, 0], [[0, 1 - tiny, tiny], [1 - tiny, 0, tiny], [1, 0, 0]])
    assert graph.levels({0, 1}) == approx([0, 0, ALPHA], abs=1e-14)


def test_two_that_pass_only_to_each_other_pass_nothing_on():
    graph = graph_of([0.4, 0.4, 0.2], [[0, 1, 0], [1, 0, 0], [0.5, 0.5, 0]])
    assert graph.levels({0, 1}) == approx([0, 0, 0.2 * ALPHA])
    assert graph.highest_level(0) == approx(ALPHA)


@pytest.mark.parametrize("seed", range(4))
def test_a_distance_is_how_far_all_statistics_must_rise(seed):
    """That is what lets the formula integrate the very test that simulation applies."""
    rng = np.random.default_rng(seed)
    graph, z = random_graph(rng, 4), rng.normal(1.5, 1, (4, 3, 500))

    def decide(rise):
        def at(statistic, look):
            futility = 0.8 - statistic - rise if look == 0 else None
            return BoundaryDistances(
                lambda level: 1 / (80 * level) ** 0.3 - statistic - rise, futility
            )

        distances = [{look: at(z[i, look], look) for look in range(3 - i % 2)} for i in range(4)]
        return sequential_graph_test(graph, distances, [2, 1, 2, 1], 3, 500)

    as_they_are = decide(0)
    for rise in (-0.4, 0.3, 1):
        risen = decide(rise)
        assert ((risen.to_rejection <= 0) == (as_they_are.to_rejection <= rise)).all()
        assert ((risen.to_going_on <= 0) == (as_they_are.to_going_on <= rise)).all()
    assert 0 < (as_they_are.to_rejection <= 0).mean() < 1


def shown_at(pfs, os):
    """From each look's p-value, which crosses at any level above it, to each rejection's look."""
    distances = [{k: by_p_value(np.array([p])) for k, p in enumerate(own)} for own in (pfs, os)]
    found = sequential_graph_test(holm(2), distances, [len(pfs) - 1, len(os) - 1], 3, 1)
    return [own.argmax() + 1 if own.any() else None for own in found.to_rejection[..., 0].T <= 0]


def test_alpha_passes_over_the_looks_as_maurer_and_bretz_have_it():
    no, near, yes = 0.5, 0.02, 0.01
    assert shown_at([near, near], [near, near, near]) == [None, None]
    assert shown_at([yes, no], [near, no, no]) == [1, 1]
    assert shown_at([no, yes], [near, no, no]) == [2, None]  # an earlier look is not reopened
    assert shown_at([no, near], [no, no, yes]) == [3, 3]  # but the last one is
    assert shown_at([near, no], [no, no, yes]) == [None, 3]


@pytest.mark.parametrize(("p", "stops"), [(0.001, False), (0.5, True)])
def test_a_futility_rule_stops_the_trial_unless_its_hypothesis_is_rejected(p, stops):
    futile = by_p_value(np.array([p]))._replace(to_going_on=np.ones(1))
    other = {0: by_p_value(np.array([0.5])), 1: by_p_value(np.array([0.001]))}
    found = sequential_graph_test(holm(2), [{0: futile}, other], [0, 1], 2, 1)
    assert (found.to_going_on[0, 0] > 0) == stops
    assert (found.to_rejection[1, 1, 0] > 0) == stops
