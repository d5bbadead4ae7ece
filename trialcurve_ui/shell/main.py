"""Runs on every interaction: navigation, the study's link, and the chosen page."""

import os
from pathlib import Path

import streamlit as st

from trialcurve_ui.display import messages, views
from trialcurve_ui.display.components import source
from trialcurve_ui.shell.bar import bar
from trialcurve_ui.shell.faults import log_fault
from trialcurve_ui.shell.launcher import FIRST_PAGE_SENT
from trialcurve_ui.shell.navigation import MERGED, is_for_a_running_trial, menu
from trialcurve_ui.state.session import session

_HERE = Path(__file__).parent

current = st.navigation(menu(), position="top")
st.set_page_config(f"{current.title} · trialcurve", str(_HERE / "icon.svg"), layout="wide")
address = current.url_path
if address in MERGED and address != session().page:
    views.open_tab(*MERGED[address][1:])
session().arrive_at(address, is_for_a_running_trial(address))
st.html(f"<style>{source('shell/streamlit_parts.css', 'shell/style.css')}</style>")
try:
    bar()
    current.run()
    session().downloads.withdraw_unrenewed()
except Exception as error:
    if os.environ.get("TRIALCURVE_DEBUG"):
        raise
    log_fault(error)
    messages.error(
        "Something went wrong in trialcurve itself. Your study is safe; undo the last change, or "
        "change page."
    )
FIRST_PAGE_SENT.set()
