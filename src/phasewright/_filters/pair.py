"""Two all-passes with a wanted difference in phase.

With the lag θ(ω; p) of an all-pass whose poles are p, the error is θ(ω; first) − θ(ω; second) less what is wanted. That
is the lag of first / second: one all-pass, with poles on both sides of the circle. So the all-pass's descent serves.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from phasewright._bank import Bank, bank_of
from phasewright._design import record_of
from phasewright._filters.allpass import check_request
from phasewright._filters.allpass.bound import at_the_ends, by_alternation
from phasewright._filters.allpass.candidate import AllPass, coefficients_of, group_delay, lag
from phasewright._filters.allpass.explain import broken_limit, fixed_ends
from phasewright._filters.allpass.family import AllPassFamily, likely_polarities
from phasewright._filters.allpass.residuals import AllPassProblem, AllPassResiduals, AllPassTable, BandLag, band_lags
from phasewright._filters.family import Family
from phasewright._filters.outcome import Outcome, design_of
from phasewright._filters.pipeline import Request
from phasewright._filters.poles import Point
from phasewright._filters.poles.descent import Stage, finished, leading
from phasewright._filters.poles.roots import Lattice, Moves, clipped, read_radius, reflected, safe_radius
from phasewright._optim.search import DelaySurrogate, SizeSchedule
from phasewright._result import PAIR, BankRecord, Certificate, Record, latency, quotient
from phasewright._spec import Goal, Sections, SpecLike, as_spec, goal_of
from phasewright._util.arrays import Complexes, Indices, Reals
from phasewright._util.errors import InfeasibleError, Note, SpecError
from phasewright._util.progress import check_cancelled
from phasewright._util.units import count_or_auto


class Tuning:
    """Of the linear fits that give the starts, and of the multi-start."""

    points_per_pole = 24
    plain_rounds, lawson_rounds = 6, 14
    offsets = 8  # Tried around the circle, where a band leaves its phase free.
    sharpest = 1 - 1e-9
    surrogate, ranking, refining = Stage(15, 5e-3, is_surrogate=True), Stage(0, 0), Stage(30, 5e-4)
    refined, final_steps = 3, 300
    tie = 1.0001  # At 90 degrees both polarities do as well, and then the pair should not invert.


# First / second, for the all-pass's descent and as a candidate. The poles from `split` on are the second filter's.


@dataclass(frozen=True, eq=False)
class PairPoint(Point):
    split: int = 0


@dataclass(frozen=True, eq=False)
class Pair(AllPass):
    split: int = 0

    @cached_property
    def halves(self) -> tuple[Sections, Sections]:
        return _half(self.poles[: self.split], self.polarity), _half(self.poles[self.split :], 1)

    @cached_property
    def coefficients(self) -> Sections:
        return quotient(*(half.sos for half in self.halves))


def _half(poles: Complexes, polarity: int) -> Sections:
    if poles.size:
        return coefficients_of(poles, polarity)
    return Sections(np.array([[polarity, 0, 0, 1, 0, 0.0]]))


@dataclass(frozen=True, eq=False)
class PairProblem(AllPassProblem):
    def on(self, point: Point, rows: Indices) -> "PairResiduals":
        return PairResiduals(self, point, rows)


@dataclass(frozen=True, eq=False)
class PairResiduals(AllPassResiduals):
    def lag_at(self, w: Reals, of_delay: bool) -> Reals:
        first, second = ((group_delay if of_delay else lag)(poles, w) for poles in self._sides)
        return first - second

    @cached_property
    def moves(self) -> Moves:
        return _Moves(*self._sides, self.problem.radius)

    @property
    def _sides(self) -> tuple[Complexes, Complexes]:
        assert isinstance(self.point, PairPoint)
        return self.point.poles[: self.point.split], self.point.poles[self.point.split :]


class _Moves(Moves):
    """Those of the first filter, and then those of the second."""

    def __init__(self, first: Complexes, second: Complexes, radius: float) -> None:
        from scipy.linalg import block_diag

        self._sides = [(sign, Moves(poles, radius)) for sign, poles in ((1, first), (-1, second)) if poles.size]
        self._split = [len(first)] * (len(self._sides) - 1)
        self.limits = block_diag(*(moves.limits for _, moves in self._sides))
        self.room = np.concatenate([moves.room for _, moves in self._sides])

    def gradients(self, w: Reals, of_delay: bool) -> Reals:
        return np.hstack([sign * moves.gradients(w, of_delay) for sign, moves in self._sides])

    def moved(self, x: Reals) -> Complexes:
        parts = zip(self._sides, np.split(x, self._split), strict=True)
        return np.concatenate([moves.moved(part) for (_, moves), part in parts])


# Where to start, and with that how to split the order: a linear fit in which poles may cross the unit circle.
#
# An all-pass with the denominator D lags by order × ω + 2 arg D, stable or not. Write D as the last round's
# denominator, mirrored into the circle, times a sum of its orthonormal functions. The tangent of half the phase error
# is then a ratio of two linear forms, whose least value is an eigenvalue. The roots of that sum are the next poles, as
# in vector fitting.


def starts(bands: list[BandLag], order: int, delay: float, radius: float) -> Iterator[PairPoint]:
    picks = [slice(None, None, max(len(band.w) // (Tuning.points_per_pole * (order + 4)), 1)) for band in bands]
    parts = list(zip(bands, picks, strict=True))
    w = np.concatenate([band.w[pick] for band, pick in parts])
    wanted = np.concatenate([band.lag[pick] for band, pick in parts]) + delay * w
    weight = np.concatenate([_strictness(band, order)[pick] for band, pick in parts])
    is_free = np.concatenate([np.full(len(band.w[pick]), not band.target.fixes_phase) for band, pick in parts])
    for offset in np.arange(Tuning.offsets if is_free.any() else 1) * 2 * np.pi / Tuning.offsets:
        for poles in _fits(w, wanted + offset * is_free, weight / weight.max(), order):
            is_first = np.abs(poles) < 1
            both = np.append(poles[is_first], reflected(poles[~is_first]))
            yield PairPoint(clipped(both, radius), delay, split=int(is_first.sum()))


def _strictness(band: BandLag, order: int) -> Reals:
    """Of the phase. A delay's error turns into one of phase over about a ripple."""
    if band.target.is_pin:
        return np.ones(len(band.w))
    ripple = max(float(np.ptp(band.w)), 1e-3) / (np.pi * order)
    return np.max([band.weight(kind) / (ripple if kind == "delay_tolerance" else 1) for kind in band.kinds], axis=0)


def _fits(w: Reals, wanted: Reals, weight: Reals, order: int) -> Iterator[Complexes]:
    """The poles by least squares, and those with the least peak error once Lawson's weights have set in."""
    # Real poles, evenly across the bands' octaves under the bilinear transform.
    lowest, highest = np.tan(np.array([w.min(), w.max()]).clip(1e-4, np.pi - 1e-4) / 2)
    tangents = np.geomspace(lowest, highest, order)
    poles = ((1 - tangents) / (1 + tangents)).astype(complex)
    z, emphasis, least, best = np.exp(1j * w), np.ones(len(w)), np.inf, poles
    for turn in range(Tuning.plain_rounds + Tuning.lawson_rounds):
        check_cancelled()
        lattice = Lattice(stable := clipped(reflected(poles), Tuning.sharpest))
        basis = (np.vstack([np.ones(len(w)), lattice.functions(z)]) * np.exp(0.5j * (lag(stable, w) - wanted))).T
        x = _least_tangent(basis, weight * np.sqrt(emphasis))
        poles = lattice.roots(x[1:] / np.copysign(max(abs(x[0]), 1e-9 * np.abs(x).max()), x[0]))
        if turn == Tuning.plain_rounds - 1:
            yield poles
        errors = weight * np.abs(np.angle((basis @ x) ** 2))
        if errors.max() < least:
            least, best = errors.max(), poles
        if turn >= Tuning.plain_rounds - 1:
            emphasis = (emphasis * errors / (emphasis @ errors + 1e-300)).clip(1e-12)
    yield best


def _least_tangent(basis: Complexes, weight: Reals) -> Reals:
    """The x for which the weighted imaginary part of basis @ x is the least share of the whole."""
    _, sizes, turns = np.linalg.svd(np.vstack([basis.real, basis.imag]), full_matrices=False)
    whitened = (turns.T / np.maximum(sizes, 1e-13 * sizes[0]))[:, sizes > 1e-13 * sizes[0]]
    return whitened @ np.linalg.svd(np.linalg.qr(weight[:, None] * basis.imag @ whitened, mode="r"))[2][-1]


# The best pair of one order, of either polarity, and what the searches need to know of pairs.


class PairFamily(Family[Pair]):
    takes = AllPassFamily.takes

    def __init__(self, goal: Goal, radius: float, highest: int) -> None:
        super().__init__(goal)
        self._radius, self._highest = radius, highest

    def size_text(self, size: int) -> str:
        return f"order {size}"

    def surrogate(self, size: int) -> DelaySurrogate:
        """The delay at which the two filters need the same lag across the bands."""
        bands = band_lags(self.goal.targets, order=1)
        width = sum(np.ptp(band.w) for band in bands) or 1.0
        return DelaySurrogate(float(round(-sum(band.lag[-1] - band.lag[0] for band in bands) / width)))

    def schedule(self) -> SizeSchedule:
        bands, delay = band_lags(self.goal.targets, order=1), self.goal.delay
        lags = (
            band.lag + band.w * (delay if isinstance(delay, float) else self.surrogate(1).plainest) for band in bands
        )
        turns = sum(np.ptp(lag) for lag in lags) / np.pi
        rungs = sorted({min(math.ceil(1.4**step), self._highest) for step in range(16)})
        # A further pole can idle next to DC or fs/2, unless the bands reach both. Then the order's parity counts.
        has_both_ends = min(band.w[0] for band in bands) == 0 and max(band.w[-1] for band in bands) == np.pi
        return SizeSchedule(rungs, hopeful=8 + 2 * turns, look_below=1 + has_both_ends)

    def run(self, size: int, delay: float) -> Outcome[Pair]:
        found = [self._with_polarity(polarity, size, delay) for polarity in likely_polarities(self.goal)]
        best = min(found, key=lambda one: one.cost * Tuning.tie ** (one.best.polarity < 0))
        bound = min(_bound(polarity, [one.best for one in found]) for polarity in (1, -1))
        is_useful = 0 < best.best.error < 2 * bound < math.inf
        return replace(best, certificate=Certificate(size, delay, bound)) if is_useful else best

    def _with_polarity(self, polarity: int, order: int, delay: float) -> Outcome[Pair]:
        def filter_at(point: Point) -> Pair:
            assert isinstance(point, PairPoint)
            return Pair(self.goal, point.poles, delay, polarity, point.split)

        table = AllPassTable(band_lags((self.goal if polarity > 0 else self.goal.inverted()).targets, order), order)
        problem = PairProblem(table, self._radius, False, "peak")
        points: list[Point] = list(starts(table.bands, order, delay, self._radius))
        points += [one.here.point for one in Tuning.surrogate.run_all(problem, points)]
        best = leading(Tuning.ranking.run_all(problem, points), Tuning.refined)
        leaders = leading(Tuning.refining.run_all(problem, (one.here.point for one in best)), 2, within=1.2)
        finals = [finished(filter_at, problem, one.here.point, Tuning.final_steps) for one in leaders]
        return min(finals, key=lambda one: one.cost)


def _bound(polarity: int, witnesses: Sequence[Pair]) -> float:
    """For every pair of the witnesses' order that has this gain at DC, however the order is split.

    A rival's ratio over a witness's is an all-pass of twice the order, so it is 1 at no more points than that. It is 1
    between each two alternations, and at their conjugates; and with the same polarity, at DC and at fs/2 as well.
    Stability plays no part.
    """
    bounds = [0.0]
    for witness in witnesses:
        order, ends = len(witness.poles), 2 * (polarity == witness.polarity)

        def allows_a_rival(signs: Reals, spare: int = 2 * order - ends) -> bool:
            return 2 * int(np.count_nonzero(np.diff(signs))) <= spare

        for check in witness.score.checks:
            if check.kind in ("phase_tolerance", "tolerance"):
                bounds.append(at_the_ends(check, polarity, order))
                bounds.append(0.0 if check.target.hard else by_alternation(check, witness.poles, allows_a_rival))
    return max(bounds)


# The public function.

MAX_PAIR_ORDER = 100  # Far past where doubles end for a splitter, and the time grows as the cube.


def allpass_pair(order: Literal["auto"] | int | str, spec: SpecLike, *, max_radius: float | None = None) -> Bank:
    """Design two stable all-pass filters whose phases, or group delays, differ as wanted.

    Parameters
    ----------
    order
        The poles of both filters together, up to 100, or "auto" for the fewest that meet the tolerances.
    spec
        The bands, as for `allpass`. They speak of first / second, and the bulk delay is 0 unless it is given.
    max_radius
        No pole lies farther from the origin. 0.999999 if left out.

    Returns
    -------
    Bank
        Of "first" and "second". How the order is split between them is part of the design.

    Examples
    --------
    >>> from phasewright import Band, Spec
    >>> pair = allpass_pair(6, Spec(Band((300, 3400), phase="-90 deg"), fs=8000))
    >>> pair.status, round(pair.error, 4)
    ('optimal', 0.0101)
    """
    size = count_or_auto("order", order, 1, MAX_PAIR_ORDER)
    limit = {} if max_radius is None else {"max_radius": read_radius("max_radius", max_radius)}
    if (spec := as_spec(spec)).delay is None:
        spec = replace(spec, delay=0)
    if spec.delay == "lowest":
        raise SpecError('delay = "lowest": between two filters any delay can be had. Give a number, or "auto".')
    request = Request(
        spec=spec,
        size=size,
        settings={"type": PAIR.type, "order": size or "auto", **limit},
        check=lambda goal: check_request(spec, size),
        family_of=functools.partial(PairFamily, radius=safe_radius(limit.get("max_radius")), highest=MAX_PAIR_ORDER),
        explain=lambda found, family: found.noting(*_limits(found.best, limit.get("max_radius"))),
    )
    return bank_of(_record(request.outcome(), request, limit))


def _limits(best: Pair, max_radius: float | None) -> Iterator[Note]:
    """Say what limits a pair. One that breaks a hard limit is refused."""
    if not best.keeps_limits:
        raise InfeasibleError(broken_limit(best, "pair"))
    for check in best.score.checks:
        if check.kind in ("phase_tolerance", "tolerance"):
            yield from fixed_ends(check)
    radius = max(map(abs, best.poles))
    if max_radius is None and 1 - radius < 2 * (1 - safe_radius(None)):
        finding = "A pole sits next to the unit circle, and will ring for a long time."
        yield Note("poles", finding, "A lower order may do as well; or set max_radius.")
    if max_radius is not None and radius > max_radius * (1 - 1e-4):
        yield Note("poles", f"max_radius = {max_radius:.10g} holds a pole back.", "A larger one may lower the error.")
    if best.polarity < 0:
        yield Note("phase", "The first filter inverts: its gain at DC is -1, which suits these bands better than 1.")


def _record(found: Outcome[Pair], request: Request[Pair], limit: dict[str, Any]) -> BankRecord:
    best, spec = found.best, request.spec
    channels = {}
    for name, half in zip(("first", "second"), best.halves, strict=True):
        own = latency(half.system, goal_of(spec))
        channels[name] = Record(
            coefficients=half,
            fs=spec.fs,
            spec=None,
            request={"type": "allpass", "order": half.system.order, "pair": name, **limit},
            delay=own,
            latency=own,
            error=None,
            lower_bound=None,
            status=found.ending,
            met=True,
        )
    found = replace(found, details={"pole_radius": max(half.pole_radius for half in best.halves)})
    ratio = record_of(design_of(found, spec, request.settings))
    return BankRecord(channels=channels, request=request.settings).judged_as(replace(ratio, met=best.score.met))
