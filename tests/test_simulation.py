import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import trialcurve
from tests.facts import says
from tests.studies import BY_SIZE, EVERY_TEST, LOG_RANK, STRATA, STRATIFIED, VARIANTS, edited
from trialcurve.kernels import log_rank
from trialcurve.kernels.block import CutTrials
from trialcurve.planning.plan import Plan
from trialcurve.simulation.cut import CutBlock, event_dates, observe
from trialcurve.simulation.draw import Block, NewTrials
from trialcurve.simulation.run import SimulationJob
from trialcurve.simulation.trials import Simulator
from trialcurve.stats.sample import NotEstimableError, Sample
from trialcurve.trial.compile import compile_study
from trialcurve.trial.look import Look


def block_of(rng, size, tied):
    shape = (12, size)
    times = [rng.uniform(0, 12, shape), rng.exponential(15, shape), rng.exponential(60, shape)]
    return Block(
        *(np.floor(t) if tied else t for t in times), rng.integers(6, size=shape, dtype=np.uint8)
    )


@pytest.mark.parametrize(
    "tests", [EVERY_TEST + VARIANTS, STRATIFIED + BY_SIZE], ids=["plain", "stratified"]
)
@pytest.mark.parametrize(
    ("size", "tied", "margin"), [(150, False, 1), (150, True, 1.3), (14, True, 1), (5, False, 1)]
)
def test_each_kernel_agrees_with_the_plain_implementation(tests, size, tied, margin):
    study = edited(tests=tests, margin=margin)
    block = block_of(np.random.default_rng(size), size, tied)
    dates, cut = event_dates(*block[:3], 25.0), np.linspace(9, 42, 12).round()
    analysis = CutTrials(observe(block, dates, cut, 25.0, 3), margin)
    compared = 0
    for test in (test.with_fixed_margin(study) for test in study.tests):
        columns = test.derived(test.on_block(analysis), margin)
        for trial, (entry, event, dropout, cell) in enumerate(zip(*block, strict=True)):
            limit, entered = (
                np.minimum(np.minimum(dropout, 25), cut[trial] - entry),
                entry <= cut[trial],
            )
            sample = Sample.of(
                *(
                    v[entered]
                    for v in (np.minimum(event, limit), event <= limit, cell % 2, cell // 2)
                )
            )
            try:
                plain = test.on_data(study, sample).values
            except NotEstimableError:
                assert np.isnan(columns["z"][trial]), test.id
                continue
            for name in set(columns) & set(plain):
                assert columns[name][trial] == approx(plain[name], abs=1e-9), (test.id, name)
            assert test.rejects(columns, 0.2)[trial] == (plain["p"] <= 0.2)
            compared += 1
    assert compared >= len(study.tests)


def test_log_rank_reads_other_tests_risk_tables_and_gets_the_same_answer(monkeypatch):
    def simulated_here(tests):
        study = edited(tests=tests, simulation__trials=300)
        trial = compile_study(study)
        return Simulator.of(Plan(trial.protocol), NewTrials(trial), study.simulation)(range(1))

    alone = simulated_here([LOG_RANK])
    monkeypatch.delattr(log_rank, "totals_of_keys")
    together = simulated_here(EVERY_TEST)
    for column in alone.dtype.names:
        assert (together[column] == alone[column]).all(), column


@settings(max_examples=150)
@given(
    st.lists(
        st.sampled_from([0.0, 1.0, 2.5, np.inf]) | st.floats(0, 1e12), min_size=1, max_size=40
    ),
    st.data(),
)
def test_selection_and_sorting_agree_with_numpy(times, data):
    event = np.abs([times])
    block = Block(np.zeros_like(event), event, event + np.inf, np.zeros(event.shape, np.uint8))
    rank = data.draw(st.integers(1, len(times)))
    _, _, cut, _, missed = CutBlock.of({"os": block}, [Look("os", rank, 1e13)], np.inf)
    assert cut[0, 0] == min(np.sort(event[0])[rank - 1], 1e13) and missed[0] == (cut[0, 0] == 1e13)
    keys = observe(block, event, cut[0], np.inf, 1).keys[0]
    assert (keys == np.sort(keys)).all()
    assert keys.view(np.float64) == approx(np.sort(np.minimum(event[0], cut[0])))


def test_a_seed_gives_the_same_trials_on_any_number_of_threads_or_trials():
    study = edited(simulation__trials=1500)
    one, many = (trialcurve.simulate(study, threads=n).per_trial() for n in (1, 5))
    assert one.equals(many)
    assert trialcurve.simulate(edited(simulation__trials=300)).per_trial().equals(one.head(300))
    assert not trialcurve.simulate(edited(study, simulation__seed=2)).per_trial().equals(one)


def test_a_downloaded_trial_gives_its_simulated_result():
    study = edited(strata=STRATA, tests=STRATIFIED, simulation__trials=400)
    row = trialcurve.simulate(study).per_trial().iloc[299]
    tests = trialcurve.analyse(study, trialcurve.simulated_patients(study, [300])).tables["tests"]
    assert tests["z"].tolist() == approx([row[f"{test}:z"] for test in tests["test"]], abs=1e-9)


def test_derived_columns_hold_in_every_row_of_a_long_run():
    small = {"recruitment__patients": 40, "cutoff": {"time": 40}, "simulation__trials": 70_000}
    trials = trialcurve.simulate(edited(tests=[{"type": "rmst", "time": 9}], **small)).per_trial()
    difference = trials["rmst:experimental"] - trials["rmst:control"]
    se = np.hypot(trials["rmst:se_control"], trials["rmst:se_experimental"])
    np.testing.assert_allclose(trials["rmst:z"], difference / se, rtol=1e-12)
    assert (trials["rmst:rejected"] == (trials["rmst:z"] >= 1.959964)).all()


def test_the_same_trials_can_be_cut_elsewhere():
    early, late = (
        trialcurve.simulated_patients(edited(cutoff=cutoff), [7])
        for cutoff in ({"events": 100}, {"time": 40})
    )
    latent = ["arm", "entry", "event_time", "dropout_time"]
    assert early[latent].equals(late[latent].head(len(early)))
    assert early["event"].sum() == 100 and (late["entry"] + late["time"]).max() == approx(40)


def test_fixed_and_simple_randomisation():
    def arm_sizes(**changes):
        patients = trialcurve.simulated_patients(
            edited(allocation_ratio=2, **changes), range(1, 301)
        )
        return (patients["arm"] == "experimental").groupby(patients["trial"]).sum()

    assert set(arm_sizes()) == {400}
    assert arm_sizes(randomisation="simple").std() == approx((600 * 2 / 9) ** 0.5, rel=0.15)
    assert arm_sizes(recruitment={"type": "poisson", "rate": 50, "duration": 12}).std() == approx(
        20, rel=0.15
    )


def test_a_missed_target_and_a_failed_test_are_counted():
    cured = edited(
        trialcurve.example_study("cure_fraction"), cutoff={"events": 590}, simulation__trials=200
    )
    result = trialcurve.simulate(cured)
    assert result.tables["summary"]["target_missed"][0] == 1 and says(
        result.notes[0], "target", "miss*", 200
    )
    rmst = (
        trialcurve.simulate(edited(cutoff={"time": 20}, simulation__trials=200))
        .tables["power"]
        .iloc[-1]
    )
    assert (rmst["power"], rmst["failed"]) == (0, 1)


def test_a_stopped_run_reports_the_trials_so_far():
    job = SimulationJob(edited(tests=[LOG_RANK], simulation__trials=2_000_000))
    progress = job.advance()
    result = job.result()
    assert result.tables["summary"]["trials"][0] == progress.done < progress.total
    assert (
        result.tables["power"]["power"][0] == progress.powers["lr"] and "Stopped" in result.notes[0]
    )
    while job.advance().done == progress.done:  # a step may end before a batch does
        pass
    assert len(result.per_trial()) == progress.done < len(job.result().per_trial())


def test_mean_estimates_find_the_truth():
    study = edited(trialcurve.example_study("proportional_hazards"), simulation__trials=4000)
    result = trialcurve.simulate(study)
    estimates, trials = result.tables["estimates"].set_index("test"), result.per_trial()
    assert estimates["estimate"]["Cox"] == approx(0.7, abs=0.005)
    assert estimates["control"]["Landmark"] == approx(2**-1.5, abs=0.002)
    assert estimates["se"]["RMST"] == approx(trials["RMST:estimate"].std(), rel=0.04)
