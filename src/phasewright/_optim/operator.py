"""The linear map from the unknowns to the rows' slacks, with the equations that the unknowns keep and the objective.

The unknowns are one real vector: the taps (real and imaginary parts in turn, if complex), then the level.
The rows are all the discs, then all the half-planes.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from phasewright._optim.cones import Cones, Scaling
from phasewright._optim.maps import DenseTerm, Layout, RowMap, Spectrum, Term
from phasewright._optim.problem import (
    ConeConstraints,
    EqualityConstraints,
    Limits,
    LinearConstraints,
    Problem,
    Rows,
    Squares,
)
from phasewright._util.arrays import EPSILON, Complexes, Flags, Reals

_RESOLVED = 1e-11  # Of the targets. Nearer to round-off, every step costs dozens of refinements.


def stacked(layout: Layout, blocks: Sequence[Rows], factor: Complexes, ramp_factor: Complexes) -> RowMap:
    """With the rows in the order of `blocks`, and these factors in place of theirs."""
    place = np.concatenate([np.empty(0), *(block.place for block in blocks)])
    # The spectrum comes first even if it has no rows: the other parts of the normal matrix are added to its own.
    domains = [*dict.fromkeys([Spectrum, *(block.domain for block in blocks if len(block))])]
    if len(domains) == 1:
        return Spectrum(layout, place, factor, ramp_factor)
    owners = np.concatenate([np.full(len(block), domains.index(block.domain)) for block in blocks if len(block)])
    shares = [np.flatnonzero(owners == index) for index in range(len(domains))]
    maps = [
        domain(layout, place[own], factor[own], ramp_factor[own]) for domain, own in zip(domains, shares, strict=True)
    ]
    return _Stack(maps, shares)


class _Stack:
    def __init__(self, maps: list[RowMap], shares: list[np.ndarray]) -> None:
        self._parts = list(zip(maps, shares, strict=True))
        self._order = np.argsort(np.concatenate(shares))
        self.gains: Reals = np.concatenate([part.gains for part in maps])[self._order]

    def forward(self, taps: Complexes) -> Complexes:
        return np.concatenate([part.forward(taps) for part, _ in self._parts])[self._order]

    def adjoint(self, rows: Complexes) -> Complexes:
        return np.sum([part.adjoint(rows[own]) for part, own in self._parts], axis=0)

    def squared(self, toeplitz_weight: Reals, hankel_weight: Complexes) -> list[Term | DenseTerm]:
        return [term for part, own in self._parts for term in part.squared(toeplitz_weight[own], hankel_weight[own])]

    def matrix(self) -> Complexes:
        return np.concatenate([part.matrix() for part, _ in self._parts])[self._order]


class Equalities:
    """The unknowns that keep the pins: `origin`, plus anything orthogonal to the columns of `normals`.

    Where there is no pin, `basis` may confine them to the span of its rows instead.
    """

    def __init__(self, problem: Problem) -> None:
        self.basis: sparse.csr_array | None = None
        pins, numtaps = EqualityConstraints.joined(problem.blocks), problem.layout.numtaps
        if not len(pins):
            size = problem.layout.unknowns + 1
            self.normals, self.origin, self.is_consistent = np.empty((size, 0)), np.zeros(size), True
            return
        scale = np.where(pins.factor == 0, 1, np.abs(pins.factor))
        rows = stacked(
            problem.layout, problem.of_kind(EqualityConstraints), pins.factor / scale, 0 * pins.factor
        ).matrix()
        if not problem.layout.real_taps:
            rows = np.stack([rows, 1j * rows], axis=2).reshape(len(pins), 2 * numtaps)
        equations = np.pad(np.concatenate([rows.real, rows.imag]), ((0, 0), (0, 1)))  # The level is free.
        wanted = np.concatenate([pins.target.real / scale, pins.target.imag / scale])

        left, singular, right = np.linalg.svd(equations, full_matrices=False)
        # With real taps the imaginary part at DC or Nyquist is no equation, only round-off.
        independent = singular > 1e-15 * numtaps * singular.max(initial=1)
        self.normals = right[independent].T
        self.origin = self.normals @ (left[:, independent].T @ wanted / singular[independent])
        miss = np.abs(equations @ self.origin - wanted).max(initial=0)
        self.is_consistent = bool(miss <= 1e-9 * np.abs(wanted).max(initial=0))

    def tangent(self, direction: Reals) -> Reals:
        """The part of a direction that leaves the pins as they are."""
        if self.basis is not None:
            return (self.basis @ direction) @ self.basis
        return direction - self.normals @ (self.normals.T @ direction) if self.normals.size else direction

    def nearest(self, unknowns: Reals) -> Reals:
        return self.origin + self.tangent(unknowns)


class Operator:
    """slack = forward(unknowns) + constant."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.numtaps = problem, problem.layout.numtaps
        self.discs, self.planes = discs, planes = (
            ConeConstraints.joined(problem.blocks),
            LinearConstraints.joined(problem.blocks),
        )
        self.cones = Cones(len(discs), len(planes))
        self.hard = np.concatenate([discs.hard, planes.hard])
        self.soft, self.has_soft = ~self.hard, not self.hard.all()
        self.size = problem.layout.unknowns + 1
        self.equalities = Equalities(problem)
        self.level_column = self.cones.along_axes(self.soft.astype(float))
        self.factor = np.concatenate([discs.factor, -planes.factor])
        ramp_factor = np.concatenate([np.zeros(len(discs)), -planes.ramp_factor])
        self.blocks: list[Limits] = [*problem.of_kind(ConeConstraints), *problem.of_kind(LinearConstraints)]
        self._map = stacked(problem.layout, self.blocks, self.factor, ramp_factor)
        self.gains = np.minimum(self._map.gains, np.abs(self.factor)) if ramp_factor.any() else self._map.gains

    @cached_property
    def is_factored(self) -> bool:
        """Whether the normal matrix has a factor, written out or not. Otherwise it is solved by iterating."""
        return self.problem.is_dense or self.problem.is_structured

    @cached_property
    def hard_column(self) -> Reals:
        return self.cones.along_axes(self.hard.astype(float))

    @cached_property
    def target_sizes(self) -> Reals:
        return np.abs(np.concatenate([self.discs.target, self.planes.offset]))

    @cached_property
    def largest_soft_row(self) -> tuple[float, float]:
        """The largest factor and the largest target."""
        return float(self.gains[self.soft].max()), float(self.target_sizes[self.soft].max())

    def taps(self, unknowns: Reals) -> Complexes:
        return unknowns[:-1] if self.problem.layout.real_taps else unknowns[:-1].view(complex)

    def unknowns(self, taps: Complexes, level: float = 0.0) -> Reals:
        kind = float if self.problem.layout.real_taps else complex
        return np.concatenate([np.ascontiguousarray(taps, kind).view(float), [level]])

    def nearest_allowed(self, taps: Complexes) -> Complexes:
        """With the pins and the symmetry restored to round-off."""
        return self.taps(self.equalities.nearest(self.unknowns(taps)))

    @cached_property
    def is_spectral(self) -> Flags:
        blocks = self.blocks
        return np.repeat([block.domain is Spectrum for block in blocks], [len(block) for block in blocks]).astype(bool)

    @cached_property
    def margins(self) -> Reals:
        """The share of a margin under the hard limits that each row needs. Only the spectrum has peaks between rows."""
        return np.where(self.is_spectral, 1.0, 1e-3) * self.hard

    def constant(self, hard_limit: float | Reals, target: Complexes | None = None) -> Reals:
        """The slack of zero taps at level 0, when hard rows may reach `hard_limit`. `target` replaces the discs'."""
        discs, planes = self.discs, self.planes
        target = discs.target if target is None else target
        of_discs, of_planes = np.split(hard_limit * self.hard, [len(discs)])
        return np.concatenate([discs.offset + of_discs, -target.real, -target.imag, planes.offset + of_planes])

    @cached_property
    def _at_zero(self) -> Reals:
        return self.constant(0.0)

    def values(self, taps: Complexes) -> Reals:
        """Every row's value."""
        return -self.cones.depth(self.forward(self.unknowns(taps)) + self._at_zero)

    def noise(self, taps: Complexes) -> Reals:
        """A limit on each row's rounding error: that of the FFT, and of a target's phase of up to π·numtaps."""
        return EPSILON * (8 + np.pi * self.numtaps) * (self._map.gains * np.linalg.norm(taps) + self.target_sizes)

    def forward(self, unknowns: Reals) -> Reals:
        rows = self._map.forward(self.taps(unknowns))
        slack = unknowns[-1] * self.level_column
        _, vector, orthant = self.cones.split(slack)
        discs = self.cones.discs
        vector[0], vector[1] = rows.real[:discs], rows.imag[:discs]
        orthant += rows.real[discs:]
        return slack

    def adjoint(self, dual: Reals) -> Reals:
        _, vector, orthant = self.cones.split(dual)
        return self.unknowns(self._map.adjoint(self._as_complex(vector, orthant)), float(self.level_column @ dual))

    def terms(self, scaling: Scaling) -> list[Term | DenseTerm]:
        """The taps' part of adjoint ∘ scaling² ∘ forward."""
        orthant_weight = scaling.orthant_stretch**2 / 2
        real, imaginary = scaling.stretch * scaling.boost_vector
        toeplitz_weight = np.concatenate([scaling.stretch**2 + real * real + imaginary * imaginary, orthant_weight])
        hankel_weight = self._as_complex((real * real - imaginary * imaginary, 2 * real * imaginary), orthant_weight)
        return list(self._map.squared(toeplitz_weight, hankel_weight))

    def _as_complex(self, vector: Reals | tuple[Reals, Reals], orthant: Reals) -> Complexes:
        rows = np.empty(self.cones.count, complex)
        discs = self.cones.discs
        rows.real[:discs], rows.imag[:discs], rows[discs:] = vector[0], vector[1], orthant
        return rows


class Objective:
    def __init__(self, operator: Operator, squares: Squares | None) -> None:
        self.is_linear, layout = squares is None, operator.problem.layout
        self._linear = operator.unknowns(np.zeros(layout.numtaps), float(operator.soft.any()))
        self.ridge = np.zeros(operator.size)
        if squares and squares.penalty is not None:
            self.ridge[:-1] = np.repeat(squares.penalty**2, 1 if layout.real_taps else 2)
        self.terms: list[Term | DenseTerm] = []
        self._rows = None
        self._last: tuple[Reals | None, Reals] = None, np.empty(0)
        if squares and squares.blocks:
            self._rows = Operator(
                Problem(layout, [block.hardened() for block in squares.blocks])
            )  # The level stays out.
            self._constant = self._rows.constant(0.0)
            self.terms = self._rows.terms(Scaling.diagonal(self._rows.cones, np.ones(self._rows.cones.count)))

    def squares(self, unknowns: Reals) -> float:
        residual = self._residual(unknowns)
        return float(residual @ residual + self.ridge @ unknowns**2) / 2

    @property
    def round_off(self) -> float:
        """A sum of squares so small that no more of it is worth removing."""
        return _RESOLVED**2 * float(self._constant @ self._constant) / 2 + 1e-100 if self._rows else 1e-100

    def gradient(self, unknowns: Reals) -> Reals:
        of_rows = self._rows.adjoint(self._residual(unknowns)) if self._rows else 0.0
        return self._linear + of_rows + self.ridge * unknowns

    def _residual(self, unknowns: Reals) -> Reals:
        """Each iterate is asked for twice."""
        if self._rows and self._last[0] is not unknowns:
            self._last = unknowns, self._rows.forward(unknowns) + self._constant
        return self._last[1]

    def curvature(self, direction: Reals) -> tuple[Reals, float]:
        """The Hessian times `direction`, and that times `direction` again, as a sum of squares that cannot cancel."""
        image, square = self.ridge * direction, float(self.ridge @ direction**2)
        if self._rows is None:
            return image, square
        moved = self._rows.forward(direction)
        return self._rows.adjoint(moved) + image, float(moved @ moved) + square
