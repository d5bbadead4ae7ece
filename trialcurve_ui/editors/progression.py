"""Editors of arms that are given by medians and hazard ratios, and of switching."""

from trialcurve.editing.curves import solved_rates
from trialcurve.editing.endpoints import arms_have_progression
from trialcurve.errors import KeyPath
from trialcurve.formats import number, plain
from trialcurve.model.clinical import EndpointRatios, Medians
from trialcurve.model.curve import subgroups
from trialcurve.model.endpoints import Switching
from trialcurve.model.families import Never
from trialcurve.model.illness_death import IllnessDeath
from trialcurve.model.switching import typed_os_ratio
from trialcurve.model.transitions import has_progression
from trialcurve.presentation.describe import median_of_rate
from trialcurve.study.file import as_data, parse_curve, put
from trialcurve_ui.display import messages
from trialcurve_ui.editors import buttons, fields
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import draft, session, study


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
    if model := solved_rates(study(), path, parse_curve(draft().value(path))):
        messages.quiet(_rates_words(model))
        buttons.shortcut("Edit the hazards", path, as_data(model), type="tertiary")


def guess_notice() -> None:
    """For as long as the median PFS is the one that the app made up."""
    guess = session().page_state.guessed_median_pfs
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
    can_progress = control and has_progression(control.events.relative_to(Never()))
    if not (can_progress or study().switching or arms_have_progression(study())):
        return

    def write(data: Data, share: float | None) -> None:
        put(data, (*path, "share") if share else path, share or None)

    rule = study().switching
    hint = Switching.model_fields["share"].description
    share = rule.share if rule else None
    with fields.pair(path):
        fields.number("Switching", (*path, "share"), share, write, hint, "share", "nobody")
        # A refused share may be waiting for this ratio.
        if rule or any(place[0] == "switching" for place in draft().refused):
            fields.field(Switching, (*path, "hazard_ratio"), empty=_by_default())
