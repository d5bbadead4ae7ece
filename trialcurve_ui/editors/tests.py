"""The editor of the study's tests."""

from contextlib import nullcontext
from functools import partial

import streamlit as st
from pydantic import ValidationError

from trialcurve.analysis.unused_strata import unused_strata_note
from trialcurve.errors import KeyPath
from trialcurve.methods.kinds import COMPONENT_TYPES, TEST_TYPES
from trialcurve.methods.maxcombo import MOST_COMPONENTS
from trialcurve.methods.survival_test import SurvivalTest
from trialcurve.model.fields import year_in
from trialcurve.study.file import as_data, put, value_at
from trialcurve_ui.display import messages, views
from trialcurve_ui.editors import fields
from trialcurve_ui.editors.baseline import coding_editor, covariates_editor
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import session, study


def _new_test(kind: str, taken: list[str]) -> Data:
    test = {"type": kind} | TEST_TYPES[kind].starting_values(year_in(study().time_unit))
    return test | {
        "id": fields.unused_name(TEST_TYPES[kind].model_validate(test).short_name, taken)
    }


def _rename(data: Data, path: KeyPath, name: str | None) -> None:
    test = value_at(data, path)
    for part in (data.get("solve", {}), *data.get("endpoints", {}).values()):
        if len(path) == 2 and part.get("test") == test["id"]:
            part["test"] = name
    test["id"] = name or ""


def _names_beside(data: Data, path: KeyPath) -> list[str]:
    return [test["id"] for index, test in enumerate(value_at(data, path[:-1])) if index != path[-1]]


def _renaming_writer(test: SurvivalTest, key: KeyPath) -> fields.Write:
    """A suggested name such as FH(0,1) follows its parameters; a chosen one stays."""

    def write(data: Data, value: object) -> None:
        path = key[:-1]
        put(data, key, value)
        if key[-1] in test.alternatives and value is not None:
            for other in set(test.alternatives) - {key[-1]}:
                put(data, (*path, other), None)
        if key[-1] == "stratified" and value and test.as_stratified().stratified:
            put(data, path, as_data(test.as_stratified()))
        try:
            name = type(test).model_validate(value_at(data, path)).short_name
        except ValidationError:
            return  # the study's own validation words the problem
        if test.id.startswith(test.short_name) and name != test.short_name:
            _rename(data, path, fields.unused_name(name, _names_beside(data, path)))

    return write


def _test_editor(path: KeyPath, test: SurvivalTest, with_data: bool) -> None:
    is_part, kind = len(path) > 2, type(test)
    kinds = {
        key: other.label
        for key, other in (COMPONENT_TYPES if is_part else TEST_TYPES).items()
        if with_data or other is kind or other.model_validate(_new_test(key, [])).is_plannable
    }

    def change_type(data: Data, new: str) -> None:
        replacement = _new_test(new, _names_beside(data, path))
        _rename(data, path, replacement["id"])
        put(data, path, replacement)

    own_type = kind.model_fields["type"].default
    with nullcontext() if is_part else fields.pair((*path, "type")):
        fields.choice("Type", path, own_type, kinds, change_type, "How the arms are compared.")
        if not is_part:
            fields.field(kind, (*path, "id"), lambda data, name: _rename(data, path, name))
    hidden = {"id", "type", "tests", "stratified", "covariates", *test.idle_settings()}
    names = [name for name in kind.model_fields if name not in hidden]
    if not is_part:
        names.append("stratified")
    fields.row(kind, path, *names, write=partial(_renaming_writer, test))
    if "covariates" in kind.model_fields:
        covariates_editor(kind, (*path, "covariates"), test.covariate_names)
    if test.parts:
        _list_editor((*path, "tests"), test.parts, with_data)


def _remove(data: Data, path: KeyPath) -> None:
    _rename(data, path, None)
    fields.remove_item(data, path)


def _list_editor(path: KeyPath, tests: tuple[SurvivalTest, ...], with_data: bool) -> None:
    noun = "test" if len(path) == 1 else "component"

    def entry(index: int) -> None:
        def move_first(data: Data) -> None:
            data["tests"].insert(0, data["tests"].pop(index))
            views.set_fold((*path, index), False)

        _test_editor((*path, index), tests[index], with_data)
        with st.container(horizontal=True):
            if index and noun == "test":
                place = (*path, f"first{index}")
                hint = "The first test gives each page's headline."
                fields.action("Make primary", place, move_first, type="tertiary", help=hint)
            if len(tests) > 1:
                fields.removal(f"Remove {noun}", (*path, index), _remove)

    def add(data: Data) -> None:
        value_at(data, path).append(_new_test("fleming_harrington", [test.id for test in tests]))
        views.set_fold((*path, len(tests)), True)

    fields.folded_items(path, [test.id for test in tests], entry)
    if noun == "test" or len(tests) < MOST_COMPONENTS:
        fields.action(f"Add {noun}", (*path, "add"), add)


def tests_editor(with_data: bool = False) -> None:
    """`with_data` also offers custom weights, which belong to one data set."""
    _list_editor(("tests",), study().tests, with_data)
    if with_data and any(test.covariate_names for test in study().tests):
        coding_editor()


def stratify_button() -> None:
    def stratify(data: Data) -> None:
        data["tests"] = [
            as_data(test.as_stratified() if test.is_plannable else test) for test in study().tests
        ]

    fields.action("Stratify the tests", ("tests", "stratify"), stratify)


def stratify_offer() -> None:
    """Whoever chose a stratum column most likely meant the tests to use it."""
    if "data" in session().uploads and (note := unused_strata_note(study())):
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            messages.note(note)
            stratify_button()
