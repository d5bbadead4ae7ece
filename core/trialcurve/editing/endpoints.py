"""Choose which endpoints a study tests, and how they share alpha."""

from trialcurve.editing.curves import medians_like, ratios_like
from trialcurve.editing.looks import write_interim
from trialcurve.editing.references import Data, rewritten
from trialcurve.errors import InputError
from trialcurve.model.families import Never
from trialcurve.model.looks import Cutoff, EndpointName
from trialcurve.model.transitions import has_progression
from trialcurve.study.file import as_data, put
from trialcurve.study.population import population_of
from trialcurve.study.study import ARMS, Study, required
lazy from trialcurve.planning.resizing import events_at_look

# The shares of alpha that each strategy starts with.
STRATEGIES: dict[str, dict[EndpointName, float]] = {
    "os": {"os": 1},
    "pfs": {"pfs": 1},
    "split": {"pfs": 0.2, "os": 0.8},
    "pfs_first": {"pfs": 1, "os": 0},
    "os_first": {"pfs": 0, "os": 1},
}
# What a choice of strategy decides, and what else it may have to change.
GOVERNED = [("endpoints",), ("looks",), ("cutoff",)]
TOUCHED = [*((arm, "events") for arm in ARMS), ("solve", "claim"), ("assurance", "test")]


def strategy_of(study: Study) -> str:
    shares = {name: own.alpha_share for name, own in study.tested.items()}
    return next((key for key, own in STRATEGIES.items() if own == shares), "split")


def arms_have_progression(study: Study) -> bool:
    try:
        return population_of(study, "os").has_progression
    except InputError:
        return False


def _describe_by_medians(study: Study, data: Data) -> None:
    """Give both arms progression. A control arm that has it stays as it is."""
    control, experimental = (required(getattr(study, arm), arm).events for arm in ARMS)
    if not has_progression(control.relative_to(Never())):
        data["control"]["events"] = medians_like(control, study.time_unit)
    data["experimental"]["events"] = ratios_like(experimental)


def _count_only(data: Data, name: EndpointName) -> None:
    """From one endpoint to the other, every look keeps its number of events."""
    for rule in (*data.get("looks", {}).get("interim", ()), data.get("cutoff", {})):
        put(rule, ("endpoint",), name if name == "pfs" and rule.get("events") else None)


def _keep_only(study: Study, data: Data, name: EndpointName) -> None:
    """Of two endpoints, keep one with its own looks, at their expected times."""
    *earlier, last = study.looks_of(name)
    rules = [as_data(rule) for rule in study.cut_rules]
    for look in (*earlier, last):
        if rules[look].pop("event_fraction", None) or rules[look].get("events"):
            rules[look]["events"] = events_at_look(study, look, name)
    data["cutoff"] = {key: rules[last][key] for key in rules[last].keys() & Cutoff.model_fields}
    write_interim(data, [rules[look] for look in earlier])
    if earlier and (spent := data["looks"]["cumulative_alpha"]):
        data["looks"]["cumulative_alpha"] = [*(spent[look] for look in earlier), spent[-1]]


def choose_endpoints(study: Study, strategy: str) -> Study:
    """PFS needs arms with progression, so arms without it become medians and hazard ratios."""
    shares = STRATEGIES[strategy]
    had_both, has_both = len(study.tested) == 2, len(shares) == 2
    counted: EndpointName = "pfs" if strategy == "pfs" else "os"

    def write(data: Data) -> None:
        if "pfs" in shares and not arms_have_progression(study):
            _describe_by_medians(study, data)
        kept = data.pop("endpoints", {}) if had_both else {}
        if has_both:
            data["endpoints"] = {
                name: kept.get(name, {}) | {"alpha_share": share} for name, share in shares.items()
            }
        else:
            put(data, ("endpoints",), {"pfs": {}} if strategy == "pfs" else None)
            if had_both and study.cutoff:
                _keep_only(study, data, counted)
        if not (had_both and has_both):
            _count_only(data, counted)
            data.get("solve", {}).pop("claim", None)
        if had_both != has_both:  # it named a claim, and would now name a test
            data.get("assurance", {}).pop("test", None)

    return rewritten(study, write)
