import io

import pypdf

import trialcurve
from tests.browser.test_editing import study_in
from tests.facts import NOT, in_order, says
from trialcurve.study.link import pack_study


def test_from_two_medians_to_a_pdf(app):
    app.go("Design").tab("Goal").choose("Endpoints", "Both: alpha split and passed on")
    assert "are placeholders" in app.page.inner_text("body")
    app.enter("Alpha for PFS", "0.01").tab("Arms")
    app.enter("Median OS (months)", "16").enter("Median PFS (months)", "17")
    assert says(app.errors.all_inner_texts(), in_order("PFS", 17, "OS", 16))
    app.enter("Median PFS (months)", "7").enter("OS hazard ratio", "0.72").enter(
        "Switching (%)", "25"
    )
    study = study_in(app)
    assert (study.control.events.pfs, study.endpoints.os.alpha_share) == (7, 0.6)
    pfs, os, *_ = trialcurve.design(study).claims["power"]
    assert says(app.conclusion.inner_text(), in_order(pfs, os), in_order("PFS", "OS"))
    app.click("Report")
    pages = pypdf.PdfReader(io.BytesIO(app.download("PDF"))).pages
    text = " ".join(" ".join(page.extract_text() for page in pages).split())
    assert says(text, "median*", in_order("PFS", 7, "OS", 16))
    assert says(text, "alpha", in_order(0.01, 0.015), in_order("PFS", "OS"))
    assert says(text, 0.25, "switch*")


def test_a_look_at_both_endpoints_passes_alpha(visit, url):
    app = visit(f"{url}?study={pack_study(trialcurve.example_study('pfs_and_os'))}").go("Monitor")
    typed = {"PFS events": 330, "PFS z": 3.4, "OS events": 175, "OS z": 1.2}
    for label, value in (typed | {"Data cut-off (months)": 17}).items():
        app.field(label).fill(str(value))
    app.click("Record look 1")
    conclusion = app.conclusion.inner_text()
    assert says(conclusion, "PFS", "shown", "look 1", 3.4, without=NOT)
    assert says(conclusion, in_order("OS", "PFS"), "alpha", 1.2, NOT)
    assert (app.field("PFS z").count(), app.field("OS z").count()) == (0, 1)

    assert "Now expected" in app.go("Rule out harm").page.inner_text("body")
    script = app.click("Python").download("Download the script").decode()
    assert "'events': 175" in script and "'z'" not in script and "UNBLINDED" not in script


def test_trying_other_endpoints_and_looks_keeps_the_plan(visit, url):
    example = trialcurve.example_study("pfs_and_os")
    app = visit(f"{url}?study={pack_study(example)}").go("Population").tab("Goal")
    app.choose("Endpoints", "PFS alone")
    assert (study_in(app).cutoff.events, study_in(app).look_count) == (460, 2)
    app.choose("Endpoints", "OS alone")
    app.choose("Endpoints", "Both: alpha split and passed on")
    assert study_in(app) == example
    app.tab("Looks").choose("Analyses", "4, with the final one")
    assert study_in(app).looks.interim[:-1] == example.looks.interim
    assert study_in(app.choose("Analyses", "3, with the final one")) == example


def test_refused_entries_may_outlive_their_look(visit, url):
    example = trialcurve.example_study("pfs_and_os")
    study = trialcurve.edit_study(example, {"endpoints.pfs.looks": [1]})
    app = visit(f"{url}?study={pack_study(study)}").go("Population").tab("Looks")
    app.page.get_by_text("Look 1:").click()
    app.settle().enter("or events", "0").enter("At the latest (months)", "soon")
    app.tab("Goal").choose("Endpoints", "PFS alone")
    assert study_in(app).look_count == 1
    assert app.errors.count() == 0
    assert "leave out your entry" in app.page.inner_text("body")
