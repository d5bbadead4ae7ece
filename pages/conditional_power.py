"""Will the trial succeed?"""

from trialcurve.model.prediction_settings import Prediction
from trialcurve.monitoring.conditional import ConditionalPower
from trialcurve.study.study import ARMS, Study
from trialcurve_ui.display import sections
from trialcurve_ui.display.running import is_quick, on_request
from trialcurve_ui.editors import fields
from trialcurve_ui.editors.design import cutoff_editor, design_tabs, simulation_editor
from trialcurve_ui.editors.monitoring import future_editor
from trialcurve_ui.editors.patient_file import PatientFile
from trialcurve_ui.editors.tests import stratify_offer
from trialcurve_ui.shell.frame import page_frame


def rest_of_trial() -> None:
    cutoff_editor()
    future_editor(data.patients.origin if data.patients else None)
    fields.field(Prediction, ("prediction", "last_visit"))
    fields.row(Study, (), "allocation_ratio", "max_follow_up", "alpha", "margin")
    simulation_editor()


frame, data = page_frame((*ARMS, "cutoff")), PatientFile("conditional_power")
with frame.inputs:
    design_tabs("conditional", {"Data": data.editor, "Trial": rest_of_trial})
with frame.results("conditional_power", of=data.study, files=data.files):
    if data.is_ready():
        stratify_offer()
        label, at_once = "Simulate the rest of the trial", is_quick(data.study)
        if task := on_request("conditional_power", label, at_once, data.study, data.files):
            sections.tabbed(data.headline(task), "conditional")
            assert isinstance(task.result, ConditionalPower)
            sections.download_table(
                "Download one continued trial", task.result.patients, "continued-trial"
            )
