"""Text on a page. It goes out as escaped HTML, because Streamlit reads other text as Markdown."""

import html
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import streamlit as st

from trialcurve.errors import InputError


def markup(tag: str, style: str, text: str, attributes: str = "") -> str:
    return f'<{tag} class="tc-{style}" {attributes}>{html.escape(text)}</{tag}>'


def _write(tag: str, style: str, text: str, attributes: str = "") -> None:
    st.html(markup(tag, style, text, attributes))


def heading(text: str, colour: str = "") -> None:
    _write("h2", "heading", text, f'style="border-color: {colour}"' if colour else "")


title = partial(_write, "h1", "title")
conclusion = partial(_write, "p", "conclusion", attributes='role="status"')
paragraph = partial(_write, "p", "text")
quiet = partial(_write, "p", "quiet")
note = partial(_write, "p", "note")
error = partial(_write, "p", "error", attributes='role="alert"')


def literal(text: str) -> str:
    """A user's text for a widget's label. The word joiner stops links and emoji from forming."""
    escaped = re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", text)
    return re.sub(r"(\\[:@]|www)", "\\g<0>\u2060", escaped)


@contextmanager
def explained() -> Iterator[None]:
    """Show an input problem as a sentence, in place of the results that it prevents."""
    try:
        yield
    except InputError as refusal:
        error(refusal.problem)
