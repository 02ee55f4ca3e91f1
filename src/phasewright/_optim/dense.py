"""The normal matrix, written out from its Toeplitz and Hankel terms and factored by Cholesky's method."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from phasewright._optim.maps import DenseTerm, Term
from phasewright._util.arrays import Complexes, Reals

_STRIP = 128  # Taps whose rows are scaled at a time, so that no second matrix is needed.


def write_matrix(terms: Sequence[Term | DenseTerm], out: Reals) -> None:
    """Write the sum of the terms into `out`. The first term must be the spectrum's unscaled one."""
    assert isinstance(terms[0], Term)
    _write_term(terms[0], out)
    numtaps = (len(terms[0].hankel) + 1) // 2
    ramp = np.repeat(np.arange(float(numtaps)), len(out) // numtaps)
    parts = len(out) // numtaps
    for term in terms[1:]:
        if isinstance(term, DenseTerm):
            out += term.matrix
            continue
        for first in range(0, numtaps, _STRIP):
            strip = slice(parts * first, parts * (first + _STRIP))
            _write_term(term, part := np.empty_like(out[strip]), slice(first, first + _STRIP))
            if term.left:
                part *= ramp[strip, None]
            if term.right:
                part *= ramp
            out[strip] += part


def _write_term(term: Term, out: Reals, rows: slice = slice(None)) -> None:
    numtaps = (len(term.hankel) + 1) // 2
    toeplitz, hankel = _windows(term.toeplitz[::-1], numtaps)[::-1][rows], _windows(term.hankel, numtaps)[rows]
    if np.isrealobj(hankel):
        np.add(toeplitz, hankel, out=out)
        return
    np.add(toeplitz.real, hankel.real, out=out[0::2, 0::2])
    np.subtract(hankel.imag, toeplitz.imag, out=out[0::2, 1::2])
    np.add(toeplitz.imag, hankel.imag, out=out[1::2, 0::2])
    np.subtract(toeplitz.real, hankel.real, out=out[1::2, 1::2])


def _windows(values: Complexes, width: int) -> Complexes:
    """A square view whose rows each start one value later."""
    values = np.ascontiguousarray(values)
    return np.ndarray((width, width), values.dtype, values, strides=2 * values.strides)


class Cholesky:
    """The inverse of the normal matrix: the terms, bordered by the level's column, with `ridge` on the diagonal.

    With a `basis`, only within the span of its rows. Where round-off has made the matrix indefinite,
    its diagonal is raised by the fraction `shift`.
    """

    def __init__(
        self,
        terms: Sequence[Term | DenseTerm],
        border: Reals,
        ridge: Reals,
        basis: sparse.csr_array | None,
        shift: float,
    ) -> None:
        self._basis = basis
        whole = np.empty((len(border), len(border)))
        while True:
            write_matrix(terms, whole[:-1, :-1])
            whole[-1] = whole[:, -1] = border
            diagonal = np.einsum("ii->i", whole)
            diagonal += ridge
            diagonal[:-1] += shift * (diagonal[:-1].mean() or 1.0)
            diagonal[-1] *= 1 + shift
            matrix = whole if basis is None else basis @ (basis @ whole).T
            # The transpose is the same matrix in LAPACK's order, so nothing is copied.
            self._factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
            if not failed:
                break
            if not shift < 1:
                raise FloatingPointError("the normal matrix is not positive definite")
            shift = max(10 * shift, 1e-15)
        self.shift = shift

    def __call__(self, vector: Reals) -> Reals:
        within = vector if self._basis is None else self._basis @ vector
        solution = blas.dtrsv(self._factor, blas.dtrsv(self._factor, within, lower=1), lower=1, trans=1)
        return solution if self._basis is None else solution @ self._basis
