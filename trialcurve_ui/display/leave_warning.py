"""Have the browser ask before a reload or a closed tab loses what only this session holds."""

import streamlit as st

_SCRIPT = """
export default function () {
  const ask = (event) => event.preventDefault();
  window.addEventListener("beforeunload", ask);
  return () => window.removeEventListener("beforeunload", ask);
}
"""
_mount = st.components.v2.component("trialcurve_leave_warning", js=_SCRIPT)


def warn_before_leaving() -> None:
    _mount(key="leave-warning", height=0)
