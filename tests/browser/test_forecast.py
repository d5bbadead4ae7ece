from playwright.sync_api import expect

from tests.facts import saying
from tests.running_trials import running_trial


def test_a_forecast_from_untidy_data(app, tmp_path):
    truth = {"visits": 3, "longest_delay": 2, "has_report_dates": True}
    running_trial(truth, 21, 1)[0].to_csv(tmp_path / "untidy.csv", index=False)
    app.go("Event prediction").upload(tmp_path / "untidy.csv")
    expect(app.conclusion).to_contain_text("days late")
    expect(app.page.get_by_text(saying("survivors", "event-free", "overstate*"))).to_be_visible()
    corrected = app.conclusion.inner_text()
    app.click("Censor survivors at their last visit instead")
    expect(app.page.get_by_text(saying("chosen", "censored", "last visit"))).to_be_visible()
    expect(app.conclusion).not_to_have_text(corrected)
    for tab, text in (("Models", "Each model's date"), ("Back-tests", "earlier forecasts")):
        expect(app.tab(tab).page.get_by_text(text)).to_be_visible()
    expect(app.errors).to_have_count(0)
