"""The decisions on both endpoints at the latest look, and what lies ahead."""

from typing import Any

import pandas as pd

from trialcurve import formats
from trialcurve.formats import count, percent, plain, thousandths
from trialcurve.model.endpoints import LABELS, other_than
from trialcurve.model.looks import EndpointName
from trialcurve.monitoring.passing import MonitoredEndpoints
from trialcurve.presentation import describe
from trialcurve.presentation.describe_looks import rule_words
from trialcurve.presentation.sections.looks import FUTILITY, SUCCESS, bound_lines, by_look
from trialcurve.presentation.sections.monitor import EFFECTS, TITLE, futility_words
from trialcurve.presentation.sections.shared import calendar_columns
from trialcurve.presentation.verdicts import z_pair
from trialcurve.report.content import Block, Column, Highlight, Parts, Section, Table
from trialcurve.report.figure import Axis, Figure, Guide, Series, colour_of
from trialcurve.study.endpoints import cut_rules

_DECISIONS = {
    "continue": "Continue",
    "efficacy": "Shown",
    "futility": "Futile",
    "no_rejection": "Not shown",
}
_STATUS = {
    "shown": "Shown",
    "open": "Open",
    "waiting": "Waiting",
    "not_shown": "Not shown",
    "unknown": "Not known",
}
_ENDPOINT = Column("endpoint", "Endpoint", LABELS.__getitem__)


def _own(table: pd.DataFrame, name: str) -> pd.DataFrame:
    return table[table["endpoint"] == name]


def _evidence(row: Any, has_passed_alpha: bool) -> str:
    if formats.is_missing(row["z"]):
        return "its test cannot be computed"
    if not row["alpha"]:
        return f"it has no alpha until {LABELS[other_than(row['endpoint'])]} is shown"
    if formats.is_missing(row["z_bound"]):
        return f"look {row['look']} has no bound for success"
    text = "z is {} and its bound is {}".format(*z_pair(row["z"], row["z_bound"]))
    if has_passed_alpha:
        return f"{text}, with the alpha of {LABELS[other_than(row['endpoint'])]}"
    return text


def endpoint_sentence(result: MonitoredEndpoints, name: EndpointName) -> str:
    study, rows, label = result.study, _own(result.looks, name), LABELS[name]
    claim = result.claims.set_index("claim").loc[name]
    if rows.empty:
        return f"{label} has no test on record."
    row = rows.iloc[-1]
    evidence = _evidence(row, row["alpha"] > study.alpha * study.tested[name].alpha_share)
    if claim["status"] == "shown":
        aim = result.verdicts[name].objective
        kind = {"superiority": "A benefit", "non_inferiority": "Non-inferiority"}
        subject = kind.get(aim.aim, "A benefit beyond the margin")
        return f"{subject} in {label} is shown at look {claim['look']:.0f}: {evidence}."
    if claim["status"] == "waiting":
        return (
            f"{label} is not shown, but will be if {LABELS[other_than(name)]} is: z is "
            "{} and its bound with all of alpha is {}.".format(
                *z_pair(row["z"], row["z_bound_recycled"])
            )
        )
    if claim["status"] == "unknown":
        other = LABELS[other_than(name)]
        return (
            f"{label} is shown only if {other} was at an earlier look: z is "
            "{} and its bound with all of alpha is {}.".format(
                *z_pair(row["z"], row["z_bound_recycled"])
            )
        )
    if row["decision"] == "futility":
        return f"For {label}, {futility_words(row)}."
    return f"{label} is not shown{' yet' if claim['status'] == 'open' else ''}: {evidence}."


def _next_words(result: MonitoredEndpoints) -> str:
    study, ahead = result.study, result.next_looks
    if ahead.empty or study.cutoff is None:
        return ""
    rows = ahead[ahead["look"] == ahead["look"].min()]
    rule = cut_rules(study)[min(rows["look"].iloc[0], study.look_count) - 1]
    words = rule_words(study, rule, getattr(rule, "event_fraction", None))
    time = rows["time"].iloc[0]
    when = "" if formats.is_missing(time) else f", around {describe.moment(study, time)}"
    name = "final analysis" if rows["look"].iloc[0] >= study.look_count else "next look"
    return f"The {name} takes place {words}{when}."


def verdict_words(result: MonitoredEndpoints) -> str:
    return " ".join(endpoint_sentence(result, name) for name in result.study.tested)


def _conclusion(result: MonitoredEndpoints) -> str:
    if result.looks.empty:
        return f"No look is recorded yet. {_next_words(result)}".strip()
    if result.decision == "continue":
        return f"Continue. {verdict_words(result)} {_next_words(result)}".strip()
    if result.decision == "futility":
        return f"Stop for futility. {verdict_words(result)} The rule is non-binding."
    return f"Testing has ended. {verdict_words(result)}"


def highlights(result: MonitoredEndpoints) -> list[Highlight]:
    shown = []
    for claim in result.claims.itertuples():
        if (rows := _own(result.looks, claim.claim)).empty:
            continue
        row, label = rows.iloc[-1], LABELS[claim.claim]
        bound = "no bound" if formats.is_missing(row["z_bound"]) else formats.fixed(row["z_bound"])
        detail = f"z {formats.fixed(row['z'])} against {bound}"
        shown.append(Highlight(label, _STATUS[claim.status], detail))
        if not formats.is_missing(row["hr"]):
            detail = f"at look {row['look']}"
            shown.append(Highlight(f"{label} hazard ratio", formats.fixed(row["hr"]), detail))
    return shown


def _path(result: MonitoredEndpoints, name: EndpointName) -> Figure:
    rows, share = _own(result.looks, name), result.study.tested[name].alpha_share
    events, seen = rows["events"], rows[rows["z"].notna()]
    series = bound_lines(events, rows["z_bound_own"], SUCCESS, "Bound")
    if share < 1:
        series += bound_lines(events, rows["z_bound_recycled"], colour_of(3), "With all of alpha")
    series += bound_lines(events, rows["futility_z"], FUTILITY, "Futility")
    series += [
        Series("line", [0, *seen["events"]], [0, *seen["z"]], colour_of(4), "z"),
        Series("rings", seen["events"], seen["z"], colour_of(4)),
    ]
    return Figure(
        f"{LABELS[name]} against its bounds",
        "Each bound is for the events that its look had.",
        Axis("Deaths" if name == "os" else "PFS events", (0, 1.08 * events.max())),
        Axis("z"),
        series,
        [Guide("y", 0)],
    )


def _table(result: MonitoredEndpoints, name: EndpointName) -> Table:
    study, rows = result.study, _own(result.looks, name)
    share, test = study.tested[name].alpha_share, study.test_of(name)
    recycled = Column("z_bound_recycled", f"Bound at α = {plain(study.alpha)}", thousandths)
    columns = [
        Column("decision", "Decision", _DECISIONS.__getitem__),
        *calendar_columns(study, formats.date),
        Column("events", "Events", count),
        Column("z", "z", thousandths),
        Column("nominal_p", "Nominal p, one-sided", formats.p_value),
        Column("alpha", "Alpha that it has", plain),
        Column("z_bound_own", f"Bound at α = {plain(share * study.alpha)}", thousandths),
        *([recycled] if share < 1 else []),
        Column("futility_z", "Futile if z is below", thousandths),
        Column("futility_hr", "Futile if the hazard ratio is above", thousandths),
        Column("hr", "Cox estimate of the hazard ratio"),
        Column("estimate", "Hazard ratio from z" if test.tracks_hazard_ratio else "Difference"),
        Column("repeated_lower", "Repeated interval from"),
        Column("repeated_upper", "Repeated interval to"),
    ]
    caption = (
        "An interval is at the alpha that the endpoint has, and holds at all of its looks. It is "
        "not adjusted for the other endpoint."
    )
    return by_look(f"Looks so far: {LABELS[name]} ({test.id})", rows, columns, None, caption)


def looks_blocks(result: MonitoredEndpoints) -> list[Block]:
    names = [name for name in result.study.tested if len(_own(result.looks, name))]
    return [*(_path(result, name) for name in names), *(_table(result, name) for name in names)]


def _ahead_blocks(result: MonitoredEndpoints) -> list[Block]:
    ahead, chances = result.next_looks, result.conditional_power
    columns = [Column("look", "Look", count), _ENDPOINT, Column("events", "Events", count)]
    columns += [*calendar_columns(result.study), Column("z_bound", "Expected bound", thousandths)]
    shown = [column for column in columns if ahead[column.name].notna().any()]
    caption = "Events and times are as planned. Event prediction forecasts them from the data."
    blocks: list[Block] = [Table("Looks to come", ahead, shown, caption)]
    if len(chances):
        wide = chances.pivot(index="endpoint", columns="effect", values="power").reset_index()
        effects = [Column(key, label, percent) for key, label in EFFECTS.items() if key in wide]
        caption = "With the alpha that each has now. Any that it is passed later would add to this."
        blocks.append(Table("Conditional power", wide, [_ENDPOINT, *effects], caption))
    return blocks


def section(result: MonitoredEndpoints) -> Section:
    parts: Parts = {}
    if len(result.looks):
        parts["Looks so far"] = lambda: looks_blocks(result)
    if len(result.next_looks):
        parts["Ahead"] = lambda: _ahead_blocks(result)
    return Section(TITLE, _conclusion(result), highlights(result), parts, result.notes)
