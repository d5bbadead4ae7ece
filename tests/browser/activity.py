"""Know when a page has dealt with an action, from what it is doing and not from the clock."""

import time

from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg

IS_IDLE = """() =>
    document.querySelector('[data-testid=stApp]')?.dataset.testScriptState === 'notRunning'
    && document.querySelector('.tc-title')
    && !document.querySelector('[data-stale=true], [data-testid=stSkeleton]')"""
# Streamlit puts off much of its work, such as sending a table's edit, by a fraction of a second.
_KEEP_SHORT_TIMERS = """
window.shortTimers = new Set();
const {setTimeout: set, clearTimeout: clear} = window;
window.setTimeout = (work, delay = 0, ...values) => {
  const timer = set(() => { shortTimers.delete(timer); work(...values); }, delay);
  if (delay < 400) shortTimers.add(timer);
  return timer;
};
window.clearTimeout = timer => { shortTimers.delete(timer); clear(timer); };"""
_STAYS_AT_REST = f"""async () => {{
  const isDrawn = plot => !plot.isVisible || plot.drawn === plot.wanted;
  for (let frame = 0; frame < 3; frame++) {{
    await new Promise(requestAnimationFrame);
    if (!({IS_IDLE})() || shortTimers.size) return false;
    if (![...document.querySelectorAll('.tc-plot')].every(isDrawn)) return false;
  }}
  return true;
}}"""
_PATIENCE_SECONDS = 120


class Activity:
    """Follows a page's requests, and the runs that it asks of the server."""

    def __init__(self, page):
        self._page, self._loading, self._run = page, set(), "asked"
        self.requests, self.runs_asked_for = [], 0
        page.add_init_script(f"{{{_KEEP_SHORT_TIMERS}}}")
        page.on("request", self._requested)
        for ending in ("requestfinished", "requestfailed"):
            page.on(ending, lambda request: self._loading.discard(request))
        page.on("websocket", self._connected)

    def _requested(self, request):
        self.requests.append(request.url)
        if request.is_navigation_request():
            self._loading.clear()
        self._loading.add(request)

    def _connected(self, socket):
        socket.on("framesent", self._sent)
        socket.on("framereceived", self._received)

    def _sent(self, payload):
        if BackMsg.FromString(payload).HasField("rerun_script"):
            self._run, self.runs_asked_for = "asked", self.runs_asked_for + 1

    def _received(self, payload):
        message = ForwardMsg.FromString(payload)
        if message.HasField("new_session"):
            self._run = "running"
        elif message.HasField("script_finished") and self._run == "running":
            is_replaced = message.script_finished == ForwardMsg.FINISHED_EARLY_FOR_RERUN
            self._run = "asked" if is_replaced else "finished"

    def _is_waiting(self):
        return self._run != "finished" or bool(self._loading)

    def _counts(self):
        return self.runs_asked_for, len(self.requests)

    def wait_for_rest(self, after_runs=0):
        latest = time.monotonic() + _PATIENCE_SECONDS
        while time.monotonic() < latest:
            seen = self._counts()
            if self._is_waiting() or self.runs_asked_for < after_runs:
                self._page.wait_for_timeout(25)  # events arrive only during a call
            elif self._page.evaluate(_STAYS_AT_REST) and seen == self._counts():
                return
        raise TimeoutError(f"The page is not at rest: run {self._run}, loading {self._loading}")
