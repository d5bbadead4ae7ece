import io
import re

import pptx

from tests.facts import says


def test_a_range_is_edited_sized_for_applied_and_taken_away_as_slides(app):
    app.go("Uncertainty")
    suggested = app.conclusion.inner_text()
    assert "chance of success" in suggested and app.page.get_by_text("only suggestions").count()
    app.enter("To", 0.8)
    assert app.conclusion.inner_text() != suggested
    assert not app.page.get_by_text("only suggestions").count()
    app.click("Remove", nth=2).enter("Target assurance (%)", 85)
    patients = re.match(r"([\d,]+) patients", app.conclusion.inner_text())[1]
    app.click("Take this size")
    reached = tuple(tenths / 1000 for tenths in range(850, 860))
    assert says(app.conclusion.inner_text(), "study", patients, reached)
    app.page.get_by_role("button", name="Report").last.click()
    slides = pptx.Presentation(io.BytesIO(app.settle().download("PowerPoint"))).slides
    assert any(slide.shapes.title.text.startswith(f"{patients} patients and") for slide in slides)
    assert not app.errors.count()
