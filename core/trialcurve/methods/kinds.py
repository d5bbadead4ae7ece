"""The kinds of test that a study may name."""

from typing import Annotated

from pydantic import Field

from trialcurve.methods.cox import Cox
from trialcurve.methods.log_rank import WeightedKind
from trialcurve.methods.maxcombo import MaxCombo
from trialcurve.methods.summaries import Landmark, Rmst
from trialcurve.methods.survival_test import SurvivalTest
from trialcurve.model.fields import by_type

_Kind = WeightedKind | MaxCombo | Rmst | Landmark | Cox
AnyTest = Annotated[_Kind, Field(discriminator="type")]
TEST_TYPES: dict[str, type[SurvivalTest]] = by_type(_Kind)
COMPONENT_TYPES: dict[str, type[SurvivalTest]] = by_type(WeightedKind)
