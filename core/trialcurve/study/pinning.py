"""Pin a study's design, and make a pin the study again."""

from collections.abc import Sequence

from trialcurve.errors import InputError, listing
from trialcurve.model.fields import TimeUnit
from trialcurve.study.file import edit_study
from trialcurve.study.inputs import convert_study
from trialcurve.study.study import UNPINNED, Pin, Study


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


def without_pin(study: Study, name: str) -> Study:
    return study.but(pins=tuple(pin for pin in study.pins if pin.name != name))


def restore_pin(study: Study, name: str) -> Study:
    """The study with a pinned design in place of its own. The pins and the data settings stay."""
    pins = {pin.name: pin for pin in study.pins}
    if name not in pins:
        choice = f"choose from {listing(list(pins))}" if pins else "the study has none"
        raise InputError(f"No pin is named '{name}'; {choice}.", ("pins",))
    design = design_in(pins[name], study.time_unit)
    return design.but(**{key: getattr(study, key) for key in UNPINNED})
