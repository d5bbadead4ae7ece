"""A quick sample of the laws that hold across commands. `benchmarks.laws` tries 500 studies."""

from collections import Counter

import pytest

from tests.laws import breaches, tangled_study

# Between them they have waits, set times, dates, two endpoints, cure, switching and beta spending.
SEEDS = (11, 27, 84, 102, 104)


@pytest.mark.usefixtures("short_checks")
@pytest.mark.parametrize("seed", SEEDS)
def test_a_generated_study_breaks_no_law(seed):
    seen = Counter()
    assert breaches(seed, seen) == []
    assert seen["studies"] == 1 and seen["commands answered"] > 10


def test_the_sample_mixes_the_features():
    text = str([tangled_study(seed) for seed in SEEDS])
    features = ["min_follow_up", "min_time", "start_date", "alpha_share", "never", "switching"]
    features += ["beta_spending", "futility", "margin", "strata"]
    assert [feature for feature in features if f"'{feature}'" not in text] == []
