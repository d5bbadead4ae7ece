"""What a forecast assumes, and how the events so far have kept pace with its model."""

from typing import Any

from trialcurve import formats
from trialcurve.forecasting.prediction import Forecast
from trialcurve.formats import count, counted, percent
from trialcurve.presentation.sections.forecast_calendar import lapse, time_axis, when
from trialcurve.report.content import Block, Highlight, text_table
from trialcurve.report.figure import GREY, Axis, Figure, Series, colour_of

_NOW_FROM = {
    "given": "as given",
    "file": "as the file says",
    "last_contact": "the last contact",
    "back_test": "of the back-test",
}
_RECRUITING_BY = {"plan": "by the plan", "observed_pace": "at the recent pace"}


def _to_come(result: Forecast, status: Any) -> tuple[str, Highlight]:
    to_come, plan = status["to_recruit"], result.study.recruitment
    if formats.is_missing(to_come):
        assert plan
        patients = count(plan.total)
        return f"{patients} patients in all", Highlight("Patients", patients, "as planned")
    if round(to_come):
        how = f"{_RECRUITING_BY[status['recruiting_by']]}, to {when(result, status['last_entry'])}"
        words = f"{counted(to_come, 'patient', 'patients')} still to come"
        return words, Highlight("Patients to come", count(to_come), how)
    how = f"{count(status['patients'])} are in" + ("" if plan else "; no plan is given")
    return "no more patients to come", Highlight("Patients to come", "0", how)


def _data_cutoff(result: Forecast, status: Any) -> tuple[str, Highlight]:
    now, source = when(result, status["now"]), _NOW_FROM[status.get("now_from", "given")]
    seen = f"; {counted(status['events'], 'event', 'events')}" if "events" in status else ""
    return f"data to {now}", Highlight("Data cut-off", formats.words(now), source + seen)


def _dropouts(result: Forecast, status: Any) -> tuple[str, Highlight]:
    settings, left = result.study.prediction, status.get("censored", 0)
    is_fitted = (result.models["outcome"] == "dropouts").any()
    if not status["yearly_dropout"] and not is_fitted:
        is_chosen = settings.dropout or settings.dropout_model == "none"
        how = "as chosen" if is_chosen else "none marked"
        return "no dropouts", Highlight("Dropouts", "0%", how)
    yearly = f"{percent(status['yearly_dropout'])} a year"
    how = f"{count(left)} so far" if is_fitted else "as assumed"
    return f"dropouts of {yearly}", Highlight("Dropouts", yearly, how)


def drivers(result: Forecast) -> tuple[str, list[Highlight]]:
    """The few that drive the date: as words that open a sentence, and as cards."""
    status = result.status.iloc[0]
    has_now = not formats.is_missing(status["now"])
    parts = (_to_come, _data_cutoff, _dropouts) if has_now else (_to_come, _dropouts)
    words, cards = zip(*(part(result, status) for part in parts), strict=True)
    if delay := status.get("report_delay"):
        words = (*words, f"reports {lapse(result, delay)} late")
    return f"With {formats.series(list(words))}", list(cards)


def _other_rows(result: Forecast) -> list[tuple[str, str, str]]:
    status, settings = result.status.iloc[0], result.study.prediction
    used = result.fit["model"].iloc[0] if status["model"] != "average" else "averaged by AIC"
    rows = [("Event model", formats.words(used), f"method: {status['method']}")]
    if "last_visit" not in status:
        return rows
    if status["behind"]:
        until = "The data cut-off" if status["last_visit"] == "data_cutoff" else "Their last visit"
        how = "by the dates of events" if settings.last_visit == "automatic" else "as chosen"
        rows.append(("Survivors are event-free until", until, how))
    if not status["report_delay"]:
        return [*rows, ("Reporting delay", "No delay", "events are in the data as they happen")]
    source = "as given" if settings.report_delay else "estimated from the report dates"
    hidden = f"about {counted(status['unreported'], 'event is', 'events are')} not yet reported"
    mean = lapse(result, status["report_delay"])
    return [*rows, ("Reporting delay", f"{mean} on average", f"{source}; {hidden}")]


def blocks(result: Forecast) -> list[Block]:
    rows = [*drivers(result)[1], *_other_rows(result)]
    table = text_table("What the forecast assumes", ["Assumption", "Value", "Basis"], rows)
    pace = result.pace
    if pace is None:
        return [table]
    middle, end = (pace["start"] + pace["end"]) / 2, float(pace["end"].max())
    length = lapse(result, end / len(pace))
    highest = max(1, pace["observed"].max(), pace["expected"].max())
    figure = Figure(
        "Events in each period",
        f"Periods of {length}. Events that fall short at the end suggest late reports.",
        time_axis(result, 0, end or 1.0),
        Axis("Events in the data", (-0.04 * highest, 1.15 * highest)),
        [
            Series("line", middle, pace["expected"], colour_of(0), "Due by the leading model"),
            Series("dots", middle, pace["observed"], GREY, "Observed"),
        ],
        wide=True,
    )
    return [table, figure]
