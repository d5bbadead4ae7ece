"""Editors of what an analysis reports."""

from functools import partial
from typing import get_args

from trialcurve.errors import KeyPath
from trialcurve.formats import words
from trialcurve.model.data_settings import AnalysisSettings, Parameter, Parameters, ParameterType
from trialcurve.model.fields import year_in
from trialcurve.study.file import put
from trialcurve.study.study import Study
from trialcurve_ui.display import messages, views
from trialcurve_ui.editors import fields
from trialcurve_ui.editors.arms import time_unit_editor
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import session, study

_ITEMS = ("parameters", "items")
_USUAL = ("survival_difference", "quantile_difference", "rmst_difference", "hazard_ratio")


def options_editor() -> None:
    fields.row(Study, (), "alpha", "margin")
    fields.row(AnalysisSettings, ("analysis",), "level", "two_sided")
    fields.field(AnalysisSettings, ("analysis", "period_starts"), empty="such as 0, 6, 12")
    fields.field(AnalysisSettings, ("analysis", "milestones"), empty="round times")
    time_unit_editor()


def _new_parameter(kind: str, taken: list[str]) -> Data:
    is_timed = kind.startswith(("survival", "cumulative"))
    at = year_in(study().time_unit) if is_timed else 0.5 if kind.startswith("quantile") else None
    return {"id": fields.unused_name(words(kind), taken), "type": kind, "at": at}


def _remove(data: Data, path: KeyPath) -> None:
    fields.remove_item(data, path)
    if not data["parameters"]["items"]:
        del data["parameters"]


def _parameter_editor(items: tuple[Parameter, ...], index: int) -> None:
    item, path, info = items[index], (*_ITEMS, index), Parameter.model_fields
    others = [other.id for other in items if other is not item]
    kinds = {kind: words(kind) for kind in get_args(ParameterType)}

    def change_type(data: Data, kind: str) -> None:
        put(data, path, _new_parameter(kind, others))

    fields.choice("Type", path, item.type, kinds, change_type, info["type"].description)
    with fields.pair((*path, "at")):
        until = "end of follow-up" if item.is_summary else None
        fields.field(Parameter, (*path, "at"), empty=until, dimension=item.dimension("at"))
        null = item.dimension("null")
        fields.field(Parameter, (*path, "null"), empty="no difference", dimension=null)
    with fields.pair((*path, "id")):
        fields.field(Parameter, (*path, "id"))
        fields.field(Parameter, (*path, "direction"), empty="benefit")
    fields.removal("Remove parameter", path, _remove)


def parameters_editor() -> None:
    settings = study().parameters
    items = settings.items if settings else ()
    names = [item.id for item in items]

    def add(data: Data) -> None:
        new = [_new_parameter(kind, names) for kind in (_USUAL[:1] if items else _USUAL)]
        put(data, _ITEMS, [*data.get("parameters", {}).get("items", []), *new])
        session().views["tabs-analysis"] = "Parameters"
        views.set_fold((*_ITEMS, len(items)), bool(items))

    if not items:
        messages.quiet(
            "Estimate several differences between the curves at once, with intervals and p-values "
            "that hold jointly."
        )
    fields.folded_items(_ITEMS, names, partial(_parameter_editor, items))
    fields.action("Add parameter" if items else "Add parameters", (*_ITEMS, "add"), add)
    if settings:
        fields.row(Parameters, ("parameters",), "level", "hazard")
        fields.row(Parameters, ("parameters",), "one_sided", "one_sided_intervals")
        fields.row(Parameters, ("parameters",), "perturbations", "closed_test")
