"""The editor of what the trial sets out to show, and of how it is sized for that."""

from trialcurve.editing.taking import lead_with
from trialcurve.model.design_settings import Costs, Solve
from trialcurve.study.study import SIZED_KEYS, Study
from trialcurve.trial.compile import protocol_of
from trialcurve_ui.display import messages
from trialcurve_ui.editors import fields
from trialcurve_ui.editors.endpoints import endpoints_editor
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import draft, study
lazy from trialcurve.planning.goal import Goal

_SOLVE = ("solve",)


def _target_power_editor() -> None:
    def write(data: Data, power: float) -> None:
        data["target_power"] = power
        data.get("solve", {}).pop("power", None)

    hint = Study.model_fields["target_power"].description
    fields.number("Target power", ("target_power",), study().required_power, write, hint, "share")


def _subject_editor() -> None:
    """Choose among the claims of one strategy, or else among the tests."""
    protocol = protocol_of(study())
    label, hint = "Primary test", "It gives each page's headline, is sized for, and decides."
    chosen = protocol.plannable[0].success.label
    if protocol.labels_by_endpoint:
        label, hint = "Claim", str(Solve.model_fields["claim"].description)
        chosen = Goal(study()).claim.label
    labels = [claim.label for claim in protocol.claims]
    lead = fields.Structural(lead_with, moves_items_of=("tests",))
    fields.choice(label, (*_SOLVE, "subject"), chosen, labels, lead, hint)


def _write_unknown(data: Data, unknown: str) -> None:
    data["solve"]["unknown"] = unknown
    if unknown in ("events", "time"):
        data["solve"].pop("follow_up", None)


def _what_sizing_keeps(goal: Solve) -> str:
    if not goal.sets_the_patients:
        return "Sizing keeps the patients and their recruitment, and sets the final analysis."
    kept = "length" if goal.unknown == "patients" else "pace"
    if goal.follow_up is not None:
        return f"Sizing keeps the {kept} of recruitment, and the follow-up after it."
    cutoff = study().cutoff
    also = "the events' share of the patients" if cutoff and cutoff.events else "the final analysis"
    return f"Sizing keeps the {kept} of recruitment, and {also}."


def _sizing_editor(goal: Solve) -> None:
    with fields.pair((*_SOLVE, "unknown")):
        governs = [(*_SOLVE, "unknown"), (*_SOLVE, "follow_up"), *((key,) for key in SIZED_KEYS)]
        fields.field(Solve, (*_SOLVE, "unknown"), _write_unknown, governs=governs)
        if goal.sets_the_patients or goal.follow_up is not None:
            fields.field(Solve, (*_SOLVE, "follow_up"), empty="not held")
    fields.row(Solve, _SOLVE, "across", "method")
    messages.quiet(_what_sizing_keeps(goal))


def costs_editor() -> None:
    fields.row(Costs, ("costs",), "per_patient", "per_time")


def goal_editor() -> None:
    with fields.pair((*_SOLVE, "subject")):
        with messages.explained():
            _subject_editor()
        _target_power_editor()
    if (goal := study().solve) and study().holds_power and not draft().is_running:
        _sizing_editor(goal)
    endpoints_editor()
    if not draft().is_running:
        messages.heading("Costs, to mark the cheapest design")
        costs_editor()
