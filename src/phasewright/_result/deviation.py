"""How far a filter is from what one band or one mask wants."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from phasewright._dsp import Cascade
from phasewright._dsp.peaks import Peaks, find_peaks, frequencies
from phasewright._spec import Asked, Kind, Target, TimeTarget
from phasewright._util.arrays import EPSILON, Complexes, Reals

# How far filter times plant is from what one band wants, at any frequency.


def scored_kinds(target: Target, is_allpass: bool = False) -> tuple[Kind, ...]:
    """The errors that count in a band: those with a tolerance, or else the usual one for the type of filter."""
    return target.stated or ("phase_tolerance" if is_allpass else "tolerance",)


def judged_points(system: Cascade, target: Target, is_allpass: bool) -> Reals | None:
    """Return the only frequencies that count, if any. Unlike taps, a few poles cannot stray between measured points."""
    return target.points if target.band.at_points and system.poles.size and not is_allpass else None


@dataclass(frozen=True, eq=False)
class Deviation:
    system: Cascade
    target: Target
    delay: float
    points: Reals | None = None  # From `judged_points`.

    def peaks(self, curve: Callable[[Reals], Reals], noise: float = 0.0) -> Peaks:
        """Find the highest values of a curve over the frequencies that count."""
        if self.points is None:
            return find_peaks(curve, self.grid, noise)
        return Peaks(self.points, np.nan_to_num(curve(self.points), nan=np.inf))

    @cached_property
    def grid(self) -> Reals:
        if self.points is not None:
            return self.points
        target = self.target
        marks = None if target.is_plain else target.dense_grid
        if marks is not None and target.curves["gain"].table.size and self.system.poles.size:
            marks = np.append(marks, marks[1:] / 2 + marks[:-1] / 2)  # A model can be off most between the rows.
        return frequencies(self.system, target.low, target.high, marks)

    def response(self, w: Reals) -> Complexes:
        own = self.system.response(w)
        return own * self.target.plant.response(w) if self.target.has_plant else own

    def turned(self, w: Reals) -> Complexes:
        """The response with the wanted phase taken out: ideally the wanted gain, a real number."""
        if self.target.is_stop:
            return self.response(w)
        return self.response(w) * np.exp(-1j * self.target.phase(w, self.delay))

    def of(self, kind: Kind, w: Reals) -> Reals:
        """Signed, except for the complex error."""
        match kind:
            case "tolerance":
                return np.abs(self.turned(w) - self.target.gain(w))
            case "gain_tolerance":
                return np.abs(self.response(w)) - self.target.gain(w)
            case "phase_tolerance":
                return np.angle(self.turned(w))
            case "delay_tolerance":
                total = self.system.group_delay(w) + self.target.plant.group_delay(w)
                return total - self.target.group_delay(w, self.delay)

    def normalized(self, kind: Kind, w: Reals) -> Reals:
        """The deviation as a share of its tolerance."""
        deviation = self.of(kind, w)
        below, above = self.target.tolerance(kind, w)
        if self.target.is_pin and kind == "tolerance":  # Pinned means to round-off.
            noise = 10 * self.noise * np.maximum(np.abs(self.target.plant.response(w)), 1)
            below = above = np.maximum(noise, pin_room(self.system))
        return np.maximum(deviation / above, -deviation / below)

    @cached_property
    def noise(self) -> float:
        """About the rounding error of a response: mostly that of a long delay's phase."""
        gain = float(self.target.gain(np.array([self.target.low, self.target.high])).max())
        return EPSILON * (8 * max(self.system.norm, 1e-3) + (8 + np.pi * abs(self.delay)) * gain)


def pin_room(system: Cascade) -> float:
    """Beyond the rounding of a response: poles near the circle magnify that of their own coefficients."""
    return 1e-9 if system.degrees[1] else 0.0


# How far a filter's response in time is from what one mask wants.

_PINNED = 1e4  # Times the rounding error of a sample: pins in time are many, and solving for them costs digits.


@dataclass(frozen=True, eq=False)
class MaskCheck:
    """Like a `Check`, with sample numbers where that has frequencies."""

    system: Cascade
    target: TimeTarget
    delay: float
    kind: ClassVar[Kind] = "tolerance"

    @cached_property
    def asked(self) -> Asked:
        return self.target.asked(self.delay, self.system.memory)

    @cached_property
    def output(self) -> Complexes:
        with np.errstate(all="ignore"):  # An unstable filter overflows.
            return np.nan_to_num(self.target.output(self.system, self.asked.n), nan=1e100, posinf=1e100, neginf=-1e100)

    @cached_property
    def deviation(self) -> Reals:
        """Negative on the side that is free."""
        over, side = self.output - self.asked.value, self.target.side
        return np.abs(over) if side == "both" else over.real if side == "upper" else -over.real

    @cached_property
    def normalized(self) -> Peaks:
        pinned = max(_PINNED * self._noise, pin_room(self.system))
        allowed = np.where(self.asked.tolerance > 0, self.asked.tolerance, pinned)
        return Peaks(self.asked.n.astype(float), np.minimum(self.deviation, 1e100) / allowed)

    @cached_property
    def weighted(self) -> Peaks:
        return Peaks(self.normalized.w, self.asked.weight * self.normalized.values)

    @property
    def round_off(self) -> float:
        return self._noise * float((self.asked.weight / self.asked.tolerance).max(initial=0))

    @property
    def is_stated(self) -> bool:
        return self.target.is_stated

    @property
    def is_missed(self) -> bool:
        return self.is_stated and not self.normalized.highest <= 1

    @property
    def off_pin(self) -> float | None:
        """The deviation, if the worst sample is one that is pinned."""
        is_pinned = self.asked.n.size and not self.asked.tolerance[worst := self.normalized.values.argmax()]
        return float(self.deviation[worst]) if is_pinned else None

    @cached_property
    def _noise(self) -> float:
        largest = np.abs(self.target.drive.samples).max() * max(self.system.norm, 1e-3) * np.sqrt(self.system.length)
        return float(8 * EPSILON * (largest + np.abs(self.asked.value).max(initial=0)))
