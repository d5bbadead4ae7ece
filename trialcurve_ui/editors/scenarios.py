"""The editor of scenarios, which are changes to the study and follow its other edits."""

from functools import partial

import streamlit as st

from trialcurve.errors import path_text
from trialcurve.model.design_settings import Scenario
from trialcurve.study.file import parse_path
from trialcurve.study.inputs import variable_inputs
from trialcurve.study.relative import RELATIVE_INPUTS
from trialcurve.study.scenarios import ready_scenarios
from trialcurve_ui.display import messages, views
from trialcurve_ui.editors import fields
from trialcurve_ui.editors.variants import variant_arms
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import study

_KEY = "scenarios"


def _change(index: int, path: str, data: Data, value: float | None) -> None:
    changes = data[_KEY][index]["changes"]
    if value is None:
        changes.pop(path, None)
    else:
        changes[path] = value


def _changes_editor(index: int, scenario: Scenario) -> None:
    inputs, place = variable_inputs(study()), (_KEY, index, "changes")
    for path, value in scenario.changes:
        own, write = inputs.get(path_text(parse_path(path))), partial(_change, index, path)
        if own is None:
            messages.error("This scenario changes a number that the study no longer has.")
            fields.action("Drop that change", (*place, path, "drop"), partial(write, value=None))
        else:
            hint = "Clear it to leave this number as the study has it."
            label = messages.literal(own.label)
            fields.number(label, (*place, path), value, write, hint, own.dimension, "as planned")
    taken = dict(scenario.changes)
    offered = [path for path in (*RELATIVE_INPUTS, *inputs) if path not in taken]
    fields.choice(
        "Change a number",
        (*place, "add"),
        None,
        {path: inputs[path].label for path in offered},
        lambda data, path: _change(index, path, data, inputs[path].value),
        "The first ones are relative to the study. Any other is set to the value that you type.",
    )


def _scenario_editor(index: int, scenario: Scenario) -> None:
    with fields.pair((_KEY, index), is_uneven=True):
        fields.field(Scenario, (_KEY, index, "name"))
        fields.field(Scenario, (_KEY, index, "weight"))
    _changes_editor(index, scenario)
    variant_arms((_KEY, index))
    fields.removal("Remove", (_KEY, index), fields.remove_item)


def _add(scenario: Data, data: Data) -> None:
    data[_KEY] = [*(data[_KEY] or [{"name": "As planned"}]), scenario]
    if "changes" not in scenario:
        views.set_fold((_KEY, len(data[_KEY]) - 1), True)


def scenarios_editor() -> None:
    messages.quiet("Each scenario is the study with some changes, and follows your other edits.")
    scenarios = study().scenarios
    for index, scenario in enumerate(scenarios):
        views.folded(
            scenario.name, path_text((_KEY, index)), partial(_scenario_editor, index, scenario)
        )
    names = [scenario.name for scenario in scenarios]
    with st.container(horizontal=True):
        for number, ready in enumerate(ready_scenarios(study().time_unit)):
            if ready["name"] not in names:
                add = partial(_add, ready)
                fields.action(ready["name"], (_KEY, f"ready{number}"), add, icon=":material/add:")
        own = {"name": fields.unused_name(f"Scenario {len(names) + 1}", names)}
        fields.action("Your own", (_KEY, "add"), partial(_add, own), icon=":material/add:")
