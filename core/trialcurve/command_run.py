"""Run one topic for a command: compute it with progress, write its file, and print it.

The file comes first, because a closed pipe ends a command at its next line of output.
"""

from __future__ import annotations  # or defining a class would load the lazy imports

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import typer

from trialcurve.disk import is_standard_output, write_file
lazy from trialcurve.data.source import Files
lazy from trialcurve.study.study import Study
lazy from trialcurve.topics.workspace import Task
lazy from trialcurve.work.jobs import Progress

REFUSED = 2
INTERRUPTED = 130


def open_files(data: Path | None, prior: Path | None) -> Files:
    return Files.of(data, prior)


@contextmanager
def watched() -> Iterator[Callable[[Progress], None]]:
    """Show progress on a terminal. Ctrl-C interrupts between steps, where results are whole."""
    from trialcurve.report.terminal import progress_bar

    interrupted = []
    previous = signal.signal(signal.SIGINT, lambda *_: interrupted.append(True))
    try:
        with progress_bar() as show:

            def update(progress: Progress) -> None:
                show(progress)
                if interrupted:
                    raise KeyboardInterrupt

            yield update
    finally:
        signal.signal(signal.SIGINT, previous)


def _finish(task: Task, or_here: bool) -> int:
    """Returns the exit code. A run that ends early leaves its result so far."""
    from trialcurve.report.terminal import agrees_to_run_here
    from trialcurve.work.cluster import ClusterError

    assert task.job
    while True:
        try:
            with watched() as show:

                def update(progress: Progress) -> None:
                    task.progress = progress
                    show(progress)

                task.finish(update)
                return 0
        except KeyboardInterrupt:
            task.result = task.job.result()
            return INTERRUPTED
        except ClusterError as error:
            if agrees_to_run_here(error.problem, or_here):
                error.run_here()
            elif task.progress and task.progress.done:
                task.result = task.job.result()
                return REFUSED
            else:
                raise typer.Exit(REFUSED) from None


class Output(NamedTuple):
    """A file that a command makes of its finished task."""

    path: Path
    content: Callable[[Task], bytes]


def check_unused_data(data: Path | None) -> None:
    """Every command takes a patient file, so one that has no use for it says so."""
    if data is not None:
        open_files(data, None)
        typer.echo(f"This command reads no patient file, so {data} is not used.", err=True)


def run_topic(
    key: str,
    study: Study,
    as_json: bool,
    data: Path | None = None,
    prior: Path | None = None,
    checks: bool = True,
    scheduler: str | None = None,
    or_here: bool = False,
    output: Output | None = None,
) -> None:
    """Compute a topic, write its output unless the run ended early, and print it."""
    files = open_files(data, prior)
    from trialcurve.presentation.borrowed import borrowed_note
    from trialcurve.report.terminal import print_section
    from trialcurve.topics.workspace import Workspace
    from trialcurve.work.cluster import Cluster

    task = Workspace().task(key, study, files)
    with Cluster(scheduler) if scheduler else nullcontext() as executor:
        task.start(executor, checks)
        exit_code = _finish(task, or_here) if task.job else 0
    output = None if exit_code else output
    follows_the_text = output and is_standard_output(output.path)  # or the text would overwrite it
    if output and not follows_the_text:
        write_file(output.path, output.content(task))
    if as_json:
        print(task.finish().to_json(), flush=True)
    else:
        section = task.section()
        borrowed = borrowed_note(study, task.topic.leans_on(study), files.data is not None)
        print_section(replace(section, notes=[*section.notes, borrowed]) if borrowed else section)
    if output and follows_the_text:
        write_file(output.path, output.content(task))
    if study.sizing:
        from trialcurve.topics.document import unsolved_note

        if note := unsolved_note(key, study):
            typer.echo(note, err=True)
    if exit_code:
        raise typer.Exit(exit_code)
