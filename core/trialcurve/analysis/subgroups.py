"""The hazard ratio within each subgroup, and whether it differs between them."""

import math
from typing import Any

import numpy as np
import pandas as pd

from trialcurve.analysis.estimates import counts_by_arm, interval
from trialcurve.data.patients import Patients
from trialcurve.stats.cox import cox_log_ratio
from trialcurve.stats.interaction import interaction_test
from trialcurve.stats.kaplan_meier import KaplanMeier
from trialcurve.stats.multiplicity import holm
from trialcurve.stats.sample import Covariate, NotEstimableError, Sample
from trialcurve.study.study import ARMS

MISSING_LEVEL = "(missing)"
_COLUMNS = [
    *("factor", "level", "patients", "events", "estimate", "se", "lower", "upper"),
    *("p_interaction", "p_interaction_holm", "chi_square", "df"),
    *(f"{value}_{arm}" for value in ("patients", "events", "median") for arm in ARMS),
    "reason",
]


def _described(group: Sample, level: float) -> dict[str, Any]:
    row: dict[str, Any] = counts_by_arm(group.arm, group.event)
    for name, arm in zip(ARMS, group.arms, strict=True):
        row[f"median_{name}"] = KaplanMeier.of(arm).median(level)[0]
    return row


def _estimated(group: Sample, level: float) -> dict[str, Any]:
    if not len(group.time):
        return {"reason": "it has no patients"}
    try:
        log_ratio, se = cox_log_ratio([group.risk_table])
    except NotEstimableError as error:
        return {"reason": str(error)}
    estimate = math.exp(log_ratio)
    return {"estimate": estimate, "se": se} | interval(estimate, se, level, is_ratio=True)


def _factor_rows(sample: Sample, factor: Covariate, level: float) -> list[dict[str, Any]]:
    groups = [sample.only(factor.values == code) for code in range(len(factor.levels or ()))]
    shared: dict[str, Any] = {"factor": factor.name}
    try:
        chi_square, df, p = interaction_test([group.risk_table for group in groups])
        shared |= {"p_interaction": p, "chi_square": chi_square, "df": df}
    except NotEstimableError:
        pass  # the levels' own reasons say why
    rows = [
        shared | {"level": name} | _described(group, level) | _estimated(group, level)
        for name, group in zip(factor.levels or (), groups, strict=True)
    ]
    if factor.is_missing.any():
        lacking = _described(sample.only(factor.is_missing), level)
        reason = "these patients have no value, and are not in the interaction test"
        rows.append(shared | {"level": MISSING_LEVEL, "reason": reason} | lacking)
    return rows


def subgroups_table(patients: Patients, level: float) -> pd.DataFrame:
    sample = patients.sample
    rows = [
        row
        for factor in patients.subgroups
        for row in _factor_rows(sample, factor.only(sample.row), level)
    ]
    table = pd.DataFrame(rows, columns=_COLUMNS)
    tested = table.dropna(subset="p_interaction").drop_duplicates("factor")
    adjusted = dict(zip(tested["factor"], holm(tested["p_interaction"].to_numpy()), strict=True))
    return table.assign(p_interaction_holm=[adjusted.get(name, np.nan) for name in table["factor"]])
