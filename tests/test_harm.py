"""Thresholds that rule out harm to survival."""

import numpy as np
import pytest
from pytest import approx

import trialcurve
from tests.facts import NOT, refused, says
from tests.studies import edited, section_of

POLARIX = {"deaths": [60, 89, 110, 131, 178], "margin": 1.3, "plausible": 0.8}
EXAMPLE = edited(
    trialcurve.example_study("pfs_and_os"),
    harm={"deaths": [70, 150], "early": {"hazard_ratio": 1.5, "until": 4}},
    experimental__events__os=0.85,
    switching__share=0.6,
    allocation_ratio=2,
)


def test_the_thresholds_are_those_of_monitos_for_polarix():
    result = trialcurve.rule_out_harm(trialcurve.parse_study({"format": 1, "harm": POLARIX}))
    table = result.tables["thresholds"]
    assert table["hr_threshold"].tolist() == approx([1.114, 1.050, 1.021, 1.001, 0.969], abs=5e-4)
    assert table["false_positive"].tolist() == approx([0.275, 0.157, 0.103, 0.067, 0.025], abs=5e-4)
    assert table["pass_plausible"][:4].tolist() == approx([0.9] * 4)
    assert says(result.notes[0], "need*", "arms", "recruitment")


@pytest.mark.parametrize(
    ("column", "changes"),
    [
        ("pass_study", {}),
        ("pass_without_switching", {"switching": None}),
        (
            "pass_early_harm",
            {
                "switching": None,
                "experimental__events": {
                    "type": "hazard_ratio",
                    "starts": [0, 4],
                    "ratios": [1.5, 0.85],
                },
            },
        ),
    ],
)
def test_the_chance_of_passing_is_that_of_simulated_cox_estimates(column, changes):
    study = edited(EXAMPLE, switching=None) if column == "pass_early_harm" else EXAMPLE
    result = trialcurve.rule_out_harm(study)
    truth = edited(EXAMPLE, endpoints=None, looks=None, tests=[{"type": "cox"}], **changes)
    passes = []
    for row in result.thresholds.itertuples():
        trials = trialcurve.simulate(edited(truth, cutoff={"events": row.deaths})).per_trial()
        passes.append(trials["cox:estimate"] < row.hr_threshold)
        assert column != "pass_study" or trials["time"].mean() == approx(row.time, rel=0.01)
    assert np.mean(passes, axis=1) == approx(result.thresholds[column].to_numpy(), abs=0.015)
    assert np.all(passes, axis=0).mean() == approx(result.overall[column][0], abs=0.015)


def test_the_wording_gives_each_threshold_with_its_date():
    study = edited(EXAMPLE, start_date="2027-03-01")
    table, section = trialcurve.rule_out_harm(study).thresholds, section_of("harm", study)
    text = " ".join(block.text for block in section.parts["Wording for the protocol"]())
    assert len(table) == len(study.harm.deaths)
    for row in table.itertuples():
        assert f"{row.hr_threshold:.3f}" in text and f"{row.date:%b %Y}" in text
    assert says(section.conclusion, table["pass_study"].iloc[-1], "pass*", without=NOT)


def test_deaths_that_never_come_are_refused():
    with refused(655, "deaths", NOT, path="harm.deaths"):
        trialcurve.rule_out_harm(edited(EXAMPLE, harm__deaths=[70, 655]))


def test_deaths_to_come_are_dated_from_the_last_recorded_look():
    study = edited(EXAMPLE, harm={"deaths": [70, 150, 300]})
    planned = trialcurve.rule_out_harm(study).tables["thresholds"]
    assert "time_from_last_look" not in planned
    late = planned["time"][1] + 4
    looks = [
        {"endpoint": name, "events": events, "z": 1, "time": late}
        for name, events in (("pfs", 320), ("os", 150))
    ]
    found = trialcurve.rule_out_harm(edited(study, monitoring={"looks": looks})).tables[
        "thresholds"
    ]
    wanted = [np.nan, np.nan, planned["time"][2] + 4]
    assert found["time_from_last_look"].tolist() == approx(wanted, nan_ok=True)
    assert found["time"].equals(planned["time"])
