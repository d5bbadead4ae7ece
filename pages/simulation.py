"""Simulate trials."""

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
    fitting = PATIENT_ROWS_IN_A_DOWNLOAD // max(summary["mean_patients"], 1)
    trials = int(max(1, min(summary["trials"], fitting)))
    patients = partial(simulated_patients, result.study)

    def overview() -> object:
        return result.power.merge(result.estimates, how="left").merge(result.summary, how="cross")

    sections.download_table("The summary", overview, "summary")
    sections.download_table("Results of each trial", result.per_trial, "per-trial")
    first, adtte = partial(patients, range(1, trials + 1)), partial(patients, layout="adtte")
    sections.download_table(f"Patients of the first {trials:,} trials", first, "patients")
    sections.download_table("Patients of the first trial, as ADTTE", adtte, "adtte")
    for look in range(1, result.study.look_count):
        at_look = partial(adtte, look=look)
        sections.download_table(f"The same at look {look}", at_look, f"adtte-look-{look}")
    messages.quiet(
        "The same seed gives the same patients, so changing the cut-off cuts these very trials "
        "again."
    )


frame = page_frame((*DESIGN, "cutoff"))
with frame.inputs:
    simulation_editor()
    design_tabs("design")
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
