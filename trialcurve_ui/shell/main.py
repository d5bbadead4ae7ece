"""Runs on every interaction: navigation, the study's link, and the chosen page."""

import logging
import os
import traceback
from pathlib import Path

import streamlit as st

from trialcurve_ui.display import messages
from trialcurve_ui.shell.navigation import PAGES, page
from trialcurve_ui.state.session import session

_HERE = Path(__file__).parent

current = st.navigation([page(name) for name in PAGES], position="top")
st.set_page_config(f"{current.title} · trialcurve", str(_HERE / "icon.svg"), layout="wide")
st.html(_HERE / "style.css")
session().arrive_at(current.url_path)
try:
    current.run()
except Exception as error:
    if os.environ.get("TRIALCURVE_DEBUG"):
        raise
    # An exception's message may quote a patient's row, so only its place is logged.
    place = "".join(traceback.format_tb(error.__traceback__))
    logging.getLogger("trialcurve").error("%s\n%s", type(error).__name__, place)
    messages.error(
        "Something went wrong in trialcurve itself. Your study is safe; undo the last change, or "
        "change page."
    )
