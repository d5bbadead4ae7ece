import math

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import trialcurve
from tests.studies import CURVES, ILLNESS_DEATH, edited
from trialcurve import InputError, parse_curve
from trialcurve.simulation.draw import block_generator
from trialcurve.simulation.inversion import Sampler, tabulated

TIMES = np.array([0.4, 2.5, 7.0, 13.0, 40.0])
every_curve = pytest.mark.parametrize("data", CURVES, ids=lambda data: data["type"])


def area(function, end, kinks=()):
    return integrate.quad(
        function, 0, end, points=[k for k in kinks if 0 < k < end] or None, limit=300, epsabs=1e-11
    )[0]


@pytest.mark.parametrize(
    ("data", "other"),
    [
        (CURVES[1], stats.weibull_min(0.4, scale=20)),
        (CURVES[2], stats.lognorm(0.3, scale=math.exp(2.5))),
        (CURVES[3], stats.fisk(1.7, scale=12)),
        (CURVES[4], stats.gompertz(0.8, scale=20)),
        (CURVES[6], stats.gengamma(2, 0.7, scale=8)),
    ],
)
def test_families_agree_with_scipy(data, other):
    curve = parse_curve(data)
    assert curve.survival(TIMES) == approx(other.sf(TIMES), rel=1e-10)
    assert curve.density(TIMES) == approx(other.pdf(TIMES), rel=1e-10)


@every_curve
def test_hazard_quantile_and_rmst_agree_with_survival(data):
    curve = parse_curve(data)
    assert area(curve.hazard, 13, curve.kinks()) == approx(curve.cumulative_hazard(13), abs=1e-7)
    assert area(curve.survival, 30, curve.kinks()) == approx(curve.rmst(30), abs=1e-7)
    assert curve.distribution(curve.quantile([0.01, 0.3, 0.7])) == approx([0.01, 0.3, 0.7])
    assert curve.through(9, 0.6).survival(9) == approx(0.6)


@every_curve
def test_far_tails_stay_finite(data):
    curve = parse_curve(data)
    assert not np.isnan([curve.hazard([0, 1e4, 1e9]), curve.cumulative_hazard([0, 1e4, 1e9])]).any()


@every_curve
def test_the_sampling_table_is_within_a_millionth(data):
    curve = parse_curve(data)
    table, times = tabulated(curve), np.geomspace(1e-6, 200, 5000)
    assert np.exp(-table.level_at(times)) == approx(curve.survival(times), abs=1e-6)
    drawn = Sampler([table]).draw(block_generator(1, 0), np.zeros((1, 2000), np.uint8))[0]
    assert curve.survival(drawn) == approx(
        curve.survival(curve.sample(block_generator(1, 0), 2000)), abs=2e-6
    )


@pytest.mark.parametrize("clock", ["randomisation", "progression"])
def test_illness_death_agrees_with_direct_integration(clock):
    curve = parse_curve(ILLNESS_DEATH | {"clock": clock})
    death, progression, after = (
        parse_curve({"type": "piecewise", "starts": curve.starts, "rates": rates})
        for rates in (curve.death_rates, curve.progression_rates, curve.death_rates_after)
    )
    for t in TIMES:

        def progressed_at(s, t=t):
            lives = (
                after.survival(t - s)
                if clock == "progression"
                else after.survival(t) / after.survival(s)
            )
            return death.survival(s) * progression.density(s) * lives

        expected = (
            death.survival(t) * progression.survival(t),
            area(progressed_at, t, [3, 8, t - 3, t - 8]),
        )
        assert curve.occupancy(t) == approx(expected, abs=1e-10)


def one_period(death, progression, after):
    rates = {
        "death_rates": [death],
        "progression_rates": [progression],
        "death_rates_after": [after],
    }
    return parse_curve({"type": "illness_death", "starts": [0], **rates})


def test_illness_death_with_equal_zero_and_immediate_rates():
    assert one_period(0, 0.1, 0.1).survival(TIMES) == approx(stats.gamma(2, scale=10).sf(TIMES))
    assert one_period(0, 0, 0).survival(TIMES) == approx(1)
    for rate in ("immediate", 1e11):
        assert one_period(0.5, rate, 0.07).survival(TIMES) == approx(np.exp(-0.07 * TIMES))


def test_a_median_on_a_plateau_is_never_reached():
    halves = [{"share": 0.5, "curve": curve} for curve in ({"type": "never"}, CURVES[0])]
    curve = parse_curve({"type": "mixture", "components": halves})
    assert curve.median() == math.inf
    with pytest.raises(InputError, match="never falls to 50%"):
        curve.through(12)


@every_curve
def test_a_hazard_ratio_scales_any_control_curve(data):
    control, experimental = trialcurve.arm_curves(edited(control__events=data))
    assert experimental.hazard(TIMES) == approx(control.hazard(TIMES) * [1, 1, 0.6, 0.6, 0.6])
    assert experimental.distribution(experimental.quantile(0.55)) == approx(0.55)


def test_conditional_draws_forget_the_past_of_an_exponential():
    drawn = parse_curve(CURVES[0]).sample(np.random.default_rng(2), 5000, survived=10)
    assert stats.kstest(drawn - 10, stats.expon(scale=1 / 0.06).cdf).pvalue > 0.01


def test_states_add_up_to_survival():
    tables = trialcurve.curves(
        edited(trialcurve.example_study("treatment_switching"), times=[5, 20])
    ).tables
    alive = tables["states"].groupby(["arm", "time"])[["share", "share_of_survivors"]].sum()
    assert alive["share"].to_numpy() == approx(tables["curves"]["survival"])
    assert alive["share_of_survivors"].to_numpy() == approx(1)
    assert tables["curves"]["progression_free"][0] == approx(2 ** (-5 / 24 - 5 / 5))


def test_a_curve_beyond_floating_point_is_refused_and_not_refined_for_ever():
    control = {"type": "gompertz", "theta": 2, "eta": 1}
    effect = {"type": "hazard_ratio", "starts": [0, 400], "ratios": [0, 1]}
    with pytest.raises(InputError, match="too abruptly"):
        trialcurve.design(edited(control__events=control, experimental__events=effect))
