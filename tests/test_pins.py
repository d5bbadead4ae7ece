import json

import numpy as np
import pytest

import trialcurve
from tests.drafts import holding_power, type_in
from tests.facts import NOT, in_order, refused, says
from tests.studies import LOG_RANK, SAMPLES, constant, edited, power_of
from trialcurve import InputError
from trialcurve.editing.taking import use_pin
from trialcurve.presentation.sections.comparison import section
from trialcurve.report.content import Table
from trialcurve.report.figure import Figure
from trialcurve.sizing.comparison import compare_designs
from trialcurve.study.examples import EXAMPLES
from trialcurve.study.file import as_data, read_study, study_text
from trialcurve.study.link import pack_study, unpack_study
from trialcurve.study.pinning import pin_design

RECORDS = {"looks": [{"events": 120, "z": 1.2345}]}
LOOKS = {"event_fractions": [0.5, 1], "futility": [0]}


@pytest.fixture
def two(delayed):
    """The example as A, and a larger trial with a look as the study."""
    changes = {"recruitment__patients": 700, "cutoff__events": 500, "looks": LOOKS}
    return edited(pin_design(delayed, "A"), **changes)


def tables_of(study):
    blocks = section(compare_designs(study)).blocks()
    return {b.title: {r[0]: r[1:] for r in b.cells(99)} for b in blocks if isinstance(b, Table)}


def figures_in(tables):
    """The table of results, which alone has the bounds."""
    (figures,) = [rows for rows in tables.values() if any(says(row, "success") for row in rows)]
    return figures


def test_pins_go_into_files_and_links_and_come_back_as_the_study(two, delayed):
    assert read_study(study_text(two).encode()) == unpack_study(pack_study(two)) == two
    assert use_pin(two, "A") == delayed.but(pins=two.pins)
    with refused(in_order(NOT, "'B'", "'A'"), path="pins"):
        use_pin(two, "B")


def test_a_pin_takes_neither_pins_nor_recorded_looks_along(two):
    pinned = pin_design(edited(two, monitoring=RECORDS), "B")
    assert pinned.pins[1].design.pins == () and pinned.pins[1].design.monitoring is None
    assert "1.2345" not in json.dumps(as_data(pinned)["pins"])


@pytest.mark.parametrize(
    ("key", "value", "path", "facts"),
    [
        ("pins", [], "pins[0].design.pins", ["'pins'", "out"]),
        ("monitoring", RECORDS, "pins[0].design.monitoring", ["'monitoring'", "out"]),
        ("time_unit", None, "pins[0].design.time_unit", ["need*", "'time_unit'"]),
        ("cutoff", None, "pins[0].design.cutoff", ["need*", "'cutoff'"]),
        ("alpha", 2, "pins[0].design.alpha", ["most", 0.5]),
    ],
)
def test_a_bad_pin_is_refused(two, key, value, path, facts):
    with refused(*facts, path=path):
        edited(two, **{f"pins__0__design__{key}": value})


def test_pins_have_their_own_names_and_a_limit(two):
    with refused("'A'", "twice", path="pins[1].name"):
        pin_design(two, " A ")
    with refused(in_order(7, 6), "pins", "limit", path="pins"):
        for name in "BCDEFG":
            two = pin_design(two, name)


def test_a_pin_means_the_same_in_another_time_unit(two):
    two = edited(two, costs={"per_patient": 10, "per_time": 300})
    in_days = trialcurve.convert_study(two, "days")
    months, days = compare_designs(two).designs, compare_designs(in_days).designs
    assert days["time"].tolist() == pytest.approx(months["time"] * 365.25 / 12)
    assert np.allclose(days[["power", "cost"]], months[["power", "cost"]])
    assert use_pin(in_days, "A").control.events.median() == pytest.approx(365.25)
    assert (
        tables_of(in_days)["Inputs that differ"].keys()
        == tables_of(two)["Inputs that differ"].keys()
    )


def test_each_design_has_the_figures_that_it_has_alone(two, delayed):
    study = edited(two, costs={"per_patient": 10, "per_time": 300}, solve={"test": "Modest"})
    result = compare_designs(study)
    for own, test, row in zip((delayed, two), (0, 2), result.designs.itertuples(), strict=True):
        alone = trialcurve.design(own)
        assert row.power == pytest.approx(alone.power["power"][test])
        assert row.cost == pytest.approx(10 * own.recruitment.total + 300 * alone.design["time"][0])
    assert result.designs["design"].tolist() == ["A", "Current study"]


def test_only_what_differs_is_listed(two):
    tables = tables_of(edited(two, title="Other", simulation__seed=5, start_date="2027-03-01"))
    inputs = tables["Inputs that differ"]
    absent, look = inputs.pop("Look 1")
    assert absent == "–" and says(look, "events", 0.5, in_order("futility", 0))
    assert inputs == {
        "Patients": ["600", "700"],
        "Events": ["400", "500"],
        "Analyses": ["1", "2"],
        "Alpha spending": ["–", "O'Brien-Fleming"],
    }
    figures = figures_in(tables)
    assert figures["Look 1: futility"] == ["–", "z 0.00, HR 1.00"]
    assert figures["Final: success"][0] == "z 1.96, HR 0.82"  # exp(-1.96 / sqrt(400 / 4))
    assert figures["Final analysis"][0] == "Sep 2029"


def price_of(study):
    return section(compare_designs(study)).conclusion


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("experimental.events.starts[1]", 6, "a delay of 6 months costs {} more patients"),
        ("experimental.events.ratios[1]", 0.5, "a hazard ratio of 0.5 needs {} fewer patients"),
        ("allocation_ratio", 2, "an allocation of 2:1 costs {} more patients"),
    ],
)
def test_the_sentence_states_the_price_of_the_input_that_differs(delayed, path, value, words):
    draft = holding_power(delayed)
    draft.replace(pin_design(draft.study, "A"))
    study = type_in(draft, path, value)
    assert words.format(abs(study.recruitment.total - 514)) in price_of(study)
    assert says(price_of(study), "same power")


def test_the_sentence_has_each_difference_with_its_direction(delayed):
    pinned = pin_design(edited(cutoff={"time": 30}, costs={"per_patient": 10}), "A")
    assert "ends half a month sooner" in price_of(edited(pinned, cutoff__time=29.5))
    larger = edited(pinned, recruitment__patients=700, cutoff__time=33)
    gain = 100 * (power_of(larger)["Log-rank"] - power_of(pinned)["Log-rank"])
    facts = ("100 more patients", f"gains {gain:.1f} points", "3 months later", "1,000 dearer")
    assert says(price_of(larger), *facts, without="same")
    turned = pin_design(pinned.but(pins=()), "B", larger)
    facts = ("100 fewer patients", f"loses {gain:.1f} points", "3 months sooner", "1,000 cheaper")
    assert says(price_of(turned), *facts)


def test_no_input_is_blamed_for_a_size_that_was_typed(delayed):
    pinned = pin_design(delayed, "A")
    assert says(price_of(edited(pinned, alpha=0.01)), "alpha", 0.01, "loses")
    assert says(price_of(edited(pinned, alpha=0.05, cutoff__events=300)), "loses", without="alpha")


def test_designs_that_do_not_differ_are_said_to_be_the_same(delayed):
    pinned = pin_design(delayed, "A")
    assert says(price_of(pinned), "pinned", "A", without=NOT)
    same = section(compare_designs(edited(pinned, tests=[LOG_RANK])))
    assert says(same.conclusion, "same", "power", "size", "duration", without=NOT)
    other = compare_designs(edited(pinned, experimental__events=constant(0.7)))
    assert "assume different curves" in other.notes[0] and not same.notes


def test_a_design_without_figures_is_named_and_the_rest_are_compared(two):
    never = edited(two, control__dropout={"type": "exponential", "rate": 2}, cutoff__events=690)
    result = compare_designs(never)
    assert result.designs["design"].tolist() == ["A"]
    assert says(result.notes[0], "Current study", NOT, "figures")
    assert says(section(result).conclusion, "only", "A", without="Current study")
    assert tables_of(never)


def test_without_pins_there_is_nothing_to_compare(delayed):
    with pytest.raises(InputError, match="Pin a design"):
        compare_designs(delayed)


def test_a_pin_may_be_named_like_a_column(two):
    study = pin_design(pin_design(two, "Current study"), "Result")
    assert figures_in(tables_of(edited(study, alpha=0.05)))["Events"][3] == "500"


def test_two_endpoints_are_compared_by_claim_with_the_bounds_of_each(delayed):
    joint = trialcurve.example_study("pfs_and_os")
    study = edited(pin_design(pin_design(joint, "Both"), "OS", delayed), solve={"claim": "pfs"})
    alone, tables = trialcurve.design(joint), tables_of(study)
    claims = alone.claims.set_index("claim")["power"]
    assert compare_designs(study).designs["power"][[0, 2]].tolist() == [
        claims["both"],
        claims["pfs"],
    ]
    figures = figures_in(tables)
    pfs, os = alone.endpoint_looks["z_bound"][[0, 2]]
    assert figures["Events"] == ["440 deaths", "400 events", "440 deaths"]
    assert figures["Look 1"][0].startswith("320 PFS events")
    assert f"PFS: z {pfs:.2f}" in figures["Look 1: success"][0]
    assert f"OS: z {os:.2f}" in figures["Look 1: success"][0]
    assert tables["Inputs that differ"]["Sizing claim"] == ["none", "none", "PFS"]


def test_unlike_designs_are_overlaid():
    study = trialcurve.load_study(SAMPLES / "format-1.json")
    for name in list(EXAMPLES)[-6:]:
        study = pin_design(study, name, trialcurve.example_study(name))
    plots = {b.title: b for b in section(compare_designs(study)).blocks() if isinstance(b, Figure)}
    for title in ("Power", "Expected events", "Bounds"):
        assert len({each.colour for each in plots[title].series if each.name}) == 7
