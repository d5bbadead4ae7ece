import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

import trialcurve
from tests.studies import LOG_RANK, by_test, edited
from trialcurve import InputError
from trialcurve.comparison.scenarios import never_better
from trialcurve.planning.power import design_power
from trialcurve.study.examples import EXAMPLES
from trialcurve.work.cluster import dask_executor

DELAY = {"path": "experimental.events.starts[1]", "start": 2, "stop": 8, "steps": 4}
RATIO = {"path": "experimental.events.ratios[1]", "start": 0.5, "stop": 0.8, "steps": 4}


def test_summaries_follow_from_the_powers(delayed):
    tables = trialcurve.compare_scenarios(delayed).tables
    grid, tests = (
        tables["power"].pivot(index="scenario", columns="test", values="power"),
        tables["tests"].set_index("test"),
    )
    late = edited(
        experimental__events={"type": "hazard_ratio", "starts": [0, 8], "ratios": [1, 0.55]}
    )
    assert grid.loc["Effect from month 8"].to_dict() == approx(design_power(late))
    assert tests["worst_case"].to_dict() == grid.min().to_dict()
    assert tests["assurance"].to_dict() == approx(
        ((grid.sum() + grid.loc["As planned"]) / 5).to_dict()
    )
    assert tests["max_regret"].to_dict() == approx(
        grid.rsub(grid.max(axis=1), axis=0).max().to_dict()
    )


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name != "non_inferiority"])
def test_the_never_better_arm_is_never_better(name):
    control, experimental = trialcurve.arm_curves(never_better(trialcurve.example_study(name)))
    times = np.linspace(0, 100, 500)
    assert (experimental.survival(times) <= control.survival(times) + 1e-12).all()
    assert experimental.hazard(15) < control.hazard(15)


def test_tests_that_reward_early_harm_are_flagged_and_simulation_agrees(delayed):
    result = trialcurve.compare_scenarios(delayed)
    flagged = by_test(result.tables["tests"], "exceeds_alpha")
    assert list(flagged[flagged].index) == ["FH(0,1)", "MaxCombo"] and len(result.notes) == 2
    simulated = trialcurve.simulate(never_better(delayed)).tables["power"]["power"]
    assert result.tables["tests"]["never_better_rejection"].to_numpy() == approx(
        simulated, abs=0.01
    )


@pytest.mark.parametrize(
    ("across", "column"), [("worst_case", "worst_case"), ("average", "assurance")]
)
def test_solving_across_scenarios(across, column):
    solved = trialcurve.design(edited(solve={"across": across, "test": "Modest"})).solved
    assert (
        0.9
        <= by_test(trialcurve.compare_scenarios(solved).tables["tests"], column)["Modest"]
        < 0.902
    )


def test_a_sweep_point_is_the_edited_study(delayed):
    table = trialcurve.sweep(edited(sweep={"inputs": [DELAY, RATIO]})).tables["sweep"]
    assert by_test(table.query("x == 4 and y == 0.6")).to_dict() == approx(design_power(delayed))


def test_sweeping_a_median_and_a_share():
    study = trialcurve.example_study("responders")
    inputs = [
        {"path": "control.events.median", "start": 10, "stop": 12, "steps": 2},
        {"path": "experimental.events.components[0].share", "start": 0.3, "stop": 0.5, "steps": 2},
    ]
    table = trialcurve.sweep(edited(study, sweep={"inputs": inputs})).tables["sweep"]
    assert by_test(table.query("x == 12 and y == 0.3")).to_dict() == approx(design_power(study))
    assert table["power"].notna().all()


def test_invalid_points_are_blank_and_explained():
    result = trialcurve.sweep(edited(tests=[LOG_RANK], sweep={"inputs": [DELAY | {"start": 0}]}))
    assert result.tables["sweep"]["power"].isna().tolist() == [True, False, False, False]
    assert "0 follows 0" in result.notes[0]
    with pytest.raises(InputError, match="no number at 'nothing'"):
        trialcurve.sweep(edited(sweep={"inputs": [DELAY | {"path": "nothing"}]}))


@pytest.fixture(scope="module")
def simulated():
    study = edited(
        tests=[LOG_RANK],
        simulation__trials=3000,
        sweep={"inputs": [DELAY, RATIO], "method": "simulation"},
    )
    return study, trialcurve.sweep(study).tables["sweep"]


def test_any_executor_gives_the_local_result(simulated):
    with ThreadPoolExecutor(3) as executor:
        assert (
            trialcurve.sweep(simulated[0], executor=executor).tables["sweep"].equals(simulated[1])
        )


def test_a_dask_cluster_gives_the_local_result_though_a_worker_is_lost(simulated):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    lost = threading.Event()
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:

        def lose_a_worker(progress):
            if 0 < progress.done < progress.total and not lost.is_set():
                lost.set()
                cluster.workers[0].process.process._process.kill()

        with dask_executor(cluster.scheduler_address) as executor:
            result = trialcurve.sweep(simulated[0], executor=executor, progress=lose_a_worker)
    assert lost.is_set() and result.tables["sweep"].equals(simulated[1])
