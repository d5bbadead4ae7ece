"""A server's life, in one test because each start takes many seconds.

`TRIALCURVE_COMMAND` names an installed command to start in place of the checkout's.
"""

import os
import signal
import sys
from pathlib import Path

from playwright.sync_api import expect

from benchmarks.release import running_from
from tests.browser.driver import CHECKOUT, App, free_port, started
from tests.browser.test_editing import power_text
from tests.studies import edited
from trialcurve_ui.shell.health import is_healthy

INSTALLED = os.environ.get("TRIALCURVE_COMMAND")
BASE_PATH = "/trials"


def check_the_first_page(app, url, server, study):
    """A server that has only just started draws plots and reports, and stays on this machine."""
    expect(app.conclusion).to_contain_text(power_text(study))
    expect(app.page.locator(".main-svg").first).to_be_visible()
    assert b"<svg" in app.download("SVG")
    assert {connection.laddr.ip for connection in server.net_connections()} == {"127.0.0.1"}
    assert all(request.startswith((url, "data:", "blob:")) for request in app.requests)
    assert is_healthy()


def end_it_during_a_long_run(app, server):
    app.go("Simulation").enter("Trials", 5_000_000)
    app.page.get_by_role("button", name="Simulate 5,000,000 trials").click()
    expect(app.page.get_by_role("button", name="Stop", exact=True)).to_be_visible()
    server.terminate()
    assert server.wait(30) in (0, -signal.SIGTERM) or sys.platform == "win32"
    assert not is_healthy()


def test_a_server_starts_either_way_ends_cleanly_and_loses_no_study(browser, tmp_path, monkeypatch):
    monkeypatch.setenv("TRIALCURVE_ADDRESS_FILE", str(tmp_path / "address"))
    monkeypatch.setenv("STREAMLIT_SERVER_BASE_URL_PATH", BASE_PATH)
    monkeypatch.setenv("TRIALCURVE_THREADS", "1")
    port = free_port()
    program = INSTALLED or Path(sys.executable).with_name("trialcurve")
    command = [program, "--no-browser", "--port", str(port)]
    environment = os.environ if INSTALLED else running_from(CHECKOUT)
    by_streamlit = [sys.executable, "-m", "streamlit", "run", "app.py", f"--server.port={port}"]

    with (tmp_path / "log").open("wb") as log:
        output = {"stdout": log, "stderr": log}
        with started(command, port, BASE_PATH, cwd=tmp_path, env=environment, **output) as first:
            url, server = first
            app = App(browser, f"{url}/trajectories")
            check_the_first_page(app, url, server, edited())
            address = app.enter("Patients", 720).page.url
            assert app.go("Report").download("PDF").startswith(b"%PDF")
            end_it_during_a_long_run(app, server)

        with started(by_streamlit, port, BASE_PATH, cwd=CHECKOUT, **output) as (url, server):
            app.page.goto(address)
            expect(app.settle().field("Patients")).to_have_value("720")
            check_the_first_page(app, url, server, edited(recruitment__patients=720))
    app.context.close()
    assert "Traceback" not in (tmp_path / "log").read_text()
