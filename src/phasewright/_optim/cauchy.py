"""A block Cholesky factor of a Toeplitz-plus-Hankel matrix that is never written out.

In a basis of cosines such a matrix is Cauchy-like: off the diagonal, entry (i, j) is a short inner product of two
generators, over λᵢ - λⱼ. Its Schur complements are too, so elimination only updates the generators (Gohberg, Kailath
and Olshevsky, "Fast Gaussian elimination with partial pivoting for matrices with displacement structure", 1995).
The diagonal follows from the sums of the rows, which are carried along. Away from it 1 / (λᵢ - λⱼ) is smooth, and a few
Chebyshev nodes stand for a whole block of columns.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy import fft, linalg
from scipy.linalg import blas, lapack

from phasewright._optim.maps import Term
from phasewright._optim.toeplitz import StructuredMatrix
from phasewright._util.arrays import Reals
from phasewright._util.progress import check_cancelled

_NODES = 18  # Each gains a factor of 3 + √8, at one block's distance.
_MOST_SHIFT = 1e-6  # With more, the factor says too little of the matrix.


class _Kernel(NamedTuple):
    """1 / (λᵢ - λⱼ) for a block of rows i. It is a factor in i - j times one in i + j: views of shared tables."""

    block: slice
    near: tuple[Reals, Reals]  # For the columns of this block and the next, with 0 on the diagonal.
    far: tuple[Reals, Reals]  # From the nodes, for all later columns.
    to_nodes: Reals


class _Panel(NamedTuple):
    """A block of rows of a Schur complement, to the right of its pivot."""

    to_nodes: Reals
    from_nodes: Reals  # The kernel, to all later columns than the next block's.
    near: Reals  # The columns of the next block.
    own: Reals  # The generators of the rows,
    far: Reals  # and of all later columns.

    def times(self, right: Reals) -> Reals:
        split = self.near.shape[1]
        at_nodes = (self.far * right[split:]) @ self.from_nodes.T
        return self.near @ right[:split] + np.einsum("ki,ki->i", at_nodes @ self.to_nodes.T, self.own)

    def eliminate(self, multiples: Reals, right: Reals) -> None:
        """Subtract `multiples` times the panel from `right`. Both have a row for each vector."""
        split = self.near.shape[1]
        right[:, :split] -= multiples @ self.near
        at_nodes = (multiples[:, None] * self.own).reshape(-1, len(self.near)) @ self.to_nodes
        sums = (at_nodes @ self.from_nodes).reshape(len(multiples), *self.far.shape)
        right[:, split:] -= np.einsum("vkj,kj->vj", sums, self.far)


class CauchyFactor:
    """The inverse of the term, bordered by the level's column, as `Cholesky` gives it."""

    def __init__(self, term: Term, border: Reals, shift: float, *, may_shift: bool) -> None:
        self._parts, self._border = 1 if np.isrealobj(term.hankel) else 2, border[:-1]
        matrix, taps = StructuredMatrix([term], 0 * border, 0 * border), np.arange(len(border) - 1) // self._parts
        # There is no pivoting, but alternate signs start the elimination at fs/2. The heavier end is the safer start.
        is_top_heavy = term.toeplitz[len(term.toeplitz) // 2 - 1].real < 0
        ways = [np.ones(len(taps)), 1.0 - 2 * (taps % 2)][:: -1 if is_top_heavy else 1]
        while not any(self._factors(matrix, signs, shift * term.size, border[-1] * (1 + shift)) for signs in ways):
            if not may_shift or (shift := max(30 * shift, 1e-14)) > _MOST_SHIFT:
                raise FloatingPointError("the normal matrix is not positive definite")
        self.shift = shift

    def _factors(self, matrix: StructuredMatrix, signs: Reals, ridge: float, corner: float) -> bool:
        """Whether it succeeds, with the taps times these signs."""
        size, self._signs = len(signs), signs

        def times(cosines: Reals) -> Reals:
            return self._cosines(matrix.times(np.append(self._taps(cosines), 0))[:-1])

        # Within the taps, the matrix commutes with the operator that the cosines diagonalise. Only the ends are left.
        eigenvalues = np.sin(np.pi / 2 / size * np.arange(size)) ** 2
        ends = np.array([self._cosines(np.eye(1, size, at % size)[0]) for at in range(-self._parts, self._parts)])
        moved = np.array([eigenvalues * times(end) - times(eigenvalues * end) for end in ends])
        moved -= moved @ ends.T @ ends / 2
        if not (steps := _eliminated(np.vstack([moved, ends, times(np.ones(size)) + ridge]))):
            return False
        self._steps = steps
        self._response = self._solved(self._border) if self._border.any() else self._border
        self._corner = corner - self._border @ self._response
        return bool(self._corner > 0)

    def __call__(self, vector: Reals) -> Reals:
        level = (vector[-1] - self._response @ vector[:-1]) / self._corner
        return np.append(self._solved(vector[:-1]) - level * self._response, level)

    def _solved(self, vector: Reals) -> Reals:
        x = self._cosines(vector)
        for block, pivot, panel in self._steps[:-1]:
            panel.eliminate(_divided(pivot, x[block])[None], x[None, block.stop :])
        for block, pivot, panel in reversed(self._steps):
            x[block] = _divided(pivot, x[block] - panel.times(x[block.stop :]))
        return self._taps(x)

    def _cosines(self, taps: Reals) -> Reals:
        return self._turned(taps * self._signs, fft.dct)

    def _taps(self, cosines: Reals) -> Reals:
        return self._turned(cosines, fft.idct) * self._signs

    def _turned(self, vector: Reals, transform: Callable[..., Reals]) -> Reals:
        """The imaginary parts take cosines that fall between those of the real parts, so that no λ is repeated."""
        turned = np.empty(len(vector))
        for part in range(self._parts):
            turned[part :: self._parts] = transform(vector[part :: self._parts], 2 + 2 * part, norm="ortho")
        return turned


def _eliminated(carried: Reals) -> list[tuple[slice, Reals, _Panel]] | None:
    """From the two halves of the generators, and the sums of the rows. None unless every pivot is positive."""
    half, steps = len(carried) // 2, []
    core = np.kron([[0, 1], [-1, 0]], np.eye(half))
    for kernel in _kernels(carried.shape[1]):
        check_cancelled()
        rest, (width, reach) = carried[:, kernel.block.start :], kernel.near[0].shape
        if rest.shape[1] >= len(core):  # Orthonormal generators cannot grow, only to cancel in their products.
            basis, triangle = linalg.qr(rest[:-1].T, mode="economic", check_finite=False)
            rest[:-1], core = basis.T, triangle @ core @ triangle.T
            core = (core - core.T) / 2
        own = core.T @ rest[:-1, :width]
        near = own.T @ rest[:-1, :reach]
        for part in kernel.near:
            near *= part
        panel = _Panel(kernel.to_nodes, np.multiply(*kernel.far), near[:, width:].copy(), own, rest[:-1, reach:].copy())
        pivot = near[:, :width].copy()
        np.fill_diagonal(pivot, rest[-1, :width] - pivot.sum(axis=1) - panel.times(np.ones(rest.shape[1] - width)))
        factor, failed = lapack.dpotrf(pivot.T, lower=True, clean=False, overwrite_a=True)
        if failed:
            return None
        panel.eliminate(lapack.dpotrs(factor, rest[:, :width].T, lower=True)[0].T, rest[:, width:])
        steps.append((kernel.block, factor, panel))
    return steps


def _divided(factor: Reals, vector: Reals) -> Reals:
    return blas.dtrsv(factor, blas.dtrsv(factor, vector, lower=1), lower=1, trans=1)


@functools.lru_cache(1)
def _kernels(size: int) -> list[_Kernel]:
    def cosecant(index: Reals) -> Reals:
        sine = np.sin(np.pi / 2 / size * np.minimum(index, 2 * size - index))  # Exact at both ends, where the λ crowd.
        return np.divide(1, sine, out=sine, where=sine != 0)

    # Wider blocks cost more in their pivots, and narrower ones in their far parts.
    width = max(128, 3 * math.isqrt(size) // 2)
    index, nodes = np.arange(2.0 * size + 4 * width), chebpts1(_NODES)
    to_nodes = chebvander(np.linspace(-1, 1, width), _NODES - 1) @ np.linalg.inv(chebvander(nodes, _NODES - 1))
    places = (nodes[:, None] + 1) * (width - 1) / 2
    near_lags = cosecant(index[:width, None] - index[: 2 * width])
    near_sums = sliding_window_view(cosecant(index), 2 * width)
    far_lags, far_sums = cosecant(places - index[:size]), cosecant(places + index)
    kernels = []
    for start in range(0, size, width):
        rows, columns = min(width, left := size - start), min(2 * width, left)
        near = near_lags[:rows, :columns], near_sums[2 * start : 2 * start + rows, :columns]
        far = far_lags[:, columns:left], far_sums[:, 2 * start + columns : 2 * start + left]
        kernels.append(_Kernel(slice(start, start + width), near, far, to_nodes[:rows]))
    return kernels
