"""The places at which a design is held to each constraint, and how the exchange adds to them."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phasewright._dsp import Cascade, bins_between, edge_points, fft_size, nearest_bins
from phasewright._filters.fir.candidate import Fir
from phasewright._optim import Layout
from phasewright._result import FEW_PLANTS, ensemble_grid, scored_kinds
from phasewright._spec import Constraint, Ensemble, Goal, PointCheck, Target
from phasewright._util.arrays import Complexes, Reals

_GOLDEN_ANGLE = 2.399963


class Tuning:
    """The settings of the FIR methods that solve on a mesh."""

    # The mesh, in points per tap over [0, π].
    density = 32  # A peak between them is higher by at most about 0.03%,
    long_density = 12  # or 0.2% for long filters,
    coarse_density = 8  # or 0.5% for coarse estimates. A thinner FFT could not be interpolated to round-off.
    sequential_density = 12
    surrogate_density = 8
    ensemble_density = 16  # That at which `score` samples many plants, so that its table of them serves here too.
    critical_points = 4000  # The most of a band's that are added to it.

    # The exchange.
    nearly = 0.995  # A peak this near to the level could pass it at the next solve.
    rounds = 8
    sparse_rounds = 24  # With masks, many plants or branches, the mesh starts with only some of the rows.
    round_off = 100  # An error within so many times the solver's own floor is round-off.
    regularized_round_off = 500  # Likewise. Least squares on a singular matrix ends at up to 300.

    # Sequential convex programming.
    steps = 40
    screening_steps = 3  # From every start, before the most promising goes on alone.
    settled = 3e-4  # The relative change at which the steps end.
    first_gap = 0.05  # Of a coarse estimate. Most trials of a search are decided by more than this.
    bound_attempts = 4

    # The second solve, where the plants' spread sets the error.
    floor_share = 0.97  # The floor sets the error where it reaches this share of it. It is known to about 1%.
    hull_directions = 8  # In which the outermost plants are sought.
    lawson_steps = 30
    spread_rounds = 4
    spread_gap = 0.02  # Nothing is claimed of the rest, so roughly will do.

    # The searches and the notes.
    first_length = 8
    scanned_delays = 96
    dominant = 0.5  # A cause is named when it alone forces this share of the error.
    quick_taps = 1024  # Up to this length, a better delay is tried before it is suggested.
    symmetric_length = 1.15  # Times that at a free delay: the first at which symmetric taps are tried.
    worth_suggesting = 3.0  # Another delay is suggested when it promises this many times less error.


@dataclass(frozen=True, eq=False)
class Mesh:
    layout: Layout  # With the FFT whose bins the points mostly are.
    # Of many plants, each has only the places at which it may be the worst. Any constraint but a band and the cap
    # starts with none, since it makes its own first guess.
    places: dict[Constraint, Reals]

    @classmethod
    def over(cls, goal: Goal, numtaps: int, density: int | None = None) -> "Mesh":
        density = density or (Tuning.density if numtaps <= 4095 else Tuning.long_density)
        size, thinning = fft_size(numtaps, density, least=32 * density), max(Tuning.density // density, 1)
        if len(goal.plants) > FEW_PLANTS:
            size = fft_size(numtaps, Tuning.ensemble_density)

        def points(low: float, high: float) -> Reals:
            near_edges = np.append(edge_points(low, high, numtaps)[::thinning], high)
            return np.union1d(bins_between(low, high, size), near_edges)

        def of_band(band: Target) -> Reals:
            w = np.union1d(
                points(band.low, band.high),
                band.critical_points[:: 1 + len(band.critical_points) * thinning // Tuning.critical_points],
            )
            return _loudest_aliases(band, w, size, goal.real_taps) if band.is_stop and goal.has_aliases else w

        bands: dict[Target, Reals] = {}
        for ensemble in goal.ensembles:
            is_few = len(ensemble.targets) <= FEW_PLANTS
            bands |= (
                {band: of_band(band) for band in ensemble.targets} if is_few else _extreme_plants(ensemble, numtaps)
            )
        uncapped = [band for band in goal.bands if not band.is_stop or _stays_under_cap(band, goal)]
        cap = [points(*ends) for ends in goal.outside(uncapped)] if goal.capped else []
        places: dict[Constraint, Reals] = {goal.gain_cap: np.concatenate([np.empty(0), *cap])}
        places.update({band: np.array([band.low]) for band in goal.targets if band.is_pin})
        places.update(dict.fromkeys(goal.others, np.empty(0)))
        places.update({band: w for band, w in bands.items() if not band.is_pin})
        return cls(Layout(numtaps, goal.real_taps, size), places)

    def hard_only(self) -> "Mesh":
        return replace(self, places={one: places for one, places in self.places.items() if one.hard})

    def with_places(self, places: dict[Constraint, Reals]) -> "Mesh":
        return replace(self, places=self.places | places)

    @cached_property
    def bands(self) -> dict[Target, Reals]:
        return {one: w for one, w in self.places.items() if isinstance(one, Target)}

    @property
    def numtaps(self) -> int:
        return self.layout.numtaps

    def candidate(self, taps: Complexes, goal: Goal, delay: float) -> Fir:
        return Fir(taps, goal, delay)

    def refined(self, candidate: Fir, level: float, nearly: float = Tuning.nearly) -> "Mesh":
        """With this filter's peaks that pass, or nearly pass, the level or their limit."""
        peaks: dict[Target, Reals] = {}
        for check in candidate.score.checks:
            found = check.weighted.above(nearly if check.target.hard else Tuning.nearly * level)
            peaks[check.target] = np.concatenate([peaks.get(check.target, found[:0]), found])
        cap = candidate.cap_ratio.above(nearly)
        if candidate.cap_ratio.highest > 1.1:  # Not a peak between rows, but a stretch that has none.
            stretches = candidate.goal.outside(candidate.goal.pass_bands)
            cap = np.concatenate([cap, *(bins_between(*ends, self.layout.fft_size) for ends in stretches)])
        # A constraint that the mesh leaves out stays out, but one more plant of a band may come in.
        added = {one: n for one, n in _worst_points(candidate, level, nearly).items() if one in self.places}
        added[candidate.goal.gain_cap] = cap
        held = {band.number for band in self.bands}
        for band, w in peaks.items():
            if band.number in held and w.size:
                added[band] = self._around(w, band.low, band.high)
        return self.with_places({one: np.union1d(self.places.get(one, new), new) for one, new in added.items()})

    def _around(self, peaks: Reals, low: float, high: float) -> Reals:
        """Peaks, with a neighbour on each side, since a peak moves a little at the next solve."""
        return np.clip(
            np.add.outer(peaks, np.array([-1, 0, 1]) * (np.pi / 2 / self.layout.fft_size)), low, high
        ).ravel()


def _worst_points(candidate: Fir, level: float, nearly: float) -> dict[Constraint, Reals]:
    """Return as many of each mask's or limit's places as could bind at once, each with its worst plant."""
    found: dict[Constraint, Reals] = {}
    at_points = [check for check in candidate.score.all if isinstance(check, PointCheck)]
    for _, group in itertools.groupby(at_points, lambda check: (check.target.noun, check.target.number)):
        checks = list(group)
        n, values = (np.concatenate([getattr(one.weighted, name) for one in checks]) for name in ("w", "values"))
        owners = np.repeat(np.arange(len(checks)), [len(one.weighted.w) for one in checks])
        over = np.flatnonzero(values > (nearly if checks[0].target.hard else Tuning.nearly * level))
        over = over[np.argsort(-values[over])]
        over = over[np.sort(np.unique(n[over], return_index=True)[1])]
        # A slow tail passes its limit for thousands of samples in a row, and a few of those stand for all.
        over = np.append(over[: len(candidate.taps) // 2], over[:: 1 + len(over) // len(candidate.taps)])
        found |= {checks[owner].target: n[over[owners[over] == owner]] for owner in set(owners[over])}
    return found


def _extreme_plants(ensemble: Ensemble, numtaps: int) -> dict[Target, Reals]:
    """At each frequency, the plants that are the worst in gain, phase or delay whatever the filter.

    Any on their convex hull may be the worst in a complex error, so each frequency looks in another direction.
    """
    w = ensemble_grid(Cascade([np.zeros(numtaps)]), ensemble)
    band, picks = ensemble.all_at(w), []
    plants = band.plant.response(w)
    for kind in scored_kinds(band) or band.rms_kinds:
        if band.is_stop or kind == "gain_tolerance":
            extent = np.abs(plants)
        elif kind == "delay_tolerance":
            extent = band.plant.group_delay(w)
        elif kind == "phase_tolerance":
            extent = np.angle(plants * plants.mean(axis=0).conj())
        else:
            extent = (plants * np.exp(1j * _GOLDEN_ANGLE * np.arange(len(w)))).real
        picks += [extent.argmax(axis=0), extent.argmin(axis=0)][: 1 if band.is_stop else 2]
    return {ensemble.targets[index]: w[np.any(np.array(picks) == index, axis=0)] for index in np.unique(picks)}


def _loudest_aliases(stop_band: Target, w: Reals, size: int, real_taps: bool) -> Reals:
    """Of the bins that fold onto one, only the strictest matters. Points between bins all stay."""
    bins, is_on_bin = nearest_bins(w, size, real_taps)
    on_bin = np.flatnonzero(is_on_bin)
    order = on_bin[np.argsort(-(_strictness(stop_band, w) * np.abs(stop_band.plant.response(w)))[on_bin])]
    _, first = np.unique(bins[order], return_index=True)
    return np.union1d(np.delete(w, on_bin), w[order[first]])


def _strictness(band: Target, w: Reals) -> Reals:
    kinds = scored_kinds(band) or band.rms_kinds
    return band.weight(w) / np.maximum(band.tolerance(kinds[0], w)[0], 1e-100)


def _stays_under_cap(stop_band: Target, goal: Goal) -> bool:
    """Whether any filter that beats the zero filter keeps the cap here, so that it needs no rows.

    A wrong guess costs time only: the cap is measured everywhere, and gets rows where it is broken.
    """
    soft = [band for band in goal.bands if not band.hard and not band.is_stop]
    worst = max(
        ((_strictness(band, band.dense_grid) * band.gain(band.dense_grid)).max() for band in soft), default=np.inf
    )
    least = (
        _strictness(stop_band, stop_band.dense_grid) * np.abs(stop_band.plant.response(stop_band.dense_grid))
    ).min()
    return bool(least >= (1.0 if stop_band.hard else worst) / goal.cap)
