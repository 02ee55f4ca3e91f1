"""The phase that all seats share: the direct sound's. Undoing a reflection helps one seat, and rings at the rest."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from phasewright._base.arrays import Reals
from phasewright._equalizer.seat import Seat
from phasewright._equalizer.span import Span
from phasewright._equalizer.window import Window
from phasewright._measurement import folded_cepstrum

# The shortest in which a crossover's delay settles within `_PASSES`. At twice this, a floor's echo can get in.
DIRECT = Window(1.2, in_cycles=True)
_PASSES = 3  # A short window sees only a part of a delay. Each pass undoes what it saw, and looks again.
_BELOW = 4  # The gain is followed to so many times below the band, for the sake of its minimum phase.
_CLEAR_OF_ALIASES = 0.4  # Of fs. Above it a converter's filter falls, often in linear phase.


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
    seats: list[Seat], kept: list[Seat], window: Window, span: Span, *, whole: bool
) -> tuple[AddedPhase, float]:
    """What undoes the seats' excess phase, or their `whole` phase; and the mean time of their direct sound.

    That of each of `kept`, such as a target, is put in its place.
    """
    f, reach = _grid(window, span)
    places = [seat.meets(seats[0]) for seat in seats]
    total = np.zeros(2 * reach)
    for seat, (time, sign) in zip(seats, places, strict=True):
        near = seat.around(time, reach)
        total += sign * near / np.linalg.norm(near)
    curve = -_phase(total, f, window, span, whole=whole)
    for seat in kept:
        curve += _phase(seat.around(seat.direct, reach), f, window, span, whole=whole)
    # No phase is excess at DC, so what the band's lowest octave holds of half a turn is the polarity.
    low = span.lowest
    halves = round(float(np.mean(curve[(low <= f) & (f <= 2 * low)])) / np.pi)
    return AddedPhase(f, curve - np.pi * halves, turn=np.pi * (halves % 2)), float(
        np.mean([time for time, _ in places])
    )


def excess_phase(seat: Seat, f: Reals, span: Span) -> Reals:
    """Of one seat's direct sound, at frequencies in the band."""
    known, reach = _grid(DIRECT, span)
    return np.interp(f, known, _phase(seat.around(seat.direct, reach), known, DIRECT, span, whole=False))


def _grid(window: Window, span: Span) -> tuple[Reals, int]:
    low = span.lowest / _BELOW
    top = max(span.high, min(2 * span.high, _CLEAR_OF_ALIASES * span.fs))
    return window.frequencies(low, top), fft.next_fast_len(window.reach(low, span.fs), True)


def _phase(signal: Reals, f: Reals, window: Window, span: Span, *, whole: bool) -> Reals:
    """Of a signal whose middle is time 0."""
    size, low = 4 * len(signal), span.lowest
    even, spectrum = fft.rfftfreq(size, 1 / span.fs), fft.rfft(signal, size)
    found, undone, minimum = np.zeros(len(f)), np.zeros(len(even)), np.zeros(len(even), complex)
    for _ in range(_PASSES if window == DIRECT else 1):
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
