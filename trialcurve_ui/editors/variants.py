"""Editors of strata and scenarios. Each differs from the study, and follows its other edits."""

from functools import partial

import streamlit as st

from trialcurve.editing.holding import hold_power_in_every_scenario
from trialcurve.editing.lists import add_scenario, add_stratum
from trialcurve.errors import KeyPath, path_text
from trialcurve.formats import plain_percent
from trialcurve.model.design_settings import Scenario, Stratum
from trialcurve.study.file import parse_path
from trialcurve.study.inputs import variable_inputs
from trialcurve.study.reach import inputs_in_use, why_no_effect
from trialcurve.study.relative import relative_inputs
from trialcurve.study.scenarios import ready_scenarios
from trialcurve.study.study import ARMS
from trialcurve_ui.display import messages, views
from trialcurve_ui.editors import buttons, fields
from trialcurve_ui.editors.curve import curve_editor, empty_notice, shares_editor
from trialcurve_ui.editors.tests import stratify_button
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import draft, study


def _own_arms(path: KeyPath) -> None:
    hint = "Otherwise it is the study's."
    for arm, name in zip(ARMS, study().arm_names, strict=True):
        planned, label = draft().value((arm,)), f"Own curve for {messages.literal(name)}"
        if planned and fields.optional(label, (*path, arm), {"events": planned["events"]}, hint):
            curve_editor((*path, arm, "events"), has_control=True)
            dropout = (*path, arm, "dropout")
            if fields.optional("Own dropout", dropout, planned.get("dropout", {"type": "never"})):
                curve_editor(dropout, has_control=True, label="Dropout")


def _stratum_editor(index: int) -> None:
    with fields.pair(("strata", index), is_uneven=True):
        fields.field(Stratum, ("strata", index, "name"))
        shares_editor(("strata",), index)
    empty_notice(("strata",), index)
    _own_arms(("strata", index))
    buttons.rearrangement("Remove", ("strata", index))


def strata_editor() -> None:
    messages.quiet(
        "Strata are known at randomisation, so tests can be stratified by them. A control hazard "
        "ratio here is to the study's control arm."
    )
    names = [stratum.name for stratum in study().strata]
    fields.folded_items(("strata",), names, _stratum_editor)

    unfold = partial(views.set_fold, ("strata", len(names)), True)
    buttons.restructure(
        "Add stratum" if names else "Add strata", ("strata", "add"), add_stratum, unfold
    )
    if names and not any(test.uses_strata for test in study().tests):
        stratify_button()


def _change(index: int, path: str, data: Data, value: float | None) -> None:
    changes = data["scenarios"][index]["changes"]
    if value is None:
        changes.pop(path, None)
    else:
        changes[path] = value


def _changes_editor(index: int) -> None:
    scenario = study().scenarios[index]
    inputs, place = variable_inputs(study()), ("scenarios", index, "changes")
    for path, value in scenario.changes:
        own, write = inputs.get(path_text(parse_path(path))), partial(_change, index, path)
        if own is None:
            messages.error("This scenario changes a number that the study no longer has.")
            buttons.action("Drop that change", (*place, path, "drop"), partial(write, value=None))
        else:
            hint = "Clear it to leave this number as the study has it."
            label = messages.literal(own.label)
            fields.number(label, (*place, path), value, write, hint, own.dimension, "as planned")
            if reason := why_no_effect(study(), path, scenario):
                messages.note(f"This has no effect, as {reason}.")
    taken = dict(scenario.changes)
    usable = (*relative_inputs(study()), *inputs_in_use(study()))
    offered = [path for path in usable if path not in taken]
    fields.choice(
        "Change a number",
        (*place, "add"),
        None,
        {path: inputs[path].label for path in offered},
        lambda data, path: _change(index, path, data, inputs[path].value),
        "The first ones are relative to the study. Any other is set to the value that you type.",
    )


def _scenario_editor(index: int) -> None:
    with fields.pair(("scenarios", index), is_uneven=True):
        fields.field(Scenario, ("scenarios", index, "name"))
        fields.field(Scenario, ("scenarios", index, "weight"))
    _changes_editor(index)
    _own_arms(("scenarios", index))
    buttons.rearrangement("Remove", ("scenarios", index))


def scenarios_editor() -> None:
    messages.quiet("Each scenario is the study with some changes, and follows your other edits.")
    names = [scenario.name for scenario in study().scenarios]
    fields.folded_items(("scenarios",), names, _scenario_editor)
    icon = ":material/add:"
    with st.container(horizontal=True):
        for number, ready in enumerate(ready_scenarios(study().time_unit)):
            if ready["name"] not in names:
                add = partial(add_scenario, scenario=ready)
                buttons.restructure(ready["name"], ("scenarios", f"ready{number}"), add, icon=icon)
        unfold = partial(views.set_fold, ("scenarios", len(names) or 1), True)
        buttons.restructure("Your own", ("scenarios", "add"), add_scenario, unfold, icon=icon)


def worst_case_offer() -> None:
    goal = study().sizing
    is_so_sized = study().holds_power and goal is not None and goal.across != "study"
    if study().scenarios and not (is_so_sized or draft().is_running):
        label = f"Size it for {plain_percent(study().required_power)} power in every scenario"
        buttons.restructure(label, ("solve", "worst case"), hold_power_in_every_scenario)
