"""Add to and remove from a study's strata, subgroups, scenarios, ranges and parameters."""

from collections.abc import Collection, Sequence

from trialcurve.editing.references import Data, design_data, rewritten
from trialcurve.errors import KeyPath
from trialcurve.formats import words
from trialcurve.model.fields import year_in
from trialcurve.study.file import put, value_at
from trialcurve.study.study import Study

PARAMETERS = ("parameters", "items")
_USUAL_PARAMETERS = (
    "survival_difference",
    "quantile_difference",
    "rmst_difference",
    "hazard_ratio",
)


def unused_name(stem: str, taken: Collection[str]) -> str:
    names = (stem if number == 1 else f"{stem} {number}" for number in range(1, len(taken) + 2))
    return next(name for name in names if name not in taken)


def rearranged(study: Study, path: KeyPath, order: Sequence[int]) -> Study:
    """Keep these items of the list at `path`, in this order.

    If they are shares of the patients, they keep their proportions to one another.
    """

    def write(data: Data) -> None:
        items = value_at(data, path)
        items[:] = [items[index] for index in order]
        if items and "share" in items[0]:
            total = sum(item["share"] for item in items)
            for item in items:
                item["share"] = round(item["share"] / total if total else 1 / len(items), 12)
        if path == PARAMETERS and not items:
            del data["parameters"]

    return rewritten(study, write, {path: order})


def remove_item(study: Study, path: KeyPath) -> Study:
    """Take the item at `path` out of its list."""
    count = len(value_at(design_data(study), path[:-1]))
    return rearranged(study, path[:-1], [index for index in range(count) if index != path[-1]])


def add_stratum(study: Study) -> Study:
    """The first time it makes two alike. A later one starts empty, so that nothing else changes."""

    def write(data: Data) -> None:
        strata = data["strata"]
        for share in (0.0,) if strata else (0.5, 0.5):
            name = unused_name(f"Stratum {len(strata) + 1}", [own["name"] for own in strata])
            strata.append({"name": name, "share": share})

    return rewritten(study, write)


def add_subgroup(study: Study, components: KeyPath) -> Study:
    """It starts empty, with the last subgroup's curve."""

    def write(data: Data) -> None:
        groups = value_at(data, components)
        groups.append({"share": 0.0, "curve": groups[-1]["curve"]})

    return rewritten(study, write)


def add_scenario(study: Study, scenario: Data | None = None) -> Study:
    """Without `scenario`, the new one changes nothing yet. The plan itself always comes first."""

    def write(data: Data) -> None:
        scenarios = data["scenarios"] = data["scenarios"] or [{"name": "As planned"}]
        taken = [own["name"] for own in scenarios]
        scenarios.append(scenario or {"name": unused_name(f"Scenario {len(taken) + 1}", taken)})

    return rewritten(study, write)


def new_parameter(study: Study, kind: str, replaced: int | None = None) -> Data:
    """Give a parameter with usual settings, and a name that no other has."""
    items = study.parameters.items if study.parameters else ()
    taken = [item.id for index, item in enumerate(items) if index != replaced]
    is_timed = kind.startswith(("survival", "cumulative"))
    at = year_in(study.time_unit) if is_timed else 0.5 if kind.startswith("quantile") else None
    return {"id": unused_name(words(kind), taken), "type": kind, "at": at}


def add_parameters(study: Study) -> Study:
    """The first time it adds the usual four, and after that one."""

    def write(data: Data) -> None:
        items = value_at(data, PARAMETERS) or []
        kinds = _USUAL_PARAMETERS[:1] if items else _USUAL_PARAMETERS
        put(data, PARAMETERS, [*items, *(new_parameter(study, kind) for kind in kinds)])

    return rewritten(study, write)
