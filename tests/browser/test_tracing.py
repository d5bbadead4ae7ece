import base64
import io
from urllib.parse import parse_qs, urlparse

import numpy as np
import pandas as pd
from playwright.sync_api import expect
from pytest import approx

from tests.facts import in_order, saying, says
from tests.figures import drawn
from trialcurve import arm_curves
from trialcurve.study.link import unpack_study

PASTE = """(text) => {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const clipboardData = new DataTransfer();
  clipboardData.items.add(new File([bytes], "image.png", { type: "image/png" }));
  document.dispatchEvent(new ClipboardEvent("paste", { clipboardData }));
}"""


class Picture:
    """The tracer, worked at positions of the picture."""

    def __init__(self, app):
        self.app, self.mouse = app, app.page.mouse
        self.status = app.page.locator(".tc-tracer [role=status]")
        self.canvas = app.page.locator(".tc-stage > canvas[aria-busy=false]")

    def on_screen(self, x, y):
        box = self.canvas.bounding_box()
        view = self.canvas.evaluate("canvas => canvas.closest('.tc-tracer').tracer.view")
        return (
            box["x"] + view["left"] + view["scale"] * x,
            box["y"] + view["top"] + view["scale"] * y,
        )

    def click(self, *positions, **options):
        for position in positions:
            self.mouse.click(*self.on_screen(*position), **options)
        self.app.settle()

    def drag(self, start, end):
        self.mouse.move(*self.on_screen(*start))
        self.mouse.down()
        self.mouse.move(*self.on_screen(*end), steps=3)
        self.mouse.up()
        self.app.settle()

    def points(self):
        return pd.read_csv(io.BytesIO(self.app.download("Download the points")))


def upload(app, path, content):
    path.write_bytes(content)
    return app.upload(path)


def test_from_a_picture_to_both_arms(app, tmp_path):
    figure = drawn(1, shape="crossing", quality=80)
    app.go("Curve fitting").press("A picture")
    upload(app, tmp_path / "cut.jpg", figure.content[:3000])
    expect(app.errors).to_contain_text("cut.jpg is damaged")
    picture = Picture(upload(app, tmp_path / "figure.jpg", figure.content))
    expect(app.errors).to_have_count(0)
    expect(picture.status).to_contain_text("suggested from the ticks")
    app.enter("Time at the right mark", figure.ticks[-1])
    expect(picture.status).to_contain_text("Check the pink values")
    app.click("Trace")
    picture.click((figure.axes.x(figure.ticks[3]), figure.axes.y(0.97)))
    expect(picture.status).to_contain_text(saying("no curve", "point"))
    picture.click(figure.click(0))
    expect(picture.status).to_contain_text(saying("click", "Experimental"))
    picture.click(figure.click(1))
    for name, arm in zip(("Control", "Experimental"), figure.arms, strict=True):
        app.enter(f"{name} at risk", " ".join(map(str, arm.at_risk(figure.ticks))))

    app.go("Population").go("Curve fitting")
    points = picture.points()
    assert points["curve"].nunique() == 2
    for arm, (_, own) in enumerate(points.groupby("curve")):
        assert figure.errors(arm, own["time"], own["survival"]).max() < 0.01

    app.click("Go on to the fit").click("Weibull").press("Experimental").click("Weibull")
    expect(app.page.get_by_text(saying("traced", "picture", "colour"))).to_be_visible()
    study = unpack_study(parse_qs(urlparse(app.page.url).query)["study"][0])
    for curve, arm in zip(arm_curves(study), figure.arms, strict=True):
        times = figure.ticks[1:5]
        assert curve.survival(times) == approx(arm.survival(times), abs=0.06)
    app.click("Report")
    assert says(app.download("HTML").decode(), in_order("traced", "picture"))


def test_a_pasted_figure_without_ticks_is_marked_and_drawn_by_hand(app):
    figure = drawn(2, colours=("black", "black"), ticks_point=None)
    left, right, bottom, top = figure.axes.marks
    last = figure.ticks[-1]

    def at(share, survival):
        return figure.axes.x(share * last), figure.axes.y(survival)

    def drawn_points():
        points = picture.points()
        return np.column_stack([points["time"] / last, points["survival"]])[1:]

    app.go("Curve fitting").press("A picture")
    app.page.evaluate(PASTE, base64.b64encode(figure.content).decode())
    picture = Picture(app)
    expect(picture.status).to_contain_text("No axes were found")
    picture.click((left, bottom), (right - 60, bottom), (left, bottom), (left, top))
    picture.drag((right - 60, top + 50), (right, top + 50))
    app.enter("Time at the right mark", last).click("Correct")
    picture.click(at(0.2, 0.8), at(0.6, 0.4), at(0.4, 0.6), at(0.8, 0.3), at(0.9, 0.2))
    picture.drag(at(0.4, 0.6), at(0.45, 0.5))
    picture.click(at(0.8, 0.3), button="right")
    kept = np.array([(0.2, 0.8), (0.45, 0.5), (0.6, 0.4), (0.9, 0.2)])
    assert drawn_points() == approx(kept, abs=0.006)

    picture.click(at(0.3, 0.3))
    expect(picture.status).to_contain_text(saying(2, "points", "rise"))
    app.page.keyboard.press("Control+z")
    app.settle().click("Erase")
    picture.drag(at(0.8, 0.2), at(1, 0.2))
    assert drawn_points() == approx(kept[:3], abs=0.006)
    expect(app.click("Remove").conclusion).to_contain_text("Start from")
