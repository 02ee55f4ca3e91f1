"""Gain, phase and delay errors to first order about a response: the papers' rows, and the steps beyond them."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from phasewright._base.arrays import Complexes, Reals
from phasewright._solver import HalfPlanes
from phasewright._spec import Kind, Target
from phasewright._transfer import Cascade


@dataclass(frozen=True, eq=False)
class Linear:
    """Re(factor·H + ramp_factor·G) - offset, at the frequencies `w`."""

    w: Reals
    factor: Complexes
    ramp_factor: Complexes
    offset: Reals

    def times(self, scale: Reals | float, hard: bool = False, label: Hashable = None) -> HalfPlanes:
        factor, ramp_factor, offset = (scale * part for part in (self.factor, self.ramp_factor, self.offset))
        return HalfPlanes.at(self.w, label=label, factor=factor, ramp_factor=ramp_factor, offset=offset, hard=hard)

    def within_tolerance(self, band: Target, kind: Kind) -> list[HalfPlanes]:
        """Rows whose largest value is weight × |deviation| / tolerance."""
        (below, above), weight = band.tolerance(kind, self.w), band.weight(self.w)
        return [
            self.times(side * weight / room, band.hard, (band, kind, side)) for side, room in ((1, above), (-1, below))
        ]


@dataclass(frozen=True, eq=False)
class Tangent:
    """A response of the filter alone, `own`, and its G/H, at frequencies `w` of a band."""

    band: Target
    w: Reals
    delay: float
    own: Complexes
    ramp_ratio: Complexes  # The group delay, plus j times the slope of the log gain.

    @classmethod
    def to_wanted(cls, band: Target, w: Reals, delay: float, phase_offset: float = 0.0) -> "Tangent":
        def own(w: Reals) -> Complexes:
            return _nonzero(band.response(w, delay)) * np.exp(1j * phase_offset) / _nonzero(band.plant.response(w))

        step = 1e-6 * (band.high - band.low)
        middle = np.clip(w, band.low + step, band.high - step)
        slope = np.log(np.abs(own(middle + step) / own(middle - step))) / (2 * step) if step else 0.0
        return cls(band, w, delay, own(w), band.group_delay(w, delay) - band.plant.group_delay(w) + 1j * slope)

    @classmethod
    def to_filter(cls, band: Target, w: Reals, delay: float, system: Cascade, ramped: Cascade) -> "Tangent":
        wanted = band.gain(w) / np.maximum(np.abs(band.plant.response(w)), 1e-30)
        own = _nonzero(system.response(w), 1e3 * float(np.median(wanted)))
        return cls(band, w, delay, own, ramped.response(w) / own)

    def deviation(self, kind: Kind) -> Linear:
        """With u = H / own, which is near 1, these follow from log u ≈ u - 1."""
        band, w, inverse, none = self.band, self.w, 1 / self.own, np.zeros(len(self.w), complex)
        total = self.own * band.plant.response(w)
        if kind == "gain_tolerance":
            return Linear(w, np.abs(total) * inverse, none, band.gain(w))
        if kind == "phase_tolerance":
            return Linear(w, -1j * inverse, none, -np.angle(total * np.exp(-1j * band.phase(w, self.delay))))
        wanted = band.group_delay(w, self.delay) - band.plant.group_delay(w)
        return Linear(w, -self.ramp_ratio * inverse, inverse, wanted - self.ramp_ratio.real)

    def off_zero(self) -> HalfPlanes:
        """Rows that keep half the gain where its tolerance does not. Through zero, the phase would turn unseen."""
        band, gain = self.band, self.band.gain(self.w)
        rows = self.deviation("gain_tolerance").times(-2 * band.weight(self.w) / gain.clip(1e-100), band.hard)
        holds = [kind for kind in band.stated if kind in ("tolerance", "gain_tolerance")]
        below = [band.tolerance(kind, self.w)[0] for kind in holds] or [0 * gain]  # Or else another band holds it.
        return rows.where(np.min(below, axis=0) > gain / 2)


def _nonzero(values: Complexes, scale: float = 1e-30) -> Complexes:
    """A zero has no phase to linearise about, so any will do."""
    least = 1e-9 * np.abs(values).max(initial=scale)
    return np.where(np.abs(values) < least, least, values)
