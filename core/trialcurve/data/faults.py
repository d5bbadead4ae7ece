"""The rows of a file that cannot be used, and why."""

import numpy as np
import pandas as pd

from trialcurve.arrays import Array
from trialcurve.data import cells
from trialcurve.data.raw import RawTable
from trialcurve.errors import InputError

_ROWS_NAMED = 8


class Faults:
    """Collects every fault, so that the user hears of them all at once."""

    def __init__(self, table: RawTable) -> None:
        self._table = table
        self._found = [(table.broken, table.names[0], "in a row with the wrong number of cells")]

    def flag(self, faulty: Array, column: str, problem: str) -> None:
        self._found.append((faulty & ~self._table.broken, column, problem))

    def good_rows(self, may_leave_out: bool) -> Array:
        bad = np.any([faulty for faulty, _, _ in self._found], axis=0)
        if bad.any() and (bad.all() or not may_leave_out):
            raise BadRowsError(self._listed())
        return ~bad

    def _listed(self) -> pd.DataFrame:
        frames = [
            pd.DataFrame({"row": self._table.rows[faulty], "column": name}).assign(
                value=cells.each(self._table.column(name)[faulty], cells.text_of), problem=problem
            )
            for faulty, name, problem in self._found
            if faulty.any()
        ]
        return pd.concat(frames).sort_values("row", kind="stable", ignore_index=True)


class BadRowsError(InputError):
    """`rows` lists every fault by row, column and value."""

    def __init__(self, rows: pd.DataFrame) -> None:
        count = rows["row"].nunique()
        named = "; ".join(
            f"row {r.row}: {r.column[:40]} is '{r.value[:40]}', {r.problem}"
            for r in rows.head(_ROWS_NAMED).itertuples()
        )
        super().__init__(
            f"{count:,} row{' is' if count == 1 else 's are'} unusable ({named}"
            f"{'; and more' * (len(rows) > _ROWS_NAMED)}). Correct the file, or leave them out.",
            ("data", "drop_bad_rows"),
        )
        self.rows = rows
