import re
from urllib.parse import parse_qs, urlsplit

from playwright.sync_api import expect

import trialcurve
from tests.facts import NOT, saying
from tests.studies import edited, power_of
from trialcurve.model.mixture import CURVE_TYPES
from trialcurve.study.link import pack_study, unpack_study


def study_in(app):
    return unpack_study(parse_qs(urlsplit(app.page.url).query)["study"][0])


def power_text(study):
    return f"{power_of(study)['Log-rank']:.1%}"


def test_two_table_edits_survive_a_change_of_page(app):
    app.click("Crossing curves").go("Population").edit_cell(1, 0, 5).edit_cell(1, 1, 0.5)
    app.go("Trajectories").go("Population")
    expected = edited(
        trialcurve.example_study("crossing_curves"),
        experimental__events__starts=[0, 5],
        experimental__events__ratios=[1.4, 0.5],
    )
    expect(app.page.locator(".tc-highlights")).to_contain_text(power_text(expected))
    expect(app.tab("State diagram").field("Median (months)")).to_have_value("12")
    app.edit_cell(0, 1, 1.2).go("Trajectories")
    expect(app.conclusion).to_contain_text(
        power_text(edited(expected, experimental__events__ratios=[1.2, 0.5]))
    )


def test_a_row_can_be_added_and_deleted(app):
    grid = app.go("Population").page.get_by_test_id("stDataFrame").bounding_box()
    app.page.mouse.click(grid["x"] + 100, grid["y"] + 106)
    expect(app.errors).to_have_text(saying("row 3", ("fill*", "complete")))
    app.settle().page.keyboard.press("Escape")
    assert study_in(app.edit_cell(2, 0, 12)).experimental.events.starts == (0, 4, 12)
    app.page.mouse.click(grid["x"] + 14, grid["y"] + 75)
    app.settle().page.keyboard.press("Delete")
    assert study_in(app.settle()).experimental.events.starts == (0, 12)


def test_pasted_cells_with_a_bad_row(app):
    app.go("Analysis").press("Or paste cells")
    cells = app.page.locator("textarea")
    cells.fill("time\tevent\tarm\n4\t1\t0\n12..5\t1\t0\n6\t1\t1\n9\t0\t1")
    cells.press("ControlOrMeta+Enter")
    expect(app.page.locator(".tc-table").first).to_contain_text("12..5")
    expect(app.click("Leave out unusable rows").page.locator(".tc-note")).to_have_text(
        saying("left out", 1, "row")
    )


def test_a_bad_value_gets_a_message_beside_it_and_the_rest_goes_on(app):
    app.go("Trajectories").enter("Allocation ratio", -2).enter("Patients", 700)
    expect(app.errors).to_have_text(saying("least", 0.01, -2))
    field, message = app.field("Allocation ratio").bounding_box(), app.errors.bounding_box()
    assert 0 < message["y"] - field["y"] < 60 and abs(message["x"] - field["x"]) < 20
    expect(app.conclusion).to_contain_text(power_text(edited(recruitment__patients=700)))
    expect(app.go("Simulation").field("Allocation ratio")).to_have_value("-2")
    expect(app.enter("Allocation ratio", 2).errors).to_have_count(0)


def test_what_is_typed_is_read_as_meant_or_refused(app):
    app.go("Trajectories").field("Allocation ratio").clear()
    app.field("Allocation ratio").press_sequentially("2:1")
    app.enter("Patients", "1 200").enter("Alpha, one-sided", "1,25%")
    study = study_in(app)
    assert (study.allocation_ratio, study.recruitment.patients, study.alpha) == (2, 1200, 0.0125)
    expect(app.field("Allocation ratio")).to_have_value("2")
    expect(app.enter("Patients", "7oo").errors).to_contain_text(saying("'7oo'", NOT))
    app.enter("Patients", 700).go("Population").edit_cell(1, 0, "4,5")
    assert study_in(app).experimental.events.starts == (0, 4.5)
    expect(app.edit_cell(1, 1, "1:2").errors).to_contain_text(
        saying("row 2", "hazard ratio", "'1:2'")
    )
    app.context.grant_permissions(["clipboard-read", "clipboard-write"])
    app.edit_cell(0, 1, 1).page.evaluate("navigator.clipboard.writeText('0,55')")
    app.page.keyboard.press("ControlOrMeta+v")
    expect(app.errors).to_have_count(0)
    assert study_in(app.settle()).experimental.events.ratios == (1, 0.55)


def test_the_arrow_keys_step_a_number(app):
    app.go("Population")
    for key in ("ArrowUp", "ArrowUp", "ArrowUp", "ArrowDown"):
        app.field("Median (months)").press(key)
    expect(app.conclusion).to_contain_text("14.0 months on Control")


def test_every_curve_type_has_an_editor_that_keeps_the_median(app):
    app.go("Population")
    for name, family in CURVE_TYPES.items():
        if name not in ("exponential", "hazard_ratio", "endpoint_ratios", "never"):
            app.choose("Curve", family.label)
            assert study_in(app).control.events.type == name
            expect(app.conclusion).to_contain_text("12.0 months on Control")
    app.choose("Curve", "Subgroups (mixture)", nth=1).enter("Subgroup 1", "Fit").enter(
        "Share (%)", 30
    )
    outer = study_in(app).control.events.components
    assert (outer[0].name, outer[1].share, outer[0].curve.type) == ("Fit", 0.7, "mixture")


def test_changing_the_unit_keeps_the_power(app, delayed):
    app.choose("Time unit", "Years")
    expect(app.conclusion).to_contain_text("1.00 years on Control")
    expect(app.go("Trajectories").conclusion).to_contain_text(power_text(delayed))


def test_a_long_simulation_stops_and_says_when_it_is_outdated(app):
    app.go("Simulation").enter("Trials", 2_000_000)
    expect(app.page.locator(".tc-note")).to_contain_text("outdated")
    app.page.get_by_role("button", name="Simulate 2,000,000 trials").click()
    app.page.get_by_test_id("stStatusWidget").wait_for()
    expect(app.page.get_by_role("progressbar")).to_be_visible()
    expect(app.page.get_by_role("button", name="Stop")).to_have_count(1)
    app.click("Stop")
    expect(app.page.locator(".tc-note")).to_contain_text(saying("stopped", 2_000_000))
    stopped = app.page.locator(".tc-note").inner_text()
    done = re.search(r"\d[\d,]*", stopped)[0]
    assert done != "2,000,000"
    app.page.get_by_role("button", name="Continue the run").click()
    # Workers give way to whatever else the machine does, so wait until they have had a turn.
    bar = app.page.get_by_test_id("stProgress")
    expect(bar).to_contain_text(re.compile(rf"^(?!{done} of)[\d,]+ of"))
    expect(app.click("Stop").page.locator(".tc-note")).not_to_have_text(stopped)
    expect(app.errors).to_have_count(0)


def test_a_click_right_after_typing_runs_what_was_typed(app):
    app.go("Simulation").enter("Trials", 60_000)
    app.field("Trials").fill("70000")
    app.page.evaluate(
        "() => { document.activeElement.blur(); "
        "document.querySelector('.st-key-run-simulation button').click(); }"
    )
    expect(app.conclusion).to_contain_text("In 70,000 simulated trials", timeout=120_000)


def test_a_damaged_link_or_file_leaves_the_study_alone(visit, url, tmp_path):
    app = visit(f"{url}/?study=abc")
    expect(app.errors).to_contain_text("damaged")
    (tmp_path / "newer.json").write_text('{"format": 7}')
    app.click("Responders").upload(tmp_path / "newer.json")
    expect(app.errors).to_contain_text("format 7")
    assert study_in(app) == trialcurve.example_study("responders")


def test_users_text_stays_text(visit, url):
    names = ["<b>x</b>", "*x* $a$", ":red[x] www.x.org"]
    study = edited(
        title=names[0],
        control__name=names[0],
        experimental__name=names[1],
        tests=[{"id": n, "type": "logrank"} for n in names],
    )
    app = visit(f"{url}/trajectories?study={pack_study(study)}").tab("Tests")
    for place in (".tc-highlights", ".tc-legend", ".st-key-inputs"):
        shown = app.page.locator(place).first.text_content().replace("\u2060", "")
        assert all(name in shown for name in names), place


def test_dark_mode_a_tablet_and_the_keyboard(visit, url):
    app = visit(f"{url}/trajectories", width=820, height=1180, color_scheme="dark")
    assert app.page.evaluate("document.querySelector('[data-testid=stMain]').scrollWidth") <= 820
    assert (
        min(
            map(
                int,
                re.findall(r"\d+", app.conclusion.evaluate("e => getComputedStyle(e).color"))[:3],
            )
        )
        > 200
    )
    app.field("Patients").focus()
    for key in ("ControlOrMeta+a", "7", "0", "0", "Tab"):
        app.page.keyboard.press(key)
    expect(app.conclusion).to_contain_text(power_text(edited(recruitment__patients=700)))
