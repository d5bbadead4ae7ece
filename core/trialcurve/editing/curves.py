"""Curves and recruitment of another type, as like the present ones as they can be."""

import math

from trialcurve.editing.references import Data
from trialcurve.errors import InputError, KeyPath
from trialcurve.model.clinical import EndpointRatios
from trialcurve.model.curve import Curve
from trialcurve.model.families import Never
from trialcurve.model.fields import TimeUnit, year_in
from trialcurve.model.illness_death import IllnessDeath
from trialcurve.model.mixture import CURVE_TYPES, needs_control
from trialcurve.model.piecewise import HazardRatio
from trialcurve.model.recruitment import RECRUITMENT_TYPES
from trialcurve.model.transitions import has_progression, progression_free
from trialcurve.study.file import as_data, parse_curve
from trialcurve.study.study import Study

CLINICAL_TYPES = ("medians", "endpoint_ratios")
_USUAL_PFS_SHARE = 0.4  # of median OS, until the user types their own


def _rounded(time: float) -> float:
    return float(f"{time:.3g}")


def _median_or(curve: Curve, otherwise: float) -> float:
    """Some curves have no median of their own, or none that is of use."""
    median = math.inf if needs_control(curve) else curve.median()
    return median if 0 < median < 1e9 else otherwise


def medians_like(curve: Curve, unit: TimeUnit) -> Data:
    os = _median_or(curve, year_in(unit))
    model = Never() if needs_control(curve) else curve.relative_to(Never())
    pfs = progression_free(model).median() if has_progression(model) else _USUAL_PFS_SHARE * os
    return {"type": "medians", "pfs": _rounded(min(pfs, os)), "os": _rounded(os)}


def ratios_like(curve: Curve) -> Data:
    """One hazard ratio becomes that of both endpoints."""
    if not isinstance(curve, HazardRatio):
        return {"type": "endpoint_ratios", **EndpointRatios.typical}
    ratio = min(max(curve.ratios[-1], 0.01), 100)
    return {"type": "endpoint_ratios", "pfs": ratio, "os": ratio, "delay": curve.starts[-1]}


def solved_rates(study: Study, path: KeyPath, curve: Curve) -> IllnessDeath | None:
    """Give the model that a curve at this path stands for, if the study's own arms tell."""
    control = study.control
    if needs_control(curve) and (control is None or path[0] != "experimental"):
        return None
    try:
        model = curve.relative_to(control.events.relative_to(Never()) if control else Never())
    except InputError:
        return None
    return model if isinstance(model, IllnessDeath) else None


def curve_of_type(study: Study, path: KeyPath, current: Data | None, kind: str) -> Data:
    """Give a curve to put in place of the `current` one, with its median where it has one."""
    old, unit = parse_curve(current or {"type": "never"}), study.time_unit
    if kind in CLINICAL_TYPES:
        return medians_like(old, unit) if kind == "medians" else ratios_like(old)
    is_clinical = current is not None and current["type"] in CLINICAL_TYPES
    if kind == "illness_death" and is_clinical and (model := solved_rates(study, path, old)):
        return as_data(model)
    if kind == "mixture":
        is_usable = not isinstance(old, Never)
        part = current if is_usable else curve_of_type(study, path, None, "exponential")
        return {"type": kind, "components": [{"share": 0.5, "curve": part} for _ in range(2)]}
    median = _median_or(old, year_in(unit) * (15 if "dropout" in path else 1))
    new = parse_curve({"type": kind, **CURVE_TYPES[kind].typical})
    return as_data(new if kind in ("never", "hazard_ratio") else new.through(median))


def recruitment_of_type(study: Study, kind: str) -> Data:
    """Give recruitment with the study's patients, over the same time."""
    old, year = study.recruitment, year_in(study.time_unit)
    patients, duration = (round(old.total), old.end or year) if old else (600, year)
    pace = patients / duration
    values = {"type": kind, "patients": patients, "duration": duration, "power": 2, "rate": pace}
    values |= {"durations": [duration], "rates": [pace]}
    return {name: values[name] for name in RECRUITMENT_TYPES[kind].model_fields}
