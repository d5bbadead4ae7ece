"""Thresholds that rule out harm to survival."""

import streamlit as st

from trialcurve_ui.display import sections
from trialcurve_ui.display.messages import quiet
from trialcurve_ui.display.running import compute
from trialcurve_ui.editors.design import design_tabs
from trialcurve_ui.editors.endpoints import harm_editor, start_harm, with_usual_harm
from trialcurve_ui.editors.uploads import inputs_for
from trialcurve_ui.shell.frame import DESIGN, page_frame
from trialcurve_ui.state.session import study


def settings() -> None:
    if study().harm:
        harm_editor()
    else:
        quiet("The results are of usual settings, at a quarter, half and all of the final deaths.")
        st.button("Add to the study, and edit", type="primary", on_click=start_harm)


frame = page_frame("Rule out harm", DESIGN)
with frame.inputs:
    design_tabs("harm", {"Harm": settings})
dated, _ = inputs_for("harm")
with frame.results("harm", of=dated):
    sections.whole(compute("harm", dated.but(harm=with_usual_harm().harm)).section(), "harm")
