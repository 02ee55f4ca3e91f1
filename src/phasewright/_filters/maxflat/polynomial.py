"""A filter as a polynomial Q, in which flatness at DC is a matter of its first coefficients.

With t = (1 − 1/z)/(1 + 1/z), a filter of order n is H = Q(t)/(1 + t)ⁿ. Then:

- it has K zeros at Nyquist if Q has degree n − K;
- Q(0) is its gain at DC, and Q′(0) = n − 2·delay, which is called its `lead` here;
- Q(−t) is the filter reversed in time;
- its squared gain is Q(t)·Q(−t)/(1 − t²)ⁿ, at t = j·tan(ω/2).

The filters are those of Selesnick and Burrus, "Nonlinear-phase maximally-flat lowpass FIR filter design", 1996.
"""

import decimal
import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Arithmetic with many digits. `decimal` is written in C, and keeps its precision apart for each thread.

Series: TypeAlias = NDArray[Any]  # Coefficients in rising powers, as Decimal or Complex objects.

TOLERANCE = Decimal("1e-30")  # Of every iteration whose result is rounded to taps.


def enough_digits(order: int) -> AbstractContextManager[decimal.Context]:
    """Cancellation costs up to half a digit per tap. Every setting is stated, so that none of the caller's applies."""
    traps = [decimal.InvalidOperation, decimal.DivisionByZero, decimal.Overflow]
    return decimal.localcontext(
        decimal.Context(60 + 2 * order // 3, decimal.ROUND_HALF_EVEN, -999_999, 999_999, 1, 0, [], traps)
    )


def root_between(function: Callable[[Decimal], Decimal], old: Decimal, new: Decimal, tolerance: Decimal) -> Decimal:
    """A root between two points where `function` differs in sign, by the Pegasus form of false position."""
    at_old, at_new = function(old), function(new)
    while at_new and at_old and abs(new - old) > tolerance:
        point = new - at_new * (new - old) / (at_new - at_old)
        if point == new:
            break
        value = function(point)
        old, at_old = (new, at_new) if value * at_new < 0 else (old, at_old * at_new / (at_new + value))
        new, at_new = point, value
    return new if at_old else old


class Complex:
    """A complex number of two Decimals. The other operand may be anything with `real` and `imag`."""

    __slots__ = ("imag", "real")

    def __init__(self, real: Decimal, imag: Decimal) -> None:
        self.real, self.imag = real, imag

    @classmethod
    def of(cls, value: complex) -> "Complex":
        return cls(Decimal(value.real), Decimal(value.imag))

    def __add__(self, other: Any) -> "Complex":
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: Any) -> "Complex":
        return Complex(self.real - other.real, self.imag - other.imag)

    def __rsub__(self, other: Any) -> "Complex":
        return -self + other

    def __mul__(self, other: Any) -> "Complex":
        a, b, c, d = self.real, self.imag, other.real, other.imag
        return Complex(a * c - b * d, a * d + b * c)

    def __truediv__(self, other: Any) -> "Complex":
        size = other.real * other.real + other.imag * other.imag
        scaled = self * Complex(other.real, -other.imag)
        return Complex(scaled.real / size, scaled.imag / size)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Complex":
        return Complex(-self.real, -self.imag)

    def __abs__(self) -> Decimal:
        return (self.real * self.real + self.imag * self.imag).sqrt()

    def __complex__(self) -> complex:
        return complex(float(self.real), float(self.imag))


# The polynomial Q.


class Flatness(NamedTuple):
    """K, L and M of Selesnick and Burrus."""

    nyquist_zeros: int
    delay_flatness: int
    gain_flatness: int

    @property
    def order(self) -> int:
        return sum(self)

    @property
    def gap(self) -> int:
        """M − L. The larger it is, the less the delay."""
        return self.gain_flatness - self.delay_flatness

    @property
    def in_region_one(self) -> bool:
        return self.gain_flatness <= 2 * self.delay_flatness + 2

    @property
    def delay_terms(self) -> int:
        """How many of Q's first coefficients are those of a pure delay, as far as the gain is flat too."""
        return 2 * self.delay_flatness + 3


def pure_delay(lead: Any, order: int, count: int) -> Series:
    """The first `count` Taylor coefficients of (1 + t)^((n + lead)/2) · (1 − t)^((n − lead)/2)."""
    terms = [lead * 0 + 1, lead]
    for k in range(1, count - 1):
        terms.append((terms[k] * lead - terms[k - 1] * (order - k + 1)) / (k + 1))
    return np.array(terms[:count], object)


def flat_power(order: int, count: int) -> Series:
    """(1 − t²)ⁿ in powers of t²: what Q(t)·Q(−t) starts with when the gain is flat."""
    return np.array([(-1) ** k * math.comb(order, k) for k in range(count)], object)


def mirrored(q: Series) -> Series:
    """Q(−t)."""
    return q * (-1) ** np.arange(len(q))


def value_at(polynomial: Series, x: Any) -> Any:
    total = 0 * x
    for term in polynomial[::-1]:
        total = total * x + term
    return total


def product_terms(left: Series, right: Series, powers: range) -> Series:
    """The coefficients of left × right at these powers alone."""
    terms = []
    for power in powers:
        first, last = max(0, power + 1 - len(right)), min(power, len(left) - 1)
        terms.append(left[first : last + 1] @ right[power - last : power - first + 1][::-1])
    return np.array(terms, object)


def match_odd_part(factor: Series, wanted: Series) -> tuple[Series, Series]:
    """For each row of `wanted`, the polynomial S that gives S × factor these coefficients at t, t³, t⁵, …

    S has one coefficient fewer than a row, so the last one is missed: the shortfalls are returned too. Routh's table
    of `factor` holds polynomials that meet one more zero each, which makes the system triangular and the cost square.
    """
    size = wanted.shape[1] - 1
    factor = np.r_[factor, np.zeros(2 * size + 2, object)][: 2 * size + 2]
    above, row = factor[0::2], factor[1::2]
    shifted, basis = np.array([0, 1], object), np.array([1], object)  # `shifted` is t² × the basis before this one.
    found = np.zeros((len(wanted), size), object)
    for k in range(size):
        amounts = wanted[:, :1] / row[0]
        found[:, : k + 1] += amounts * basis
        wanted = wanted[:, 1:] - amounts * row[1:]
        ratio = above[0] / row[0]
        above, row = row[:-1], above[1:] - row[1:] * ratio
        shifted, basis = np.r_[0, 0, basis], shifted - np.r_[basis * ratio, 0]
    return found, wanted[:, 0]


def taps_of(q: Series, order: int) -> Series:
    """2⁻ⁿ Σ q[k] (1 − u)ᵏ (1 + u)ⁿ⁻ᵏ, in rising powers of u = 1/z."""
    taps, rising = q[-1:], np.array([1], object)
    for power in range(1, order + 1):
        if power < len(q):
            rising = np.r_[rising, 0] + np.r_[0, rising]
            taps = rising * q[-1 - power] + np.r_[taps, 0] - np.r_[0, taps]
        else:
            taps = np.r_[taps, 0] + np.r_[0, taps]
    return taps / 2**order


def excess_power(q: Series, order: int, w: float) -> Decimal:
    """The squared gain at `w` rad/sample less 1/4: above 0 where a low-pass is below its cutoff."""
    v = Decimal(math.tan(w / 2)) ** 2
    even, odd = (value_at(part, -v) for part in (q[0::2], q[1::2]))
    return (even * even + v * odd * odd) / (1 + v) ** order - Decimal("0.25")


def cutoff_of(excess: Callable[[float], Decimal | float]) -> float:
    """The frequency in rad/sample at which a falling `excess` is 0."""
    return float(root_between(lambda w: Decimal(excess(float(w))), Decimal(0), Decimal(math.pi), Decimal("1e-15")))


# Whether a gain falls all the way from DC to Nyquist, decided from its polynomial and not on a grid.

_MAX_HALVINGS = 100  # A dip that this many cannot find is a double root, where the gain does not rise.


def is_monotone(q: Series, order: int, gain_flatness: int) -> bool:
    """The squared gain is G(v)/(1 + v)ⁿ with v = tan²(ω/2), so it falls where n·G − (1 + v)·G′ is positive."""
    powers = range(2 * gain_flatness, 2 * len(q), 2)  # The slope's lower terms vanish, by flatness.
    k = np.arange(gain_flatness, len(q))
    g = product_terms(q, mirrored(q), powers) * (-1) ** k
    fall = g * (order - k) - np.r_[g[1:], 0] * (k + 1)
    # A filter that is flatter than it was asked to be has more terms that vanish, but for rounding.
    rounding = product_terms(abs(q), abs(q), powers) * Decimal(10) ** (10 - decimal.getcontext().prec)
    return never_negative(
        [Fraction(term if abs(term) > noise else 0) for term, noise in zip(fall, rounding, strict=True)]
    )


def never_negative(coefficients: list[Fraction]) -> bool:
    """For v > 0, exactly. In x = v/(1 + v) the polynomial has a Bernstein form, whose coefficients bound it."""
    bernstein = [term / math.comb(len(coefficients) - 1, k) for k, term in enumerate(coefficients)]
    scale = math.lcm(*(term.denominator for term in bernstein))
    pieces = [(np.array([int(term * scale) for term in bernstein], object), 0)]
    while pieces:
        piece, halvings = pieces.pop()
        if min(piece) >= 0 or halvings == _MAX_HALVINGS:
            continue
        if min(piece[piece != 0][[0, -1]]) < 0:
            return False
        pieces += [(half, halvings + 1) for half in _halves(piece)]
    return True


def _halves(piece: Series) -> tuple[Series, Series]:
    """De Casteljau's subdivision, scaled so that it stays in whole numbers."""
    left, right = [], []
    for shift in reversed(range(len(piece))):
        left.append(piece[0] << shift)
        right.append(piece[-1] << shift)
        piece = piece[:-1] + piece[1:]
    return np.array(left, object), np.array(right[::-1], object)
