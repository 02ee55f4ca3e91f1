"""A plant's impulse response at the filter's rate, which masks need."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from phasewright._base.arrays import Complexes, Indices
from phasewright._base.errors import SpecError
from phasewright._base.notes import Note
from phasewright._base.units import decibels, frequency_text
from phasewright._measurement import Impulse, Response, flight_time, impulse_of
from phasewright._spec.axis import Axis
from phasewright._spec.coefficients import Coefficients
from phasewright._spec.plant import Chain, Plant, measured_range, system_over
from phasewright._spec.tails import smoothed
from phasewright._transfer import convolved

MAX_SAMPLES = 1 << 20
_SAME_RATE = 1e-4  # An oscilloscope's rate is fitted to times that are rounded.
_QUIET = 1e-2  # Of the peak gain: what lies beyond is left out.
_NEAR_DC = 0.02  # Of a sweep's top frequency. Below its first point the gain is taken as level.
_TIME_CONSTANTS = 20
_SIZES = 1 << 12, 1 << 17
_TOO_LONG = f"the plant rings for over the limit of {MAX_SAMPLES:,} samples. Drop its slowest pole, or use a band."
_DROOPS = 0.02  # Radians by which a sweep's phase misses a real gain at DC, if it goes on straight.
_WORTH_SAYING = 1e-5  # Of a step's level.
_REMEDY = 'Give a filter, a measured step or impulse (kind = "step"), or a wider sweep; or set use_plant = false.'


class Waveform(NamedTuple):
    """0 before `start`, and `final` after the last sample."""

    samples: Complexes
    start: int = 0
    final: complex = 0.0
    assumed: Note | None = None  # What had to be guessed of the plant.

    def at(self, n: Indices) -> Complexes:
        padded = np.concatenate([[0.0], self.samples, [self.final]])
        return padded[np.clip(n - self.start + 1, 0, len(padded) - 1)]


def impulse_response(plant: Plant, axis: Axis) -> Waveform:
    if plant is None:
        return Waveform(np.ones(1))
    if isinstance(plant, Coefficients):
        if (memory := plant.system.memory) > MAX_SAMPLES:
            raise SpecError(_TOO_LONG)
        return Waveform(plant.system.filtered(np.eye(1, int(memory))[0]))
    if isinstance(plant, Chain):
        if filters := plant.at_own_rate(axis):
            return functools.reduce(_in_series, (impulse_response(one, axis) for one in filters))
    elif (impulse := impulse_of(plant)) and math.isclose(impulse.fs, axis.fs, rel_tol=_SAME_RATE) and not axis.center:
        return _measured(impulse)
    return _from_spectrum(plant, axis)


def _measured(impulse: Impulse) -> Waveform:
    raw = np.cumsum(impulse.samples)[:-1]  # The last sample of a step is only an estimate of its final level.
    if not impulse.is_step or not raw.size or (step := smoothed(raw, MAX_SAMPLES)) is None:
        return Waveform(impulse.samples, impulse.start)
    findings, least = [], _WORTH_SAYING * abs(step.samples[-1])
    if step.noise > least:
        findings.append(f"without its noise of {step.noise:.2g} r.m.s., which leaves ±{step.doubt:.1g} on its level")
    if abs(rest := step.samples[-1] - step.samples[len(raw) - 1]) > least:
        findings.append(f"with its tails carried on past the record, by {rest:+.2g}")
    note = Note("plant", f"The masks see the measured step {', and '.join(findings)}.") if findings else None
    return Waveform(np.diff(step.samples, prepend=0), impulse.start, assumed=note)


def _in_series(one: Waveform, other: Waveform) -> Waveform:
    return Waveform(convolved(one.samples, other.samples), one.start + other.start)


def _from_spectrum(plant: Response | Chain, axis: Axis) -> Waveform:
    first, last = (axis.w(f) for f in measured_range(plant))
    is_real = not axis.center and (first >= 0 or first == -math.inf)
    lowest = 0.0 if is_real else -np.pi
    low, high = max(first, lowest), min(last, np.pi)
    if low >= high:
        raise SpecError(
            f"the measurement lies outside the filter's frequencies, so it has no response in time. {_REMEDY}"
        )
    system, size = system_over(plant, axis, (axis.f(low), axis.f(high))), _size(plant, axis)
    w = 2 * np.pi * (fft.rfftfreq(size) if is_real else fft.fftfreq(size))
    inside = (low - 1e-9 <= w) & (w <= high + 1e-9)
    h = np.where(inside, system.response(w.clip(low, high)), 0)
    peak, assumed = np.abs(h).max(), None
    if is_real and 0 < low <= _NEAR_DC * high:  # The phase is led in a straight line to a real gain at DC.
        edge, lag = system.response(np.array([low]))[0], system.group_delay(np.array([low]))[0] * low
        at_dc = np.pi * np.round((np.angle(edge) + lag) / np.pi)
        is_odd = bool(abs(np.angle(edge) + lag - at_dc) > _DROOPS)
        finding = f"The sweep starts at {axis.text(low)}. The masks take its gain as level below that"
        finding += ", but its phase suggests that it is not." if is_odd else "."
        assumed = Note("plant", finding, "Measure a step, or sweep from lower down." * is_odd, is_odd)
        h[w < low], low = abs(edge) * np.exp(1j * (at_dc + (np.angle(edge) - at_dc) * w[w < low] / low)), 0.0
    cut = [end for end, limit in ((low, lowest), (high, np.pi)) if abs(end - limit) > 1e-9]
    # A faster system has more to say above fs/2, which samples at fs cannot hold.
    beyond = np.linspace(np.pi, min(last, 4 * np.pi), 513) if last > np.pi * (1 + _SAME_RATE) else np.empty(0)
    if (left_out := np.append(cut, beyond)).size and (gains := np.abs(system.response(left_out))).max() > _QUIET * peak:
        where = frequency_text(axis.f(left_out[gains.argmax()]), fs=axis.fs)
        raise SpecError(
            f"the plant needs an impulse response at fs = {frequency_text(axis.fs, fs=axis.fs)}. But at {where}, where "
            f"it is cut off, it is {-decibels(gains.max() / peak):z.0f} dB down and not {-decibels(_QUIET):.0f}. "
            + _REMEDY
        )
    early = size // 8  # Cutting a spectrum off rings ahead of time 0 too.
    return Waveform(np.roll(fft.irfft(h, size) if is_real else fft.ifft(h), early), -early, assumed=assumed)


def _size(plant: Response | Chain, axis: Axis) -> int:
    """Enough bins to follow every point of a sweep and its flight time, and for all ringing to die before it wraps."""
    swept, ringing = 1.0, 0.0
    for part, rate in plant.parts(axis) if isinstance(plant, Chain) else [(plant, 1.0)]:
        if isinstance(part, Response):
            swept += axis.fs * max(2 / float(np.quantile(np.diff(part.f), 0.1)), 4 * abs(flight_time(part)))
        elif isinstance(part, Coefficients):
            ringing += part.system.memory / rate
        else:
            slowest = -np.roots(part[1]).real.max(initial=-np.inf)
            ringing += _TIME_CONSTANTS * axis.fs / slowest if slowest > 0 else math.inf
    if ringing > MAX_SAMPLES * 7 / 8:
        raise SpecError(_TOO_LONG)
    return 1 << math.ceil(math.log2(max(np.clip(swept, *_SIZES), ringing * 8 / 7)))
