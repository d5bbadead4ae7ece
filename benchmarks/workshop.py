"""Thirty people and a real browser edit, while two more run million-trial simulations."""

import argparse
import asyncio
import itertools
import random
import re
import statistics
import time
from functools import partial

from benchmarks.client import Tab
from benchmarks.editing import chromium, edit, open_page
from benchmarks.measure import (
    over_family,
    processor_seconds,
    show,
    wait_until_quiet,
    watching_the_host,
)
from tests.browser.driver import serve
from tests.studies import edited
from trialcurve.study.link import pack_study

CLIENTS, LONG_RUNS, LONG_RUN_TRIALS = 30, 2, 1_000_000
MEAN_SECONDS_BETWEEN_EDITS, SECONDS_BETWEEN_SHORT_RUNS = 10, 30
LEAST_MINUTES_FOR_A_TREND = 9
NUMBERS = itertools.count(1)  # every entry is new, so that no cache answers
RUN, STOP = ".st-key-run-simulation button", ".st-key-stop-simulation button"


def address(url, page, **changes):
    return f"{url}/{page}?study={pack_study(edited(**changes))}"


def percentile_95(values):
    return statistics.quantiles(values, n=20, method="inclusive")[-1]


class LongRuns:
    """One person's million-trial runs, one after another."""

    def __init__(self, tab):
        self._tab, self._finished = tab, 0

    async def run_one(self):
        await self._tab.enter("Seed", 10 + next(NUMBERS))
        await self._tab.click("run-simulation")
        await self._tab.until_finished(patience=3600)
        assert f"In {LONG_RUN_TRIALS:,} simulated trials" in self._tab.text
        self._finished += 1

    async def keep_going(self):
        while True:
            await self.run_one()

    def trials_so_far(self):
        bars = (re.sub(r"[\\,]", "", bar.text) for bar in self._tab.all("progress"))
        return self._finished * LONG_RUN_TRIALS + sum(int(text.split()[0]) for text in bars)


class Workshop:
    """Each of its people goes on until cancelled."""

    def __init__(self):
        self.edits, self.browser_edits, self.short_runs = [], [], []
        self.megabytes_by_minute, self.wrong_pages = [], 0

    async def _keep_editing(self, team, enter, read, times):
        rng = random.Random(team)
        await asyncio.sleep(rng.uniform(0, MEAN_SECONDS_BETWEEN_EDITS))
        for months in itertools.cycle((18, 8, 14, 22, 10)):  # each step moves the headline
            # The pause runs alongside the edit, so a slow server is not given fewer edits.
            pause = asyncio.sleep(MEAN_SECONDS_BETWEEN_EDITS * rng.uniform(0.5, 1.5))
            paused = asyncio.create_task(pause)
            times.append(await enter("Recruitment lasts (months)", months + next(NUMBERS) / 1e4))
            shown = await read()
            if re.findall(r"Team \d+", shown) != [f"Team {team}"] or "Power is" not in shown:
                self.wrong_pages += 1
            await paused

    async def edit_as_a_client(self, team, tab):
        async def enter(label, value):
            return (await tab.enter(label, value)).seconds

        async def read():
            return tab.text

        await self._keep_editing(team, enter, read, self.edits)

    async def edit_in_a_browser(self, team, page):
        read = partial(page.evaluate, "document.querySelector('.st-key-results').textContent")
        await self._keep_editing(team, partial(edit, page), read, self.browser_edits)

    async def run_short_ones(self, tab):
        while True:
            self.short_runs.append((await tab.enter("Seed", 10 + next(NUMBERS))).seconds)
            assert "In 10,000 simulated trials" in tab.text
            await asyncio.sleep(SECONDS_BETWEEN_SHORT_RUNS)

    async def watch_memory(self, server):
        start = time.monotonic()
        while True:
            if time.monotonic() - start >= 60 * len(self.megabytes_by_minute):
                self.megabytes_by_minute.append([])
            resident = over_family(server, lambda process: process.memory_info().rss)
            self.megabytes_by_minute[-1].append(resident / 2**20)
            await asyncio.sleep(1)

    def report(self):
        show(
            f"Median of the clients' {len(self.edits):,} edits", statistics.median(self.edits), "s"
        )
        show("  95th percentile", percentile_95(self.edits), "s", 1)
        show("  Slowest", max(self.edits), "s")
        drawn = self.browser_edits
        show(f"Median of the browser's {len(drawn)} edits", statistics.median(drawn), "s")
        show("  95th percentile", percentile_95(drawn), "s", 1)
        short = self.short_runs
        show(f"Median of {len(short)} runs of 10,000 trials", statistics.median(short), "s")
        show("  Slowest", max(short), "s")
        show("Pages with another's study, or no answer", self.wrong_pages, most=0)
        report_memory(self.megabytes_by_minute)


def report_memory(by_minute):
    """Memory rises and falls with each long run, so its level is judged over thirds of the time."""
    means = [statistics.mean(samples) for samples in by_minute]
    print("Mean memory of all processes by the minute, in MB:", *(f"{mean:.0f}" for mean in means))
    show("Peak memory of all processes", max(map(max, by_minute)), "MB", 2000)
    if len(means) < LEAST_MINUTES_FOR_A_TREND:
        print(f"A trend needs {LEAST_MINUTES_FOR_A_TREND} minutes.")
        return
    third = len(means) // 3
    settled = means[-2 * third :]
    slope = statistics.linear_regression(range(len(settled)), settled).slope
    show("  Trend after the first third", slope, "MB/min")
    growth = statistics.mean(settled[third:]) / statistics.mean(settled[:third])
    show("  The last third against the middle one", growth, most=1.05)


async def for_some_minutes(minutes, people):
    tasks = [asyncio.create_task(person) for person in people]
    ended, _ = await asyncio.wait(tasks, timeout=60 * minutes, return_when=asyncio.FIRST_COMPLETED)
    for task in tasks:
        task.cancel()
    for task in ended:
        task.result()  # only a fault ends one early


async def under_load(browser, url, server, minutes):
    long_run = address(url, "simulation", simulation__trials=LONG_RUN_TRIALS)
    long_tabs = [await Tab.open(long_run) for _ in range(LONG_RUNS)]
    runners = [LongRuns(tab) for tab in long_tabs]
    start = time.perf_counter()
    await asyncio.gather(*(runner.run_one() for runner in runners))
    idle_trials = LONG_RUNS * LONG_RUN_TRIALS
    idle_rate = idle_trials / (time.perf_counter() - start)
    show("The long runs together, with nobody else", idle_rate, "trials/s")

    teams = [address(url, "trajectories", title=f"Team {team}.") for team in range(CLIENTS + 1)]
    tabs = [await Tab.open(team) for team in teams[:CLIENTS]]
    page, quick = await open_page(browser, teams[-1]), await Tab.open(address(url, "simulation"))
    await edit(page, "Patients", 640)  # a browser's first edit also compiles its scripts
    workshop, used = Workshop(), processor_seconds(server)
    people = [
        *itertools.starmap(workshop.edit_as_a_client, enumerate(tabs)),
        workshop.edit_in_a_browser(CLIENTS, page),
        workshop.run_short_ones(quick),
        workshop.watch_memory(server),
        *(runner.keep_going() for runner in runners),
    ]
    await for_some_minutes(minutes, people)
    rate = (sum(runner.trials_so_far() for runner in runners) - idle_trials) / (60 * minutes)
    show(f"  During {minutes:g} minutes of the workshop", rate, "trials/s")
    show("  Share of their idle rate", rate / idle_rate, least=0.5)
    show("Processors used by all processes", (processor_seconds(server) - used) / (60 * minutes))
    workshop.report()
    await asyncio.gather(page.context.close(), *(tab.close() for tab in (*long_tabs, *tabs, quick)))


async def percent_of_a_processor(server, seconds=2):
    before = processor_seconds(server)
    await asyncio.sleep(seconds)
    return 100 * (processor_seconds(server) - before) / seconds


async def ending_a_run(browser, url, server):
    page = await open_page(browser, address(url, "simulation", simulation__trials=5_000_000))
    for way, end in (("Stop", page.locator(STOP).click), ("closing the tab", page.context.close)):
        await page.locator(f"{RUN}, .st-key-continue-simulation button").click()
        await asyncio.sleep(4)
        busy = await percent_of_a_processor(server)
        await end()
        await asyncio.sleep(1)
        left = await percent_of_a_processor(server)
        show(f"Processor use a second after {way} (was {busy:.0f}%)", left, "%", 20)


async def main(minutes):
    with serve() as (url, server):
        wait_until_quiet(server)
        async with chromium() as browser:
            await under_load(browser, url, server, minutes)
            await ending_a_run(browser, url, server)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("minutes", nargs="?", type=float, default=30, help="at least 1")
    with watching_the_host():
        asyncio.run(main(max(1, parser.parse_args().minutes)))
