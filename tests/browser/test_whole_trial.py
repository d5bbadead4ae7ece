"""A trial of one endpoint, and one of two, each planned, simulated and monitored."""

import pytest
from playwright.sync_api import expect

import trialcurve
from tests.browser.test_editing import study_in
from tests.facts import in_order, saying
from tests.studies import edited
from trialcurve.study.link import pack_study

LOOKS = {"looks__beta_spending": {}, "simulation__trials": 1000}
STUDIES = {
    "one endpoint": edited(edited(looks={"event_fractions": [0.6, 1]}), **LOOKS),
    "two": edited(trialcurve.example_study("pfs_and_os"), **LOOKS),
}


@pytest.mark.parametrize("name", STUDIES)
def test_a_trial_is_planned_simulated_and_monitored(visit, url, tmp_path, name):
    app = visit(f"{url}/sample_size?study={pack_study(STUDIES[name])}")
    planned = trialcurve.design(edited(STUDIES[name], solve=STUDIES[name].solve or {}))
    study = study_in(app.press("Hold power"))
    expect(app.conclusion).to_contain_text(saying(planned.solved.recruitment.patients, "power"))
    assert study.cutoff == planned.solved.cutoff

    power = trialcurve.simulate(study).power["power"][0]
    expect(app.go("Simulation").conclusion).to_contain_text(saying(power))

    app.go("Monitor").press("From a patient file")
    for look in range(1, study.look_count + 1):
        file = tmp_path / f"look{look}.csv"
        patients = trialcurve.simulated_patients(study, [2], layout="adtte", look=look)
        patients.to_csv(file, index=False)
        wanted = trialcurve.monitor(study, file)
        study = wanted.recorded
        app.upload(file).click(f"Record this file as look {look}")
        latest = wanted.looks.query(f"look == {look} and test == test[0]").iloc[-1]
        expect(app.conclusion).to_contain_text(saying(in_order(latest["z"], latest["z_bound"])))
        if wanted.has_ended:
            break
        app.click("Remove")
    assert look > 1
    app.tab("Final inference")
    expect(
        app.page.get_by_text(saying("stagewise", wanted.inference["estimate"][0]))
    ).to_be_visible()
    assert app.errors.count() == 0
