"""The picture of a figure with its marks and traces, to be worked on with mouse and keys."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import streamlit as st

from trialcurve.errors import InputError
from trialcurve.report.figure import ARM_COLOURS
from trialcurve.tracing.trace import Trace
from trialcurve_ui.display.components import component, source
from trialcurve_ui.state.session import session
from trialcurve_ui.state.tracing import Tracing

_SCRIPTS = ("display/tracer_paint.js", "display/tracer_tools.js", "display/tracer.js")
_mount = component("trialcurve_tracer", *_SCRIPTS, css=source("display/tracer.css"))
_PASTE = """
export default function ({ data }) {
  const paste = ({ clipboardData: { files } }) => {
    const input = document.querySelector(`${data} input[type=file]`);
    if (!input || !files.length) return;
    input.files = files;
    input.dispatchEvent(new Event("change", { bubbles: true }));
  };
  document.onpaste = paste;
  return () => (document.onpaste = null);
}
"""
_mount_paste = st.components.v2.component("trialcurve_paste", js=_PASTE)


def paste_into(container_key: str) -> None:
    """Hand a screenshot on the clipboard to the upload field in a container."""
    _mount_paste(key="paste-picture", data=f".st-key-{container_key}", height=0)


def _curve(trace: Trace, arm_colour: str) -> dict[str, Any]:
    """A darker shade of the curve's own colour lets the figure's legend hold for the trace too."""
    shade = bytes(round(0.7 * part) for part in trace.colour or ()).hex()
    return {
        "colour": f"#{shade}" if shade and not trace.shares_colour else arm_colour,
        "points": trace.points.tolist(),
        "guesses": [guess[:2] for guess in trace.guesses if guess.cause != "dashes"],
        "has_steps": trace.has_steps,
    }


def show(tracing: Tracing, names: Mapping[str, str], unit: str | None) -> None:
    """`names` are by arm. `unit` is None until the time axis has its values."""
    key, found, values = f"tracer-{tracing.key}", tracing.found, None
    with suppress(InputError):  # it is shown beside the field at fault
        values = {"times": tracing.axes.times, "levels": tracing.axes.levels, "unit": unit}
    traces, untraced = tracing.drawing.traces, Trace(np.empty((0, 2)))
    data = {
        "ticket": session().downloads.offer(key, tracing.picture.as_png),
        "size": tracing.picture.size,
        "ticks": found and {"x": found.x.tolist(), "y": found.y.tolist()},
        "marks": tracing.drawing.marks and list(tracing.drawing.marks),
        "values": values,
        "curves": [
            {"arm": arm, "name": name} | _curve(traces.get(arm, untraced), colour)
            for (arm, name), colour in zip(names.items(), ARM_COLOURS, strict=True)
        ],
        "can_undo": bool(tracing.history.done),
        "can_redo": bool(tracing.history.undone),
        "answered": tracing.answered,
        "problem": tracing.problem,
    }
    _mount(key=key, data=data, on_requests_change=lambda: _answer(key))


def _answer(key: str) -> None:
    # Found by way of the upload, so that no callback keeps a removed picture alive.
    for file in session().uploads.values():
        tracing = file.readings.get("tracing")
        if isinstance(tracing, Tracing) and key == f"tracer-{tracing.key}":
            tracing.answer(st.session_state[key].get("requests") or [])
