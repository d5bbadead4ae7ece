"""Editors of the endpoints, of how they share alpha, and of the looks that rule out harm."""

import copy
from functools import partial

import streamlit as st

from trialcurve.errors import InputError, KeyPath
from trialcurve.formats import plain
from trialcurve.model.endpoints import LABELS, EarlyHarm, EndpointSettings, Harm, other_than
from trialcurve.model.fields import year_in
from trialcurve.model.looks import Cutoff, EndpointName
from trialcurve.planning.expected_trial import ExpectedTrial
from trialcurve.planning.resizing import events_at_look
from trialcurve.study.file import as_data, parse_study, put
from trialcurve.study.study import Study
from trialcurve.trial.compile import compile_study, protocol_of
from trialcurve.trial.hypothesis import Hypothesis
from trialcurve_ui.display import messages
from trialcurve_ui.editors import fields
from trialcurve_ui.editors.looks import USUAL_GAMMA, set_spending
from trialcurve_ui.editors.progression import (
    arms_have_progression,
    describe_by_medians,
    guess_notice,
)
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import draft, session, study

# Each strategy's name, and the shares of alpha that it starts with.
_STRATEGIES: dict[str, tuple[str, dict[EndpointName, float]]] = {
    "os": ("OS alone", {"os": 1}),
    "pfs": ("PFS alone", {"pfs": 1}),
    "split": ("Both: alpha split and passed on", {"pfs": 0.2, "os": 0.8}),
    "pfs_first": ("Both: PFS first, then OS", {"pfs": 1, "os": 0}),
    "os_first": ("Both: OS first, then PFS", {"pfs": 0, "os": 1}),
}
_PLAN_OF_BOTH = "plan of both endpoints"


def _strategy(of: Study) -> str:
    shares = {name: own.alpha_share for name, own in of.tested.items()}
    return next((key for key, (_, own) in _STRATEGIES.items() if own == shares), "split")


def _count_only(data: Data, name: EndpointName) -> None:
    """From one endpoint to the other, every look keeps its number of events."""
    for rule in (*data.get("looks", {}).get("interim", ()), data.get("cutoff", {})):
        put(rule, ("endpoint",), name if name == "pfs" and rule.get("events") else None)


def _keep_only(data: Data, name: EndpointName) -> None:
    """Of two endpoints. It keeps its own looks, at their expected times."""
    of = study()
    *earlier, last = of.looks_of(name)
    rules = [as_data(rule) for rule in of.cut_rules]
    for look in (*earlier, last):
        if rules[look].pop("event_fraction", None) or rules[look].get("events"):
            rules[look]["events"] = events_at_look(of, look, name)
    data["cutoff"] = {key: rules[last][key] for key in rules[last].keys() & Cutoff.model_fields}
    if not earlier:
        data.pop("looks", None)
    else:
        interim = [rules[look] for look in earlier]
        data["looks"] |= {"interim": interim, "event_fractions": [], "futility": []}
        if spent := data["looks"]["cumulative_alpha"]:
            data["looks"]["cumulative_alpha"] = [*(spent[look] for look in earlier), spent[-1]]
    _count_only(data, name)


def _plan_of(data: Data) -> Data:
    return copy.deepcopy(
        {key: data.get(key) for key in ("endpoints", "looks", "cutoff", "time_unit")}
    )


def _choose_strategy(data: Data, key: str) -> None:
    """Trying one endpoint alone and coming straight back finds the plan of both as it was."""
    shares, scratch, has_both = _STRATEGIES[key][1], session().scratch, len(study().tested) == 2
    name: EndpointName = "os" if "os" in shares else "pfs"
    if "pfs" in shares and not arms_have_progression():
        describe_by_medians(data)
    if len(shares) == 1:
        both = _plan_of(data)
        (_keep_only if has_both and study().cutoff else _count_only)(data, name)
        put(data, ("endpoints",), None if key == "os" else {"pfs": {}})
        data.get("solve", {}).pop("claim", None)
        if has_both:
            scratch[_PLAN_OF_BOTH] = _plan_of(as_data(parse_study(data))), both
        return
    alone, both = scratch.get(_PLAN_OF_BOTH, (None, None))
    if not has_both and alone == _plan_of(data):
        for section, value in copy.deepcopy(both).items():
            put(data, (section,), value)
        if key == "split" and all(own["alpha_share"] for own in both["endpoints"].values()):
            return
    elif not has_both:
        _count_only(data, "os")
        data.pop("endpoints", None)
    kept = data.get("endpoints", {})
    data["endpoints"] = {n: kept.get(n, {}) | {"alpha_share": own} for n, own in shares.items()}


def _alpha_editor() -> None:
    alpha = study().alpha

    def write(name: EndpointName, data: Data, own: float) -> None:
        if not 0 <= own <= alpha:
            raise InputError(f"Must be from 0 to the study's alpha, {alpha:g}, not {own:g}.")
        data["endpoints"][name]["alpha_share"] = round(own / alpha, 12)
        data["endpoints"][other_than(name)]["alpha_share"] = round(1 - own / alpha, 12)

    with fields.pair(("endpoints",)):
        for name, own in study().tested.items():
            fields.number(
                f"Alpha for {LABELS[name]}",
                ("endpoints", name, "alpha_share"),
                float(f"{own.alpha_share * alpha:.10g}"),
                partial(write, name),
                f"One-sided. The two add up to {plain(alpha)}.",
            )


def _endpoint_editor(hypothesis: Hypothesis) -> None:
    name = hypothesis.endpoint
    of, count = study(), study().look_count
    path: KeyPath = ("endpoints", name)
    if count > 1:

        def write(data: Data, looks: list[int]) -> None:
            put(data, (*path, "looks"), None if len(looks) == count else sorted(looks))

        fields.bound(
            st.pills,
            f"{LABELS[name]} is tested at",
            (*path, "looks"),
            [look + 1 for look in of.looks_of(name)],
            write,
            options=range(1, count + 1),
            format_func=lambda look: "Final" if look == count else f"Look {look}",
            selection_mode="multi",
        )

    has_looks = len(of.looks_of(name)) > 1
    with fields.pair(path):
        ids = [test.id for test in of.tests if test.is_plannable]
        place = (*path, "test")
        fields.choice(f"{LABELS[name]} test", place, hypothesis.test.id, ids, fields.writer(place))
        if has_looks:
            label, spend = f"{LABELS[name]} spending", partial(set_spending, path)
            fields.field(EndpointSettings, (*path, "spending"), spend, "as under Looks", label)
    if has_looks and of.tested[name].spending in USUAL_GAMMA:
        fields.field(EndpointSettings, (*path, "gamma"), label=f"{LABELS[name]} gamma")


def endpoints_editor() -> None:
    names = {key: name for key, (name, _) in _STRATEGIES.items()}
    hint = "PFS needs arms with progression. Arms without it become medians and hazard ratios."
    fields.choice("Endpoints", ("endpoints",), _strategy(study()), names, _choose_strategy, hint)
    guess_notice()
    if _strategy(study()) == "split":
        _alpha_editor()
    if study().endpoints and (protocol := protocol_of(study())).labels_by_endpoint:
        for hypothesis in protocol.hypotheses:
            _endpoint_editor(hypothesis)


def with_usual_harm() -> Study:
    """The study, with counts of deaths that it can reach if it has no looks for harm."""
    if study().harm:
        return study()
    protocol, truth = compile_study(study())
    final = ExpectedTrial.of(protocol.conditions, truth, "os").most_events / 2
    if study().cutoff:
        final = events_at_look(study(), study().look_count - 1, "os")
    deaths = sorted({max(1, int(final * share)) for share in (0.25, 0.5, 1)})
    return study().but(harm=Harm(deaths=tuple(deaths)))


def start_harm() -> None:
    draft().replace(with_usual_harm())


def harm_editor() -> None:
    path = ("harm",)
    fields.field(Harm, (*path, "deaths"))
    fields.row(Harm, path, "margin", "false_positive", "plausible", "interim_power")
    early = {"hazard_ratio": 1.3, "until": float(f"{year_in(study().time_unit) / 4:.3g}")}
    hint = "Also give the chance of passing if the treatment harms at first."
    if fields.optional("What if it harms early?", (*path, "early"), early, hint):
        fields.row(EarlyHarm, (*path, "early"), "hazard_ratio", "until")
    messages.quiet("These looks are apart from the study's own, and spend none of its alpha.")
    fields.shortcut("Remove from the study", path, None, type="tertiary")
