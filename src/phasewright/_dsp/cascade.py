"""The response, the group delay and the sharp features of a digital filter, fixed or variable."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from scipy import fft

from phasewright._dsp.grid import fft_size, interpolated, spectrum
from phasewright._util.arrays import Complexes, Flags, Reals

# Polynomials in twice the working precision, by error-free sums and products.
#
# In the pass band of a narrow filter given as b over a, both polynomials are nearly all cancellation.

_MOST_STEPS = 20  # Simple roots take under fifteen.
_SPLITTER = 2.0**27 + 1  # Parts a double into halves whose products are exact.


def value_and_slope(coefficients: Complexes, z: Complexes) -> tuple[Complexes, Complexes]:
    """Σ coefficients[n]·zⁿ and its derivative, by Horner's rule with each step's round-off carried along."""
    value, value_error, slope, slope_error = np.zeros((4, *z.shape), complex)
    for coefficient in coefficients[::-1]:
        slope, lost = _times_plus(slope, z, value)
        slope_error = slope_error * z + lost + value_error
        value, lost = _times_plus(value, z, np.asarray(coefficient))
        value_error = value_error * z + lost
    return value + value_error, slope + slope_error


def polished_roots(coefficients: Complexes, roots: Complexes) -> Complexes | None:
    """Roots as `numpy.roots` orders the coefficients, by Aberth's method. None if they do not settle, as twins do."""
    roots = roots * np.exp(1e-6j * np.arange(len(roots)))  # Lets two real guesses become a pair, and the reverse.
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            value, slope = value_and_slope(coefficients[::-1], roots)
            gaps = roots[:, None] - roots + np.diag(np.full(len(roots), np.inf))
            step = value / (slope - value * (1 / gaps).sum(axis=1))
            roots = roots - step
            if np.abs(step).max() < 1e-14:
                return roots
    return None


def _times_plus(x: Complexes, z: Complexes, addend: Complexes) -> tuple[Complexes, Complexes]:
    """x·z + addend as it rounds, and what the rounding lost."""
    total, lost = addend, np.zeros_like(x)
    for factor, turned in ((x.real, z), (x.imag, 1j * z)):
        product = factor * turned
        (high, low), (upper, lower) = _halves(factor), _halves(turned)
        lost = lost + (((high * upper - product) + high * lower + low * upper) + low * lower)
        before, total = total, total + product
        taken = total - before
        lost = lost + ((before - (total - taken)) + (product - taken))
    return total, lost


def _halves(x: Reals | Complexes) -> tuple[Complexes, Complexes]:
    high = _SPLITTER * x - (_SPLITTER * x - x)
    return high, x - high


# Any digital filter as a product of polynomial ratios: its response, delay and sharp features.

_DENSITY = 16  # Bins per tap over [0, π].
_SHORT = 16  # Up to this many coefficients, Horner's rule beats an FFT.
_CANCELLED = 1e-7  # Below this share of its terms, a sum has fewer than nine good digits.
_DECAY = 32  # Time constants, to 1e-14.
AROUND_A_ROOT = np.sinh(np.linspace(-6, 6, 97))  # In units of the root's distance from the unit circle.


class System(Protocol):
    """A filter or a plant. Frequencies are in rad/sample."""

    def response(self, w: Reals) -> Complexes: ...

    def group_delay(self, w: Reals) -> Reals:
        """In samples. It is taken as 0 where the response vanishes."""

    @property
    def critical_points(self) -> Reals:
        """Frequencies to sample, besides an even grid, so that no sharp feature is missed."""


def convolved(one: Complexes, other: Complexes) -> Complexes:
    if min(len(one), len(other)) < 64 or len(one) * len(other) < 1 << 21:
        return np.convolve(one, other)
    length = len(one) + len(other) - 1
    whole = fft.ifft(fft.fft(one, size := fft.next_fast_len(length)) * fft.fft(other, size))[:length]
    return whole.real if np.isrealobj(one) and np.isrealobj(other) else whole


def repeated(critical_points: Reals, low: float, high: float) -> Reals:
    """Frequencies of [-π, π], with their images wherever [low, high] reaches past that."""
    turns = np.arange(math.ceil(low / (2 * np.pi) - 0.5 + 1e-12), math.floor(high / (2 * np.pi) + 0.5 - 1e-12) + 1)
    return np.add.outer(2 * np.pi * turns, critical_points).ravel()


class _Polynomial:
    """Σ coefficients[n]·exp(-jwn)."""

    def __init__(self, coefficients: Complexes) -> None:
        self.coefficients = coefficients
        self._size = fft_size(len(coefficients), _DENSITY)

    def __call__(self, w: Reals, delayed: Complexes | None = None) -> Complexes:
        """`delayed` is exp(-jw), if the caller has it."""
        if len(self.coefficients) <= _SHORT:
            delayed = np.exp(-1j * w) if delayed is None else delayed
            value = np.full(len(w), self.coefficients[-1], complex)
            for coefficient in self.coefficients[-2::-1]:
                value *= delayed
                value += coefficient
            return value
        return interpolated(self._spectrum, w, self._size, len(self.coefficients))

    def group_delay(self, w: Reals) -> Reals:
        if self._middle is not None:
            return np.full(len(w), self._middle)
        value = self(w)
        return np.divide(self._ramped(w), value, out=np.zeros(len(w), complex), where=np.abs(value) > 1e-300).real

    @cached_property
    def roots(self) -> Complexes:
        return np.roots(self.coefficients)

    @property
    def has_root_outside(self) -> bool:
        """Not one that rounding scattered from the circle, as a CIC filter's are."""
        a, outside = self.coefficients, self.roots[np.abs(self.roots) > 1]
        return bool((np.abs(np.polyval(a, outside / np.abs(outside))) > 1e-12 * np.abs(a).sum()).any())

    @cached_property
    def _middle(self) -> float | None:
        """The delay, if the phase is linear. The general formula is all round-off near zeros on the unit circle."""
        first, last = np.flatnonzero(self.coefficients)[[0, -1]] if self.coefficients.any() else (0, 0)
        used = self.coefficients[first : last + 1]
        asymmetry = min(np.abs(used - sign * used[::-1].conj()).max() for sign in (1, -1))
        return (first + last) / 2 if asymmetry <= 1e-13 * np.abs(used).max() else None

    @cached_property
    def _spectrum(self) -> Complexes:
        return spectrum(self.coefficients, self._size, one_sided=False)

    @cached_property
    def _ramped(self) -> "_Polynomial":
        return _Polynomial(self.coefficients * np.arange(len(self.coefficients)))


class _Cancelling(_Polynomial):
    """One side of a ratio of high order. Where its terms cancel, the other side is as small, so every digit counts."""

    def __call__(self, w: Reals, delayed: Complexes | None = None) -> Complexes:
        value = super().__call__(w)
        if (small := self._cancels(value)).any():
            value[small] = value_and_slope(self.coefficients, np.exp(-1j * w[small]))[0]
        return value

    def group_delay(self, w: Reals) -> Reals:
        delay = super().group_delay(w)
        if self._middle is None and (small := self._cancels(super().__call__(w))).any():
            value, slope = value_and_slope(self.coefficients, z := np.exp(-1j * w[small]))
            delay[small] = np.divide(z * slope, value, out=np.zeros_like(z), where=np.abs(value) > 1e-300).real
        return delay

    @cached_property
    def roots(self) -> Complexes:
        return np.roots(self.coefficients) if self._polished is None else self._polished

    @property
    def has_root_outside(self) -> bool:
        return super().has_root_outside if self._polished is None else bool(np.abs(self._polished).max() > 1 + 1e-12)

    @cached_property
    def _polished(self) -> Complexes | None:
        """Roots that crowd the circle come out of an eigenvalue solver on either side of it."""
        used = np.trim_zeros(self.coefficients)
        roots = np.roots(used)
        if not self._cancels(np.polyval(used, np.exp(1j * np.angle(roots)))).any():
            return None
        polished = polished_roots(used, roots)
        return (
            None if polished is None else np.pad(polished, (0, len(np.trim_zeros(self.coefficients, "f")) - len(used)))
        )

    @cached_property
    def _middle(self) -> float | None:
        """Only exact symmetry counts: what round-off has left of it may be all of the value."""
        used = np.trim_zeros(self.coefficients)
        is_exact = any(np.array_equal(used, sign * used[::-1].conj()) for sign in (1, -1))
        return super()._middle if is_exact else None

    def _cancels(self, value: Complexes) -> Flags:
        return np.abs(value) < _CANCELLED * np.abs(self.coefficients).sum()


class Cascade:
    """Numerators over denominators, each in rising powers of 1/z."""

    def __init__(self, numerators: Sequence[Complexes] = (), denominators: Sequence[Complexes] = ()) -> None:
        self._denominators = [(_Cancelling if len(a) > 3 else _Polynomial)(a) for a in denominators]
        self._has_short_parts = any(len(part) <= _SHORT for part in (*numerators, *denominators))
        # A long numerator is a FIR filter in its own right, and too slow for Horner's rule.
        longest = 2 * max((len(a) for a in denominators if len(a) > 3), default=0)
        self._numerators = [(_Cancelling if 3 < len(b) <= longest else _Polynomial)(b) for b in numerators]

    @classmethod
    def of_sections(cls, sos: Reals) -> Self:
        return cls(list(sos[:, :3]), list(sos[:, 3:]))

    @property
    def numerators(self) -> list[Complexes]:
        return [b.coefficients for b in self._numerators]

    @property
    def length(self) -> int:
        """The length of the numerators' product, which sets how fast the response can ripple."""
        return 1 + sum(len(b.coefficients) - 1 for b in self._numerators)

    @property
    def order(self) -> int:
        return max(self.degrees)

    @property
    def degrees(self) -> tuple[int, int]:
        """The numbers of zeros and of poles. Trailing zeros, as in a first-order section, do not count."""
        zeros, poles = (
            sum(int(np.flatnonzero(part.coefficients).max(initial=0)) for part in side)
            for side in (self._numerators, self._denominators)
        )
        return zeros, poles

    @property
    def fft_size(self) -> int:
        """An FFT whose bins follow every ripple, and are the cheapest frequencies to ask for."""
        return fft_size(self.length, _DENSITY)

    @cached_property
    def norm(self) -> float:
        """The r.m.s. gain of an FIR filter, which scales its rounding errors. 1 for any other."""
        is_fir = len(self._numerators) == 1 and not self._denominators
        return float(np.linalg.norm(self._numerators[0].coefficients)) if is_fir else 1.0

    def response(self, w: Reals) -> Complexes:
        value, delayed = np.ones(len(w), complex), np.exp(-1j * w) if self._has_short_parts else None
        with np.errstate(all="ignore"):  # A pole on the circle gives inf, which callers refuse.
            for index, numerator in enumerate(self._numerators):  # In turns, so that a long cascade cannot underflow.
                value *= numerator(w, delayed)
                if index < len(self._denominators):
                    value /= self._denominators[index](w, delayed)
        return value

    def group_delay(self, w: Reals) -> Reals:
        lead = sum((a.group_delay(w) for a in self._denominators), np.zeros(len(w)))
        return sum((b.group_delay(w) for b in self._numerators), -lead)

    def filtered(self, x: Complexes) -> Complexes:
        """The output from rest, as long as the input."""
        for b, a in itertools.zip_longest(self._numerators, self._denominators):
            if a is None:
                x = convolved(x, b.coefficients)[: len(x)]
            else:
                from scipy.signal import lfilter

                x = lfilter(b.coefficients, a.coefficients, x)
        return x

    @cached_property
    def memory(self) -> float:
        """The samples after which an impulse has died away to round-off. Infinite unless the filter is stable."""
        radius = np.abs(self.poles).max(initial=0)
        # Each further pole near the slowest one draws the tail out by a few more time constants.
        decays = _DECAY + 3 * np.count_nonzero(np.abs(self.poles) >= radius**2)
        return self.length + (0 if radius == 0 else math.inf if radius >= 1 else math.ceil(decays / -math.log(radius)))

    @cached_property
    def poles(self) -> Complexes:
        return np.concatenate([np.zeros(0, complex), *(a.roots for a in self._denominators)])

    @property
    def diverges(self) -> bool:
        """Whether a pole lies outside the circle."""
        return any(denominator.has_root_outside for denominator in self._denominators)

    @cached_property
    def critical_points(self) -> Reals:
        distance = np.maximum(np.abs(1 - np.abs(self.poles)), 1e-12)
        sharp = distance < 0.1
        w = (np.angle(self.poles[sharp])[:, None] + distance[sharp, None] * AROUND_A_ROOT).ravel()
        return np.unique(w[np.abs(w) <= np.pi])


# An FIR filter whose taps are polynomials in a fraction of delay: Farrow's structure.


class VariableDelay(Cascade):
    """As a `Cascade` it is the filter at the fraction 0."""

    def __init__(self, branches: Complexes, fraction: tuple[float, float]) -> None:
        super().__init__([branches[0]])
        self.branches, self.fraction = branches, fraction
        self._plain = [Cascade([branch]) for branch in branches]

    def taps_at(self, fraction: float) -> Complexes:
        return fraction ** np.arange(len(self.branches)) @ self.branches

    def at(self, fraction: float) -> Cascade:
        return Cascade([self.taps_at(fraction)])

    def less_the_fraction(self, fractions: Reals) -> Cascade:
        """With the delay of each fraction taken out. They go with the frequencies one by one, or as a column."""
        return _Advanced(self, fractions)

    def fractions(self, count: int) -> Reals:
        """Across the range, crowding towards its ends as the error's ripples do."""
        return np.interp(-np.cos(np.linspace(0, np.pi, count)), [-1, 1], self.fraction)


class _Advanced(Cascade):
    def __init__(self, whole: VariableDelay, fractions: Reals) -> None:
        super().__init__([whole.branches[0]])
        self._branches, self._fractions = whole._plain, fractions

    def response(self, w: Reals) -> Complexes:
        value = self._branches[-1].response(w)
        for branch in self._branches[-2::-1]:
            value = value * self._fractions + branch.response(w)
        return value * np.exp(1j * w * self._fractions)

    def group_delay(self, w: Reals) -> Reals:
        """By a difference: this only finds where to measure."""
        return np.angle(self.response(w - 1e-6) * self.response(w + 1e-6).conj()) / 2e-6
