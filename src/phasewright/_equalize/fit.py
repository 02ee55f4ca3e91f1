"""Taps for an ideal correction: least squares, with quiet ends and a gain that stays within bounds."""

import bisect
import functools
import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from phasewright._dsp import Cascade
from phasewright._equalize.correction import STOP_BAND, STOP_BAND_LIMIT, Correction
from phasewright._equalize.span import NEPER
from phasewright._optim import Toeplitz
from phasewright._optim.search import SizeSchedule, least_size
from phasewright._result import gain_peaks
from phasewright._util.arrays import Complexes, Flags, Reals
from phasewright._util.progress import report_progress

# For each kind of `outside`: the weight next to the band and far from it, against 1 inside.
_OUTSIDE_WEIGHTS = {"unity": (1e-3, 1e-2), "loose": (3e-5, 1e-4), "free": (1e-5, 1e-5)}
_ROLL_OFF_WEIGHT = 1e-2
_UNITY_WITHIN = 0.7 / NEPER  # Under the 1 dB that can be heard, with room for peaks between the bins.
_SAG = 2.5 / NEPER  # Likewise, under the 3 dB at which a band counts as cut off.
_MARGIN = 0.02 / NEPER  # Under max_boost, so that rounding the taps does not break it.
_STOP_BAND_MARGIN = 3 / NEPER  # Likewise, under the limit of a stop band.
_QUIET = 10 ** (-70 / 20)  # Of the largest tap.
_END_TAPS = 4  # One alone may lie at a zero crossing.
_FEWEST_TO_TAPER = 16  # Fewer taps are all needed for the fit.
_SHUT = 1.5  # Times the lead. The penalty there is 650 times as high, and more would only slow the solver.
_PHASE_PULL = 0.1  # Radians.
_FAR_OFF = 5.0  # Times a tolerance: more weight would not mend such a miss, only spread it.
_ACCURACY = 3e-6  # Of a solve: well under the errors that are negligible.
_TO_COMPARE, _TO_FINISH = 0.05, 0.003  # A solve may also be off by these shares of the error that is at stake.
_EVERY_HALF_SAMPLE = 64  # Up to this many taps, each is tried as the latency.
_GUESSES = 3  # At the latency. Where so many miss, bisection is quicker.
_NEAR = 1.1  # Times the best error. Past that, latency buys little.
# Errors below these, r.m.s. and peak, are not worth any latency: 0.002 is 0.017 dB or 0.11 degrees.
_NEGLIGIBLE_IN_AUDIO = 5e-4, 2e-3
_NEGLIGIBLE = 5e-5, 2e-4

Allowed: TypeAlias = tuple[Reals, Reals] | None  # The tolerances of level and phase across the band.


class Weighting(NamedTuple):
    """A least-squares problem: the mean over the bins of weight·|H - wanted|², plus Σ penalty[n]·|h[n]|²."""

    wanted: Complexes
    weight: Reals
    penalty: Reals


@dataclass(frozen=True, eq=False)
class Draft:
    """Filter times plant has the correction's phase plus `offset`, and its flight time plus `latency`."""

    taps: Complexes
    solves: Weighting
    latency: float
    offset: float
    rms: float  # Of the relative error against the ideal filter, in the band.
    peak: float
    gain_peak: float  # Of the gain alone.
    is_settled: bool = True


@dataclass(frozen=True, eq=False)
class _Faults:
    missed: Flags  # The bins at or past a tolerance.
    out_of_bounds: Flags
    clicks: bool

    def __bool__(self) -> bool:
        return bool(self.clicks or self.missed.any() or self.out_of_bounds.any())


class Fitter:
    def __init__(self, correction: Correction, numtaps: int, outside: str) -> None:
        self.correction, self.numtaps, self._bins = correction, numtaps, correction.bins
        bins, span = self._bins, correction.bins.span
        density = np.ones(len(bins.f))
        if span.is_logarithmic:  # Octaves count alike, down to where the taps resolve them.
            density += span.high / 4 / np.maximum(bins.f, max(span.low / 2, span.fs / numtaps / 2))
        self._share = density[bins.band] / density[bins.band].sum()
        near, far = _OUTSIDE_WEIGHTS[outside]
        fading = np.where(bins.distance > 0, near * (far / near) ** bins.distance.clip(max=1), 1)
        fading[correction.is_rolling_off] = _ROLL_OFF_WEIGHT
        # Errors count as shares of the gain, but in a stop band only as shares of its limit.
        level = np.where(correction.is_stopped, STOP_BAND, correction.level)
        self._weight = density * fading * np.exp(-2 * level)
        self._floor, self._ceiling = self._bounds(outside)
        self._column = bins.impulse(self._weight)[:numtaps]

    def plain(self, latency: float, negligible: float = _NEGLIGIBLE_IN_AUDIO[0]) -> Draft:
        """One solve, for comparing latencies. It may break the bounds."""
        solves = Weighting(ideal := self.correction.at(latency), self._weight, self._penalty(latency))
        start = self._bins.impulse(ideal)[: self.numtaps]
        accuracy = _TO_COMPARE * (negligible if self._bins.span.is_audio else _NEGLIGIBLE[0])
        taps = self._solved(Toeplitz(self._column, solves.penalty), self._weight * ideal, start, accuracy)
        return Draft(taps, solves, latency, 0.0, *self._errors(self._bins.response(taps), ideal))

    def at_lowest_good_latency(self, most: float, *, is_exacting: bool) -> Draft:
        """The lowest whose error is near the best. With tolerances it `is_exacting`: even a small error may count."""
        floors = _NEGLIGIBLE_IN_AUDIO if self._bins.span.is_audio and not is_exacting else _NEGLIGIBLE
        latencies, probes = _latencies(self.numtaps, most)

        @functools.cache
        def at(rank: int) -> Draft:
            report_progress("choosing the latency", at.cache_info().currsize / (len(probes) + 6))
            return self.plain(latencies[rank - 1], floors[0])

        def excess(rank: int) -> float:
            """1 or less is good. Each probe costs a solve, so it is made only while the answer is still open."""
            fit = at(rank)
            if (share := max(fit.rms / floors[0], fit.peak / floors[1])) <= 1:
                return share
            share = 1.0
            for best in itertools.accumulate(map(at, probes), lambda *two: min(two, key=lambda one: one.rms)):
                if best.rms < fit.rms:
                    share = max(fit.rms / (_NEAR * best.rms + floors[0]), fit.peak / (_NEAR * best.peak + floors[1]))
                if share > 1:
                    break
            return share

        rungs = [next(rank for rank in probes if excess(rank) <= 1)]
        while len(rungs) <= _GUESSES and excess(rungs[0]) <= 1 and (fit := at(rungs[0])).rms < floors[0]:
            # The error mostly rises in inverse proportion to the latency, which says where it will start to count.
            rungs.insert(0, max(bisect.bisect_left(latencies, fit.latency * fit.rms / floors[0]), 1))
        return at(least_size(excess, SizeSchedule(rungs))[0])

    def _solved(self, matrix: Toeplitz, weighted: Complexes, start: Complexes, accuracy: float) -> Complexes:
        """`weighted` is the weight times the wanted response."""
        return matrix.solve(self._bins.impulse(weighted)[: self.numtaps], start, accuracy)

    def finished(self, fit: Draft, allowed: Allowed, *, latency_is_free: bool) -> Draft:
        """Weight is added where a tolerance is missed, but only if that mends the miss."""
        fit = self._polished(fit, None, latency_is_free)[0]
        if allowed and self._misses(fit, allowed):
            pressed, faults = self._polished(fit, allowed, False)
            fit = fit if faults else pressed
        return replace(fit, taps=self._within_boost(fit.taps))

    def _misses(self, fit: Draft, allowed: Allowed) -> bool:
        response = self._bins.response(fit.taps)
        return bool(self._faults(fit.taps, response, self._ideal(fit), fit.latency, allowed).missed.any())

    def _within_boost(self, taps: Complexes) -> Complexes:
        """Scaled down, if the gain comes too near the limit at any frequency."""
        most = np.exp(self.correction.task.max_boost - _MARGIN / 2)
        # By Bernstein's inequality, no peak between the bins is higher than this.
        if np.abs(self._bins.response(taps)).max() / np.cos(np.pi / 2 * self.numtaps / self._bins.size) <= most:
            return taps
        peak = gain_peaks(Cascade([taps]), [(-np.pi if np.iscomplexobj(taps) else 0.0, np.pi)]).highest
        return taps * min(1.0, most / peak)

    def _ideal(self, fit: Draft) -> Complexes:
        ideal = self.correction.at(fit.latency)
        ideal[self._bins.band] *= np.exp(1j * fit.offset)
        return ideal

    def _polished(self, fit: Draft, allowed: Allowed, latency_is_free: bool) -> tuple[Draft, _Faults]:
        """Solve again and again, each time giving up what is free and pressing harder where a limit is broken."""
        bins, band, first_latency = self._bins, self._bins.band, fit.latency
        ideal, response = self._ideal(fit), bins.response(fit.taps)
        weight, pressure, penalty = self._weight, np.zeros(len(bins.f)), self._penalty(fit.latency)
        faults, rounds = (
            self._faults(fit.taps, response, ideal, first_latency, allowed),
            60 if self.numtaps <= 512 else 30,
        )
        for turn in range(rounds):
            report_progress("fitting", turn / rounds)
            if not turn or faults:
                weight = weight * (1 + self._spread(faults.missed))
                pressure = pressure + self._spread(faults.out_of_bounds) * (2 * pressure + weight)
                penalty = penalty * (5 if faults.clicks else 1)
                matrix = Toeplitz(bins.impulse(weight + pressure)[: self.numtaps], penalty)
            offset, slope = self._free_line(response[band] / ideal[band], fit.latency - first_latency, latency_is_free)
            if offset or slope:
                ideal[band] *= np.exp(1j * (offset - slope * bins.w[band]))
            wanted = weight * self._within_reach(ideal, response) + pressure * self._within_bounds(response)
            solves = Weighting(wanted / (weight + pressure), weight + pressure, penalty)
            taps = self._solved(matrix, wanted, fit.taps, max(_ACCURACY, _TO_FINISH * fit.rms))
            response, before = bins.response(taps), fit
            fit = Draft(taps, solves, float(fit.latency + slope), fit.offset + offset, *self._errors(response, ideal))
            faults = self._faults(taps, response, ideal, first_latency, allowed)
            if not faults and fit.rms > 0.99 * before.rms:
                return fit, faults
        return replace(fit, is_settled=fit.rms > 0.99 * before.rms), faults

    def _within_reach(self, ideal: Complexes, response: Complexes) -> Complexes:
        """Outside the band only the gain counts. Inside, a phase that is far off must not spoil the gain."""
        wanted, band = np.abs(ideal) * _direction(response), self._bins.band
        pull = np.angle(ideal[band] * response[band].conj())
        far = np.flatnonzero(np.abs(pull) > _PHASE_PULL)
        pulled = wanted[band][far] * np.exp(1j * _PHASE_PULL * np.sign(pull[far]))
        wanted[band] = ideal[band]
        wanted[band][far] = pulled
        return wanted

    def _within_bounds(self, response: Complexes) -> Complexes:
        room = np.where(self._bins.distance > 0, 0.3, 0.08) / NEPER
        return np.exp(_level(response).clip(self._floor + room, self._ceiling - room)) * _direction(response)

    def _faults(
        self, taps: Complexes, response: Complexes, ideal: Complexes, latency: float, allowed: Allowed
    ) -> _Faults:
        level, band = _level(response), self._bins.band
        normalized_error = np.zeros(len(level))
        if allowed:
            ratio = response[band] / ideal[band]
            normalized_error[band] = np.maximum(
                np.abs(_level(ratio)) / allowed[0], np.abs(np.angle(ratio)) / allowed[1]
            )
        missed = (normalized_error > 0.9) & (0.99 < normalized_error.max() < _FAR_OFF)
        return _Faults(missed, (level > self._ceiling) | (level < self._floor), self._clicks(taps, latency))

    def _bounds(self, outside: str) -> tuple[Reals, Reals]:
        """On the filter's level, in nepers."""
        level, distance, span = self.correction.level, self._bins.distance, self._bins.span
        floor, ceiling = np.full(len(level), -np.inf), np.full(len(level), np.inf)
        if outside != "free":
            floor[distance > 0] = min(level[self._bins.band].min(), 0) - _SAG
        if outside == "unity":
            far, f = distance >= 0.98, self._bins.f
            if span.is_real:
                # Below a band edge that the taps cannot resolve, 0 dB would cost the bottom of the band.
                is_resolved = span.low * self.numtaps >= span.fs
                far = np.where(f < span.low, (f <= span.low / 2 + f[1]) & is_resolved, far)
            floor[far], ceiling[far] = -_UNITY_WITHIN, _UNITY_WITHIN
        floor[self.correction.is_rolling_off], ceiling[self.correction.is_rolling_off] = -np.inf, np.inf
        ceiling[self.correction.is_stopped] = STOP_BAND_LIMIT - _STOP_BAND_MARGIN
        return floor, np.minimum(ceiling, self.correction.task.max_boost - _MARGIN)

    def _penalty(self, latency: float) -> Reals:
        """It rises from nothing, and slowly, or the click would only move to where it starts."""
        n, last = np.arange(self.numtaps), self.numtaps - 1
        latency += added.lag if (added := self.correction.task.added) else 0
        tail = ((n - latency) / max(last - latency, 1)).clip(0) * (last - latency >= _FEWEST_TO_TAPER)
        head = ((latency - n) / max(min(latency, self.correction.lead), 1)).clip(0, _SHUT) * (
            latency >= _FEWEST_TO_TAPER
        )
        strength = 3.0 if self._bins.span.is_audio else 1e-3
        return strength * np.maximum(head, tail) ** 16

    def _clicks(self, taps: Complexes, latency: float) -> bool:
        """Whether an audio filter stops, or starts, abruptly."""
        sizes = np.abs(taps)
        ends = [sizes[:_END_TAPS]] * (latency >= 2 * _FEWEST_TO_TAPER)
        ends += [sizes[-_END_TAPS:]] * (self.numtaps - 1 - latency >= _FEWEST_TO_TAPER)
        return self._bins.span.is_audio and any(end.max() > _QUIET * sizes.max() for end in ends)

    def _spread(self, broken: Flags) -> Reals:
        """1 at the marked bins, falling to 0 within half a ripple."""
        if not broken.any():
            return np.zeros(len(broken))
        marked, index = np.flatnonzero(broken), np.arange(len(broken))
        after = np.searchsorted(marked, index).clip(max=len(marked) - 1)
        gap = np.minimum(np.abs(marked[after] - index), np.abs(marked[(after - 1).clip(0)] - index))
        return (1 - 2 * gap * self.numtaps / self._bins.size).clip(0) ** 2

    def _free_line(self, ratio: Complexes, drift: float, latency_is_free: bool) -> tuple[float, float]:
        """The offset and the delay in a phase error, as far as they are free. The delay may drift half a sample."""
        task, w = self.correction.task, self._bins.w[self._bins.band]
        if not task.has_own_line:
            return 0.0, 0.0
        phase, centred = np.angle(ratio), w - self._share @ w * task.offset_is_free
        slope = -(self._share @ (centred * phase)) / (self._share @ centred**2) * latency_is_free
        slope = float(np.clip(slope, -0.5 - drift, 0.5 - drift))
        return float(self._share @ (phase + slope * w)) * task.offset_is_free, slope

    def _errors(self, response: Complexes, ideal: Complexes) -> tuple[float, float, float]:
        ratio = response[self._bins.band] / ideal[self._bins.band]
        error = np.abs(ratio - 1)
        return float(np.sqrt(self._share @ error**2)), float(error.max()), float(np.abs(np.abs(ratio) - 1).max())


def _latencies(numtaps: int, most: float) -> tuple[list[float], list[int]]:
    """Those to choose from; and the ranks, counted from 1, of the ones among which the best error is sought."""
    if numtaps <= _EVERY_HALF_SAMPLE:
        latencies = np.arange(0, min(numtaps - 0.5, most + 0.01), 0.5).tolist()
        return latencies, list(range(1, len(latencies) + 1))
    latencies = np.unique(np.round(np.append(0, 2 ** np.arange(0, np.log2(0.9 * numtaps), 0.25)))).tolist()
    is_capped = most < latencies[-2]
    if most <= latencies[-1]:
        latencies = [*(one for one in latencies if one < most // 1), most // 1]
    return latencies, [max(len(latencies) - back, 1) for back in (11, 6, 3, 1 - is_capped)]


def _direction(response: Complexes) -> Complexes:
    return (response := response + 1e-150) / np.abs(response)


def _level(response: Complexes) -> Reals:
    return np.log(np.abs(response) + 1e-300)
