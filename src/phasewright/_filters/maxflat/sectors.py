"""The plane of cutoff and delay for one length: figure 2 of Selesnick and Burrus.

Its vertices are the monotone filters of region I. An edge is a family of filters with one degree of flatness fewer
and any lead, and joins vertices that differ by one in K and by one in M − L. The edges with K zeros at Nyquist form a
zigzag curve, and the sectors lie between the curves of K and K + 1.
"""

import bisect
import functools
import itertools
import math
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from phasewright._filters.maxflat.polynomial import (
    TOLERANCE,
    Complex,
    Flatness,
    Series,
    cutoff_of,
    enough_digits,
    excess_power,
    match_odd_part,
    mirrored,
    product_terms,
    pure_delay,
    root_between,
    value_at,
)
from phasewright._spec import Axis
from phasewright._util.progress import report_progress

# Region I, M ≤ 2L + 2: once the lead is known the equations are linear, and the lead is a root of one polynomial.


def filter_with_lead(flatness: Flatness, order: int, lead: Any) -> Series:
    """Q of this order with K zeros at Nyquist, a delay flat to L, and the flattest gain that any lead allows.

    At order K + L + M + 1 that is a gain flat to M. At order K + L + M it is so only for one of `all_leads`.
    """
    count, head = order - flatness.nyquist_zeros + 1, flatness.delay_terms
    if count <= head:
        return pure_delay(lead, order, count)
    # Q = A − tail + S for a pure delay A. Its gain is flat while (tail − S)·A(−t) adds no even power to A(t)·A(−t).
    span = 2 * (count - head + 1)
    delay = pure_delay(lead, order, head + span)
    factor = mirrored(delay[:span])
    wanted = product_terms(delay[head:], factor, range(1, span, 2))
    return np.r_[delay[:head], match_odd_part(factor, wanted[None])[0][0]]


@functools.lru_cache(maxsize=4096)
def least_lead(flatness: Flatness) -> Decimal:
    """The lead of the monotone solution: the least root of the lead polynomial that is not negative."""
    _, delay_flatness, gain_flatness = flatness
    if delay_flatness == gain_flatness:
        return Decimal(0)
    with enough_digits(flatness.order):
        weights = _lead_weights(flatness)

        def polynomial(lead: Decimal) -> Decimal:
            delay = pure_delay(lead, flatness.order, 2 * gain_flatness + 1)
            return np.dot(delay[2 * delay_flatness + 2 :: 2], weights)

        # The least root lies beyond 2/3 × (M − L) spacings, and the next ones about two spacings apart.
        step, start = lead_spacing(flatness), 2 * flatness.gap // 3
        at_start = polynomial(start * step)
        steps = next(k for k in itertools.count(start + 1) if polynomial(k * step) * at_start <= 0)
        return root_between(polynomial, (steps - 1) * step, steps * step, TOLERANCE)


def lead_spacing(flatness: Flatness) -> Decimal:
    """Roughly the lead that one more step of M − L gains: π over the cutoff, from the saddle point of A's terms."""
    zeros = flatness.nyquist_zeros
    return Decimal(math.pi / 2 / math.atan(math.sqrt((flatness.order - zeros) / zeros)))


def all_leads(flatness: Flatness) -> list[Decimal | Complex]:
    """One of each pair ±lead that solves the problem."""
    _, delay_flatness, gain_flatness = flatness
    variable = np.polynomial.Polynomial(np.array([Decimal(0), Decimal(1)], object))
    terms = [term.coef for term in pure_delay(variable, flatness.order, 2 * gain_flatness + 2)]
    if delay_flatness == gain_flatness:
        leads, in_squares = [Decimal(0)], terms[-1][1::2]
    else:
        leads, in_squares = [], np.zeros(gain_flatness + 1, object)
        for weight, term in zip(_lead_weights(flatness), terms[2 * delay_flatness + 2 :: 2], strict=True):
            in_squares[: len(term) // 2 + 1] += term[::2] * weight
    return [*leads, *map(_square_root, _roots(in_squares))]


def _lead_weights(flatness: Flatness) -> Series:
    """The lead polynomial P(L, M), as weights on the pure delay's coefficients A[2L + 2], A[2L + 4], …, A[2M].

    P(L, M) is the one flatness condition that `filter_with_lead` leaves unmet, up to a constant. It obeys
    P(M − 1, M) = A[2M] and P(L, M) = P(L + 1, M) + (n − L − M)/(2M − 1) · P(L, M − 1).
    """
    _, delay_flatness, gain_flatness = flatness
    weights = np.array([Decimal(1)], object)  # On the P(L, M) of one M − L, for L from the given one upwards.
    for gap in range(flatness.gap, 1, -1):
        low = np.arange(delay_flatness, gain_flatness - gap + 1)
        weights = np.r_[0, weights] + np.r_[weights * (flatness.order - 2 * low - gap) / (2 * (low + gap) - 1), 0]
    return weights


def _roots(coefficients: Series) -> list[Complex]:
    """By the Durand-Kerner iteration, from double-precision roots that are turned a little off the real axis."""
    monic = coefficients / coefficients[-1]
    roots = [Complex.of(root * (1 + 1e-3j)) for root in np.roots(monic[::-1].astype(float))]
    for _ in range(500):
        moved = Decimal(0)
        for index, root in enumerate(roots):
            others = math.prod((root - other for other in roots if other is not root), start=Complex.of(1))
            change = value_at(monic, root) / others
            roots[index], moved = root - change, max(moved, abs(change))
        if moved < TOLERANCE:
            return roots
    raise ArithmeticError("the roots of the lead polynomial did not converge")


def _square_root(square: Complex) -> Decimal | Complex:
    if square.real > 0 and abs(square.imag) < TOLERANCE:
        return square.real.sqrt()
    root = Complex.of(complex(square) ** 0.5)
    for _ in range(3):
        root = (root + square / root) / 2
    return root


# The plane of cutoff and delay for one length: figure 2 of Selesnick and Burrus.

LEAST_ORDER = 3  # A shorter filter has no sector.
CLOSE = Decimal("1e-14")  # A squared gain this near to 1/4 is on the cutoff, as far as a cutoff in doubles can say.


class Filter(NamedTuple):
    flatness: Flatness
    q: Series


def vertices(order: int, zeros: int) -> list[Flatness]:
    """Those with `zeros` at Nyquist, by rising lead."""
    degree = order - zeros
    candidates = (Flatness(zeros, low, degree - low) for low in range(degree // 2, -1, -1))
    return [vertex for vertex in candidates if vertex.in_region_one]


@functools.lru_cache(maxsize=4096)
def vertex_cutoff(vertex: Flatness) -> float:
    with enough_digits(vertex.order):
        q = filter_with_lead(vertex, vertex.order, least_lead(vertex))
        return cutoff_of(functools.partial(excess_power, q, vertex.order))


def edge_filter(order: int, zeros: int, lead: Decimal) -> Filter:
    """The filter with this lead on the curve of `zeros`."""
    edges = vertices(order - 1, zeros)  # Each ends at the vertex that has M + 1, but the last may leave region I.
    ends = [edge._replace(gain_flatness=edge.gain_flatness + 1) for edge in edges[:-1]]
    edge = edges[bisect.bisect_left(ends, lead, key=least_lead)]
    return Filter(edge, filter_with_lead(edge, order, lead))


def outline(order: int) -> list[Flatness]:
    """The vertices round all the sectors, from the symmetric filter of the highest cutoff to that of the lowest."""
    tips = [vertices(order, zeros)[-1] for zeros in range(2, order + 1)]
    side = sorted([*vertices(order, 1), *vertices(order, 2)], key=lambda vertex: vertex.gap)
    return side[: side.index(tips[0])] + tips


def lead_ranges(order: int, w: float) -> list[tuple[Decimal, Decimal]]:
    """The stretches of lead, from 0 upwards, over which the sectors reach the cutoff `w`."""
    chain, crossings = outline(order), []
    for index, (start, end) in enumerate(itertools.pairwise(chain)):
        report_progress("mapping the sectors", index / len(chain))
        if (vertex_cutoff(start) < w) != (vertex_cutoff(end) < w):
            crossings.append(_crossing(start, end, w))
    ends = sorted(crossings + [Decimal(0)] * (len(crossings) % 2))
    return list(zip(ends[::2], ends[1::2], strict=True))


def _crossing(start: Flatness, end: Flatness, w: float) -> Decimal:
    """The lead at which the edge between two vertices has the cutoff `w`."""
    edge = Flatness(*map(min, start, end))

    def excess(lead: Decimal) -> Decimal:
        found = excess_power(filter_with_lead(edge, start.order, lead), start.order, w)
        return found if abs(found) > CLOSE / 2 else Decimal(0)

    return root_between(excess, least_lead(start), least_lead(end), Decimal("1e-20"))


# The cutoffs and delays that one length allows, to the precision of a picture.

# Every design carries its map, which must therefore stay small and quick. The vertices grow as the order squared.
_MAX_ORDER_WITH_EVERY_VERTEX = 32
_MAX_ORDER_WITH_WHOLE_OUTLINE = 64
_MAX_ORDER_WITH_CURVED_EDGES = 16
_POINTS_PER_EDGE = 4


def sector_map(order: int, axis: Axis) -> dict[str, list[list[float]]]:
    """The `rim` round the sectors, as rows of cutoff and delay; and `vertices`, as rows of K, L, M and those two."""

    def place(w: float, lead: Decimal) -> list[float]:
        return [float(f"{value:.5g}") for value in (axis.f(w), (order - lead) / 2)]

    border = outline(order)
    if order > _MAX_ORDER_WITH_WHOLE_OUTLINE:
        border = _notches(border, order)
    rim = [_corner(border[0])]
    for start, end in itertools.pairwise(border):
        rim += [*(_along(start, end) if order <= _MAX_ORDER_WITH_CURVED_EDGES else ()), _corner(end)]
    every = [
        one for zeros in range(1, order + 1) if order <= _MAX_ORDER_WITH_EVERY_VERTEX for one in vertices(order, zeros)
    ]
    return {"rim": [place(*point) for point in rim], "vertices": [[*one, *place(*_corner(one))] for one in every]}


def _corner(vertex: Flatness) -> tuple[float, Decimal]:
    return vertex_cutoff(vertex), least_lead(vertex)


@functools.lru_cache(maxsize=512)
def _along(start: Flatness, end: Flatness) -> tuple[tuple[float, Decimal], ...]:
    """The cutoff and the lead at points between two vertices."""
    edge, order, step = (
        Flatness(*map(min, start, end)),
        start.order,
        (least_lead(end) - least_lead(start)) / _POINTS_PER_EDGE,
    )
    leads = [least_lead(start) + count * step for count in range(1, _POINTS_PER_EDGE)]
    return tuple(
        (cutoff_of(functools.partial(excess_power, filter_with_lead(edge, order, lead), order)), lead) for lead in leads
    )


def _notches(border: list[Flatness], order: int) -> list[Flatness]:
    """Some of the vertices between the outline's teeth: these have K = 2, or else an L + M that 3 divides."""
    side = vertices(order, 2)
    rim = [vertex for vertex in border if vertex.nyquist_zeros > 2 and (order - vertex.nyquist_zeros) % 6 == 0]
    return [*dict.fromkeys([border[0], *side[:-1:8], side[-1], *rim])]


# A filter with any cutoff and delay inside the sectors: section 4.2 of Selesnick and Burrus.


def tuned_filter(order: int, w: float, lead: Decimal) -> Filter | None:
    """Blend the two edge filters of this lead that lie on either side of the cutoff `w`. None outside the sectors.

    The conditions of region I are linear at a given lead, so the blend keeps the flatness that the two share.
    """
    if lead < 0:
        found = tuned_filter(order, w, -lead)
        return found and found._replace(q=mirrored(found.q))

    def is_past_cutoff(zeros: int) -> bool:
        return excess_power(edge_filter(order, zeros, lead).q, order, w) <= CLOSE

    # The sectors between the curves of K − 1 and K end at the last vertex of K.
    reaching = [zeros for zeros in range(2, order) if lead <= least_lead(vertices(order, zeros)[-1]) + CLOSE]
    if (index := bisect.bisect_left(reaching, True, key=is_past_cutoff)) == len(reaching):
        return None
    narrow, wide = (edge_filter(order, reaching[index] - fewer, lead) for fewer in (0, 1))
    for edge in (narrow, wide):
        if abs(excess_power(edge.q, order, w)) <= CLOSE:
            return edge
    if excess_power(wide.q, order, w) < 0:
        return None
    towards_narrow = np.r_[narrow.q, 0] - wide.q
    weight = root_between(
        lambda weight: excess_power(wide.q + towards_narrow * weight, order, w), Decimal(0), Decimal(1), TOLERANCE
    )
    return Filter(Flatness(*map(min, narrow.flatness, wide.flatness)), wide.q + towards_narrow * weight)
