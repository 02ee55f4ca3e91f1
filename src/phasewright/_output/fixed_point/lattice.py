"""Integer points near a real one, where a normal matrix says what is near.

    minimise (x - aim)ᵀ·N·(x - aim) over vectors x of integers

Each unknown is rounded in turn, and those still free make up for its error: Babai's nearest plane. That works best in a
reduced basis, whose vectors are short and nearly orthogonal, and with several roundings kept alive at once.
"""

from typing import Protocol

import numpy as np
from scipy import linalg

from phasewright._util.arrays import Indices, Reals

_ROUND_OFF = 1e-11
_CHOICES = np.array([[0.0], [-1.0], [1.0]])  # Around the nearest integer.


class Tuning:
    """The tuning of the whole search for integers, in this package."""

    # The word length.
    probe_bits = 16  # At which plain rounding shows how much noise there is.
    search_gain = 3  # About how many times less noise a search leaves than plain rounding.
    scatter = 6  # Over the root of the number of taps: the share by which a first round may miss, and a later one meet.
    # The rounds at one word length.
    max_rounds = 100
    max_backoffs = 4  # From the hard limits, to leave room for the noise.
    least_weight = 0.05  # Of the mean: a frequency whose error is low now may peak in the next round.
    damping = 0.4  # The chance of a peak falls with about the second or third power of its weight.
    limit_price = 2.0  # A hard limit is kept at up to this many times plain rounding's error.
    # The normal matrix.
    gap_weight = 1e-2  # Of the laxest band's weight: noise between the bands is cheap, but not free.
    least_gap_weight = 1e-4  # Where a cap guards the gaps and the errors are linear, so that large moves are safe.
    max_dense = 400  # Unknowns. More are rounded in a sliding window.
    window = 512  # Unknowns.
    dither = 0.05  # In last bits, within a window.
    # The beam search.
    work = 2_500_000  # Entries of the matrix, times rounds.
    narrowest_beam, widest_beam = 16, 1000
    crest_factors = 2.0, 3.2  # A peak is this many times the noise. Rounds vary it, to look in other places.
    squares_weight = 0.1  # Their part in the cost. They hold the errors that are too low to count in the peak.
    future_noise = 0.4  # Chernoff's bound has 1/2 for a real error, and 1/4 for a round complex one.


class Heuristic(Protocol):
    """The costs of the points of a beam, which begins as one point."""

    def ahead(self, block: slice) -> tuple[Reals, Reals, Reals]:
        """Each point's cost, and in rows its slopes and curvatures in the rounding errors of the next unknowns."""

    def advance(self, block: slice, parents: Indices, errors: Reals) -> None:
        """To the points that come of `parents` by these rounding errors."""


def padded(normal: Reals, ridge: Reals | float) -> Reals:
    """With `ridge` on its diagonal, and safe to factorise."""
    return normal + np.diag(ridge + _ROUND_OFF * np.diag(normal) + 1e-200)


def inverse_factor(normal: Reals) -> Reals:
    """The lower triangle L for which L·Lᵀ is the inverse of the normal matrix."""
    upper = linalg.cholesky(normal[::-1, ::-1], check_finite=False)
    return linalg.lapack.dtrtri(upper)[0][::-1, ::-1].copy()


def nearest_plane(aim: Reals, factor: Reals, dither: Reals, largest: int) -> Reals:
    """`aim`, with as many unknowns rounded as `dither` is long, and the rest moved to suit."""
    feedback, point, errors = factor / np.diag(factor), aim.copy(), np.zeros_like(dither)
    for k in range(count := len(dither)):
        moved = aim[k] + feedback[k, :k] @ errors[:k]
        point[k] = min(max(round(moved + dither[k]), -largest), largest)
        errors[k] = point[k] - moved
    point[count:] += feedback[count:, :count] @ errors
    return point


def beam(aim: Reals, feedback: Reals, heuristic: Heuristic, width: int, limited: int, largest: int) -> Reals:
    """Integer points, in rows: the nearest plane, keeping the `width` cheapest roundings at each unknown.

    The first `limited` unknowns stay within ±`largest`.
    """
    # The heuristic is dear, so within a block the cost follows its parabolas.
    errors, stride = np.zeros((1, len(aim))), max(int(0.8 * len(aim) ** 0.5), 1)
    for start in range(0, len(aim), stride):
        block = slice(start, min(start + stride, len(aim)))
        costs, slopes, curvatures = heuristic.ahead(block)
        aims = aim[block] + errors[:, :start] @ feedback[block, :start].T
        bottoms, parents, new = -slopes / curvatures, np.arange(len(errors)), np.zeros_like(aims)
        for step, k in enumerate(range(block.start, block.stop)):
            moved, bottom = aims[parents, step] + new @ feedback[k, block], bottoms[parents, step]
            points = np.rint(moved + bottom) + _CHOICES
            tried = (points.clip(-largest, largest) if k < limited else points) - moved
            totals = (costs + curvatures[parents, step] * tried * (tried / 2 - bottom)).ravel()
            kept = totals.argsort(kind="stable")[:width]
            costs, parents, new = totals[kept], parents[rows := kept % len(costs)], new[rows]
            new[:, step] = tried.ravel()[kept]
        heuristic.advance(block, parents, new)
        errors = errors[parents]
        errors[:, block] = new
    return np.rint(aim + errors @ feedback.T)


def reduced(factor: Reals, basis: Reals, sweeps: int) -> Reals:
    """Another basis of the same integer points, in columns, which `factor` takes to shorter vectors.

    This is LLL with deep insertions, a whole sweep at a time (Ling, Mow and Howgrave-Graham, 2013): sort the vectors,
    and take from each the nearest multiples of the others. The shortest comes last, so it is rounded last.
    """
    basis = basis[:, ::-1]
    for _ in range(sweeps):
        vectors = factor @ basis
        order, shares = _shortest_first(padded(vectors.T @ vectors, 0.0))
        change = np.eye(len(order))
        for k in reversed(range(len(order) - 1)):
            change[k, k + 1 :] = -np.rint(shares[k, k + 1 :] @ change[k + 1 :, k + 1 :])
        basis = basis[:, order] @ change
        if np.count_nonzero(change) == len(order):
            break
    return basis[:, ::-1]


def _shortest_first(normal: Reals) -> tuple[list[int], Reals]:
    """Cholesky's method with the least pivot first: the order, and the upper triangle scaled to a diagonal of 1."""
    left, rows, order = np.diag(normal).copy(), np.zeros_like(normal), []
    for k in range(len(normal)):
        order.append(pivot := int(left.argmin()))
        rows[k] = (normal[pivot] - rows[:k, pivot] @ rows[:k]) / np.sqrt(left[pivot])
        left -= rows[k] ** 2
        left[pivot] = np.inf
    rows = rows[:, order]
    return order, rows / np.diag(rows)[:, None]


# How promising a rounding is while some of its unknowns are still free.

_SHARPEST = 1e5  # Single precision can tell no finer peaks apart.


class Squares:
    """The weighted sum of squares of the change. `spacing` is the rounding error of each unknown that adds 1 to it."""

    def __init__(self, spacing: Reals) -> None:
        self._curvatures, self._costs = 2 / spacing**2, np.zeros(1)

    def ahead(self, block: slice) -> tuple[Reals, Reals, Reals]:
        curvatures = np.tile(self._curvatures[block], (len(self._costs), 1))
        return self._costs, 0 * curvatures, curvatures

    def advance(self, block: slice, parents: Indices, errors: Reals) -> None:
        self._costs = self._costs[parents] + errors**2 @ self._curvatures[block] / 2


class SoftPeak:
    """log Σ cosh(sharpness·share), as expected once the free unknowns have added their noise.

    That is Chernoff's bound on the chance of a high peak. `moves` has a row for each unknown: what a rounding error of
    1 adds to the shares, which begin as `at_aim`. In both, the real parts come first, and then the imaginary parts of
    as many shares as have them. `crest_factor` is the sharpness times the noise.
    """

    def __init__(self, moves: Reals, at_aim: Reals, spacing: Reals, emphasis: Reals, crest_factor: float) -> None:
        self._moves = moves
        self._parts: Reals = at_aim.clip(-1e9, 1e9).astype(np.float32)[None]
        self._count, self._complex = len(emphasis), slice(len(at_aim) - len(emphasis))
        self._squares = self._squared(moves)
        # A beam evens the noise out: it rounds no unknown worse than the typical one.
        self._variances = (np.minimum(spacing / np.exp(np.log(spacing).mean()), 1) ** 2 / 12).astype(np.float32)
        self._to_come = self._variances @ self._squares
        noise = np.sqrt(np.average(self._to_come, weights=emphasis)) + 1e-30
        self._reach, self._sharpness = (
            float(noise / crest_factor),
            float(np.clip(crest_factor / noise, 1e-9, _SHARPEST)),
        )
        self._anchor = Squares(spacing * self._reach * np.sqrt(2 * emphasis.sum() / Tuning.squares_weight))

    def descend(self, steps: int) -> Reals:
        """Move the aim to where the noise has more room, before any rounding. The move is in rounding errors."""
        whole = np.zeros(len(self._moves))
        for _ in range(steps):
            _, (pulls,), (chances,) = self._soft_peaks()
            direction = -(slopes := self._moves @ pulls) * self._variances
            squares = self._squared(moved := direction[None] @ self._moves)[0]
            # Newton's step, but within the noise: this is to round a filter, not to design another.
            length = -float(slopes @ direction) / (float(chances @ squares) + 1e-30) / self._sharpness
            length = min(length, self._reach / (float(squares.max()) ** 0.5 + 1e-30))
            if not length < 1e30:  # There is no slope.
                break
            self._parts, whole = self._parts + length * moved, whole + length * direction
        return whole

    def chances(self) -> Reals:
        """Of each share to be the peak, before any rounding."""
        return self._soft_peaks()[2][0].astype(float)

    def ahead(self, block: slice) -> tuple[Reals, Reals, Reals]:
        (costs, pulls, chances), (anchored, _, curvatures) = self._soft_peaks(), self._anchor.ahead(block)
        curvatures += self._sharpness**2 * (chances @ self._squares[block].T)
        return costs + anchored, self._sharpness * (pulls @ self._moves[block].T), curvatures

    def advance(self, block: slice, parents: Indices, errors: Reals) -> None:
        self._anchor.advance(block, parents, errors)
        self._parts = self._parts[parents] + errors.astype(np.float32) @ self._moves[block]
        self._to_come = self._variances[block.stop :] @ self._squares[block.stop :]

    def _soft_peaks(self) -> tuple[Reals, Reals, Reals]:
        """The costs; and for a sharpness of 1, their slopes in each part and their curvatures in each share."""
        sizes = self._sharpness * np.sqrt(self._squared(self._parts)) + 1e-20
        exponents = sizes + Tuning.future_noise * self._sharpness**2 * self._to_come
        exponents -= (top := exponents.max(axis=1, keepdims=True))
        # Far smaller terms would be subnormal numbers, which are slow.
        rising, falling = np.exp(np.maximum(exponents, -30)), np.exp(np.maximum(exponents - 2 * sizes, -30))
        total = (chances := rising + falling).sum(axis=1, keepdims=True)
        pulls = (rising - falling) / sizes * (self._sharpness / total)
        return (top + np.log(total))[:, 0], self._parts * np.hstack([pulls, pulls[:, self._complex]]), chances / total

    def _squared(self, parts: Reals) -> Reals:
        squares = parts[:, : self._count] ** 2
        squares[:, self._complex] += parts[:, self._count :] ** 2
        return squares
