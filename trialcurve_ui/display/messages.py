"""Text on a page. It goes out as escaped HTML, because Streamlit reads other text as Markdown."""

import html
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import streamlit as st

from trialcurve.errors import InputError


def markup(tag: str, style: str, text: str, attributes: str = "") -> str:
    return f'<{tag} class="tc-{style}" {attributes}>{html.escape(text)}</{tag}>'


def _write(tag: str, style: str, text: str, attributes: str = "") -> None:
    st.html(markup(tag, style, text, attributes))


def title(text: str) -> None:
    _write("h1", "title", text)


def heading(text: str, colour: str = "") -> None:
    _write("h2", "heading", text, f'style="border-color: {colour}"' if colour else "")


def conclusion(text: str) -> None:
    _write("p", "conclusion", text, 'role="status"')


def paragraph(text: str) -> None:
    _write("p", "text", text)


def quiet(text: str) -> None:
    _write("p", "quiet", text)


def note(text: str) -> None:
    _write("p", "note", text)


def error(text: str) -> None:
    _write("p", "error", text, 'role="alert"')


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


def guarded(draw: Callable[[], Any]) -> Callable[[], Any]:
    return explained()(draw)
