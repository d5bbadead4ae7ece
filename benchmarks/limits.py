"""How quickly, and in how much memory, the command line refuses input past each limit."""

import json
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

from benchmarks.measure import show
from benchmarks.release import this_checkout

CURVE = {"type": "exponential", "rate": 0.05}
BASE = {
    "format": 1,
    "control": {"events": CURVE},
    "experimental": {"events": CURVE},
    "recruitment": {"type": "linear", "patients": 600, "duration": 12},
    "cutoff": {"time": 30},
}


def mixture(curves):
    return {
        "type": "mixture",
        "components": [{"share": 1 / len(curves), "curve": c} for c in curves],
    }


def nested(depth):
    return mixture([nested(depth - 1)]) if depth else CURVE


def write_swelling_workbook(path):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as book,
        book.open("xl/workbook.xml", "w") as part,
    ):
        for _ in range(500):
            part.write(bytes(2**20))


STUDIES = {
    "patients": {"recruitment": BASE["recruitment"] | {"patients": 10**9}},
    "trials": {"simulation": {"trials": 10**12}},
    "periods": {
        "control": {
            "events": {"type": "piecewise", "starts": list(range(50_000)), "rates": [1] * 50_000}
        }
    },
    "subgroups": {"control": {"events": mixture([CURVE] * 10_000)}},
    "nesting": {"control": {"events": nested(100)}},
    "sweep points": {
        "sweep": {"inputs": [{"path": "alpha", "start": 0.01, "stop": 0.1, "steps": 10**9}]}
    },
}
FILES = {
    "upload size": lambda path: path.write_bytes(b"1,1,0\n" * 10_000_000),
    "rows": lambda path: path.write_bytes(b"time,event,arm\n" + b"1,1,0\n" * 5_000_000),
    "unpacked size": write_swelling_workbook,
}


def refuse(label, *arguments):
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "trialcurve", *arguments], stderr=subprocess.PIPE
    )
    message, (_, status, usage) = process.stderr.read(), os.wait4(process.pid, 0)
    assert os.waitstatus_to_exitcode(status) == 2 and b"limit" in message, message
    show(
        f"Too many: {label} ({usage.ru_maxrss / 1024:.0f} MB), start-up included",
        time.perf_counter() - start,
        "s",
        1,
    )


def main():
    this_checkout()  # compiles it
    with tempfile.TemporaryDirectory() as folder:
        study, data = Path(folder, "study.json"), Path(folder, "data")
        for label, changes in STUDIES.items():
            study.write_text(json.dumps(BASE | changes))
            refuse(label, "simulate", study)
        study.write_text(json.dumps(BASE))
        for label, write in FILES.items():
            write(data)
            refuse(label, "analyse", study, "--data", data)


if __name__ == "__main__":
    main()
