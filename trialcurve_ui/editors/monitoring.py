"""Editors of curve fitting and event prediction."""

import datetime as dt
import math
from functools import partial
from typing import Any

from trialcurve.model.fields import year_in
from trialcurve.model.prediction_settings import LifeTableSettings, Prediction, Prior
from trialcurve.study.file import put
from trialcurve.study.study import Study
from trialcurve_ui.display import messages
from trialcurve_ui.editors import buttons, fields
from trialcurve_ui.editors.curve import curve_editor
from trialcurve_ui.editors.design import recruitment_editor, simulation_editor
from trialcurve_ui.editors.uploads import file_input, forget
from trialcurve_ui.state.draft import Data
from trialcurve_ui.state.session import draft, session, study

_AT = ("prediction",)
_PRIOR = (*_AT, "prior")


def question_editor(origin: dt.date | None) -> None:
    planned = draft().value(("cutoff", "events"))
    with fields.pair((*_AT, "target_events")):
        fields.field(Prediction, (*_AT, "target_events"), empty=f"{planned or 'none'}")
        fields.field(Prediction, (*_AT, "level"))
    fields.moment(Prediction, (*_AT, "by_time"), origin, "not asked")
    fields.moment(Prediction, (*_AT, "back_test"), origin, "no back-test")
    future_editor(origin)
    lateness_editor()


def future_editor(origin: dt.date | None, optional: bool = True) -> None:
    fields.moment(Prediction, (*_AT, "now"), origin, "the file's cut-off, or its last contact")
    recruitment_editor(optional)
    fields.field(Prediction, (*_AT, "future_recruitment"))


def lateness_editor() -> None:
    fields.field(Prediction, (*_AT, "last_visit"))
    fields.field(Prediction, (*_AT, "report_delay"), empty="none, or from report dates")


def last_visit_offer(status: Any) -> None:
    """Beside the note on survivors' last visits, the other way to count them."""
    if not status.get("behind"):
        return
    label, choice = "Count survivors as event-free until the cut-off", "data_cutoff"
    if status["last_visit"] == choice:
        label, choice = "Censor survivors at their last visit instead", "last_contact"
    path = (*_AT, "last_visit")
    buttons.action(label, (*path, "offer"), partial(put, path=path, value=choice))


def fitting_editor() -> None:
    path = (*_AT, "life_table")
    hint = (
        "Fit the Kaplan-Meier curve itself. A file with time, survival and at_risk columns is "
        "always fitted so."
    )
    if fields.optional("Least squares on the life table", path, {}, hint):
        fields.field(LifeTableSettings, (*path, "weight_power"))
    fields.field(Prediction, (*_AT, "period_starts"), empty="such as 0, 6, 12")


def model_editor() -> None:
    with fields.pair((*_AT, "method")):
        fields.field(Prediction, (*_AT, "method"), empty="best for the file")
        fields.field(Prediction, (*_AT, "model"), empty="method's default")
    fields.row(Prediction, _AT, "dropout_model", "discount")
    path = (*_AT, "dropout")
    assumed = {"type": "exponential", "rate": -math.log(1 - 0.02) / year_in(study().time_unit)}
    if fields.optional("Assume a dropout curve instead", path, assumed):
        curve_editor(path, label="Dropout")
    fitting_editor()
    simulation_editor()
    messages.quiet("The analytic method can be given counts that are newer than the file:")
    fields.row(Prediction, _AT, "events", "at_risk")
    fields.field(Study, ("times",), empty="a regular grid")


def prior_editor() -> None:
    prior, year = study().prediction.prior, year_in(study().time_unit)
    kind = "file" if prior or "prior" in session().uploads else "none"
    kind = "curve" if prior and prior.curve else kind

    def change(data: Data, new: str) -> None:
        forget("prior")
        curve = {"type": "exponential", "rate": math.log(2) / year}
        priors = {"curve": {"curve": curve, "duration": 2 * year, "events": 50}, "file": {}}
        put(data, _PRIOR, priors.get(new))

    kinds = {"none": "None", "curve": "From a curve", "file": "From earlier patients"}
    hint = "Earlier knowledge, which enters the fit as weighted patients."
    fields.choice("Prior", _PRIOR, kind, kinds, change, hint)
    if kind == "curve":
        curve_editor((*_PRIOR, "curve"))
        fields.row(Prior, _PRIOR, "duration", "events")
    elif kind == "file":
        file_input(
            "prior",
            "Prior patients",
            "Columns time and event. The result says which unit was read.",
        )
    if kind != "none":
        fields.field(Prior, (*_PRIOR, "weight"))
