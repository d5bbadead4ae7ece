"""The fewest patients that give a target assurance."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr, ndtri

from trialcurve.arrays import Array, floats
from trialcurve.comparison.varied import Outcome, Values, Variations
from trialcurve.errors import InputError
from trialcurve.limits import limit
from trialcurve.planning.resizing import allocation_block, resized
from trialcurve.planning.schedule import Schedule
from trialcurve.study.inputs import variable_inputs
from trialcurve.study.ranges import KEY, Uncertain
from trialcurve.study.study import Study, required
from trialcurve.trial.compile import protocol_of
from trialcurve.work.batches import GatheredBatches
from trialcurve.work.pool import Lane

USUAL_ROUNDS = 7
_SHOWN_SIZES = (0.5, 2, 4)  # times the study's own, to show what more patients buy
_GUIDED_ROUNDS = 6

Rounds = Iterator[Sequence[GatheredBatches[Outcome]]]


def require_sizable(study: Study, uncertain: Sequence[Uncertain], target: float) -> None:
    if target <= study.alpha:
        raise InputError(
            f"The target assurance {target:g} must be above alpha, {study.alpha:g}.",
            ("assurance", "target"),
        )
    patients = required(study.recruitment, "recruitment").total
    larger = variable_inputs(resized(study, 2 * math.ceil(patients)))
    for each in uncertain:
        if not math.isclose(larger[each.path].value, each.input.value):
            raise InputError(
                f"Sizing sets '{each.input.label}', so that cannot have a range too. For a doubt "
                "about recruitment, give its pace a range.",
                (KEY, each.place, "path"),
            )


@dataclass
class SizeSearch:
    """Sizes are counted in blocks that split into whole arms. `test` is the label of a claim.

    Every size is judged on the same draws, so only the rounding of events keeps assurance from
    rising steadily.
    """

    study: Study
    values: Sequence[Values]
    test: str
    target: float
    lane: Lane
    assurances: dict[int, float] = field(default_factory=dict)  # by blocks
    _powers: dict[int, Array] = field(default_factory=dict)

    @property
    def block(self) -> int:
        return allocation_block(self.study)

    @property
    def _least(self) -> int:
        return math.ceil(2 / self.block)

    @property
    def most(self) -> int:
        return limit("patients") // self.block

    @property
    def ceiling(self) -> float:
        """The most that any size within the limit on patients was found to give."""
        return max(self.assurances.values())

    @property
    def fewest(self) -> int | None:
        """Of the sizes tried so far."""
        return min((n for n, own in self.assurances.items() if own >= self.target), default=None)

    def _record(self, blocks: int, outcomes: Sequence[Outcome]) -> None:
        """Assurance is the mean power over the valid draws, or 0 if there is none."""
        powers = [each.powers[self.test] for each in outcomes if not each.refusal]
        self.assurances[blocks] = float(np.mean(powers)) if powers else 0.0
        if powers:
            self._powers[blocks] = floats(powers)

    def _judge(self, blocks: int) -> Rounds:
        if blocks in self.assurances:
            return
        try:
            design = resized(self.study, blocks * self.block)
            Schedule.as_planned(protocol_of(design))
        except InputError:  # its looks cannot happen as planned
            self.assurances[blocks] = 0.0
            return
        draws = GatheredBatches(Variations(design, self.values), len(self.values), self.lane)
        yield [draws]
        self._record(blocks, draws.outcomes)

    def rounds(self, as_entered: Sequence[Outcome]) -> Rounds:
        """Yields the draws of each size to try, and goes on once they are finished."""
        own = required(self.study.recruitment, "recruitment").total / self.block
        if own.is_integer():
            self._record(int(own), as_entered)
        for size in (*(own * factor for factor in _SHOWN_SIZES), self.most):
            yield from self._judge(min(max(round(size), self._least), self.most))
        attempts = 0
        while (high := self.fewest) is not None:
            low = max((n for n in self.assurances if n < high), default=self._least - 1)
            if high - low <= 1:
                return
            guided = attempts < _GUIDED_ROUNDS
            yield from self._judge(self._guess(low, high) if guided else (low + high) // 2)
            attempts += 1

    def _guess(self, low: int, high: int) -> int:
        """A size between two, from the one whose assurance is nearer the target.

        In each draw, Φ⁻¹(power) − Φ⁻¹(alpha) grows about as the square root of the size.
        """
        known = [n for n in (low, high) if n in self._powers]
        known = [n for n in known if n < self.most] or known  # at the limit, powers are 0 or 1
        near = min(known, key=lambda n: abs(self.assurances[n] - self.target))
        level = ndtri(self.study.alpha)
        drifts = ndtri(np.clip(self._powers[near], 1e-12, 1 - 1e-12)) - level
        sizes = np.unique(np.geomspace(low + 1, high - 1, 2_000).round())
        expected = ndtr(level + np.sqrt(sizes / near)[:, None] * drifts).mean(axis=1)
        if len(known) == 2:  # what the line misses at the far size is shared out along the way
            far = low + high - near
            missed = self.assurances[far] - ndtr(level + math.sqrt(far / near) * drifts).mean()
            expected += missed * np.log(sizes / near) / math.log(far / near)
        return int(sizes[expected >= self.target].min(initial=high - 1))
