"""What is ambiguous is said and asked; what the file contradicts is read rightly or refused."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import trialcurve
from tests.facts import in_order, refused, says
from tests.files import CUT_OFF, MONTH, read, said, trial
from tests.studies import edited, study_of
from trialcurve import InputError, cli
from trialcurve.data.reader import read_patients

TRIAL = trial(120)
DEAD = TRIAL["event"].to_numpy() == 1
PLAIN = TRIAL[["arm", "event"]].assign(time=TRIAL["time"] / MONTH)


def test_a_censor_column_is_asked_about_with_the_counts_either_way():
    frame = PLAIN.rename(columns={"event": "censor"})
    found = read(frame)
    used, other = said(found, "events").doubt.answers
    assert (found.event == ~DEAD).all() and "'censor'" in found.notes[0]
    assert says(used.label, in_order(0, f"{(~DEAD).sum()} events"), f"{DEAD.sum()} censored")
    assert says(other.label, in_order(1, f"{DEAD.sum()} events"), f"{(~DEAD).sum()} censored")
    for answer, events in ((used, ~DEAD), (other, DEAD)):
        settled = read(frame, **answer.settings)
        assert (settled.event == events).all() and settled.notes == ()


@pytest.mark.parametrize(
    "witness", [{"death": DEAD * 1}, {"outcome": np.where(DEAD, "Died", "Alive")}]
)
def test_another_column_confirms_or_contradicts_a_censor_column(witness):
    frame = PLAIN.drop(columns="event").assign(**witness)
    assert read(frame.assign(censor=1 - DEAD)).notes == ()
    with pytest.raises(InputError, match="says the opposite"):
        read(frame.assign(censor=DEAD * 1))
    assert "although" in said(read(frame.assign(censor=DEAD * 1), censor="censor"), "events").text


@pytest.mark.parametrize(
    ("name", "event", "censored"),
    [
        ("OS_STATUS", "1:DECEASED", "0:LIVING"),
        ("PFS_STATUS", "1:Recurred/Progressed", "0:DiseaseFree"),
        ("status", "1:Graft loss", "0:Working graft"),
        ("status", "2 = dead", "1 = alive"),
        ("censor", "1:DECEASED", "0:LIVING"),
        ("status", "Died of disease", "Lost to follow-up"),
        ("status", "Progressed", "Not progressed"),
        ("status", "Event", "Event-free"),
        ("censored", "no", "yes"),
        ("event", "0:Yes", "1:No"),
    ],
)
def test_status_words(name, event, censored):
    found = read(PLAIN.drop(columns="event").assign(**{name: np.where(DEAD, event, censored)}))
    assert (found.event == DEAD).all() and found.notes == ()
    assert says([said(found, "events").text], f"'{event}'", f"'{name}'", without=f"'{censored}'")


@pytest.mark.parametrize("word", ["Non-fatal stroke", "Graft lost", "Not evaluable"])
def test_a_word_that_only_sounds_like_censoring_is_asked_about(word):
    with refused(f"'{word}'", "which", "event", path="data.event_value"):
        read(PLAIN.assign(event=np.where(DEAD, word, "Alive")))


def test_deaths_that_an_endpoint_censors_contradict_nothing():
    reasons = np.where(DEAD, "Progression", np.where(PLAIN.index % 2, "Death", "Last scan"))
    assert (read(PLAIN.assign(reason=reasons)).event == DEAD).all()


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y"])
def test_times_that_end_a_day_past_the_cut_off_count_the_first_day(form):
    dates = {
        "entry": pd.to_datetime(TRIAL["entry"]).dt.strftime(form),
        "cutoff": f"{CUT_OFF:{form}}",
    }
    found = read(TRIAL.drop(columns="end").assign(**dates), "blinded")
    assert (TRIAL["entry"].min() - found.origin).days == 1


def test_several_values_can_mark_an_event():
    frame = PLAIN.assign(
        event=np.where(DEAD, np.where(PLAIN.index % 3, "Progressed", "Dead"), "Alive")
    )
    with refused("'Progressed'", "'Dead'", "which", path="data.event_value"):
        read(frame)
    assert (read(frame, event_value=["dead", "progressed"]).event == DEAD).all()
    assert read(frame, event_value="Dead").event.sum() == (frame["event"] == "Dead").sum()


def in_unit(days, *columns):
    return TRIAL[["arm", "event", *columns]].assign(time=(TRIAL["time"] / days).round(2))


ADTTE = {"time": "AVAL", "entry": "STARTDT", "end": "ADT"}


@pytest.mark.parametrize(
    ("frame", "facts"),
    [
        (in_unit(1, "entry", "end"), ["days", "dates"]),
        (in_unit(7, "entry"), ["weeks", "dates"]),
        (in_unit(MONTH, "entry", "end").rename(columns=ADTTE), ["months", "dates"]),
        (in_unit(MONTH).rename(columns=ADTTE).assign(PARAM="OS (months)"), ["months", "'PARAM'"]),
        (in_unit(1).rename(columns=ADTTE).assign(PARAM="OS (first 12 months)"), ["days", "ADTTE"]),
        (in_unit(7).assign(unit="wk"), ["weeks", "'unit'"]),
        (in_unit(1).rename(columns={"time": "Time (days)"}), ["days", "name"]),
    ],
    ids=range(7),
)
def test_the_unit_follows_the_files_dates_and_labels(frame, facts):
    found = read(frame)
    assert found.time * MONTH == approx(TRIAL["time"].to_numpy(), abs=0.2)
    assert says(said(found, "unit").text, *facts) and found.notes == ()


def test_a_unit_that_the_file_contradicts_is_refused_unless_it_is_chosen():
    frame = in_unit(1, "entry", "end").rename(columns={"time": "time_months"})
    with refused(
        in_order("months", "'time_months'"), in_order("days", "dates"), path="data.time_unit"
    ):
        read(frame)
    chosen = said(read(frame, time_unit="months"), "unit").text
    assert says(chosen, in_order("months", "days"), "chosen", "dates")
    with refused("follow-up", "'cutoffdt'", path="data.time_unit"):
        read(in_unit(1, "entry").assign(cutoffdt=CUT_OFF)[DEAD])


def test_a_unit_at_odds_with_the_studys_scale_is_kept_and_asked_about():
    study = trialcurve.example_study()
    for days, is_asked in ((1, True), (MONTH, False), (365.25, True)):
        found = read_patients(in_unit(days), study)
        assert found.time == approx(in_unit(days)["time"].to_numpy())
        assert bool(said(found, "unit").doubt) == bool(found.notes) == is_asked
    assert "not whole days" in read(in_unit(MONTH).rename(columns=ADTTE)).notes[0]


@pytest.mark.parametrize(
    ("control", "other", "is_asked"),
    [
        ("Usual care", "Tight control", True),
        ("Standard dose", "High dose", True),
        ("SoC", "Drug + SoC", True),
        ("Placebo", "Usual care", True),
        ("Placebo + standard care", "Drug + standard care", False),
        ("Best supportive care", "Drug", False),
        ("Control arm", "Active", False),
    ],
)
def test_the_control_arm_by_its_name(control, other, is_asked):
    found = read(PLAIN.assign(arm=np.where(PLAIN.index % 2, control, other)))
    assert found.arm_names == (control, other)
    assert bool(said(found, "control").doubt) == is_asked


def test_a_column_that_spells_out_the_arms_overrules_their_codes():
    frame = PLAIN.assign(arm=(PLAIN["arm"] == "Placebo") * 1, arm_label=PLAIN["arm"])
    assert (read(frame).arm == (PLAIN["arm"] == "Drug")).all()


LEFT = ~DEAD & (np.arange(120) % 4 == 0)
REASONS = np.where(
    DEAD,
    "Death",
    np.where(LEFT, np.where(TRIAL.index % 8, "Lost to follow-up", "WITHDREW CONSENT"), "Alive"),
)


@pytest.mark.parametrize(
    "columns",
    [
        {"dropout": LEFT * 1},
        {"LTFU": np.where(LEFT, "Y", "")},
        {"EVNTDESC": REASONS},
        {"CNSDTDSC": np.where(DEAD, "", "Last known alive date"), "EVNTDESC": REASONS},
        {"event": REASONS},
    ],
    ids=range(5),
)
def test_dropouts_are_found_and_can_be_turned_off(columns):
    found = read(PLAIN.assign(**columns), "blinded")
    assert (found.ongoing == (~DEAD & ~LEFT)).all() and found.notes == ()
    assert said(found, "dropouts").text.startswith(f"{LEFT.sum()} dropouts, by ")
    assert (read(PLAIN.assign(**columns), "blinded", dropout_reasons=[]).ongoing == ~DEAD).all()


@pytest.mark.parametrize("reason", ["New anticancer therapy", "Withdrew from treatment"])
def test_a_reason_that_may_be_a_dropout_is_asked_about(reason):
    frame = PLAIN.assign(reason=np.where(LEFT, reason, "Ongoing"))
    found = read(frame, "blinded")
    assert (found.ongoing == ~DEAD).all() and reason in found.notes[0]
    answer = said(found, "dropouts").doubt.answers[1]
    assert (read(frame, "blinded", **answer.settings).ongoing == (~DEAD & ~LEFT)).all()


def test_the_data_cut_off_can_be_a_date():
    def now(value, frame=TRIAL):
        study = edited(prediction={"now": value, "method": "analytic", "target_events": 100})
        study = trialcurve.convert_study(study, "days")
        return trialcurve.predict(study, frame).tables["status"]["now"][0]

    days = (CUT_OFF - pd.Timestamp(TRIAL["entry"].min())).days + 1
    assert [now("2024-01-10"), now("2024-02-09")] == approx([days, days + 30])
    with refused(in_order("2023-12-01", "before", "2024-01-10"), path="prediction.now"):
        now("2023-12-01")
    with pytest.raises(InputError, match="needs entry dates"):
        now("2024-01-10", PLAIN)
    for bad, message in (("10/01/2024", "such as 2025-03-31"), (-1, "at least 0")):
        with pytest.raises(InputError, match=f"^prediction.now: .*{message}"):
            study_of(prediction={"now": bad})


@pytest.mark.parametrize("command", ["analyse", "fit", "predict", "conditional-power"])
def test_every_command_prints_the_account(command, tmp_path):
    study, data = tmp_path / "study.json", tmp_path / "data.csv"
    trialcurve.save_study(edited(simulation__trials=200), study)
    TRIAL.assign(dropout=LEFT * 1).to_csv(data, index=False)
    printed = CliRunner().invoke(cli.app, [command, str(study), "--data", str(data)]).output
    assert says(printed, "event", 1, "'event'") and says(printed, "times", "days", "dates")
    assert says(printed, f"{LEFT.sum()} dropouts", "'dropout'")


def test_results_hold_the_account_of_the_prior_file_too():
    prior = PLAIN.rename(columns={"event": "censor"})
    fits = trialcurve.fit_curves(study_of(), TRIAL, prior_data=prior)
    reading = fits.tables["reading"].set_index("part")
    assert reading["in_doubt"].to_dict() == {
        "events": False,
        "unit": False,
        "dropouts": False,
        "prior": True,
    }
    assert says(reading["statement"]["prior"], "event", 0, "'censor'")
    assert says(fits.notes[0], "prior", "'censor'")
