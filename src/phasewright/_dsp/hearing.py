"""Figures as the ear takes them: means over fractions of an octave, and ringing ahead of a sound."""

import numpy as np

from phasewright._util.arrays import Complexes, Reals
from phasewright._util.units import decibels

MASKED = 5e-3  # Seconds. What comes less than this ahead of a sound is hidden by it.
_SILENCE = 1e-10  # Stands for none, which has no decibels.


def interval_means(x: Reals, values: Complexes, low: Reals, high: Reals) -> Complexes:
    """Return the mean of a sampled curve from each of `low` to each of `high`, as far as `x` reaches."""
    low, high = low.clip(x[0], x[-1]), high.clip(x[0], x[-1])
    area = np.append(0, np.cumsum(np.diff(x) * (values[1:] + values[:-1]) / 2))
    return (np.interp(high, x, area) - np.interp(low, x, area)) / (high - low)


def octave_means(f: Reals, values: Complexes, centers: Reals, octaves: float) -> Complexes:
    """Return the mean over a band that is `octaves` wide, about each of `centers`."""
    return interval_means(f, values, centers * 2 ** (-octaves / 2), centers * 2 ** (octaves / 2))


def onset(samples: Reals) -> int:
    """Return the index of the direct sound: the first sample above half the peak, since an echo may be louder."""
    sizes = np.abs(samples)
    return int(np.argmax(sizes > sizes.max() / 2))


def pre_ringing(samples: Reals, fs: float) -> float:
    """Return the largest sample that the direct sound does not mask, in decibels against the peak."""
    ahead = samples[: max(onset(samples) - round(MASKED * fs), 0)]
    return decibels(np.abs(ahead).max(initial=0) / np.abs(samples).max() + _SILENCE)
