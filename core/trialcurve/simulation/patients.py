"""The patients of chosen simulated trials, drawn again from the seed."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from trialcurve.errors import InputError
from trialcurve.limits import check_limit
from trialcurve.planning.power import Schedule
from trialcurve.planning.timetable import final_rule
from trialcurve.simulation.cut import event_dates
from trialcurve.simulation.draw import NewTrials, TrialSource, block_generator, block_size
from trialcurve.simulation.timing import timing_of
from trialcurve.study.population import population_of
from trialcurve.study.study import ARMS, Study


def simulated_patients(study: Study, trials: Iterable[int] = (1,)) -> pd.DataFrame:
    """The patients of chosen trials of `simulate`, numbered from 1, as seen at the cut-off.

    `event_time` and `dropout_time` are the latent times, infinite where there is none.
    """
    names = population_of(study).names if study.strata else ()
    return patients_of(NewTrials(study), study, trials, names)


def patients_of(
    source: TrialSource, study: Study, trials: Iterable[int], strata: Sequence[str]
) -> pd.DataFrame:
    numbers, rules = sorted(set(trials)), [final_rule(study)]
    if study.looks and (study.looks.interim or rules[0].min_gap):  # a look may hold up the end
        rules = list(Schedule.of(study).timetable.rules)
    if not numbers or numbers[0] < 1:
        raise InputError("Trials are numbered from 1.")
    check_limit("rows", len(numbers) * source.patients, "patient rows")
    size, longest = block_size(source.patients), study.max_follow_up or math.inf
    names, frames, drawn = np.array(strata, dtype=object), [], None
    for number in numbers:
        index, row = divmod(number - 1, size)
        if index != drawn:
            block, drawn = source.draw(block_generator(study.simulation.seed, index), size), index
            dates = event_dates(block.entry, block.event, block.dropout, longest)
            cuts = timing_of(block, dates, rules).times[-1]
        order = np.argsort(block.entry[row], kind="stable")[: (block.entry[row] <= cuts[row]).sum()]
        entry, event, dropout, cell = (values[row, order] for values in block)
        seen, leaves = dates[row, order] <= cuts[row], np.minimum(dropout, longest)
        columns = {
            "trial": number,
            "subject": np.arange(1, len(order) + 1),
            "arm": np.array(ARMS, dtype=object)[cell % 2],
            **({"stratum": names[cell // 2]} if strata else {}),
            "entry": entry,
            "time": np.where(seen, event, np.minimum(leaves, cuts[row] - entry)),
            "event": seen.astype(int),
            "ongoing": (~seen & (leaves > cuts[row] - entry)).astype(int),
            "event_time": event,
            "dropout_time": dropout,
            "cutoff": cuts[row],
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)
