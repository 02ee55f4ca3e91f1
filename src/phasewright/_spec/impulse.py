"""A plant's impulse response at the filter's rate, from a model or from a measured step."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from phasewright._dsp import Impulse, Response, convolved, flight_time, impulse_of
from phasewright._spec.axis import Axis
from phasewright._spec.plant import Chain, Plant, measured_range, system_over
from phasewright._spec.structures import Structure
from phasewright._util.arrays import Complexes, Indices, Reals
from phasewright._util.errors import Note, SpecError
from phasewright._util.units import decibels, frequency_text

# A measured step as the system's own: without its noise, and carried on until it has settled.
#
# From its edge on, the step is fitted by c + Σ Re(a[k]·exp(s[k]·n)), with one more term for as long as that explains
# more than noise would. The s[k] are found by variable projection (Golub and Pereyra, 1973). Whatever the fit misses,
# such as an echo, is kept where it stands out of the noise, by a hard threshold on its Haar wavelet coefficients.

_LEAST_SAMPLES = 128  # After the edge. Fewer say too little about the noise.
_NOISE_WIDTHS = 1, 2, 4, 8  # The noise is measured in sums of so many samples, since a scope's is not white.
_LEAST_NOISE, _MOST_NOISE = (
    1e-7,
    0.1,
)  # Of the level. No fit need be closer than the first; past the second it is no step.
_SIGNIFICANT = 6.0  # Standard deviations.
_PENALTY = 9.0  # Variances by which each more unknown must lower the sum of squares.
_MOST_TERMS = 8
_SKIPS = 0, 4, 16, 64  # Samples of an edge that may be left out of the fit.
_GROWTH = 1.02  # The fit sees the means of blocks, whose ends grow by this factor.
_SLOWEST = 0.75  # Of the record: the longest time constant that is carried on past it.
_TRUSTED = 3.0  # Variances: the most mean square that such a fit may leave.
_SETTLED = 16  # Time constants.


class Step(NamedTuple):
    samples: Reals
    noise: float  # The r.m.s. of what was taken out.
    doubt: float  # The standard deviation of the level, which the noise on the baseline sets.


def smoothed(step: Reals, most_samples: int) -> Step | None:
    """Return the system's own step, or None if these samples are not a step with steady noise."""
    level = abs(step[-1])
    edge = int(np.argmax(np.abs(step) > level / 2))
    if len(step) - edge < _LEAST_SAMPLES or level < 0.1 * np.abs(step).max():
        return None
    settled = step[(edge + len(step)) // 2 :]
    noises = np.maximum.accumulate([_noise(settled, width) for width in _NOISE_WIDTHS])
    if (noise := max(noises[-1], _LEAST_NOISE * level)) > _MOST_NOISE * level:
        return None
    onset = min(int(np.argmax(np.abs(step) > _SIGNIFICANT * noise)), edge)
    lead = max(2 * onset - edge, onset // 2)  # The samples just before the onset may hold the foot of the edge.
    step = step - (step[:lead].mean() if lead else 0.0)

    fits = []
    for first in sorted({onset, *(edge + skip for skip in _SKIPS)}):
        fits.append((first, fit := _fitted(step[first:] / noise)))
        if fit.is_complete and first >= edge:
            break
    first, fit = min(fits, key=lambda pair: pair[1].cost + _PENALTY * pair[0])
    count, slowest = len(step) - first, 1 / np.abs(fit.rates.real).min(initial=np.inf)
    length = max(count, min(round(_SETTLED * min(slowest, _SLOWEST * count)), most_samples - first))
    # Drift and hum look like tails as slow as the record. The step then stays at its last level.
    is_trusted = slowest < _SLOWEST * count and np.mean(fit.misfit**2) < _TRUSTED
    model = noise * fit.at(np.arange(length if is_trusted else count))
    rest = _significant(step[first:] - model[:count], noises)
    after_edge = np.pad(model, (0, length - len(model)), mode="edge") + np.pad(rest, (0, length - count), mode="edge")
    samples = np.concatenate([np.zeros(lead), step[lead:first], after_edge])
    return Step(samples, float(np.std(samples[: len(step)] - step)), noise / math.sqrt(min(lead, count) or 1))


def _noise(settled: Reals, width: int) -> float:
    """Measure the deviation of a sum of `width` samples, over the root of that. Differences take the tails out."""
    sums = np.cumsum(settled - settled.mean())
    for _ in range(4):
        sums = sums[width:] - sums[:-width]
    return float(np.median(np.abs(sums))) / (0.6745 * math.sqrt(20 * width))  # So that white noise gives its own.


def _significant(values: Reals, noises: Reals) -> Reals:
    """Return the part that stands out of the noise, which is given for the finest scales."""
    if len(values) == 1:
        return values
    even, odd = np.pad(values, (0, len(values) % 2), mode="edge").reshape(-1, 2).T / math.sqrt(2)
    coarse = _significant(even + odd, noises[1:] if len(noises) > 1 else noises)
    detail = np.where(np.abs(even - odd) > _SIGNIFICANT * noises[0], even - odd, 0)
    return np.column_stack([coarse + detail, coarse - detail]).ravel()[: len(values)] / math.sqrt(2)


class _Fit(NamedTuple):
    rates: Complexes
    amplitudes: Reals  # Of the constant, the real parts, and the imaginary parts.
    misfit: Reals

    @property
    def cost(self) -> float:
        return float(self.misfit @ self.misfit) + 2 * _PENALTY * len(self.amplitudes)

    @property
    def is_complete(self) -> bool:
        """Whether what is left could be noise."""
        return bool(self.misfit @ self.misfit < len(self.misfit) + 4 * math.sqrt(2 * len(self.misfit)))

    def at(self, n: Indices) -> Reals:
        return _columns(self.rates, np.append(n, n[-1] + 1)) @ self.amplitudes


def _columns(rates: Complexes, ends: Indices) -> Reals:
    """Sum each term over each block, and scale the sums to the noise of one sample."""
    widths = np.diff(ends)[:, None]
    sums = np.exp(rates * ends[:-1, None]) * np.expm1(rates * widths) / np.expm1(rates)
    return np.hstack([widths, sums.real, sums.imag[:, rates.imag != 0]]) / np.sqrt(widths)


def _fitted(step: Reals) -> _Fit:
    """Fit a step whose noise is 1. No time constant is longer than the record."""
    from scipy.optimize import leastsq

    ends = np.unique(np.geomspace(1, len(step) + 1, round(math.log(len(step), _GROWTH))).round().astype(int)) - 1
    sums = np.add.reduceat(step, ends[:-1]) / np.sqrt(np.diff(ends))

    def with_rates(rates: Complexes) -> _Fit:
        columns = _columns(rates, ends)
        amplitudes = np.linalg.lstsq(columns, sums, rcond=1e-12)[0]
        return _Fit(rates, amplitudes, columns @ amplitudes - sums)

    def refined(rates: Complexes) -> _Fit:
        def unpacked(x: Reals) -> _Fit:
            moved = -np.exp(x[: len(rates)].clip(-math.log(len(step)), 3)) + 0j
            moved.imag[rates.imag != 0] = x[len(rates) :]
            return with_rates(moved)

        x = np.append(np.log(-rates.real), rates.imag[rates.imag != 0])
        return unpacked(leastsq(lambda x: unpacked(x).misfit, x, ftol=1e-4, maxfev=20 * len(x), full_output=True)[0])

    decays = -1 / np.geomspace(0.5, len(step) / 2, 24)
    choices = decays + 0j, (decays[::2, None] + 1j * np.geomspace(0.01, 3, 32)).ravel()
    shapes = [_columns(rates, ends)[:, 1:] for rates in choices]
    best = with_rates(np.empty(0, complex))
    for _ in range(_MOST_TERMS):
        known, grown = np.linalg.qr(_columns(best.rates, ends))[0], []
        for rates, columns in zip(choices, shapes, strict=True):
            new = columns - known @ (known.T @ columns)
            gains = (best.misfit @ new) ** 2 / (np.sum(new**2, axis=0) + 1e-12)
            grown.append(refined(np.append(best.rates, rates[gains.reshape(-1, len(rates)).sum(axis=0).argmax()])))
        if (better := min(grown, key=lambda fit: fit.cost)).cost >= best.cost:
            break
        best = better
    return best


# A plant's impulse response at the filter's rate, which masks need.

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
    if isinstance(plant, Structure):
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
        elif isinstance(part, Structure):
            ringing += part.system.memory / rate
        else:
            slowest = -np.roots(part[1]).real.max(initial=-np.inf)
            ringing += _TIME_CONSTANTS * axis.fs / slowest if slowest > 0 else math.inf
    if ringing > MAX_SAMPLES * 7 / 8:
        raise SpecError(_TOO_LONG)
    return 1 << math.ceil(math.log2(max(np.clip(swept, *_SIZES), ringing * 8 / 7)))
