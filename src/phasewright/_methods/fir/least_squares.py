"""The filter with the least integral of squared errors, under the same hard limits as minimax."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from phasewright._analysis import lot_quadrature, scored_kinds, squares_details
from phasewright._base.arrays import Reals
from phasewright._methods.fir.candidate import Fir, symmetrised
from phasewright._methods.fir.exchange import exchange
from phasewright._methods.fir.mesh import Mesh
from phasewright._methods.fir.rows import convex_problem, error_discs, is_disc, limit_rows
from phasewright._methods.outcome import Outcome
from phasewright._solver import Discs, HalfPlanes, Limits, Problem, Squares
from phasewright._spec import Asked, Goal, TimeTarget


def least_squares(numtaps: int, goal: Goal, delay: float, tap_penalty: Reals | None = None) -> Outcome[Fir]:
    """With `tap_penalty`, Σ |tap_penalty[n]·h[n]|² is added to the integral, which is over ω/π."""
    blocks = convex_squares(numtaps, goal, delay)
    squares = Squares(blocks, penalty=tap_penalty) if blocks else None

    def problem_on(mesh: Mesh) -> Problem:
        return replace(convex_problem(goal, mesh, delay), squares=squares)

    mesh = Mesh.over(goal, numtaps).hard_only()
    gap = 1e-5 if Problem(mesh.layout).is_dense else 1e-2
    last = next(this for this in exchange(goal, delay, mesh, problem_on, gap) if this.candidate.keeps_limits)
    best = symmetrised(last.candidate, is_least_squares=True)
    return Outcome(
        best,
        "exact" if last.solution.converged or not blocks else "stopped",
        details=squares_details(best.score),
    )


def convex_squares(numtaps: int, goal: Goal, delay: float) -> list[Limits]:
    """Rows whose squares add up to those of the complex errors, and of the masks with two sides, that are soft."""
    blocks = [
        mask_squares(mask, mask.asked(delay, numtaps)) for mask in goal.masks if not mask.hard and mask.side == "both"
    ]
    for lot in goal.lots:
        for kind in scored_kinds(first := lot.targets[0]):
            if is_disc(first, kind) and not first.hard:
                w, root_weights = lot_quadrature(lot, numtaps, delay)
                blocks += merged((error_discs(band, kind, w, delay) for band in lot.targets), root_weights)
    return blocks


def mask_squares(mask: TimeTarget, asked: Asked) -> Limits:
    return limit_rows(mask, asked, np.sqrt(mask.share * asked.repeats) * asked.weight / asked.tolerance)


def merged(blocks: Iterator[Limits], scale: Reals) -> list[Limits]:
    """Blocks that differ by a factor in each row, as one with the same squares and a row for the constant rest."""
    first = next(blocks)
    column = "target" if isinstance(first, Discs) else "offset"
    unit = np.where(first.factor == 0, 1, first.factor)
    power: Any = 0.0
    cross = total = power
    for block in itertools.chain([first], blocks):
        ratio: Any = block.factor / unit if column == "target" else (block.factor / unit).real
        wanted = getattr(block, column)
        power, cross, total = power + np.abs(ratio) ** 2, cross + ratio.conj() * wanted, total + np.abs(wanted) ** 2
    size = np.sqrt(power) + 1e-300
    changes: dict[str, Any] = {"factor": scale * size * unit, column: scale * cross / size}
    if isinstance(first, HalfPlanes):
        changes["ramp_factor"] = scale * size * first.ramp_factor
    rest = max(np.sum(scale**2 * total - np.abs(changes[column]) ** 2), 0) * (block is not first)
    return [replace(first, **changes), Discs.at([0.0] * bool(rest), target=np.sqrt(rest))]
