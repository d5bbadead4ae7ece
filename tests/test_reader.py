import datetime as dt
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from pytest import approx

from tests.facts import NOT, in_order, refused, says
from tests.files import read
from tests.studies import adtte, patients, study_of
from trialcurve import InputError
from trialcurve.data.reader import read_patients

CLEAN = patients(40, decimals=2).drop(columns="stratum")
CSV = CLEAN.to_csv(index=False)


def workbook(**sheets):
    out = io.BytesIO()
    with pd.ExcelWriter(out) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    return out.getvalue()


def coded(yes, no):
    return CLEAN.assign(event=np.where(CLEAN["event"], yes, no)).to_csv(index=False)


RESAVED = {
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16": CLEAN.to_csv(index=False, sep="\t").encode("utf-16"),
    "utf-16 unmarked": CSV.encode("utf-16-le"),
    "code page": CLEAN.assign(Ärzte="Müller").to_csv(index=False).encode("cp1252"),
    "windows lines": CSV.replace("\n", "\r\n"),
    "old mac lines": CSV.replace("\n", "\r"),
    "decimal commas": CLEAN.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": CLEAN.to_csv(index=False, decimal=","),
    "sep line": "sep=|\n" + CLEAN.to_csv(index=False, sep="|"),
    "title rows": "Study 12, final export\nMade on 1 May; by hand\n\n" + CSV,
    "blank rows": CSV.replace("\n", "\n,,\n\n", 5) + "\n\n",
    "case and spaces": CSV.replace(",", " ,\xa0").upper(),
    "r row names": CLEAN.to_csv(),
    "r write.table": CLEAN.to_csv(sep=" ", index_label=False),
    "aligned": CLEAN.to_string(index=False),
    "trailing separators": CSV.replace("\n", ",\n"),
    "logical": coded("TRUE", "FALSE"),
    "words": coded("Yes", " no"),
    "exponents": CLEAN.astype(float).to_csv(index=False, float_format="%.3E"),
    "floats": coded(1.0, 0.0),
    "xlsx": workbook(Notes=pd.DataFrame({"about": ["a trial"]}), Data=CLEAN),
    "gestate": pd.DataFrame(
        {"Time": CLEAN.time, "Censored": 1 - CLEAN.event, "Trt": CLEAN.arm + 1, "Iter": 1}
    ).to_csv(),
}


@pytest.mark.parametrize("way", RESAVED)
def test_a_resaved_file_reads_like_the_clean_one(way):
    found = read(RESAVED[way])
    assert (
        np.column_stack([found.time, found.event, found.arm]).tolist() == CLEAN.to_numpy().tolist()
    )


def test_sas_transport_keeps_its_zeros(tmp_path):
    pyreadstat.write_xport(
        adtte().query("PARAMCD == 'OS'"), tmp_path / "adtte.xpt", file_format_version=5
    )
    found = read((tmp_path / "adtte.xpt").read_bytes(), control="Drug A", experimental="Drug B")
    assert found.event.sum() == patients(300)["event"][:240].sum()


def test_adtte_asks_for_endpoint_and_arms_and_then_needs_nothing():
    text, answers = adtte().to_csv(index=False), {}
    for key, answer in (
        ("where", {"PARAMCD": "pfs"}),
        ("control", "Drug A"),
        ("experimental", "drug b"),
    ):
        with pytest.raises(InputError) as asked:
            read(text, **answers)
        assert asked.value.path[1] == key
        answers[key] = answer
    found, expected = read(text, "interim", **answers), patients(300, 2)[:240]
    assert found.time == approx((expected["time"] * 30 + 1) / 30.4375)
    assert (found.event == expected["event"]).all() and found.arm_names == ("Drug A", "Drug B")
    last = found.origin + dt.timedelta(round((found.entry[5] + found.time[5]) * 30.4375))
    assert f"{last:%d%b%Y}".upper() == adtte()["ADT"][305]


def test_dropout_reasons_and_times_from_dates():
    frame = adtte().query("PARAMCD == 'OS'")
    found = read(
        frame.drop(columns="AVAL").to_csv(), "blinded", "days", dropout_reasons=["withdrew"]
    )
    assert found.time.tolist() == frame["AVAL"].tolist()
    assert found.ongoing.tolist() == (frame["EVNTDESC"] == "Alive").tolist()


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d.%m.%Y",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d-%b-%Y",
        "%B %d, %Y",
        "%Y-%m-%dT%H:%M:%S",
    ],
)
def test_dates_in_the_usual_spellings(form):
    days = pd.date_range("2024-01-25", periods=40)
    found = read(CLEAN.assign(entry=days.strftime(form)).to_csv(index=False), "blinded", "days")
    assert found.origin == dt.date(2024, 1, 25) and found.entry.tolist() == list(range(40))


@pytest.mark.parametrize(
    ("content", "answer", "check"),
    [
        (coded(2, 1), {"event_value": 2}, lambda p: p.event.sum() == CLEAN["event"].sum()),
        (
            "time,event,arm,entry\n3,1,0,01/02/2024\n4,1,1,01/03/2024",
            {"date_order": "month_first"},
            lambda p: p.origin.month == 1,
        ),
        (
            "id,time,event,arm\n7,3,1,0\n7,5,1,0\n8,4,1,1",
            {"duplicates": "last"},
            lambda p: (p.time[0], p.left_out) == (5, 1),
        ),
        ("time;event;arm\n1.234;1;0\n950;1;1", {"decimal": ","}, lambda p: p.time[0] == 1234),
        (
            "time,event,arm\n1,1,A\n2,1,B",
            {"control": "B"},
            lambda p: p.arm.tolist() == [True, False],
        ),
        (
            "time,cens,arm\n1,1,0\n2,0,1",
            {"event": "cens"},
            lambda p: p.event.tolist() == [True, False],
        ),
        (workbook(One=CLEAN, Two=CLEAN[:9]), {"sheet": "two"}, lambda p: len(p.time) == 9),
    ],
    ids=range(7),
)
def test_what_is_ambiguous_is_asked(content, answer, check):
    with pytest.raises(InputError) as asked:
        read(content, "interim")
    assert asked.value.path == ("data", *answer)
    assert check(read(content, "interim", **answer))


def test_bad_rows_are_named_and_left_out_only_on_request():
    text = CSV + "-3,1,0\n\nabc,1,1\n4,,1\n5,1,\n4,5,1,0\n"
    faults = in_order("row 42", "time", "'-3'", "row 44", "time", "'abc'", "row 47")
    with refused("5 rows", faults, path="data.drop_bad_rows"):
        read(text)
    found = read(text, drop_bad_rows=True)
    assert (len(found.time), found.left_out) == (40, 5) and "Left out 5" in found.notes[0]


@pytest.mark.parametrize(
    ("content", "facts"),
    [
        ("", ["empty"]),
        ("time,event,arm\n", ["no rows"]),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x00\x01", [NOT, "table"]),
        (workbook(Data=CLEAN)[:900], ["damaged"]),
        ('time,event,arm,note\n1,1,0,"a\n2,1,1,b\n3,1,0,"c\n4,1,1,d\n', ["quot*", "line 2"]),
        ("time,time,event,arm\n1,2,1,0\n", ["2 columns", "'time'"]),
        ("time,event,arm\n1,1,0\n2,1,0\n", ["two arms"]),
        ("time,event,arm\n" + "1,1,0\n" * 1_000_100, ["limit", 1_000_000]),
    ],
    ids=range(8),
)
def test_an_unusable_file_names_the_cause(content, facts):
    with refused(*facts):
        read(content)


def test_workbooks_that_would_swell_are_refused_unread(monkeypatch):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(out)
    with pytest.raises(InputError, match="cells between"):
        read(out.getvalue())
    monkeypatch.setenv("TRIALCURVE_MAX_UNPACKED_MB", "1")
    with zipfile.ZipFile(out, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 3_000_000)
    with pytest.raises(InputError, match="MB unpacked"):
        read(out.getvalue())


def test_a_blinded_reading_ignores_the_arm_column():
    found = read(CLEAN.assign(arm="").to_csv(), "blinded", arm="no such column")
    assert found.arm is None and len(found.time) == 40


def test_dates_saved_as_day_numbers_are_days_whatever_the_unit():
    found = read(CLEAN.assign(entry=45_300 + np.arange(40)).to_csv(), "blinded")
    assert found.entry == approx(np.arange(40) / 30.4375) and "day numbers" in found.notes[0]
    with pytest.raises(InputError, match="starts at 2024"):
        read(CLEAN.assign(entry=2024 + np.arange(40) / 50).to_csv(), "blinded")


def with_reports(dated):
    entry, days = np.arange(40) * 3, np.arange(40) * 7 + 5
    frame = pd.DataFrame({"time_days": days, "event": np.arange(40) % 2, "entry": entry})
    frame["report_date"] = np.where(frame["event"], entry + days + 10, np.nan)
    expected = frame["report_date"].to_numpy() / (365.25 / 12)
    for name in ("entry", "report_date") if dated else ():
        frame[name] = (pd.Timestamp("2024-01-01") + pd.to_timedelta(frame[name], "D")).dt.date
    return frame, expected


@pytest.mark.parametrize("dated", [False, True])
def test_report_dates_become_trial_times(dated):
    frame, expected = with_reports(dated)
    assert read(frame.to_csv(index=False), "blinded").reported == approx(expected, nan_ok=True)
    assert read(frame, "blinded").reported == approx(expected, nan_ok=True)


@pytest.mark.parametrize("dated", [False, True])
def test_report_dates_are_read_from_the_rows_that_a_filter_keeps(dated):
    frame, expected = with_reports(dated)
    frame["site"] = ["A"] * 30 + ["B"] * 10
    found = read(frame, "blinded", where={"site": "A"})
    assert found.reported == approx(expected[:30], nan_ok=True)


def test_a_report_before_its_event_is_a_fault_only_of_a_chosen_column():
    frame, _ = with_reports(False)
    frame.loc[39, "report_date"] = 2
    detected = read(frame, "blinded")
    assert detected.reported is None
    assert says(detected.notes[-1], "'report_date'", "not used")
    with refused("report_date", "'2'", "before", "event", path="data.drop_bad_rows"):
        read(frame, "blinded", reported="report_date")


def test_a_study_with_endpoints_reads_the_rows_of_its_own():
    def read_as(endpoints, **data):
        arms = {"control": "Drug A", "experimental": "Drug B"}
        return read_patients(adtte(), study_of(endpoints=endpoints, data=arms | data))

    for name in ("os", "pfs"):
        found = read_as({name: {}})
        assert found.time == approx(read_as(None, where={"PARAMCD": name.upper()}).time)
        assert f"PARAMCD '{name.upper()}'" in found.notes[0]
    assert read_as({"os": {}}, where={"PARAMCD": "PFS"}).reading["where"] == {"PARAMCD": "PFS"}
    with refused(NOT, "PARAMCD", "'DEATH'", path="data.where.PARAMCD"):
        read_as({"os": {"parameter": "DEATH"}})
