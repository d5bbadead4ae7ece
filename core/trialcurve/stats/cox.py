"""Cox models whose covariates are groups, fitted from counts and not from patients (Cox 1972).

Group g has covariates x_g, d_g events in all, and n_g patients in an event's risk set. That event
falls in g with chance s_g = n_g exp(x_g β)/Σ n exp(x β). With sums over events:

    score = Xᵀ (d − Σ s)        information = Xᵀ Σ (diag(s) − s sᵀ) X

Tied events share one risk set (Breslow 1974), or the k-th of m, counting from 0, has k/m of each
tied patient taken out of it (Efron 1977).
"""

import numpy as np

from trialcurve.arrays import Array, ratio
from trialcurve.limits import limit
from trialcurve.stats.sample import NotEstimableError, RiskTable, Sample

_RIDGE = 1e-10  # only matters for a stratum without events, whose coefficient is infinite
_INFINITE_LOG_RATIO = 15
_INFINITE_VARIANCE = 1e5
_ARM = 0  # its place among the coefficients


def risk_sets(at_risk: Array, events: Array, efron: bool) -> Array:
    """From counts by (group, event time) to n by (event, group)."""
    tied = events.sum(axis=0).astype(np.int64)  # (event time)
    time_of_event = np.repeat(np.arange(len(tied)), tied)
    if not efron:
        return at_risk.T[time_of_event]
    earlier_events = np.cumsum(tied) - tied  # (event time)
    place_in_tie = np.arange(len(time_of_event)) - earlier_events[time_of_event]
    share_gone = place_in_tie / tied[time_of_event]
    return at_risk.T[time_of_event] - share_gone[:, None] * events.T[time_of_event]


def _design_matrix(groups: int) -> Array:
    """X by (group, coefficient): the arm, then an indicator of each stratum but the first."""
    stratum, arm = np.divmod(np.arange(groups), 2)
    return np.column_stack([arm, np.eye(groups // 2)[stratum, 1:]])


def _score_and_information(
    risk: Array, events: Array, design: Array, beta: Array
) -> tuple[Array, Array]:
    """By (data set, coefficient) and (data set, coefficient, coefficient)."""
    _, rows, groups = risk.shape
    # Products with ones are sums, which NumPy takes several times faster in this form.
    chance = risk * np.exp(beta @ design.T)[:, None, :]  # s: (data set, event, group)
    chance *= ratio(1.0, chance @ np.ones(groups))[..., None]
    expected = np.ones(rows) @ chance  # (data set, group)
    covariance = expected[:, :, None] * np.eye(groups) - chance.transpose(0, 2, 1) @ chance
    return (events - expected) @ design, design.T @ covariance @ design


def fit_arm_effect(risk: Array, events: Array) -> tuple[Array, Array]:
    """Newton's method on a batch of data sets: the arm's log hazard ratio and its se, or NaN.

    `risk` is (data set, event, group) and `events` is (data set, group), with groups numbered
    stratum * 2 + arm. Rows of zeros are padding.
    """
    design = _design_matrix(risk.shape[-1])
    coefficients = design.shape[1]
    beta = np.zeros((len(risk), coefficients))
    for _ in range(60):
        score, information = _score_and_information(risk, events, design, beta)
        covariance = np.linalg.inv(information + _RIDGE * np.eye(coefficients))
        step = np.einsum("sij,sj->si", covariance, score)
        beta += step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True))
        log_ratio, variance = beta[:, _ARM], covariance[:, _ARM, _ARM]
        estimable = (np.abs(log_ratio) < _INFINITE_LOG_RATIO) & (variance < _INFINITE_VARIANCE)
        deviance_gained = (score * step).sum(axis=1)
        settled = (np.abs(step[:, _ARM]) < 1e-11) & (deviance_gained < 1e-9)
        if (settled | ~estimable).all():
            break
    se = np.sqrt(np.abs(variance))
    return np.where(estimable, log_ratio, np.nan), np.where(estimable, se, np.nan)


def _fitted(risk: Array, events: Array) -> tuple[float, float]:
    events_by_arm = events.reshape(-1, 2).sum(axis=0)
    if not events_by_arm.all():
        raise NotEstimableError("an arm has no event, so the hazard ratio has no finite estimate")
    (log_ratio,), (se,) = fit_arm_effect(risk[None], events[None])
    if np.isnan(log_ratio):
        raise NotEstimableError("one arm's events all come when nobody is at risk in the other")
    return float(log_ratio), float(se)


def cox_log_ratio(tables: list[RiskTable], efron: bool = True) -> tuple[float, float]:
    """The log hazard ratio and its se, with a baseline hazard for each table."""
    risk = np.concatenate([risk_sets(table.at_risk, table.events, efron) for table in tables])
    return _fitted(risk, np.sum([table.events.sum(axis=1) for table in tables], axis=0))


def adjusted_log_ratio(sample: Sample, efron: bool = True) -> tuple[float, float]:
    """The same with one baseline hazard and the stratum as a covariate."""
    groups = 2 * (int(sample.stratum.max()) + 1)
    if groups * int(sample.event.sum()) > limit("cells"):
        raise NotEstimableError("there are too many strata to adjust for; stratify instead")
    _, at_risk, events = sample.counts(sample.stratum * 2 + sample.arm, groups)
    return _fitted(risk_sets(at_risk, events, efron), events.sum(axis=1))
