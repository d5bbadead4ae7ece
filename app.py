"""Start with `streamlit run app.py`."""

import sys
from pathlib import Path

import streamlit as st

# A checkout works without being installed.
_CORE = Path(__file__).parent / "core"
if _CORE.is_dir():
    sys.path[:0] = [str(_CORE), str(_CORE.parent)]

from trialcurve_ui.shell.launcher import MAIN_SCRIPT, lifespan  # noqa: E402
from trialcurve_ui.shell.routes import routes  # noqa: E402

app = st.App(MAIN_SCRIPT, lifespan=lifespan, routes=routes())
