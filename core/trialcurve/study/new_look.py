"""What a command or a call says of the data that it brings, kept as a part of the study."""

from trialcurve.model.recorded_looks import Monitoring, NewLook
from trialcurve.study.file import edit_study
from trialcurve.study.study import Study


def with_new_look(study: Study, **said: object) -> Study:
    """Add to the study what a command or a call says of its data, by the keys of `NewLook`."""
    given = {
        f"monitoring.new_look.{key}": value
        for key, value in said.items()
        if value is not None and value is not False
    }
    return edit_study(study, given) if given else study


def new_look_of(study: Study) -> NewLook:
    return (study.monitoring or Monitoring()).new_look or NewLook()
