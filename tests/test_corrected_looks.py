"""A file that corrects a recorded look, or is of other patients than the last."""

import json

import numpy as np
import pytest
from pytest import approx

import trialcurve
from tests.commands import run_command
from tests.facts import NOT, in_order, refused, says
from tests.monitored_trial import (
    PLAN,
    bound_of,
    file_of,
    swapped,
)
from tests.studies import LOG_RANK, edited


def test_a_corrected_file_is_named_and_can_replace_its_look():
    file = file_of(events=200)
    first = trialcurve.monitor(PLAN, file)
    z = first.looks["z"][0]
    with refused("look 1", in_order(-z, z), "replace"):
        trialcurve.monitor(first.recorded, swapped(file))
    assert says(trialcurve.analyse(first.recorded, swapped(file)).notes, "differs", "look 1", -z)
    edited_plan = edited(first.recorded, looks__spending="pocock")
    again = trialcurve.monitor(edited_plan, swapped(file), replace=True)
    assert again.looks["z"].tolist() == approx([-z]) and bound_of(again) == bound_of(first)
    assert len(again.recorded.monitoring.looks) == 1 and again.recorded.monitoring.new_look is None


def test_a_file_with_the_date_of_a_recorded_look_is_no_further_look():
    file = file_of(events=200)
    recorded = trialcurve.monitor(PLAN, file).recorded
    file.loc[file.index[file["event"] == 0][0], "event"] = 1
    with refused("look 1", in_order(201, 200), "replace"):
        trialcurve.monitor(recorded, file)
    replaced = trialcurve.monitor(recorded, file, replace=True)
    assert bound_of(replaced) == bound_of(trialcurve.monitor(PLAN, file))


def test_a_look_that_was_recorded_as_an_interim_can_be_replaced_as_the_final():
    file = file_of(events=380)
    recorded = trialcurve.monitor(PLAN, file).recorded
    with refused("differs", "final analysis"):
        trialcurve.monitor(recorded, file, look="final")
    result = trialcurve.monitor(recorded, file, look="final", replace=True)
    assert result.has_ended and result.looks["cumulative_alpha"].iloc[-1] == approx(0.025)
    with refused("ended", "final analysis"):
        trialcurve.monitor(result.recorded, file_of(events=400))


@pytest.mark.parametrize(
    ("change", "facts"),
    [
        ({"data.where": {}}, ["all rows", "'ITTFL = Y'"]),
        ({"tests[0].stratified": False}, [NOT, "stratified", "'site'"]),
        ({"data.control": "experimental"}, [in_order("'experimental' as", "'control' as")]),
    ],
)
def test_a_look_of_other_patients_than_the_last_is_warned_of(change, facts):
    def file(events):
        rows = file_of(events=events)
        return rows.assign(ITTFL=np.where(rows.index % 9, "Y", "N"), site=rows.index % 2)

    data = {"where": {"ITTFL": "Y"}, "strata": ["site"]}
    study = edited(PLAN, data=data, tests=[LOG_RANK | {"stratified": True}])
    recorded = trialcurve.monitor(study, file(220)).recorded
    assert not says(trialcurve.monitor(recorded, file(330)).notes, "same population")
    for judge in (trialcurve.monitor, trialcurve.analyse):
        notes = judge(trialcurve.edit_study(recorded, change), file(330)).notes
        assert says(notes, in_order("look 2", "look 1"), *facts)


def test_the_commands_take_the_look_and_replace_a_record(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trialcurve.save_study(PLAN, "plan.json")
    file_of(events=290).to_csv("look.csv", index=False)
    swapped(file_of(events=290)).to_csv("fixed.csv", index=False)

    def last_row(line, table="looks"):
        return json.loads(run_command(f"{line} --json").printed)[table][-1]

    first = last_row("monitor plan.json --data look.csv --look 2 --skipped --record seen.json")
    analysed = last_row("analyse plan.json --data look.csv --look 2 --skipped", "tests")
    assert analysed["z_bound"] == first["z_bound"] and first["look"] == 1
    assert "new_look" not in (tmp_path / "seen.json").read_text()
    assert run_command("monitor seen.json --data fixed.csv").code == 2
    assert last_row("monitor seen.json --data fixed.csv --replace")["z"] == approx(-first["z"])
    final = last_row("monitor plan.json --data look.csv --look final")
    assert final == last_row("monitor plan.json --data look.csv --final")
    assert final["cumulative_alpha"] == approx(0.025)


def test_only_a_correction_replaces_a_look():
    recorded = trialcurve.monitor(PLAN, file_of(events=300)).recorded
    for events in (200, 400):
        with refused(events, 300, "no correction"):
            trialcurve.monitor(recorded, file_of(events=events), replace=True)
    with refused("in order", without="replace"):
        trialcurve.monitor(recorded, file_of(events=200), look=1)
    ended = trialcurve.monitor(recorded, file_of(events=400)).recorded
    assert trialcurve.monitor(ended, file_of(events=398), replace=True).has_ended
