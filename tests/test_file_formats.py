import bz2
import datetime as dt
import gzip
import io
import json
import os
import struct
import sys
import zlib
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
import rdata
from pytest import approx

from tests.facts import NOT, refused
from tests.files import MONTH, WRITERS, dataset_json, r_file, read, said, trial, written, xlsx
from trialcurve import InputError
from trialcurve.data.isolation import in_own_process
from trialcurve.data.stored import chosen_table

TRIAL = trial()
PLAIN = TRIAL[["arm", "time", "event"]]
CSV = PLAIN.to_csv(index=False)
BY_DIFFERENCES = {
    "use_dictionary": False,
    "column_encoding": dict.fromkeys(("arm", "note"), "DELTA_BYTE_ARRAY"),
}
MORE_WRITERS = {
    "parquet delta": lambda frame: frame.to_parquet(**BY_DIFFERENCES),
    "csv.gz": lambda frame: gzip.compress(frame.to_csv().encode()),
    "csv.bz2": lambda frame: bz2.compress(frame.to_csv().encode()),
    "dsjc": lambda frame: zlib.compress(dataset_json(frame, lines=True)),
}


def assert_is_the_trial(found, dated=True):
    assert found.time * MONTH == approx(TRIAL["time"].to_numpy())
    assert found.event.tolist() == (TRIAL["event"] == 1).tolist()
    assert found.arm.tolist() == (TRIAL["arm"] == "Drug").tolist()
    if dated:
        assert found.origin == TRIAL["entry"].min() - dt.timedelta(days=1)


@pytest.mark.parametrize("name", WRITERS | MORE_WRITERS)
def test_every_format_gives_the_same_patients_and_dates(name):
    assert_is_the_trial(read((WRITERS | MORE_WRITERS)[name](TRIAL), "interim"))


@pytest.mark.parametrize("name", WRITERS | MORE_WRITERS)
def test_a_file_that_is_cut_short_is_never_a_smaller_trial(name):
    content = (WRITERS | MORE_WRITERS)[name](TRIAL)
    for missing in (80, 160, 240) if "xpt" in name else (80,):
        with pytest.raises(InputError, match=r"cut short|damaged"):
            read(content[:-missing])


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_value_labels_name_arms_and_outcomes_and_codes_still_work(write):
    coded = pd.DataFrame(
        {"arm": 2 - (TRIAL["arm"] == "Drug"), "time": TRIAL["time"], "status": 1 + TRIAL["event"]}
    )
    labels = {"arm": {1: "Drug", 2: "Placebo"}, "status": {1: "Alive", 2: "Dead"}}
    content = written(
        write, coded, variable_value_labels=labels, column_labels={"time": "Survival (days)"}
    )
    found = read(content)
    assert_is_the_trial(found, dated=False)
    assert found.arm_names == ("Placebo", "Drug") and "label" in said(found, "unit").text
    turned = read(content, control=1, event_value=1)
    assert (turned.arm != found.arm).all() and (turned.event != found.event).all()


def r_object(kind, body, length, **attributes):
    """R's serialisation, written out so that classes can be set as R sets them."""
    pairs = b"".join(
        struct.pack(">ii", 0x402, 1) + r_text(name) + value for name, value in attributes.items()
    )
    flags = kind | (0x200 if attributes else 0)
    return struct.pack(">ii", flags, length) + body + (pairs and pairs + struct.pack(">i", 254))


def r_text(text):
    return struct.pack(">ii", 0x40009, len(text)) + text.encode()


def r_texts(*texts):
    return r_object(16, b"".join(map(r_text, texts)), len(texts))


def r_numbers(values, *classes, kind=14, **attributes):
    attributes |= {"class": r_texts(*classes)} if classes else {}
    body = np.asarray(values, ">f8" if kind == 14 else ">i4").tobytes()
    return r_object(kind, body, len(values), **attributes)


def r_frame(**columns):
    about = {"names": r_texts(*columns), "class": r_texts("tbl_df", "data.frame")}
    frame = r_object(19, b"".join(columns.values()), len(columns), **about)
    return b"X\n" + struct.pack(">iii", 2, 0x40300, 0x20300) + frame


@pytest.mark.parametrize("kind", ["Date", "POSIXct"])
def test_r_factors_dates_durations_and_labels(kind):
    midnights = pd.to_datetime(TRIAL["entry"]).dt.tz_localize("Asia/Tokyo")
    entry = {
        "Date": r_numbers([(day - dt.date(1970, 1, 1)).days for day in TRIAL["entry"]], "Date"),
        "POSIXct": r_numbers(
            [m.timestamp() for m in midnights], "POSIXct", tzone=r_texts("Asia/Tokyo")
        ),
    }
    content = r_frame(
        arm=r_numbers(
            2 - (TRIAL["arm"] == "Drug"), "factor", kind=13, levels=r_texts("Drug", "Placebo")
        ),
        time=r_numbers(TRIAL["time"] / 7, "difftime", units=r_texts("weeks")),
        status=r_numbers(
            3 + TRIAL["event"],
            "haven_labelled",
            labels=r_numbers([3, 4], names=r_texts("Censored", "Death")),
        ),
        entry=entry[kind],
    )
    found = read(content, "interim")
    assert_is_the_trial(found, dated=False)
    assert found.origin == TRIAL["entry"].min()


def test_one_of_several_data_sets_is_asked_for():
    numbers = PLAIN.assign(arm=TRIAL.index % 2)
    first, second = (
        written(pyreadstat.write_xport, rows, table_name=name, file_format_version=5)
        for name, rows in (("OS", numbers), ("PFS", numbers[:9]))
    )
    workspace = r_file({"os": numbers, "pfs": numbers[:9]}, rdata.write_rda)
    for content in (first + second[240:], workspace):
        with pytest.raises(InputError, match=r"(?i)Which data.*'os', 'pfs'"):
            read(content)
        assert [len(read(content, sheet=name).time) for name in ("os", "pfs")] == [60, 9]


def test_dataset_json_1_0_with_sas_dates():
    days = [(day - dt.date(1960, 1, 1)).days for day in TRIAL["entry"]]
    items = [{"name": name} for name in PLAIN] + [{"name": "STARTDT", "displayFormat": "DATE9."}]
    group = {"records": 60, "items": items, "itemData": PLAIN.assign(d=days).to_numpy().tolist()}
    found = read(json.dumps({"clinicalData": {"itemGroupData": {"IG": group}}}), "interim")
    assert_is_the_trial(found, dated=False)
    assert found.origin == TRIAL["entry"].min()


def test_limits_apply_to_what_a_file_unpacks_to(monkeypatch):
    monkeypatch.setenv("TRIALCURVE_MAX_UNPACKED_MB", "1")
    wide = pd.concat([PLAIN] * 100).assign(note=[f"{n:0250}" for n in range(6000)])
    for content in (
        gzip.compress(bytes(3_000_000)),
        zlib.compress(b" " * 3_000_000),
        WRITERS["zsav"](wide),
        wide.to_parquet(compression="zstd"),
    ):
        assert len(content) < 200_000
        with pytest.raises(InputError, match="unpack"):
            read(content)


def test_one_long_text_counts_for_every_row_that_holds_it(monkeypatch):
    monkeypatch.setenv("TRIALCURVE_MAX_UNPACKED_MB", "1")
    frame = PLAIN.assign(note="x" * 30_000)
    for content in (
        xlsx(frame),
        frame.to_parquet(),
        frame.to_parquet(**BY_DIFFERENCES),
        written(lambda rows, path: rows.to_stata(path, version=117), frame),
        written(lambda rows, path: rows.to_stata(path, version=118), frame),
    ):
        assert len(content) < 100_000
        with pytest.raises(InputError, match="MB"):
            read(content)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit on memory")
@pytest.mark.parametrize("fault", [os.abort, partial(bytes, 2**31)])
def test_a_reader_that_aborts_or_swells_ends_in_a_refusal(fault):
    with pytest.raises(InputError, match="xls file is damaged"):
        in_own_process(fault, 2**28, "xls")


def test_a_question_comes_whole_from_another_process():
    with pytest.raises(InputError) as asked:
        in_own_process(partial(chosen_table, ["OS", "PFS"], None, "sheet"), 2**28, "xls")
    assert (asked.value.path, asked.value.choices) == (("data", "sheet"), ["OS", "PFS"])


def test_an_r_sequence_is_refused_before_it_is_expanded():
    def pair(value):
        return struct.pack(">i", 2) + value

    symbols = [pair(struct.pack(">i", 1) + r_text(name)) for name in ("compact_intseq", "base")]
    end = struct.pack(">i", 254)
    about = b"".join(symbols) + pair(r_numbers([13], kind=13)) + end
    sequence = struct.pack(">i", 238) + about + r_numbers([2e9, 1, 1]) + end
    with pytest.raises(InputError, match="2,000,000,000 rows"):
        read(r_frame(time=sequence))


def test_parquet_skips_nested_columns_and_reads_other_types():
    frame = TRIAL.assign(
        visits=[[1, 2]] * 60,
        time=pd.to_timedelta(TRIAL["time"], "D"),
        event=TRIAL["event"] == 1,
        arm=TRIAL["arm"].astype("category"),
        entry=pd.to_datetime(TRIAL["entry"]),
        dose=pd.array([1] * 60, pd.ArrowDtype(pa.decimal128(5, 2))),
    )
    for content in (frame, frame.to_parquet()):
        assert_is_the_trial(read(content, "interim"))


def test_a_sas_date_out_of_range_spoils_only_its_row():
    frame = PLAIN.assign(STARTDT=[1e12, *range(23_000, 23_059)])
    content = written(pyreadstat.write_xport, frame, variable_format={"STARTDT": "DATE9."})
    assert len(read(content).time) == 60
    with refused("row 1", "STARTDT", 10**12, NOT, "date", path="data.drop_bad_rows"):
        read(content, "blinded")


def formatted_as_durations(days):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in [("time", "event", "arm"), *((day, 1, n % 2) for n, day in enumerate(days))]:
        book.active.append(row)
    for (cell,) in book.active["A2" : f"A{len(days) + 1}"]:
        cell.number_format = "[h]:mm:ss"
    book.save(out)
    return out.getvalue()


def test_duration_cells_are_days():
    assert read(formatted_as_durations([0.5, 30, 61.25])).time * MONTH == approx([0.5, 30, 61.25])
    with pytest.raises(InputError, match="duration"):
        read(formatted_as_durations([1, 2, 1e10]))
    assert len(read(xlsx(PLAIN.assign(wait=dt.timedelta(hours=30)))).time) == 60


@pytest.mark.parametrize(
    ("encoding", "control", "other"),
    [
        ("cp1251", "Плацебо", "Препарат"),
        ("cp1251", "Операция", "Химиотерапия"),
        ("cp932", "プラセボ", "実薬"),
        ("cp932", "手術", "化学療法"),
        ("gb18030", "安慰剂", "试验药"),
        ("big5", "安慰劑", "試驗藥"),
        ("cp949", "수술", "항암치료"),
        ("cp1250", "Běžná péče", "Léčba"),
        ("cp1252", "Kør på", "Blå"),
        ("cp1252", "Padrão", "Intervenção"),
    ],
)
def test_code_pages_are_told_however_late_they_show(encoding, control, other):
    rows = f"1,1,{control},\n2,0,{other},\n"
    content = ("time,event,arm,note\n" + f"1,1,,{'x' * 1000}\n" * 300 + rows).encode(encoding)
    found = read(content, control=control, drop_bad_rows=True)
    assert found.arm_names == (control, other) and "a guess" in said(found, "encoding").text
    assert control in content.decode(read(content, "blinded").reading["encoding"])


def test_a_code_page_in_a_sas_transport_file():
    content = WRITERS["xpt 5"](PLAIN).replace(b"Placebo", "Плацебо".encode("cp1251"))
    assert read(content).arm_names == ("Плацебо", "Drug")


def test_a_file_in_two_encodings_is_refused():
    text = "time,event,arm\n1,1,Contrôle\n2,1,Traité\n"
    with pytest.raises(InputError, match="line 4"):
        read(text.encode() + "3,1,Traité\n".encode("cp1252"))


@pytest.mark.parametrize(
    "text",
    [
        "#Arm,Time,Status\n#arm,time,event\n#1,1,1\n" + CSV,
        '# exported, "by hand\n' + "# more\n" * 100 + CSV + "# 60 rows\n",
        "Export\n#arm,time,event\n#1,1,1\n" + CSV,
        "#" + CSV,
        "# " + CSV.replace(",", " "),
        "#," + PLAIN.to_csv()[1:],
        PLAIN.rename(index="#{}".format).to_csv(index_label="#"),
        PLAIN.rename(index="#{}".format).to_csv(index_label="id"),
    ],
    ids=range(8),
)
def test_comments_are_skipped_and_data_that_starts_with_a_hash_is_not(text):
    assert_is_the_trial(read(text, time_unit="days"), dated=False)
