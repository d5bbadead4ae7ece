"""MaxCombo: the largest z of several weighted tests, judged by their joint normal distribution."""

from typing import Annotated, Any, ClassVar, Literal, Self, final

import numpy as np
from pydantic import Field, model_validator

from trialcurve.arrays import Array, ratio
from trialcurve.errors import InputError
from trialcurve.methods.log_rank import WeightedKind
from trialcurve.methods.references import RISTL, Passage
from trialcurve.methods.survival_test import Columns, DesignConditions, Outcome, SurvivalTest
from trialcurve.methods.weighted import ScoreTest
from trialcurve.stats.sample import Sample
lazy from trialcurve.kernels.block import CutTrials

MOST_COMPONENTS = 8
_P_TOLERANCE = 1e-5


def four_weight_maxcombo() -> dict[str, Any]:
    weights = [
        {"id": f"FH({rho},{gamma})", "type": "fleming_harrington", "rho": rho, "gamma": gamma}
        for rho in (0, 1)
        for gamma in (0, 1)
    ]
    return {"id": "MaxCombo", "type": "maxcombo", "tests": weights}


@final
class MaxCombo(ScoreTest):
    label: ClassVar[str] = "MaxCombo"
    typical: ClassVar[dict[str, Any]] = four_weight_maxcombo()
    type: Literal["maxcombo"] = "maxcombo"
    tests: tuple[Annotated[WeightedKind, Field(discriminator="type")], ...] = Field(
        min_length=1, max_length=MOST_COMPONENTS
    )

    @model_validator(mode="after")
    def _components_agree_on_strata(self) -> Self:
        for index, test in enumerate(self.tests):
            if test.stratified and not self.stratified:
                raise InputError(
                    "Set stratified on the MaxCombo test itself.", ("tests", index, "stratified")
                )
        return self

    def method(self, unit: str) -> str:
        parts = (test.method(unit).replace("Fleming-Harrington ", "FH") for test in self.tests)
        return f"MaxCombo of {', '.join(parts)}"

    def passages(self) -> list[Passage]:
        own = "MaxCombo refers the largest of its statistics to their joint normal distribution {}."
        return [Passage(own, (RISTL,)), *(p for test in self.tests for p in test.passages())]

    @property
    def parts(self) -> tuple[SurvivalTest, ...]:
        return self.tests

    @property
    def is_plannable(self) -> bool:
        return all(test.is_plannable for test in self.tests)

    def kinks(self) -> tuple[float, ...]:
        return tuple(kink for test in self.tests for kink in test.kinks())

    def on_data(self, conditions: DesignConditions, sample: Sample) -> Outcome:
        """A component without variance is left out."""
        from scipy.special import ndtr

        from trialcurve.stats.normal import correlation_of, max_p_value

        scores = self.scores_on_data(conditions, sample)
        z, correlation = ratio(scores.u, scores.se, np.nan), correlation_of(scores.covariance)
        varies = scores.se > 0
        usable = correlation[np.ix_(varies, varies)]
        largest, extreme = np.nanmax(z), np.nanmax(np.abs(z))
        values = {
            "z": largest,
            "p": max_p_value(usable, largest, False, _P_TOLERANCE),
            "p_two_sided": max_p_value(usable, extreme, True, _P_TOLERANCE),
            "p_bonferroni": min(1.0, len(usable) * float(ndtr(-largest))),
            "p_bonferroni_two_sided": min(1.0, 2 * len(usable) * float(ndtr(-extreme))),
        }
        shown = np.where(np.outer(varies, varies), correlation, np.nan)
        return Outcome(values | scores.counts, scores.covariance, z, shown)

    def on_block(self, trials: CutTrials) -> Columns:
        from trialcurve.stats.normal import correlation_of

        z, covariance = self.scores_on_block(trials)
        return {"z": np.fmax.reduce(z, axis=1), "correlation": correlation_of(covariance)}

    def rejects(self, columns: Columns, alpha: float) -> Array:
        from scipy.special import ndtri

        from trialcurve.stats.normal import MaxNormal

        # The unadjusted and Bonferroni bounds settle most trials without an integral.
        z, rejected = columns["z"], super().rejects(columns, alpha)
        is_open = rejected & (z < -ndtri(alpha / len(self.tests)))
        if is_open.any():
            p = MaxNormal(columns["correlation"][is_open]).exceedance(z[is_open, None])
            rejected[is_open] = p <= alpha
        return rejected
