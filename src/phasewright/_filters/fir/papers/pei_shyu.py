"""Pei and Shyu, "Design of real FIR filters with arbitrary complex frequency responses by two real
Chebyshev approximations", 1992.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from phasewright._dsp import Grid, fft_size
from phasewright._dsp.peaks import alternating_peaks
from phasewright._filters.fir.candidate import Fir, symmetrised
from phasewright._filters.fir.papers import cannot_express, check_plain, disc_radii, ending_of_perfect_fit, even_grid
from phasewright._filters.fir.rows import nonconvex_kinds
from phasewright._filters.outcome import Outcome
from phasewright._optim import ConeConstraints, Layout, Problem, Squares, solve
from phasewright._result import Ending
from phasewright._spec import Goal, Target
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import Note, SpecError

# A Remez exchange for symmetric or antisymmetric taps, with any target and weight on a grid.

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
        squares = Squares([ConeConstraints.at(w, factor=weight * turn, target=weight * target)])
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


# Pei and Shyu, "Design of real FIR filters with arbitrary complex frequency responses by two real
# Chebyshev approximations", 1992.

MAX_TAPS = 8191


def pei_shyu(
    numtaps: int,
    goal: Goal,
    delay: float,
    grid_points: int | None = None,
    edge_gap: float = 0.0,
    odd_weight: float = 1.0,
) -> Outcome[Fir]:
    _check(numtaps, goal)
    grid = even_grid(goal, numtaps, grid_points)
    gap = 2 * math.pi * edge_gap
    trimmed: dict[Target, Reals] = {  # (16)
        band: np.linspace(max(band.low, gap), min(band.high, math.pi - gap), len(w))
        for band, w in grid.items()
        if band.high >= gap and band.low <= math.pi - gap
    }
    if not trimmed:
        raise SpecError(f"edge_gap = {edge_gap:g} leaves no band for the odd part. Lower it.")
    w, wanted, weight = _sampled(grid, numtaps, delay)
    even = remez(numtaps, False, w, wanted.real, weight)  # (7a) and (8a)
    w, wanted, weight = _sampled(trimmed, numtaps, delay)
    odd = remez(numtaps, True, w, wanted.imag, odd_weight * weight)  # (7c) and (8b)

    parts = {"even": even, "odd": odd}
    details = {f"{name}_error": part.error for name, part in parts.items()}
    details["complex_error_bound"] = bound = math.hypot(even.error, odd.error / odd_weight)  # (10)
    notes = [
        Note("size", f"The {name} part is met to round-off.")
        for name, part in parts.items()
        if part.ending == "round-off"
    ]
    best, endings = symmetrised(Fir(even.taps + odd.taps, goal, delay)), {even.ending, odd.ending}
    ending: Ending = "stopped" if "stopped" in endings else "exact"
    if endings == {"round-off"}:
        ending = ending_of_perfect_fit(best, bound)
    return Outcome(best, ending, details=details, notes=tuple(notes))


def _check(numtaps: int, goal: Goal) -> None:
    check_plain("pei-shyu", goal, real_only=True)
    if numtaps > MAX_TAPS:
        raise cannot_express("pei-shyu", f"numtaps = {numtaps:,}, which is over its limit of {MAX_TAPS:,}")
    for band in goal.pass_bands:
        if kinds := nonconvex_kinds(band):
            raise cannot_express("pei-shyu", f"band {band.number}'s {kinds[-1]}")
        if not np.abs(band.plant.response(band.dense_grid)).min() > 0:
            raise cannot_express("pei-shyu", f"the plant's null in band {band.number}")
    for lower, upper in itertools.pairwise(sorted(goal.targets, key=lambda band: band.low)):
        if upper.low < lower.high:
            raise cannot_express("pei-shyu", f"the overlap of bands {lower.number} and {upper.number}")


def _sampled(grid: dict[Target, Reals], numtaps: int, delay: float) -> tuple[Reals, Complexes, Reals]:
    """Rising frequencies, the wanted response about the middle tap (6), and the weights."""
    w = np.concatenate(list(grid.values()))
    plant = np.concatenate([band.plant.response(at) for band, at in grid.items()])
    wanted = np.concatenate([band.response(at, delay) for band, at in grid.items()])
    weight = np.concatenate([band.weight(at) / disc_radii(band, at)[0] for band, at in grid.items()]) * np.abs(plant)
    wanted = np.divide(wanted, plant, out=np.zeros_like(wanted), where=plant != 0) * np.exp(0.5j * (numtaps - 1) * w)
    _, once = np.unique(w, return_index=True)  # Bands that touch share a point.
    return w[once], wanted[once], weight[once]
