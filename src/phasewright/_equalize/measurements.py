"""The measurements of one job: as they were read, combined into one, or side by side for the worst case."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phasewright._dsp import Interpolant, Response, flight_time
from phasewright._equalize.correction import Task, Trace
from phasewright._equalize.direct_sound import ImpulseResponse, windowed
from phasewright._equalize.options import Options
from phasewright._equalize.smoothing import smoothed
from phasewright._equalize.span import Span
from phasewright._equalize.statement import Equalizer
from phasewright._result import score
from phasewright._spec import goal_of
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import SpecError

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
    def seats(self) -> list[ImpulseResponse]:
        return [ImpulseResponse.of(one, self.span) for one in self.raw]

    @cached_property
    def windowed(self) -> list[Response]:
        window = self._options.window
        return windowed(self.raw, self.seats, window, self.span) if window else self.raw

    @cached_property
    def whole(self) -> Response:
        """All as one, without the window."""
        return self.calibrated(combined(self.raw, self.span))

    @cached_property
    def seen(self) -> Response:
        """All as one."""
        return self.calibrated(combined(self.windowed, self.span)) if self._options.window else self.whole

    def units(self, octaves: float) -> list[Response]:
        """Each on its own, as the design sees it."""
        each = [self.calibrated(one) for one in self.windowed]
        return [smoothed(one, octaves, self.span) for one in each] if octaves else each

    def calibrated(self, response: Response) -> Response:
        return response if self.calibration is None else response / self.calibration


# Several measurements side by side, each without the level, flight time and phase offset that are its own.

_FEWEST_POINTS = 256  # Across the band, so that the peaks between a sweep's points are seen too.
_CENTRINGS = 3  # What is a unit's own depends on the centre, and the centre on that.
_HALVINGS = 40  # They narrow a slope to 1e-12 of its range.


@dataclass(frozen=True, eq=False)
class MeasurementSet:
    """Each row of `logs` is the logarithm of a measurement over the task's plant, at `f` across the band."""

    task: Task
    f: Reals
    logs: Complexes
    by_delay: bool  # Whether the group delay has a tolerance, and the phase none.

    @classmethod
    def of(cls, units: list[Response], task: Task, options: Options) -> "MeasurementSet":
        span, plant = task.span, task.plant
        f = plant.response.f[(span.low < plant.response.f) & (plant.response.f < span.high)]
        f = np.union1d(f, [span.low, *span.even_points(_FEWEST_POINTS if len(f) < _FEWEST_POINTS else 2)])
        f, logs = f[np.append(True, np.diff(f) > 1e-9 * (span.high - span.low))], []
        for unit in (Trace(unit, span) for unit in units):
            phase = unit.phase(f) - plant.phase(f) - (unit.flight - plant.flight) * span.w(f)
            logs.append(
                unit.level(f) - plant.level(f) + 1j * (phase - 2 * np.pi * np.round(phase.mean() / (2 * np.pi)))
            )
        # What the filter leaves alone is no error. In a room that is all the phase but the direct sound's.
        rows = np.real(logs) * task.corrects_gain + 1j * np.imag(logs) * (task.correct != "gain" and not task.added)
        by_delay = "delay_tolerance" in options.tolerances and "phase_tolerance" not in options.tolerances
        return cls(task, f, rows, by_delay)._levelled(np.zeros(len(f)))

    def centred(self) -> "MeasurementSet":
        """With the plant midway between the extremes of gain and of phase, which is best for the worst of them."""
        ensemble = self
        for _ in range(_CENTRINGS):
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
        return replace(self.task, units=self._responses(self.logs))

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
        for _ in range(0 if self.by_delay else _HALVINGS):  # The spread about a line is convex in its slope.
            left = total.imag - (slope := (low + high) / 2) * x
            is_too_steep = (x[left.argmax(axis=1)] < x[left.argmin(axis=1)])[:, None]
            low, high = np.where(is_too_steep, low, slope), np.where(is_too_steep, slope, high)
        line = 1j * (low + high) / 2 * x
        return replace(self, logs=self.logs - line - _middle((total - line).T)[:, None])


def _middle(logs: Complexes) -> Complexes:
    """Of each column."""
    level, phase = ((part.max(axis=0) + part.min(axis=0)) / 2 for part in (logs.real, logs.imag))
    return level + 1j * phase
