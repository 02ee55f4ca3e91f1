"""Pei and Shyu, "Design of real FIR filters with arbitrary complex frequency responses by two real
Chebyshev approximations", 1992."""

import itertools
import math

import numpy as np

from phasewright._base.arrays import Complexes, Reals
from phasewright._base.errors import SpecError
from phasewright._base.notes import Note
from phasewright._methods.fir.candidate import Fir, symmetrised
from phasewright._methods.fir.papers.common import (
    cannot_express,
    check_plain,
    disc_radii,
    ending_of_perfect_fit,
    even_grid,
)
from phasewright._methods.fir.papers.remez import remez
from phasewright._methods.fir.rows import curved_kinds
from phasewright._methods.outcome import Outcome
from phasewright._record import Ending
from phasewright._spec import Goal, Target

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
        if kinds := curved_kinds(band):
            raise cannot_express("pei-shyu", f"band {band.number}'s {kinds[-1]}")
        if not np.abs(band.plant.response(band.survey)).min() > 0:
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
