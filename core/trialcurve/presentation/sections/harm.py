"""Thresholds that rule out harm to survival, with their protocol wording."""

from trialcurve import formats
from trialcurve.formats import count, counted, percent, plain, plain_percent, thousandths
from trialcurve.monitoring.observed_harm import ObservedHarm, ObservedRow
from trialcurve.planning.harm import RuledOutHarm
from trialcurve.presentation import describe
from trialcurve.presentation.describe_endpoints import switching_words
from trialcurve.presentation.sections.shared import Panels, marked_line
from trialcurve.presentation.sections.tables import by_look, calendar_columns, time_column
from trialcurve.presentation.verdicts import z_pair
from trialcurve.report.content import Block, Column, Highlight, Paragraph, Parts, Section, Table
from trialcurve.report.figure import GREY, Axis, Guide, Series, colour_of, share_axis
from trialcurve.study.study import Study, required


def _truths(result: RuledOutHarm) -> dict[str, str]:
    """What each chance of passing assumes, by its column."""
    settings = required(result.study.harm, "harm")
    names = {
        "pass_study": "Study's curves",
        "pass_without_switching": "Without switching",
        "pass_early_harm": "With early harm",
        "pass_plausible": f"Hazard ratio {plain(settings.plausible)}",
        "pass_no_effect": "No effect",
        "false_positive": f"Harm of {plain(settings.margin)}",
    }
    return {key: name for key, name in names.items() if key in result.thresholds}


def _when(study: Study, time: float) -> str:
    return "" if formats.is_missing(time) else f", expected at {describe.moment(study, time)}"


def _conclusion(result: RuledOutHarm) -> str:
    study, last = result.study, result.thresholds.iloc[-1]
    text = (
        f"A hazard ratio for death of {plain(required(study.harm, 'harm').margin)} is ruled out by "
        f"an estimate under {thousandths(last['hr_threshold'])} at "
        f"{counted(last['deaths'], 'death')}{_when(study, last['time'])}."
    )
    if "pass_study" not in last:
        return text
    text += f" With the study's curves, {percent(last['pass_study'])} of trials pass that"
    if len(result.thresholds) == 1:
        return f"{text}."
    return f"{text}, and {percent(result.overall['pass_study'][0])} pass every look."


def protocol_wording(result: RuledOutHarm) -> list[str]:
    study, settings = result.study, required(result.study.harm, "harm")
    *interim, last = result.thresholds.to_dict("records")
    texts = [
        "Overall survival is monitored to rule out a hazard ratio of "
        f"{plain(settings.margin)} or more, by the Cox estimate in all randomised patients."
    ]
    if interim:
        each = [
            f"{thousandths(row['hr_threshold'])} at {counted(row['deaths'], 'death')} "
            f"(false-positive rate {percent(row['false_positive'])}{_when(study, row['time'])})"
            for row in interim
        ]
        texts.append(
            f"At interim looks the estimate should be under {formats.series(each)}. With a true "
            f"hazard ratio of {plain(settings.plausible)}, each is passed with a chance of "
            f"{plain_percent(settings.interim_power)}."
        )
    texts.append(
        f"At the last look, at {counted(last['deaths'], 'death')}"
        f"{_when(study, last['time'])}, the estimate must be under "
        f"{thousandths(last['hr_threshold'])}. That has a one-sided false-positive rate of "
        f"{plain_percent(settings.false_positive)}, and is passed with a chance of "
        f"{percent(last['pass_plausible'])} if the hazard ratio is {plain(settings.plausible)}."
    )
    if "pass_study" in last:
        chance = f"Under the assumed curves the chance is {percent(last['pass_study'])}."
        texts.append(f"{switching_words(study)} {chance}".strip())
    if settings.early and "pass_early_harm" in last:
        texts[-1] += (
            f" If the hazard ratio were {plain(settings.early.hazard_ratio)} for the first "
            f"{formats.span(settings.early.until, study.time_unit)}, it would be "
            f"{percent(last['pass_early_harm'])}."
        )
    return texts


def _blocks(result: RuledOutHarm, observed: ObservedRow | None = None) -> list[Block]:
    study, table, truths = result.study, result.thresholds, _truths(result)
    deaths, margin = table["deaths"], required(study.harm, "harm").margin
    most_deaths = max(deaths.max(), observed.deaths if observed else 0)
    panels = Panels(Axis("Deaths", (0, 1.08 * most_deaths)), height=280)
    ratios = marked_line(deaths, table["hr_threshold"], colour_of(1), "Threshold")
    ratios += marked_line(deaths, table["hr_study"], colour_of(0), "Expected estimate")
    if observed:
        ratios.append(Series("rings", [observed.deaths], [observed.estimate], colour_of(4), "Data"))
    colours = {key: colour_of(2 + place) for place, key in enumerate(truths)}
    colours |= {"pass_study": colour_of(0), "pass_no_effect": GREY, "false_positive": colour_of(1)}
    chances = [
        line
        for key, name in truths.items()
        for line in marked_line(deaths, table[key], colours[key], name)
    ]
    columns = [
        Column("deaths", "Deaths", count),
        *calendar_columns(study),
        time_column(study, "time_from_last_look", "Now expected"),
        Column("hr_threshold", "Passes if the hazard ratio is under", thousandths),
        Column("false_positive", "False-positive rate", percent),
        Column("hr_study", "Expected estimate", thousandths),
        *(
            Column(key, f"Chance of passing: {formats.lower_first(name)}", percent)
            for key, name in truths.items()
            if key != "false_positive"
        ),
    ]

    caption = "Each chance is of that look alone. These looks spend none of the study's alpha."
    return [
        panels.ratios(
            "Thresholds for the hazard ratio of death",
            "A look is passed if the estimate is under its threshold.",
            ratios,
            Guide("y", margin, "harm to rule out"),
            Guide("y", 1),
        ),
        panels.plot(
            "Chance of passing each look", "By what is true.", share_axis("Passes"), chances
        ),
        by_look("Thresholds that rule out harm", table, columns, len(table), caption),
    ]


def section(result: RuledOutHarm) -> Section:
    last, truths = result.thresholds.iloc[-1], _truths(result)
    highlights = [
        Highlight(
            "Last threshold", thousandths(last["hr_threshold"]), f"{count(last['deaths'])} deaths"
        ),
        *(
            Highlight(name, percent(last[key]), "pass the last look")
            for key, name in truths.items()
        ),
    ]
    parts: Parts = {
        "Thresholds": lambda: _blocks(result),
        "Wording for the protocol": lambda: list(map(Paragraph, protocol_wording(result))),
    }
    return Section("Ruling out harm", _conclusion(result), highlights[:5], parts, result.notes)


def _observed_words(result: ObservedHarm) -> str:
    row = result.row
    settings = required(result.study.harm, "harm")
    control, experimental = result.arm_names
    estimate, threshold = z_pair(row.estimate, row.hr_threshold)
    evidence = (
        f"at {counted(row.deaths, 'death')} the hazard ratio of {experimental} to {control} is "
        f"{estimate}, and the threshold is {threshold}"
    )
    if row.look < len(settings.deaths):
        if row.passed:
            return f"Look {row.look} is passed: {evidence}. Only the last look can rule out harm."
        return f"Look {row.look} is not passed: {evidence}. Harm remains a concern."
    finding = "ruled out" if row.passed else "not ruled out"
    return f"A hazard ratio for death of {plain(settings.margin)} is {finding}: {evidence}."


def observed_section(result: ObservedHarm) -> Section:
    row = result.row
    highlights = [
        Highlight(f"Look {row.look}", "Passed" if row.passed else "Not passed"),
        Highlight(
            "Hazard ratio", thousandths(row.estimate), f"from {counted(row.deaths, 'death')}"
        ),
        Highlight("Threshold", thousandths(row.hr_threshold), "passes if under it"),
        Highlight("Harm to rule out", plain(required(result.study.harm, "harm").margin)),
    ]
    columns = [
        Column("look", "Look", count),
        Column("deaths", "Deaths", count),
        Column("estimate", "Cox estimate of the hazard ratio", thousandths),
        Column("hr_threshold", "Passes if it is under", thousandths),
        Column("passed", "Passed", formats.yes_no),
    ]
    table = Table("The data against its threshold", result.observed, columns)
    parts: Parts = {"Thresholds": lambda: [table, *_blocks(result, row)]}
    title = "Harm in the data (unblinded)"
    return Section(
        title, _observed_words(result), highlights, parts, result.notes, is_unblinded=True
    )
