"""An edit that re-sizes a three-look design, from the key press to the painted page."""

import asyncio
import statistics

import trialcurve
from benchmarks.editing import chromium, edit, open_page
from benchmarks.measure import show, wait_until_quiet, watching_the_host
from tests.browser.driver import serve
from tests.studies import edited
from trialcurve.study.link import pack_study

UNTIMED_EDITS, EDITS = 2, 15
LOOKS = {"interim": [{"event_fraction": 0.5}, {"event_fraction": 0.75}], "spending_time": "events"}
HELD = {"hold": "power"}


def designs():
    """Give each study, with a field of its arms and that field's lowest value."""
    synopsis = {"control_median": 14, "hazard_ratio": 0.65, "delay": 3, "analyses": 3}
    new = trialcurve.new_study(
        **synopsis, recruitment_duration=20, follow_up=16, holds_follow_up=True
    )
    five = edited(looks=LOOKS, solve=HELD | {"follow_up": 18})
    two = edited(trialcurve.example_study("pfs_and_os"), solve=HELD | {"follow_up": 20})
    return {
        "Log-rank": (new, "Median (months)", 12),
        "Five tests": (five, "Median (months)", 12),
        "PFS and OS": (two, "Median OS (months)", 14),
    }


async def time_edits(browser, url, study, label, lowest):
    link = pack_study(trialcurve.design(study).solved)
    page = await open_page(browser, f"{url}?study={link}", first_sight=".tc-conclusion")
    await page.get_by_role("tab", name="Arms").click()
    await page.get_by_label(label, exact=True).first.wait_for()
    seconds, lines = [], []
    for number in range(UNTIMED_EDITS + EDITS):  # every value is new, so that no cache answers
        await asyncio.sleep(1)
        seconds.append(await edit(page, label, lowest + 4 * (number % 2) + number / 20))
        lines.append(await page.locator(".tc-design").inner_text())
    await page.context.close()
    sizes = [line.partition(" ")[0] for line in lines]
    assert all(map(str.__ne__, sizes, sizes[1:], strict=False)), "an edit did not re-size"
    return seconds[UNTIMED_EDITS:]


async def main():
    with serve() as (url, server):
        wait_until_quiet(server)
        async with chromium() as browser:
            for address, lower in (("sample_size", 0), ("population", 0.025)):
                for name, (study, label, lowest) in designs().items():
                    seconds = await time_edits(
                        browser, f"{url}/{address}", study, label, lowest + lower
                    )
                    show(f"{name}, {address}: median", statistics.median(seconds), "s", 0.5)
                    show("  Slowest", max(seconds), "s")


if __name__ == "__main__":
    with watching_the_host():
        asyncio.run(main())
