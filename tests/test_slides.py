import io

import pandas as pd
import pptx
import pytest
from pptx.enum.shapes import MSO_SHAPE_TYPE
from pptx.util import Inches

import trialcurve
from tests.facts import NOT, says
from tests.studies import edited, patients, study_of, trial_with
from trialcurve.monitoring.example_data import example_patients
from trialcurve.presentation.slides import first_and_rest
from trialcurve.qualification import Qualification, qualification_document
from trialcurve.report import writers


def slides_of(tmp_path, study, **options):
    trialcurve.write_report(study, tmp_path / "r.pptx", **options)
    return checked(pptx.Presentation(tmp_path / "r.pptx"))


def checked(deck):
    """What holds for every deck: its shape, its length, and that nothing overlaps or sticks out."""
    assert deck.slide_width / deck.slide_height == pytest.approx(16 / 9)
    assert 4 <= len(deck.slides) <= 12
    for slide in deck.slides:
        assert slide.shapes.title.text
        boxes = [(s.left, s.top, s.left + s.width, s.top + s.height) for s in slide.shapes]
        for index, (left, top, right, bottom) in enumerate(boxes):
            assert 0 <= left < right <= deck.slide_width and 0 <= top < bottom <= deck.slide_height
            for other in boxes[:index]:
                across = min(right, other[2]) - max(left, other[0])
                assert min(across, min(bottom, other[3]) - max(top, other[1])) < Inches(0.01)
    return list(deck.slides)


def words(slide):
    return " ".join(node.text or "" for node in slide.element.iter("{*}t"))


def cells(slides):
    tables = [shape.table for slide in slides for shape in slide.shapes if shape.has_table]
    return [[cell.text for cell in row.cells] for table in tables for row in table.rows]


def test_a_design_has_its_title_then_its_answer_with_large_plots_and_real_tables(tmp_path):
    study = edited(title="ONC-7", simulation__trials=300, looks={"event_fractions": [0.7, 1]})
    slides, result = slides_of(tmp_path, study), trialcurve.design(study)
    headings = [slide.shapes.title.text for slide in slides]
    assert headings[0] == "ONC-7" and len(set(headings)) == len(headings)
    assert f"{result.tables['design']['power'][0]:.1%} power" in headings[1]
    assert all(heading.endswith(".") for heading in headings[1:])
    own = result.tables["looks"].query("test == 'Log-rank'")
    bounds = [f"{z:.3f}" for z in own["z_bound"]]
    assert says(
        [row[0] for row in cells(slides) if row[1:] == bounds], "success", "z", ("least", "above")
    )
    assert says(headings, "early", "success", own["cumulative_power"].iloc[0])
    plots = [s for slide in slides for s in slide.shapes if s.shape_type == MSO_SHAPE_TYPE.PICTURE]
    assert len(plots) >= 4 and min(plot.width for plot in plots) > Inches(5)


def test_more_topics_than_slides_share_the_last_and_none_is_lost(tmp_path):
    study = edited(
        trialcurve.example_study("responders"),
        simulation__trials=200,
        looks={"event_fractions": [0.7, 1]},
        tests=[{"id": "M", "type": "modest", "t_star": 12}],
    )
    slides = slides_of(tmp_path, study, data=example_patients(study, interim=True))
    text = " ".join(map(words, slides))
    assert len(slides) == 12 and "more findings" in slides[-1].shapes.title.text
    for finding in (
        "does not show",
        "chance that M",
        "every scenario",
        "Simulation",
        "Choice of t*",
    ):
        assert finding in text
    assert all("UNBLINDED" in words(slide) for slide in slides)


def test_every_slide_of_a_monitored_trial_says_that_it_is_unblinded(tmp_path):
    study = edited(looks={"event_fractions": [0.5, 1]}, tests=[{"id": "lr", "type": "logrank"}])
    study = trialcurve.edit_study(study, {"monitoring": {"looks": [{"events": 200, "z": 1.2}]}})
    assert all("UNBLINDED" in words(s) for s in slides_of(tmp_path, study, sections=["monitor"]))
    assert not any("UNBLINDED" in words(s) for s in slides_of(tmp_path, study, sections=["design"]))


def test_two_endpoints_each_have_their_curves_and_their_bounds(tmp_path):
    study = trialcurve.example_study("pfs_and_os")
    data = trialcurve.simulated_patients(study, layout="adtte", look=1)
    slides = slides_of(tmp_path, study, data=data, sections=["analysis", "design"])
    for name in ("PFS", "OS"):
        own = [words(slide) for slide in slides if slide.shapes.title.text.startswith(name)]
        assert any("Kaplan-Meier" in text for text in own)
        assert any(f"Boundary table: {name}" in text for text in own)


@pytest.mark.parametrize(
    ("margins", "facts", "without"),
    [
        ((50, 60), [("each", "all", "both"), 2], ("only", *NOT)),
        ((0, 1), [NOT, 2], "only"),
        ((50, 0), ["only", "R50"], ("R0", *NOT)),
    ],
)
def test_the_heading_over_the_tests_follows_their_verdicts(tmp_path, margins, facts, without):
    tests = [{"id": f"R{m}", "type": "rmst", "time": 6, "margin": m / 20} for m in margins]
    slides = slides_of(tmp_path, study_of(tests=tests), data=trial_with(1.2))
    headings = [slide.shapes.title.text for slide in slides]
    assert says(headings, "reject*", *facts, without=without)


def test_many_subgroups_are_spread_over_slides(tmp_path):
    data = patients()
    factors = {f"factor {n}": (data.index // n % 3).map("level {}".format) for n in range(1, 7)}
    study = study_of(data={"subgroups": list(factors)})
    text = " ".join(map(words, slides_of(tmp_path, study, data=data.assign(**factors))))
    assert says(text, "forest", "1 of 2") and says(text, "forest", "2 of 2")


def test_slides_never_hold_patient_rows_and_say_so(tmp_path):
    path, data = tmp_path / "r.pptx", patients()
    warnings = trialcurve.write_report(study_of(), path, data=data, patient_rows=True)
    slides = checked(pptx.Presentation(path))
    assert len(warnings) == 1 and says(warnings, "slides", NOT, "patient*", "rows")
    assert len(cells(slides)) < 25 and says(words(slides[-1]), "data", f"{len(data)} patients")


def test_the_longest_names_and_tables_stay_on_their_slides(tmp_path):
    tests = [{"id": f"{n} {'long name ' * 7}"[:78], "type": "step", "delay": n} for n in range(16)]
    study = edited(title="W" * 300, authors="A. Author, " * 27, tests=tests, control__name="C" * 80)
    slides = slides_of(tmp_path, study, sections=["population", "trajectory"])
    assert "W" * 300 in words(slides[0]) + slides[0].notes_slide.notes_text_frame.text


def test_a_heading_does_not_end_inside_a_name():
    text = "Survival is 12.5 months on Std. Care vs. placebo. It agrees."
    assert first_and_rest(text, ["Std. Care"]) == (text[:-11], "It agrees.")


@pytest.mark.parametrize("obtained", [1.0, 1.5])
def test_the_qualification_leads_with_its_verdict(obtained):
    row = {"case": "A case", "quantity": "power", "expected": 1.0, "obtained": obtained}
    row |= {"tolerance": 0.1, "passed": obtained == 1, "source": "a book"}
    result = Qualification(study=trialcurve.Study(), notes=(), checks=pd.DataFrame([row]))
    content = writers.render(qualification_document(result), "pptx")
    slides = checked(pptx.Presentation(io.BytesIO(content)))
    assert slides[1].shapes.title.text.startswith("Passed" if obtained == 1 else "FAILED")
    assert ["A case", "a book", "1", str(int(obtained == 1))] in cells(slides)
