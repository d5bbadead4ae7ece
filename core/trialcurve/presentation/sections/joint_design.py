"""A joint design's power for each claim, and what its simulation says of that."""

from trialcurve import formats
from trialcurve.formats import count, counted, duration, fine_percent, percent
from trialcurve.model.endpoints import LABELS
from trialcurve.planning.goal import Goal
from trialcurve.presentation import describe
from trialcurve.presentation.describe_looks import events_words
from trialcurve.presentation.joint_statement import powers_words
from trialcurve.presentation.sections.endpoint_looks import looks_blocks, plan_figures
from trialcurve.presentation.sections.shared import power_column
from trialcurve.presentation.statement import ACROSS
from trialcurve.report.content import Block, Column, Highlight, Parts, Table
from trialcurve.sizing.design import Design


def _headline_powers(result: Design) -> dict[str, float]:
    """By claim. "Either" is left to the table, unless the design is sized for it."""
    column = "simulated_power" if result.leads_with_simulation else "power"
    powers = zip(result.solved.claims, result.power[column], strict=True)
    return {k: v for k, v in powers if k != "either" or Goal(result.solved).claim == k}


def conclusion(result: Design) -> str:
    study, row, check = result.solved, result.design.iloc[0], result.check
    goal, powers = Goal(study), _headline_powers(result)
    trials = f"{count(check.trials)} simulated trials" if check else ""
    text = (
        f"{counted(row['patients'], 'patient', 'patients')} give "
        f"{powers_words(tuple(powers), list(powers.values()), ' power')}"
        f"{f' in {trials}' if result.leads_with_simulation else ''}. The final analysis is at "
        f"{describe.moment(study, row['time'])}, with {events_words(study, row['events'])}."
    )
    if across := ACROSS[goal.settings.across]:
        text += f" The power {goal.words} is {percent(result.headline_power)}{across}."
    if check is None:
        return f"{text} This is by formula, not yet checked by simulation."
    if check.power_is_off or result.power["power_is_off"].any():
        text += " The formula does not hold for this design."
    elif not result.leads_with_simulation:
        text += f" {trials} agree."
    if not check.level_is_exceeded:
        return text
    return (
        "The design does not hold its level: its simulated type I error is "
        f"{fine_percent(check.type_one_error)}, against an alpha of "
        f"{formats.plain_percent(study.alpha)}. {text}"
    )


def highlights(result: Design) -> list[Highlight]:
    study, row, check = result.solved, result.design.iloc[0], result.check
    arms = f"{count(row['patients_control'])} + {count(row['patients_experimental'])}"
    source = "simulated" if result.leads_with_simulation else "by formula"
    error = Highlight("Type I error", "…", "not checked yet")
    if check:
        state = "above alpha" if check.level_is_exceeded else "within simulation error"
        state = "at worst" if check.type_one_error <= study.alpha else state
        error = Highlight("Type I error", fine_percent(check.type_one_error), state)
    powers = list(_headline_powers(result).items())
    return [
        Highlight("Patients", count(row["patients"]), arms),
        Highlight(
            "Duration", duration(row["time"], study.time_unit), events_words(study, row["events"])
        ),
        *(
            Highlight(LABELS[claim], percent(power), f"power, {source}")
            for claim, power in [*powers[:2], *powers[2:][-1:]]
        ),
        error,
    ]


def _claims_table(result: Design) -> Table:
    study, row = result.solved, result.design.iloc[0]
    columns = [power_column(study), Column("power", "Power by formula", percent)]
    caption = (
        f"On average the trial lasts {duration(row['expected_time'], study.time_unit)}: it ends "
        "once every endpoint is shown, or for futility."
    )
    if check := result.check:
        columns += [
            Column("simulated_power", "Simulated", percent),
            Column("simulated_alpha", "With no effect on either", fine_percent),
        ]
        caption += (
            f" From {count(check.trials)} trials each. The type I error above is the largest of "
            "these and of each endpoint's with all of alpha, without stops for futility. As the "
            "largest of several estimates, it runs a little high."
        )
    return Table("The chance of each claim", result.power, columns, caption)


def parts(result: Design) -> Parts:
    study, looks = result.solved, result.endpoint_looks
    assert looks is not None

    def claims() -> list[Block]:
        return [*plan_figures(study, looks), _claims_table(result)]

    return {"Claims": claims, "Bounds": lambda: looks_blocks(study, looks, "Boundary table")}
