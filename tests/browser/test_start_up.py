import os
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

from benchmarks.release import running_from
from tests.browser.driver import CHECKOUT, App, free_port, serve, started

INSTALLED = os.environ.get("TRIALCURVE_COMMAND")
OWN_COMMAND = Path(sys.executable).with_name("trialcurve")


@pytest.mark.parametrize("way", ["command", "streamlit"])
def test_a_cold_server_serves_a_deep_link_on_loopback_only(browser, tmp_path, way):
    port = free_port()
    command, folder = {
        "command": ([INSTALLED or OWN_COMMAND, "--no-browser", "--port"], tmp_path),
        "streamlit": (
            [sys.executable, "-m", "streamlit", "run", "app.py", "--server.port"],
            CHECKOUT,
        ),
    }[way]
    environment = running_from(CHECKOUT) if way == "command" and not INSTALLED else os.environ
    options = {"cwd": folder, "env": environment, "stdout": subprocess.DEVNULL}
    with started([*command, str(port)], port, **options) as (url, server):
        app = App(browser, f"{url}/trajectories")
        expect(app.conclusion).to_contain_text("Power is")
        assert app.go("Report").download("PDF").startswith(b"%PDF")
        assert {c.laddr.ip for c in server.net_connections()} == {"127.0.0.1"}
        assert all(r.startswith(("http://127.0.0.1", "data:", "blob:")) for r in app.requests)
        app.context.close()


def test_the_study_outlives_a_server_restart(browser):
    port = free_port()
    with serve(port) as (url, _):
        app = App(browser, f"{url}/trajectories").enter("Patients", 720)
    with serve(port):
        app.page.reload()
        expect(app.field("Patients")).to_have_value("720")
    app.context.close()


def test_plots_and_downloads_work_under_a_base_path(browser):
    with serve(base="/trialcurve") as (url, _):
        app = App(browser, url).go("Population")
        expect(app.page.locator(".main-svg").first).to_be_visible()
        assert b"<svg" in app.download("SVG")
        assert all(r.startswith((url, "data:", "blob:")) for r in app.requests)
        app.context.close()
