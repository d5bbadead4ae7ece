"""Check the headline of Trajectories by simulation, once the user has paused."""

import time
from dataclasses import replace

import streamlit as st

from trialcurve.errors import InputError
from trialcurve.report.content import Section
from trialcurve.sizing.design import Design
from trialcurve.study.study import Study
from trialcurve.trial.compile import protocol_of
from trialcurve.work.pool import WORKERS
from trialcurve_ui.display.running import begin, finish_and_redraw
from trialcurve_ui.state.session import session, study

_PAUSE_SECONDS = 2.0


def _primary() -> Study:
    """Give the study with only the tests that decide."""
    protocol = protocol_of(study())
    tests = [each.test for each in protocol.plannable[0].hypotheses]
    return study().but(tests=tuple(test for test in study().tests if test in tests), solve=None)


def with_check(shown: Section) -> tuple[Section, bool]:
    """The section with what simulation says of its headline, and whether that is still to come."""
    if study().cutoff is None or session().page_state.uncheckable_design == _primary():
        return shown, False
    result = session().workspace.find("design", _primary()).result
    if not isinstance(result, Design) or result.check is None:
        return shown, result is None
    from trialcurve.presentation.sections.design import conclusion

    if result.leads_with_simulation:
        return replace(shown, conclusion=conclusion(result)), False
    agrees = (
        "Simulation agrees."
        if len(study().tested) > 1
        else f"Simulation bears out {result.row.test}."
    )
    return replace(shown, conclusion=f"{shown.conclusion} {agrees}"), False


@st.fragment(run_every=_PAUSE_SECONDS)
def check_after_a_pause(since: float) -> None:
    """A page that follows every keystroke must not take the workers from those who asked."""
    if time.monotonic() - since < _PAUSE_SECONDS / 2 or WORKERS.is_busy:
        return
    try:
        finish_and_redraw(begin("design", _primary()), "design", st.empty())
    except InputError:  # the page's own notes say why
        session().page_state.uncheckable_design = _primary()
        st.rerun()
