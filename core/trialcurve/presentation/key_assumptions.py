"""A study's key assumptions, short enough for one line."""

import math
from functools import lru_cache

from trialcurve import formats
from trialcurve.formats import plain, plain_percent, span
from trialcurve.model.clinical import EndpointRatios, Medians
from trialcurve.model.curve import Curve
from trialcurve.model.design_settings import ArmSettings
from trialcurve.model.fields import year_in
from trialcurve.model.looks import Cutoff
from trialcurve.model.piecewise import HazardRatio
from trialcurve.model.population import curves_of_arms
from trialcurve.presentation.describe import allocation_words
from trialcurve.presentation.describe_looks import events_words
from trialcurve.study.study import Study

_MOST_PERIODS = 3


@lru_cache(maxsize=256)  # a mixture's median takes a search, and this runs at every edit
def _median(curve: Curve, control: Curve, unit: str) -> str:
    if isinstance(curve, Medians):
        return f"median PFS {plain(curve.pfs)} and OS {span(curve.os, unit)}"
    median = curve.relative_to(control.relative_to(control)).median()
    shown = span(float(f"{median:.3g}"), unit) if math.isfinite(median) else "not reached"
    return f"median {shown}"


def _effect(effect: Curve, control: Curve, unit: str) -> str:
    if isinstance(effect, EndpointRatios):
        delay = f" from {unit[:-1]} {plain(effect.delay)}" if effect.delay else ""
        return f"HR {plain(effect.pfs)} and {plain(effect.os)}{delay}"
    if not isinstance(effect, HazardRatio):
        return f"experimental {_median(effect, control, unit)}"
    ratios = [plain(ratio) for ratio in effect.ratios]
    if len(ratios) > _MOST_PERIODS:
        return f"HR from {ratios[0]} to {ratios[-1]} in {len(ratios)} periods"
    later = zip(ratios[1:], effect.starts[1:], strict=True)
    return ", ".join([f"HR {ratios[0]}", *(f"{r} from {unit[:-1]} {plain(s)}" for r, s in later)])


def _dropout(control: ArmSettings, experimental: ArmSettings, unit: str) -> str:
    courses = curves_of_arms(control, experimental, None)
    shares = [float(course.dropout.distribution(year_in(unit))) for course in courses]
    shown = dict.fromkeys(plain_percent(round(share, 3)) for share in shares)
    return f"dropout {' and '.join(shown)} a year" if any(shares) else "no dropout"


def _cutoff(study: Study, cutoff: Cutoff) -> str:
    unit = study.time_unit
    triggers = [
        cutoff.events and events_words(study, cutoff.events),
        cutoff.time and f"{unit[:-1]} {plain(cutoff.time)}",
    ]
    waits = [
        cutoff.min_time and f"not before {unit[:-1]} {plain(cutoff.min_time)}",
        cutoff.min_follow_up is not None and f"follow-up ≥ {plain(cutoff.min_follow_up)}",
        cutoff.min_gap and f"gap ≥ {plain(cutoff.min_gap)}",
    ]
    first = " or ".join(each for each in triggers if each)
    return ", ".join(each for each in (first and f"final at {first}", *waits) if each)


def key_assumptions(study: Study) -> list[str]:
    """Phrases, the weightiest first. What the study lacks is left out."""
    unit, said = study.time_unit, []
    if (control := study.control) and (experimental := study.experimental):
        said.append(f"control {_median(control.events, control.events, unit)}")
        said.append(_effect(experimental.events, control.events, unit))
    if study.switching:
        said.append(f"{plain_percent(study.switching.share)} switch")
    if study.strata:
        said.append(f"varied in {formats.counted(len(study.strata), 'stratum', 'strata')}")
    if recruitment := study.recruitment:
        pace = f"in {span(round(recruitment.end, 2), unit)}" if recruitment.end else "at once"
        said.append(f"{formats.count(recruitment.total)} patients {pace}")
    said.append(allocation_words(study))
    if study.cutoff:
        said.append(_cutoff(study, study.cutoff))
    if study.looks and study.has_interim_looks:
        said.append(formats.counted(study.looks.count - 1, "interim look"))
    said.append(f"one-sided α {plain(study.alpha)}")
    if study.margin != 1:
        said.append(f"margin {plain(study.margin)}")
    if study.control and study.experimental:
        said.append(_dropout(study.control, study.experimental, unit))
    if study.max_follow_up:
        said.append(f"followed for at most {span(study.max_follow_up, unit)}")
    return said
