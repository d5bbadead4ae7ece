"""Start the app and drive it in Chromium. The benchmarks use this too."""

import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from benchmarks.release import running_from
from tests.browser.activity import Activity
from trialcurve_ui.shell.navigation import GROUPS, VIEWS, title_of

CHECKOUT = Path(__file__).parents[2]
CHROMIUM = os.environ.get("TRIALCURVE_CHROMIUM") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
QUIET_FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
SCREEN = {"width": 1366, "height": 768}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until_served(url, process):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for _ in range(3000):
        assert process.poll() is None, "the server ended"
        try:
            return opener.open(f"{url}/_stcore/health", timeout=1).close()
        except OSError:
            time.sleep(0.02)
    raise TimeoutError(url)


@contextmanager
def started(command, port, base="", **options):
    """A server, once it answers. Afterwards it is ended, with any workers that it has."""
    url, process = f"http://127.0.0.1:{port}{base}", psutil.Popen(command, **options)
    try:
        wait_until_served(url, process)
        yield url, process
    finally:
        with suppress(psutil.NoSuchProcess):
            for each in (process, *process.children(recursive=True)):
                with suppress(psutil.NoSuchProcess):
                    each.kill()
        process.wait()


def serve(port=None, log=subprocess.DEVNULL, folder=CHECKOUT, base="", **environment):
    port = port or free_port()
    command = [sys.executable, "-m", "trialcurve", "--no-browser", "--port", str(port)]
    environment = running_from(folder) | {"STREAMLIT_SERVER_BASE_URL_PATH": base} | environment
    return started(command, port, base, stdout=log, stderr=log, cwd=folder, env=environment)


def launch(playwright):
    return playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET_FLAGS)


def new_context(browser, width=SCREEN["width"], height=SCREEN["height"], **options):
    """One person's browser, with its own cookies and cache."""
    return browser.new_context(viewport={"width": width, "height": height}, **options)


class App:
    """The app in a new tab, of a new person's browser unless a `context` is given."""

    def __init__(self, browser, url, context=None, **options):
        self.context = context or new_context(browser, **options)
        self.page = self.context.new_page()
        self.page.set_default_timeout(60_000)
        self._activity = Activity(self.page)
        self.requests = self._activity.requests
        self.page.goto(url)
        self.settle()

    def settle(self):
        self._activity.wait_for_rest()
        return self

    def go(self, title):
        """Open a page by its title in the menu, or a view by the words of its link."""
        views = {label: view for own in VIEWS.values() for view, label in own.items()}
        page = title_of(views[title]) if title in views else title
        (group,) = [group for group, names in GROUPS.items() if page in map(title_of, names)]
        heading = self.page.locator(".tc-title", has_text="trialcurve" if page == "Start" else page)
        if not (title in views and heading.count()):
            menu = self.page.get_by_role("navigation", name="App pages")
            menu.get_by_text(group or page, exact=True).first.click()
            if group:
                self.page.get_by_role("menuitem", name=page, exact=True).click()
            heading.wait_for()
        if title in views:
            self.page.locator(".st-key-views").get_by_role("link", name=title).click()
            self.page.wait_for_function(f"location.pathname.endsWith('/{views[title]}')")
        return self.settle()

    def click(self, name, role="button", nth=0):
        self.page.get_by_role(role, name=name, exact=True).nth(nth).click()
        return self.settle()

    def tab(self, name, nth=0):
        return self.click(name, "tab", nth)

    def press(self, text, nth=0):
        self.page.get_by_text(text, exact=True).nth(nth).click()
        return self.settle()

    def field(self, label, nth=0):
        return (
            self.page.locator("input, textarea")
            .and_(self.page.get_by_label(label, exact=True))
            .nth(nth)
        )

    def enter(self, label, value, nth=0):
        self.field(label, nth).fill(str(value))
        self.field(label, nth).press("Enter")
        return self.settle()

    def choose(self, label, option, nth=0):
        self.page.get_by_role("combobox", name=label, exact=True).nth(nth).click()
        return self.click(option, "option")

    def edit_cell(self, row, column, value, columns=2, nth=0):
        grid = self.page.get_by_test_id("stDataFrame").nth(nth)
        grid.scroll_into_view_if_needed()
        box = grid.bounding_box()
        x = box["x"] + 32 + (column + 0.5) * (box["width"] - 32) / columns
        y = box["y"] + 35 + 28 * row + 12
        self.page.mouse.move(x, y, steps=5)  # the grid can miss a click that no movement led to
        self.settle().page.mouse.click(x, y)
        editor = self.page.locator("#portal textarea")
        # A click on a cell that was already selected opens its editor.
        self.settle()
        if not editor.count():
            self.page.keyboard.press("Enter")
        editor.fill(str(value))
        self.settle()
        editor.press("Enter")
        return self.settle()

    def upload(self, path, nth=0):
        runs = self._activity.runs_asked_for
        self.page.locator("input[type=file]").nth(nth).set_input_files(path)
        self._activity.wait_for_rest(after_runs=runs + 1)
        return self

    def download(self, name, nth=0):
        with self.page.expect_download() as started:
            self.page.get_by_role("button", name=name, exact=True).nth(nth).click()
        return started.value.path().read_bytes()

    @property
    def conclusion(self):
        return self.page.locator(".tc-conclusion").first

    @property
    def errors(self):
        return self.page.locator(".tc-error, [data-testid=stException]")
