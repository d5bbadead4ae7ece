"""The parts of a page that the app draws itself: tabs, legends, plots and their downloads."""

import io
import urllib.error
import urllib.request

import pandas as pd
import pytest
from playwright.sync_api import expect

import trialcurve
from tests.studies import edited


def lines_in(plot):
    return plot.locator(".scatterlayer .trace")


def test_a_legend_hides_and_isolates_series_and_an_edit_keeps_that(visit, url):
    app = visit(f"{url}/trajectories")
    plot, legend = (app.page.locator(name).first for name in (".tc-plot", ".tc-legend"))
    expect(lines_in(plot)).to_have_count(5)
    legend.get_by_text("RMST").click()
    expect(lines_in(plot)).to_have_count(4)
    app.enter("Patients", 700)
    expect(lines_in(plot)).to_have_count(4)
    legend.get_by_text("Modest").dblclick()
    expect(lines_in(plot)).to_have_count(1)
    plot.hover()
    expect(plot.locator(".hoverlayer")).to_contain_text("Modest")
    expect(plot.locator(".hoverlayer")).not_to_contain_text("Log-rank")
    legend.get_by_text("Modest").dblclick()
    expect(lines_in(plot)).to_have_count(5)


def test_tabs_follow_the_keyboard_and_outlive_a_change_of_page(visit, url):
    app = visit(f"{url}/trajectories")
    chosen = app.page.locator(".st-key-inputs").get_by_role("tab", selected=True)
    for key, label in (("ArrowLeft", "Dropout"), ("Home", "Trial"), ("ArrowRight", "Arms")):
        chosen.press(key)
        app.settle()
        expect(chosen).to_have_text(label)
        expect(chosen).to_be_focused()
    expect(app.go("Start").go("Trajectories").field("Median (months)")).to_be_visible()
    expect(chosen).to_have_text("Arms")


def test_a_download_is_of_the_latest_edit_and_ends_with_its_table(visit, url):
    app = visit(f"{url}/trajectories").tab("Tables").enter("Patients", 730)
    table = pd.read_csv(io.BytesIO(app.download("CSV", nth=1)))
    expected = trialcurve.trajectory(edited(recruitment__patients=730)).tables["trajectory"]
    assert table["events"].tolist() == pytest.approx(expected["events"].tolist(), rel=1e-12)

    ticket = app.page.get_by_role("button", name="CSV").first.get_attribute("data-ticket")
    request = urllib.request.Request(f"{url}/download", headers={"X-Ticket": ticket}, method="POST")
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    assert opener.open(request).headers["Cache-Control"] == "no-store"
    app.tab("Power and events")
    with pytest.raises(urllib.error.HTTPError, match="404"):
        opener.open(request)


def test_a_download_that_fails_says_so(app):
    app.page.route("**/download", lambda route: route.abort())
    app.click("SVG")
    expect(app.errors).to_contain_text("could not be made")
    app.page.unroute("**/download")
    assert b"<svg" in app.download("SVG")
    expect(app.errors).to_have_count(0)


def test_a_plot_is_sketched_until_plotly_arrives(app):
    waiting = []
    app.page.route("**/plotly.min.js", lambda route: waiting.append(route))
    app.page.reload(wait_until="commit")
    expect(app.page.locator(".tc-sketch").first.locator("polyline")).to_have_count(2)
    waiting[0].continue_()
    expect(lines_in(app.page.locator(".tc-plot").first)).to_have_count(2)
    expect(app.page.locator(".tc-sketch")).to_have_count(0)


def test_each_message_of_a_pair_of_fields_is_below_its_own(visit, url):
    app = visit(f"{url}/trajectories")
    labels = ["Longest follow-up (months)", "Allocation ratio"]
    for count, label in enumerate(labels, start=1):
        expect(app.enter(label, -2).errors).to_have_count(count)
        field, message = app.field(label).bounding_box(), app.errors.first.bounding_box()
        assert 0 < message["y"] - field["y"] < 60 and abs(message["x"] - field["x"]) < 20
    assert len({app.field(label).bounding_box()["y"] for label in labels}) == 1
