"""The band to equalise, and the FFT bins on which the work is done."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phasewright._dsp import Response
from phasewright._equalize.tuning import Audio, Tuning
from phasewright._filters.fir.toeplitz import FftGrid
from phasewright._util.arrays import Flags, Reals
from phasewright._util.errors import SpecError
from phasewright._util.units import frequency_text, is_rate


@dataclass(frozen=True)
class Span:
    """Frequencies are in Hz."""

    low: float
    high: float
    fs: float
    center: float | None
    is_logarithmic: bool  # Whether octaves count alike, rather than hertz.
    is_heard: bool = False  # Whether the job is known to be sound, however low its rate.

    @classmethod
    def of(
        cls, edges: tuple[float, float], fs: float, center: float | None, measured: Response, *, is_heard: bool
    ) -> "Span":
        low, high = edges
        span = replace(check_band(edges, fs, center), is_heard=is_heard)
        steps = np.diff(measured.f[(low <= measured.f) & (measured.f <= high)])
        swept_by_octaves = low > 0 and steps.size > 3 and steps[-2:].sum() / steps[:2].sum() > (high / low) ** 0.7 > 3
        return replace(span, is_logarithmic=span.is_audio or bool(span.is_real and swept_by_octaves))

    @property
    def is_real(self) -> bool:
        return self.center is None and self.low >= 0

    @property
    def is_audio(self) -> bool:
        """Whether the rules of hearing apply."""
        is_fast_enough = is_rate(self.fs) if self.is_heard else self.fs >= Audio.lowest_rate
        highest_rate = Audio.highest_oversampled_rate if self.high <= Audio.highest_edge else Audio.highest_rate
        return self.is_real and is_fast_enough and self.fs <= highest_rate

    @property
    def axis(self) -> tuple[float, float]:
        """Every frequency that the filter has."""
        middle = self.center or 0.0
        return 0.0 if self.is_real else middle - self.fs / 2, middle + self.fs / 2

    @property
    def lowest(self) -> float:
        """The low edge, for a scale of octaves, which has no 0 Hz."""
        return self.low or self.high / 1000

    def w(self, f: Reals) -> Reals:
        return (f - (self.center or 0.0)) * (2 * np.pi / self.fs)

    def even_points(self, count: int) -> Reals:
        """Across the band, evenly on its own scale."""
        if self.is_logarithmic:
            return np.geomspace(self.lowest, self.high, count)
        return np.linspace(self.low, self.high, count)

    def text(self, *f: float) -> str:
        return frequency_text(*f, fs=self.fs)


def check_band(edges: tuple[float, float], fs: float, center: float | None) -> Span:
    """The band on a linear scale, if a filter at this rate can reach it."""
    span, (low, high) = Span(*edges, fs, center, is_logarithmic=False), edges
    (first, last), band = span.axis, f"the band, {span.text(low, high)},"
    if max(first - low, high - last) > 1e-12 * fs:
        remedy = "Narrow the band, or raise fs."
        if center is None and high - low <= fs < 2 * low:
            remedy = f"For complex taps at baseband, set center = {(low + high) / 2:.10g}."
        elif center and max(-low, high) <= fs / 2 < abs(center):
            remedy = f"With a center, give radio frequencies: {center + low:.12g}:{center + high:.12g}."
        limit = f"above fs/2 = {span.text(last)}" if span.is_real else f"past the {span.text(first, last)} of fs"
        raise SpecError(f"{band} reaches {limit}. {remedy}")
    if (high - low) / fs * Tuning.most_extra_bins < 8:
        raise SpecError(f"{band} is too narrow for fs = {span.text(fs)}. Widen it, or check the units.")
    return span


class Bins(FftGrid):
    """An even grid over the filter's whole axis, in rising order. The slice `band` just covers the band."""

    def __init__(self, span: Span, numtaps: int) -> None:
        self.span = span
        wished = Tuning.bins_in_band / (span.high - span.low)
        if span.is_logarithmic and span.low:
            wished = max(wished, Tuning.bins_below_band / span.low)
        least = max(Tuning.bins_per_tap * numtaps, min(wished * span.fs, Tuning.most_extra_bins))
        super().__init__(1 << math.ceil(math.log2(least)), span.is_real)
        step = span.fs / self.size
        self.f = span.axis[0] + step * np.arange(len(self.w))
        first, last = (round((edge - span.axis[0]) / step, 6) for edge in (span.low, span.high))
        self.band = slice(max(math.floor(first), 0), min(math.ceil(last) + 1, len(self.f)))

    @cached_property
    def is_above(self) -> Flags:
        """Whether each bin outside the band is nearer to the high edge. A complex axis is a circle."""
        span = self.span
        return self.f > span.high if span.is_real else (self.f - span.high) % span.fs < (span.low - self.f) % span.fs

    @cached_property
    def distance(self) -> Reals:
        """From the band: 0 inside, and 1 an octave away, or for complex taps half a band away."""
        span, (low, high) = self.span, self.f[self.band][[0, -1]]
        if span.is_real:
            f = np.maximum(self.f, self.f[1] / 1000)
            return np.where(self.f < low, np.log2(max(low, f[0]) / f), np.log2(np.maximum(f / high, 1)))
        beyond = np.minimum((self.f - high) % span.fs, (low - self.f) % span.fs)
        beyond[self.band] = 0
        return beyond / min((high - low) / 2, (span.fs - (high - low)) / 2)
