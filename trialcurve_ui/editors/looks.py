"""The editor of the planned looks: their cut rules, their futility rules and the spending."""

import datetime as dt
from functools import partial
from typing import Any

from trialcurve import formats
from trialcurve.errors import InputError, KeyPath, path_text
from trialcurve.model.looks import (
    MOST_LOOKS,
    BetaSpending,
    Cutoff,
    CutRule,
    EndpointName,
    Futility,
    InterimLook,
    Looks,
)
from trialcurve.planning.resizing import events_at_look
from trialcurve.presentation.describe_looks import cutoff_words, rule_words
from trialcurve.study.file import as_data, put, value_at
from trialcurve.study.study import Study
from trialcurve_ui.display import messages, views
from trialcurve_ui.editors import fields
from trialcurve_ui.editors.progression import arms_have_progression
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import draft, study

_MINIMUMS = ("min_time", "min_follow_up", "min_gap")
_FUTILITY = {
    "": ("No rule", None),
    "hazard_ratio": ("Hazard ratio above", 1.0),
    "conditional_power": ("Conditional power below", 0.1),
    "z": ("z below", 0.0),
}
USUAL_GAMMA = {"power": 2, "hwang_shih_decani": -4}


def start_date_editor() -> None:
    path, info = ("start_date",), Study.model_fields["start_date"]

    def write(data: Data, day: dt.date | None) -> None:
        put(data, path, day and day.isoformat())

    widget = partial(fields.date_input, help=info.description)
    fields.bound(widget, str(info.title), path, study().start_date, write)


def _evenly(data: Data, count: int) -> list[float]:
    return [float(f"{data['alpha'] * (look + 1) / count:.3g}") for look in range(count - 1)] + [
        data["alpha"]
    ]


def _space_evenly(data: Data, count: int) -> None:
    """Looks keep their rules for stopping. New ones spend by events, as monitoring will."""
    for own in data.get("endpoints", {}).values():
        ends_early = own.get("looks") and own["looks"][-1] < study().look_count
        put(own, ("looks",), list(range(1, count)) if ends_early and count > 1 else None)
    if count == 1:
        data.pop("looks", None)
        return
    looks = data.get("looks") or {"spending_time": "events"}
    looks |= {"event_fractions": [], "futility": []}
    earlier = study().looks
    rules = dict(enumerate(map(as_data, earlier.interim_looks() if earlier else ())))
    looks["interim"] = [
        {key: rule for key, rule in rules.get(i, {}).items() if key in ("efficacy", "futility")}
        | {"event_fraction": (i + 1) / count}
        for i in range(count - 1)
    ]
    if earlier and (
        others := [
            r for r in earlier.interim if r.events and study().counted_by(r) != study().endpoint
        ]
    ):
        last = others[-1]  # looks that the other endpoint times stay its own, up to its last
        for number, look in enumerate(looks["interim"], 1):
            del look["event_fraction"]
            events = max(number, round((last.events or 0) * number / (count - 1)))
            look |= {"events": events, "endpoint": study().counted_by(last)}
    if looks.get("spending") == "custom":
        looks["cumulative_alpha"] = _evenly(data, count)
    data["looks"] = looks


def _rule_at(data: Data, path: KeyPath) -> Data:
    """The rule to be changed. Looks given as fractions take the form that holds every rule."""
    looks = study().looks
    if path[0] == "looks" and looks and value_at(data, ("looks", "event_fractions")):
        interim = [as_data(look) for look in looks.interim_looks()]
        data["looks"] |= {"interim": interim, "event_fractions": [], "futility": []}
    if (rule := value_at(data, path)) is None:
        raise InputError("The study no longer has this look.")
    return rule


def _look_writer(path: KeyPath) -> fields.Write:
    """A number of events and a share of them replace each other."""

    def write(data: Data, value: Any) -> None:
        look, name = _rule_at(data, path[:-1]), path[-1]
        put(look, (name,), value)
        if value is not None and name == "event_fraction":
            look.pop("events", None)
            look.pop("endpoint", None)
        elif value is not None and name == "events":
            look.pop("event_fraction", None)
            if study().endpoint == "pfs":
                look.setdefault("endpoint", "pfs")

    return write


def _counting_editor(path: KeyPath, look: int, rule: CutRule) -> None:
    """Counting the other endpoint keeps the look at its time."""
    if not (arms_have_progression() and (rule.events or getattr(rule, "event_fraction", None))):
        return

    def recount(data: Data, name: EndpointName) -> None:
        own = _rule_at(data, path)
        own.pop("event_fraction", None)
        own |= {"events": events_at_look(study(), look, name), "endpoint": name}

    names, hint = {"os": "Deaths", "pfs": "PFS events"}, "The look stays at its expected time."
    fields.choice("Counting", (*path, "endpoint"), study().counted_by(rule), names, recount, hint)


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
        fields.choice("Stop for futility", path, scale, names, choose, hint)
        if rule:
            fields.field(rule, (*path, scale), set_limit, empty=None, label="Limit")


def _look_editor(index: int, look: InterimLook) -> None:
    path = ("looks", "interim", index)
    names = ("event_fraction", "events", "time", *_MINIMUMS)
    fields.row(look, path, *names, write=_look_writer, events="or events", time="At the latest")
    _counting_editor(path, index, look)
    _futility_editor((*path, "futility"), look.futility)
    fields.row(look, path, "efficacy", write=_look_writer)


def set_spending(path: KeyPath, data: Data, function: str) -> None:
    put(data, (*path, "spending"), function)
    put(data, (*path, "gamma"), USUAL_GAMMA.get(function))
    if path == ("looks",):
        spent = _evenly(data, study().look_count) if function == "custom" else []
        data["looks"]["cumulative_alpha"] = spent


def _function_editor(kind: type[Looks | BetaSpending], path: KeyPath, function: str) -> None:
    with fields.pair((*path, "spending"), is_uneven=True):
        fields.field(kind, (*path, "spending"), partial(set_spending, path))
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
        hint = "Interim looks can stop the trial early. A new number spaces them evenly."
        fields.choice(
            "Analyses", ("looks",), looks.count if looks else 1, names, _space_evenly, hint
        )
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
