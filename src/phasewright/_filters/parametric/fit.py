"""Peaks and shelves fitted to a gain in decibels, by bounded least squares on their frequency, Q and gain.

The sections are those of Bristow-Johnson, "Cookbook formulae for audio EQ biquad filter coefficients". On the axis
log tan(ω/2) each keeps its shape wherever it stands. With A = 10^(dB/40), and x for the frequency over the section's,

    |H|² = P(A) / P(1/A),   where P = (A^shift - x²)² + A^damping·x²/Q².

The sections' decibels add. The cost is their mean square error, plus small penalties on large gains and sharp boosts.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phasewright._util.arrays import Flags, Indices, Reals
from phasewright._util.progress import check_cancelled

LEAST_Q = 0.3
PEAK, LOW_SHELF, HIGH_SHELF = range(3)  # As in `SHAPES`.
PLACE, LOG_Q, GAIN = range(3)

_DECIBELS = 10 / np.log(10)  # Of a power, per unit of its logarithm.
_SHIFT, _DAMPING = np.array([0.0, 1, -1]), np.array([2.0, 1, -1])
_SIDES = np.array([1.0, -1])[:, None, None]


class Tuning:
    """Of the fit, the choice of sections and the search for their count. Gains are in decibels."""

    # Bounds.
    shelf_q = 1.5  # A steeper shelf overshoots by so much that it is a peak and a dip.
    monotone_q = 0.7  # Up to this, a shelf has no overshoot.
    largest_gain = 20.0  # Of one section.
    highest = 0.49  # Of fs. The axis has no end, so the fit stops here.
    lowest = 5e-6  # Of fs. Below this, doubles no longer hold a section's shape.

    # Penalties, as shares of the mean square error.
    gain_cost = 0.015 / 10**2  # A gain of 10 dB costs 1.5%.
    boost_cost, avoided_boost_cost = 0.01 / 36**2, 0.1 / 36**2  # +6 dB with a Q of 6 costs 1% more, or 10%.
    loose_cost = 0.03 / 10**2  # An octave at 10 dB, well outside the band, costs 3%.
    over_weight = 3.0  # Of each point that passes the ceiling. Those of the band have squares that add up to 1.
    floor = 0.02  # Steps of 0.1 dB in the gains leave about this error, so a smaller one is worth nothing.

    # The grid.
    coarse, fine = 3, 8  # Cells across the sharpest peak: to choose the sections, and to finish them.
    samples = 8  # Of the wanted gain, in each cell.
    outside_steps = np.array([0.03, 0.06, 0.12, 0.2, 0.3, 0.45, 0.6, 0.8, 1.05, 1.4, 1.8, 2.3, 3, 4, 5.5, 8])

    # Scaling.
    scales = 0.1, 0.3, 2.0  # Of log f, log Q and the gain: about the step over which the effect of each stays straight.

    # Steps and tolerance of each fit.
    screening = 3, 5e-2  # It only ranks proposals.
    settling = 30, 2e-3  # Of the best of those.
    polishing = 40, 3e-4  # On the fine grid.
    after_rounding = 20, 1e-3  # Steps and tolerance.
    lawson_rounds = 12  # Of moving weight to where a tolerance is missed.

    # Choosing sections.
    tried = 3  # Proposals for each new section,
    alike = 0.7  # of which no two are correlated more than this.
    retried = 2  # Proposals for one that is replaced.
    detours = 3  # Tries at adding two sections, and then dropping two.
    hopeful = 1.3  # Screening seldom overstates the cost by more.
    # How far a proposal may count on the other sections to make way. Each value leads to its own local optimum, and
    # a second search gains more than a longer one.
    make_way = 0.95, 0.0
    worthwhile = 0.98  # A section must lower the cost to this share.
    probe = 4.0  # The shape of a section changes little with its gain, so this one stands for all.
    most_places = 120  # At which sections are proposed.
    counts = 2, 4, 7, 10, 14, 20  # That the search tries first.


class BiquadChain(NamedTuple):
    """Sections in series, and a gain beside theirs."""

    shapes: Indices
    settings: Reals  # A row for each section: its place on the axis, log Q and gain.
    level: float

    def adding(self, shape: int, setting: Reals, level: float) -> "BiquadChain":
        return BiquadChain(np.append(self.shapes, shape), np.vstack([self.settings, setting]), self.level + level)

    def without(self, index: int | Indices) -> "BiquadChain":
        return BiquadChain(np.delete(self.shapes, index), np.delete(self.settings, index, axis=0), self.level)


EMPTY = BiquadChain(np.empty(0, int), np.empty((0, 3)), 0.0)


def place_of(f: Reals | float, fs: float) -> Reals:
    return np.log(np.tan(np.pi * np.asarray(f) / fs))


def frequency_of(place: Reals, fs: float) -> Reals:
    return np.arctan(np.exp(place)) * (fs / np.pi)


class Curves:
    """Each section of a chain at `places`, in rows."""

    def __init__(self, chain: BiquadChain, places: Reals) -> None:
        place, log_q, gain = chain.settings.T[:, :, None]
        self._shift, self._damping = _SHIFT[chain.shapes, None], _DAMPING[chain.shapes, None]
        self._is_raised = (chain.shapes == HIGH_SHELF)[:, None]  # It is a low shelf upside down, raised by its gain.
        log_a = _SIDES * gain / (4 * _DECIBELS)
        self._squares, self._corners = np.exp(2 * places) * np.exp(-2 * place), np.exp(self._shift * log_a)
        self._detuning = self._corners - self._squares
        self._loss = np.exp(self._damping * log_a - 2 * log_q) * self._squares
        self._power = self._detuning**2 + self._loss
        self.gains: Reals = _DECIBELS * np.log(self._power[0] / self._power[1]) + self._is_raised * gain

    def slopes(self) -> Reals:
        """Of the total gain, with a row for each setting, in the order of `settings.ravel()`."""
        detuning, loss = self._detuning / self._power, self._loss / self._power
        by_log_q = 2 * _DECIBELS * (loss[1] - loss[0])
        by_place = by_log_q + 4 * _DECIBELS * self._squares * (detuning[0] - detuning[1])
        by_gain = (2 * self._shift * self._corners * detuning + self._damping * loss).sum(axis=0) / 4 + self._is_raised
        return np.stack([by_place, by_log_q, by_gain], axis=1).reshape(-1, self.gains.shape[1])


@dataclass(frozen=True, eq=False)
class FitSpec:
    """What the sections are to do. Gains are in decibels."""

    band: tuple[float, float]  # In Hz.
    fs: float
    wanted: Callable[[Reals], Reals]  # Of the sections plus the chain's level, at frequencies in Hz.
    ceiling: float
    max_q: float
    outside: str  # The gain outside the band: "unity" holds it at 0 dB, "loose" draws it there, and "free" leaves it.
    avoids_boosts: bool = False  # Whether a sharp boost costs ten times as much.
    is_absolute: bool = False  # Whether the level is part of the filter, and under the ceiling.
    is_logarithmic: bool = True  # Whether octaves count alike, rather than hertz.
    lowest: float = 10.0  # In Hz. Below it there is no signal.
    frequencies: tuple[float, ...] = ()  # If they are fixed, a chain has a peak for each, in this order.
    q: float | None = None  # If it is fixed.
    has_only_peaks: bool = False
    max_cut: float = math.inf

    @property
    def edges(self) -> tuple[float, float]:
        low, high = self.band
        high = min(high, max(Tuning.highest * self.fs, low + 0.9 * (high - low)))
        return low or high / 1000, high


@dataclass(frozen=True, eq=False)
class Fit:
    """A `FitSpec` on a grid: the band's cells first, and then points outside it."""

    fit_spec: FitSpec
    places: Reals
    wanted: Reals  # The mean over each cell.
    weights: Reals  # Their squares add up to 1.
    outside_weights: Reals
    detail: float = 0.0  # The mean square of what is finer than the cells, which no chain changes.

    @classmethod
    def of(cls, fit_spec: FitSpec, density: float) -> "Fit":
        """With `density` cells across the sharpest peak that is allowed."""
        fs, (first, last) = fit_spec.fs, place_of(np.array(fit_spec.edges), fit_spec.fs)
        count = int(np.clip((last - first) * density * max(fit_spec.max_q, 5), 24 * density, 250 * density))
        f = frequency_of(np.linspace(first, last, 2 * Tuning.samples * count + 1), fs)
        shares = np.diff((np.log(f) if fit_spec.is_logarithmic else f)[:: 2 * Tuning.samples])
        shares /= shares.sum()
        wanted = fit_spec.wanted(f[1::2]).reshape(count, Tuning.samples)
        beyond = np.append(first - Tuning.outside_steps[::-1], last + Tuning.outside_steps)
        places = np.append(place_of(f[Tuning.samples :: 2 * Tuning.samples], fs), beyond)
        outside = np.sqrt(_octaves_outside(frequency_of(beyond, fs), fit_spec))
        return cls(fit_spec, places, wanted.mean(axis=1), np.sqrt(shares), outside, float(shares @ wanted.var(axis=1)))

    def reweighted(self, factors: Reals) -> "Fit":
        weights = self.weights * factors
        return replace(self, weights=weights / np.linalg.norm(weights))

    @property
    def cells(self) -> Reals:
        return self.places[: len(self.wanted)]

    @property
    def level_is_free(self) -> bool:
        return self.fit_spec.outside != "unity"

    @cached_property
    def frequencies(self) -> Reals:
        return frequency_of(self.cells, self.fit_spec.fs)

    @cached_property
    def usual_level(self) -> float:
        """Of sections plus level, where the band does not say: so that the rest keeps its balance with the band."""
        return float(np.median(self.wanted)) if self.fit_spec.is_absolute and self.level_is_free else 0.0

    def misses(self, chain: BiquadChain) -> Reals:
        """In decibels, in each cell."""
        return Curves(chain, self.cells).gains.sum(axis=0) + chain.level - self.wanted

    def cost(self, chain: BiquadChain) -> float:
        """The mean square error, raised by the share that the chain's drawbacks cost."""
        residuals = _Residuals(self, chain).at(chain)
        return float(residuals @ residuals) + self.detail + Tuning.floor**2

    def bounds(self, shapes: Indices) -> tuple[Reals, Reals]:
        """The least and the most of each setting. They are equal where it is fixed."""
        fit_spec, (first, last) = self.fit_spec, self._reach
        shelf_q = min(fit_spec.max_q, Tuning.shelf_q if self.most_gain > 0 else Tuning.monotone_q)
        least = np.full((len(shapes), 3), [first, math.log(fit_spec.q or LEAST_Q), self.least_gain])
        most = np.full((len(shapes), 3), [last, math.log(fit_spec.max_q), self.most_gain])
        most[shapes != PEAK, LOG_Q] = math.log(shelf_q)
        if fit_spec.frequencies:
            f = np.array(fit_spec.frequencies)
            least[:, PLACE] = most[:, PLACE] = place_of(f, fit_spec.fs)
            # The band says next to nothing of a peak that is an octave away.
            is_far = (f <= fit_spec.band[0] / 2) | (f >= 2 * fit_spec.band[1])
            least[is_far, GAIN] = most[is_far, GAIN] = 0
        return least, most

    def refit(self, chain: BiquadChain, steps: int, tolerance: float, held: Flags | None = None) -> BiquadChain:
        """`held` marks settings that stay as they are."""
        check_cancelled()
        least, most = self.bounds(chain.shapes)
        top = self.fit_spec.ceiling if self.fit_spec.is_absolute else np.inf
        least, most = np.append(least, -np.inf), np.append(most, top)
        start = np.append(chain.settings, chain.level).clip(least, most)
        is_free = np.append(np.ones(chain.settings.shape, bool) if held is None else ~held, self.level_is_free)
        is_free &= least < most
        if not is_free.any():
            return chain
        residuals = _Residuals(self, chain)
        scales = np.append(np.tile(Tuning.scales, len(chain.shapes)), Tuning.scales[GAIN])

        def moved(values: Reals) -> BiquadChain:
            return BiquadChain(chain.shapes, values[:-1].reshape(-1, 3), float(values[-1]))

        functions = lambda values: residuals.at(moved(values)), lambda _: residuals.slopes().T
        return moved(
            bounded_least_squares(*functions, start, np.array([least, most, scales]), is_free, (steps, tolerance))
        )

    @cached_property
    def _reach(self) -> Reals:
        return place_of(np.maximum(self.fit_spec.edges, Tuning.lowest * self.fit_spec.fs), self.fit_spec.fs)

    @cached_property
    def least_gain(self) -> float:
        return -math.floor(10 * min(self.fit_spec.max_cut, Tuning.largest_gain) + 1e-9) / 10  # As it can be typed.

    @cached_property
    def most_gain(self) -> float:
        return min(self.fit_spec.ceiling - min(self.usual_level, 0), Tuning.largest_gain)


class _Residuals:
    """The error in each cell, the gain outside the band, what passes a limit, and each section's drawbacks.

    The costs of drawbacks are in proportion to the r.m.s. error of the first chain: so they never add much to it.
    """

    def __init__(self, fit: Fit, chain: BiquadChain) -> None:
        self._fit, self._chain, self._curves, fit_spec = fit, chain, Curves(chain, fit.places), fit.fit_spec
        errors = fit.weights * (self._curves.gains.sum(axis=0)[: len(fit.wanted)] + chain.level - fit.wanted)
        size = math.sqrt(errors @ errors + fit.detail + Tuning.floor**2)
        # With "unity" an octave outside counts as much as all of the band.
        pull = {"unity": 1.0, "loose": size * math.sqrt(Tuning.loose_cost), "free": 0.0}[fit_spec.outside]
        self._weights = np.append(fit.weights, pull * fit.outside_weights)
        self._wanted = np.append(fit.wanted, np.full(len(fit.outside_weights), fit.usual_level))
        self._gain_weight = size * math.sqrt(Tuning.gain_cost)
        self._boost_weights = (
            size
            * math.sqrt(Tuning.avoided_boost_cost if fit_spec.avoids_boosts else Tuning.boost_cost)
            * (chain.shapes == PEAK)
        )

    def at(self, chain: BiquadChain) -> Reals:
        fit_spec, gains = self._fit.fit_spec, chain.settings[:, GAIN]
        if not np.array_equal(chain.settings, self._chain.settings):
            self._curves = Curves(chain, self._fit.places)
        self._chain = chain
        total = self._curves.gains.sum(axis=0)
        # Cutting the whole band would be a way round the ceiling, so it holds against the band's level too.
        self._level_counts = fit_spec.is_absolute or chain.level > 0
        self._over = (total + chain.level * self._level_counts - fit_spec.ceiling).clip(0)
        self._under = (-fit_spec.max_cut - total).clip(0)
        self._excess = math.sqrt(self._over @ self._over + self._under @ self._under)
        self._boost_slopes = self._boost_weights * np.exp(chain.settings[:, LOG_Q]) * (gains > 0)
        errors = self._weights * (total + chain.level - self._wanted)
        sizes = self._gain_weight * np.append(gains, chain.level - self._fit.usual_level)
        return np.concatenate([errors, self._boost_slopes * gains, sizes, [Tuning.over_weight * self._excess]])

    def slopes(self) -> Reals:
        """At the chain last given to `at`, with a row for each setting and one for the level."""
        own, index = self._curves.slopes(), np.arange(count := len(self._chain.shapes))
        rows = np.zeros((len(own) + 1, (points := own.shape[1]) + 2 * count + 2))
        rows[:-1, :points], rows[-1, :points] = own * self._weights, self._weights
        rows[3 * index + GAIN, points + count + index] = rows[-1, -2] = self._gain_weight
        rows[3 * index + GAIN, points + index] = self._boost_slopes
        rows[3 * index + LOG_Q, points + index] = self._boost_slopes * self._chain.settings[:, GAIN]
        if self._excess:
            over, under = (
                Tuning.over_weight * self._over / self._excess,
                Tuning.over_weight * self._under / self._excess,
            )
            rows[:, -1] = np.append(own @ (over - under), over.sum() * self._level_counts)
        return rows


def bounded_least_squares(
    residuals: Callable[[Reals], Reals],
    jacobian: Callable[[Reals], Reals],
    start: Reals,
    limits: Reals,
    is_free: Flags,
    stop: tuple[int, float],
) -> Reals:
    """Return `start` with its free values fitted. The rows of `limits` are their least, most and scale."""
    from scipy.optimize import least_squares

    scales = limits[2, is_free]

    def moved(x: Reals) -> Reals:
        values = start.copy()
        values[is_free] += scales * (x - 1)
        return values

    # The unknowns all start at 1, from which SciPy takes the size of its first step.
    found = least_squares(
        lambda x: residuals(moved(x)),
        np.ones(len(scales)),
        lambda x: jacobian(moved(x))[:, is_free] * scales,
        tuple(1 + (limits[:2] - start)[:, is_free] / scales),
        max_nfev=stop[0],
        ftol=stop[1],
    )
    return moved(found.x)


def _octaves_outside(f: Reals, fit_spec: FitSpec) -> Reals:
    """The octaves that each point stands for, counted in full from an octave away, and only where there is a signal."""
    low, high = fit_spec.band
    widths = np.concatenate([np.gradient(np.log2(side.clip(fit_spec.lowest))) for side in np.split(f, 2)])
    return widths * np.log2(np.maximum(low / f, f / high)).clip(0, 1) ** 4
