"""A whole spec, resolved: its constraints, the gain cap among them, and the rule for the bulk delay."""

import copy
import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phasewright._dsp import Cascade, System
from phasewright._dsp.peaks import Peaks, gain_peaks
from phasewright._optim import ConeConstraints
from phasewright._spec.axis import Axis
from phasewright._spec.band import Band, stated
from phasewright._spec.constraint import Check, Constraint, Description, limit_description
from phasewright._spec.energy import RmsTarget
from phasewright._spec.impulse import impulse_response
from phasewright._spec.mask import Mask, TimeTarget
from phasewright._spec.plant import Plant, is_complex_plant, measured_range, reach_of, system_over
from phasewright._spec.structures import Structure
from phasewright._spec.target import Ensemble, Target
from phasewright._util.arrays import Reals
from phasewright._util.errors import SpecError, located, shown
from phasewright._util.units import frequency_text

_DEFAULT_HEADROOM = 10 ** (3 / 20)
_MASK_HEADROOM = 10 ** (12 / 20)  # Sharpening an edge takes treble gain, but more would mostly amplify noise.
# Over all the bands, since the time to measure a filter grows with each.
_MAX_TEXT = 100_000
_MAX_KNOTS = 500_000
_TYPICAL = 4  # Plants.
_MAX_CEILING_POINTS = 2000  # Of many plants, each of which is evaluated at them all.
_CAP_ROUND_OFF = 1 + 1e-9
# Times the wanted gain. The solvers stay a little under a hard limit, which must not shut out a tight band's edge.
_LEAST_PEAKING = 1 + 4e-4


class Goal:
    """`constraints` is all that is asked. A band or a mask is in it once for each plant.

    `targets`, `others` and `gain_cap` are its three parts. A shortcut that holds for bands must see no `others`.
    """

    def __init__(
        self,
        limits: Sequence[Band | Mask],
        axis: Axis,
        plants: Sequence[Plant],
        delay: float | str | None,
        max_gain: float | None,
        more: Sequence[Constraint],
        baseband: bool,
    ) -> None:
        self.axis, self.plants, self.stated_cap = axis, plants, max_gain
        self.plant = plants[0]
        self.peaking_limit: float | None = None  # See `with_peaking_limit`.
        self._hold(_ensembles([band for band in limits if isinstance(band, Band)], axis, plants), [])
        masks = [mask for mask in limits if isinstance(mask, Mask)]
        is_complex = any(map(is_complex_plant, plants)) or any(np.iscomplexobj(mask.input) for mask in masks)
        self.real_taps = not (baseband or is_complex) and all(target.low >= 0 for target in self.bands)
        self.lowest = 0.0 if self.real_taps else -math.pi  # The axis runs from here to π.
        if delay is None and masks:  # With no pass band, a search would only put off the settling.
            delay = "integer" if self.pass_bands else 0.0
        elif delay is None:
            has_own = any(target.band.delay is not None or target.phase_varies for target in self.bands)
            delay = 0.0 if has_own or _limits_phase_only_at_points(self.pass_bands) else "auto"
        self.delay: float | str = delay
        rms = [RmsTarget(target) for target in self.targets if target.has_rms]
        self._hold(self.ensembles, [*rms, *_time_targets(masks, self), *more])

    def _hold(self, ensembles: list[Ensemble], others: list[Constraint]) -> None:
        self.ensembles, self.others = ensembles, others
        self.gain_cap = GainCap(self) if self.peaking_limit is None else PeakingLimit(self, self.peaking_limit)
        self.bands = [ensemble.targets[0] for ensemble in ensembles]  # Behind the first plant.
        self.targets = [target for ensemble in ensembles for target in ensemble.targets]
        self.pass_bands = [target for target in self.targets if not target.is_stop]
        self.masks = [one for one in others if isinstance(one, TimeTarget)]
        self.constraints: list[Constraint] = [*self.targets, *others, self.gain_cap]

    def _with(self, ensembles: list[Ensemble], others: list[Constraint] | None = None) -> "Goal":
        changed = copy.copy(self)
        changed._hold(ensembles, self.others if others is None else others)
        return changed

    @property
    def cap(self) -> float:
        """The most gain that a filter may have outside the pass bands."""
        if self.stated_cap is not None:
            return self.stated_cap
        if self.pass_bands or not self.masks:
            return _DEFAULT_HEADROOM * self.asked_gain
        return _MASK_HEADROOM * self._gain_for_masks or math.inf

    @property
    def capped(self) -> list[tuple[float, float]]:
        """The stretches of the axis over which `gain_cap` holds."""
        return self.outside(self.pass_bands) if math.isfinite(self.cap) or self.peaking_limit else []

    @cached_property
    def _gain_for_masks(self) -> float:
        """The largest plain gain that takes the peak of a mask's input to its largest value."""
        return max(mask.plain_gain(self.delay) for mask in self.masks)

    @property
    def has_aliases(self) -> bool:
        """Whether a band reaches past fs/2."""
        return any(max(-band.low, band.high) > math.pi for band in self.bands)

    @property
    def needs_whole_delay(self) -> bool:
        return self.delay == "integer" or any(mask.mask.every > 1 for mask in self.masks)

    @cached_property
    def typical(self) -> "Goal":
        """With a few of the plants, for guesses."""
        return self._with(
            [Ensemble(ensemble.targets[:: math.ceil(len(ensemble.targets) / _TYPICAL)]) for ensemble in self.ensembles]
        )

    @cached_property
    def asked_gain(self) -> float:
        """The largest gain that the pass bands ask of the filter itself: infinite at a null of the plant."""
        largest = [0.0]
        for target in self.pass_bands:
            is_fine = target.has_plant and len(self.plants) <= _TYPICAL
            w = (
                np.union1d(target.dense_grid, np.linspace(target.low, target.high, 16385))
                if is_fine
                else target.dense_grid
            )
            gain, plant = target.gain(w), np.abs(target.plant.response(w))
            null = plant <= 1e-14 * plant.max()
            largest.append(math.inf if gain[null].any() else (gain[~null] / plant[~null]).max(initial=0))
        return float(max(largest)) or 1.0

    @property
    def error_is_normalized(self) -> bool:
        """Whether the error is the largest normalised error, so that 1 or less means met."""
        return all(one.is_stated or one.hard for one in self.constraints) and not self.is_weighted

    @property
    def is_weighted(self) -> bool:
        return any(one.is_weighted for one in self.constraints)

    def inverted(self) -> "Goal":
        """The goal of minus the filter. It must have only bands."""
        return self._with([Ensemble([target.inverted() for target in ensemble.targets]) for ensemble in self.ensembles])

    def with_cap(self, max_gain: float | None) -> "Goal":
        changed = copy.copy(self)
        changed.stated_cap, changed.peaking_limit = max_gain, None
        return changed._with(self.ensembles)

    def with_peaking_limit(self) -> "Goal | None":
        """Return the goal with no more gain between bands than the pass bands allow, if that default applies to it."""
        limits = [band.highest_gain for band in self.bands if not band.is_stop]
        if self.stated_cap is not None or len(limits) == len(self.bands) or max(limits, default=math.inf) == math.inf:
            return None
        wanted = max(band.gain(band.dense_grid).max() for band in self.bands)
        changed = copy.copy(self)
        changed.peaking_limit = float(max(*limits, _LEAST_PEAKING * wanted))
        return changed._with(self.ensembles)

    def without_masks(self) -> "Goal":
        return self._with(self.ensembles, [one for one in self.others if not isinstance(one, TimeTarget)])

    def pass_bands_only(self) -> "Goal":
        """Return the goal without its stop bands and its cap, on which the bulk delay has no effect."""
        others = [one for one in self.others if not (isinstance(one, RmsTarget) and one.band.is_stop)]
        return self.with_cap(math.inf)._with([one for one in self.ensembles if not one.targets[0].is_stop], others)

    def check_bounded(self, system: System) -> None:
        """Refuse a filter whose errors could not be measured."""
        for target in self.bands:
            with located(f"band {target.number}"):
                target.check_bounded(system, "filter")

    def outside(self, targets: Sequence[Target]) -> list[tuple[float, float]]:
        """The stretches of the axis that none of `targets` covers, nor their aliases, with their ends."""
        stretches, covered = [], self.lowest
        for low, high in sorted(
            part for ends in {(one.low, one.high) for one in targets} for part in self.folded(*ends)
        ):
            if low > covered:
                stretches.append((covered, low))
            covered = max(covered, high)
        return [*stretches, (covered, math.pi)] if covered < math.pi else stretches

    def folded(self, low: float, high: float) -> Iterator[tuple[float, float]]:
        """Where the filter itself sees these frequencies."""
        if self.lowest <= low and high <= math.pi:
            yield low, high
            return
        for turn in range(math.floor(low / math.tau), math.ceil(high / math.tau) + 1):
            start, end = low - turn * math.tau, high - turn * math.tau
            for first, last in [(start, end), (-end, -start)][: 1 + self.real_taps]:
                if (first := max(first, self.lowest)) < (last := min(last, math.pi)) or (first == last and low == high):
                    yield first, last


class GainCap(Constraint):
    """The limit on the filter's own gain outside the pass bands. The default one binds our designs, but no verdict."""

    name = "max_gain"
    hard = True
    critical_points: Reals = np.empty(0)  # Of the ceiling.

    def __init__(self, goal: Goal) -> None:
        self.goal, self.is_stated = goal, goal.stated_cap not in (None, math.inf)
        self.noun = f"max_gain = {shown(goal.stated_cap)}"

    def ceiling(self, w: Reals) -> Reals:
        """Return the most gain that the filter may have at these frequencies."""
        return np.full(np.shape(w), self.goal.cap)

    def measure(self, system: Cascade, delay: float, is_allpass: bool) -> list[Check]:
        return [CapCheck(system, self)]

    def rows(self, numtaps: int, delay: float, places: Reals) -> Iterator[ConeConstraints]:
        yield ConeConstraints.at(places, label="cap", factor=1 / self.ceiling(places), hard=True)


class PeakingLimit(GainCap):
    """The default cap, lowered so that filter times plant stays under `limit` wherever the plant is known."""

    def __init__(self, goal: Goal, limit: float) -> None:
        super().__init__(goal)
        self.limit = limit

    def ceiling(self, w: Reals) -> Reals:
        loudest = np.full(np.shape(w), 1e-100)
        for plant, low, high in self._plants:
            turns = range(math.ceil(low / math.tau - 0.5), math.floor(high / math.tau + 0.5) + 1)
            for alias in (turn * math.tau + sign * w for turn in turns for sign in (1, -1)[: 1 + self.goal.real_taps]):
                if (is_known := (low <= alias) & (alias <= high)).any():
                    with np.errstate(all="ignore"):  # An integrator's gain is unbounded at DC.
                        gain = np.nan_to_num(np.abs(plant.response(alias[is_known])), nan=np.inf).clip(max=1e12)
                    loudest[is_known] = np.maximum(loudest[is_known], gain)
        return np.minimum(self.limit / loudest, self.goal.cap)

    @cached_property
    def critical_points(self) -> Reals:  # type: ignore[override]
        w = np.concatenate([[], *(np.r_[low, plant.critical_points, high] for plant, low, high in self._plants)])
        w = np.where(np.abs(w) <= math.pi, w, (w + math.pi) % math.tau - math.pi)
        w = np.unique(np.abs(w) if self.goal.real_taps else w)
        return w[:: 1 + len(w) // _MAX_CEILING_POINTS] if len(self._plants) > _TYPICAL else w

    @cached_property
    def _plants(self) -> list[tuple[System, float, float]]:
        """Each with the range over which it is known, as far as the Nyquist zones of the pass bands reach."""
        goal, axis = self.goal, self.goal.axis
        first = min(goal.lowest, *(math.pi * math.floor(band.low / math.pi) for band in goal.pass_bands))
        last = max(math.pi, *(math.pi * math.ceil(band.high / math.pi) for band in goal.pass_bands))
        found = []
        for plant in goal.plants if any(band.has_plant for band in goal.pass_bands) else [None]:
            start, end = measured_range(plant)
            edges = max(start, axis.f(first)), min(end, axis.f(last))
            low, high = (axis.w(start) if start == edges[0] else first), (axis.w(end) if end == edges[1] else last)
            found.append((system_over(plant, axis, edges), low, high))
        return found


@dataclass(frozen=True, eq=False)
class CapCheck(Check):
    system: Cascade
    target: GainCap
    kind = "limit"

    @cached_property
    def normalized(self) -> Peaks:
        cap, goal = self.target, self.target.goal
        return gain_peaks(self.system, goal.capped, cap.ceiling, cap.critical_points)

    @property
    def is_missed(self) -> bool:
        return self.is_stated and not self.normalized.highest <= _CAP_ROUND_OFF

    def description(self) -> Description:
        return limit_description(self, self.target.goal.cap)


@dataclass(frozen=True)
class Takes:
    """The kinds of constraint that a kind of filter, or a method, can honour. FIR minimax takes them all."""

    kinds: tuple[type[Constraint], ...]
    refusal: str = 'this kind of filter cannot take {}. Drop it, or use type = "fir", in Python fir().'

    def check(self, goal: Goal) -> None:
        """Refuse the first constraint of any other kind. The default cap is no constraint of the user's."""
        for one in goal.constraints:
            if not isinstance(one, self.kinds) and (one.is_stated or one is not goal.gain_cap):
                raise SpecError(self.refusal.format(one.noun))


def _limits_phase_only_at_points(pass_bands: Sequence[Target]) -> bool:
    """Whether a free bulk delay could absorb any phase that is asked, since no band holds its slope."""
    holding = [band for band in pass_bands if not band.is_gain_only]
    return bool(holding) and all(band.low == band.high and "delay_tolerance" not in band.stated for band in holding)


def _ensembles(bands: Sequence[Band], axis: Axis, plants: Sequence[Plant]) -> list[Ensemble]:
    if len(plants) == 1:
        return [Ensemble([target]) for target in _resolve(bands, axis, plants[0])]
    (first, low), (last, high) = (
        pick(enumerate((measured_range(plant)[end] for plant in plants), 1), key=lambda pair: pair[1])
        for end, pick in enumerate((max, min))
    )
    if low > high:
        raise SpecError(
            f"plants {min(first, last)} and {max(first, last)} share no frequency: one ends at "
            f"{frequency_text(high, fs=axis.fs)}, and the other starts at {frequency_text(low, fs=axis.fs)}. "
            "Check their units, or design for each apart."
        )
    with located("plant 1"):
        targets = _resolve(bands, axis, plants[0])
    ensembles = [[] if target.has_plant else [target] for target in targets]
    for number, plant in enumerate(plants, 1):
        for target, ensemble in zip(targets, ensembles, strict=True):
            with located(f"plant {number}"), located(f"band {target.number}"):
                if target.has_plant:
                    for edge in target.band.edges:
                        axis.edge(edge, reach_of(plant, axis))
                    ensemble.append(target.behind(system_over(plant, axis, target.band.edges), number, 1 / len(plants)))
                    if not (isinstance(plant, Structure) and plant.pole_radius < 1 - 1e-6):
                        target.check_bounded(ensemble[-1].plant, "plant")
    return [Ensemble(ensemble) for ensemble in ensembles]


def _time_targets(masks: Sequence[Mask], goal: Goal) -> list[TimeTarget]:
    impulse_of, targets = functools.cache(lambda index: impulse_response(goal.plants[index], goal.axis)), []
    for number, mask in enumerate(masks, 1):
        count = len(goal.plants) if mask.use_plant else 1
        for index in range(count):
            name = f"mask {number}" + f" with plant {index + 1}" * (count > 1)
            with located(name):
                impulse = impulse_of(index) if mask.use_plant else impulse_response(None, goal.axis)
                targets.append(
                    target := TimeTarget(number, mask, goal.axis, impulse, index + 1 if count > 1 else 0, 1 / count)
                )
                if mask.side != "both" and (not goal.real_taps or np.iscomplexobj(impulse.samples)):
                    raise SpecError(f'side = "{mask.side}" has no meaning for a complex output. Use "both".')
                if not index:
                    target.check(goal.delay)
    return targets


def _resolve(bands: Sequence[Band], axis: Axis, plant: Plant) -> list[Target]:
    text = sum(len(value) for band in bands for value in stated(band).values() if isinstance(value, str))
    if text > _MAX_TEXT:
        raise SpecError(f"the bands' formulas have {text:,} characters, over the limit of {_MAX_TEXT:,}. Use tables.")
    made: dict[int, Target] = {}
    knots = 0
    for index in sorted(range(len(bands)), key=lambda index: bands[index].edges[0]):
        low = bands[index].edges[0]
        lower = [i for i, other in made.items() if not other.is_stop and bands[i].edges[0] < low <= bands[i].edges[1]]
        with located(f"band {index + 1}"):
            made[index] = Target(index + 1, bands[index], axis, plant, made[max(lower)] if lower else None)
            if (knots := knots + len(made[index].knots)) > _MAX_KNOTS:
                raise SpecError(
                    f"the formulas swing so fast that following them takes over the limit of {_MAX_KNOTS:,} points. "
                    "Check that each is written for f, in the unit of fs, or w, in rad/sample."
                )
    return [made[index] for index in range(len(bands))]
