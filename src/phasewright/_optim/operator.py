"""The linear map from the unknowns to the rows' slacks, with the equations that the unknowns keep and the objective.

The unknowns are one real vector: the taps (real and imaginary parts in turn, if complex), then the level.
The rows are all the discs, then all the half-planes. A norm is one disc, and a sum is many discs and one half-plane.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from phasewright._optim.cones import Cones, Scaling, Sum
from phasewright._optim.maps import DenseTerm, Layout, RowMap, Spectrum, TapValues, Term
from phasewright._optim.problem import (
    ConeConstraints,
    EqualityConstraints,
    JointConstraint,
    Limits,
    LinearConstraints,
    NormConstraint,
    Problem,
    Rows,
    Squares,
    SumConstraint,
    Tuning,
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
        # The rows of one norm are 0 in every other domain, which saves its FFT.
        parts = [(part, rows[own]) for part, own in self._parts]
        return np.sum([part.adjoint(own) for part, own in [one for one in parts if one[1].any()] or parts], axis=0)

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
        single = [block for block in problem.of_kind(ConeConstraints) if not isinstance(block, JointConstraint)]
        sums = [block for block in problem.of_kind(SumConstraint) if len(block)]
        norms = [block for block in problem.of_kind(NormConstraint) if len(block)]
        totals = [LinearConstraints.at([0], TapValues, (one.label, "total"), hard=one.hard[0]) for one in sums]
        read = [*single, *(one.hardened() for one in sums), *norms, *problem.of_kind(LinearConstraints), *totals]
        self._entries, self.planes = entries, planes = ConeConstraints.joined(read), LinearConstraints.joined(read)
        # With one row for each cone, so that a norm is known by its first.
        self.blocks: list[Limits] = [
            block.where(np.arange(len(block)) == 0) if isinstance(block, NormConstraint) else block for block in read
        ]
        self.discs = discs = ConeConstraints.joined(self.blocks) if norms else entries
        self.cones = Cones(len(discs), len(planes), tuple(map(len, norms)))
        ends = np.cumsum([sum(map(len, single)), *map(len, sums)])
        self.sums = [Sum(slice(ends[index], ends[index + 1]), index - len(sums)) for index in range(len(sums))]
        self.is_summed = np.zeros(self.cones.count, bool)  # These discs have no limit of their own.
        self.is_summed[ends[0] : ends[-1]] = True
        self.hard = np.concatenate([discs.hard, planes.hard])
        self.soft, self.has_soft = ~self.hard, not self.hard.all()
        self.size = problem.layout.unknowns + 1
        self.equalities = Equalities(problem)
        self.level_column = self.cones.along_axes(self.soft.astype(float))
        self.factor = np.concatenate([entries.factor, -planes.factor])
        ramp_factor = np.concatenate([np.zeros(len(entries)), -planes.ramp_factor])
        self._map = stacked(problem.layout, read, self.factor, ramp_factor)
        self._map_gains = self.by_cone(self._map.gains)
        self.gains = np.minimum(self._map_gains, self.by_cone(self.factor)) if ramp_factor.any() else self._map_gains

    def by_cone(self, values: Complexes) -> Reals:
        """From a number for each row of the problem, their size in each cone: as a norm or a sum would add them."""
        sizes, width = np.abs(values), self.cones.width
        if self.cones.norms:
            sizes = np.concatenate([np.sqrt(self.cones.summed(sizes[:width] ** 2)), sizes[width:]])
        for one in self.sums:
            sizes[one.row] = sizes[one.discs].sum()
        return sizes

    @cached_property
    def is_factored(self) -> bool:
        """Whether the normal matrix has a factor, written out or not. Otherwise it is solved by iterating."""
        return self.problem.is_dense or self.problem.is_structured

    @cached_property
    def hard_column(self) -> Reals:
        return self.cones.along_axes((self.hard & ~self.is_summed).astype(float))

    @cached_property
    def target_sizes(self) -> Reals:
        return self.by_cone(np.concatenate([self._entries.target, self.planes.offset]))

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
        """Whether a row is the response at one frequency."""
        flags = [block.domain is Spectrum and not isinstance(block, JointConstraint) for block in self.blocks]
        return np.repeat(flags, [len(block) for block in self.blocks]).astype(bool)

    @cached_property
    def rows_joined(self) -> Reals:
        """How many of the problem's rows share each cone's limit."""
        counts = self.by_cone(np.ones(len(self.factor))) ** 2
        for one in self.sums:
            counts[one.discs] = counts[one.row] = one.discs.stop - one.discs.start
        return counts

    @cached_property
    def margins(self) -> Reals:
        """The share of a margin under the hard limits that each row needs. Only the spectrum has peaks between rows."""
        shares = np.where(self.is_spectral, 1.0, np.where(self.rows_joined > 1, Tuning.joint_margin, 1e-3))
        return shares * (self.hard & ~self.is_summed)

    @cached_property
    def has_hard_joint(self) -> bool:
        """Whether a norm or a sum is a hard limit."""
        return bool((self.rows_joined[self.hard] > 1).any())

    def constant(self, hard_limit: float | Reals, target: Complexes | None = None) -> Reals:
        """The slack of zero taps at level 0, when hard rows may reach `hard_limit`. `target` replaces the discs'."""
        discs, planes = self.discs, self.planes
        target = self._entries.target if target is None else target
        of_discs, of_planes = np.split(hard_limit * (self.hard & ~self.is_summed), [len(discs)])
        return np.concatenate([discs.offset + of_discs, -target.real, -target.imag, planes.offset + of_planes])

    @cached_property
    def _at_zero(self) -> Reals:
        return self.constant(0.0)

    def values(self, taps: Complexes) -> Reals:
        """Every row's value."""
        return -self.cones.depth(self.slack(self.unknowns(taps), self._at_zero))

    def slack(self, unknowns: Reals, constant: Reals) -> Reals:
        """With the discs of each sum just large enough."""
        slack = self.forward(unknowns) + constant
        for one in self.sums:
            one.add(slack, np.hypot(*self.cones.split(slack)[1][:, one.discs]))
        return slack

    def centred(self, slack: Reals) -> Reals:
        """That slack, with the room under each sum shared among its cones."""
        slack = slack.copy()
        for one in self.sums:
            one.add(slack, slack[one.row] / (self.rows_joined[one.row] + 1))
        return slack

    def yielding(self, scaling: Scaling, push: Reals) -> Reals:
        """How the sums' own unknowns move the slack under this push, while the taps and the level stay."""
        moved = np.zeros(len(push))
        for one in self.sums:
            one.add(moved, one.response(scaling, push))
        return moved

    def moved(self, scaling: Scaling, unknowns: Reals) -> Reals:
        """`forward`, with the sums' own unknowns following at the least cost."""
        moved = self.forward(unknowns)
        return moved - self.yielding(scaling, scaling.twice(moved)) if self.sums else moved

    def noise(self, taps: Complexes) -> Reals:
        """A limit on each row's rounding error: that of the FFT, and of a target's phase of up to π·numtaps."""
        return EPSILON * (8 + np.pi * self.numtaps) * (self._map_gains * np.linalg.norm(taps) + self.target_sizes)

    def forward(self, unknowns: Reals) -> Reals:
        rows = self._map.forward(self.taps(unknowns))
        slack = unknowns[-1] * self.level_column
        _, vector, orthant = self.cones.split(slack)
        discs = self.cones.width
        vector[0], vector[1] = rows.real[:discs], rows.imag[:discs]
        orthant += rows.real[discs:]
        return slack

    def adjoint(self, dual: Reals) -> Reals:
        _, vector, orthant = self.cones.split(dual)
        return self.unknowns(self._map.adjoint(self._as_complex(vector, orthant)), float(self.level_column @ dual))

    def terms(self, scaling: Scaling) -> list[Term | DenseTerm]:
        """The taps' part of adjoint ∘ scaling² ∘ moved."""
        orthant_weight = scaling.orthant_stretch**2 / 2
        stretch = self.cones.repeated(scaling.stretch)
        real, imaginary = boost = stretch * scaling.boost_vector
        # A disc's rows cost stretch²·|δ|² + 2·(boost·δ)². In a norm or a sum, the second couples them all.
        own = np.array([real * real + imaginary * imaginary, real * real - imaginary * imaginary, 2 * real * imaginary])
        columns = []
        for start, size in zip(self.cones.norm_starts, self.cones.norms, strict=True):
            rows = slice(start, start + size)
            own[:, rows] = 0
            columns.append(self._column(rows, np.sqrt(2) * boost[:, rows]))
        for one in self.sums:
            rows, (diagonal, coupling) = one.discs, one.inverse(scaling)
            own[:, rows] *= -diagonal * stretch[rows] ** 2
            scale = 2 * np.sqrt(coupling) * diagonal * stretch[rows] * scaling.boost_scalar[rows]
            columns.append(self._column(rows, scale * boost[:, rows]))
        toeplitz_weight = np.concatenate([stretch**2 + own[0], orthant_weight])
        terms = list(self._map.squared(toeplitz_weight, self._as_complex(own[1:], orthant_weight)))
        return [*terms, DenseTerm(np.dot(np.transpose(columns), columns))] if columns else terms

    def _column(self, rows: slice, vector: Reals) -> Reals:
        """The taps' part of the adjoint of these rows alone."""
        values = np.zeros(len(self.factor), complex)
        values[rows] = vector[0] + 1j * vector[1]
        return self.unknowns(self._map.adjoint(values))[:-1]

    def _as_complex(self, vector: Reals, orthant: Reals) -> Complexes:
        rows = np.empty(len(self.factor), complex)
        discs = self.cones.width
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
