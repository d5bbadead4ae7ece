"""What can be read from the back of a room, at 1366x768."""

from playwright.sync_api import expect

import trialcurve
from tests.studies import edited
from trialcurve.study.link import pack_study

TEXT_BELOW = """([selector, least]) => {
  const walker = document.createTreeWalker(document.querySelector(selector), NodeFilter.SHOW_TEXT);
  const small = [];
  while (walker.nextNode()) {
    const {parentElement: element, data: text} = walker.currentNode;
    const size = parseFloat(getComputedStyle(element).fontSize);
    if (text.trim() && element.checkVisibility({visibilityProperty: true}) && size < least)
      small.push(`${size}px: ${text}`);
  }
  return small;
}"""
IS_CUT_OFF = "element => element.scrollWidth > element.clientWidth"


def test_the_summary_line_of_an_ordinary_study_fits(visit, url):
    study = trialcurve.pin_design(edited(looks={"event_fractions": [0.5, 1]}), "A")
    app = visit(f"{url}/population?study={pack_study(study)}")
    summary = app.page.locator(".tc-assumptions span")
    assert not summary.evaluate(IS_CUT_OFF)
    app.go("Monitor")
    assert not summary.evaluate(IS_CUT_OFF)


def test_presenting_enlarges_the_results_and_folds_the_inputs_away(visit, url):
    app = visit(f"{url}/population").click("Present")
    expect(app.field("Median (months)")).to_be_hidden()
    assert app.page.locator(".st-key-results").bounding_box()["width"] > 1300
    for place in (".st-key-results .tc-stack", ".st-key-results .tc-sheet"):
        assert app.page.evaluate(TEXT_BELOW, [place, 18]) == []
    app.go("Trajectories").click("Inputs").enter("Patients", 700)
    assert app.page.evaluate(TEXT_BELOW, [".tc-plot", 18]) == []
    app.click("Inputs").click("Present")
    expect(app.field("Patients")).to_have_value("700")
    assert app.page.evaluate(TEXT_BELOW, [".tc-plot", 18]) != []
