"""Limits on energy: a band's r.m.s. error, the noise gain and the sum of the taps.

With E the complex error, T its tolerance and h the impulse response, they are

    sqrt(mean of |E(ω)/T(ω)|² over the band) ≤ 1,    sqrt(Σ |h[n]|²) ≤ max_noise_gain,    Σ |h[n]| ≤ max_tap_sum.

Each is a norm of something linear in the taps, and so convex (Lobo, Vandenberghe, Boyd and Lebret, "Applications of
second-order cone programming", 1998). The mean is a Gauss-Legendre sum that is exact to round-off, so a bound on the
sum holds for the integral.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phasewright._dsp import Cascade, VariableDelay, repeated
from phasewright._dsp.peaks import Peaks, find_peaks
from phasewright._optim import Limits, NormConstraint, SumConstraint
from phasewright._spec.constraint import TAPS, Check, Constraint, Description, PointCheck, Residual, UpperLimit, amount
from phasewright._spec.target import BandCheck, Deviation, Target, judged_points
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.units import decibels

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_TURN = 4.0  # Radians by which the integrand may turn in one panel: eight nodes then integrate it to 1e-13.
_FIRST_PLANTS = 3  # Any others get rows only once they prove to be among the worst.
_LONGEST = 1 << 21  # Samples of an impulse response that are added up.
_FRACTIONS = 129  # At which a variable delay is sampled, before its peaks are refined.


def quadrature(band: Target, numtaps: int, delay: float, critical_points: Reals) -> tuple[Reals, Reals]:
    """Gauss-Legendre nodes over a band, and the square roots of their weights, for an integral over ω/π."""
    if band.low == band.high:  # One frequency counts as much as a stretch that is one ripple wide.
        return np.array([band.low]), np.sqrt([2 / numtaps])
    own = band.group_delay(band.dense_grid, delay) - band.plant.group_delay(band.dense_grid)
    fastest = numtaps + (0 if band.is_stop else min(np.median(np.abs(own - numtaps / 2)), 4 * numtaps))
    ends = np.linspace(band.low, band.high, int((band.high - band.low) * fastest / _TURN) + 9)
    if not band.is_plain:
        ends = np.unique(
            np.concatenate([ends, band.dense_grid[[0, -1]], band.dense_grid[:: 1 + len(band.dense_grid) // 20_000]])
        )
    # The critical frequencies of many plants or poles overlap, so a few of them will do.
    ends = np.union1d(ends, np.unique(critical_points)[:: 1 + len(critical_points) // 1000])
    half = np.diff(ends)[:, None] / 2
    return (ends[:-1, None] + half * (1 + _NODES)).ravel(), np.sqrt(half * _WEIGHTS / np.pi).ravel()


class RmsTarget(Constraint):
    """A band's `rms_tolerance`, behind one plant. Its one place is the number of that plant."""

    noun = "an rms_tolerance"

    def __init__(self, band: Target) -> None:
        self.band, self.name, self.hard, self.is_weighted = band, band.name, band.hard, band.is_weighted
        self.number, self.plant_number = band.number, band.plant_number

    def nodes(self, numtaps: int, delay: float, critical_points: Reals | None = None) -> tuple[Reals, Reals]:
        """Return frequencies, and the square roots of their weights in a mean."""
        marks = self.band.critical_points if critical_points is None else critical_points
        w, root_weights = quadrature(self.band, numtaps, delay, np.union1d(marks, self.band.critical_points))
        return w, root_weights / np.linalg.norm(root_weights)

    def measure(self, system: Cascade, delay: float, is_allpass: bool) -> list[Check]:
        check = RmsCheck(Deviation(system, self.band, delay, judged_points(system, self.band, is_allpass)), self)
        if not isinstance(system, VariableDelay):
            return [check]
        w, root_weights = check.nodes
        scales: list[Reals] = [root_weights * self.band.weight(w)]
        if self.band.curves["weight"].constant is None:  # The error may then be at its worst at another fraction.
            scales.append(root_weights)
        found = (self._by_fraction(system, delay, w, scale) for scale in scales)
        return [RmsCheck(Deviation(system.at(one.where), self.band, delay + one.where), self, one) for one in found]

    def _by_fraction(self, system: VariableDelay, delay: float, w: Reals, scale: Reals) -> Peaks:
        scale = scale / self.band.tolerance("rms_tolerance", w)[1]
        branches = np.array([Cascade([branch]).response(w) for branch in system.branches])
        branches, wanted = branches * scale * self.band.plant.response(w), scale * self.band.response(w, delay)

        def norms(fractions: Reals) -> Reals:
            reached = np.vander(fractions, len(branches), increasing=True) @ branches
            return np.linalg.norm(reached - wanted * np.exp(-1j * np.outer(fractions, w)), axis=1)

        return find_peaks(norms, system.fractions(_FRACTIONS))

    def rows(self, numtaps: int, delay: float, places: Reals) -> Iterator[NormConstraint]:
        if places.size or self.plant_number <= _FIRST_PLANTS:
            yield self.scaled(*self.nodes(numtaps, delay), delay)

    def squares(self, numtaps: int, delay: float) -> list[Limits]:
        return []  # Least squares integrates it with the band's other errors.

    def scaled(self, w: Reals, scale: Reals, delay: float) -> NormConstraint:
        """Return rows whose values are the weighted errors at `w`, times `scale`."""
        each = self.band.cones("rms_tolerance", w, delay)
        return NormConstraint.at(w, label=self, factor=scale * each.factor, target=scale * each.target, hard=self.hard)


@dataclass(frozen=True, eq=False)
class RmsCheck(PointCheck):
    deviation: Deviation
    target: RmsTarget
    by_fraction: Peaks | None = None  # Of a variable delay, which is checked at the worst of them.
    kind = "rms_tolerance"

    @cached_property
    def nodes(self) -> tuple[Reals, Reals]:
        system, band = self.deviation.system, self.target.band
        if (w := self.deviation.points) is not None:
            return w, np.full(len(w), len(w) ** -0.5)
        poles = repeated(system.critical_points, band.low, band.high).clip(band.low, band.high)
        return self.target.nodes(system.length, self.deviation.delay, poles)

    @cached_property
    def _shares(self) -> Reals:
        w, root_weights = self.nodes
        return root_weights * self.deviation.normalized("rms_tolerance", w)

    def _norm(self, shares: Reals) -> Peaks:
        value = np.nan_to_num(np.linalg.norm(shares), nan=np.inf, posinf=np.inf)
        return Peaks(np.array([float(self.target.plant_number)]), np.array([value]))

    @cached_property
    def normalized(self) -> Peaks:
        return self._norm(self._shares)

    @cached_property
    def weighted(self) -> Peaks:
        return self._norm(self._shares * self.target.band.weight(self.nodes[0]))

    @property
    def round_off(self) -> float:
        band, (w, root_weights) = self.target.band, self.nodes
        strictness = band.weight(w) / band.tolerance("rms_tolerance", w)[1]
        return self.deviation.noise * float(np.linalg.norm(root_weights * strictness))

    @property
    def sum_of_squares(self) -> float:
        return 0.0  # It is integrated with the band's other errors.

    @property
    def over_frequency(self) -> BandCheck:
        """The errors whose r.m.s. this is, for pictures."""
        return BandCheck(self.deviation, self.target.band, "rms_tolerance")

    def residuals(self, most: int, pin_tolerance: float) -> Iterator[Residual]:
        return iter(())  # Rounding holds it over frequency, as it does a band.

    def description(self) -> Description:
        band, used = self.target.band, self.normalized.highest
        asked, reached = "varies", f"{used:.4g} times that"
        if band.curves["rms_tolerance"].constant is not None:
            allowed = float(band.tolerance("rms_tolerance", np.array([band.low]))[1][0])
            asked, reached = (self._text(value) for value in (allowed, allowed * used))
        weight = band.curves["weight"].constant
        asked += "" if weight == 1 else ", weight varies" if weight is None else f", weight {weight:g}"
        reached += f", plant {band.plant_number}" * bool(band.plant_number)
        reached += f" at μ = {round(self.by_fraction.where, 6):z.3g}" if self.by_fraction else ""
        name, span = f"{band.number} {'stop' if band.is_stop else 'pass'}", band.axis.text(band.low, band.high)
        return Description("R.m.s. errors", {"band": name, "range": span, "asked": asked, "reached": reached})

    def _text(self, value: float) -> str:
        return amount(value) if self.target.band.is_stop else f"{100 * value:.4g}% ({decibels(value):z.1f} dB)"


def impulse_norm(system: Cascade, order: int) -> float:
    """Return the tap sum (order 1) or the noise gain (order 2). It is infinite if the response does not die away."""
    if isinstance(system, VariableDelay):
        return norms_by_fraction(system, order).highest
    if not system.poles.size:
        return float(np.linalg.norm(system.filtered(np.eye(1, system.length)[0]), order))
    if system.memory > _LONGEST:
        return math.inf
    size = 1 << math.ceil(math.log2(system.memory))  # By FFT, so that a report need not import scipy.signal.
    return float(np.linalg.norm(np.fft.ifft(system.response(np.arange(size) * (2 * np.pi / size))), order))


def norms_by_fraction(system: VariableDelay, order: int) -> Peaks:
    def norms(fractions: Reals) -> Reals:
        return np.linalg.norm(np.polynomial.polynomial.polyval(fractions, system.branches), order, axis=0)

    return find_peaks(norms, system.fractions(_FRACTIONS))


class ImpulseNorm(UpperLimit):
    order: int

    def values(self, system: Cascade) -> Complexes:
        return np.array([impulse_norm(system, self.order)])

    def rows(self, numtaps: int, delay: float, places: Reals) -> Iterator[Limits]:
        kind = SumConstraint if self.order == 1 else NormConstraint
        yield kind.at(np.arange(numtaps), TAPS, label=self, factor=1 / self.limit, hard=True)


class NoiseGain(ImpulseNorm):
    order = 2


class TapSum(ImpulseNorm):
    order = 1
