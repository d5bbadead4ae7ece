"""Assurance against closed forms, quadrature and simulated trials."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import trialcurve
from tests.facts import NOT, in_order, says
from trialcurve import InputError, edit_study
from trialcurve.comparison.assurance import AssuranceJob
from trialcurve.model.uncertainty import Range
from trialcurve.planning.resizing import resized
from trialcurve.presentation.sections.assurance import section
from trialcurve.study.inputs import variable_inputs
from trialcurve.study.ranges import starting_range, uncertain_inputs, valid_end

RATIO, DELAY = "experimental.events.ratios[1]", "experimental.events.starts[1]"
ONLY_RATIO = "experimental.events.ratios[0]"
Z95 = stats.norm.ppf(0.95)


def ranged(*ranges, starts=(0, 4), ratios=(1, 0.75), **more):
    keys = ("path", "distribution", "lower", "upper")
    return trialcurve.parse_study(
        {
            "format": 1,
            "control": {"events": {"type": "exponential", "rate": math.log(2) / 12}},
            "experimental": {
                "events": {"type": "hazard_ratio", "starts": starts, "ratios": ratios}
            },
            "recruitment": {"type": "linear", "patients": 700, "duration": 14},
            "cutoff": {"events": 400},
            "uncertainty": [dict(zip(keys, own, strict=True)) for own in ranges],
            **more,
        }
    )


def proportional(lower, upper, **more):
    prior = (ONLY_RATIO, "lognormal", lower, upper)
    return ranged(prior, starts=[0], ratios=[math.sqrt(lower * upper)], **more)


def assurance_of(study):
    return trialcurve.assurance(study).assurance["assurance"][0]


def power_at(study, changes):
    return trialcurve.design(edit_study(study, changes)).tables["design"]["power"][0]


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("uniform", stats.uniform(2, 6)),
        ("normal", stats.norm(5, 3 / Z95)),
        ("lognormal", stats.lognorm(math.log(2) / Z95, scale=4)),
    ],
)
def test_a_range_has_the_quantiles_of_its_distribution(name, law):
    chances = np.array([0.001, 0.05, 0.3, 0.95])
    own = Range(path="x", distribution=name, lower=2, upper=8)
    assert own.quantile(chances) == approx(law.ppf(chances))


@pytest.mark.parametrize("seed", range(3))
def test_a_lognormal_ratio_has_the_closed_form(seed):
    """log HR estimate ~ N(mean, sd² + 4/events), with Schoenfeld's variance."""
    random = np.random.default_rng(seed)
    lower, upper = random.uniform(0.65, 0.8), random.uniform(0.85, 1.1)
    mean, sd, se = math.log(lower * upper) / 2, math.log(upper / lower) / (2 * Z95), 0.1
    expected = stats.norm.cdf((-mean - stats.norm.ppf(0.975) * se) / math.hypot(sd, se))
    assert assurance_of(proportional(lower, upper)) == approx(expected, abs=0.004)


def test_two_ranges_agree_with_quadrature_in_either_order_and_every_time():
    ranges = [(RATIO, "lognormal", 0.62, 0.92), (DELAY, "uniform", 1, 8)]
    study, sd = ranged(*ranges), math.log(0.92 / 0.62) / (2 * Z95)
    expected = sum(
        a
        * b
        * power_at(study, {RATIO: math.sqrt(0.62 * 0.92) * math.exp(sd * z), DELAY: 4.5 + 3.5 * x})
        for z, a in zip(*np.polynomial.hermite_e.hermegauss(9), strict=True)
        for x, b in zip(*np.polynomial.legendre.leggauss(4), strict=True)
    ) / (2 * math.sqrt(2 * math.pi))
    result = trialcurve.assurance(study)
    assert result.assurance["assurance"][0] == approx(expected, abs=0.002)
    assert result.assurance["assurance"][0] == assurance_of(ranged(*ranges[::-1]))
    ends = result.influence.set_index("path").loc[DELAY]
    assert ends["power_at_upper"] == approx(power_at(study, {DELAY: 8}))
    most = result.influence.set_index("path").loc[RATIO]
    powers = in_order(most["power_at_lower"], most["power_at_upper"])
    assert says(section(result).conclusion, "hazard ratio", "period 2", "most", powers)


def test_the_spread_and_the_band_are_those_of_the_range():
    study = proportional(0.6, 0.9)
    result = trialcurve.assurance(study)
    row = result.assurance.iloc[0]
    ends = [power_at(study, {ONLY_RATIO: ratio}) for ratio in (0.9, 0.6)]
    assert [row["lower"], row["upper"]] == approx(ends, abs=0.002)
    band = result.band.query("curve == 'experimental'")
    assert band["lower"].to_numpy() == approx(0.5 ** (0.9 * band["time"].to_numpy() / 12), abs=1e-3)


def test_bounds_and_margins_stay_as_planned_while_the_truth_varies():
    tests = [
        {"id": "late", "type": "fleming_harrington", "rho": 0, "gamma": 1},
        {"id": "rmst", "type": "rmst", "time": 15},
    ]
    median = "control.events.median"
    study = ranged(
        (median, "uniform", 8, 16),
        ratios=(1, 1),
        tests=tests,
        margin=1.3,
        looks={"event_fractions": [0.6, 1]},
        scenarios=[{"name": "short", "changes": {median: 8}}],
    )
    found = trialcurve.assurance(study).influence["power_at_lower"].tolist()
    assert found == approx(trialcurve.compare_scenarios(study).tables["power"]["power"].tolist())
    replanned = edit_study(study, {"control.events.rate": math.log(2) / 8})
    assert abs(found[1] - trialcurve.design(replanned).tables["power"]["power"][1]) > 0.01


def test_with_a_futility_look_it_is_the_share_of_simulated_successes():
    looks = {"event_fractions": [0.5, 1], "futility": [0.5]}
    study = ranged((RATIO, "uniform", 0.5, 0.9), looks=looks, simulation={"trials": 1000})
    shares = [
        trialcurve.simulate(edit_study(study, {RATIO: ratio, "simulation.seed": seed})).tables
        for seed, ratio in enumerate(np.linspace(0.52, 0.88, 10))
    ]
    simulated = np.mean([own["power"]["power"][0] for own in shares])
    assert assurance_of(study) == approx(simulated, abs=0.015)


def test_another_time_unit_converts_the_ranges_and_keeps_the_answer():
    study = ranged((DELAY, "uniform", 1, 8), ("control.events.rate", "lognormal", 0.04, 0.08))
    years = trialcurve.convert_study(study, "years")
    assert (years.uncertainty[0].upper, years.uncertainty[1].lower) == approx((8 / 12, 0.48))
    assert assurance_of(years) == approx(assurance_of(study), abs=1e-5)


def test_a_delay_may_be_from_zero_and_impossible_tails_are_cut_off_with_a_note():
    study = ranged((DELAY, "normal", 0, 6))
    result = trialcurve.assurance(study)
    assert result.notes[0].startswith("5% of the values") and result.draws[DELAY].min() > 0
    at_once = power_at(study, {"experimental.events.ratios": [0.75, 0.75]})
    assert result.influence["power_at_lower"][0] == approx(at_once, abs=1e-4)


def test_a_median_holds_whatever_shape_is_drawn():
    control = {"events": {"type": "weibull", "scale": 15, "shape": 1.2}}
    ranges = [("control.events.median", "uniform", 11.99, 12.01)]
    study = ranged(*ranges, ("control.events.shape", "uniform", 0.7, 2), control=control)
    band = trialcurve.assurance(study).band.query("curve == 'control'")
    assert np.interp(12, band["time"], band["lower"]) == approx(0.5, abs=0.005)


@pytest.mark.parametrize(
    ("ranges", "more", "cause"),
    [
        ([], {}, "at least one"),
        ([(RATIO, "uniform", 0.9, 0.6)], {}, "must end above"),
        ([(DELAY, "lognormal", 0, 6)], {}, "above 0"),
        ([(f"x{n}", "uniform", 0, 1) for n in range(9)], {}, "limit of 8"),
        ([("control.events.shape", "uniform", 1, 2)], {}, r"uncertainty\[0\].path: .* no number"),
        ([(RATIO, "normal", -0.2, 0.9)], {}, r"uncertainty\[0\].lower: .* cannot be"),
        ([(RATIO, "uniform", 0.6, 1), (RATIO[:-3] + ".1", "uniform", 0.6, 1)], {}, "two ranges"),
        (
            [
                ("control.events.rate", "uniform", 0.04, 0.08),
                ("control.events.median", "uniform", 9, 15),
            ],
            {},
            "cannot vary independently",
        ),
        (
            [("recruitment.patients", "uniform", 400, 710), ("cutoff.events", "uniform", 390, 700)],
            {
                "recruitment": {"type": "linear", "patients": 700, "duration": 1},
                "assurance": {"target": 0.8},
            },
            "Sizing sets",
        ),
        ([(RATIO, "uniform", 0.6, 1)], {"assurance": {"target": 0.01}}, "above alpha"),
        ([(RATIO, "uniform", 0.6, 1)], {"assurance": {"test": "gone"}}, "'gone'"),
    ],
)
def test_what_cannot_be_used_is_refused_with_its_cause(ranges, more, cause):
    with pytest.raises(InputError, match=cause):
        trialcurve.assurance(ranged(*ranges, **more))


def test_a_range_without_its_number_leaves_the_study_and_its_report_usable(tmp_path):
    study = ranged((DELAY, "uniform", 1, 8), starts=[0], ratios=[0.7], simulation={"trials": 100})
    (warning,) = trialcurve.write_report(
        trialcurve.convert_study(study, "days"), tmp_path / "r.xlsx"
    )
    assert says(warning, "uncertainty", "left out")


def test_the_sized_design_is_the_smallest_with_the_target():
    study = proportional(0.62, 0.92, assurance={"target": 0.8}, allocation_ratio=2, solve={})
    result = trialcurve.assurance(study)
    patients, unsized = int(result.sized["patients"][0]), {"assurance": None}
    assert patients % 3 == 0 and trialcurve.design(result.solved).design["patients"][0] == patients
    assert assurance_of(edit_study(result.solved, unsized)) == approx(result.sized["assurance"][0])
    fewer = assurance_of(edit_study(resized(study, patients - 3), unsized))
    assert fewer < 0.8 <= result.sized["assurance"][0]
    assert section(result).conclusion.startswith(f"{patients:,} patients and")


def test_no_size_passes_the_chance_that_the_treatment_works():
    result = trialcurve.assurance(proportional(0.6, 1.2, assurance={"target": 0.9}))
    works = stats.norm.cdf(-math.log(0.6 * 1.2) / 2 / (math.log(2) / (2 * Z95)))
    ceiling = result.sized["ceiling"][0]
    assert result.solved is None and works - 0.025 < ceiling < works
    assert says(section(result).conclusion, NOT, "logrank", in_order(0.9, ceiling))


def test_with_two_endpoints_each_claim_has_its_assurance_and_each_endpoint_its_band():
    study, path = trialcurve.example_study("pfs_and_os"), "experimental.events.os"
    own = {"path": path, "distribution": "uniform", "lower": 0.65, "upper": 0.85}
    result = trialcurve.assurance(edit_study(study, {"uncertainty": [own], "assurance.test": "OS"}))
    nodes, weights = np.polynomial.legendre.leggauss(5)
    powers = [
        trialcurve.design(edit_study(study, {path: 0.75 + 0.1 * x})).power["power"] for x in nodes
    ]
    assert result.assurance["test"].tolist() == ["PFS", "OS", "Both", "Either"]
    assert result.assurance["assurance"].to_numpy() == approx(weights @ powers / 2, abs=0.003)
    assert says(section(result).conclusion, "OS", result.assurance["assurance"][1], without="PFS")
    assert {"PFS over the ranges", "OS over the ranges"} <= {
        b.title for b in section(result).blocks()
    }


def test_a_stopped_run_says_so():
    job = AssuranceJob(proportional(0.6, 0.9, assurance={"target": 0.95}))
    job.advance()
    job.pause()
    assert job.result().notes[-1].startswith("Stopped") and job.result().sized is None


@pytest.mark.parametrize("name", ["crossing_curves", "cure_fraction", "progression", "pfs_and_os"])
def test_every_assumption_has_a_usable_starting_range(name):
    study = trialcurve.example_study(name)
    paths = variable_inputs(study)
    assert paths
    for path in paths:
        own = edit_study(study, {"uncertainty": [starting_range(study, path)]})
        (each,) = uncertain_inputs(own)
        assert valid_end(own, each, "lower") < valid_end(own, each, "upper")
