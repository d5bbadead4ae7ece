"""Plan three looks and record two, and keep what is unblinded where it belongs."""

import json
import re

import numpy as np
from playwright.sync_api import expect

import trialcurve
from tests.browser.test_editing import study_in
from tests.facts import NOT, in_order, saying
from tests.monitored_trial import PLAN, file_of, swapped
from tests.studies import LOG_RANK, edited
from trialcurve.study.link import pack_study


def record(app, number, events, z):
    app.field("Events").fill(str(events))
    app.field("z").fill(str(z))
    return app.click(f"Record look {number}")


def test_plan_three_looks_and_record_two(app, tmp_path):
    app.go("Sample size").tab("Looks").choose("Analyses", "3, with the final one")
    expect(app.conclusion).to_contain_text("which agrees")
    expect(app.page.get_by_text("Boundary table: Log-rank")).to_be_visible()
    app.click("Size it for 90% power").go("Monitor")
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


def address_of(url, study, page):
    return f"{url}/{page}?study={pack_study(study)}"


def saved_file(folder, name, events, swaps=False):
    rows = file_of(events=events)
    rows = rows.assign(ITTFL=np.where(rows.index % 8, "Y", "N"), site=rows.index % 2)
    (swapped(rows) if swaps else rows).to_csv(folder / name, index=False)
    return folder / name


def test_a_trial_keeps_its_population_from_file_to_file_and_ends(visit, url, tmp_path):
    data = {"where": {"ITTFL": "Y"}, "strata": ["site"]}
    study = edited(PLAN, tests=[LOG_RANK | {"stratified": True}], data=data)
    first = saved_file(tmp_path, "first.csv", 225)
    corrected = saved_file(tmp_path, "corrected.csv", 225, swaps=True)
    second = saved_file(tmp_path, "second.csv", 345)
    z = trialcurve.monitor(study, first).looks["z"][0]
    app = visit(address_of(url, study, "monitor"))
    app.press("From a patient file").upload(first).click("Record this file as look 1")
    expect(app.page.get_by_text("This file is recorded as look 1")).to_be_visible()

    app.upload(corrected)
    expect(app.page.get_by_text(saying("differs", "look 1", in_order(-z, z)))).to_be_visible()
    expect(app.click("Replace look 1 with this file").conclusion).to_contain_text(saying(-z))

    app.click("Bring back the look as it was recorded").click("Replace look 1 with this file")

    recorded = trialcurve.monitor(study, corrected).recorded
    wanted = trialcurve.monitor(recorded, second, look="final").looks.iloc[-1]
    app.click("Remove").upload(second).choose("Which look is this?", "The final analysis")
    evidence = saying(wanted["events"], in_order(wanted["z"], wanted["z_bound"]))
    expect(app.conclusion).to_contain_text(evidence)
    app.click("Record this file as look 2")
    expect(app.page.get_by_text(saying("ended", "look 2", "no further"))).to_be_visible()
    expect(app.page.get_by_role("button", name=re.compile("^Record "))).to_have_count(0)
    app.press("Correct look 2 from a file").upload(saved_file(tmp_path, "late.csv", 340))
    expect(app.conclusion).to_contain_text(saying(("success", "no success"), without="continue"))
    app.upload(second).click("Replace look 2 with this file")
    expect(app.go("Analysis").conclusion).to_contain_text(evidence)

    file_of(events=400).to_csv(tmp_path / "plain.csv", index=False)
    expect(app.upload(tmp_path / "plain.csv").conclusion).to_contain_text("no column 'ITTFL'")
    expect(app.click("Go on without the filter").conclusion).to_contain_text("no column 'site'")
    assert study_in(app.click("Go on without the strata")).data == trialcurve.Study().data
    expect(app.errors).to_have_count(0)


def test_harm_is_judged_on_a_file_only_when_that_is_asked_for(visit, url, tmp_path):
    study = edited(PLAN, harm={"deaths": [100, 200, 400]})
    file = saved_file(tmp_path, "interim.csv", 200)
    row = trialcurve.rule_out_harm(study, file).tables["observed"].iloc[0]
    app = visit(address_of(url, study, "event_prediction")).upload(file).go("Rule out harm")
    expect(app.conclusion).not_to_contain_text("Look 2")
    app.tab("Data").press("Judge a patient file (unblinded)")
    evidence = saying("look 2", in_order(200, row["estimate"], row["hr_threshold"]))
    expect(app.conclusion).to_contain_text(evidence)
