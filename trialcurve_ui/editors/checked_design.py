"""The design with its check by simulation, and the cheaper designs that could take its place."""

from functools import lru_cache, partial

import streamlit as st

from trialcurve.editing.taking import take_design_at
from trialcurve.errors import InputError
from trialcurve.planning.characteristics import design_power
from trialcurve.planning.trade_off import TradeOff
from trialcurve.presentation.sections.design import misses_its_target, section
from trialcurve.presentation.sections.shared import power_highlights
from trialcurve.presentation.sections.trade_off import cheapest_design
from trialcurve.report.content import Highlight
from trialcurve.sizing.design import Design
from trialcurve.trial.compile import protocol_of
from trialcurve_ui.display import messages, sections, views
from trialcurve_ui.display.running import begin, compute, finish_and_redraw
from trialcurve_ui.editors import buttons
from trialcurve_ui.editors.holding import size_button
from trialcurve_ui.state.session import draft, study

_design_power = lru_cache(maxsize=32)(design_power)


def current_powers(most: int = 4) -> list[Highlight]:
    """The design's power, for pages that are about something else."""
    protocol = protocol_of(study())
    try:
        powers = _design_power(protocol.only(protocol.plannable[:most]))
    except InputError:
        return []  # the pages about power say why
    return power_highlights(powers.items())[:most]


def survival_and_effect() -> None:
    """Draw the survival curves beside their hazard ratio."""
    figures = compute("population").section().parts["Survival and hazards"]()
    sections.blocks(figures[0:3:2], "survival-and-effect")


def _trade_off() -> None:
    task = compute("trade_off")
    result = task.result_as(TradeOff)
    best = cheapest_design(result)
    if best is not None and not (result.own_cost <= best["cost"] or draft().is_running):
        take = partial(take_design_at, label=best["test"], time=float(best["time"]))
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            buttons.restructure("Take the cheapest design", ("costs", "take"), take)
            rounding = " Looks at whole events can move its size a little."
            messages.quiet(
                f"{best['test']} then leads, and the final analysis is at a set time, with no "
                f"event target.{rounding * study().has_interim_looks}"
            )
    sections.within_a_tab(task.section(), "trade-off")


def _size_offer(result: Design) -> None:
    goal = study().sizing
    if draft().is_running or draft().awaits_simulation:
        return
    if goal is None:
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            size_button()
            messages.quiet("The size is held, so an edit changes the power.")
    elif misses_its_target(result) and goal.method == "analytic":
        buttons.shortcut("Size by simulation", ("solve", "method"), "simulation", type="primary")
    elif misses_its_target(result):
        size_button(type="primary")


def checked_design() -> None:
    """The analytic answer shows at once, and is drawn again when its simulation has ended."""
    task = begin("design")
    result = task.result_so_far()
    assert isinstance(result, Design)
    shown = section(result)
    sections.headline(shown)
    _size_offer(result)
    status = st.empty()
    tabs = sections.parts(shown, "design") | {"Size against duration": _trade_off}
    curves: views.Tabs = {"Curves": survival_and_effect}
    tabs = tabs | curves if result.goal.protocol.has_boundaries else curves | tabs
    views.tabs("design-looks" if result.study.has_interim_looks else "design", tabs)
    finish_and_redraw(task, "design", status)
