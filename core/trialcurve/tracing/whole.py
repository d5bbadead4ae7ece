"""From a picture file to the points of its curves, in one call."""

import math
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

from PIL import Image, ImageColor, ImageDraw
lazy from pandas import DataFrame

from trialcurve.disk import check_outputs, read_file, write_file
from trialcurve.errors import InputError
from trialcurve.tracing.axes import Axes, Marks
from trialcurve.tracing.picture import Picture, png_bytes, read_picture
lazy from trialcurve.tracing.ink import Plot
lazy from trialcurve.tracing.trace import Trace

Which = str | tuple[float, float]
_REACH_OF_A_TYPED_POINT = 28  # cells, which is 5 points of survival
_MOST_CURVES = 12


def _numbers(given: object, count: int, name: str) -> list[float]:
    try:
        values = [float(each) for each in given]  # type: ignore[attr-defined]
    except TypeError, ValueError:
        values = []
    if len(values) != count or isinstance(given, str) or not all(map(math.isfinite, values)):
        raise InputError(f"{name} must be {count} numbers.")
    return values


def _one_curve(plot: Plot, axes: Axes, which: Which, others: list[Trace]) -> Trace:
    from trialcurve.tracing.follow import trace_at, trace_coloured

    if isinstance(which, str):
        try:
            colour = ImageColor.getrgb(which)[:3]
        except ValueError:
            raise InputError(f"'{which[:40]}' is not a colour, such as blue or #0072b2.") from None
        return trace_coloured(plot, colour, others)
    time, survival = _numbers(which, 2, "A point on a curve")
    position = axes.x(time), axes.y(survival / 100 if survival > 1 else survival)
    return trace_at(plot, position, others, _REACH_OF_A_TYPED_POINT)


def _overlaid(picture: Picture, marks: Marks, traces: list[Trace]) -> bytes:
    faded = Image.fromarray(picture.pixels // 2 + 128)
    pen = ImageDraw.Draw(faded)
    pen.rectangle((marks.left, marks.top, marks.right, marks.bottom), outline="magenta")
    for trace in traces:
        pen.line(trace.outline.ravel().tolist(), "black", max(1, faded.width // 900))
    return png_bytes(faded)


def trace_file(
    picture: str | Path | bytes,
    curves: Mapping[str, Which],
    times: Sequence[float],
    survival: Sequence[float],
    marks: Sequence[float] | None,
    overlay: str | Path | None,
) -> tuple[DataFrame, list[str]]:
    """The points, and what needs checking."""
    if not isinstance(curves, Mapping) or not 1 <= len(curves) <= _MOST_CURVES:
        raise InputError(f"Name 1 to {_MOST_CURVES} curves, each with a colour or a point on it.")
    check_outputs({"the overlay": overlay or None}, {"the picture": picture})
    if isinstance(picture, bytes):
        image = read_picture(picture, "The file")
    elif isinstance(picture, str | Path):
        image = read_picture(read_file(picture), Path(picture).name)
    else:
        raise InputError(f"Give a picture's path or its bytes, not a {type(picture).__name__}.")
    # Imported only now, so that a refusal comes at once.
    from pandas import concat

    from trialcurve.tracing.ticks import find_ticks

    ticks = None
    if marks is not None:
        placed = Marks(*(each / image.reduction for each in _numbers(marks, 4, "The marks")))
    elif ticks := find_ticks(image):
        placed = ticks.outermost
    else:
        raise InputError(
            "No axes with ticks were found. Give marks: in pixels, the x of two ticks of the time "
            "axis, then the y of a lower and an upper tick of the survival axis."
        )
    first, last, bottom, top = *_numbers(times, 2, "Times"), *_numbers(survival, 2, "Survival")
    axes = Axes.of(placed, (first, last), (bottom, top))
    plot, traces = Plot(image, axes), dict[str, "Trace"]()
    for name, which in curves.items():
        try:
            traces[name] = _one_curve(plot, axes, which, list(traces.values()))
        except InputError as error:
            raise InputError(f"'{str(name)[:40]}': {error.problem}") from None
    if overlay:
        write_file(overlay, _overlaid(image, placed, list(traces.values())))
    doubts = [
        f"'{name}': {' '.join(trace.caveats(axes))}"
        for name, trace in traces.items()
        if trace.is_doubtful
    ]
    if ticks and (doubt := ticks.doubt(axes)):
        doubts.append(doubt)
    about_axes = ticks.reading(axes) if ticks else ""
    tables = [trace.table(name, axes, about_axes) for name, trace in traces.items()]
    return concat(tables, ignore_index=True), doubts


def trace_picture(
    picture: str | Path | bytes,
    curves: Mapping[str, Which],
    *,
    times: Sequence[float],
    survival: Sequence[float] = (0, 1),
    marks: Sequence[float] | None = None,
    overlay: str | Path | None = None,
) -> DataFrame:
    """Trace the curves of a Kaplan-Meier plot, as `curve`, `time`, `survival` and `note`.

    `curves` gives each name a colour, such as "blue" or "#0072b2", or a (time, survival) on the
    curve. `times` are the values at the first and last tick of the time axis, and `survival` those
    at the lowest and highest tick of the other. The ticks are found in the picture, unless `marks`
    places them, in pixels from the top left corner: (left x, right x, bottom y, top y). `overlay`
    names a PNG file in which to draw the traces over the picture.

    A curve's first `note` says where it was guessed, and a `UserWarning` where it needs checking.
    The table goes to `rebuild_patients` as it is.
    """
    points, doubts = trace_file(picture, curves, times, survival, marks, overlay)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return points
