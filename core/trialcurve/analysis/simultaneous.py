"""Joint inference on several parameters of the difference between the arms."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from trialcurve.arrays import Array, floats
from trialcurve.model.data_settings import Parameter, Parameters
from trialcurve.stats.multiplicity import closed_test, holm, single_step
from trialcurve.stats.normal import correlation_of, max_critical_value
from trialcurve.stats.parameters import Estimate, Estimator
from trialcurve.stats.sample import NotEstimableError, Sample

_COLUMNS = [
    *("parameter", "type", "at", "estimate", "se", "lower", "upper", "p"),
    *("lower_adjusted", "upper_adjusted", "p_adjusted", "p_closed", "p_holm"),
    *("null", "z", "control", "experimental", "se_control", "se_experimental", "reason"),
]


def parameter_tables(settings: Parameters, sample: Sample, seed: int) -> tuple[pd.DataFrame, ...]:
    """A parameter that is not estimable says why, and is left out of the others' adjustment."""
    estimator = Estimator(sample, settings)
    rows: dict[str, dict[str, Any]] = {
        item.id: {"parameter": item.id, "type": item.type, "at": item.at or np.nan, "reason": None}
        for item in settings.items
    }
    estimates: dict[Parameter, Estimate] = {}
    for item in settings.items:
        try:
            estimates[item] = estimator.estimate(item)
        except NotEstimableError as error:
            rows[item.id]["reason"] = str(error)
    covariances = []
    try:
        if estimates:
            covariance = estimator.covariance(list(estimates.values()), seed)
            columns = _inference(estimator, estimates, covariance)
            for index, item in enumerate(estimates):
                rows[item.id] |= {name: values[index] for name, values in columns.items()}
            ids = [item.id for item in estimates]
            covariances = [(ids[a], ids[b], value) for (a, b), value in np.ndenumerate(covariance)]
    except NotEstimableError as error:
        for item in estimates:
            rows[item.id]["reason"] = str(error)
    return (
        pd.DataFrame(list(rows.values()), columns=_COLUMNS),
        pd.DataFrame(covariances, columns=["first", "second", "covariance"]),
    )


def _inference(
    estimator: Estimator, estimates: dict[Parameter, Estimate], covariance: Array
) -> dict[str, Array]:
    settings, items = estimator.settings, list(estimates)
    is_ratio = np.array([item.is_ratio for item in items])
    sign = floats([1 if (item.direction or item.benefit) == "greater" else -1 for item in items])
    null = floats([math.log(i.null or 1) if i.is_ratio else i.null or 0 for i in items])
    arms = np.array([estimate.by_arm(estimator.increments) for estimate in estimates.values()]).T
    difference, se = arms[1] - arms[0], np.sqrt(np.diag(covariance))
    correlation = correlation_of(covariance) * np.outer(sign, sign)

    def shown(values: Array) -> Array:
        return np.where(is_ratio, np.exp(np.where(is_ratio, np.minimum(values, 700), 0)), values)

    def interval(multiplier: float) -> tuple[Array, Array]:
        lower, upper = shown(difference - multiplier * se), shown(difference + multiplier * se)
        if not settings.one_sided_intervals:
            return lower, upper
        return np.where(sign > 0, lower, np.where(is_ratio, 0, -np.inf)), np.where(
            sign > 0, np.inf, upper
        )

    two_sided, alpha = not settings.one_sided, 1 - settings.level
    directed = sign * (difference - null) / se
    evidence = np.abs(directed) if two_sided else directed
    p = ndtr(-evidence) * (1 + two_sided)
    both_ends = not settings.one_sided_intervals
    lower, upper = interval(-ndtri(alpha / (1 + both_ends)))
    joint_lower, joint_upper = interval(max_critical_value(correlation, alpha, both_ends))
    adjusted = single_step(evidence, correlation, two_sided)
    closed = np.full(len(items), np.nan)
    if settings.closed_test:
        closed = np.minimum(closed_test(evidence, correlation, two_sided), adjusted)

    # The score and the Cox ratio have no value in one arm alone.
    has_arms = np.array([item.type not in ("score", "hazard_ratio") for item in items])
    arm_values = np.where(has_arms, shown(arms), np.nan)
    arm_se = np.sqrt(
        [(e.influence**2 * estimator.variances).sum(axis=1) for e in estimates.values()]
    ).T
    arm_se = np.where(has_arms, arm_se * np.where(is_ratio, arm_values, 1), np.nan)
    return {
        "at": floats([estimate.at for estimate in estimates.values()]),
        "estimate": shown(difference),
        "se": se * np.where(is_ratio, shown(difference), 1),
        "lower": lower,
        "upper": upper,
        "p": p,
        "lower_adjusted": joint_lower,
        "upper_adjusted": joint_upper,
        "p_adjusted": adjusted,
        "p_closed": closed,
        "p_holm": holm(p),
        "null": shown(null),
        "z": floats([1 if i.benefit == "greater" else -1 for i in items])
        * (difference - null)
        / se,
        "control": arm_values[0],
        "experimental": arm_values[1],
        "se_control": arm_se[0],
        "se_experimental": arm_se[1],
    }
