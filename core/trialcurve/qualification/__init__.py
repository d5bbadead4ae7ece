"""Installation qualification: recompute known values here, and list each beside its source."""

import json
import platform
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import pandas as pd

from trialcurve import formats
from trialcurve.data.source import DataFile, Files
from trialcurve.report.content import Block, Column, Section, Table, text_table
from trialcurve.report.document import Chapter, Document, colophon
from trialcurve.report.slides import Deck, Slide
from trialcurve.results import NamedTables
from trialcurve.study.file import parse_study
from trialcurve.study.study import Study
from trialcurve.topics.workspace import Workspace

_TOPICS = {
    "curves": "population",
    "trajectory": "trajectory",
    "design": "design",
    "simulate": "simulation",
    "analyse": "analysis",
    "predict": "prediction",
    "monitor": "monitor",
    "harm": "harm",
    "assurance": "assurance",
    "fit": "fits",
}
_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "pydantic")
_CASES_PER_SLIDE = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Qualification(NamedTables):
    checks: pd.DataFrame


def _cases() -> list[dict[str, Any]]:
    return json.loads(files(__package__).joinpath("cases.json").read_bytes())


def _checks(case: dict[str, Any]) -> Iterator[dict[str, Any]]:
    name = case.get("data")
    data = DataFile(files(__package__).joinpath(name).read_bytes(), name) if name else None
    study, key = parse_study(case["study"]), _TOPICS[case["command"]]
    task = Workspace().task("sample_size" if study.solve else key, study, Files(data))
    task.start(checks=False)
    tables = task.finish().tables
    for expected in case["expect"]:
        rows, where = tables[expected["table"]], expected.get("where", {})
        for key, value in where.items():
            rows = rows[rows[key] == value]
        place = ", ".join(f"{key} {value}" for key, value in where.items())
        for column, value in expected["values"].items():
            obtained = float(rows[column].iloc[0])
            yield {
                "case": case["title"],
                "quantity": f"{column} ({place})" if place else column,
                "expected": value,
                "obtained": obtained,
                "tolerance": expected["tolerance"],
                "passed": bool(abs(obtained - value) <= expected["tolerance"]),
                "source": case["source"],
            }


def qualify() -> Qualification:
    checks = pd.DataFrame([check for case in _cases() for check in _checks(case)])
    return Qualification(study=Study(), notes=(), checks=checks)


def qualification_section(result: Qualification) -> Section:
    checks = result.checks
    missed = int((~checks["passed"]).sum())
    conclusion = f"Passed: all {len(checks)} values are within tolerance."
    if missed:
        conclusion = f"FAILED: {missed} of {len(checks)} values are outside their tolerance."
    columns = [
        Column("quantity", "Quantity", formats.text),
        *(Column(key, key.capitalize(), "{:.9g}".format) for key in ("expected", "obtained")),
        Column("tolerance", "Tolerance", "{:.2g}".format),
        Column("passed", "Passed", formats.yes_no),
    ]
    software = [("Python", platform.python_version()), ("System", platform.platform())]
    software += [(name, version(name)) for name in _LIBRARIES]
    blocks: list[Block] = [text_table("This installation", ["Component", "Version"], software)]
    blocks += [
        Table(str(title), rows, columns, f"Source: {rows['source'].iloc[0]}.")
        for title, rows in checks.groupby("case", sort=False)
    ]
    return Section("Result", conclusion, [], {"Checks": lambda: blocks})


def qualification_document(result: Qualification) -> Document:
    section = qualification_section(result)
    chapter = Chapter(section.title, section.blocks(), lead=section.conclusion)
    deck = _deck(result.checks, section)
    title = "Installation qualification of trialcurve"
    return Document(title, "", [chapter], colophon(None), deck=deck)


def _deck(checks: pd.DataFrame, section: Section) -> Deck:
    """The verdict with any misses, then each case, then the installation."""
    installation, first_case, *_ = (b for b in section.blocks() if isinstance(b, Table))
    cases = checks.groupby("case", sort=False, as_index=False).agg(
        source=("source", "first"), values=("passed", "size"), passed=("passed", "sum")
    )
    case = Column("case", "Case", formats.text)
    columns = [
        case,
        Column("source", "Source", formats.text),
        Column("values", "Values", formats.count),
        Column("passed", "Passed", formats.count),
    ]
    missed = checks[~checks["passed"]]
    shares = (checks["obtained"] - checks["expected"]).abs() / checks["tolerance"]
    nearest = checks.loc[shares.nlargest(6).index]
    title = "Outside their tolerance" if len(missed) else "The values nearest to their tolerance"
    shown = Table(title, missed if len(missed) else nearest, [case, *first_case.columns])
    slides = [Slide("Result", section.conclusion, [shown])]
    for start in range(0, len(cases), _CASES_PER_SLIDE):
        rows = cases[start : start + _CASES_PER_SLIDE]
        message = (
            f"In cases {start + 1} to {start + len(rows)} of {len(cases)}, {rows['passed'].sum()} "
            f"of {rows['values'].sum()} values agree with their source."
        )
        slides.append(Slide("Cases", message, [Table("Known values", rows, columns)]))
    slides.append(Slide("Installation", "The result holds for these versions.", [installation]))
    return Deck(lambda: slides)
