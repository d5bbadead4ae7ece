"""A sample of the last release's answers still holds, and the comparison notices what changes."""

import json
import re
import shutil
from pathlib import Path

import pytest
import typer

import trialcurve
from tests.released import SAMPLE, SAVED, corrections
from tests.released.answers import answers_to, read_record, summary_of
from tests.released.compare import compare_case
from tests.released.corrections import CORRECTIONS, Correction, correction_for
from tests.released.differences import Difference, command_of, differences
from trialcurve import cli
from trialcurve.study.link import unpack_study


@pytest.fixture(scope="module")
def sample():
    record = read_record()
    return {name: json.loads(record[name]) for name in [*SAMPLE, "no_study"]}


def uncorrected(case, found):
    return [each for each in found if not correction_for(case, each)]


@pytest.mark.parametrize("name", [*SAMPLE, "no_study"])
def test_every_command_answers_as_the_release_did(sample, name):
    compared, found = compare_case(sample[name])
    assert compared == len(sample[name]["answers"]) and uncorrected(sample[name], found) == []


def test_the_sample_has_an_answer_of_every_command(sample):
    answers = [pair for case in sample.values() for pair in case["answers"].items()]
    answered = {command_of(line) for line, answer in answers if answer["code"] == 0}
    assert answered >= set(typer.main.get_command(cli.app).commands)


@pytest.mark.parametrize("name", SAMPLE)
def test_what_the_release_saved_means_what_it_did(sample, name, tmp_path):
    case = sample[name]
    typed = trialcurve.parse_study(case["study"] | case["variants"]["solve.json"])
    assert trialcurve.load_study(SAVED / f"{name}.json") == typed
    assert unpack_study((SAVED / f"{name}-link.txt").read_text().strip()) == typed

    line = max(line for line in case["lines"] if re.fullmatch(r"monitor seen\d.json", line))
    shutil.copy(SAVED / f"{name}-monitored.json", tmp_path / line.split()[1])
    found = answers_to(case, [line], tmp_path)[line]
    assert found["code"] == 0
    assert uncorrected(case, differences(line, case["answers"][line], found)) == []


def test_each_correction_names_the_test_of_its_right_value():
    named = [correction.test.split("::") for correction in CORRECTIONS]
    root = Path(__file__).parents[1]
    assert [n for file, n in named if f"def {n}(" not in (root / file).read_text("utf-8")] == []


TIMES = [0.5 * row for row in range(1000)]
NOTE = "The target of 1,200 events is missed in 2.5% of trials."


def answer(code=0, said=(NOTE, "Futility does not bind."), **columns):
    columns = {"test": ["lr", "rmst"], "power": [0.9, None], "time": TIMES} | columns
    table = {name: summary_of(values) for name, values in columns.items() if values}
    return {"code": code, "tables": {"power": table}, "said": list(said)}


@pytest.mark.parametrize(
    ("found", "places"),
    [
        (answer(), []),
        (answer(power=[0.9 + 1e-12, float("nan")], added=[1, 2]), []),
        (answer(said=["2.5% of trials miss the 1,200 events.", "Advisory.", "New."]), []),
        (answer(power=[0.900001, None]), ["power.power"]),
        (answer(power=[0.9, 0]), ["power.power"]),
        (answer(test=["rmst", "lr"]), ["power.test"]),
        (answer(test=None), ["power", "power.test"]),
        (answer(time=[0.01, *TIMES[1:]]), ["power.time"]),
        (answer(time=[None, *TIMES[1:]]), ["power.time"]),
        (answer(time=[TIMES[1], TIMES[0], *TIMES[2:]]), ["power.time"]),
        (answer(said=[NOTE]), ["sentences"]),
        (answer(said=[NOTE.replace("2.5", "2.6"), "Futility does not bind."]), ["sentences"]),
        (answer(said=[NOTE.replace("2.5", "−2.5"), "Futility does not bind."]), ["sentences"]),
        (answer(code=2), ["exit code 2"]),
        (answer(code="TypeError"), ["crash"]),
        (answer() | {"tables": {}}, ["tables"]),
    ],
)
def test_a_changed_result_is_a_difference_but_an_addition_or_a_rewording_is_not(found, places):
    assert [each.place for each in differences("design s.json", answer(), found)] == places


@pytest.mark.parametrize(("factor", "places"), [(1.0001, []), (1.01, ["power.time"])])
def test_the_tolerance_of_a_forecast_is_for_each_value_of_a_long_column(factor, places):
    found = answer(time=[*TIMES[:-1], factor * TIMES[-1]])
    assert [each.place for each in differences("predict s.json", answer(), found)] == places


def test_a_correction_excuses_only_its_own_command_place_and_studies(monkeypatch):
    entry = Correction("", "", {"sweep": "sweep.pow*"}, lambda study: "looks" in study, ("a",))
    monkeypatch.setattr(corrections, "CORRECTIONS", [entry])
    changed = Difference("sweep s.json", "sweep.power", 0.8, 0.7)
    case = {"name": "a", "study": {"looks": {}}}
    assert correction_for(case, changed) is entry
    assert correction_for(case | {"study": {}}, changed) is None
    assert correction_for(case | {"name": "b"}, changed) is None
    assert correction_for(case, changed._replace(place="sweep.x")) is None
    assert correction_for(case, changed._replace(line="design s.json")) is None
