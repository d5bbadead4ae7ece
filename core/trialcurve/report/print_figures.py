"""Figures as SVG or PNG, drawn by matplotlib so that no browser is needed."""

import io
import threading
import warnings
from functools import partial
from typing import Any, Literal

import numpy as np

from trialcurve.report.figure import GREY, Axis, Figure, Rows, Series, Surface

WIDE_INCHES, NARROW_INCHES = 6.6, 3.25
_PIXELS_PER_INCH = 112
_DASHES = {"solid": "-", "dash": "--", "dot": ":"}
_MARKERS: dict[str, dict[str, Any]] = {
    "dots": {"marker": "o", "ms": 4, "mew": 0.6},
    "rings": {"marker": "o", "ms": 7, "mew": 0.8, "mfc": "none"},
    "ticks": {"marker": "|", "ms": 4, "mew": 0.6},
    "lefts": {"marker": "<", "ms": 4, "mew": 0, "clip_on": False},
    "rights": {"marker": ">", "ms": 4, "mew": 0, "clip_on": False},
}
_ROW_TEXT_POINTS, _POINTS_PER_INCH = 7, 72
_LEAST_INCHES_BETWEEN_ROWS = 2.0  # of a plot with a table on both sides
_STYLE: Any = {
    "text.parse_math": False,
    "font.family": "DejaVu Sans",
    "font.size": 7.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "trialcurve",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "grid.color": "#E6E6E6",
    "grid.linewidth": 0.6,
}
_ALONG_X = ("data", "axes fraction")
_ALONG_Y = ("axes fraction", "data")
_STYLE_IS_GLOBAL = threading.Lock()


def render(
    figure: Figure,
    kind: Literal["svg", "png"],
    titled: bool = False,
    dpi: int = 220,
    inches: tuple[float, float] | None = None,
) -> bytes:
    import matplotlib
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure as Canvas

    width = WIDE_INCHES if figure.wide else NARROW_INCHES
    size = inches or (width, figure.height / _PIXELS_PER_INCH)
    with _STYLE_IS_GLOBAL, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # missing glyphs are reported once, elsewhere
        canvas = Canvas(figsize=size, dpi=dpi)
        axes = canvas.add_subplot()
        _draw(axes, figure)
        legend = _legend(axes, figure)
        corner = _add_rows(axes, figure.rows) if figure.rows else None
        if titled:
            _write(axes, figure.title, (0, 1), corner or legend or axes, (0, 5), weight="bold")
        if figure.is_diagram:
            canvas.subplots_adjust(0, 0, 1, 1)
        elif not figure.rows:
            canvas.subplots_adjust(0.5 / size[0], 0.35 / size[1], 0.99, 0.99)
        out = io.BytesIO()
        options: dict[str, Any] = {"metadata": {"Date": None, "Creator": None}}
        if kind == "png":
            options = {"metadata": {"Software": None}, "pil_kwargs": {"compress_level": 2}}
        # Asking savefig for a tight box would draw the figure twice.
        box = canvas.get_tightbbox(FigureCanvasAgg(canvas).get_renderer()).padded(0.05)
        canvas.savefig(out, format=kind, dpi=dpi, bbox_inches=box, **options)
    return out.getvalue()


def _write(axes: Any, text: str, at: Any, units: Any, shift: Any, **style: Any) -> None:
    """Text that stands `shift` points from the place `at`, whose x and y are in `units`."""
    axes.annotate(text, at, shift, xycoords=units, textcoords="offset points", **style)


def _draw(axes: Any, figure: Figure) -> None:
    from matplotlib.patches import Rectangle

    if figure.surface:
        _surface(axes, figure.surface)
    for series in figure.series:
        _series(axes, series)
    for guide in figure.guides:
        is_upright = guide.axis == "x"
        draw_line = axes.axvline if is_upright else axes.axhline
        draw_line(guide.value, color=GREY, lw=0.7, ls=_DASHES[guide.dash], zorder=1)
        place = (guide.value, 0) if is_upright else (0, guide.value)
        units = _ALONG_X if is_upright else _ALONG_Y
        _write(axes, guide.label, place, units, (2, 3), color="#666666", size=6.5)
    for left, right, bottom, top, colour in figure.boxes:
        axes.add_patch(
            Rectangle((left, bottom), right - left, top - bottom, fc=colour + "29", ec=colour)
        )
    for x0, y0, x1, y1 in figure.arrows:
        axes.annotate("", (x1, y1), (x0, y0), arrowprops={"arrowstyle": "-|>", "color": GREY})
    for x, y, text, align, bold, size in figure.labels:
        weight = "bold" if bold else "normal"
        axes.text(x, y, text, ha=align, va="center", size=6.8 * size, weight=weight)
    _axis(axes, "x", figure.x)
    _axis(axes, "y", figure.y)
    axes.grid(figure.surface is None)
    axes.set_title("", y=1)  # otherwise every draw measures the axes to place a title
    if figure.is_diagram:
        axes.set_axis_off()
    for index, row in enumerate(figure.at_risk):
        style = {"color": row.colour, "va": "top", "annotation_clip": False}
        drop = -30 - 10 * index
        _write(axes, row.name, (0, 0), "axes fraction", (-14, drop), ha="right", **style)
        for x, count in zip(figure.x.ticks, row.counts, strict=True):
            _write(axes, f"{count:,}", (x, 0), _ALONG_X, (0, drop), ha="center", **style)


def _add_rows(axes: Any, rows: Rows) -> Any:
    """The canvas grows if the text needs it. Returns a box whose top left a title can stand on."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.patches import Rectangle
    from matplotlib.textpath import text_to_path
    from matplotlib.transforms import blended_transform_factory

    canvas, line = axes.figure, 1.25 * _ROW_TEXT_POINTS
    bold = {rows.names.texts[row] for row in rows.openers}
    bold |= {part for each in (*rows.left, *rows.right) for part in each.heading.split("\n")}

    def width_of(text: str) -> float:
        font = FontProperties(size=_ROW_TEXT_POINTS, weight="bold" if text in bold else "normal")
        return float(text_to_path.get_text_width_height_descent(text, font, ismath=False)[0])

    texts, left, right = rows.laid_out(width_of, _ROW_TEXT_POINTS)
    top, bottom = line * rows.heading_lines + 4, 4.4 * line
    width, height = canvas.get_size_inches() * _POINTS_PER_INCH
    width = max(width, left + right + _LEAST_INCHES_BETWEEN_ROWS * _POINTS_PER_INCH)
    height = max(height, top + bottom + 1.2 * line * len(rows.names.texts))
    canvas.set_size_inches(width / _POINTS_PER_INCH, height / _POINTS_PER_INCH)
    canvas.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - top / height)
    axes.grid(False)
    axes.yaxis.set_visible(False)
    axes.spines["left"].set_visible(False)
    axes.xaxis.labelpad = 1.5 * line
    write = partial(_write, axes, size=_ROW_TEXT_POINTS, annotation_clip=False)
    for text, row, edge, offset, align, is_bold in texts:
        style = {"ha": align, "weight": "bold" if is_bold else "normal"}
        if row is None:
            write(text, (edge, 1), "axes fraction", (offset, 3), va="bottom", **style)
        else:
            write(text, (edge, row), _ALONG_Y, (offset, 0), va="center_baseline", **style)
    write(f"← {rows.favours[0]}", (1, 0), _ALONG_X, (-4, -2 * line), ha="right", va="top")
    write(f"{rows.favours[1]} →", (1, 0), _ALONG_X, (4, -2 * line), ha="left", va="top")
    across: dict[str, Any] = {"clip_on": False, "zorder": 0}
    across["transform"] = blended_transform_factory(canvas.transFigure, axes.transData)
    for y0, y1 in rows.shaded:
        axes.add_artist(Rectangle((0, y0), 1, y1 - y0, fc="#F2F2F2", lw=0, **across))
    axes.plot([0, 1], [-0.5, -0.5], color=GREY, lw=0.7, scalex=False, scaley=False, **across)
    return canvas.transFigure


def _series(axes: Any, series: Series) -> None:
    x, y, *upper = series.points()
    style = {"color": series.colour, "gid": "named" if series.name else None}
    if series.kind == "band":
        axes.fill_between(x, y, upper[0], alpha=series.opacity, lw=0, **style)
    elif series.kind == "line":
        axes.plot(x, y, ls=_DASHES[series.dash], lw=1.3, **style)
    elif series.kind == "squares":
        areas = (_ROW_TEXT_POINTS * np.asarray(series.sizes)) ** 2
        axes.scatter(x, y, areas, marker="s", lw=0, zorder=3, **style)
    else:
        axes.plot(x, y, ls="", **_MARKERS[series.kind], **style)


def _legend(axes: Any, figure: Figure) -> Any:
    names = [series.name for series in figure.series if series.name]
    if not names:
        return None
    handles = [artist for artist in axes.get_children() if artist.get_gid() == "named"]
    for handle in handles:
        handle.set_gid(None)
    room = int(15 * axes.figure.get_figwidth())
    columns = max(1, room // (max(map(len, names)) + 6))
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2, "borderpad": 0}
    style = {"frameon": False, "fontsize": 7, "columnspacing": 1, "handlelength": 1.6}
    return axes.legend(handles, names, ncols=columns, **place, **style)


def _surface(axes: Any, surface: Surface) -> None:
    from matplotlib.colors import LinearSegmentedColormap

    style = {"cmap": LinearSegmentedColormap.from_list("", surface.colours), "vmin": 0, "vmax": 1}
    grid, levels = (surface.x, surface.y, surface.values), np.linspace(0, 1, 11)
    if surface.contours:
        axes.contourf(*grid, levels, **style)
        lines = axes.contour(*grid, levels[1:-1], colors=GREY, linewidths=0.5)
        axes.clabel(lines, fmt="{:.0%}".format, colors="black", fontsize=7)
        return
    edges = [np.append(values - 0.5, values[-1] + 0.5) for values in grid[:2]]
    axes.pcolormesh(*edges, surface.values, edgecolors="white", linewidth=2, **style)
    for x, y, text, colour in surface.cell_labels():
        axes.text(x, y, text, ha="center", va="center", color=colour)


def _axis(axes: Any, name: str, axis: Axis) -> None:
    from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

    line = getattr(axes, f"{name}axis")
    axes.set(**{f"{name}label": axis.label, f"{name}scale": "log" if axis.log else "linear"})
    line.set_minor_locator(NullLocator())
    line.set_major_formatter(
        FuncFormatter(lambda v, _: f"{100 * v:g}%" if axis.percent else f"{v:,.10g}")
    )
    if axis.ticks:
        line.set_ticks(list(axis.ticks), list(axis.ticks.values()))
    elif not axis.log:
        line.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    if axis.limits:
        axes.set(**{f"{name}lim": axis.limits})
