"""A resampler's true errors, measured from the one filter H that equals its stages.

A sine at f leaves a component at each f + k·fs, with the gain H there. Those in the stop band are limited together:

    sqrt(Σ_k |H(f + k·fs)|²) ≤ tolerance

A decimator has one such component, which is the sine's alias.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phasewright._dsp.peaks import Peaks, find_peaks
from phasewright._result.record import Record
from phasewright._result.score import Score, score
from phasewright._spec import RateChain, RateGoal
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.units import decibels

_POINTS_PER_RIPPLE = 16


@dataclass(frozen=True, eq=False)
class ChainScore:
    chain: RateChain
    goal: RateGoal
    delay: float  # In input samples.

    @classmethod
    def of(cls, record: Record) -> "ChainScore":
        assert isinstance(record.coefficients, RateChain)
        assert record.spec is not None
        return cls(record.coefficients, RateGoal(record.spec, *record.coefficients.ratio), record.delay)

    def response(self, f: Reals) -> Complexes:
        """Return that of the chain and its plant."""
        return self.chain.system.response(2 * np.pi * f / self.goal.rate) * self.goal.plant_at(f)

    def left_by(self, f: Reals) -> Reals:
        """Return the root of the summed power that a sine at each f leaves in the stop band."""
        goal = self.goal
        turns = math.ceil(goal.top / goal.fs) if goal.up > 1 else 0
        images = f + goal.fs * np.arange(-turns, turns + 1)[:, None]
        is_counted = (np.abs(images) >= goal.stop_edge * (1 - 1e-12)) & (-goal.top < images) & (images <= goal.top)
        power = np.zeros(images.shape)
        power[is_counted] = np.abs(self.response(np.abs(images[is_counted]))) ** 2
        return np.sqrt(power.sum(axis=0))

    @cached_property
    def sines(self) -> Reals:
        """Enough input frequencies to see every ripple."""
        goal = self.goal
        highest = goal.fs / 2 if goal.up > 1 else goal.top
        ripples = self.chain.system.length * highest / goal.rate
        edge = abs(goal.stop_edge - goal.fs * round(goal.stop_edge / goal.fs)) if goal.up > 1 else goal.stop_edge
        crowd = np.linspace(0, 1, 65) ** 2 * 2 * highest / ripples  # The ripples are narrowest at the band's edge.
        marks = np.r_[edge - crowd, edge + crowd, goal.plant.critical_points * goal.fs / (2 * np.pi)]
        return np.union1d(np.linspace(0, highest, int(_POINTS_PER_RIPPLE * ripples) + 513), marks.clip(0, highest))

    @cached_property
    def worst_sine(self) -> Peaks:
        return find_peaks(self.left_by, self.sines)

    @cached_property
    def _bands(self) -> Score:
        return score(self.chain.system, self.goal.whole, self.delay * self.goal.up)

    @property
    def pass_band(self) -> Score:
        whole = self._bands
        return Score(whole.system, whole.goal, whole.delay, False, list(whole.checks[:-1]), whole.cap)

    @property
    def peak(self) -> float:
        """The highest gain between the bands."""
        return self._bands.checks[-1].normalized.highest * min(self.goal.cap, 1e29)

    @property
    def error(self) -> float:
        return max(self.pass_band.normalized_error, self.worst_sine.highest / self.goal.stop_tolerance)

    @property
    def met(self) -> bool:
        return self.error <= 1 and self.peak <= self.goal.cap

    def misses(self) -> Iterator[str]:
        for check in self.pass_band.misses:
            yield f"the pass band misses its {check.kind}: it needs {check.normalized.highest:.4g} times as much"
        if (used := self.worst_sine.highest / self.goal.stop_tolerance) > 1:
            yield f"the stop band misses its tolerance: it needs {used:.4g} times as much"
        if self.peak > self.goal.cap:
            yield f"the gain peaks at {decibels(self.peak):+.3g} dB between the bands"
