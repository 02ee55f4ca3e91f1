"""Where descents set out from: the textbook designs, vector fits, and poles spread over the bands.

Vector fitting solves B - D·A = 0 by linear least squares in the functions of the last poles, and moves to the roots of
A (Gustavsen and Semlyen, 1999). Its relaxed form holds the mean of A in place of one term (Gustavsen, 2006).
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from phasewright._dsp.minimum_phase import minimum_angle
from phasewright._filters.iir.candidate import has_free_phase
from phasewright._filters.iir.residuals import IirProblem, IirResiduals
from phasewright._filters.iir.table import IirTable, Measure
from phasewright._filters.poles import HARD_MARGIN, Point
from phasewright._filters.poles.roots import Lattice, clipped, padded, reflected, with_conjugates
from phasewright._spec import Goal
from phasewright._util.arrays import Complexes, Flags, Indices, Reals

# The textbook designs of a gain, as poles and zeros from which a descent starts.
#
# Elliptic (Cauer) filters. The analog prototype of order n passes up to Ω = 1 and stops from 1/k, with
# |H|² = 1 / (1 + ε²·R(Ω)²). In the pass band |R| ≤ 1, and in the stop band |R| ≥ 1/k₁, where the degree equation gives
# k₁ = kⁿ·Π sn⁴((2i - 1)·K/n). The bilinear transform maps its roots to z, with the edges prewarped.
#
# Curves. |H|² is a ratio of polynomials in x = 1 - cos ω, and so is the squared gain of any analog filter after the
# bilinear transform. A barycentric fit N(x) / D(x) = Σ c[j]·G[j]² / (x - x[j]) / Σ c[j] / (x - x[j]) therefore finds
# that filter, less most of the error of its warping, with no need of the phase. The nodes x[j] are picked as in
# Nakatsukasa, Sète and Trefethen, "The AAA algorithm for rational approximation", 2018, but by the spec's weighted
# error.

Roots: TypeAlias = tuple[Complexes, Complexes]  # Poles and zeros.

_LEVELS, _HALVINGS = (-45.0, 25.0), 32  # The logarithm of the elliptic filter's error is bisected in this range.
_RIPPLES = 1e-7, 30.0  # The range of ε.
_REWEIGHTINGS = 4  # Of the linearised error N - G²·D, by the last 1 / |D|.
_EXACT = 1e-11  # A relative error at which the fit takes no more nodes.


def elliptic(table: IirTable) -> Roots | None:
    """Design the low-, high-, band-pass or band-stop filter. Return None if the bands form none of those."""
    rows = np.flatnonzero(table.limits_gain)
    rows = rows[np.argsort(table.w[rows], kind="stable")]
    passes = table.wanted[rows] > 0
    changes = np.flatnonzero(np.diff(passes))
    if len(changes) not in (1, 2) or not (order := min(table.order, table.zeros) // len(changes)):
        return None
    edges = np.tan(table.w[rows[np.add.outer(changes, [0, 1]).ravel()]] / 2)
    # The inner band is the one that starts at DC, or that lies between the other two.
    if len(changes) == 1:
        centre, inner, outer, inner_passes = 0.0, edges[0], edges[1], passes[0]
    else:
        centre, inner, inner_passes = edges[1] * edges[2], edges[2] - edges[1], not passes[0]
        outer = min(centre / max(edges[0], 1e-100) - edges[0], edges[3] - centre / edges[3])
    if not 1e-12 * outer < inner < (1 - 1e-9) * outer:
        return None
    poles, zeros = (
        _bilinear(inner * s if inner_passes else outer / s, centre)
        for s in _prototype(order, inner / outer, table, rows)
    )
    return poles, zeros


def _prototype(order: int, k: float, table: IirTable, rows: Indices) -> Roots:
    """Return the analog roots. An odd order has a real pole, and a zero that is all but infinite."""
    from scipy.special import ellipj, ellipk, ellipkinc

    quarter = ellipk(k**2)
    k1 = k**order * np.prod(ellipj(np.arange(1, order, 2) * quarter / order, k**2)[0] ** 4)
    shift = quarter * ellipkinc(math.atan(1 / _ripple(k1, table, rows)), 1 - k1**2) / (order * ellipk(k1**2))
    sn, cn, dn, _ = ellipj(np.arange(order - 1, 0, -2) * quarter / order, k**2)
    sv, cv, dv, _ = ellipj(shift, 1 - k**2)
    poles, lone = (1j * sn * dv - cn * dn * sv * cv) / (1 - (dn * sv) ** 2), np.ones(order % 2)
    return with_conjugates(poles, -sv / cv * lone), with_conjugates(1j / (k * sn), -1e20 * lone)


def _ripple(k1: float, table: IirTable, rows: Indices) -> float:
    """Find the ε at which the pass and stop bands have the same error, or one of them is at its hard limit."""
    plant, wanted, is_hard = np.abs(table.plant[rows]), table.wanted[rows], table.is_hard[rows]
    above, below = (1 / np.maximum(weight[rows], 1e-100) for weight in (table.weight, table.lower_weight))
    (low, high), passes = _LEVELS, wanted > 0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        level = np.where(is_hard, 1 - HARD_MARGIN, math.exp(middle))
        upper, lower = (wanted + level * above) / plant, (wanted - level * below) / plant
        top, bottom, stop = upper[passes].min(), max(lower[passes].max(), 1e-30), upper[~passes].min()
        most, least = math.sqrt(max((top / bottom) ** 2 - 1, 0)), k1 * math.sqrt(max((top / stop) ** 2 - 1, 0))
        low, high = (low, middle) if least < most else (middle, high)
    return float(np.clip(min(least, most) or most, *_RIPPLES))


def _bilinear(s: Complexes, centre: float) -> Complexes:
    """Map roots to z. With a `centre`, the square of a prewarped frequency, each becomes a pair around that."""
    if centre:
        far = _larger(s, np.sqrt(s**2 - 4 * centre)) / 2
        s = np.append(far, centre / far)
    return _paired((1 + s) / (1 - s))


def gain_curve(table: IirTable) -> Roots | None:
    """Fit the squared gain, and return its minimum-phase factor. Return None if there is a stop band."""
    rows = table.rows_for(np.empty(0, complex))
    rows = rows[table.limits_gain[rows]]
    x, first = np.unique(2 * np.sin(table.w[rows] / 2) ** 2, return_index=True)
    wanted, plant = table.wanted[rows[first]], np.abs(table.plant[rows[first]])
    if (order := min(table.order, table.zeros, len(x) // 2 - 1)) < 1 or not wanted[1:-1].all():
        return None
    square, weight = (wanted / plant) ** 2, table.weight[rows[first]] * plant**2 / wanted.clip(wanted[1:-1].min())
    is_free, errors = np.ones(len(x), bool), weight * np.abs(square - np.median(square))
    for _ in range(order + 1):
        is_free[np.flatnonzero(is_free)[errors.argmax()]] = False
        cauchy = 1 / (x[is_free, None] - x[~is_free])
        loewner = weight[is_free, None] * (square[is_free, None] - square[~is_free]) * cauchy
        denominator = np.abs(cauchy).sum(axis=1)
        for _ in range(_REWEIGHTINGS):
            matrix = loewner / denominator[:, None]
            lengths = np.linalg.norm(matrix, axis=0) + 1e-100
            c = np.linalg.svd(matrix / lengths, full_matrices=False)[2][-1] / lengths
            c /= np.abs(c).max()
            denominator = np.abs(cauchy @ c) + 1e-100
        errors = np.abs(loewner @ c) / denominator
        if errors.max() < _EXACT * (weight * square).max():
            break
    return _spectral_factor(x, ~is_free, c, 0.0), _spectral_factor(x, ~is_free, c * square[~is_free], -1.0)


def _spectral_factor(x: Reals, is_node: Flags, c: Reals, beyond: float) -> Complexes:
    """Return the roots of Σ c[j] / (x - x[j]), as z inside the circle.

    No square changes its sign, so a root at a real frequency is made real in z. Above the bands it goes to `beyond`.
    """
    from scipy.linalg import eigvals

    arrowhead, sizes = np.diag(np.append(0, x[is_node] / x[-1])), np.sqrt(np.abs(c) / (np.abs(c).max() or 1))
    arrowhead[0, 1:], arrowhead[1:, 0] = sizes * np.sign(c), sizes
    roots = eigvals(arrowhead, np.diag(np.append(0, np.ones(len(c)))))
    roots = roots[np.abs(roots) < 1e15][: len(c) - 1] * x[-1]
    is_frequency = (roots.imag == 0) & (roots.real > 0) & (roots.real < 2)
    is_above = is_frequency & (roots.real > x[-1])
    roots = np.where(is_frequency, -roots, roots)
    return _paired(np.where(is_above, beyond, 1 / _larger(1 - roots, np.sqrt(roots * (roots - 2)))))


def _larger(middle: Complexes, spread: Complexes) -> Complexes:
    """Return that root of a quadratic which loses no digits."""
    return np.where(np.abs(middle + spread) > np.abs(middle - spread), middle + spread, middle - spread)


def _paired(z: Complexes) -> Complexes:
    return with_conjugates(z[z.imag > 0], z[z.imag == 0].real)


# Where descents set out from: the textbook designs, vector fits, and poles spread over the bands.


class Tuning:
    """Of the starts of a pole-zero filter."""

    scan = 16  # Delays.
    offsets = 4  # Over half a turn: the numerator's sign gives the other half.
    near = 1.5  # Of the tolerances.
    loose = 0.03  # A linear fit holds the gain as tightly as the phase, so some starts must ask less of that.
    slack_share = (
        0.05  # The cap and one-sided masks ask for no value: in a linear fit they only keep it from running wild.
    )
    levellings = 6  # Each makes the largest errors of gain on the two sides equal.
    plain_rounds = 3  # Before these, the errors say little about where the peaks will be.


@dataclass(frozen=True, eq=False)
class Aim:
    """The spec as one complex response."""

    problem: IirProblem
    delay: float
    turns: Reals  # For each row: the phase that is taken where the spec leaves it free.
    angle_share: float = 1.0  # Of the weight of phase and delay.
    follows: bool = False  # Whether each fit's own phase becomes the next one's aim.
    is_relaxed: bool = False  # Noise then misleads the poles less.

    def with_numerator(self, poles: Complexes) -> Point:
        return self._fit(poles).point

    def with_poles(self, poles: Complexes, rounds: int, evened: bool = False) -> Point:
        """Solve B - D·A = 0 in the functions of the last poles, and move to the roots of A, mirrored if unstable.

        If `evened`, Lawson's weights lead on towards the least peak error.
        """
        aim, here, stress = self, self._fit(poles), np.ones(len(self.turns))
        for count in range(rounds):
            rows, everywhere = here.rows, np.arange(len(stress))
            if self.follows and count:
                aim = replace(aim, turns=np.interp(everywhere, rows, np.unwrap(np.angle(here.own * here.turning))))
            own, weights = aim._wanted(rows, here.level)
            if evened and count >= Tuning.plain_rounds:
                stress *= np.interp(everywhere, rows, np.abs(here.own - own) * weights) + 1e-300
                stress = np.maximum(stress / stress.max(), 1e-4)
            weights, lattice = weights * np.sqrt(stress[rows]), Lattice(here.point.poles)
            matrix, wanted = np.concatenate([here.functions, -here.through(lattice, own)]) * weights, own * weights
            if self.is_relaxed:  # The mean of A / A₀ is held at 1, in place of its constant term.
                means = here.through(lattice, np.ones(len(own), complex)).real.mean(axis=1)
                matrix[len(here.functions) :] += means[:, None] * wanted
            lengths = np.linalg.norm(matrix, axis=1) + 1e-300
            matrix = np.hstack([matrix.real, matrix.imag]).T / lengths
            solution = np.linalg.lstsq(matrix, np.append(wanted.real, wanted.imag))[0] / lengths
            if self.is_relaxed:
                solution /= 1 - means @ solution[len(here.functions) :] or 1e-8
            here = aim._fit(reflected(lattice.roots(solution[len(here.functions) :])), here, stress)
        return here.point

    def _wanted(self, rows: Indices, level: float) -> tuple[Complexes, Reals]:
        """Of the filter alone, and its weights."""
        table = self.problem.table
        turning = table.plant[rows] * np.exp(1j * (self.delay * table.turn[rows] - self.turns[rows]))
        own = np.divide(table.wanted[rows], turning, out=np.zeros(len(rows), complex), where=np.abs(turning) > 1e-100)
        is_angle = (table.measure[rows] == Measure.PHASE) | (table.measure[rows] == Measure.DELAY)
        is_slack = table.is_cap[rows] | (table.side[rows] != 0)
        return own, table.stiffness(rows, level) * np.where(
            is_angle, self.angle_share, np.where(is_slack, Tuning.slack_share, 1)
        )

    def _fit(self, poles: Complexes, last: IirResiduals | None = None, stress: Reals | None = None) -> IirResiduals:
        problem, table = self.problem, self.problem.table
        poles = table.blunted(clipped(poles, problem.radius))
        rows = table.rows_for(poles)
        if last is None:  # The weight of a hard limit depends on the level of the other errors: first guess 1%.
            gain = np.abs(table.wanted[rows] * table.weight[rows])[~table.is_hard[rows] & ~table.is_pin[rows]]
            last = problem.fitted(poles, self.delay, rows, *self._wanted(rows, 0.01 * gain.max(initial=0) or 0.01))
        own, weights = self._wanted(rows, last.level)
        return problem.fitted(poles, self.delay, rows, own, weights * (1 if stress is None else np.sqrt(stress[rows])))


def refitted(problem: IirProblem, point: Point, poles: Complexes, delay: float) -> Point:
    """The filter with other poles and another delay that is most like this one."""
    table = problem.table
    poles = table.blunted(clipped(poles, problem.radius))
    old = problem.on(point, rows := table.rows_for(poles))
    own = old.own * np.exp(1j * (point.delay - delay) * table.turn[rows])
    weights = table.stiffness(rows, old.level) * np.where(table.is_cap[rows], Tuning.slack_share, 1)
    return problem.fitted(poles, delay, rows, own, weights).point


def with_roots(problem: IirProblem, poles: Complexes, zeros: Complexes, delay: float | None) -> Point:
    """Return the filter with these roots, at the gain and the free delay that centre its errors."""
    table = problem.table
    poles = table.blunted(clipped(padded(poles, table.order), problem.radius))

    def shape(rows: Indices) -> Complexes:
        back = np.exp(-1j * table.w[rows])
        return np.prod(1 - zeros[:, None] * back, axis=0) / np.prod(1 - poles[:, None] * back, axis=0)

    passing = np.flatnonzero(table.limits_gain & (table.wanted > 0))
    gain, wanted = np.abs(shape(passing) * table.plant[passing]) + 1e-150, table.wanted[passing]
    above, below, scale = table.weight[passing], table.lower_weight[passing], np.median(wanted / gain)
    for _ in range(Tuning.levellings):
        high, low = ((scale * gain - wanted) * above).argmax(), ((scale * gain - wanted) * below).argmin()
        if total := above[high] * gain[high] + below[low] * gain[low]:
            scale = (above[high] * wanted[high] + below[low] * wanted[low]) / total
    rows = table.rows_for(poles)
    rows = rows[table.measure[rows] != Measure.SAMPLE]
    here = problem.fitted(poles, delay or 0.0, rows, scale * shape(rows), table.stiffness(rows, 1.0))
    if delay is None and (is_delay := (table.measure[rows] == Measure.DELAY) & (table.weight[rows] > 0)).any():
        excess = here.errors[is_delay].real / table.weight[rows[is_delay]]
        return replace(here.point, delay=float(excess.min() + excess.max()) / 2)
    return here.point


def starts(goal: Goal, problem: IirProblem, delay: float | None) -> Iterator[Point]:
    """The likeliest first, and without end."""
    order, aims = problem.table.order, _aims(goal, problem, delay)
    even, octaves = (spread_poles(goal, order, order, 0.5, by_octaves) for by_octaves in (False, True))
    surrogate = replace(problem, norm="surrogate")
    if len(aims) > 1:
        fits = {aim: surrogate.at(aim.with_poles(even, 3)).merit for aim in aims}
        aims.sort(key=fits.__getitem__)
    best, random = aims[0], np.random.default_rng(1)
    yield best.with_poles(even, 12, evened=True)
    if delay is None:
        yield from (aim.with_poles(even, 6) for aim in aims[1:6])
    yield replace(best, angle_share=Tuning.loose).with_poles(octaves, 8)
    yield best.with_numerator(spread_poles(goal, order, (order + 1) // 2, 1.0))
    if delay is not None:
        yield from (aim.with_poles(even, 6) for aim in aims[1:3])
    yield best.with_numerator(even)
    for count, aim in enumerate(itertools.cycle(aims[:4])):
        poles = spread_poles(
            goal, order, int(random.integers(order // 2, order + 1)), random.uniform(0.2, 1.5), count % 2 == 0
        )
        aim = replace(aim, angle_share=Tuning.loose ** random.random())
        yield aim.with_poles(poles, 2) if count % 3 == 2 else aim.with_numerator(poles)


def classical_start(goal: Goal, problem: IirProblem, delay: float | None) -> Point | None:
    """Return the textbook design: a vector fit of a measurement, or a design of the gain.

    Where more than the gain counts, the latter must come near to meeting that.
    """
    if delay is not None and any(band.points is not None and band.fixes_phase for band in goal.pass_bands):
        aim, order = Aim(problem, delay, np.zeros(len(problem.table.w)), is_relaxed=True), problem.table.order
        fits = (aim.with_poles(spread_poles(goal, order, order, 0.05, octaves), 20) for octaves in (False, True))
        return min(fits, key=lambda point: problem.at(point).merit)
    if not any(band.low < band.high and "gain_tolerance" in band.stated for band in goal.pass_bands):
        return None
    if not (roots := elliptic(problem.table) or gain_curve(problem.table)):
        return None
    point = with_roots(problem, *roots, delay)
    return point if has_free_phase(goal) or problem.at(point).merit < math.log(Tuning.near) else None


def likely_delays(goal: Goal, order: int, zeros: int) -> Reals:
    """From no delay in the filter, to as much as its poles and zeros can give across the pass bands."""
    bands = goal.typical.pass_bands
    width = np.pi - sum(high - low for low, high in goal.outside(bands))
    excess = [np.median(one.plant.group_delay(one.dense_grid) - one.group_delay(one.dense_grid, 0.0)) for one in bands]
    most = order * np.pi / width + max(zeros - order, 0) if width > 1e-9 else order + zeros
    return max(excess, default=0.0) + most * np.linspace(0, 1, Tuning.scan) ** 1.3


def _aims(goal: Goal, problem: IirProblem, delay: float | None) -> list[Aim]:
    """One for each likely value of what the spec leaves free: the delay, and the phase."""
    table = problem.table
    if goal.pass_bands and has_free_phase(goal):
        return [
            Aim(problem, 0.0 if delay is None else delay, _minimum_phase(problem, depth), follows=True)
            for depth in (1, 0.1)
        ]
    free = [(band.low, band.high) for band in goal.bands if not band.fixes_phase]
    fixed = [band for band in goal.pass_bands if band.fixes_phase or band.low == 0]
    # Bands that touch share an offset, and a real filter has none at DC.
    covered = np.array([end for ends in goal.outside(goal.pass_bands) for end in ends])
    stretch = np.searchsorted(covered[::2] / 2 + covered[1::2] / 2, table.w)
    held = np.searchsorted(covered[::2] / 2 + covered[1::2] / 2, [band.low for band in fixed])
    is_free = bool(free) & ~np.isin(stretch, held) & (table.wanted != 0) & (table.measure != Measure.SAMPLE)
    random, choices = np.random.default_rng(2), [np.zeros(len(table.w))]
    if count := len(np.unique(stretch[is_free])):
        is_alone = count == 1 and not fixed
        offsets = np.arange(1, Tuning.offsets)[:, None] * np.pi / Tuning.offsets * np.ones(stretch.max() + 1)
        offsets = offsets if is_alone else random.uniform(-np.pi, np.pi, (3 * Tuning.offsets, stretch.max() + 1))
        choices += [row[stretch] * is_free for row in offsets]
    delays = likely_delays(goal, table.order, table.zeros).tolist() if delay is None else [delay]
    return [
        Aim(problem, one, turns) for one in delays for turns in choices[: Tuning.offsets if delay is None else None]
    ]


def _minimum_phase(problem: IirProblem, depth: float) -> Reals:
    """The phase that goes with the wanted gain, if the stop bands lie at `depth` times their tolerance."""
    table = problem.table
    rows = np.flatnonzero(
        ~table.is_cap & (table.measure != Measure.SAMPLE) & (np.abs(table.plant) > 1e-9 * np.abs(table.plant).max())
    )
    is_stop, top = table.wanted[rows] == 0, table.wanted.max()
    gain = np.where(is_stop, np.minimum(depth / table.weight[rows], 0.03 * depth * top), table.wanted[rows])
    w, first = np.unique(table.w[rows], return_index=True)
    grid = np.geomspace(1e-6, 1e6, 4000)  # The bilinear transform makes the problem an analog one.
    level = np.interp(
        np.log(grid), np.log(np.tan(w / 2).clip(1e-9, 1e9)), np.log(gain / np.abs(table.plant[rows]))[first]
    )
    return np.interp(table.w, 2 * np.arctan(grid), minimum_angle(grid, np.exp(level))) + np.angle(table.plant)


def spread_poles(goal: Goal, order: int, count: int, damping: float, by_octaves: bool = False) -> Complexes:
    """`count` of them lie along the pass bands, `damping` times their spacing inside the circle; the rest near 0."""
    spans = sorted({(min(band.low, np.pi), min(band.high, np.pi)) for band in goal.pass_bands}) or [(0.0, np.pi)]
    w = np.unique(np.concatenate([np.linspace(max(low, high / 1e3), high, 2000) for low, high in spans]))
    is_inside = np.any([(low <= w[:-1]) & (w[1:] <= high) for low, high in spans], axis=0)
    steps = np.diff(np.log(w + 1e-9) if by_octaves else w) * is_inside
    poles = np.empty(0, complex)
    if steps.any() and (pairs := count // 2):
        position = np.append(0, np.cumsum(steps)) / steps.sum()
        angles = np.interp((np.arange(pairs) + 0.5) / pairs, position, w)
        spacing = steps.sum() / pairs * (angles if by_octaves else 1)
        poles = with_conjugates(np.exp(-damping * np.minimum(spacing, 1.5) + 1j * angles), np.empty(0))
        if count % 2:
            nearest = np.abs(poles[0 if w[0] < np.pi - w[-1] else -1])
            poles = np.append(poles, nearest * (1 if w[0] < np.pi - w[-1] else -1))
    return padded(poles, order)


def perturbed(poles: Complexes, random: np.random.Generator) -> Complexes:
    """With one pair, or two real poles, moved: next to another pole, or anywhere."""
    upper, reals = poles[poles.imag > 0], random.permutation(poles[poles.imag == 0].real)
    if len(poles) == 1:
        return np.array([random.uniform(-1, 1)], complex)
    if (len(reals) >= 2 and random.random() < 0.7) or not upper.size:
        reals = reals[2:]
    else:  # The bluntest pairs are the likeliest to be of little use.
        upper = np.delete(upper, np.argsort(np.abs(upper))[int(len(upper) * random.random() ** 2)])
    other, choice = random.choice(poles), random.random()
    if choice < 0.5:
        reach = 1 - abs(other)
        pole = abs(other) ** random.uniform(0.5, 2) * np.exp(1j * (np.angle(other) + reach * random.normal()))
    elif choice < 0.8:
        pole = random.uniform(0.3, 0.95) * np.exp(1j * np.pi * random.random())
    else:
        return with_conjugates(upper, np.append(reals, np.tanh(2 * random.normal(size=2))))
    return with_conjugates(np.append(upper, complex(pole.real, abs(pole.imag) + 1e-9)), reals)
