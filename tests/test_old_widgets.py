"""Which callbacks the server forgets once a tab has removed a file."""

import gc
import sys
import weakref

import pytest
from streamlit.testing.v1 import AppTest

from trialcurve_ui.state.retention import _forget_old_widgets


@pytest.fixture(autouse=True)
def restore_main_module(monkeypatch):
    """Streamlit puts the page in its place, which workers of later tests would then import."""
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])


def page():
    import streamlit as st

    from trialcurve_ui.display.views import hold

    state = st.session_state
    state.setdefault("patients", "400")
    if "file" in state:
        st.button("Download", on_click=lambda file: None, args=(state["file"],))
    else:
        hold("field", state["patients"])
        st.text_input(
            "Patients", key="field", on_change=lambda: state.update(patients=state["field"])
        )


class PatientFile:
    pass


def after_removing(file, runs=1):
    app = AppTest.from_function(page, default_timeout=60)
    app.session_state["file"] = file
    app.run()
    del app.session_state["file"]
    for _ in range(runs):
        app.run()
    _forget_old_widgets(app._session_state._state)
    return app


@pytest.mark.parametrize("runs", [1, 2])
def test_a_field_takes_its_next_edit_however_lately_it_appeared(runs):
    app = after_removing(PatientFile(), runs)
    app.text_input("field").input("520").run()
    assert app.session_state["patients"] == "520"


def test_a_widget_that_is_gone_no_longer_holds_the_file():
    file = PatientFile()
    held, app = weakref.ref(file), after_removing(file)
    del file
    gc.collect()
    assert held() is None
    assert not app.exception
