"""Changes that are relative to the study, and so mean the same however it is edited."""

from collections.abc import Mapping
from typing import NamedTuple

from trialcurve.errors import InputError
from trialcurve.model.adjusted import adjusted
from trialcurve.model.design_settings import ArmSettings, Stratum
from trialcurve.model.fields import Dimension
from trialcurve.model.mixture import needs_control
from trialcurve.study.study import Study

EFFECT, DELAY, HAZARD = "relative.effect", "relative.delay", "relative.hazard"
CONTROL_SURVIVAL, PACE = "relative.control_survival", "relative.recruitment_pace"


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
    CONTROL_SURVIVAL: Relative("Control survival times ×", "plain", 1.0, 0.01, 100),
    PACE: Relative("Pace of recruitment ×", "plain", 1.0, 0.01, 100),
}


def with_relative_changes(study: Study, changes: Mapping[str, float]) -> Study:
    """For calculations only: its arms may hold curves that no study file can."""
    values = {path: changes.get(path, own.unchanged) for path, own in RELATIVE_INPUTS.items()}
    for path, own in RELATIVE_INPUTS.items():
        if not own.least <= values[path] <= own.most:
            raise InputError(
                f"{own.label.removesuffix(' ×')} must be from {own.least:g} to {own.most:g}, "
                f"not {values[path]:g}."
            )

    switching = study.switching
    keeps_states = "pfs" in study.followed or switching is not None
    if switching and switching.hazard_ratio:
        ratio = 1 + values[EFFECT] * (switching.hazard_ratio - 1)
        switching = switching.model_copy(update={"hazard_ratio": ratio})

    def control(arm: ArmSettings | None) -> ArmSettings | None:
        if arm is None or values[CONTROL_SURVIVAL] == 1 or needs_control(arm.events):
            return arm  # a hazard ratio follows the curve that it multiplies
        return arm.model_copy(update={"events": arm.events.rescaled(values[CONTROL_SURVIVAL])})

    def experimental(arm: ArmSettings | None) -> ArmSettings | None:
        if arm is None:
            return None
        events = adjusted(arm.events, values[EFFECT], values[DELAY], values[HAZARD], keeps_states)
        return arm.model_copy(update={"events": events})

    def arms(own: Study | Stratum) -> dict[str, ArmSettings | None]:
        return {"control": control(own.control), "experimental": experimental(own.experimental)}

    recruitment = study.recruitment
    if recruitment and PACE in changes:
        recruitment = recruitment.rescaled(1 / values[PACE])
    strata = tuple(stratum.model_copy(update=arms(stratum)) for stratum in study.strata)
    return study.but(**arms(study), strata=strata, switching=switching, recruitment=recruitment)
