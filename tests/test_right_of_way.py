import threading

import pytest

from trialcurve_ui.state import right_of_way
from trialcurve_ui.state.right_of_way import Rank, RightOfWay


def waits(gate, user, rank):
    """Whether a run in another thread has to wait. That it goes on at last is part of the test."""
    polls = []

    def run():
        with gate.page(user):
            gate.give_way(user, rank, lambda: polls.append(1))

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    thread.join(30)
    assert not thread.is_alive()
    return bool(polls)


@pytest.fixture
def gate(monkeypatch):
    monkeypatch.setattr(right_of_way, "_PATIENCE_SECONDS", dict.fromkeys(Rank, 0.5))
    monkeypatch.setattr(right_of_way, "_DRAWING_SECONDS", 0)
    return RightOfWay()


def test_a_run_waits_for_the_pages_of_others_only(gate):
    with gate.page(1):
        assert waits(gate, 2, Rank.SHORT_RUN) and not waits(gate, 1, Rank.LONG_RUN)
    assert not waits(gate, 2, Rank.LONG_RUN)


@pytest.mark.parametrize("first", [Rank.SHORT_RUN, Rank.LONG_RUN])
@pytest.mark.parametrize("second", [Rank.SHORT_RUN, Rank.LONG_RUN])
def test_only_a_long_run_waits_for_a_run_and_only_for_a_short_one(gate, first, second):
    with gate.page(1):
        gate.give_way(1, first, list)
        assert waits(gate, 2, second) == (first < second)


def test_a_run_waits_while_a_page_is_drawn(gate, monkeypatch):
    monkeypatch.setattr(right_of_way, "_DRAWING_SECONDS", 60)
    with gate.page(1):
        pass
    assert waits(gate, 2, Rank.LONG_RUN)
