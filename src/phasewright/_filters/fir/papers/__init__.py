"""The three FIR papers' methods, as published: on an even grid, with no gain cap and no proof."""

import math

import numpy as np

from phasewright._dsp import fft_size
from phasewright._filters.fir.candidate import Fir, symmetrised
from phasewright._filters.fir.rows import Linear
from phasewright._filters.outcome import Outcome
from phasewright._optim import Layout, LinearConstraints, Problem, Solution, solve
from phasewright._result import Ending, scored_kinds
from phasewright._spec import Goal, Takes, Target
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
