"""Each measurement's own result: as it was read, with no smoothing or window, times the final filter."""

from collections import defaultdict
from typing import Any

import numpy as np

from phasewright._base.arrays import Complexes, Reals
from phasewright._base.units import levels
from phasewright._equalizer.attempt import Attempt
from phasewright._equalizer.correction import Task
from phasewright._equalizer.measurements import Measurements
from phasewright._equalizer.seat import Seat
from phasewright._equalizer.shared import excess_phase
from phasewright._equalizer.span import NEPER
from phasewright._measurement import MASKED, Interpolant, Response, flight_time, octave_means

_FEWEST_POINTS = 1024  # A sparser sweep is interpolated.
_DRAWN_POINTS = 240  # Four to a sixth of an octave, over ten octaves.
_MOST_DRAWN = 24  # Measurements, which keeps the curves of a saved design under 200 kB.
_HEARD = 1 / 6  # Octaves: about what the ear resolves.
_STEP = -2e-3, 2 * MASKED  # Seconds about the direct sound that are drawn of the step,
_DECAY = -0.05, 0.25  # and of the decay.


class Results:
    """`figures` has a row for each measurement, in which a pair is before and after the filter."""

    def __init__(
        self, measurements: Measurements, attempt: Attempt, task: Task, *, is_room: bool, in_time: bool
    ) -> None:
        self._attempt, self._task, self._span = attempt, task, task.span
        self._drawn = task.span.even_points(_DRAWN_POINTS)
        self._curves: dict[str, list[tuple[Reals, Reals]]] = defaultdict(list)
        self._last: tuple[Reals, Complexes, Reals] = np.empty(0), np.empty(0), np.empty(0)
        self._calibration = measurements.calibration and Interpolant(measurements.calibration)
        self.figures = [self._in_frequency(one, is_room) for one in measurements.raw]
        self._times: dict[str, Reals] = {}
        if is_room or in_time:
            taps = attempt.impulse
            for row, seat in zip(self.figures, measurements.seats, strict=True):
                row |= self._in_time((seat, seat.through(taps)), is_room)

    def curves(self) -> dict[str, Any]:
        """For the picture. Of many measurements, those that end farthest from the rest."""
        stored = {}
        for name, pairs in self._curves.items():
            before, after = np.swapaxes(pairs, 0, 1)
            kept = np.sort(np.argsort(-np.abs(after - np.median(after, axis=0)).max(axis=1))[:_MOST_DRAWN])
            digits = 3 - int(np.log10(np.ptp(after) + 1e-6) // 1)
            x = [float(f"{value:.9g}") for value in self._times.get(name, self._drawn)]
            stored[name] = {"x": x, "before": before[kept].round(digits), "after": after[kept].round(digits)}
        return stored

    def _in_frequency(self, response: Response, is_room: bool) -> dict[str, Any]:
        span, task, row = self._span, self._task, dict[str, Any]()
        inside = (self._drawn[0] <= response.f) & (response.f <= span.high)
        f, h = response.f[inside], response.h[inside]
        if len(f) < _FEWEST_POINTS:
            f = np.union1d(f, span.even_points(_FEWEST_POINTS))
            h = Interpolant(response, span.low, span.high).at(f)
        if not np.array_equal(f, self._last[0]):
            self._last = f, self._attempt.outcome.best.coefficients.system.response(span.w(f)), task.aimed_level(f)
        h = h / self._calibration.at(f) if self._calibration else h
        pair, share = (h, h * self._last[1]), np.gradient(np.log(f) if span.is_logarithmic else f)
        if task.corrects_gain:
            gains = [levels(one) - NEPER * self._last[2] for one in pair]
            row |= {
                "gain_ripple_db": [np.ptp(one) for one in gains],
                "gain_rms_db": [_rms(one, share) for one in gains],
            }
            drawn = [self._heard(f, one) if is_room else np.interp(self._drawn, f, one) for one in gains]
            if is_room:
                row["sixth_octave_rms_db"] = [one.std() for one in drawn]
            before, after = (one - one.mean() * (not task.is_absolute) for one in drawn)
            self._curves["gain"].append((before, after))
        if task.correct != "gain" and response.has_phase and not is_room:
            wanted = task.wanted_phase(f)[0]
            bends = [_bend(f, one * np.exp(-1j * wanted), share) for one in pair]
            row |= {
                "phase_ripple_deg": [np.ptp(one) for one in bends],
                "phase_rms_deg": [_rms(one, share) for one in bends],
            }
            self._curves["phase"].append((np.interp(self._drawn, f, bends[0]), np.interp(self._drawn, f, bends[1])))
        return row

    def _heard(self, f: Reals, gain: Reals) -> Reals:
        """The mean power about each drawn frequency."""
        mean = octave_means(f, 10 ** ((gain - gain.max()) / 10), self._drawn, _HEARD).real
        return 10 * np.log10(mean.clip(1e-20)) + gain.max()

    def _in_time(self, pair: tuple[Seat, Seat], is_room: bool) -> dict[str, Any]:
        row, fs = {"pre_ringing_db": [seat.pre_ringing for seat in pair]}, self._span.fs
        if is_room and self._task.correct != "gain":
            phases = (excess_phase(seat, self._drawn, self._span) for seat in pair)
            before, after = (_straightened(self._drawn, phase, np.ones(_DRAWN_POINTS)) for phase in phases)
            row["direct_excess_phase_rms_deg"] = [float(before.std()), float(after.std())]
            self._curves["excess_phase"].append((before, after))
        if is_room and not self._times:  # The first seat stands for all.
            first, last = (round(time * fs) for time in _STEP)
            stride = max((last - first) // (2 * _DRAWN_POINTS), 1)
            before, after = (np.cumsum(seat.around(seat.direct, last)[last + first :])[::stride] for seat in pair)
            self._times["step"] = np.arange(first, last)[::stride] / fs
            self._curves["step"].append((before / np.abs(before).max(), after / np.abs(after).max()))
            first, last = (round(time * fs) for time in _DECAY)
            starts = np.linspace(last + first, 2 * last, _DRAWN_POINTS, endpoint=False).astype(int)
            before, after = (
                np.maximum.reduceat(np.abs(seat.around(seat.start + seat.onset, last)), starts) for seat in pair
            )
            self._times["decay"] = (starts - last) / fs
            self._curves["decay"].append((levels(before / before.max() + 1e-6), levels(after / after.max() + 1e-6)))
        return row


def _rms(values: Reals, share: Reals) -> float:
    return float(np.sqrt(np.average((values - np.average(values, weights=share)) ** 2, weights=share)))


def _bend(f: Reals, h: Complexes, share: Reals) -> Reals:
    flight = flight_time(Response(f, h))
    return _straightened(f, np.unwrap(np.angle(h * np.exp(2j * np.pi * flight * (f - f[0])))), share)


def _straightened(f: Reals, phase: Reals, share: Reals) -> Reals:
    """In degrees about the best straight line."""
    return np.degrees(phase - np.polynomial.Polynomial.fit(f, phase, 1, w=np.sqrt(share))(f))
