"""The ideal equaliser: what the filter would be at every frequency, given any number of taps."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phasewright._dsp import MASKED, Interpolant, Response, flight_time, minimum_phase
from phasewright._equalize.direct_sound import AddedPhase
from phasewright._equalize.span import Bins, Span
from phasewright._equalize.tuning import Tuning
from phasewright._spec import Band
from phasewright._util.arrays import Complexes, Flags, Reals
from phasewright._util.units import NEPER

# Following a target that falls away past the band, as a crossover does.
#
# Beyond an edge, with all levels measured from their values at that edge, the filter's level is
#
#     fall + min(-plant, -fall / 2),
#
# where `fall` is the target's level. So plant times filter follows the target, but the plant's own roll-off may stand
# in for at most half of it. The filter is then a true high-pass or low-pass, whatever the measurement shows down there.


@dataclass(frozen=True, eq=False)
class RollOff:
    """One side of the band. Levels are in nepers against those at the edge, at `f`, which runs away from it."""

    is_above: bool
    f: Reals
    fall: Reals  # The target's level.
    level: Reals  # The filter's.

    def at(self, distance: Reals) -> tuple[Reals, Reals]:
        """Return `fall` and `level` at so many hertz beyond the edge."""
        known = np.abs(self.f - self.f[0])
        return np.interp(distance, known, self.fall), np.interp(distance, known, self.level)


def roll_offs(
    span: Span, target: Callable[[Reals], Reals], covered: Reals, plant: Callable[[Reals], Reals]
) -> tuple[RollOff, ...]:
    """Return the sides on which the target's level, known between the frequencies `covered`, falls away."""
    from scipy.ndimage import gaussian_filter1d

    found = []
    in_band = np.median(target(span.even_points(256)))
    for is_above in (False, True):
        f = _outwards(span, is_above)
        aimed = target(f)
        if len(f) <= Tuning.slope_steps + 1 or aimed[Tuning.slope_steps :].min() > in_band + Tuning.fallen_away:
            continue
        is_known = f <= covered[1] if is_above else f >= covered[0]
        last = max(int(is_known.sum()) - 1, Tuning.slope_steps)
        slope = min((aimed[last] - aimed[last - Tuning.slope_steps]) / Tuning.slope_steps, 0)
        aimed[last:] = aimed[last] + slope * np.arange(len(f) - last)
        f, fall = f[Tuning.slope_steps :], aimed[Tuning.slope_steps :] - aimed[Tuning.slope_steps]
        fall = fall.clip(max=0)
        made_up = np.minimum(plant(f[:1]) - plant(f), -fall / 2)
        # An odd extension keeps the blurred curve at 0 at the edge.
        blurred = gaussian_filter1d(np.append(-made_up[:0:-1], made_up), Tuning.blur_steps, mode="nearest")
        found.append(RollOff(is_above, f, fall, fall + blurred[len(f) - 1 :]))
    return tuple(found)


def _outwards(span: Span, is_above: bool) -> Reals:
    """Return even steps from `Tuning.slope_steps` inside an edge to the end of that side of the axis."""
    edge, sign = (span.high, 1) if is_above else (span.low, -1)
    if span.is_real:
        reach = math.log2(span.fs / 2 / edge) if is_above else Tuning.octaves_below * (edge > 0)
        count = math.ceil(reach * Tuning.steps_an_octave - 1e-6)
        return edge * 2 ** (sign * reach / max(count, 1) * np.arange(-Tuning.slope_steps, count + 1))
    reach = (span.fs - (span.high - span.low)) / 2
    count = Tuning.complex_steps if reach > 1e-9 * span.fs else 0
    return edge + sign * reach / Tuning.complex_steps * np.arange(-Tuning.slope_steps, count + 1)


def stop_band(low: float, high: float) -> Band:
    """Return the hard limit on what a crossover lets through. Rounding and exports are then held to it too."""
    return Band((low, high), gain=0, tolerance=f"{NEPER * Tuning.stop_band_limit:.0f} dB", hard=True, use_plant=False)


# The ideal equaliser: what the filter would be at every frequency, given any number of taps.


class Trace:
    """A response as a level in nepers, a flight time in samples, and the unwrapped phase that is left."""

    def __init__(self, response: Response, span: Span) -> None:
        self.response, self._span = response, span
        self._interpolant = Interpolant(response, span.low, span.high)
        self.flight = flight_time(response, span.low, span.high) * span.fs

    def level(self, f: Reals) -> Reals:
        return np.log(np.abs(self._interpolant.at(f)))

    def phase(self, f: Reals) -> Reals:
        f = f.clip(*self.response.f[[0, -1]])
        return np.unwrap(np.angle(self._interpolant.at(f) * np.exp(1j * self.flight * self._span.w(f))))

    @cached_property
    def minimum(self) -> "Trace":
        return Trace(minimum_phase(self.response), self._span)

    @cached_property
    def is_inverted(self) -> bool:
        """Whether the excess phase starts from 180 degrees at DC, and not from 0.

        Its tangents meet DC there, wherever they are taken below the crossovers and above the lowest points, whose
        minimum phase is extrapolated. So the lowest frequencies at which they hold steady decide.
        """
        span = self._span
        if not self.response.has_phase:
            return False
        first = max(self.response.f[0], span.lowest / 32)
        f = np.geomspace(first, span.high, Tuning.polarity_steps * Tuning.points_a_step)
        excess = self.phase(f) - self.minimum.phase(f)
        is_loud = self.level(f) > np.median(self.level(span.even_points(256))) - Tuning.polarity_range
        f, excess, loud_share = (one.reshape(Tuning.polarity_steps, -1).mean(axis=1) for one in (f, excess, is_loud))
        at_dc = excess[:-2] - f[:-2] * (excess[2:] - excess[:-2]) / (f[2:] - f[:-2])
        votes = np.lib.stride_tricks.sliding_window_view(np.cos(at_dc) * (loud_share[:-2] > 0.5), 3)
        steadiness = np.maximum(votes.min(axis=1), -votes.max(axis=1))
        return bool(votes[steadiness.clip(max=Tuning.nearly_real).argmax()].sum() < 0)


@dataclass(frozen=True, eq=False)
class Task:
    """What to correct, and towards what."""

    span: Span
    plant: Trace
    aim: Trace | None  # The target or the reference.
    is_absolute: bool  # Whether `aim` is a reference.
    correct: str
    max_boost: float  # In nepers, as all levels are.
    phase_offset: float | None = None  # Added to the aim's phase. None leaves it free.
    max_noise_gain: float | None = None  # A factor.
    level: float = 0.0  # Added to the aim's.
    added: AddedPhase | None = None  # If given, the filter adds this phase, whatever that of the plant.
    plants: list[Response] | None = None  # If given, the error is that of the worst of these, not of the plant.
    phase_from: float | None = None  # In Hz. Below it, `added` is given up.
    roll_offs: tuple[RollOff, ...] = ()  # The sides on which the aim is followed past the band.

    @property
    def corrects_gain(self) -> bool:
        return self.correct in ("both", "gain")

    @property
    def has_own_line(self) -> bool:
        """Whether the phase is corrected to a straight line that no reference sets."""
        return not self.is_absolute and self.correct != "gain" and self.added is None

    @property
    def offset_is_free(self) -> bool:
        return self.has_own_line and self.phase_offset is None

    def wanted_level(self, f: Reals) -> Reals:
        """Of filter times plant."""
        return self.aimed_level(f) + self.level if self.corrects_gain else self.plant.level(f)

    def needed_level(self, f: Reals) -> Reals:
        """Of the filter, if nothing held it back."""
        return self.wanted_level(f) - self.plant.level(f)

    def wanted_phase(self, f: Reals) -> tuple[Reals, float]:
        """Of filter times plant, where the phase is corrected: a curve, and a delay that goes with it."""
        if self.correct == "excess-phase":
            return self.plant.minimum.phase(f) - self.plant.minimum.flight * self.span.w(f), 0.0
        if self.aim is not None and (self.is_absolute or self.aim.response.has_phase):
            return self.aim.phase(f), self.aim.flight
        return np.zeros(len(f)), 0.0

    def aimed_level(self, f: Reals) -> Reals:
        return np.zeros(len(f)) if self.aim is None else self.aim.level(f)


class Correction:
    """The ideal filter on `bins`, and what it makes of the plant inside the band.

    Filter times plant is to have the phase `wanted_phase`, and the delay `flight` on top of the filter's latency.
    Below `phase_from` Hz the filter does not try for that phase.
    """

    def __init__(self, task: Task, numtaps: int, phase_from: float | None = None) -> None:
        phase_from = max(phase_from or 0, task.phase_from or 0) or None
        self.task, self.bins, self.phase_from = task, Bins(task.span, numtaps), phase_from
        bins, plant = self.bins, task.plant
        f, w = bins.f[bins.band], bins.w[bins.band]
        self.level, self.is_rolling_off = ideal_level(task, bins)
        self._minimum_phase = bins.minimum_phase(self.level)
        gain_corrected = plant.phase(f) + self._minimum_phase[bins.band]
        if task.correct == "gain" or task.added:
            self.wanted_phase: Reals = gain_corrected + (task.added.at(f, task.span, phase_from) if task.added else 0)
            self.flight = plant.flight
        else:
            self.wanted_phase, self.flight = task.wanted_phase(f)
        self.excess: Reals = self.wanted_phase - gain_corrected
        self.offset = 0.0  # What `wanted_phase` adds to the task's.
        if task.is_absolute or task.added:
            if not task.is_absolute:  # The delay is free: this one keeps the filter's peak at its latency.
                self.flight += round((self.excess[-1] - self.excess[0]) / (w[-1] - w[0]))
            self.excess += (plant.flight - self.flight) * w
            return
        # Offset and delay are free. With those of the chord, the filter needs no phase at the edges or beyond them.
        is_given_up = phase_from is not None and phase_from >= task.span.high
        first = int(np.searchsorted(f, phase_from)) if phase_from and not is_given_up else 0
        slope = (self.excess[-1] - self.excess[first]) / (w[-1] - w[first])
        if task.phase_offset is not None and task.span.is_audio:
            # The edges must be turned anyway. A fit over the band gives loudspeakers that are alike the same delay.
            slope = np.polyfit(w[first:], self.excess[first:], 1)[0]
        offset = self.excess[first] - slope * w[first]
        if task.phase_offset is not None:  # The filter then turns the whole band, and `at` leads that back outside it.
            offset -= float(np.angle(np.exp(1j * (offset + task.phase_offset))))
            if (
                task.span.is_real
                and (task.span.fs / 2 - task.span.high) * numtaps < Tuning.cells_to_turn * task.span.fs
            ):
                # The response is real at fs/2, and there is no room to lead it there. A part of a sample does that.
                turn = self.excess[-1] - offset - slope * w[-1]
                slope += (turn - np.pi * round(turn / np.pi)) / w[-1]
        if is_given_up:
            self.excess[:], slope = 0, 0.0
        else:
            self.excess -= offset + slope * w
            self.excess[:first] *= _fall(np.log2(f[first] / np.maximum(f[:first], f[first] / 2)))
        self.wanted_phase, self.flight, self.offset = self.wanted_phase - offset, plant.flight + slope, -float(offset)

    @property
    def is_stopped(self) -> Flags:
        """The bins at which a roll-off has become a stop band."""
        return self.is_rolling_off & (self.level < Tuning.stop_band)

    @property
    def lead(self) -> float:
        """How many samples ahead of its peak the filter may start. An added phase needs two of its longest periods."""
        span = self.task.span
        if self.task.added is None:
            return math.inf
        return span.fs * max(2 / (self.phase_from or span.lowest), MASKED)

    def at(self, latency: float) -> Complexes:
        """The ideal filter with this delay of its own."""
        w = self.bins.w[self.bins.band]
        phase = self.excess - latency * w
        # Round-off must not decide at half a sample.
        whole = math.ceil((phase[0] - phase[-1]) / (w[-1] - w[0]) - 0.499)
        return np.exp(self.level + 1j * (self._minimum_phase + self._bridged(phase + whole * w) - whole * self.bins.w))

    def _bridged(self, phase: Reals) -> Reals:
        """The band's phase, led smoothly across the rest of the axis to values that taps can have."""
        bins, w = self.bins, self.bins.w
        low, high = w[bins.band][[0, -1]]
        if bins.span.is_real:  # The response is real at 0 and at fs/2.
            start, end = np.pi * np.round(phase[[0, -1]] / np.pi)
            below = start + (phase[0] - start) * _fall((low - w) / max(low, w[1]))
            whole = np.where(w < low, below, end + (phase[-1] - end) * _fall((w - high) / max(np.pi - high, w[1])))
        else:
            step = np.angle(np.exp(1j * (phase[-1] - phase[0])))
            whole = phase[0] + step * _fall((w - high) % (2 * np.pi) / (2 * np.pi - (high - low)))
        whole[bins.band] = phase
        return whole


def ideal_level(task: Task, bins: Bins) -> tuple[Reals, Flags]:
    """Return the ideal filter's level on the bins, and those of them at which it follows the target past the band.

    Elsewhere outside the band the correction goes on a little, so that it has no corner, and fades to 0 dB.
    """
    span, level = task.span, task.needed_level(bins.f)
    if task.corrects_gain:
        level = _under_max_boost(level, task.max_boost - Tuning.headroom, bins.band)
    first, last = level[bins.band][[0, -1]]
    edge = np.where(bins.is_above, last, first)
    beyond = edge + Tuning.overrun * np.tanh((level - edge) / Tuning.overrun)
    level = np.where(bins.distance > 0, beyond * _fall(bins.distance), level)
    is_rolling_off = np.zeros(len(level), bool)
    for side in task.roll_offs:
        own = (bins.distance > 0) & (bins.is_above == side.is_above)
        distance = (bins.f[own] - side.f[0]) * (1 if side.is_above else -1) % span.fs
        fall, change = side.at(distance)
        # A boost at the edge still fades out, where the target stays level for a while.
        followed = np.minimum(edge[own] + change, level[own].clip(0) + fall / 2).clip(-Tuning.deepest_cut)
        if not span.is_real and len(task.roll_offs) == 1:  # Round the circle, it must meet the other side's 0 dB.
            followed *= _fall(4 * distance / distance.max(initial=1e-300) - 3)
        level[own], is_rolling_off[own] = followed, True
    return level, is_rolling_off


def _under_max_boost(level: Reals, ceiling: float, band: slice) -> Reals:
    if level[band].max() <= ceiling:
        return level.clip(-Tuning.deepest_cut, ceiling)
    into_knee = (level - ceiling + Tuning.knee).clip(0, 2 * Tuning.knee)
    return np.minimum(level.clip(-Tuning.deepest_cut), ceiling + Tuning.knee) - into_knee**2 / (4 * Tuning.knee)


def _fall(x: Reals) -> Reals:
    """From 1 at x = 0 to 0 at x = 1, without corners."""
    return np.cos(np.pi / 2 * x.clip(0, 1)) ** 2
