"""The editor of the looks that rule out harm."""

from trialcurve.editing.suggestions import with_usual_harm
from trialcurve.model.endpoints import EarlyHarm, Harm
from trialcurve.model.fields import year_in
from trialcurve_ui.display import messages
from trialcurve_ui.editors import buttons, fields
from trialcurve_ui.state.session import study

_HARM = ("harm",)


def add_harm_button(label: str) -> None:
    buttons.restructure(label, (*_HARM, "add"), with_usual_harm, type="primary")


def harm_editor() -> None:
    if study().harm is None:
        messages.quiet(
            "The results are of usual settings, at a quarter, half and all of the final deaths."
        )
        add_harm_button("Add to the study, and edit")
        return
    fields.field(Harm, (*_HARM, "deaths"))
    fields.row(Harm, _HARM, "margin", "false_positive", "plausible", "interim_power")
    early = {"hazard_ratio": 1.3, "until": float(f"{year_in(study().time_unit) / 4:.3g}")}
    hint = "Also give the chance of passing if the treatment harms at first."
    if fields.optional("What if it harms early?", (*_HARM, "early"), early, hint):
        fields.row(EarlyHarm, (*_HARM, "early"), "hazard_ratio", "until")
    messages.quiet(
        "These looks spend none of the study's alpha. A last one that has the final analysis's "
        "deaths moves with it."
    )
    buttons.shortcut("Remove from the study", _HARM, None, type="tertiary")
