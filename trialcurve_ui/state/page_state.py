"""What pages remember about the open study. None of it is part of the study."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from trialcurve.data.source import DataFile
from trialcurve.errors import KeyPath
from trialcurve.model.fields import TimeUnit
from trialcurve.study.study import Study

Rows = list[dict[str, Any]]


@dataclass
class OpenTable:
    """The widget keeps its edits relative to `seed`; a seed that followed them would lose some."""

    seed: Rows
    version: int
    expected: Rows | None


@dataclass
class PageState:
    tables: dict[KeyPath, OpenTable] = field(default_factory=dict)
    survival_times: dict[tuple[KeyPath, TimeUnit], float] = field(default_factory=dict)
    example_files: dict[Hashable, DataFile] = field(default_factory=dict)
    example_figures: dict[TimeUnit, list[DataFile]] = field(default_factory=dict)
    runs_asked_for: set[str] = field(default_factory=set)  # by topic
    form_problems: dict[str, str] = field(default_factory=dict)  # each is shown once
    guessed_median_pfs: float | None = None
    uncheckable_design: Study | None = None
    file_unit: TimeUnit | None = None
    has_kept_arms: bool = False  # of the last patient file
