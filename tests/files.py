"""Writers of the files that users bring, for the tests of the readers."""

import io
import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import rdata

from tests.studies import study_of
from trialcurve.data.reader import read_patients
from trialcurve.data.source import DataFile

MONTH = 365.25 / 12
CUT_OFF = pd.Timestamp("2024-01-10")


def file_of(content):
    return DataFile(content.encode() if isinstance(content, str) else content, "file")


def read(content, purpose="comparison", unit="months", **settings):
    return read_patients(file_of(content), study_of(time_unit=unit, data=settings), purpose)


def said(patients, part):
    return next(finding for finding in patients.account if finding.part == part)


def trial(size=60, seed=1):
    """A trial at a data cut-off, with times in whole days that count the day of entry."""
    rng = np.random.default_rng(seed)
    start = CUT_OFF - pd.to_timedelta(rng.integers(100, 700, size), "D")
    room, death = (CUT_OFF - start).days.to_numpy(), rng.exponential(400, size).astype(int)
    days = np.minimum(room, death)
    columns = {
        "arm": np.where(np.arange(size) % 2, "Drug", "Placebo"),
        "entry": start.date,
        "end": (start + pd.to_timedelta(days, "D")).date,
        "time": days + 1,
        "event": (death < room) * 1,
    }
    return pd.DataFrame(columns)


def written(write, frame, **options):
    with tempfile.TemporaryDirectory() as folder:
        write(frame, Path(folder, "file"), **options)
        return Path(folder, "file").read_bytes()


def r_file(frame, write=rdata.write_rds, **options):
    return written(lambda value, path: write(path, value, **options), frame)


def as_text_dates(frame):
    return frame.astype({"entry": str, "end": str}).astype(
        dict.fromkeys(("entry", "end", "arm"), object)
    )


def dataset_json(frame, lines=False):
    rows = json.loads(as_text_dates(frame).to_json(orient="values"))
    columns = [{"name": name, "label": name} for name in frame]
    top = {"datasetJSONVersion": "1.1.0", "records": len(rows), "columns": columns}
    return "\n".join(map(json.dumps, [top, *rows] if lines else [top | {"rows": rows}])).encode()


def xlsx(frame):
    out = io.BytesIO()
    frame.to_excel(out, index=False)
    return out.getvalue()


WRITERS = {
    "xlsx": xlsx,
    "xpt 5": lambda frame: written(pyreadstat.write_xport, frame, file_format_version=5),
    "xpt 8": lambda frame: written(pyreadstat.write_xport, frame),
    "stata": lambda frame: written(pyreadstat.write_dta, frame),
    "stata 12": lambda frame: written(pyreadstat.write_dta, frame, version=12),
    "spss": lambda frame: written(pyreadstat.write_sav, frame),
    "zsav": lambda frame: written(pyreadstat.write_sav, frame, compress=True),
    "rds": lambda frame: r_file(as_text_dates(frame), compression=None),
    "rda": lambda frame: r_file(
        {"os": as_text_dates(frame), "n": 3}, rdata.write_rda, compression="xz"
    ),
    "parquet": lambda frame: frame.to_parquet(),
    "dataset-json": dataset_json,
    "ndjson": lambda frame: dataset_json(frame, lines=True),
}
