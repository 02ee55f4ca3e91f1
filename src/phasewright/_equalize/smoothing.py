"""Telling a room's rough response from a device's smooth one, and smoothing by fractions of an octave."""

import math

import numpy as np
from scipy import fft

from phasewright._dsp import Interpolant, Response, flight_time, interval_means
from phasewright._equalize.span import Span
from phasewright._util.arrays import Complexes, Reals

_KINK = math.radians(20)  # Well over a measurement's noise, and under what a strong echo does.
_POINTS_PER_WIDTH = 12  # So that straight lines between them follow the smoothed curve.
_MOST_POINTS = 1 << 15  # Bounds the time and the saved file.


def rough_share(f: Reals, phase: Reals, span: Span) -> float:
    """The share of the band where the phase is far from the mean of its neighbours, a twelfth of an octave away."""
    points = span.even_points(2048)
    octaves = math.log2(points[-1] / points[0]) if span.is_audio else math.inf
    reach = min(max(round(len(points) / octaves / 12), 16), len(points) // 8)
    below, middle, above = (points[start:][: len(points) - 2 * reach] for start in (0, reach, 2 * reach))
    share = (middle - below) / (above - below)
    straight = (1 - share) * np.interp(below, f, phase) + share * np.interp(above, f, phase)
    return float(np.mean(np.abs(np.interp(middle, f, phase) - straight) > _KINK))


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
    count = int(np.clip(math.log2(last / first) / octaves * _POINTS_PER_WIDTH, 256, _MOST_POINTS))
    f = np.geomspace(first, last, count)
    flight = arrival(response, span) if response.has_phase else 0.0
    fine = np.union1d(np.geomspace(first, last, 4 * count), response.f[(first < response.f) & (response.f < last)])
    h = Interpolant(response, span.low, span.high).at(fine) * np.exp(2j * np.pi * flight * fine)
    gain = np.sqrt(np.maximum(_running_mean(fine, np.abs(h) ** 2, f, octaves).real, 1e-24 * np.abs(h).max() ** 2))
    points = _readable(f, flight, span)
    gain = np.interp(points, f, gain)
    if not response.has_phase:
        return Response(points, gain)
    phase = np.interp(points, f, np.unwrap(np.angle(_running_mean(fine, h, f, octaves))))
    return Response(points, gain * np.exp(1j * (phase - 2 * np.pi * flight * points)))


def arriving(f: Reals, h: Complexes, flight: float, span: Span) -> Response:
    """A smooth response, `flight` seconds later."""
    points = _readable(f, flight, span)
    return Response(points, Interpolant(Response(f, h)).at(points) * np.exp(-2j * np.pi * flight * points))


def _readable(f: Reals, flight: float, span: Span) -> Reals:
    """Steps of at most a quarter turn keep the flight time readable from the points."""
    return np.union1d(f, np.linspace(min(span.low, f[0]), f[-1], 2 + min(int(4 * abs(flight) * f[-1]), _MOST_POINTS)))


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
