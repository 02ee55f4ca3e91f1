"""How much lag the bands ask for, which says what order and delay they need before any filter is tried."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from phasewright._methods.allpass.starts import Stretch, stretches_of
from phasewright._methods.allpass.table import band_lags
from phasewright._spec import Goal

_PANELS = 32  # Few, so that the noise of a measurement does not pass for a negative delay.


@dataclass(frozen=True, eq=False)
class Demand:
    stretches: list[Stretch]

    @classmethod
    def of(cls, goal: Goal) -> Self:
        return cls(stretches_of(band_lags(goal.targets, order=1)))

    @property
    def least_delay(self) -> float:
        """The least bulk delay that asks no negative group delay of the filter."""
        grids = [(np.linspace(one.w[0], one.w[-1], _PANELS + 1), one) for one in self.stretches if len(one.w) > 1]
        slopes = [np.diff(np.interp(w, one.w, one.lag)) / np.diff(w) for w, one in grids]
        return -float(np.concatenate(slopes).min()) if slopes else 0.0

    def least_order(self, delay: float) -> float:
        """The lag that the filter must have reached by the top of the last band, in units of π."""
        reached = 0.0
        for stretch in self.stretches:
            lag = stretch.lag_at(delay)
            if stretch.fixes_phase:  # The lag cannot fall across a gap, bar a small error.
                reached += (lag[0] - reached + 0.5) % (2 * np.pi) - 0.5
            reached += max(lag[-1] - lag[0], 0)
        return reached / np.pi

    def natural_order(self, delay: float) -> float:
        """The order whose lag would carry the bands' mean group delay on through the gaps."""
        width = sum(one.w[-1] - one.w[0] for one in self.stretches)
        return delay + (sum(one.lag[-1] - one.lag[0] for one in self.stretches) / width if width else 0)


def least_tolerable_delay(goal: Goal) -> float:
    """Below this bulk delay, a tolerance could be met only with a negative group delay."""
    least = []
    for band in band_lags(goal.targets, order=1):
        for kind in set(band.kinds) & set(band.target.stated):
            allowed = band.target.tolerance(kind, band.w)[1]
            if kind == "delay_tolerance":
                least.append(-(band.delay + allowed).min())
            elif (width := band.w[-1] - band.w[0]) > 0:  # A chord is at least 2/π of its arc.
                least.append((band.lag[0] - band.lag[-1] - math.pi * allowed.max()) / width)
    return float(max(least, default=0.0))
