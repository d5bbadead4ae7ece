"""Any study, valid or not, gives results in range or a refusal that names a real cause."""

import json
import os
from collections import Counter
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.causes import has_its_cause
from tests.mixed_studies import UNITS_PER_MONTH, mixed_study
from tests.studies import EVERY_TEST, ILLNESS_DEATH, STRATA, STRATIFIED, VARIANTS
from trialcurve import (
    InputError,
    edit_study,
    example_study,
    parse_curve,
    parse_study,
    pin_design,
    simulated_patients,
)
from trialcurve.data.source import DataFile, Files
from trialcurve.report.screen_figures import plotly_spec
from trialcurve.report.writers.outline import outline
from trialcurve.study.file import as_data
from trialcurve.study.scenarios import ready_scenarios
from trialcurve.topics.document import build_document
from trialcurve.topics.registry import TOPICS
from trialcurve.topics.workspace import Workspace, inputs_of

pytestmark = pytest.mark.usefixtures("short_checks")
EXAMPLES = int(os.environ.get("TRIALCURVE_GENERATED_STUDIES", "10"))
SHARES = ("power", "survival", "p", "p_two_sided", "failed", "cumulative_power", "chance_never")
RANGE = {"path": "relative.hazard", "distribution": "lognormal", "lower": 0.9, "upper": 1.1}

pick = st.sampled_from
time = pick([12, 30, 3, 1, 0.01, 400, 1e5])
rate = pick([0.05, 0.1, 0.01, 0, 1e-7, 3, 1e4])
shape = pick([1, 1.5, 0.7, 0.1, 12])


def of_type(kind, **fields):
    return st.fixed_dictionaries({"type": st.just(kind), **fields})


def pair(values):
    return st.lists(values, min_size=2, max_size=2)


starts = time.map(lambda later: [0, later])
plain_curves = st.one_of(
    of_type("exponential", rate=rate),
    of_type("weibull", scale=time, shape=shape),
    of_type("lognormal", mu=pick([2.5, -3, 9]), sigma=shape),
    of_type("loglogistic", scale=time, shape=shape),
    of_type("gompertz", theta=pick([0.05, 2]), eta=shape),
    of_type("generalised_gamma", theta=time, eta=shape, rho=shape),
    of_type("piecewise", starts=starts, rates=pair(rate)),
    of_type(
        "illness_death",
        starts=starts,
        death_rates=pair(rate),
        death_rates_after=pair(rate),
        progression_rates=pair(rate | st.just("immediate")),
        clock=pick(["randomisation", "progression"]),
    ),
    of_type("never"),
)
curves = plain_curves | st.builds(
    lambda a, b, share: {
        "type": "mixture",
        "components": [{"share": share, "curve": a}, {"share": 1 - share, "curve": b}],
    },
    plain_curves,
    plain_curves,
    pick([0.3, 0, 1]),
)
ratios = of_type("hazard_ratio", starts=starts, ratios=pair(pick([0.6, 1, 0, 2, 50])))
size = pick([200, 40, 2, 5])
studies = st.fixed_dictionaries(
    {
        "format": st.just(1),
        "control": st.fixed_dictionaries({"events": curves}, optional={"dropout": curves}),
        "experimental": st.fixed_dictionaries(
            {"events": ratios | curves}, optional={"dropout": curves}
        ),
        "recruitment": st.one_of(
            of_type("linear", patients=size, duration=time),
            of_type("instant", patients=size),
            of_type("power", patients=size, duration=time, power=shape),
            of_type("poisson", rate=pick([10, 0.3]), duration=pick([12, 30])),
            of_type("piecewise", durations=pair(pick([6, 1])), rates=pair(pick([20, 0, 2.5]))),
        ),
        "cutoff": st.fixed_dictionaries({"time": time}, optional={"events": pick([2, 30])})
        | st.fixed_dictionaries({"events": pick([1, 2, 30])}),
        "tests": st.lists(
            pick(EVERY_TEST + VARIANTS + STRATIFIED),
            min_size=1,
            max_size=3,
            unique_by=lambda test: test["id"],
        ),
        "simulation": st.fixed_dictionaries({"trials": pick([20, 1])}),
        "harm": pick([{"deaths": [1]}, {"deaths": [2, 25]}]),
        "uncertainty": st.just([RANGE]),
        "sweep": st.just(
            {"inputs": [{"path": "allocation_ratio", "start": 1, "stop": 2, "steps": 2}]}
        ),
    },
    optional={
        "allocation_ratio": pick([2, 0.37, 100]),
        "max_follow_up": time,
        "margin": pick([1.3, 0.8]),
        "alpha": pick([0.5, 1e-6]),
        "times": pick([[0], [0, 5, 1e6]]),
        "strata": st.just(STRATA),
        "start_date": st.just("2027-01-01"),
        "scenarios": st.just(ready_scenarios("months")[:2]),
        "looks": pick(
            [
                {"event_fractions": [0.5, 1]},
                {"event_fractions": [0.01, 0.99, 1], "futility": [0, 3]},
                {"interim": [{"event_fraction": 0.4, "futility": {"hazard_ratio": 1}}]},
                {"interim": [{"time": 2}], "spending": "haybittle_peto", "beta_spending": {}},
            ]
        ),
        "solve": st.fixed_dictionaries(
            {"unknown": pick(["patients", "events", "time", "recruitment_duration"])}
        ),
        "parameters": st.fixed_dictionaries(
            {
                "items": st.lists(
                    pick(
                        [
                            "rmst_difference",
                            "score",
                            "hazard_ratio",
                            "quantile_ratio",
                            "survival_ratio",
                            "average_hazard_ratio",
                            "cumulative_hazard_ratio",
                        ]
                    ),
                    min_size=1,
                    max_size=2,
                    unique=True,
                ).map(lambda kinds: [{"id": k, "type": k, "at": 0.5} for k in kinds])
            },
            optional={"hazard": st.just("kernel"), "perturbations": st.just(50)},
        ),
        "prediction": st.fixed_dictionaries(
            {},
            optional={
                "method": pick(["analytic", "simulation"]),
                "model": pick(["exponential", "average", "gompertz"]),
                "discount": st.just(0.5),
                "back_test": time,
                "by_time": time,
                "life_table": st.just({}),
                "future_recruitment": st.just("observed_pace"),
            },
        ),
    },
)


@st.composite
def files(draw):
    rng, rows = np.random.default_rng(draw(st.integers(0, 99))), draw(pick([60, 8, 2]))
    columns = {
        "time": rng.exponential(draw(pick([5, 0.3, 1e4])), rows).round(draw(pick([3, 0]))),
        "event": rng.random(rows) < draw(pick([0.4, 0.1, 0, 1])),
        "arm": np.arange(rows) % 2,
        "stratum": rng.choice(["low", "high"], rows),
        "entry": rng.uniform(0, draw(pick([6, 0])), rows),
        "ongoing": rng.random(rows) < draw(pick([0.8, 0, 1])),
    }
    return pd.DataFrame(columns).drop(columns=draw(pick([[], ["entry"]])))


def with_a_pin(study):
    pins = pin_design(example_study("proportional_hazards"), "Textbook").pins
    return study.but(pins=pins)


def check_answer(key, study, files):
    """A topic's result has tables of values in range, and can be drawn. Raises if it is refused."""
    task = Workspace().task(key, study, files)
    tables = json.loads(task.finish().to_json())
    assert any(rows for name, rows in tables.items() if name != "notes")
    for name, rows in tables.items():
        for row in rows:
            shares = [row[column] for column in SHARES if row.get(column) is not None]
            assert all(-1e-9 <= share <= 1 + 1e-9 for share in shares), name
            assert name != "power" or row["power"] is not None
    assert "nan" not in task.section().conclusion.split()
    assert "NaN" not in json.dumps(outline(build_document(study, {key: task}), plotly_spec))


@pytest.mark.parametrize("key", TOPICS)
def test_an_extreme_study_gives_results_in_range_or_a_refusal_that_is_true(key):
    answered = []

    @settings(max_examples=EXAMPLES, phases=[Phase.generate])  # shrinking takes minutes
    @given(studies, files())
    def ask(data, frame):
        if key == "switching" and data["control"]["events"]["type"] == "exponential":
            data = data | {"control": {"events": ILLNESS_DEATH}}  # or nobody would progress
        try:
            check_answer(key, with_a_pin(parse_study(data)), Files(DataFile(frame, "generated")))
            answered.append(data)
        except InputError as error:
            assert error.problem.endswith((".", "?")) and "nan" not in error.problem.split()
            assert has_its_cause(error, data, frame), error

    ask()
    assert answered


@pytest.mark.parametrize("endpoint_count", [1, 2])
@pytest.mark.parametrize("key", TOPICS)
def test_an_ordinary_study_is_never_refused(key, endpoint_count):
    data = mixed_study(seed=f"{key} {endpoint_count}", endpoint_count=endpoint_count)
    data |= {"solve": {"power": 0.8}}
    if key == "switching":
        progression = parse_curve(ILLNESS_DEATH).rescaled(UNITS_PER_MONTH[data["time_unit"]])
        data |= {"control": {"events": progression}, "strata": []}
        data["experimental"] = {"events": {"type": "endpoint_ratios", "pfs": 0.6, "os": 0.7}}
    study = parse_study(data | {"data": {}})
    interim = study if study.looks else edit_study(study, {"looks.event_fractions": [0.6, 1]})
    patients = simulated_patients(interim, layout="adtte", look=1)
    check_answer(key, interim if key == "monitor" else study, Files(DataFile(patients, "interim")))


def test_what_a_topic_keeps_of_a_study_is_a_valid_study():
    kept = 0
    for seed in range(100):
        with suppress(InputError):
            study = parse_study(mixed_study(seed))
            kept += len(
                [parse_study(as_data(inputs_of(topic, study))) for topic in TOPICS.values()]
            )
    assert kept > 90 * len(TOPICS)


junk = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(pick(["type", "id", "rate", "x"]), inner, max_size=2)
    ),
    max_leaves=4,
)


def put_anywhere(study, value, draws):
    """Replace a section, or something inside one, and give that section's key."""
    section = key = draws.draw(pick([*study, "title"]))
    node = study
    while (
        isinstance(child := node.get(key) if isinstance(node, dict) else node[key], dict | list)
        and child
        and draws.draw(st.integers(0, 3))
    ):
        node = child
        key = draws.draw(pick(list(child) if isinstance(child, dict) else range(len(child))))
    node[key] = value
    return section


def test_junk_anywhere_in_a_study_is_refused_with_its_place():
    outcomes = Counter()

    @settings(max_examples=40 * EXAMPLES)
    @given(st.integers(0, 99), junk, st.data())
    def ask(seed, value, draws):
        study = json.loads(json.dumps(mixed_study(seed)))
        section = put_anywhere(study, value, draws)
        try:
            parse_study(study)
            outcomes["opened"] += 1
        except InputError as error:
            assert error.path and error.problem.endswith((".", "?"))
            outcomes["placed" if error.path[0] == section else "placed elsewhere"] += 1

    ask()
    # Some junk is a fair value, such as 1 or None, and some is at fault only beside another key.
    assert outcomes["placed"] > outcomes["opened"] > outcomes["placed elsewhere"]
