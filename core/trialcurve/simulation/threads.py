"""Compiled kernels, and the one thread pool that every simulation shares."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from trialcurve.errors import InputError


def thread_count() -> int:
    setting = os.environ.get("TRIALCURVE_THREADS")
    if setting is None:
        return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"TRIALCURVE_THREADS must be a whole number, not '{setting}'.")
    return int(setting)


# Once glibc has freed one large block it keeps that much memory for reuse. Without this, every
# block of trials pays for fresh pages, which doubles the time of a run.
np.empty(16 * 2**20, np.uint8)

POOL = ThreadPoolExecutor(thread_count(), "trialcurve-simulation")
