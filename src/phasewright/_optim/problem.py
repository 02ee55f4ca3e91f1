"""What the SOCP solver is asked, as blocks of rows, and its tuning. It knows nothing of bands or specs.

Each row reads a number r from the taps, as its block's domain says, and has a value that depends on r. The solver
minimises the level, or epigraph variable: the largest value of any soft row. A hard row's must stay below 1.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from phasewright._optim.maps import Domain, Layout, Spectrum
from phasewright._util.arrays import Complexes, Flags, Reals

# In real unknowns.
MAX_DENSE = 4200
MAX_RAMPED = 16_384  # Rows with a ramp leave no way but a dense factor, and this one takes 2 GB.
MAX_STRUCTURED = 32_768  # Past this, the factor takes gigabytes, and iterating is far quicker.
_TYPES: dict[Any, type] = {Reals: float, Complexes: complex, Flags: bool}
_COLUMNS: dict[type, dict[str, Any]] = {}


class Tuning:
    """All that is tuned in the solver. None of it can make a bound wrong: only slow, or weak."""

    # The cold start.
    start_fits = 12  # Reweighted least-squares fits, at most.
    start_room = 0.9  # Of a hard limit: a start nearer to it than this takes short first steps.
    start_headroom = 0.1  # The share by which the first level lies above that of the first taps.
    # The steps. With thousands of cones, a step to the very edge of one costs several steps to undo.
    iterations = 100
    step_fraction = 0.88
    iterative_step_fraction = 0.7  # With no factor. Nearer the centre, conjugate gradients need far fewer steps.
    # A warm start, from the solution of a like problem.
    warm_distance = 0.3  # From farther off than this share of the level, a cold start is as quick.
    warm_headroom = 0.3  # Of that distance: the least slack, and the least multiplier of an idle row.
    warm_iterations = 25  # A start that has not paid off by then was not near.
    warm_dual_residual = 0.05  # With more than this share left, the duality gap says too little.
    # A hard norm or sum has no peaks between rows, and each share of room under it may cost a hundred of the level.
    joint_margin = 0.01  # Of the margin that rows of the spectrum get.
    joint_excess = 1.5  # A start that passes one by less is drawn inside, which is quicker than more fits.
    joint_coarse_gap, joint_peak_drift = 0.01, 6  # Under one, the peaks settle later.
    # Solving on the rows near the peaks alone.
    thinning_taps = 128  # From here on, the rows cost more than a second start does.
    thinning_bins_per_tap = 64  # A quarter of so many can still be interpolated to round-off.
    thinning_rounds = 4
    coarse_gap = 0.03  # By then the peaks have settled in their places.
    peak_drift = 3  # Rows that a peak may move between the coarse solution and the optimum.
    peak_share = 0.7  # Of the level, or of a hard limit. Lower peaks are left out.
    # The normal equations.
    quick_dense = 640  # Unknowns. From about here on, a factor that is not written out is the quicker.
    accuracy = 1e-4
    iterative_accuracy = 5e-3  # With no factor. A rougher Newton step costs more steps than it saves.
    refinements = 60  # Steps of conjugate gradients on a factor, at most.
    error_growth = 100  # A step makes the factor's solutions less exact by about 10 times, and seldom more than this.
    trusted_error = 1e-5  # While they must still be within this, they go unchecked.
    # Least squares.
    squares_passes = 5
    squares_settled = 1e-3  # A pass that removes less than this share of the squares has found their least.
    squares_resolved = 1e-7  # Of the targets: forming the normal matrix costs half the digits.
    # The lower bound.
    proof_attempts = 5
    proof_projections = 6


@dataclass(frozen=True, eq=False)
class Rows:
    """A block: one array per column, one entry per row. r is `factor` times what the domain reads at `place`."""

    place: Reals
    factor: Complexes
    domain: Domain = field(default=Spectrum, kw_only=True)
    label: Hashable = field(default=None, kw_only=True)  # Its name in like problems. Then its places must rise.

    def __len__(self) -> int:
        return len(self.place)

    @classmethod
    def at(cls, place: ArrayLike, domain: Domain = Spectrum, label: Hashable = None, **columns: ArrayLike) -> Self:
        """A scalar serves every row, and a column left out is 0 or false."""
        columns["place"] = place = np.asarray(place, float)
        assert columns.keys() <= _columns(cls).keys(), f"{cls.__name__} lacks one of {list(columns)}"
        given = {name: np.asarray(columns.get(name, 0), kind) for name, kind in _columns(cls).items()}
        filled = {name: one if one.shape == place.shape else np.full(place.shape, one) for name, one in given.items()}
        return cls(**filled, domain=domain, label=label)

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> Self:
        """The columns of those parts that are of this class. It has the domain of none."""
        own = [part for part in parts if isinstance(part, cls)]
        return cls(**{name: _end_to_end(name, kind, own) for name, kind in _columns(cls).items()})

    def where(self, keep: Flags) -> Self:
        return replace(self, **{name: getattr(self, name)[keep] for name in _columns(type(self))})


def _end_to_end(column: str, kind: type, blocks: Sequence[Rows]) -> Any:
    return np.concatenate([np.empty(0, kind), *(getattr(block, column) for block in blocks)])


def _columns(rows: type[Rows]) -> dict[str, Any]:
    if rows not in _COLUMNS:
        _COLUMNS[rows] = {column.name: _TYPES[column.type] for column in fields(rows) if not column.kw_only}
    return _COLUMNS[rows]


@dataclass(frozen=True, eq=False)
class EqualityConstraints(Rows):
    """r = target, exactly."""

    target: Complexes


@dataclass(frozen=True, eq=False)
class Limits(Rows):
    offset: Reals
    hard: Flags

    def hardened(self, hard: bool = True) -> Self:
        return replace(self, hard=np.full(len(self), hard))


@dataclass(frozen=True, eq=False)
class ConeConstraints(Limits):
    """Value: |r - target| - offset."""

    target: Complexes


@dataclass(frozen=True, eq=False)
class JointConstraint(ConeConstraints):
    """Rows that have one value between them. They are all hard or all soft, and have no offset."""


@dataclass(frozen=True, eq=False)
class NormConstraint(JointConstraint):
    """Value: sqrt(Σ |r - target|²)."""


@dataclass(frozen=True, eq=False)
class SumConstraint(JointConstraint):
    """Value: Σ |r - target|."""


@dataclass(frozen=True, eq=False)
class LinearConstraints(Limits):
    """Value: Re(r) - offset. In the spectrum, r also has `ramp_factor` times the transform of n·h[n]."""

    ramp_factor: Complexes


@dataclass(frozen=True, eq=False)
class Squares:
    """A sum of squares, half of which is added to the level: of the rows' values, and of penalty[n]·h[n]."""

    blocks: Sequence[Limits] = ()
    penalty: Reals | None = None


Block = TypeVar("Block", bound=Rows)


@dataclass(frozen=True, eq=False)
class Problem:
    layout: Layout
    blocks: Sequence[Rows] = ()
    squares: Squares | None = None

    @cached_property
    def is_dense(self) -> bool:
        """Whether the normal matrix may be written out and factored."""
        return self.layout.unknowns <= (MAX_RAMPED if self._has_ramp else MAX_DENSE)

    @cached_property
    def is_structured(self) -> bool:
        """Whether the normal matrix is Toeplitz plus Hankel, at a size where its factor beats iterating."""
        is_plain = not self._has_ramp and all(block.domain is Spectrum for block in self._all_rows if len(block))
        has_penalty = self.squares is not None and self.squares.penalty is not None
        has_joint = any(map(len, self.of_kind(JointConstraint)))
        return is_plain and not (has_penalty or has_joint) and self.layout.unknowns <= MAX_STRUCTURED

    @property
    def _all_rows(self) -> list[Limits]:
        return [*self.of_kind(Limits), *(self.squares.blocks if self.squares else ())]

    @property
    def _has_ramp(self) -> bool:
        return any(block.ramp_factor.any() for block in self._all_rows if isinstance(block, LinearConstraints))

    def of_kind(self, kind: type[Block]) -> list[Block]:
        return [block for block in self.blocks if isinstance(block, kind)]

    def plus(self, *blocks: Rows) -> "Problem":
        return replace(self, blocks=[*self.blocks, *blocks])

    def hard_part(self) -> "Problem":
        hard = [block.where(block.hard) for block in self.of_kind(Limits)]
        return replace(self, blocks=[*hard, *self.of_kind(EqualityConstraints)], squares=None)

    def violation(self) -> "Problem":
        """The hard rows alone, made soft. They can be kept if its least level is below 1."""
        soft = [block.where(block.hard).hardened(False) for block in self.of_kind(Limits)]
        return replace(self, blocks=[*soft, *self.of_kind(EqualityConstraints)], squares=None)
