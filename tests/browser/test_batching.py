import pytest
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg

from tests.browser.driver import CHECKOUT

OPENING = ForwardMsg(hash="a", new_session={})
RUNNING = ForwardMsg(session_status_changed={"script_is_running": True})
FINISHED = ForwardMsg(script_finished=ForwardMsg.FINISHED_SUCCESSFULLY)
IDLE = ForwardMsg(session_status_changed={"script_is_running": False, "run_on_save": True})
ELEMENT = ForwardMsg(delta={"new_element": {"html": {"body": "x" * 20_000}}})
REPLY = ForwardMsg(file_urls_response={"response_id": "1"})


@pytest.fixture
def arrive(browser):
    """Let messages arrive. Gives how many have been handed on after each; in the end all are."""
    page = browser.new_page()
    page.add_script_tag(path=CHECKOUT / "trialcurve_ui" / "shell" / "batching.js")
    script = """async messages => {
      const [socket, handed] = [new EventTarget(), []];
      batchRuns(socket);
      socket.addEventListener('message', event => handed.push([...new Uint8Array(event.data)]));
      const counts = messages.map(bytes => {
        socket.dispatchEvent(new MessageEvent('message', {data: new Uint8Array(bytes).buffer}));
        return handed.length;
      });
      await new Promise(due => setTimeout(due, LONGEST_HOLD));
      return [counts, handed];
    }"""

    def arrive(*messages):
        sent = [list(message.SerializeToString()) for message in messages]
        counts, handed = page.evaluate(script, sent)
        assert handed == sent
        return counts

    yield arrive
    page.context.close()


def test_a_quick_run_is_handed_on_in_two_lots_and_a_reply_at_once(arrive):
    counts = arrive(OPENING, RUNNING, ELEMENT, ELEMENT, FINISHED, IDLE, REPLY)
    assert counts == [0, 0, 2, 2, 2, 6, 7]


def test_a_run_that_goes_on_is_handed_on_before_it_ends(arrive):
    assert arrive(OPENING, RUNNING, ELEMENT, ELEMENT) == [0, 0, 2, 2]
