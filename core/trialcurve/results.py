"""What every calculation returns."""

from __future__ import annotations  # so that help() works without the imports for types

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from pandas import DataFrame
    from plotly.graph_objects import Figure

    from trialcurve.study.study import Study


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Tables in full precision, with the study they came from.

    Attributes
    ----------
    tables
        Data frames by name. NaN marks a value that is not estimable.
    notes
        Sentences about anything that limits the result.
    """

    study: Study
    tables: dict[str, DataFrame]
    notes: tuple[str, ...]
    # Loads the module that shows results. The package sets it, as showing comes after computing.
    viewer: ClassVar[Callable[[], Any]]

    def to_json(self) -> str:
        """One object of tables, each a list of rows; null where a value is not estimable."""
        rows = {
            name: [{k: _plain(v) for k, v in row.items()} for row in table.to_dict("records")]
            for name, table in self.tables.items()
        }
        if self.notes:
            rows["notes"] = [{"note": note} for note in self.notes]
        return json.dumps(rows, allow_nan=False, default=str)

    def plots(self) -> dict[str, Figure]:
        """The plots of the result's page as new plotly figures, by title."""
        return Result.viewer().plots_of(self)

    def _repr_html_(self) -> str | None:
        """A notebook shows the sentences, tables and plots."""
        return Result.viewer().html_of(self)

    def __repr__(self) -> str:
        return f"<Result with tables {', '.join(self.tables)}>"


def _plain(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NamedTables(Result):
    """A result whose tables are its fields. `tables` lists those that are not None, in order."""

    tables: dict[str, DataFrame] = field(init=False)

    def __post_init__(self) -> None:
        from pandas import DataFrame

        values = {each.name: getattr(self, each.name, None) for each in fields(self)}
        tables = {name: value for name, value in values.items() if isinstance(value, DataFrame)}
        object.__setattr__(self, "tables", tables)
