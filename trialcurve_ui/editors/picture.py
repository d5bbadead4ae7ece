"""The inputs that go with a picture of a figure, and the curves that are ready to be rebuilt."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd
import streamlit as st

from trialcurve import formats
from trialcurve.data.at_risk_files import typed_at_risk
from trialcurve.data.source import DataFile
from trialcurve.data.typed import as_typed, typed_number, typed_numbers
from trialcurve.errors import InputError
from trialcurve.report.content import csv_bytes
from trialcurve.study.study import ARMS
from trialcurve.tracing.picture import FORMATS, read_picture
from trialcurve_ui.display import messages, sections, tracer, views
from trialcurve_ui.editors import fields
from trialcurve_ui.editors.published import FigureInputs, unit_input
from trialcurve_ui.editors.uploads import file_input, forget
from trialcurve_ui.state.session import session, study
from trialcurve_ui.state.tracing import Tracing

_UPLOAD, _REFUSAL = "picture", "picture refusal"


class TracedFigure(NamedTuple):
    """`ready` is by arm. `missing` says what is needed next, for the figure or for an arm."""

    tracing: Tracing
    unit: str | None
    ready: dict[str, FigureInputs]
    missing: list[str]


def arm_names() -> dict[str, str]:
    return dict(zip(ARMS, study().arm_names, strict=True))


def _opened() -> DataFile | None:
    """All that comes from the picture is kept with its file, and so goes when that is removed."""
    file, shown = session().uploads.get(_UPLOAD), session().views
    if file and "tracing" not in file.readings:
        try:
            # Streamlit starts a page anew before its last run has ended, so two may get here.
            file.readings.setdefault("tracing", Tracing(read_picture(file.as_bytes(), file.name)))
            shown.pop(_REFUSAL, None)
        except InputError as error:
            forget(_UPLOAD)
            shown[_REFUSAL] = error.problem
    with st.container(key="picture-upload"):
        file = file_input(_UPLOAD, "Picture", f"A Kaplan-Meier plot, as {FORMATS}.")
        if _REFUSAL in shown:
            messages.error(shown[_REFUSAL])
    return file


def _text(tracing: Tracing, label: str, name: str, default: str = "", hint: str = "") -> str:
    view = f"picture {name} {tracing.key}"
    return views.widget(st.text_input, label, view, default, placeholder=hint, autocomplete="off")


def _axis_values(tracing: Tracing) -> bool:
    """Whether the axes are complete."""
    with fields.pair(("picture", "times")):
        first = _text(tracing, "Time at the left mark", "first", "0")
        last = _text(tracing, "Time at the right mark", "last", hint="Read it off the axis")
    with fields.pair(("picture", "levels")):
        bottom = _text(tracing, "Survival at the bottom", "bottom", "0%")
        top = _text(tracing, "Survival at the top", "top", "100%")
    with messages.explained():
        start, end = typed_number(first), typed_number(last)
        low, high = (typed_number(text, "percent") for text in (bottom, top))
        if start is None or low is None or high is None:
            raise InputError("Each mark needs its value.")
        if 0 < low < 1 < high and "%" not in bottom:
            raise InputError(f"Give both as percentages: {100 * low:g}% or {low:g}% at the bottom?")
        # A curve can be traced before the last time is known.
        tracing.set_values((start, start + 1 if end is None else end), (low, high))
        return bool(tracing.drawing.marks and tracing.axes and end is not None)
    return False


def _tick_times(tracing: Tracing) -> list[float]:
    ticks = tracing.marked_ticks
    return ticks.times(tracing.axes) if ticks and not ticks.doubt(tracing.axes) else []


def _total_events(text: str) -> int | None:
    events = typed_number(text, "count")
    if events is not None and events % 1:
        raise InputError(f"Events must be a whole number, not {events:g}.")
    return None if events is None else int(events)


def _kept(file: DataFile, name: str, content: bytes) -> DataFile:
    """The same file for the same content, so that its rebuild and fit are not repeated."""
    if name not in file.readings or file.readings[name].content != content:
        file.readings[name] = DataFile(content, name)
    return file.readings[name]


def _arm_files(file: DataFile, arm: str, times: str, counts: str) -> tuple[DataFile, DataFile]:
    """The points of a traced arm, and its numbers at risk."""
    tracing: Tracing = file.readings["tracing"]
    at_risk = typed_at_risk(typed_numbers(times) or _tick_times(tracing), counts)
    points = tracing.drawing.traces[arm].table(arm_names()[arm], tracing.axes)
    return (
        _kept(file, f"traced-{arm}.csv", csv_bytes(points)),
        _kept(file, f"at-risk-{arm}.csv", csv_bytes(at_risk)),
    )


def picture_editor() -> TracedFigure | None:
    if (file := _opened()) is None:
        tracer.paste_into("picture-upload")
        return None
    tracing: Tracing = file.readings["tracing"]
    has_axes, unit = _axis_values(tracing), unit_input()
    messages.heading("Numbers at risk")
    at_ticks = " ".join(map(as_typed, _tick_times(tracing))) if has_axes else ""
    hint = f"At the ticks: {at_ticks}" if at_ticks else "With spaces between"
    times = _text(tracing, "Times of the table", "times", hint=hint)
    figure = TracedFigure(tracing, unit if has_axes else None, {}, [])
    for arm, name in arm_names().items():
        with st.container(key=f"picture-row-{arm}", horizontal=True, wrap=False):
            label = messages.literal(f"{name} at risk")
            counts = _text(tracing, label, f"{arm} counts", hint="Its row under the figure")
            with st.container(width=110):
                total = _text(tracing, "Events, if given", f"{arm} events")
        trace = tracing.drawing.traces.get(arm)
        is_traced = trace is not None and len(trace.points) > 2
        with messages.explained():
            events = _total_events(total)
            if has_axes and is_traced and counts.strip():
                files = _arm_files(file, arm, times, counts)
                figure.ready[arm] = FigureInputs(*files, unit, events, name=f"rebuilt-{arm}.csv")
            elif has_axes and is_traced:
                figure.missing.append(f"Enter the numbers at risk of {name}.")
            elif has_axes and counts.strip():
                figure.missing.append(f"Trace the curve of {name}.")
    return figure


def show_picture(figure: TracedFigure, go_on: Callable[[], None]) -> None:
    """The tracer, and under it what was guessed."""
    tracing, names = figure.tracing, arm_names()
    tracer.show(tracing, names, figure.unit)
    if figure.unit is None:
        if tracing.drawing.traces:
            messages.paragraph("Next: enter the values at the marks, on the left.")
        return
    axes, ticks = tracing.axes, tracing.marked_ticks
    if ticks and (doubt := ticks.doubt(axes)):
        messages.note(doubt)
    traces = {arm: tracing.drawing.traces[arm] for arm in ARMS if arm in tracing.drawing.traces}
    for arm, trace in traces.items():
        if caveats := trace.caveats(axes):
            say = messages.note if trace.is_doubtful else messages.quiet
            say(f"{names[arm]}: {' '.join(caveats)}")
    whole = {names[arm]: trace for arm, trace in traces.items() if len(trace.points) > 2}
    if not whole:
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        if figure.ready:
            st.button("Go on to the fit", type="primary", on_click=go_on)
        sections.download_table(
            "Download the points",
            lambda: pd.concat(trace.table(name, axes) for name, trace in whole.items()),
            "traced-points",
        )
        if figure.missing:
            messages.paragraph(f"Next: {formats.lower_first(figure.missing[0])}")
