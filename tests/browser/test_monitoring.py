"""Plan three looks and record two, and keep what is unblinded where it belongs."""

import json

from playwright.sync_api import expect

import trialcurve
from tests.browser.test_editing import study_in
from tests.facts import NOT, in_order, saying
from tests.studies import edited


def record(app, number, events, z):
    app.field("Events").fill(str(events))
    app.field("z").fill(str(z))
    return app.click(f"Record look {number}")


def test_plan_three_looks_and_record_two(app, tmp_path):
    app.go("Sample size").tab("Looks").choose("Analyses", "3, with the final one")
    expect(app.conclusion).to_contain_text("which agrees")
    expect(app.page.get_by_text("Boundary table: Log-rank")).to_be_visible()
    app.click("Apply to the study").go("Monitor")
    plan = trialcurve.parse_study(json.loads(app.go("Start").download("Download the study")))
    expect(app.go("Monitor").conclusion).to_contain_text(saying(NOT, "look*", "recorded"))

    record(app, 1, 120, 1.2345)
    record(app, 2, 110, 2)
    expect(app.errors).to_contain_text(saying(in_order("look 2", 110), in_order("look 1", 120)))
    expect(app.field("z")).to_have_value("2")

    file = tmp_path / "second-look.csv"
    patients = trialcurve.simulated_patients(edited(plan, looks=None, cutoff__events=190), [1])
    patients.to_csv(file, index=False)
    first = edited(plan, monitoring={"looks": [{"events": 120, "z": 1.2345}]})
    expected = trialcurve.monitor(first, patients).looks.iloc[1]
    app.press("From a patient file").upload(file).click("Record this file as look 2")
    evidence = saying("bound", 190, in_order(expected["z"], expected["z_bound"]))
    expect(app.conclusion).to_contain_text(evidence)

    assert study_in(app) == plan
    assert b"monitoring" not in app.go("Start").download("Download the study")
    expect(app.page.get_by_role("button", name="Progression", exact=True)).to_be_disabled()
    saved = tmp_path / "unblinded.json"
    saved.write_bytes(app.go("Monitor").download("Download the study, unblinded"))
    assert [look.events for look in trialcurve.load_study(saved).monitoring.looks] == [120, 190]

    app.press("Type events and z").go("Start").click("Progression")
    expect(app.go("Monitor").conclusion).to_contain_text(saying(NOT, "look*", "recorded"))
    app.go("Start").upload(saved)
    expect(app.go("Monitor").conclusion).to_contain_text(evidence)


def test_the_browser_asks_before_recorded_looks_would_be_lost(app):
    app.go("Monitor").tab("Looks").choose("Analyses", "2, with the final one").tab("Record")
    record(app, 1, 200, 1).go("Population")
    with app.page.expect_event("dialog") as asked:
        app.page.evaluate("setTimeout(() => location.reload())")
    assert asked.value.type == "beforeunload"
    asked.value.dismiss()
    expect(app.go("Monitor").conclusion).to_contain_text(
        saying("continue", "1.00", 200, without=NOT)
    )
