"""The measurements of one job: as they were read, smoothed, combined into one, or side by side for the worst case."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from phasewright._dsp import Interpolant, Response, flight_time, interval_means
from phasewright._equalize.correction import Task, Trace
from phasewright._equalize.direct_sound import ImpulseResponse, readable_points, windowed
from phasewright._equalize.options import Options
from phasewright._equalize.span import Span
from phasewright._equalize.statement import Equalizer
from phasewright._equalize.tuning import Tuning
from phasewright._result import score
from phasewright._spec import goal_of
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import SpecError

# Telling a room's rough response from a device's smooth one, and smoothing by fractions of an octave.


def rough_share(f: Reals, phase: Reals, span: Span) -> float:
    """The share of the band where the phase is far from the mean of its neighbours, a twelfth of an octave away."""
    points = span.even_points(2048)
    octaves = math.log2(points[-1] / points[0]) if span.is_audio else math.inf
    reach = min(max(round(len(points) / octaves / 12), 16), len(points) // 8)
    below, middle, above = (points[start:][: len(points) - 2 * reach] for start in (0, reach, 2 * reach))
    share = (middle - below) / (above - below)
    straight = (1 - share) * np.interp(below, f, phase) + share * np.interp(above, f, phase)
    return float(np.mean(np.abs(np.interp(middle, f, phase) - straight) > Tuning.kink))


def arrival(response: Response, span: Span) -> float:
    """When the impulse response peaks, in seconds. In a room the typical group delay comes far later than that."""
    typical = flight_time(response, span.low, span.high)
    count = int(np.clip(2 * np.count_nonzero((span.low <= response.f) & (response.f <= span.high)), 4096, 1 << 18))
    f, step = np.linspace(span.low, span.high, count, retstep=True)
    h = Interpolant(response, span.low, span.high).at(f) * np.exp(2j * np.pi * typical * (f - f[0]))
    size = fft.next_fast_len(8 * count)
    return typical + float(fft.fftfreq(size, step)[np.abs(fft.ifft(h.astype(np.complex64), size)).argmax()])


def smoothed(response: Response, octaves: float, span: Span) -> Response:
    """The mean power over a window that is `octaves` wide at half height, with the phase of the complex mean."""
    first = max(response.f[response.f > 0][0], span.low / 2)
    last = min(response.f[-1], 2 * span.high)
    count = int(np.clip(math.log2(last / first) / octaves * Tuning.points_per_width, 256, Tuning.most_smoothed_points))
    f = np.geomspace(first, last, count)
    flight = arrival(response, span) if response.has_phase else 0.0
    fine = np.union1d(np.geomspace(first, last, 4 * count), response.f[(first < response.f) & (response.f < last)])
    h = Interpolant(response, span.low, span.high).at(fine) * np.exp(2j * np.pi * flight * fine)
    gain = np.sqrt(np.maximum(_running_mean(fine, np.abs(h) ** 2, f, octaves).real, 1e-24 * np.abs(h).max() ** 2))
    points = readable_points(f, flight, span)
    gain = np.interp(points, f, gain)
    if not response.has_phase:
        return Response(points, gain)
    phase = np.interp(points, f, np.unwrap(np.angle(_running_mean(fine, h, f, octaves))))
    return Response(points, gain * np.exp(1j * (phase - 2 * np.pi * flight * points)))


def _running_mean(fine: Reals, values: Complexes, f: Reals, octaves: float) -> Complexes:
    """Cell means on the even grid of log `f`, then a Hann window, which narrows at the ends to stay centred."""
    u, step = np.linspace(np.log2(f[0]), np.log2(f[-1]), len(f), retstep=True)
    cells = interval_means(np.log2(fine), values, u - step / 2, u + step / 2)
    reach = np.minimum(octaves / step, 1 + np.minimum(np.arange(len(f)), np.arange(len(f))[::-1]))
    total, weight = np.zeros(len(f), complex), np.zeros(len(f))
    for offset in range(-int(reach.max()), int(reach.max()) + 1):
        window = np.cos(np.pi / 2 * offset / reach) ** 2 * (abs(offset) < reach)
        total, weight = total + window * np.roll(cells, offset), weight + window
    return total / weight


# Several measurements as one. Each has its own level, flight time and phase offset.


def combined(measurements: list[Response], span: Span) -> Response:
    """The mean power and the mean phase, once each is brought to the common level, flight time and polarity."""
    if len(measurements) == 1:
        return measurements[0]
    first, last = max(one.f[0] for one in measurements), min(one.f[-1] for one in measurements)
    densest = max((one.f[(first <= one.f) & (one.f <= last)] for one in measurements), key=len)
    f = np.union1d(densest, [first, last])
    inside = slice(np.searchsorted(f, span.low, "right").clip(1) - 1, np.searchsorted(f, span.high) + 1)
    power, total = np.zeros(len(f)), np.zeros(len(f), complex)
    levels, lags = [], []
    leader: Complexes | None = None
    for one in measurements:
        curve = Interpolant(one, span.low, span.high)
        levels.append(np.median(np.abs(curve.at(span.even_points(1024)))))
        h = curve.at(f) / levels[-1]
        leader = h if leader is None else leader
        lags.append(flight_time(Response(f, h * leader.conj()), span.low, span.high))
        h = h * np.exp(2j * np.pi * lags[-1] * (f - span.low))
        power += np.abs(h) ** 2 / len(measurements)
        total += h * np.exp(-1j * np.angle(np.vdot(leader[inside], h[inside])))
    gain = np.exp(np.mean(np.log(levels))) * np.sqrt(power)
    if not all(one.has_phase for one in measurements):
        return Response(f, gain)
    return Response(f, gain * np.exp(1j * (np.angle(total) - 2 * np.pi * np.mean(lags) * (f - (span.center or 0)))))


# The measurements of one job, as they were read and as the design sees them.


class Measurements:
    def __init__(self, responses: list[Response], calibration: Response | None, span: Span, options: Options) -> None:
        self.raw, self.calibration, self.span, self._options = responses, calibration, span, options
        if options.window and not all(one.has_phase for one in responses):
            raise SpecError("a window works in time, and a measurement without phase has none. Drop window.")
        if options.window and not span.is_real:
            raise SpecError("a window needs a real impulse response, and the band is complex. Drop window.")
        if options.max_pre_ringing is not None and not span.is_audio:
            raise SpecError("max_pre_ringing is about hearing, and this is not audio. Drop it.")

    @cached_property
    def impulses(self) -> list[ImpulseResponse]:
        return [ImpulseResponse.of(one, self.span) for one in self.raw]

    @cached_property
    def windowed(self) -> list[Response]:
        window = self._options.window
        return windowed(self.raw, self.impulses, window, self.span) if window else self.raw

    @cached_property
    def whole(self) -> Response:
        """All as one, without the window."""
        return self.calibrated(combined(self.raw, self.span))

    @cached_property
    def seen(self) -> Response:
        """All as one."""
        return self.calibrated(combined(self.windowed, self.span)) if self._options.window else self.whole

    def each(self, octaves: float) -> list[Response]:
        """Each on its own, as the design sees it."""
        each = [self.calibrated(one) for one in self.windowed]
        return [smoothed(one, octaves, self.span) for one in each] if octaves else each

    def calibrated(self, response: Response) -> Response:
        return response if self.calibration is None else response / self.calibration


# Several measurements side by side, each without the level, flight time and phase offset that are its own.


@dataclass(frozen=True, eq=False)
class MeasurementSet:
    """Each row of `logs` is the logarithm of a measurement over the task's plant, at `f` across the band."""

    task: Task
    f: Reals
    logs: Complexes
    by_delay: bool  # Whether the group delay has a tolerance, and the phase none.

    @classmethod
    def of(cls, responses: list[Response], task: Task, options: Options) -> "MeasurementSet":
        span, plant = task.span, task.plant
        f = plant.response.f[(span.low < plant.response.f) & (plant.response.f < span.high)]
        f = np.union1d(f, [span.low, *span.even_points(Tuning.fewest_points if len(f) < Tuning.fewest_points else 2)])
        f, logs = f[np.append(True, np.diff(f) > 1e-9 * (span.high - span.low))], []
        for one in (Trace(one, span) for one in responses):
            phase = one.phase(f) - plant.phase(f) - (one.flight - plant.flight) * span.w(f)
            logs.append(one.level(f) - plant.level(f) + 1j * (phase - 2 * np.pi * np.round(phase.mean() / (2 * np.pi))))
        # What the filter leaves alone is no error. In a room that is all the phase but the direct sound's.
        rows = np.real(logs) * task.corrects_gain + 1j * np.imag(logs) * (task.correct != "gain" and not task.added)
        by_delay = "delay_tolerance" in options.tolerances and "phase_tolerance" not in options.tolerances
        return cls(task, f, rows, by_delay)._levelled(np.zeros(len(f)))

    def centred(self) -> "MeasurementSet":
        """With the plant midway between the extremes of gain and of phase, which is best for the worst of them."""
        ensemble = self
        for _ in range(Tuning.centrings):
            ensemble = ensemble._levelled(-_middle(ensemble.logs))
        middle = _middle(ensemble.logs)
        plant = Trace(ensemble._responses(middle[None])[0], self.task.span)
        return replace(ensemble, task=replace(self.task, plant=plant), logs=ensemble.logs - middle)

    def suited_to(self, equalizer: Equalizer) -> "MeasurementSet":
        """Each with the level, flight time and phase offset that leave it the least error behind this filter."""
        best, w = equalizer.best, self.task.span.w(self.f)
        plant = self.task.plant
        total = np.exp(
            plant.level(self.f) + 1j * (plant.phase(self.f) - plant.flight * w)
        ) * best.coefficients.system.response(w)
        ratio = total / best.goal.targets[0].response(w, best.delay)
        return self._levelled(np.log(np.abs(ratio) + 1e-300) + 1j * np.unwrap(np.angle(ratio)))

    def as_task(self) -> Task:
        """To serve them all."""
        return replace(self.task, plants=self._responses(self.logs))

    def errors(self, equalizer: Equalizer, options: Options) -> Reals:
        """Of each, as `error` is defined."""
        best = equalizer.best
        spec = replace(equalizer.spec, bands=equalizer.spec.bands[:1], plant=None, plants=self._responses(self.logs))
        errors = np.zeros(len(self.logs))
        for check in score(
            best.coefficients.system, goal_of(spec), best.delay, options.is_allpass, every_plant=True
        ).checks:
            index = check.target.plant_number - 1
            errors[index] = max(errors[index], check.weighted.highest)
        return errors

    def _responses(self, logs: Complexes) -> list[Response]:
        """Beyond the band each keeps the distance from the plant that it has at the edge."""
        plant, span = self.task.plant, self.task.span
        f = plant.response.f
        gap = 1e-9 * (span.high - span.low)
        f = np.concatenate([f[f < span.low - gap], self.f, f[f > span.high + gap]])
        base = plant.level(f) + 1j * (plant.phase(f) - plant.flight * span.w(f))
        return [Response(f, np.exp(base + np.interp(f, self.f, row))) for row in logs]

    def _levelled(self, common: Complexes) -> "MeasurementSet":
        """So that each row plus `common` has the least peaks. A reference leaves nothing free."""
        if self.task.is_absolute:
            return self
        total, x = self.logs + common, np.interp(self.f, self.f[[0, -1]], [-1, 1])
        slopes = np.diff(total.imag, axis=1) / np.diff(x)
        low, high = slopes.min(axis=1, keepdims=True), slopes.max(axis=1, keepdims=True)
        for _ in range(0 if self.by_delay else Tuning.halvings):  # The spread about a line is convex in its slope.
            left = total.imag - (slope := (low + high) / 2) * x
            is_too_steep = (x[left.argmax(axis=1)] < x[left.argmin(axis=1)])[:, None]
            low, high = np.where(is_too_steep, low, slope), np.where(is_too_steep, slope, high)
        line = 1j * (low + high) / 2 * x
        return replace(self, logs=self.logs - line - _middle((total - line).T)[:, None])


def _middle(logs: Complexes) -> Complexes:
    """Of each column."""
    level, phase = ((part.max(axis=0) + part.min(axis=0)) / 2 for part in (logs.real, logs.imag))
    return level + 1j * phase
