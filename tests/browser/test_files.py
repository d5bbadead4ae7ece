import numpy as np
from playwright.sync_api import expect

from tests.browser.test_editing import study_in
from tests.facts import in_order, saying
from tests.files import trial

TRIAL = trial(120)
EVENTS = TRIAL["event"].sum()


def account(app):
    return app.page.locator(".tc-quiet", has_text=saying("event", ("'censor'", "'event'")))


def test_a_guess_is_asked_about_and_changed_beside_the_answer(app, tmp_path):
    TRIAL.rename(columns={"event": "censor"}).to_csv(tmp_path / "trial.csv", index=False)
    app.go("Analysis").upload(tmp_path / "trial.csv")
    expect(account(app)).to_contain_text(saying("event", 0, "'censor'"))
    expect(app.page.locator(".tc-note")).to_have_count(1)
    answer = saying(in_order(1, f"{EVENTS} events"), f"{120 - EVENTS} censored")
    app.page.get_by_role("button").filter(has_text=answer).click()
    expect(account(app.settle())).to_contain_text(saying("event", 1, "'censor'"))
    expect(account(app)).to_contain_text(saying("times", "days"))
    expect(app.page.locator(".tc-note")).to_have_count(0)
    app.click("Change").choose("Control arm", "Drug", nth=1)
    expect(account(app)).to_contain_text(saying("control", "'Drug'", "'arm'", "chosen"))


def test_several_values_can_be_given_as_events(app, tmp_path):
    status = np.where(TRIAL["event"], np.where(TRIAL.index % 3, "Progressed", "Dead"), "Alive")
    TRIAL.assign(event=status).to_parquet(tmp_path / "trial.parquet")
    app.go("Event prediction").upload(tmp_path / "trial.parquet")
    expect(app.conclusion).to_contain_text(saying("which", "event"))
    for value in ("Dead", "Progressed"):
        app.field("Your answer").fill(value)
        app.field("Your answer").press("Enter")
        app.settle()
    app.page.keyboard.press("Escape")
    app.click("Use these")
    expect(account(app)).to_contain_text(
        saying("'Dead'", "'Progressed'", "'event'", without="'Alive'")
    )
    assert study_in(app).data.event_value == ("Dead", "Progressed")


def test_one_of_two_digitised_curves_is_asked_for(app, tmp_path):
    rows = (
        f"{t},{np.exp(-0.03 * t):.4f},{t},{np.exp(-0.08 * t):.4f}" for t in np.arange(0, 23.9, 0.2)
    )
    (tmp_path / "curves.csv").write_text("\n".join(["Drug,,Placebo,", "X,Y,X,Y", *rows]))
    (tmp_path / "table.txt").write_text(
        "0 6 12 18\nDrug 99 83 69 58\nPlacebo 100 (0) 62 (0) 38 (0) 24 (0)"
    )
    app.go("Curve fitting").press("A published curve").upload(tmp_path / "curves.csv")
    expect(app.upload(tmp_path / "table.txt").conclusion).to_contain_text("Which curve")
    app.choose("Curve to rebuild", "Placebo")
    rebuilt = saying("100 patients", in_order(tuple(range(82, 89)), "events"))
    expect(app.page.get_by_text(rebuilt)).to_be_visible()
    app.enter("Total events, if published", 60)
    expect(app.page.locator(".tc-note")).to_contain_text(saying("events", "published", 60))
