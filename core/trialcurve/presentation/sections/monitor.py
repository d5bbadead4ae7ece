"""The decision at the latest look, each hypothesis's path so far, and what lies ahead."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.formats import number, p_value, percent, plain, thousandths
from trialcurve.monitoring.decisions import InferenceRow, LookRow
from trialcurve.monitoring.inference import LARGEST_REPEATED_P
from trialcurve.monitoring.monitor import Monitored
from trialcurve.presentation.monitoring_words import DECISIONS, conclusion, looks_of
from trialcurve.presentation.sections.looks import FUTILITY, SUCCESS, alpha_spent, success_lines
from trialcurve.presentation.sections.shared import events_label, hypothesis_name, marked_line
from trialcurve.presentation.sections.tables import (
    by_look,
    calendar_columns,
    filled,
    power_column,
    standard,
)
from trialcurve.released_tables import table_of
from trialcurve.report.content import Block, Column, Highlight, Paragraph, Parts, Section, Table
from trialcurve.report.figure import Axis, Figure, Guide, Series, colour_of
from trialcurve.trial.hypothesis import Hypothesis
from trialcurve.trial.protocol import Strategy

EFFECTS = {"planned": "Planned effect", "trend": "Trend so far", "none": "No further effect"}
STATUSES = {
    "shown": "Shown",
    "open": "Open",
    "waiting": "Waiting",
    "not_shown": "Not shown",
    "unknown": "Not known",
}


def _scale(hypothesis: Hypothesis) -> tuple[str, float] | None:
    """The name of a test's estimate, and the factor by which it is shown."""
    estimand = hypothesis.test.estimand(hypothesis.conditions.time_unit)
    if hypothesis.test.tracks_hazard_ratio:
        return "Hazard ratio" if estimand else "Hazard ratio from z", 1.0
    return (f"Difference ({estimand.unit})", estimand.factor) if estimand else None


def _repeated_p(value: float) -> str:
    return f">{LARGEST_REPEATED_P:g}" if value >= LARGEST_REPEATED_P else p_value(value)


def _cards(result: Monitored, hypothesis: Hypothesis, row: LookRow) -> Iterator[Highlight]:
    bound = (
        "no bound for success" if math.isnan(row.z_bound) else f"bound {formats.fixed(row.z_bound)}"
    )
    yield Highlight(f"z at look {row.look}", formats.fixed(row.z), bound)
    values = (row.estimate, row.repeated_lower, row.repeated_upper)
    kind = "repeated"
    if final := {each.hypothesis: each for each in result.inference_rows}.get(hypothesis.id):
        values = (final.estimate, final.lower, final.upper)
        kind = "median-unbiased"
        yield Highlight("Stagewise p", p_value(final.p), "one-sided")
    elif not math.isnan(row.repeated_p):
        yield Highlight("Repeated p", _repeated_p(row.repeated_p), "one-sided")
    if (scale := _scale(hypothesis)) and not math.isnan(values[0]):
        estimate, lower, upper = (number(scale[1] * value) for value in values)
        yield Highlight(
            scale[0], estimate, "" if math.isnan(values[1]) else f"{kind}; {lower} to {upper}"
        )
    for each in result.chance_rows:
        if each.hypothesis == hypothesis.id and each.effect != "none":
            yield Highlight(
                "Chance of success", percent(each.power_with_futility), EFFECTS[each.effect].lower()
            )


def highlights(result: Monitored) -> list[Highlight]:
    """Several hypotheses share the room, so each has only its status and its hazard ratio."""
    hypotheses = result.state.protocol.hypotheses
    cards: list[Highlight] = []
    for hypothesis, claim in zip(hypotheses, result.claim_rows, strict=True):
        for row in looks_of(result, hypothesis)[-1:]:
            if len(hypotheses) == 1:
                return list(_cards(result, hypothesis, row))
            bound = "no bound" if math.isnan(row.z_bound) else formats.fixed(row.z_bound)
            detail = f"z {formats.fixed(row.z)} against {bound}"
            cards.append(Highlight(hypothesis.id, STATUSES[claim.status], detail))
            if not math.isnan(row.hr):
                label = f"{hypothesis.id} hazard ratio"
                cards.append(Highlight(label, formats.fixed(row.hr), f"at look {row.look}"))
    return cards


def _path(result: Monitored, hypothesis: Hypothesis, is_alone: bool) -> Figure:
    """The boundaries to come are at the level that the hypothesis has now."""
    own = pd.DataFrame(looks_of(result, hypothesis))
    seen = own[own["z"].notna()]
    ahead = pd.DataFrame(
        [(row.events, row.z_bound) for row in result.next_rows if row.hypothesis == hypothesis.id],
        columns=["events", "z_bound"],
        dtype=float,
    )
    series = success_lines(own, "z_bound_own", "z_bound_recycled")
    if ahead["z_bound"].notna().any():
        onwards = pd.concat([own[["events", "z_bound"]].tail(1), ahead]).dropna()
        series.append(Series("line", onwards["events"], onwards["z_bound"], SUCCESS, dash="dash"))
        series.append(Series("dots", ahead["events"], ahead["z_bound"], SUCCESS))
    series += marked_line(own["events"], own["futility_z"], FUTILITY, "Futility")
    series += [
        Series("line", [0, *seen["events"]], [0, *seen["z"]], colour_of(4), "The trial's z"),
        Series("rings", seen["events"], seen["z"], colour_of(4)),
    ]
    bounds = np.minimum([*own["z_bound_own"], *own["z_bound_recycled"], *ahead["z_bound"]], 6)
    values = np.array([0, 2, *seen["z"], *bounds, *own["futility_z"]])
    most_events = np.nanmax([*own["events"], *ahead["events"]])
    return Figure(
        f"The path of {hypothesis.id} against its bounds",
        "Dashed bounds are still to come, and assume that those looks have their expected events."
        if len(ahead)
        else "Each bound is for the events that its look had.",
        Axis(events_label(result.study, hypothesis.endpoint), (0, 1.06 * most_events)),
        Axis("z", (np.nanmin(values) - 0.3, np.nanmax(values) + 0.4)),
        series,
        [Guide("y", 0)],
        wide=is_alone,
        height=270,
    )


def _looks_table(result: Monitored, strategy: Strategy, index: int) -> Table:
    state = result.state
    hypothesis = strategy.hypotheses[index]
    rows = table_of(state.protocol, looks_of(result, hypothesis))
    name, factor = _scale(hypothesis) or ("", 1.0)

    def scaled(value: float) -> str:
        return number(factor * value)

    decisions = DECISIONS | {"efficacy": "Success"}
    bounds = [Column("z_bound", "Bound for success", thousandths)]
    interval = f"Repeated {formats.plain_percent(1 - 2 * strategy.graph.alpha)} interval"
    caption = "A repeated interval holds at every look at once."
    if len(strategy.hypotheses) > 1:
        levels = {strategy.graph.levels()[index]: "z_bound_own"}
        levels.setdefault(strategy.graph.highest_level(index), "z_bound_recycled")
        bounds = [Column("alpha", "Alpha that it has", plain)]
        bounds += [
            Column(key, f"Bound at α = {plain(at)}", thousandths) for at, key in levels.items()
        ]
        interval = "Repeated interval"
        caption += " It is at the alpha that the endpoint has, and is not adjusted for the other."
    columns = [
        Column("decision", "Decision", decisions.__getitem__),
        *calendar_columns(result.study, formats.date),
        *standard("events", "z"),
        *bounds,
        Column("cumulative_alpha", "Alpha spent", alpha_spent),
        *standard("futility_z", "futility_hr", "nominal_p"),
        Column("repeated_p", "Repeated p, one-sided", _repeated_p),
        Column("estimate", name, scaled),
        Column("repeated_lower", f"{interval} from", scaled),
        Column("repeated_upper", f"{interval} to", scaled),
        Column("hr", "Cox estimate of the hazard ratio"),
    ]
    if not name:
        caption = "This test's z measures no hazard ratio or difference, so it has no estimate."
    elif name.endswith("from z"):
        caption += " Its hazard ratio is from z, by Schoenfeld's approximation."
    elif rows["estimate"].isna().all():
        caption = "An estimate needs the variance at each look."
    final = state.looks[-1].number if state.is_final else None
    return by_look(f"Looks so far: {hypothesis_name(hypothesis)}", rows, columns, final, caption)


def looks_so_far(result: Monitored) -> list[Block]:
    strategy = result.state.protocol.strategies[0]
    seen = {i: each for i, each in enumerate(strategy.hypotheses) if looks_of(result, each)}
    paths: list[Block] = [_path(result, each, len(seen) == 1) for each in seen.values()]
    return [*paths, *(_looks_table(result, strategy, index) for index in seen)]


def _ahead_blocks(result: Monitored) -> list[Block]:
    protocol = result.state.protocol
    has_others = len(protocol.hypotheses) > 1
    subject = Column("hypothesis", "Endpoint" if has_others else "Test", formats.text)
    ahead = table_of(protocol, result.next_rows)
    columns = [*standard("look"), *[subject] * has_others, *standard("events")]
    columns += [*calendar_columns(result.study), Column("z_bound", "Expected bound", thousandths)]
    caption = (
        "Times follow the planned pace of events. Event prediction forecasts them from the data."
    )
    if ahead["time"].isna().all():
        caption = "Times need the study's arms and recruitment."
    blocks: list[Block] = [Table("Looks to come", ahead, filled(ahead, columns), caption)]
    having = list(dict.fromkeys(row.hypothesis for row in result.chance_rows))
    if having:
        chances = pd.DataFrame(result.chance_rows)
        wide, unstopped = (
            chances.pivot(index="hypothesis", columns="effect", values=column).loc[having]
            for column in ("power_with_futility", "power")
        )
        every = (each for strategy in protocol.strategies for each in strategy.hypotheses)
        has_margins = any(each.objective.margin for each in every if each.id in having)
        labels = EFFECTS | ({"none": "At each test's margin"} if has_margins else {})
        effects = [Column(key, label, percent) for key, label in labels.items() if key in wide]
        caption = "The chance of crossing a later bound for success, by formula."
        if has_others:
            caption += " Each has its current level of alpha. More alpha would add to its chance."
        blocks.append(Table("Conditional power", wide.reset_index(), [subject, *effects], caption))
        if not wide.equals(unstopped):
            title = "Conditional power if futility rules are ignored"
            caption = "The rules are non-binding. The chances above suppose that they are followed."
            blocks.append(Table(title, unstopped.reset_index(), [subject, *effects], caption))
    if result.look_rows and not has_others and (first := protocol.hypotheses[0].id) not in having:
        blocks.append(
            Paragraph(
                f"The conditional power of {first} needs the arms and recruitment, and each of its "
                "statistics at the latest look."
            )
        )
    return blocks


def _inference_sentence(hypothesis: Hypothesis, row: InferenceRow) -> str:
    if math.isnan(row.p):
        return f"{row.hypothesis} cannot be computed at the last look."
    text = f"{row.hypothesis} at look {row.look}: stagewise one-sided {formats.p_phrase(row.p)}."
    if (scale := _scale(hypothesis)) is None:
        return f"{text} Its z measures no hazard ratio or difference, so it has no estimate."
    if math.isnan(row.estimate):
        return text
    estimate, lower, upper = (number(scale[1] * x) for x in (row.estimate, row.lower, row.upper))
    level = formats.plain_percent(1 - 2 * row.alpha)
    return f"{text} {scale[0]}, median-unbiased: {estimate} ({level} interval {lower} to {upper})."


def _inference_blocks(result: Monitored) -> list[Block]:
    protocol = result.state.protocol
    by_id = {each.id: each for strategy in protocol.strategies for each in strategy.hypotheses}
    sentences = [_inference_sentence(by_id[row.hypothesis], row) for row in result.inference_rows]
    if result.decision == "futility":
        sentences.insert(0, "These hold if the trial stops here.")
    if len(protocol.hypotheses) > 1:
        sentences.append(
            "Each follows its endpoint's own looks, at the alpha that it had at the last of them. "
            "Compare a p-value with that alpha: none is adjusted for the other endpoint."
        )
    columns = [
        power_column(result.study)._replace(name="hypothesis"),
        Column("p", "Stagewise p", p_value),
        Column("alpha", "Alpha", plain),
        *standard("estimate", "lower", "upper"),
    ]
    table = Table(
        "Inference after the trial", pd.DataFrame(result.inference_rows), columns, bulky=True
    )
    return [*map(Paragraph, sentences), table]


def section(result: Monitored) -> Section:
    first, *others = result.state.protocol.strategies
    recorded = [each for each in others if looks_of(result, each.hypotheses[0])]
    parts: Parts = {}
    if result.look_rows:
        parts["Looks so far"] = lambda: looks_so_far(result)
    if result.inference_rows:
        parts["Final inference"] = lambda: _inference_blocks(result)
    if result.next_rows:
        parts["Ahead"] = lambda: _ahead_blocks(result)
    if recorded:
        note = Paragraph(f"{first.success.label} decides. Each of these is judged as if it did.")
        parts["Other tests"] = lambda: [note, *(_looks_table(result, each, 0) for each in recorded)]
    title = "Monitoring (unblinded)"
    return Section(
        title, conclusion(result), highlights(result), parts, result.notes, is_unblinded=True
    )
