"""Steiglitz, "Design of FIR Digital Phase Networks", 1981: the linear program (7)."""

import math
from dataclasses import replace

import numpy as np

from phasewright._filters.fir.candidate import Fir
from phasewright._filters.fir.papers import cannot_express, check_plain, disc_radii, even_grid, polygon, solve_program
from phasewright._filters.outcome import Outcome
from phasewright._optim import LinearConstraints
from phasewright._spec import Goal, Kind

_BOTH: tuple[Kind, Kind] = ("gain_tolerance", "phase_tolerance")


def steiglitz(
    numtaps: int, goal: Goal, delay: float, grid_points: int | None = None, stop_angles: int = 2
) -> Outcome[Fir]:
    check_plain("steiglitz", goal, real_only=True)
    for band in goal.pass_bands:
        if band.stated not in (_BOTH, ()):
            what = f"band {band.number}'s {' with '.join(band.stated)}: it takes {' with '.join(_BOTH)}"
            raise cannot_express("steiglitz", what, "lang")
    rows = []
    for band, w in even_grid(goal, numtaps, grid_points).items():
        radii = (
            disc_radii(band, w) if band.is_stop else (band.tolerance(_BOTH[0], w)[0], band.tolerance(_BOTH[1], w)[0])
        )
        rows.append(polygon(band, w, band.phase(w, delay), radii, stop_angles if band.is_stop else 2))
    fit, solution = solve_program(numtaps, goal, delay, LinearConstraints.joined(rows))
    details = {"lp_deviation": solution.level, "unknowns": solution.unknowns} | _results_1_and_2(goal, solution.level)
    if len(goal.pass_bands) < len(goal.targets):
        details["stop_band_bound"] = solution.level / math.cos(math.pi / (2 * stop_angles))
    return replace(fit, details=details)


def _results_1_and_2(goal: Goal, level: float) -> dict[str, float]:
    """They hold on the grid, for unit gain and one pair of tolerances."""
    deviations = {
        (float(gain), float(level * of_gain / weight), float(level * of_phase / weight))
        for band in goal.pass_bands
        for w in [band.dense_grid[::64]]
        for gain, weight, of_gain, of_phase in zip(
            band.gain(w),
            np.maximum(band.weight(w), 1e-100),
            *(band.tolerance(kind, w)[0] for kind in _BOTH),
            strict=True,
        )
    }
    if len(deviations) != 1:
        return {}
    gain, delta, epsilon = deviations.pop()
    if gain != 1 or max(delta, epsilon) >= 1:
        return {}
    # Result 2, turned round to bound the ideal deviations by ours. The ideal filter lies in the box of (14), and no
    # smaller box than ours holds a filter: so ε₁ ≤ (1 + δ₀)·sin ε₀ or 1 - δ₁ ≥ (1 - δ₀)·cos ε₀, with ε₀/δ₀ = ε₁/δ₁.
    ratio = epsilon / delta if delta else 1.0
    ideal = np.linspace(0, delta, 100_001)
    reaches = ((1 + ideal) * np.sin(ratio * ideal) >= epsilon) | (1 - (1 - ideal) * np.cos(ratio * ideal) >= delta)
    least = float(ideal[max(int(reaches.argmax()) - 1, 0)])
    return {
        "result_1_gain_bound": math.hypot(1 + delta, epsilon) - 1,
        "result_1_phase_bound": math.atan(epsilon / (1 - delta)),
        "result_2_ideal_gain_at_least": least,
        "result_2_ideal_phase_at_least": ratio * least,
    }
