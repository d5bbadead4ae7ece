"""Editors of the arms, their names and the time unit."""

import streamlit as st

from trialcurve.errors import InputError
from trialcurve.formats import series
from trialcurve.model.design_settings import ArmSettings
from trialcurve.model.fields import DAYS_PER_UNIT
from trialcurve.report.figure import ARM_COLOURS
from trialcurve.study.file import put, value_at
from trialcurve.study.inputs import convert_study
from trialcurve.study.reach import is_unused, strata_with_their_own
from trialcurve.study.study import ARMS, Study
from trialcurve_ui.display import messages
from trialcurve_ui.editors import buttons, fields
from trialcurve_ui.editors.curve import curve_editor
from trialcurve_ui.editors.progression import switching_editor
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import draft, session, study


def _reach_notice(arm: str, part: str) -> None:
    if is_unused(study(), arm, part):
        messages.note("This curve has no effect, as every stratum has its own under Strata.")
    elif names := strata_with_their_own(study(), arm, part):
        messages.quiet(f"Under Strata, it is replaced for {series(names)}.")


def arms_editor(part: str = "events") -> None:
    for arm, name, colour in zip(ARMS, study().arm_names, ARM_COLOURS, strict=True):
        messages.heading(name, colour)
        if getattr(study(), arm) is None and part == "dropout":
            messages.quiet("Give this arm its curve first, under Arms.")
            continue
        _reach_notice(arm, part)
        curve_editor((arm, part), arm == "experimental", "Curve" if part == "events" else "Dropout")
        if (arm, part) == ("control", "events"):
            switching_editor()


def dropout_editor() -> None:
    arms_editor("dropout")

    def copy_dropout(data: Data) -> None:
        put(data, ("experimental", "dropout"), value_at(data, ("control", "dropout")))

    buttons.action(
        "Use the control arm's in both", ("experimental", "dropout", "copy"), copy_dropout
    )


def names_editor() -> None:
    with fields.pair(("names",)):
        for arm in ARMS:
            fields.field(ArmSettings, (arm, "name"), label=f"Name of {arm} arm")
    time_unit_editor()


def time_unit_editor() -> None:
    key = fields.widget_key(("time_unit",))

    def convert() -> None:
        current = study()
        if (unit := session().page_state.file_unit) and "data" in session().uploads:
            current = current.but(data=current.data.model_copy(update={"time_unit": unit}))
        try:
            draft().replace(convert_study(current, st.session_state[key]))
        except InputError as error:
            session().problem = f"The study cannot be converted. {error.problem}"
            draft().revision += 1

    units, info = list(DAYS_PER_UNIT), Study.model_fields["time_unit"]
    st.selectbox(
        str(info.title),
        units,
        units.index(study().time_unit),
        str.capitalize,
        key,
        info.description,
        convert,
    )
