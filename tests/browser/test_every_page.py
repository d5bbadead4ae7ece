"""Every tab of every page draws a study with everything, in text that a room can read."""

import pytest
from playwright.sync_api import expect

import trialcurve
from tests.browser.test_editing import study_in
from tests.browser.test_projector import TEXT_BELOW
from tests.studies import SAMPLES, edited
from trialcurve.study.link import pack_study
from trialcurve_ui.shell.navigation import ADDRESSES, PAGES

# Page addresses that a released version serves. One may be added here, never removed.
RELEASED_ADDRESSES = """population state_diagram trajectories simulation sample_size scenarios
analysis curve_fitting event_prediction conditional_power monitor report new_study compare
endpoints uncertainty harm"""

KINDS_THAT_PLOTLY_LACKED = """() => [...document.querySelectorAll('.js-plotly-plot')]
    .flatMap(plot => plot.data.filter((trace, i) => trace.type !== plot._fullData[i].type))
    .map(trace => trace.type)"""
# That study has one endpoint, and its assurance takes half a minute.
EXAMPLE_FOR = {
    "sweep": "pfs_and_os",
    "harm": "pfs_and_os",
    "uncertainty": "proportional_hazards",
}


def study_for(page):
    """The study with every curve and section, and every test where a page shows each one's own."""
    if page in EXAMPLE_FOR:
        return trialcurve.example_study(EXAMPLE_FOR[page])
    study = edited(trialcurve.load_study(SAMPLES / "format-1.json"), prediction={})
    if page not in ("trajectories", "simulation", "analysis"):
        study = study.but(tests=tuple(t for t in study.tests if t.id in ("lr", "modest", "rmst")))
    return trialcurve.pin_design(study, "A", trialcurve.example_study("proportional_hazards"))


def test_every_released_address_is_a_page():
    assert set(RELEASED_ADDRESSES.split()) <= set(ADDRESSES)


@pytest.mark.parametrize(
    ("page", "tab"), [("state_diagram", "State diagram"), ("endpoints", "Goal")]
)
def test_the_address_of_a_merged_page_opens_its_tab(visit, url, page, tab):
    study = trialcurve.example_study("pfs_and_os")
    app = visit(f"{url}/{page}?study={pack_study(study)}")
    expect(app.page.get_by_role("tab", name=tab, selected=True)).to_be_visible()
    assert study_in(app) == study and app.errors.count() == 0


@pytest.mark.parametrize("page", PAGES)
def test_every_tab_draws_without_an_error_or_text_under_14_px(visit, url, page):
    app = visit(f"{url}/{page.removeprefix('start')}?study={pack_study(study_for(page))}")

    def check():
        assert app.errors.all_inner_texts() == []
        assert app.page.evaluate(KINDS_THAT_PLOTLY_LACKED) == []
        assert app.page.evaluate(TEXT_BELOW, ["body", 14]) == []

    check()
    tabs = app.page.locator("[role=tab]")
    is_open = tabs.evaluate_all("tabs => tabs.map(tab => tab.ariaSelected === 'true')")
    for index in [index for index, was_open in enumerate(is_open) if not was_open]:
        tabs.nth(index).click()
        app.settle()
        check()
    expect(app.conclusion).to_be_visible()
