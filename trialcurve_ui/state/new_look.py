"""What the user has said of the look that the open file is. No link or saved study holds it."""

from trialcurve.study.new_look import with_new_look
from trialcurve.study.study import Study
from trialcurve_ui.state.session import CORRECTS, HARM_LOOK, LOOK, SKIPPED, session, study

BY_THE_RULES = "rules"


def view_of_look(topic: str) -> str:
    """The looks that rule out harm are numbered apart from the trial's."""
    return HARM_LOOK if topic == "observed_harm" else LOOK


def look_choices(topic: str) -> dict[str | int, str]:
    """Give what a topic's data can be said to be, with the words for each."""
    count = study().look_count
    if topic == "observed_harm":
        count = len(harm.deaths) if (harm := study().harm) else 1
        names: dict[str | int, str] = {
            look: f"Look {look}" for look in range(1, count + 1) if count > 1
        }
        return {BY_THE_RULES: "As its deaths say", **names}
    choices: dict[str | int, str] = {BY_THE_RULES: "As its events and date say"}
    choices |= {look: f"Look {look}" for look in range(1, count)}
    if count > 1 or topic == "monitor":
        choices["final"] = "The final analysis"
    if topic == "conditional_power" and count > 1:
        choices["between"] = "None: it is between looks"
    return choices


def with_what_was_said(of: Study, topic: str) -> Study:
    views = session().views
    choice = views.get(view_of_look(topic))
    if choice not in look_choices(topic):
        choice = BY_THE_RULES
    has_skipped = views.get(SKIPPED) and session().records is None and topic != "observed_harm"
    return with_new_look(
        of,
        look=None if choice == BY_THE_RULES else choice,
        unrecorded_looks="skipped" if has_skipped and of.has_interim_looks else None,
        replaces=bool(views.get(CORRECTS) and session().records) and topic != "observed_harm",
    )


def forget_what_was_said(is_recorded: bool = False) -> None:
    """It says nothing of the next file, but a wish to correct a look lasts until it is done."""
    for name in (LOOK, HARM_LOOK, SKIPPED, *[CORRECTS] * is_recorded):
        session().views.pop(name, None)
