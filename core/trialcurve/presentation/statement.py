"""The sample size statement of a protocol: all that a reader needs to reproduce the design."""

from typing import Any

from trialcurve import formats
from trialcurve.formats import count, counted, fine_percent, percent, plain, plain_percent, span
from trialcurve.model.looks import CutRule
from trialcurve.planning.goal import Goal
from trialcurve.presentation import describe, describe_looks
from trialcurve.presentation.describe_endpoints import arms_paragraph, strategy_words
from trialcurve.sizing.design import Design
from trialcurve.study.scenarios import scenario_weights, scenarios_of
from trialcurve.study.study import Study, required
from trialcurve.version import __version__

ACROSS = {
    "study": "",
    "worst_case": " in the worst scenario",
    "average": " on average over the scenarios",
}


def patients_words(study: Study, row: Any) -> str:
    unit, (control, experimental) = study.time_unit, study.arm_names
    recruitment = describe.recruitment_words(required(study.recruitment, "recruitment"), unit)
    start = f", starting on {formats.date(study.start_date)}" if study.start_date else ""
    method = "in arms of fixed size" if study.has_fixed_arms else "by simple randomisation"
    text = (
        f"A total of {recruitment}{start}. They are allocated {describe.allocation_words(study)} "
        f"to {experimental} ({count(row['patients_experimental'])}) or {control} "
        f"({count(row['patients_control'])}), {method}."
    )
    if study.max_follow_up:
        text += f" Each is followed for at most {span(study.max_follow_up, unit)}."
    return text


def _bound_words(row: Any) -> str:
    if formats.is_missing(row["z_bound"]):
        return ""
    ratio = (
        ""
        if formats.is_missing(row["hr_bound"])
        else f", a hazard ratio of about {formats.number(row['hr_bound'])}"
    )
    return (
        f" Success needs z ≥ {formats.thousandths(row['z_bound'])} (one-sided nominal "
        f"{formats.p_phrase(row['nominal_p'])}{ratio})."
    )


def _expected(study: Study, rule: CutRule, row: Any) -> str:
    events = describe_looks.events_words(study, row["events"], study.counted_by(rule))
    if rule.model_dump(exclude_none=True).keys() - {"efficacy", "futility", "endpoint"} == {"time"}:
        return f"By then the trial is expected to have {events}."
    return f"It is expected at {describe.moment(study, row['time'])}, with {events}."


def looks_paragraphs(result: Design) -> list[str]:
    study, test = result.solved, Goal(result.solved).test
    *interim, final = result.looks[result.looks["test"] == test.id].to_dict("records")
    last = f"The final analysis takes place {describe_looks.cutoff_words(study)}. "
    last += _expected(study, required(study.cutoff, "cutoff"), final)
    if study.looks is None or not interim:
        return [last]
    planned = counted(len(interim), "interim analysis", "interim analyses")
    spending = describe_looks.spending_words(study.looks, study.required_power)
    texts = [f"The trial has {planned}. {spending}"]
    for look, row in zip(study.looks.interim_looks(), interim, strict=True):
        text = f"Look {row['look']} takes place {describe_looks.look_words(study, look)}. "
        text += _expected(study, look, row) + _bound_words(row)
        if look.futility is None and not formats.is_missing(row["futility_z"]):
            text += f" It may stop for futility if z < {formats.thousandths(row['futility_z'])}."
        texts.append(text)
    return [
        *texts,
        f"{last}{_bound_words(final)} Bounds will be recomputed for the events that each look has.",
    ]


def scenarios_words(study: Study, across: str) -> str:
    weights = scenario_weights(study) if across == "average" else None
    each = [
        f"'{scenario.name}' ({describe.scenario_words(study, scenario)}"
        + (f"; weight {plain_percent(weights[index])})" if weights else ")")
        for index, scenario in enumerate(scenarios_of(study))
    ]
    return f"The scenarios are {formats.series(each)}."


def _power(result: Design) -> str:
    study, row, check = result.solved, result.design.iloc[0], result.check
    settings = Goal(study).settings
    text = f"Under these assumptions the power is {percent(result.headline_power)}"
    text += ACROSS[settings.across]
    if any(result.looks["futility_z"].notna() | result.looks["futility_hr"].notna()):
        text += ", if the futility rules are followed"
    text += f", for a target of {plain_percent(study.required_power)}. " if study.solve else ". "
    formula = "the large-sample distribution of the test statistic under the assumed curves"
    if check is None:
        return (
            f"{text}It was computed with trialcurve {__version__} from {formula}, and has not been "
            "checked by simulation."
        )
    trials = f"{count(check.trials)} simulated trials (seed {study.simulation.seed})"
    if result.leads_with_simulation:
        text += (
            f"This is the share of successes in {trials} with trialcurve {__version__}; "
            f"{formula} gives {percent(row['power'])}."
        )
    else:
        text += (
            f"It was computed with trialcurve {__version__} from {formula}; {trials} give "
            f"{percent(check.power)}."
        )
    if not formats.is_missing(check.type_one_error):
        excess = (
            f", which exceeds the alpha of {plain(study.alpha)}" if check.level_is_exceeded else ""
        )
        text += f" The simulated type I error is {fine_percent(check.type_one_error)}{excess}."
    return text


def statement(result: Design) -> list[str]:
    """Paragraphs."""
    study, goal = result.solved, Goal(result.solved)
    test = (
        f"The primary analysis ({goal.test.describe(study.time_unit)}) tests "
        f"{describe.hypothesis_words(study, goal.test)}."
    )
    if study.endpoints:
        test = f"{strategy_words(study)} {test}"
    *looks, final = looks_paragraphs(result)
    paragraphs = [f"{patients_words(study, result.design.iloc[0])} {arms_paragraph(study)}"]
    paragraphs += [f"{test} {looks[0]}", *looks[1:], final] if looks else [f"{test} {final}"]
    if goal.settings.across != "study":
        paragraphs.append(scenarios_words(study, goal.settings.across))
    return [*paragraphs, _power(result)]
