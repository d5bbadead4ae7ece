"""Type a trial of your own over an example, and nothing of the example stays unsaid."""

from playwright.sync_api import expect

from tests.browser.test_analysis_plan import choose_all
from tests.browser.test_editing import study_in
from tests.facts import saying
from tests.studies import patients


def test_what_is_still_the_examples_is_said_until_it_is_claimed(app):
    borrowed = app.go("Trajectories").page.get_by_text(saying("still", "example"))
    expect(borrowed).to_have_count(0)
    app.enter("Patients", 700)
    expect(borrowed).to_contain_text("400 events")
    app.click("These are mine")
    expect(borrowed).to_have_count(0)


def test_a_stratum_column_offers_to_stratify_the_tests(app, tmp_path):
    patients().rename(columns={"stratum": "region"}).to_csv(tmp_path / "trial.csv", index=False)
    app.go("Analysis").upload(tmp_path / "trial.csv")
    choose_all(app, "Stratify by", "region").click("Stratify the tests")
    assert all(test.stratified for test in study_in(app).tests)
