"""Which studies are recorded, and what is asked of each. Only recording runs this module.

A case holds its `study`, `variants` of it, the `trial` from which its patient files are drawn, and
the command `lines`. All of that is kept in the record, so later examples do not change it.
"""

import json
import random
from contextlib import suppress

from tests.mixed_studies import mixed_study

GENERATED = 300
EXAMPLES = """proportional_hazards delayed_effect progression responders treatment_switching
pfs_and_os cure_fraction crossing_curves non_inferiority"""
NAMES = [*EXAMPLES.split(), *(f"mixed_{seed:03}" for seed in range(GENERATED)), "no_study"]

_PLANNING = [
    "curves study.json --json",
    "trajectory study.json --json",
    "design study.json --no-check --json",
    "design solve.json --no-check --json",
    "design study.json --no-check",
    "scenarios study.json --json",
    "sweep study.json --json",
    "compare study.json --json",
    "harm study.json --json",
    "switching study.json --json",
    "simulate study.json --per-trial trials.csv --patients patients.csv --json",
    "simulate study.json --no-effect --adtte --look 1 --patients adtte.csv --json",
]
_FORECASTING = [
    "fit study.json --data look1.csv --json",
    "predict study.json --data look1.csv --json",
    "conditional-power study.json --data look1.csv --json",
]
# Each takes seconds, so every example has them all and the generated studies take them in turn.
_SLOW = [
    ["assurance study.json --json"],
    ["design solve.json --json"],
    ["python trade_off solve.json", "python power_by_t_star study.json"],
    ["report brief.json --data look1.csv --out report.xlsx"],
    ["design study.json --json", "fit study.json --data look1.csv --prior-data look2.csv --json"],
]
_FOR_EXAMPLES = ["assurance sized.json --json", "design simulated.json --json"]
_WITHOUT_A_STUDY = [
    "validate --json",
    "trace figure.png --curve A=blue --curve B=red --times 0 36 --marks 50 550 350 50 --out km.csv",
    "trace figure.png --curve B=18,0.43 --times 0 36 --marks 50 550 350 50 --json",
]


def case_named(name):
    import trialcurve

    if name == "no_study":
        return {"name": name, "study": {"format": 1}, "variants": {}, "lines": _WITHOUT_A_STUDY}
    if name.startswith("mixed_"):
        seed = int(name.removeprefix("mixed_"))
        study = mixed_study(seed)
        slow = _SLOW[seed % len(_SLOW)]
    else:
        study = _example(name)
        slow = [*dict.fromkeys(line for lines in _SLOW for line in lines), *_FOR_EXAMPLES]
    solve = study.pop("solve")
    variants = {
        "solve.json": {"solve": solve},
        "simulated.json": {"solve": solve | {"method": "simulation"}},
        "sized.json": {"assurance": {"target": 0.7}},
        "brief.json": {"uncertainty": [], "scenarios": [], "sweep": None},
    }
    case = {"name": name, "study": study, "variants": variants, "lines": _PLANNING}
    with suppress(trialcurve.InputError):  # a plan that is refused has no trial to monitor
        case["trial"] = _running_trial(trialcurve.parse_study(study), random.Random(name))
        variants["typed.json"] = {"monitoring": {"looks": _typed_looks(case["trial"])}}
        case["lines"] = [*_PLANNING, *_FORECASTING, *_monitoring(case["trial"]), *slow]
    return case


def _example(name):
    """The example, with the sections that it lacks for some commands."""
    import trialcurve
    from trialcurve.study.file import study_text

    example = trialcurve.pin_design(trialcurve.example_study(name), "Kept")
    study = json.loads(study_text(example))
    doubt = {"path": "relative.hazard", "distribution": "lognormal", "lower": 0.85, "upper": 1.2}
    axis = {"path": "allocation_ratio", "start": 1, "stop": 2, "steps": 2}
    study.setdefault("harm", {"deaths": [100, 200]})
    study |= {"simulation": {"trials": 600, "seed": 7}, "solve": {"power": 0.85}}
    return study | {"uncertainty": [doubt], "sweep": {"inputs": [axis]}}


def _running_trial(study, chooser):
    """A trial near to the plan, whose looks come a little early or late, with any effect."""
    import trialcurve

    planned = trialcurve.design(study).tables
    counted = study.cutoff.endpoint or "os"
    endpoints = [name for name in ("pfs", "os") if getattr(study.endpoints, name, None)] or ["os"]
    final = (counted, round(planned["design"]["events"][0]))
    looks = [(counted, final[1] // 2)]
    if study.looks:
        rows = planned["looks"].drop_duplicates("look").to_dict("records")[:-1]
        looks = [(row.get("endpoint", counted), row["events"]) for row in rows]
        looks = [(name, round(events * chooser.uniform(0.92, 1.08))) for name, events in looks]
    is_short = chooser.random() < 0.2
    return {
        "seed": chooser.randrange(10**6),
        "patients": round(planned["design"]["patients"][0]),
        "duration": study.recruitment.end,
        "experimental_share": study.allocation_ratio / (1 + study.allocation_ratio),
        "median": float(f"{trialcurve.arm_curves(study, 'os')[0].median():.3g}"),
        "hazard_ratio": study.margin * chooser.choice([0.55, 0.68, 0.68, 0.8, 1]),
        "time_unit": study.time_unit,
        "endpoints": endpoints,
        "layout": "adtte" if study.endpoints else chooser.choice(["plain", "plain", "adtte"]),
        "looks": [*looks, (counted, round(0.93 * final[1])) if is_short else final],
        "ends_short": is_short,
        "has_interim_looks": bool(study.looks),
    }


def _typed_looks(trial):
    """The first look as it is typed from a committee's report, with no file and no variance."""
    _, events = trial["looks"][0 if trial["has_interim_looks"] else -1]
    look = {"events": events, "z": round(5 * (1 - trial["hazard_ratio"]), 2)}
    if len(trial["endpoints"]) == 1:
        return [look]
    return [look | {"endpoint": name, "look": 1} for name in trial["endpoints"]]


def _monitoring(trial):
    """Each look is analysed, then recorded in the file that the next look starts from."""
    count = len(trial["looks"])
    lines = ["monitor typed.json --json"]
    before = "study.json"
    for look in range(1 if trial["has_interim_looks"] else count, count + 1):
        final = " --final" if look == count and trial["ends_short"] else ""
        if look in (1, count):
            lines.append(f"analyse {before} --data look{look}.csv --json")
        lines.append(
            f"monitor {before} --data look{look}.csv{final} --record seen{look}.json --json"
        )
        before = f"seen{look}.json"
        lines.append(f"monitor {before}")
    if count > 2:
        lines.append("conditional-power seen1.json --data look2.csv --json")
    return [*lines, f"analyse study.json --data look{count}.csv"]
