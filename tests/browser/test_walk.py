"""Six things that a first-time user comes to do."""

import io
import json

import openpyxl
import pypdf
from playwright.sync_api import expect
from pytest import approx
from statsmodels.duration.survfunc import survdiff

import trialcurve
from tests.browser.test_editing import power_text, study_in
from tests.facts import NOT, in_order, saying
from tests.studies import adtte, edited
from trialcurve.formats import date
from trialcurve.monitoring.example_data import example_patients


def test_size_a_delayed_effect_trial_and_get_its_report(app, visit, tmp_path):
    app.click("Delayed effect").go("Design").press("Hold power").tab("Goal")
    app.choose("Primary test", "Modest").enter("Target power (%)", 85)
    solved = trialcurve.design(edited(solve={"test": "Modest", "power": 0.85})).solved
    size = f"{solved.recruitment.patients} patients"
    expect(app.conclusion).to_contain_text(size)
    expect(app.conclusion).to_contain_text("20,000 simulated trials")
    assert study_in(app).recruitment == solved.recruitment
    app.click("Report")
    assert size in pypdf.PdfReader(io.BytesIO(app.download("PDF"))).pages[0].extract_text()
    assert app.download("Word").startswith(b"PK")
    assert size in openpyxl.load_workbook(io.BytesIO(app.download("Excel")))["Summary"]["A4"].value
    (tmp_path / "report.html").write_bytes(app.download("HTML"))
    assert study_in(visit().upload(tmp_path / "report.html")) == study_in(app)
    app.context.set_offline(True)
    app.page.goto((tmp_path / "report.html").as_uri())
    expect(app.page.locator(".plot .main-svg").first).to_be_visible()


def test_model_two_thirds_of_control_patients_switching(app):
    app.click("Treatment switching").go("Population").tab("State diagram").enter("Share (%)", 66.67)
    expect(app.page.locator(".js-plotly-plot").first).to_contain_text("66.67% of progressions")
    shares = {
        "control.events.components[0].share": 0.6667,
        "control.events.components[1].share": 0.3333,
    }
    expected = trialcurve.edit_study(trialcurve.example_study("treatment_switching"), shares)
    expect(app.go("Trajectories").conclusion).to_contain_text(power_text(expected))
    assert b"<svg" in app.download("SVG") and app.download("PNG").startswith(b"\x89PNG")
    assert b"schoenfeld_power" in app.tab("Tables").download("CSV", nth=1)


def test_find_the_most_robust_test(app, delayed):
    tests = trialcurve.compare_scenarios(delayed).tables["tests"].set_index("test")["worst_case"]
    expect(app.go("Scenarios").conclusion).to_contain_text(
        saying(tests.idxmax(), "robust", tests.max(), without=NOT)
    )
    expect(app.page.locator(".tc-note").first).to_contain_text("never better")
    app.click("Size it for 90% power in every scenario")
    expect(app.page.locator(".tc-design")).to_contain_text("90.0% in the worst scenario")
    expect(app.go("Sweep").page.locator(".contourlayer").first).to_be_visible()


def test_analyse_an_adtte_file(app, visit, tmp_path, server_log):
    adtte().to_csv(tmp_path / "adtte.csv", index=False)
    app.go("Analysis").upload(tmp_path / "adtte.csv")
    for question, answer in (
        ("PARAMCD", "OS"),
        ("control arm", "Drug A"),
        ("experimental arm", "Drug B"),
    ):
        expect(app.conclusion).to_contain_text(question)
        app.choose("Your answer", answer)
    both = adtte().query("PARAMCD == 'OS' and TRTP in ('Drug A', 'Drug B')")
    p = survdiff(both.AVAL, both.CNSR == 0, both.TRTP == "Drug B")[1] / 2
    expect(app.conclusion).to_contain_text(
        saying(in_order("Drug B", "better", "Drug A"), "one-sided", p, without=NOT)
    )
    assert "S-001" not in json.dumps(study_in(app).model_dump()) + server_log.read_text()
    expect(visit(app.page.url).page.locator(".st-key-inputs")).to_contain_text("simulated example")


def test_predict_the_date_of_the_final_analysis(app, delayed, tmp_path):
    data = example_patients(edited(simulation__seed=5), interim=True)
    data.to_excel(tmp_path / "interim.xlsx", index=False)
    app.go("Event prediction").upload(tmp_path / "interim.xlsx")
    expect(app.conclusion).to_contain_text(
        date(trialcurve.predict(delayed, data).tables["target"]["date"][0])
    )
    powers = trialcurve.conditional_power(delayed, data).tables["power_by_effect"]
    trend = powers.query("effect == 'trend'")["power"].iloc[0]
    expect(app.go("Conditional power").conclusion).to_contain_text(saying(trend, "trend"))
    app.go("Curve fitting").click("Weibull")
    assert study_in(app).control.events.shape == approx(
        trialcurve.fit_curves(delayed, data).curves["weibull"].shape
    )


def test_send_the_study_to_a_colleague(app, visit):
    app.go("Trajectories").enter("Patients", 720).click("Share")
    colleague, stranger = visit(app.page.get_by_test_id("stCode").inner_text().strip()), visit()
    expect(colleague.conclusion).to_contain_text(power_text(edited(recruitment__patients=720)))
    assert trialcurve.parse_study(json.loads(app.download("Download the study"))) == study_in(
        colleague
    )
    assert study_in(stranger) == trialcurve.example_study()
    app.page.reload()
    expect(app.field("Patients")).to_have_value("720")
