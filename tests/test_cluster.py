"""Dask clusters on loopback that work, fail at once, or fail halfway."""

import json
import logging
import pickle
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

import trialcurve
from tests.facts import NOT, in_order, says
from tests.studies import LOG_RANK, edited
from trialcurve import InputError, cli
from trialcurve.comparison.sweep import SweepJob
from trialcurve.report import terminal
from trialcurve.work import batches, remote
from trialcurve.work.cluster import Cluster, ClusterError
from trialcurve.work.jobs import run_to_end

distributed = pytest.importorskip("distributed")

ALPHAS = {"path": "alpha", "start": 0.01, "stop": 0.05, "steps": 6}
SWEEP = {"inputs": [ALPHAS], "method": "simulation"}
STUDY = edited(tests=[LOG_RANK], simulation__trials=600, sweep=SWEEP)


def local_cluster(workers, processes=False):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=processes,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=logging.CRITICAL,
    )


@pytest.fixture(scope="module")
def swept():
    return trialcurve.sweep(STUDY).sweep


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setenv("TRIALCURVE_DASK_WAIT", "1")


@pytest.fixture
def closed_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{reserved.getsockname()[1]}"


@pytest.fixture
def one_batch_at_a_time(monkeypatch):
    """So that a cluster can fail between any two points."""
    monkeypatch.setattr(Cluster, "width", 1)
    monkeypatch.setattr(batches, "_BATCH_SECONDS", 0)
    monkeypatch.setattr(batches, "_STEP_SECONDS", 0.002)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    trialcurve.save_study(STUDY, tmp_path / "study.json")

    def command(name, *options):
        line = ["trialcurve", name, str(tmp_path / "study.json"), "--json", *options]
        monkeypatch.setattr(sys, "argv", line)
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return (ended.value.code, *capsys.readouterr())

    return command


def test_a_cluster_gives_the_local_result_though_a_worker_is_lost(caplog):
    study, lost = edited(STUDY, simulation__trials=8000), threading.Event()
    with local_cluster(2, processes=True) as cluster:

        def lose_a_worker(progress):
            if 0 < progress.done < progress.total and not lost.is_set():
                lost.set()
                cluster.workers[0].process.process._process.kill()

        address = cluster.scheduler_address
        there = trialcurve.sweep(study, scheduler=address, progress=lose_a_worker)
    assert lost.is_set() and there.sweep.equals(trialcurve.sweep(study).sweep)
    assert "runs here" not in caplog.text


@pytest.mark.parametrize("no_effect", [False, True])
def test_a_simulation_on_a_cluster_has_the_same_trials(no_effect):
    study = edited(simulation__trials=700, looks={"event_fractions": [0.6, 1]})
    with local_cluster(1) as cluster:
        there = trialcurve.simulate(study, no_effect=no_effect, scheduler=cluster.scheduler_address)
        assert cluster.workers[0].state.executed_count > 1
    here = trialcurve.simulate(study, no_effect=no_effect)
    assert there.per_trial().equals(here.per_trial()) and there.to_json() == here.to_json()


@pytest.mark.parametrize(
    ("failure", "words"), [("workers", "has no workers"), ("scheduler", "stopped answering")]
)
def test_a_failure_halfway_keeps_the_points_that_are_done(
    impatient, one_batch_at_a_time, swept, failure, words
):
    with local_cluster(1) as dask, Cluster(dask.scheduler_address) as cluster:
        job = SweepJob(STUDY, cluster)
        done = job.advance().done
        job.pause()
        dask.scale(0) if failure == "workers" else dask.close()
        while failure == "workers" and dask.scheduler.workers:
            threading.Event().wait(0.05)
        with pytest.raises(ClusterError, match=f"{words}|No Dask scheduler") as raised:
            run_to_end(job)
        kept = job.result().sweep.dropna()
        assert 0 < done <= len(kept) < len(swept) and kept.equals(swept[: len(kept)])
        raised.value.run_here()
        assert run_to_end(job).sweep.equals(swept)


def test_a_port_that_never_speaks_is_given_up(impatient):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with Cluster(address) as cluster, pytest.raises(ClusterError, match="No Dask scheduler"):
            trialcurve.sweep(STUDY, executor=cluster)


def test_a_script_is_warned_and_gets_its_result(impatient, closed_port, swept, caplog):
    assert trialcurve.sweep(STUDY, scheduler=closed_port).sweep.equals(swept)
    assert says(caplog.messages, NOT, "scheduler", closed_port, "here")


def test_a_worker_with_other_code_does_no_work(monkeypatch):
    theirs = remote.build()
    parcel = remote.Parcel(partial(pytest.fail, "it ran"))
    parcel._arguments = ("0.9 (00000000)", parcel._arguments[1])
    assert pickle.loads(pickle.dumps(parcel)) == (theirs, None)

    monkeypatch.setattr("trialcurve.work.cluster.build", lambda: "0.9 (00000000)")
    with local_cluster(1) as dask, Cluster(dask.scheduler_address) as cluster:
        error = cluster.submit(abs, -1).exception()
    assert says([error.problem], in_order("0.9 (00000000)", "worker", theirs))


def test_a_stopped_run_leaves_nothing_on_the_cluster():
    with local_cluster(0) as dask, Cluster(dask.scheduler_address) as cluster:
        futures, tasks = [cluster.submit(abs, -1) for _ in range(3)], dask.scheduler.tasks
        assert any(len(tasks) == 3 or threading.Event().wait(0.05) for _ in range(100))
        assert all(future.cancel() for future in futures)
        assert any(not tasks or threading.Event().wait(0.05) for _ in range(100))


@pytest.mark.parametrize("name", ["sweep", "simulate"])
def test_a_command_refuses_or_goes_on_here(impatient, closed_port, command, name):
    code, out, err = command(name, "--scheduler", closed_port)
    assert (code, out) == (2, "") and "No Dask scheduler answers" in err and "--or-here" in err
    code, out, err = command(name, "--scheduler", closed_port, "--or-here")
    assert (code, out) == command(name)[:2] and "The rest runs here." in err


def test_a_command_prints_the_points_that_are_done(
    impatient, one_batch_at_a_time, command, swept, monkeypatch
):
    with local_cluster(1) as dask:
        advance = SweepJob.advance

        def advance_and_fail(job):
            progress = advance(job)
            dask.close()
            return progress

        monkeypatch.setattr(SweepJob, "advance", advance_and_fail)
        code, out, _ = command("sweep", "--scheduler", dask.scheduler_address)
    powers = [row["power"] for row in json.loads(out)["sweep"]]
    assert (code, powers[0], powers[-1]) == (2, swept["power"][0], None)


@pytest.mark.parametrize(("typed", "agrees"), [("", True), ("n", False)])
def test_a_terminal_is_asked(monkeypatch, capsys, typed, agrees):
    for stream in (sys.stdin, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: True)
    monkeypatch.setattr("builtins.input", lambda: typed)
    assert terminal.agrees_to_run_here("It is down.", False) is agrees
    assert "Run the rest here?" in capsys.readouterr().err


def test_a_callers_own_executor_is_not_waited_for_in_silence(monkeypatch, caplog, swept):
    monkeypatch.setattr(batches, "_SILENT_SECONDS", 0.1)
    with ThreadPoolExecutor(1) as executor:
        pause = threading.Event().wait
        executor.submit(lambda: any(caplog.records or pause(0.05) for _ in range(200)))
        assert trialcurve.sweep(STUDY, executor=executor).sweep.equals(swept)
    assert "may have no workers" in caplog.text


def test_bad_settings_are_named(monkeypatch):
    with Cluster("nonsense://") as cluster, pytest.raises(InputError, match="nonsense"):
        cluster.submit(abs, -1).result()
    monkeypatch.setenv("TRIALCURVE_DASK_WAIT", "soon")
    with pytest.raises(InputError, match="TRIALCURVE_DASK_WAIT"):
        Cluster("nonsense://")
