"""The best pair of one order, of either polarity, and what the searches need to know of pairs."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phasewright._base.arrays import Reals
from phasewright._methods.allpass.bound import at_the_ends, by_alternation
from phasewright._methods.allpass.family import likely_polarities
from phasewright._methods.allpass.table import Table, band_lags
from phasewright._methods.family import Family
from phasewright._methods.outcome import Outcome
from phasewright._methods.pair.ratio import Pair, PairPoint, Problem
from phasewright._methods.pair.starts import starts
from phasewright._methods.poles.descent import descend, finished, leading
from phasewright._methods.poles.residuals import Point
from phasewright._record import Certificate
from phasewright._search import Guide, Ladder
from phasewright._spec import Goal

_GUIDED, _HEAT = (15, 5e-3), (30, 5e-4)  # The steps and the tolerance of each round.
_FINAL_STEPS = 300
_FINALISTS = 3
_TIE = 1.0001  # At 90 degrees both polarities do as well, and then the pair should not invert.


class PairFamily(Family[Pair]):
    def __init__(self, goal: Goal, radius: float, highest: int) -> None:
        super().__init__(goal)
        self._radius, self._highest = radius, highest

    def size_text(self, size: int) -> str:
        return f"order {size}"

    def guide(self, size: int) -> Guide:
        """The delay at which the two filters need the same lag across the bands."""
        bands = band_lags(self.goal.targets, order=1)
        width = sum(np.ptp(band.w) for band in bands) or 1.0
        return Guide(float(round(-sum(band.lag[-1] - band.lag[0] for band in bands) / width)))

    def ladder(self) -> Ladder:
        bands, delay = band_lags(self.goal.targets, order=1), self.goal.delay
        lags = (band.lag + band.w * (delay if isinstance(delay, float) else self.guide(1).plainest) for band in bands)
        turns = sum(np.ptp(lag) for lag in lags) / np.pi
        rungs = sorted({min(math.ceil(1.4**step), self._highest) for step in range(16)})
        # A further pole can idle next to DC or fs/2, unless the bands reach both. Then the order's parity counts.
        has_both_ends = min(band.w[0] for band in bands) == 0 and max(band.w[-1] for band in bands) == np.pi
        return Ladder(rungs, hopeful=8 + 2 * turns, look_below=1 + has_both_ends)

    def run(self, size: int, delay: float) -> Outcome[Pair]:
        found = [self._with_polarity(polarity, size, delay) for polarity in likely_polarities(self.goal)]
        best = min(found, key=lambda one: one.cost * _TIE ** (one.best.polarity < 0))
        bound = min(_bound(polarity, [one.best for one in found]) for polarity in (1, -1))
        is_useful = 0 < best.best.error < 2 * bound < math.inf
        return replace(best, certificate=Certificate(size, delay, bound)) if is_useful else best

    def _with_polarity(self, polarity: int, order: int, delay: float) -> Outcome[Pair]:
        def filter_at(point: Point) -> Pair:
            assert isinstance(point, PairPoint)
            return Pair(self.goal, point.poles, delay, polarity, point.split)

        table = Table(band_lags((self.goal if polarity > 0 else self.goal.inverted()).targets, order), order)
        problem = Problem(table, self._radius, False, "peak")
        points: list[Point] = list(starts(table.bands, order, delay, self._radius))
        points += [descend(replace(problem, norm="guide"), point, *_GUIDED).here.point for point in points]
        field = leading([descend(problem, point, 0, 0) for point in points], _FINALISTS)
        leaders = leading([descend(problem, one.here.point, *_HEAT) for one in field], 2, within=1.2)
        finals = [finished(filter_at, problem, one.here.point, _FINAL_STEPS) for one in leaders]
        return min(finals, key=lambda one: one.cost)


def _bound(polarity: int, witnesses: Sequence[Pair]) -> float:
    """For every pair of the witnesses' order that has this gain at DC, however the order is split.

    A rival's ratio over a witness's is an all-pass of twice the order, so it is 1 at no more points than that. It is 1
    between each two alternations, and at their conjugates; and with the same polarity, at DC and at fs/2 as well.
    Stability plays no part.
    """
    bounds = [0.0]
    for witness in witnesses:
        order, ends = len(witness.poles), 2 * (polarity == witness.polarity)

        def allows_a_rival(signs: Reals, spare: int = 2 * order - ends) -> bool:
            return 2 * int(np.count_nonzero(np.diff(signs))) <= spare

        for check in witness.score.checks:
            if check.kind in ("phase_tolerance", "tolerance"):
                bounds.append(at_the_ends(check, polarity, order))
                bounds.append(0.0 if check.target.hard else by_alternation(check, witness.poles, allows_a_rival))
    return max(bounds)
