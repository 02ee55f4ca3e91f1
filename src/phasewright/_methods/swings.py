"""The peaks among which an exchange algorithm chooses its next reference."""

import numpy as np

from phasewright._base.arrays import Indices, Reals


def swing_peaks(error: Reals) -> Indices:
    """The highest point of each run of one sign."""
    runs = np.append(0, np.cumsum(np.diff(error > 0)))
    order = np.lexsort((-np.abs(error), runs))
    return order[np.unique(runs[order], return_index=True)[1]]


def alternating_peaks(error: Reals, count: int) -> Indices:
    """Return those peaks, thinned to `count` in such a way that the signs still alternate."""
    peaks = swing_peaks(error)
    while len(peaks) > count:
        heights = np.abs(error[peaks])
        lowest = int(heights.argmin())
        if lowest in (0, len(peaks) - 1) or len(peaks) == count + 1:
            peaks = peaks[1:] if heights[0] < heights[-1] else peaks[:-1]
        else:
            peaks = np.delete(peaks, [lowest, lowest + (1 if heights[lowest + 1] < heights[lowest - 1] else -1)])
    return peaks
