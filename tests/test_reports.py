import io
import re
import runpy
import zipfile

import docx
import openpyxl
import pandas as pd
import pptx
import pypdf
import pytest
from pytest import approx

import trialcurve
from tests.facts import in_order, says
from tests.files import file_of
from tests.studies import edited, patients, study_of
from trialcurve import formats
from trialcurve.data.source import DataFile, Files
from trialcurve.monitoring.example_data import example_patients
from trialcurve.report import print_figures
from trialcurve.report.compact import compacted
from trialcurve.report.content import Column, Table, csv_bytes
from trialcurve.report.figure import Figure
from trialcurve.report.notebook import section_html
from trialcurve.report.writers.outline import column_shares
from trialcurve.topics.document import build_document
from trialcurve.topics.registry import TOPICS
from trialcurve.topics.script import reproduction_script
from trialcurve.topics.workspace import Task, Workspace

HOSTILE = ["=1+1", "<b>x</b>", "#panic()", "$a$", "*x*", "Ärzte β", "_x", "</script>"]
SUFFIXES = ["html", "pdf", "docx", "xlsx", "pptx"]


def text_of(path):
    if path.suffix == ".pdf":
        return " ".join(page.extract_text() for page in pypdf.PdfReader(path).pages)
    if path.suffix == ".docx":
        return " ".join(node.text or "" for node in docx.Document(path).element.iter("{*}t"))
    if path.suffix == ".pptx":
        slides = pptx.Presentation(path).slides
        return " ".join(node.text or "" for own in slides for node in own.element.iter("{*}t"))
    if path.suffix == ".xlsx":
        cells = [
            cell
            for sheet in openpyxl.load_workbook(path)
            for row in sheet.iter_rows()
            for cell in row
        ]
        assert not [cell for cell in cells if cell.data_type == "f"]
        return " ".join(str(cell.value) for cell in cells if cell.value is not None)
    import html

    return html.unescape(
        re.sub(r"<script.*?</script>|<[^>]*>", " ", path.read_text("utf-8"), flags=re.DOTALL)
    )


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_numbers_and_literal_text_read_back(tmp_path, suffix):
    tests = [{"id": name, "type": "step", "delay": i} for i, name in enumerate(HOSTILE)]
    study = edited(
        title=" ".join(HOSTILE),
        authors="A & B",
        tests=tests,
        control__name="$a$",
        experimental__name="=1+1",
    )
    path = tmp_path / f"report.{suffix}"
    assert trialcurve.write_report(study, path, sections=["design", "trajectory"]) == []
    text, power = text_of(path), trialcurve.design(study).tables["power"]["power"]
    prose = [] if suffix == "pptx" else ["Fleming TR"]
    assert suffix == "pptx" or says(text, "total", "600 patients")
    assert all(name in text for name in [*HOSTILE, "A & B", "seed 1", *prose])
    assert all(
        (f"{value:.10f}"[:10] if suffix == "xlsx" else f"{value:.1%}") in text for value in power
    )


def test_a_pdf_has_vector_figures_and_page_numbers(tmp_path, delayed):
    trialcurve.write_report(delayed, tmp_path / "r.pdf", sections=["trajectory"])
    pages = pypdf.PdfReader(tmp_path / "r.pdf").pages
    assert not any(page.images for page in pages)
    assert f"Page 2 of {len(pages)}" in pages[1].extract_text()
    assert says(text_of(tmp_path / "r.pdf"), in_order("months", ("since", "from"), "trial"))


def test_characters_that_the_pdf_lacks_give_a_warning(tmp_path):
    (warning,) = trialcurve.write_report(
        edited(title="試験"), tmp_path / "r.pdf", sections=["design"]
    )
    assert "試" in warning


def test_an_html_report_restores_its_study(tmp_path):
    study = edited(title="</script><!-- x")
    trialcurve.write_report(study, tmp_path / "r.html", sections=["population"])
    assert trialcurve.load_study(tmp_path / "r.html") == study


@pytest.mark.parametrize("asked", [False, True])
def test_patient_rows_are_there_only_when_asked_for(tmp_path, delayed, asked):
    data = example_patients(delayed, interim=False)
    trialcurve.write_report(
        delayed, tmp_path / "r.xlsx", data=data, sections=["analysis"], patient_rows=asked
    )
    sheets = [
        sheet
        for sheet in openpyxl.load_workbook(tmp_path / "r.xlsx")
        if "Patient rows" in sheet.title
    ]
    assert [sheet.max_row for sheet in sheets] == [3 + len(data)] * asked


def test_a_report_covers_what_the_study_and_data_allow(tmp_path):
    study = edited(simulation__trials=300)
    trialcurve.write_report(study, tmp_path / "r.docx", data=example_patients(study, interim=True))
    headings = {
        p.text for p in docx.Document(tmp_path / "r.docx").paragraphs if p.style.name == "Heading 1"
    }
    assert {
        "Conclusion",
        "Assumptions",
        "Simulation",
        "Scenarios",
        "Analysis",
        "Event prediction",
        "Conditional power (unblinded)",
    } <= headings
    assert zipfile.ZipFile(tmp_path / "r.docx").testzip() is None


def test_the_default_report_is_brief_on_paper_and_whole_in_a_workbook(tmp_path):
    study = edited(simulation__trials=300)
    for suffix in ("pdf", "xlsx"):
        trialcurve.write_report(study, tmp_path / f"r.{suffix}")
    printed = text_of(tmp_path / "r.pdf")
    assert len(pypdf.PdfReader(tmp_path / "r.pdf").pages) <= 8
    assert "Power over time" not in printed and "are left out" in printed
    assert "Power over time" in text_of(tmp_path / "r.xlsx")


def test_a_solved_report_starts_each_topic_once_on_the_solved_design(tmp_path, monkeypatch):
    started, start = [], Task.start

    def watched(task, *arguments):
        if task.job is None and task.result is None:
            started.append((task.topic.title, task.study.recruitment))
        start(task, *arguments)

    monkeypatch.setattr(Task, "start", watched)
    study = edited(solve={}, scenarios=[], tests=[{"id": "lr", "type": "logrank"}])
    trialcurve.write_report(study, tmp_path / "r.xlsx")
    solved = trialcurve.design(study).solved.recruitment
    assert len(started) == len(dict(started)) and TOPICS["design"].title not in dict(started)
    assert dict(started)["Trajectories"] == solved != study.recruitment


def test_a_printed_table_loses_its_blanks_and_none_of_its_values():
    nan = float("nan")
    few = {name: [nan, nan, value] for value, name in enumerate("abc", start=7)}
    frame = pd.DataFrame({"test": list("xyz"), "p": [1, 2, 3], "none": nan, "median": nan, **few})
    shown = {"test": formats.text, "median": formats.reached}
    columns = [Column(name, name, shown.get(name, formats.plain)) for name in frame]
    first, second = compacted(Table("T", frame, columns))
    assert first.cells(9)[0] == ["x", "1", "not reached"] and len(first.frame) == 3
    assert second.cells(9) == [["z", "7", "8", "9"]]


def test_a_column_has_its_longest_word_before_others_have_their_sentences():
    assert column_shares([10, 10], [10, 90], 40) == approx([0.25, 0.75])
    assert column_shares([30, 20], [30, 90], 40) == approx([0.6, 0.4])


def test_csv_and_figures_keep_text_literal():
    back = pd.read_csv(io.BytesIO(csv_bytes(pd.DataFrame({"=a": HOSTILE, "z": -1 / 3}))))
    assert back["'=a"].tolist() == ["'=1+1", *HOSTILE[1:]] and back["z"][0] == approx(
        -1 / 3, abs=1e-16
    )
    section = (
        Workspace()
        .task("population", edited(control__name="$a$", experimental__name="_x"))
        .section()
    )
    svg = print_figures.render(section.blocks()[0], "svg", titled=True).decode()
    assert ">$a$<" in svg and ">_x<" in svg


def test_a_result_is_kept_only_for_its_own_inputs(delayed):
    workspace = Workspace()
    task = workspace.task("design", delayed)
    assert workspace.task("design", edited(title="Another name")) is task
    assert workspace.task("design", edited(alpha=0.05)) is not task


@pytest.mark.parametrize("key", TOPICS)
@pytest.mark.usefixtures("short_checks")
def test_each_topic_reads_well_and_its_script_reproduces_it(key, tmp_path, monkeypatch):
    study = edited(
        simulation__trials=300,
        looks={"event_fractions": [0.7, 1]},
        costs={"per_patient": 1},
        uncertainty=[
            {"path": "relative.effect", "distribution": "uniform", "lower": 0, "upper": 1}
        ],
        parameters={
            "items": [
                {"id": "m", "type": "quantile_ratio", "at": 0.2},
                {"id": "r", "type": "rmst_difference"},
            ]
        },
        sweep={
            "inputs": [
                {"path": p, "start": a, "stop": b, "steps": 2}
                for p, a, b in (("alpha", 0.01, 0.05), ("margin", 1, 1.1))
            ]
        },
    )
    if key in ("switching", "harm", "observed_harm"):
        study = edited(trialcurve.example_study("pfs_and_os"), harm={"deaths": [100, 200]})
    if key == "comparison":
        study = edited(study, pins=[{"name": "A", "design": edited(alpha=0.05)}])
    file = DataFile(csv_bytes(example_patients(study, interim=True)), "it's.csv")
    task = Workspace().task(key, study, Files(file))
    section = task.section()
    words = [
        section.conclusion,
        *section.notes,
        *(text for highlight in section.highlights for text in highlight),
    ]
    for block in section.blocks():
        if isinstance(block, Table):
            words += [cell for row in block.cells(50) for cell in row]
        elif isinstance(block, Figure):
            assert print_figures.render(block, "png").startswith(b"\x89PNG")
    assert not re.search(r"\b(nan|None|inf)\b|[a-z]_[a-z]", " ".join(words))
    slides = build_document(study, {key: task}).deck.slides()
    assert 3 <= len(slides) <= 11 and all(slide.message for slide in slides)
    monkeypatch.chdir(tmp_path)
    (tmp_path / file.name).write_bytes(file.as_bytes())
    (tmp_path / "script.py").write_text(reproduction_script([task]), "utf-8")
    assert runpy.run_path("script.py")["result"].to_json() == task.result.to_json()
    assert section.conclusion.replace("'", "&#x27;") in task.result._repr_html_() or key == "states"
    drawn = {block.title for block in section.blocks() if isinstance(block, Figure)}
    assert drawn <= set(task.result.plots())


def test_a_notebook_shows_users_text_as_text_and_plots_can_be_restyled():
    result = trialcurve.trajectory(edited(tests=[{"id": "<b>x</b>", "type": "logrank"}]))
    shown = result._repr_html_()
    assert "<b>x</b>" not in shown and "&lt;b&gt;x" in shown and "<table>" in shown
    assert "<script" not in shown and shown.count("<img") == len(result.plots())
    plot = result.plots()["Power of each test"].update_traces(line_color="black")
    assert plot.data[0].y == approx(result.tables["power"]["power"].tolist(), abs=1e-5)
    assert result.plots()["Power of each test"].data[0].line.color != "black"


def test_a_result_can_still_be_built_from_its_tables(delayed):
    result = trialcurve.Result(delayed, {"a": pd.DataFrame({"x": [1]})}, ())
    assert result.to_json() == '{"a": [{"x": 1}]}' and result.plots() == {}


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_report_says_how_its_file_was_read(tmp_path, suffix):
    frame = patients().rename(columns={"event": "censor"})
    frame["arm"] = frame["arm"].map({0: "Pla\x0bcebo\x01 control", 1: "Drug\x1b\uffffA"})
    path, data = tmp_path / f"report.{suffix}", file_of(frame.to_csv())
    trialcurve.write_report(study_of(data={"control": "pla cebo control"}), path, data=data)
    text = " ".join(text_of(path).split())
    assert says(text, "event", 0, "'censor'") and says(text, "'censor'", "both ways")
    assert "Drug A" in text


@pytest.mark.parametrize("dtype", [object, "str"])
def test_missing_text_and_formulas_whichever_dtype_holds_text(dtype):
    """pandas 3 gives text a dtype of its own, in which None becomes NaN."""
    late = [{"id": "lr", "type": "logrank"}, {"id": "late", "type": "step", "delay": 600}]
    items = [{"id": f"S{at}", "type": "survival_ratio", "at": at} for at in (6, 600)]
    study = study_of(tests=late, parameters={"items": items})
    section = Workspace().task("analysis", study, Files.of(patients(), None)).section()
    page = section_html(section)
    text = pd.Series(["=1+1", None], dtype=dtype)
    labels = pd.DataFrame({"a": text, "b": pd.Categorical(["@x", "y"]), "c": [-1, 2]})
    assert csv_bytes(labels).decode("utf-8-sig") == "a,b,c\n'=1+1,'@x,-1\n,y,2\n"
    assert says(page, "late", "cannot") and not says(page, "lr cannot")
    assert not re.search(r"\b(nan|None)\b", re.sub("<.*?>", " ", page))
    assert [card.detail for card in section.highlights[-2:]] == ["one-sided p", "not estimable"]
