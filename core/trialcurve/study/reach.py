"""Whom an input reaches. A stratum or a scenario with its own curve takes none from the study."""

from collections.abc import Iterable

from trialcurve import formats
from trialcurve.model.clinical import EndpointRatios, Medians
from trialcurve.model.design_settings import ArmSettings, Scenario, Stratum
from trialcurve.model.mixture import needs_control
from trialcurve.study.file import parse_path
from trialcurve.study.inputs import Input, variable_inputs
from trialcurve.study.study import ARMS, Study

_OF_DEATHS_ALONE = frozenset({"os", "death_rates_after", "deaths_first"})


def _replaces(own: ArmSettings | None, arm: str, part: str) -> bool:
    """A control curve that is a hazard ratio builds on the study's, and does not replace it."""
    curve = getattr(own, part, None)
    return curve is not None and not (arm == "control" and needs_control(curve))


def _present(study: Study) -> list[Stratum]:
    return [stratum for stratum in study.strata if stratum.share > 0]


def strata_with_their_own(study: Study, arm: str, part: str = "events") -> list[str]:
    """Name the strata that do not use the study's curve of this arm's events or dropout."""
    return [own.name for own in _present(study) if _replaces(getattr(own, arm), arm, part)]


def is_unused(study: Study, arm: str, part: str = "events") -> bool:
    return 0 < len(strata_with_their_own(study, arm, part)) == len(_present(study))


def _deaths_ignore_progression(study: Study) -> bool:
    """Without switching, plain medians and hazard ratios give OS whatever they say of PFS."""
    owners = (study, *study.strata)
    curves = [own.events for owner in owners for arm in ARMS if (own := getattr(owner, arm))]
    return study.switching is None and all(
        isinstance(curve, EndpointRatios)
        or (isinstance(curve, Medians) and curve.deaths_first is None)
        for curve in curves
    )


def why_no_effect(study: Study, path: str, scenario: Scenario | None = None) -> str | None:
    """Give a clause, if changing this number would change nothing in the study or scenario."""
    section, *rest = parse_path(path) or ("",)
    if section in ARMS and rest and rest[0] in ("events", "dropout"):
        arm, part = str(section), str(rest[0])
        if is_unused(study, arm, part):
            return "every stratum has its own curve"
        if scenario and _replaces(getattr(scenario, arm), arm, part):
            return "the scenario has its own curve"
    is_of_deaths = section == "switching" or not _OF_DEATHS_ALONE.isdisjoint(rest)
    if is_of_deaths and study.followed == ["pfs"]:
        return "the study follows PFS alone"
    if rest[-1:] == ["pfs"] and study.followed == ["os"] and _deaths_ignore_progression(study):
        return "the study follows OS alone"
    changed = [parse_path(own) for own, _ in scenario.changes] if scenario else []
    if section == "strata" and len(rest) > 2 and isinstance(rest[0], int):
        is_empty = rest[0] < len(study.strata) and not study.strata[rest[0]].share
        if is_empty and ("strata", rest[0], "share") not in changed:
            return "that stratum has no patients"
    if path == "switching.hazard_ratio" and study.switching and not study.switching.share:
        return None if ("switching", "share") in changed else "nobody switches"
    return None


def _reach_words(study: Study, path: str, scenario: Scenario | None = None) -> str | None:
    """Complete a sentence whose subject is the input, if it does not reach every patient."""
    if reason := why_no_effect(study, path, scenario):
        return f"has no effect, as {reason}"
    section, part, *_ = (*parse_path(path), "", "")
    is_a_curve = section in ARMS and part in ("events", "dropout")
    if is_a_curve and (names := strata_with_their_own(study, str(section), str(part))):
        listed = formats.series([f"'{name}'" for name in names])
        if len(names) == 1:
            return f"does not reach the stratum {listed}, which has its own curve"
        return f"does not reach the strata {listed}, which have their own curves"
    return None


def inputs_in_use(study: Study, reaching_everyone: bool = False) -> dict[str, Input]:
    """Give those of `variable_inputs` that have an effect, or that have one on every stratum."""
    doubt = _reach_words if reaching_everyone else why_no_effect
    return {path: own for path, own in variable_inputs(study).items() if not doubt(study, path)}


def reach_notes(study: Study, paths: Iterable[str], scenario: Scenario | None = None) -> list[str]:
    """Say which of these varied inputs reach only some patients, or none."""
    labels = {parse_path(path): own.label for path, own in variable_inputs(study).items()}
    return [
        f"'{labels[parse_path(path)]}' {words}."
        for path in paths
        if parse_path(path) in labels and (words := _reach_words(study, path, scenario))
    ]


def scenario_reach_notes(study: Study, scenario: Scenario) -> list[str]:
    notes = reach_notes(study, dict(scenario.changes), scenario)
    for arm in (arm for arm in ARMS if getattr(scenario, arm)):
        if words := _reach_words(study, f"{arm}.events"):
            notes.append(f"its own {arm} curve {words}.")
    return [f"In '{scenario.name}', {note}" for note in notes]
