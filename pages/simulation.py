"""Simulate trials."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from trialcurve.presentation.sections.simulation import one_trial
from trialcurve.simulation.patients import simulated_patients
from trialcurve.simulation.run import Simulation
from trialcurve_ui.display import messages, sections, views
from trialcurve_ui.display.running import is_quick
from trialcurve_ui.editors.cluster import on_request
from trialcurve_ui.editors.design import design_tabs, simulation_editor
from trialcurve_ui.editors.fields import view_count
from trialcurve_ui.shell.frame import DESIGN, page_frame
from trialcurve_ui.state.session import study

PATIENT_ROWS_IN_A_DOWNLOAD = 200_000


def type_one_error() -> None:
    task = on_request("type_one_error", "Simulate with no effect", at_once=is_quick(study()))
    if task:
        sections.whole(task.section(), "null")


def inspect(result: Simulation) -> None:
    with st.container(width=160):
        number = view_count("Trial number", "trial", 1)
    sections.blocks(one_trial(result.study, number or 1), "one-trial")


def downloads(result: Simulation) -> None:
    summary = result.summary.iloc[0]
    trials = int(
        max(
            1,
            min(summary["trials"], PATIENT_ROWS_IN_A_DOWNLOAD // max(summary["mean_patients"], 1)),
        )
    )
    files: dict[str, tuple[str, Callable[[], object]]] = {
        "summary": (
            "The summary",
            lambda: result.power.merge(result.estimates, how="left").merge(
                result.summary, how="cross"
            ),
        ),
        "per-trial": ("Results of each trial", result.per_trial),
        "patients": (
            f"Patients of the first {trials:,} trials",
            partial(simulated_patients, result.study, range(1, trials + 1)),
        ),
        "adtte": (
            "Patients of the first trial, as ADTTE",
            partial(simulated_patients, result.study, layout="adtte"),
        ),
    }
    for look in range(1, result.study.look_count):
        files[f"adtte-look-{look}"] = (
            f"The same at look {look}",
            partial(simulated_patients, result.study, layout="adtte", look=look),
        )
    for name, (label, table) in files.items():
        sections.download_table(label, table, name)
    messages.quiet(
        "The same seed gives the same patients, so changing the cut-off cuts these very trials "
        "again."
    )


frame = page_frame("Simulation", (*DESIGN, "cutoff"))
with frame.inputs:
    simulation_editor()
    design_tabs("simulation", {})
with frame.results("simulation", "type_one_error"):
    label = f"Simulate {study().simulation.trials:,} trials"
    if task := on_request("simulation", label, at_once=is_quick(study())):
        assert isinstance(task.result, Simulation)
        more: views.Tabs = {
            "Type I error": type_one_error,
            "One trial": partial(inspect, task.result),
            "Downloads": partial(downloads, task.result),
        }
        sections.whole(task.section(), "simulation", more)
