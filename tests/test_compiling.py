"""A study compiles to one trial, whose protocol no other truth can move."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm

import trialcurve
from tests.commands import run_command
from tests.studies import STRATA, constant, edited
from tests.two_endpoints import EXAMPLE
from trialcurve.topics.registry import TOPICS
from trialcurve.topics.workspace import Workspace
from trialcurve.trial.compile import compile_study

DESIGN_EDITS = {
    "time_unit": "weeks",
    "start_date": "2031-05-01",
    "control": {"events": {"type": "medians", "pfs": 7, "os": 15}},
    "experimental": {"events": {"type": "endpoint_ratios", "pfs": 0.7, "os": 0.7}},
    "strata": [STRATA[1] | {"share": 1}],
    "switching": {"share": 0.5},
    "recruitment": {"type": "linear", "patients": 700, "duration": 18},
    "allocation_ratio": 2,
    "randomisation": "simple",
    "max_follow_up": 60,
    "cutoff": {"events": 450},
    "alpha": 0.05,
    "margin": 1.1,
    "target_power": 0.7,
    "tests": [{"type": "cox"}],
    "looks": {"interim": [{"events": 200}, {"events": 300}]},
    "endpoints": {"os": {}},
}
ONLY_IN_WORDS = {"format", "title", "authors", "from_example"}


def test_every_key_of_a_study_is_compiled_or_is_a_setting_of_a_topic():
    settings = {name for topic in TOPICS.values() for name in topic.settings}
    assert set(trialcurve.Study.model_fields) == {*DESIGN_EDITS, *settings, *ONLY_IN_WORDS}
    assert not settings & set(DESIGN_EDITS)


@pytest.mark.parametrize("key", DESIGN_EDITS)
def test_an_edit_of_the_design_is_never_answered_from_a_kept_result(key):
    study = edited(EXAMPLE, solve=None)
    other = edited(study, **{key: DESIGN_EDITS[key]})
    assert compile_study(other) != compile_study(study)
    workspace = Workspace()
    kept = workspace.task("trajectory", study)
    assert workspace.find("trajectory", edited(study, title="New", simulation__seed=5)) is kept
    assert workspace.find("trajectory", other) is not kept


def test_a_short_form_and_a_written_default_compile_to_the_same_hypothesis():
    short = edited(looks={"event_fractions": [0.5, 1], "futility": [0]})
    interim = [{"event_fraction": 0.5, "futility": {"z": 0}, "efficacy": True}]
    written = edited(looks={"interim": interim, "spending": "obrien_fleming"}, endpoints={"os": {}})
    assert compile_study(short).protocol.hypotheses == compile_study(written).protocol.hypotheses


@pytest.mark.parametrize("method", ["analytic", "simulation"])
def test_a_sweep_keeps_the_futility_boundary_of_the_plan(method):
    looks = {"event_fractions": [0.5, 1], "beta_spending": {"spending": "pocock"}}
    axis = {"path": "experimental.events.ratios[0]", "start": 0.6, "stop": 0.8, "steps": 2}
    study = edited(experimental__events=constant(0.72), tests=[{"type": "logrank"}], looks=looks)
    planned = trialcurve.design(study).looks
    swept = trialcurve.sweep(edited(study, sweep={"inputs": [axis], "method": method}))
    for ratio, power in zip((0.6, 0.8), swept.tables["sweep"]["power"], strict=True):
        # By Schoenfeld's approximation, with the first look's z on a grid.
        first, last = -np.log(ratio) * np.sqrt(planned["events"] / 4)
        z = np.linspace(planned["futility_z"][0], planned["z_bound"][0], 2001)
        wins_later = norm.sf(planned["z_bound"][1], last + (z - first) / 2**0.5, 0.5**0.5)
        wanted = norm.sf(z[-1] - first) + np.trapezoid(norm.pdf(z - first) * wins_later, z)
        assert power == approx(wanted, abs=0.002 if ratio == 0.6 else 0.01)


@pytest.mark.parametrize("study", [edited(), EXAMPLE], ids=["one endpoint", "two"])
def test_a_sweep_and_a_scenario_give_one_power_for_one_change(study):
    axis = {"path": "relative.hazard", "start": 1, "stop": 1.15, "steps": 2}
    study = edited(
        study,
        looks={"event_fractions": [0.4, 0.7, 1], "beta_spending": {}},
        cutoff={"time": 34},
        scenarios=[{"name": "Plan"}, {"name": "Weaker", "changes": {"relative.hazard": 1.15}}],
        sweep={"inputs": [axis]},
    )
    wanted = trialcurve.compare_scenarios(study).tables["power"]["power"].tolist()
    assert trialcurve.sweep(study).tables["sweep"]["power"].tolist() == approx(wanted, rel=1e-12)


def patients_without_an_effect(study, folder, options):
    trialcurve.save_study(edited(study, simulation__trials=20), folder / "study.json")
    line = f"simulate {folder}/study.json --no-effect --patients {folder}/patients.csv {options}"
    assert run_command(line).code == 0
    return pd.read_csv(folder / "patients.csv")


def test_patients_without_an_effect_are_cut_at_the_planned_looks(tmp_path):
    study = edited(looks={"event_fractions": [0.5, 1]}, cutoff={"time": 30})
    patients = patients_without_an_effect(study, tmp_path, "--look 1")
    assert patients["event"].sum() == trialcurve.design(study).looks["events"][0]


def test_patients_without_an_effect_keep_the_name_of_their_endpoint(tmp_path):
    cutoff = {"endpoint": "pfs", "events": 400}
    study = edited(EXAMPLE, looks=None, endpoints={"pfs": {}}, cutoff=cutoff, solve=None)
    assert set(patients_without_an_effect(study, tmp_path, "--adtte")["PARAMCD"]) == {"PFS"}
