"""Judging a patient file against the thresholds that rule out harm."""

import json
import math

import pytest
from pytest import approx
from scipy.stats import norm
from statsmodels.duration.hazard_regression import PHReg

import trialcurve
from tests.commands import run_command
from tests.facts import NOT, in_order, refused, says
from tests.studies import constant, edited, section_of
from tests.two_endpoints import EXAMPLE

STUDY = edited(harm={"deaths": [70, 110, 180]})


def file_of(ratio, deaths):
    study = edited(experimental__events=constant(ratio), cutoff={"events": deaths})
    return trialcurve.simulated_patients(study, [1])[["arm", "time", "event"]]


def interim_threshold(deaths):
    return 0.8 * math.exp(norm.ppf(0.9) * 2 / math.sqrt(deaths))


def last_threshold(deaths):
    return 1.3 * math.exp(norm.ppf(0.025) * 2 / math.sqrt(deaths))


@pytest.mark.parametrize(
    ("deaths", "said", "look", "threshold"),
    [
        (75, None, 1, interim_threshold),
        (110, None, 2, interim_threshold),
        (150, None, 2, interim_threshold),
        (150, "final", 3, last_threshold),
        (175, None, 3, last_threshold),
        (175, 2, 2, interim_threshold),
        (260, None, 3, last_threshold),
    ],
)
def test_the_threshold_is_that_of_the_look_at_its_actual_deaths(deaths, said, look, threshold):
    file = file_of(1.7, deaths)
    row = trialcurve.rule_out_harm(STUDY, file, look=said).tables["observed"].iloc[0]
    cox = PHReg(file["time"], (file[["arm"]] == "experimental") * 1.0, file["event"], ties="efron")
    assert (row["look"], row["deaths"], row["passed"]) == (look, deaths, False)
    assert row["estimate"] == approx(math.exp(cox.fit().params[0]))
    assert row["hr_threshold"] == approx(threshold(deaths))


@pytest.mark.parametrize(
    ("ratio", "deaths", "facts", "without"),
    [
        (0.5, 110, ["look 2", "passed"], NOT),
        (1.7, 110, ["look 2", NOT, "passed"], ()),
        (0.5, 180, [1.3, "ruled out"], NOT),
        (1.7, 180, [1.3, NOT, "ruled out"], ()),
    ],
)
def test_the_sentence_follows_the_verdict(ratio, deaths, facts, without):
    file = file_of(ratio, deaths)
    row = trialcurve.rule_out_harm(STUDY, file).tables["observed"].iloc[0]
    section = section_of("observed_harm", STUDY, file)
    evidence = in_order(deaths, row["estimate"], row["hr_threshold"])
    assert says(section.conclusion, *facts, evidence, without=without) and section.is_unblinded


@pytest.mark.parametrize("endpoints", [None, {"pfs": {}}])
def test_deaths_are_read_whichever_endpoint_is_tested(endpoints):
    file = trialcurve.simulated_patients(EXAMPLE, layout="adtte", look=1)
    study = edited(EXAMPLE, harm={"deaths": [170, 400]}, data__where={"PARAMCD": "PFS"})
    if endpoints:
        study = edited(study, endpoints=endpoints, looks=None, cutoff__endpoint="pfs", solve=None)
    deaths = len(file.query("PARAMCD == 'OS' and CNSR == 0"))
    assert trialcurve.rule_out_harm(study, file).tables["observed"]["deaths"][0] == deaths
    unmarked = trialcurve.rule_out_harm(study, file_of(1, 100))
    assert says(unmarked.notes, "taken to be deaths", "check")


def test_what_cannot_be_judged_is_refused():
    file = file_of(1, 70)
    with refused("1 to 3", 4):
        trialcurve.rule_out_harm(STUDY, file, look=4)
    with refused("no hazard ratio", "no event"):
        trialcurve.rule_out_harm(
            STUDY, file.assign(event=file["event"] * (file["arm"] == "control"))
        )


def test_the_command_judges_a_file_only_if_it_has_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trialcurve.save_study(STUDY, "study.json")
    file_of(0.5, 150).to_csv("data.csv", index=False)
    planned = json.loads(run_command("harm study.json --json").printed)
    judged = json.loads(run_command("harm study.json --data data.csv --look final --json").printed)
    assert "observed" not in planned and judged["thresholds"] == planned["thresholds"]
    assert judged["observed"][0]["hr_threshold"] == approx(last_threshold(150))
