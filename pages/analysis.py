"""Analyse a trial's own data."""

from functools import partial

from trialcurve_ui.display import sections, views
from trialcurve_ui.display.running import compute
from trialcurve_ui.display.word_tables import with_word_files
from trialcurve_ui.editors.analysis import options_editor, parameters_editor
from trialcurve_ui.editors.baseline import subgroups_editor
from trialcurve_ui.editors.patient_file import PatientFile
from trialcurve_ui.editors.tests import stratify_offer, tests_editor
from trialcurve_ui.shell.frame import page_frame

frame, data = page_frame(), PatientFile("analysis")
with frame.inputs:
    editors: views.Tabs = {"Data": data.editor, "Tests": partial(tests_editor, with_data=True)}
    editors |= {"Subgroups": subgroups_editor, "Parameters": parameters_editor}
    views.tabs("inputs-analysis", editors | {"Options": options_editor})
with frame.results("analysis", of=data.study, files=data.files):
    if data.is_ready():
        stratify_offer()
        section = data.headline(compute("analysis", data.study, data.files))
        sections.tabbed(section, "analysis", with_word_files(section, "analysis"))
