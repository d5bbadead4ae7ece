"""The kinds of test that a study may name."""

from typing import Annotated, Any, get_args

from pydantic import Field

from trialcurve.methods.cox import Cox
from trialcurve.methods.landmark import Landmark
from trialcurve.methods.maxcombo import MaxCombo, WeightedKind
from trialcurve.methods.rmst import Rmst
from trialcurve.methods.survival_test import SurvivalTest

_Kind = WeightedKind | MaxCombo | Rmst | Landmark | Cox
AnyTest = Annotated[_Kind, Field(discriminator="type")]


def _by_type(union: Any) -> dict[str, type[SurvivalTest]]:
    return {kind.model_fields["type"].default: kind for kind in get_args(union)}


TEST_TYPES = _by_type(_Kind)
COMPONENT_TYPES = _by_type(WeightedKind)
