"""The errors of a pole-zero filter as a table: a term for each kind of error in each band and mask, and for the cap."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasewright._filters.iir.candidate import is_gain_only
from phasewright._filters.poles import PIN_WEIGHT, ErrorTable, crowded, quartered
from phasewright._result import scored_kinds
from phasewright._spec import Goal, Kind, Target, Waveform
from phasewright._util.arrays import Complexes, Flags, Indices, Reals


class Tuning:
    """Of the grids. A descent sees a few of their points, and the finish all."""

    seen_per_ripple = 4
    max_critical, seen_critical = 4_000, 96
    max_points, seen_points = 20_000, 320  # Of a measurement.
    faint = 1e-9  # Below this share of its peak gain, a plant has no phase to speak of.
    every_sample, seen_samples = 4_000, 160  # After so many, a mask's samples thin out, by as many again.
    short_record = 1 << 16  # Samples that cost little to follow.
    after_frequencies = 4.0  # A mask's grid starts here, out of any pole's way.
    dense, coarse = 100, 24  # Points to a ripple. A peak needs more of them than an integral.
    aside = 1e-6  # Of its weight: a band that is set aside still keeps a fit from running wild.
    between_points = 1 / 16  # Measured points fix a resonance that is narrower than their spacing, down to this share.
    pin_weight = 1e4  # Closing a pin at the end then costs far less than the gap of a proof. Masks have no proof.
    decays = 8  # Time constants.
    least_memory, most_memory = 1 << 10, 1 << 20  # Samples. The time of a step grows with it.


class Measure(IntEnum):
    COMPLEX, GAIN, PHASE, DELAY, SAMPLE = range(5)


_MEASURES: dict[Kind, Measure] = {
    "tolerance": Measure.COMPLEX,
    "rms_tolerance": Measure.COMPLEX,
    "gain_tolerance": Measure.GAIN,
    "phase_tolerance": Measure.PHASE,
    "delay_tolerance": Measure.DELAY,
}


@dataclass(frozen=True, eq=False)
class Term:
    """The filter's response times `plant` and exp(j × `turn` × bulk delay) should be `wanted`, a real number."""

    measure: Measure
    w: Reals
    seen: Reals
    weight: Reals  # Of a deviation upwards,
    lower_weight: Reals  # and downwards.
    plant: Complexes | float = 1.0
    wanted: Reals | float = 0.0
    turn: Reals | float = 0.0
    delay: Reals | float = 0.0  # The group delay that the filter should have, beyond the bulk delay.
    is_hard: Flags | bool = False
    is_pin: Flags | bool = False
    is_cap: bool = False
    share: float = 1.0  # In a mean over plants.
    point_width: float = 0.0  # Where the rows are measured points: the part of the band that each stands for.
    side: int = 0  # 1 or -1 where a deviation counts only that way.
    drive: Waveform | None = None  # Of a mask, whose response to this is read at the `sample`s.
    sample: Indices | int = 0


def band_terms(goal: Goal, size: int, density: int) -> Iterator[Term]:
    """`size` counts poles and zeros, and `density` the points to a ripple."""
    spans = {(target.low, target.high) for target in goal.targets}
    for target in goal.targets:
        for low, high, half_turns in _folds(target.low, target.high):
            ripples = 3 + round(size / 2 * min(1, 1.2 / len(spans) + 0.5 * (high - low) / np.pi))
            marks = _folded(
                target.critical_points[(low < target.critical_points) & (target.critical_points < high)], half_turns
            )
            ends = sorted(_folded(np.array([low, high]), half_turns))
            w, seen = _grids(ends[0], ends[1], ripples, density, np.sort(marks), goal)
            if target.points is not None:  # Only those count.
                w = np.sort(_folded(target.points[(low <= target.points) & (target.points <= high)], half_turns))
                w, seen = (w[:: 1 + len(w) // most] for most in (Tuning.max_points, Tuning.seen_points))
            for kind in scored_kinds(target) + target.rms_kinds if w.size else ():
                term = _band_term(target, kind, w, seen, half_turns)
                is_level = target.high == 0 and kind == "tolerance" and not target.is_stop and is_gain_only(goal)
                yield replace(term, measure=Measure.GAIN) if is_level else term  # The polarity is set at the end.


def cap_terms(goal: Goal, size: int, density: int) -> Iterator[Term]:
    for low, high in goal.capped:
        marks = goal.gain_cap.critical_points
        w, seen = _grids(low, high, 3 + size // 4, density, marks[(low < marks) & (marks < high)], goal)
        for band in goal.bands:  # A stop band's own rows keep the gain down, unless they see it through a plant.
            seen = seen[(seen < band.low) | (band.high < seen) | band.has_plant]
        weight, seen = 1 / goal.gain_cap.ceiling(w), np.append(seen, crowded(low, high, 8))
        yield Term(Measure.COMPLEX, w, seen, weight, weight, is_hard=True, is_cap=True)


def mask_terms(goal: Goal, delay: float, memory: int) -> Iterator[Term]:
    for mask in goal.masks:
        asked = mask.asked(delay, memory)
        last = mask.drive.start + len(mask.drive.samples) + max(memory, min(2 * memory, Tuning.short_record))
        if not (count := int(np.count_nonzero(asked.n <= max(last, *asked.n[:1], 0)))):
            continue
        places = _thinning(count, Tuning.every_sample)
        asked = asked.where(places)
        is_pin = asked.tolerance == 0
        weight = asked.weight / np.where(is_pin, 1, asked.tolerance)
        w = Tuning.after_frequencies + 3 * np.log1p(places) / math.log1p(count)
        seen = np.append(
            w[np.searchsorted(places, _thinning(count, Tuning.seen_samples))], w[is_pin][: Tuning.seen_samples]
        )
        yield Term(
            Measure.SAMPLE,
            w,
            seen,
            weight,
            weight,
            wanted=asked.value,
            is_hard=mask.hard & ~is_pin,
            is_pin=is_pin,
            share=mask.share,
            side={"both": 0, "upper": 1, "lower": -1}[mask.side],
            drive=mask.drive,
            sample=np.minimum(asked.n, last),
        )


def _thinning(count: int, dense: int) -> Indices:
    return np.union1d(np.arange(min(count, dense)), np.geomspace(1, count, 2 * dense).round().astype(int) - 1)


def _folds(low: float, high: float) -> Iterator[tuple[float, float, int]]:
    """The pieces of a band between multiples of π, above which the filter's response repeats."""
    first = max(math.ceil(low / np.pi - 1e-12) - 1, 0) if low == high else math.floor(low / np.pi + 1e-12)
    for half_turns in range(first, max(math.ceil(high / np.pi - 1e-12), first + 1)):
        yield max(low, half_turns * np.pi), min(high, (half_turns + 1) * np.pi), half_turns


def _folded(w: Reals, half_turns: int) -> Reals:
    return (half_turns + 1) * np.pi - w if half_turns % 2 else w - half_turns * np.pi


def _grids(low: float, high: float, ripples: int, density: int, marks: Reals, goal: Goal) -> tuple[Reals, Reals]:
    """The dense one, and its points that a step always sees. Beside a narrow band, ripples go by octaves."""
    width = high - low
    widths = [target.high - target.low for target in goal.targets if target.low < target.high]
    gaps = [end - start for start, end in goal.outside(goal.bands) if {low, high} & {start, end}]
    finest = min(min(widths, default=width) / 30, low / 4 or math.inf, marks[0] - low if marks.size else math.inf)
    finest = min([finest, *(gap / 2 for gap in gaps)])

    def points(per_ripple: int, marks: Reals, most_marks: int, nearest: float) -> Reals:
        parts = [crowded(low, high, per_ripple * ripples + 4), marks[:: 1 + len(marks) // most_marks]]
        if 0 < (nearest := max(nearest, 1e-8 * width)) < width / 100:
            steps = np.geomspace(nearest, width / 8, round(per_ripple * math.log(width / 8 / nearest)))
            parts += [low + steps, high - steps[:: 1 if high < np.pi or width > 30 * low > 0 else 4]]
        return np.unique(np.clip(np.concatenate(parts), low, high))

    dense = points(
        density, quartered(marks) if 4 * len(marks) < Tuning.max_critical else marks, Tuning.max_critical, finest / 30
    )
    return dense[np.diff(dense, append=np.inf) > 1e-12], points(
        Tuning.seen_per_ripple, marks, Tuning.seen_critical, finest
    )


def _band_term(target: Target, kind: Kind, w: Reals, seen: Reals, half_turns: int) -> Term:
    is_mirrored = half_turns % 2 == 1
    true_w = np.clip((half_turns + 1) * np.pi - w if is_mirrored else w + half_turns * np.pi, target.low, target.high)
    measure, plant = Measure.COMPLEX if target.is_stop else _MEASURES[kind], target.plant.response(true_w)
    if measure >= Measure.PHASE:
        is_audible = np.abs(plant) >= Tuning.faint * np.abs(plant).max()
        w, true_w, plant = w[is_audible], true_w[is_audible], plant[is_audible]
    is_pin = target.is_pin and kind == "tolerance"
    below, above = (np.ones(len(w)),) * 2 if is_pin else target.tolerance(kind, true_w)
    plant = plant * np.exp(-1j * target.phase(true_w, 0.0))
    return Term(
        measure,
        w,
        seen,
        target.weight(true_w) / above,
        target.weight(true_w) / below,
        plant.conj() if is_mirrored else plant,
        target.gain(true_w),
        true_w * (0 if target.is_stop else -1 if is_mirrored else 1),
        target.group_delay(true_w, 0.0) - target.plant.group_delay(true_w) if measure == Measure.DELAY else 0.0,
        is_hard=target.hard and not is_pin,
        is_pin=is_pin,
        share=target.share,
        point_width=0.0 if target.points is None else (target.high - target.low) / len(w),
    )


class IirTable(ErrorTable):
    """Its columns are those of a `Term`."""

    def __init__(
        self, goal: Goal, order: int, zeros: int, delay: float | None, for_peaks: bool, hard_only: bool
    ) -> None:
        """Only masks need the `delay`."""
        self.zeros, size, density = zeros, order + zeros, Tuning.dense if for_peaks else Tuning.coarse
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
        self.radius = math.exp(-Tuning.decays / memory) if any(mask.last > memory for mask in goal.masks) else 1.0

        def column(name: str) -> NDArray[Any]:
            return np.concatenate([np.broadcast_to(getattr(term, name), len(term.w)) for term in terms])

        self.measure, self.plant, self.wanted = column("measure"), column("plant").astype(complex), column("wanted")
        self.turn, self.delay, self.is_cap = column("turn"), column("delay"), column("is_cap")
        self.side, self.sample, self._share = column("side"), column("sample"), column("share")
        self.weight, self.lower_weight = column("weight"), column("lower_weight")
        self.is_hard, self.is_pin, self.floor = column("is_hard"), column("is_pin"), np.zeros(len(self.w))
        self._point_width = column("point_width")
        self.least_damping = np.where(self._point_width > 0, Tuning.between_points, 1.0)
        self.limits_gain = (self.measure <= Measure.GAIN) & ~self.is_cap & ~self.is_pin & (self.plant != 0)
        is_soft = ~self.is_hard & ~self.is_pin
        if hard_only:
            self.weight, self.lower_weight = (
                np.where(is_soft, Tuning.aside * one, one) for one in (self.weight, self.lower_weight)
            )
        if hard_only or not is_soft.any():  # With nothing else to minimise, the limits get the widest margin.
            self.is_hard &= self.is_cap
        self.delay_unit = 1 / max(np.abs(self.turn).max(), 1e-6)

        # What it costs to change the response by 1. An error of phase that ripples is one of delay too.
        ripple_rate = np.array([size / (np.ptp(term.w) or 1) for term in terms])[self.term]
        is_angle = (self.measure == Measure.PHASE) | (self.measure == Measure.DELAY)
        rate = np.where(self.measure == Measure.DELAY, ripple_rate, 1) / np.where(is_angle, self.wanted, 1)
        strictest = (self.weight * rate)[~self.is_hard & ~self.is_pin].max(initial=0)
        pin_weight = PIN_WEIGHT if goal.masks else Tuning.pin_weight
        self.weight[self.is_pin] = self.lower_weight[self.is_pin] = pin_weight * (strictest or 1)
        self._stiffness = self.weight * rate * np.abs(self.plant)
        self._stride = np.array([np.diff(np.unique(term.sample)).min(initial=Tuning.most_memory) for term in terms])[
            self.term
        ]
        self._place = np.interp(np.arange(len(self.w)), self._seen, np.arange(len(self._seen)))

    def masses(self, rows: Indices, stress_edges: bool) -> Reals:
        """For the surrogate each ripple counts alike, however narrow. Else bands are integrated, and masks summed."""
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
    longest = max(
        [Tuning.least_memory, *(32 * time for time in times), *(len(mask.drive.samples) for mask in goal.masks)]
    )
    return int(min(longest, Tuning.most_memory))
