"""A measurement in time: its direct sound, and what rings ahead of that."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import fft

from phasewright._base.arrays import Reals
from phasewright._equalizer.span import Span
from phasewright._measurement import Interpolant, Response, impulse_of, onset, pre_ringing

_FEWEST_SAMPLES, _MOST_SAMPLES = 1 << 14, 1 << 18  # Of an impulse response that is made from a spectrum.
_REACH = 64  # Samples each way, for work on the direct sound alone.
_FINER = 16  # Steps to a sample.


@dataclass(frozen=True, eq=False)
class Seat:
    """An impulse response. Times are in samples, and `start` is that of the first."""

    samples: Reals
    fs: float
    start: float

    @classmethod
    def of(cls, response: Response, span: Span) -> "Seat":
        """At the filter's rate."""
        if (impulse := impulse_of(response)) is None:
            return cls._from_spectrum(response, span)
        ratio = Fraction(span.fs / impulse.fs).limit_denominator(1000)
        if ratio == 1:
            return cls(impulse.samples, span.fs, impulse.start)
        if not math.isclose(ratio, span.fs / impulse.fs) or max(ratio, 1 / ratio) > 8:
            return cls._from_spectrum(response, span)
        from scipy.signal import resample_poly

        samples = resample_poly(np.pad(impulse.samples, _REACH), ratio.numerator, ratio.denominator) / float(ratio)
        return cls(samples, span.fs, (impulse.start - _REACH) * float(ratio))

    @classmethod
    def _from_spectrum(cls, response: Response, span: Span) -> "Seat":
        needed = np.clip(span.fs / np.median(np.diff(response.f)), _FEWEST_SAMPLES, _MOST_SAMPLES)
        f = fft.rfftfreq(size := 1 << math.ceil(math.log2(needed) - 1e-6), 1 / span.fs)
        h, (first, last) = Interpolant(response, span.low, span.high).at(f), response.f[[0, -1]]
        # An abrupt end of the measured range would ring on both sides of the peak.
        if first > 0:
            h *= f / (f - 1j * first)
        if last < f[-1]:
            h *= np.cos(np.pi / 2 * (10 * (f / last - 0.9)).clip(0, 1)) ** 2
        samples = fft.irfft(h, size)
        peak = (int(np.abs(samples).argmax()) + size // 4) % size - size // 4
        return cls(np.roll(samples, size // 8 - peak), span.fs, peak - size // 8)

    @cached_property
    def onset(self) -> int:
        return onset(self.samples)

    @cached_property
    def direct(self) -> float:
        """When the direct sound first peaks."""
        fine = np.abs(fft.irfft(fft.rfft(self._near()), 2 * _REACH * _FINER))[(_REACH - 1) * _FINER :]
        start = int(np.argmax(fine >= fine[_FINER]))
        return self.start + self.onset - 1 + (start + int(np.argmax(np.diff(fine[start:], append=0) < 0))) / _FINER

    @property
    def pre_ringing(self) -> float:
        return pre_ringing(self.samples, self.fs)

    def through(self, taps: Reals, lead: float = 0) -> "Seat":
        """After a filter whose time 0 is at the tap `lead`."""
        size = fft.next_fast_len(count := len(self.samples) + len(taps) - 1, True)
        return Seat(
            fft.irfft(fft.rfft(self.samples, size) * fft.rfft(taps, size), size)[:count], self.fs, self.start - lead
        )

    def around(self, time: float, reach: int) -> Reals:
        """The `2 * reach` samples of which the one at index `reach` falls at `time`."""
        whole, part = divmod(time - self.start, 1)
        size = fft.next_fast_len(2 * (reach + _REACH), True)
        index = int(whole) - reach - _REACH + np.arange(size)
        piece = self.samples.take(index, mode="clip") * ((index >= 0) & (index < len(self.samples)))
        turned = fft.rfft(piece) * np.exp(2j * np.pi * part * fft.rfftfreq(size))
        return fft.irfft(turned, size)[_REACH : _REACH + 2 * reach]

    def meets(self, leader: "Seat") -> tuple[float, float]:
        """The time and the sign at which its direct sound is most like the leader's."""
        match = fft.irfft(fft.rfft(self._near()) * fft.rfft(leader._near()).conj(), 2 * _REACH * _FINER)
        best = int(np.abs(match).argmax())
        later = (best / _FINER + _REACH) % (2 * _REACH) - _REACH
        return self.start + self.onset + later + leader.direct - leader.start - leader.onset, float(
            np.sign(match[best])
        )

    def _near(self) -> Reals:
        return self.around(self.start + self.onset, _REACH) * np.hanning(2 * _REACH + 1)[:-1]
