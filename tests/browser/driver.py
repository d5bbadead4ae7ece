"""Start the app and drive it in Chromium. The benchmarks use this too."""

import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager

CHROMIUM = os.environ.get("TRIALCURVE_CHROMIUM") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
QUIET_FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
IS_IDLE = """() =>
    document.querySelector('[data-testid=stApp]')?.dataset.testScriptState === 'notRunning'
    && document.querySelector('.tc-title')
    && !document.querySelector('[data-stale=true], [data-testid=stSkeleton]')"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until_served(url, process):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for _ in range(1200):
        assert process.poll() is None, "the server ended"
        try:
            return opener.open(f"{url}/_stcore/health", timeout=1).close()
        except OSError:
            time.sleep(0.05)
    raise TimeoutError(url)


@contextmanager
def serve(port=None, log=subprocess.DEVNULL, **environment):
    port = port or free_port()
    command = [sys.executable, "-m", "trialcurve", "--no-browser", "--port", str(port)]
    process = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | environment)
    try:
        wait_until_served(f"http://127.0.0.1:{port}", process)
        yield f"http://127.0.0.1:{port}", process
    finally:
        process.kill()
        process.wait()


def launch(playwright):
    return playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET_FLAGS)


class App:
    """One person's browser, with its own cookies and session."""

    def __init__(self, browser, url, width=1366, height=768, **options):
        self.context = browser.new_context(viewport={"width": width, "height": height}, **options)
        self.page = self.context.new_page()
        self.page.set_default_timeout(60_000)
        self.requests = []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.goto(url)
        self.settle()

    def settle(self):
        for _ in range(2):
            self.page.wait_for_timeout(250)
            self.page.wait_for_function(IS_IDLE)
        return self

    def go(self, title):
        self.page.get_by_test_id("stTopNavLink").get_by_text(title, exact=True).last.click()
        self.page.locator(
            ".tc-title", has_text="trialcurve" if title == "Start" else title
        ).wait_for()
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
        self.page.mouse.click(x, box["y"] + 35 + 28 * row + 12)
        editor = self.page.locator("#portal textarea")
        # A click on a cell that was already selected opens its editor.
        self.settle()
        if not editor.count():
            self.page.keyboard.press("Enter")
        editor.fill(str(value))
        self.page.wait_for_timeout(300)
        editor.press("Enter")
        return self.settle()

    def upload(self, path, nth=0):
        self.page.locator("input[type=file]").nth(nth).set_input_files(path)
        self.page.wait_for_timeout(500)
        return self.settle()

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
