"""FIR least squares on an FFT grid: the fast path for long filters, with bounds on the gain and quiet ends.

The taps h minimise the mean over the bins of W·|H - D|², plus Σ p[n]·|h[n]|². The normal equations are

    (T + diag p)·h = IFFT(W·D),   where T[m, n] = IFFT(W)[m - n].

T is Toeplitz, so conjugate gradients solve them in O(N log N) a step (Chan and Ng, "Conjugate gradient methods for
Toeplitz systems", 1996). Bounds on the gain are kept by a quadratic penalty, whose weight rises where one is broken.
A limit on Σ |h[n]|² adds a constant λ to p, found by Newton's method on 1/‖h‖ (Moré and Sorensen, "Computing a trust
region step", 1983).
Where only the gain counts, D takes the phase of the last solution (Kassakian, "Magnitude least-squares fitting via
semidefinite programming with applications to beamforming and multidimensional filter design", 2005).
"""

import bisect
import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import fft

from phasewright._dsp import Cascade, folded_cepstrum
from phasewright._optim import Toeplitz
from phasewright._optim.search import SizeSchedule, least_size
from phasewright._result import gain_peaks
from phasewright._util.arrays import Complexes, Flags, Reals
from phasewright._util.progress import report_progress
from phasewright._util.units import NEPER


class Tuning:
    """Levels are in nepers, and errors are shares of the desired gain."""

    # Bounds and tolerances.
    margin = 0.02 / NEPER  # Under the highest gain, so that rounding the taps does not break it.
    inset_inside, inset_outside = 0.08 / NEPER, 0.3 / NEPER  # How far within a broken bound the penalty aims.
    phase_pull = 0.1  # Radians: the most phase error that one solve tries to mend.
    far_off = 5.0  # Times a tolerance: more weight would not mend such a miss, only spread it.

    # The limit on the noise gain.
    norm_margin = 1e-3  # The share by which the taps aim below it.
    norm_steps = 20

    # The penalty on the taps near each end.
    taper, quiet_taper = 1e-3, 3.0  # At the last tap, against a weight of 1.
    quiet = 10 ** (-70 / 20)  # Of the largest tap: an end that does not click.
    end_taps = 4  # One alone may lie at a zero crossing.
    fewest_to_taper = 16  # Fewer taps are all needed for the fit.
    shut = 1.5  # Times the lead. The penalty there is 650 times as high, and more would only slow the solver.

    # Stopping.
    accuracy = 3e-6  # Of a solve: well under the errors that are negligible.
    to_compare, to_finish = 0.05, 0.003  # A solve may also be off by these shares of the error that is at stake.
    negligible = 5e-5, 2e-4  # Errors below these, r.m.s. and peak, are not worth any delay.

    # The search for the delay.
    every_half_sample = 64  # Up to this many taps, each is tried.
    guesses = 3  # Where so many miss, bisection is quicker.
    near = 1.1  # Times the best error. Past that, delay buys little.


class FftGrid:
    """The bins of an FFT in rising order: from 0 to π for real taps, and else from -π."""

    def __init__(self, size: int, is_real: bool) -> None:
        self.size, self.is_real = size, is_real
        self.w = (np.arange(size // 2 + 1) if is_real else np.arange(size) - size // 2) * (2 * np.pi / size)

    def response(self, taps: Complexes) -> Complexes:
        return fft.rfft(taps, self.size) if self.is_real else fft.fftshift(fft.fft(taps, self.size))

    def impulse(self, response: Complexes) -> Complexes:
        return fft.irfft(response, self.size) if self.is_real else fft.ifft(fft.ifftshift(response))

    def minimum_phase(self, level: Reals) -> Reals:
        """Return the phase of the minimum-phase filter whose gain is `level` nepers."""
        if self.is_real:
            return folded_cepstrum(level).imag
        return fft.fftshift(folded_cepstrum(fft.ifftshift(level), is_real=False).imag)


Tolerances: TypeAlias = tuple[Reals, Reals] | None  # Of the level and of the phase, across the band.


class Weighting(NamedTuple):
    """D, W and p of one solve."""

    desired: Complexes
    weight: Reals
    penalty: Reals


@dataclass(frozen=True, eq=False)
class GridFit:
    """Taps that follow the desired response at `delay`, turned by `offset` radians in the band."""

    taps: Complexes
    solves: Weighting
    delay: float
    offset: float
    rms: float  # Of the relative error in the band.
    peak: float
    gain_peak: float  # Of the gain alone.
    is_settled: bool = True


@dataclass(frozen=True, eq=False)
class _Violations:
    missed: Flags  # The bins at or past a tolerance.
    out_of_bounds: Flags
    clicks: bool

    def __bool__(self) -> bool:
        return bool(self.clicks or self.missed.any() or self.out_of_bounds.any())


@dataclass(frozen=True, eq=False, kw_only=True)
class GridProblem:
    """What is asked of `numtaps` taps. Arrays have a value for each bin, and levels are in nepers."""

    grid: FftGrid
    numtaps: int
    desired: Callable[[float], Complexes]  # At a given delay.
    band: slice  # The bins at which the phase counts. Elsewhere only the gain does.
    weight: Reals
    share: Reals  # Of each of the band's bins in the r.m.s. error. They add up to 1.
    floor: Reals
    ceiling: Reals
    max_level: float  # Unlike the ceiling, it is sure to hold, and between the bins too.
    max_norm: float = math.inf  # Of the taps. It is sure to hold too, and comes before the floor.
    offset_is_free: bool = False  # Whether a constant phase in the band is no error.
    lag: float = 0.0  # Samples from the delay to the peak of the desired impulse response,
    lead: float = math.inf  # and how many the taps may start ahead of that peak.
    has_quiet_ends: bool = False
    negligible: tuple[float, float] | None = None  # In place of those of `Tuning`.

    def solved(self, delay: float, negligible: float | None = None) -> GridFit:
        """Solve once, which is enough to compare delays. The taps may break the bounds."""
        desired, penalty = self.desired(delay), self._penalty(delay)
        start = self.grid.impulse(desired)[: self.numtaps]
        accuracy = Tuning.to_compare * (negligible or (self.negligible or Tuning.negligible)[0])
        taps = self._solve(Toeplitz(self._column, penalty), self.weight * desired, start, accuracy)
        errors = self._errors(self.grid.response(taps), desired)
        return GridFit(taps, Weighting(desired, self.weight, penalty), delay, 0.0, *errors)

    def at_lowest_good_delay(self, most: float, *, is_exacting: bool) -> GridFit:
        """Solve at the lowest delay whose error is near the best. If it `is_exacting`, even a small error counts."""
        floors = Tuning.negligible if is_exacting else self.negligible or Tuning.negligible
        delays, probes = _delays(self.numtaps, min(most, self.lead))

        @functools.cache
        def at(rank: int) -> GridFit:
            report_progress("choosing the latency", at.cache_info().currsize / (len(probes) + 6))
            return self.solved(delays[rank - 1], floors[0])

        def excess(rank: int) -> float:
            """1 or less is good. Each probe costs a solve, so it is made only while the answer is still open."""
            fit, near = at(rank), Tuning.near
            if (share := max(fit.rms / floors[0], fit.peak / floors[1])) <= 1:
                return share
            share = 1.0
            for best in itertools.accumulate(map(at, probes), lambda *two: min(two, key=lambda one: one.rms)):
                if best.rms < fit.rms:
                    share = max(fit.rms / (near * best.rms + floors[0]), fit.peak / (near * best.peak + floors[1]))
                if share > 1:
                    break
            return share

        ranks = [next(rank for rank in probes if excess(rank) <= 1)]
        while len(ranks) <= Tuning.guesses and excess(ranks[0]) <= 1 and (fit := at(ranks[0])).rms < floors[0]:
            # The error mostly rises in inverse proportion to the delay, which says where it will start to count.
            ranks.insert(0, max(bisect.bisect_left(delays, fit.delay * fit.rms / floors[0]), 1))
        return at(least_size(excess, SizeSchedule(ranks))[0])

    def constrained(self, fit: GridFit, tolerances: Tolerances = None, *, delay_is_free: bool = False) -> GridFit:
        """Bring a fit within the bounds. Weight is added where a tolerance is missed, if that mends the miss."""
        free = self._iterated(fit, None, delay_is_free, math.inf)[0]
        if (excess := float(np.linalg.norm(free.taps)) / self.max_norm) <= 1:
            return self._reweighted(free, tolerances)
        lowered = replace(self, floor=self.floor - math.log(excess))  # So that some taps keep both.
        return lowered._reweighted(lowered._iterated(free, None, False, self.max_norm)[0], tolerances)

    def _reweighted(self, fit: GridFit, tolerances: Tolerances) -> GridFit:
        if tolerances and self._missed(self.grid.response(fit.taps), self._desired_of(fit), tolerances).any():
            reweighted, violations = self._iterated(fit, tolerances, False, self.max_norm)
            fit = fit if violations else reweighted
        return replace(fit, taps=self._under_max_level(fit.taps))

    def mid_range_phase(self, fit: GridFit) -> float:
        """Return the further offset that centres the phase error between its extremes, as a tolerance sees it."""
        ratio = self.grid.response(fit.taps)[self.band] / self.desired(fit.delay)[self.band]
        phase = np.angle(ratio * np.exp(-1j * fit.offset))
        return float(phase.max() + phase.min()) / 2

    @cached_property
    def _column(self) -> Complexes:
        return self.grid.impulse(self.weight)[: self.numtaps]

    @cached_property
    def _ceiling(self) -> Reals:
        return np.minimum(self.ceiling, self.max_level - Tuning.margin)

    def _solve(self, matrix: Toeplitz, weighted: Complexes, start: Complexes, accuracy: float) -> Complexes:
        """`weighted` is W·D."""
        return matrix.solve(self.grid.impulse(weighted)[: self.numtaps], start, accuracy)

    def _under_max_level(self, taps: Complexes) -> Complexes:
        """Scale the taps down, if their norm, or the gain at any frequency, comes too near its limit."""
        taps = taps / max(1.0, float(np.linalg.norm(taps)) / (self.max_norm * (1 - Tuning.norm_margin / 2)))
        most = np.exp(self.max_level - Tuning.margin / 2)
        # By Bernstein's inequality, no peak between the bins is higher than this.
        if np.abs(self.grid.response(taps)).max() / np.cos(np.pi / 2 * self.numtaps / self.grid.size) <= most:
            return taps
        peak = gain_peaks(Cascade([taps]), [(-np.pi if np.iscomplexobj(taps) else 0.0, np.pi)]).highest
        return taps * min(1.0, most / peak)

    def _desired_of(self, fit: GridFit) -> Complexes:
        desired = self.desired(fit.delay)
        desired[self.band] *= np.exp(1j * fit.offset)
        return desired

    def _iterated(
        self, fit: GridFit, tolerances: Tolerances, delay_is_free: bool, max_norm: float
    ) -> tuple[GridFit, _Violations]:
        """Solve again and again, each time following what is free, and raising the weight where a limit is broken."""
        grid, band, first_delay = self.grid, self.band, fit.delay
        desired, response = self._desired_of(fit), grid.response(fit.taps)
        weight, bound_weight, penalty = self.weight, np.zeros(len(grid.w)), self._penalty(fit.delay)
        violations = self._violations(fit.taps, response, desired, first_delay, tolerances)
        ridge = 0.0
        rounds = 60 if self.numtaps <= 512 else 30
        for turn in range(rounds):
            report_progress("fitting", turn / rounds)
            if not turn or violations:
                weight = weight * (1 + self._spread(violations.missed))
                bound_weight = bound_weight + self._spread(violations.out_of_bounds) * (2 * bound_weight + weight)
                penalty = penalty * (5 if violations.clicks else 1)
                column = grid.impulse(weight + bound_weight)[: self.numtaps]
                matrix = Toeplitz(column, penalty + ridge)
            offset, slope = self._free_line(response[band] / desired[band], fit.delay - first_delay, delay_is_free)
            if offset or slope:
                desired[band] *= np.exp(1j * (offset - slope * grid.w[band]))
            weighted = weight * self._within_reach(desired, response) + bound_weight * self._within_bounds(response)
            accuracy = max(Tuning.accuracy, Tuning.to_finish * fit.rms)
            taps = self._solve(matrix, weighted, fit.taps, accuracy)
            for _ in range(Tuning.norm_steps):
                excess = float(np.linalg.norm(taps)) / max_norm - 1 + Tuning.norm_margin
                if excess < Tuning.norm_margin / 2 and (not ridge or excess > -Tuning.norm_margin / 2):
                    break
                slope_of_norm = np.vdot(taps, matrix.solve(taps, 0 * taps, Tuning.to_compare)) / np.vdot(taps, taps)
                ridge = max(ridge + excess / float(slope_of_norm.real), 0.0)
                matrix = Toeplitz(column, penalty + ridge)
                taps = self._solve(matrix, weighted, taps, Tuning.accuracy)
            solves = Weighting(weighted / (weight + bound_weight), weight + bound_weight, penalty + ridge)
            response, before = grid.response(taps), fit
            fit = GridFit(taps, solves, float(fit.delay + slope), fit.offset + offset, *self._errors(response, desired))
            violations = self._violations(taps, response, desired, first_delay, tolerances)
            if not violations and fit.rms > 0.99 * before.rms:
                return fit, violations
        return replace(fit, is_settled=fit.rms > 0.99 * before.rms), violations

    def _within_reach(self, desired: Complexes, response: Complexes) -> Complexes:
        """Outside the band only the gain counts. Inside, a phase that is far off must not spoil the gain."""
        aim, band = np.abs(desired) * _direction(response), self.band
        pull = np.angle(desired[band] * response[band].conj())
        far = np.flatnonzero(np.abs(pull) > Tuning.phase_pull)
        pulled = aim[band][far] * np.exp(1j * Tuning.phase_pull * np.sign(pull[far]))
        aim[band] = desired[band]
        aim[band][far] = pulled
        return aim

    def _within_bounds(self, response: Complexes) -> Complexes:
        inset = np.full(len(response), Tuning.inset_outside)
        inset[self.band] = Tuning.inset_inside
        return np.exp(_level(response).clip(self.floor + inset, self._ceiling - inset)) * _direction(response)

    def _violations(
        self, taps: Complexes, response: Complexes, desired: Complexes, delay: float, tolerances: Tolerances
    ) -> _Violations:
        level = _level(response)
        out_of_bounds = (level > self._ceiling) | (level < self.floor)
        return _Violations(self._missed(response, desired, tolerances), out_of_bounds, self._clicks(taps, delay))

    def _missed(self, response: Complexes, desired: Complexes, tolerances: Tolerances) -> Flags:
        error = np.zeros(len(response))
        if tolerances:
            ratio = response[self.band] / desired[self.band]
            error[self.band] = np.maximum(abs(_level(ratio)) / tolerances[0], abs(np.angle(ratio)) / tolerances[1])
        return (error > 0.9) & (0.99 < error.max() < Tuning.far_off)

    def _penalty(self, delay: float) -> Reals:
        """It rises from nothing, and slowly, or the click would only move to where it starts."""
        n, peak = np.arange(self.numtaps), delay + self.lag
        after = self.numtaps - 1 - peak
        tail = ((n - peak) / max(after, 1)).clip(0) * (after >= Tuning.fewest_to_taper)
        head = ((peak - n) / max(min(peak, self.lead), 1)).clip(0, Tuning.shut) * (peak >= Tuning.fewest_to_taper)
        return (Tuning.quiet_taper if self.has_quiet_ends else Tuning.taper) * np.maximum(head, tail) ** 16

    def _clicks(self, taps: Complexes, delay: float) -> bool:
        """Return whether taps that should have quiet ends start, or stop, abruptly."""
        is_loud = np.abs(taps) > Tuning.quiet * np.abs(taps).max()
        at_start = delay >= 2 * Tuning.fewest_to_taper and is_loud[: Tuning.end_taps].any()
        at_end = self.numtaps - 1 - delay >= Tuning.fewest_to_taper and is_loud[-Tuning.end_taps :].any()
        return self.has_quiet_ends and bool(at_start or at_end)

    def _spread(self, broken: Flags) -> Reals:
        """Return 1 at the marked bins, falling to 0 within half a ripple."""
        if not broken.any():
            return np.zeros(len(broken))
        marked, index = np.flatnonzero(broken), np.arange(len(broken))
        after = np.searchsorted(marked, index).clip(max=len(marked) - 1)
        gap = np.minimum(np.abs(marked[after] - index), np.abs(marked[(after - 1).clip(0)] - index))
        return (1 - 2 * gap * self.numtaps / self.grid.size).clip(0) ** 2

    def _free_line(self, ratio: Complexes, drift: float, delay_is_free: bool) -> tuple[float, float]:
        """Return the offset and the delay in a phase error, where they are free. The delay may drift half a sample."""
        if not (self.offset_is_free or delay_is_free):
            return 0.0, 0.0
        w, share = self.grid.w[self.band], self.share
        phase, centred = np.angle(ratio), w - share @ w * self.offset_is_free
        slope = -(share @ (centred * phase)) / (share @ centred**2) * delay_is_free
        slope = float(np.clip(slope, -0.5 - drift, 0.5 - drift))
        return float(share @ (phase + slope * w)) * self.offset_is_free, slope

    def _errors(self, response: Complexes, desired: Complexes) -> tuple[float, float, float]:
        ratio = response[self.band] / desired[self.band]
        error = np.abs(ratio - 1)
        return float(np.sqrt(self.share @ error**2)), float(error.max()), float(np.abs(np.abs(ratio) - 1).max())


def _delays(numtaps: int, most: float) -> tuple[list[float], list[int]]:
    """Return those to choose from; and the ranks, counted from 1, of the ones among which the best error is sought."""
    if numtaps <= Tuning.every_half_sample:
        delays = np.arange(0, min(numtaps - 0.5, most + 0.01), 0.5).tolist()
        return delays, list(range(1, len(delays) + 1))
    delays = np.unique(np.round(np.append(0, 2 ** np.arange(0, np.log2(0.9 * numtaps), 0.25)))).tolist()
    is_capped = most < delays[-2]
    if most <= delays[-1]:
        delays = [*(one for one in delays if one < most // 1), most // 1]
    return delays, [max(len(delays) - back, 1) for back in (11, 6, 3, 1 - is_capped)]


def _direction(response: Complexes) -> Complexes:
    response = response + 1e-150
    return response / np.abs(response)


def _level(response: Complexes) -> Reals:
    return np.log(np.abs(response) + 1e-300)
