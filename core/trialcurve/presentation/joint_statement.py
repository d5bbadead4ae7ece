"""The sample size statement of a design with two endpoints."""

from typing import Any

from trialcurve import formats
from trialcurve.formats import count, fine_percent, percent, plain, plain_percent, thousandths
from trialcurve.model.endpoints import LABELS, other_than
from trialcurve.model.looks import InterimLook
from trialcurve.planning.goal import Goal
from trialcurve.presentation import describe, describe_looks
from trialcurve.presentation.describe_endpoints import arms_paragraph, strategy_words, testing_words
from trialcurve.presentation.statement import ACROSS, patients_words, scenarios_words
from trialcurve.sizing.design import Design
from trialcurve.study.endpoints import cut_rules, futility_judge, measuring
from trialcurve.study.study import Study
from trialcurve.version import __version__

_CLAIM_WORDS = LABELS | {"both": "both", "either": "at least one"}


def powers_words(claims: tuple[str, ...], powers: list[float], noun: str = "") -> str:
    """Such as "83.1% power for PFS and 70.2% for OS"; `noun` follows the first figure."""
    return formats.series(
        [
            f"{percent(power)}{'' if index else noun} for {_CLAIM_WORDS[claim]}"
            for index, (claim, power) in enumerate(zip(claims, powers, strict=False))
        ]
    )


def _bound_words(row: Any, suffix: str) -> str:
    ratio = row[f"hr_bound{suffix}"]
    about = (
        "" if formats.is_missing(ratio) else f", a hazard ratio of about {formats.number(ratio)}"
    )
    p = formats.p_phrase(row[f"nominal_p{suffix}"])
    return f"z ≥ {thousandths(row[f'z_bound{suffix}'])} (one-sided nominal {p}{about})"


def _endpoint_at_look(study: Study, row: Any) -> str:
    name, own, recycled = row["endpoint"], row["z_bound"], row["z_bound_recycled"]
    if formats.is_missing(recycled):
        return ""
    opening = f"With {describe_looks.events_words(study, row['events'], name)}, {LABELS[name]}"
    once = f"once {LABELS[other_than(name)]} is shown"
    if formats.is_missing(own):
        return f"{opening} needs {_bound_words(row, '_recycled')}, {once}."
    if own == recycled:
        return f"{opening} needs {_bound_words(row, '')}."
    return f"{opening} needs {_bound_words(row, '')}, or {_bound_words(row, '_recycled')} {once}."


def _looks(result: Design) -> list[str]:
    study, table, texts = result.solved, result.endpoint_looks, []
    assert table is not None
    for rule, row in zip(cut_rules(study), result.looks.to_dict("records"), strict=True):
        text = f"The final analysis takes place {describe_looks.cutoff_words(study)}."
        if isinstance(rule, InterimLook):
            text = f"Look {row['look']} takes place {describe_looks.look_words(study, rule)}"
            judge = LABELS[futility_judge(study, row["look"] - 1)]
            text += f" for {judge}." if rule.futility else "."
        each = table[table["look"] == row["look"]].to_dict("records")
        bounds = [_endpoint_at_look(study, own) for own in each]
        expected = f"It is expected at {describe.moment(study, row['time'])}."
        texts.append(" ".join(filter(None, [text, expected, *bounds])))
    if len(texts) > 1:
        texts[-1] += " Bounds will be recomputed for the events that each look has."
    if len(study.tested) > 1 and any(
        study.looks_of(name)[-1] < study.look_count - 1 for name in study.tested
    ):
        texts[-1] += (
            " An endpoint that gets alpha after its last look is tested again with that look's z."
        )
    return texts


def _power(result: Design) -> str:
    study, check, goal = result.solved, result.check, Goal(result.solved)
    formula = powers_words(study.claims, result.power["power"].tolist())
    source = (
        f"the joint large-sample distribution of the test statistics (trialcurve {__version__})"
    )
    text = f"Under these assumptions, {source} gives a power of {formula}"
    if result.looks["cumulative_futility"].any():
        text += ", if the futility rules are followed"
    text += "."
    if study.solve:
        text += (
            f" The trial is sized for {plain_percent(study.required_power)} power {goal.words}"
            f"{ACROSS[goal.settings.across]}, and has {percent(result.headline_power)}."
        )
    if check is None:
        return f"{text} This has not been checked by simulation."
    simulated = powers_words(study.claims, result.power["simulated_power"].tolist())
    text += (
        f" In {count(check.trials)} simulated trials (seed {study.simulation.seed}), with PFS and "
        f"OS from the same patients, it is {simulated}."
    )
    if result.leads_with_simulation:
        text += " The simulated figures are the ones to rely on."
    if formats.is_missing(check.type_one_error):
        return text
    text += (
        " With no effect on either endpoint, and with either holding all of alpha, the simulated "
        f"type I error is at most {fine_percent(check.type_one_error)}"
    )
    if check.type_one_error <= study.alpha:
        return f"{text}."
    relation = "exceeds" if check.level_is_exceeded else "is within simulation error of"
    return f"{text}, which {relation} the alpha of {plain(study.alpha)}."


def joint_statement(result: Design) -> list[str]:
    """Paragraphs."""
    study, across = result.solved, Goal(result.solved).settings.across
    testing = [strategy_words(study)]
    for name in study.tested:
        testing.append(testing_words(study, name))
        own = measuring(study, name)
        if study.test_of(name).objective(own).aim != "superiority":
            testing.append(f"It is tested for {describe.aim_words(own, study.test_of(name))}.")
    if len(study.tested) == 1:
        testing.append(f"The one-sided alpha is {plain(study.alpha)}.")
    return [
        f"{patients_words(study, result.design.iloc[0])} {arms_paragraph(study)}",
        " ".join(testing),
        *_looks(result),
        *([scenarios_words(study, across)] if across != "study" else []),
        _power(result),
    ]
