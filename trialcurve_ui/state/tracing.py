"""A picture being traced: its marks and curves, with the steps that can be undone."""

import secrets
import threading
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from trialcurve.arrays import floats
from trialcurve.errors import InputError
from trialcurve.limits import check_limit
from trialcurve.tracing.axes import Axes, Marks
from trialcurve.tracing.follow import trace_at
from trialcurve.tracing.ink import Plot
from trialcurve.tracing.picture import Picture
from trialcurve.tracing.ticks import Ticks, find_ticks
from trialcurve.tracing.trace import Trace
from trialcurve_ui.state.history import History

Pair = tuple[float, float]
Request = dict[str, Any]


class Drawing(NamedTuple):
    """By arm, the trace and the click that it came from."""

    marks: Marks | None
    traces: dict[str, Trace]
    clicks: dict[str, Pair]


class Tracing:
    """Traces are kept as positions in the picture, so they follow any change of the axes."""

    def __init__(self, picture: Picture) -> None:
        self.picture, self.key = picture, secrets.token_hex(4)
        self.found = find_ticks(picture)
        self.drawing = Drawing(self.found.outermost if self.found else None, {}, {})
        self.history = History[Drawing]()
        self.times: Pair = (0, 1)
        self.levels: Pair = (0, 1)
        self.answered, self.problem = 0, ""
        self._lock = threading.Lock()  # Streamlit starts a page anew before its last run has ended

    @property
    def marked_ticks(self) -> Ticks | None:
        """The ticks that were found, for as long as the marks stand on them."""
        ticks, marks = self.found, self.drawing.marks
        if ticks is None or marks is None:
            return None
        misses = np.abs(ticks.x[:, None] - marks[:2]), np.abs(ticks.y[:, None] - marks[2:])
        return ticks if all(miss.min(axis=0).max() < 1.5 for miss in misses) else None

    @property
    def axes(self) -> Axes:
        if self.drawing.marks is None:
            raise InputError("Mark the axes first.")
        return Axes.of(self.drawing.marks, self.times, self.levels)

    def set_values(self, times: Pair, levels: Pair) -> None:
        with self._lock:
            if (times, levels) != (self.times, self.levels):
                moves_start = times[0] or self.times[0] or levels != self.levels
                self.times, self.levels, self.problem = times, levels, ""
                if moves_start:
                    self.drawing = self._retraced(self.drawing)

    def _traced(self, drawing: Drawing, arm: str, click: Pair) -> Drawing:
        if drawing.marks is None:
            raise InputError("Mark the axes first.")
        plot = Plot(self.picture, Axes.of(drawing.marks, self.times, self.levels))
        others = [trace for name, trace in drawing.traces.items() if name != arm]
        traces = drawing.traces | {arm: trace_at(plot, click, others)}
        return Drawing(drawing.marks, traces, drawing.clicks | {arm: click})

    def _retraced(self, drawing: Drawing) -> Drawing:
        """A trace starts where the axes say, so it is made anew unless it has been corrected."""
        try:
            for arm, click in drawing.clicks.items():
                drawing = self._traced(drawing, arm, click)
        except InputError as error:
            self.problem = f"The curves could not be traced anew. {error.problem}"
        return drawing

    def _changed(self, request: Request) -> Drawing:
        marks, traces, clicks = self.drawing
        kind, arm = request["kind"], request.get("arm", "")
        if kind == "marks":
            return self._retraced(Drawing(Marks(*map(float, request["marks"])), traces, clicks))
        if kind == "trace":
            return self._traced(self.drawing, arm, (float(request["x"]), float(request["y"])))
        if kind == "swap":
            names = dict(zip(request["arms"], request["arms"][::-1], strict=True))
            return Drawing(
                marks,
                {names[name]: trace for name, trace in traces.items()},
                {names[name]: click for name, click in clicks.items()},
            )
        check_limit("times", len(request["points"]), "points")
        points = floats(request["points"]).reshape(-1, 2)
        clicks = {name: click for name, click in clicks.items() if name != arm}
        if not len(points):
            return Drawing(marks, {n: t for n, t in traces.items() if n != arm}, clicks)
        trace = traces.get(arm, Trace(points)).corrected(points, bool(request["has_steps"]))
        return Drawing(marks, traces | {arm: trace}, clicks)

    def _answer(self, request: Request) -> None:
        back = request["kind"] == "undo"
        if request["kind"] not in ("undo", "redo"):
            changed = self._changed(request)
            self.history.add(self.drawing)
            self.drawing = changed
        elif self.history.nearest(back):
            self.drawing = self.history.cross(self.drawing, back)

    def answer(self, requests: list[Request]) -> None:
        """The browser numbers its requests, and repeats each until it sees the answer."""
        with self._lock:
            for request, following in zip_longest(requests, requests[1:]):
                # A key that is held down moves a mark faster than the curves can be traced anew.
                is_overtaken = following and request["kind"] == following["kind"] == "marks"
                if request["number"] > self.answered and not is_overtaken:
                    self.answered, self.problem = request["number"], ""
                    try:
                        self._answer(request)
                    except InputError as error:
                        self.problem = error.problem
