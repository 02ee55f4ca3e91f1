"""A measurement in time: its direct sound, the windows that keep only that, and the phase that all seats share."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import fft

from phasewright._dsp import Interpolant, Response, folded_cepstrum, impulse_of, onset, pre_ringing
from phasewright._equalize.span import Span
from phasewright._equalize.tuning import Audio, Tuning
from phasewright._util.arrays import Complexes, Reals

# A measurement in time: its direct sound, and what rings ahead of that.


@dataclass(frozen=True, eq=False)
class ImpulseResponse:
    """An impulse response. Times are in samples, and `start` is that of the first."""

    samples: Reals
    fs: float
    start: float

    @classmethod
    def of(cls, response: Response, span: Span) -> "ImpulseResponse":
        """At the filter's rate."""
        if (impulse := impulse_of(response)) is None:
            return cls._from_spectrum(response, span)
        ratio = Fraction(span.fs / impulse.fs).limit_denominator(1000)
        if ratio == 1:
            return cls(impulse.samples, span.fs, impulse.start)
        if not math.isclose(ratio, span.fs / impulse.fs) or max(ratio, 1 / ratio) > 8:
            return cls._from_spectrum(response, span)
        from scipy.signal import resample_poly

        samples = resample_poly(
            np.pad(impulse.samples, Tuning.direct_reach), ratio.numerator, ratio.denominator
        ) / float(ratio)
        return cls(samples, span.fs, (impulse.start - Tuning.direct_reach) * float(ratio))

    @classmethod
    def _from_spectrum(cls, response: Response, span: Span) -> "ImpulseResponse":
        needed = np.clip(span.fs / np.median(np.diff(response.f)), Tuning.fewest_samples, Tuning.most_samples)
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
        fine = np.abs(fft.irfft(fft.rfft(self._near()), 2 * Tuning.direct_reach * Tuning.steps_a_sample))[
            (Tuning.direct_reach - 1) * Tuning.steps_a_sample :
        ]
        start = int(np.argmax(fine >= fine[Tuning.steps_a_sample]))
        return (
            self.start
            + self.onset
            - 1
            + (start + int(np.argmax(np.diff(fine[start:], append=0) < 0))) / Tuning.steps_a_sample
        )

    @property
    def pre_ringing(self) -> float:
        return pre_ringing(self.samples, self.fs)

    def through(self, taps: Reals, lead: float = 0) -> "ImpulseResponse":
        """After a filter whose time 0 is at the tap `lead`."""
        size = fft.next_fast_len(count := len(self.samples) + len(taps) - 1, True)
        return ImpulseResponse(
            fft.irfft(fft.rfft(self.samples, size) * fft.rfft(taps, size), size)[:count], self.fs, self.start - lead
        )

    def around(self, time: float, reach: int) -> Reals:
        """The `2 * reach` samples of which the one at index `reach` falls at `time`."""
        whole, part = divmod(time - self.start, 1)
        size = fft.next_fast_len(2 * (reach + Tuning.direct_reach), True)
        index = int(whole) - reach - Tuning.direct_reach + np.arange(size)
        piece = self.samples.take(index, mode="clip") * ((index >= 0) & (index < len(self.samples)))
        turned = fft.rfft(piece) * np.exp(2j * np.pi * part * fft.rfftfreq(size))
        return fft.irfft(turned, size)[Tuning.direct_reach : Tuning.direct_reach + 2 * reach]

    def meets(self, leader: "ImpulseResponse") -> tuple[float, float]:
        """The time and the sign at which its direct sound is most like the leader's."""
        match = fft.irfft(
            fft.rfft(self._near()) * fft.rfft(leader._near()).conj(), 2 * Tuning.direct_reach * Tuning.steps_a_sample
        )
        best = int(np.abs(match).argmax())
        later = (best / Tuning.steps_a_sample + Tuning.direct_reach) % (2 * Tuning.direct_reach) - Tuning.direct_reach
        return self.start + self.onset + later + leader.direct - leader.start - leader.onset, float(
            np.sign(match[best])
        )

    def _near(self) -> Reals:
        return self.around(self.start + self.onset, Tuning.direct_reach) * np.hanning(2 * Tuning.direct_reach + 1)[:-1]


# Keeping only what arrives with the direct sound: by a gate, or by a window of so many cycles at each frequency.

_HALF_HEIGHT = math.sqrt(8 * math.log(2))  # A Gaussian's width there, in standard deviations.


@dataclass(frozen=True)
class Window:
    """A gate that shuts `length` seconds after the direct sound, or a Gaussian `length` cycles wide at half height."""

    length: float
    in_cycles: bool

    def __str__(self) -> str:
        return f"{self.length:g} cycles" if self.in_cycles else f"{1e3 * self.length:g} ms"

    def frequencies(self, low: float, high: float) -> Reals:
        """Four or more to each detail that the window lets through."""
        per_octave = max(24, 6 * self.length * self.in_cycles)
        f = np.geomspace(low, high, max(round(per_octave * math.log2(high / low)), 16))
        if self.in_cycles:
            return f
        step = 1 / (8 * self.length)
        fine = np.count_nonzero(np.diff(f) < step)
        return np.append(f[:fine], np.linspace(f[fine], high, 1 + math.ceil((high - f[fine]) / step)))

    def reach(self, low: float, fs: float) -> int:
        """How many samples it takes in each way, at most."""
        seconds = Tuning.gaussian_reach * self.length / _HALF_HEIGHT / low if self.in_cycles else self.length
        return min(math.ceil(seconds * fs), Tuning.longest_window) + 1

    def spectra(self, signals: Reals, f: Reals, fs: float) -> Complexes:
        """Of each row, whose middle is time 0."""
        middle = signals.shape[1] // 2
        if not self.in_cycles:
            from scipy.interpolate import CubicSpline

            shut = np.abs(np.arange(-middle, middle)) / (self.length * fs)
            gated = signals * np.sin(np.pi / 2 * ((1 - shut) / Tuning.gate_fade).clip(0, 1)) ** 2
            even = fft.rfftfreq(size := fft.next_fast_len(16 * middle, True))
            return CubicSpline(even * fs, fft.rfft(gated, size) * np.exp(2j * np.pi * middle * even), axis=1)(f)
        spectra = np.empty((len(signals), len(f)), complex)
        for column, frequency in enumerate(f):
            reach = min(self.reach(frequency, fs), middle)
            cycles = np.arange(reach + 1) * (frequency / fs)
            half = np.exp(-0.5 * (cycles * _HALF_HEIGHT / self.length) ** 2 - 2j * np.pi * cycles)
            kernel = np.concatenate([half[:0:-1].conj(), half[:-1]]).view(float).reshape(-1, 2)
            spectra[:, column] = signals[:, middle - reach : middle + reach] @ kernel @ [1, 1j]
        return spectra


def windowed(responses: list[Response], impulses: list[ImpulseResponse], window: Window, span: Span) -> list[Response]:
    """From an octave below the band to an octave above, as far as all were measured."""
    first = max(span.lowest / 2, *(one.f[0] for one in responses))
    f = window.frequencies(first, min(2 * span.high, span.fs / 2, *(one.f[-1] for one in responses)))
    reach = window.reach(first, span.fs)
    spectra = window.spectra(np.array([impulse.around(impulse.direct, reach) for impulse in impulses]), f, span.fs)
    return [_arriving(f, h, impulse.direct / span.fs, span) for h, impulse in zip(spectra, impulses, strict=True)]


def _arriving(f: Reals, h: Complexes, flight: float, span: Span) -> Response:
    """A smooth response, `flight` seconds later."""
    points = readable_points(f, flight, span)
    return Response(points, Interpolant(Response(f, h)).at(points) * np.exp(-2j * np.pi * flight * points))


def readable_points(f: Reals, flight: float, span: Span) -> Reals:
    """Steps of at most a quarter turn keep the flight time readable from the points."""
    return np.union1d(
        f, np.linspace(min(span.low, f[0]), f[-1], 2 + min(int(4 * abs(flight) * f[-1]), Tuning.most_smoothed_points))
    )


# The phase that all seats share: the direct sound's. Undoing a reflection helps one seat, and rings at the rest.

DIRECT = Window(Audio.direct_cycles, in_cycles=True)


@dataclass(frozen=True, eq=False)
class AddedPhase:
    """What a filter is to add to its minimum phase: a curve, a constant `turn`, and a delay of `lag` samples."""

    f: Reals
    curve: Reals
    turn: float = 0.0
    lag: float = 0.0

    def at(self, f: Reals, span: Span, start: float | None) -> Reals:
        """Below `start` Hz the curve gives way to a plain delay, of under half a period there."""
        from scipy.interpolate import CubicSpline

        line = self.turn - self.lag * span.w(f)
        if start is not None and start >= span.high:
            return line
        spline = CubicSpline(self.f, self.curve)
        curve = spline(f.clip(*self.f[[0, -1]]))
        if start is None:
            return line + curve
        turns = 2 * np.pi * np.round(spline(start) / (2 * np.pi))
        delay = (spline(start) - turns) * f / start
        return line + delay + (curve - turns - delay) * np.sin(np.pi * (f / start - 0.5).clip(0, 0.5)) ** 2


def shared_phase(
    impulses: list[ImpulseResponse], kept: list[ImpulseResponse], window: Window, span: Span, *, whole: bool
) -> tuple[AddedPhase, float]:
    """What undoes the seats' excess phase, or their `whole` phase; and the mean time of their direct sound.

    That of each of `kept`, such as a target, is put in its place.
    """
    f, reach = _grid(window, span)
    places = [impulse.meets(impulses[0]) for impulse in impulses]
    total = np.zeros(2 * reach)
    for impulse, (time, sign) in zip(impulses, places, strict=True):
        near = impulse.around(time, reach)
        total += sign * near / np.linalg.norm(near)
    curve = -_phase(total, f, window, span, whole=whole)
    for impulse in kept:
        curve += _phase(impulse.around(impulse.direct, reach), f, window, span, whole=whole)
    # No phase is excess at DC, so what the band's lowest octave holds of half a turn is the polarity.
    low = span.lowest
    halves = round(float(np.mean(curve[(low <= f) & (f <= 2 * low)])) / np.pi)
    return AddedPhase(f, curve - np.pi * halves, turn=np.pi * (halves % 2)), float(
        np.mean([time for time, _ in places])
    )


def excess_phase(impulse: ImpulseResponse, f: Reals, span: Span) -> Reals:
    """Return that of the direct sound, at frequencies in the band."""
    known, reach = _grid(DIRECT, span)
    return np.interp(f, known, _phase(impulse.around(impulse.direct, reach), known, DIRECT, span, whole=False))


def _grid(window: Window, span: Span) -> tuple[Reals, int]:
    low = span.lowest / Audio.followed_below
    top = max(span.high, min(2 * span.high, Audio.clear_of_aliases * span.fs))
    return window.frequencies(low, top), fft.next_fast_len(window.reach(low, span.fs), True)


def _phase(signal: Reals, f: Reals, window: Window, span: Span, *, whole: bool) -> Reals:
    """Of a signal whose middle is time 0."""
    size, low = 4 * len(signal), span.lowest
    even, spectrum = fft.rfftfreq(size, 1 / span.fs), fft.rfft(signal, size)
    found, undone, minimum = np.zeros(len(f)), np.zeros(len(even)), np.zeros(len(even), complex)
    for _ in range(Audio.direct_passes if window == DIRECT else 1):
        left = fft.irfft(spectrum * np.exp(-minimum - 1j * undone), size)[: len(signal)]
        h = window.spectra(left[None], f, span.fs)[0]
        level = np.log(np.abs(h) + 1e-9 * np.abs(h).max())
        more = folded_cepstrum(np.interp(even, f, level))
        found = np.interp(f, even, undone) + np.unwrap(np.angle(h * np.exp(-1j * np.interp(f, even, more.imag))))
        minimum += more
        # Below the band there may be only noise, so the phase there is not undone, but led to that of a polarity.
        at_low = np.interp(low, f, found)
        at_dc = np.pi * np.round(at_low / np.pi)
        undone = np.interp(even, np.r_[0, low, f[f > low]], np.r_[at_dc, at_low, found[f > low]])
    return found + whole * np.interp(f, even, minimum.imag)
