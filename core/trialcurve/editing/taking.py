"""Make a design that a page offers the study's own: all of it, and nothing else."""

from trialcurve.editing.holding import holding, size_that_is_asked_for, sized
from trialcurve.editing.references import keeping_references
from trialcurve.editing.survival_tests import make_primary
from trialcurve.errors import InputError, listing
from trialcurve.model.design_settings import Solve
from trialcurve.study.pinning import design_in
from trialcurve.study.study import UNPINNED, Study, with_size_of
from trialcurve.trial.compile import protocol_of
lazy from trialcurve.planning.goal import Goal
lazy from trialcurve.planning.trade_off import design_at

# Questions that are asked of a design. They stay when another design takes its place.
_QUESTIONS = ("scenarios", "sweep", "uncertainty", "assurance", "harm", "times", "simulation")


def lead_with(study: Study, label: str) -> Study:
    """Make the test or claim with this label the one that the design is for."""
    protocol = protocol_of(study)
    if not protocol.labels_by_endpoint:
        return make_primary(study, label)
    name = next(claim.name for claim in protocol.claims if claim.label == label)
    if name == Goal(study).claim.name:
        return study
    goal = {"claim": name, "hold": "power" if study.holds_power else "size"}
    return study.but(solve=(study.solve or Solve()).model_copy(update=goal))


def take_design_at(study: Study, label: str, time: float) -> Study:
    """Take a point of the trade-off: its test, its time and the patients that those need."""
    study = lead_with(study, label)
    design = sized(design_at(study, label, time))
    taken = with_size_of(study, design)
    if study.solve and study.holds_power:
        goal = {"unknown": "patients", "follow_up": None}
        taken = taken.but(solve=study.solve.model_copy(update=goal))
    return keeping_references(study, taken if study.holds_power else holding(taken, "size"))


def take_size(study: Study, design: Study, label: str) -> Study:
    """Take and hold a size that was found for this test or claim by another aim than power."""
    return holding(lead_with(with_size_of(study, design), label), "size")


def use_pin(study: Study, name: str) -> Study:
    """Put a pinned design in place of the study's own. Its scenarios, ranges and sweep stay."""
    pins = {pin.name: pin for pin in study.pins}
    if name not in pins:
        choice = f"choose from {listing(list(pins))}" if pins else "the study has none"
        raise InputError(f"No pin is named '{name}'; {choice}.", ("pins",))
    design = design_in(pins[name], study.time_unit)
    if design.solve and design.solve.test:
        design = make_primary(design, design.solve.test)
    own = {key: getattr(study, key) for key in _QUESTIONS}
    own |= {key: getattr(design, key) or getattr(study, key) for key in ("costs", "start_date")}
    taken = design.but(**own, **{key: getattr(study, key) for key in UNPINNED})
    labels = [claim.label for claim in protocol_of(taken).claims]
    if taken.assurance and taken.assurance.test not in labels:
        taken = taken.but(assurance=taken.assurance.model_copy(update={"test": None}))
    if not taken.holds_power or size_that_is_asked_for(taken):  # as by scenarios that have changed
        taken = holding(taken, "size")
    return keeping_references(study, taken, allows_renaming=False)
