"""Events, hazard ratio and power as the trial goes on."""

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.arrays import Array
from trialcurve.formats import count, percent, tenths, thousandths
from trialcurve.model.endpoints import LABELS
from trialcurve.model.looks import EndpointName
from trialcurve.planning.curves import drawing_times
from trialcurve.planning.trajectory import Trajectory
from trialcurve.presentation import describe
from trialcurve.presentation.describe_endpoints import powers_words
from trialcurve.presentation.sections.shared import (
    ENDPOINT_COLOURS,
    arm_lines,
    calendar_axis,
    lines_by_test,
    patient_axis,
    power_highlights,
)
from trialcurve.presentation.sections.tables import (
    arm_columns,
    calendar_columns,
    standard,
    wide_by_test,
)
from trialcurve.report.content import Block, Column, Highlight, Parts, Section, Table
from trialcurve.report.figure import (
    ARM_COLOURS,
    DASHES,
    GREY,
    Axis,
    Figure,
    Guide,
    Series,
    colour_of,
    ratio_axis,
    share_axis,
)
from trialcurve.study.population import population_of
from trialcurve.study.study import ARMS, Study, required
from trialcurve.trial.compile import protocol_of

_FORMULAS = {
    "schoenfeld_power": "Schoenfeld",
    "freedman_power": "Freedman",
    "frontier_power": "Frontier",
    "event_proportion_power": "Event proportion",
    "z_power": "Expected z",
}


def _at_analysis(result: Trajectory) -> tuple[pd.Series, pd.DataFrame]:
    """Without a cut-off, the last time stands in for the analysis."""
    if result.analysis is not None and result.analysis_power is not None:
        return result.analysis.iloc[0], result.analysis_power
    row, power = result.trajectory.sort_values("time").iloc[-1], result.power
    return row, power[power["time"] == row["time"]]


def section(result: Trajectory) -> Section:
    study, (row, power) = result.study, _at_analysis(result)
    notes = list(result.notes)
    if "power_with_looks" in power:
        power = power.assign(power=power["power_with_looks"])
        notes.append(
            "These powers count the interim looks. The plots and tables treat each time as the "
            "only analysis."
        )
    first, best = power.iloc[0], power.loc[power["power"].idxmax()]
    conclusion = (
        f"Power is {percent(first['power'])} with {first['test']} at "
        f"{describe.moment(study, row['time'])}, with "
        f"{formats.counted(row['events'], 'event', 'events')}."
    )
    if best["power"] > max(first["power"] + 0.005, 2 * study.alpha):
        conclusion += f" {best['test']} has the most, {percent(best['power'])}."
    hazard_ratio = Highlight("Hazard ratio", formats.fixed(row["hr"]), "expected average")
    highlights = [*power_highlights(zip(power["test"], power["power"], strict=True)), hazard_ratio]
    parts: Parts = {}
    protocol = protocol_of(study)
    if len(protocol.hypotheses) > 1:
        parts["By endpoint"] = lambda: _endpoint_figures(result)
    if (claims := result.claims) is not None and len(protocol.endpoints) > 1:
        powers = powers_words(protocol.claims, claims["power"])
        conclusion = f"Power is {powers}, by {describe.moment(study, row['time'])}."
        highlights = power_highlights(
            zip(claims["claim"].map(LABELS), claims["power"], strict=True)
        )
    return Section(
        "Trajectories",
        conclusion,
        highlights,
        parts
        | {
            "Power and events": lambda: _outcome_figures(result),
            "Survival and dropout": lambda: _assumption_figures(
                study, protocol.last_hypothesis.endpoint, float(result.trajectory["time"].max())
            ),
            "Tables": lambda: _tables(result),
            "Formulas": lambda: _formulas(result),
        },
        notes,
    )


def _endpoint_figures(result: Trajectory) -> list[Block]:
    assert result.endpoints is not None
    table = result.endpoints.sort_values("time", kind="stable")
    x, guides = calendar_axis(result.study, table["time"].max() or 1.0), _analysis_guide(result)

    def figure(column: str, title: str, caption: str, y: Axis, wide: bool = False) -> Figure:
        lines = [
            Series("line", rows["time"], rows[column], ENDPOINT_COLOURS[name], LABELS[name])
            for name, rows in table.groupby("endpoint", sort=False)
        ]
        return Figure(title, caption, x, y, lines, guides, wide=wide)

    alone = "With its own test and all of alpha, if that time were the only analysis."
    ratios = ratio_axis("Hazard ratio", table["hr"])
    return [
        figure("power", "Power of each endpoint alone", alone, share_axis("Power")),
        figure("events", "Events of each endpoint", "Both arms together.", Axis("Events")),
        figure("hr", "Average hazard ratios", "Of the events until then.", ratios, wide=True),
    ]


def _analysis_guide(result: Trajectory) -> list[Guide]:
    analysis = result.analysis
    return [] if analysis is None else [Guide("x", analysis["time"].iloc[0], "analysis")]


def _outcome_figures(result: Trajectory) -> list[Block]:
    study, order = result.study, np.argsort(result.trajectory["time"].to_numpy())

    def column(name: str) -> Array:
        return result.trajectory[name].to_numpy()[order]

    time, events, lower, upper = map(column, ("time", "events", "hr_lower", "hr_upper"))
    end = float(time[-1]) or 1.0
    x, guides = calendar_axis(study, end), _analysis_guide(result)
    recruitment = required(study.recruitment, "recruitment")
    moments = np.union1d(np.linspace(0, end, 121), np.minimum(recruitment.knots(), end))
    entered, share = recruitment.recruited(moments), study.experimental_share

    def totals(when: Array, both: Array, by_arm: list[Array]) -> list[Series]:
        named = zip(by_arm, ARM_COLOURS, study.arm_names, DASHES[:2], strict=True)
        lines = [
            Series("line", when, v, colour, name, dash=dash) for v, colour, name, dash in named
        ]
        return [Series("line", when, both, GREY, "Both arms"), *lines]

    mature = events >= events.max() / 5
    return [
        Figure(
            "Power of each test",
            "Power if the only analysis were at that time.",
            x,
            share_axis("Power"),
            lines_by_test(study, result.power, "time", "power"),
            [*guides, Guide("y", study.required_power)],
            height=280,
        ),
        Figure(
            "Expected events",
            "Events seen by each time.",
            x,
            Axis("Events", (0, 1.05 * events.max() or 1)),
            totals(time, events, [column(f"events_{arm}") for arm in ARMS]),
            guides,
            height=280,
        ),
        Figure(
            "Expected hazard ratio, log scale",
            "The average over follow-up so far, with its expected "
            f"{formats.plain_percent(1 - 2 * study.alpha)} interval.",
            x,
            ratio_axis("Hazard ratio", [*lower[mature], *upper[mature], study.margin]),
            [
                Series(
                    "band",
                    time,
                    np.maximum(lower, 1e-3),
                    ARM_COLOURS[1],
                    upper=np.minimum(upper, 1e3),
                ),
                Series("line", time, column("hr"), ARM_COLOURS[1], "Hazard ratio"),
            ],
            [*guides, Guide("y", study.margin, "" if study.margin == 1 else "margin")],
        ),
        Figure(
            "Recruitment",
            "Patients randomised by each time.",
            x,
            Axis("Patients", (0, 1.05 * recruitment.total)),
            totals(moments, entered, [entered * (1 - share), entered * share]),
            guides,
        ),
    ]


def _assumption_figures(study: Study, endpoint: EndpointName, end: float) -> list[Block]:
    population, end = population_of(study, endpoint), end or 1.0
    courses = [population.overall(arm) for arm in (0, 1)]
    times = drawing_times(tuple(curve for course in courses for curve in course), end)
    values = pd.concat(
        pd.DataFrame(
            {
                "time": times,
                "arm": arm,
                "survival": c.events.survival(times),
                "dropout": c.dropout.distribution(times),
            }
        )
        for arm, c in zip(ARMS, courses, strict=True)
    )
    x = patient_axis(study, end)
    limit = [Guide("x", study.max_follow_up, "longest follow-up")] if study.max_follow_up else []
    dropout_axis = Axis("Dropped out", (0, max(0.05, 1.15 * values["dropout"].max())), percent=True)
    control, experimental = arm_lines(study, values, "dropout")
    dashed = Series(
        "line", experimental.x, experimental.y, experimental.colour, experimental.name, dash="dash"
    )
    return [
        Figure(
            "Survival in each arm",
            "The assumed share without the event.",
            x,
            share_axis("Survival"),
            arm_lines(study, values, "survival"),
            limit,
            height=320,
        ),
        Figure(
            "Censoring by dropout",
            "The share who would drop out if no event came first.",
            x,
            dropout_axis,
            [control, dashed],
            limit,
            height=320,
        ),
    ]


def _tables(result: Trajectory) -> list[Block]:
    study = result.study
    control, experimental = study.arm_names
    row, power = _at_analysis(result)
    by_test = [
        *standard("test", "power", "expected_z", "critical_z", "failed"),
        Column("control", control),
        Column("experimental", experimental),
        Column("estimate", "Difference or ratio"),
        Column("se", "Standard error"),
    ]
    overall = [
        *calendar_columns(study),
        *standard("patients"),
        Column("events", "Events", tenths),
        *arm_columns(study.arm_names, Column("events", "Events", tenths)),
        Column("hr", "Hazard ratio", thousandths),
        Column("hr_lower", "Lower", thousandths),
        Column("hr_upper", "Upper", thousandths),
        Column("schoenfeld_power", "Schoenfeld power", percent),
    ]
    detail = [*calendar_columns(study), *by_test, *arm_columns(study.arm_names, *standard("se"))]
    return [
        Table(f"Each test at {describe.moment(study, row['time'])}", power, by_test),
        Table("Trajectory", result.trajectory, overall),
        wide_by_test("Power over time", result.power, calendar_columns(study)),
        Table("Each test over time, in detail", result.power, detail, bulky=True),
    ]


def _formulas(result: Trajectory) -> list[Block]:
    study, table = result.study, result.trajectory.sort_values("time")
    lines = [
        Series("line", table["time"], table[key], colour_of(i), name)
        for i, (key, name) in enumerate(_FORMULAS.items())
    ]
    details = [
        *calendar_columns(study),
        *(Column(key, name, percent) for key, name in _FORMULAS.items()),
        Column(
            "estimated_patients",
            f"Patients for {formats.plain_percent(study.required_power)}",
            count,
        ),
        Column("log_hr", "Log hazard ratio", thousandths),
        Column("log_hr_se", "Its SE", thousandths),
        Column("peto_log_hr", "Peto log hazard ratio", thousandths),
        *arm_columns(study.arm_names, Column("null_events", "Expected under no effect", tenths)),
        Column("event_ratio", "Event ratio", thousandths),
        Column("log_rank_statistic", "O − E", formats.fixed),
        Column("variance", "Variance", formats.fixed),
        Column("variance_pike_peto", "Pike-Peto variance", formats.fixed),
        Column("expected_z", "z", formats.fixed),
        Column("expected_p", "p", formats.p_value),
    ]
    return [
        Figure(
            "Log-rank power by classical formulas",
            "Each sums the trial up in its events and one hazard ratio.",
            calendar_axis(study, float(table["time"].max()) or 1.0),
            share_axis("Power"),
            lines,
            _analysis_guide(result),
            wide=True,
        ),
        Table(
            "Log-rank quantities in detail",
            table,
            details,
            "The sample size is Schoenfeld's, with the timeline kept.",
            bulky=True,
        ),
    ]
