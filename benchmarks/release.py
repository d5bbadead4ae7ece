"""The released version, for measuring this checkout against it in one run."""

import compileall
import io
import os
import subprocess
import tarfile
import tempfile
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

RELEASE = "5c9d981"
_HERE = Path(__file__).parents[1]


class Checkout(NamedTuple):
    """A subprocess with this `env` and `cwd` runs the trialcurve in `folder`."""

    environment: dict[str, str]
    folder: Path


def running_from(folder):
    """An environment in which Python imports the trialcurve in `folder`, whatever is installed."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (folder / "core", folder)))}


def _compiled(folder):
    """Start-up is timed with bytecode in place, as it is after an install or a first run."""
    for package in ("core", "trialcurve_ui"):
        compileall.compile_dir(folder / package, quiet=1)
    return Checkout(running_from(folder), folder)


def this_checkout():
    return _compiled(_HERE)


@contextmanager
def released_checkout(commit=RELEASE):
    """Unpack a release into a temporary folder. Its first simulation compiles its kernels."""
    archive = subprocess.run(["git", "archive", commit], cwd=_HERE, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"This needs a clone with commit {commit}: {archive.stderr.decode()}")
    with tempfile.TemporaryDirectory(prefix="trialcurve-release-") as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extraction_filter = getattr(tarfile, "data_filter", None)
            files.extractall(folder)
        yield _compiled(Path(folder))
