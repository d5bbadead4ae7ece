"""A design with its check, and the step from a solved design to the study."""

from dataclasses import replace

import streamlit as st

from trialcurve import formats
from trialcurve.errors import InputError
from trialcurve.planning.characteristics import design_power
from trialcurve.planning.goal import Goal
from trialcurve.planning.resizing import with_design
from trialcurve.planning.solver import solved
from trialcurve.planning.trade_off import TradeOff, design_at
from trialcurve.presentation.describe_looks import events_words
from trialcurve.presentation.differences import change_words
from trialcurve.presentation.sections.design import held_and_moved, misses_its_target, section
from trialcurve.presentation.sections.shared import power_highlights
from trialcurve.presentation.sections.trade_off import cheapest_design
from trialcurve.presentation.statement import ACROSS
from trialcurve.report.content import Highlight
from trialcurve.sizing.design import Design
from trialcurve.study.study import Study
from trialcurve.trial.compile import protocol_of
from trialcurve_ui.display import messages, sections, views
from trialcurve_ui.display.running import begin, compute, finish_and_redraw
from trialcurve_ui.editors import fields
from trialcurve_ui.state.session import draft, session, study

_OFFER = "solved design on offer"


def current_powers(most: int = 4) -> list[Highlight]:
    """Power as the study stands, for pages that are about something else."""
    protocol = protocol_of(study())
    scratch = session().scratch
    if scratch.get("powers", (None,))[0] != protocol:
        try:
            scratch["powers"] = protocol, design_power(protocol.only(protocol.plannable[:most]))
        except InputError:
            return []  # the pages about power say why
    return power_highlights(scratch["powers"][1].items())[:most]


def withdraw_offer() -> None:
    session().scratch.pop(_OFFER, None)


def solved_study() -> Study:
    """The study with the design that is solved for its present inputs."""
    task = session().workspace.task("sample_size", study())
    with task.lock:
        is_settled_at_once = Goal(study()).settings.method == "analytic"
        result = task.result_so_far() if is_settled_at_once else task.finish()
    assert isinstance(result, Design)
    return with_design(study(), result.solved)


def _apply(design: Study) -> None:
    withdraw_offer()
    before, after = study(), with_design(study(), design)
    draft().replace(after, f"Applied the solved design: {change_words(before, after)}")


def _solve_and_apply() -> None:
    try:
        _apply(solved_study())
    except InputError as error:
        session().problem = f"The design was not solved. {error.problem}"


def _size_words(of: Study) -> str:
    patients = formats.counted(of.recruitment.total if of.recruitment else 0, "patient", "patients")
    events = of.cutoff and of.cutoff.events
    return f"{patients} and {events_words(of, events)}" if events else patients


def unapplied_notice() -> None:
    """On other pages, say that their design is not the one that was solved.

    Solving would slow every edit, so after one the offer is to solve again.
    """
    result = session().workspace.find("sample_size", study()).result
    is_current = isinstance(result, Design)
    offered = result if isinstance(result, Design) else session().scratch.get(_OFFER)
    if offered is None or offered.is_applied or with_design(study(), offered.solved) == study():
        return
    size = f"{_size_words(offered.solved)}{ACROSS[Goal(offered.study).settings.across]}"
    with st.container(horizontal=True, vertical_alignment="center", wrap=False, gap="xsmall"):
        messages.note(
            f"This page is about the study as entered, not the solved design of {size}"
            f"{'' if is_current else ', which was for earlier inputs'}."
        )
        if is_current:
            st.button("Apply the solved design", on_click=_apply, args=(offered.solved,))
        else:
            st.button("Solve again and apply", on_click=_solve_and_apply)
            st.button("Keep mine", on_click=withdraw_offer, type="tertiary")


def _trade_off() -> None:
    task = compute("trade_off")
    shown, best = task.section(), cheapest_design(task.result_as(TradeOff))
    messages.paragraph(" ".join([shown.conclusion, *shown.notes]))
    if best is not None:
        cheapest = solved(design_at(study(), best["test"], float(best["time"])))
        st.button("Apply the cheapest design", on_click=_apply, args=(cheapest,))
    sections.tabbed(shown, "trade-off")


def _confirmation() -> None:
    sections.whole(compute("confirmation").section(), "confirmation")


def _apply_bar(result: Design, is_settled: bool) -> None:
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        if result.is_applied:
            messages.paragraph("✓ This is the study's design, which every page uses.")
        else:
            st.button(
                "Apply to the study",
                key="apply",
                type="primary",
                on_click=_apply,
                args=(result.solved,),
                disabled=not is_settled,
            )
            messages.note(
                f"Until you apply it, other pages use the study's {_size_words(result.study)}. "
                f"{held_and_moved(result) or ''}"
            )
        if misses_its_target(result):
            fields.shortcut("Size by simulation", ("solve", "method"), "simulation", type="primary")


def checked_design(key: str) -> None:
    """The analytic answer shows at once, and is drawn again when its simulation has ended."""
    task = begin(key)
    result = task.result_so_far()
    assert isinstance(result, Design)
    shown = section(result)
    sections.headline(replace(shown, notes=[n for n in shown.notes if n != held_and_moved(result)]))
    tabs = sections.parts(shown, "design")
    if solve := result.study.solve:
        session().scratch[_OFFER] = result
        _apply_bar(result, is_settled=solve.method == "analytic" or result.check is not None)
        trade_off = {"Size against duration": _trade_off}
        tabs = tabs | trade_off if result.study.has_interim_looks else trade_off | tabs
        tabs["Simulated"] = _confirmation
    status = st.empty()
    views.tabs(f"{key}-looks" if result.study.has_interim_looks else key, tabs)
    finish_and_redraw(task, key, status)
