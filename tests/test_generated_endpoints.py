"""Any study of PFS and OS gives results in range, or a refusal of a known kind."""

import random
import re

import pytest

from tests.studies import EVERY_TEST, ILLNESS_DEATH
from tests.test_generated_studies import EXAMPLES, RANGE, check_answer, with_a_pin
from trialcurve import InputError, parse_study, simulated_patients
from trialcurve.data.source import DataFile, Files
from trialcurve.study.scenarios import ready_scenarios
from trialcurve.topics.registry import TOPICS

pytestmark = pytest.mark.usefixtures("short_checks")
REFUSALS = re.compile(
    "No model|cannot be reached|last tested|not expected before|never expected|no events|"
    "already has|runs to|one death rate|at a margin|tested again"
)
CURED = {
    "type": "mixture",
    "components": [
        {"share": 0.2, "curve": {"type": "never"}},
        {"share": 0.8, "curve": ILLNESS_DEATH},
    ],
}
RATIOS = [0.7, 0.6, 1, 1.2]
PLANS = [
    {"cutoff": {"events": 90}},
    {"cutoff": {"time": 30}, "looks": {"event_fractions": [0.5, 1], "futility": [0]}},
    {"cutoff": {"endpoint": "pfs", "events": 140}, "looks": {"interim": [{"events": 20}]}},
    {
        "cutoff": {"events": 110, "min_gap": 3},
        "looks": {
            "spending": "haybittle_peto",
            "interim": [
                {
                    "endpoint": "pfs",
                    "events": 60,
                    "efficacy": False,
                    "futility": {"hazard_ratio": 1},
                },
                {"endpoint": "pfs", "events": 120, "futility": {"conditional_power": 0.1}},
            ],
        },
    },
]
ENDPOINTS = [
    {"pfs": {"alpha_share": 0.3}, "os": {"alpha_share": 0.7, "spending": "pocock"}},
    {"pfs": {"alpha_share": 1, "looks": [1]}, "os": {"alpha_share": 0}},
    {"pfs": {"alpha_share": 0}, "os": {"alpha_share": 1}},
    {"pfs": {}},
    {"os": {}},
]


def awkward_study(seed):
    chooser = random.Random(seed)
    pick = chooser.choice
    medians = {"type": "medians", "pfs": pick([5, 0.5, 12]), "os": 12}
    control = [medians, medians | {"deaths_first": 0.1}, ILLNESS_DEATH | {"clock": "progression"}]
    ratios = {"type": "endpoint_ratios", "pfs": pick(RATIOS), "os": pick(RATIOS)}
    experimental = [ratios, ratios | {"delay": 3}, {"type": "medians", "pfs": 9, "os": 17}]
    dropout = pick([{}, {"dropout": {"type": "exponential", "rate": 0.004}}])
    study = {
        "format": 1,
        "control": {"events": pick([*control, CURED]), **dropout},
        "experimental": {"events": pick(experimental)},
        "recruitment": pick(
            [
                {"type": "linear", "patients": 200, "duration": 12},
                {"type": "poisson", "rate": 15, "duration": 14},
            ]
        ),
        "endpoints": pick(ENDPOINTS),
        "tests": chooser.sample(EVERY_TEST, pick([1, 2])),
        "simulation": {"trials": 20},
        "harm": {"deaths": [30, 60], "early": {"hazard_ratio": 2, "until": 2}},
        "uncertainty": [RANGE],
        "prediction": {"model": "weibull"},
        "sweep": {"inputs": [{"path": "alpha", "start": 0.01, "stop": 0.02, "steps": 2}]},
    }
    optional = {
        "switching": pick([{"share": 0.4}, {"share": 1, "hazard_ratio": 0.6}]),
        "margin": 1.3,
        "allocation_ratio": 2,
        "max_follow_up": 24,
        "start_date": "2027-01-01",
        "scenarios": ready_scenarios("months"),
        "solve": {"unknown": pick(["patients", "events", "time"]), "power": 0.6},
    }
    return study | pick(PLANS) | {k: v for k, v in optional.items() if chooser.random() < 0.4}


@pytest.mark.parametrize("key", TOPICS)
def test_awkward_studies_give_results_in_range_and_the_rest_a_known_refusal(key):
    """Each topic tries studies of its own, and may refuse at most three in four."""
    wanted = max(1, EXAMPLES // 3)
    answered = 0
    for attempt in range(4 * wanted):
        try:
            study = with_a_pin(parse_study(awkward_study(f"{key} {attempt}")))
            files = Files()
            if TOPICS[key].files:
                files = Files(DataFile(simulated_patients(study, layout="adtte", look=1), "adtte"))
            check_answer(key, study, files)
            answered += 1
        except InputError as error:
            assert REFUSALS.search(error.problem), error
        if answered == wanted:
            break
    assert answered == wanted
