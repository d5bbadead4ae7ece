"""The one list of released results that were wrong. Nothing else may differ from the release.

The list starts empty again when a new release is recorded.
"""

from collections.abc import Callable
from typing import NamedTuple

from tests.released.differences import CRASH


class Correction(NamedTuple):
    """`test` holds the right value. `places` are named in full, as the comparison prints them."""

    reason: str
    test: str
    commands: tuple[str, ...]
    places: tuple[str, ...]
    applies_to: Callable[[dict], bool]

    def explains(self, study, difference):
        is_named = difference.command in self.commands and difference.place in self.places
        return is_named and self.applies_to(study)


CORRECTIONS = [
    Correction(
        reason="Fits and forecasts crashed under custom spending with an alpha other than 0.025.",
        test="tests/test_forecasts.py::test_how_alpha_is_spent_has_no_bearing_on_a_forecast",
        commands=("fit", "predict", "report"),
        places=("exit code 0",),
        applies_to=lambda study: (
            study.get("looks", {}).get("spending") == "custom"
            and study.get("alpha", 0.025) != 0.025
        ),
    ),
]


def correction_for(study, difference):
    if difference.place == CRASH:
        return None
    return next((each for each in CORRECTIONS if each.explains(study, difference)), None)
