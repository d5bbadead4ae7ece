"""Time something, and print it beside its target."""

import re
import statistics
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil


def seconds(work, repeats=7):
    """The median of several runs after one to warm up. `work` gets the run's number."""
    work(0)
    times = []
    for run in range(1, repeats + 1):
        start = time.perf_counter()
        work(run)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


@contextmanager
def watching_the_host():
    """Say how much a virtual machine's host held its processors back, which spoils any timing."""
    before, start = psutil.cpu_times(), time.perf_counter()
    yield
    stolen = getattr(psutil.cpu_times(), "steal", 0) - getattr(before, "steal", 0)
    show("Processors withheld by the host meanwhile", stolen / (time.perf_counter() - start))


def over_family(process, measure):
    """The sum of a measure over a process and all that it has started."""
    total = 0
    for member in (process, *process.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += measure(member)
    return total


def processor_seconds(process):
    """Of a process and all that it has started, ended ones included."""
    return over_family(process, lambda member: sum(member.cpu_times()[:4]))


def wait_until_quiet(*processes):
    """A new server compiles and starts workers in the background, with pauses in between."""
    quiet_seconds, used = 0, 0
    for _ in range(600):
        time.sleep(1)
        before, used = used, sum(map(processor_seconds, processes))
        quiet_seconds = quiet_seconds + 1 if used - before < 0.05 else 0
        if quiet_seconds == 9:
            return
    raise TimeoutError("The server never came to rest.")


def peak_megabytes(process="self"):
    """Linux only. getrusage would report the parent's peak if that was higher."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process}/status").read_text())[1]) / 1024


def show(label, value, unit="", most=None, least=None):
    limits = [
        f"{word} {limit:g}"
        for word, limit in (("at least", least), ("at most", most))
        if limit is not None
    ]
    met = (most is None or value <= most) and (least is None or value >= least)
    target = f"{'ok  ' if met else 'MISS'} {', '.join(limits)}" if limits else ""
    digits = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    print(f"{label:<66}{digits:>8} {unit:<9}{target}", flush=True)
