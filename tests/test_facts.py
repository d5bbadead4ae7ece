"""The helper that the other tests lean on must be able to say no."""

import pytest

from tests.facts import NOT, in_order, refused, says
from trialcurve import InputError

TEXT = "PFS is not shown: z is −0.40 at look 1. OS is shown, with 84.6% power and 1,200 patients."


@pytest.mark.parametrize("number", [-0.4, -0.403, 1, 0.846, 0.8463, 1200, 1200.2])
def test_a_number_matches_as_it_is_printed(number):
    assert says(TEXT, number)


@pytest.mark.parametrize("number", [0.4, -0.41, 0.6, 1.2, -1, 84.6, 0.85, 6, 200, 0, 40])
def test_another_sign_a_part_of_a_number_or_a_coarse_rounding_is_no_match(number):
    assert not says(TEXT, number)


def test_a_hyphen_between_numbers_is_no_sign():
    assert says("Rows 10-20 hold -3.", 10, 20, -3)
    assert not says("Rows 10-20 hold -3.", (-20, 3))


def test_words_are_whole_and_capitals_count():
    assert says(TEXT, "pfs", "look 1", "show*")
    assert not says(TEXT, ("show", "Power", "FS"))
    assert not says("At look 12 or month 1.5.", ("look 1", "month 1"))


def test_the_facts_share_one_sentence_or_one_note():
    assert not says(TEXT, "PFS", 1200)
    assert says(["Another note.", TEXT], "PFS", 1200)
    assert not says(["PFS", "1,200"], "PFS", 1200)
    assert not says([], "PFS")


def test_a_verdict_is_told_from_its_opposite():
    assert says(TEXT, "OS", "shown", without=NOT) and says(TEXT, "PFS", NOT, "shown")
    assert not says(TEXT, "PFS", "shown", without=NOT) and not says(TEXT, "OS", NOT, "shown")


def test_an_order_is_kept_if_it_is_asked_for():
    assert says(TEXT, 1200, 0.846) and says(TEXT, in_order(0.846, 1200))
    assert not says(TEXT, in_order(1200, 0.846))
    assert not says(TEXT, in_order(1200, 1200))


def test_a_miss_shows_the_text(capsys):
    assert not says(TEXT, "harm")
    assert TEXT in capsys.readouterr().out


def test_a_refusal_needs_its_path_and_its_facts():
    error = InputError("Must be at most 0.5.", ("pins", 0, "alpha"))
    with refused("most", 0.5, path="pins[0].alpha"):
        raise error
    with pytest.raises(AssertionError), refused("most", 0.5, path="alpha"):
        raise error
    with pytest.raises(AssertionError), refused("least", 0.5):
        raise error
    with pytest.raises(pytest.fail.Exception), refused("most"):
        pass
