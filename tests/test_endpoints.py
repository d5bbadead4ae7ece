"""Testing PFS and OS in one trial: the claims, their power and what is said of them."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import trialcurve
from tests.facts import NOT, in_order, refused, says
from tests.studies import EVERY_TEST, STRATA, edited, section_of
from tests.two_endpoints import EXAMPLE, TIMES, arms, medians, powers, ratios
from trialcurve import InputError
from trialcurve.planning.correlation import influence_correlation
from trialcurve.planning.schedule import Schedule
from trialcurve.presentation import describe_endpoints
from trialcurve.presentation.statement import statement
from trialcurve.sizing.check import Check
from trialcurve.sizing.design import checked
from trialcurve.study.inputs import changed
from trialcurve.trial.compile import protocol_of
from trialcurve.trial.other_truths import null_truth


@pytest.mark.parametrize(
    ("changes", "path", "facts"),
    [
        (
            {"control__events": medians(16, 15)},
            "control.events.pfs",
            [in_order("PFS", 16, "OS", 15)],
        ),
        (
            {"control__events": medians(3, 30, deaths_first=0.7)},
            "control.events.deaths_first",
            ["most", 0.5],
        ),
        (
            {"experimental__events": ratios(0.3, 1)},
            "experimental.events",
            [in_order("raise", "PFS", "lower", "OS")],
        ),
        (
            {"control__events": {"type": "exponential", "rate": 0.1}},
            "control.events",
            ["'Exponential'", NOT],
        ),
        (
            {"experimental__events": {"type": "hazard_ratio", "starts": [0], "ratios": [0.7]}},
            "experimental.events",
            ["hazard ratios", "PFS", "OS"],
        ),
        ({"endpoints__os__alpha_share": 0.7}, "endpoints.pfs.alpha_share", ["shares", 1, 0.9]),
        (
            {"endpoints__os__looks": [3], "endpoints__pfs__looks": [2]},
            "endpoints.pfs.looks",
            ["look 1", "no endpoint"],
        ),
        ({"endpoints__os__looks": [1, 2]}, "endpoints.pfs.looks", ["final", "no endpoint"]),
        ({"endpoints__pfs__looks": [1, 2, 4]}, "endpoints.pfs.looks", ["PFS", "look 4", 3]),
        ({"endpoints__pfs__test": "Cox"}, "endpoints.pfs.test", ["PFS", "'Cox'", NOT]),
        ({"harm__deaths": [90, 60]}, "harm.deaths", ["order", 60, 90]),
        ({"harm__plausible": 1.4}, "harm.plausible", [in_order(1.4, "below", EXAMPLE.harm.margin)]),
    ],
)
def test_bad_input_says_what_to_change(changes, path, facts):
    with refused(*facts, path=path):
        edited(EXAMPLE, **changes)


FUTILITY = [
    {"endpoint": "pfs", "events": 200, "efficacy": False, "futility": {"hazard_ratio": 0.85}},
    {"endpoint": "os", "events": 280, "futility": {"conditional_power": 0.3}},
]
DESIGNS = {
    "split": {},
    "sequence": {"endpoints__pfs__alpha_share": 1, "endpoints__os__alpha_share": 0},
    "futility": {"looks__interim": FUTILITY},
    "own tests": {
        "experimental__events": ratios(0.68, 0.7, delay=2),
        "tests": EVERY_TEST,
        "endpoints__pfs__test": "MaxCombo",
        "endpoints__os__test": "rmst",
        "endpoints__os__spending": "pocock",
    },
    "close endpoints in strata": {
        "control__events": medians(8, 11, deaths_first=0.3),
        "experimental__events": ratios(0.78, 0.76),
        "strata": [
            STRATA[1] | {"share": 0.6},
            {"name": "ill", "share": 0.4, "control": {"events": medians(4, 6)}},
        ],
        "tests": [{"type": "cox", "stratified": True}],
        "allocation_ratio": 2,
    },
    "beta spending": {"looks__beta_spending": {"spending": "pocock"}},
    "a hazard ratio rule before the test exists": {
        "tests": [{"type": "logrank"}, {"type": "rmst", "time": 14}],
        "endpoints__pfs__test": "rmst",
        "looks__interim": [FUTILITY[0], {"endpoint": "pfs", "events": 460}],
    },
    "a hazard ratio rule, and a test that never exists": {
        "tests": [{"type": "logrank"}, {"type": "rmst", "time": 30}],
        "endpoints__pfs__test": "rmst",
        "looks__interim": [FUTILITY[0], {"endpoint": "pfs", "events": 460}],
    },
    "OS timed by PFS": {"endpoints": None},
}


@pytest.mark.parametrize("name", DESIGNS)
def test_the_formula_agrees_with_simulation(name):
    base = edited(EXAMPLE, experimental__events=ratios(0.74, 0.76), simulation__trials=12_000)
    study = edited(base, **DESIGNS[name])
    planned, simulated = trialcurve.design(study), trialcurve.simulate(study)
    assert powers(simulated).tolist() == approx(powers(planned).tolist(), abs=0.017)
    for table, column, gap in (
        ("endpoint_looks", "events", 1.5),
        ("looks", "cumulative_futility", 0.015),
    ):
        found, wanted = (own.tables[table][column].tolist() for own in (simulated, planned))
        assert found == approx(wanted, abs=gap)


def test_the_tests_are_as_correlated_as_in_simulation():
    study = edited(EXAMPLE, experimental__events=ratios(0.7, 0.8), simulation__trials=10_000)
    trials = trialcurve.simulate(study).per_trial()
    protocol = protocol_of(study)
    schedule = Schedule.as_planned(protocol)
    planned = influence_correlation(schedule, protocol.hypotheses, [(), ()])[1, -1]
    assert np.corrcoef(trials["PFS:z"], trials["OS:z"])[0, 1] == approx(planned, abs=0.025)


def test_one_look_is_a_bivariate_normal_integral():
    endpoints = {"pfs": {"alpha_share": 0.4}, "os": {"alpha_share": 0.6}}
    study = arms(medians(6, 10), ratios(0.8, 0.8), looks=None, endpoints=endpoints)
    protocol = protocol_of(study)
    schedule = Schedule.as_planned(protocol)
    rho = influence_correlation(schedule, protocol.hypotheses, [(), ()])[0, 1]
    mean, sd = np.transpose(
        [
            (m.mean[0, 0], m.covariance[0, 0, 0] ** 0.5)
            for m in (schedule.statistic(each).moments for each in protocol.hypotheses)
        ]
    )
    limits = (stats.norm.isf([0.01, 0.015]) - mean) / sd
    neither = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(limits)
    assert powers(trialcurve.design(study))["either"] == approx(1 - neither, abs=2e-4)


def test_pfs_alone_is_the_plain_study_of_its_curves():
    looks = {"event_fractions": [0.5, 1], "futility": [0]}
    alone = edited(
        EXAMPLE, endpoints={"pfs": {}}, cutoff={"endpoint": "pfs", "events": 300}, looks=looks
    )
    plain = edited(
        alone,
        endpoints=None,
        cutoff={"events": 300},
        control__events={"type": "exponential", "rate": math.log(2) / 6},
        experimental__events={"type": "hazard_ratio", "starts": [0], "ratios": [0.68]},
    )
    named = edited(alone, endpoints__pfs__looks=[1, 2])
    wanted = trialcurve.design(plain).power["power"][0]
    assert powers(trialcurve.design(alone))["pfs"] == approx(wanted)
    assert powers(trialcurve.design(named))["pfs"] == approx(wanted)
    assert says(section_of("design", alone, checks=False).conclusion, "300 PFS events", "power")


def test_the_time_unit_changes_no_claim():
    study = arms(
        medians(5, 12, deaths_first=0.1), ratios(0.75, 0.78, delay=2), switching={"share": 0.4}
    )
    in_days = trialcurve.design(trialcurve.convert_study(study, "days"))
    assert powers(in_days).tolist() == approx(powers(trialcurve.design(study)).tolist(), abs=2e-5)


@pytest.mark.parametrize(
    ("claim", "unknown"),
    [
        ("both", "patients"),
        ("os", "events"),
        ("pfs", "events"),
        ("either", "patients"),
        ("os", "time"),
    ],
)
def test_the_solved_design_just_gives_its_claim_the_power(claim, unknown):
    result = trialcurve.design(
        edited(EXAMPLE, solve={"claim": claim, "unknown": unknown, "power": 0.88})
    )
    assert 0.88 <= powers(result)[claim] < 0.883
    if claim == "pfs":
        assert result.solved.cutoff == EXAMPLE.cutoff


def test_an_endpoint_without_an_effect_is_named_as_the_obstacle():
    with refused("OS", "no benefit", path="solve.power", without="PFS"):
        trialcurve.design(arms(medians(6, 15), ratios(0.7, 1), solve={}))


@pytest.mark.parametrize("effect", [ratios(1, 1), ratios(0.5, 1), ratios(1, 0.6)])
def test_no_true_hypothesis_is_rejected_more_often_than_alpha(effect):
    found = powers(trialcurve.design(arms(medians(6, 15), effect)))
    false = [name for name in ("pfs", "os") if effect[name] == 1]
    error = found["either" if len(false) == 2 else false[0]]
    assert 0.022 < error < 0.0252


@pytest.mark.parametrize("effect", [ratios(0.68, 0.71), medians(9, 19)])
def test_a_relative_change_reaches_both_endpoints(effect):
    study = arms(medians(6, 15), effect, switching={"share": 0.3, "hazard_ratio": 0.7})
    for name in ("pfs", "os"):
        first, second = trialcurve.arm_curves(changed(study, {"relative.effect": 0}), name)
        assert second.survival(TIMES) == approx(first.survival(TIMES))
    first, second = trialcurve.arm_curves(changed(study, {"relative.delay": 5}), "pfs")
    assert (second.hazard([4, 6]) < first.hazard([4, 6]) - 1e-9).tolist() == [False, True]


def test_scenarios_and_sweeps_are_by_claim():
    sweep = {"inputs": [{"path": "experimental.events.os", "start": 0.71, "stop": 0.9, "steps": 2}]}
    study = edited(EXAMPLE, sweep=sweep)
    wanted = powers(trialcurve.design(study)).tolist()
    for table in (trialcurve.sweep(study).sweep[:4], trialcurve.compare_scenarios(study).power):
        assert table["test"].tolist() == ["PFS", "OS", "Both", "Either"]
        assert table["power"].tolist() == approx(wanted)


def test_the_sentences_give_the_figures_of_the_tables():
    result = trialcurve.design(EXAMPLE)
    section, found = section_of("design", EXAMPLE, checks=False), powers(result)
    figures = in_order(found["pfs"], found["os"], found["both"])
    assert says(section.conclusion, 660, figures, in_order("PFS", "OS", "both"))
    text = " ".join(block.text for block in section.parts["Protocol wording"]())
    assert says(text, "alpha", in_order(0.005, 0.02), in_order("PFS", "OS"))
    assert says(text, "median*", in_order("PFS", 6, "OS", 15))
    assert set(result.endpoint_looks["endpoint"]) == {"pfs", "os"}
    for row in result.endpoint_looks.itertuples():
        assert f"z ≥ {row.z_bound:.3f}" in text and f"z ≥ {row.z_bound_recycled:.3f}" in text


def test_the_null_of_a_margin_is_on_its_edge_whoever_switches():
    study = edited(EXAMPLE, margin=1.3, switching={"share": 0.6, "hazard_ratio": 0.4})
    protocol = protocol_of(study)
    null = null_truth(protocol, protocol.strategies[0])
    for name in ("pfs", "os"):
        first, second = null.population(name).event_curves()
        assert second.hazard(TIMES) == approx(1.3 * first.hazard(TIMES))


def test_own_values_of_alpha_are_worded_as_each_endpoint_spends_them():
    study = edited(EXAMPLE, looks__spending="custom", looks__cumulative_alpha=[0.001, 0.01, 0.025])
    spent = trialcurve.design(study).endpoint_looks["cumulative_alpha"]
    assert spent[:2].tolist() == approx([0.0005, 0.005])
    protocol = protocol_of(study)
    assert says(
        describe_endpoints.testing_words(protocol, protocol.hypotheses[0]),
        "alpha",
        in_order("10%", "100%"),
    )


def test_a_synopsis_takes_the_alpha_of_pfs_as_a_protocol_gives_it():
    answers = {"endpoint": "pfs_and_os", "control_median": 6.5, "hazard_ratio": 0.7}
    answers |= {
        "os_median": 13,
        "os_hazard_ratio": 0.7,
        "recruitment_duration": 14,
        "follow_up": 20,
    }
    assert trialcurve.new_study(**answers, pfs_alpha=0.0095).endpoints.os.alpha_share == 0.62
    with pytest.raises(InputError, match="at most alpha"):
        trialcurve.new_study(**answers, pfs_alpha=0.2)


@pytest.mark.parametrize(
    ("error", "is_within_error", "exceeds"),
    [(0.024, False, False), (0.0265, True, False), (0.03, False, True)],
)
def test_the_statement_says_how_the_simulated_error_stands_to_alpha(
    error, is_within_error, exceeds
):
    result = trialcurve.design(EXAMPLE)
    checks = {
        row.test: Check(20_000, row.power, row.power, 0.025, error)
        for row in result.power.itertuples()
    }
    text = statement(checked(result, checks["Both"], checks, []))[-1]
    assert says(text, "type I error", error)
    denial = in_order(error, NOT)
    assert says(text, error, "within", "simulation error", 0.025, without=denial) == is_within_error
    assert says(text, error, ("exceed*", "above"), 0.025, without=denial) == exceeds


def test_no_robustness_is_claimed_without_scenarios():
    assert says(section_of("scenarios", EXAMPLE).conclusion, "no scenarios")


def test_an_endpoints_last_look_cannot_show_it_if_that_is_for_futility_only():
    study = edited(EXAMPLE, **{"looks.interim[1].efficacy": False}, simulation__trials=500)
    for result in (trialcurve.design(study), trialcurve.simulate(study)):
        first, last = result.endpoint_looks.query("endpoint == 'pfs'").itertuples()
        assert math.isnan(last.z_bound) and math.isnan(last.z_bound_recycled)
        assert 0.3 < first.cumulative_power == approx(powers(result)["pfs"])


def test_an_endpoint_whose_only_look_is_for_futility_is_never_shown():
    looks = {"interim": FUTILITY[:1]}
    study = edited(EXAMPLE, looks=looks, endpoints__pfs__looks=[1], simulation__trials=200)
    for result in (trialcurve.design(study), trialcurve.simulate(study)):
        assert powers(result)["pfs"] == approx(0, abs=1e-9)


def test_a_stop_for_futility_ends_the_trial_though_alpha_has_been_passed():
    always_futile = {"endpoint": "os", "events": 220, "futility": {"z": 9}}
    study = edited(EXAMPLE, looks={"interim": [always_futile]}, endpoints__pfs__looks=[1])
    simulated = trialcurve.simulate(edited(study, simulation__trials=500))
    for result in (trialcurve.design(study), simulated):
        by_look = result.endpoint_looks.query("endpoint == 'os'")["cumulative_power"].tolist()
        assert powers(result)["pfs"] > 0.5
        # Only a trial in which OS is shown at once escapes the rule.
        assert by_look[1] == approx(by_look[0]) and by_look[0] < 0.5
    stopped = simulated.looks["cumulative_futility"][0]
    assert stopped > 0.5
    assert simulated.power["expected_events"][0] <= 220 * stopped + 440 * (1 - stopped)


def test_neither_endpoint_has_events_after_the_longest_follow_up():
    study = edited(EXAMPLE, looks=None, endpoints__pfs__looks=None, cutoff={"time": 100})
    study = edited(study, control__dropout=None, experimental__dropout=None, max_follow_up=9)
    events = trialcurve.simulate(edited(study, simulation__trials=200)).endpoint_looks["events"]
    expected = [
        sum(330 * (1 - arm.survival(9)) for arm in trialcurve.arm_curves(study, endpoint))
        for endpoint in ("pfs", "os")
    ]
    assert events.tolist() == approx(expected, abs=4)  # the standard error is 0.9
