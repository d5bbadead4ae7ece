"""Build a table in one step, as pandas takes longer over a frame than the maths does."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from trialcurve.arrays import Array


def repeated(text: str, times: Array) -> Array:
    return np.full(len(times), text, dtype=object)


def stacked(parts: Sequence[Mapping[str, Array]]) -> pd.DataFrame:
    """The parts' rows, one part after another."""
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return pd.DataFrame(columns, copy=False)
