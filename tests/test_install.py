"""Other Pythons, other systems, and containers."""

import io
import os
import re
import runpy
import subprocess
import sys
import threading
import tomllib
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

import trialcurve
from benchmarks.release import running_from
from tests.facts import says
from tests.studies import patients, study_of
from trialcurve import InputError
from trialcurve.code_pages import print_with_stand_ins
from trialcurve.work import batches, processes
from trialcurve_ui.shell import health, launcher

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
problem = runpy.run_path(str(ROOT / "deploy" / "check_python.py"))["problem"]


def test_every_dependency_is_pinned_within_its_range():
    pins = dict(line.split("==") for line in (ROOT / "requirements.txt").read_text().split())
    ranges = {each.name: each.specifier for each in map(Requirement, PROJECT["dependencies"])}
    assert pins.keys() == ranges.keys()
    assert [name for name, version in pins.items() if version not in ranges[name]] == []


@pytest.mark.parametrize("minor", range(13, 17))
def test_make_accepts_the_pythons_that_the_package_does(minor):
    said = problem((3, minor), "Linux", "x86_64")
    assert (said is None) == (f"3.{minor}.1" in SpecifierSet(PROJECT["requires-python"]))
    assert said is None or says([said], f"3.{minor}", "Python")


def test_make_names_a_platform_without_wheels():
    assert problem((3, 15), "Darwin", "arm64") is None
    assert "Intel Macs" in problem((3, 15), "Darwin", "x86_64")
    assert "Windows on ARM64" in problem((3, 15), "Windows", "ARM64")
    assert "free-threaded" in problem((3, 15), "Linux", "x86_64", is_usual_build=False)


def test_a_pipe_in_code_page_1252_keeps_its_minus_signs(tmp_path):
    trialcurve.save_study(study_of(), tmp_path / "study.json")
    patients().assign(arm=lambda data: 1 - data["arm"]).to_csv(tmp_path / "data.csv", index=False)
    command = [sys.executable, "-m", "trialcurve", "analyse", "study.json", "--data", "data.csv"]
    environment = running_from(ROOT) | {"PYTHONIOENCODING": "cp1252"}
    printed = subprocess.check_output(command, cwd=tmp_path, env=environment).decode("cp1252")
    assert re.search(r"[ |]-4\.2\d", printed) and "?" not in printed and "\\u" not in printed


def test_what_a_code_page_lacks_stays_readable_and_distinct(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", stream)
    print_with_stand_ins()
    print("−1 ≥ α₁ × é Dvořák 对照", end="", flush=True)
    assert stream.buffer.getvalue().decode("cp1252") == r"-1 >= alpha1 × é Dvorák \u5bf9\u7167"


def test_a_coarse_processor_clock_does_not_make_batches_huge(monkeypatch):
    monkeypatch.setattr(batches.time, "thread_time", lambda: 0.0)

    def work(pieces):
        threading.Event().wait(0.01)
        return len(pieces)

    with ThreadPoolExecutor(1) as executor:
        running = batches.Batches(work, 1_000_000, executor)
        next(running.collect())
        running.pause()
        sizes = []
        while not sizes:
            sizes = list(running.collect())
        running.pause()
    assert sizes[0] <= 8


@pytest.mark.skipif(sys.platform != "linux", reason="needs control groups")
@pytest.mark.parametrize(("quota", "workers"), [("150000 100000", 2), ("max 100000", 8)])
def test_workers_follow_a_containers_quota_on_a_large_host(monkeypatch, quota, workers):
    from loky.backend import context

    file, exists = "/sys/fs/cgroup/cpu.max", os.path.exists
    monkeypatch.delenv("TRIALCURVE_THREADS", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)))
    monkeypatch.setattr(os.path, "exists", lambda path: path == file or exists(path))
    monkeypatch.setattr(context, "open", lambda *_: io.StringIO(quota), raising=False)
    assert processes.worker_count() == workers


class OnlyUnderApps(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200 if self.path == "/apps/trials/_stcore/health" else 404)
        self.end_headers()


def test_the_health_check_asks_where_the_server_says_it_listens(tmp_path, monkeypatch):
    monkeypatch.setenv("TRIALCURVE_ADDRESS_FILE", str(tmp_path / "address"))
    assert not health.is_healthy()
    with HTTPServer(("127.0.0.1", 0), OnlyUnderApps) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        health.write_address("0.0.0.0", server.server_port, "")
        assert not health.is_healthy()
        health.write_address("0.0.0.0", server.server_port, "/apps/trials/")
        assert health.is_healthy()
        server.shutdown()
    assert not health.is_healthy()


def test_a_bad_port_in_the_environment_is_named(monkeypatch):
    monkeypatch.setenv("STREAMLIT_SERVER_PORT", "http")
    with pytest.raises(InputError, match="STREAMLIT_SERVER_PORT"):
        launcher._port_of_the_environment()
