"""A study's key assumptions, short enough for one line."""

import math
from contextlib import suppress
from functools import lru_cache

from trialcurve import formats
from trialcurve.errors import InputError
from trialcurve.formats import plain, plain_percent, span
from trialcurve.model.clinical import EndpointRatios, Medians
from trialcurve.model.curve import Curve
from trialcurve.model.design_settings import ArmSettings
from trialcurve.model.fields import year_in
from trialcurve.model.looks import Cutoff
from trialcurve.model.piecewise import HazardRatio
from trialcurve.presentation.describe import allocation_words
from trialcurve.study.population import population_of
from trialcurve.study.study import Study, required

_MOST_PERIODS = 3


@lru_cache(maxsize=256)  # a mixture's median takes a search, and this runs at every edit
def _median(curve: Curve) -> float:
    return float(f"{curve.median():.3g}")


def _medians(study: Study, arm: int) -> str:
    """Of the whole arm, over its strata and with any switching."""
    deaths = population_of(study, "os")
    os = _median(deaths.overall(arm).events)
    shown = span(os, study.time_unit) if math.isfinite(os) else "not reached"
    is_by_medians = isinstance(required(study.control, "control").events, Medians)
    if (is_by_medians or "pfs" in study.followed) and deaths.has_progression:
        pfs = _median(deaths.on("pfs").overall(arm).events)
        return f"median PFS {plain(pfs) if math.isfinite(pfs) else 'not reached'} and OS {shown}"
    return f"median {shown}"


def _effect(study: Study, shared: ArmSettings) -> str:
    """Give the hazard ratios if they are the same in every stratum, and otherwise the median."""
    unit = study.time_unit
    arms = [stratum.experimental or shared for stratum in study.strata if stratum.share] or [shared]
    effect = arms[0].events if len({arm.events for arm in arms}) == 1 else None
    if isinstance(effect, EndpointRatios):
        delay = f" from {unit[:-1]} {plain(effect.delay)}" if effect.delay else ""
        return f"HR {plain(effect.pfs)} and {plain(effect.os)}{delay}"
    if not isinstance(effect, HazardRatio):
        return f"experimental {_medians(study, 1)}"
    ratios = [plain(ratio) for ratio in effect.ratios]
    if len(ratios) > _MOST_PERIODS:
        return f"HR from {ratios[0]} to {ratios[-1]} in {len(ratios)} periods"
    later = zip(ratios[1:], effect.starts[1:], strict=True)
    return ", ".join([f"HR {ratios[0]}", *(f"{r} from {unit[:-1]} {plain(s)}" for r, s in later)])


def _dropout(study: Study) -> str:
    population, year = population_of(study, "os"), year_in(study.time_unit)
    shares = [float(population.overall(arm).dropout.distribution(year)) for arm in (0, 1)]
    shown = dict.fromkeys(plain_percent(round(share, 3)) for share in shares)
    return f"dropout {' and '.join(shown)} a year" if any(shares) else "no dropout"


def _waits(cutoff: Cutoff, unit: str) -> list[str]:
    """What may bring the final analysis at another time than its events do."""
    waits = [
        cutoff.events and cutoff.time and f"by {unit[:-1]} {plain(cutoff.time)}",
        cutoff.min_time and f"not before {unit[:-1]} {plain(cutoff.min_time)}",
        cutoff.min_follow_up is not None and f"follow-up ≥ {plain(cutoff.min_follow_up)}",
        cutoff.min_gap and f"gap ≥ {plain(cutoff.min_gap)}",
    ]
    return [each for each in waits if each]


def key_assumptions(study: Study) -> list[str]:
    """Phrases, the weightiest first. What the study lacks is left out, and so is its size."""
    unit, said, dropout = study.time_unit, [], []
    if study.control and study.experimental:
        with suppress(InputError):  # the page says why the arms have no model
            said = [f"control {_medians(study, 0)}", _effect(study, study.experimental)]
            dropout = [_dropout(study)]
    if study.switching:
        said.append(f"{plain_percent(study.switching.share)} switch")
    if study.strata:
        said.append(formats.counted(len(study.strata), "stratum", "strata"))
    if recruitment := study.recruitment:
        end = span(round(recruitment.end, 1), unit)
        said.append(f"recruited in {end}" if recruitment.end else "recruited at once")
    if study.allocation_ratio != 1:
        said.append(allocation_words(study))
    if study.looks and study.has_interim_looks:
        said.append(formats.counted(study.looks.count - 1, "interim look"))
    said.append(f"one-sided α {plain(study.alpha)}")
    if study.margin != 1:
        said.append(f"margin {plain(study.margin)}")
    said += dropout
    if study.cutoff and (waits := _waits(study.cutoff, unit)):
        said.append(f"final analysis {', '.join(waits)}")
    if study.max_follow_up:
        said.append(f"followed for at most {span(study.max_follow_up, unit)}")
    return said
