"""Plan, monitor and analyse two-arm survival trials when hazards are not proportional.

Every calculation takes a study, and some a patient file, and returns a `Result` of tables:

>>> import trialcurve
>>> study = trialcurve.example_study("delayed_effect")
>>> power = trialcurve.design(study).tables["design"]["power"][0]
>>> print(f"{power:.0%}")
94%

Only the names in `__all__` are public. They are imported on first use, to keep start-up quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from trialcurve.version import __version__

if TYPE_CHECKING:
    from trialcurve.analysis.analyse import analyse
    from trialcurve.comparison.scenarios import compare_scenarios
    from trialcurve.comparison.sweep import sweep
    from trialcurve.errors import InputError
    from trialcurve.model.curve import Curve
    from trialcurve.monitoring.conditional import conditional_power
    from trialcurve.monitoring.models import fit_curves
    from trialcurve.monitoring.prediction import predict
    from trialcurve.monitoring.published import rebuild_patients
    from trialcurve.planning.curves import curves
    from trialcurve.planning.design import design
    from trialcurve.planning.trade_off import trade_off
    from trialcurve.planning.trajectory import power_by_t_star, trajectory
    from trialcurve.results import Result
    from trialcurve.simulation.patients import simulated_patients
    from trialcurve.simulation.run import simulate
    from trialcurve.study.examples import example_study
    from trialcurve.study.file import (
        edit_study,
        load_study,
        parse_curve,
        parse_study,
        save_study,
    )
    from trialcurve.study.inputs import convert_study
    from trialcurve.study.population import arm_curves
    from trialcurve.study.study import Study
    from trialcurve.topics.writing import write_report

__all__ = [
    "Curve",
    "InputError",
    "Result",
    "Study",
    "__version__",
    "analyse",
    "arm_curves",
    "compare_scenarios",
    "conditional_power",
    "convert_study",
    "curves",
    "design",
    "edit_study",
    "example_study",
    "fit_curves",
    "load_study",
    "parse_curve",
    "parse_study",
    "power_by_t_star",
    "predict",
    "rebuild_patients",
    "save_study",
    "simulate",
    "simulated_patients",
    "sweep",
    "trade_off",
    "trajectory",
    "write_report",
]

_HOMES = {
    "analysis.analyse": ("analyse",),
    "comparison.scenarios": ("compare_scenarios",),
    "comparison.sweep": ("sweep",),
    "errors": ("InputError",),
    "monitoring.conditional": ("conditional_power",),
    "monitoring.models": ("fit_curves",),
    "monitoring.prediction": ("predict",),
    "monitoring.published": ("rebuild_patients",),
    "model.curve": ("Curve",),
    "study.examples": ("example_study",),
    "study.inputs": ("convert_study",),
    "study.population": ("arm_curves",),
    "study.study": ("Study",),
    "study.file": ("edit_study", "load_study", "parse_curve", "parse_study", "save_study"),
    "planning.curves": ("curves",),
    "planning.design": ("design",),
    "planning.trade_off": ("trade_off",),
    "planning.trajectory": ("power_by_t_star", "trajectory"),
    "topics.writing": ("write_report",),
    "results": ("Result",),
    "simulation.patients": ("simulated_patients",),
    "simulation.run": ("simulate",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module 'trialcurve' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
