import numpy as np
import pandas as pd
import pytest
from pytest import approx

import trialcurve
from tests.facts import NOT, in_order, refused, saying, says
from tests.files import file_of, xlsx
from tests.studies import study_of
from trialcurve import InputError
from trialcurve.data.at_risk_files import read_at_risk
from trialcurve.data.curve_files import curve_names, read_life_table, read_points
from trialcurve.stats.kaplan_meier import KaplanMeier
from trialcurve.stats.sample import Sample

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TIME = np.arange(0.7, 24, 1.0)
DRUG, PLACEBO = np.exp(-0.03 * TIME).round(4), np.exp(-0.08 * (TIME + 0.3)).round(4)
LONG = pd.DataFrame({"time": np.tile(TIME, 2), "surv": np.append(DRUG, PLACEBO)})
NAMES = np.repeat(["Drug", "Placebo"], len(TIME))


def text(*columns, header="", separator=","):
    frame = pd.DataFrame(dict(enumerate(map(pd.Series, columns))))
    return header + frame.to_csv(index=False, header=False, sep=separator)


@pytest.mark.parametrize(
    ("content", "names"),
    [
        (text(TIME[:15], DRUG[:15], TIME, PLACEBO, header="Drug,,Placebo,\nX,Y,X,Y\n"), None),
        (text(DRUG, TIME, PLACEBO, TIME, header=",Drug,,Placebo\nY,X,Y,X\n"), None),
        (text(TIME, DRUG, PLACEBO, header="x,Drug,Placebo\n"), None),
        (LONG.assign(lower=0.1, arm=NAMES).to_csv(), None),
        (xlsx(LONG.assign(Name=NAMES)), None),
        (text(TIME, DRUG, TIME, PLACEBO, separator="\t"), ["Curve 1", "Curve 2"]),
        (LONG.to_csv(index=False), ["Curve 1", "Curve 2"]),
    ],
    ids=range(7),
)
def test_several_curves_are_read_and_asked_about(content, names):
    file, names = file_of(content), names or ["Drug", "Placebo"]
    assert curve_names(file) == names
    with pytest.raises(InputError, match=f"Which curve.*'{names[1]}'.*`arm`"):
        trialcurve.rebuild_patients(file, file_of("0,100\n12,40"))
    assert np.array(read_points(file, names[1].upper())) == approx(np.array([TIME, PLACEBO]))


@pytest.mark.parametrize(
    "content",
    [
        text(range(1, 25), TIME, PLACEBO),
        text(TIME, PLACEBO, PLACEBO - 0.05, PLACEBO, header="Months,OS,lower 95,upper 95\n"),
        text(
            TIME,
            [f"{100 * s:.2f}%" for s in PLACEBO],
            ["note"] * 24,
            header="Time (months),Survival (%),Remark\n",
        ),
        text(TIME, PLACEBO, separator=";").replace(".", ",").replace(";", "; "),
    ],
    ids=range(4),
)
def test_extra_columns_do_no_harm(content):
    assert np.array(read_points(file_of(content))) == approx(np.array([TIME, PLACEBO]))


@pytest.mark.parametrize(
    "content",
    [
        "0 6 12 18\n1206 150 98 40",
        "Months 0 6 12 18\nNo. at risk (censored)\nArm 1 300 (0) 250 (3) 9 (70) ..\n"
        "Placebo 1,206 (0) 150 (10) 98 (25) 40 (61)",
        "Drug 10 mg\t300\t250\t9\t1\nPlacebo\t1 206\t150\t98\t40\n\t0\t6\t12\t18",
        "time,0,6,12,18\nPlacebo,1206 (0),150 (10),98 (25),40 (61)",
        "time,n\n0,1206 (0)\n6,150 (10)\n12,98 (25)\n18,40 (61)",
        "0 1206 (0)\n6 150 (10)\n12 98 (25)\n18 40 (61)",
        "Month;Drug;Placebo\n0;300;1206\n6;250;150\n12;9;98\n18;;40",
        xlsx(pd.DataFrame([["Placebo", "1206 (0)", 150, 98, 40]], columns=["Time", 0, 6, 12, 18])),
    ],
    ids=range(8),
)
def test_numbers_at_risk_as_they_are_pasted(content):
    found = read_at_risk(file_of(content), "Placebo")
    assert np.array(found).tolist() == [[0, 6, 12, 18], [1206, 150, 98, 40]]


@pytest.mark.parametrize(
    ("content", "table", "facts"),
    [
        (
            text(TIME, DRUG, TIME, header="Drug,,Placebo\nX,Y,X\n"),
            "",
            [in_order(2, "times", 1, "value*")],
        ),
        (text(TIME, DRUG, TIME, [], header="Drug,,Placebo,\nX,Y,X,Y\n"), "", ["no values"]),
        (
            text(TIME, DRUG, PLACEBO, header="x,Drug,Placebo\n"),
            "0 6 12\nDrug 90 70 50",
            ["'Drug'"],
        ),
    ],
    ids=range(3),
)
def test_another_arm_never_stands_in_for_the_named_one(content, table, facts):
    with refused(*facts):
        trialcurve.rebuild_patients(file_of(content), file_of(table), arm="Placebo")


def test_numbers_at_risk_need_their_times():
    with refused("no times", "row"):
        read_at_risk(file_of("206 (0) 150 (10) 98 (25)"))


def figure_with_visits(shift, counted_after):
    """Progression is seen every two months, and each step is clicked `shift` late."""
    rng = np.random.default_rng(3)
    event, censored = np.ceil(rng.exponential(7, 150) / 2) * 2, rng.uniform(6, 60, 150)
    time = np.minimum(event, censored)
    curve, marks = KaplanMeier.of(Sample.of(time, event < censored)), np.arange(0, 25, 2)
    points = {"x": np.repeat(curve.time + shift, 2), "y": np.repeat([1, *curve.survival], 2)[1:-1]}
    counts = [(time > mark if counted_after else time >= mark).sum() for mark in marks]
    return pd.DataFrame(points), pd.DataFrame({"t": marks, "n": counts}), (event < censored).sum()


@pytest.mark.parametrize("counted_after", [False, True])
@pytest.mark.parametrize("shift", [-0.03, 0, 0.03])
def test_steps_at_the_times_of_the_table(shift, counted_after):
    points, at_risk, events = figure_with_visits(shift, counted_after)
    rebuilt = trialcurve.rebuild_patients(points, at_risk)
    assert rebuilt["event"].sum() == approx(events, abs=3)
    assert says(rebuilt.attrs["check"], in_order(13, 13), "at risk", "match*", without=NOT)


def test_a_rebuild_that_differs_from_the_figure_warns():
    points = pd.DataFrame({"x": TIME, "y": PLACEBO})
    own, other = (file_of(f"0 6 12 18 24\n{n}") for n in ("100 62 38 24 15", "100 84 70 58 49"))
    assert trialcurve.rebuild_patients(points, own, events=85)["event"].sum() == 85
    with pytest.warns(UserWarning, match=saying(in_order(85, 60), "events", "published")):
        trialcurve.rebuild_patients(points, own, events=60)
    about_a_third = tuple(tenths / 1000 for tenths in range(300, 400))
    with pytest.warns(UserWarning, match=saying("curve", ("miss*", "differ*"), about_a_third)):
        trialcurve.rebuild_patients(points, other)


def test_a_rising_curve_is_refused():
    with pytest.raises(InputError, match="do not fall"):
        trialcurve.rebuild_patients(pd.DataFrame({"x": TIME, "y": 1 - DRUG}), file_of("0,9\n9,5"))


def test_a_life_table_of_two_arms_is_not_pooled_and_keeps_its_unit():
    file = file_of(LONG.assign(arm=NAMES, n=5).rename(columns={"time": "weeks"}).to_csv())
    with pytest.raises(InputError, match=r"data\.where\.arm: Which curve"):
        read_life_table(file, study_of())
    table = read_life_table(file, study_of(time_unit="days", data={"where": {"arm": "Drug"}}))
    assert np.array(table[:3]) == approx(np.array([7 * TIME, DRUG, [5] * 24]))
    assert says(table.account[0].text, "curve", "'Drug'", "chosen")
