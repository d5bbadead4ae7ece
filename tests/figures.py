"""Seeded Kaplan-Meier figures as journals print them, and how far a trace is from their truth."""

import io
from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import AutoMinorLocator, PercentFormatter
from PIL import Image

from trialcurve.tracing.axes import Axes, Marks

PALETTES = [
    ("#0072B2", "#D55E00"),
    ("#F8766D", "#00BFC4"),
    ("#00468B", "#ED0000"),
    ("#374E55", "#DF8F44"),
    ("#000000", "#E41A1C"),
    ("#2CA02C", "#9467BD"),
    ("#808080", "#1F5FBF"),
    ("#E7B800", "#2E9FDF"),
]
# Every figure has censoring marks and a legend.
STYLES = {
    "plain": {},
    "crossing": {"shape": "crossing"},
    "overlapping": {"shape": "delayed"},
    "bands": {"bands": True},
    "dashed": {"dashed": True},
    "grid": {"grid": True, "percent": True},
    "panel": {"panel": True},
    "small": {"width": 480},
    "jpeg": {"quality": 50, "shape": "crossing"},
    "everything": {"shape": "crossing", "bands": True, "grid": True, "quality": 70, "dashed": True},
}
STEP_PIXELS = 2


class ArmSettings(NamedTuple):
    time: np.ndarray
    event: np.ndarray

    def survival(self, at):
        """The product-limit estimate, for times that are sorted and without ties."""
        levels = np.cumprod(1 - self.event / np.arange(len(self.time), 0, -1))
        return np.append(1, levels)[np.searchsorted(self.time, at, side="right")]

    def at_risk(self, at):
        return [int((self.time >= each).sum()) for each in at]


class Drawn(NamedTuple):
    content: bytes
    axes: Axes
    arms: list[ArmSettings]
    colours: tuple[str, str]
    ticks: np.ndarray

    def point(self, arm):
        """A time and survival on the curve, where it is far from the other."""
        own, other = self.arms[arm], self.arms[1 - arm]
        times = np.linspace(0.1, 0.8, 50) * own.time[-1]
        time = times[np.abs(own.survival(times) - other.survival(times)).argmax()]
        return time, own.survival(time)

    def click(self, arm):
        time, survival = self.point(arm)
        return self.axes.x(time) + 1, self.axes.y(survival) - 1

    def errors(self, arm, time, survival, pixels=STEP_PIXELS):
        """At 2,000 times to the curve's end: from the trace to the nearest true value within
        `pixels` of that time. Beside a step, a line of any width has both levels at once."""
        own, slack = self.arms[arm], pixels * float(np.diff(self.axes.time([0, 1]))[0])
        at = np.linspace(0, own.time[-1], 2000)
        traced = np.append(1, survival)[np.searchsorted(time, at, side="right")]
        return np.abs(traced - np.clip(traced, own.survival(at + slack), own.survival(at - slack)))


def _arms(rng, shape, last):
    patients, scale = int(rng.integers(60, 400)), last * rng.uniform(0.35, 0.8)
    control, unit = rng.exponential(scale, patients), rng.exponential(1, patients)
    delay = 0.25 * last
    experimental = {
        "apart": unit * scale / 0.6,
        "crossing": 1.5 * scale * unit**1.8,
        "delayed": np.where(unit * scale < delay, unit * scale, 2 * unit * scale - delay),
    }[shape]
    arms = []
    for event in (control, experimental):
        censored = np.minimum(rng.uniform(0.45, 1, patients), rng.exponential(6, patients)) * last
        order = np.argsort(time := np.minimum(event, censored))
        arms.append(ArmSettings(time[order], (event < censored)[order]))
    return arms


def _draw_arm(plot, arm, colour, label, line, marker, with_band):
    time = np.append(0, arm.time)
    survival = arm.survival(time)
    plot.step(time, survival, where="post", color=colour, label=label, **line)
    censored = arm.time[~arm.event]
    plot.plot(censored, arm.survival(censored), marker, color=colour, ms=5, mew=0.9)
    if with_band:
        at_risk = np.arange(len(arm.time), 0, -1)
        greenwood = np.cumsum(arm.event / (at_risk * np.maximum(at_risk - 1, 1)))
        reach = 1.96 * survival * np.sqrt(np.append(0, greenwood))
        limits = (survival - reach).clip(0), (survival + reach).clip(0, 1)
        plot.fill_between(time, *limits, step="post", color=colour, alpha=0.2, lw=0)


def saved(image, kind="PNG", **options):
    file = io.BytesIO()
    image.save(file, kind, **options)
    return file.getvalue()


def drawn(
    seed,
    shape="apart",
    width=None,
    quality=None,
    colours=None,
    bands=False,
    dashed=False,
    grid=False,
    panel=False,
    percent=False,
    lowest=0,
    ticks_point="out",
    medians=False,
):
    rng = np.random.default_rng(seed)
    last = float(rng.choice([24, 36, 60]))
    arms, ticks = _arms(rng, shape, last), np.linspace(0, last, 7)
    colours = colours or PALETTES[seed % len(PALETTES)][:: rng.choice([1, -1])]
    width = width or int(rng.integers(800, 1400))
    figure = Figure((6.4, rng.uniform(4, 5)), dpi=width / 6.4)
    plot = figure.add_axes((0.12, 0.14, 0.84, 0.8))
    thickness, marker = rng.uniform(1, 2), rng.choice(["|", "+"])
    for index, name in enumerate(("Placebo", "Drug")):
        line = {"lw": thickness, "ls": "--" if dashed and index else "-"}
        _draw_arm(plot, arms[index], colours[index], name, line, marker, bands)
    margin = rng.choice([0, 0.04])
    plot.set(xlim=(-margin * last, 1.03 * last), ylim=(lowest - margin, 1.04), xticks=ticks)
    plot.set(xlabel="Months", ylabel="Overall survival", yticks=np.arange(lowest, 1.01, 0.2))
    plot.legend(loc=rng.choice(["upper right", "lower left"]), frameon=bool(rng.integers(2)))
    plot.spines[["top", "right"]].set_visible(bool(rng.integers(2)))
    plot.tick_params(direction=ticks_point or "out", length=3.5 if ticks_point else 0)
    for arm, colour in zip(arms, colours, strict=True) if medians else ():
        median = arm.time[np.argmax(arm.survival(arm.time) < 0.5)]
        plot.plot([0, median, median], [0.5, 0.5, 0], "--", color=colour, lw=1)
    if percent:
        plot.yaxis.set_major_formatter(PercentFormatter(1))
        plot.xaxis.set_minor_locator(AutoMinorLocator(2))
    if grid:
        plot.grid(color="0.8")
        plot.axhline(0.5, color="0.3", ls=":", lw=0.8, zorder=1)
    if panel:
        plot.set(facecolor="0.92", axisbelow=True)
        plot.grid(color="white")
        plot.spines[:].set_visible(False)
    canvas = FigureCanvasAgg(figure)
    for artist in figure.findobj():
        artist.set_snap(False)  # or lines would be moved off their true place, to whole pixels
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    (left, bottom), (right, top) = plot.transData.transform([(0, lowest), (last, 1)])
    marks = Marks(left, right, image.height - bottom, image.height - top)
    content = saved(image, "JPEG", quality=quality) if quality else saved(image, compress_level=1)
    return Drawn(content, Axes.of(marks, (0, last), (lowest, 1)), arms, colours, ticks)
