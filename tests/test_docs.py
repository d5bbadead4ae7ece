import json
import re
from pathlib import Path

import pytest

import trialcurve
from tests import worked_cases
from tests.studies import edited, section_of
from trialcurve import limits
from trialcurve.model.adjusted import Adjusted, AdjustedTransitions, OnEarlierControl
from trialcurve.model.fields import Spec
from trialcurve.topics.registry import TOPICS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(*names):
    return "".join((ROOT / "docs" / name).read_text("utf-8") for name in names)


def examples(name, language):
    return re.findall(rf"```{language}\n(.*?)```", text(name), re.DOTALL)


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(examples("python-api.md", "python")), {})
    assert (tmp_path / "design.pdf").read_bytes().startswith(b"%PDF")


def test_the_example_study_solves():
    (study,) = examples("study-format.md", "json")
    power = trialcurve.design(trialcurve.parse_study(json.loads(study))).tables["design"]["power"]
    assert 0.9 <= power[0] < 0.905


def keys_of(kind):
    # Calculations make these, and no file holds them.
    if kind in (Adjusted, AdjustedTransitions, OnEarlierControl):
        return set()
    return set(kind.model_fields).union(*map(keys_of, kind.__subclasses__()))


def test_every_key_name_and_limit_is_documented():
    manual = text(*(page.name for page in PAGES[1:]))
    assert keys_of(Spec) <= set(re.findall(r"\w+", " ".join(re.findall("`[^`\n]+`", manual))))
    assert {*trialcurve.__all__, *TOPICS} - {"__version__"} <= set(
        re.findall(r"\w+", text("python-api.md"))
    )
    for name, default in limits.DEFAULTS.items():
        assert re.search(rf"`{name.upper()}`[^|]*\| {default:,} \|", text("hosting.md")), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_guide_quotes_what_the_app_says():
    study, first, second = worked_cases.running_trial()
    said = [
        section_of("sample_size", worked_cases.delayed_effect(), checks=False),
        section_of("sample_size", worked_cases.pfs_with_os(), checks=False),
        section_of("prediction", edited(study, simulation__trials=200), first),
        section_of("monitor", study, first),
        section_of("monitor", trialcurve.monitor(study, first).recorded, second),
    ]
    quotes = re.findall(r"^ +> (.*)", text("guide.md"), re.MULTILINE)
    for quote, section in zip(quotes, said, strict=True):
        assert section.conclusion.startswith(quote)
    assert f"{worked_cases.delayed_effect().recruitment.patients} patients" in text("guide.md")


@pytest.mark.parametrize("page", ["endpoints.md", "analysis.md", "uncertainty.md"])
def test_a_pages_studies_open(page):
    for study in examples(page, "json"):
        assert trialcurve.parse_study({"format": 1} | json.loads(study)).format == 1
