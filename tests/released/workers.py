"""Run cases side by side, each worker on the trialcurve of a chosen checkout."""

import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from rich.console import Console
from rich.progress import track

from benchmarks.release import running_from


def map_in_checkout(checkout, work, items):
    """Give `work(item)` for each item in turn, with progress on a terminal."""
    spawn = multiprocessing.get_context("spawn")
    console = Console(stderr=True)
    with ProcessPoolExecutor(None, spawn, _use_checkout, (Path(checkout).resolve(),)) as pool:
        results = pool.map(work, items)
        yield from track(results, "", len(items), console=console, disable=not console.is_terminal)


def _use_checkout(folder):
    # Each worker has a core to itself.
    os.environ.update(running_from(folder), TRIALCURVE_THREADS="1", OPENBLAS_NUM_THREADS="1")
    sys.path.insert(0, str(folder / "core"))
    import trialcurve

    assert Path(trialcurve.__file__).is_relative_to(folder), f"{folder} holds no trialcurve"
