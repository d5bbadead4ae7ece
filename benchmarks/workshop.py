"""Twelve people edit in real browsers while two run million-trial simulations."""

import asyncio
import itertools
import random
import re
import statistics
import time

import psutil

from benchmarks.editing import chromium, edit, open_page
from benchmarks.measure import peak_megabytes, show, watching_the_host
from tests.browser.driver import serve
from tests.studies import edited
from trialcurve.study.link import pack_study

EDITORS = 12
# The mean seconds between one person's edits, and the minutes for which that is kept up.
PACES = {20: 6, 10: 4}
# Each edit is large enough to move the headline, and new, so that no cache answers.
NUMBERS = itertools.count(1)
DURATIONS = [itertools.cycle((18, 8, 14, 22, 10)) for _ in range(EDITORS)]
SIZES = itertools.cycle((640, 680, 720, 760))
RUN, STOP = ".st-key-run-simulation button", ".st-key-stop-simulation button"


def address(url, page, **changes):
    return f"{url}/{page}?study={pack_study(edited(**changes))}"


class Workshop:
    def __init__(self, pause, minutes):
        self.pause, self.end = pause, time.monotonic() + 60 * minutes
        self.edits, self.short_runs, self.memory = [], [], []
        self.strangers = self.long_runs = 0

    async def waited(self, seconds):
        """Wait, and say whether there is time left."""
        await asyncio.sleep(min(seconds, self.end - time.monotonic()))
        return time.monotonic() < self.end - 0.1

    async def keep_editing(self, team, page):
        rng = random.Random(team)
        wait = rng.uniform(0, self.pause)
        while await self.waited(wait):
            months = next(DURATIONS[team]) + next(NUMBERS) / 1000
            self.edits.append(await edit(page, "Recruitment lasts (months)", months))
            shown = await page.evaluate("document.querySelector('.st-key-results').textContent")
            self.strangers += re.findall(r"Team \d+", shown) != [f"Team {team}"]
            wait = self.pause * rng.uniform(0.5, 1.5)

    async def keep_simulating(self, page):
        while await self.waited(3):
            if not await page.evaluate(f"!!document.querySelector('{STOP}')"):
                await page.locator("input[aria-label=Seed]").fill(str(10 + next(NUMBERS)))
                await page.keyboard.press("Enter")
                await page.locator(RUN).click()
                await page.locator(STOP).wait_for()
                self.long_runs += 1

    async def run_short_ones(self, page):
        while await self.waited(20):
            self.short_runs.append(await edit(page, "Patients", next(SIZES)))

    async def watch_memory(self, process):
        while await self.waited(59):
            self.memory.append(process.memory_info().rss / 2**20)


async def under_load(browser, url, process):
    editors = [
        await open_page(browser, address(url, "trajectories", title=f"Team {team}."))
        for team in range(EDITORS)
    ]
    long_run = address(url, "simulation", simulation__trials=1_000_000)
    runners = [await open_page(browser, long_run) for _ in range(2)]
    quick = await open_page(browser, address(url, "simulation"))
    for page in editors:  # a browser's first edit also compiles its scripts
        await edit(page, "Patients", 610)
    for pause, minutes in PACES.items():
        await at_pace(pause, minutes, process, editors, runners, quick)
    show("Peak memory of the server", peak_megabytes(process.pid), "MB", 2000)
    for page in (*editors, *runners, quick):
        await page.context.close()


async def at_pace(pause, minutes, process, editors, runners, quick):
    process.cpu_percent(), psutil.cpu_percent()
    workshop = Workshop(pause, minutes)
    await asyncio.gather(
        workshop.run_short_ones(quick),
        workshop.watch_memory(process),
        *map(workshop.keep_simulating, runners),
        *itertools.starmap(workshop.keep_editing, enumerate(editors)),
    )
    own, everyone = process.cpu_percent() / 100, psutil.cpu_percent() * psutil.cpu_count() / 100
    edits = workshop.edits
    print(f"{EDITORS} people edit every {pause:g} s for {minutes:g} minutes")
    show(f"Median of {len(edits)} edits", statistics.median(edits), "s")
    show("95th percentile", statistics.quantiles(edits, n=20, method="inclusive")[-1], "s", 2)
    show("Slowest edit", max(edits), "s")
    show("Median 10,000-trial run", statistics.median(workshop.short_runs), "s")
    show("Slowest 10,000-trial run", max(workshop.short_runs), "s")
    show("Million-trial runs begun", workshop.long_runs)
    show("Processors used by the server", own)
    show("Processors used by the browsers", everyone - own)
    show("Pages that showed another's study", workshop.strangers, most=0)
    print("Server memory by the minute:", *(f"{megabytes:.0f}" for megabytes in workshop.memory))


async def ending_a_run(browser, url, process):
    page = await open_page(browser, address(url, "simulation", simulation__trials=5_000_000))
    for way, end in (("Stop", page.locator(STOP).click), ("closing the tab", page.context.close)):
        await page.locator(f"{RUN}, .st-key-continue-simulation button").click()
        await asyncio.sleep(4)
        busy = process.cpu_percent(interval=2)
        await end()
        await asyncio.sleep(1)
        left = process.cpu_percent(interval=2)
        show(f"Processor use a second after {way} (was {busy:.0f}%)", left, "%", 20)


async def main():
    async with chromium() as browser:
        with serve() as (url, server):
            process = psutil.Process(server.pid)
            await under_load(browser, url, process)
            await ending_a_run(browser, url, process)


if __name__ == "__main__":
    with watching_the_host():
        asyncio.run(main())
