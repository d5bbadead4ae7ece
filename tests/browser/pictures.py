"""Take the manual's pictures: python -m tests.browser.pictures"""

import io
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import trialcurve
from tests import worked_cases
from tests.browser.driver import CHECKOUT, App, launch, serve
from trialcurve.editing.holding import holding, sized
from trialcurve.study.link import pack_study


def save(app, name):
    """With a palette, a picture of flat colours takes a third of the space."""
    app.page.mouse.move(0, 0)
    picture = Image.open(io.BytesIO(app.settle().page.screenshot())).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        CHECKOUT / "docs" / "images" / f"{name}.png", optimize=True
    )


def running_trial(visit, folder):
    study, *files = worked_cases.running_trial()
    first, second = (folder / f"look-{look}.csv" for look in (1, 2))
    for path, file in zip((first, second), files, strict=True):
        file.to_csv(path, index=False)
    app = visit("event_prediction", study).upload(first)
    save(app, "forecast")
    app.go("Monitor").press("From a patient file").click("Record this file as look 1")
    app.click("Remove").upload(second).click("Record this file as look 2")
    save(app, "decision")


def main():
    with serve() as (url, _), sync_playwright() as playwright, tempfile.TemporaryDirectory() as tmp:
        browser = launch(playwright)

        def visit(page, study):
            return App(browser, f"{url}/{page}?study={pack_study(study)}")

        app = visit("trajectories", trialcurve.example_study())
        app.page.get_by_text("Simulation bears out").wait_for()
        save(app, "trajectories")
        for name, case in (
            ("delayed-effect", worked_cases.delayed_effect),
            ("pfs-with-os", worked_cases.pfs_with_os),
        ):
            save(visit("sample_size", sized(holding(case(), "power"))), name)
        running_trial(visit, Path(tmp))


if __name__ == "__main__":
    main()
