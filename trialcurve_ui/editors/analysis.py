"""Editors of what an analysis reports."""

from functools import partial
from typing import get_args

from trialcurve.editing.lists import PARAMETERS, add_parameters, new_parameter
from trialcurve.formats import words
from trialcurve.model.data_settings import AnalysisSettings, Parameter, Parameters, ParameterType
from trialcurve.study.file import put
from trialcurve.study.study import Study
from trialcurve_ui.display import messages, views
from trialcurve_ui.editors import buttons, fields
from trialcurve_ui.editors.arms import time_unit_editor
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import study


def options_editor() -> None:
    fields.row(Study, (), "alpha", "margin")
    fields.row(AnalysisSettings, ("analysis",), "level", "two_sided")
    fields.field(AnalysisSettings, ("analysis", "period_starts"), empty="such as 0, 6, 12")
    fields.field(AnalysisSettings, ("analysis", "milestones"), empty="round times")
    time_unit_editor()


def _parameter_editor(items: tuple[Parameter, ...], index: int) -> None:
    item, path, info = items[index], (*PARAMETERS, index), Parameter.model_fields
    kinds = {kind: words(kind) for kind in get_args(ParameterType)}

    def change_type(data: Data, kind: str) -> None:
        put(data, path, new_parameter(study(), kind, replaced=index))

    fields.choice("Type", path, item.type, kinds, change_type, info["type"].description, [path])
    with fields.pair((*path, "at")):
        until = "end of follow-up" if item.is_summary else None
        fields.field(Parameter, (*path, "at"), empty=until, dimension=item.dimension("at"))
        null = item.dimension("null")
        fields.field(Parameter, (*path, "null"), empty="no difference", dimension=null)
    with fields.pair((*path, "id")):
        fields.field(Parameter, (*path, "id"))
        fields.field(Parameter, (*path, "direction"), empty="benefit")
    buttons.rearrangement("Remove parameter", path)


def parameters_editor() -> None:
    settings = study().parameters
    items = settings.items if settings else ()
    names = [item.id for item in items]

    def show_them() -> None:
        views.open_tab("analysis", "Parameters")
        views.set_fold((*PARAMETERS, len(items)), bool(items))

    if not items:
        messages.quiet(
            "Estimate several differences between the curves at once, with intervals and p-values "
            "that hold jointly."
        )
    fields.folded_items(PARAMETERS, names, partial(_parameter_editor, items))
    label = "Add parameter" if items else "Add parameters"
    buttons.restructure(label, (*PARAMETERS, "add"), add_parameters, show_them)
    if settings:
        fields.row(Parameters, ("parameters",), "level", "hazard")
        fields.row(Parameters, ("parameters",), "one_sided", "one_sided_intervals")
        fields.row(Parameters, ("parameters",), "perturbations", "closed_test")
