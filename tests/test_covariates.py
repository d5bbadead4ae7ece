"""Several stratum columns, and Cox models with covariates."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.duration.hazard_regression import PHReg

import trialcurve
from tests.facts import NOT, in_order, refused, says
from tests.studies import EVERY_TEST, edited, study_of
from trialcurve.monitoring.example_data import example_patients
from trialcurve.monitoring.recording import plan_digest
from trialcurve.planning.plan import Plan
from trialcurve.presentation.sections.by_endpoint import analysis_section as section
from trialcurve.study.file import as_data
from trialcurve.trial.compile import protocol_of


def with_covariates(size=300, seed=1, decimals=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"arm": np.arange(size) % 2, "age": rng.normal(60, 10, size).round()})
    data["marker"], data["sex"] = rng.lognormal(size=size), rng.choice(["F", "M"], size)
    data["region"] = rng.choice(["Asia", "Europe", "Oceania"], size)
    data["stage"] = rng.integers(1, 4, size)
    risk = -0.4 * data["arm"] + 0.03 * (data["age"] - 60) + 0.3 * data["stage"]
    event, censored = rng.exponential(25 * np.exp(-risk)), rng.uniform(5, 45, size)
    return data.assign(time=np.minimum(event, censored).round(decimals), event=event < censored)


def statsmodels_fit(data, covariates, **options):
    design = pd.get_dummies(data[["arm", *covariates]], drop_first=True, dtype=float)
    # Its risk sets leave out those who are censored at time 0.
    return PHReg(data["time"] + 1, design, data["event"], **{"ties": "efron"} | options).fit()


DATA = with_covariates()


def adjusted(data, *covariates, settings=None, **test):
    tests = [{"type": "cox", "covariates": covariates, **test}]
    return trialcurve.analyse(study_of(tests=tests, data=settings or {}), data)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("form", ["plain", "stratified", "adjusted"])
def test_every_coefficient_agrees_with_statsmodels(ties, form):
    names, test = ["age", "marker", "region"], {} if form == "plain" else {form: True}
    found = adjusted(DATA, *names, settings={"strata": ["sex", "stage"]}, ties=ties, **test)
    data = DATA.assign(cell=DATA["sex"] + DATA["stage"].astype(str))
    strata = pd.factorize(data["cell"])[0] if form == "stratified" else None
    fit = statsmodels_fit(data, names + ["cell"] * (form == "adjusted"), ties=ties, strata=strata)
    rows = found.coefficients.query("covariate != 'stratum'")
    assert np.log(rows["estimate"].to_numpy()) == approx(fit.params[:5], abs=1e-7)
    assert rows["se"].to_numpy() == approx(fit.bse[:5], rel=1e-6)
    assert rows["p_two_sided"].to_numpy() == approx(fit.pvalues[:5], rel=1e-5)
    assert found.tests["z"][0] == approx(-fit.tvalues[0])
    assert list(rows["level"][-2:]) == ["Europe", "Oceania"]


@pytest.mark.parametrize("seed", range(6))
def test_order_units_and_spelling_change_nothing(seed):
    data = with_covariates(80, seed, decimals=seed % 3)
    other = data.sample(frac=1, random_state=seed).assign(
        age=lambda d: 1e9 + 1e3 * d["age"],
        marker=lambda d: d["marker"] * 1e-9,
        region=lambda d: d["region"].replace("Asia", "Zambia"),
    )
    first, second = (
        adjusted(*given).tests[["estimate", "se"]].to_numpy()
        for given in ((data, "age", "marker", "region"), (other, "region", "marker", "age"))
    )
    assert first == approx(second, rel=1e-7)


def test_codes_are_numbers_until_they_are_listed_as_categorical():
    assert says(adjusted(DATA, "stage").notes, "'stage'", "number", "categorical")
    found = adjusted(DATA, "stage", settings={"categorical": ["stage"]})
    fit = statsmodels_fit(DATA.astype({"stage": str}), ["stage"])
    assert np.log(found.coefficients["estimate"].to_numpy()) == approx(fit.params)
    assert not found.notes


def test_cuts_band_a_covariate_only_if_it_is_categorical():
    cuts = {"cuts": {"age": [60]}}
    assert adjusted(DATA, "age", settings=cuts).coefficients["level"].isna()[1]
    banded = adjusted(DATA, "age", settings=cuts | {"categorical": ["age"]}).coefficients
    assert (banded["level"][1], banded["reference"][1]) == ("≥ 60", "< 60")


def test_missing_values_are_counted_named_and_left_out_of_that_model_only():
    data = DATA.astype({"age": object})
    data.loc[[0, 1, 2], "age"], data.loc[[2, 3], "sex"] = [None, "unknown", 999], ""
    tests = [{"type": "cox", "covariates": ["age", "sex"]}, {"type": "logrank"}]
    study = study_of(tests=tests, data={"missing": [999]})
    found = trialcurve.analyse(study, data)
    assert found.tests["se"][0] == approx(statsmodels_fit(DATA[4:], ["age", "sex"]).bse[0])
    assert found.tests["z"][1] == trialcurve.analyse(study_of(), DATA).tests["z"][0]
    assert says(found.notes, "covariate*", in_order(4, len(DATA) - 4))
    assert says(found.notes, "3 patients", "'age'", in_order("rows", 1, 2, 3), "'999'", "'unknown'")
    assert list(found.missing["patients"]) == [3, 2]
    assert says(section(found).blocks()[3].caption, len(DATA) - 4, "covariate*")


def test_na_is_missing_unless_the_study_lists_other_values():
    data = DATA.assign(region=DATA["region"].replace("Asia", "NA"))
    assert says(adjusted(data, "region").notes, "'region'", "'NA'")
    assert adjusted(data, "region", settings={"missing": []}).missing is None


@pytest.mark.parametrize("rare", ["Aaa", "Zzz"])
def test_a_level_without_events_is_separation_and_the_ratio_is_its_limit(rare):
    data = DATA.copy()
    rows = data.index[~data["event"]][:5]
    data.loc[rows, "region"] = rare
    found, limit = adjusted(data, "region"), statsmodels_fit(data.drop(rows), ["region"])
    assert says(found.notes, "separation", f"'region: {rare}'")
    assert np.log(found.tests["estimate"][0]) == approx(limit.params[0], abs=1e-6)
    assert found.tests["se"][0] == approx(limit.bse[0], rel=1e-6)
    assert found.coefficients["estimate"].isna().sum() == 1


def test_a_covariate_that_splits_the_events_in_time_acts_as_strata():
    data = DATA.assign(late=np.where(DATA["time"] > 10, "yes", "no"))
    found = adjusted(data, "late")
    limit = statsmodels_fit(data, [], strata=(data["late"] == "yes") * 1)
    assert says(found.notes, "separation")
    assert np.log(found.tests["estimate"][0]) == approx(limit.params[0], abs=1e-6)


@pytest.mark.parametrize(
    ("values", "facts"),
    [
        (lambda d: d["arm"] * 200, ["determine*", "arm"]),
        (lambda d: d["time"] * 2, ["'other'", "order", "separation"]),
        (lambda d: d["age"].where(d["arm"] == 0), ["arm", "no event*", "covariate*"]),
        (lambda d: "", [("no patient*", "nobody"), "covariate*"]),
    ],
)
def test_a_model_without_an_estimate_says_why(values, facts):
    found = adjusted(with_covariates(decimals=6).assign(other=values), "age", "other")
    assert says(found.tests["reason"][0], *facts) and says(section(found).conclusion, *facts)


def test_collinear_covariates_are_named_and_change_no_result():
    data = DATA.assign(born=2020 - DATA["age"], site="one")
    settings = {"settings": {"strata": ["sex"]}, "stratified": True}
    found = adjusted(data, "age", "born", "sex", "site", **settings)
    assert found.tests["z"][0] == approx(adjusted(data, "age", **settings).tests["z"][0])
    assert says(found.notes, "'born'", "'sex: M'", "collinear*", without=("'age'", "'site'"))
    assert says(found.notes, "'site'", ("same", "constant"), without="'born'")
    near = adjusted(data.assign(born=data["born"] + data["stage"] / 2), "age", "born", "sex")
    assert says(near.notes, "'age'", "'born'", "near*", "collinear*", without="sex")


def test_too_few_events_for_the_coefficients_get_a_warning():
    found = adjusted(DATA[:40], "age", "region", "sex")
    assert says(found.notes, "5 coefficients", DATA["event"][:40].sum(), "events")


@pytest.mark.parametrize(
    ("covariates", "settings", "path", "facts"),
    [
        (["weight"], {}, "tests[0].covariates", [NOT, "column", "'weight'"]),
        (["event"], {}, "tests[0].covariates", ["'event'", "event column"]),
        (["age", "age"], {}, "tests[0].covariates[1]", ["'age'", "twice"]),
        (["typed"], {}, "tests[0].covariates", ["'typed'", "number", "'>90'", "row 8"]),
        (["id"], {}, "tests[0].covariates", [300, "levels", "'id'", "limit"]),
        (
            [f"x{i}" for i in range(21)],
            {},
            "tests[0].covariates",
            [in_order(21, 20), "covariates", "limit"],
        ),
        (["age"], {"cuts": {"age": [70, 60]}}, "data.cuts.age", [("rise", "increas*")]),
        (["age"], {"cuts": {"height": [1]}}, "data.cuts.height", [NOT, "column", "'height'"]),
        (["age"], {"stratum": "sex", "strata": ["region"]}, "data.strata", ["stratum", "strata"]),
    ],
)
def test_unusable_columns_are_refused(covariates, settings, path, facts):
    data = DATA.assign(id=[f"P{i}" for i in DATA.index], typed=DATA["age"].astype(object))
    data.loc[7, "typed"] = ">90"
    with refused(*facts, path=path):
        adjusted(data, *covariates, settings=settings)


def test_several_columns_stratify_every_test_as_their_combination_does():
    tests = [test | {"stratified": True} for test in EVERY_TEST]
    data = DATA.assign(both=DATA["sex"] + (DATA["age"] >= 60).astype(str))
    several, one = (
        trialcurve.analyse(study_of(tests=tests, data=settings), data)
        for settings in ({"strata": ["sex", "age"], "cuts": {"age": [60]}}, {"stratum": "both"})
    )
    assert several.tests["z"].to_numpy() == approx(one.tests["z"].to_numpy())
    assert several.strata["stratum"][1] == "sex F / age ≥ 60"


def test_empty_one_armed_and_tiny_strata_are_named():
    cell = DATA["sex"] + DATA["region"]
    data = DATA[(cell != "FAsia") & ~((cell == "MAsia") & (DATA["arm"] == 0))]
    data = data[(cell[data.index] != "FEurope") | (data.groupby([cell, "arm"]).cumcount() < 2)]
    tests = [{"type": "logrank", "stratified": True}, {"type": "rmst", "time": 5}]
    tests[1] |= {"stratified": True, "pooling": "size"}
    found = trialcurve.analyse(study_of(tests=tests, data={"strata": ["sex", "region"]}), data)
    assert says(found.notes, in_order(1, 6), "empty", "'sex F / Asia'")
    assert says(found.notes, 1, "one arm", "'sex M / Asia'")
    assert says(found.notes, 1, ("fewer", "under"), "5 events", "'sex F / Europe'")
    assert says(found.tests["reason"][1], "'sex M / Asia'", "arm", "no patients")
    assert len(found.strata) == 6
    assert found.strata.filter(like="patients").to_numpy().sum() == len(data)


def test_a_row_without_a_stratum_is_a_fault():
    study = study_of(tests=[{"type": "cox", "stratified": True}], data={"strata": ["sex", "stage"]})
    with refused("row 3", "stage", "stratum", path="data.drop_bad_rows"):
        trialcurve.analyse(study, DATA.assign(stage=DATA["stage"].where(DATA.index != 2)))


def test_plans_say_that_they_leave_covariates_out_and_a_look_honours_them():
    tests = [{"type": "cox", "covariates": ["age"]}]
    study = edited(tests=tests, looks={"event_fractions": [0.5, 1]}, simulation__trials=50)
    data = example_patients(study, interim=True)
    data["age"] = np.random.default_rng(1).normal(60, 10, len(data)) - data["time_days"] / 50
    ahead = trialcurve.conditional_power(study, data, compare=False)
    for result in (trialcurve.design(study), trialcurve.simulate(study), ahead):
        assert says(result.notes, "'cox'", "without", "covariate*", "age")
    row, monitored = trialcurve.analyse(study, data).tests.iloc[0], trialcurve.monitor(study, data)
    assert monitored.looks["z"][0] == row["z"]
    assert monitored.recorded.monitoring.looks[0].hazard_ratio == row["estimate"]


def test_a_test_without_covariates_is_written_as_before():
    """Recorded looks hold a digest of their test."""
    study = edited(tests=[{"type": "cox"}])
    assert "covariates" not in as_data(study.tests[0])
    other = edited(tests=[{"type": "cox", "covariates": ["a"]}])
    assert len({plan_digest(each, Plan(protocol_of(each))) for each in (study, other)}) == 2
