"""The decision at the latest look, the path so far, and what lies ahead."""

from typing import Any

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.formats import count, counted, number, p_value, percent, thousandths
from trialcurve.methods.survival_test import SurvivalTest
from trialcurve.monitoring.inference import LARGEST_REPEATED_P
from trialcurve.monitoring.monitor import Monitored
from trialcurve.presentation import describe
from trialcurve.presentation.sections.looks import (
    FUTILITY,
    SUCCESS,
    alpha_spent,
    bound_lines,
    by_look,
)
from trialcurve.presentation.sections.shared import TEST, calendar_columns
from trialcurve.presentation.verdicts import claim_words, evidence_words, z_pair
from trialcurve.report.content import Block, Column, Highlight, Paragraph, Parts, Section, Table
from trialcurve.report.figure import Axis, Figure, Guide, Series, colour_of
from trialcurve.study.study import Study

TITLE = "Monitoring (unblinded)"
_DECISIONS = {
    "continue": "Continue",
    "efficacy": "Stop for success",
    "futility": "Stop for futility",
    "no_rejection": "No success",
}
EFFECTS = {"planned": "Planned effect", "trend": "Trend so far", "none": "No further effect"}


def _own(result: Monitored, table: pd.DataFrame) -> pd.DataFrame:
    return table[table["test"] == result.study.tests[0].id]


def _next_words(result: Monitored) -> str:
    """When the next look is due, as a sentence."""
    row, study = result.next_looks.iloc[0], result.study
    name = "final analysis" if len(result.next_looks) == 1 else "next look"
    when = (
        "" if formats.is_missing(row["time"]) else f", around {describe.moment(study, row['time'])}"
    )
    return f"The {name} is expected at {counted(row['events'], 'event', 'events')}{when}."


def _is_on_the_ratio(row: Any) -> bool:
    return not formats.is_missing(row["futility_hr"]) and not formats.is_missing(row["hr"])


def _has_futility(row: Any) -> bool:
    return _is_on_the_ratio(row) or not formats.is_missing(row["futility_z"])


def futility_words(row: Any) -> str:
    at = f"futility bound at {counted(row['events'], 'event', 'events')}"
    if _is_on_the_ratio(row):
        return "the hazard ratio is {} and the {at} is {}".format(
            *z_pair(row["hr"], row["futility_hr"]), at=at
        )
    return "z is {} and the {at} is {}".format(*z_pair(row["z"], row["futility_z"]), at=at)


def _conclusion(result: Monitored) -> str:
    study, verdict, test = result.study, result.verdict, result.study.tests[0].id
    if result.looks.empty:
        return f"No look is recorded yet. {_next_words(result)}"
    row = _own(result, result.looks).iloc[-1]
    opening = _DECISIONS[row["decision"]]
    if row["decision"] == "futility":
        return f"{opening}: {futility_words(row)}. The rule is non-binding."
    if verdict is None:
        text = (
            f"{opening}: {test} cannot be computed at {counted(row['events'], 'event', 'events')}."
        )
        return text if result.has_ended else f"{text} {_next_words(result)}"
    if not result.has_ended and formats.is_missing(row["z_bound"]) and _has_futility(row):
        only = "This look cannot stop for success."
        return f"{opening}: {futility_words(row)}. {only} {_next_words(result)}"
    if not result.has_ended:
        return f"{opening}: {evidence_words(verdict)}. {_next_words(result)}"
    control, experimental = result._patients.arm_names if result._patients else study.arm_names
    shows = "shows" if verdict.rejected else "does not show"
    if verdict.rejected and result.is_final:
        opening = "Success"
    return (
        f"{opening}: {evidence_words(verdict)}. {study.tests[0].subject} {shows} that "
        f"{experimental} {claim_words(verdict.objective, control)}."
    )


def _scale(study: Study, test: SurvivalTest) -> tuple[str, float] | None:
    """The name of a test's estimate, and the factor by which it is shown."""
    if test.tracks_hazard_ratio:
        return "Hazard ratio" if test.estimand(study.time_unit) else "Hazard ratio from z", 1.0
    estimand = test.estimand(study.time_unit)
    return (f"Difference ({estimand.unit})", estimand.factor) if estimand else None


def _repeated_p(value: float) -> str:
    return f">{LARGEST_REPEATED_P:g}" if value >= LARGEST_REPEATED_P else p_value(value)


def _highlights(result: Monitored) -> list[Highlight]:
    if result.looks.empty:
        return []
    study, row = result.study, _own(result, result.looks).iloc[-1]
    bound = (
        "no bound for success"
        if formats.is_missing(row["z_bound"])
        else f"bound {formats.fixed(row['z_bound'])}"
    )
    shown = [Highlight(f"z at look {row['look']}", formats.fixed(row["z"]), bound)]
    values, kind = (row["estimate"], row["repeated_lower"], row["repeated_upper"]), "repeated"
    if len(ended := _own(result, result.inference)):
        final = ended.iloc[0]
        values, kind = (final["estimate"], final["lower"], final["upper"]), "median-unbiased"
        shown.append(Highlight("Stagewise p", p_value(final["p"]), "one-sided"))
    elif not formats.is_missing(row["repeated_p"]):
        shown.append(Highlight("Repeated p", _repeated_p(row["repeated_p"]), "one-sided"))
    if (scale := _scale(study, study.tests[0])) and not formats.is_missing(values[0]):
        estimate, lower, upper = (number(scale[1] * value) for value in values)
        interval = "" if formats.is_missing(values[1]) else f"{kind}; {lower} to {upper}"
        shown.append(Highlight(scale[0], estimate, interval))
    chances = _own(result, result.conditional_power)
    return shown + [
        Highlight("Chance of success", percent(each.power), EFFECTS[each.effect].lower())
        for each in chances[chances["effect"] != "none"].itertuples()
    ]


def _path(result: Monitored) -> Figure:
    own, ahead = _own(result, result.looks), result.next_looks
    columns = ["events", "z_bound"]
    bounds = pd.concat([own[columns], ahead[columns]] if len(ahead) else [own[columns]])
    seen = own[own["z"].notna()]
    series = bound_lines(bounds["events"], bounds["z_bound"], SUCCESS, "Bound for success")
    series += bound_lines(own["events"], own["futility_z"], FUTILITY, "Bound for futility")
    series += [
        Series("line", [0, *seen["events"]], [0, *seen["z"]], colour_of(4), "The trial's z"),
        Series("rings", seen["events"], seen["z"], colour_of(4)),
    ]
    values = np.array([0, 2, *seen["z"], *bounds["z_bound"].clip(upper=6), *own["futility_z"]])
    return Figure(
        f"The path of {result.study.tests[0].id} against its bounds",
        "Bounds still to come assume that those looks have their planned events."
        if len(ahead)
        else "Each bound is for the events that its look had.",
        Axis("Events", (0, 1.06 * bounds["events"].max())),
        Axis("z", (np.nanmin(values) - 0.3, np.nanmax(values) + 0.4)),
        series,
        [Guide("y", 0)],
        wide=True,
        height=270,
    )


def _looks_table(result: Monitored, test: SurvivalTest) -> Table:
    study, rows = result.study, result.looks[result.looks["test"] == test.id]
    name, factor = _scale(study, test) or ("", 1.0)
    level = formats.plain_percent(1 - 2 * study.alpha)

    def scaled(value: float) -> str:
        return number(factor * value)

    columns = [
        Column("decision", "Decision", (_DECISIONS | {"efficacy": "Success"}).__getitem__),
        *calendar_columns(study, formats.date),
        Column("events", "Events", count),
        Column("z", "z", thousandths),
        Column("z_bound", "Bound for success", thousandths),
        Column("cumulative_alpha", "Alpha spent", alpha_spent),
        Column("futility_z", "Futile if z is below", thousandths),
        Column("futility_hr", "Futile if the hazard ratio is above", thousandths),
        Column("nominal_p", "Nominal p, one-sided", p_value),
        Column("repeated_p", "Repeated p, one-sided", _repeated_p),
        Column("estimate", name, scaled),
        Column("repeated_lower", f"Repeated {level} interval from", scaled),
        Column("repeated_upper", f"Repeated {level} interval to", scaled),
        Column("hr", "Cox estimate of the hazard ratio"),
    ]
    caption = "A repeated interval holds at every look at once."
    if not name:
        caption = "This test's z measures no hazard ratio or difference, so it has no estimate."
    elif test.tracks_hazard_ratio and not test.estimand(study.time_unit):
        caption += " Its hazard ratio is from z, by Schoenfeld's approximation."
    elif rows["estimate"].isna().all():
        caption = "An estimate needs the variance at each look."
    final = (
        len(result.recorded.monitoring.looks)
        if result.is_final and result.recorded.monitoring
        else None
    )
    return by_look(f"Looks so far: {test.id}", rows, columns, final, caption)


def _ahead_blocks(result: Monitored) -> list[Block]:
    study = result.study
    columns = [Column("look", "Look", count), Column("events", "Events", count)]
    columns += [*calendar_columns(study), Column("z_bound", "Expected bound", thousandths)]
    caption = (
        "Times follow the planned pace of events. Event prediction forecasts them from the data."
    )
    if result.next_looks["time"].isna().all():
        caption = "Times need the study's arms and recruitment."
    shown = [column for column in columns if result.next_looks[column.name].notna().any()]
    blocks: list[Block] = [Table("Looks to come", result.next_looks, shown, caption)]
    chances = result.conditional_power
    if len(chances):
        wide = chances.pivot(index="test", columns="effect", values="power")
        wide = wide.loc[list(dict.fromkeys(chances["test"]))].reset_index()
        labels = EFFECTS
        if any(
            t.objective(study).aim != "superiority"
            for t in study.tests
            if t.id in set(wide["test"])
        ):
            labels = EFFECTS | {"none": "At each test's margin"}
        effects = [Column(key, label, percent) for key, label in labels.items() if key in wide]
        caption = "The chance of crossing a later bound for success, without stopping for futility."
        blocks.append(Table("Conditional power", wide, [TEST, *effects], caption))
    if len(result.looks) and _own(result, chances).empty:
        blocks.append(
            Paragraph(
                f"The conditional power of {study.tests[0].id} needs the arms and recruitment, and "
                "each of its statistics at the latest look."
            )
        )
    return blocks


def _inference_blocks(result: Monitored) -> list[Block]:
    study, sentences = result.study, []
    level = formats.plain_percent(1 - 2 * study.alpha)
    for row in result.inference.to_dict("records"):
        test = next(test for test in study.tests if test.id == row["test"])
        if formats.is_missing(row["p"]):
            sentences.append(f"{test.id} cannot be computed at the last look.")
            continue
        text = f"{test.id} at look {row['look']}: stagewise one-sided {formats.p_phrase(row['p'])}."
        scale = _scale(study, test)
        if scale is None:
            text += " Its z measures no hazard ratio or difference, so it has no estimate."
        elif not formats.is_missing(row["estimate"]):
            estimate, lower, upper = (
                number(scale[1] * row[k]) for k in ("estimate", "lower", "upper")
            )
            text += (
                f" {scale[0]}, median-unbiased: {estimate} ({level} interval {lower} to {upper})."
            )
        sentences.append(text)
    opening = [] if result.has_ended else ["These hold if the trial stops here."]
    columns = [
        TEST,
        Column("p", "Stagewise p", p_value),
        *(Column(k, k.capitalize()) for k in ("estimate", "lower", "upper")),
    ]
    table = Table("Inference after the trial", result.inference, columns, bulky=True)
    return [*map(Paragraph, [*opening, *sentences]), table]


def section(result: Monitored) -> Section:
    first, *others = result.study.tests
    recorded = [test for test in others if (result.looks["test"] == test.id).any()]
    parts: Parts = {}
    if len(result.looks):
        parts["Looks so far"] = lambda: [_path(result), _looks_table(result, first)]
    if len(result.inference):
        parts["Final inference"] = lambda: _inference_blocks(result)
    if len(result.next_looks):
        parts["Ahead"] = lambda: _ahead_blocks(result)
    if recorded:
        note = Paragraph(f"{first.id} decides. Each of these is judged as if it did.")
        parts["Other tests"] = lambda: [note, *(_looks_table(result, test) for test in recorded)]
    return Section(TITLE, _conclusion(result), _highlights(result), parts, result.notes)
