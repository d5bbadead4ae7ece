import io
import itertools
import json
import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from PIL import Image, ImageDraw, ImageOps
from pytest import approx
from typer.testing import CliRunner

import trialcurve
from tests.facts import NOT, in_order, refused, saying, says
from tests.figures import STYLES, drawn, saved
from tests.studies import study_of
from trialcurve import InputError
from trialcurve.cli import app
from trialcurve.data.at_risk_files import typed_at_risk
from trialcurve.tracing.axes import Axes, Marks
from trialcurve.tracing.picture import read_picture
from trialcurve.tracing.staircase import best_staircase
from trialcurve.tracing.ticks import Ticks
from trialcurve.tracing.trace import Guess, Trace
from trialcurve_ui.state.tracing import Tracing

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@cache
def usual():
    return drawn(0, width=800, colours=("#0072B2", "#D55E00"))


def image_of(figure):
    return Image.open(io.BytesIO(figure.content))


def traced(figure, curves=None, content=None, **options):
    curves = curves or {str(arm): figure.point(arm) for arm in (0, 1)}
    options = {"times": figure.axes.times, "survival": figure.axes.levels} | options
    return trialcurve.trace_picture(content or figure.content, curves, **options)


def assert_true_to(figure, points):
    assert len(points)
    for name, own in points.groupby("curve"):
        assert figure.errors(int(name), own["time"], own["survival"]).max() < 0.01
        assert own["time"].max() == approx(figure.arms[int(name)].time[-1], abs=figure.ticks[1] / 8)
        assert own["time"].is_monotonic_increasing and own["survival"].is_monotonic_decreasing


@pytest.mark.parametrize(("seed", "style"), list(enumerate(STYLES)))
def test_survival_is_within_a_point_of_the_truth(seed, style):
    figure = drawn(seed, **STYLES[style])
    assert_true_to(figure, traced(figure))


def test_curves_are_chosen_by_a_colour_in_words():
    assert_true_to(usual(), traced(usual(), {"1": "red", "0": "blue"}))


def test_a_survival_axis_need_not_reach_zero():
    figure = drawn(4, width=800, lowest=0.2, shape="crossing")
    assert_true_to(figure, traced(figure, {"1": figure.point(1)}, survival=(20, 100)))


def test_inward_ticks_and_a_line_dropped_from_a_late_median():
    figure = drawn(13, width=900, ticks_point="in", medians=True)
    with warnings.catch_warnings(action="ignore"):  # those lines have the curves' colours
        assert_true_to(figure, traced(figure))


def test_light_lines_on_a_dark_slide():
    assert_true_to(usual(), traced(usual(), content=saved(ImageOps.invert(image_of(usual())))))


def test_curves_that_rise_as_events_add_up():
    image, (left, right, bottom, top) = image_of(usual()), usual().axes.marks
    marks = left, right, image.height - top, image.height - bottom
    content = saved(ImageOps.flip(image))
    assert_true_to(usual(), traced(usual(), content=content, survival=(1, 0), marks=marks))


def test_a_trace_keeps_to_its_own_panel():
    first = image_of(usual())
    page = Image.new("RGB", (2 * first.width, first.height + 300), "white")
    page.paste(first)
    page.paste(first, (first.width, 0))
    assert_true_to(usual(), traced(usual(), content=saved(page)))


def test_curves_of_one_colour_are_told_apart_with_a_warning():
    figure = drawn(3, width=900, colours=("black", "black"), dashed=True)
    with pytest.warns(UserWarning, match=saying(("another", "same"), "line", "colour")) as warned:
        points = traced(figure)
    assert len(warned) == 2
    late = points[points["time"] > figure.ticks[1]]
    assert set(late["curve"]) == {"0", "1"}
    for name, own in late.groupby("curve"):
        assert own["survival"].to_numpy() == approx(
            figure.arms[int(name)].survival(own["time"] + 0.1), abs=0.03
        )


def test_a_stretch_that_cannot_be_seen_is_named():
    figure, image = usual(), image_of(usual())
    start, stop = figure.ticks[1], 1.5 * figure.ticks[1]
    box = figure.axes.x(start), figure.axes.y(1), figure.axes.x(stop), figure.axes.y(0.3)
    ImageDraw.Draw(image).rectangle(box, "white")
    with pytest.warns(UserWarning, match=saying(NOT, "line", "guess*")):
        note = traced(figure, {"1": figure.point(1)}, saved(image))["note"][0]
    (sentence,) = [each for each in note.split(". ") if says(each, NOT, "line", "guess*")]
    times = [float(number) for number in re.findall(r"\d+\.?\d*", sentence)]
    assert times == approx([start, stop], abs=0.6)


def test_only_a_hidden_or_dashed_curve_is_said_to_be():
    under, over = traced(drawn(8, width=800, shape="delayed")).groupby("curve")["note"].first()
    assert "under another line" in under and "under another line" not in over
    solid, dashed = traced(drawn(8, width=800, dashed=True)).groupby("curve")["note"].first()
    assert "dashed" in dashed and "dashed" not in solid


def test_a_wrong_time_at_the_last_tick_is_noticed():
    with pytest.warns(UserWarning, match=saying("ticks", "time", 35 / 6, "round")):
        traced(usual(), {"0": "blue"}, times=(0, 35))


@pytest.mark.parametrize(
    ("options", "facts"),
    [
        ({"curves": {"A": "green"}}, ["'A'", "no line", "colour"]),
        ({"curves": {"A": "bleu"}}, ["'bleu'", NOT, "colour"]),
        ({"curves": {"A": "blue", "B": "#0072b2"}}, ["'B'", NOT, "already"]),
        ({"curves": {"A": (12, 0.99)}}, ["no curve", "point"]),
        ({"curves": {"A": (np.nan, 1)}}, ["2 numbers"]),
        ({"times": 36}, ["2 numbers"]),
        ({"times": (36, 0)}, ["time", "rise"]),
        ({"survival": (0, 0.5)}, ["outside", "picture"]),
        ({"survival": (1, 1)}, ["two values"]),
        ({"marks": (700, 100, 500, 50)}, ["far apart"]),
        ({"content": saved(Image.new("RGB", (300, 200), "white"))}, ["no axes"]),
    ],
)
def test_what_cannot_be_traced_is_refused(options, facts):
    with refused(*facts):
        traced(usual(), **options)


@pytest.mark.parametrize("seed", range(5))
def test_no_staircase_beats_the_best(seed):
    across, down = np.random.default_rng(seed).normal(0.2, 1, (2, 4, 5))

    def total(cells):
        moves = np.diff(cells, axis=0, prepend=[[0, -1]])[:, 0]
        earned = np.where(moves, down[tuple(cells.T)], across[tuple(cells.T)])
        return earned.sum() - 0.3 * (np.diff(moves) == 1).sum()

    every = [
        np.cumsum([(0, 0), *moves], axis=0)
        for length in range(8)
        for moves in itertools.product([(0, 1), (1, 0)], repeat=length)
    ]
    every = [cells for cells in every if (cells[-1] < across.shape).all()]
    assert total(best_staircase(across, down, 0.3, (0, 0))) == approx(max(map(total, every)))
    passing = [cells for cells in every if [2, 1] in cells.tolist()]
    found = best_staircase(across, down, 0.3, (0, 0), (2, 1))
    assert total(found) == approx(max(map(total, passing)))


def test_patients_are_rebuilt_and_their_report_names_the_picture(tmp_path):
    figure = usual()
    arm, points = figure.arms[1], traced(figure)
    at_risk = pd.DataFrame({"time": figure.ticks, "n": arm.at_risk(figure.ticks)})
    patients = trialcurve.rebuild_patients(points, at_risk, arm="1")
    assert patients["event"].sum() == approx(arm.event.sum(), abs=3)
    trialcurve.write_report(study_of(), tmp_path / "fit.html", data=patients, sections=["fits"])
    assert says((tmp_path / "fit.html").read_text("utf-8"), in_order("traced", "picture"), "colour")


def test_the_command_writes_points_that_can_be_fitted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    figure, run = usual(), CliRunner().invoke
    (tmp_path / "figure.png").write_bytes(figure.content)
    trace = ["trace", "figure.png", "--times", "0", str(figure.ticks[-1]), "--curve", "0=blue"]
    result = run(app, [*trace, "--curve", "1={},{}".format(*figure.point(1))])
    assert_true_to(figure, pd.read_csv(io.StringIO(result.stdout)))
    assert says(
        result.stderr, "ticks", in_order(figure.ticks[1], 0.2), in_order("time", "survival")
    )

    assert run(app, [*trace, "--out", "points.csv", "--overlay", "check.png"]).exit_code == 0
    assert Image.open("check.png").size == image_of(figure).size
    trialcurve.save_study(study_of(), "study.json")
    fitted = run(app, ["fit", "study.json", "--data", "points.csv", "--json"])
    assert json.loads(fitted.stdout)["observed"][0]["survival"] == 1
    run(
        app,
        ["report", "study.json", "--data", "points.csv", "--section", "fits", "--out", "r.html"],
    )
    assert says((tmp_path / "r.html").read_text("utf-8"), in_order("traced", "picture"))


def test_points_by_hand_are_joined_by_steps_or_lines():
    axes = Axes.of(Marks(0, 100, 100, 0), (0, 10), (0, 100))
    trace = Trace(np.array([[0.0, 0], [40, 20], [100, 50]]))
    assert np.array(trace.survival(axes)) == approx(np.array([[0, 4, 10], [1, 0.8, 0.5]]))
    time, survival = trace._replace(has_steps=False).survival(axes)
    assert len(time) > 100 and survival == approx(1 - 0.05 * time)
    assert says(trace.table("A", axes)["note"][0], "picture", "hand", without="colour")


def test_the_times_of_ticks_are_exact_whichever_two_are_marked():
    ticks = Ticks(np.arange(5) * 100.0, np.arange(3) * 100.0)
    axes = Axes.of(Marks(100.4, 299.1, 200, 0), (365, 1095), (0, 1))
    assert ticks.times(axes) == [0, 365, 730, 1095, 1460]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_noise_is_traced_or_refused():
    outcomes = set()
    for height, width in ((100, 9000), (9000, 100), (300, 400)):
        noise = np.random.default_rng(0).integers(256, size=(height, width, 3), dtype=np.uint8)
        content = saved(Image.fromarray(noise), "BMP")
        inside = (5, width - 5, height - 5, 5)
        for marks in (None, inside, (-1e9, 1e9, 1e9, -1e9), (0, 1e9, 1e9, 0)):
            try:
                points = trialcurve.trace_picture(
                    content, {"A": (1, 0.5)}, times=(0, 2), marks=marks
                )
            except InputError:
                outcomes.add("refused")
            else:
                assert points["survival"].is_monotonic_decreasing
                outcomes.add("traced")
    assert outcomes == {"traced", "refused"}


def test_a_point_placed_by_hand_settles_its_guess():
    guesses = Guess(10, 20, "gap"), Guess(50, 60, "hidden")
    trace = Trace(np.array([[0.0, 0], [55, 20], [100, 50]]), guesses, (0, 0, 255))
    corrected = trace.corrected(np.insert(trace.points, 1, [15, 9], axis=0), has_steps=True)
    assert corrected.guesses == guesses[1:] and not corrected.is_doubtful


def test_requests_are_answered_once_and_can_be_undone():
    tracing = Tracing(read_picture(usual().content, ""))
    x, y = usual().click(0)
    requests = [
        {"kind": "trace", "arm": "control", "x": x, "y": y},
        {"kind": "swap", "arms": ["control", "experimental"]},
        {"kind": "points", "arm": "experimental", "points": [], "has_steps": True},
        {"kind": "undo"},
        {"kind": "undo"},
        {"kind": "redo"},
    ]
    requests = [request | {"number": number} for number, request in enumerate(requests, 1)]
    seen = []
    for count in range(1, 7):
        tracing.answer(requests[:count])
        seen.append("".join(arm[0] for arm in tracing.drawing.traces))
    assert seen == ["c", "e", "", "e", "c", "e"]


@pytest.mark.parametrize(
    "text", ["1206 150 98", "1,206 (0)\t150 (10)\t98 (25)", "1206,150,98", "1,206, 150, 98"]
)
def test_a_typed_row_of_numbers_at_risk(text):
    assert typed_at_risk([0, 6, 12], text)["at_risk"].tolist() == [1206, 150, 98]
    with refused("4 times", "3 numbers"):
        typed_at_risk([0, 6, 12, 18], text)
