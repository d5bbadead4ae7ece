"""The editor of a sweep. A study without one is shown a suggestion, which an edit adopts."""

from functools import partial
from typing import Any

import streamlit as st

from trialcurve.editing.suggestions import choose_swept_input, with_usual_sweep
from trialcurve.errors import KeyPath, path_text
from trialcurve.model.design_settings import Sweep
from trialcurve.study.file import as_data, parse_path, put
from trialcurve.study.inputs import variable_inputs
from trialcurve.study.reach import inputs_in_use
from trialcurve.study.study import required
from trialcurve_ui.display import messages
from trialcurve_ui.editors import fields
from trialcurve_ui.editors.cluster import scheduler_address
from trialcurve_ui.editors.design import simulation_editor
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import study

_AXES = ("sweep", "inputs")


def _write(sweep: Sweep, path: KeyPath, data: Data, value: Any) -> None:
    data.setdefault("sweep", as_data(sweep))
    put(data, path, value)


def _axis_editor(sweep: Sweep, index: int) -> None:
    path, inputs = (*_AXES, index), variable_inputs(study())
    axis = sweep.inputs[index] if index < len(sweep.inputs) else None
    chosen = path_text(parse_path(axis.path)) if axis else ""
    names = {"": "None"} if index else {}
    names |= {key: inputs[key].label for key in (*inputs_in_use(study()), chosen) if key in inputs}
    choose = fields.Structural(lambda of, new: choose_swept_input(of, index, new))
    hint = "Type to search the study's numbers."
    fields.choice("Against" if index else "Vary", path, chosen, names, choose, hint, [("sweep",)])
    if axis and chosen in inputs:
        dimension = inputs[chosen].dimension
        dimensions = {"start": dimension, "stop": dimension, "steps": None}
        for column, name in zip(st.columns(3), dimensions, strict=True):
            with column:
                write = partial(_write, sweep, (*path, name))
                fields.field(axis, (*path, name), write, dimension=dimensions[name])


def sweep_editor() -> None:
    sweep = required(with_usual_sweep(study()).sweep, "sweep")
    if study().sweep is None:
        messages.quiet("This sweep is a suggestion. It joins the study once you edit it.")
    _axis_editor(sweep, 0)
    _axis_editor(sweep, 1)
    fields.field(sweep, ("sweep", "method"), partial(_write, sweep, ("sweep", "method")))
    if sweep.method == "simulation":
        simulation_editor()
        if scheduler_address():
            messages.quiet("Simulated sweeps run on this installation's Dask cluster.")
