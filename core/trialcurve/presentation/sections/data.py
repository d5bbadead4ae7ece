"""How each patient file was read, and its rows if they are asked for."""

import pandas as pd

from trialcurve import formats
from trialcurve.data.layout import COLUMN_KEYS
from trialcurve.data.patients import Patients
from trialcurve.data.reader import read_patients
from trialcurve.data.source import DataFile
from trialcurve.errors import InputError
from trialcurve.model.endpoints import LABELS
from trialcurve.presentation.sections.tables import standard
from trialcurve.report.content import Block, Column, Table, text_table
from trialcurve.report.document import PATIENTS_TITLE
from trialcurve.study.population import reading_of
from trialcurve.study.study import ARMS, Study


def _reading_rows(patients: Patients) -> list[tuple[str, str]]:
    used = patients.reading
    rows = [(formats.words(key), f"column {used[key]}") for key in COLUMN_KEYS if used.get(key)]
    rows += [
        (formats.words(key), str(used[key]))
        for key in ("sheet", "control", "experimental", "time_unit")
        if used.get(key)
    ]
    columns_by_role = {
        "Strata": () if used.get("stratum") else used.get("strata", ()),
        "Covariates": [each.name for each in patients.covariates.values()],
        "Subgroups": [each.name for each in patients.subgroups],
    }
    rows += [(role, ", ".join(names)) for role, names in columns_by_role.items() if names]
    if filters := [f"{name} = {value}" for name, value in used.get("where", {}).items()]:
        rows.append(("Only the rows with", ", ".join(filters)))
    rows.append(("Values that mark an event", ", ".join(used["event_value"])))
    counts = patients.overview().iloc[0].rename({"rows_left_out": "unusable_rows"}).items()
    return rows + [(formats.words(key), formats.count(value)) for key, value in counts]


def _patient_table(patients: Patients, unit: str, endpoint: str) -> Table:
    frame = pd.DataFrame({"time": patients.time, "event": patients.event.astype(int)})
    columns = [
        Column("time", f"Time ({unit})", formats.plain),
        Column("event", f"Event, {endpoint}" if endpoint else "Event", formats.yes_no),
    ]
    if patients.arm is not None:
        frame["arm"] = [ARMS[arm] for arm in patients.arm.astype(int)]
        columns += standard("arm")
    return Table(PATIENTS_TITLE, frame, columns)


def data_blocks(file: DataFile, study: Study, is_blinded: bool, patient_rows: bool) -> list[Block]:
    blocks: list[Block] = []
    for name in study.tested:
        settings = reading_of(study, name)
        endpoint = LABELS[name] if len(study.followed) > 1 else ""
        try:
            patients = read_patients(file, settings, "blinded" if is_blinded else "comparison")
        except InputError:
            continue  # a life table has no patients
        rows = [("File", file.name), *([("Endpoint", endpoint)] if endpoint else [])]
        rows += _reading_rows(patients)
        blocks.append(text_table("How the data was read", ["Item", "Value"], rows))
        if patient_rows:
            blocks.append(_patient_table(patients, study.time_unit, endpoint))
    return blocks
