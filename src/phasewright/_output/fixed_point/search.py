"""The search for the best integers: round, raise the weights where the error may peak, and round again."""

import functools
from collections.abc import Iterator

import numpy as np

from phasewright._output.fixed_point.lattice import Tuning
from phasewright._output.fixed_point.maps import Dense, Toeplitz
from phasewright._output.fixed_point.objective import RoundingObjective, Verdict
from phasewright._output.fixed_point.unknowns import TapUnknowns, Unknowns
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.progress import report_progress


def roundings(unknowns: Unknowns, objective: RoundingObjective, minimax: bool) -> Iterator[Verdict]:
    """The plain rounding, and then the best so far after each round."""
    nearest = unknowns.allowed(np.rint(unknowns.start))
    yield (best := (plain := objective.verdict(unknowns.coefficients(nearest))))
    if np.array_equal(nearest, unknowns.start):
        return
    search, margin = _Search(unknowns, objective, minimax), 0.0
    found: list[Verdict] = []
    for backoffs_left in range(Tuning.max_backoffs if objective.unrounded.keeps_limits else 0, -1, -1):
        excesses = []
        for latest in search.rounds(search.backed_off(margin) if margin else unknowns.start, plain.error):
            found += [] if latest.is_silent else [latest]  # No filter at all can have the least error.
            chosen = _choose(plain, found, minimax)
            yield (best := chosen if chosen.is_sound >= best.is_sound else best)
            excesses.append(latest.excess)
            if backoffs_left and len(excesses) > search.patience and 0 < latest.excess < 1:
                break
        # A design sits on its hard limits, so any noise breaks them. Leave room for the noise, and try again.
        # That may be the cheaper way even where a later round has kept them by weight alone.
        excess = excesses[-1] if (margin and minimax) or excesses[-1] > 0 else min(excesses[0], 1) / 2
        if not 0 < excess < 1:
            break
        margin = min(1.3 * margin + excess, 0.9)


def _choose(plain: Verdict, found: list[Verdict], minimax: bool) -> Verdict:
    """One that keeps the hard limits if that is fair; otherwise one that is no worse than plain in any way."""

    def cost(one: Verdict) -> float:
        return one.error if minimax else one.rms_error

    dearest = plain.error * (1 if plain.keeps_limits else Tuning.limit_price)
    if kept := [one for one in (plain, *found) if one.keeps_limits and one.error <= dearest]:
        return min(kept, key=lambda one: (not one.met, cost(one)))
    if kept := [one for one in found if one.is_sound and not plain.met]:
        return min(kept, key=cost)
    no_worse = [one for one in found if one.error <= plain.error and one.limit_ratio <= max(plain.limit_ratio, 1)]
    return min(no_worse or [one for one in (plain, *found) if one.error <= plain.error], key=cost)


class _Search:
    def __init__(self, unknowns: Unknowns, objective: RoundingObjective, minimax: bool) -> None:
        self._unknowns, self._objective, self._minimax = unknowns, objective, minimax
        self._terms = terms = objective.terms(1 / unknowns.word.scale)
        self._hard = np.concatenate([np.full(len(term.w), term.hard) for term in terms])
        self._pins = np.concatenate([np.full(len(term.w), term.is_pin) for term in terms])
        ends = np.cumsum([len(term.w) for term in terms])
        self._rms = [slice(end - len(term.w), end) for term, end in zip(terms, ends, strict=True) if term.is_rms]
        self._map: Dense | Toeplitz
        if isinstance(unknowns, TapUnknowns) and (
            len(unknowns.start) > Tuning.max_dense or len(unknowns.fixed) > 4 * Tuning.max_dense
        ):
            self._map = Toeplitz(unknowns, terms, objective.real_taps)
        else:
            self._map = Dense(unknowns, terms, objective.cap < np.inf)
        self._rounds = min(self._map.rounds, Tuning.max_rounds)
        self.patience = max(self._rounds // 3, 1)  # Rounds in which to keep the hard limits without backing off.
        self._before = self._residuals(unknowns.start)

    def rounds(self, centre: Reals, plain_error: float) -> Iterator[Verdict]:
        """After each round, the last integers near `centre` that were worth measuring."""
        at_centre = self._residuals(centre)
        # A guess at the error to come. Too high a guess would leave all the care to the hard limits.
        noise = np.sqrt(np.mean(np.abs(self._probe * ~self._hard) ** 2) * len(centre) / 12)
        level = self._error(self._sizes(at_centre)) + noise or 1.0
        emphasis: Reals = np.ones(len(self._hard))
        best, lowest = None, np.inf
        rank = functools.partial(self._rank, plain_error)
        for turn in range(self._rounds):
            report_progress(f"rounding to {self._unknowns.word.bits} bits", turn / self._rounds)
            scale = self._scale(level)
            is_peak = self._minimax and not self._rms
            points, chances = self._map.rounded(centre, scale, emphasis, at_centre if is_peak else None, turn)
            if len(points) > 1:
                modelled = self._sizes(at_centre + self._map.forward((points - centre).T).T)
                points = points[np.lexsort(rank(modelled)[::-1])]
            shares = self._sizes(self._residuals(x := self._unknowns.allowed(points[0])))
            if best is None or rank(shares) < best[0]:
                verdict = self._objective.verdict(self._unknowns.coefficients(x))
                # The peak may lie between the rows, and a later point has only the true one to beat.
                best = rank(np.where(self._hard, shares, verdict.error) if self._minimax else shares), verdict
            yield best[1]
            lowest = min(lowest, self._error(shares))
            level = max(lowest, 1e-4 * noise) or 1.0  # An exact rounding must not make every other move infinite.
            emphasis = self._shifted(emphasis, np.where(self._hard, shares, shares / level), chances)

    def backed_off(self, margin: float) -> Reals:
        """The unrounded filter that leaves `margin` of each hard limit unused, and is otherwise changed least."""
        from scipy.optimize import minimize

        level = self._error(self._sizes(self._before)) or 1.0
        scale = self._scale(level)
        limit = np.where(self._hard & ~self._pins, 1 - margin, 1.0)
        penalty = np.where(self._hard, 30.0, 1.0)
        inertia = np.where(self._hard, 1e-3, 1e-3 if self._minimax else 0.1)
        basis = self._map.whitening(scale**2)
        unit = margin if basis is not None else margin / np.linalg.norm(scale * self._probe)

        def change(y: Reals) -> Reals:
            return unit * (y if basis is None else basis @ y)

        def cost(y: Reals) -> tuple[float, Reals]:
            moved = scale * self._map.forward(change(y))
            residual = scale * self._before + moved
            over = residual * np.maximum(1 - limit / (self._sizes(residual) + 1e-300), 0)
            slope = unit * self._map.adjoint(scale * (penalty * over + inertia * moved))
            value = penalty @ np.abs(over) ** 2 + inertia @ np.abs(moved) ** 2
            return value / margin**2, 2 * (slope if basis is None else slope @ basis) / margin**2

        start = self._unknowns.start
        found = minimize(cost, 0 * start, jac=True, method="L-BFGS-B", options={"maxfun": 100})
        return self._unknowns.allowed(start + change(found.x))

    def _sizes(self, errors: Complexes) -> Reals:
        """Along the last axis. Where an r.m.s. counts, each error has that size."""
        sizes = np.abs(errors)
        for part in self._rms:
            sizes[..., part] = np.sqrt(np.mean(sizes[..., part] ** 2, axis=-1, keepdims=True))
        return sizes

    def _scale(self, level: float) -> Reals:
        return np.where(self._hard, 1.0, 1 / max(level, 1e-30))  # Single precision must hold it.

    def _rank(self, plain_error: float, shares: Reals) -> tuple[Reals, ...]:
        """Lower is better, and the first counts most. `shares` may have a row for each of several points."""
        soft, limits = shares[..., ~self._hard], shares[..., self._hard & ~self._pins].max(axis=-1, initial=1)
        unpinned, error = shares[..., self._pins].max(axis=-1, initial=0) > 1, soft.max(axis=-1, initial=0)
        if self._minimax:
            return unpinned, limits, error
        return unpinned, limits, np.maximum(error, plain_error), np.sum(soft**2, axis=-1)

    def _shifted(self, emphasis: Reals, shares: Reals, chances: Reals | None) -> Reals:
        """Towards where the error is likely to peak, if that is known, or else to where it has just peaked."""
        if not self._minimax:  # Least squares would lose by chasing its peaks, so only the limits change weight.
            broken = self._hard & (shares > 1)
            emphasis = emphasis * (np.where(broken, 2, 1) if broken.any() else np.where(self._hard, 0.6, 1))
        else:
            wanted = shares.clip(max=2) if chances is None else (chances * len(chances) / emphasis) ** Tuning.damping
            emphasis = emphasis * wanted.clip(0.5, 4)
            emphasis = np.maximum(emphasis / emphasis.mean(), Tuning.least_weight)
        return np.where(self._pins, emphasis.max(), emphasis)

    @functools.cached_property
    def _probe(self) -> Complexes:
        """The errors that a step of length 1 in no special direction brings."""
        direction = np.random.default_rng(0).standard_normal(len(self._unknowns.start))
        return self._map.forward(direction / np.linalg.norm(direction))

    def _residuals(self, x: Reals) -> Complexes:
        system = self._unknowns.coefficients(x).system
        return np.nan_to_num(np.concatenate([term.residual(system) for term in self._terms]), nan=1e30)

    def _error(self, shares: Reals) -> float:
        return float(shares[~self._hard].max(initial=0))
