"""Start the server."""

import contextlib
import gc
import socket
import threading
import time
import webbrowser
from collections.abc import AsyncIterator
from importlib.resources import files
from pathlib import Path
from typing import Any

from trialcurve.errors import InputError
from trialcurve.limits import limit

_PACKAGE = Path(__file__).parents[1]
MAIN_SCRIPT = Path(__file__).with_name("main.py")
# A checkout comes first: an editable install also leaves a stale copy of the site.
SITE = _PACKAGE.parent if (_PACKAGE.parent / "core" / "trialcurve").is_dir() else _PACKAGE / "site"
_USUAL_PORTS = range(8501, 8601)


def warm_up() -> None:
    """Import and compile what the first visitor would otherwise wait for."""
    import trialcurve

    study = trialcurve.edit_study(trialcurve.example_study(), {"simulation.trials": 1})
    trialcurve.trajectory(study)
    tests = [{"type": "cox"}, {"type": "rmst", "time": 1, "stratified": True}]
    tests += [{"id": "a", "type": "cox", "adjusted": True}, {"type": "logrank", "stratified": True}]
    trialcurve.simulate(trialcurve.edit_study(study, {"tests": tests}))


def _warm_up_in_background() -> None:
    from trialcurve.planning.curves import curves
    from trialcurve.study.examples import example_study
    from trialcurve.work.pool import WORKERS

    curves(example_study())  # while the browser is still loading
    time.sleep(8)  # the first page goes first
    warm_up()
    WORKERS.start(warm_up)
    gc.freeze()


def routes() -> list[Any]:
    """plotly.js comes from this server, so that no page asks another for anything."""
    import streamlit as st
    from starlette.responses import FileResponse
    from starlette.routing import Route

    script = str(files("plotly") / "package_data" / "plotly.min.js")
    base = st.get_option("server.baseUrlPath").strip("/")

    async def send(request: object) -> FileResponse:
        # Compressing it for every visitor would take longer than sending it.
        headers = {"Cache-Control": "max-age=86400", "Content-Encoding": "identity"}
        return FileResponse(script, media_type="text/javascript", headers=headers)

    return [Route(f"/{base}/plotly.min.js" if base else "/plotly.min.js", send)]


@contextlib.asynccontextmanager
async def lifespan(app: object) -> AsyncIterator[None]:
    threading.Thread(target=_warm_up_in_background, daemon=True).start()
    yield


def _is_free(host: str, port: int) -> bool:
    try:
        socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        ).close()
    except OSError:
        return False
    return True


def _open_when_ready(host: str, port: int) -> None:
    for _ in range(300):
        with contextlib.suppress(OSError), socket.create_connection((host, port), timeout=1):
            webbrowser.open(f"http://{f'[{host}]' if ':' in host else host}:{port}")
            return
        time.sleep(0.1)


def launch(host: str, port: int | None, open_browser: bool) -> None:
    from streamlit.web import cli

    free = next((p for p in ([port] if port else _USUAL_PORTS) if _is_free(host, p)), None)
    if free is None:
        raise InputError(
            f"Cannot listen on {host}, port {port or _USUAL_PORTS[0]}: it is in use or not this "
            "machine's."
        )
    if open_browser:
        local = "127.0.0.1" if host in ("0.0.0.0", "::") else host
        threading.Thread(target=_open_when_ready, args=(local, free), daemon=True).start()
    options = {
        "server.address": host,
        "server.port": free,
        "server.maxUploadSize": limit("upload_mb"),
    }
    cli.main(["run", str(SITE / "app.py"), *(f"--{key}={value}" for key, value in options.items())])
