"""The errors as a linear map of the unknowns, and the roundings that each kind of map can afford.

`Dense` keeps its matrix. `Toeplitz`, for long filters, keeps an FFT; there the rounding amounts to noise shaping.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from phasewright._dsp import Grid
from phasewright._output.fixed_point.lattice import (
    SoftPeak,
    Squares,
    Tuning,
    beam,
    inverse_factor,
    nearest_plane,
    padded,
    reduced,
)
from phasewright._output.fixed_point.objective import ErrorTerm
from phasewright._output.fixed_point.unknowns import BranchUnknowns, TapUnknowns, Unknowns
from phasewright._util.arrays import Complexes, Flags, Reals

_NUDGE = 1e-7  # In rad/sample, for the slope of a phase.
_LITTLE = 0.25  # In last bits, for the slope of a response in time.
_UNSEEN = 1e-24  # Of the dearest unknown's cost: a lower one is round-off.


class Dense:
    """The terms must begin with all those that are complex."""

    def __init__(self, unknowns: Unknowns, terms: Sequence[ErrorTerm], is_capped: bool) -> None:
        self._unknowns, self._terms = unknowns, terms
        matrices = [self._rows(term) for term in terms]
        imaginary = [matrix.imag for matrix, term in zip(matrices, terms, strict=True) if term.part == "whole"]
        self._parts = np.concatenate([*(matrix.real for matrix in matrices), *imaginary])
        self._is_complex = np.concatenate([np.full(len(term.w), term.part == "whole") for term in terms])
        self._is_pin = np.concatenate([np.full(len(term.w), term.is_pin) for term in terms])
        self._squares = np.concatenate([np.mean(np.abs(matrix) ** 2, axis=1) for matrix in matrices])
        self._is_linear = isinstance(unknowns, TapUnknowns | BranchUnknowns)
        self._gap_weight = Tuning.least_gap_weight if is_capped and self._is_complex.all() else Tuning.gap_weight
        self._singles = self._parts.astype(np.float32)
        # Work is counted, not timed, so that results repeat. A model that is not linear needs more and lighter tries.
        count, size = len(unknowns.start), self._parts.size
        useful = min(2 + count // 2, 9) if self._is_linear else min(3 * count, 40)
        self.rounds = max(min(Tuning.work // size, useful), 2)
        self._widest = max(min(6 * Tuning.work // size, Tuning.widest_beam) * self._is_linear, Tuning.narrowest_beam)
        self._hold(np.zeros(count, bool))

    def forward(self, change: Reals) -> Complexes:
        parts, count = self._parts @ change, len(self._is_complex)
        result = parts[:count].astype(complex)
        result[self._is_complex] += 1j * parts[count:]
        return result

    def adjoint(self, values: Complexes) -> Reals:
        return self._split(values) @ self._parts

    def whitening(self, weights: Reals) -> Reals | None:
        """A basis in which every direction costs the same."""
        return inverse_factor(self._normal(weights, 1e-8))

    def rounded(
        self, centre: Reals, scale: Reals, emphasis: Reals, at_centre: Complexes | None, turn: int
    ) -> tuple[Reals, Reals | None]:
        """Integer points near `centre`, in rows; and the chance of each share to be their peak.

        They are for the lowest peak of scale·(`at_centre` + change), or without that for the least weighted change.
        """
        random, count, held = np.random.default_rng(turn), len(centre), int(self._held.sum())
        # Sections are far from linear along their weakest directions, so try them at any stiffness.
        stiffness = 0.0 if self._is_linear else 10 ** random.uniform(-8, -1)
        root, basis = np.linalg.cholesky(self._normal(emphasis * scale**2, stiffness)).T, self._basis
        basis[:, held:] = reduced(root, basis[:, held:], sweeps=max(600 // count, 2))
        vectors = root @ basis
        factor = inverse_factor(padded(vectors.T @ vectors, 0.0))
        feedback, spacing = factor / np.diag(factor), np.diag(factor)
        largest, origin = self._unknowns.word.largest, np.rint(centre) * ~self._held
        aim = np.linalg.solve(basis, centre - origin)
        heuristic: Squares | SoftPeak = Squares(spacing)
        chances = None
        if at_centre is not None:
            scale = scale * ~self._is_pin  # The squares hold the pins.
            moves = (basis @ feedback).T.astype(np.float32) @ self._singles.T
            moves *= self._each_part(scale).astype(np.float32)
            heuristic = SoftPeak(
                moves, self._split(scale * at_centre), spacing, emphasis, random.uniform(*Tuning.crest_factors)
            )
            aim += feedback @ heuristic.descend(steps=3 + 3 * turn)
            chances = heuristic.chances()
        width = min(Tuning.narrowest_beam * 2**turn, self._widest)
        points = origin + beam(aim, feedback, heuristic, width, held, largest) @ basis.T
        if (overflows := (np.abs(points) > largest).all(axis=0)).any():
            self._hold(self._held | overflows)
        return points.clip(-largest, largest), chances

    def _hold(self, held: Flags) -> None:
        """Unknowns that overflow the word are rounded first and unmixed, so that the beam can limit them."""
        self._held, self._basis = held, np.eye(len(held))[:, np.argsort(~held, kind="stable")]

    def _split(self, values: Complexes) -> Reals:
        return np.concatenate([values.real, values.imag[self._is_complex]])

    def _each_part(self, values: Reals) -> Reals:
        return np.concatenate([values, values[self._is_complex]])

    def _normal(self, weights: Reals, stiffness: float) -> Reals:
        scaled = self._parts * np.sqrt(self._each_part(weights))[:, None]
        normal = scaled.T @ scaled
        laxest = _laxest(self._terms, weights * self._squares) if isinstance(self._unknowns, TapUnknowns) else 0.0
        costs = np.diag(normal)
        if not self._is_linear:  # Where the response is 0 no pole moves it. Such poles must not roam for free.
            costs = np.where(costs < _UNSEEN * costs.max(), costs.max(), costs)
        return padded(normal, self._gap_weight * laxest + stiffness * costs)

    def _rows(self, term: ErrorTerm) -> Complexes:
        if (signed := term.signed) is not None:
            unknowns = self._unknowns
            nudged = [unknowns.start, *(unknowns.start + _LITTLE * np.eye(len(unknowns.start)))]
            before, *after = (signed(unknowns.coefficients(x).system) for x in nudged)
            return (np.reshape(after, (-1, len(before))) - before).T / _LITTLE
        if term.fractions is not None and isinstance(self._unknowns, BranchUnknowns):
            return term.factor[:, None] * self._unknowns.slopes_at(term.w, term.fractions)
        if term.part == "slope":
            system = self._unknowns.coefficients(self._unknowns.start).system
            below, above = (
                (self._unknowns.slopes(w) / (system.response(w)[:, None] + 1e-100)).imag
                for w in (term.w - _NUDGE, term.w + _NUDGE)
            )
            return term.factor[:, None] * (below - above) / (2 * _NUDGE)
        rows = term.factor[:, None] * self._unknowns.slopes(term.w)
        return rows if term.part == "whole" else rows.real


class Toeplitz:
    def __init__(self, taps: TapUnknowns, terms: Sequence[ErrorTerm], real_taps: bool) -> None:
        self._taps, self._terms, self._real_taps = taps, terms, real_taps
        self._system = taps.coefficients(taps.start).system
        w = np.concatenate([term.w for term in terms])
        self._grid = Grid(w, self._system.fft_size, self._system.length, real_taps)
        self.rounds = max(75_000 // len(w), 2)  # Among thousands of peaks, new weights help little.
        self._is_real = np.concatenate([np.full(len(term.w), term.part == "real") for term in terms])
        # A delay takes part in the weights only.
        self._factor = np.concatenate([term.factor * (term.part != "slope") for term in terms]) / taps.word.scale

    def forward(self, change: Reals) -> Complexes:
        values = self._factor * self._grid.forward(self._taps.ties @ change)
        return np.where(self._is_real, values.real, values)

    def adjoint(self, values: Complexes) -> Reals:
        by_tap = self._grid.adjoint(self._factor.conj() * values)[: self._system.length]
        return (self._taps.ties.T @ by_tap.conj()).real

    def whitening(self, weights: Reals) -> Reals | None:
        return None

    def rounded(
        self, centre: Reals, scale: Reals, emphasis: Reals, at_centre: Complexes | None, turn: int
    ) -> tuple[Reals, Reals | None]:
        """A window slides along the taps: its first half is rounded, and its second half makes up for that."""
        taps, weights, random = self._taps, emphasis * scale**2 * self._squares, np.random.default_rng(turn)
        lags, floor = self._grid.adjoint(weights + 0j), Tuning.gap_weight * _laxest(self._terms, weights)
        factors: dict[bytes, Reals] = {}  # Windows with the same pattern of free taps have the same matrix.
        aim = centre.copy()
        for start in range(0, len(aim), Tuning.window // 2):
            window = slice(start, start + Tuning.window)
            places, units = taps.places[window] - taps.places[start], taps.units[window]
            if (pattern := places.tobytes() + units.tobytes()) not in factors:
                normal = (units.conj()[:, None] * lags[places[:, None] - places] * units).real
                factors[pattern] = inverse_factor(padded(normal, floor))
            dither = random.uniform(-Tuning.dither, Tuning.dither, min(len(places), Tuning.window // 2))
            aim[window] = nearest_plane(aim[window], factors[pattern], dither, taps.word.largest)
        return aim[None], None

    @cached_property
    def _squares(self) -> Reals:
        def size(term: ErrorTerm) -> Reals:
            if term.part != "slope":
                return np.abs(term.factor)
            return np.abs(term.factor / (self._system.response(term.w) + 1e-100)) * self._system.length / 3

        return np.concatenate([size(term) for term in self._terms]) ** 2


def _laxest(terms: Sequence[ErrorTerm], weights: Reals) -> float:
    """The diagonal of the normal matrix, if every frequency had the weight of the laxest band."""
    by_term = np.split(weights, np.cumsum([len(term.w) for term in terms])[:-1])
    soft = [part for part, term in zip(by_term, terms, strict=True) if not term.hard] or by_term
    return len(weights) * min(float(np.median(part)) for part in soft)
