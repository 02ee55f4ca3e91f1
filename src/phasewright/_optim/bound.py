"""A lower bound on the level that holds however inexact the solver was.

For multipliers z in the cones, any taps and level that keep the rows have ⟨z, slack⟩ ≥ 0. Writing
those taps as ours plus δ, and r for the taps' part of adjoint(z):

    level · Σ_soft z  ≥  -⟨z, our slack at level 0⟩ - ‖r‖·‖δ‖.

The solver's dual value leaves out the last term, and can overstate the optimum. Here ‖δ‖ is
bounded too, so a poor z only weakens the result.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from phasewright._dsp import nearest_bins
from phasewright._optim.cones import Scaling
from phasewright._optim.dense import write_matrix
from phasewright._optim.normal import NormalEquations
from phasewright._optim.operator import Operator
from phasewright._optim.problem import Tuning
from phasewright._util.arrays import Complexes, Flags, Indices, Reals


class Prover:
    def __init__(self, operator: Operator) -> None:
        self._operator = operator
        self._constant = operator.constant(1.0)
        self._attempts_left = Tuning.proof_attempts if len(operator.discs) and operator.problem.squares is None else 0
        self.bound: float | None = None  # The highest that any attempt has proved.
        self._eigenvalue: tuple[Reals, float] | None = None

    @property
    def can_prove(self) -> bool:
        return self._attempts_left > 0

    def proves(self, enough: float, taps: Complexes, dual: Reals, newton: NormalEquations) -> bool:
        found = self.lower_bound(taps, dual, newton, enough)
        self._attempts_left = 0 if found is None else self._attempts_left - 1
        if found is not None and (self.bound is None or found > self.bound):
            self.bound = found
        return self.bound is not None and self.bound >= enough

    def lower_bound(self, taps: Complexes, dual: Reals, newton: NormalEquations, enough: float) -> float | None:
        """No taps that keep the hard rows reach a lower level. Work stops once the bound is `enough`."""
        operator = self._operator
        slack = operator.slack(operator.unknowns(taps), self._constant)
        level = float(-operator.cones.depth(slack)[operator.soft].min())
        distance = self._distance(slack, level, float(np.linalg.norm(taps)))
        if distance is None:
            return None
        if not operator.is_factored:
            # With no factor to reuse, plain weights are quicker: they give a Toeplitz matrix, which preconditions well.
            room = np.abs(operator.cones.axes(slack) + level * operator.soft) + 1e-6 * abs(level)
            newton = NormalEquations(
                operator, Scaling.diagonal(operator.cones, np.sqrt(operator.cones.axes(dual) / room))
            )
        best, noise = -np.inf, operator.cones.along_axes(operator.noise(taps))
        for count in range(Tuning.proof_projections):
            tight = self._tightened(dual)
            gradient = operator.equalities.tangent(operator.adjoint(tight))
            if not gradient[-1] > 0:
                break
            if_exact = -(tight @ (slack + noise)) / gradient[-1]
            doubt = np.linalg.norm(gradient[:-1]) * distance / gradient[-1]
            best = max(best, if_exact - doubt)
            if best >= enough or doubt < 0.02 * (level - if_exact):
                break
            gradient[-1] = 0
            # A full solve moves far along weak directions, and rounds badly in the strong rows. Rough ones mend that.
            solve = newton.solve if count % 2 else newton.solve_roughly
            dual = dual - solve(gradient).pushed
        # `distance` holds only for taps that are no worse than ours.
        return min(float(best), level)

    def _tightened(self, dual: Reals) -> Reals:
        """Multipliers in the cones, with the least scalar parts."""
        cones = self._operator.cones
        _, vector, orthant = cones.split(dual)
        tight = cones.join(np.sqrt(cones.dot(vector, vector)), vector, np.maximum(orthant, 0))
        for one in self._operator.sums:  # With equal multipliers, the sum's own unknowns drop out.
            tight[one.discs] = tight[one.row] = tight[one.discs].max()
        return tight

    def _distance(self, slack: Reals, level: float, size: float) -> float | None:
        """A limit on ‖δ‖, for any taps that keep the hard rows and reach `level`."""
        discs, cones = self._operator.discs, self._operator.cones
        scalar, vector, _ = cones.split(slack)
        radius = np.abs(scalar + level * ~discs.hard)
        radius[self._operator.is_summed[: len(discs)]] = max(level, 1.0)  # No term is more than its sum.
        # Both responses lie in or near each disc, so they differ by at most this much.
        with np.errstate(divide="ignore", over="ignore"):
            reach = (radius + np.sqrt(cones.dot(vector, vector)) + 1e-300) / self._factors
        size = max(size, min(float(np.median(reach)), 1e30), 1e-30)
        by_parseval = self._root_mean_square(reach)
        if by_parseval <= 1e6 * size:
            return by_parseval
        stretch, eigenvalue = self._eigenvalue = self._eigenvalue or self._least_eigenvalue(reach, size)
        if eigenvalue > 0:
            return float(np.linalg.norm(reach[stretch > 0] * stretch[stretch > 0]) / np.sqrt(eigenvalue))
        return by_parseval if np.isfinite(by_parseval) else None

    def _root_mean_square(self, reach: Reals) -> float:
        """Over evenly spaced bins of the FFT, which by Parseval limits ‖δ‖. Infinite if any of those has no disc."""
        numtaps, real_taps, size = self._operator.problem.layout
        least = np.full(size // 2 + 1 if real_taps else size, np.inf)
        on_bin, bins = self._bins
        np.minimum.at(least, bins, np.minimum(reach[on_bin], 1e100))
        # A real filter's inner bins stand for two, which this covers for every bin.
        return min(
            float(np.sqrt((2 if real_taps else 1) * (least[::stride] @ least[::stride]) * stride / size))
            for stride in (1, 2, 4, 8)
            if size % stride == 0 and (size >= stride * numtaps or stride == 1)
        )

    @cached_property
    def _factors(self) -> Reals:
        return self._operator.by_cone(self._operator.factor)[: self._operator.cones.discs]

    @cached_property
    def _bins(self) -> tuple[Flags, Indices]:
        _, real_taps, size = self._operator.problem.layout
        bins, on_bin = nearest_bins(self._operator.discs.place, size, real_taps)
        on_bin &= self._operator.is_spectral[: len(bins)]
        return on_bin, bins[on_bin]

    def _least_eigenvalue(self, reach: Reals, size: float) -> tuple[Reals, float]:
        """Weights for the discs, and a floor under Σ (weight·|δH|)² / ‖δ‖²: 0 if round-off hides it."""
        operator = self._operator
        discs = operator.discs
        stretch = 1 / np.hypot(reach, size)
        if not operator.problem.is_dense:
            return stretch, 0.0
        unscaled = np.divide(stretch, self._factors, out=np.zeros(len(discs)), where=stretch > 0)
        scaling = Scaling.diagonal(operator.cones, np.pad(unscaled, (0, operator.cones.half_planes)))
        matrix = np.empty((operator.size - 1, operator.size - 1))
        write_matrix(operator.terms(scaling), matrix)
        uncertain = 1e-13 * matrix.diagonal().max()
        factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            return stretch, 0.0
        inverse, _ = lapack.dtrtri(factor, lower=True, overwrite_c=True)
        # The trace of a matrix's inverse is at least the inverse of its least eigenvalue.
        return stretch, max(1 / float(np.einsum("ij,ij", inverse, inverse)) - uncertain, 0.0)
