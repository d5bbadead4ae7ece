"""Editors of strata and scenarios, which both vary the study's arms."""

from functools import partial

import streamlit as st

from trialcurve.errors import KeyPath, path_text
from trialcurve.model.design_settings import Scenario, Stratum
from trialcurve.study.study import ARMS
from trialcurve_ui.display import messages, views
from trialcurve_ui.editors import fields
from trialcurve_ui.editors.curve import curve_editor, remove_part, shares_editor, split_last
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import draft, session, study


def _variant_arms(path: KeyPath) -> None:
    hint = "Otherwise it is the study's."
    for arm, name in zip(ARMS, study().arm_names, strict=True):
        planned, label = draft().value((arm,)), f"Own curve for {messages.literal(name)}"
        if fields.optional(label, (*path, arm), {"events": planned["events"]}, hint):
            curve_editor((*path, arm, "events"), has_control=True)
            dropout = (*path, arm, "dropout")
            if fields.optional("Own dropout", dropout, planned.get("dropout", {"type": "never"})):
                curve_editor(dropout, has_control=True, label="Dropout")


def _variant_editor(key: str, index: int) -> None:
    path = (key, index)
    left, right = st.columns([3, 2])
    with left:
        fields.field(Stratum if key == "strata" else Scenario, (*path, "name"))
    with right:
        if key == "strata":
            shares_editor((key,), index)
        else:
            fields.field(Scenario, (*path, "weight"))
    _variant_arms(path)

    def remove(data: Data) -> None:
        if key == "strata":
            remove_part(data[key], index)
        else:
            del data[key][index]

    fields.action("Remove", (key, f"remove{index}"), remove, type="tertiary")


def _variants_editor(key: str) -> list[str]:
    names = [variant.name for variant in getattr(study(), key)]
    for index, name in enumerate(names):
        views.folded(name, path_text((key, index)), partial(_variant_editor, key, index))
    return names


def _open_last(key: str, data: Data) -> None:
    session().views[f"fold-{path_text((key, len(data[key]) - 1))}"] = True


def strata_editor() -> None:
    messages.quiet(
        "Strata are known at randomisation, so tests can be stratified by them. A control hazard "
        "ratio here is to the study's control arm."
    )
    names = _variants_editor("strata")

    def add(data: Data) -> None:
        data["strata"] = data["strata"] or [{"name": "Stratum 1", "share": 1.0}]
        split_last(
            data["strata"], name=fields.unused_name(f"Stratum {len(data['strata']) + 1}", names)
        )
        _open_last("strata", data)

    fields.action("Add stratum" if names else "Add strata", ("strata", "add"), add)


def scenarios_editor() -> None:
    messages.quiet("Each scenario varies the arms under the same design.")
    names = _variants_editor("scenarios")

    def add(data: Data) -> None:
        """A copy of the arms as they stand, so that later edits of the study leave it alone."""
        data["scenarios"] = data["scenarios"] or [{"name": "As planned"}]
        name = fields.unused_name(f"Scenario {len(data['scenarios']) + 1}", names)
        data["scenarios"].append(
            {"name": name} | {arm: {"events": data[arm]["events"]} for arm in ARMS}
        )
        _open_last("scenarios", data)

    fields.action(
        "Add scenario", ("scenarios", "add"), add, help="Starts as a copy of the study's arms."
    )
