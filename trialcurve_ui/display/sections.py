"""Draw sections, figures and tables."""

import html
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import streamlit as st

from trialcurve.report import print_figures
from trialcurve.report.content import Block, Highlight, Section, Table, csv_bytes, in_rows
from trialcurve.report.figure import Figure
from trialcurve_ui.display import messages, views
from trialcurve_ui.display.plot import plot

_ROWS_AS_TEXT = 30
_ROWS_ON_SCREEN = 2_000


def file_stem(title: str) -> str:
    return re.sub(r"\W+", "-", title.lower()).strip("-")[:60] or "trialcurve"


def download(
    label: str, make: Callable[[], bytes | str], name: str, mime: str, key: str, **options: Any
) -> None:
    """`make` runs on the click, outside the page, so it must not read the session."""
    st.download_button(label, make, name, mime, key=f"download-{key}", on_click="ignore", **options)


def download_table(label: str, make: Callable[[], Any], name: str) -> None:
    download(label, lambda: csv_bytes(make()), f"{name}.csv", "text/csv", name)


def _caption(title: str, key: str, files: Mapping[str, tuple[Callable[[], bytes], str]]) -> None:
    with st.container(
        horizontal=True, vertical_alignment="center", key=f"caption-{key}", wrap=False
    ):
        messages.heading(title)
        for suffix, (make, mime) in files.items():
            download(
                suffix.upper(),
                make,
                f"{file_stem(title)}.{suffix}",
                mime,
                f"{key}-{suffix}",
                type="tertiary",
            )


def _figure(figure: Figure, key: str) -> None:
    files = {
        "svg": (partial(print_figures.render, figure, "svg", True), "image/svg+xml"),
        "png": (partial(print_figures.render, figure, "png", True), "image/png"),
    }
    _caption(figure.title, key, files)
    plot(figure, f"plot-{key}")
    messages.quiet(figure.caption)


def _table(table: Table, key: str) -> None:
    _caption(table.title, key, {"csv": (table.csv, "text/csv")})
    cells = table.cells(_ROWS_ON_SCREEN)
    if len(cells) > _ROWS_AS_TEXT:
        import pandas as pd

        config = {
            str(i): st.column_config.TextColumn(
                c.label, alignment="left" if c.is_text else "right", pinned=i == 0
            )
            for i, c in enumerate(table.columns)
        }
        st.dataframe(
            pd.DataFrame(cells, columns=list(config)),
            hide_index=True,
            column_config=config,
            row_height=26,
            height=320,
        )
    else:
        kinds = [' class="text"' * column.is_text for column in table.columns]
        lines = [
            ("th", [column.label for column in table.columns]),
            *(("td", row) for row in cells),
        ]
        rows = (
            "".join(
                f"<{tag}{kind}>{html.escape(text)}</{tag}>"
                for text, kind in zip(row, kinds, strict=True)
            )
            for tag, row in lines
        )
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        st.html(f'<div class="tc-table"><table>{body}</table></div>')
    if footnote := table.footnote(_ROWS_ON_SCREEN):
        messages.quiet(footnote)


def blocks(content: Sequence[Block], key: str) -> None:
    for number, row in enumerate(in_rows(content)):
        first = row[0]
        if isinstance(first, Table):
            _table(first, f"{key}-{number}")
        elif not isinstance(first, Figure):
            messages.paragraph(first.text)
        elif first.wide:
            _figure(first, f"{key}-{number}")
        else:
            for side, (column, figure) in enumerate(
                zip(st.columns(2, gap="medium"), row, strict=False)
            ):
                with column:
                    assert isinstance(figure, Figure)
                    _figure(figure, f"{key}-{number}-{side}")


def headline(section: Section, more: Sequence[Highlight] = ()) -> None:
    # One container, so that a note coming or going does not redraw the plots below it.
    with st.container():
        messages.conclusion(section.conclusion)
        if highlights := [*section.highlights, *more]:
            card = '<div>{}<b>{}</b><span class="tc-quiet">{}</span></div>'
            cards = "".join(card.format(*map(html.escape, highlight)) for highlight in highlights)
            st.html(f'<div class="tc-highlights">{cards}</div>')
        for note in section.notes:
            messages.note(note)


def parts(section: Section, key: str) -> dict[str, Callable[[], None]]:
    def draw(name: str) -> None:
        blocks(section.parts[name](), f"{key}-{file_stem(name)}")

    return {name: partial(draw, name) for name in section.parts}


def tabbed(
    section: Section, key: str, more: Mapping[str, Callable[[], None]] | None = None
) -> None:
    contents = parts(section, key) | dict(more or {})
    if len(contents) == 1:
        next(iter(contents.values()))()
    else:
        views.tabs(key, contents)


def whole(section: Section, key: str, more: Mapping[str, Callable[[], None]] | None = None) -> None:
    headline(section)
    tabbed(section, key, more)
