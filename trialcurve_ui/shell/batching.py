"""Send a quick run of a page to the browser in two lots: its opening, and then the whole page.

Streamlit sends what it has every few milliseconds, and the browser goes through the whole page for
each lot. That is four or five times for one edit, on processors that the server may need too.
"""

import asyncio
import contextlib

from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketDisconnect
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg

LONGEST_HOLD_SECONDS = 0.15  # a slower run shows its progress as it goes


class _Outbox:
    """Holds messages from the start of a run until its end, and keeps their order."""

    def __init__(self, send: Send) -> None:
        self._send, self._sending = send, asyncio.Lock()
        self._held: list[Message] = []
        self._is_opening = False
        self._timer: asyncio.Task[None] | None = None

    async def put(self, message: Message) -> None:
        content = ForwardMsg.FromString(message.get("bytes") or b"")
        kind = content.WhichOneof("type")
        status = content.session_status_changed
        has_ended = kind == "session_status_changed" and not status.script_is_running
        if kind == "delta" and self._is_opening:
            self._is_opening = False
            await self._flush()  # the browser deals with the run's opening while the server works
        self._held.append(message)
        if has_ended or message["type"] != "websocket.send":
            self.stop_holding()
        elif kind == "new_session" and self._timer is None:
            self._is_opening, self._timer = True, asyncio.create_task(self._flush_when_due())
        if self._timer is None:
            await self._flush()

    def stop_holding(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None

    async def _flush_when_due(self) -> None:
        await asyncio.sleep(LONGEST_HOLD_SECONDS)
        self._timer = None
        # Streamlit learns of a closed tab by itself, when it next reads or writes.
        with contextlib.suppress(OSError, RuntimeError, WebSocketDisconnect):
            await self._flush()

    async def _flush(self) -> None:
        async with self._sending:
            messages, self._held = self._held, []
            for message in messages:
                await self._send(message)


class BatchedRuns:
    """ASGI middleware."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "websocket":
            await self._app(scope, receive, send)
            return
        outbox = _Outbox(send)
        try:
            await self._app(scope, receive, outbox.put)
        finally:
            outbox.stop_holding()
