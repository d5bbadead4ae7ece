"""Forecasts from untidy data, and what they say."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import trialcurve
from tests.facts import NOT, in_order, says
from tests.running_trials import TRUTHS, cured, planned, running_trial
from tests.studies import SAMPLES, edited, section_of, study_of
from trialcurve.data.source import Files
from trialcurve.forecasting.reporting import Delay
from trialcurve.monitoring.example_data import example_patients
from trialcurve.monitoring.predict import ForecastJob
from trialcurve.presentation.sections.by_endpoint import forecast_section as section
from trialcurve.report.content import Paragraph

EXPONENTIAL = {"events": {"type": "exponential", "rate": 0.05}}
ORIGIN = dt.date(2024, 2, 5)


def trial(truth=None, cut=21, seed=1, **options):
    return running_trial(truth or {}, cut, seed, **options)[0]


def forecast(data, trials=400, compare=False, **settings):
    study = planned(trials, **{"now": 21, "model": "weibull"} | settings)
    return trialcurve.predict(study, data, compare=compare)


def said(result):
    return " ".join(result.notes)


def with_dates(data, cut_day):
    days = (data["entry"] * 30.4375).astype(int)
    return pd.DataFrame(
        {
            "randdt": [ORIGIN + dt.timedelta(day) for day in days],
            "time_days": (data["time"] * 30.4375).astype(int),
            "event": data["event"],
            "cutoffdt": ORIGIN + dt.timedelta(cut_day),
        }
    )


@pytest.mark.parametrize("seed", range(4))
def test_correcting_last_visits_gives_the_forecast_of_complete_follow_up(seed):
    lagging = forecast(trial({"visits": 3}, seed=seed))
    assert lagging.target["time"][0] == approx(forecast(trial(seed=seed)).target["time"][0])
    assert says(said(lagging), "survivors", "event-free", "overstate*")


@pytest.mark.parametrize("seed", range(4))
def test_events_found_at_visits_are_not_corrected(seed):
    result = forecast(trial({"visits": 3, "found_at_visits": True}, seed=seed))
    assert result.status["last_visit"][0] == "last_contact"
    assert says(said(result), "survivors", "censored", "last visit", without="event-free")


def test_the_choice_of_last_visit_overrules_the_dates_in_every_calculation():
    data = trial(EXPONENTIAL | {"visits": 3}).sort_values("entry")
    until_cutoff = np.where(data["event"] | data["dropout"], data["time"], 21 - data["entry"])
    for choice, time in (("last_contact", data["time"]), ("data_cutoff", until_cutoff)):
        study = planned(50, now=21, last_visit=choice)
        fits = trialcurve.fit_curves(study, data)
        assert fits.curves["exponential"].rate == approx(data["event"].sum() / time.sum())
        assert "As chosen" in said(fits)
    study = edited(prediction={"now": 21}, simulation__trials=20)
    power = trialcurve.conditional_power(study, data.assign(arm=data.index % 2), compare=False)
    continued = power.patients().head(len(data))
    assert (continued["time"].to_numpy() >= until_cutoff - 1e-9).all()


def test_a_few_patients_unseen_for_long_are_named_and_left_as_they_are():
    data = trial()
    lost = data.query("not event and not dropout and entry < 5").index[:6]
    data.loc[lost, "time"] = 1.0
    result = forecast(data)
    assert result.status["behind"][0] == 0 and says(result.notes, len(lost), "unusual*", "seen")


def test_a_delay_gives_the_closed_form_fit_and_unreported_events():
    data = trial(EXPONENTIAL | {"longest_delay": 3})
    is_open = ~data["event"] & ~data["dropout"]
    followed, mean = data["time"][is_open].to_numpy(), 1.5

    def unreported(rate):  # the chance of no report: the sum of two exponentials exceeds the time
        return (np.exp(-rate * followed) - rate * mean * np.exp(-followed / mean)) / (
            1 - rate * mean
        )

    def misfit(rate):
        known = data["event"].sum() * np.log(rate) - rate * data["time"][~is_open].sum()
        return -known - np.log(unreported(rate)).sum()

    rate = optimize.minimize_scalar(misfit, bounds=(0.01, 0.2)).x
    hidden = (1 - np.exp(-rate * followed) / unreported(rate)).sum()
    result = forecast(data, 4000, model="exponential", report_delay=mean)
    assert result.fit["estimate"][0] == approx(rate, rel=2e-3)
    assert result.status["unreported"][0] == approx(hidden, rel=0.01)
    at_cutoff = result.prediction.set_index("time")["events"][21]
    assert at_cutoff == approx(data["event"].sum() + hidden, abs=0.5)
    target = result.target.iloc[0]
    assert target["reported_time"] == approx(target["time"] + mean, abs=0.2)
    analytic = forecast(data, model="exponential", report_delay=mean, method="analytic")
    assert analytic.target["time"][0] == approx(target["time"], rel=0.01)


def test_the_delay_is_estimated_without_the_bias_of_recent_events():
    rng = np.random.default_rng(1)
    delays, longest = rng.uniform(0, 6, 4000), rng.uniform(0, 10, 4000)
    seen = delays <= longest
    assert delays[seen].mean() < 2.7
    cases = Delay.estimated(delays[seen], longest[seen]).cases
    assert cases == approx(stats.uniform(0, 6).ppf((np.arange(16) + 0.5) / 16), abs=0.15)


def test_one_very_late_report_does_not_take_over():
    longest = np.linspace(20, 1, 60)
    assert Delay.estimated(np.append(19.9, np.full(59, 0.5)), longest).mean < 2


def test_report_dates_give_the_delay_and_what_a_back_test_saw():
    data = trial(TRUTHS["late reports, with dates"])
    assert forecast(data).status["report_delay"][0] == approx(1.5, abs=0.2)
    assert forecast(data, report_delay=0).status["report_delay"][0] == 0
    back = forecast(data, back_test=15)
    then = forecast(trial(TRUTHS["late reports, with dates"], 15), now=15)
    assert back.target["time"][0] == approx(then.target["time"][0])


def test_empty_latest_weeks_are_warned_of_until_the_delay_is_given():
    late = trial({"longest_delay": 4})
    warning = ("weeks", "reported late")
    assert says(forecast(late).notes, *warning)
    assert not says([*forecast(late, report_delay=2).notes, *forecast(trial()).notes], *warning)


def test_a_cutoff_column_sets_now_unless_it_is_given_or_impossible():
    data = with_dates(trial({"visits": 3}), 645)
    status = forecast(data, now=None).status.iloc[0]
    assert (status["date"], status["now_from"]) == (ORIGIN + dt.timedelta(645), "file")
    assert forecast(data, now="2025-12-01").status["date"][0] == dt.date(2025, 12, 1)
    early = forecast(with_dates(trial(), 500), now=None)
    assert early.status["now_from"][0] == "last_contact"
    assert says(early.notes, "follow-up", ("past", "beyond"), "cut-off", "last contact")


def test_a_cutoff_from_another_file_does_not_stop_a_fit():
    assert says(trialcurve.fit_curves(planned(now=3), trial()).notes, "cut-off", "file", "not used")


def test_recruitment_off_its_plan_goes_at_the_recent_pace():
    slow = trial(TRUTHS["slowing recruitment"], 15)
    automatic, by_plan = (
        forecast(slow, now=15, future_recruitment=c) for c in ("automatic", "plan")
    )
    assert by_plan.status["last_entry"][0] == 18
    assert says(said(by_plan), "chosen", "plan", without=("pace", *NOT))
    assert automatic.status["last_entry"][0] > 25 and "off its plan" in said(automatic)
    assert automatic.target["time"][0] > by_plan.target["time"][0] + 1
    assert forecast(trial(cut=12), now=12).status["recruiting_by"][0] == "plan"


def test_a_file_that_is_still_recruiting_without_a_plan_is_warned_of():
    study = study_of(prediction={"target_events": 150, "model": "weibull"})
    for cut, is_warned in ((12, True), (21, False)):
        result = trialcurve.predict(study, trial(cut=cut), compare=False)
        assert ("still recruiting" in said(result)) == is_warned


def test_the_chance_of_never_leads_and_matches_the_cured_share():
    data = trial({"events": cured(0.35, {"type": "weibull", "scale": 4, "shape": 1.5})}, 24, 2)
    result = forecast(data, 2000, now=24, model="weibull_cure")
    share, scale, shape = result.fit["estimate"]
    rest = (1 - share) * np.exp(
        -((data.query("not event and not dropout")["time"] / scale) ** shape)
    )
    to_come = (rest / (share + rest)).sum()
    counts = [int(data["event"].sum() + factor * to_come) for factor in (0.2, 1, 2.5)]
    results = [forecast(data, now=24, model="weibull_cure", target_events=n) for n in counts]
    sure, even, unlikely = (each.target["chance_never"][0] for each in results)
    assert sure < 0.02 and 0.25 < even < 0.75 and unlikely > 0.95
    first, second = (section(each).conclusion.split(". ")[0] for each in results[:2])
    assert says(first, "no more patients", in_order(24, counts[0]), without="never")
    assert says(second, counts[1], "never", even)


def test_the_assumptions_come_before_the_date():
    study = planned(100, now=12, dropout={"type": "exponential", "rate": 0.01}, model="weibull")
    data = trial(cut=12)
    conclusion = section_of("prediction", study, data).conclusion
    to_come = in_order(600 - len(data), "patients", "380 events")
    dropouts = in_order(1 - np.exp(-0.01 * 12), "380 events")
    assert says(conclusion, to_come, in_order(12, "380 events"), "dropout*", dropouts, without=NOT)


@pytest.mark.parametrize("method", ["simulation", "analytic"])
def test_every_look_follows_its_rule(method):
    interim = [{"events": 100}, {"event_fraction": 0.75}, {"events": 290, "min_gap": 3}]
    study = planned(1000, now=21, method=method, model="weibull")
    data = trial()
    result = trialcurve.predict(
        edited(study, looks={"interim": interim}, cutoff__min_time=40), data, compare=False
    )
    looks = result.looks
    alone = trialcurve.predict(edited(study, prediction__target_events=285), data, compare=False)
    hundredth = np.sort((data["entry"] + data["time"])[data["event"]])[99]
    second = alone.target["time"][0]
    assert looks["time"].tolist() == approx([hundredth, second, second + 3, 40])
    assert looks["passed"].tolist() == [True, False, False, False] and alone.looks is None
    assert says(section(result).conclusion, "next", "look 2", second)


def test_each_models_date_is_its_own_forecast_and_disagreement_is_said():
    data = trial(cut=12)
    result = forecast(data, now=12, compare=True, method="analytic", model="lognormal")
    dates = result.by_model.set_index("model")["time"]
    alone = forecast(data, now=12, method="analytic")
    assert dates["weibull"] == approx(alone.target["time"][0], rel=1e-5)
    assert dates["weibull"] < result.target["lower"][0] and result.target["models_disagree"][0]
    assert says(section(result).conclusion, "disagree*", "interval", without=("not", "inside"))


def test_back_tests_are_the_forecasts_of_the_earlier_files():
    result = forecast(trial(), 200, compare=True)
    history = result.history
    first = history.iloc[0]
    then = forecast(trial(cut=first["cut"]), 200, now=first["cut"])
    assert len(history) == 5 and history["time"].iloc[-1] == result.target["time"][0]
    assert first["time"] == approx(then.target["time"][0])
    assert first["held"] == (first["check_lower"] <= first["check_actual"] <= first["check_upper"])
    texts = [block.text for block in section(result).blocks() if isinstance(block, Paragraph)]
    way = "later" if history["time"].iloc[-1] > first["time"] else "earlier"
    assert f"s {way}. " in texts[1]
    assert says(texts[1], in_order(history["held"][:4].sum(), 4), "forecasts", "interval")
    assert not result.target["models_disagree"][0]
    assert says(texts[0], ("inside", "within"), "interval", without=("disagree*", *NOT))


def test_a_stopped_forecast_says_what_it_lacks():
    job = ForecastJob(planned(200, now=21, model="weibull"), Files.of(trial(), None))
    job.advance()
    job.pause()
    result = job.result()
    assert result.by_model is None and "Stopped before" in said(result)
    assert section(result).blocks()


def test_the_sample_study_has_the_new_settings():
    settings = trialcurve.load_study(SAMPLES / "format-1-forecasts.json").prediction
    assert (settings.model, settings.last_visit, settings.report_delay) == (
        "weibull_cure",
        "data_cutoff",
        1.5,
    )


def test_conditional_power_takes_one_of_two_endpoints():
    study = edited(trialcurve.example_study("pfs_and_os"), simulation__trials=50)
    result = trialcurve.conditional_power(study, example_patients(study, True), compare=False)
    assert says(result.notes, "OS", ("alone", "only"), without="PFS")


@pytest.mark.parametrize("topic", ["fits", "prediction"])
def test_how_alpha_is_spent_has_no_bearing_on_a_forecast(topic):
    data, _ = running_trial({}, 14, seed=1)
    usual = edited(planned(200, model="weibull"), looks={"event_fractions": [0.7, 1]})
    custom = edited(usual, alpha=0.05, looks__spending="custom", looks__cumulative_alpha=[0, 0.05])
    assert section_of(topic, custom, data).conclusion == section_of(topic, usual, data).conclusion
