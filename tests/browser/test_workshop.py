"""Start a trial, take steps back, and compare designs, as in a meeting."""

import json

from playwright.sync_api import expect

import trialcurve
from tests.browser.test_editing import power_text, study_in
from tests.facts import NOT, in_order, saying
from tests.studies import edited
from trialcurve_ui.shell.navigation import PAGES, is_for_planning, next_step

# An action is a click, or typing into a field. The page itself counts them.
COUNT_ACTIONS = """() => {
  window.actions = 0;
  const typedIn = new Set();
  addEventListener('pointerdown', () => actions++, true);
  addEventListener('input', ({target}) => typedIn.has(target) || actions++, true);
  addEventListener('input', ({target}) => typedIn.add(target), true);
}"""


def history(app):
    return app.page.get_by_role("button", name="History")


def test_a_new_study_takes_at_most_15_actions(app):
    app.page.evaluate(COUNT_ACTIONS)
    app.click("New study").press("PFS").press("2")
    typed = {
        "Title": "ORION-2",
        "Median PFS (months)": "9,5",
        "PFS hazard ratio": 0.66,
        "Median OS (months)": "2 years",
        "Delay (months)": 2,
        "Recruitment (months)": 21,
        "Follow-up (months)": 11,
        "Dropout a year (%)": 5,
        "Allocation ratio": "2:1",
        "Alpha, one-sided": "2%",
    }
    for label, value in typed.items():
        app.enter(label, value)
    app.field("Power (%)").fill("85")  # the click that follows also enters it
    app.click("Open this design")
    expect(app.conclusion).to_contain_text("simulated trials")
    assert app.page.evaluate("actions") == 15

    assert study_in(app) == trialcurve.new_study(
        **{"title": "ORION-2", "endpoint": "pfs", "control_median": 9.5, "hazard_ratio": 0.66},
        **{"os_median": 24, "delay": 2, "recruitment_duration": 21, "follow_up": 11},
        **{"dropout": 0.05, "allocation_ratio": 2, "alpha": 0.02, "power": 0.85, "analyses": 3},
        holds_follow_up=True,
    )
    assert "example" not in app.page.locator("body").inner_text()
    expect(app.page.locator(".tc-assumptions")).to_contain_text(
        saying(in_order("PFS", 9.5, "OS", 24))
    )
    app.click("Next: simulate it →", "link")
    expect(app.page.locator(".tc-title")).to_have_text("Design")
    expect(app.field("Trials")).to_be_visible()


def test_a_synopsis_says_what_it_lacks_and_keeps_what_was_typed(visit, url):
    app = visit(f"{url}/new_study").enter("Control median (months)", 14).enter("Hazard ratio", "x")
    expect(app.click("Open this design").errors).to_contain_text(saying("hazard ratio", "'x'", NOT))
    expect(app.conclusion).to_have_text(saying("follow-up", "recruitment", without="median"))
    assert study_in(app) == trialcurve.example_study()
    expect(app.go("Start").go("New study").field("Control median (months)")).to_have_value("14")
    app.press("PFS").page.reload()
    expect(app.field("Median PFS (months)")).to_have_value("14")


def test_every_planning_page_leads_on_to_the_report():
    planning = list(filter(is_for_planning, PAGES))
    assert len(planning) > 1
    for name in planning:
        while name != "report":
            name = next_step(name)[0]
            assert name in PAGES


def test_undo_and_redo_cover_edits_examples_and_a_solved_design(app, delayed):
    app.go("Population").enter("Median (months)", 14)
    mine, moved = study_in(app), app.page.locator(".tc-moved")
    edit = in_order("median", 12, 14)
    expect(history(app)).to_have_text(saying("control", edit))
    expect(moved.first).to_have_text("+2.0")
    expect(app.tab("Distribution").page.locator(".tc-assumptions")).to_contain_text("median 14")
    expect(moved.first).to_have_text("+2.0")
    expect(app.click("Undo").field("Median (months)")).to_have_value("12")
    expect(moved.first).to_have_text("−2.0")
    app.page.keyboard.press("ControlOrMeta+Shift+z")
    expect(app.field("Median (months)")).to_have_value("14")

    app.go("Design").click("Size it for 90% power")
    expect(history(app)).to_contain_text(saying("holding", "power", in_order("patients", 600)))
    app.go("Start").click("Responders").click("Progression")
    app.page.get_by_role("button", name="Undo", exact=True).click(click_count=3)
    assert study_in(app.settle()) == mine
    app.click("History").click("Redo: Opened “Responders”")
    assert study_in(app) == trialcurve.example_study("responders")
    app.click("History").page.get_by_role("button").filter(has_text=saying("undo", edit)).click()
    app.settle()
    assert study_in(app) == delayed
    expect(app.page.get_by_role("button", name="Undo", exact=True)).to_be_disabled()


def test_pinned_designs_are_compared_and_survive_a_reload(app):
    app.go("Design").press("Hold power").click("Pin").field("Name of the pin").fill("<b>Lean</b>")
    app.click("Pin this design").go("Compare").tab("Trial").enter("Patients", 600)
    app.enter("Analyse at events", 400).tab("Pins").click("Pin this design")
    app.tab("Trial").enter("Allocation ratio", "2:1")
    app.page.reload()
    table = app.settle().page.locator(".tc-table").first
    expect(table.locator("tr")).to_have_text(
        [
            "Input<b>Lean</b>Option ACurrent study",
            "Patients514600600",
            "Events342400400",
            "Allocation1:11:12:1",
        ]
    )
    expect(app.conclusion).to_contain_text(saying("<b>Lean</b>", "86 more patients"))
    expect(app.page.locator(".tc-legend").nth(1).get_by_role("button")).to_have_count(3)
    app.tab("Side by side")
    expect(table).to_contain_text(power_text(edited(allocation_ratio=2)))
    assert b"Inputs that differ" in app.click("Report").download("HTML")
    app.page.keyboard.press("Escape")

    app.settle().click("Use").enter("Pin 2", "Usual")
    assert study_in(app).recruitment.total == 514 and study_in(app).allocation_ratio == 1
    app.click("Remove").click("Undo").go("Start").click("Cure fraction")
    saved = json.loads(app.download("Download the study"))
    assert [pin["name"] for pin in saved["pins"]] == ["<b>Lean</b>", "Usual"]
