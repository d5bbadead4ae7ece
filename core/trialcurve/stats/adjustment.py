"""The arms' hazard ratio adjusted for covariates, and what was amiss in finding it."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from trialcurve.arrays import Array
from trialcurve.limits import limit
from trialcurve.stats.cox_regression import RiskSets
from trialcurve.stats.sample import Covariate, NotEstimableError, Sample

_GREAT_INFLATION = 10  # of a variance, by the other covariates

Flaw = Literal["constant", "aliased", "infinite", "inflated"]


class Term(NamedTuple):
    """A level against its `reference`, or one unit of a number. NaN where it has no estimate."""

    covariate: str
    level: str | None = None
    reference: str | None = None
    log_ratio: float = np.nan
    se: float = np.nan
    flaw: Flaw | None = None


class Adjustment(NamedTuple):
    """`patients` and `events` count those who have every covariate."""

    arm: Term
    terms: tuple[Term, ...]
    patients: int
    events: int
    left_out: int


class _Column(NamedTuple):
    term: Term
    values: Array
    unit: float  # the change in the covariate that changes `values` by 1
    owner: int  # its covariate's place


def _columns(covariate: Covariate, event: Array, owner: int) -> list[_Column]:
    name, values, levels = covariate
    if values.min() == values.max():
        return [_Column(Term(name, flaw="constant"), np.zeros(len(values)), 1.0, owner)]
    if levels is None:
        span = float(np.ptp(values))
        return [_Column(Term(name), (values - values.mean()) / span, span, owner)]
    # Against a level without events, every other would be infinite.
    reference = int(values[event].min())
    return [
        _Column(Term(name, levels[code], levels[reference]), values == code, 1.0, owner)
        for code in np.unique(values).astype(int)
        if code != reference
    ]


def _require_room(covariates: Sequence[Covariate], sample: Sample) -> None:
    count = sum(len(each.levels) - 1 if each.levels else 1 for each in covariates)
    if count > min(limit("levels"), limit("cells") / len(sample.time)):
        raise NotEstimableError(
            f"{count:,} coefficients are more than this installation fits to these patients; "
            "stratify by a column with many levels, or merge them"
        )


def _inflations(information: Array, variance: Array, owners: Array) -> Array:
    """Each variance over what it would be if the other covariates' coefficients were known."""
    alone = np.empty(len(owners))
    for owner in np.unique(owners):
        own = owners == owner
        alone[own] = np.diag(np.linalg.inv(information[np.ix_(own, own)]))
    return variance / alone


def _fitted_terms(columns: list[_Column], risk_sets: RiskSets) -> list[Term]:
    """The arm is the last column, so it is the one found aliased if the others determine it."""
    design = np.array([column.values for column in columns], dtype=float).T
    kept = risk_sets.informative_columns(design)
    if not kept[-1]:
        raise NotEstimableError(
            "the covariates and strata determine the arm, so its effect cannot be told from theirs"
        )
    fit, places = risk_sets.fit(design[:, kept]), np.flatnonzero(kept)
    if fit.is_infinite[-1]:
        raise NotEstimableError(
            "given the covariates, one arm's events all come before the other's, so the hazard "
            "ratio has no finite estimate (separation)"
        )
    if not fit.has_converged:
        name = columns[places[fit.is_infinite.argmax()]].term.covariate
        raise NotEstimableError(
            f"'{name}' puts the events in almost perfect order, so the model has no finite "
            "estimate (separation); check that it was known at randomisation, and look "
            "at its extreme values"
        )
    variance = np.abs(np.diag(np.linalg.inv(fit.information)))
    owners = np.array([columns[place].owner for place in places])
    is_inflated = _inflations(fit.information, variance, owners) > _GREAT_INFLATION
    terms = [column.term._replace(flaw=column.term.flaw or "aliased") for column in columns]
    for index, place in enumerate(places):
        term, _, unit, _ = columns[place]
        if fit.is_infinite[index]:
            terms[place] = term._replace(flaw="infinite")
        else:
            terms[place] = term._replace(
                log_ratio=float(fit.beta[index] / unit),
                se=float(np.sqrt(variance[index]) / unit),
                flaw="inflated" if is_inflated[index] else None,
            )
    return terms


def adjust(
    sample: Sample, covariates: Sequence[Covariate], stratified: bool, efron: bool
) -> Adjustment:
    """Of the patients who have every covariate. Covariates are in the sample's order."""
    _require_room(covariates, sample)
    rows = np.flatnonzero(~np.any([each.is_missing for each in covariates], axis=0))
    if not len(rows):
        raise NotEstimableError("no patient has a value of every covariate")
    stratum = sample.stratum if stratified else np.zeros_like(sample.stratum)
    rows = rows[np.argsort(stratum[rows], kind="stable")]
    event, arm = sample.event[rows], sample.arm[rows]
    if not np.bincount(arm[event], minlength=2).all():
        among = " among patients with every covariate" if len(rows) < len(stratum) else ""
        raise NotEstimableError(
            f"an arm has no event{among}, so the hazard ratio has no finite estimate"
        )
    columns = [
        column
        for owner, covariate in enumerate(covariates)
        for column in _columns(covariate.only(rows), event, owner)
    ]
    columns.append(_Column(Term("arm"), arm, 1.0, len(covariates)))
    *terms, effect = _fitted_terms(
        columns, RiskSets(sample.time[rows], event, stratum[rows], efron)
    )
    return Adjustment(effect, tuple(terms), len(rows), int(event.sum()), len(stratum) - len(rows))
