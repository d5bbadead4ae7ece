"""Draw sections, figures and tables."""

import mimetypes
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from html import escape
from typing import Any

import streamlit as st

from trialcurve.presentation.movement import movement
from trialcurve.report.content import Block, Highlight, Section, Table, csv_bytes, in_rows
from trialcurve.report.figure import Figure
from trialcurve_ui.display import messages, sheet, views
from trialcurve_ui.state.headlines import Headline
from trialcurve_ui.state.session import session, study

_ROWS_AS_TEXT = 30
_ROWS_AS_TEXT_WHEN_PRESENTING = 120  # a grid's text cannot be enlarged
_ROWS_ON_SCREEN = 2_000


def download(label: str, make: Callable[[], bytes | str], name: str, **options: Any) -> None:
    """`make` runs on the click, outside the page, so it must not read the session."""
    mime = mimetypes.guess_type(name)[0] or "application/octet-stream"
    key = f"download-{label}-{name}"
    st.download_button(label, make, name, mime, key=key, on_click="ignore", **options)


def download_table(label: str, make: Callable[[], Any], name: str) -> None:
    download(label, lambda: csv_bytes(make()), f"{name}.csv")


def _grid(table: Table) -> None:
    """A long table scrolls, and can be searched."""
    import pandas as pd

    config = {
        str(i): st.column_config.TextColumn(
            c.label, alignment="left" if c.is_text else "right", pinned=i == 0
        )
        for i, c in enumerate(table.columns)
    }
    st.dataframe(
        pd.DataFrame(table.cells(_ROWS_ON_SCREEN), columns=list(config)),
        hide_index=True,
        column_config=config,
        row_height=26,
        height=320,
    )


def blocks(content: Sequence[Block], key: str) -> None:
    items: list[sheet.Item] = []
    most_as_text = _ROWS_AS_TEXT_WHEN_PRESENTING if session().is_presenting else _ROWS_AS_TEXT
    for number, row in enumerate(in_rows(content)):
        for side, block in enumerate(row):
            place = f"{key}-{number}-{side}"
            if isinstance(block, Figure):
                items.append(sheet.figure_item(block, place, starts_row=side == 0))
            elif isinstance(block, Table):
                heading = sheet.heading(
                    block.title, place, {"csv": partial(csv_bytes, block.frame)}
                )
                footnote = block.footnote(_ROWS_ON_SCREEN)
                below = messages.markup("p", "quiet", footnote) if footnote else ""
                if len(block.frame) <= most_as_text:
                    table = f'<div class="tc-table">{block.html(most_as_text)}</div>'
                    items.append(sheet.Item(heading + table, below))
                else:
                    sheet.show([*items, sheet.Item(heading)], f"sheet-{place}")
                    _grid(block)
                    items = [sheet.Item(below)] if below else []
            else:
                items.append(sheet.Item(messages.markup("p", "text", block.text)))
    sheet.show(items, f"sheet-{key}")


def _cards(title: str, highlights: Sequence[Highlight]) -> Iterator[str]:
    """After an edit, each says how far it moved. Another file or look is no edit."""
    own, labels = session(), [highlight.label for highlight in highlights]
    keys = [(label, labels[:index].count(label)) for index, label in enumerate(labels)]
    subject = title, tuple(map(id, own.uploads.values())), id(own.records)
    figures = {key: highlight.value for key, highlight in zip(keys, highlights, strict=True)}
    earlier = own.headlines.setdefault(subject, Headline(study())).show(study(), figures)
    for key, (label, value, detail) in zip(keys, highlights, strict=True):
        if moved := movement(earlier.get(key, ""), value):
            moved = messages.markup("span", "moved", moved, f'title="Was {escape(earlier[key])}"')
        below = messages.markup("span", "quiet", detail)
        yield f"<div>{escape(label)}{moved}<b>{escape(value)}</b>{below}</div>"


def headline(section: Section, more: Sequence[Highlight] = ()) -> None:
    # One element, so that a note coming or going does not redraw the plots below it.
    lines = [messages.markup("p", "conclusion", section.conclusion, 'role="status"')]
    if highlights := [*section.highlights, *more]:
        cards = "".join(_cards(section.title, highlights))
        lines.append(f'<div class="tc-highlights">{cards}</div>')
    lines += [messages.markup("p", "note", note) for note in section.notes]
    st.html(f'<div class="tc-stack">{"".join(lines)}</div>')


def parts(section: Section, key: str) -> dict[str, Callable[[], None]]:
    def draw(name: str) -> None:
        blocks(section.parts[name](), f"{key}-{sheet.file_stem(name)}")

    return {name: partial(draw, name) for name in section.parts}


def tabbed(
    section: Section, key: str, more: Mapping[str, Callable[[], None]] | None = None
) -> None:
    contents = parts(section, key) | dict(more or {})
    if len(contents) == 1:
        next(iter(contents.values()))()
    else:
        views.tabs(key, contents)


def within_a_tab(section: Section, key: str) -> None:
    """Show a section below another's headline."""
    messages.paragraph(" ".join([section.conclusion, *section.notes]))
    tabbed(section, key)


def whole(section: Section, key: str, more: Mapping[str, Callable[[], None]] | None = None) -> None:
    headline(section)
    tabbed(section, key, more)
