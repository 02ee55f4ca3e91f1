"""Most rows of a fine mesh lie between the peaks, and never bind. These are problems with most of those left out.

Any bound on such a problem holds for the whole one.
"""

from dataclasses import replace

import numpy as np

from phasewright._base.arrays import Complexes, Flags
from phasewright._solver.operator import Operator
from phasewright._solver.problem import Limits, Pins, Problem
from phasewright._transfer import nearest_bins

_LEAST_TAPS = 128  # From here on, the rows cost more than a second start does.
_BINS_PER_TAP = 64  # A quarter of so many can still be interpolated to round-off.
_DRIFT = 3  # Rows that a peak may move between a rough solution and the optimum.
_CONTENDER = 0.7  # Of the level, or of a hard limit.


def can_thin(problem: Problem) -> bool:
    numtaps, _, size = problem.layout
    is_fine = numtaps >= _LEAST_TAPS and size >= _BINS_PER_TAP * numtaps - 8
    return is_fine and problem.squares is None and any(not block.hard.all() for block in problem.of_kind(Limits))


class Thinning:
    def __init__(self, whole: Operator) -> None:
        self._whole = whole
        _, real_taps, size = whole.problem.layout
        bins, on_bin = nearest_bins(np.concatenate([block.place for block in whole.blocks]), size, real_taps)
        self._bins = bins * (on_bin & whole.is_spectral)  # Other rows count as bin 0, and so always stay.
        self._kept = self._bins % 8 == 0

    def coarse(self) -> Problem:
        """On every fourth bin, where a peak between the rows is higher by 0.5% at most."""
        layout = self._whole.problem.layout
        return replace(self._of(self._bins % 4 == 0), layout=layout._replace(fft_size=layout.fft_size // 4))

    def around(self, taps: Complexes) -> Problem:
        """With the rows near the peaks of these taps, and of all that were given before."""
        values, soft = self._whole.values(taps), self._whole.soft
        level = values[soft].max()
        is_peak = values > np.where(soft, level - (1 - _CONTENDER) * abs(level), _CONTENDER)
        is_peak[1:] &= values[1:] >= values[:-1]
        is_peak[:-1] &= values[:-1] >= values[1:]
        self._kept |= np.convolve(is_peak, np.ones(2 * _DRIFT + 1, bool), "same")
        return self._of(self._kept)

    def _of(self, kept: Flags) -> Problem:
        problem, blocks = self._whole.problem, self._whole.blocks
        shares = np.split(kept, np.cumsum([len(block) for block in blocks])[:-1])
        return replace(problem, blocks=[*map(Limits.where, blocks, shares), *problem.of_kind(Pins)])
