"""Simulated power, and one simulated trial."""

from dataclasses import replace

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.formats import count, fine_percent, percent, tenths
from trialcurve.model.endpoints import LABELS
from trialcurve.model.looks import EndpointName
from trialcurve.presentation import describe, describe_looks
from trialcurve.presentation.describe_endpoints import powers_words
from trialcurve.presentation.sections.looks import boundary_tables
from trialcurve.presentation.sections.shared import (
    colour_of_test,
    interval_rows,
    kaplan_meier_figure,
    lines_by_test,
    row_axis,
    survival_lines,
)
from trialcurve.presentation.sections.tables import (
    arm_columns,
    interval_columns,
    power_column,
    standard,
    time_column,
)
from trialcurve.report.content import Block, Column, Highlight, Section, Table
from trialcurve.report.figure import GREY, Axis, Figure, Guide, Series, colour_of
from trialcurve.simulation.patients import simulated_patients
from trialcurve.simulation.run import Simulation
from trialcurve.sizing.check import exceeds_level
from trialcurve.stats.sample import Sample
from trialcurve.study.population import arm_curves
from trialcurve.study.study import Study

_MOST_HIGHLIGHTS = 6


def _level_words(result: Simulation, trials: str) -> tuple[str, list[str]]:
    """Give the conclusion on the type I error, and notes on the other tests'."""
    protocol = result.protocol
    first, *others = protocol.plannable
    alpha = formats.plain_percent(protocol.alpha)
    rows = result.power.set_index("test")
    done = int(result.summary["trials"][0])
    exceeding = [
        test for test, power in rows["power"].items() if exceeds_level(power, protocol.alpha, done)
    ]
    label = first.claims[-1].label  # any claim at all
    error, lower, upper = map(fine_percent, rows.loc[label, ["power", "lower", "upper"]])
    margins = [each.objective.margin for each in first.hypotheses]
    if len(margins) > 1:
        truth = "each endpoint at its margin" if any(margins) else "no effect on either endpoint"
        text = f"In {trials} with {truth}, {error} make a claim"
    else:
        truth = f"exactly at the margin ({margins[0]})" if margins[0] else "with no effect"
        text = f"In {trials} {truth}, {label} has {error} type I error"
    text += f" (95% interval {lower} to {upper})."
    if label in exceeding:
        text += f" That is above its alpha of {alpha}."
    notes = []
    if above := [f"'{each.success.label}'" for each in others if each.success.label in exceeding]:
        notes.append(f"The type I error is above alpha of {alpha} for {formats.series(above)}.")
    if any(row.cumulative_futility for row in result.boundaries):
        notes.append("These trials stop for futility. Ignoring that rule would add errors.")
    return text, notes


def _power_words(result: Simulation, trials: str) -> str:
    study = result.study
    claims = result.protocol.plannable[0].claims
    first = result.power.iloc[0]
    summary = result.summary.iloc[0]
    text = f"In {trials} the power is {powers_words(claims, result.power['power'])}."
    if len(claims) == 1:
        text = (
            f"In {trials}, {first['test']} has {percent(first['power'])} power (95% interval "
            f"{percent(first['lower'])} to {percent(first['upper'])})."
        )
    return (
        f"{text} The final analysis comes at {describe.moment(study, summary['mean_time'])} on "
        f"average, with {describe_looks.events_words(study, summary['mean_events'])}."
    )


def section(result: Simulation) -> Section:
    trials = formats.counted(result.summary["trials"][0], "simulated trial")
    what = "type I error" if result.no_effect else "power"
    share = fine_percent if result.no_effect else percent
    highlights = [
        Highlight(row.test, share(row.power), f"{what}; analytic {share(row.analytic_power)}")
        for row in result.power.head(_MOST_HIGHLIGHTS).itertuples()
    ]
    parts = {formats.words(what): lambda: _power_blocks(result, what)}
    if result.no_effect:
        conclusion, notes = _level_words(result, trials)
        return Section(
            "Simulated type I error", conclusion, highlights, parts, [*result.notes, *notes]
        )
    parts["Distributions"] = lambda: _distributions(result)
    parts["Estimates"] = lambda: _estimates(result)
    return Section("Simulation", _power_words(result, trials), highlights, parts, result.notes)


def confirmation(result: Simulation) -> Section:
    return replace(section(result), title="Confirmation by simulation")


def _power_blocks(result: Simulation, what: str) -> list[Block]:
    study, power, title = result.study, result.power, formats.words(what)
    share = percent if what == "power" else fine_percent
    series = interval_rows(power, [colour_of_test(study, test) for test in power["test"]], "power")
    series.append(Series("rings", power["analytic_power"], np.arange(len(power)), GREY, "Analytic"))
    columns = [
        power_column(study),
        Column("power", "Simulated", share),
        *interval_columns(0.95, share),
        Column("analytic_power", "Analytic", share),
        Column("mc_se", "Monte Carlo SE", fine_percent),
        *standard("failed"),
    ]
    if result.looks is not None:
        columns += [
            time_column(study, "expected_time", "Mean duration"),
            Column("expected_patients", "Mean patients", count),
        ]
    blocks: list[Block] = [
        Figure(
            f"Simulated and analytic {what}",
            "Dots are simulated, with 95% Monte Carlo intervals.",
            Axis(title, percent=True),
            row_axis(list(power["test"])),
            series,
            [] if what == "power" else [Guide("x", study.alpha, "alpha")],
            wide=True,
            height=80 + 24 * len(power),
        ),
        Table(f"{title} of each {power_column(study).label.lower()}", power, columns),
    ]
    if (protocol := result.protocol).has_boundaries:
        first = protocol.plannable[0]
        blocks += boundary_tables(study, protocol, first, result.boundaries, "Simulated looks")
    return blocks


def _distributions(result: Simulation) -> list[Block]:
    study, table = result.study, result.distributions
    y = Axis("Share of trials", percent=True)

    def histogram(quantity: str, title: str, label: str) -> Figure:
        rows = table[table["quantity"] == quantity]
        edges, share = np.append(rows["lower"], rows["upper"].iloc[-1]), np.append(rows["share"], 0)
        bars = Series("band", edges, share * 0, colour_of(0), upper=share, steps=True, opacity=0.7)
        x = Axis(label)
        if len(rows) == 1:
            x = Axis(label, tuple(edges[0] + np.diff(edges)[0] * np.array([-5, 6])))
        return Figure(title, "Over the simulated trials, at the final analysis.", x, y, [bars])

    z = table[table["quantity"] == "z"]
    z = z.assign(
        middle=(z["lower"] + z["upper"]) / 2, density=z["share"] / (z["upper"] - z["lower"])
    )
    return [
        histogram("time", "Duration", f"{study.time_unit.capitalize()} to the analysis"),
        histogram("events", "Events", "Events at the analysis"),
        histogram("hr", "Hazard ratio", "Hazard ratio (Pike's estimate)"),
        Figure(
            "z of each test",
            "A positive z favours the experimental arm.",
            Axis("z"),
            Axis("Density"),
            lines_by_test(study, z, "middle", "density"),
        ),
    ]


def _estimates(result: Simulation) -> list[Block]:
    study, (control, experimental) = result.study, result.study.arm_names
    summary = [
        *standard("trials"),
        Column("mean_patients", "Patients", tenths),
        Column("mean_events", "Events", tenths),
        *arm_columns(study.arm_names, Column("mean_events", "Events", tenths)),
        time_column(study, "mean_time", "Duration"),
        Column("time_5th_percentile", "5th percentile"),
        Column("time_95th_percentile", "95th percentile"),
        Column("mean_hr", "Hazard ratio"),
        Column("target_missed", "Missed target", percent),
    ]
    estimates = [
        *standard("test"),
        Column("mean_z", "Mean z", formats.fixed),
        Column("p_of_mean_z", "Its p", formats.p_value),
        Column("estimate", "Difference or ratio"),
        *standard("se"),
        Column("control", control),
        Column("se_control", "SE"),
        Column("experimental", experimental),
        Column("se_experimental", "SE"),
    ]
    caption = (
        "Hazard ratios are geometric means, with the SE of their logarithm. SEs are root mean "
        "squares."
    )
    return [
        Table("The average trial", result.summary, summary),
        Table("Mean estimates", result.estimates, estimates, caption),
    ]


def one_trial(study: Study, number: int) -> list[Block]:
    patients = simulated_patients(study, [number])
    columns = [
        Column("subject", "Patient", count),
        *standard("arm"),
        *([Column("stratum", "Stratum", formats.text)] if study.strata else []),
        time_column(study, "entry", "Entry"),
        time_column(study),
        *standard("event"),
        Column("ongoing", "Still followed", formats.yes_no),
    ]
    table = Table(f"Patients of trial {number:,}", patients, columns, bulky=True)
    if patients.empty:
        return [table]
    names = study.followed
    return [*(_trial_figure(study, patients, number, name) for name in names), table]


def _trial_figure(study: Study, patients: pd.DataFrame, number: int, name: EndpointName) -> Figure:
    prefix, label = (f"{name}_", f": {LABELS[name]}") if len(study.followed) > 1 else ("", "")
    time, event = (patients[prefix + key].to_numpy() for key in ("time", "event"))
    sample = Sample.of(time, event, (patients["arm"] == "experimental").to_numpy())
    figure = kaplan_meier_figure(study, sample, study.arm_names, None)
    truth = survival_lines(study, arm_curves(study, name), float(time.max()), ", true")
    title = f"Trial {number:,} over the true curves{label}"
    return replace(figure, title=title, series=[*figure.series, *truth])
