"""Every planning page describes one design, and looking at it changes nothing."""

import io
import re

import pypdf
from playwright.sync_api import expect

import trialcurve
from tests.browser.test_editing import study_in
from tests.drafts import three_strata
from tests.facts import saying
from tests.studies import LOG_RANK, edited
from trialcurve.study.link import pack_study
from trialcurve_ui.shell.navigation import PAGES, VIEWS, is_for_planning, owner_of, title_of

A_KEY = re.compile(r"\w\[\d\]|\b[a-z]+_[a-z]+\b")
SENTENCES = ".tc-conclusion, .tc-note, .tc-quiet, .tc-text, .tc-heading"


def line(app):
    return app.page.locator(".tc-design")


def open_every_tab(app):
    """Opening a tab can bring others into view."""
    seen = set()
    while unseen := [n for n in app.page.get_by_role("tab").all_inner_texts() if n not in seen]:
        seen.add(unseen[-1])
        yield app.tab(unseen[-1])


def test_after_an_edit_every_page_and_tab_shows_the_same_design(visit, url):
    answers = {"control_median": 14, "hazard_ratio": 0.65, "delay": 3, "analyses": 3}
    first = trialcurve.new_study(
        **answers, recruitment_duration=20, follow_up=16, holds_follow_up=True
    )
    first = trialcurve.pin_design(edited(first, simulation__trials=200), "First")
    app = visit(f"{url}/population?study={pack_study(first)}").edit_cell(1, 0, 5)
    study = study_in(app)
    row = trialcurve.design(edited(first, experimental__events__starts=[0, 5])).row
    assert study.recruitment.total == row.patients > first.recruitment.total
    size, power = f"{row.patients:.0f} patients", f"{row.power:.1%}"
    wanted = f"{size} · {row.events:.0f} events · ends month 36.0 · {power} power"
    app.page.reload()
    for page in filter(is_for_planning, PAGES):
        app.go(VIEWS.get(owner_of(page), {}).get(page) or title_of(page))
        if page not in ("harm", "simulation"):  # which have other chances to show
            expect(app.page.locator(".st-key-results")).to_contain_text(power)
        expect(app.page.get_by_role("button", name="Report", exact=True).last).to_be_enabled()
        for _ in open_every_tab(app):
            assert study_in(app) == study
            assert line(app).inner_text() == wanted
            assert app.errors.count() == 0
            assert not A_KEY.search(" ".join(app.page.locator(SENTENCES).all_inner_texts()))
    expect(app.page.get_by_role("button", name="Undo", exact=True)).to_be_disabled()
    page = pypdf.PdfReader(io.BytesIO(app.go("Report").download("PDF"))).pages[0].extract_text()
    assert size in page and power in page and study_in(app) == study
    assert study_in(app.go("Population").edit_cell(1, 0, 3)) == first


def test_an_older_study_opens_as_it_stands_and_asks_once(visit, url):
    old = edited(solve={}, tests=[LOG_RANK])
    app = visit(f"{url}/sample_size?study={pack_study(old)}")
    question = app.page.get_by_text(saying("asks for", 0.9, "514 patients"))
    expect(question).to_be_visible()
    expect(app.conclusion).to_contain_text("600 patients")
    assert study_in(app) == old
    expect(app.click("Size it").conclusion).to_contain_text("514 patients")
    expect(question).to_have_count(0)
    app.enter("Patients", 550)
    expect(app.page.get_by_text("The size is now held")).to_be_visible()
    expect(line(app)).to_contain_text("550 patients")


def test_an_edit_is_sized_by_simulation_if_the_study_asks(visit, url):
    study = edited(solve={"hold": "power"}, tests=[LOG_RANK], recruitment__patients=514)
    app = visit(f"{url}/trajectories?study={pack_study(study)}").tab("Goal")
    app.choose("Size by", "Simulation")
    expect(app.page.get_by_text("Simulation is correcting")).to_have_count(0)
    sized = study_in(app.settle())
    result = trialcurve.design(sized)
    assert result.is_applied and result.check.power >= 0.9
    expect(line(app)).to_contain_text(f"{sized.recruitment.total} patients")


def test_a_stratum_that_a_scenario_uses_goes_only_with_consent(visit, url):
    changes = {"strata[1].control.events.median": 16}
    study = three_strata(scenarios=[{"name": "Mid lives 16 months", "changes": changes}])
    app = visit(f"{url}/population?study={pack_study(study)}")
    expect(app.page.get_by_text(saying("no effect", "every stratum"))).to_be_visible()
    app.tab("Strata").press("Low").click("Remove")
    assert study_in(app).scenarios[0].changes == (("strata[0].control.events.median", 16),)
    app.press("Mid").click("Remove")
    expect(app.errors).to_contain_text(saying("Mid lives 16 months"))
    expect(app.errors).to_be_in_viewport(ratio=1)
    app.click("Make the edit, and drop those uses")
    assert (study_in(app).strata[0].name, study_in(app).scenarios) == ("High", ())


def test_the_ratio_that_switching_asks_for_can_be_entered(visit, url):
    model = {"type": "medians", "pfs": 6, "os": 15}
    groups = [{"share": 0.5, "curve": model | {"os": os}} for os in (16, 30)]
    study = edited(
        control__events=model, experimental__events={"type": "mixture", "components": groups}
    )
    app = visit(f"{url}/population?study={pack_study(study)}").enter("Switching (%)", 30)
    expect(app.errors).to_contain_text("Give their hazard ratio")
    assert study_in(app.enter("Their hazard ratio", 0.7)).switching.share == 0.3


def test_a_recorded_look_and_that_it_is_not_saved_are_in_view(visit, url):
    study = edited(looks={"event_fractions": [0.5, 1]}, tests=[LOG_RANK])
    app = visit(f"{url}/monitor?study={pack_study(study)}")
    app.field("Events").fill("200")
    app.field("z").fill("1.2")
    app.click("Record look 1")
    expect(app.page.get_by_text(saying("recorded", "not yet saved"))).to_be_in_viewport(ratio=1)
    app.download("Download the study, unblinded")
    expect(app.page.get_by_text("recorded and saved")).to_be_in_viewport(ratio=1)
