"""When will the trial reach its events?"""

from functools import partial

from trialcurve.results import Result
from trialcurve_ui.display import sections, views
from trialcurve_ui.display.running import compute
from trialcurve_ui.editors.monitoring import (
    last_visit_offer,
    model_editor,
    prior_editor,
    question_editor,
)
from trialcurve_ui.editors.patient_file import PatientFile
from trialcurve_ui.shell.frame import page_frame

frame, data = page_frame(), PatientFile("prediction")
with frame.inputs:
    question = partial(question_editor, data.patients.origin if data.patients else None)
    editors: views.Tabs = {"Data": data.editor, "Target and recruitment": question}
    views.tabs("inputs-prediction", editors | {"Model": model_editor, "Prior": prior_editor})
with frame.results("prediction", of=data.study, files=data.files):
    if data.is_ready():
        task = compute("prediction", data.study, data.files)
        section = data.headline(task)
        last_visit_offer(task.result_as(Result).tables["status"].iloc[-1])
        sections.tabbed(section, "prediction")
