"""Entries of a look that cannot all be right."""

import math
from collections.abc import Sequence

from trialcurve import formats
from trialcurve.model.recorded_looks import RecordedLook
from trialcurve.planning.futility import schoenfeld_information
from trialcurve.study.study import Study

_LEAST_GAP, _RELATIVE_GAP = 0.75, 0.4  # between z and the z that a hazard ratio implies


def doubts_about(study: Study, looks: Sequence[RecordedLook]) -> list[str]:
    doubts = []
    for number, look in enumerate(looks, 1):
        if study.recruitment and look.events > study.recruitment.total:
            doubts.append(
                f"Look {number} has {look.events:,} events, but the study plans only "
                f"{formats.count(study.recruitment.total)} patients. Check both."
            )
        if look.z is None or not look.hazard_ratio or not study.tests[0].tracks_hazard_ratio:
            continue
        root = math.sqrt(schoenfeld_information(study, look.events))
        implied = math.log(study.margin / look.hazard_ratio) * root
        if abs(implied - look.z) > max(_LEAST_GAP, _RELATIVE_GAP * abs(implied)):
            doubts.append(
                f"At look {number}, a hazard ratio of {formats.number(look.hazard_ratio)} goes "
                f"with a z of about {formats.fixed(implied, 1)}, not {formats.fixed(look.z)}. "
                "Check both: here a positive z favours the experimental arm."
            )
    return doubts
