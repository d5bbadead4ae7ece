import base64
import json
import zlib

import pytest
from pytest import approx

import trialcurve
from tests.studies import CURVES, SAMPLES, edited
from trialcurve import InputError
from trialcurve.study.examples import EXAMPLES
from trialcurve.study.file import as_data, read_study, study_text
from trialcurve.study.link import pack_study, unpack_study
from trialcurve.study.study import Study


def contains(whole, part):
    if isinstance(part, dict):
        return all(key in whole and contains(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(contains, whole, part, strict=True))
    return whole == part


@pytest.mark.parametrize("path", sorted(SAMPLES.rglob("*.json")), ids=lambda path: path.name)
def test_a_saved_study_opens_whole(path):
    assert contains(as_data(trialcurve.load_study(path)), json.loads(path.read_text("utf-8")))


def test_the_samples_of_format_1_have_every_section():
    samples = (json.loads(path.read_text("utf-8")) for path in SAMPLES.glob("format-1*.json"))
    assert set().union(*samples) == set(Study.model_fields)


def test_a_saved_link_opens():
    assert unpack_study(
        (SAMPLES / "format-1-link.txt").read_text().strip()
    ) == trialcurve.load_study(SAMPLES / "format-1.json")


@pytest.mark.parametrize("name", EXAMPLES)
def test_files_and_links_round_trip(name):
    study = trialcurve.example_study(name)
    assert unpack_study(pack_study(study)) == study
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        assert read_study(study_text(study).encode(encoding)) == study


def nested(depth):
    return (
        {"type": "mixture", "components": [{"share": 1, "curve": nested(depth - 1)}]}
        if depth
        else CURVES[0]
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"control__events__rate": -0.05}, r"control\.events\.rate: .*-0\.05"),
        ({"control__events__rate": "0.05"}, "number.*'0.05'"),
        ({"control__events__rate": float("nan")}, "control.events.rate"),
        ({"control__events__type": "weibul"}, "Unknown type 'weibul'"),
        ({"alocation_ratio": 2}, "Did you mean 'allocation_ratio'"),
        ({"cutoff__events": 700}, "700 events .* 600 patients"),
        ({"experimental__events__starts": [0, 4, 2]}, "2 follows 4"),
        ({"experimental__events__ratios": [1]}, "one value per period"),
        (
            {"control__events": {"type": "hazard_ratio", "starts": [0], "ratios": [1]}},
            "control arm cannot",
        ),
        (
            {
                "control__events": {
                    "type": "mixture",
                    "components": [{"share": 0.8, "curve": CURVES[0]}],
                }
            },
            "not 0.8",
        ),
        ({"control__events": nested(5)}, "nesting"),
        ({"tests": [{"type": "cox"}, {"type": "cox"}]}, r"tests\[1\]\.id: 'cox'.*twice"),
        ({"tests": [{"type": "modest"}]}, "t\\* or s\\*"),
        ({"looks": {"event_fractions": [0.5, 0.9]}}, "last look"),
        ({"solve": {"test": "nope"}}, "solve.test: .*'nope'"),
        ({"simulation__trials": 10**12}, "trials"),
        ({"recruitment__patients": 10**7}, "limit of 200,000"),
        ({"format": 2}, "Upgrade"),
        ({"title": "a\x00b"}, "control characters"),
    ],
)
def test_a_refusal_names_its_cause(changes, message):
    with pytest.raises(InputError, match=message):
        edited(**changes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"format": 1,', "line 1"),
        (b"[]", "JSON object"),
        (b"{}", "format"),
        (b"[" * 100_000, "nesting"),
        (b" " * 2_000_000, "limit"),
        (b"\xff\xd8\xff\xe0 picture", "not a study"),
        (b'{"format": 1, "alpha": 0.1, "alpha": 0.2}', "twice"),
        (b"<html></html>", "holds no study"),
    ],
    ids=range(8),
)
def test_a_damaged_file_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        read_study(content)


def test_a_damaged_or_swollen_link_is_refused(delayed):
    for damaged in (pack_study(delayed)[:-9], "not a link", "é"):
        with pytest.raises(InputError, match="damaged"):
            unpack_study(damaged)
    with pytest.raises(InputError, match="unpacks to more"):
        unpack_study(base64.urlsafe_b64encode(zlib.compress(b" " * 3_000_000)).decode())
    assert pack_study(edited(times=[i**0.5 for i in range(2000)])) is None


def test_a_host_can_change_a_limit(monkeypatch):
    monkeypatch.setenv("TRIALCURVE_MAX_PATIENTS", "500")
    with pytest.raises(InputError, match="limit of 500"):
        trialcurve.example_study()


def test_converting_the_unit_converts_times_and_only_times():
    months = trialcurve.load_study(SAMPLES / "format-1.json")
    years = trialcurve.convert_study(months, "years")
    assert years.sweep.inputs[0].stop == approx(months.sweep.inputs[0].stop / 12)
    assert years.costs.per_time == approx(months.costs.per_time * 12)
    assert [item.at for item in years.parameters.items] == approx([1, 0.5])
    assert years.recruitment.total == months.recruitment.total
    assert trialcurve.convert_study(years, "months").cutoff.time == approx(months.cutoff.time)
