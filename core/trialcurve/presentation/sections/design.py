"""A design's size and power, what its simulation says of them, and its protocol wording."""

import math

from trialcurve import formats
from trialcurve.formats import count, counted, duration, fine_percent, percent, plain, span
from trialcurve.presentation import describe, describe_looks
from trialcurve.presentation.describe_endpoints import powers_words
from trialcurve.presentation.sections.looks import alpha_flow, looks_blocks, timeline
from trialcurve.presentation.sections.tables import power_column, time_column
from trialcurve.presentation.statement import ACROSS, goal_powers, statement
from trialcurve.report.content import Block, Column, Highlight, Paragraph, Parts, Section, Table
from trialcurve.sizing.check import monte_carlo_se
from trialcurve.sizing.design import Design
from trialcurve.study.study import Study, required
from trialcurve.trial.protocol import Claim

PROTOCOL_PART = "Protocol wording"
_AIMS = {
    "superiority": "",
    "non_inferiority": " to show non-inferiority",
    "superiority_by_margin": " to beat the margin",
}


def _headline_powers(result: Design) -> dict[Claim, float]:
    """A lone claim has the goal's power. "Either" is left to the table, unless it is the goal."""
    goal = result.goal
    if len(goal.strategy.claims) == 1:
        return {goal.claim: result.headline_power}
    powers = goal_powers(result, "simulated_power" if result.leads_with_simulation else "power")
    by_claim = zip(goal.strategy.claims, powers, strict=True)
    return {
        claim: power for claim, power in by_claim if claim.name != "either" or claim == goal.claim
    }


def conclusion(result: Design) -> str:
    study = result.solved
    row = result.row
    check = result.check
    powers = _headline_powers(result)
    patients = counted(row.patients, "patient")
    events = describe_looks.events_words(study, row.events)
    trials = f"{count(check.trials)} simulated trials" if check else ""
    source = f" in {trials}" if result.leads_with_simulation else ""
    across = ACROSS[result.goal.settings.across]
    is_alone = len(powers) == 1
    if is_alone:
        aim = _AIMS[result.goal.strategy.hypotheses[0].objective.aim]
        text = (
            f"{patients} and {events} give {row.test} {percent(result.headline_power)} power{aim}"
            f"{across}{source}, at {describe.moment(study, row.time)}."
        )
    else:
        text = (
            f"{patients} give {powers_words(list(powers), powers.values(), ' power')}{source}. The "
            f"final analysis is at {describe.moment(study, row.time)}, with {events}."
        )
        if across:
            text += (
                f" The power {result.goal.claim.words} is {percent(result.headline_power)}{across}."
            )
    if check is None:
        return f"{text} This is by formula, not yet checked by simulation."
    if result.formula_is_off:
        figure = f"'s {percent(check.analytic_power)}" if is_alone else ""
        text += f" The formula{figure} does not hold for this design."
    elif not source:
        text += (
            f" In {trials} it is {percent(check.power)}, which agrees."
            if is_alone
            else f" {trials} agree."
        )
    if not check.level_is_exceeded:
        return text
    return (
        f"{row.test if is_alone else 'The design'} does not hold its level: its simulated type I "
        f"error is {fine_percent(check.type_one_error)}, against an alpha of "
        f"{formats.plain_percent(study.alpha)}. {text}"
    )


def misses_its_target(result: Design) -> bool:
    """Whether it has the formula's size, and simulation shows that to be wrong."""
    goal, check = result.study.sizing, result.check
    if goal is None or check is None:
        return False
    if goal.method == "analytic":
        return check.power_is_off
    target = result.study.required_power
    return check.power < target - 2 * monte_carlo_se(target, check.trials)


def _pace(study: Study) -> str:
    recruitment = required(study.recruitment, "recruitment")
    return formats.number(recruitment.total / recruitment.end)


def held_and_moved(result: Design) -> str | None:
    """What solving kept of the study as entered, and what it changed."""
    old, new, unit = result.study, result.solved, result.study.time_unit
    if old.sizing is None or result.is_applied or not (old.recruitment and new.recruitment):
        return None
    held, moved = [], []
    if old.recruitment.total != new.recruitment.total:
        moved.append(
            f"patients from {count(old.recruitment.total)} to {count(new.recruitment.total)}"
        )
    if not old.sizing.sets_the_patients:
        held.append(f"the {count(new.recruitment.total)} patients and their recruitment")
    elif old.sizing.unknown == "recruitment_duration":
        held.append("the pace of recruitment")
        ends = (formats.number(each.end) for each in (old.recruitment, new.recruitment))
        moved.append("its length from {} to {} {}".format(*ends, unit))
    elif new.recruitment.end > 0:
        held.append(f"recruitment over {span(new.recruitment.end, unit)}")
        moved.append(f"its mean pace from {_pace(old)} to {_pace(new)} a {unit[:-1]}")
    before, after = old.cutoff and old.cutoff.events, new.cutoff and new.cutoff.events
    if not old.sizing.sets_the_patients:
        if old.cutoff and old.cutoff != new.cutoff:
            words = describe_looks.cutoff_words
            moved.append(f"the final analysis from “{words(old)}” to “{words(new)}”")
    elif (follow_up := old.sizing.follow_up) is not None:
        held.append(f"{span(follow_up, unit)} of follow-up after the last patient enters")
        if old.cutoff != new.cutoff:
            moved.append(f"the final analysis to “{describe_looks.cutoff_words(new)}”")
    elif before and after:
        share = before / old.recruitment.total
        target = f"the event target from {count(before)} to {count(after)}"
        if after > 1.01 * share * new.recruitment.total + 1:
            held.append("the wait before the final analysis")
            moved.append(f"{target}, which that wait is expected to bring")
        else:
            held.append(f"events in {percent(share, 0)} of the patients")
            moved.append(target)
    elif new.cutoff:
        held.append(f"the final analysis {describe_looks.cutoff_words(new)}")
    if old.looks != new.looks:
        moved.append("the interim looks' events" + (" in step" if moved else ""))
    return f"Held: {formats.series(held)}. Moved: {formats.series(moved)}." if moved else None


def _highlights(result: Design) -> list[Highlight]:
    study = result.solved
    row = result.row
    check = result.check
    arms = f"{count(row.patients_control)} + {count(row.patients_experimental)}"
    patients = Highlight("Patients", count(row.patients), arms)
    time = duration(row.time, study.time_unit)
    source = "simulated" if result.leads_with_simulation else "by formula"
    other = Highlight("Simulated", "…", "not checked yet")
    error = Highlight("Type I error", "…", "not checked yet")
    if check:
        other = Highlight("Simulated", percent(check.power), f"{count(check.trials)} trials")
        if result.leads_with_simulation:
            other = Highlight("By formula", percent(check.analytic_power), "large-sample")
        state = "within simulation error" if check.type_one_error > study.alpha else "simulated"
        state = "above alpha" if check.level_is_exceeded else state
        error = Highlight("Type I error", fine_percent(check.type_one_error), state)
    if len(powers := _headline_powers(result)) > 1:
        cards = [
            Highlight(c.label, percent(power), f"power, {source}") for c, power in powers.items()
        ]
        events = describe_looks.events_words(study, row.events)
        return [patients, Highlight("Duration", time, events), *cards[:2], cards[-1], error]
    detail = f"recruiting for {plain(round(row.recruitment_duration, 1))}"
    if study.has_interim_looks:
        detail = f"{formats.number(row.expected_time)} on average"
    return [
        patients,
        Highlight("Events", count(row.events), "at the final analysis"),
        Highlight("Duration", time, detail),
        Highlight("Power", percent(result.headline_power), f"{row.test}, {source}"),
        other,
        error,
    ]


def section(result: Design) -> Section:
    study, notes = result.solved, list(result.notes)
    if misses_its_target(result):
        notes.insert(0, "This size is the formula's. Size by simulation to reach the target power.")
    if held := held_and_moved(result):
        notes.append(held)
    protocol = result.goal.protocol
    parts: Parts = {"Every test": lambda: [_power_table(result)]}
    if len(protocol.hypotheses) > 1:
        parts = {
            "Claims": lambda: [alpha_flow(result), timeline(result), _power_table(result)],
            "Bounds": lambda: looks_blocks(result),
        }
    elif protocol.has_boundaries:
        parts = {"Interim looks": lambda: looks_blocks(result)} | parts
    parts[PROTOCOL_PART] = lambda: statement_blocks(result)
    title = "Sample size" if study.sizing else "The design"
    return Section(title, conclusion(result), _highlights(result), parts, notes)


def statement_blocks(result: Design) -> list[Block]:
    return [Paragraph(text) for text in statement(result)]


def _power_table(result: Design) -> Table:
    study = result.solved
    has_claims = len(study.tested) > 1
    columns = [power_column(study), Column("power", "Power by formula", percent)]
    caption = "The trial ends once every endpoint is shown, or for futility. " if has_claims else ""
    if check := result.check:
        columns += [
            Column("simulated_power", "Simulated", percent),
            Column("simulated_alpha", "Type I error", fine_percent),
        ]
        most = percent(0.5 / math.sqrt(check.trials), 2)
        caption += (
            f"From {count(check.trials)} trials under the study's own assumptions, and as many on "
            f"the edge of each test's null hypothesis. Their standard error is at most {most}."
        )
        if has_claims:
            caption += (
                " The design's type I error is the largest of these and of each endpoint's with "
                "all of alpha. As the largest of several estimates, it runs a little high."
            )
        if study.has_interim_looks:
            caption += " The type I error is that of never stopping for futility."
    columns += [
        time_column(result.study, "expected_time", "Expected duration"),
        Column("expected_patients", "Expected patients", count),
        Column("expected_events", "Expected events", count),
    ]
    title = "The chance of each claim" if has_claims else "Every test under this design"
    return Table(title, result.power, columns, caption.strip())
