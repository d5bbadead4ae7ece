"""Strata as the combinations of several columns, and those that are too small."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from trialcurve.arrays import Array
from trialcurve.errors import InputError, KeyPath, listing
from trialcurve.formats import counted
from trialcurve.stats.sample import Covariate

MOST_STRATA = 1000
_FEW_EVENTS = 5
_NAMED = 4


@dataclass(frozen=True)
class Strata:
    """`codes` has each patient's place in `names`. `empty` names combinations without patients."""

    codes: Array
    names: tuple[str, ...]
    empty: tuple[str, ...]
    combinations: int

    @classmethod
    def of(cls, columns: Sequence[Covariate], path: KeyPath) -> Strata:
        codes = np.zeros(len(columns[0].values), dtype=np.int64)
        for column in columns:  # numbered anew each time, as the product could overflow
            joint = codes * len(column.levels or ()) + column.values.astype(np.int64)
            _, first, codes = np.unique(joint, return_index=True, return_inverse=True)
        if len(first) > MOST_STRATA:
            raise InputError(
                f"{listing([column.name for column in columns])} would make {len(first):,} strata, "
                f"and the most is {MOST_STRATA:,}. Cut a number into bands, or use fewer columns.",
                path,
            )
        levels = [_level_names(column, len(columns) > 1) for column in columns]
        seen = list(zip(*(column.values[first].astype(int) for column in columns), strict=True))
        count = math.prod(map(len, levels))
        every = product(*(range(len(own)) for own in levels)) if count <= MOST_STRATA else ()

        def named(places: Sequence[Sequence[int]]) -> tuple[str, ...]:
            return tuple(
                " / ".join(own[place] for own, place in zip(levels, each, strict=True))
                for each in places
            )

        return cls(codes, named(seen), named(sorted(set(every) - set(seen))), count)

    def by_arm(self, arm: Array, counted_rows: Array | slice = slice(None)) -> Array:
        """Patients by (stratum, arm)."""
        cells = (2 * self.codes + arm)[counted_rows]
        return np.bincount(cells, minlength=2 * len(self.names)).reshape(-1, 2)

    def warnings(self, arm: Array, event: Array) -> list[str]:
        patients, events = self.by_arm(arm), self.by_arm(arm, event).sum(axis=1)
        names, notes = np.array(self.names, dtype=object), []
        if empty := self.combinations - len(self.names):
            which = f": {listing(self.empty, _NAMED)}" if self.empty else ""
            verb = "is" if empty == 1 else "are"
            notes.append(f"{empty:,} of the {self.combinations:,} strata {verb} empty{which}.")
        is_one_armed = ~patients.all(axis=1)
        if is_one_armed.any():
            lost = counted(patients[is_one_armed].sum(), "patient adds", "patients add")
            notes.append(
                f"{counted(int(is_one_armed.sum()), 'stratum holds', 'strata hold')} only one arm: "
                f"{listing(list(names[is_one_armed]), _NAMED)}. In a stratified test, {lost} "
                "nothing to the comparison."
            )
        if len(names) > 1 and (is_tiny := ~is_one_armed & (events < _FEW_EVENTS)).any():
            tiny = counted(int(is_tiny.sum()), "stratum has", "strata have")
            notes.append(
                f"{tiny} fewer than {_FEW_EVENTS} "
                f"events: {listing(list(names[is_tiny]), _NAMED)}. Tiny strata cost power; see "
                "whether the analysis plan pools them."
            )
        return notes


def _level_names(column: Covariate, is_one_of_several: bool) -> list[str]:
    """Beside other columns' levels, "1", "Y" or "< 65" would not say what it is of."""
    levels = list(column.levels or ())
    is_terse = any(len(level) < 2 or not level[0].isalpha() for level in levels)
    return (
        [f"{column.name} {level}" for level in levels] if is_one_of_several and is_terse else levels
    )
