"""The released layouts of tables, as thin views of typed rows.

A study that labels its results by endpoint was released with other tables than one that labels them
by test. Programs read both, so both stay. No calculation depends on the difference.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from trialcurve.arrays import Array
from trialcurve.model.fields import date_after
from trialcurve.model.looks import EndpointName
from trialcurve.trial.protocol import Protocol

Rows = Sequence[Any]  # named tuples of one kind

_LOOKS_BY_TEST = """look test events time patients information_fraction z_bound nominal_p futility_z
cumulative_power cumulative_futility hr_bound futility_hr cumulative_alpha null_cumulative_power
null_cumulative_futility futility_cost decided_by"""
_TRIAL_LOOKS = "look endpoint events time patients cumulative_power cumulative_futility decided_by"
_ENDPOINT_LOOKS = """endpoint look test events time information_fraction z_bound nominal_p hr_bound
cumulative_alpha z_bound_recycled nominal_p_recycled hr_bound_recycled cumulative_alpha_recycled
cumulative_power futility_z futility_hr date futility_cost"""
_BOUNDS = "endpoint look test events time cumulative_power z_bound hr_bound futility_z futility_hr"
_MONITORED_BY_TEST = {
    "looks": """look test events time z z_bound nominal_p cumulative_alpha futility_z futility_hr hr
    estimate repeated_p repeated_lower repeated_upper decision date""",
    "inference": "test look p estimate lower upper",
    "conditional_power": "test effect power power_with_futility",
    "next_looks": "look events time z_bound date",
}
_MONITORED_BY_ENDPOINT = {
    "claims": "claim status look",
    "looks": """endpoint look test decision events time z z_bound alpha z_bound_own z_bound_recycled
    nominal_p futility_z futility_hr hr estimate repeated_lower repeated_upper date
    cumulative_alpha repeated_p""",
    "next_looks": "endpoint look events time z_bound date",
    "conditional_power": "endpoint test effect power power_with_futility",
    "inference": "endpoint test look alpha p estimate lower upper",
}


def _dates(protocol: Protocol, times: Iterable[float]) -> list[Any]:
    unit = protocol.conditions.time_unit
    return [date_after(protocol.start_date, time, unit) for time in times]


def with_dates(protocol: Protocol, table: pd.DataFrame) -> pd.DataFrame:
    """Add the `date` of each trial time, if the trial has a start date."""
    return table.assign(date=_dates(protocol, table["time"])) if protocol.start_date else table


def table_of(protocol: Protocol, rows: Rows, columns: str | None = None) -> pd.DataFrame:
    """Make a table of these fields of the rows, or of all. A `date` needs a start date."""
    values = {}
    for name in columns.split() if columns else (*rows[0]._fields, "date"):
        if name != "date":
            values[name] = [getattr(row, name) for row in rows]
        elif protocol.start_date and "time" in values:
            values[name] = _dates(protocol, values["time"])
    return pd.DataFrame(values)


def claims_table(protocol: Protocol, power: pd.DataFrame) -> pd.DataFrame | None:
    """Give the first strategy's rows of a table by label, if the study names its endpoints."""
    if protocol.endpoints[0].code is None:
        return None
    claims = protocol.plannable[0].claims
    table = power.head(len(claims)).drop(columns="test")
    table.insert(0, "claim", [claim.name for claim in claims])
    return table


def _with_given_ratios_only(protocol: Protocol, boundaries: Rows) -> Rows:
    if not protocol.labels_by_endpoint:
        return boundaries
    return [
        row if row.on_hazard_ratio else row._replace(futility_hr=math.nan) for row in boundaries
    ]


def looks_tables(
    protocol: Protocol, boundaries: Rows, trial_looks: Rows, is_simulated: bool = False
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Give the tables `looks` and `endpoint_looks`."""
    if protocol.labels_by_endpoint:
        return (
            table_of(protocol, trial_looks, f"{_TRIAL_LOOKS} date"),
            table_of(protocol, _with_given_ratios_only(protocol, boundaries), _ENDPOINT_LOOKS),
        )
    columns = f"{_LOOKS_BY_TEST} {'decided_share' if is_simulated else ''} date"
    first = [row for row in boundaries if row.test == boundaries[0].test]
    is_named = protocol.endpoints[0].code is not None
    return (
        table_of(protocol, boundaries, columns),
        table_of(protocol, first, f"{columns} endpoint z_bound_recycled") if is_named else None,
    )


def bounds_table(protocol: Protocol, boundaries: Rows) -> pd.DataFrame:
    return table_of(protocol, _with_given_ratios_only(protocol, boundaries), _BOUNDS)


def stopped_at_look(protocol: Protocol, stop: Array) -> Array:
    """A test's look is also one that stopped it for futility, and an endpoint's is not."""
    return np.maximum(stop, 0) if protocol.labels_by_endpoint else np.abs(stop)


def monitoring_tables(protocol: Protocol, rows: Mapping[str, Rows]) -> dict[str, pd.DataFrame]:
    layouts = _MONITORED_BY_ENDPOINT if protocol.labels_by_endpoint else _MONITORED_BY_TEST
    return {name: table_of(protocol, rows[name], columns) for name, columns in layouts.items()}


def stacked_by_endpoint(
    each: Mapping[EndpointName, Mapping[str, pd.DataFrame]],
) -> dict[str, pd.DataFrame]:
    """Put the endpoints' tables of each name one after another, under a column `endpoint`."""
    stacked = {}
    for name in dict.fromkeys(name for tables in each.values() for name in tables):
        parts = {endpoint: tables[name] for endpoint, tables in each.items() if name in tables}
        table = pd.concat(parts, names=["endpoint"]).reset_index(level=0)
        stacked[name] = table.reset_index(drop=True)
    return stacked
