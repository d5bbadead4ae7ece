"""The curves of PFS and OS in an arm: from medians, hazard ratios and switching."""

import math

import numpy as np
import pytest
from pytest import approx

import trialcurve
from tests.facts import in_order, says
from tests.studies import ILLNESS_DEATH, edited, section_of
from tests.two_endpoints import EXAMPLE, TIMES, arms, medians, powers, ratios
from trialcurve.model.transitions import joint_times

CURED = {"share": 0.2, "curve": {"type": "never"}}


@pytest.mark.parametrize("share", [None, 0, 0.15, 0.5])
def test_an_arm_has_the_medians_that_were_entered(share):
    study = arms(medians(4.2, 11, deaths_first=share), ratios(1, 1))
    row = trialcurve.curves(study).tables["endpoints"].iloc[0]
    assert (row["median_pfs"], row["median_os"]) == approx((4.2, 11))


@pytest.mark.parametrize("delay", [0, 3])
@pytest.mark.parametrize(
    ("control", "tolerance"),
    [
        (medians(5, 13), 1e-12),
        (medians(5, 13, deaths_first=0.1), 2e-3),
        (ILLNESS_DEATH | {"death_rates": [0.02, 0.02, 0.01], "clock": "progression"}, 6e-3),
    ],
)
def test_both_hazard_ratios_hold(control, tolerance, delay):
    study = arms(control, ratios(0.62, 0.74, delay=delay))
    for name, ratio in (("pfs", 0.62), ("os", 0.74)):
        first, second = trialcurve.arm_curves(study, name)
        early = first.cumulative_hazard(np.minimum(TIMES, delay))
        wanted = np.exp(-early - ratio * (first.cumulative_hazard(TIMES) - early))
        assert second.survival(TIMES) == approx(wanted, abs=tolerance)


def test_the_correlation_is_fleischers_ratio_of_the_medians():
    table = trialcurve.curves(arms(medians(6, 15), medians(9, 12))).tables["endpoints"]
    assert table["correlation"].tolist() == approx([6 / 15, 9 / 12], abs=0.003)


@pytest.mark.parametrize("clock", ["randomisation", "progression"])
def test_drawn_patients_follow_both_curves(clock):
    model = ILLNESS_DEATH | {"clock": clock}
    mixed = {"type": "mixture", "components": [CURED, {"share": 0.8, "curve": model}]}
    study = arms(mixed, model, recruitment__patients=20_000)
    patients = trialcurve.simulated_patients(study)
    assert (patients["pfs_event_time"] <= patients["os_event_time"]).all()
    for arm, model in zip(("control", "experimental"), trialcurve.arm_curves(study), strict=True):
        spread = joint_times(model, np.random.default_rng(1).random((4, 20_000)))
        for name, evenly in zip(("pfs", "os"), spread, strict=True):
            drawn = patients.loc[patients["arm"] == arm, f"{name}_event_time"].to_numpy()
            wanted = trialcurve.arm_curves(study, name)[arm == "experimental"].survival(TIMES)
            for times in (drawn, evenly):
                found = (times[:, None] > TIMES).mean(axis=0)
                assert found == approx(wanted, abs=2 / math.sqrt(len(times)))


def test_switching_is_the_mixture_that_it_stands_for():
    mixture = trialcurve.example_study("treatment_switching")
    plain = mixture.control.events.components[1].curve
    entered = edited(mixture, control__events=plain, switching={"share": 0.5})
    assert trialcurve.design(entered).power["power"].tolist() == approx(
        trialcurve.design(mixture).power["power"].tolist()
    )


def test_switching_dilutes_os_and_leaves_pfs():
    study = edited(EXAMPLE, switching={"share": 0.3})
    table = trialcurve.switching_effect(study).tables["switching"]
    os, pfs = (table[table["test"] == name] for name in ("OS", "PFS"))
    assert os["hr"].iloc[0] == approx(0.71)
    assert (np.diff(os["hr"]) > 0).all() and (np.diff(os["power"]) < 0).all()
    assert np.ptp(pfs["power"]) < 0.05  # it only gets less alpha back
    own = os[os["share"] == 0.3].iloc[0]
    assert own["power"] == approx(powers(trialcurve.design(study))["os"])
    said = section_of("switching", study).conclusion
    assert says(said, "progression", "OS", "hazard ratio", in_order(0.71, own["hr"]))
