"""CDISC Dataset-JSON, versions 1.0 and 1.1, as one object or with a row on each line."""

import json
from typing import Any

from trialcurve.data.raw import RawTable
from trialcurve.data.sizes import damaged, refusing
from trialcurve.data.stored import StoredColumn, check_shape, sas_conversion, stored_table
from trialcurve.data.typed import number_with
from trialcurve.errors import InputError
from trialcurve.limits import check_limit

_FAULTS = (ValueError, LookupError, TypeError, AttributeError, RecursionError)


def _data_set(text: str) -> tuple[dict[str, Any], list[Any], list[Any]]:
    """Its description, its columns and its rows."""
    top, end = json.JSONDecoder().raw_decode(text)
    if "columns" in top and "datasetJSONVersion" in top:
        lines = [json.loads(line) for line in text[end:].split("\n") if line.strip()]
        return top, top["columns"], top.get("rows", []) + lines
    if older := top.get("clinicalData") or top.get("referenceData"):
        (group,) = older["itemGroupData"].values()
        return group, group["items"], group["itemData"]
    raise InputError("This JSON file is not CDISC Dataset-JSON. Is it a study, and not its data?")


def _column(about: dict[str, Any], values: list[Any]) -> StoredColumn:
    if about.get("dataType") == "decimal":  # written as text, always with a point
        values = [number_with(v, ".") if isinstance(v, str) else v for v in values]
    is_numeric = not any(isinstance(value, str) for value in values)
    convert = sas_conversion(about.get("displayFormat") or "") if is_numeric else None
    return StoredColumn(str(about["name"]), values, str(about.get("label", "")), None, convert)


def read_dataset_json(text: str) -> RawTable:
    # A list or an object takes the memory of about ten cells.
    check_limit("cells", text.count(",") + 10 * (text.count("[") + text.count("{")))
    with refusing(damaged("JSON"), *_FAULTS):
        about, columns, rows = _data_set(text.lstrip())
        check_shape(len(rows), len(columns))
        if about.get("records", len(rows)) != len(rows):
            raise InputError(
                f"This file should have {about['records']:,} rows, but has {len(rows):,}. It is "
                "cut short or was edited."
            )
        for number, row in enumerate(rows, start=1):
            if not isinstance(row, list) or len(row) != len(columns):
                raise InputError(f"Row {number} does not have one value for each column.")
        stored = [_column(c, [row[i] for row in rows]) for i, c in enumerate(columns)]
    return stored_table(stored)
