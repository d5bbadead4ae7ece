"""One endpoint of a study, as a study of its own."""

from collections.abc import Mapping
from typing import Any, TypeVar

from trialcurve.errors import InputError
from trialcurve.model.endpoints import LABELS, Endpoints, EndpointSettings
from trialcurve.model.looks import Cutoff, CutRule, EndpointName, InterimLook, Looks
from trialcurve.study.study import Study, required

_Rule = TypeVar("_Rule", bound=CutRule)
_WAITS = ("events", "time", "min_time", "min_follow_up")


def _counting(rule: _Rule, name: EndpointName | None) -> _Rule:
    return rule.model_copy(update={"endpoint": name})


def measuring(study: Study, name: EndpointName) -> Study:
    """The trial with this endpoint for its event, and without looks."""
    own = EndpointSettings(parameter=study.tested.get(name, EndpointSettings()).parameter)
    return study.but(
        endpoints=Endpoints.model_validate({name: own}),
        cutoff=None,
        looks=None,
        solve=None,
        monitoring=None,
        harm=None,
    )


def as_overall_survival(study: Study) -> Study:
    """For a study of one endpoint whose arms already hold that endpoint's curves."""
    looks = study.looks and study.looks.model_copy(
        update={"interim": tuple(_counting(look, None) for look in study.looks.interim)}
    )
    return study.but(
        endpoints=None, looks=looks, cutoff=study.cutoff and _counting(study.cutoff, None)
    )


def cut_rules(study: Study) -> list[CutRule]:
    """Of every look, the final one last."""
    interim = study.looks.interim_looks() if study.looks else ()
    return [*interim, required(study.cutoff, "cutoff")]


def futility_judge(study: Study, look: int) -> EndpointName:
    """A futility rule is about the endpoint that times its look, if that is tested there.

    Conditional power is about one that still has a look to come.
    """
    tested, rule = [n for n in study.tested if look in study.looks_of(n)], cut_rules(study)[look]
    if isinstance(rule, InterimLook) and rule.futility and rule.futility.conditional_power:
        tested = [name for name in tested if study.looks_of(name)[-1] > look] or tested
    counted = study.counted_by(rule)
    return counted if counted in tested else tested[0]


def _trigger(
    study: Study, name: EndpointName, look: int, expected: Mapping[int, float]
) -> dict[str, Any]:
    rule, final = cut_rules(study)[look], required(study.cutoff, "cutoff")
    own = {key: getattr(rule, key) for key in _WAITS}
    if isinstance(rule, InterimLook) and rule.event_fraction and final.events:
        own["events"] = max(1, round(rule.event_fraction * final.events))
    if study.counted_by(rule) == name and own["events"] and not (rule.min_gap and expected):
        return own
    if look in expected:
        return {"time": expected[look]}
    if look == study.looks_of(name)[-1]:
        raise InputError(
            f"The last look of {LABELS[name]} is not timed by its own events, so their planned "
            "number must come from the arms and recruitment. Add those to the study.",
            ("endpoints", name, "looks"),
        )
    return {}


def alone(study: Study, name: EndpointName, expected: Mapping[int, float] | None = None) -> Study:
    """The endpoint with its own looks, spending and test, and all of alpha.

    A look that its own events do not time is put at its `expected` time.
    """
    own, places, rules = study.tested[name], study.looks_of(name), cut_rules(study)
    *earlier, last = (_trigger(study, name, look, expected or {}) for look in places)
    interim = []
    for look, trigger in zip(places, earlier, strict=False):
        rule = rules[look]
        assert isinstance(rule, InterimLook)
        futility = rule.futility if futility_judge(study, look) == name else None
        stops: dict[str, Any] = {"efficacy": rule.efficacy, "futility": futility, "endpoint": name}
        interim.append(InterimLook.model_construct(None, **trigger, **stops))
    looks = None
    if study.looks and interim:
        spent = study.looks.cumulative_alpha
        spending: dict[str, Any] = {"spending": own.spending, "gamma": own.gamma}
        if own.spending is None:
            spending = {"spending": study.looks.spending, "gamma": study.looks.gamma}
            spending["cumulative_alpha"] = tuple(spent[look] for look in places) if spent else ()
        looks = Looks.model_construct(
            None, interim=tuple(interim), spending_time=study.looks.spending_time, **spending
        )
    return measuring(study, name).but(
        cutoff=Cutoff.model_construct(None, **last, endpoint=name),
        looks=looks,
        tests=(study.test_of(name),),
        target_power=study.required_power,
    )
