"""A design's size and power, what its simulation says of them, and its protocol wording."""

import math

from trialcurve import formats
from trialcurve.formats import count, counted, duration, fine_percent, percent, plain, span
from trialcurve.planning.goal import Goal
from trialcurve.presentation import describe, describe_looks
from trialcurve.presentation.joint_statement import joint_statement
from trialcurve.presentation.sections import joint_design
from trialcurve.presentation.sections.looks import looks_blocks
from trialcurve.presentation.sections.shared import TEST, time_column
from trialcurve.presentation.statement import ACROSS, statement
from trialcurve.report.content import Block, Column, Highlight, Paragraph, Parts, Section, Table
from trialcurve.sizing.design import Design
from trialcurve.study.study import Study, required

PROTOCOL_PART = "Protocol wording"
_AIMS = {
    "superiority": "",
    "non_inferiority": " to show non-inferiority",
    "superiority_by_margin": " to beat the margin",
}


def conclusion(result: Design) -> str:
    if result.solved.is_joint:
        return joint_design.conclusion(result)
    study, row, check = result.solved, result.design.iloc[0], result.check
    goal = Goal(study)
    is_simulated = check is not None and result.leads_with_simulation
    trials = f"{count(check.trials)} simulated trials" if check else ""
    text = (
        f"{counted(row['patients'], 'patient', 'patients')} and "
        f"{describe_looks.events_words(study, row['events'])} give {row['test']} "
        f"{percent(result.headline_power)} power{_AIMS[goal.test.objective(study).aim]}"
        f"{ACROSS[goal.settings.across]}{f' in {trials}' if is_simulated else ''}, at "
        f"{describe.moment(study, row['time'])}."
    )
    if check is None:
        return f"{text} This is by formula, not yet checked by simulation."
    if check.power_is_off:
        text += f" The formula's {percent(check.analytic_power)} does not hold for this design."
    elif not is_simulated:
        text += f" In {trials} it is {percent(check.power)}, which agrees."
    if not check.level_is_exceeded:
        return text
    return (
        f"{row['test']} does not hold its level: its simulated type I error is "
        f"{fine_percent(check.type_one_error)}, against an alpha of "
        f"{formats.plain_percent(study.alpha)}. {text}"
    )


def misses_its_target(result: Design) -> bool:
    """Whether the formula sized it, and simulation shows that to be wrong."""
    solve = result.study.solve
    return bool(solve and solve.method == "analytic" and result.check and result.check.power_is_off)


def _pace(study: Study) -> str:
    recruitment = required(study.recruitment, "recruitment")
    return formats.number(recruitment.total / recruitment.end)


def held_and_moved(result: Design) -> str | None:
    """What solving kept of the study as entered, and what it changed."""
    old, new, unit = result.study, result.solved, result.study.time_unit
    if old.solve is None or result.is_applied or not (old.recruitment and new.recruitment):
        return None
    held, moved = [], []
    if old.recruitment.total != new.recruitment.total:
        moved.append(
            f"patients from {count(old.recruitment.total)} to {count(new.recruitment.total)}"
        )
    if old.solve.unknown in ("events", "time"):
        held.append(f"the {count(new.recruitment.total)} patients and their recruitment")
    elif old.solve.unknown == "recruitment_duration":
        held.append("the pace of recruitment")
        ends = (formats.number(each.end) for each in (old.recruitment, new.recruitment))
        moved.append("its length from {} to {} {}".format(*ends, unit))
    elif new.recruitment.end > 0:
        held.append(f"recruitment over {span(new.recruitment.end, unit)}")
        moved.append(f"its mean pace from {_pace(old)} to {_pace(new)} a {unit[:-1]}")
    before, after = old.cutoff and old.cutoff.events, new.cutoff and new.cutoff.events
    if old.solve.unknown in ("events", "time"):
        if old.cutoff and old.cutoff != new.cutoff:
            words = describe_looks.cutoff_words
            moved.append(f"the final analysis from “{words(old)}” to “{words(new)}”")
    elif before and after:
        held.append(f"events in {percent(before / old.recruitment.total, 0)} of the patients")
        moved.append(f"the event target from {count(before)} to {count(after)}")
    elif new.cutoff:
        held.append(f"the final analysis {describe_looks.cutoff_words(new)}")
    if old.looks != new.looks:
        moved.append("the interim looks' events" + (" in step" if moved else ""))
    return f"Held: {formats.series(held)}. Moved: {formats.series(moved)}." if moved else None


def _highlights(result: Design) -> list[Highlight]:
    study, row, check = result.solved, result.design.iloc[0], result.check
    arms = f"{count(row['patients_control'])} + {count(row['patients_experimental'])}"
    detail = f"recruiting for {plain(round(row['recruitment_duration'], 1))}"
    if study.has_interim_looks:
        detail = f"{formats.number(row['expected_time'])} on average"
    source = "simulated" if result.leads_with_simulation else "by formula"
    other, error = Highlight("Simulated", "…", "not checked yet"), Highlight("Type I error", "…")
    if check:
        other = Highlight("Simulated", percent(check.power), f"{count(check.trials)} trials")
        if result.leads_with_simulation:
            other = Highlight("By formula", percent(check.analytic_power), "large-sample")
        state = "above alpha" if check.level_is_exceeded else "simulated"
        error = Highlight("Type I error", fine_percent(check.type_one_error), state)
    return [
        Highlight("Patients", count(row["patients"]), arms),
        Highlight("Events", count(row["events"]), "at the final analysis"),
        Highlight("Duration", duration(row["time"], study.time_unit), detail),
        Highlight("Power", percent(result.headline_power), f"{row['test']}, {source}"),
        other,
        error,
    ]


def section(result: Design) -> Section:
    study, notes = result.solved, list(result.notes)
    if misses_its_target(result):
        notes.insert(0, "This size is the formula's. Size by simulation to reach the target power.")
    if held := held_and_moved(result):
        notes.append(held)
    parts: Parts = {"Every test": lambda: [_power_table(result)]}
    if study.has_interim_looks:
        parts = {"Interim looks": lambda: looks_blocks(result)} | parts
    if study.is_joint:
        parts = joint_design.parts(result)
    highlights = (joint_design.highlights if study.is_joint else _highlights)(result)
    parts[PROTOCOL_PART] = lambda: statement_blocks(result)
    title = "Sample size" if study.solve else "The design as it stands"
    return Section(title, conclusion(result), highlights, parts, notes)


def statement_blocks(result: Design) -> list[Block]:
    return [
        Paragraph(text)
        for text in (joint_statement if result.solved.is_joint else statement)(result)
    ]


def _power_table(result: Design) -> Table:
    columns, caption = [TEST, Column("power", "Power by formula", percent)], ""
    if check := result.check:
        columns += [
            Column("simulated_power", "Simulated", percent),
            Column("simulated_alpha", "Type I error", fine_percent),
        ]
        most = percent(0.5 / math.sqrt(check.trials), 2)
        caption = (
            f"From {count(check.trials)} trials under the study's own assumptions, and as many on "
            f"the edge of each test's null hypothesis. Their standard error is at most {most}."
        )
        if result.solved.has_interim_looks:
            caption += " The type I error is that of never stopping for futility."
    columns += [
        time_column(result.study, "expected_time", "Expected duration"),
        Column("expected_patients", "Expected patients", count),
        Column("expected_events", "Expected events", count),
    ]
    return Table("Every test under this design", result.power, columns, caption)
