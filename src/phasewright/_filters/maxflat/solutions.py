"""All the filters of one flatness.

The first coefficients of Q(t)·Q(−t) must be those of a flat power, and Q must start like a pure delay (see
`polynomial.py`). In region II those equations are quadratic, and have many solutions. They are found by monodromy (Duff
and others, "Solving polynomial systems via homotopy continuation and monodromy", 2019), and then polished.
"""

from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from phasewright._filters.maxflat.polynomial import (
    TOLERANCE,
    Complex,
    Flatness,
    Series,
    flat_power,
    is_monotone,
    match_odd_part,
    mirrored,
    product_terms,
    pure_delay,
    taps_of,
)
from phasewright._filters.maxflat.sectors import all_leads, filter_with_lead, least_lead
from phasewright._util.arrays import Complexes, Indices, Reals
from phasewright._util.errors import SpecError, warn
from phasewright._util.progress import report_progress
from phasewright._util.threads import one_blas_pool


class Tuning:
    """Of Newton's method and of the path following."""

    max_newton_steps = 10
    fresh_paths = 128  # In each round.
    loops = 2  # For each known solution, in each round.
    max_rounds = 40
    max_steps = 300
    same = 1e-6


# Region II, M > 2L + 2: the equations are quadratic in Q, and Newton's method solves them from a near start.

_ROUGH = Decimal("1e-3")  # Enough for a filter that is only the start of the next one.


def least_delay_filter(flatness: Flatness) -> Series:
    for stage, rough in reversed(list(_stages(flatness))):
        q = refined(rough, stage) if not stage.in_region_one else rough
        if q is not None and is_monotone(q, stage.order, stage.gain_flatness):
            if stage == flatness:
                return q
            break
    raise SpecError(
        f"gain_flatness = {flatness.gain_flatness}: with nyquist_zeros = {flatness.nyquist_zeros} and delay_flatness = "
        f"{flatness.delay_flatness}, the monotone filters of least delay end at {stage.gain_flatness}. "
        f"Use at most that, fewer nyquist_zeros, or a delay_flatness of {(flatness.gain_flatness - 1) // 2} or more."
    )


def refined(q: Series, flatness: Flatness, tolerance: Decimal = TOLERANCE) -> Series | None:
    """The solution near `q`, or None if there is none."""
    for _ in range(Tuning.max_newton_steps):
        step = _newton_step(q, flatness)
        q = q + step
        if abs(step[1]) < tolerance and max(abs(step)) < tolerance * max(abs(q)):
            return q
    return None


def _stages(flatness: Flatness) -> Iterator[tuple[Flatness, Series]]:
    """From the last filter of region I, add a zero tap, raise M by one, solve again, and repeat.

    With many zeros at Nyquist the family ends early: it stops being monotone, meets another, and turns complex.
    """
    stage = flatness._replace(gain_flatness=2 * flatness.delay_flatness + 2)
    earlier_lead = least_lead(stage._replace(gain_flatness=stage.gain_flatness - 1))
    q = filter_with_lead(stage, stage.order, least_lead(stage))
    yield stage, q
    while stage != flatness:
        stage = stage._replace(gain_flatness=stage.gain_flatness + 1)
        padded = np.r_[q, 0] + np.r_[0, q]
        # Newton's own first step would overshoot in the lead, so that is extrapolated.
        found = refined(padded + _newton_step(padded, stage, lead=2 * q[1] - earlier_lead), stage, _ROUGH)
        if found is None or found[1] < q[1]:
            return
        q, earlier_lead = found, q[1]
        yield stage, q
        report_progress("flattening the gain", (stage.gain_flatness / flatness.gain_flatness) ** 3)


def _newton_step(q: Series, flatness: Flatness, lead: Decimal | None = None) -> Series:
    """All conditions but the last fix the step as a linear function of the lead. The last, or `lead`, fixes that."""
    powers = range(flatness.delay_terms + 1, 2 * flatness.gain_flatness + 1, 2)
    flat = flat_power(flatness.order, flatness.gain_flatness + 1)[powers[0] // 2 :]
    factor, heads = mirrored(q), _head_steps(q, flatness)
    wanted = np.array([-product_terms(head, factor, powers) for head in heads])
    wanted[0] += (flat - product_terms(q, factor, powers)) / 2
    tails, missed = match_odd_part(factor, wanted)
    at_same_lead, per_lead = np.hstack([heads, tails])
    return at_same_lead + per_lead * (-missed[0] / missed[1] if lead is None else lead - q[1])


def _head_steps(q: Series, flatness: Flatness) -> Series:
    """The steps in Q's first coefficients, at the same lead and per unit of lead. Gain and delay fix them in turns.

    The delay is flat where Q′(t)·Q(−t) + Q′(−t)·Q(t) = 2·lead·(1 − t²)ⁿ⁻¹. Setting these coefficients to those of a
    pure delay would be quicker, but upsets a long filter so much that the iteration lands on another solution.
    """
    count, factor = flatness.delay_terms, mirrored(q)
    gain, delay = flat_power(flatness.order, count), flat_power(flatness.order - 1, count)
    steps = np.zeros((2, count), object)
    for power in range(1, count):
        if power % 2:
            row = factor[power::-1] * (2 * np.arange(power + 1) - power)
            wanted = [q[1] * delay[power // 2] - row @ q[: power + 1] / 2, q[0] * delay[power // 2]]
        else:
            row = factor[power::-1]
            wanted = [(row @ q[: power + 1] - gain[power // 2]) / -2, 0]
        steps[:, power] = -(steps[:, :power] @ row[:-1] - wanted) / row[-1]
    return steps


# Every solution in region II, found in double precision by following paths.
#
# Let the wanted coefficients of Q(t)·Q(−t) be parameters. Any Q that starts like a pure delay solves the problem for
# its own parameters, and can be followed as they move to the true ones. Following a known solution round a closed loop
# of parameters often ends at another solution, and all of them are connected in this way.

Route = Callable[[Reals, Indices], tuple[Complexes, Complexes]]  # Time and path -> parameters and their velocity.

# L -> M -> the number of solutions, which tells the search when it has them all. Up to M = 7 these are the paper's
# table 1; the others are dimensions of the quotient by a Gröbner basis, modulo 32003. For L = 0 there are 2^M.
_COUNTS = {1: {5: 16, 6: 26, 7: 48, 8: 78, 9: 152, 10: 278}, 2: {7: 24, 8: 38, 9: 66, 10: 112}, 3: {9: 32, 10: 50}}


class _Equations:
    """The gain conditions for many paths at once. The unknowns are the lead and Q's free coefficients, scaled."""

    def __init__(self, flatness: Flatness) -> None:
        order, head, count = flatness.order, flatness.delay_terms, sum(flatness[1:]) + 1
        self.free = np.r_[1, head:count]
        self.scale = np.sqrt(np.abs(np.array(flat_power(order, count), float)))
        lead = np.polynomial.Polynomial([0, self.scale[1]])
        terms = [np.pad(term.coef, (0, head - len(term))) for term in pure_delay(lead, order, head)]
        self._head = np.transpose(terms) / self.scale[:head]  # From the lead's powers to Q's first coefficients.
        halves, k = np.arange((head + 1) // 2, flatness.gain_flatness + 1)[:, None], np.arange(count)
        self._partner = np.clip(2 * halves - k, 0, count - 1)
        sizes = self.scale * self.scale[self._partner] / self.scale[halves] ** 2
        self._weights = (self._partner == 2 * halves - k) * sizes * (-1.0) ** (k + halves)

    def polynomials(self, x: Complexes) -> Complexes:
        return np.hstack([np.vander(x[:, 0], len(self._head), increasing=True) @ self._head, x[:, 1:]])

    def values_and_jacobians(self, x: Complexes) -> tuple[Complexes, Complexes]:
        """At a solution every value is 1."""
        q, head = self.polynomials(x), len(self._head)
        rows = q[:, self._partner] * self._weights
        head_slope = (np.vander(x[:, 0], head - 1, increasing=True) * np.arange(1, head)) @ self._head[1:]
        jacobians = 2 * rows[:, :, head - 1 :]
        jacobians[:, :, 0] = 2 * np.einsum("pek,pk->pe", rows[:, :, :head], head_slope)
        return np.einsum("pek,pk->pe", rows, q), jacobians


def rough_solutions(flatness: Flatness) -> list[Complexes]:
    """One Q of each family that time reversal and conjugation make. Those of a real family are real arrays."""
    equations, random = _Equations(flatness), np.random.default_rng(0)
    _, delay_flatness, gain_flatness = flatness
    count = _COUNTS[delay_flatness][gain_flatness] if delay_flatness else 2**gain_flatness
    signs = (-1) ** equations.free
    families: list[Complexes] = []
    members = np.zeros((0, len(signs)), complex)
    for _ in range(Tuning.max_rounds):
        for x in _explore(equations, families, random):
            if not _is_among(x, members):
                families.append(x)
                for member in (x, x * signs, x.conj(), x.conj() * signs):
                    members = members if _is_among(member, members) else np.vstack([members, member])
        report_progress("finding every solution", len(members) / count)
        if len(members) >= count:
            break
    if len(members) != count:
        warn(f"the search found {len(members)} distinct solutions, where this flatness has {count} as a rule.")
    polynomials = equations.polynomials(np.array(families)) * equations.scale
    return [q.real if _is_among(x, x.conj()[None]) else q for x, q in zip(families, polynomials, strict=True)]


def _is_among(x: Complexes, known: Complexes) -> bool:
    return bool((np.linalg.norm(known - x, axis=1) < Tuning.same * np.linalg.norm(x)).any())


def _explore(equations: _Equations, known: list[Complexes], random: np.random.Generator) -> Complexes:
    """The ends of paths from new random polynomials, and of random loops from the known solutions."""

    def scattered(count: int) -> Complexes:
        """Some solutions lie far out, where each coefficient grows as its own power of the lead."""
        sizes = random.uniform(0.7, 3, (count, 1)) ** equations.free
        return random.normal(size=(*sizes.shape, 2)) @ [1, 1j] * sizes

    starts = np.vstack([scattered(Tuning.fresh_paths), *known * Tuning.loops])
    offsets = equations.values_and_jacobians(starts)[0] - 1
    radii = equations.values_and_jacobians(scattered(len(starts)))[0]
    radii[: Tuning.fresh_paths] = 0

    def route(time: Reals, paths: Indices) -> tuple[Complexes, Complexes]:
        time = time[:, None]
        circle = radii[paths] * np.exp(2j * np.pi * time)
        return 1 + offsets[paths] * (1 - time) + circle - radii[paths], 2j * np.pi * circle - offsets[paths]

    with np.errstate(all="ignore"):  # A path that runs off to infinity is dropped.
        return _follow(equations, starts, route)


def _follow(equations: _Equations, x: Complexes, route: Route) -> Complexes:
    """Predict by Runge and Kutta and correct by Newton, each path with its own step. Returns those that arrive."""

    def velocity(point: Complexes, time: Reals) -> Complexes:
        return _solve(equations.values_and_jacobians(point)[1], route(time, paths)[1])

    def corrected(point: Complexes, parameters: Complexes | float) -> tuple[Complexes, Reals]:
        values, jacobians = equations.values_and_jacobians(point)
        change = _solve(jacobians, parameters - values)
        return point + change, np.linalg.norm(change, axis=1) / np.linalg.norm(point, axis=1)

    times, steps = np.zeros(len(x)), np.full(len(x), 1e-3)
    for _ in range(Tuning.max_steps):
        if not len(paths := np.flatnonzero((times < 1) & (steps > 1e-12))):
            break
        here, now = x[paths], times[paths]
        then = np.minimum(now + steps[paths], 1)
        step, middle = (then - now)[:, None], (now + then) / 2
        first = velocity(here, now)
        second = velocity(here + step / 2 * first, middle)
        third = velocity(here + step * (2 * second - first), then)
        there, error = corrected(here + step / 6 * (first + 4 * second + third), route(then, paths)[0])
        there, remaining = corrected(there, route(then, paths)[0])
        good = (error < 1e-2) & (remaining < 1e-4)
        x[paths[good]], times[paths[good]] = there[good], then[good]
        steps[paths] = step[:, 0] * np.where(good, np.clip((2e-3 / error) ** 0.25, 0.5, 2), 0.4)
    x = x[times == 1]
    for _ in range(4):
        x, error = corrected(x, 1.0)
    return x[error < Tuning.same / 10]


def _solve(matrices: Complexes, vectors: Complexes) -> Complexes:
    try:
        return np.linalg.solve(matrices, vectors[..., None])[..., 0]
    except np.linalg.LinAlgError:  # One singular matrix must cost the others a step, not the search.
        return np.full_like(vectors, np.nan)


# All the filters of one flatness.


class Solution(NamedTuple):
    """One filter that has a given flatness."""

    b: Complexes  # The taps.
    delay: float | complex  # Σ n·b[n]: a real filter's delay at DC, in samples.
    is_real: bool
    is_monotone: bool  # Real, and with a gain that never rises from DC to Nyquist.


def monotone_filter(flatness: Flatness, delay: float | None) -> Series:
    """The real monotone solution whose delay is nearest to `delay`, or else is the least."""
    if flatness.in_region_one:
        found = [filter_with_lead(flatness, flatness.order, least_lead(flatness))]
    else:
        found = [least_delay_filter(flatness)]
    if delay is None or len(found[0]) == 1:
        return found[0]
    if not flatness.in_region_one:
        real = [_polished(q, flatness) for q in _search(flatness) if np.isrealobj(q)]
        found += [q for q in real if is_monotone(q, flatness.order, flatness.gain_flatness)]
    lead = flatness.order - 2 * Decimal(delay)
    return min([*found, *map(mirrored, found)], key=lambda q: (abs(q[1] - lead), -q[1]))


def all_solutions(flatness: Flatness) -> list[Solution]:
    order, solutions = flatness.order, []
    if flatness.in_region_one:
        found = [filter_with_lead(flatness, order, lead) for lead in all_leads(flatness)]
    else:
        found = [_polished(q, flatness) for q in _search(flatness)]
    for q in found:
        is_real = isinstance(q[0], Decimal)
        monotone = is_real and is_monotone(q, order, flatness.gain_flatness)
        taps = taps_of(q, order).astype(float if is_real else complex)
        family = [taps, taps[::-1]] + ([] if flatness.in_region_one else [taps.conj(), taps[::-1].conj()])
        for index, b in enumerate(family):
            if not any(np.allclose(b, other, rtol=0, atol=1e-14 * np.abs(b).max()) for other in family[:index]):
                solutions.append(Solution(b.copy(), (np.arange(order + 1) @ b).item(), is_real, monotone))
    return sorted(solutions, key=lambda one: (not one.is_monotone, not one.is_real, one.delay.real, one.delay.imag))


def _search(flatness: Flatness) -> list[Complexes]:
    with one_blas_pool():
        return rough_solutions(flatness)


def _polished(q: Complexes, flatness: Flatness) -> Series:
    found = refined(np.array([Decimal(x) if np.isrealobj(q) else Complex.of(x) for x in q], object), flatness)
    assert found is not None  # The search keeps only points at which Newton's method converges.
    return found
