"""Plan, monitor and analyse two-arm survival trials when hazards are not proportional.

Every calculation takes a study, and some a patient file, and returns a `Result` of tables:

>>> import trialcurve
>>> study = trialcurve.example_study("delayed_effect")
>>> power = trialcurve.design(study).tables["design"]["power"][0]
>>> print(f"{power:.0%}")
94%

Only the names in `__all__` are public. They are imported on first use, to keep start-up quick.
"""

from typing import TYPE_CHECKING, Any

from trialcurve.results import Result
from trialcurve.version import __version__

if TYPE_CHECKING:
    from trialcurve.api.plans import *  # noqa: F403
    from trialcurve.api.studies import *  # noqa: F403
    from trialcurve.api.trials import *  # noqa: F403

# ruff: noqa: F405
__all__ = [
    "Curve",
    "InputError",
    "Result",
    "Study",
    "__version__",
    "analyse",
    "arm_curves",
    "assurance",
    "compare_designs",
    "compare_scenarios",
    "conditional_power",
    "convert_study",
    "curves",
    "design",
    "edit_study",
    "example_study",
    "fit_curves",
    "load_study",
    "monitor",
    "new_study",
    "parse_curve",
    "parse_study",
    "pin_design",
    "power_by_t_star",
    "predict",
    "rebuild_patients",
    "rule_out_harm",
    "save_study",
    "simulate",
    "simulated_patients",
    "sweep",
    "switching_effect",
    "trace_picture",
    "trade_off",
    "trajectory",
    "write_report",
]


def _viewer() -> Any:
    from trialcurve.topics import notebook

    return notebook


Result.viewer = _viewer


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'trialcurve' has no attribute '{name}'")
    from trialcurve.api import studies

    if hasattr(studies, name):
        return getattr(studies, name)
    from trialcurve.api import plans

    if hasattr(plans, name):
        return getattr(plans, name)
    from trialcurve.api import trials

    return getattr(trials, name)


def __dir__() -> list[str]:
    return __all__
