"""The inputs of a published figure, and the patients rebuilt from it."""

import streamlit as st

from trialcurve.data.source import DataFile, Files
from trialcurve.model.data_settings import DataSettings
from trialcurve.model.fields import DAYS_PER_UNIT
from trialcurve.monitoring.published import rebuild_patients
from trialcurve.report.content import Block, csv_bytes
from trialcurve.study.study import Study
from trialcurve.topics.sections.rebuilt import reconstruction_check
from trialcurve_ui.display import messages, sections, views
from trialcurve_ui.editors.fields import view_count
from trialcurve_ui.editors.uploads import file_input
from trialcurve_ui.state.session import session, study


def published_editor() -> tuple[DataFile, DataFile, int | None, str]:
    """The digitised points, the numbers at risk, the total events and the figure's time unit."""
    from trialcurve.monitoring.example_data import example_figure

    points = file_input(
        "points",
        "Digitised points",
        "Two columns: time, and survival from 0 to 1 or to 100.",
        with_paste=True,
    )
    at_risk = file_input(
        "at-risk",
        "Numbers at risk",
        "Two columns: time, and the number printed under the figure.",
        with_paste=True,
    )
    if points and at_risk:
        unit = views.widget(
            st.selectbox,
            "The figure's time unit",
            "figure unit",
            study().time_unit,
            options=list(DAYS_PER_UNIT),
        )
        events = None
        with messages.explained():
            events = view_count("Total events, if published", "figure events")
        return points, at_risk, events, unit
    key, scratch = ("figure", study().time_unit), session().scratch
    if key not in scratch:
        names = ("digitised-points.csv", "numbers-at-risk.csv")
        scratch[key] = [
            DataFile(csv_bytes(frame), name)
            for frame, name in zip(example_figure(study()), names, strict=True)
        ]
    for file in scratch[key]:
        sections.download(f"Download {file.name}", file.as_bytes, file.name, "text/csv", file.name)
    return scratch[key][0], scratch[key][1], None, study().time_unit


def rebuilt_inputs(
    points: DataFile, at_risk: DataFile, events: int | None, unit: str
) -> tuple[Study, Files, list[Block]]:
    """What to fit, and how well the rebuilt patients match the figure."""
    scratch, key = session().scratch, (points, at_risk, events, unit)
    if scratch.get("rebuilt", (None,))[0] != key:
        patients = rebuild_patients(points, at_risk, events=events)
        file = DataFile(
            csv_bytes(patients.rename(columns={"time": f"time_{unit}"})), "rebuilt-patients.csv"
        )
        scratch["rebuilt"] = key, file, reconstruction_check(points, at_risk, patients)
    _, file, check = scratch["rebuilt"]
    # A figure does not say why patients were censored, so none counts as a dropout.
    of = study().but(data=DataSettings(dropout_reasons=()))
    return of, Files(file, session().uploads.get("prior")), check
