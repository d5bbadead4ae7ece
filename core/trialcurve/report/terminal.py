"""Sections and progress in a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, TextColumn, TimeRemainingColumn
from rich.progress import Progress as Bar
from rich.prompt import Confirm
from rich.table import Table as Grid

from trialcurve.formats import running_powers
from trialcurve.report.content import Paragraph, Section, Table
from trialcurve.work.jobs import Progress

_MOST_ROWS = 200
_PIPED_WIDTH = 160


def print_section(section: Section) -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = _PIPED_WIDTH
    console.print(section.conclusion, style="bold", soft_wrap=True)
    if section.account:
        console.print(section.account, soft_wrap=True)
    for note in section.notes:
        console.print(f"Note: {note}", style="yellow", soft_wrap=True)
    for block in section.blocks():
        if isinstance(block, Paragraph):
            console.print(block.text, soft_wrap=True)
        elif isinstance(block, Table) and not block.bulky:
            grid = Grid(box=box.SIMPLE_HEAD, pad_edge=False)
            for column in block.columns:
                grid.add_column(
                    column.label, justify="left" if column.is_text else "right", overflow="fold"
                )
            for row in block.cells(_MOST_ROWS):
                grid.add_row(*row)
            console.print(f"\n{block.title}", style="bold")
            console.print(grid)
            if footnote := block.footnote(_MOST_ROWS):
                console.print(footnote, style="dim", soft_wrap=True)


@contextmanager
def progress_bar() -> Iterator[Callable[[Progress], None]]:
    console = Console(stderr=True)
    columns = (
        BarColumn(20),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Bar(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("")
        yield lambda p: bar.update(
            task, completed=p.done, total=p.total, description=running_powers(p.powers)
        )


def agrees_to_run_here(problem: str, has_agreed: bool) -> bool:
    """Tell of a cluster's failure, and ask if there is someone to ask."""
    print(f"trialcurve: {problem}", file=sys.stderr)
    if has_agreed:
        print("The rest runs here.", file=sys.stderr)
        return True
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        print("Add --or-here to finish on this machine when the cluster fails.", file=sys.stderr)
        return False
    try:
        return Confirm.ask("Run the rest here?", console=Console(stderr=True), default=True)
    except EOFError, KeyboardInterrupt:
        return False
