import math

import numpy as np
import pytest
from scipy.stats import norm

import trialcurve
from tests.facts import NOT, refused
from tests.studies import edited, power_of
from trialcurve.sizing.synopsis import new_study

PLAIN = {"control_median": 15, "hazard_ratio": 0.72, "recruitment_duration": 20, "follow_up": 14}


def test_proportional_hazards_need_about_schoenfelds_events():
    study = new_study(**PLAIN)
    schoenfeld = 4 * (norm.ppf(0.975) + norm.ppf(0.9)) ** 2 / math.log(0.72) ** 2
    assert study.cutoff.events == pytest.approx(schoenfeld, rel=0.01)
    assert study.from_example is None and not study.scenarios and study.control.dropout is None


@pytest.mark.parametrize("seed", range(12))
def test_a_new_study_is_sized_and_is_what_was_asked_for(seed):
    rng = np.random.default_rng(seed)
    unit, year = [("months", 12), ("weeks", 365.25 / 7), ("years", 1)][seed % 3]
    median, duration, follow_up = (rng.uniform([0.5, 1, 0.7], [3, 3, 2]) * year).tolist()
    pace = {"recruitment_rate": 400 / year} if seed % 2 else {"recruitment_duration": duration}
    power, dropout = rng.uniform([0.8, 0], [0.95, 0.1]).tolist()
    study = new_study(
        time_unit=unit,
        control_median=median,
        hazard_ratio=float(rng.uniform(0.55, 0.8)),
        delay=float(rng.choice([0, 0.25 * year])),
        follow_up=follow_up,
        dropout=dropout,
        power=power,
        allocation_ratio=int(rng.integers(1, 3)),
        analyses=1 + seed // 4,
        **pace,
    )
    result, recruitment = trialcurve.design(study), study.recruitment
    assert result.is_applied and power <= result.headline_power < power + 0.01
    assert result.design["time"][0] - recruitment.end == pytest.approx(follow_up, rel=0.05)
    assert study.control.events.median() == pytest.approx(median)
    assert study.experimental.dropout.distribution(year) == pytest.approx(dropout)
    assert recruitment.end == pytest.approx(
        recruitment.total * year / 400 if seed % 2 else duration
    )
    assert len(result.looks) == 1 + seed // 4


def test_pfs_alone_has_the_size_of_any_endpoint_with_its_curves():
    study, plain = new_study(**PLAIN, endpoint="pfs", os_median=30), new_study(**PLAIN)
    assert (study.recruitment, study.cutoff.events) == (plain.recruitment, plain.cutoff.events)
    assert study.endpoint == "pfs" and trialcurve.design(study).is_applied


@pytest.mark.parametrize("analyses", [1, 3])
def test_pfs_with_os_is_sized_to_show_both(analyses):
    both = {"endpoint": "pfs_and_os", "os_median": 26, "os_hazard_ratio": 0.76}
    study = new_study(**PLAIN, **both, analyses=analyses, power=0.8)
    result = trialcurve.design(study)
    assert result.is_applied and 0.8 <= result.claims.set_index("claim")["power"]["both"] < 0.805
    medians = [trialcurve.arm_curves(study, name)[1].median() for name in ("pfs", "os")]
    assert medians == pytest.approx([15 / 0.72, 26 / 0.76])


def test_non_inferiority_is_sized_against_its_margin():
    study = new_study(**PLAIN | {"hazard_ratio": 1, "margin": 1.3})
    assert study.cutoff.events == pytest.approx(4 * 3.2415**2 / math.log(1.3) ** 2, rel=0.02)


@pytest.mark.parametrize(
    ("changes", "path", "facts"),
    [
        ({"hazard_ratio": 1.1}, "hazard_ratio", ["below", "margin", 1]),
        (
            {"recruitment_rate": 30},
            "recruitment_duration",
            ["recruitment", ("either", "not both"), "pace"],
        ),
        ({"control_median": None}, "control_median", [("required", "need*")]),
        ({"power": 0.009}, "power", ["above", "alpha"]),
        ({"endpoint": "pfs"}, "os_median", [("required", "need*")]),
        ({"endpoint": "pfs", "os_median": 10}, "os_median", [NOT, "below", "PFS"]),
        ({"os_median": 30}, "os_median", ["OS", "control_median"]),
        ({"delay": 60}, "solve.power", ["power", NOT, "reach*"]),
        ({"hazard_ration": 0.7}, "hazard_ration", ["'hazard_ratio'"]),
    ],
)
def test_a_synopsis_that_cannot_be_sized_says_why(changes, path, facts):
    with refused(*facts, path=path):
        new_study(**PLAIN | changes)


@pytest.mark.parametrize("median", [9, 14, 21, 27])
def test_no_smaller_trial_has_the_power_with_that_follow_up(median):
    answers = {"hazard_ratio": 0.7, "delay": 3, "recruitment_duration": 18, "follow_up": 6}
    study = trialcurve.new_study(control_median=median, holds_follow_up=True, **answers)
    patients = study.recruitment.total - 2
    timed = edited(study, recruitment__patients=patients, cutoff={"time": 24}, solve=None)
    smaller = edited(timed, cutoff={"events": round(trialcurve.design(timed).row.events)})
    assert power_of(smaller)["Log-rank"] < 0.9 <= power_of(study)["Log-rank"]
