"""What switching at progression does to the hazard ratio for death, and to power."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from trialcurve.methods.cox import estimator_for
from trialcurve.model.endpoints import Switching
from trialcurve.planning.characteristics import OperatingCharacteristics
from trialcurve.planning.notes import planning_notes
from trialcurve.planning.plan import Plan
from trialcurve.planning.truth_notes import harmful_switching
from trialcurve.results import NamedTables
from trialcurve.study.study import Study
from trialcurve.trial.compile import compile_study


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SwitchingEffect(NamedTables):
    switching: pd.DataFrame


def switching_effect(study: Study) -> SwitchingEffect:
    """The design as planned, if other shares of control patients switch, as the table `switching`.

    `hr` is the expected Cox estimate for death at the final analysis.
    """
    protocol, assumed = compile_study(study)
    plan = Plan(protocol)
    rule = assumed.switching or Switching(share=0)
    cox = estimator_for(protocol.tests[0])
    rows = []
    for share in np.union1d(np.arange(6) / 5, [rule.share]).tolist():
        truth = replace(assumed, switching=rule.model_copy(update={"share": share}))
        found = OperatingCharacteristics.under(plan, truth)
        deaths = found.schedule.expected("os").exposure(found.schedule.times[-1:])
        at_this_share = {
            "hr": cox.moments(protocol.conditions, deaths).estimates["estimate"][0],
            "time": found.schedule.times[-1],
            "median_control": truth.population("os").overall(0).events.median(),
        }
        for test, power in found.powers().items():
            rows.append({"share": share, "test": test, "power": power} | at_this_share)
    table = pd.DataFrame(rows)
    # The table has every share, so a harm is worth a word even if nobody switches yet.
    everyone = replace(assumed, switching=rule.model_copy(update={"share": 1.0}))
    notes = dict.fromkeys([*planning_notes(protocol), *harmful_switching(everyone)])
    return SwitchingEffect(study=study, notes=tuple(notes), switching=table)
