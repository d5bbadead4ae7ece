"""Changes that are relative to the study, and so mean the same however it is edited."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from trialcurve.errors import InputError
from trialcurve.model.adjusted import OnEarlierControl, adjusted
from trialcurve.model.curve import Curve
from trialcurve.model.design_settings import ArmSettings, Stratum
from trialcurve.model.fields import Dimension
from trialcurve.model.mixture import needs_control
from trialcurve.model.population import curves_of_arms
from trialcurve.model.same_ratio import with_same_ratio, with_same_transition_ratios
from trialcurve.study.study import ARMS, Study, required

EFFECT, DELAY, HAZARD = "relative.effect", "relative.delay", "relative.hazard"
PACE = "relative.recruitment_pace"
CONTROL_SAME_RATIO = "relative.control_survival_same_ratio"
CONTROL_SAME_CURVE = "relative.control_survival_same_curve"
# It is one or the other, by how the experimental arm was entered. Older studies have it.
CONTROL_AS_ENTERED = "relative.control_survival"
_OF_CONTROL = (CONTROL_SAME_RATIO, CONTROL_SAME_CURVE, CONTROL_AS_ENTERED)


class Relative(NamedTuple):
    label: str
    dimension: Dimension
    unchanged: float
    least: float
    most: float


RELATIVE_INPUTS = {
    EFFECT: Relative("Share of the effect that is kept", "share", 1.0, 0, 1),
    DELAY: Relative("Extra delay of the effect", "time", 0.0, 0, 1e9),
    HAZARD: Relative("Experimental hazard ×", "plain", 1.0, 0.01, 100),
    CONTROL_SAME_RATIO: Relative("Control survival (same hazard ratio) ×", "plain", 1.0, 0.01, 100),
    CONTROL_SAME_CURVE: Relative(
        "Control survival (same experimental curve) ×", "plain", 1.0, 0.01, 100
    ),
    CONTROL_AS_ENTERED: Relative("Control survival times ×", "plain", 1.0, 0.01, 100),
    PACE: Relative("Pace of recruitment ×", "plain", 1.0, 0.01, 100),
}


def relative_inputs(study: Study) -> dict[str, Relative]:
    """Give the relative inputs that a study is offered, or has, with what each means there."""
    inputs = dict(RELATIVE_INPUTS)
    as_entered = inputs.pop(CONTROL_AS_ENTERED)
    used = {path for each in study.scenarios for path, _ in each.changes}
    used |= {each.path for each in study.uncertainty}
    used |= {each.path for each in (study.sweep.inputs if study.sweep else ())}
    if CONTROL_AS_ENTERED in used:
        follows = study.experimental and needs_control(study.experimental.events)
        kept = "hazard ratio" if follows else "experimental curve"
        label = f"Control survival (as entered: same {kept}) ×"
        inputs[CONTROL_AS_ENTERED] = as_entered._replace(label=label)
    return inputs


def with_relative_changes(study: Study, changes: Mapping[str, float]) -> Study:
    """For calculations only: its arms may hold curves that no study file can."""
    values = {path: changes.get(path, own.unchanged) for path, own in RELATIVE_INPUTS.items()}
    for path, own in RELATIVE_INPUTS.items():
        if not own.least <= values[path] <= own.most:
            raise InputError(
                f"{own.label.removesuffix(' ×')} must be from {own.least:g} to {own.most:g}, "
                f"not {values[path]:g}."
            )
    factors = {path: values[path] for path in _OF_CONTROL if values[path] != 1}
    if len(factors) > 1:
        raise InputError(
            "Change the control's survival in one way: with the same hazard ratio, or with the "
            "same experimental curve."
        )
    keeps_states = "pfs" in study.followed or study.switching is not None
    if factor := factors.get(CONTROL_SAME_RATIO):
        study = _keeping_the_ratio(study, factor, keeps_states)
    study = _with_effect_changed(study, values, keeps_states)
    if CONTROL_SAME_CURVE in factors:
        study = _keeping_the_curve(study)
    for factor in factors.values():
        study = _with_longer_control(study, factor)
    if study.recruitment and PACE in changes:
        study = study.but(recruitment=study.recruitment.rescaled(1 / values[PACE]))
    return study


def _with_curves(study: Study, role: str, change: Callable[[Curve], Curve]) -> Study:
    """Change one arm's event curve, in the study and in each stratum that has its own."""

    def update(of: Study | Stratum) -> dict[str, ArmSettings | None]:
        arm = getattr(of, role)
        return {role: arm and arm.model_copy(update={"events": change(arm.events)})}

    strata = tuple(stratum.model_copy(update=update(stratum)) for stratum in study.strata)
    return study.but(**update(study), strata=strata)


def _with_effect_changed(study: Study, values: Mapping[str, float], keeps_states: bool) -> Study:
    if (switching := study.switching) and switching.hazard_ratio:
        ratio = 1 + values[EFFECT] * (switching.hazard_ratio - 1)
        study = study.but(switching=switching.model_copy(update={"hazard_ratio": ratio}))
    changes = values[EFFECT], values[DELAY], values[HAZARD]
    return _with_curves(study, "experimental", lambda own: adjusted(own, *changes, keeps_states))


def _with_longer_control(study: Study, factor: float) -> Study:
    """A hazard ratio follows the curve that it multiplies."""
    return _with_curves(
        study, "control", lambda own: own if needs_control(own) else own.rescaled(factor)
    )


def _control_curves(study: Study) -> list[Curve]:
    """Resolve the study's control curve, and then each stratum's."""
    control, experimental = (required(getattr(study, role), role) for role in ARMS)
    return [curves_of_arms(control, experimental, each)[0].events for each in (None, *study.strata)]


def _with_each_experimental(study: Study, change: Callable[[Curve, int], Curve]) -> Study:
    """`change` takes a curve as entered, and the place of its control in `_control_curves`."""
    shared = required(study.experimental, "experimental")
    typed = [shared, *(stratum.experimental or shared for stratum in study.strata)]
    first, *others = (
        arm.model_copy(update={"events": change(arm.events, place)})
        for place, arm in enumerate(typed)
    )
    pairs = zip(study.strata, others, strict=True)
    strata = tuple(stratum.model_copy(update={"experimental": arm}) for stratum, arm in pairs)
    return study.but(experimental=first, strata=strata)


def _keeping_the_ratio(study: Study, factor: float, keeps_states: bool) -> Study:
    before = _control_curves(study)
    after = _control_curves(_with_longer_control(study, factor))

    def moved(typed: Curve, place: int) -> Curve:
        if needs_control(typed):
            return typed
        own = typed.relative_to(before[place])
        if keeps_states:
            return with_same_transition_ratios(own, before[place], factor)
        return with_same_ratio(own, before[place], after[place])

    return _with_each_experimental(study, moved)


def _keeping_the_curve(study: Study) -> Study:
    before = _control_curves(study)
    return _with_each_experimental(
        study, lambda typed, place: OnEarlierControl(own=typed, control=before[place])
    )
