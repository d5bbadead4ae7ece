"""Results that offer to change the study: a solved design, and the cheapest one."""

import streamlit as st

from trialcurve.errors import InputError
from trialcurve.planning.design import Design
from trialcurve.planning.power import Schedule
from trialcurve.planning.solver import solved
from trialcurve.planning.trade_off import TradeOff, design_at
from trialcurve.report.content import Highlight
from trialcurve.study.study import Study
from trialcurve.topics.sections.shared import power_highlights
from trialcurve.topics.sections.trade_off import cheapest_design
from trialcurve_ui.display import messages, sections, views
from trialcurve_ui.display.messages import guarded
from trialcurve_ui.display.running import compute
from trialcurve_ui.state.session import draft, session, study


def current_powers(most: int = 4) -> list[Highlight]:
    """Power as the study stands, for pages that are about something else."""
    scratch, of = session().scratch, study()
    inputs, highlights = scratch.get("powers", (None, []))
    if inputs != (of, most):
        try:
            schedule, shown = Schedule.of(of), of.plannable_tests()[:most]
            highlights = power_highlights((t.id, schedule.outlook(t).power()) for t in shown)
        except InputError:
            highlights = []  # the pages about power say why
        scratch["powers"] = (of, most), highlights
    return highlights


def _apply(design: Study) -> None:
    session().previous = study()
    draft().replace(study().but(recruitment=design.recruitment, cutoff=design.cutoff))


def _trade_off() -> None:
    task = compute("trade_off")
    section, best = task.section(), cheapest_design(task.result_as(TradeOff))
    messages.paragraph(section.conclusion)
    if best is not None:
        cheapest = solved(design_at(study(), best["test"], float(best["time"])))
        st.button("Apply the cheapest design", on_click=_apply, args=(cheapest,))
    sections.tabbed(section, "trade-off")


def _confirmation() -> None:
    sections.whole(compute("confirmation").section(), "confirmation")


def solved_design() -> None:
    task = compute("sample_size")
    result, section = task.result_as(Design), task.section()
    sections.headline(section)
    is_applied = result.is_applied
    with st.container(horizontal=True):
        label = "This is the study's design" if is_applied else "Apply to the study"
        st.button(
            label,
            key="apply",
            type="primary",
            on_click=_apply,
            args=(result.solved,),
            disabled=is_applied,
        )
        st.button(
            "Confirm by simulation",
            on_click=session().views.update,
            args=({"tabs-design": "Simulated"},),
        )
    tabs = {"Size against duration": guarded(_trade_off)} | sections.parts(section, "design")
    views.tabs("design", tabs | {"Simulated": guarded(_confirmation)})
