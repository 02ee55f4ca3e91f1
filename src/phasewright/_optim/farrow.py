"""Rows of a filter whose taps are polynomials in a parameter x of [-1, 1].

The unknowns are the coefficients of the Chebyshev polynomials, one branch after the other. A product of two of those is
the mean of two others, so a branch of degree K needs 2K + 1 transforms for its normal matrix, and not K².
"""

import numpy as np

from phasewright._optim.dense import write_matrix
from phasewright._optim.maps import DenseTerm, Domain, Layout
from phasewright._util.arrays import Complexes, Reals


class Branches:
    """What `domain` reads at w from the taps at x. A row's place is an index into the tables `w` and `x`."""

    def __init__(
        self,
        domain: Domain,
        branch: Layout,
        w: Reals,
        x: Reals,
        whole: Layout,
        place: Reals,
        factor: Complexes,
        none: Complexes,
    ) -> None:
        self._branch, self._count, index = branch, whole.numtaps // branch.numtaps, place.astype(int)
        self._map = domain(branch, w[index], factor, none)
        self._chebyshev = np.polynomial.chebyshev.chebvander(x[index], 2 * self._count - 2).T.copy()
        self.gains = np.abs(factor) * np.linalg.norm(self._chebyshev[: self._count], axis=0)

    def forward(self, taps: Complexes) -> Complexes:
        rows = np.zeros(len(self.gains), complex)
        for branch, weights in zip(taps.reshape(self._count, -1), self._chebyshev, strict=False):
            rows += weights * self._map.forward(branch)
        return rows

    def adjoint(self, rows: Complexes) -> Complexes:
        return np.concatenate([self._map.adjoint(weights * rows) for weights in self._chebyshev[: self._count]])

    def squared(self, toeplitz_weight: Reals, hankel_weight: Complexes) -> list[DenseTerm]:
        size = self._branch.unknowns
        halves = np.empty((len(self._chebyshev), size, size))
        for half, weights in zip(halves, self._chebyshev / 2, strict=True):
            terms = self._map.squared(weights * toeplitz_weight, weights * hankel_weight)
            if isinstance(terms[0], DenseTerm):
                half[:] = terms[0].matrix
            else:
                write_matrix(terms, half)
        one, other = np.indices((self._count, self._count))
        blocks = halves[one + other] + halves[np.abs(one - other)]
        return [DenseTerm(blocks.transpose(0, 2, 1, 3).reshape(self._count * size, -1))]

    def matrix(self) -> Complexes:
        return np.hstack([weights[:, None] * self._map.matrix() for weights in self._chebyshev[: self._count]])
