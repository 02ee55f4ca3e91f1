"""The errors of a pole-zero filter, as a table for the descent."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasewright._base.arrays import Indices, Reals
from phasewright._methods.iir.terms import Measure, band_terms, cap_terms, mask_terms
from phasewright._methods.poles import table as shared
from phasewright._spec import Goal

_DENSE, _COARSE = 100, 24  # Points to a ripple. A peak needs more of them than an integral.
_ASIDE = 1e-6  # Of its weight: a band that is set aside still keeps a fit from running wild.
_BETWEEN_POINTS = 1 / 16  # Measured points fix a resonance that is narrower than their spacing, down to this share.
_PIN_WEIGHT = 1e4  # Closing a pin at the end then costs far less than the gap of a proof. Masks have no proof.
_DECAYS = 8  # Time constants.
_LEAST_MEMORY, _MOST_MEMORY = 1 << 10, 1 << 20  # Samples. The time of a step grows with it.


class Table(shared.Table):
    """Its columns are those of a `Term`."""

    def __init__(
        self, goal: Goal, order: int, zeros: int, delay: float | None, for_peaks: bool, hard_only: bool
    ) -> None:
        """Only masks need the `delay`."""
        self.zeros, size, density = zeros, order + zeros, _DENSE if for_peaks else _COARSE
        memory = _memory(goal, size, delay or 0.0)
        terms = [
            *band_terms(goal, size, density),
            *cap_terms(goal, size, density),
            *mask_terms(goal, delay or 0.0, memory),
        ]
        width = sum(band.high - band.low for band in goal.bands if not band.hard)
        super().__init__([term.w for term in terms], [term.seen for term in terms], order, width or np.pi)
        self.drives = {index: term.drive for index, term in enumerate(terms) if term.drive is not None}
        # What a mask cannot see to its end must have died away by then.
        self.radius = math.exp(-_DECAYS / memory) if any(mask.last > memory for mask in goal.masks) else 1.0

        def column(name: str) -> NDArray[Any]:
            return np.concatenate([np.broadcast_to(getattr(term, name), len(term.w)) for term in terms])

        self.measure, self.plant, self.wanted = column("measure"), column("plant").astype(complex), column("wanted")
        self.turn, self.delay, self.is_cap = column("turn"), column("delay"), column("is_cap")
        self.side, self.sample, self._share = column("side"), column("sample"), column("share")
        self.weight, self.lower_weight = column("weight"), column("lower_weight")
        self.is_hard, self.is_pin, self.floor = column("is_hard"), column("is_pin"), np.zeros(len(self.w))
        self._point_width = column("point_width")
        self.least_damping = np.where(self._point_width > 0, _BETWEEN_POINTS, 1.0)
        self.limits_gain = (self.measure <= Measure.GAIN) & ~self.is_cap & ~self.is_pin & (self.plant != 0)
        is_soft = ~self.is_hard & ~self.is_pin
        if hard_only:
            self.weight, self.lower_weight = (
                np.where(is_soft, _ASIDE * one, one) for one in (self.weight, self.lower_weight)
            )
        if hard_only or not is_soft.any():  # With nothing else to minimise, the limits get the widest margin.
            self.is_hard &= self.is_cap
        self.delay_unit = 1 / max(np.abs(self.turn).max(), 1e-6)

        # What it costs to change the response by 1. An error of phase that ripples is one of delay too.
        ripple_rate = np.array([size / (np.ptp(term.w) or 1) for term in terms])[self.term]
        is_angle = (self.measure == Measure.PHASE) | (self.measure == Measure.DELAY)
        rate = np.where(self.measure == Measure.DELAY, ripple_rate, 1) / np.where(is_angle, self.wanted, 1)
        strictest = (self.weight * rate)[~self.is_hard & ~self.is_pin].max(initial=0)
        pin_weight = shared.PIN_WEIGHT if goal.masks else _PIN_WEIGHT
        self.weight[self.is_pin] = self.lower_weight[self.is_pin] = pin_weight * (strictest or 1)
        self._stiffness = self.weight * rate * np.abs(self.plant)
        self._stride = np.array([np.diff(np.unique(term.sample)).min(initial=_MOST_MEMORY) for term in terms])[
            self.term
        ]
        self._place = np.interp(np.arange(len(self.w)), self._seen, np.arange(len(self._seen)))

    def masses(self, rows: Indices, stress_edges: bool) -> Reals:
        """For the guide every ripple counts alike, however narrow. Otherwise bands are integrated, and masks summed."""
        position = (self._place if stress_edges else self.sample)[rows]
        steps = np.diff(position) * (np.diff(self.term[rows]) == 0)
        around = (np.append(steps, 0) + np.append(0, steps)) / 2
        if stress_edges:
            return np.where(around > 0, around, 1) / len(self._seen)
        in_time = np.maximum(around / self._stride[rows], 1) * np.pi / self.width
        at_points = self._point_width[rows] / self.width
        in_bands = np.where(at_points > 0, at_points, super().masses(rows, False))
        return np.where(self.measure[rows] == Measure.SAMPLE, in_time, in_bands) * self._share[rows]

    def stiffness(self, rows: Indices, level: float) -> Reals:
        """The weights of a linear fit of the filter's own response, where the soft errors are about `level`."""
        return self._stiffness[rows] * np.where(self.is_hard[rows], level, 1)


def _memory(goal: Goal, size: int, delay: float) -> int:
    """For how long a useful filter might ring: as long as the plant, and far longer than any time that is named."""
    times = [abs(edge + delay) for mask in goal.masks for edge in (mask.first, mask.last) if math.isfinite(edge)]
    times += [size / (band.high - band.low) for band in goal.bands if band.low < band.high]
    longest = max([_LEAST_MEMORY, *(32 * time for time in times), *(len(mask.drive.samples) for mask in goal.masks)])
    return int(min(longest, _MOST_MEMORY))
