"""Every error that counts, sampled once and densely. A search only picks rows of this table."""

from functools import cached_property

import numpy as np

from phasewright._base.arrays import Complexes, Flags, Indices, Reals
from phasewright._methods.poles.roots import clipped

_AROUND_A_POLE = np.sinh(np.linspace(-4.2, 4.2, 17))  # In units of its distance from the unit circle.
_TERM_SPACING = 8.0  # Over π, so that term × this + w rises through the table.
PIN_WEIGHT = 1e3  # A pin outweighs the rest so far that closing it at the end disturbs nothing.


class Table:
    """One term after the other. Each has a rising grid, and some points of it that a step always looks at.

    A row's error is the hypotenuse of its `floor`, which no filter can change, and of `weight` times the deviation.
    """

    weight: Reals
    floor: Reals
    is_hard: Flags
    is_pin: Flags

    def __init__(self, grids: list[Reals], first: list[Reals], order: int, width: float) -> None:
        self.order, self.width, self._grids = order, width, grids
        self.term = np.repeat(np.arange(len(grids)), [len(w) for w in grids])
        self.w = np.concatenate(grids)
        self.least_damping = np.ones(len(self.w))  # A pole's distance from the circle, over the rows' spacing there.
        self._key = self.term * _TERM_SPACING + self.w
        starts = np.searchsorted(self.term, np.arange(len(grids)))
        places = (np.minimum(np.searchsorted(w, seen), len(w) - 1) for w, seen in zip(grids, first, strict=True))
        self._seen = np.unique(np.concatenate([start + place for start, place in zip(starts, places, strict=True)]))

    def rows_for(self, poles: Complexes) -> Indices:
        """Enough rows to see every ripple of this filter's error."""
        upper = poles[poles.imag >= 0]
        offsets = (1 - np.abs(upper))[:, None] * _AROUND_A_POLE
        w = np.abs(np.angle(upper))[:, None] + offsets
        spacing = 0.55 * np.hypot(offsets, 1 - np.abs(upper)[:, None])
        keys = w.ravel() + _TERM_SPACING * np.arange(len(self._grids))[:, None]
        seen = self._key[self._seen]
        place = seen[:-1].searchsorted(keys)
        below, above = seen[place - 1], seen[place]
        is_needed = (above - below > spacing.ravel()) & (above - below < np.pi) & (below < keys) & (keys < above)
        return np.union1d(self._seen, self._key.searchsorted(keys[is_needed])) if is_needed.any() else self._seen

    def blunted(self, poles: Complexes) -> Complexes:
        """With no pole in a band so sharp that its peak could hide between two rows."""
        keys = np.abs(np.angle(poles)) + _TERM_SPACING * np.arange(len(self._grids))[:, None]
        above = self._key[:-1].searchsorted(keys)
        gaps = (self._key[above] - self._key[above - 1]) * (self.term[above] == self.term[above - 1])
        gaps *= (self._key[above] >= keys) * self.least_damping[above]
        return clipped(poles, 1 - gaps.max(axis=0).clip(0, 0.1))

    def nearest(self, rows: Indices, w: Reals) -> Indices:
        """The rows closest to `w`, in the terms of `rows`."""
        keys = self.term[rows] * _TERM_SPACING + w
        above = np.clip(np.searchsorted(self._key, keys), 1, len(self._key) - 1)
        return above - (keys - self._key[above - 1] < self._key[above] - keys)

    def watch(self, rows: Indices) -> None:
        """Look at these rows from now on, whatever the filter."""
        self._seen = np.union1d(self._seen, rows)

    def masses(self, rows: Indices, stress_edges: bool) -> Reals:
        """Weights that integrate over the bands: plainly, or with Chebyshev's weight, which foreshadows minimax."""
        position = (self._angle if stress_edges else self.w)[rows]
        steps = np.diff(position) * (np.diff(self.term[rows]) == 0) / (2 * self.width or 1)
        masses = np.append(steps, 0) + np.append(0, steps)
        return np.where(masses > 0, masses, 1 / (self.order + 1))  # A single frequency counts as one ripple.

    @cached_property
    def _angle(self) -> Reals:
        """The frequency, stretched near each band's edges."""
        parts = []
        for w in self._grids:
            width = w[-1] - w[0]
            parts.append(np.arccos(1 - 2 * (w - w[0]) / (width or 1)) * width / np.pi)
        return np.concatenate(parts)


def crowded(low: float, high: float, count: int) -> Reals:
    """Points that crowd towards both edges, as ripples do."""
    return np.interp(-np.cos(np.linspace(0, np.pi, count)), [-1, 1], [low, high])


def quartered(marks: Reals) -> Reals:
    """With three more points in each gap: the delay of a measurement, and the error of a table, peak between rows."""
    return np.interp(np.arange(0, len(marks), 0.25), np.arange(len(marks)), marks) if marks.size else marks
