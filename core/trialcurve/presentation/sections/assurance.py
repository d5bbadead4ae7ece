"""Assurance, the spread of power, which assumption matters most, and the size for a target."""

import textwrap

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.comparison.assurance import Assurance
from trialcurve.formats import count, counted, percent, plain_percent
from trialcurve.model.endpoints import LABELS
from trialcurve.model.uncertainty import TAIL
from trialcurve.presentation import describe, describe_looks
from trialcurve.presentation.sections.shared import (
    MOST_POWERS,
    Panels,
    colour_of_test,
    lines_by_test,
    marked_line,
    patient_axis,
    row_axis,
    wide_figure,
)
from trialcurve.presentation.sections.tables import power_column, standard, time_column
from trialcurve.report.content import Block, Column, Highlight, Parts, Section, Table, text_table
from trialcurve.report.figure import (
    ARM_COLOURS,
    Axis,
    Box,
    Figure,
    Guide,
    Label,
    Series,
    share_axis,
)
from trialcurve.study.ranges import Uncertain, uncertain_inputs
from trialcurve.study.study import ARMS, required
from trialcurve.trial.compile import protocol_of

SIZE_PART = "Size"
_MIDDLE = plain_percent(1 - 2 * TAIL)
_SWING_WORTH_A_WORD = 0.005
_LARGEST_SIZE_DRAWN = 20  # times the study's; the limit on patients would squeeze the rest


def _value_words(each: Uncertain, value: float, unit: str) -> str:
    return describe.amount_words(value, each.input.dimension, unit)


def _own_row(result: Assurance) -> pd.Series:
    return result.assurance.set_index("test").loc[result.test]


def _by_swing(result: Assurance) -> list[tuple[Uncertain, pd.Series]]:
    rows = result.influence[result.influence["test"] == result.test].set_index("path")
    pairs = [(each, rows.loc[each.path]) for each in uncertain_inputs(result.study)]
    return sorted(pairs, key=lambda pair: -pair[1]["swing"])


def _aim(result: Assurance) -> str:
    """A phrase that completes "assurance ..."."""
    return next(
        claim.words for claim in protocol_of(result.study).claims if claim.label == result.test
    )


def assurance_sentence(result: Assurance) -> str:
    row = _own_row(result)
    return (
        f"Over the ranges, the chance of success {_aim(result)} is {percent(row['assurance'])}, "
        f"against a planned power of {percent(row['power'])}."
    )


def influence_sentence(result: Assurance) -> str:
    pairs, unit = _by_swing(result), result.study.time_unit
    each, row = pairs[0]
    if row["swing"] < _SWING_WORTH_A_WORD:
        return "Power is within half a point at the two ends of every range."
    ends = " and ".join(
        f"{percent(row[f'power_at_{end}'])} at {_value_words(each, row[end], unit)}"
        for end in ("lower", "upper")
    )
    return (
        f"'{each.input.label}' {'matters most' if len(pairs) > 1 else 'matters'}: power is {ends}."
    )


def _size_sentence(result: Assurance) -> str | None:
    if result.sized is None or result.sizes is None:
        return None
    row = result.sized.iloc[0]
    if result.solved is None:
        return (
            f"No size up to {count(result.sizes['patients'].max())} patients gives "
            f"{plain_percent(row['target'])} assurance {_aim(result)}: the ceiling is "
            f"{percent(row['ceiling'])}."
        )
    return (
        f"{counted(row['patients'], 'patient')} and "
        f"{describe_looks.events_words(result.study, row['events'])} give "
        f"{percent(row['assurance'])} assurance {_aim(result)}, with the analysis planned at "
        f"{describe.moment(result.study, row['time'])}."
    )


def _bands(result: Assurance, endpoint: str) -> dict[str, pd.DataFrame]:
    return dict(list(result.band[result.band["endpoint"] == endpoint].groupby("curve")))


def _survival_words(result: Assurance, endpoint: str) -> str:
    return LABELS[endpoint] if result.study.endpoints else "Survival"


def band_sentence(result: Assurance) -> str:
    """At the time when the control arm is planned to be nearest its median."""
    study, endpoint = result.study, next(iter(result.study.tested))
    curves = _bands(result, endpoint)
    place = int(np.argmin(np.abs(curves["control"]["planned"].to_numpy() - 0.5)))
    rows, words = [curves[arm].iloc[place] for arm in ARMS], []
    for row, name in zip(rows, study.arm_names, strict=True):
        ends = dict.fromkeys(_rough_percent(row[end]) for end in ("lower", "upper"))
        words.append(f"{' to '.join(ends)} on {name}")
    when = formats.duration(rows[0]["time"], study.time_unit)
    return f"{_survival_words(result, endpoint)} after {when} is plausibly {formats.series(words)}."


def section(result: Assurance) -> Section:
    table = result.assurance.sort_values("test", key=lambda ids: ids != result.test, kind="stable")
    highlights = [
        Highlight(row.test, percent(row.assurance), f"assurance; power {percent(row.power)}")
        for row in table.head(MOST_POWERS).itertuples()
    ]
    parts: Parts = {
        "Power": lambda: [tornado(result), spread_figure(result), _assurance_table(result)],
        "Curves": lambda: band_figures(result),
        "Ranges": lambda: [ranges_table(result), _influence_table(result), _draws_table(result)],
    }
    conclusion = f"{assurance_sentence(result)} {influence_sentence(result)}"
    if size := _size_sentence(result):
        patients = count(required(result.study.recruitment, "recruitment").total)
        own = percent(_own_row(result)["assurance"])
        conclusion = f"{size} The study's {patients} patients give {own}."
        parts = {SIZE_PART: lambda: _size_blocks(result)} | parts
        highlights = _size_highlights(result)
    return Section("Uncertainty", conclusion, highlights, parts, result.notes)


def _size_highlights(result: Assurance) -> list[Highlight]:
    assert result.sized is not None
    row = result.sized.iloc[0]
    cards = [
        Highlight("The study", percent(_own_row(result)["assurance"]), "assurance"),
        Highlight("Ceiling", percent(row["ceiling"]), "with any size"),
    ]
    if result.solved is None:
        return [Highlight("Target", plain_percent(row["target"]), "out of reach"), *cards]
    return [
        Highlight("Patients", count(row["patients"]), "for the target"),
        Highlight("Events", count(row["events"]), "at the final analysis"),
        Highlight("Assurance", percent(row["assurance"]), f"power {percent(row['power'])}"),
        *cards,
    ]


def tornado(result: Assurance) -> Figure:
    pairs, planned = _by_swing(result), float(_own_row(result)["power"])
    powers = [planned, *(row[f"power_at_{end}"] for _, row in pairs for end in ("lower", "upper"))]
    width = max(max(powers) - min(powers), 0.05)
    colour = colour_of_test(result.study, result.test)
    boxes, labels = [], []
    for place, (each, row) in enumerate(pairs):
        (left, at_left), (right, at_right) = sorted(
            (row[f"power_at_{end}"], row[end]) for end in ("lower", "upper")
        )
        words = [_value_words(each, v, result.study.time_unit) for v in (at_left, at_right)]
        if each.holds_the_plan and not left <= planned <= right:  # both ends are on one side
            both = f"{words[0]} and {words[1]}"
            words = [both, ""] if right < planned else ["", both]
            left, right = min(left, planned), max(right, planned)
        boxes.append(Box(left, right, place - 0.3, place + 0.3, colour))
        labels.append(Label(left - width / 70, place, words[0], "right"))
        labels.append(Label(right + width / 70, place, words[1], "left"))
    # The labels need room beside the bars, where a power above 100% must not get a tick.
    limits = (min(powers) - 0.26 * width, max(powers) + 0.26 * width)
    step = next(step for step in (1, 2, 5, 10, 20) if 100 * width / step <= 6)
    ticks = {n / 100: f"{n}%" for n in range(0, 101, step) if limits[0] < n / 100 < limits[1]}
    return Figure(
        "Which assumption matters most",
        f"Power at the two ends of each range, with the other numbers as planned. The dashed line "
        f"is the planned {percent(planned)}.",
        Axis(f"Power {_aim(result)}", limits, percent=True, ticks=ticks),
        row_axis([textwrap.fill(each.input.label, 28) for each, _ in pairs]),
        guides=[Guide("x", planned)],
        labels=labels,
        boxes=boxes,
        wide=True,
        height=max(160, 80 + 46 * len(pairs)),
    )


def spread_figure(result: Assurance) -> Figure:
    lines = []
    for test, powers in result.draws.groupby("test", sort=False)["power"]:
        middles = (np.arange(len(powers), 0, -1) - 0.5) / len(powers)
        line = {"power": [0, powers.min(), *np.sort(powers), powers.max()]}
        lines.append(pd.DataFrame(line).assign(test=test, chance=[1, 1, *middles, 0]))
    return wide_figure(
        "The spread of power",
        "The chance, over the ranges, that the true power is at least this. The area under a curve "
        "is its assurance, and the dashed line is the target power.",
        Axis("Power", (0, 1.005), percent=True),
        share_axis("Chance of at least this"),
        lines_by_test(result.study, pd.concat(lines), "power", "chance"),
        Guide("x", result.study.required_power),
    )


def _assurance_table(result: Assurance) -> Table:
    time, unit = result.duration.iloc[0], result.study.time_unit
    target = plain_percent(result.study.required_power)
    columns = [
        power_column(result.study),
        *standard("assurance"),
        Column("power", "Planned power", percent),
        Column("median", "Median power", _rough_percent),
        Column("lower", f"{_MIDDLE} from", _rough_percent),
        Column("upper", "to", _rough_percent),
        Column("reaches_target", f"Chance of {target} power", _rough_percent),
    ]
    caption = f"By formula, from {result.draws['draw'].nunique()} evenly spread draws."
    if formats.number(time["lower"]) != formats.number(time["upper"]):
        caption += (
            f" With a chance of {_MIDDLE}, the final analysis is expected after "
            f"{formats.number(time['lower'])} to {formats.duration(time['upper'], unit)}."
        )
    return Table("Assurance and the spread of power", result.assurance, columns, caption)


def _rough_percent(value: float) -> str:
    return percent(value, 0)


def band_figures(result: Assurance) -> list[Block]:
    return [figure for name in result.study.tested for figure in _endpoint_figures(result, name)]


def _endpoint_figures(result: Assurance, endpoint: str) -> list[Figure]:
    study, curves, words = result.study, _bands(result, endpoint), _survival_words(result, endpoint)

    def banded(curve: str, colour: str, name: str = "") -> list[Series]:
        rows = curves[curve]
        return [
            Series("band", rows["time"], rows["lower"], colour, upper=rows["upper"]),
            Series("line", rows["time"], rows["planned"], colour, name),
        ]

    panels = Panels(patient_axis(study, float(result.band["time"].max())), height=320)
    arms = zip(ARMS, ARM_COLOURS, study.arm_names, strict=True)
    caption = f"Lines are as planned. At each time, a band holds {_MIDDLE} of the possible curves."
    survival = [series for arm in arms for series in banded(*arm)]
    return [
        panels.plot(f"{words} over the ranges", caption, share_axis(words), survival),
        panels.ratios(
            f"{f'{words} hazard' if study.endpoints else 'Hazard'} ratio over the ranges",
            "Experimental over control, as planned and with its band.",
            banded("hazard_ratio", ARM_COLOURS[1]),
        ),
    ]


def ranges_table(result: Assurance) -> Table:
    unit = result.study.time_unit
    rows = []
    for each in uncertain_inputs(result.study):
        values = (each.input.value, each.range.lower, each.range.upper)
        shown = [_value_words(each, value, unit) for value in values]
        rows.append((each.input.label, *shown, formats.words(each.range.distribution)))
    return text_table(
        "The ranges",
        ["Input", "As planned", "From", "To", "Distribution"],
        rows,
        "They are independent. The ends of a normal or lognormal one are its 5% and 95% points.",
    )


def _influence_table(result: Assurance) -> Table:
    columns = [
        Column("input", "Input", formats.text),
        power_column(result.study),
        Column("power_at_lower", "Power at the lower end", percent),
        Column("power_at_upper", "At the upper end", percent),
    ]
    return Table("Power at the ends of each range", result.influence, columns)


def _draws_table(result: Assurance) -> Table:
    columns = [
        Column("draw", "Draw", count),
        *(Column(each.path, each.input.label) for each in uncertain_inputs(result.study)),
        time_column(result.study, label="Duration"),
        power_column(result.study),
        *standard("power"),
    ]
    return Table("Every draw", result.draws, columns, bulky=True)


def _size_blocks(result: Assurance) -> list[Block]:
    assert result.sized is not None and result.sizes is not None
    row, colour = result.sized.iloc[0], colour_of_test(result.study, result.test)
    own = required(result.study.recruitment, "recruitment").total
    largest = np.nanmax([_LARGEST_SIZE_DRAWN * own, row["patients"]])
    sizes = result.sizes[result.sizes["patients"] <= largest]
    series = marked_line(sizes["patients"], sizes["assurance"], colour)
    series.append(Series("rings", [row["patients"]], [row["assurance"]], colour))
    low, high = sorted([Guide("y", row["target"], "target"), Guide("y", row["ceiling"], "ceiling")])
    if high.value - low.value < 0.08:  # two labels would overlap
        low, high = low._replace(label=""), high._replace(label=f"{high.label}, {low.label} below")
    caption = (
        "Dots are the sizes that were computed. Recruitment keeps its length, and an event target "
        "keeps its share of the patients."
    )
    x = Axis("Patients", (0, 1.04 * sizes["patients"].max()))
    y = Axis("Assurance", (0, 1.09), percent=True)
    return [wide_figure("Assurance by size", caption, x, y, series, low, high)]
