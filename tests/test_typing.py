import pytest

from trialcurve import InputError
from trialcurve.data.typed import as_typed, typed_number, typed_numbers


@pytest.mark.parametrize(
    ("text", "form", "meant"),
    [
        ("2:1", "ratio", 2),
        ("1 : 2", "ratio", 0.5),
        ("3 to 2", "ratio", 1.5),
        ("14,5", "months", 14.5),
        ("0,025", "proportion", 0.025),
        ("2,5 %", "proportion", 0.025),
        ("90%", "percent", 90),
        ("1 200", "count", 1200),
        ("1\u202f200", "plain", 1200),
        ("1’200", "plain", 1200),
        ("10,000", "count", 10_000),
        ("1.000.000", "count", 1e6),
        ("1,200.5", "plain", 1200.5),
        ("1.200,5", "plain", 1200.5),
        ("1.250", "plain", 1.25),
        ("−0.5", "plain", -0.5),
        ("–,5", "plain", -0.5),
        ("\uff11\uff12", "plain", 12),
        ("1e-3", "plain", 0.001),
        ("2 years", "months", 24),
        ("1 Week", "days", 7),
        ("  ", "plain", None),
    ],
)
def test_a_number_is_read_as_it_is_meant(text, form, meant):
    assert typed_number(text, form) == meant


@pytest.mark.parametrize(
    ("text", "form"),
    [
        *((text, "plain") for text in ("2:1", "30%", "10²", "1½", "1 2", "1..2", "6-12", "1_0")),
        *((text, "plain") for text in ("nan", "inf", "1e999", "-", ".", "e5", "1,2,3", "1,200")),
        ("1.200", "count"),
        ("2:0", "ratio"),
        ("1:1:1", "ratio"),
        ("6/12", "months"),
    ],
)
def test_anything_else_is_refused_and_quoted(text, form):
    with pytest.raises(InputError) as refusal:
        typed_number(text, form)
    assert f"'{text}'" in refusal.value.problem


@pytest.mark.parametrize(
    "text", ["0, 6, 12.5", "0,6,12.5", "0 6 12.5", "0; 6; 12,5", "0 6 12,5", "0\t6\t12,5\n"]
)
def test_lists_in_the_usual_spellings(text):
    assert typed_numbers(text) == [0, 6, 12.5]


@pytest.mark.parametrize("text", ["14,5", "0, 6,12", "1 200", "0 600 1 200", "0,6,12,5"])
def test_a_list_that_reads_two_ways_is_refused(text):
    with pytest.raises(InputError, match="two ways"):
        typed_numbers(text)


@pytest.mark.parametrize("value", [0, 12, 1.234, 0.025, 1e-8, -3.5, 2**53 - 1])
def test_what_a_field_shows_reads_back(value):
    assert typed_number(as_typed(value)) == value
