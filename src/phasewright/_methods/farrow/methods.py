"""Minimax and least squares over frequency and fraction together: the FIR engine, on rows of another domain."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from phasewright._analysis import fraction_nodes, lot_quadrature, squares_details
from phasewright._methods.farrow.mesh import FarrowMesh, delayed_discs, every_pair
from phasewright._methods.fir.candidate import Fir, symmetrised
from phasewright._methods.fir.exchange import exchange
from phasewright._methods.fir.least_squares import merged
from phasewright._methods.fir.minimax import proved
from phasewright._methods.outcome import Outcome
from phasewright._solver import Problem, Squares
from phasewright._spec import Goal

Method = Callable[[Goal, float, FarrowMesh], Outcome[Fir]]


def _minimax(goal: Goal, delay: float, mesh: FarrowMesh) -> Outcome[Fir]:
    return proved(goal, delay, mesh, lambda mesh: mesh.problem(goal, delay))


def _least_squares(goal: Goal, delay: float, mesh: FarrowMesh) -> Outcome[Fir]:
    (fractions, shares), blocks = fraction_nodes(mesh.degree, mesh.fraction), []
    for lot in (lot for lot in goal.lots if not lot.targets[0].hard):
        w, root_weights = lot_quadrature(lot, mesh.numtaps, delay)
        points, scale = every_pair(w, fractions), np.outer(np.sqrt(shares), root_weights).ravel()
        blocks.append((merged((delayed_discs(band, points, delay) for band in lot.targets), scale)[0], points))
    squares = Squares(list(mesh.in_branches(blocks))) if blocks else None

    def problem_on(mesh: FarrowMesh) -> Problem:
        return replace(mesh.problem(goal, delay).hard_part(), squares=squares)

    last = next(this for this in exchange(goal, delay, mesh, problem_on, 1e-5) if this.candidate.keeps_limits)
    best, is_exact = symmetrised(last.candidate, is_least_squares=True), last.solution.converged or not blocks
    return Outcome(best, "exact" if is_exact else "stopped", details=squares_details(best.score))


METHODS: dict[str, Method] = {"minimax": _minimax, "least-squares": _least_squares}
