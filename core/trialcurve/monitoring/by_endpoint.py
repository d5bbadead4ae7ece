"""A result for each endpoint of one file, as one result."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from trialcurve.data.patients import FromFile
from trialcurve.model.endpoints import LABELS
from trialcurve.model.looks import EndpointName
from trialcurve.released_tables import stacked_by_endpoint

_OWN_ROWS = re.compile(r"Used the [\d,]+ rows with paramcd .*", re.IGNORECASE)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ByEndpoint[R: FromFile](FromFile):
    """Its tables are its own, and then those of `each` endpoint.

    If they are `stacked`, one table has every endpoint's rows, with a column `endpoint`.
    """

    each: Mapping[EndpointName, R]
    stacked: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        del self.tables["reading"]
        tables = {name: result.tables for name, result in self.each.items()}
        self.tables.update(stacked_by_endpoint(tables) if self.stacked else self.leading.tables)

    @property
    def leading(self) -> R:
        """The result of the endpoint that the final analysis counts, or else the only one."""
        return self.each.get(self.study.endpoint) or next(iter(self.each.values()))

    def __getattr__(self, name: str) -> Any:
        """What is no table here, such as a forecast's `origin`, is the leading endpoint's."""
        if name.startswith("__") or "tables" not in vars(self):
            raise AttributeError(name)
        return self.tables[name] if name in self.tables else getattr(self.leading, name)


def labelled_notes(each: Mapping[EndpointName, FromFile]) -> list[str]:
    """What holds for every endpoint is said once, and that each has its own rows not at all."""
    shared = set.intersection(*(set(result.notes) for result in each.values()))
    notes = (
        note if note in shared else f"{LABELS[name]}: {note}"
        for name, result in each.items()
        for note in result.notes
        if len(each) == 1 or not _OWN_ROWS.fullmatch(note)
    )
    return list(dict.fromkeys(notes))
