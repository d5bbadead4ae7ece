"""A tab without a browser: it speaks Streamlit's WebSocket protocol, and draws nothing."""

import asyncio
import contextlib
import time
from typing import NamedTuple
from urllib.parse import urlsplit

from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from streamlit.proto.WidgetStates_pb2 import WidgetState
from websockets.asyncio.client import connect

_REPLACED = ForwardMsg.FINISHED_EARLY_FOR_RERUN


class Answer(NamedTuple):
    seconds: float
    messages: int


class Tab:
    """`elements` holds what the latest run of the page has sent, by its place on the page."""

    def __init__(self, socket, url):
        self._socket, self._url = socket, url
        self._query, self._page = urlsplit(url).query, ""
        self._values, self._cache, self._older_cache = {}, {}, {}
        self._messages = 0
        self._finished = asyncio.Event()
        self.elements = {}
        self._reader = asyncio.create_task(self._read())

    @classmethod
    async def open(cls, url):
        address = f"ws://{urlsplit(url).netloc}/_stcore/stream"
        socket = await connect(address, subprotocols=["streamlit"], max_size=None, proxy=None)
        tab = cls(socket, url)
        await tab._ask()
        await tab.until_finished()
        return tab

    async def close(self):
        await self._socket.close()
        await self._reader

    async def _read(self):
        async for payload in self._socket:
            self._messages += 1
            self._take(ForwardMsg.FromString(payload))

    def _take(self, message):
        kind, place = message.WhichOneof("type"), tuple(message.metadata.delta_path)
        if kind == "new_session":
            self.elements = {}
            # What was named to the server last time must outlast this run.
            self._older_cache, self._cache = self._cache, {}
        elif kind == "navigation":
            self._page = message.navigation.page_script_hash
        elif kind == "page_info_changed":
            self._query = message.page_info_changed.query_string
        elif kind == "ref_hash":
            element = (self._older_cache | self._cache)[message.ref_hash]
            self.elements[place] = self._cache[message.ref_hash] = element
        elif kind == "delta" and message.delta.HasField("new_element"):
            self.elements[place] = message.delta.new_element
            if message.metadata.cacheable:
                self._cache[message.hash] = message.delta.new_element
        elif kind == "script_finished" and message.script_finished != _REPLACED:
            self._finished.set()

    async def _ask(self, *clicks):
        """Like a browser, send every value that was entered, and name the messages still held."""
        request = BackMsg()
        state = request.rerun_script
        state.query_string, state.page_script_hash = self._query, self._page
        state.page_name = urlsplit(self._url).path.strip("/")
        state.context_info.url = self._url.partition("?")[0]
        state.widget_states.widgets.extend([*self._values.values(), *clicks])
        state.cached_message_hashes.extend(self._cache)
        self._finished.clear()
        await self._socket.send(request.SerializeToString())

    async def until_finished(self, patience=120):
        await asyncio.wait_for(self._finished.wait(), patience)

    def all(self, kind):
        return [getattr(e, kind) for e in self.elements.values() if e.HasField(kind)]

    @property
    def text(self):
        """Everything that the page holds, in no order."""
        content = b"".join(element.SerializeToString() for element in self.elements.values())
        return content.decode(errors="ignore")

    async def click(self, key):
        (button,) = [button for button in self.all("button") if button.id.endswith(f"-{key}")]
        await self._ask(WidgetState(id=button.id, trigger_value=True))

    async def enter(self, label, value):
        """Type into a field, and wait for the whole page."""
        fields = [  # the release has number fields
            *(WidgetState(id=f.id, double_value=value) for f in self._fields("number", label)),
            *(WidgetState(id=f.id, string_value=str(value)) for f in self._fields("text", label)),
        ]
        self._values[fields[0].id] = fields[0]
        self._messages = 0
        start = time.perf_counter()
        await self._ask()
        await self.until_finished()
        return Answer(time.perf_counter() - start, self._messages)

    def _fields(self, kind, label):
        return [field for field in self.all(f"{kind}_input") if field.label == label]


@contextlib.asynccontextmanager
async def opened(url):
    tab = await Tab.open(url)
    try:
        yield tab
    finally:
        await tab.close()
