"""The three FIR papers' methods, as published: on an even grid, with no gain cap and no proof."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from phasewright._dsp import fft_size
from phasewright._filters.fir.candidate import Fir, symmetrised
from phasewright._filters.fir.rows import Linear, Tangent
from phasewright._filters.outcome import Outcome
from phasewright._optim import Layout, LinearConstraints, Problem, Solution, solve
from phasewright._result import Ending, scored_kinds
from phasewright._spec import Goal, Kind, Takes, Target
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import SpecError

# What the papers share: the even grid, polygons in place of discs, and the limits of what they can express.

POINTS_PER_TAP = 16


def cannot_express(method: str, what: str, other: str = "minimax") -> SpecError:
    return SpecError(f'method = "{method}" cannot express {what}. Use method = "{other}".')


def check_plain(method: str, goal: Goal, real_only: bool) -> None:
    """Refuse what no paper can express first, so that "lang" can take whatever is refused later."""
    Takes((Target,), str(cannot_express(method, "{}"))).check(goal)
    beyond = {"several plants": goal.plants[1:], "a band past fs/2": goal.has_aliases}
    if what := next((what for what, is_asked in beyond.items() if is_asked), None):
        raise cannot_express(method, what)
    if hard := [band.number for band in goal.targets if band.hard]:
        raise cannot_express(method, f"the hard limit of band {hard[0]}")
    if free := [band.number for band in goal.pass_bands if band.is_gain_only]:
        raise cannot_express(method, f"band {free[0]}'s gain_tolerance with a free phase")
    if real_only and not goal.real_taps:
        raise cannot_express(method, "complex taps, which a negative edge or a center asks for", "lang")


def even_grid(goal: Goal, numtaps: int, points: int | None) -> dict[Target, Reals]:
    """`points` shared among the bands by their widths, edges included."""
    if points is not None and 2 * points < numtaps:
        raise SpecError(f"grid_points = {points} cannot fix {numtaps} taps. Use about {POINTS_PER_TAP * numtaps}.")
    widths = np.array([band.high - band.low for band in goal.targets])
    ends = np.floor(np.cumsum(widths) / (widths.sum() or 1) * (points or POINTS_PER_TAP * numtaps) + 1e-9)
    counts = np.where(widths > 0, np.maximum(np.diff(ends, prepend=0), 2), 1).astype(int)
    return {band: np.linspace(band.low, band.high, count) for band, count in zip(goal.targets, counts, strict=True)}


def error_parts(band: Target, w: Reals, phase: Reals) -> tuple[Linear, Linear]:
    """The complex error along the direction `phase`, and across it."""
    turn, none = band.plant.response(w) * np.exp(-1j * phase), np.zeros(len(w), complex)
    return Linear(w, turn, none, band.gain(w)), Linear(w, -1j * turn, none, np.zeros(len(w)))


def polygon(band: Target, w: Reals, phase: Reals, radii: tuple[Reals, Reals], angles: int) -> LinearConstraints:
    """The 2·angles sides around an ellipse with these radii along and across `phase`."""
    along, across = error_parts(band, w, phase)
    sides = []
    for angle in np.arange(2 * angles) * (np.pi / angles):
        cosine, sine = band.weight(w) * math.cos(angle) / radii[0], band.weight(w) * math.sin(angle) / radii[1]
        factor: Complexes = cosine * along.factor + sine * across.factor
        sides.append(LinearConstraints.at(w, factor=factor, offset=cosine * along.offset))
    return LinearConstraints.joined(sides)


def disc_radii(band: Target, w: Reals) -> tuple[Reals, Reals]:
    radius = np.min([band.tolerance(kind, w)[1] for kind in scored_kinds(band)], axis=0)
    return radius, radius


def solve_program(numtaps: int, goal: Goal, delay: float, rows: LinearConstraints) -> tuple[Outcome[Fir], Solution]:
    solution = solve(Problem(Layout(numtaps, goal.real_taps, fft_size(numtaps, 16)), [rows]), gap=1e-6)
    best = symmetrised(Fir(solution.taps, goal, delay))
    # Huge taps raise the round-off, but do not make a large level a perfect fit.
    if solution.level <= min(100 * solution.round_off, 1e-6 * np.abs(rows.offset).max()):
        return Outcome(best, ending_of_perfect_fit(best, solution.level)), solution
    return Outcome(best, "exact" if solution.converged else "stopped"), solution


def ending_of_perfect_fit(best: Fir, level: float) -> Ending:
    """A fit to round-off on the grid may still be far off between its points."""
    return "round-off" if best.error <= 1000 * max(level, best.score.round_off) else "exact"


# Steiglitz, "Design of FIR Digital Phase Networks", 1981: the linear program (7).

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


# Lang, "Chebyshev Design of FIR Filters with Arbitrary Magnitude and Phase Responses", 1996: problems (5) to (7).

_ANGLES = 8


def lang(
    numtaps: int,
    goal: Goal,
    delay: float,
    grid_points: int | None = None,
    pass_angles: int | None = None,
    stop_angles: int = _ANGLES,
    chen_parks: bool = False,
) -> Outcome[Fir]:
    check_plain("lang", goal, real_only=False)
    parts, angles = [], []
    for band, w in even_grid(goal, numtaps, grid_points).items():
        if band.is_stop:  # (15)
            parts.append(polygon(band, w, 0 * w, disc_radii(band, w), stop_angles))
            angles.append(stop_angles)
            continue
        is_round = chen_parks or "tolerance" in scored_kinds(band)
        count = pass_angles or (_ANGLES if is_round else 2)
        parts += _pass_rows(band, w, delay, count, chen_parks)
        angles += [count] * (is_round or count > 2)
    rows = LinearConstraints.joined(parts)
    fit, solution = solve_program(numtaps, goal, delay, rows)
    # The paper counts each pair of opposite half-planes as one equation.
    details = {"lp_deviation": solution.level, "equations": len(rows) // 2, "unknowns": numtaps * (2 - goal.real_taps)}
    if angles:
        details["polygon_bound"] = solution.level / math.cos(math.pi / (2 * min(angles)))  # (12) and (13)
    return replace(fit, details=details)


def _pass_rows(band: Target, w: Reals, delay: float, angles: int, chen_parks: bool) -> Iterator[LinearConstraints]:
    kinds, phase = scored_kinds(band), band.phase(w, delay)
    radius = {kind: band.tolerance(kind, w)[0] for kind in kinds}
    along, across = error_parts(band, w, phase)
    as_one = not chen_parks and "gain_tolerance" in kinds and "phase_tolerance" in kinds
    if "tolerance" in kinds:  # (22), with equal weights
        yield polygon(band, w, phase, (radius["tolerance"],) * 2, angles)
    if as_one:  # (22)
        yield polygon(band, w, phase, (radius["gain_tolerance"], radius["phase_tolerance"]), angles)
    elif "gain_tolerance" in kinds and chen_parks:
        yield polygon(band, w, phase, (radius["gain_tolerance"],) * 2, angles)
    elif "gain_tolerance" in kinds:  # (16)
        yield from along.within_tolerance(band, "gain_tolerance")
    if "phase_tolerance" in kinds and not as_one:  # (24)
        yield from across.within_tolerance(band, "phase_tolerance")
    if "delay_tolerance" in kinds:  # (18)
        yield from (
            Tangent.to_wanted(band, w, delay).deviation("delay_tolerance").within_tolerance(band, "delay_tolerance")
        )
