"""Editors of arms that are given by medians and hazard ratios, and of switching."""

import math

from trialcurve.errors import InputError, KeyPath
from trialcurve.formats import number, plain
from trialcurve.model.clinical import EndpointRatios, Medians
from trialcurve.model.curve import Curve, subgroups
from trialcurve.model.endpoints import Switching
from trialcurve.model.families import Never
from trialcurve.model.fields import year_in
from trialcurve.model.illness_death import IllnessDeath
from trialcurve.model.mixture import needs_control
from trialcurve.model.piecewise import HazardRatio
from trialcurve.model.switching import typed_os_ratio
from trialcurve.model.transitions import has_progression, progression_free
from trialcurve.presentation.describe import median_of_rate
from trialcurve.study.file import as_data, parse_curve, put
from trialcurve.study.population import population_of
from trialcurve_ui.display import messages
from trialcurve_ui.editors import fields
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import draft, session, study

CLINICAL_TYPES = ("medians", "endpoint_ratios")
_GUESSED = "guessed median PFS"
_USUAL_PFS_SHARE = 0.4  # of median OS, until the user types their own


def _rounded(time: float) -> float:
    return float(f"{time:.3g}")


def median_or_years(curve: Curve, years: float) -> float:
    """Some curves have no median of their own, or none that is of use."""
    median = math.inf if needs_control(curve) else curve.median()
    return median if 0 < median < 1e9 else year_in(study().time_unit) * years


def medians_like(curve: Curve) -> Data:
    os = median_or_years(curve, 1)
    model = Never() if needs_control(curve) else curve.relative_to(Never())
    pfs = progression_free(model).median() if has_progression(model) else _USUAL_PFS_SHARE * os
    return {"type": "medians", "pfs": _rounded(min(pfs, os)), "os": _rounded(os)}


def ratios_like(curve: Curve) -> Data:
    """One hazard ratio becomes that of both endpoints."""
    if not isinstance(curve, HazardRatio):
        return {"type": "endpoint_ratios", **EndpointRatios.typical}
    ratio = min(max(curve.ratios[-1], 0.01), 100)
    return {"type": "endpoint_ratios", "pfs": ratio, "os": ratio, "delay": curve.starts[-1]}


def solved_rates(path: KeyPath) -> Curve | None:
    """The model that the study's own arm at this path stands for."""
    curve, control = parse_curve(draft().value(path)), study().control
    if needs_control(curve) and (control is None or path[0] != "experimental"):
        return None
    try:
        return curve.relative_to(control.events.relative_to(Never()) if control else Never())
    except InputError:
        return None


def _rates_words(model: IllnessDeath) -> str:
    if len(model.starts) > 1:
        return f"Solved as hazards in {len(model.starts)} periods."
    rates = (model.progression_rates, model.death_rates, model.death_rates_after)
    medians = [number(median_of_rate(own[0])) for own in rates]
    return "Solved medians: {} to progression, {} to death before it, {} after.".format(*medians)


def clinical_editor(path: KeyPath, kind: str) -> None:
    if kind == "medians":
        fields.row(Medians, path, "pfs", "os")
        fields.field(Medians, (*path, "deaths_first"), empty="same death rate throughout")
    else:
        fields.row(EndpointRatios, path, "pfs", "os", "delay")
        if (control := study().control) and len(list(subgroups(control.events))) > 1:
            messages.quiet(
                "These ratios hold within each subgroup of the control arm, and not for the whole "
                "arm. Any cured share stays as it is."
            )
    if isinstance(model := solved_rates(path), IllnessDeath):
        messages.quiet(_rates_words(model))
        fields.shortcut("Edit the hazards", path, as_data(model), type="tertiary")


def arms_have_progression() -> bool:
    try:
        return population_of(study(), "os").has_progression
    except InputError:
        return False


def describe_by_medians(data: Data) -> None:
    """Give both arms progression. A control arm that has it stays as it is."""
    control, experimental = study().control, study().experimental
    assert control and experimental
    if not has_progression(control.events.relative_to(Never())):
        data["control"]["events"] = medians_like(control.events)
        session().scratch[_GUESSED] = data["control"]["events"]["pfs"]
    data["experimental"]["events"] = ratios_like(experimental.events)


def guess_notice() -> None:
    """For as long as the median PFS is the one that the app made up."""
    guess = session().scratch.get(_GUESSED)
    if guess and guess == draft().value(("control", "events", "pfs")):
        messages.note(
            f"The median PFS of {plain(guess)} and the PFS hazard ratio are placeholders. Enter "
            "your own under Arms."
        )


def _by_default() -> str:
    """What switching does to the death rate, where it is given no hazard ratio of its own."""
    arm = study().experimental
    ratio = typed_os_ratio(arm.events) if arm else None
    return f"{plain(ratio.ratios[-1])}, as for OS" if ratio else "the arm's"


def switching_editor() -> None:
    """Shown where control patients can progress."""
    control, path = study().control, ("switching",)
    if control is None or not has_progression(control.events.relative_to(Never())):
        return

    def write(data: Data, share: float | None) -> None:
        put(data, (*path, "share") if share else path, share or None)

    rule = study().switching
    hint = Switching.model_fields["share"].description
    share = rule.share if rule else None
    with fields.pair(path):
        fields.number("Switching", (*path, "share"), share, write, hint, "share", "nobody")
        if rule:
            fields.field(Switching, (*path, "hazard_ratio"), empty=_by_default())
