"""What each driver can give: its range, and how it rolls off towards a crossover."""

import numpy as np

from phasewright._align.channel import Channel, SoundSystem, octave_points
from phasewright._base.arrays import Reals
from phasewright._base.errors import SpecError
from phasewright._base.units import frequency_text
from phasewright._equalizer.span import NEPER

DEEPEST = 30 / NEPER  # A roll-off is undone only so far. Below that, noise and distortion take over.
_USABLE = 15.0  # dB under a driver's strongest octave.
_POINTS = 480


def check_overlap(system: SoundSystem) -> None:
    ranges = [(channel, _usable_range(system, channel)) for channel in system.channels]
    pairs = [(ranges[one], ranges[upper[0]]) for way, upper in system.layout.neighbours for one in way]
    for (lower, below), (upper, above) in pairs:
        told = f"{lower.name} plays {_text(*below)}, and {upper.name} {_text(*above)}, each to -{_USABLE:g} dB."
        if above[0] < below[0] / 2 and above[1] < below[1] / 2:
            raise SpecError(f"the ways are out of order: {told} List them from low to high.")
        if below[1] < above[0]:
            raise SpecError(f"the ways do not overlap: {told} No crossover can join them: add a way between them.")


def roll_off(system: SoundSystem, way: int) -> Reals:
    """In nepers on the bins: 0 across the passband, and falling as the driver does on each side with a crossover."""
    from scipy.ndimage import gaussian_filter1d

    channel = system.channels[way]
    f, level = _broad_level(system, channel)
    inside = octave_points(*channel.passband)
    middle, typical = int(np.searchsorted(f, np.median(inside))), np.median(np.interp(inside, f, level))
    # The highest level from each frequency outwards, so that a dip does not pass for the end of the range.
    below, above = np.maximum.accumulate(level[: middle + 1]), np.maximum.accumulate(level[middle:][::-1])[::-1]
    fall = np.zeros(len(f))
    is_high_passed, is_low_passed = system.layout.crossed(way)
    if is_high_passed:
        fall[: middle + 1] = below - min(typical, below[-1])
    if is_low_passed:
        fall[middle:] = above - min(typical, above[0])
    fall = gaussian_filter1d((fall / NEPER).clip(-DEEPEST, 0), len(f) / np.log2(f[-1] / f[0]) / 8, mode="nearest")
    return np.interp(np.log(system.bins.f.clip(f[0])), np.log(f), fall)


def _broad_level(system: SoundSystem, channel: Channel) -> tuple[Reals, Reals]:
    """In decibels against the target, in whole octaves, and the mean of the seats."""
    span = system.bins.span
    f = octave_points(max(channel.covered[0], span.low / 4), min(channel.covered[1], span.fs / 2), _POINTS)
    return f, np.mean([system.smoothed(seat / system.target, f, octaves=1) for seat in channel.seats], axis=0)


def _usable_range(system: SoundSystem, channel: Channel) -> tuple[float, float]:
    f, level = _broad_level(system, channel)
    usable = f[level > level.max() - _USABLE]
    return float(usable[0]), float(usable[-1])


def _text(*f: float) -> str:
    return frequency_text(*(float(f"{one:.2g}") for one in f))
