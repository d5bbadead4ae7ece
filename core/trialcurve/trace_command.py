"""The command that traces a picture. Its slow imports wait until it runs."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from trialcurve.disk import check_outputs, write_file
from trialcurve.errors import InputError


def _named_curves(options: list[str]) -> dict[str, str | tuple[float, float]]:
    curves: dict[str, str | tuple[float, float]] = {}
    for option in options:
        name, _, which = (part.strip() for part in option.rpartition("="))
        name = name or which
        if name in curves:
            raise InputError(f"Two curves are named '{name[:40]}'.")
        try:
            time, survival = map(float, which.split(","))
            curves[name] = time, survival
        except ValueError:
            curves[name] = which
    return curves


def trace(
    picture: Annotated[Path, typer.Argument(metavar="PICTURE", help="A Kaplan-Meier plot.")],
    curve: Annotated[
        list[str],
        typer.Option(help="NAME=COLOUR, or NAME=TIME,SURVIVAL for a point on it; may be repeated."),
    ],
    times: Annotated[
        tuple[float, float], typer.Option(help="The times at the first and last tick.")
    ],
    survival: Annotated[
        tuple[float, float], typer.Option(help="Survival at the lowest and highest tick.")
    ] = (0, 1),
    marks: Annotated[
        tuple[float, float, float, float] | None,
        typer.Option(help="Those ticks in pixels: left x, right x, bottom y, top y."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The CSV file; by default it is printed.")
    ] = None,
    overlay: Annotated[
        Path | None, typer.Option(help="Draw the traces over the picture, in this PNG file.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the points as JSON.")] = False,
) -> None:
    """Trace the curves in a picture of a Kaplan-Meier plot, and write their points as CSV."""
    check_outputs({"the points": out, "the overlay": overlay}, {"the picture": picture})
    from trialcurve.tracing.whole import trace_file

    points, doubts = trace_file(picture, _named_curves(curve), times, survival, marks, overlay)
    from trialcurve.report.content import csv_bytes

    if out:
        write_file(out, csv_bytes(points))
    for name, note in points.groupby("curve", sort=False)["note"].first().items():
        print(f"{name}: {note}", file=sys.stderr)
    for doubt in doubts:
        print(f"Warning: {doubt}", file=sys.stderr)
    if as_json:
        print(json.dumps({"points": points.to_dict("records")}))
    else:
        print(f"Wrote {out}" if out else csv_bytes(points).decode("utf-8-sig").rstrip("\n"))
