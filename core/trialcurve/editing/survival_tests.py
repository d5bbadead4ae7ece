"""Add, remove, rename and reorder a study's tests. Whatever names a test follows it."""

from pydantic import ValidationError

from trialcurve.editing.lists import rearranged, remove_item, unused_name
from trialcurve.editing.references import Data, rewritten
from trialcurve.errors import InputError, KeyPath
from trialcurve.methods.kinds import TEST_TYPES
from trialcurve.methods.survival_test import SurvivalTest
from trialcurve.model.endpoints import LABELS
from trialcurve.model.fields import year_in
from trialcurve.study.file import as_data, put, value_at
from trialcurve.study.study import Study


def new_test(study: Study, kind: str, taken: list[str]) -> Data:
    test = {"type": kind} | TEST_TYPES[kind].starting_values(year_in(study.time_unit))
    return test | {"id": unused_name(TEST_TYPES[kind].model_validate(test).short_name, taken)}


def _test_at(study: Study, path: KeyPath) -> SurvivalTest:
    """A path leads to one of the study's tests, or on to a component of it."""
    test = study.tests[int(path[1])]
    return test.parts[int(path[3])] if len(path) > 2 else test


def _redirect(data: Data, old: str, new: str | None) -> None:
    naming = (data.get("solve", {}), data.get("assurance", {}), *data.get("endpoints", {}).values())
    for part in naming:
        if part.get("test") == old:
            part["test"] = new


def _rename(data: Data, path: KeyPath, name: str) -> None:
    test = value_at(data, path)
    if len(path) == 2:
        _redirect(data, test["id"], name)
    test["id"] = name


def _names_beside(data: Data, path: KeyPath) -> list[str]:
    return [test["id"] for index, test in enumerate(value_at(data, path[:-1])) if index != path[-1]]


def rename_test(study: Study, path: KeyPath, name: str | None) -> Study:
    if not name:
        raise InputError("Give the test a name.")
    return rewritten(study, lambda data: _rename(data, path, name))


def change_test_type(study: Study, path: KeyPath, kind: str) -> Study:
    def write(data: Data) -> None:
        replacement = new_test(study, kind, _names_beside(data, path))
        _rename(data, path, replacement["id"])
        put(data, path, replacement)

    return rewritten(study, write)


def change_test_setting(study: Study, setting: KeyPath, value: object) -> Study:
    """A suggested name such as FH(0,1) follows its parameters, and a chosen one stays."""
    path, name = setting[:-1], setting[-1]
    test = _test_at(study, path)

    def write(data: Data) -> None:
        put(data, setting, value)
        if name in test.alternatives and value is not None:
            for other in set(test.alternatives) - {name}:
                put(data, (*path, other), None)
        if name == "stratified" and value and test.as_stratified().stratified:
            put(data, path, as_data(test.as_stratified()))
        try:
            suggested = type(test).model_validate(value_at(data, path)).short_name
        except ValidationError:
            return  # the study's own validation words the problem
        if test.id.startswith(test.short_name) and suggested != test.short_name:
            _rename(data, path, unused_name(suggested, _names_beside(data, path)))

    return rewritten(study, write)


def add_test(study: Study, tests: KeyPath = ("tests",)) -> Study:
    """A new test is stratified if the primary one is, so that the two can be compared."""

    def write(data: Data) -> None:
        own = value_at(data, tests)
        test = new_test(study, "fleming_harrington", [test["id"] for test in own])
        own.append(test | {"stratified": len(tests) == 1 and study.tests[0].stratified})

    return rewritten(study, write)


def remove_test(study: Study, path: KeyPath) -> Study:
    if len(path) > 2:
        return remove_item(study, path)
    name = _test_at(study, path).id
    for endpoint, settings in study.tested.items():
        if settings.test == name:
            raise InputError(
                f"{LABELS[endpoint]} is tested by '{name}'. Choose another test for it first."
            )
    return remove_item(rewritten(study, lambda data: _redirect(data, name, None)), path)


def make_primary(study: Study, name: str) -> Study:
    """Put a test first. It then gives each page's headline, is sized for, and decides at a look."""
    if study.solve and study.solve.test:
        study = study.but(solve=study.solve.model_copy(update={"test": None}))
    order = sorted(range(len(study.tests)), key=lambda index: study.tests[index].id != name)
    return rearranged(study, ("tests",), order) if order[0] else study


def stratify_tests(study: Study) -> Study:
    tests = [as_data(test.as_stratified() if test.is_plannable else test) for test in study.tests]
    return rewritten(study, lambda data: put(data, ("tests",), tests))
