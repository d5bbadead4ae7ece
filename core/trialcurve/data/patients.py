"""The patient table that every analysis and prediction works from."""

import datetime as dt
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd

from trialcurve.arrays import Array
from trialcurve.data.account import Account
from trialcurve.data.baseline import Gap
from trialcurve.data.strata import Strata
from trialcurve.results import NamedTables
from trialcurve.stats.sample import Covariate, Sample


@dataclass(frozen=True)
class Patients:
    """Times are in the study's unit; `entry` counts from the trial's start, dated `origin`.

    `reported` is the trial time at which each event became known, or NaN.
    `cutoff` is the date in the file's cut-off column.
    `reading` holds the `data` settings that were used, whether given or detected, and
    `account` says so in words.
    """

    time: Array
    event: Array
    ongoing: Array
    arm: Array | None = None
    stratum: Array | None = None
    entry: Array | None = None
    reported: Array | None = None
    origin: dt.date | None = None
    cutoff: dt.date | None = None
    arm_names: tuple[str, str] = ("Control", "Experimental")
    stratum_names: tuple[str, ...] = ()
    strata: Strata | None = None
    covariates: dict[str, Covariate] = field(default_factory=dict)  # by the names that tests use
    subgroups: tuple[Covariate, ...] = ()
    gaps: tuple[Gap, ...] = ()
    reading: dict[str, Any] = field(default_factory=dict)
    left_out: int = 0
    notes: tuple[str, ...] = ()
    account: Account = ()

    @cached_property
    def sample(self) -> Sample:
        sample = Sample.of(self.time, self.event, self.arm, self.stratum)
        return replace(sample, covariates=self.covariates, stratum_names=self.stratum_names)

    def overview(self) -> pd.DataFrame:
        row = {"patients": len(self.time), "events": int(self.event.sum())}
        return pd.DataFrame([row | {"rows_left_out": self.left_out}])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FromFile(NamedTables):
    """A result with the account of how its file was read, which is also the table `reading`."""

    account: Account

    def __post_init__(self) -> None:
        super().__post_init__()
        rows = [(each.part, each.text, each.doubt is not None) for each in self.account]
        self.tables["reading"] = pd.DataFrame(rows, columns=["part", "statement", "in_doubt"])
