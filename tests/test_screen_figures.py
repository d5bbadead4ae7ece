import json
import math

from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from trialcurve.report.figure import Axis, Figure, Series
from trialcurve.report.screen_figures import plotly_spec


@given(st.lists(st.floats(), min_size=1, max_size=20))
def test_points_keep_six_digits_and_gaps_become_null(values):
    series = Series("line", range(len(values)), values, "#000000")
    specification = plotly_spec(Figure("", "", Axis("x"), Axis("y"), [series]))
    drawn = json.loads(json.dumps(specification, allow_nan=False))["data"][0]["y"]
    assert drawn == [
        approx(v, rel=5.1e-6, abs=1e-290) if math.isfinite(v) else None for v in values
    ]
