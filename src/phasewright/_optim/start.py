"""Where the interior-point method starts: a least-squares filter within the hard rows, on a share of all the rows.

Most rows of a fine mesh lie between the peaks, and never bind. Any bound without them holds with them too.
"""

from dataclasses import replace

import numpy as np

from phasewright._dsp import nearest_bins
from phasewright._optim.cones import Scaling
from phasewright._optim.normal import NormalEquations
from phasewright._optim.operator import Operator
from phasewright._optim.problem import JointConstraint, Limits, Problem, Rows, Tuning
from phasewright._util.arrays import Complexes, Flags, Reals


def round_off(operator: Operator, taps: Complexes) -> float:
    """The level below which the soft rows' values are mostly rounding error."""
    factor, target = operator.largest_soft_row
    return 1e-13 * max(target, factor * max(float(np.linalg.norm(taps)), 1e-20), 1e-50)


def resolution(operator: Operator) -> float:
    """The lowest level worth aiming for, in units of `round_off`. Without a factor to refine, half the digits go."""
    return 1.0 if operator.problem.is_dense else 1e3 if operator.is_factored else 1e6


def fitted_taps(operator: Operator) -> Complexes:
    """Least squares, with each row weighted by the inverse of the room that it will have.

    A soft row's room is the level, which only a fit can tell; so fit again until the two agree.
    """
    taps = operator.taps(operator.equalities.origin)
    level, hard_room, reached = 0.01 * _initial_level(operator), 1.0, np.inf
    # A limit on one side only should not pull a sample that is on its other side.
    is_idle = (
        ~operator.is_spectral
        & (np.arange(operator.cones.count) >= operator.cones.discs)
        & operator.soft[operator.is_spectral].any()
    )
    for _ in range(Tuning.start_fits):
        room = np.where(operator.hard, hard_room, level) / np.sqrt(operator.rows_joined)
        taps = _fit(operator, taps, ~is_idle / room)
        values = operator.values(taps)
        is_idle &= values < Tuning.start_room * np.where(operator.hard, 1, level)
        floor = resolution(operator) * round_off(operator, taps)
        before, reached = reached, max(abs(values[operator.soft].max()), floor)
        is_near = (operator.rows_joined > 1) & (values < Tuning.joint_excess)
        used = values[operator.hard & ~is_near].max(initial=0)
        if used > Tuning.start_room:
            hard_room, level = hard_room * 0.5 / used, max(level, reached)
        elif operator.hard.any() and floor < reached < min(level / 3, before / 2):
            level = reached
        else:
            break
    return taps


def _initial_level(operator: Operator) -> float:
    """That of zero taps or, if the pins or the hard rows need a gain, of that gain in the soft rows."""
    origin = operator.taps(operator.equalities.origin)
    values, factors = operator.values(origin), operator.gains
    needed = (values / np.maximum(factors, 1e-100))[operator.hard & (values > Tuning.start_room)]
    leaked = np.median(factors[operator.soft]) * np.median(needed) if needed.size else 0.0
    return float(max(np.abs(values[operator.soft]).max(), leaked, round_off(operator, origin)))


def _fit(operator: Operator, taps: Complexes, stretch: Reals) -> Complexes:
    scaling = Scaling.diagonal(operator.cones, stretch)
    residual = operator.forward(operator.unknowns(taps)) + operator.constant(0.0)
    step, _, _ = NormalEquations(operator, scaling).solve(-operator.adjoint(scaling.twice(residual)))
    return taps + operator.taps(step)


def drawn_inside(operator: Operator, taps: Complexes, anchor: Complexes, hard_limit: float) -> Complexes:
    """`taps`, moved towards `anchor`, which keeps the hard rows, until they keep them with room to spare."""
    here, there = operator.values(taps)[operator.hard], operator.values(anchor)[operator.hard]
    allowed = there + Tuning.start_room * (hard_limit - there)
    over = here > allowed
    # A row's value is convex in the taps, so it lies below the line between its two ends.
    share = ((allowed - there)[over] / (here - there)[over]).min(initial=1.0)
    return anchor + share * (taps - anchor)


def can_thin(problem: Problem) -> bool:
    numtaps, _, size = problem.layout
    is_fine = numtaps >= Tuning.thinning_taps and size >= Tuning.thinning_bins_per_tap * numtaps - 8
    single = [block for block in problem.of_kind(Limits) if not isinstance(block, JointConstraint)]
    return is_fine and problem.squares is None and any(not block.hard.all() for block in single)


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
        is_peak = values > np.where(soft, level - (1 - Tuning.peak_share) * abs(level), Tuning.peak_share)
        is_peak[1:] &= values[1:] >= values[:-1]
        is_peak[:-1] &= values[:-1] >= values[1:]
        drift = Tuning.joint_peak_drift if self._whole.has_hard_joint else Tuning.peak_drift
        self._kept |= np.convolve(is_peak, np.ones(2 * drift + 1, bool), "same")
        return self._of(self._kept)

    def _of(self, kept: Flags) -> Problem:
        problem, blocks = self._whole.problem, self._whole.blocks
        shares = np.split(kept, np.cumsum([len(block) for block in blocks])[:-1])
        thinned: dict[Rows, Rows] = {block: block.where(share) for block, share in zip(blocks, shares, strict=True)}
        # The rows of a norm or a sum stay together.
        return replace(problem, blocks=[thinned.get(block, block) for block in problem.blocks])
