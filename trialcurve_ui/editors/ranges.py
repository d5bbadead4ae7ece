"""The editor of ranges, and of the assurance to size for."""

from functools import partial
from typing import Any

import streamlit as st

from trialcurve import formats
from trialcurve.comparison.assurance import Assurance
from trialcurve.editing.lists import remove_item
from trialcurve.editing.suggestions import add_range, with_usual_ranges
from trialcurve.editing.taking import take_size
from trialcurve.errors import KeyPath, path_text
from trialcurve.model.uncertainty import TAIL, AssuranceGoal, Range
from trialcurve.planning.goal import Goal
from trialcurve.study.file import as_data, parse_path, put
from trialcurve.study.inputs import Input, path_words, variable_inputs
from trialcurve.study.ranges import KEY
from trialcurve.study.reach import inputs_in_use
from trialcurve.study.study import Study, with_size_of
from trialcurve.topics.workspace import Task
from trialcurve_ui.display import messages
from trialcurve_ui.editors import buttons, fields
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import draft, study


def _write(path: KeyPath, data: Data, value: Any) -> None:
    """A study without ranges is shown with suggested ones, which an edit adopts."""
    data[KEY] = data[KEY] or [as_data(own) for own in with_usual_ranges(study()).uncertainty]
    put(data, path, value)


def suggestion_notice() -> None:
    if not study().uncertainty:
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            messages.note("These ranges are only suggestions around the study's values. Edit them.")
            buttons.restructure("Use them as they are", (KEY, "adopt"), with_usual_ranges)


def _range_editor(index: int, own: Range, number: Input | None) -> None:
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        messages.heading(number.label if number else path_words(own.path))
        buttons.rearrangement(
            "Remove", (KEY, index), lambda of, path: remove_item(with_usual_ranges(of), path)
        )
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
    inputs, ranges = variable_inputs(study()), with_usual_ranges(study()).uncertainty
    paths = [path_text(parse_path(own.path)) for own in ranges]
    for index, (own, path) in enumerate(zip(ranges, paths, strict=True)):
        _range_editor(index, own, inputs.get(path))
    offered = {
        path: number.label for path, number in inputs_in_use(study()).items() if path not in paths
    }
    hint = "Type to search the study's numbers."
    fields.choice("Add a range", (KEY, "add"), None, offered, fields.Structural(add_range), hint)
    messages.quiet(
        "A uniform range never passes its ends. A normal or lognormal one passes each with a "
        f"chance of {formats.plain_percent(TAIL)}."
    )


def size_offer(task: Task) -> None:
    """Offer the size that gives the target assurance, if it is not the design's."""
    result = task.result_as(Assurance)
    solved = result.solved
    if solved is None or draft().is_running or with_size_of(study(), solved) == study():
        return

    def take(of: Study) -> Study:
        return take_size(with_usual_ranges(of), solved, result.test)  # the size rests on them

    buttons.restructure("Take this size", ("assurance", "take"), take, type="primary")
