"""A report's content in reading order, whatever its format."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from trialcurve import formats
from trialcurve.report.compact import compacted
from trialcurve.report.content import Block, Highlight, Paragraph, Table
from trialcurve.report.figure import Figure
from trialcurve.report.slides import Deck
from trialcurve.study.study import Study
from trialcurve.version import __version__

PATIENTS_TITLE = "Patient rows"
_NO_SLIDES = Deck()


class Chapter(NamedTuple):
    heading: str
    blocks: Sequence[Block]
    highlights: Sequence[Highlight] = ()
    notes: Sequence[str] = ()
    lead: str = ""


@dataclass(frozen=True)
class Document:
    title: str
    authors: str
    chapters: Sequence[Chapter]
    colophon: str
    study: Study | None = None
    deck: Deck = _NO_SLIDES

    def printed(self) -> list[Chapter]:
        """Chapters without their bulky tables, and with figures and tables numbered."""
        numbers = {Figure: 0, Table: 0}

        def numbered(block: Block) -> Block:
            if isinstance(block, Paragraph):
                return block
            numbers[type(block)] += 1
            return replace(
                block, title=f"{type(block).__name__} {numbers[type(block)]}. {block.title}"
            )

        return [
            chapter._replace(
                blocks=[numbered(own) for block in chapter.blocks for own in _in_print(block)]
            )
            for chapter in self.chapters
        ]

    def tables(self) -> list[Table]:
        blocks = [block for chapter in self.chapters for block in chapter.blocks]
        return [block for block in blocks if isinstance(block, Table)]


def _in_print(block: Block) -> Sequence[Block]:
    if not isinstance(block, Table):
        return [block]
    return [] if block.bulky else compacted(block)


def colophon(seed: int | None) -> str:
    seeded = "" if seed is None else f" Random seed {seed}."
    return f"Made with trialcurve {__version__}.{seeded} {formats.date(dt.date.today())}."
