"""Add, remove and change a study's looks."""

from typing import Any

from trialcurve.editing.references import Data, rewritten
from trialcurve.errors import InputError, KeyPath
from trialcurve.model.endpoints import LABELS
from trialcurve.model.looks import EndpointName, InterimLook
from trialcurve.study.file import as_data, put, value_at
from trialcurve.study.study import Study
from trialcurve.trial.compile import protocol_of
lazy from trialcurve.planning.resizing import events_at_look
lazy from trialcurve.planning.schedule import Schedule

USUAL_GAMMA = {"power": 2, "hwang_shih_decani": -4}


def write_interim(data: Data, interim: list[Data]) -> None:
    """Looks take the form that holds every rule. New ones spend by events, as monitoring will."""
    if interim:
        looks = data.get("looks") or {"spending_time": "events"}
        data["looks"] = looks | {"interim": interim, "event_fractions": [], "futility": []}
    else:
        data.pop("looks", None)


def _interim(study: Study) -> list[InterimLook]:
    return list(study.looks.interim_looks()) if study.looks else []


def _evenly(count: int) -> list[InterimLook]:
    return [InterimLook(event_fraction=look / count) for look in range(1, count)]


def _has_nothing_typed(study: Study) -> bool:
    """Whether the looks are only evenly spaced, so that spacing them anew loses nothing."""
    if not study.has_interim_looks:
        return True
    has_own_looks = any(own.looks for own in study.tested.values())
    has_own_alpha = study.looks is not None and study.looks.spending == "custom"
    return _interim(study) == _evenly(study.look_count) and not (has_own_looks or has_own_alpha)


def set_look_count(study: Study, count: int) -> Study:
    """Looks are added or removed just before the final analysis, so the others stay as they are."""
    if count == 1 or _has_nothing_typed(study):

        def space_evenly(data: Data) -> None:
            write_interim(data, [as_data(look) for look in _evenly(count)])
            for own in data.get("endpoints", {}).values():
                own.pop("looks", None)
            if value_at(data, ("looks", "spending")) == "custom":
                data["looks"]["cumulative_alpha"] = _evenly_spent(study.alpha, count)

        return rewritten(study, space_evenly)
    while study.look_count > count:
        study = remove_look(study, study.look_count - 2)
    return _add_looks(study, count - study.look_count) if count > study.look_count else study


def _later_looks(study: Study, shares: list[float]) -> list[Data]:
    """Give looks at these shares of the way from the last interim look to the final analysis."""
    last, final = _interim(study)[-1], study.cutoff and study.cutoff.events
    if last.events and final and study.counted_by(last) == study.endpoint:
        counts = [round(last.events + share * (final - last.events)) for share in shares]
        return [{"events": count, "endpoint": last.endpoint} for count in counts]
    start = last.event_fraction
    if start is None or last.has_minimums:
        schedule = Schedule.as_planned(protocol_of(study))
        start = schedule.expected().events(schedule.times[-2]) / schedule.events[-1]
    start = max(start, *(look.event_fraction or 0 for look in _interim(study)))
    return [{"event_fraction": round(start + share * (1 - start), 3)} for share in shares]


def _add_looks(study: Study, more: int) -> Study:
    """New looks test the endpoints that the final analysis tests."""
    shares = [step / (more + 1) for step in range(1, more + 1)]
    final = study.look_count

    def write(data: Data) -> None:
        write_interim(data, [*map(as_data, _interim(study)), *_later_looks(study, shares)])
        if spent := data["looks"]["cumulative_alpha"]:
            before, last = spent[-2:]
            spent[-1:-1] = [float(f"{before + share * (last - before):.4g}") for share in shares]
        for own in data.get("endpoints", {}).values():
            if final in own.get("looks", ()):
                own["looks"] += range(final + 1, final + more + 1)

    return rewritten(study, write)


def remove_look(study: Study, index: int) -> Study:
    """Take out an interim look, counted from 0. The others keep their rules and their alpha."""
    if study.look_count == 2:
        return set_look_count(study, 1)

    def write(data: Data) -> None:
        write_interim(data, [as_data(look) for i, look in enumerate(_interim(study)) if i != index])
        if spent := data["looks"]["cumulative_alpha"]:
            del spent[index]
        for name, own in data.get("endpoints", {}).items():
            if own.get("looks") == [index + 1]:
                raise InputError(
                    f"{LABELS[name]} is tested only at look {index + 1}. Test it at another first."
                )
            if "looks" in own:
                own["looks"] = [n - (n > index + 1) for n in own["looks"] if n != index + 1]

    return rewritten(study, write)


def _rule_at(study: Study, data: Data, path: KeyPath) -> Data:
    if path[0] == "looks" and value_at(data, ("looks", "event_fractions")):
        write_interim(data, [as_data(look) for look in _interim(study)])
    if (rule := value_at(data, path)) is None:
        raise InputError("The study no longer has this look.")
    return rule


def write_look_setting(study: Study, data: Data, setting: KeyPath, value: Any) -> None:
    """A number of events and a share of them replace each other."""
    look, name = _rule_at(study, data, setting[:-1]), setting[-1]
    put(look, (name,), value)
    if value is not None and name == "event_fraction":
        look.pop("events", None)
        look.pop("endpoint", None)
    elif value is not None and name == "events":
        look.pop("event_fraction", None)
        if study.endpoint == "pfs":
            look.setdefault("endpoint", "pfs")


def count_events_of(study: Study, look: int, endpoint: EndpointName) -> Study:
    """Time a look, counted from 0, by this endpoint's events. It keeps its expected time."""
    path = ("cutoff",) if look == study.look_count - 1 else ("looks", "interim", look)

    def write(data: Data) -> None:
        rule = _rule_at(study, data, path)
        rule.pop("event_fraction", None)
        rule |= {"events": events_at_look(study, look, endpoint), "endpoint": endpoint}

    return rewritten(study, write)


def _evenly_spent(alpha: float, count: int) -> list[float]:
    return [*(float(f"{alpha * look / count:.3g}") for look in range(1, count)), alpha]


def set_spending(study: Study, path: KeyPath, function: str | None) -> Study:
    """Give the part at `path` a spending function, with the usual values of its settings."""

    def write(data: Data) -> None:
        put(data, (*path, "spending"), function)
        put(data, (*path, "gamma"), USUAL_GAMMA.get(function or ""))
        if path == ("looks",):
            spent = _evenly_spent(study.alpha, study.look_count) if function == "custom" else []
            data["looks"]["cumulative_alpha"] = spent

    return rewritten(study, write)
