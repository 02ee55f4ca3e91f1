"""Peaks and shelves for a gain in decibels: the method at each count of sections, for the search of that count.

`growth` chooses the sections, `fit` sets them, and `rounding` gives them the steps that a device takes. Where that
misses a tolerance, the weights move to the misses (Lawson, "Contributions to the theory of linear least maximum
approximation", 1961).
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from phasewright._filters.family import Family
from phasewright._filters.outcome import Candidate, Outcome
from phasewright._filters.parametric.fit import (
    EMPTY,
    GAIN,
    HIGH_SHELF,
    LEAST_Q,
    LOW_SHELF,
    PEAK,
    BiquadChain,
    Curves,
    Fit,
    FitSpec,
    Tuning,
)
from phasewright._filters.parametric.rounding import rounded
from phasewright._optim.search import SizeSchedule
from phasewright._result import Parametric
from phasewright._spec import Goal, Spec, Structure
from phasewright._util.arrays import Indices, Reals
from phasewright._util.progress import report_progress
from phasewright._util.units import levels

# Which sections to use: add them one at a time, try to replace each, and drop those that are not needed.

_OCTAVE_Q = 1.41  # Of a peak that is an octave wide.


def chooser(fit: Fit) -> Callable[[int], BiquadChain]:
    """From a number of sections to the best chain found with at most so many."""
    if fit.fit_spec.frequencies:
        peaks = np.full(len(fit.fit_spec.frequencies), PEAK)
        start = np.tile([0.0, np.log(_OCTAVE_Q), 0.0], (len(peaks), 1)).clip(*fit.bounds(peaks))
        return lambda count: fit.refit(BiquadChain(peaks, start, 0.0), *Tuning.settling)
    # Left alone, a search takes any tilt for one wide shelf. So the second sets out from a shelf near each end.
    ends = np.column_stack([np.quantile(fit.cells, [0.2, 0.85]), np.log([Tuning.monotone_q] * 2), np.zeros(2)])
    shelves = EMPTY if fit.fit_spec.has_only_peaks else BiquadChain(np.array([LOW_SHELF, HIGH_SHELF]), ends, 0.0)
    growths = [_Growth(fit, start, make_way) for start, make_way in zip((EMPTY, shelves), Tuning.make_way, strict=True)]
    return lambda count: min((one.improved(count) for one in growths if one.least <= count), key=fit.cost)


class _Growth:
    def __init__(self, fit: Fit, start: BiquadChain, make_way: float) -> None:
        self._fit, self._grown, self._is_complete = fit, [fit.refit(start, *Tuning.settling)], False
        self.least = len(start.shapes)
        self._stock, self._make_way = _stock(fit), make_way
        shapes = Curves(self._stock, fit.cells).gains / Tuning.probe
        self._means = shapes @ fit.weights**2 * fit.level_is_free
        self._shapes = (shapes - self._means[:, None]) * fit.weights
        self._norms = np.linalg.norm(self._shapes, axis=1) + 1e-12

    def grown(self, count: int) -> BiquadChain:
        """With fewer sections, if more would not help."""
        while self.least + len(self._grown) <= count and not self._is_complete:
            report_progress("adding biquads", len(self._grown) / count)
            chain = self._with_another(last := self._grown[-1], Tuning.tried)
            self._is_complete = self._fit.cost(chain) > Tuning.worthwhile * self._fit.cost(last)
            self._grown += [] if self._is_complete else [chain]
        return self._grown[: count - self.least + 1][-1]

    def improved(self, count: int) -> BiquadChain:
        fit = self._fit
        best = self._replaced(self.grown(count))
        for _ in range(Tuning.detours):
            # Two sections more can lead out of an optimum that no one change leaves, even if two must then go.
            other = self._with_another(self._with_another(best, Tuning.retried), Tuning.retried)
            while len(other.shapes) > count:
                other = self._with_fewer(other)
            if fit.cost(other) > Tuning.worthwhile * fit.cost(best):
                break
            best = other
        limit = fit.cost(best) / Tuning.worthwhile
        while len(best.shapes) and fit.cost(other := self._with_fewer(best)) < limit:
            best = other
        return _with_shelves_turned(best, fit)

    def _replaced(self, best: BiquadChain) -> BiquadChain:
        """Early sections were chosen without the later ones, so each is taken out in turn."""
        fit, index = self._fit, 0
        for turn in range(size := len(best.shapes)):
            report_progress("replacing biquads", turn / size)
            cost = fit.cost(best)
            if (
                fit.cost(
                    other := self._with_another(fit.refit(best.without(index), *Tuning.screening), Tuning.retried, cost)
                )
                < cost
            ):
                best = other
            else:
                index += 1
        return best

    def _with_fewer(self, chain: BiquadChain) -> BiquadChain:
        fit = self._fit
        rest = min(
            (fit.refit(chain.without(index), *Tuning.screening) for index in self._most_imitable(chain)), key=fit.cost
        )
        return fit.refit(rest, *Tuning.settling)

    def _most_imitable(self, chain: BiquadChain) -> Indices:
        """By the part of each section's curve that small changes to the others cannot make."""
        fit, curves = self._fit, Curves(chain, self._fit.cells)
        slopes, left = curves.slopes().reshape(len(chain.shapes), 3, -1) * fit.weights, []
        for index, own in enumerate(curves.gains * fit.weights):
            others = np.vstack([*np.delete(slopes, index, axis=0), fit.weights]).T
            left.append(np.linalg.norm(own - others @ np.linalg.lstsq(others, own, rcond=1e-3)[0]))
        return np.argsort(left)[: Tuning.retried]

    def _with_another(self, chain: BiquadChain, tried: int, rival: float = np.inf) -> BiquadChain:
        fit = self._fit
        best = min(
            (fit.refit(one, *Tuning.screening) for one in itertools.islice(self._proposals(chain), tried)), key=fit.cost
        )
        return fit.refit(best, *Tuning.settling) if fit.cost(best) < Tuning.hopeful * rival else best

    def _proposals(self, chain: BiquadChain) -> Iterator[BiquadChain]:
        """The chain with each of the sections that best match what it leaves."""
        fit, stock = self._fit, self._stock
        left = -fit.weights * fit.misses(chain)
        matches = self._shapes @ left
        least, most = (limit[:, GAIN] for limit in fit.bounds(stock.shapes))
        gains = (matches / self._norms**2).clip(least, most)
        # A section is worth more where the others can make way for it: so its size is what they cannot imitate.
        tangent = np.linalg.qr((Curves(chain, fit.cells).slopes() * fit.weights).T)[0]
        own = self._norms**2 - self._make_way * ((self._shapes @ tangent) ** 2).sum(axis=1)
        promise = (2 * gains * matches - (gains * self._norms) ** 2) * self._norms**2 / own
        while True:
            index = int(promise.argmax())
            setting = np.append(stock.settings[index, :GAIN], gains[index])
            yield chain.adding(stock.shapes[index], setting, -gains[index] * self._means[index])
            likeness = np.abs(self._shapes @ self._shapes[index]) / (self._norms * self._norms[index])
            promise[(likeness > Tuning.alike) & (stock.shapes == stock.shapes[index])] = -np.inf


def _with_shelves_turned(chain: BiquadChain, fit: Fit) -> BiquadChain:
    """A low shelf that cuts is a high one that boosts, at another level. Users expect the low ones to be low."""
    limit, middle = fit.cost(chain) / Tuning.worthwhile, np.median(fit.cells)
    for index in np.flatnonzero((chain.shapes != PEAK) & fit.level_is_free):
        place, _, gain = chain.settings[index]
        shape = LOW_SHELF if place < middle else HIGH_SHELF
        if shape != chain.shapes[index] and fit.least_gain <= -gain <= fit.most_gain:
            turned = BiquadChain(chain.shapes.copy(), chain.settings.copy(), chain.level + gain)
            turned.shapes[index], turned.settings[index, GAIN] = shape, -gain
            chain = turned if fit.cost(turned) < limit else chain
    return chain


def _stock(fit: Fit) -> BiquadChain:
    """Peaks of every width and shelves, across the band."""
    max_q, places = fit.fit_spec.max_q, fit.cells[:: -(-len(fit.cells) // Tuning.most_places)]
    peak_qs = [fit.fit_spec.q] if fit.fit_spec.q else np.geomspace(max_q, 2 * LEAST_Q, 5).clip(max=max_q)
    kinds = [(PEAK, q) for q in peak_qs]
    if not fit.fit_spec.has_only_peaks:
        kinds += [(shape, min(Tuning.monotone_q, max_q)) for shape in (LOW_SHELF, HIGH_SHELF)]
    rows = np.array([(shape, place, np.log(q), Tuning.probe) for shape, q in kinds for place in places])
    return BiquadChain(rows[:, 0].astype(int), rows[:, 1:], 0.0)


# Peaks and shelves for a gain in decibels: the method at each count of sections, for the search of that count.

MAX_BIQUADS = 32


@dataclass(frozen=True, eq=False)
class Biquads(Candidate):
    settings: Parametric
    sections: Structure
    spec: Spec
    goal: Goal
    delay: float
    shift: float  # dB by which the wanted gain gave way, for the sections without their overall gain.
    allowed: int = 0  # The count of sections that it could have had.

    @property
    def coefficients(self) -> Structure:
        return self.sections

    @property
    def size(self) -> int:
        return self.allowed


class ParametricFamily(Family[Biquads]):
    """`goal` holds the tolerance. `complete` makes a filter of the fitted sections, by adding `fixed` more."""

    def __init__(
        self,
        goal: Goal,
        fit_spec: FitSpec,
        max_boost: float,
        complete: Callable[[Parametric, Fit], Biquads],
        fixed: int,
    ) -> None:
        super().__init__(goal)
        self._max_boost, self._complete, self._fixed = max_boost, complete, fixed
        self._choose, self._fine = chooser(Fit.of(fit_spec, Tuning.coarse)), Fit.of(fit_spec, Tuning.fine)

    def size_text(self, size: int) -> str:
        return f"{size} biquad{'s' * (size > 1)}"

    def schedule(self) -> SizeSchedule:
        least = max(self._fixed, 1)
        counts = sorted({max(count, least) for count in (*Tuning.counts, MAX_BIQUADS)})
        return SizeSchedule(counts, least, look_below=2, hopeful=10)

    def best_delay(self, size: int, quick: bool = False) -> float:
        """The sections are minimum phase."""
        return 0.0

    def quick_error(self, size: int) -> float:
        """The gain is often at its hard limit, which would hide the margin that the band has."""
        found = self.at(size, 0.0)
        return found.best.error if isinstance(found, Outcome) else found.normalized_error

    def run(self, size: int, delay: float) -> Outcome[Biquads]:
        chain = self._fine.refit(self._choose(size - self._fixed) if size > self._fixed else EMPTY, *Tuning.polishing)
        best = self._finished(chain, self._fine)
        if best.score.normalized_error > 1:
            best = min(best, self._finished(*self._lawson(chain)), key=lambda one: one.error)
        return Outcome(replace(best, allowed=size), "local", details=best.settings.as_details())

    def _finished(self, chain: BiquadChain, fit: Fit) -> Biquads:
        return self._complete(rounded(chain, fit, self._max_boost), self._fine)

    def _lawson(self, chain: BiquadChain) -> tuple[BiquadChain, Fit]:
        """Return the chain with the least peak of the normalised error, and the weights that lead to it."""
        allowed = tolerance_in_decibels(self.goal, self._fine.frequencies)[1]
        fit, found = self._fine.reweighted(1 / allowed), []
        for _ in range(Tuning.lawson_rounds):
            chain = fit.refit(chain, 10, 1e-3)
            normalized = np.abs(fit.misses(chain)) / allowed + 1e-9
            found.append((float(normalized.max()), chain, fit))
            # Lawson's own power, 0.5, lets sections wander off.
            fit = fit.reweighted((0.2 + normalized / normalized.max()) ** 0.35)
        return min(found, key=lambda one: one[0])[1:]


def tolerance_in_decibels(goal: Goal, f: Reals) -> tuple[Reals, Reals]:
    """Return how far the gain may lie below and above what is wanted, at frequencies in Hz."""
    below, above = goal.targets[0].tolerance("gain_tolerance", f * (2 * np.pi / goal.axis.fs))
    return -levels((1 - below).clip(1e-6)), levels(1 + above)
