"""Wald's test of the hazard ratio in a Cox model: z = (log margin − β) √I."""

import math
from typing import ClassVar, Literal, Self, final

import numpy as np
from pydantic import model_validator

from trialcurve import formats
from trialcurve.arrays import Array, ratio
from trialcurve.errors import InputError, listing
from trialcurve.limits import check_limit
from trialcurve.methods.large_sample import Moments, chance_of_any, covariance_of, score_influence
from trialcurve.methods.references import Passage
from trialcurve.methods.survival_test import (
    Columns,
    DesignConditions,
    Estimand,
    Outcome,
    SurvivalTest,
)
from trialcurve.model.data_settings import ColumnNames
from trialcurve.model.fields import Flag, about
from trialcurve.stats.adjustment import Adjustment, Flaw, Term, adjust
from trialcurve.stats.cox import adjusted_log_ratio, cox_log_ratio, fit_arm_effect
from trialcurve.stats.exposure import Exposure
from trialcurve.stats.sample import Covariate, Sample
lazy from trialcurve.kernels.block import CutTrials

_FEW_EVENTS_PER_COEFFICIENT = 10
_FLAW_CLAUSES: dict[Flaw, str] = {
    "constant": "leaves out {}: all its patients have the same value",
    "aliased": (
        "leaves out {}, which the strata or the other covariates already determine (collinearity). "
        "The arms' hazard ratio does not depend on it"
    ),
    "infinite": (
        "has no finite coefficient for {} (separation), as when a level has no events. The arms' "
        "hazard ratio is still finite, and is given; merging rare levels avoids this"
    ),
    "inflated": (
        "can hardly tell {} from its other covariates (near collinearity), so do not read those "
        "coefficients one by one"
    ),
}


@final
class Cox(SurvivalTest):
    label: ClassVar[str] = "Cox model"
    type: Literal["cox"] = "cox"
    ties: Literal["efron", "breslow"] = about(
        "Ties", "How events at the same time are handled.", default="efron"
    )
    adjusted: Flag = about(
        "Stratum as covariate", "Adjust for the stratum on one baseline hazard.", default=False
    )
    covariates: ColumnNames | None = about(
        "Covariates", "Columns of the patient file to adjust for.", default=None
    )

    @model_validator(mode="after")
    def _has_few_enough_covariates(self) -> Self:
        check_limit("covariates", len(self.covariate_names), path=("covariates",))
        return self

    @model_validator(mode="after")
    def _uses_strata_once(self) -> Self:
        if self.adjusted and self.stratified:
            raise InputError("Choose either stratified or adjusted, not both.", ("adjusted",))
        return self

    def method(self, unit: str) -> str:
        ties = " (Breslow ties)" if self.ties == "breslow" else ""
        terms = [*["stratum"] * self.adjusted, *self.covariate_names]
        return f"Cox model{ties}{f', adjusted for {formats.series(terms)}' if terms else ''}"

    def passages(self) -> list[Passage]:
        adjustment = Passage(
            "A numeric covariate enters linearly, and any other by an indicator for each level. A "
            "model leaves out the patients who lack any of its covariates."
        )
        wald = Passage("The Cox model is tested by Wald's statistic.")
        return [wald, adjustment] if self.covariates else [wald]

    def estimand(self, unit: str) -> Estimand:
        return Estimand(f"The {'adjusted ' * bool(self.covariates)}hazard ratio is", is_ratio=True)

    @property
    def covariate_names(self) -> tuple[str, ...]:
        return self.covariates or ()

    @property
    def uses_strata(self) -> bool:
        return self.stratified or self.adjusted

    @property
    def tracks_hazard_ratio(self) -> bool:
        return True

    def planning_caveat(self, conditions: DesignConditions) -> str | None:
        clauses = []
        if self.covariates:
            clauses.append(
                f"is calculated here without its covariates ({', '.join(self.covariates)}), which "
                "planned and simulated patients do not have. Adjusting for covariates that predict "
                "the outcome usually adds power"
            )
        if self.adjusted and conditions.population and len(conditions.population.shares) > 1:
            clauses.append(
                "is planned as a stratified model, which holds if the strata's hazards are "
                "proportional. Otherwise trust simulation"
            )
        return ". It ".join(clauses) or None

    def _covariates_in(self, sample: Sample) -> list[Covariate]:
        own = [sample.covariate(name) for name in self.covariate_names]
        if not self.adjusted:
            return own
        return [Covariate("stratum", sample.stratum.astype(float), sample.stratum_names), *own]

    def on_data(self, conditions: DesignConditions, sample: Sample) -> Outcome:
        efron, model = self.ties == "efron", None
        if self.covariates:
            model = adjust(sample, self._covariates_in(sample), self.stratified, efron)
            log_ratio, se = model.arm.log_ratio, model.arm.se
        elif self.adjusted:
            log_ratio, se = adjusted_log_ratio(sample, efron)
        else:
            log_ratio, se = cox_log_ratio(sample.risk_tables(self.stratified), efron)
        z = (math.log(conditions.margin) - log_ratio) / se
        outcome = Outcome.normal(z, estimate=math.exp(log_ratio), se=se)
        return outcome._replace(adjustment=model, remarks=_remarks(model) if model else ())

    def on_block(self, trials: CutTrials) -> Columns:
        from trialcurve.kernels.cox import cell_risk_sets, cox

        efron = self.ties == "efron"
        if self.adjusted:
            log_ratio, se = fit_arm_effect(*cell_risk_sets(*trials.observed, efron))
        else:
            tables = trials.risk_tables(self.stratified)
            log_ratio, se = cox(tables.at_risk, tables.events, tables.strata, efron)
        return {"estimate": np.exp(log_ratio), "se": se}

    def derived(self, kept: Columns, margin: float) -> Columns:
        return kept | {"z": np.log(margin / kept["estimate"]) / kept["se"]}

    def moments(self, conditions: DesignConditions, exposure: Exposure) -> Moments:
        """β solves U = ∫ (dN₀ − p dN) = 0, with p = Y₀/(Y₀ + e^β Y₁), and I = ∫ p (1 − p) dN.

        A patient moves z through I itself, and through β by dβ = −dU/I, which moves I again.
        Without proportional hazards this is the sandwich variance (Lin and Wei 1989).
        """
        seen = exposure if self.uses_strata else exposure.pooled
        observed = seen.total(seen.events)  # (arm, time)
        has_events = (observed > 1e-12 * seen.sizes.sum()).all(axis=0)
        log_ratio = _limiting_log_ratio(seen, observed[0], has_events)  # (time)
        hazard_ratio = np.exp(log_ratio)[:, None]
        p, _ = seen.control_chance(hazard_ratio)
        q = 1 - p
        information = seen.total(p * q * seen.all_events)
        exists, root = has_events & (information > 0), np.sqrt(information)
        distance = np.log(conditions.margin) - log_ratio

        z_by_information = ratio(distance, 2 * root)
        information_by_beta = seen.total(p * q * (p - q) * seen.all_events)
        z_by_score = ratio(root - z_by_information * information_by_beta, information)
        influence = score_influence(
            seen, hazard_ratio, z_by_score[:, None], z_by_information[:, None]
        )
        an_arm_has_no_event = chance_of_any(np.exp(-observed))
        return Moments(
            mean=np.where(exists, distance * root, np.nan)[:, None],
            covariance=covariance_of([influence], seen, conditions),
            information=observed.sum(axis=0)[:, None, None],
            failure=np.where(exists, an_arm_has_no_event, 1.0),
            estimates={
                "estimate": np.where(exists, np.exp(log_ratio), np.nan),
                "se": np.where(exists, ratio(1.0, root), np.nan),
            },
            influences=[influence],
        )


def estimator_for(test: SurvivalTest) -> Cox:
    """The model whose hazard ratio goes with a test: with its strata and its covariates."""
    covariates = test.covariate_names or None
    return Cox(id="hazard ratio", stratified=test.uses_strata, covariates=covariates)


def _term_name(term: Term) -> str:
    return term.covariate if term.level is None else f"{term.covariate}: {term.level}"


def _remarks(model: Adjustment) -> tuple[str, ...]:
    """What was amiss in an adjusted model, as clauses after the test's name."""
    clauses = []
    if model.left_out:
        who = formats.counted(model.left_out, "patient who lacks", "patients who lack")
        clauses.append(
            f"leaves out {who} a covariate, and rests on the other {model.patients:,}, with "
            f"{formats.counted(model.events, 'event')}"
        )
    for flaw, clause in _FLAW_CLAUSES.items():
        if names := [_term_name(term) for term in model.terms if term.flaw == flaw]:
            clauses.append(clause.format(listing(names, 6)))
    if model.arm.flaw == "inflated":
        clauses.append(
            "has covariates that almost determine the arm (near collinearity), which makes its "
            "hazard ratio very uncertain. Check that they were known at randomisation"
        )
    coefficients = 1 + sum(term.flaw not in ("constant", "aliased") for term in model.terms)
    if model.events < _FEW_EVENTS_PER_COEFFICIENT * coefficients:
        clauses.append(
            f"fits {formats.counted(coefficients, 'coefficient')} to only "
            f"{formats.counted(model.events, 'event')}, so its p-value and interval are rough"
        )
    return tuple(clauses)


def _limiting_log_ratio(exposure: Exposure, control_events: Array, has_events: Array) -> Array:
    """Newton's method on the expected score, at every calendar time at once."""
    log_ratio = np.zeros(len(exposure.times))
    for _ in range(60):
        p, _ = exposure.control_chance(np.exp(log_ratio)[:, None])
        score = control_events - exposure.total(p * exposure.all_events)
        information = exposure.total(p * (1 - p) * exposure.all_events)
        step = np.where(has_events, -ratio(score, information), 0)
        log_ratio += np.clip(step, -1, 1)
        if np.abs(step).max() < 1e-10:
            break
    return log_ratio
