"""Events, hazard ratio and power as the trial goes on."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from trialcurve import formats
from trialcurve.formats import count, percent, tenths, thousandths
from trialcurve.model.endpoints import LABELS
from trialcurve.planning.curves import drawing_times
from trialcurve.planning.trajectory import Trajectory
from trialcurve.presentation import describe
from trialcurve.presentation.describe_endpoints import powers_words
from trialcurve.presentation.sections.shared import (
    Panels,
    arm_lines,
    calendar_axis,
    endpoint_line,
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
    GREY,
    Axis,
    Guide,
    Series,
    colour_of,
    ratio_axis,
    share_axis,
)
from trialcurve.study.population import population_of
from trialcurve.study.study import ARMS, required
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
        f"{formats.counted(row['events'], 'event')}."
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
    parts["Power and events"] = lambda: _outcome_figures(result)
    parts["Survival and dropout"] = lambda: _assumption_figures(result)
    parts["Tables"] = lambda: _tables(result)
    parts["Formulas"] = lambda: _formulas(result)
    return Section("Trajectories", conclusion, highlights, parts, notes)


def _panels(result: Trajectory) -> Panels:
    """Over the trial's time, with the analysis marked."""
    x = calendar_axis(result.study, float(result.trajectory["time"].max()) or 1.0)
    times = [] if result.analysis is None else result.analysis["time"]
    return Panels(x, [Guide("x", time, "analysis") for time in times])


def _endpoint_figures(result: Trajectory) -> list[Block]:
    assert result.endpoints is not None
    tables = result.endpoints.sort_values("time", kind="stable").groupby("endpoint", sort=False)
    power, events, ratios = (
        [endpoint_line(name, rows["time"], rows[column]) for name, rows in tables]
        for column in ("power", "events", "hr")
    )
    panels = _panels(result)
    alone = "With its own test and all of alpha, if that time were the only analysis."
    return [
        panels.plot("Power of each endpoint alone", alone, share_axis("Power"), power),
        panels.plot("Events of each endpoint", "Both arms together.", Axis("Events"), events),
        panels._replace(wide=True).ratios(
            "Average hazard ratios", "Of the events until then.", ratios
        ),
    ]


def _apart(lines: list[Series]) -> list[Series]:
    """Dash the experimental arm's line, which may lie on the control's."""
    control, experimental = lines
    return [control, replace(experimental, dash="dash")]


def _outcome_figures(result: Trajectory) -> list[Block]:
    study = result.study
    table = result.trajectory.sort_values("time")
    keys = ("time", "events", "hr_lower", "hr_upper")
    time, events, lower, upper = (table[key].to_numpy() for key in keys)
    end = float(time.max()) or 1.0
    recruitment = required(study.recruitment, "recruitment")
    moments = np.union1d(np.linspace(0, end, 121), np.minimum(recruitment.knots(), end))
    entered, share = recruitment.recruited(moments), study.experimental_share

    def totals(when: ArrayLike, both: ArrayLike, by_arm: list[ArrayLike]) -> list[Series]:
        lines = _apart(arm_lines(study, when, by_arm))
        return [Series("line", when, both, GREY, "Both arms"), *lines]

    mature = events >= events.max() / 5
    band = Series("band", time, lower.clip(1e-3), ARM_COLOURS[1], upper=upper.clip(max=1e3))
    panels = _panels(result)
    tall = panels._replace(height=280)
    return [
        tall.plot(
            "Power of each test",
            "Power if the only analysis were at that time.",
            share_axis("Power"),
            lines_by_test(study, result.power, "time", "power"),
            Guide("y", study.required_power),
        ),
        tall.plot(
            "Expected events",
            "Events seen by each time.",
            Axis("Events", (0, 1.05 * events.max() or 1)),
            totals(time, events, [table[f"events_{arm}"] for arm in ARMS]),
        ),
        panels.plot(
            "Expected hazard ratio, log scale",
            "The average over follow-up so far, with its expected "
            f"{formats.plain_percent(1 - 2 * study.alpha)} interval.",
            ratio_axis("Hazard ratio", [*lower[mature], *upper[mature], study.margin]),
            [band, Series("line", time, table["hr"], ARM_COLOURS[1], "Hazard ratio")],
            Guide("y", study.margin, "" if study.margin == 1 else "margin"),
        ),
        panels.plot(
            "Recruitment",
            "Patients randomised by each time.",
            Axis("Patients", (0, 1.05 * recruitment.total)),
            totals(moments, entered, [entered * (1 - share), entered * share]),
        ),
    ]


def _assumption_figures(result: Trajectory) -> list[Block]:
    study = result.study
    end = float(result.trajectory["time"].max()) or 1.0
    population = population_of(study, protocol_of(study).last_hypothesis.endpoint)
    arms = [population.overall(arm) for arm in (0, 1)]
    times = drawing_times(tuple(curve for arm in arms for curve in arm), end)
    dropout = [arm.dropout.distribution(times) for arm in arms]
    limit = [Guide("x", study.max_follow_up, "longest follow-up")] if study.max_follow_up else []
    panels = Panels(patient_axis(study, end), limit, height=320)
    return [
        panels.plot(
            "Survival in each arm",
            "The assumed share without the event.",
            share_axis("Survival"),
            arm_lines(study, times, [arm.events.survival(times) for arm in arms]),
        ),
        panels.plot(
            "Censoring by dropout",
            "The share who would drop out if no event came first.",
            Axis("Dropped out", (0, max(0.05, 1.15 * np.max(dropout))), percent=True),
            _apart(arm_lines(study, times, dropout)),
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
    panels = _panels(result)._replace(wide=True)
    summary = "Each sums the trial up in its events and one hazard ratio."
    caption = "The sample size is Schoenfeld's, with the timeline kept."
    return [
        panels.plot("Log-rank power by classical formulas", summary, share_axis("Power"), lines),
        Table("Log-rank quantities in detail", table, details, caption, bulky=True),
    ]
