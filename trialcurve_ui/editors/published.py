"""The inputs of a published figure, and the patients rebuilt from it."""

from collections.abc import Callable
from typing import NamedTuple

import streamlit as st

from trialcurve.data.at_risk_files import at_risk_names
from trialcurve.data.cells import label_of
from trialcurve.data.curve_files import curve_names
from trialcurve.data.source import DataFile, Files
from trialcurve.errors import InputError
from trialcurve.forecasting.figure_check import Rebuilt
from trialcurve.forecasting.published import rebuild_figure
from trialcurve.model.data_settings import DataSettings
from trialcurve.model.fields import DAYS_PER_UNIT
from trialcurve.report.content import csv_bytes
from trialcurve.study.study import Study
from trialcurve_ui.display import messages, sections, views
from trialcurve_ui.editors.fields import view_count
from trialcurve_ui.editors.uploads import file_input
from trialcurve_ui.state.session import session, study


class FigureInputs(NamedTuple):
    """An arm is None until it is chosen, which is needed only where a file holds several."""

    points: DataFile
    at_risk: DataFile
    unit: str
    events: int | None = None
    arm: str | None = None
    at_risk_arm: str | None = None
    name: str = "rebuilt-patients.csv"


def _which(
    label: str, file: DataFile, names_in: Callable[[DataFile], list[str]], like: str | None = None
) -> str | None:
    try:
        names = names_in(file)
    except InputError:
        return None  # it is shown in place of the results
    if len(names) == 1:
        return None
    same = next((name for name in names if like and label_of(name) == label_of(like)), None)
    view = f"{label} {id(file)} {like}"
    return views.widget(
        st.selectbox, label, view, same, options=names, index=None, placeholder="Choose"
    )


def unit_input() -> str:
    label, units = "The figure's time unit", list(DAYS_PER_UNIT)
    return views.widget(st.selectbox, label, "figure unit", study().time_unit, options=units)


def published_editor() -> FigureInputs:
    from trialcurve.monitoring.example_data import example_figure

    points = file_input(
        "points",
        "Digitised points",
        "Time, and survival from 0 to 1 or to 100. The file may hold several curves.",
        with_paste=True,
    )
    at_risk = file_input(
        "at-risk",
        "Numbers at risk",
        "The times and numbers printed under the figure, in columns or in rows.",
        with_paste=True,
    )
    if points and at_risk:
        arm = _which("Curve to rebuild", points, curve_names)
        at_risk_arm = _which("Its numbers at risk", at_risk, at_risk_names, arm)
        unit, events = unit_input(), None
        with messages.explained():
            events = view_count("Total events, if published", "figure events")
        return FigureInputs(points, at_risk, unit, events, arm, at_risk_arm)
    unit, examples = study().time_unit, session().page_state.example_figures
    if unit not in examples:
        names = ("digitised-points.csv", "numbers-at-risk.csv")
        examples[unit] = [
            DataFile(csv_bytes(frame), name)
            for frame, name in zip(example_figure(study()), names, strict=True)
        ]
    for file in examples[unit]:
        sections.download(f"Download {file.name}", file.as_bytes, file.name)
    return FigureInputs(examples[unit][0], examples[unit][1], unit)


def rebuilt_inputs(figure: FigureInputs) -> tuple[Study, Files, Rebuilt]:
    """What to fit, and how well the rebuilt patients match the figure."""
    kept = figure.points.readings  # so that the patients go when the points do
    if kept.get("rebuilt", (None,))[0] != figure[1:]:
        points, at_risk, unit = figure[:3]
        rebuilt = rebuild_figure(points, at_risk, figure.events, figure.arm, figure.at_risk_arm)
        patients = rebuilt.patients.rename(columns={"time": f"time_{unit}"})
        notes = [*rebuilt.origin, *rebuilt.warnings]
        file = DataFile(csv_bytes(patients), figure.name, notes)
        kept["rebuilt"] = figure[1:], file, rebuilt
    _, file, rebuilt = kept["rebuilt"]
    # A figure does not say why patients were censored, so none counts as a dropout.
    of = study().but(data=DataSettings(dropout_reasons=()))
    return of, Files(file, session().uploads.get("prior")), rebuilt
