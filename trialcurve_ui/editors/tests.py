"""The editor of the study's tests."""

from contextlib import nullcontext
from functools import partial

import streamlit as st

from trialcurve.analysis.unused_strata import unused_strata_note
from trialcurve.editing.survival_tests import (
    add_test,
    change_test_setting,
    change_test_type,
    make_primary,
    new_test,
    remove_test,
    rename_test,
    stratify_tests,
)
from trialcurve.errors import KeyPath
from trialcurve.methods.kinds import COMPONENT_TYPES, TEST_TYPES
from trialcurve.methods.maxcombo import MOST_COMPONENTS
from trialcurve.methods.survival_test import SurvivalTest
from trialcurve_ui.display import messages, views
from trialcurve_ui.editors import buttons, fields
from trialcurve_ui.editors.baseline import coding_editor, covariates_editor
from trialcurve_ui.state.session import session, study


def _setting_writer(setting: KeyPath) -> fields.Structural:
    return fields.Structural(lambda of, value: change_test_setting(of, setting, value))


def _test_editor(path: KeyPath, test: SurvivalTest, with_data: bool) -> None:
    is_part, kind = len(path) > 2, type(test)
    kinds = {
        key: other.label
        for key, other in (COMPONENT_TYPES if is_part else TEST_TYPES).items()
        if with_data
        or other is kind
        or other.model_validate(new_test(study(), key, [])).is_plannable
    }

    own_type, hint = kind.model_fields["type"].default, "How the arms are compared."
    retype = fields.Structural(lambda of, new: change_test_type(of, path, new))
    naming = [("endpoints",), ("assurance", "test"), ("solve", "test")]
    with nullcontext() if is_part else fields.pair((*path, "type")):
        fields.choice("Type", path, own_type, kinds, retype, hint, [path], naming)
        if not is_part:
            rename = fields.Structural(lambda of, name: rename_test(of, path, name))
            fields.field(kind, (*path, "id"), rename)
    hidden = {"id", "type", "tests", "stratified", "covariates", *test.idle_settings()}
    names = [name for name in kind.model_fields if name not in hidden]
    if not is_part:
        names.append("stratified")
    fields.row(kind, path, *names, write=_setting_writer)
    if "covariates" in kind.model_fields:
        covariates_editor(kind, (*path, "covariates"), test.covariate_names)
    if test.parts:
        _list_editor((*path, "tests"), test.parts, with_data)


def _list_editor(path: KeyPath, tests: tuple[SurvivalTest, ...], with_data: bool) -> None:
    noun = "test" if len(path) == 1 else "component"

    def entry(index: int) -> None:
        item, name = (*path, index), tests[index].id
        _test_editor(item, tests[index], with_data)
        with st.container(horizontal=True):
            if index and noun == "test":
                hint = "The first test gives each page's headline, and is sized for."
                buttons.rearrangement(
                    "Make primary", item, lambda of, _: make_primary(of, name), help=hint
                )
            if len(tests) > 1:
                buttons.rearrangement(f"Remove {noun}", item, remove_test)

    fields.folded_items(path, [test.id for test in tests], entry)
    if noun == "test" or len(tests) < MOST_COMPONENTS:
        unfold = partial(views.set_fold, (*path, len(tests)), True)
        buttons.restructure(f"Add {noun}", (*path, "add"), partial(add_test, tests=path), unfold)


def tests_editor(with_data: bool = False) -> None:
    """`with_data` also offers custom weights, which belong to one data set."""
    _list_editor(("tests",), study().tests, with_data)
    if with_data and any(test.covariate_names for test in study().tests):
        coding_editor()


def stratify_button() -> None:
    buttons.restructure("Stratify the tests", ("tests", "stratify"), stratify_tests)


def stratify_offer() -> None:
    """Whoever chose a stratum column most likely meant the tests to use it."""
    if "data" in session().uploads and (note := unused_strata_note(study())):
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            messages.note(note)
            stratify_button()
