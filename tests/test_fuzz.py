"""Seeded generators against the parsers. The outcome is the right table, or a clear refusal.

TRIALCURVE_FUZZ_ROUNDS sets how many inputs each generator makes.
"""

import base64
import csv
import datetime as dt
import io
import json
import os
import random
import re
import zlib
from collections import Counter, defaultdict
from contextlib import contextmanager
from functools import cache

import numpy as np
from pytest import approx

from tests.files import WRITERS, file_of, read, trial
from tests.studies import SAMPLES
from trialcurve import InputError
from trialcurve.data.at_risk_files import read_at_risk
from trialcurve.data.curve_files import read_points
from trialcurve.data.raw import QuestionError
from trialcurve.data.typed import typed_number, typed_numbers
from trialcurve.forecasting.published import rebuild_figure
from trialcurve.study.file import read_study, study_text
from trialcurve.study.link import pack_study, unpack_study

ROUNDS = int(os.environ.get("TRIALCURVE_FUZZ_ROUNDS", "60"))
ODD = [
    *"\"',;\t|#\n\r -.%()[]{}=:\\\x00\x01\x1b\xa0\u2028\ufeff²٣éЖ😀",
    *("", "NA", "nan", "inf", "-0", "1e999", "1e-999", "9" * 400, "0000-00-00", "31/31/31"),
    *("9999-12-31", "time", "event", "X", "1:DECEASED", "Lost to follow-up", "=1+1", "x" * 500),
]
ODD_JSON = [None, True, -1, 0, 1e-320, 1e308, 10**30, 0.5, "", "\ud800", "2024-02-30", [], {}, [[]]]
ODD_JSON += [[None], {"type": "never"}, {"type": []}, {"": 1}, "x" * 500, [0, 0], float("nan")]
DATE_FORMS = ("%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%d-%m-%y")
DATE_FORMS += ("%d%b%Y", "%d %B %Y", "%b %d, %Y", "%Y/%m/%d %H:%M", "%A, %B %d, %Y")
CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\ud800-\udfff]")
STUDY = (SAMPLES / "format-1.json").read_text()
# How often each kind of input was read and refused, in the test that is running.
OUTCOMES = defaultdict(Counter)


def fuzz(check):
    """Run a check on many seeds. Some inputs must be read, and some damaged ones refused."""

    def test():
        OUTCOMES.clear()
        for seed in range(ROUNDS):
            try:
                check(random.Random(seed))
            except BaseException as error:
                error.add_note(f"seed {seed}")
                raise
        assert OUTCOMES
        for kind, counts in OUTCOMES.items():
            assert counts["read"], kind
            assert counts["refused"] or kind == "sound file", kind

    return test


@contextmanager
def or_a_clear_refusal(kind):
    try:
        yield
        OUTCOMES[kind]["read"] += 1
    except InputError as refusal:
        OUTCOMES[kind]["refused"] += 1
        assert 10 < len(refusal.problem) < 2500
        assert not CONTROL_CHARACTER.search(str(refusal))


def spelt(rng, value, mark):
    text = rng.choice(["{:.2f}", "{:g}", "{:,.2f}", "{:.6E}", "+{:.2f}"]).format(value)
    group = rng.choice([" ", "\xa0", "'", "," if mark == "." else "."])
    return text.translate(str.maketrans({",": group, ".": mark}))


def saved(rng, rows):
    out, delimiter = io.StringIO(), rng.choice(",;\t|")
    ending = rng.choice(["\n", "\r\n", "\r"])
    quoting = csv.QUOTE_ALL if ending == "\r" or rng.random() < 0.2 else csv.QUOTE_MINIMAL
    csv.writer(out, delimiter=delimiter, lineterminator=ending, quoting=quoting).writerows(rows)
    return out.getvalue()


def patient_file(rng):
    """A file as some program might save it, and its true times, events, arms and entry dates."""
    size, mark, form = rng.randint(4, 40), rng.choice(".,"), rng.choice(DATE_FORMS)
    first, scale = dt.date(rng.randint(1975, 2040), 1, 1), rng.choice([9, 90, 9000])
    truth = [
        (
            round(rng.uniform(0, scale), 2),
            rng.randint(0, 1),
            n % 2,
            first + dt.timedelta(rng.randrange(900)),
        )
        for n in range(size)
    ]
    status, *codes = rng.choice(
        [
            ("event", 0, 1),
            ("CNSR", 1, 0),
            ("Status", "alive", "Dead"),
            ("OS_STATUS", "0:LIVING", "1:DECEASED"),
            ("died", "no", "YES"),
        ]
    )
    arms = rng.choice([(0, 1), ("Placebo", "Drug, 10 mg"), ("Contrôle", "Traité"), ("SoC", "A;B")])
    columns = [
        ["Time (days)", *(spelt(rng, row[0], mark) for row in truth)],
        [status, *(codes[row[1]] for row in truth)],
        [rng.choice(["arm", " Group ", "TRTP"]), *(arms[row[2]] for row in truth)],
        ["entry", *(row[3].strftime(form) for row in truth)],
        ["remark", *(rng.choice(["", "seen, well", 'a "b"', "two\nlines", "3"]) for _ in truth)],
    ]
    rng.shuffle(columns)
    rows = list(zip(*columns, strict=True))
    for _ in range(rng.randint(0, 2)):
        rows.insert(rng.randint(1, len(rows)), rng.choice([[], [""] * 5, ["# checked"]]))
    above = rng.choice([[], [], [["Study 12"], []], [["#time", "event", "arm", "id", "x"]]])
    return saved(rng, above + rows), truth


def damaged(rng, text):
    pieces = re.split(r"([,;\t|\n ])", text)
    for _ in range(rng.choice([1, 1, 2, 8])):
        place = rng.randrange(len(pieces))
        pieces[place] = rng.choice(["", pieces[place]]) + rng.choice([*ODD, rng.choice(pieces)])
    return "".join(pieces[: rng.choice([None, None, rng.randint(1, len(pieces))])])


def assert_usable(found):
    assert np.isfinite(found.time).all() and (found.time >= 0).all()
    assert len(found.time) == len(found.event) > 0 and not (found.event & found.ongoing).any()
    assert found.entry is None or np.isfinite(found.entry).all()
    assert not CONTROL_CHARACTER.search(
        "".join([*found.arm_names, *(f.text for f in found.account)])
    )


@fuzz
def test_layouts_cells_and_dates(rng):
    text, truth = patient_file(rng)
    content = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    try:
        found = read(content, "interim", "days", time_unit="days")
    except QuestionError as question:
        assert question.path[1] in ("date_order", "decimal")
        return
    OUTCOMES["sound file"]["read"] += 1
    time, event, arm, entry = zip(*truth, strict=True)
    assert found.time == approx(time) and found.event.tolist() == list(event)
    assert found.arm.tolist() == list(arm)
    assert [found.origin + dt.timedelta(day) for day in found.entry] == list(entry)


@fuzz
def test_damaged_text(rng):
    content = damaged(rng, patient_file(rng)[0]).encode(rng.choice(["utf-8", "cp1251"]), "replace")
    with or_a_clear_refusal("text"):
        assert_usable(read(content, rng.choice(["interim", "comparison"]), drop_bad_rows=True))


@cache
def stored(name):
    return WRITERS[name](trial(12))


@fuzz
def test_damaged_files_of_other_programs(rng):
    weights = [0.03 if name == "parquet" else 1 for name in WRITERS]  # it starts a process
    content = bytearray(stored(*rng.choices(list(WRITERS), weights)))
    for _ in range(rng.choice([1, 2, 10])):
        content[rng.randrange(len(content))] = rng.choice([0, 1, 127, 255, rng.randrange(256)])
    with or_a_clear_refusal("file"):
        assert_usable(read(bytes(content), "interim", drop_bad_rows=True))


@fuzz
def test_typed_numbers(rng):
    value = round(rng.uniform(0, rng.choice([1, 99, 9999])), 2)
    text = spelt(rng, value, rng.choice(".,"))
    assert typed_number(text) == value
    with or_a_clear_refusal("number"):
        odd = damaged(rng, text)
        found = typed_number(odd)
        # Whatever is accepted has the digits that were typed.
        digits = "".join(str(int(c)) for c in re.split("[eE]", odd)[0] if c.isdecimal())
        assert (
            not found
            or f"{abs(found):.12e}".replace(".", "").startswith(digits.strip("0")[:8])
            or len(digits) > 12
        )
    with or_a_clear_refusal("list"):
        assert np.isfinite(typed_numbers(damaged(rng, "0, 6, 12.5 18;24"))).all()


def figure_files(rng):
    """Digitised curves and their table, and the true points and numbers of the arm "B"."""
    time = sorted(round(rng.uniform(0, 30), 2) for _ in range(rng.randint(6, 60)))
    curves = {name: np.exp(-rng.uniform(0.02, 0.1) * np.array(time)).round(4) for name in "AB"}
    marks, scale = [0, 6, 12, 18], rng.choice([1, 100])
    counts = {name: [int(90 * 0.6**n) + (name == "B") for n in range(4)] for name in "AB"}
    a, b = ((scale * curve).round(4).tolist() for curve in curves.values())
    points = rng.choice(
        [
            [["A", "", "B", ""], ["X", "Y", "X", "Y"], *zip(time, a, time, b, strict=True)],
            [["Months", "A", "B"], *zip(time, a, b, strict=True)],
            [
                ["arm", "time", "surv"],
                *((n, t, s) for n, c in (("A", a), ("B", b)) for t, s in zip(time, c, strict=True)),
            ],
            list(zip(time, b, strict=True)),
        ]
    )
    shown = rng.choice(["{}", "{} (3)"]).format
    table = [["Time", *marks], *([name, *map(shown, row)] for name, row in counts.items())]
    table = rng.choice([table, list(zip(*table, strict=True))])
    return saved(rng, points), saved(rng, table), [time, curves["B"]], [marks, counts["B"]]


@fuzz
def test_curve_files(rng):
    points, table, true_points, true_counts = figure_files(rng)
    assert np.array(read_points(file_of(points), "B")) == approx(np.array(true_points))
    assert np.array(read_at_risk(file_of(table), "B")).tolist() == true_counts
    points, table = rng.choice([(damaged(rng, points), table), (points, damaged(rng, table))])
    with or_a_clear_refusal("figure"):
        rebuilt = rebuild_figure(file_of(points), file_of(table), rng.choice([None, 50]), "B")
        assert len(rebuilt.patients) == rebuilt.figure.at_risk[0]
        assert "nan" not in " ".join([rebuilt.summary, *rebuilt.warnings])


def odd_study(rng):
    data = node = json.loads(STUDY)
    while True:
        key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if not (node[key] and isinstance(node[key], dict | list)) or rng.random() < 0.15:
            break
        node = node[key]
    if isinstance(node, dict) and rng.random() < 0.2:
        key = rng.choice([*ODD, "\ud800", "now", "event_value"])
    node[key] = rng.choice(ODD_JSON)
    return rng.choice([json.dumps(data)] * 3 + [damaged(rng, STUDY)]).encode()


@fuzz
def test_study_files(rng):
    with or_a_clear_refusal("study"):
        study = read_study(odd_study(rng))
        assert read_study(study_text(study).encode()) == study


@cache
def study_and_link():
    study = read_study(STUDY.encode())
    return study, pack_study(study)


@fuzz
def test_links(rng):
    study, link = study_and_link()
    place = rng.randrange(500)
    spoilt = link[:place] + rng.choice(ODD) + link[place + rng.randint(0, 2) :]
    # Its checksum lets hardly any damage through, so the link is also tried as it is.
    for each in (link, spoilt):
        with or_a_clear_refusal("link"):
            assert unpack_study(each) == study
    with or_a_clear_refusal("odd study"):
        opened = unpack_study(base64.urlsafe_b64encode(zlib.compress(odd_study(rng))).decode())
        assert unpack_study(pack_study(opened)) == opened
