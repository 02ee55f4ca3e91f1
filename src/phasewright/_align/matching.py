"""The level, the delay and the polarity that bring equalised channels together, and the ideal filters that result."""

import math
from dataclasses import dataclass

import numpy as np

from phasewright._align.channel import SoundSystem, octave_points
from phasewright._align.crossover import Crossover
from phasewright._align.equalizing import Equalized
from phasewright._align.request import AlignRequest
from phasewright._base.arrays import Complexes, Reals
from phasewright._base.errors import SpecError
from phasewright._base.units import delay_text
from phasewright._equalizer.options import most_latency
from phasewright._equalizer.span import NEPER, Bins

_IN_RANGE = 3.0  # dB under its median. Where a channel's ends stay lower, they do not count for its level.
_LEAD = 40  # Samples that a fractional delay needs ahead of it, to be exact up to 0.9 of fs/2.
_TRIMMED_FROM = 1.0  # dB. A shallower dip in the sum is left alone.
_FILLS = 2  # Where one way is at its limit, a first round fills only the other's share.


@dataclass(frozen=True, eq=False)
class Match:
    """The equaliser is multiplied by `shape` and `shift`."""

    equalized: Equalized
    wanted: Complexes  # Level, polarity and crossover.
    shape: Complexes  # The same, after dips in the sum are filled and the limit on boost is kept.
    shift: Complexes  # The delay.
    withheld: Reals  # Nepers by which the limit holds the filter under what is wanted.
    level: float
    polarity: int
    delay: float  # Samples.

    @property
    def latency(self) -> float:
        return self.equalized.record.latency + self.delay

    @property
    def ideal(self) -> Complexes:
        return self.equalized.response * self.shape * self.shift


@dataclass(frozen=True, eq=False)
class Matches:
    each: list[Match]
    numtaps: int
    has_linear_phase: bool  # Of the crossovers.


def matched(system: SoundSystem, crossover: Crossover, corrections: list[Equalized], request: AlignRequest) -> Matches:
    bins, indices, are_ways = system.bins, range(len(corrections)), bool(request.crossovers)
    is_absolute = "reference" in request.given  # Each channel then matches already.
    own = np.zeros(len(indices)) if is_absolute else _levels(system, corrections, are_ways)
    gains, responses = 10 ** ((own.min() - own) / 20), [one.response for one in corrections]
    wanted = [gains[k] * crossover.gain(k) / corrections[k].roll_off for k in indices]
    rooms = [_room_to_boost(wanted[k] * responses[k], crossover.gain(k), request) for k in indices]

    def settled(fill: Reals | float) -> tuple[list[Complexes], Reals, Reals]:
        changes = (np.minimum(fill, room) for room in rooms)
        shapes = [
            one * np.exp(change + 1j * bins.minimum_phase(change)) for one, change in zip(wanted, changes, strict=True)
        ]
        if is_absolute:
            return shapes, np.zeros(len(indices)), np.ones(len(indices), int)
        return shapes, *_timing(system, [shapes[k] * responses[k] for k in indices], are_ways)

    shapes, delays, signs = settled(0.0)
    fill: Reals = np.zeros(len(bins.f))
    for _ in range(_FILLS * are_ways):
        filters = [signs[k] * shapes[k] * responses[k] * np.exp(-1j * delays[k] * bins.w) for k in indices]
        if not (dips := _dips(system, filters, own.min())).any():
            break
        fill = (fill + dips).clip(max=request.options.max_boost / NEPER)
        shapes, delays, signs = settled(fill)

    latencies = np.array([one.record.latency for one in corrections])
    room, lead = _room_to_lead(request, latencies + delays, bins.span.fs), _lead(request)
    # In a room the ways cancel each other's ringing at one seat only, so there it must come after the sound.
    is_linear = 0 < crossover.ringing <= room and all(map(_has_linear_phase, corrections))
    delays += min(max(lead * (not is_absolute), crossover.ringing * is_linear), math.floor(room))
    delays = np.where(latencies + delays < lead / 2, np.rint(delays), delays)
    longest = max(len(np.array(corrections[k].record.values)) + delays[k] for k in indices)
    numtaps = request.options.size or min(math.ceil(longest) + lead + crossover.ringing, bins.size)
    _check_reach(system, latencies + delays, numtaps)
    each = []
    for k in indices:
        turn, shift = signs[k] * (1 if is_linear else crossover.allpass), _delayed(bins, delays[k], lead)
        settings = float(gains[k]), int(signs[k]), float(delays[k])
        each.append(Match(corrections[k], turn * wanted[k], turn * shapes[k], shift, (-rooms[k]).clip(0), *settings))
    return Matches(each, numtaps, is_linear)


def _lead(request: AlignRequest) -> int:
    """A short filter cannot spare it all."""
    return int(np.clip((request.options.size or math.inf) / 8, 4, _LEAD))


def _delayed(bins: Bins, delay: float, lead: int) -> Complexes:
    """Taps cannot delay fs/2 by a fraction of a sample, so towards there the delay turns into a whole one."""
    whole, width = round(delay), 4 * np.pi / lead
    fade = np.sin(np.pi / 2 * ((np.pi - bins.w) / width).clip(max=1)) ** 2
    return np.exp(-1j * bins.w * (whole + (delay - whole) * fade))


def _has_linear_phase(one: Equalized) -> bool:
    return one.record.request["equalize"]["correct"] == "both" and bool(one.record.display.get("smooth_phase"))


def _levels(system: SoundSystem, corrections: list[Equalized], are_ways: bool) -> Reals:
    """In decibels against the target, after the equalisers. Peers are compared where all of them reach."""
    curves, ranges = [], []
    for channel, one in zip(system.channels, corrections, strict=True):
        f, own = octave_points(*channel.passband), one.response / (one.roll_off * system.target)
        curves.append(np.mean([system.smoothed(seat * own, f) for seat in channel.seats], axis=0))
        ranges.append(np.flatnonzero(curves[-1] > np.median(curves[-1]) - _IN_RANGE)[[0, -1]])
    if are_ways:  # A dip must not raise the rest of a way above its neighbour.
        return np.median(curves, axis=1)
    first, last = sorted([max(one[0] for one in ranges), min(one[1] for one in ranges)])
    return np.mean(np.array(curves)[:, first : last + 1], axis=1)


def _room_to_boost(response: Complexes, share: Reals, request: AlignRequest) -> Reals:
    """Under max_boost. Past a crossover that limit falls at half its slope, so the filter protects its driver."""
    ceiling = request.options.max_boost / NEPER + np.log((2 * share).clip(1e-30, 1)) / 2
    return ceiling - np.log(np.abs(response) + 1e-300)


def _dips(system: SoundSystem, filters: list[Complexes], level: float) -> Reals:
    """Of the sum at the average seat, in nepers. A way with gain to spare can fill them, for itself or a neighbour."""
    from scipy.ndimage import gaussian_filter1d

    f = octave_points(system.bins.span.low, system.bins.span.high, 1000)
    seats = zip(*(channel.seats for channel in system.channels), strict=False)
    sums = (np.sum([one * own for one, own in zip(seat, filters, strict=True)], axis=0) for seat in seats)
    depth = level - np.mean([system.smoothed(total / system.target, f) for total in sums], axis=0)
    # Blurred by a 24th of an octave, so that no corner rings.
    depth = gaussian_filter1d((depth - _TRIMMED_FROM).clip(0), len(f) / np.log2(f[-1] / f[0]) / 24, mode="nearest")
    return np.interp(system.bins.f, f, depth / NEPER) * (1 - 3 * system.bins.distance).clip(0)


def _timing(system: SoundSystem, filters: list[Complexes], are_ways: bool) -> tuple[Reals, Reals]:
    """Each channel's delay, of which the least is 0, and its polarity.

    A way is made to add best to its neighbour over all seats, and a peer to the first peer at the first seat.
    """
    bins, channels = system.bins, system.channels
    weight = np.zeros(len(bins.f))
    weight[bins.band] = 1 / bins.f[bins.band].clip(bins.f[1]) if are_ways else 1
    delays, signs = np.zeros(len(channels)), np.ones(len(channels), int)
    for index in range(1, len(channels)):
        other, cross = index - 1 if are_ways else 0, np.zeros(len(bins.f), complex)
        for ours, theirs in zip(channels[index].seats[: None if are_ways else 1], channels[other].seats, strict=False):
            product = weight * theirs * filters[other] * (ours * filters[index]).conj()
            cross += product / np.abs(product).sum()
        lag, sign = _best_lag(bins, cross)
        delays[index], signs[index] = delays[other] + lag, signs[other] * sign
    # The fewer octaves are inverted, the likelier it is that those were wired backwards.
    octaves = [np.ptp(np.log2(octave_points(*channel.passband, 2))) for channel in channels]
    return delays - delays.min(), signs if signs @ octaves > -1e-9 else -signs


def _best_lag(bins: Bins, cross: Complexes) -> tuple[float, int]:
    """The peak of the correlation whose spectrum is `cross`, and its sign."""
    from scipy.optimize import minimize_scalar

    correlation = bins.impulse(cross).real
    peak = int(np.abs(correlation).argmax())
    sign, whole = int(np.sign(correlation[peak])), (peak + bins.size // 2) % bins.size - bins.size // 2
    turned = sign * cross * np.exp(1j * bins.w * whole)
    found = minimize_scalar(lambda lag: -(turned @ np.exp(1j * bins.w * lag)).real, bounds=(-1, 1), method="bounded")
    return whole + round(float(found.x), 3), sign


def _room_to_lead(request: AlignRequest, latencies: Reals, fs: float) -> float:
    """How much all channels may be delayed, to hold what rings ahead. A quarter of the taps must stay for the rest."""
    if request.options.latency is not None:
        return 0.0
    room = 0.75 * (request.options.size or 1 << 16) - latencies.max()
    room = min(room, most_latency(request.options, fs) - latencies.min())
    return max(float(room), 0.0)


def _check_reach(system: SoundSystem, latencies: Reals, numtaps: int) -> None:
    if latencies.max() > numtaps - 1:
        early, late = (system.channels[index].name for index in (latencies.argmax(), latencies.argmin()))
        raise SpecError(
            f"{early} must wait {delay_text(round(latencies.max()), system.bins.span.fs)} for {late}, which "
            f"numtaps = {numtaps:,} cannot hold. Add taps, or check that all were measured on one clock."
        )
