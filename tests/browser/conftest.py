import os
import shutil

import pytest

from tests.browser.driver import CHROMIUM, QUIET_FLAGS, SCREEN, App, serve

# Chromium without its window draws the same pages for half of the processor time.
_HEADLESS = (
    None if os.environ.get("TRIALCURVE_CHROMIUM") else shutil.which("chromium-headless-shell")
)
# A test's page is closed long before optimising its scripts would pay.
_THRIFTY_FLAGS = ["--disable-gpu", "--js-flags=--no-maglev --no-turbofan"]
_LAUNCH = {"executable_path": _HEADLESS or CHROMIUM, "args": [*QUIET_FLAGS, *_THRIFTY_FLAGS]}


def pytest_collection_modifyitems(items):
    """Start the longest test first, or it would run alone at the end."""
    items.sort(key=lambda item: item.path.name != "test_retention.py")


@pytest.fixture(scope="session")
def chromium():
    if _LAUNCH["executable_path"] is None:
        end = pytest.fail if os.environ.get("TRIALCURVE_REQUIRE_BROWSER") else pytest.skip
        end("Chromium is not installed")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium


@pytest.fixture(scope="session")
def browser(chromium):
    return chromium.launch(**_LAUNCH)


@pytest.fixture(scope="session")
def server_log(tmp_path_factory):
    return tmp_path_factory.mktemp("server") / "log"


@pytest.fixture(scope="session")
def url(browser, server_log):
    """`TRIALCURVE_URL` names a server that is already running, such as a container."""
    with server_log.open("wb") as log:
        if address := os.environ.get("TRIALCURVE_URL"):
            yield address
        else:
            with serve(log=log) as (address, _):
                yield address


@pytest.fixture(scope="session")
def returning_visitor(chromium, tmp_path_factory):
    """A browser that keeps the app's scripts, compiled. Each of its tabs is a new session."""
    profile = tmp_path_factory.mktemp("profile")
    return chromium.launch_persistent_context(profile, viewport=SCREEN, **_LAUNCH)


@pytest.fixture
def visit(browser, returning_visitor, url, server_log):
    """Opens the app, each time as another person.

    Nobody may ask another host, and the server may log no fault.
    """
    apps, logged = [], server_log.stat().st_size

    def visit(address=url, **options):
        context = None if apps or options else returning_visitor
        apps.append(App(browser, address, context, **options))
        return apps[-1]

    yield visit
    returning_visitor.set_offline(False)
    for app in apps:
        (app.page if app.context is returning_visitor else app.context).close()
    for app in apps:
        assert [r for r in app.requests if not r.startswith((url, "data:", "blob:", "file:"))] == []
    assert 'File "' not in server_log.read_bytes()[logged:].decode()


@pytest.fixture
def app(visit):
    return visit()
