"""Exit with 0 if the app answers on this machine: the container's health check.

A port or base path can come from a flag, the environment or a settings file. So the server itself
writes down where it listens, in the file that `TRIALCURVE_ADDRESS_FILE` names.
"""

import json
import os
import sys
from http.client import HTTPConnection, HTTPException
from pathlib import Path

_FILE = "TRIALCURVE_ADDRESS_FILE"
_LOOPBACK = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}


def write_address(host: str | None, port: int, base: str) -> None:
    if file := os.environ.get(_FILE):
        Path(file).write_text(json.dumps([_LOOPBACK.get(host or "", host), port, base]), "utf-8")


def _address() -> tuple[str, int, str]:
    if file := os.environ.get(_FILE):
        host, port, base = json.loads(Path(file).read_text("utf-8"))
        return host, port, base
    return "127.0.0.1", 8501, os.environ.get("STREAMLIT_SERVER_BASE_URL_PATH", "")


def is_healthy() -> bool:
    try:
        host, port, base = _address()
    except OSError, ValueError:  # the server has not started yet
        return False
    connection = HTTPConnection(host, port, timeout=4)
    try:
        connection.request("GET", f"/{base.strip('/')}".rstrip("/") + "/_stcore/health")
        return connection.getresponse().status == 200
    except OSError, HTTPException:
        return False
    finally:
        connection.close()


if __name__ == "__main__":
    sys.exit(not is_healthy())
