"""What a study still takes from the example that it began as."""

from collections.abc import Collection
from functools import lru_cache

from trialcurve import formats
from trialcurve.model.fields import Spec, TimeUnit
from trialcurve.model.piecewise import HazardRatio
from trialcurve.presentation import describe
from trialcurve.study.examples import EXAMPLES, example_study
from trialcurve.study.inputs import convert_study
from trialcurve.study.study import Study


@lru_cache(maxsize=32)
def _example(name: str, unit: TimeUnit) -> Study:
    example = example_study(name)
    return example if unit == example.time_unit else convert_study(example, unit)


def _rounded(value: object) -> object:
    """A change of the time unit and back is no edit."""
    if isinstance(value, Spec):
        return [_rounded(part) for _, part in value]
    if isinstance(value, tuple):
        return [_rounded(part) for part in value]
    return f"{value:.7g}" if isinstance(value, float) else value


def _parts(study: Study) -> dict[tuple[str, str], object]:
    """What an example sets, by the study's key and a name."""
    control, experimental, recruitment = study.control, study.experimental, study.recruitment
    events, effect = study.cutoff and study.cutoff.events, experimental and experimental.events
    parts = {
        ("control", "curve"): control and control.events,
        ("experimental", "effect"): effect.ratios if isinstance(effect, HazardRatio) else effect,
        ("experimental", "delay"): effect.starts[1:] if isinstance(effect, HazardRatio) else (),
        ("control", "control dropout"): control and control.dropout,
        ("experimental", "experimental dropout"): experimental and experimental.dropout,
        ("recruitment", "patients"): recruitment and float(recruitment.total),
        ("recruitment", "duration"): recruitment and float(recruitment.end),
        ("cutoff", "events"): events,
        ("margin", "margin"): study.margin,
        ("tests", "tests"): study.tests,
        ("scenarios", "scenarios"): study.scenarios,
        ("title", "title"): study.title,
    }
    return {key: _rounded(value) for key, value in parts.items()}


def _words(name: str, example: Study) -> str:
    control, experimental, recruitment = example.control, example.experimental, example.recruitment
    assert control and control.dropout and experimental and recruitment and example.cutoff
    unit, effect = example.time_unit, experimental.events
    effect_words, delays = "the experimental curve", []
    if isinstance(effect, HazardRatio):
        effect_words = f"the hazard ratio ({', then '.join(map(formats.plain, effect.ratios))})"
        delays = [formats.span(start, unit) for start in effect.starts[1:]]
    dropout = describe.dropout_words(control.dropout, unit)
    return {
        "curve": f"the control curve (median {formats.duration(control.events.median(), unit)})",
        "effect": effect_words,
        "delay": f"the effect's change after {formats.series(delays)}" if delays else "",
        "control dropout": f"control dropout of {dropout}",
        "experimental dropout": f"experimental dropout of {dropout}",
        "patients": f"{formats.count(recruitment.total)} patients",
        "duration": f"recruitment over {formats.span(recruitment.end, unit)}",
        "events": f"{formats.count(example.cutoff.events)} events",
        "margin": f"the margin of {formats.plain(example.margin)}",
        "tests": "the choice of tests",
        "scenarios": "the scenarios and their weights",
        "title": "the title",
    }[name]


def _keeps_the_share(study: Study, example: Study) -> bool:
    """Sizing moves the patients and the event target together."""
    if not (study.cutoff and study.cutoff.events and study.recruitment):
        return False
    assert example.cutoff and example.cutoff.events and example.recruitment
    share = example.cutoff.events / example.recruitment.total
    return abs(study.cutoff.events - share * study.recruitment.total) < 2


def borrowed_note(study: Study, uses: Collection[str], has_own_data: bool = False) -> str | None:
    """None for the example itself, and if the result uses nothing that is still the example's."""
    if study.from_example not in EXAMPLES:
        return None
    example = _example(study.from_example, study.time_unit)
    own, original = _parts(study), _parts(example)
    if own == original and not has_own_data:
        return None
    is_solved_alone = "solve" in uses and (study.sizing is None or study.sizing.across == "study")
    idle = {"margin"} if study.margin == 1 else set()
    idle |= {"scenarios"} if is_solved_alone else set()
    names = [
        name
        for (key, name), value in original.items()
        if key in uses and own[key, name] == value != [] and name not in idle
    ]
    kept = [_words(name, example) for name in names]
    events = ("cutoff", "events")
    if "cutoff" in uses and own[events] != original[events] and _keeps_the_share(study, example):
        kept.append("the events' share of the patients")
    return f"Still as in the example '{example.title}': {formats.series(kept)}." if kept else None
