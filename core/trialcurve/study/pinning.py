"""Pin a study's design, to compare others with it."""

from collections.abc import Sequence

from trialcurve.model.fields import TimeUnit
from trialcurve.study.file import edit_study
from trialcurve.study.inputs import convert_study
from trialcurve.study.study import Pin, Study


def design_in(pin: Pin, unit: TimeUnit) -> Study:
    return pin.design if pin.design.time_unit == unit else convert_study(pin.design, unit)


def pin_design(study: Study, name: str, design: Study | None = None) -> Study:
    """The study with its own design, or that of another study, pinned under a new name."""
    pins = [*study.pins, {"name": name.strip(), "design": design or study}]
    return edit_study(study, {"pins": pins})


def with_pins(study: Study, pins: Sequence[Pin]) -> Study:
    """The study with the pins of another, in its own time unit."""
    own = (pin.model_copy(update={"design": design_in(pin, study.time_unit)}) for pin in pins)
    return study.but(pins=tuple(own))


def rename_pin(study: Study, index: int, name: str) -> Study:
    return edit_study(study, {f"pins[{index}].name": name})


def without_pin(study: Study, name: str) -> Study:
    return study.but(pins=tuple(pin for pin in study.pins if pin.name != name))
