"""The editor of the planned looks: their cut rules, their futility rules and the spending."""

import datetime as dt
from functools import partial
from typing import Any

from trialcurve import formats
from trialcurve.editing.endpoints import arms_have_progression
from trialcurve.editing.looks import (
    USUAL_GAMMA,
    count_events_of,
    remove_look,
    set_look_count,
    set_spending,
    write_look_setting,
)
from trialcurve.errors import KeyPath, path_text
from trialcurve.model.fields import Spec
from trialcurve.model.looks import (
    MOST_LOOKS,
    BetaSpending,
    Cutoff,
    CutRule,
    Futility,
    InterimLook,
    Looks,
)
from trialcurve.presentation.describe_looks import cutoff_words, rule_words
from trialcurve.study.file import put
from trialcurve.study.study import Study
from trialcurve_ui.display import messages, views
from trialcurve_ui.editors import buttons, fields
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import draft, study

_MINIMUMS = ("min_time", "min_follow_up", "min_gap")
_FUTILITY = {
    "": ("No rule", None),
    "hazard_ratio": ("Hazard ratio above", 1.0),
    "conditional_power": ("Conditional power below", 0.1),
    "z": ("z below", 0.0),
}


def start_date_editor() -> None:
    path, info = ("start_date",), Study.model_fields["start_date"]

    def write(data: Data, day: dt.date | None) -> None:
        put(data, path, day and day.isoformat())

    widget = partial(fields.date_input, help=info.description)
    fields.bound(widget, str(info.title), path, study().start_date, write)


def _look_writer(path: KeyPath) -> fields.Write:
    return lambda data, value: write_look_setting(study(), data, path, value)


def _counting_editor(path: KeyPath, look: int, rule: CutRule) -> None:
    counts_events = rule.events or getattr(rule, "event_fraction", None)
    if not (counts_events and arms_have_progression(study())):
        return
    recount = fields.Structural(lambda of, name: count_events_of(of, look, name))
    names, hint = {"os": "Deaths", "pfs": "PFS events"}, "The look stays at its expected time."
    counted = study().counted_by(rule)
    fields.choice("Counting", (*path, "endpoint"), counted, names, recount, hint, [path[:1]])


def _futility_editor(path: KeyPath, rule: Futility | None) -> None:
    scale = next((name for name, limit in rule or () if limit is not None), "")
    write = _look_writer(path)

    def choose(data: Data, new: str) -> None:
        write(data, {new: _FUTILITY[new][1]} if new else None)

    def set_limit(data: Data, limit: float) -> None:
        write(data, {scale: limit})

    with fields.pair(path, is_uneven=True):
        names = {key: label for key, (label, _) in _FUTILITY.items()}
        hint = "Non-binding: it does not change the bounds for success."
        fields.choice("Stop for futility", path, scale, names, choose, hint, [("looks",)])
        if rule:
            fields.field(rule, (*path, scale), set_limit, empty=None, label="Limit")


def _look_editor(index: int, look: InterimLook) -> None:
    path = ("looks", "interim", index)
    names = ("event_fraction", "events", "time", *_MINIMUMS)
    fields.row(look, path, *names, write=_look_writer, events="or events", time="At the latest")
    _counting_editor(path, index, look)
    _futility_editor((*path, "futility"), look.futility)
    fields.row(look, path, "efficacy", write=_look_writer)
    buttons.rearrangement("Remove this look", path, lambda of, _: remove_look(of, index))


def spending_choice(kind: type[Spec], path: KeyPath, **options: Any) -> None:
    """Choose the spending function of the part at `path`."""
    spend = fields.Structural(lambda of, function: set_spending(of, path, function))
    governs = [(*path, key) for key in ("spending", "gamma", "cumulative_alpha")]
    fields.field(kind, (*path, "spending"), spend, governs=governs, **options)


def _function_editor(kind: type[Looks | BetaSpending], path: KeyPath, function: str) -> None:
    with fields.pair((*path, "spending"), is_uneven=True):
        spending_choice(kind, path)
        if function in USUAL_GAMMA:
            fields.field(kind, (*path, "gamma"))


def _spending_editor(looks: Looks) -> None:
    _function_editor(Looks, ("looks",), looks.spending)
    if looks.spending == "custom":
        fields.field(Looks, ("looks", "cumulative_alpha"))
    elif looks.spending != "haybittle_peto":
        fields.field(Looks, ("looks", "spending_time"))
    path, hint = ("looks", "beta_spending"), "For each interim look without a rule of its own."
    fields.optional("Futility bounds by beta spending", path, {}, hint)
    if looks.beta_spending:
        _function_editor(BetaSpending, path, looks.beta_spending.spending)


def _final_editor() -> None:
    fields.row(Cutoff, ("cutoff",), "events", "time", *_MINIMUMS)
    if cutoff := study().cutoff:
        _counting_editor(("cutoff",), study().look_count - 1, cutoff)


def looks_editor() -> None:
    looks = study().looks if study().has_interim_looks else None
    names = {1: "Only the final one"} | {
        n: f"{n}, with the final one" for n in range(2, MOST_LOOKS + 1)
    }
    with fields.pair(("looks",), is_uneven=True):
        hint = (
            "Interim looks can stop the trial early. Those that you have edited stay as they are."
        )
        recount = fields.Structural(set_look_count, moves_items_of=("looks", "interim"))
        governs, count = [("looks",), ("endpoints",)], study().look_count
        fields.choice("Analyses", ("looks", "count"), count, names, recount, hint, governs)
        start_date_editor()
    for index, look in enumerate(looks.interim_looks() if looks else ()):
        label = f"Look {index + 1}: {rule_words(study(), look, look.event_fraction)}"
        name = path_text(("looks", "interim", index))
        views.folded(label, name, partial(_look_editor, index, look))
    views.folded(f"Final: {cutoff_words(study()) or 'not set'}", "cutoff", _final_editor)
    if looks:
        _spending_editor(looks)


def minimums_notice() -> None:
    """Beside the plain cut-off, say if the final analysis also waits for something."""
    if any(draft().value(("cutoff", name)) is not None for name in _MINIMUMS):
        words = formats.words(cutoff_words(study()))
        messages.quiet(f"{words}. The waits are under Looks.")
