"""A variable fractional delay (Farrow, "A continuously variable digital delay element", 1988).

Its response is H(ω, μ) = Σ μ^k·Hₖ(ω), and it should be the spec's response times exp(−jωμ). The error is linear in the
taps of the branches Hₖ, so its least peak over ω and μ is a second-order cone program, as for one FIR filter.
"""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from phasewright._design import Design
from phasewright._dsp import VariableDelay, fft_size
from phasewright._filters.family import Family
from phasewright._filters.fir.candidate import Fir, symmetrised
from phasewright._filters.fir.checks import check_searches
from phasewright._filters.fir.convex import exchange, merged, proved
from phasewright._filters.fir.explain import binding_cap
from phasewright._filters.fir.family import central_delay, length_schedule, scanned_delays
from phasewright._filters.fir.mesh import Mesh
from phasewright._filters.outcome import NoFilter, Outcome
from phasewright._filters.pipeline import Request
from phasewright._optim import MAX_DENSE, Branches, ConeConstraints, EqualityConstraints, Layout, Problem, Rows, Squares
from phasewright._optim.search import DelaySurrogate, SizeSchedule, least_size
from phasewright._result import ensemble_quadrature, fraction_nodes, gain_maxima, squares_details
from phasewright._spec import (
    MAX_TAPS,
    Constraint,
    FarrowBranches,
    GainCap,
    Goal,
    ImpulseNorm,
    Kind,
    RmsCheck,
    RmsTarget,
    SpecLike,
    Structure,
    Takes,
    Target,
    as_spec,
    norms_by_fraction,
    read_fraction,
    scored_kinds,
    whole_fractions,
)
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import InfeasibleError, Note, SpecError
from phasewright._util.units import choice, count_or_auto, flag


class Tuning:
    """Of the mesh and of the notes."""

    density = 4  # Points per tap at first. In two dimensions it is cheaper to start thin, and add the true peaks.
    peak_share = 0.9  # Of the level: so thin a mesh lets peaks move far from one solve to the next.
    dominant_share = 0.5  # The degree is named when it alone forces this share of the error.


# The pairs of frequency and fraction at which a variable delay is held to its spec.

Points: TypeAlias = Reals  # A row of frequencies over a row of fractions.

_CROSS = np.array([[0, -1, 1, 0, 0], [0, 0, 0, -1, 1]])


@dataclass(frozen=True, eq=False)
class Farrow(Fir):
    """Its `taps` have a row for each power of the fraction."""

    fraction: tuple[float, float]

    @cached_property
    def coefficients(self) -> Structure:
        return FarrowBranches(self.taps, self.fraction)


@dataclass(frozen=True, eq=False)
class FarrowMesh:
    branch: Layout
    degree: int
    fraction: tuple[float, float]
    bands: dict[Target, Points]
    cap: Points
    norms: dict[Constraint, Reals]  # The fractions at which each limit on energy is held.
    exact: tuple[float, ...] = ()  # The fractions at which the filter must be a plain delay by whole samples.

    @classmethod
    def over(cls, goal: Goal, numtaps: int, degree: int, fraction: tuple[float, float]) -> "FarrowMesh":
        mesh = Mesh.over(goal, numtaps, Tuning.density)
        # These include the peaks of the Chebyshev polynomial of the next degree, which the error much resembles.
        fractions = np.interp(-np.cos(np.linspace(0, np.pi, 2 * degree + 3)), [-1, 1], fraction)
        bands = {band: every_pair(w, fractions) for band, w in mesh.bands.items() if scored_kinds(band)}
        branch = Layout(numtaps, goal.real_taps, mesh.layout.fft_size * 2)
        return cls(
            branch,
            degree,
            fraction,
            bands,
            every_pair(mesh.places[goal.gain_cap], fractions),
            dict.fromkeys(goal.others, fractions),
        )

    @property
    def numtaps(self) -> int:
        return self.branch.numtaps

    def candidate(self, taps: Complexes, goal: Goal, delay: float) -> Farrow:
        """The solver's unknowns multiply Chebyshev polynomials, which condition far better than powers."""
        powers = np.zeros((self.degree + 1, self.degree + 1))
        for order in range(self.degree + 1):
            powers[: order + 1, order] = Chebyshev.basis(order, self.fraction).convert(kind=Polynomial).coef
        branches = powers @ taps.reshape(self.degree + 1, -1)
        if self.exact:  # The lowest branches take up the solver's round-off.
            at_exact = np.vander(self.exact, self.degree + 1, increasing=True)
            impulses = np.eye(self.numtaps)[np.rint(np.add(self.exact, delay)).astype(int)]
            count = len(self.exact)
            branches[:count] = np.linalg.solve(at_exact[:, :count], impulses - at_exact[:, count:] @ branches[count:])
        return Farrow(branches, goal, delay, self.fraction)

    def refined(self, candidate: Farrow, level: float) -> "FarrowMesh":
        goal, system, bands = candidate.goal, candidate.coefficients.system, dict(self.bands)
        assert isinstance(system, VariableDelay)
        for check in candidate.score.checks:
            if check.local_maxima and not check.target.is_pin:
                near = check.local_maxima.values > Tuning.peak_share * (1 if check.target.hard else level)
                added = np.array([check.local_maxima.w[near], check.local_maxima.fractions[near]])
                added = self._with_neighbours(added, check.target.low, check.target.high)
                bands[check.target] = np.hstack([bands.get(check.target, added[:, :0]), added])
        capped, cap = goal.capped if candidate.cap_ratio.highest > Tuning.peak_share else [], []
        maxima = gain_maxima(system, capped, goal.gain_cap.ceiling, goal.gain_cap.critical_points)
        for ends, found in zip(capped, maxima, strict=True):
            near = found.values > Tuning.peak_share
            cap.append(self._with_neighbours(np.array([found.w[near], found.fractions[near]]), *ends))
        norms = dict(self.norms)
        for one in candidate.score.all:
            if isinstance(one, RmsCheck) and one.by_fraction:
                worst = one.by_fraction.above(Tuning.peak_share * (1 if one.target.hard else level))
            elif isinstance(one.target, ImpulseNorm):
                worst = norms_by_fraction(system, one.target.order).above(Tuning.peak_share * one.target.limit)
            else:
                continue
            norms[one.target] = np.union1d(norms[one.target], worst)
        return replace(self, bands=bands, cap=np.hstack([self.cap, *cap]), norms=norms)

    def _with_neighbours(self, peaks: Points, low: float, high: float) -> Points:
        """A peak moves a little at the next solve: by about a fifth of the first mesh's step, either way."""
        steps = np.array([np.pi / Tuning.density / self.numtaps, np.ptp(self.fraction) / (2 * self.degree + 2)]) / 5
        around = (peaks[:, :, None] + (steps[:, None] * _CROSS)[:, None, :]).reshape(2, -1)
        return np.array([around[0].clip(low, high), around[1].clip(*self.fraction)])

    def problem(self, goal: Goal, delay: float) -> Problem:
        blocks: list[tuple[Rows, Points]] = [
            (ConeConstraints.at(self.cap[0], factor=1 / goal.gain_cap.ceiling(self.cap[0]), hard=True), self.cap)
        ]
        for band, points in self.bands.items():
            if band.is_pin:
                w, wanted = points[0], band.response(points[0], delay) * np.exp(-1j * points.prod(axis=0))
                blocks.append((EqualityConstraints.at(w, factor=band.plant.response(w), target=wanted), points))
            else:
                blocks.append((delayed_cones(band, points, delay), points))
        if self.exact:  # The response at the bins of a DFT fixes the taps.
            bins = (np.fft.rfftfreq if goal.real_taps else np.fft.fftfreq)(self.numtaps) * math.tau
            w, fractions = points = every_pair(bins, np.array(self.exact))
            blocks.append(
                (EqualityConstraints.at(w, factor=1.0, target=np.exp(-1j * w * np.rint(delay + fractions))), points)
            )
        for one, fractions in self.norms.items():
            for fraction in fractions:
                for rows in one.rows(self.numtaps, delay + fraction, fractions):
                    blocks.append((replace(rows, label=(one, fraction)), every_pair(rows.place, np.array([fraction]))))
        return Problem(self.whole, list(self.in_branches(blocks)))

    @property
    def whole(self) -> Layout:
        count = self.numtaps * (self.degree + 1)
        return Layout(count, self.branch.real_taps, fft_size(count, Tuning.density, least=64))

    def in_branches(self, blocks: list[tuple[Any, Points]]) -> Iterator[Any]:
        """Blocks of one filter, as blocks of the variable one."""
        w, fractions = np.hstack([points for _, points in blocks])
        x, start = np.interp(fractions, self.fraction, [-1, 1]), 0
        domains = {block.domain: functools.partial(Branches, block.domain, self.branch, w, x) for block, _ in blocks}
        for block, _ in blocks:
            yield replace(
                block, place=np.arange(start, start := start + len(block), dtype=float), domain=domains[block.domain]
            )


def every_pair(w: Reals, fractions: Reals) -> Points:
    return np.reshape(np.meshgrid(w, fractions), (2, -1))


def delayed_cones(band: Target, points: Points, delay: float, kind: Kind = "tolerance") -> ConeConstraints:
    discs = band.cones(kind, points[0], delay)
    return replace(discs, target=discs.target * np.exp(-1j * points.prod(axis=0)))


# Minimax and least squares over frequency and fraction together: the FIR engine, on rows of another domain.

Method = Callable[[Goal, float, FarrowMesh], Outcome[Fir]]


def _minimax(goal: Goal, delay: float, mesh: FarrowMesh) -> Outcome[Fir]:
    return proved(goal, delay, mesh, lambda mesh: mesh.problem(goal, delay))


def _least_squares(goal: Goal, delay: float, mesh: FarrowMesh) -> Outcome[Fir]:
    (fractions, shares), blocks = fraction_nodes(mesh.degree, mesh.fraction), []
    for ensemble in (ensemble for ensemble in goal.ensembles if not ensemble.targets[0].hard):
        w, root_weights = ensemble_quadrature(ensemble, mesh.numtaps, delay)
        points, scale = every_pair(w, fractions), np.outer(np.sqrt(shares), root_weights).ravel()
        for kind in scored_kinds(ensemble.targets[0]) + ensemble.targets[0].rms_kinds:
            each = (delayed_cones(band, points, delay, kind) for band in ensemble.targets)
            blocks.append((merged(each, scale)[0], points))
    squares = Squares(list(mesh.in_branches(blocks))) if blocks else None

    def problem_on(mesh: FarrowMesh) -> Problem:
        return replace(mesh.problem(goal, delay).hard_part(), squares=squares)

    last = next(this for this in exchange(goal, delay, mesh, problem_on, 1e-5) if this.candidate.keeps_limits)
    best, is_exact = symmetrised(last.candidate, is_least_squares=True), last.solution.converged or not blocks
    return Outcome(best, "exact" if is_exact else "stopped", details=squares_details(best.score))


METHODS: dict[str, Method] = {"minimax": _minimax, "least-squares": _least_squares}


# What the searches need to know of variable delays, and the requests that none can serve.

MAX_DEGREE = 12  # Its floor, below, is then under 1e-10 for a fraction one sample wide.
_MAX_PLANTS = 20


class FarrowFamily(Family[Fir]):
    """With no `degree`, it searches among the families of each one."""

    takes = Takes(
        (Target, GainCap, RmsTarget, ImpulseNorm),
        'a variable delay cannot take {}. Drop it, or design one fraction with type = "fir".',
    )
    has_middle_tap = limits_peaking = True

    def __init__(
        self, method: Method, goal: Goal, fraction: tuple[float, float], degree: int | None, is_exact: bool
    ) -> None:
        super().__init__(goal)
        self._method, self._fraction, self._degree, self._is_exact = method, fraction, degree or 0, is_exact
        self._of_degree = functools.cache(
            lambda own: self if own == degree else FarrowFamily(method, goal, fraction, own, is_exact)
        )

    def settled(self, size: int | None) -> Outcome[Fir]:
        return super().settled(size) if self._degree else with_least_degree(self._of_degree, size)

    def like(self, other: Fir) -> Outcome[Fir] | NoFilter:
        branches, numtaps = other.taps.shape
        return self._of_degree(branches - 1).at(numtaps, other.delay)

    def explained(self, found: Outcome[Fir]) -> Outcome[Fir]:
        best = found.best
        return found.noting(*self._of_degree(len(best.taps) - 1).limits(best), *binding_cap(best, best.cap_ratio))

    def run(self, size: int, delay: float) -> Outcome[Fir]:
        mesh = FarrowMesh.over(self.goal, size, self._degree, self._fraction)
        return self._method(self.goal, delay, replace(mesh, exact=self._exact_fractions(size, delay)))

    def _exact_fractions(self, size: int, delay: float) -> tuple[float, ...]:
        if not self._is_exact:
            return ()
        whole = whole_fractions(delay, self._fraction)
        if not whole.size:
            reason = f"at a delay of {delay:g}, no fraction in the range gives whole samples. Change one of the two."
        elif not 0 <= round(delay + whole[0]) <= round(delay + whole[-1]) < size:
            reason = f"a delay of {delay:g} plus the fraction lies outside the {size:,} taps. Change it, or add taps."
        elif len(whole) > self._degree + 1:
            reason = f"the range holds {len(whole)} whole delays, which takes a degree of {len(whole) - 1}. Raise it."
        else:
            return tuple(whole)
        raise NoFilter(InfeasibleError(f"exact = true: {reason}"), 1e50)

    def size_text(self, size: int) -> str:
        return f"{size:,} tap{'s' * (size > 1)} of degree {self._degree}"

    def schedule(self) -> SizeSchedule:
        schedule = length_schedule(self.goal, _most_taps(self.goal, self._degree))
        # Where the degree is too low, no length helps.
        return replace(schedule, hopeful=0 if self.floor() > 1 else schedule.hopeful)

    def middle_delay(self, size: int) -> float:
        """The taps do best when the middle of the range falls in their middle."""
        return round(central_delay(self.goal, size) - sum(self._fraction) / 2, 9)

    def surrogate(self, size: int) -> DelaySurrogate:
        centre = self.middle_delay(size)
        plainest = float(round(centre)) if self.goal.delay == "integer" else round(2 * centre) / 2
        return DelaySurrogate(
            plainest, scanned_delays(self.goal, size)[0], lambda delay: 1 + abs(delay - plainest) * 100
        )

    def floor(self, is_weighted: bool = False) -> float:
        """About the least error that a polynomial of this degree leaves of exp(-jωμ), with any number of taps."""
        from scipy.special import jv

        floors = [0.0]
        for band in (
            band for band in self.goal.bands if not band.is_stop and not band.is_pin and (band.is_stated or is_weighted)
        ):
            w = band.dense_grid
            miss = 2 * np.abs(jv(self._degree + 1, w * (self._fraction[1] - self._fraction[0]) / 2)) * band.gain(w)
            miss = np.minimum(miss, band.gain(w)) * band.weight(w) ** is_weighted
            floors += [(miss / band.tolerance(kind, w)[1]).max() for kind in scored_kinds(band)]
            floors += [np.sqrt(np.mean((miss / band.tolerance(kind, w)[1]) ** 2)) for kind in band.rms_kinds]
        return float(max(floors))

    def limits(self, best: Fir) -> Iterator[Note]:
        if (floor := self.floor(is_weighted=True)) > Tuning.dominant_share * best.error > 0:
            finding = f"The degree limits the error: alone, it leaves about {floor:.2g} at any length."
            yield Note("size", finding, "Raise it, or narrow the band or the fraction.")


def with_least_degree(family_of: Callable[[int], FarrowFamily], numtaps: int | None) -> Outcome[Fir]:
    """With a free length too, the fewest coefficients: one degree more than the least may save many taps."""
    goal = family_of(1).goal
    degrees = [degree for degree in range(1, MAX_DEGREE + 1) if (numtaps or 1) <= _most_taps(goal, degree)]
    first = next((degree for degree in degrees if family_of(degree).floor() < 1), degrees[-1])

    def normalized_error(degree: int) -> float:
        try:
            return family_of(degree).settled(numtaps).normalized_error
        except InfeasibleError:
            return math.inf

    rungs = [degree for degree in (first, first + 1, first + 3) if degree in degrees]
    if numtaps:
        return family_of(least_size(normalized_error, SizeSchedule(rungs))[0]).settled(numtaps)
    met = [family_of(degree).settled(None) for degree in rungs[:2] if normalized_error(degree) <= 1]
    return min(met, key=lambda found: found.best.taps.size) if met else family_of(rungs[-1]).settled(None)


def check_request(goal: Goal, numtaps: int | None, degree: int | None, is_exact: bool) -> None:
    """None stands for "auto"."""
    if len(goal.plants) > _MAX_PLANTS:
        raise SpecError(f"there are {len(goal.plants):,} plants, and a variable delay takes {_MAX_PLANTS}. Use fewer.")
    if not goal.pass_bands:
        raise SpecError("every band is a stop band, so there is nothing to delay. Add a pass band.")
    for band in goal.bands:
        if kinds := [kind for kind in band.stated if kind != "tolerance"]:
            raise SpecError(
                f"band {band.number}: a variable delay takes no {kinds[0]}. Use tolerance, which limits both the gain "
                'and the phase, or design one fraction with type = "fir".'
            )
        is_plain_delay = not band.has_plant and np.allclose(band.response(band.dense_grid, 0.0), 1, rtol=0, atol=1e-12)
        if is_exact and not is_plain_delay:
            raise SpecError(
                f"band {band.number}: exact = true makes the filter a plain delay at whole samples, so it allows no "
                "stop band, plant, or other gain or phase. Drop one or the other."
            )
    if is_exact and goal.cap <= 1:
        raise SpecError(
            f"max_gain = {goal.cap:g}: exact = true needs a gain of 1 at every frequency. Raise it above 1."
        )
    if numtaps and numtaps > (most := _most_taps(goal, degree or 1)):
        raise SpecError(f"numtaps = {numtaps:,}: at degree {degree or 1} the limit is {most:,}. Lower one of the two.")
    check_searches(goal, numtaps=numtaps, degree=degree)


def _most_taps(goal: Goal, degree: int) -> int:
    return MAX_DENSE // (degree + 1) // (1 if goal.real_taps else 2)


# The public function.


def farrow(
    numtaps: Literal["auto"] | int | str,
    spec: SpecLike,
    *,
    degree: Literal["auto"] | int | str = 3,
    fraction: tuple[float, float] = (-0.5, 0.5),
    method: Literal["minimax", "least-squares"] | str = "minimax",
    exact: bool = False,
) -> Design:
    """Design a filter whose delay can change with every sample: its taps are Σ branches[k]·μ^k.

    Parameters
    ----------
    numtaps, degree
        The length of each branch, and the highest power of μ. Either or both may be "auto", for the fewest
        coefficients that meet the spec's tolerances.
    spec
        What is wanted at every μ, which adds to the bulk delay. Its bands take only `tolerance` and `rms_tolerance`.
    fraction
        The lowest and the highest μ, in samples.
    method
        "minimax" gives the least peak error over frequency and μ together, with a proof; "least-squares" the least
        integral of its square.
    exact
        Wherever the bulk delay plus μ is a whole number, pass the input's samples unchanged. It costs some error.

    Returns
    -------
    Design
        With `branches`, `at(μ)` and ``apply(x, fraction=μ)``. Its `error` is the worst over μ.

    Examples
    --------
    >>> from phasewright import Band, Spec
    >>> design = farrow(12, Spec(Band((0, 0.7)), delay=5.5), degree=4)
    >>> design.status, design.branches.shape
    ('optimal', (5, 12))
    """
    length, power = count_or_auto("numtaps", numtaps, 1, MAX_TAPS), count_or_auto("degree", degree, 1, MAX_DEGREE)
    method, fraction = choice("method", method, METHODS), read_fraction(fraction)
    exact = flag("exact", exact)
    settings = {"type": "farrow", "numtaps": length or "auto", "degree": power or "auto", "method": method}
    return Request(
        spec=as_spec(spec),
        size=length,
        settings=settings | ({"exact": True} if exact else {}),
        check=lambda goal: check_request(goal, length, power, exact),
        family_of=lambda goal: FarrowFamily(METHODS[method], goal, fraction, power, exact),
        explain=lambda found, family: family.explained(found),
    ).design()
