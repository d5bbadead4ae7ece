"""Whether a study's endpoints fit its looks and its tests."""

from collections.abc import Sequence

from trialcurve.errors import InputError
from trialcurve.methods.survival_test import SurvivalTest
from trialcurve.model.endpoints import LABELS, Endpoints
from trialcurve.model.looks import Looks


def check_looks(endpoints: Endpoints, looks: Looks | None) -> None:
    count = looks.count if looks else 1
    places = {name: settings.places(count) for name, settings in endpoints.tested.items()}
    for name, tested_at in places.items():
        if tested_at[-1] >= count:
            raise InputError(
                f"{LABELS[name]} is tested at look {tested_at[-1] + 1}, but the study has only "
                f"{count}, the final analysis included. Add a look, or test it earlier.",
                ("endpoints", name, "looks"),
            )
    if unused := sorted(set(range(count)).difference(*places.values())):
        look = "The final analysis" if unused[0] == count - 1 else f"Look {unused[0] + 1}"
        raise InputError(
            f"{look} tests no endpoint. Add {unused[0] + 1} to the looks of an endpoint, or "
            "remove that look.",
            ("endpoints", next(iter(places)), "looks"),
        )
    for place, rule in enumerate(looks.interim if looks else ()):
        goes_on = any(place in tested_at[:-1] for tested_at in places.values())
        if rule.futility and rule.futility.conditional_power and not goes_on:
            raise InputError(
                f"No endpoint of look {place + 1} is tested again, so it has no conditional power. "
                "Give its futility rule as a z or a hazard ratio.",
                ("looks", "interim", place, "futility"),
            )
    spent = looks.cumulative_alpha if looks else ()
    for name, settings in endpoints.tested.items():
        if spent and not settings.spending and not spent[places[name][-1]]:
            raise InputError(
                f"No alpha is spent at the looks of {LABELS[name]}. Give it a spending function.",
                ("endpoints", name, "spending"),
            )


def check_tests(endpoints: Endpoints, tests: Sequence[SurvivalTest]) -> None:
    ids = [test.id for test in tests if test.is_plannable]
    for name, settings in endpoints.tested.items():
        if settings.test not in (None, *ids):
            raise InputError(
                f"{LABELS[name]} is tested by '{settings.test}', which the study does not plan; "
                f"choose from {', '.join(ids)}.",
                ("endpoints", name, "test"),
            )
