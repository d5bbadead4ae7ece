"""Editors of recruitment, the cut-off and the solver."""

from collections.abc import Callable

from trialcurve.formats import count, plain
from trialcurve.model.design_settings import Costs, SimulationSettings, Solve
from trialcurve.model.fields import year_in
from trialcurve.model.looks import Cutoff
from trialcurve.model.recruitment import RECRUITMENT_TYPES, PiecewiseRecruitment
from trialcurve.planning.goal import Goal
from trialcurve.study.file import put
from trialcurve.study.study import Study
from trialcurve_ui.display import messages, views
from trialcurve_ui.editors import fields
from trialcurve_ui.editors.arms import arms_editor, dropout_editor
from trialcurve_ui.editors.endpoints import endpoints_editor
from trialcurve_ui.editors.looks import looks_editor, minimums_notice
from trialcurve_ui.editors.progression import arms_have_progression
from trialcurve_ui.editors.table import Column, Rows, edit_table
from trialcurve_ui.editors.tests import tests_editor
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import draft, session, study

_RECRUITMENT = ("recruitment",)


def _change_recruitment(data: Data, kind: str) -> None:
    old, year = study().recruitment, year_in(study().time_unit)
    patients, duration = (round(old.total), old.end or year) if old else (600, year)
    values: Data = {
        "patients": patients,
        "duration": duration,
        "power": 2,
        "rate": patients / duration,
    }
    values |= {"durations": [duration], "rates": [patients / duration], "type": kind}
    put(
        data,
        _RECRUITMENT,
        {name: values[name] for name in RECRUITMENT_TYPES[kind].model_fields} if kind else None,
    )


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


def target_power_editor() -> None:
    def write(data: Data, power: float) -> None:
        data["target_power"] = power
        data.get("solve", {}).pop("power", None)

    hint = Study.model_fields["target_power"].description
    fields.number("Target power", ("target_power",), study().required_power, write, hint, "share")


def trial_editor() -> None:
    recruitment_editor()
    cutoff_editor()
    fields.row(Study, (), "allocation_ratio", "max_follow_up", "alpha", "margin")
    fields.field(Study, ("randomisation",), empty="as recruitment implies")


def _subject_editor() -> None:
    """Choose among the claims of one strategy, or else among the tests."""
    goal = Goal(study())
    key = "claim" if goal.protocol.labels_by_endpoint else "test"
    names = {c.name if key == "claim" else c.label: c.label for c in goal.protocol.claims}
    value = goal.claim.name if key == "claim" else goal.claim.label
    info, path = Solve.model_fields[key], ("solve", key)
    fields.choice(str(info.title), path, value, names, fields.writer(path), info.description)


def solve_editor() -> None:
    with fields.pair(("solve", "unknown")):
        fields.field(Solve, ("solve", "unknown"))
        target_power_editor()
    with fields.pair(("solve", "across")):
        _subject_editor()
        fields.field(Solve, ("solve", "across"))
    fields.field(Solve, ("solve", "method"))
    unknown = draft().value(("solve", "unknown")) or "patients"
    if kept := {"patients": "length", "recruitment_duration": "pace"}.get(unknown):
        messages.quiet(
            f"Recruitment keeps its {kept}, and an event target keeps its share of the patients."
        )
    else:
        messages.quiet("The answer replaces the study's cut-off.")


def ensure_solving_across_scenarios() -> None:
    """The first time that size is asked for among the scenarios, it is for the worst of them."""
    path = ("solve", "across")
    if not session().scratch.get(path) and draft().value(path) in (None, "study"):
        draft().set(path, "Reach it", "worst_case")
    session().scratch[path] = True


def costs_editor() -> None:
    fields.row(Costs, ("costs",), "per_patient", "per_time")


def simulation_editor() -> None:
    fields.row(SimulationSettings, ("simulation",), "trials", "seed")


def _endpoints_and_tests() -> None:
    if study().endpoints or arms_have_progression():
        endpoints_editor()
    tests_editor()


def design_tabs(name: str, own: dict[str, Callable[[], None]]) -> None:
    """The whole design in tabs, so that any what-if can be answered on any planning page.

    A page's `own` tabs come first, and replace any of the same name.
    """

    rest = {
        "Trial": trial_editor,
        "Arms": arms_editor,
        "Tests": _endpoints_and_tests,
        "Looks": looks_editor,
        "Dropout": dropout_editor,
    }
    if "Endpoints" in own:
        rest["Tests"] = tests_editor
    views.tabs(f"inputs-{name}", {**own, **rest, **own})
