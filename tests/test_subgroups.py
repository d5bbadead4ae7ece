"""Subgroups, the forest plot and the efficacy table."""

import io
import json
import re

import docx
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight

import trialcurve
from tests.facts import NOT, refused, says
from tests.studies import frame_of, study_of
from tests.test_covariates import DATA, statsmodels_fit, with_covariates
from tests.test_docs import examples
from trialcurve.presentation.sections.by_endpoint import analysis_section as section
from trialcurve.report import print_figures
from trialcurve.report.figure import Figure
from trialcurve.report.screen_figures import plotly_spec
from trialcurve.stats.interaction import interaction_test
from trialcurve.stats.sample import Sample
from trialcurve.study.file import as_data


def analysed(data, *factors, **settings):
    return trialcurve.analyse(study_of(data={"subgroups": factors, **settings}), data)


def part(result, name="Subgroups"):
    return section(result).parts[name]()


def row_of(rows, *facts):
    """The cells of the one row whose label holds the facts."""
    (cells,) = [cells for label, cells in rows.items() if says([label], *facts)]
    return cells


def test_ratios_and_interaction_agree_with_statsmodels():
    rows = analysed(DATA, "region").subgroups
    for row in rows.itertuples():
        own = DATA[DATA["region"] == row.level]
        assert [row.lower, row.upper] == approx(np.exp(statsmodels_fit(own, []).conf_int()[0]))
        assert (row.patients, row.events) == (len(own), own["event"].sum())
    strata = pd.factorize(DATA["region"])[0]
    apart, together = (
        PHReg(DATA["time"] + 1, design, DATA["event"], strata=strata, ties="efron").fit().llf
        for design in (np.eye(3)[strata] * DATA[["arm"]].to_numpy(), DATA[["arm"]])
    )
    assert list(rows["p_interaction"]) == approx([stats.chi2.sf(2 * (apart - together), 2)] * 3)


def test_the_interaction_test_holds_its_level():
    rng, p = np.random.default_rng(3), []
    arm, group = np.arange(240) % 2, np.arange(240) % 3
    for _ in range(300):
        time = rng.exponential(1.5**arm * 2.0**group)
        sample = Sample.of(np.minimum(time, 4), time < 4, arm, group)
        p.append(interaction_test([each.risk_table for each in sample.strata]).p)
    assert stats.kstest(p, "uniform").pvalue > 0.01


def test_numbers_are_cut_where_the_study_says_or_else_at_the_median():
    rows = analysed(DATA, "age", cuts={"age": [50, 65, 200]}).subgroups
    assert list(rows["level"]) == ["< 50", "50 to < 65", "65 to < 200", "≥ 200"]
    assert list(rows["patients"]) == list(np.histogram(DATA["age"], [0, 50, 65, 200, 300])[0])
    assert says(rows["reason"][3], "no patients") and rows["df"][0] == 2
    uncut = analysed(DATA, "age", "stage")
    assert says(uncut.notes, "'age'", "median", DATA["age"].median())
    assert list(uncut.subgroups["level"][2:]) == ["1", "2", "3"]


@pytest.mark.parametrize(
    "levels", [["<65", "65-80", ">80"], ["Site 2", "Site 10", "site 11"], ["<1%", "≥1%", "Unknown"]]
)
def test_levels_come_in_reading_order(levels):
    data = DATA.assign(band=np.array(levels)[::-1][DATA.index % 3])
    assert list(analysed(data, "band").subgroups["level"]) == levels


def test_a_level_that_looks_like_a_slip_is_pointed_out():
    data = DATA.assign(region=DATA["region"].where(DATA.index > 0, "Asia."))
    assert says(analysed(data, "region").notes, "'region'", "'Asia'", "'Asia.'")


def test_missing_values_have_a_row_and_no_say_in_the_interaction():
    data = DATA.assign(sex=DATA["sex"].where(DATA.index >= 7))
    rows, whole = analysed(data, "sex").subgroups, analysed(DATA[7:], "sex").subgroups
    assert (rows["level"][2], rows["patients"][2], rows["patients"].sum()) == ("(missing)", 7, 300)
    assert rows["p_interaction"][0] == whole["p_interaction"][0]


def test_a_level_with_events_in_one_arm_still_counts_in_the_interaction():
    data = DATA.assign(event=DATA["event"] & ~((DATA["sex"] == "F") & (DATA["arm"] == 1)))
    found = analysed(data, "sex")
    assert np.isnan(found.subgroups["estimate"][0]) and found.subgroups["p_interaction"][0] < 1e-6
    assert says(part(found)[-2].caption, "hazard ratio", "sex F", "arm", "no event*")


@pytest.mark.parametrize(
    ("stretch", "is_notable", "is_clear"), [(1, False, False), (2.1, True, False), (6, True, True)]
)
def test_the_finding_follows_the_interaction_tests(stretch, is_notable, is_clear):
    data = with_covariates(decimals=3)
    data["time"] *= np.where((data["sex"] == "F") & (data["arm"] == 1), stretch, 1)
    found = analysed(data, "sex", "region", "stage", "marker")
    p, holm = found.subgroups[["p_interaction", "p_interaction_holm"]].min()
    assert holm == approx(min(1, 4 * p))
    assert (p <= 0.05, holm <= 0.05) == (is_notable, is_clear)
    text = part(found)[0].text
    finding = text.split(". ")[0]
    assert says(finding, "hazard ratio", "differ*") and says(finding, NOT) == (not is_notable)
    assert says(finding, "sex", 4) == is_notable
    assert says(finding, "chance") == (is_notable and not is_clear)
    assert says(text, 4, 1 - 0.95**4)


def test_the_forest_plot_shows_the_table_on_screen_and_in_print():
    found = analysed(DATA.assign(sex=DATA["sex"].replace("F", "<b>$x$")), "sex", "region")
    figure = part(found)[1]
    squares = next(series for series in figure.series if series.kind == "squares")
    assert list(squares.x) == list(found.subgroups["estimate"])
    assert [figure.rows.names.texts[int(y)] for y in squares.y] == list(found.subgroups["level"])
    on_screen = [note["text"] for note in plotly_spec(figure)["layout"]["annotations"]]
    printed = print_figures.render(figure, "svg").decode()
    for row in found.subgroups.itertuples():
        ratio = f"{row.estimate:.2f} ({row.lower:.2f}–{row.upper:.2f})"
        assert ratio in on_screen and ratio in printed
    assert "&lt;b&gt;&#36;x&#36;" in on_screen and "&lt;b&gt;$x$" in printed


def test_many_levels_take_several_plots_and_too_many_are_refused():
    data = DATA.assign(site=[f"S{i % 60}" for i in DATA.index], bed=DATA.index // 2)
    figures = [block for block in part(analysed(data, "sex", "site")) if isinstance(block, Figure)]
    shown = [name for figure in figures for name in figure.rows.names.texts if name[0] == "S"]
    assert shown == [f"S{i}" for i in range(60)] and len(figures) > 1
    with refused(60 + 150, "subgroups", "limit", path="data.subgroups"):
        analysed(data, "site", "bed", categorical=["bed"])


def test_a_long_level_is_wrapped_and_not_cut():
    long = "AMERICAN INDIAN OR ALASKA NATIVE"
    rows = part(analysed(DATA.assign(sex=DATA["sex"].replace("F", long)), "sex"))[1].rows
    assert " ".join(rows.names.texts[2:4]).split() == long.split()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(25))
def test_tiny_untidy_files_give_whole_sections(seed):
    rng = np.random.default_rng(seed)
    data = with_covariates(int(rng.integers(2, 30)), seed, decimals=int(rng.integers(-1, 2)))
    data["event"] &= rng.random(len(data)) < rng.choice([0, 0.5, 1, 1])
    for name in ("age", "region"):
        data[name] = data[name].where(rng.random(len(data)) >= rng.choice([0, 0.3, 1]))
    tests = [{"type": "cox", "stratified": bool(seed % 2), "covariates": ["age", "sex", "marker"]}]
    settings = {"strata": ["sex", "stage"], "subgroups": ["age", "region", "sex"]}
    found = trialcurve.analyse(study_of(tests=tests, data=settings), data)
    shown = section(found)
    texts = [shown.conclusion, *shown.notes]
    for block in shown.blocks():
        if isinstance(block, Figure):
            texts.append(json.dumps(plotly_spec(block), allow_nan=False))
        else:
            texts.append(getattr(block, "text", None) or str([block.cells(99), block.caption]))
    assert not re.search(r"\b(nan|None|inf)\b", " ".join(texts))
    assert (found.subgroups.groupby("factor")["patients"].sum() == len(data)).all()


def test_milestones_and_follow_up_agree_with_statsmodels():
    data = with_covariates(decimals=4)
    found = trialcurve.analyse(study_of(analysis={"milestones": [12, 24, 99]}), data)
    for arm, name in enumerate(("control", "experimental")):
        own, rates = data[data["arm"] == arm], found.milestones.query(f"arm == {name!r}")
        curve = SurvfuncRight(own["time"], own["event"])
        last = np.searchsorted(curve.surv_times, [12, 24], side="right") - 1
        survival, se = curve.surv_prob[last], curve.surv_prob_se[last]
        assert list(rates["survival"][:2]) == approx(survival)
        lower = survival ** np.exp(-1.959964 * se / (survival * np.log(survival)))
        assert list(rates["lower"][:2]) == approx(lower)
        assert list(rates["at_risk"]) == [(own["time"] >= t).sum() for t in (12, 24, 99)]
        assert "follow-up ends at" in rates["reason"].iloc[2]
        reverse = SurvfuncRight(own["time"], ~own["event"])
        assert found.follow_up["median"][arm] == approx(reverse.quantile(0.5))


def test_the_efficacy_table_of_a_small_trial():
    data = frame_of([2, 4, 6, -8, 10], [3, -7, -9, -12, -14])
    table = part(trialcurve.analyse(study_of(analysis={"milestones": [5]}), data), "Efficacy table")
    rows = {label: cells for label, *cells in table[0].cells(99)}
    assert rows["Events, n (%)"] == ["1 (20.0)", "4 (80.0)"]
    assert rows["Censored, n (%)"] == ["4 (80.0)", "1 (20.0)"]
    assert rows["Median, months (95% CI)"] == ["NE (3.0 to NE)", "6.0 (2.0 to NE)"]
    assert row_of(rows, "event-free", 5, 0.95) == ["80.0 (20.4 to 96.9)", "60.0 (12.6 to 88.2)"]
    assert row_of(rows, "median", "follow-up", 0.95)[0].startswith("10.5 (7.0")


def test_the_documented_plan_runs_and_survives_its_file():
    (text,) = examples("analysis.md", "json")
    study = trialcurve.parse_study(json.loads(text))
    assert trialcurve.parse_study(as_data(study)) == study
    assert list(trialcurve.analyse(study, DATA).coefficients["level"][-2:]) == ["2", "3"]


def test_a_report_of_two_endpoints_describes_the_rows_of_each(tmp_path):
    study = trialcurve.example_study("pfs_and_os")
    data = trialcurve.simulated_patients(study, layout="adtte", look=1)
    trialcurve.write_report(study, tmp_path / "r.docx", data=data, sections=["analysis"])
    tables = docx.Document(tmp_path / "r.docx").tables
    read = [{r.cells[0].text: r.cells[-1].text for r in table.rows} for table in tables]
    events = {rows["Endpoint"]: int(rows["Events"]) for rows in read if "File" in rows}
    assert events == data.query("CNSR == 0")["PARAMCD"].value_counts().to_dict()


def test_a_word_report_has_the_efficacy_table_as_a_table(tmp_path):
    study = study_of(tests=[{"type": "logrank", "stratified": True}], data={"strata": ["stage"]})
    trialcurve.write_report(study, tmp_path / "r.docx", data=DATA, sections=["analysis"])
    tables = docx.Document(io.BytesIO((tmp_path / "r.docx").read_bytes())).tables
    (table,) = [table for table in tables if table.cell(0, 0).text == "Measure"]
    rows = {row.cells[0].text: row.cells[1].text for row in table.rows}
    fit = statsmodels_fit(DATA, [], strata=DATA["stage"])
    expected = "{:.2f} ({:.2f} to {:.2f})".format(*np.exp([fit.params[0], *fit.conf_int()[0]]))
    assert row_of(rows, "hazard ratio", 0.95, "Cox", "stratified") == expected


@pytest.mark.parametrize(
    ("test", "names", "without"),
    [
        ({"type": "logrank"}, ["log-rank test"], ["logrank"]),
        ({"type": "cox", "id": "main"}, ["Cox model", "'main'"], []),
        ({"type": "logrank", "id": "Primary"}, ["Primary"], ["log-rank", "'Primary'"]),
    ],
)
def test_a_sentence_names_a_test_in_words(test, names, without):
    conclusion = section(trialcurve.analyse(study_of(tests=[test]), DATA)).conclusion
    assert says(conclusion, *names, "better", without=(*without, *NOT))
