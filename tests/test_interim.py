import datetime as dt

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import trialcurve
from tests.facts import NOT, in_order, says
from tests.studies import CURVES, EVERY_TEST, KNOWN, LOG_RANK, by_test, edited, section_of, study_of
from trialcurve import InputError
from trialcurve.forecasting.fitting import prior_patients
from trialcurve.monitoring.example_data import example_patients
from trialcurve.stats.kaplan_meier import KaplanMeier
from trialcurve.stats.sample import Sample


def observed(curve, size=600, seed=3):
    rng = np.random.default_rng(seed)
    event, censored = trialcurve.parse_curve(curve).sample(rng, size), rng.uniform(5, 40, size)
    return pd.DataFrame({"time": np.minimum(event, censored), "event": event < censored})


def interim(study, time=10.0):
    return trialcurve.simulated_patients(edited(study, cutoff={"time": time}))


# lifelines 0.30.3 on the same patients: AIC, and each parameter with its standard error.
@pytest.mark.parametrize(
    ("model", "aic", "parameters"),
    [
        ("exponential", 2777.02612, None),
        ("weibull", 2776.77097, [[26.305558, 1.423867], [1.074598, 0.050649]]),
        ("lognormal", 2790.28255, [[2.908624, 0.067361], [1.3831, 0.057983]]),
        ("loglogistic", 2774.55739, [[18.029981, 1.073988], [1.3258, 0.062624]]),
        ("generalised_gamma", 2776.11087, None),
        ("piecewise", 2778.78884, None),
    ],
)
def test_fits_agree_with_lifelines(model, aic, parameters):
    data = observed(CURVES[6])
    tables = trialcurve.fit_curves(study_of(prediction={"period_starts": [0, 4, 12]}), data).tables
    assert tables["models"].set_index("model")["aic"][model] == approx(aic, abs=1e-3)
    if parameters:
        own = tables["parameters"].query("model == @model")[["estimate", "se"]].to_numpy()
        assert own == approx(np.array(parameters), rel=2e-3)


@pytest.mark.parametrize("curve", CURVES[4:6])
def test_a_gompertz_fit_recovers_the_truth(curve):
    fit = (
        trialcurve.fit_curves(study_of(), observed(curve, 4000))
        .tables["parameters"]
        .query("model == 'gompertz'")
    )
    assert (np.abs(fit["estimate"] - [curve["theta"], curve["eta"]]) < 3 * fit["se"]).all()


def test_few_or_no_events_are_said():
    few = pd.DataFrame({"time": [2, 5, 9, 9], "event": [1, 0, 0, 0]})
    result = trialcurve.fit_curves(study_of(), few)
    assert "only 1 event," in result.notes[-1]
    assert list(result.curves) == ["exponential"]
    assert result.tables["models"]["reason"].count() == 11
    with pytest.raises(InputError, match="no events"):
        trialcurve.fit_curves(study_of(), few.assign(event=0))


def test_an_exact_life_table_gives_its_curve_back():
    times = np.arange(1.0, 30)
    table = pd.DataFrame(
        {
            "Time": times,
            "Survival": trialcurve.parse_curve(CURVES[3]).survival(times),
            "at_risk": 300 - 9 * times,
        }
    )
    fitted = trialcurve.fit_curves(study_of(), table).curves["loglogistic"]
    assert (fitted.scale, fitted.shape) == approx((12, 1.7), rel=1e-5)


def test_a_prior_counts_as_weighted_patients():
    data, curve = observed(CURVES[0], 100), trialcurve.parse_curve(CURVES[3])
    pseudo = prior_patients(curve, 12, 30)
    assert (len(pseudo.time), pseudo.event.sum()) == (60, 30)
    expected = (data["event"].sum() + 15) / (data["time"].sum() + pseudo.time.sum() / 2)
    from_curve = study_of(
        prediction={"prior": {"curve": CURVES[3], "duration": 12, "events": 30, "weight": 0.5}}
    )
    uploaded = pd.DataFrame({"time": pseudo.time, "event": pseudo.event})
    assert trialcurve.fit_curves(from_curve, data).curves["exponential"].rate == approx(expected)
    from_file = trialcurve.fit_curves(
        study_of(prediction={"prior": {"weight": 0.5}}), data, prior_data=uploaded
    )
    assert from_file.curves["exponential"].rate == approx(expected)


def test_the_weighted_prior_fit_agrees_with_gestate():
    prior = {
        "curve": {"type": "weibull", "scale": 70, "shape": 0.9},
        "duration": 20,
        "events": 50,
        "weight": 0.5,
    }
    fitted = trialcurve.fit_curves(
        study_of(prediction={"prior": prior}), KNOWN / "simulated-blinded.csv"
    ).curves["weibull"]
    assert (fitted.scale, fitted.shape) == approx(
        (68.4644839102, 0.825995866036), rel=1e-5
    )  # gestate 1.6.0


@pytest.mark.parametrize("scale", [1, 100])
def test_a_jittered_unsorted_figure_is_rebuilt(scale):
    data, rng = observed(CURVES[3], 300), np.random.default_rng(1)
    sample = Sample.of(data["time"].to_numpy(), data["event"].to_numpy())
    truth, clicks, marks = (
        KaplanMeier.of(sample),
        rng.uniform(0, sample.time.max(), 500),
        np.arange(0.0, 37, 6),
    )
    points = pd.DataFrame(
        {"x": clicks, "y": scale * (truth.at(clicks) + rng.normal(0, 0.002, 500))}
    )
    rebuilt = trialcurve.rebuild_patients(
        points, pd.DataFrame({"time": marks, "n": sample.at_risk(marks)})
    )
    again = Sample.of(rebuilt["time"].to_numpy(), rebuilt["event"].to_numpy())
    assert KaplanMeier.of(again).at(clicks) == approx(truth.at(clicks), abs=0.02)
    assert (again.at_risk(marks) == sample.at_risk(marks)).all()
    assert again.event.sum() == approx(sample.event.sum(), abs=6)


@pytest.mark.parametrize(
    "settings", [{}, {"discount": 0.8}, {"future_recruitment": "observed_pace"}]
)
def test_both_methods_agree_for_an_exponential(delayed, settings):
    def target(method):
        study = edited(
            prediction={
                "method": method,
                "model": "exponential",
                "target_events": 300,
                "by_time": 22,
            }
            | settings
        )
        return trialcurve.predict(study, interim(delayed)).tables["target"].iloc[0]

    analytic, simulated = target("analytic"), target("simulation")
    assert simulated["time"] == approx(analytic["time"], rel=0.015)
    assert simulated[["lower", "upper"]].tolist() == approx(
        analytic[["lower", "upper"]].tolist(), rel=0.04
    )
    assert simulated["chance_by_time"] == approx(analytic["chance_by_time"], abs=0.06)


def test_simulated_counts_follow_the_closed_form_from_each_last_contact():
    time = np.append(np.full(900, 10.0), np.full(100, 4.0))
    data = pd.DataFrame({"entry": 0, "time": time, "event": np.arange(1000) < 600})
    row = (
        trialcurve.predict(study_of(times=[16], prediction={"model": "exponential"}), data)
        .tables["prediction"]
        .iloc[0]
    )
    rate = 600 / time.sum()
    assert row["events"] == approx(
        600 + stats.expon(scale=1 / rate).cdf([6, 12]) @ [300, 100], abs=0.6
    )


def test_the_target_has_dates_and_the_arm_is_never_read(delayed):
    data = example_patients(delayed, interim=True)
    study = edited(simulation__trials=500, prediction={"model": "weibull"})  # a cure has no end
    result = trialcurve.predict(study, data)
    target = result.tables["target"].iloc[0]
    assert target["lower_date"] < target["date"] < target["upper_date"]
    assert target["date"] == data["entry"].min() + dt.timedelta(np.ceil(target["time"] * 30.4375))
    assert trialcurve.predict(study, data.drop(columns="arm")).to_json() == result.to_json()


@pytest.mark.parametrize("method", ["analytic", "simulation"])
def test_a_target_beyond_the_patients_is_never_reached(delayed, method):
    study = edited(prediction={"method": method, "target_events": 601}, simulation__trials=200)
    target = trialcurve.predict(study, interim(delayed)).tables["target"].iloc[0]
    assert target["time"] == np.inf and target["chance_never"] == 1
    conclusion = section_of("prediction", study, interim(delayed)).conclusion
    assert says(conclusion, in_order(601, NOT, "reach*"), "few")


def test_a_back_test_equals_predicting_from_the_earlier_data(delayed):
    study = edited(prediction={"method": "analytic"})
    then = trialcurve.predict(study, interim(delayed)).tables["target"].iloc[0]
    back = (
        trialcurve.predict(edited(study, prediction__back_test=10), interim(delayed, 40.0))
        .tables["target"]
        .iloc[0]
    )
    assert back["time"] == approx(then["time"], rel=1e-5)
    assert back["actual_time"] == approx(trialcurve.simulated_patients(delayed)["cutoff"][0])


@pytest.mark.parametrize("time", [9.0, 16.0], ids=["recruiting", "closed"])
def test_conditional_power_averages_to_power(time):
    study = edited(tests=[LOG_RANK], cutoff={"events": 300}, simulation__trials=256)
    numbers = range(1, 100_001, 500)  # 200 trials, each from a stream of its own
    trials = trialcurve.simulated_patients(edited(study, cutoff={"time": time}), numbers)
    # With one seed for all, the continuations' error would be shared and missing from the SE.
    powers = [
        trialcurve.conditional_power(
            edited(study, simulation__seed=1 + int(number)), rows, compare=False
        ).tables["power"]["power"][0]
        for number, rows in trials.groupby("trial")
    ]
    assert np.mean(powers) == approx(
        trialcurve.design(study).tables["design"]["power"][0], abs=3 * stats.sem(powers)
    )


def test_with_no_further_effect_conditional_power_has_its_closed_form(delayed):
    data, study = interim(delayed, 18.0), edited(tests=EVERY_TEST, alpha=0.1)
    tables = trialcurve.conditional_power(study, data).tables
    z, fraction = trialcurve.analyse(study, data).tables["tests"]["z"][0], data["event"].sum() / 400
    expected = stats.norm.cdf((z * fraction**0.5 - stats.norm.ppf(0.9)) / (1 - fraction) ** 0.5)
    assert by_test(tables["power_by_effect"].query("effect == 'none'"))["lr"] == approx(
        expected, abs=0.03
    )
    assert set(tables["power_by_events"]["test"]) == {test["id"] for test in EVERY_TEST}


def test_a_target_that_has_passed_is_refused(delayed):
    with pytest.raises(InputError, match="already has"):
        trialcurve.conditional_power(edited(cutoff={"events": 50}), interim(delayed))


def test_patients_who_completed_follow_up_leave_the_risk_set_in_both_methods():
    study = edited(
        max_follow_up=12,
        recruitment={"type": "linear", "patients": 4000, "duration": 24},
        experimental__events__ratios=[1, 1],
        cutoff={"time": 24},
        times=[36],
        simulation__trials=1000,
    )
    data = trialcurve.simulated_patients(study).drop(columns="ongoing")
    analytic, simulated = (
        trialcurve.predict(
            edited(study, prediction={"method": method, "model": "exponential"}), data
        ).tables["prediction"]["conditional_events"][0]
        for method in ("analytic", "simulation")
    )
    assert analytic == approx(simulated, rel=0.01) and simulated == approx(2000, rel=0.05)


def test_the_trend_is_estimated_within_strata():
    strata = [
        {"name": name, "share": 0.5, "control": {"events": {"type": "exponential", "rate": rate}}}
        for name, rate in (("fast", 0.23), ("slow", 0.017))
    ]
    study = edited(
        strata=strata,
        tests=[LOG_RANK | {"stratified": True}],
        experimental__events__ratios=[0.7, 0.7],
        recruitment__patients=30_000,
        cutoff={"time": 40},
        simulation__trials=5,
    )
    status = trialcurve.conditional_power(study, interim(study, 25.0), compare=False).tables[
        "status"
    ]
    assert status["hr"][0] == approx(0.7, abs=0.025)


def test_a_continued_trial_keeps_its_past_and_reaches_the_target(delayed):
    data = interim(delayed)
    future = trialcurve.conditional_power(
        edited(simulation__trials=9), data, compare=False
    ).patients([3])
    past = future.head(len(data))
    assert (len(future), future["event"].sum(), (future["arm"] == "control").sum()) == (
        600,
        400,
        300,
    )
    assert (past["time"] >= data["time"] - 1e-9).all() and past["arm"].equals(data["arm"])
    assert past["time"][data["ongoing"] == 0].equals(data["time"][data["ongoing"] == 0])


@pytest.mark.parametrize(("time", "to_come"), [(14.0, True), (25.0, False)])
def test_past_the_plan_recruitment_goes_on_only_if_the_file_shows_it(time, to_come):
    slow = edited(recruitment={"type": "linear", "patients": 500, "duration": 20})
    result = trialcurve.predict(edited(simulation__trials=50), interim(slow, time))
    assert (
        result.tables["status"]["to_recruit"][0] > 0
    ) == to_come and "period is over" in result.notes[-1]
