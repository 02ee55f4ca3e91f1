"""A goal as the solver's rows.

Each constraint gives its own convex rows. Gain, phase and delay errors are not convex, and are taken to first order
about a response H₀. With u = H/H₀ near 1, log u ≈ u - 1, whose real part is the relative change of the gain and whose
imaginary part is the change of the phase. The group delay is Re(G/H), where G is the transform of n·h[n].
"""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from phasewright._dsp import Cascade
from phasewright._filters.fir.mesh import Mesh, Tuning
from phasewright._optim import ConeConstraints, LeastSquares, LinearConstraints, Problem
from phasewright._spec import Goal, Kind, Target
from phasewright._util.arrays import Complexes, Reals


def convex_problem(mesh: Mesh, delay: float) -> Problem:
    """Without a pass band's gain, phase and delay tolerances, which are not convex."""
    blocks = [rows for one, places in mesh.places.items() for rows in one.rows(mesh.numtaps, delay, places)]
    return Problem(mesh.layout, blocks)


class Surrogate:
    """Quick least-squares fits, with a complex tolerance about as strict as each band's gain, phase and delay.

    They tell which delays and phase offsets are worth a design. `level` is about the least error that is hoped for.
    """

    def __init__(self, goal: Goal, numtaps: int, delay: float, level: float | None = None) -> None:
        mesh = Mesh.over(goal, numtaps, Tuning.surrogate_density)
        blocks = [*goal.gain_cap.rows(numtaps, delay, mesh.places[goal.gain_cap])]
        blocks += [band.cones(kind, w, delay) for band, w in mesh.bands.items() for kind in band.convex_kinds]
        blocks += [band.cones("rms_tolerance", w, delay) for band, w in mesh.bands.items() if band.has_rms]
        for band, w in mesh.bands.items():
            if nonconvex_kinds(band):
                scale = strictness(band, w, numtaps)
                blocks.append(
                    ConeConstraints.at(w, factor=scale * band.plant.response(w), target=scale * band.response(w, delay))
                )
        self._cones = cones = ConeConstraints.joined(blocks)
        self.w, largest = cones.place, float(np.abs(cones.target).max(initial=0))
        self._floor = 1e-11 * largest + 1e-300
        self._fits = LeastSquares(Problem(mesh.layout, blocks)).weigh(
            np.where(cones.hard, 1.0, 1 / (level or largest / 100))
        )

    def misfit(self, turn: Reals) -> float:
        """With the wanted phase turned so at `w`: the r.m.s. error, times the factor that breaks a hard row."""
        misses, hard = self._fits.fit(self._cones.target * np.exp(1j * turn), accuracy=1e-7).misses, self._cones.hard
        soft = misses if hard.all() else misses[~hard]
        return max(float(np.sqrt(np.mean(soft**2)) * misses[hard].max(initial=1)), self._floor)


def strictness(band: Target, w: Reals, numtaps: int) -> Reals:
    """About how much weighted error a unit of complex error makes, in a band's gain, phase or delay."""
    # A delay error that ripples as these taps typically do goes with 4/numtaps times as much phase error.
    reach: dict[Kind, Reals | float] = {
        "gain_tolerance": 1.0,
        "phase_tolerance": band.gain(w),
        "delay_tolerance": band.gain(w) * 4 / numtaps,
    }
    return band.weight(w) / np.min([band.tolerance(kind, w)[0] * reach[kind] for kind in nonconvex_kinds(band)], axis=0)


def nonconvex_kinds(band: Target) -> list[Kind]:
    """The band's tolerances that are not convex."""
    return [] if band.is_pin else [kind for kind in band.stated if kind not in band.convex_kinds]


def is_convex(goal: Goal) -> bool:
    return not any(nonconvex_kinds(band) for band in goal.bands)


def limits_delay(goal: Goal) -> bool:
    return any("delay_tolerance" in nonconvex_kinds(band) for band in goal.bands)


@dataclass(frozen=True, eq=False)
class Linear:
    """Re(factor·H + ramp_factor·G) - offset, at the frequencies `w`."""

    w: Reals
    factor: Complexes
    ramp_factor: Complexes
    offset: Reals

    def times(self, scale: Reals | float, hard: bool = False, label: Hashable = None) -> LinearConstraints:
        factor, ramp_factor, offset = (scale * part for part in (self.factor, self.ramp_factor, self.offset))
        return LinearConstraints.at(
            self.w, label=label, factor=factor, ramp_factor=ramp_factor, offset=offset, hard=hard
        )

    def within_tolerance(self, band: Target, kind: Kind) -> list[LinearConstraints]:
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

    def off_zero(self) -> LinearConstraints:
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
