import json
import signal
import subprocess
import sys

import pandas as pd
import pytest

import trialcurve
from tests.commands import run_command
from tests.studies import constant, edited
from trialcurve import qualification
from trialcurve.monitoring.example_data import example_patients

# What a released version offers. A name may be added here, never removed.
PUBLIC = """Curve InputError Result Study __version__ analyse arm_curves compare_scenarios
conditional_power convert_study curves design edit_study example_study fit_curves load_study
monitor parse_curve parse_study power_by_t_star predict rebuild_patients save_study simulate
simulated_patients sweep trade_off trajectory write_report assurance compare_designs new_study
pin_design rule_out_harm switching_effect trace_picture"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = edited(
        simulation__trials=300, sweep={"inputs": [{"path": "alpha", "start": 0.01, "stop": 0.05}]}
    )
    trialcurve.save_study(study, "study.json")
    example_patients(study, interim=True).to_csv("data.csv")
    return run_command


@pytest.mark.parametrize(
    ("command", "table", "columns"),
    [
        ("curves", "curves", "time arm survival hazard cumulative_hazard"),
        ("trajectory", "trajectory", "time patients events hr schoenfeld_power frontier_power"),
        ("simulate", "power", "test power mc_se failed"),
        ("design", "design", "patients events time power"),
        ("scenarios", "tests", "test worst_case max_regret assurance"),
        ("sweep", "sweep", "x test power"),
        ("analyse --data data.csv", "tests", "test estimate se z p p_two_sided"),
        ("fit --data data.csv", "models", "model aic bic weight"),
        ("predict --data data.csv", "target", "time lower upper date"),
        (
            "conditional-power --data data.csv",
            "summary",
            "mean_events mean_patients mean_time target_missed",
        ),
    ],
)
def test_each_command_prints_json_and_text(run, command, table, columns):
    code, out, _ = run(f"{command} study.json --json")
    assert code == 0 and set(columns.split()) <= set(json.loads(out)[table][0])
    code, out, _ = run(f"{command} study.json")
    assert code == 0 and out.splitlines()[0].endswith(".") and "───" in out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("curves nothing.json", "Cannot read"),
        ("curves data.csv", "not a study file"),
        ("analyse study.json", "--data"),
        ("report study.json --out r.txt", ".pdf"),
        ("report study.json --out no/r.html --section design", "Cannot write"),
        ("report study.json --out r.html --section nope", "No section"),
    ],
)
def test_a_refusal_is_exit_2_and_one_message(run, line, message):
    code, out, error = run(line)
    assert (code, out) == (2, "") and message in error


def test_simulate_writes_its_trials_and_patients(run):
    assert run("simulate study.json --per-trial t.csv --patients p.csv --patient-trials 2")[0] == 0
    assert (len(pd.read_csv("t.csv")), len(pd.read_csv("p.csv"))) == (300, 1200)


def test_design_is_checked_unless_told_not_to(run):
    assert "simulated_power" in json.loads(run("design study.json --json")[1])["design"][0]
    assert "not yet checked" in run("design study.json --no-check")[1]


def test_monitor_records_one_look_after_another(run):
    plan = edited(looks={"event_fractions": [0.5, 1]}, experimental__events=constant(1))
    trialcurve.save_study(plan, "plan.json")
    for events in (190, 380):
        cut = edited(plan, looks=None, cutoff__events=events)
        trialcurve.simulated_patients(cut, [1]).to_csv(f"{events}.csv")
    assert run("monitor plan.json --data 190.csv --record 1.json")[1].startswith("Continue: z is")
    code, _, error = run("monitor 1.json --data 190.csv")
    assert code == 2 and "already had 190" in error
    assert run("monitor 1.json --data 380.csv --final --record 2.json")[0] == 0
    tables = json.loads(run("monitor 2.json --json")[1])
    assert [row["decision"] for row in tables["looks"][:2]] == ["continue", "no_rejection"]
    assert trialcurve.load_study("plan.json").monitoring is None


def test_ctrl_c_prints_the_trials_so_far(run, monkeypatch):
    from trialcurve.simulation.records import Records

    powers = Records.powers
    monkeypatch.setattr(
        Records, "powers", lambda self: signal.raise_signal(signal.SIGINT) or powers(self)
    )
    trialcurve.save_study(edited(simulation__trials=2_000_000), "long.json")
    code, out, _ = run("simulate long.json --json")
    assert code == 130 and 0 < json.loads(out)["summary"][0]["trials"] < 2_000_000


def test_validate_passes_here_and_fails_on_a_miss(run, monkeypatch):
    code, out, _ = run("validate --json")
    assert code == 0 and len(json.loads(out)["checks"]) > 100
    case = qualification._cases()[0]
    case["expect"][0]["values"]["survival"] += 1e-6
    monkeypatch.setattr(qualification, "_cases", lambda: [case])
    code, out, _ = run("validate --out miss.pdf")
    assert code == 1 and out.startswith("FAILED: 1 of")


def test_the_public_names_are_all_there_without_streamlit():
    assert sorted(trialcurve.__all__) == sorted(PUBLIC.split())
    code = "import sys; from trialcurve import *; sys.exit('streamlit' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
