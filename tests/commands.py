"""Run a command line in this process, which saves the seconds that a new one takes to start."""

import contextlib
import io
import sys
from typing import NamedTuple
from unittest import mock


class Ended(NamedTuple):
    code: int
    printed: str
    error: str


def run_command(line):
    from trialcurve import cli  # only now, so that a caller can choose the checkout first

    printed = io.StringIO()
    error = io.StringIO()
    code = 0
    with (
        mock.patch.object(sys, "argv", ["trialcurve", *line.split()]),
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(error),
    ):
        try:
            cli.main()
        except SystemExit as ended:
            code = ended.code or 0
    return Ended(code, printed.getvalue(), error.getvalue())
