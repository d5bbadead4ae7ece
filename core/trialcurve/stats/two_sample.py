"""Every test type on one data set. A positive z favours the experimental arm."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

from trialcurve.arrays import Array, ratio
from trialcurve.errors import InputError
from trialcurve.model.survival_tests import (
    Cox,
    DifferenceTest,
    MaxCombo,
    Rmst,
    SurvivalTest,
    WeightedTest,
    is_plannable,
)
from trialcurve.stats.cox import adjusted_log_ratio, cox_log_ratio
from trialcurve.stats.kaplan_meier import KaplanMeier
from trialcurve.stats.normal import correlation_of, max_p_value
from trialcurve.stats.rmst_regression import adjusted_rmst_difference
from trialcurve.stats.sample import NotEstimableError, RiskTable, Sample
from trialcurve.study.population import difference_margin
from trialcurve.study.study import Study

MAXCOMBO_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Outcome:
    """`values` holds the columns of the test's row; MaxCombo also has its parts."""

    values: dict[str, float]
    component_z: Array = field(default_factory=lambda: np.empty(0))
    correlation: Array = field(default_factory=lambda: np.empty((0, 0)))


def run_test(study: Study, test: SurvivalTest, sample: Sample) -> Outcome:
    """Raises NotEstimableError with the reason where the data cannot give the test."""
    if isinstance(test, WeightedTest | MaxCombo):
        return _weighted(study, test, sample)
    if isinstance(test, Cox):
        return _cox(study, test, sample)
    assert isinstance(test, DifferenceTest)
    return _difference(study, test, sample)


def _normal(z: float, **values: float) -> dict[str, float]:
    return {"z": z, "p": float(ndtr(-z)), "p_two_sided": 2 * float(ndtr(-abs(z))), **values}


def _tables(test: SurvivalTest, sample: Sample) -> list[RiskTable]:
    return [part.risk_table for part in (sample.strata if test.stratified else [sample])]


def weights_of(test: WeightedTest, table: RiskTable) -> Array:
    try:
        return test.weights(table.pooled)
    except InputError as error:
        raise NotEstimableError(error.problem.rstrip(".")) from None


def _weighted(study: Study, test: WeightedTest | MaxCombo, sample: Sample) -> Outcome:
    if test.stratified and not is_plannable(test):
        raise NotEstimableError("custom weights cannot be split over strata")
    size = len(test.components)
    u, covariance, observed, expected = np.zeros(size), np.zeros((size, size)), np.zeros(2), 0.0
    for table in _tables(test, sample):
        weights = np.array([weights_of(part, table) for part in test.components])
        score, variance = table.scores(study.margin)
        u += weights @ score
        covariance += (weights * variance) @ weights.T
        observed += table.events.sum(axis=1)
        expected += table.expected_control(study.margin).sum()
    se = np.sqrt(np.diag(covariance))
    if not se.any():
        raise NotEstimableError(
            "no event has weight while both arms have patients who outlive it"
            if observed.any()
            else "there are no events"
        )
    counts = {
        "observed_control": observed[0],
        "observed_experimental": observed[1],
        "expected_control": expected,
        "expected_experimental": observed.sum() - expected,
    }
    z = ratio(u, se, np.nan)
    if isinstance(test, WeightedTest):
        return Outcome(_normal(z[0], estimate=u[0], se=se[0], **counts))
    correlation = correlation_of(covariance)
    usable = correlation[np.ix_(se > 0, se > 0)]
    largest, extreme = np.nanmax(z), np.nanmax(np.abs(z))
    values = {
        "z": largest,
        "p": max_p_value(usable, largest, False, MAXCOMBO_TOLERANCE),
        "p_two_sided": max_p_value(usable, extreme, True, MAXCOMBO_TOLERANCE),
        "p_bonferroni": min(1.0, len(usable) * float(ndtr(-largest))),
        "p_bonferroni_two_sided": min(1.0, 2 * len(usable) * float(ndtr(-extreme))),
    }
    return Outcome(values | counts, z, np.where(np.outer(se, se) > 0, correlation, np.nan))


def _cox(study: Study, test: Cox, sample: Sample) -> Outcome:
    efron = test.ties == "efron"
    if test.adjusted:
        log_ratio, se = adjusted_log_ratio(sample, efron)
    else:
        log_ratio, se = cox_log_ratio(_tables(test, sample), efron)
    z = (math.log(study.margin) - log_ratio) / se
    return Outcome(_normal(z, estimate=math.exp(log_ratio), se=se))


def _by_arm(test: DifferenceTest, sample: Sample) -> Array:
    """Each arm's value and variance, as (value or variance, arm)."""
    estimator = KaplanMeier.rmst if isinstance(test, Rmst) else KaplanMeier.landmark
    return np.array([estimator(KaplanMeier.of(arm), test.time) for arm in sample.arms]).T


def _difference(study: Study, test: DifferenceTest, sample: Sample) -> Outcome:
    if test.stratified and not isinstance(test, Rmst):
        values, variances = np.array([_by_arm(test, s) for s in sample.strata]).transpose(1, 0, 2)
        if not variances.sum(axis=1).all():
            raise NotEstimableError("a stratum's difference has no variance to weight it by")
        shares = 1 / variances.sum(axis=1)
        shares /= shares.sum()
        value, variance = shares @ values, shares**2 @ variances
    else:
        value, variance = _by_arm(test, sample)
    difference, se = value[1] - value[0], math.sqrt(variance.sum())
    if se > 0 and test.stratified and isinstance(test, Rmst):
        difference, se = adjusted_rmst_difference(sample, test.time)
    if se <= 0:
        raise NotEstimableError("the difference has no variance, as neither curve is uncertain yet")
    try:
        margin = difference_margin(study, test)
    except InputError as error:
        raise NotEstimableError("non-inferiority needs a margin on this test's scale") from error
    arms = {"control": value[0], "experimental": value[1]}
    arms |= {"se_control": math.sqrt(variance[0]), "se_experimental": math.sqrt(variance[1])}
    return Outcome(_normal((difference + margin) / se, estimate=difference, se=se, **arms))


def score_form(weights: Array, sample: Sample) -> tuple[Array, Array, float]:
    """A weighted test as scores (Letón and Zuluaga): for events, for censoring, and z."""
    table = sample.risk_table
    censored = -np.cumsum(weights * table.events.sum(axis=0) / table.at_risk.sum(axis=0))
    slot = np.searchsorted(table.time, sample.time, side="right")
    scores = np.append(0, censored)[slot] + sample.event * np.append(0, weights)[slot]
    total, experimental = len(scores), int(sample.arm.sum())
    variance = (total - experimental) * experimental * (scores @ scores) / (total * (total - 1))
    z = ratio(scores[sample.arm == 0].sum(), math.sqrt(variance), np.nan)
    return censored + weights, censored, float(z)
