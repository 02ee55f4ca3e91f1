"""Toeplitz and Hankel matrices that are too long to write out: products by FFT, rough inverses, conjugate gradients.

T[i, k] = t[i − k] is the corner of a circulant matrix, so T·x takes two FFTs. T·x = b is solved by preconditioned
conjugate gradients (Chan and Ng, "Conjugate gradient methods for Toeplitz systems", 1996).
"""

import collections
import functools
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft, linalg

from phasewright._optim.maps import Term
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.progress import check_cancelled


class Tuning:
    """Of the conjugate gradients and their preconditioners."""

    max_steps = 1500
    max_levinson = 20_000  # Its time grows as the square of the length.
    ridge_ratio = 30.0  # The ratio between the ridges at which the spectrum is inverted.
    max_factored = 512  # From here on, iterating is quicker.
    single_range = 1e9  # Of a spectrum whose inverse keeps two digits in single precision.
    memory = 4  # Steps that foretell the rest, since each gains a steady factor.


Inverse = Callable[[Complexes], Complexes]


def conjugate_gradients(
    times: Callable[[Reals], Reals],
    precondition: Callable[[Reals], Reals],
    right_side: Reals,
    accuracy: float,
    known: float = 0.0,
    memory: int = 10,
) -> Reals:
    """To `accuracy` in the energy norm. Where the solution only corrects a start, `known` is the energy of that."""
    solution, residual = np.zeros(len(right_side)), right_side.copy()
    direction = precondition(residual)
    size = residual @ direction
    # Each step removes a known part of the error's energy, so the last `memory` estimate what is left.
    removed, recent = known, collections.deque[float](maxlen=memory)
    for _ in range(Tuning.max_steps):
        check_cancelled()
        image = times(direction)
        if not (size > 0 and (curvature := direction @ image) > 0):
            break
        solution += size / curvature * direction
        residual -= size / curvature * image
        recent.append(float(size * size / curvature))
        if sum(recent) <= accuracy**2 * (removed := removed + recent[-1]):
            break
        preconditioned = precondition(residual)
        size, previous = residual @ preconditioned, size
        direction = preconditioned + size / previous * direction
    return solution


def transforms(values: Complexes) -> tuple[Any, Any]:
    return (fft.rfft, fft.irfft) if np.isrealobj(values) else (fft.fft, fft.ifft)


class Toeplitz:
    """With `ridge` added to its diagonal. Its spectrum must be positive everywhere, with no band left free."""

    def __init__(self, column: Complexes, ridge: Reals) -> None:
        length, (self._forward, self._backward) = len(column), transforms(column)
        self._ridge, self._size = ridge, fft.next_fast_len(2 * length, real=True)
        self._spectrum = 2 * self._forward(column, self._size).real - column[0].real
        self._inverse: Inverse
        if length > Tuning.max_factored:
            self._inverse = _blended(column, ridge, is_rough=True)
        else:
            matrix = linalg.toeplitz(column) + np.diag(ridge + 1e-13 * column[0].real)
            self._inverse = functools.partial(linalg.cho_solve, linalg.cho_factor(matrix), check_finite=False)

    def times(self, vector: Complexes) -> Complexes:
        spectrum = self._forward(vector, self._size)
        spectrum *= self._spectrum
        return self._backward(spectrum, self._size, overwrite_x=True)[: len(vector)] + self._ridge * vector

    def solve(self, right_side: Complexes, start: Complexes, accuracy: float) -> Complexes:
        """To `accuracy` in the energy norm, as a share of the solution."""
        kind, image = right_side.dtype, self.times(start)
        return start + conjugate_gradients(
            lambda x: self.times(x.view(kind)).view(float),
            lambda x: self._inverse(x.view(kind)).view(float),
            (right_side - image).view(float),
            accuracy,
            known=float(np.vdot(start, 2 * right_side - image).real),
            memory=Tuning.memory,
        ).view(kind)


def toeplitz_inverse(column: Complexes, ridge: Reals) -> Inverse:
    """Of the matrix with `ridge` added to its diagonal."""
    raised = column + np.median(ridge) * np.eye(1, len(column))[0]
    return (None if len(column) > Tuning.max_levinson else _exact(raised)) or _blended(column, ridge)


def _exact(column: Complexes) -> Inverse | None:
    """Gohberg and Semencul's formula, from the inverse's first column. None if round-off spoils that."""
    length, (forward, backward) = len(column), transforms(column)
    unit, size = np.eye(1, length)[0], fft.next_fast_len(2 * length, real=True)
    for shift in (1e-13, 1e-10):
        raised = column + shift * column[0] * unit
        try:
            first = linalg.solve_toeplitz(raised, unit, check_finite=False)
        except linalg.LinAlgError:
            continue
        if first[0].real > 0 and np.abs(linalg.matmul_toeplitz(raised, first) - unit).max() < 1e-3:
            break
    else:
        return None
    factors = forward(np.array([first, np.append(0, first[:0:-1].conj())]) / np.sqrt(first[0].real), size)

    def inverse(vector: Complexes) -> Complexes:
        halves = factors * forward(backward(factors.conj() * forward(vector, size), size)[:, :length], size)
        return backward(halves[0] - halves[1], size)[:length]

    return inverse


def _blended(column: Complexes, ridge: Reals, is_rough: bool = False) -> Inverse:
    """Near one tap the matrix acts as a filter: its spectrum plus the ridge. Invert that at a few ridges, and blend.

    One circulant will not do, since spectrum and ridge may each span many orders of magnitude. Where the
    spectrum has no gaps the filter is short, and a rough one will do: with little padding, in single precision.
    """
    length, (forward, backward) = len(column), transforms(column)
    size, lag = fft.next_fast_len(int((1.25 if is_rough else 2) * length), real=True), np.arange(length) / length
    bohman = (1 - lag) * np.cos(np.pi * lag) + np.sin(np.pi * lag) / np.pi  # It keeps the spectrum positive.
    smoothed = 2 * forward(column * bohman, size).real - column[0].real + ridge.min()
    smoothed = np.maximum(smoothed, 1e-15 * smoothed.max())
    height = np.log1p((ridge - ridge.min()) / smoothed.min()) / np.log(Tuning.ridge_ratio)
    rungs = np.arange(np.round(height.max()) + 1)[:, None]
    windows = np.cos(np.pi / 2 * (height.clip(max=rungs[-1]) - rungs).clip(-1, 1))
    inverses = 1 / (smoothed + smoothed.min() * (Tuning.ridge_ratio**rungs - 1))
    is_single = is_rough and smoothed.max() < Tuning.single_range * smoothed.min()
    windows, inverses = (one.astype(np.float32 if is_single else float) for one in (windows, inverses))
    kind = np.result_type(windows, np.complex64 if np.iscomplexobj(column) else np.float32)

    def inverse(vector: Complexes) -> Complexes:
        spectra = forward(windows * vector.astype(kind, copy=False), size)
        spectra *= inverses
        return (windows * backward(spectra, size, overwrite_x=True)[:, :length]).sum(axis=0).astype(column.dtype)

    return inverse


class StructuredMatrix:
    """The terms, bordered by the level's column, with `ridge` on the diagonal."""

    def __init__(self, terms: Sequence[Term], border: Reals, ridge: Reals) -> None:
        self._numtaps = numtaps = (len(terms[0].toeplitz) + 1) // 2
        self._border, self._ridge, self._type = border, ridge, terms[0].toeplitz.dtype
        self._transform, self._inverse = transforms(terms[0].toeplitz)
        self._ramp = np.arange(float(numtaps))
        self._size = fft.next_fast_len(2 * numtaps - 1, real=True)
        self._terms = [
            (term, self._spectrum(term.toeplitz, self._size), self._transform(term.hankel, self._size))
            for term in terms
        ]

    def times(self, vector: Reals) -> Reals:
        taps, product = vector[:-1].view(self._type), self._ridge * vector + vector[-1] * self._border
        for term, toeplitz, hankel in self._terms:
            spectrum = self._transform(taps * self._ramp if term.right else taps, self._size)
            part = self._inverse(toeplitz * spectrum + hankel * spectrum.conj(), self._size)[: self._numtaps]
            product[:-1] += np.asarray(part * self._ramp if term.left else part).view(float)
        product[-1] = self._border @ vector
        return product

    def __call__(self, vector: Reals) -> Reals:
        """Roughly the inverse."""
        taps = self._toeplitz_inverse(vector[:-1].view(self._type))
        return np.append(taps.view(float), vector[-1] / self._border[-1])

    @cached_property
    def _toeplitz_inverse(self) -> Inverse:
        numtaps, ridge = self._numtaps, self._ridge[:-1]
        toeplitz = sum(term.toeplitz * (numtaps / 2) ** (term.left + term.right) for term, *_ in self._terms)
        return toeplitz_inverse(np.array(toeplitz)[numtaps - 1 :], ridge[:: len(ridge) // numtaps])

    def _spectrum(self, at_lags: Complexes, size: int) -> Complexes:
        column: Any = np.zeros(size, self._type)
        column[: self._numtaps] = at_lags[self._numtaps - 1 :]
        column[size - self._numtaps + 1 :] += at_lags[: self._numtaps - 1]
        return self._transform(column)
