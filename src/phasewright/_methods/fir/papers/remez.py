"""A Remez exchange for symmetric or antisymmetric taps, with any target and weight on a grid."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from phasewright._base.arrays import Reals
from phasewright._methods.swings import alternating_peaks
from phasewright._record import Ending
from phasewright._solver import Discs, Layout, Problem, Squares, solve
from phasewright._transfer import Grid, fft_size

_MAX_EXCHANGES = 60
_ROUND_OFF = 1e-9  # Of the target. Below this, the rounding in the start can hide the alternation.


@dataclass(frozen=True, eq=False)
class RealFit:
    taps: Reals
    error: float
    ending: Ending


def remez(numtaps: int, odd: bool, w: Reals, target: Reals, weight: Reals) -> RealFit:
    """Minimise the largest weight·|A - target| at rising `w`, where H = A·exp(-jw·centre), times j if `odd`."""
    orders = (numtaps - 1) / 2 - np.arange(numtaps // 2 if odd else (numtaps + 1) // 2)
    # Where every term vanishes, at DC or fs/2, the taps can do nothing.
    useful = (weight > 0) & (np.abs(_waves(odd, w, orders[-1:])) > 1e-9).any(axis=1)
    unreachable = float(np.abs(weight * target)[~useful].max(initial=0))
    nothing = 1e-13 * numtaps * weight.max(initial=0)
    if (largest := float(np.abs(weight * target)[useful].max(initial=0))) <= nothing:
        fit = RealFit(np.zeros(numtaps), largest, "round-off")
    else:
        fit = _exchange(numtaps, odd, orders, w[useful], target[useful], weight[useful])
    if unreachable > max(fit.error, nothing):
        return RealFit(fit.taps, unreachable, "exact")
    return fit


def _exchange(numtaps: int, odd: bool, orders: Reals, w: Reals, target: Reals, weight: Reals) -> RealFit:
    size, turn = fft_size(numtaps, 16), np.exp(0.5j * (numtaps - 1) * w) * (-1j if odd else 1)
    grid, scale = Grid(w, size, numtaps, real_taps=True), float(np.abs(weight * target).max())

    def mirrored(taps: Reals) -> Reals:
        taps = np.pad(taps, (0, numtaps - len(taps)))
        return (taps + (-taps if odd else taps)[::-1]) / 2

    if len(w) <= len(orders):  # Too few points for a reference: pass through them all.
        taps = mirrored(np.linalg.lstsq(_waves(odd, w, orders), target)[0])
    else:
        # The least-squares error alternates often enough, and nearly as the optimum's does. From evenly spread
        # points instead, the first levels of a long filter are below round-off, and the exchange loses its way.
        squares = Squares([Discs.at(w, factor=weight * turn, target=weight * target)])
        taps = mirrored(solve(Problem(Layout(numtaps, True, size), squares=squares), gap=0).taps.real)
    best, least, level = taps, np.inf, 0.0
    for _ in range(_MAX_EXCHANGES):
        error = weight * ((grid.forward(taps) * turn).real - target)
        if (peak := float(np.abs(error).max())) < least:
            best, least = taps, peak
        reference = alternating_peaks(error, len(orders) + 1)
        if least <= level * (1 + 1e-6) + 1e-14 * scale or len(reference) <= len(orders):
            break
        signs = (-1.0) ** np.arange(len(reference))
        system = np.column_stack([_waves(odd, w[reference], orders), signs / weight[reference]])
        *_, solution, singular = lapack.dgesv(system, target[reference])
        if singular or not abs(solution[-1]) > level:  # In exact arithmetic the level always rises.
            break
        taps, level = mirrored(solution[:-1]), abs(solution[-1])
    if least < _ROUND_OFF * scale:
        return RealFit(best, least, "round-off")
    return RealFit(best, least, "exact" if least <= level * 1.001 else "stopped")


def _waves(odd: bool, w: Reals, orders: Reals) -> Reals:
    return (np.sin if odd else np.cos)(np.outer(w, orders))
