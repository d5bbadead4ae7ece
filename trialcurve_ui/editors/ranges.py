"""The editor of ranges, and of the assurance to size for."""

from functools import partial
from typing import Any

import streamlit as st

from trialcurve import formats
from trialcurve.comparison.assurance import Assurance, sized_as
from trialcurve.errors import InputError, KeyPath, path_text
from trialcurve.model.uncertainty import TAIL, AssuranceGoal, Range
from trialcurve.planning.goal import Goal
from trialcurve.planning.resizing import with_design
from trialcurve.study.file import as_data, parse_path, put
from trialcurve.study.inputs import Input, variable_inputs
from trialcurve.study.ranges import KEY, starting_range, usual_ranges
from trialcurve.study.study import Study
from trialcurve.topics.workspace import Task
from trialcurve_ui.display import messages
from trialcurve_ui.editors import fields
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import draft, study


def with_ranges() -> Study:
    """Without ranges of its own, the study is shown with suggested ones. An edit adopts them."""
    return study() if study().uncertainty else study().but(uncertainty=usual_ranges(study()))


def _adopt(data: Data) -> None:
    data[KEY] = data[KEY] or [as_data(own) for own in with_ranges().uncertainty]


def _write(path: KeyPath, data: Data, value: Any) -> None:
    _adopt(data)
    put(data, path, value)


def _add(data: Data, path: str) -> None:
    _adopt(data)
    data[KEY].append(starting_range(study(), path))


def _remove(data: Data, path: KeyPath) -> None:
    _adopt(data)
    fields.remove_item(data, path)


def suggestion_notice() -> None:
    if not study().uncertainty:
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            messages.note("These ranges are only suggestions around the study's values. Edit them.")
            fields.action("Use them as they are", (KEY, "adopt"), _adopt)


def _range_editor(index: int, own: Range, number: Input | None) -> None:
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        messages.heading(number.label if number else own.path)
        fields.removal("Remove", (KEY, index), _remove)
    if number is None:
        messages.error("The study no longer has this number. Remove its range.")
        return
    columns = st.columns(3, vertical_alignment="bottom")
    for column, name in zip(columns, ("lower", "upper", "distribution"), strict=True):
        path = (KEY, index, name)
        with column:
            fields.field(own, path, partial(_write, path), dimension=number.dimension)


def _goal_editor() -> None:
    goal = Goal(study())
    path = ("assurance", "test")
    with fields.pair(("assurance",)):
        fields.choice(
            "Claim" if goal.protocol.labels_by_endpoint else "Test",
            path,
            draft().value(path) or goal.claim.label,
            [claim.label for claim in goal.protocol.claims],
            fields.writer(path),
            AssuranceGoal.model_fields["test"].description,
        )
        fields.field(AssuranceGoal, ("assurance", "target"))


def ranges_editor() -> None:
    _goal_editor()
    inputs, ranges = variable_inputs(study()), with_ranges().uncertainty
    paths = [path_text(parse_path(own.path)) for own in ranges]
    for index, (own, path) in enumerate(zip(ranges, paths, strict=True)):
        _range_editor(index, own, inputs.get(path))
    offered = {path: number.label for path, number in inputs.items() if path not in paths}
    hint = "Type to search the study's numbers."
    fields.choice("Add a range", (KEY, "add"), None, offered, _add, hint)
    messages.quiet(
        "A uniform range never passes its ends. A normal or lognormal one passes each with a "
        f"chance of {formats.plain_percent(TAIL)}."
    )


def require_their_numbers() -> None:
    """The calculation's own refusal lists paths, which mean nothing on a page."""
    inputs = variable_inputs(study())
    if any(path_text(parse_path(own.path)) not in inputs for own in study().uncertainty):
        raise InputError("A range is for a number that the study no longer has. Remove it.")


def apply_bar(task: Task) -> None:
    solved = task.result_as(Assurance).solved
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        if solved and with_design(study(), solved) == study():
            messages.paragraph("✓ This is the study's design, which every page uses.")
        elif solved:
            sized = sized_as(with_ranges(), solved)  # the size rests on any suggested ranges
            step = (sized, "Applied the size for assurance")
            st.button("Apply to the study", type="primary", on_click=draft().replace, args=step)
            messages.quiet("Until then, the other tabs and pages are about the study as entered.")
