"""The families behind a forecast: their likelihoods, their draws, and the arms that they become."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, interpolate, optimize, stats

import trialcurve
from tests.facts import refused
from tests.running_trials import WEIBULL, cured, running_trial
from tests.studies import edited, section_of, study_of
from trialcurve import parse_curve
from trialcurve.forecasting.fitting import fit_likelihood
from trialcurve.forecasting.likelihood import Observations
from trialcurve.forecasting.models import MODELS

CURED = cured(0.3, {"type": "weibull", "scale": 10, "shape": 1.3})
HEAVY = {"type": "generalised_gamma", "theta": 6, "eta": 0.6, "rho": -1.0}
TIMES = np.array([0.3, 2, 7, 19, 60])


def sample(curve, size=500, seed=2, longest=60):
    rng = np.random.default_rng(seed)
    event, censored = parse_curve(curve).sample(rng, size), rng.uniform(0, longest, size)
    return Observations.of(np.minimum(event, censored), event < censored)


def frame(data):
    return pd.DataFrame({"time": data.time, "event": data.event})


@pytest.mark.parametrize("curve", [CURED, HEAVY], ids=["cured", "heavy"])
@pytest.mark.parametrize("model", MODELS)
def test_a_fit_is_a_study_curve_with_the_same_likelihood(model, curve):
    data = sample(curve)
    fit = fit_likelihood(model, data)
    arm = trialcurve.arm_curves(edited(control__events=fit.curve))[0]
    log_likelihood = np.log(arm.hazard(data.time[data.event])).sum()
    assert log_likelihood - arm.cumulative_hazard(data.time).sum() == approx(-fit.misfit, abs=1e-6)
    draws = fit.draws(np.random.default_rng(1), 3)
    assert len(draws) == 3
    for x in draws:
        assert fit.family.cumulative(x, TIMES) == approx(
            fit.family.build(x).cumulative_hazard(TIMES), rel=1e-6, abs=1e-9
        )


@pytest.mark.parametrize(
    ("model", "curve", "start", "distribution"),
    [
        ("weibull_cure", CURED, [0.3, 10, 1], lambda a, b: stats.weibull_min(b, scale=a)),
        ("lognormal_cure", CURED, [0.3, 2, 1], lambda a, b: stats.lognorm(b, scale=np.exp(a))),
        ("loglogistic_cure", CURED, [0.3, 10, 1], lambda a, b: stats.fisk(b, scale=a)),
        ("generalised_gamma", HEAVY, [6, 0.6, -1], lambda a, b, c: stats.gengamma(b, c, scale=a)),
    ],
)
def test_the_maximum_is_that_of_scipys_distributions(model, curve, start, distribution):
    data = sample(curve, 300)

    def misfit(x):
        share, rest = (x[0], x[1:]) if "cure" in model else (0, x)
        own = distribution(*rest)
        densities = (1 - share) * own.pdf(data.time[data.event])
        survivals = share + (1 - share) * own.sf(data.time[~data.event])
        return -np.log(densities).sum() - np.log(survivals).sum()

    best = optimize.minimize(misfit, start, method="Nelder-Mead")
    tables = trialcurve.fit_curves(study_of(), frame(data)).tables
    assert tables["models"].set_index("model")["log_likelihood"][model] == approx(
        -best.fun, abs=1e-4
    )
    estimates = tables["parameters"].query("model == @model")["estimate"]
    assert estimates.tolist() == approx(best.x, rel=5e-3)


def test_an_unclear_cured_share_is_drawn_as_its_posterior():
    data = running_trial({"events": {"type": "exponential", "rate": 0.06}}, 12, 1)[0]
    time, event = data["time"].to_numpy(), data["event"].to_numpy()
    share, rate = np.linspace(0, 0.9, 181)[:, None], np.geomspace(0.02, 2, 200)
    log_posterior = event.sum() * np.log((1 - share) * rate) - rate * time[event].sum()
    log_posterior += sum(np.log(share + (1 - share) * np.exp(-rate * t)) for t in time[~event])
    posterior = np.exp(log_posterior - log_posterior.max()).sum(axis=1) * (1 - share[:, 0]) ** 2
    expected = np.interp([0.1, 0.5, 0.9], posterior.cumsum() / posterior.sum(), share[:, 0])
    fit = fit_likelihood("exponential_cure", Observations.of(time, event))
    drawn = fit.draws(np.random.default_rng(1), 20_000)[:, -1]
    assert np.quantile(drawn, [0.1, 0.5, 0.9]) == approx(expected, abs=0.02)


def test_without_cure_the_share_is_zero_and_the_fit_is_the_plain_one():
    data = sample(WEIBULL | {"shape": 2}, longest=200)
    plain, cure = (fit_likelihood(name, data) for name in ("lognormal", "lognormal_cure"))
    assert cure.working[-1] == 0 and cure.aic == approx(plain.aic + 2, abs=1e-4)


def test_a_spline_is_the_integral_of_scipys_spline_and_then_level():
    knots, rates = [0, 3, 9, 20], [0.02, 0.1, 0.05, 0.01]
    curve = parse_curve({"type": "spline", "starts": knots, "rates": rates})
    spline = interpolate.make_interp_spline(knots, np.log(rates), bc_type=("natural", "clamped"))
    area = integrate.quad(lambda t: np.exp(spline(t)), 0, 20, points=knots)[0]
    assert curve.cumulative_hazard([20, 30]) == approx([area, area + 0.1])
    assert curve.hazard([*knots, 99]) == approx([*rates, 0.01])


def test_a_negative_rho_agrees_with_scipy_and_zero_is_refused():
    curve, other = parse_curve(HEAVY), stats.gengamma(0.6, -1, scale=6)
    assert curve.survival(TIMES) == approx(other.sf(TIMES))
    assert curve.density(TIMES) == approx(other.pdf(TIMES))
    assert curve.median() == approx(other.median())
    with refused(0.005, -0.005, 0, path="rho"):
        parse_curve(HEAVY | {"rho": 0})


@pytest.mark.parametrize("model", ["spline", "weibull_cure", "generalised_gamma"])
def test_a_new_fit_can_be_designed_with(model):
    fitted = trialcurve.fit_curves(study_of(), frame(sample(HEAVY))).curves[model]
    study = edited(control__events=fitted, cutoff={"events": 250})
    assert 0.5 < trialcurve.design(study).tables["design"]["power"][0] < 1


def test_a_life_table_gives_its_cured_share_back():
    times = np.arange(1.0, 50)
    table = pd.DataFrame({"time": times, "survival": parse_curve(CURED).survival(times)})
    fitted = trialcurve.fit_curves(study_of(), table).curves["weibull_cure"]
    assert fitted.components[0].share == approx(0.3, abs=1e-4)


def test_a_fit_checks_the_unit_against_the_studys_scale():
    in_years = frame(sample(WEIBULL, longest=20)).eval("time = time / 12")
    assert any("Which unit" in note for note in section_of("fits", edited(), in_years).notes)
