"""Time an edit in a real browser."""

import asyncio
from contextlib import asynccontextmanager

from playwright.async_api import async_playwright

from tests.browser.activity import IS_IDLE
from tests.browser.driver import CHROMIUM, QUIET_FLAGS

# From the key press until the headline has changed and every plot in sight is redrawn and painted.
TIME_AN_EDIT = """() => {
  const plots = () => [...document.querySelectorAll('.tc-plot')].filter(plot => plot.isVisible);
  const headline = () => document.querySelector('.tc-conclusion').textContent;
  const old = plots().map(plot => plot.wanted), before = headline();
  window.answered = new Promise(resolve => document.addEventListener('keydown', () => {
    const start = performance.now();
    const watcher = new MutationObserver(() => {
      const fresh = plots().filter(plot => !old.includes(plot.wanted)).length;
      if (headline() === before || fresh < plots().length - 1) return;  // one may stay the same
      if (plots().some(plot => plot.drawn !== plot.wanted)) return;
      watcher.disconnect();
      const painted = () => resolve((performance.now() - start) / 1000);
      requestAnimationFrame(() => setTimeout(painted));
    });
    watcher.observe(document.body, {subtree: true, childList: true, attributes: true});
  }, {once: true, capture: true}));
}"""


async def open_page(browser, url, first_sight=".js-plotly-plot .main-svg, .st-key-run-simulation"):
    page = await (await browser.new_context(viewport={"width": 1366, "height": 768})).new_page()
    page.set_default_timeout(60_000)
    await page.goto(url)
    await page.locator(first_sight).first.wait_for()
    return page


async def edit(page, label, value):
    # Plain selectors and key presses: the browsers share the server's processors.
    await page.wait_for_function(IS_IDLE, polling=500)
    await page.evaluate(
        "label => { const field = document.querySelector(`input[aria-label='${label}']`); "
        "field.focus(); field.select(); }",
        label,
    )
    await page.keyboard.insert_text(str(value))
    await asyncio.sleep(0.3)
    await page.evaluate(TIME_AN_EDIT)
    await page.keyboard.press("Enter")
    seconds = await asyncio.wait_for(page.evaluate("window.answered"), 60)
    # Blinking a caret without a graphics card costs each page 3% of a processor.
    await page.evaluate("document.activeElement.blur()")
    return seconds


@asynccontextmanager
async def chromium():
    async with async_playwright() as playwright:
        yield await playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET_FLAGS)
