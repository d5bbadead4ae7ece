"""A document as plain values, for templates."""

from collections.abc import Callable, Sequence
from typing import Any

from trialcurve.report.content import Block, Paragraph, Table, in_rows
from trialcurve.report.document import PATIENTS_TITLE, Document
from trialcurve.report.figure import Figure

_MOST_ROWS = 80
_MOST_PATIENTS = 5000
_CHARACTERS_ACROSS = 108  # of a printed table


def column_shares(least: Sequence[float], whole: Sequence[float], room: float) -> list[float]:
    """Each column gets the `least` that it needs, then a share of what it lacks to be `whole`."""
    lacking = sum(whole) - sum(least)
    given = min(max((room - sum(least)) / lacking, 0), 1) if lacking > 0 else 0
    widths = [low + given * (high - low) for low, high in zip(least, whole, strict=True)]
    return [width / sum(widths) for width in widths]


def _widths(labels: list[str], cells: list[list[str]]) -> list[float]:
    """Shares of the page: room for every column's longest word, and for its text up to a point."""
    least, whole = [], []
    for label, *texts in zip(labels, *cells, strict=True):
        heading = 1.15 * max(map(len, label.split()), default=0)
        word = max((len(word) for text in texts for word in text.split()), default=0)
        least.append(2 + max(heading, min(word, 24)))
        whole.append(4 + max(heading, 6, min(max(map(len, texts), default=0), 44)))
    return column_shares(least, whole, _CHARACTERS_ACROSS)


def outline(document: Document, draw: Callable[[Figure], Any]) -> dict[str, Any]:
    def row_of(blocks: list[Block]) -> dict[str, Any]:
        first = blocks[0]
        if isinstance(first, Paragraph):
            return {"kind": "text", "text": first.text}
        if isinstance(first, Table):
            is_whole = first.title.endswith(PATIENTS_TITLE) and len(first.frame) <= _MOST_PATIENTS
            most = _MOST_PATIENTS if is_whole else _MOST_ROWS
            labels, cells = [column.label for column in first.columns], first.cells(most)
            return {
                "kind": "table",
                "title": first.title,
                "caption": first.footnote(most),
                "labels": labels,
                "is_text": [column.is_text for column in first.columns],
                "cells": cells,
                "widths": _widths(labels, cells),
            }
        figures = [
            {
                "title": figure.title,
                "caption": figure.caption,
                "wide": figure.wide,
                "drawing": draw(figure),
            }
            for figure in blocks
            if isinstance(figure, Figure)
        ]
        return {"kind": "figures", "figures": figures}

    chapters = [
        {
            "heading": chapter.heading,
            "lead": chapter.lead,
            "highlights": [highlight._asdict() for highlight in chapter.highlights],
            "notes": list(chapter.notes),
            "rows": [row_of(blocks) for blocks in in_rows(chapter.blocks)],
        }
        for chapter in document.printed()
    ]
    return {
        "title": document.title,
        "authors": document.authors,
        "colophon": document.colophon,
        "chapters": chapters,
    }
