"""The integers that are free to choose, and their scale."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from phasewright._dsp import Cascade, VariableDelay
from phasewright._optim import reflections
from phasewright._result import BandCheck, FixedPoint, Record, frequencies
from phasewright._spec import FarrowBranches, Sections, Structure, Taps, read_sections
from phasewright._util.arrays import Complexes, Indices, Reals
from phasewright._util.errors import SpecError

# The integers that are free to choose, once a filter's symmetries and zeros are kept.

_SAME = 1e-12  # Of the largest tap: a smaller difference is round-off.


class Unknowns(Protocol):
    """Vectors of unknowns are in units of the last bit."""

    @property
    def word(self) -> FixedPoint: ...

    @property
    def start(self) -> Reals:
        """The design before rounding."""

    def allowed(self, x: Reals) -> Reals:
        """Moved to where the word holds it, and the filter is stable."""

    def coefficients(self, x: Reals) -> Structure: ...

    def slopes(self, w: Reals) -> Complexes:
        """The change of the response at `start`, with a row for each frequency and a column for each unknown."""


@dataclass(frozen=True, eq=False)
class TapUnknowns:
    word: FixedPoint
    start: Reals
    places: Indices  # The first tap that each unknown sets, in rising order,
    units: Complexes  # and which part of it: 1 or j.
    ties: sparse.csr_array  # From unknowns to taps.
    fixed: Complexes

    @classmethod
    def of(cls, taps: Complexes, word: FixedPoint) -> "TapUnknowns":
        count, noise = len(taps), _SAME * np.abs(taps).max()
        signs = _mirror_signs(taps, noise)
        is_free = np.abs([taps.real, taps.imag]) > noise
        if signs is not None:
            is_free[:, (count + 1) // 2 :] = False
        fixed = np.zeros_like(taps)
        # A half-band filter stays one only if its centre tap, alone among every other tap, stays where it is.
        peak = int(np.abs(taps).argmax())
        if count > 2 and np.count_nonzero(np.abs(taps[peak % 2 :: 2]) > noise) == 1:
            is_free[:, peak], fixed[peak] = False, np.rint(taps[peak] * word.scale)
        places, parts = np.nonzero(is_free.T)
        units = np.array([1, 1j])[parts] if np.iscomplexobj(taps) else np.ones(len(places))
        columns, shape = np.arange(len(places)), (count, len(places))
        ties = sparse.csr_array((units, (places, columns)), shape=shape)
        if signs is not None:
            images = count - 1 - places
            ties += sparse.csr_array(
                (signs[images] * units.conj() * (images != places), (images, columns)), shape=shape
            )
        return cls(word, (taps[places] / units).real * word.scale, places, units, ties, fixed)

    def allowed(self, x: Reals) -> Reals:
        # The most negative word has no opposite, so only a tap that starts there may stay.
        return np.clip(x, np.minimum(np.rint(self.start), -self.word.largest), self.word.largest)

    def coefficients(self, x: Reals) -> Structure:
        return Taps((self.fixed + self.ties @ x) / self.word.scale + 0.0)

    def slopes(self, w: Reals) -> Complexes:
        waves = np.vander(np.exp(-1j * w), len(self.fixed), increasing=True)
        return waves @ (self.ties / self.word.scale)


def _mirror_signs(taps: Complexes, noise: float) -> Reals | None:
    """The signs with which the taps equal their reversed conjugate, if there are any."""
    mirrors = (one for one in reflections(len(taps)) if one.reverses)
    return next((one.signs for one in mirrors if np.abs(taps - one(taps)).max() <= noise), None)


@dataclass(frozen=True, eq=False)
class SectionUnknowns:
    word: FixedPoint
    start: Reals
    places: Indices  # Of each unknown, in the rows laid end to end.
    ties: sparse.csr_array
    fixed: Reals
    radius: float  # No pole may lie further out.

    @classmethod
    def of(cls, sos: Reals, word: FixedPoint, is_allpass: bool, radius: float) -> "SectionUnknowns":
        """An all-pass section's numerator is its denominator reversed, so it has no unknowns of its own."""
        is_free = (sos != 0) & np.array([not is_allpass] * 3 + [False, True, True])
        places = np.flatnonzero(is_free)
        columns, shape = np.arange(len(places)), (sos.size, len(places))
        ties = sparse.csr_array((np.ones(len(places)), (places, columns)), shape=shape)
        if is_allpass:
            row, power = places // 6, places % 6 - 3
            degree = degrees(sos)[row]
            ties += sparse.csr_array((sos[row, degree], (6 * row + degree - power, columns)), shape=shape)
        start = sos.ravel()[places] * word.scale
        return cls(word, start, places, ties, np.rint(sos.ravel() * word.scale - ties @ start), radius)

    def allowed(self, x: Reals) -> Reals:
        """Poles lie within r just where |a2| ≤ r² and |a1| ≤ r + a2/r."""
        rows, one = self._rows(np.clip(x, -self.word.largest, self.word.largest)), self.word.scale
        most = np.floor(self.radius**2 * one)
        rows[:, 5] = np.clip(rows[:, 5], -most, most)
        most = np.maximum(np.floor(self.radius * one + rows[:, 5] / self.radius), 0)
        rows[:, 4] = np.clip(rows[:, 4], -most, most)
        return rows.ravel()[self.places]

    def coefficients(self, x: Reals) -> Sections:
        return read_sections(self._rows(x) / self.word.scale + 0.0)

    def slopes(self, w: Reals) -> Complexes:
        powers = np.exp(-1j * np.outer(w, np.arange(3)))
        polynomials = powers @ self._rows(self.start).reshape(-1, 3).T
        polynomials[polynomials == 0] = 1e-100
        response = np.prod(polynomials[:, ::2] / polynomials[:, 1::2], axis=1)
        polynomials[:, 1::2] *= -1
        by_coefficient = (response[:, None] / polynomials)[:, :, None] * powers[:, None, :]
        return by_coefficient.reshape(len(w), -1) @ self.ties

    def _rows(self, x: Reals) -> Reals:
        return (self.fixed + self.ties @ x).reshape(-1, 6)


def degrees(sos: Reals) -> Indices:
    """Of each section."""
    return ((sos.reshape(-1, 2, 3) != 0) * np.arange(3)).max(axis=(1, 2))


# The integers of a variable delay, and its errors over frequency and fraction.

_PER_TAP = 5  # Frequencies. The peaks of the design come on top of them.


@dataclass(frozen=True, eq=False)
class BranchUnknowns:
    """Each keeps its own symmetry, and all share one scale."""

    word: FixedPoint
    start: Reals
    ties: sparse.csr_array
    fixed: Complexes
    fraction: tuple[float, float]

    @classmethod
    def of(cls, given: FarrowBranches, word: FixedPoint) -> "BranchUnknowns":
        each = [TapUnknowns.of(branch, word) for branch in given.branches]
        start, ties = np.concatenate([one.start for one in each]), sparse.block_diag([one.ties for one in each], "csr")
        return cls(word, start, ties, np.array([one.fixed for one in each]), given.fraction)

    def allowed(self, x: Reals) -> Reals:
        return np.clip(x, np.minimum(np.rint(self.start), -self.word.largest), self.word.largest)

    def coefficients(self, x: Reals) -> Structure:
        branches = self.fixed + (self.ties @ x).reshape(self.fixed.shape)
        return FarrowBranches(branches / self.word.scale + 0.0, self.fraction)

    def slopes(self, w: Reals) -> Complexes:
        return self.slopes_at(w, np.zeros(len(w)))

    def slopes_at(self, w: Reals, fractions: Reals) -> Complexes:
        """With the delay of each fraction taken out."""
        powers = fractions[:, None] ** np.arange(len(self.fixed))
        waves = np.exp(-1j * np.outer(w, np.arange(self.fixed.shape[1])) + 1j * (w * fractions)[:, None])
        return (powers[:, :, None] * waves[:, None, :]).reshape(len(w), -1) @ self.ties / self.word.scale


def points_to_hold(system: VariableDelay, low: float, high: float, check: BandCheck | None = None) -> Iterator[Reals]:
    """Frequencies, and then their fractions."""
    w = frequencies(system, low, high)
    w = np.append(w[:: max(int(len(w) / (8 + _PER_TAP * system.length * (high - low) / np.pi)), 1)], high)
    grids = np.meshgrid(np.unique(w), system.fractions(len(system.branches) + 3))
    peaks = (check.local_maxima.w, check.local_maxima.fractions) if check and check.local_maxima else (w[:0], w[:0])
    return (np.append(grid, more) for grid, more in zip(grids, peaks, strict=True))


# Choosing the scale, and readying a design's coefficients for it.

_INSIDE = 1 - 2.0**-40  # Nearer to 1 than any word can tell, and yet stable.
_LOPSIDED = 16  # The ratio between numerators from which their gain is shared out.

ScaleLimit = Callable[[int], int]  # For a word length, the most fraction bits that a device can use.


def unknowns_of(record: Record, bits: int, fraction_bits: int | None, limit: ScaleLimit | None = None) -> Unknowns:
    """With the most fraction bits that fit and that keep to `limit`, unless they are given."""
    given = record.coefficients
    values = _prepared(given, record) if isinstance(given, Sections) else np.array(given.values)
    # A stable denominator stays under 2, so it fits where its a0 does. So does its mirror image.
    sizes = np.abs(values[:, 3 if record.is_allpass else 0 : 4]) if isinstance(given, Sections) else values
    most = _most_fraction_bits(sizes, bits)
    finest = min(most, limit(bits)) if limit else most
    word = FixedPoint(bits, finest if fraction_bits is None else fraction_bits)
    if word.fraction_bits > most:
        raise SpecError(
            f"fraction_bits = {fraction_bits}: the largest coefficient, {np.abs(values).max():.6g}, would overflow "
            f"{bits} bits. Use {most} or fewer."
        )
    if isinstance(given, FarrowBranches):
        return BranchUnknowns.of(given, word)
    if isinstance(given, Taps):
        return TapUnknowns.of(values, word)
    if word.fraction_bits < 0:
        field, value = ("bits", bits) if fraction_bits is None else ("fraction_bits", fraction_bits)
        raise SpecError(f"{field} = {value} cannot hold a section's a0 = 1. Use {value - word.fraction_bits} or more.")
    radius = _INSIDE if record.max_radius is None else min(record.max_radius, _INSIDE)
    return SectionUnknowns.of(values, word, record.is_allpass, radius)


def _most_fraction_bits(values: Complexes, bits: int) -> int:
    peak = float(np.abs([values.real, values.imag]).max())
    if peak < 1e-100:
        return bits - 1
    too_many = bits - math.frexp(peak)[1] + 1
    return next(count for count in itertools.count(too_many, -1) if FixedPoint(bits, count).fits(values))


def _prepared(given: Sections, record: Record) -> Reals:
    """Return the same filter in rows that suit rounding."""
    if (radius := given.pole_radius) >= 1:
        raise SpecError(f"a pole has the radius {radius:.6g}, so the filter is unstable. Quantise a stable one.")
    if record.is_pole_zero:  # Its sections are scaled against overflow.
        return given.sos
    return _mirrored(given.sos) if record.is_allpass else _balanced(given.sos)


def _mirrored(sos: Reals) -> Reals:
    """The same all-pass filter, with each numerator exactly its denominator reversed."""
    rows = sos.copy()
    for row, degree in zip(rows, degrees(sos), strict=True):
        row[: degree + 1] = row[3 : 4 + degree][::-1]
    w = np.linspace(0, np.pi, 65)
    ratio = Cascade.of_sections(sos).response(w) / Cascade.of_sections(rows).response(w)
    rows[0, :3] *= np.sign(ratio[0].real)
    if np.abs(ratio - np.sign(ratio[0].real)).max() > 1e-5:
        raise SpecError("the sections are not all-pass one by one. Pair each pole with its mirror image as a zero.")
    return rows


def _balanced(sos: Reals) -> Reals:
    """SciPy puts a cascade's whole gain in its first section, where a small one would round to nothing."""
    sizes = np.abs(sos[:, :3]).max(axis=1)
    if not sizes.min() or sizes.max() <= _LOPSIDED * sizes.min():
        return sos
    return np.hstack([sos[:, :3] * (np.exp(np.log(sizes).mean()) / sizes)[:, None], sos[:, 3:]])
