"""Editors of recruitment and the cut-off, and the tabs that hold the whole design."""

from trialcurve.editing.curves import recruitment_of_type
from trialcurve.formats import count, plain
from trialcurve.model.design_settings import SimulationSettings
from trialcurve.model.looks import Cutoff
from trialcurve.model.recruitment import RECRUITMENT_TYPES, PiecewiseRecruitment
from trialcurve.study.file import put
from trialcurve.study.study import Study
from trialcurve_ui.display import messages, views
from trialcurve_ui.editors import fields
from trialcurve_ui.editors.arms import arms_editor, dropout_editor
from trialcurve_ui.editors.goal import goal_editor
from trialcurve_ui.editors.looks import looks_editor, minimums_notice
from trialcurve_ui.editors.table import Column, edit_table
from trialcurve_ui.editors.tests import tests_editor
from trialcurve_ui.editors.variants import strata_editor
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.page_state import Rows
from trialcurve_ui.state.session import study

_RECRUITMENT = ("recruitment",)


def _change_recruitment(data: Data, kind: str) -> None:
    put(data, _RECRUITMENT, recruitment_of_type(study(), kind) if kind else None)


def _periods_editor(recruitment: PiecewiseRecruitment, keys: list[str]) -> None:
    def write(data: Data, typed: Rows) -> None:
        data["recruitment"] |= {key: [row[key] for row in typed] for key in keys}

    columns = {}
    for key in keys:
        info = PiecewiseRecruitment.model_fields[key]
        label = fields.with_unit(str(info.title), recruitment.dimension(key))
        columns[key] = Column(label, info.description, getattr(recruitment, key))
    edit_table("Recruitment periods", (*_RECRUITMENT, "periods"), columns, write)


def recruitment_editor(optional: bool = False) -> None:
    recruitment = study().recruitment
    names = {key: kind.label for key, kind in RECRUITMENT_TYPES.items()} | (
        {"": "No more patients"} if optional else {}
    )
    kind = recruitment.type if recruitment else ""
    fields.choice(
        "Recruitment",
        _RECRUITMENT,
        kind,
        names,
        _change_recruitment,
        "How patients enter the trial.",
        [_RECRUITMENT],
    )
    if recruitment is None:
        return
    keys = [key for key in type(recruitment).model_fields if key != "type"]
    if isinstance(recruitment, PiecewiseRecruitment):
        _periods_editor(recruitment, keys)
    else:
        fields.row(type(recruitment), _RECRUITMENT, *keys)
    if "patients" not in keys:
        messages.quiet(
            f"{count(recruitment.total)} patients in {plain(recruitment.end)} {study().time_unit}."
        )


def cutoff_editor() -> None:
    fields.row(Cutoff, ("cutoff",), "events", "time")
    if study().endpoints or len(study().followed) > 1:
        messages.quiet(f"The events are {'deaths' if study().endpoint == 'os' else 'PFS events'}.")
    minimums_notice()


def trial_editor() -> None:
    recruitment_editor()
    cutoff_editor()
    fields.row(Study, (), "allocation_ratio", "max_follow_up", "alpha", "margin")
    fields.field(Study, ("randomisation",), empty="as recruitment implies")


def simulation_editor() -> None:
    fields.row(SimulationSettings, ("simulation",), "trials", "seed")


def design_tabs(name: str, first: views.Tabs | None = None, last: views.Tabs | None = None) -> None:
    """The whole design in tabs, so that whatever a result asks for can be entered on its page.

    A page's own tabs come `first` or `last`, and replace any of the same name.
    """
    shared: views.Tabs = {
        "Trial": trial_editor,
        "Arms": arms_editor,
        "Goal": goal_editor,
        "Tests": tests_editor,
        "Looks": looks_editor,
        "Strata": strata_editor,
        "Dropout": dropout_editor,
    }
    own = first or {}
    views.tabs(f"inputs-{name}", own | shared | own | (last or {}))
