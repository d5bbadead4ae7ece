"""The patients of chosen simulated trials, drawn again from the seed."""

import datetime as dt
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from trialcurve.arrays import Array
from trialcurve.errors import InputError
from trialcurve.limits import check_limit
from trialcurve.model.endpoints import LABELS
from trialcurve.model.fields import DAYS_PER_UNIT
from trialcurve.model.looks import EndpointName
from trialcurve.planning.plan import Plan
from trialcurve.simulation.cut import CutBlock
from trialcurve.simulation.draw import NewTrials, TrialSource, block_generator, block_size
from trialcurve.study.study import ARMS, Study
from trialcurve.trial.compile import compile_study
from trialcurve.trial.protocol import Protocol, Trial

_PARAMETERS: dict[EndpointName, str] = {
    "pfs": "Progression-free survival (days)",
    "os": "Overall survival (days)",
}
_ANY_START = dt.date(2030, 1, 1)


def simulated_patients(
    study: Study,
    trials: Iterable[int] = (1,),
    *,
    layout: Literal["wide", "adtte"] = "wide",
    look: int | None = None,
) -> pd.DataFrame:
    """The patients of chosen trials of `simulate`, numbered from 1, as seen at the cut-off.

    `event_time` and `dropout_time` are the latent times, infinite where there is none. A study with
    PFS and OS adds both endpoints' columns, with the prefixes `pfs_` and `os_`. The layout
    ``"adtte"`` has a row for each patient and endpoint. `look` cuts the trials at that look.
    """
    return patients_under(compile_study(study), study.simulation.seed, trials, layout, look)


def patients_under(
    trial: Trial, seed: int, trials: Iterable[int], layout: str, look: int | None
) -> pd.DataFrame:
    protocol, truth = trial
    if layout not in ("wide", "adtte"):
        raise InputError(f"The layout must be 'wide' or 'adtte', not '{layout}'.")
    if look is not None and not 1 <= look <= len(protocol.looks):
        raise InputError(f"The study has looks 1 to {len(protocol.looks)}, not {look}.")
    names = truth.population("os").names if truth.strata else ()
    patients = patients_of(NewTrials(trial), protocol, seed, trials, names, look)
    return patients if layout == "wide" else _as_adtte(protocol, patients)


def patients_of(
    source: TrialSource,
    protocol: Protocol,
    seed: int,
    trials: Iterable[int],
    strata: Sequence[str],
    look: int | None = None,
) -> pd.DataFrame:
    final = protocol.looks[-1]
    if protocol.looks[0].may_coincide and not (final.min_gap or look):  # none can hold up the end
        protocol = protocol.single_analysis(final)
    looks = Plan(protocol).looks
    numbers = sorted(set(trials))
    if not numbers or numbers[0] < 1:
        raise InputError("Trials are numbered from 1.")
    check_limit("rows", len(numbers) * source.patients, "patient rows")
    size, longest = block_size(source.patients), protocol.conditions.max_follow_up or math.inf
    names, frames, drawn = np.array(strata, dtype=object), [], None
    for number in numbers:
        index, row = divmod(number - 1, size)
        if index != drawn:
            cut = CutBlock.of(source.draw(block_generator(seed, index), size), looks, longest)
            drawn = index
        block, now = cut.blocks[final.endpoint], cut.times[(look or 0) - 1, row]
        order = np.argsort(block.entry[row], kind="stable")[: (block.entry[row] <= now).sum()]
        entry, _, dropout, cell = (values[row, order] for values in block)
        leaves, outcomes = np.minimum(dropout, longest), dict[EndpointName, Mapping[str, Array]]()
        for name, own in cut.blocks.items():
            event, seen = own.event[row, order], cut.dates[name][row, order] <= now
            outcomes[name] = {
                "time": np.where(seen, event, np.minimum(leaves, now - entry)),
                "event": seen.astype(int),
                "ongoing": (~seen & (leaves > now - entry)).astype(int),
                "event_time": event,
            }
        columns = {
            "trial": number,
            "subject": np.arange(1, len(order) + 1),
            "arm": np.array(ARMS, dtype=object)[cell % 2],
            **({"stratum": names[cell // 2]} if strata else {}),
            "entry": entry,
            **outcomes[final.endpoint],
            "dropout_time": dropout,
            "cutoff": now,
        }
        if len(outcomes) > 1:
            columns |= {f"{n}_{key}": v for n, own in outcomes.items() for key, v in own.items()}
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def _as_adtte(protocol: Protocol, patients: pd.DataFrame) -> pd.DataFrame:
    """CDISC's layout, in whole days. The day of randomisation is day 1."""
    days = DAYS_PER_UNIT[protocol.conditions.time_unit]
    origin = np.datetime64(protocol.start_date or _ANY_START)
    arms = {role: arm.name for role, arm in zip(ARMS, protocol.conditions.arms, strict=True)}
    if not patients["cutoff"].max() * days < 60_000:
        raise InputError("These trials last too long to be given as dates.")

    def dated(time: pd.Series) -> Array:
        return origin + np.floor(time.to_numpy() * days).astype("timedelta64[D]")

    names = [name for name in _PARAMETERS if f"{name}_time" in patients]
    start, trial, frames = dated(patients["entry"]), patients["trial"].astype(str), []
    for name in names or [protocol.conditions.endpoint]:
        time, event, ongoing = (
            patients[f"{name}_{key}" if names else key] for key in ("time", "event", "ongoing")
        )
        end, kind = dated(patients["entry"] + time), np.array("Death" if name == "os" else "Event")
        if names:
            kind = np.where(time == patients["os_event_time"], "Death", "Progression")
        reason = np.where(ongoing == 1, "Ongoing at cut-off", "Lost to follow-up")
        columns = {
            "STUDYID": "SIM" + trial,
            "USUBJID": trial + patients["subject"].map("-{:04}".format),
            "TRTP": patients["arm"].map(arms),
            **({"STRATA": patients["stratum"]} if "stratum" in patients else {}),
            "PARAMCD": dict(protocol.endpoints).get(name) or LABELS[name],
            "PARAM": _PARAMETERS[name],
            "STARTDT": start.astype(str),
            "ADT": end.astype(str),
            "AVAL": (end - start).astype(int) + 1,
            "CNSR": 1 - event,
            "EVNTDESC": np.where(event == 1, kind, reason),
            "CUTOFFDT": dated(patients["cutoff"]).astype(str),
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames).sort_index(kind="stable", ignore_index=True)
