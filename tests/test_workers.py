"""Long work in worker processes. Each script runs in a process of its own, as a user's would."""

import os
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from trialcurve.work import pool
from trialcurve.work.batches import Batches

OPENING = """
import os, psutil, trialcurve
from tests.studies import LOG_RANK, edited
from trialcurve.work.pool import WORKERS
study = edited(tests=[LOG_RANK], simulation__trials=30_000)
def workers():
    return [p for p in psutil.Process().children() if "popen_loky" in " ".join(p.cmdline())]
"""


def start(tmp_path, body):
    """The script has no main guard."""
    (tmp_path / "script.py").write_text(OPENING + textwrap.dedent(body))
    paths = [str(Path(__file__).parents[1]), *sys.path]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths), "TRIALCURVE_THREADS": "2"}
    command = [sys.executable, tmp_path / "script.py"]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def run(tmp_path, body):
    script = start(tmp_path, body)
    try:
        assert script.wait(180) == 0
    finally:
        script.kill()


def test_workers_give_what_threads_give_and_a_killed_one_loses_nothing(tmp_path):
    run(
        tmp_path,
        """
        interim = trialcurve.simulated_patients(edited(cutoff={"events": 200}))
        few = edited(study, simulation__trials=1000)
        axis = {"path": "alpha", "start": 0.01, "stop": 0.05, "steps": 2}
        def everything():
            return [
                trialcurve.predict(few, interim).to_json(),
                trialcurve.conditional_power(few, interim, compare=False).to_json(),
                trialcurve.sweep(edited(few, sweep={"inputs": [axis]})).to_json(),
            ]
        trials, others = trialcurve.simulate(study).per_trial(), everything()
        assert workers() == [], "a short run started processes"

        WORKERS.start().join()
        assert everything() == others
        assert max(worker.nice() for worker in workers()) > psutil.Process().nice()
        killed = []
        def kill_one(progress):
            if not killed:
                killed.append(progress.finished)
                workers()[0].kill()
        assert trialcurve.simulate(study, progress=kill_one).per_trial().equals(trials)
        assert killed == [False]
        WORKERS.start().join()
        assert WORKERS.has_processes
        """,
    )


def test_a_long_run_gets_workers_and_none_outlives_a_killed_program(tmp_path):
    script = start(
        tmp_path,
        """
        def report(progress):
            if WORKERS.has_processes:
                print("started", flush=True)
        trialcurve.simulate(edited(simulation__trials=5_000_000), progress=report)
        """,
    )
    try:
        assert script.stdout.readline() == "started\n"
        children = psutil.Process(script.pid).children(recursive=True)
    finally:
        script.kill()
    alive = psutil.wait_procs(children, timeout=20)[1]
    assert len(children) >= 2 and [p for p in alive if p.status() != psutil.STATUS_ZOMBIE] == []


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_forked_children_work_after_a_simulation(tmp_path):
    run(
        tmp_path,
        """
        from concurrent.futures import ProcessPoolExecutor
        from multiprocessing import get_context
        axis = {"path": "alpha", "start": 0.01, "stop": 0.05, "steps": 3}
        sweep = {"inputs": [axis], "method": "simulation"}
        few = edited(study, simulation__trials=500, sweep=sweep)
        power, swept = trialcurve.simulate(few).power, trialcurve.sweep(few).sweep
        with ProcessPoolExecutor(2, get_context("fork")) as executor:
            assert trialcurve.sweep(few, executor=executor).sweep.equals(swept)
            assert executor.submit(trialcurve.simulate, few).result().power.equals(power)
        """,
    )


def test_a_child_of_the_users_own_pool_ends_after_long_work(tmp_path):
    run(
        tmp_path,
        """
        from multiprocessing import get_context
        def work():
            os.environ["TRIALCURVE_THREADS"] = "1"
            WORKERS.start().join()
        if __name__ == "__main__":
            child = get_context("spawn").Process(target=work)
            child.start()
            child.join(30)
            has_ended = not child.is_alive()
            child.kill()
            assert has_ended
        """,
    )


def test_a_new_run_goes_before_one_that_has_had_its_turns(monkeypatch):
    monkeypatch.setenv("TRIALCURVE_THREADS", "1")
    monkeypatch.setattr(pool, "WORKERS", pool.Workers())
    gate, order, old, new = threading.Event(), [], pool.Lane(), pool.Lane()
    futures = [old.submit(gate.wait) for _ in range(2)]
    futures += [old.submit(order.append, "old") for _ in range(2)]
    futures += [new.submit(order.append, "new") for _ in range(2)]
    gate.set()
    for future in futures:
        future.result()
    assert order == ["new", "new", "old", "old"]


def test_a_paused_run_leaves_nothing_queued_and_goes_on_where_it_stopped():
    gate, seen = threading.Event(), []

    def work(pieces):
        seen.extend(pieces)
        assert pieces.start == 0 or gate.wait()
        return list(pieces)

    with ThreadPoolExecutor(1) as executor:
        batches = Batches(work, 500, executor)
        collected = [piece for batch in batches.collect() for piece in batch]
        batches.pause()
        gate.set()
        assert executor.submit(lambda: list(seen)).result() == [0, 1]
        while not batches.finished:
            collected += [piece for batch in batches.collect() for piece in batch]
    assert collected == list(range(500))


def test_a_server_that_ends_does_not_wait_for_workers_to_start(tmp_path):
    run(
        tmp_path,
        """
        import functools, time
        starter = WORKERS.start(functools.partial(time.sleep, 3600))
        while len(workers()) < 2:
            time.sleep(0.05)
        time.sleep(0.2)
        WORKERS.end_with_the_server()
        starter.join()
        assert not WORKERS.has_processes
        """,
    )
