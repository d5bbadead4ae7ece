import asyncio
import gc

from streamlit.proto.ForwardMsg_pb2 import ForwardMsg

from trialcurve_ui.shell.batching import BatchedRuns
from trialcurve_ui.shell.plotly_script import shortened, whole_script
from trialcurve_ui.state.downloads import Downloads, offer_for

OPENING = ForwardMsg(new_session={})
ENDING = ForwardMsg(session_status_changed={"script_is_running": False})


def element(text):
    return ForwardMsg(delta={"new_element": {"html": {"body": text}}})


def test_plotly_is_cut_after_the_kinds_of_plot_that_are_drawn():
    whole = whole_script()
    script = shortened(whole)
    assert len(script) < len(whole) / 3
    for kind in (b"scatter", b"heatmap", b"contour"):
        assert b'moduleType:"trace",name:"%s"' % kind in script
    assert script.startswith(whole[:1000]) and script.endswith(whole[-1000:])  # its licences


def test_a_script_with_another_layout_is_left_whole():
    for script in (b"window.Plotly = {};", whole_script().replace(b".register([", b".add([")):
        assert shortened(script) == script


def test_an_offer_keeps_its_ticket_and_ends_with_its_place_or_its_tab():
    downloads, other = Downloads(), Downloads()
    kept, dropped = downloads.offer("a", lambda: b"old"), downloads.offer("b", bytes)
    assert other.offer("a", bytes) != kept
    downloads.withdraw_unrenewed()
    assert downloads.offer("a", lambda: b"new") == kept
    assert offer_for(dropped)
    downloads.withdraw_unrenewed()
    assert offer_for(kept).make() == b"new" and offer_for(dropped) is None
    del downloads
    gc.collect()
    assert offer_for(kept) is None


def through_the_middleware(script):
    """Run `script(put, arrived)` as the server's side of a WebSocket."""
    arrived = asyncio.Queue()

    async def send(message):
        arrived.put_nowait(ForwardMsg.FromString(message["bytes"]))

    async def app(scope, receive, send):
        async def put(*messages):
            for message in messages:
                await send({"type": "websocket.send", "bytes": message.SerializeToString()})

        await asyncio.wait_for(script(put, arrived), 60)

    asyncio.run(BatchedRuns(app)({"type": "websocket"}, None, send))


def test_a_quick_run_arrives_whole_and_in_order():
    async def script(put, arrived):
        await put(OPENING, element("a"), element("b"))
        assert arrived.get_nowait() == OPENING and arrived.empty()
        await put(ENDING)
        assert [arrived.get_nowait() for _ in range(3)] == [element("a"), element("b"), ENDING]

    through_the_middleware(script)


def test_a_slow_run_shows_its_progress():
    async def script(put, arrived):
        await put(OPENING, element("a"))
        assert [await arrived.get(), await arrived.get()] == [OPENING, element("a")]
        await put(element("b"))
        assert arrived.get_nowait() == element("b")

    through_the_middleware(script)
