"""The editor of the endpoints, and of how they share alpha."""

from functools import partial

import streamlit as st

from trialcurve.editing.endpoints import GOVERNED, TOUCHED, choose_endpoints, strategy_of
from trialcurve.editing.looks import USUAL_GAMMA
from trialcurve.errors import InputError, KeyPath
from trialcurve.formats import plain
from trialcurve.model.clinical import Medians
from trialcurve.model.endpoints import LABELS, EndpointSettings, other_than
from trialcurve.model.looks import EndpointName
from trialcurve.study.file import put
from trialcurve.study.study import Study
from trialcurve.trial.compile import protocol_of
from trialcurve.trial.hypothesis import Hypothesis
from trialcurve_ui.editors import fields
from trialcurve_ui.editors.looks import spending_choice
from trialcurve_ui.editors.progression import guess_notice
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import session, study

_NAMES = {
    "os": "OS alone",
    "pfs": "PFS alone",
    "split": "Both: alpha split and passed on",
    "pfs_first": "Both: PFS first, then OS",
    "os_first": "Both: OS first, then PFS",
}


def _choose(of: Study, strategy: str) -> Study:
    chosen = choose_endpoints(of, strategy)
    if (
        chosen.control != of.control
        and chosen.control
        and isinstance(chosen.control.events, Medians)
    ):
        session().page_state.guessed_median_pfs = chosen.control.events.pfs
    return chosen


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
            label = f"{LABELS[name]} spending"
            spending_choice(EndpointSettings, path, empty="as under Looks", label=label)
    if has_looks and of.tested[name].spending in USUAL_GAMMA:
        fields.field(EndpointSettings, (*path, "gamma"), label=f"{LABELS[name]} gamma")


def endpoints_editor() -> None:
    hint = "PFS needs arms with progression. Arms without it become medians and hazard ratios."
    strategy, choose = strategy_of(study()), fields.Structural(_choose)
    place = ("endpoints",)
    fields.choice("Endpoints", place, strategy, _NAMES, choose, hint, GOVERNED, TOUCHED)
    guess_notice()
    if strategy == "split":
        _alpha_editor()
    if study().endpoints and (protocol := protocol_of(study())).labels_by_endpoint:
        for hypothesis in protocol.hypotheses:
            _endpoint_editor(hypothesis)
