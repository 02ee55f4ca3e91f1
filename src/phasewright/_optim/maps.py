"""How rows read the taps. A new kind of row is a new `Domain`, whose `RowMap` has the four methods below."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from phasewright._dsp import Grid
from phasewright._util.arrays import Complexes, Indices, Reals


class Layout(NamedTuple):
    """What the unknowns are."""

    numtaps: int
    real_taps: bool
    fft_size: int  # Rows on the bins of this FFT are the cheapest.

    @property
    def unknowns(self) -> int:
        """The real numbers in the taps."""
        return self.numtaps * (1 if self.real_taps else 2)


@dataclass(frozen=True, eq=False)
class Term:
    """A part of the normal matrix: diag(n**left) · (Toeplitz + Hankel·conjugation) · diag(n**right)."""

    toeplitz: Complexes  # At the lags m - n, from 1 - numtaps to numtaps - 1.
    hankel: Complexes  # At m + n, from 0 to 2·numtaps - 2.
    left: int = 0
    right: int = 0

    @property
    def size(self) -> float:
        """Its largest diagonal entry, roughly. The scaled ones are left out."""
        return 0.0 if self.left or self.right else float(np.abs(self.toeplitz).max())


@dataclass(frozen=True, eq=False)
class DenseTerm:
    """A part of the normal matrix with no structure, written out for the real unknowns."""

    matrix: Reals

    @property
    def size(self) -> float:
        return float(self.matrix.diagonal().max())


class RowMap(Protocol):
    """A linear map from the taps to one complex number for each row."""

    gains: Reals  # About how far each row moves for taps of norm 1. It scales the rounding error.

    def forward(self, taps: Complexes) -> Complexes: ...

    def adjoint(self, rows: Complexes) -> Complexes: ...

    def squared(self, toeplitz_weight: Reals, hankel_weight: Complexes) -> Sequence[Term | DenseTerm]:
        """The normal matrix, when a row that moves by δ costs toeplitz_weight·|δ|² + Re(conj(hankel_weight)·δ²)."""

    def matrix(self) -> Complexes:
        """Written out, which only pins need."""


# Makes the map of rows from their places, factors and ramp factors.
Domain: TypeAlias = Callable[[Layout, Reals, Complexes, Complexes], RowMap]


class Spectrum:
    """factor·H + ramp_factor·G at the frequencies `w`, where H is the transform of h[n] and G that of n·h[n]."""

    def __init__(self, layout: Layout, w: Reals, factor: Complexes, ramp_factor: Complexes) -> None:
        self._layout, self._w, self._ramp = layout, w, np.arange(layout.numtaps)
        self._factors = [factor, ramp_factor] if ramp_factor.any() else [factor]
        self._conjugates = [one.conj() for one in self._factors]
        self.gains = np.abs(factor) + layout.numtaps * np.abs(ramp_factor)

    def forward(self, taps: Complexes) -> Complexes:
        rows = self._factors[0] * self._grid.forward(taps)
        for factor in self._factors[1:]:
            rows += factor * self._grid.forward(self._ramp * taps)
        return rows

    def adjoint(self, rows: Complexes) -> Complexes:
        taps, *ramped = (self._grid.adjoint(factor * rows)[: self._layout.numtaps] for factor in self._conjugates)
        return taps + self._ramp * ramped[0] if ramped else taps

    def squared(self, toeplitz_weight: Reals, hankel_weight: Complexes) -> list[Term]:
        """Over all frequencies, the first depends on the difference of two taps' indices, the second on their sum."""
        count, adjoint = self._layout.numtaps, self._grid.adjoint
        toeplitz_only = not hankel_weight.any()
        terms = []
        for (left, right), (unlike, alike) in self._products.items():
            toeplitz = adjoint(toeplitz_weight * unlike)[np.arange(1 - count, count)]
            hankel = 0 * toeplitz if toeplitz_only else adjoint(hankel_weight * alike)[: 2 * count - 1].copy()
            terms.append(Term(toeplitz, hankel, left, right))
            if left != right:
                terms.append(Term(toeplitz[::-1].conj(), hankel, right, left))
        return terms

    def matrix(self) -> Complexes:
        return self._factors[0][:, None] * np.exp(-1j * np.outer(self._w, self._ramp))

    @cached_property
    def _products(self) -> dict[tuple[int, int], tuple[Complexes, Complexes]]:
        pairs = itertools.combinations_with_replacement(range(len(self._factors)), 2)
        return {
            (i, j): (self._conjugates[i] * self._factors[j], self._conjugates[i] * self._conjugates[j])
            for i, j in pairs
        }

    @cached_property
    def _grid(self) -> Grid:
        return Grid(self._w, self._layout.fft_size, 2 * self._layout.numtaps, self._layout.real_taps)


class TapValues:
    """factor·h[n]."""

    def __init__(self, layout: Layout, n: Reals, factor: Complexes, _: Complexes) -> None:
        self._layout, self._n, self._factor, self.gains = layout, n.astype(int), factor, np.abs(factor)

    def forward(self, taps: Complexes) -> Complexes:
        return self._factor * taps[self._n]

    def adjoint(self, rows: Complexes) -> Complexes:
        taps = self._by_tap(self._factor.conj() * rows)
        return taps.real if self._layout.real_taps else taps

    def squared(self, toeplitz_weight: Reals, hankel_weight: Complexes) -> list[DenseTerm]:
        unlike = self._by_tap(toeplitz_weight * self.gains**2).real
        alike = self._by_tap(hankel_weight * self._factor.conj() ** 2)
        if self._layout.real_taps:
            return [DenseTerm(np.diag(unlike + alike.real))]
        matrix = np.diag(np.column_stack([unlike + alike.real, unlike - alike.real]).ravel())
        real = np.arange(0, len(matrix), 2)
        matrix[real, real + 1] = matrix[real + 1, real] = alike.imag
        return [DenseTerm(matrix)]

    def matrix(self) -> Complexes:
        return self._factor[:, None] * np.eye(self._layout.numtaps)[self._n]

    def _by_tap(self, rows: Complexes) -> Complexes:
        taps = np.zeros(self._layout.numtaps, complex)
        np.add.at(taps, self._n, rows)
        return taps


class Samples:
    """factor·y[n], where y is the output of the taps for the input that `signal` gives at any sample numbers."""

    def __init__(
        self, signal: Callable[[Indices], Complexes], layout: Layout, n: Reals, factor: Complexes, _: Complexes
    ) -> None:
        inputs = signal(np.subtract.outer(n.astype(int), np.arange(layout.numtaps)))
        self._rows = (factor if factor.imag.any() else factor.real)[:, None] * inputs
        self._real_taps, self.gains = layout.real_taps, np.linalg.norm(self._rows, axis=1)

    def forward(self, taps: Complexes) -> Complexes:
        return self._rows @ taps

    def adjoint(self, rows: Complexes) -> Complexes:
        if self._real_taps and np.isrealobj(self._rows):
            return rows.real @ self._rows
        taps = rows @ self._rows.conj()
        return taps.real if self._real_taps else taps

    def squared(self, toeplitz_weight: Reals, hankel_weight: Complexes) -> list[DenseTerm]:
        rows = (
            self._rows
            if self._real_taps
            else np.stack([self._rows, 1j * self._rows], 2).reshape(len(toeplitz_weight), -1)
        )
        if np.isrealobj(rows):
            scaled = np.sqrt(np.abs(toeplitz_weight + hankel_weight.real))[:, None] * rows
            return [DenseTerm(scaled.T @ scaled)]
        pushed = toeplitz_weight[:, None] * rows + hankel_weight[:, None] * rows.conj()
        return [DenseTerm(rows.real.T @ pushed.real + rows.imag.T @ pushed.imag)]

    def matrix(self) -> Complexes:
        return self._rows
