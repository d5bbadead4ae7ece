"""The editor of a sweep."""

import streamlit as st

from trialcurve.model.design_settings import Sweep, SweepInput
from trialcurve.study.inputs import variable_inputs
from trialcurve_ui.display import messages
from trialcurve_ui.editors import fields
from trialcurve_ui.editors.cluster import scheduler_address
from trialcurve_ui.editors.design import simulation_editor
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import draft, study

_AXES = ("sweep", "inputs")


def _axis_around(path: str) -> Data:
    swept = variable_inputs(study())[path]
    low, high = (0.75, 1.5) if "ratios" in path else (0.25, 2.5) if "starts" in path else (0.7, 1.3)
    start, stop = (float(f"{swept.value * factor:.3g}") for factor in (low, high))
    stop = min(stop, 1) if swept.dimension == "share" else stop or 1
    return {"path": path, "start": start, "stop": stop, "steps": 10}


def ensure_sweep() -> None:
    """Start from the experimental arm's last period: a delay against its hazard ratio, say."""
    inputs, sweep = list(variable_inputs(study())), study().sweep
    if sweep and all(axis.path in inputs for axis in sweep.inputs):
        return
    effect = [path for path in inputs if path.startswith("experimental.events")]
    delays = [path for path in effect if "starts" in path]
    axes = [_axis_around(path) for path in [*delays[-1:], *(effect[-1:] or inputs[:1])]]
    draft().set(_AXES, "Sweep", axes)


def _axis_editor(index: int) -> None:
    path, inputs = (*_AXES, index), variable_inputs(study())
    names = {"": "None"} if index else {}
    names |= {key: swept.label for key, swept in inputs.items()}
    axis = draft().value(path)

    def choose(data: Data, chosen: str) -> None:
        data["sweep"]["inputs"][index : index + 1] = [_axis_around(chosen)] if chosen else []

    hint = "Type to search the study's numbers."
    label = "Against" if index else "Vary"
    fields.choice(label, path, axis["path"] if axis else "", names, choose, hint)
    if axis:
        dimension = inputs[axis["path"]].dimension
        dimensions = {"start": dimension, "stop": dimension, "steps": None}
        for column, name in zip(st.columns(3), dimensions, strict=True):
            with column:
                fields.field(SweepInput, (*path, name), dimension=dimensions[name])


def sweep_editor() -> None:
    _axis_editor(0)
    _axis_editor(1)
    fields.field(Sweep, ("sweep", "method"))
    if draft().value(("sweep", "method")) == "simulation":
        simulation_editor()
        if scheduler_address():
            messages.quiet("Simulated sweeps run on this installation's Dask cluster.")
