"""The mean step of a square wave.

A Schmitt trigger finds the edges. Each is cut out, turned to rise, and moved onto the others to a fraction of a sample.
Levels are measured from the middle of the waveform's range, as shares of that range.
"""

import numpy as np

from phasewright._base.arrays import Indices, Reals
from phasewright._base.errors import FileError

_TRIGGER = 0.25  # Ringing of up to 100% after an edge does not reach the other threshold.
_ARMED = 0.05  # An edge is timed from this level to the trigger.
_SHARP = 8  # The least spacing of edges that stand apart, in such times. A sine has 7.4.
_CLOSEST = 8  # Samples between two edges.
_ALIKE = 0.8  # A swing that shrinks to less than this share is one step's ringing.


def single_step(samples: Reals, remarks: list[str]) -> tuple[Reals, int]:
    """The samples themselves if they hold one step, or else their mean edge; and the index at which that begins."""
    level = (samples - samples.min()) / (np.ptp(samples) or 1) - 0.5
    edges = _edges(level)
    if edges.size < 2:
        return samples, 0
    signs, spacing = np.sign(level[edges]), int(np.diff(edges).min())
    peaks = np.maximum.reduceat(np.abs(level), np.append(0, edges))
    swings = (peaks[:-1] + peaks[1:])[edges + spacing <= samples.size]
    swings = swings[np.argmax(swings > 0.95 * swings.max()) :]
    comes_in_bursts = np.any(_ALIKE * swings > np.minimum.accumulate(swings))
    armed, triggered = (_crossings(level, edges, threshold) for threshold in (_ARMED, _TRIGGER))
    is_sharp = spacing >= max(_CLOSEST, _SHARP * np.max(triggered - armed))
    # One step may ring, or rise and decay as a loudspeaker's does.
    if not comes_in_bursts and (swings[-1] < _ALIKE * swings[0] or (edges.size == 2 and not is_sharp)):
        return samples, 0
    if comes_in_bursts or not (is_sharp or max(_CLOSEST, np.diff(edges).max() / 3) <= spacing):
        raise FileError(
            f"the waveform crosses its middle {edges.size:,} times, but is neither one step nor a clean square wave. "
            "Capture a single edge, with a stretch of baseline before it."
        )
    times, duration = (armed + triggered) / 2, int(np.median(triggered - armed)) + 1
    rising = times[signs.argmax()]
    times -= rising % 1  # The first rising edge is not interpolated, and keeps its place in time.
    around = _mean_around(samples, times, signs, np.arange(-(spacing // 2), 1))
    # The window opens a little before the foot of the edge, where the slope sets in.
    is_flat = around[duration:] - around[:-duration] < 0.002 * np.ptp(samples)
    lead = min(int(np.append(is_flat[::-1], True).argmax()) + 2 * duration + spacing // 16, spacing // 2)
    remarks.append(f"The waveform has {edges.size:,} edges. Their mean was taken, as a rising step.")
    return _mean_around(samples, times, signs, np.arange(-lead, spacing - lead)), int(rising) - lead


def _edges(level: Reals) -> Indices:
    """Where the level passes a trigger, having come from the other one or, at the start, from the middle."""
    outside = np.flatnonzero(np.abs(level) > _TRIGGER)
    first = outside[0]
    is_first_an_edge = np.any(np.sign(level[first]) * level[:first] <= _ARMED)
    return outside[np.append(is_first_an_edge, np.diff(level[outside] > 0))]


def _crossings(level: Reals, edges: Indices, threshold: float) -> Reals:
    """When each edge last passed the threshold, in its own direction."""
    times = np.zeros(edges.size)
    for sign in (1, -1):
        turned, own = sign * level, sign * level[edges] > 0
        below = np.flatnonzero(turned <= threshold)
        last = below[np.searchsorted(below, edges[own]) - 1]
        times[own] = last + (threshold - turned[last]) / (turned[last + 1] - turned[last])
    return times


def _mean_around(samples: Reals, times: Reals, signs: Reals, offsets: Indices) -> Reals:
    """The mean over the edges whose window lies in the record. Falling ones are mirrored in the middle of the range."""
    from scipy.ndimage import map_coordinates

    is_whole = (times + offsets[0] >= 0) & (times + offsets[-1] <= samples.size - 1)
    is_whole[0] |= not is_whole.any()
    middle = (samples.min() + samples.max()) / 2
    windows = map_coordinates(samples - middle, [times[is_whole, None] + offsets], mode="nearest")
    return middle + signs[is_whole] @ windows / is_whole.sum()
