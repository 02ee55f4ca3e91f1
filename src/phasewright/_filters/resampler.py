"""Rate changers: a planner that splits the ratio into stages, and has the FIR engine design each.

The larger term of the ratio is split into factors, and the fastest stage carries the smaller term too. The stages are
designed from the fastest to the slowest, each with the response P of those before it, and of the plant, folded into
its bands. A fast stage may droop, and rejects only what lies within the stop edge of a multiple of its lower rate. The
slowest asks for D/P in the pass band, which makes up the droop and sets the delay. Its stop band gets what the others
left of the power of each sine's images:

    Σ_k |P·H|²(f + k·fs) ≤ tolerance²

See R. E. Crochiere and L. R. Rabiner, "Optimum FIR digital filter implementations for decimation, interpolation, and
narrow-band filtering", 1975. A stage with a large factor is designed at a lower rate, and its taps are filled in by a
B-spline, whose response sinc^K counts in P.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import numpy as np

from phasewright._design import Design
from phasewright._dsp import Cascade
from phasewright._filters.fir import METHODS
from phasewright._filters.fir.family import FirFamily
from phasewright._optim.search import SizeSchedule
from phasewright._result import ChainScore, Record, fitting_delay
from phasewright._spec import MAX_FACTOR, MAX_STAGES, MAX_TAPS, Band, RateChain, RateGoal, RateStage, Spec, goal_of
from phasewright._util.arrays import Complexes, Indices, Reals
from phasewright._util.errors import InfeasibleError, Note, SpecError, shown, warn
from phasewright._util.progress import subtask
from phasewright._util.threads import one_blas_pool
from phasewright._util.units import count_or_auto, decibels, hertz, quantity, whole_number

_LINEAR = (None, "auto", "linear")  # The delays that ask for linear phase.


class Tuning:
    """The planner's choices. They steer the cost and the time, and never the verdict, which is measured."""

    plans = 6  # The most splits that are designed,
    near = 1.15  # of those whose estimated cost is within this factor of the least.
    luck = 0.9  # A split is dropped if it cannot win with its remaining stages at this share of their likely cost.
    droop = 0.3  # The share by which a fast stage's gain may vary over the pass band.
    fast_share = 0.6  # Of the stop band's tolerance, for the images of all the fast stages together.
    margins = (0.99, 0.95, 0.8)  # Shares of that tolerance to aim for, in turn, until the whole chain meets it.
    transition_room = 3.0  # The factor by which the gain between the bands may lie above a Gaussian edge.
    points = 32  # Of the planning grid, across the gap between the bands.
    rows = 400  # About the most in a table of tolerances.
    direct_factor = 32  # A stage with a larger factor is designed at
    spline_factor = 8  # this factor, and filled in by a spline.
    longest = 2.5  # Times the estimated taps, at which a stage's search gives up.
    most_taps = 4000  # Estimated, of a stage as it is designed.
    most_grid = 1 << 20  # The product of the ratio's two terms.


def resampler(
    fs_out: float | str,
    spec: Spec,
    *,
    stages: Literal["auto"] | int | Sequence[int] = "auto",
    max_multiplies: float | None = None,
) -> Design:
    """Design a decimator, an interpolator or a rational resampler, as a chain of polyphase FIR stages.

    It meets the tolerances with the fewest multiplies that it finds. The phase is linear, unless the spec gives a
    delay, or the pass band has only a `gain_tolerance`, which gives minimum phase.

    Parameters
    ----------
    fs_out
        The output's sample rate. The spec's `fs` is the input's.
    spec
        One pass band from 0, and one stop band to ``inf``, each with a tolerance. The stop band's limits all the
        aliases and images of one sine together. Delays count input samples.
    stages
        How many, or their factors in the signal's order, whose product is the larger term of the ratio.
    max_multiplies
        The most for each input sample. With the delay "lowest" it is needed, and is spent on lowering the delay.

    Warns
    -----
    DesignWarning
        If the result misses a tolerance.

    Examples
    --------
    >>> from phasewright import Band, Spec
    >>> bands = [Band((0, 3000), tolerance=0.01), Band((5000, math.inf), gain=0, tolerance="-60 dB")]
    >>> design = resampler("8 kHz", Spec(bands, fs="48 kHz"))
    >>> design.met, design.apply(np.ones(600)).shape
    (True, (100,))
    """
    if not isinstance(spec, Spec):
        raise SpecError(f"spec = {shown(spec)}: give a Spec, whose fs is the input's sample rate.")
    rate = hertz("fs_out", fs_out)
    goal = RateGoal(spec, *_ratio(spec.fs, rate))
    budget = math.inf if max_multiplies is None else quantity("max_multiplies", max_multiplies).number
    _check_request(goal, budget)
    plans, asked = _plans(goal, stages)
    with one_blas_pool():
        best = _Planner(goal, budget).best(plans)
    request = {"type": "resampler", "fs_out": rate, "stages": asked}
    return _design_of(best, request | ({} if max_multiplies is None else {"max_multiplies": budget}))


def _ratio(fs: float, fs_out: float) -> tuple[int, int]:
    if fs_out <= 0 or fs_out == fs:
        raise SpecError(f"fs_out = {fs_out:g}: give a rate above 0 that differs from fs. To keep the rate, use fir.")
    slow, fast = sorted((fs, fs_out))
    if fast > MAX_FACTOR * slow:
        raise SpecError(f"fs_out = {fs_out:g} changes the rate by over {MAX_FACTOR:,}. Use two resamplers in series.")
    near = Fraction(slow / fast).limit_denominator(min(MAX_FACTOR, int(math.sqrt(Tuning.most_grid * fast / slow))))
    up, down = (near.numerator, near.denominator) if fs_out < fs else (near.denominator, near.numerator)
    if not math.isclose(fs * up / down, fs_out, rel_tol=1e-12):
        nearest = f"Use fs_out = {fs * up / down:.15g}, which is {up}/{down}; or follow" if up != down else "Follow"
        raise SpecError(
            f"fs_out = {fs_out:.15g} over fs = {fs:.15g} is no ratio of small whole numbers. {nearest} any ratio with "
            "a variable delay, from farrow."
        )
    return up, down


def _check_request(goal: RateGoal, budget: float) -> None:
    delay = goal.spec.delay
    if budget <= 0:
        raise SpecError(f"max_multiplies = {budget:g}: use a number above 0.")
    if delay == "lowest" and budget == math.inf:
        raise SpecError('delay = "lowest" needs max_multiplies, since more taps allow a lower delay. Give it.')
    if delay == "integer" or (isinstance(delay, float) and not 0 < delay * goal.up < MAX_TAPS):
        raise SpecError(
            f'delay = {shown(delay)}: give a resampler 0 to {MAX_TAPS // goal.up:,} input samples, "lowest", or none.'
        )
    if goal.is_gain_only and delay not in (None, "auto"):
        raise SpecError(
            f"delay = {shown(delay)} has no effect: with only a gain_tolerance the chain is minimum phase. Drop it, or "
            'give the pass band a tolerance, or write delay = "linear".'
        )
    if Tuning.points * goal.top / (goal.stop_edge - goal.pass_edge) > 8 * Tuning.most_grid:
        raise SpecError("the gap between the bands is too narrow for the fastest rate. Widen it.")
    if not all(1e-10 <= tolerance / goal.gain < 0.5 for tolerance in (goal.ripple, goal.stop_tolerance)):
        raise SpecError(
            "a resampler's tolerances must lie between 1e-10 and half of the pass band's gain. Change them."
        )


# The splits of the ratio. A plan lists its factors from the fastest stage to the slowest.

Plan = tuple[int, ...]


def _plans(goal: RateGoal, stages: object) -> tuple[list[Plan], Any]:
    """Return those that are worth designing, with the likeliest first; and `stages` as it is saved."""
    whole = max(goal.up, goal.down)
    asked: Any
    if isinstance(stages, list | tuple | np.ndarray):
        asked = [whole_number("a factor in stages", factor, 2, MAX_FACTOR) for factor in stages]
        if math.prod(asked) != whole or len(asked) > MAX_STAGES:
            raise SpecError(f"stages = {shown(asked)}: give up to {MAX_STAGES} factors whose product is {whole}.")
        plans = [tuple(asked if goal.down > goal.up else asked[::-1])]
    else:
        count = count_or_auto("stages", stages, 1, MAX_STAGES)
        plans, asked = [plan for plan in _splits(whole, MAX_STAGES) if count in (None, len(plan))], count or "auto"
        if not plans:
            raise SpecError(f"stages = {count}: {whole} has fewer prime factors than that. Use fewer stages.")
    plans = [plan for plan in plans if _estimated_taps(goal, plan[-1:], _designed_factor(plan[-1])) < Tuning.most_taps]
    if not plans or _estimated_taps(goal, (whole,), whole) > MAX_TAPS:
        raise SpecError("the filters would be too long. Widen the gap between the bands, or allow more stages.")
    costs = {plan: sum(_estimated_cost(goal, plan[index:]) for index in range(len(plan))) for plan in plans}
    plans.sort(key=costs.__getitem__)
    chosen = [plan for plan in plans[: Tuning.plans] if costs[plan] <= Tuning.near * costs[plans[0]]]
    if goal.spec.delay not in _LINEAR:  # A faster last stage costs more, but leaves the others less delay to add.
        by_slowest = {plan[-1]: plan for plan in reversed(plans) if costs[plan] < 1.5 * costs[plans[0]]}
        chosen += [by_slowest[factor] for factor in sorted(by_slowest)[:3] if by_slowest[factor] not in chosen]
    return chosen, asked


def _splits(number: int, most: int) -> Iterator[Plan]:
    yield (number,)
    for factor in range(2, number // 2 + 1) if most > 1 else ():
        if number % factor == 0:
            yield from ((factor, *rest) for rest in _splits(number // factor, most - 1))


def _designed_factor(factor: int) -> int:
    return factor if factor <= Tuning.direct_factor else Tuning.spline_factor


def _estimated_taps(goal: RateGoal, rest: Plan, factor: int) -> float:
    """For the first stage of `rest`, at this factor. The slowest follows Kaiser's formula, the others Chebyshev's."""
    depth, gap = goal.stop_tolerance / goal.gain, goal.stop_edge - goal.pass_edge
    if len(rest) == 1:
        return max(-decibels(depth * goal.ripple / goal.gain) / 2 - 13, 8) / 14.6 * factor * goal.low_rate / gap + 1
    width = (goal.pass_edge + gap / 4) / (goal.low_rate * math.prod(rest[1:]))
    return 1 + (factor - 1) ** 0.92 * math.log(2 / depth) / math.log(1.5 / width) * (1 + 1.6 * width)


def _cost_per_tap(goal: RateGoal, rest: Plan) -> float:
    is_fastest = math.prod(rest) == max(goal.up, goal.down)
    return goal.low_rate * math.prod(rest[1:]) / goal.fs / (min(goal.up, goal.down) if is_fastest else 1)


def _estimated_cost(goal: RateGoal, rest: Plan) -> float:
    return _estimated_taps(goal, rest, rest[0]) * _cost_per_tap(goal, rest)


# One stage.


class _Filter(NamedTuple):
    """A designed stage, with about the gain 1."""

    taps: Reals
    rate: float
    delay: float  # In its own samples.
    status: str
    is_met: bool


class _StageFamily(FirFamily):
    """The search for a stage's size, from an estimate. Unless it is given a delay, the phase is linear."""

    def __init__(self, spec: Spec, estimate: float, longest: int) -> None:
        super().__init__(METHODS["minimax"], goal_of(spec), longest, is_minimax=True)
        self._rungs = sorted({min(math.ceil(estimate * step), longest) for step in (0.85, 1, 1.15, 1.4, 1.8, 1e9)})

    def schedule(self) -> SizeSchedule:
        return SizeSchedule(self._rungs, hopeful=self._rungs[-1])

    def best_delay(self, size: int, quick: bool = False) -> float:
        return (size - 1) / 2 if self.goal.delay == "auto" else super().best_delay(size, quick)


@dataclass(frozen=True)
class _Spline:
    """Fills in a stage's taps, `stretch` for each that was designed. The order 0 leaves them as they are."""

    order: int
    stretch: float

    def filled(self, taps: Reals, is_centred: bool) -> tuple[Reals, float]:
        """Return the taps, and the place among them of the first that was designed. Centring keeps a symmetry."""
        from scipy.interpolate import BSpline

        if not self.order:
            return taps, 0.0
        span, zeros = len(taps) + self.order - 1, np.zeros(self.order)
        count = math.ceil(span * self.stretch) - 1
        start = (span - (count - 1) / self.stretch) / 2 if is_centred else 1 / self.stretch
        curve = BSpline(np.arange(-self.order, span + self.order + 1), np.r_[zeros, taps, zeros], self.order - 1)
        return curve(start + np.arange(count) / self.stretch) / self.stretch, (self.order / 2 - start) * self.stretch


class _Stage:
    """The bands of the first stage of `rest`, behind the plant and the faster stages.

    The grid has its points at (index + 1/2)·step, and every rate is a whole number of steps, so folding is exact.
    """

    def __init__(self, goal: RateGoal, rest: Plan, faster: Sequence[_Filter]) -> None:
        self.goal, self.rest, self.faster = goal, rest, faster
        self.lower = goal.low_rate * math.prod(rest[1:])
        factor = _designed_factor(rest[0])
        self.rate, self.estimate = self.lower * factor, _estimated_taps(goal, rest, factor)
        image = goal.stop_edge / (self.rate - goal.stop_edge)
        order = math.ceil(math.log(0.1 * goal.stop_tolerance / goal.gain) / math.log(image)) if factor < rest[0] else 0
        self.spline = _Spline(order, rest[0] / factor)
        common = goal.rate / (goal.up * goal.down)
        finest = min(goal.stop_edge - goal.pass_edge, goal.low_rate / 4) / Tuning.points
        self.step = common / (2 * math.ceil(common / finest / 2))
        self.index = np.arange(round(goal.top / self.step))
        self.f = (self.index + 0.5) * self.step
        self.gain = np.maximum(np.abs(self.before(self.f)), 1e-30)
        self.own = self._folded(self.rate)
        self.sine = self._folded(goal.fs) if goal.up > 1 else self.index
        self.is_stop = self.f >= goal.stop_edge - self.step

    def before(self, f: Reals) -> Complexes:
        """Return P, without the delay of the stages."""
        response = self.goal.plant_at(f) * np.sinc(f / self.rate) ** self.spline.order
        for one in self.faster:
            w = 2 * np.pi * f / one.rate
            response = response * Cascade([one.taps]).response(w) * np.exp(1j * w * one.delay)
        return response

    def _folded(self, rate: float) -> Indices:
        period = round(rate / self.step)
        return np.minimum(self.index % period, period - 1 - self.index % period)

    def _expected(self, f: Reals) -> Reals:
        """Return about the most gain that the finished chain has below the stop edge, as a share of its pass band's."""
        from scipy.special import ndtr, ndtri

        goal = self.goal
        ends = -ndtri(goal.ripple / goal.gain), ndtri(goal.stop_tolerance / goal.gain)
        return np.minimum(Tuning.transition_room * ndtr(np.interp(f, (goal.pass_edge, goal.stop_edge), ends)), 1)

    def _power(self, gains: Reals) -> Reals:
        """Return at each frequency the summed power, in the stop band, of the sine that has a component there."""
        return np.bincount(self.sine, (gains * self.is_stop) ** 2).astype(float)[self.sine]

    def _room(self, shares: Reals, counted: Any) -> Reals:
        """Return for each frequency of the stage the inverse of the largest share among those that fold onto it."""
        largest = np.full(self.own.max() + 1, 1e-12)
        np.maximum.at(largest, self.own[counted], shares[counted])
        return 1 / largest

    def _stop_band(self, low: float, high: float, allowed: Reals, smooth: int = 0) -> Band:
        """Each row of the table is the least of `allowed` around it."""
        from scipy.ndimage import minimum_filter1d

        inside = np.flatnonzero((low <= self.f[: len(allowed)]) & (self.f[: len(allowed)] <= high))
        stride = 1 + len(inside) // Tuning.rows
        least = minimum_filter1d(allowed[inside], 2 * (stride - 1 + smooth) + 1)
        table = np.column_stack([self.f[inside], least])[::stride]
        return Band((low, high), gain=0, tolerance=table if len(table) > 1 else float(least.min()))

    def fast(self, share: float) -> _Filter:
        """Design it to keep the pass band's aliases and images within a share of the tolerance."""
        goal, base = self.goal, self._folded(self.lower)
        counted = (self.f[base] < goal.stop_edge + self.step) & (self.f[self.own] > self.lower / 2)
        used = np.sqrt(self._power(counted * self.gain / self.gain[base])) * goal.gain / (share * goal.stop_tolerance)
        allowed = np.minimum(self._room(used * self._expected(self.f[base]), counted), 0.5)
        # Unless the phase must be linear, minimum phase leaves the slowest stage the most of the delay.
        is_linear = not goal.is_gain_only and goal.spec.delay in _LINEAR
        kind: Any = {"tolerance" if is_linear else "gain_tolerance": Tuning.droop / 2}
        bands = [Band((0, goal.pass_edge), gain=1 + Tuning.droop / 2, **kind)]
        for middle in self.lower * np.arange(1, round(self.rate / self.lower) // 2 + 1):
            bands.append(self._stop_band(middle - goal.stop_edge, min(middle + goal.stop_edge, self.rate / 2), allowed))
        spec = Spec(bands, fs=self.rate, delay="auto", max_gain=1 + Tuning.droop)
        found = self._designed(spec, math.ceil(2 * Tuning.longest * self.estimate))
        return found._replace(taps=found.taps / found.taps.sum())

    def slowest(self, margin: float, budget: float) -> _Filter:
        """Design it to complete the chain, with no more than `budget` multiplies."""
        goal, rate, delay = self.goal, self.rate, self.goal.spec.delay
        f = np.linspace(0, goal.pass_edge, 513)
        before = self.before(f)
        if np.abs(before).min() < 1e-3 * np.abs(before).max():
            raise SpecError("the plant has next to no gain in part of the pass band. Narrow the band.")
        phase = np.unwrap(np.angle(before))
        plant_delay = float(phase[0] - phase[-1]) / (2 * np.pi * goal.pass_edge)  # In seconds.
        keys: dict[str, Any] = {kind: getattr(goal.pass_band, kind) for kind in goal.tolerances}
        amounts = goal.tolerances
        if delay in _LINEAR and not goal.is_gain_only:  # Symmetric taps have no error but that of the gain.
            keys = amounts = {"tolerance": goal.least_ripple}
        for kind in keys.keys() - {"phase_tolerance"}:
            if kind == "tolerance" or "db" not in str(keys[kind]).lower():
                keys = keys | {kind: np.column_stack([f, (1 + margin) / 2 * amounts[kind] / np.abs(before)])}
        if delay in _LINEAR and goal.plant_stages and "phase_tolerance" in goal.tolerances:
            keys = keys | {"phase_tolerance": goal.tolerances["phase_tolerance"]}
        if np.abs(bend := phase + 2 * np.pi * f * plant_delay).max() > 1e-9 and not goal.is_gain_only:
            keys["phase"] = np.column_stack([f, -bend])
        passed = Band((0, goal.pass_edge), gain=np.column_stack([f, goal.gain / np.abs(before)]), **keys)
        gap = np.linspace(goal.pass_edge, goal.stop_edge, 257)
        caps = min(goal.cap, 1e6 * goal.gain) * (1 - 1e-6) / np.abs(self.before(gap)).clip(1e-3 * np.abs(before).max())
        spec = Spec([passed, *self._stop_bands(margin)], fs=rate, delay="auto", max_gain=caps.min())
        if self.faster or goal.plant_stages or self.spline.order:  # The stage may rise between the bands as P falls.
            capped = Band((gap[0], gap[-1]), gain=0, tolerance=np.column_stack([gap, caps]), hard=True)
            spec = replace(spec, bands=[*spec.bands, capped], max_gain=2 * caps.max())
        affordable = budget / _cost_per_tap(goal, self.rest) / self.spline.stretch - max(self.spline.order - 1, 0)
        longest = int(min(Tuning.longest * self.estimate + 8, affordable + 1e-9))
        if longest < 2:
            raise InfeasibleError("max_multiplies leaves no taps for the slowest stage. Raise it.")
        if isinstance(delay, float):
            left = delay / goal.fs - plant_delay - sum(one.delay / one.rate for one in self.faster)
            return self._at_delay(spec, longest, left * rate * self.spline.stretch)
        found = self._designed(replace(spec, delay="lowest") if delay == "lowest" else spec, longest)
        return found._replace(delay=found.delay + plant_delay * found.rate)

    def _stop_bands(self, margin: float) -> list[Band]:
        """What the faster stages leave of the tolerance is shared among each sine's images, falling as 1/f."""
        goal, own_f = self.goal, self.f[self.own]
        limit, is_open = (margin * goal.stop_tolerance) ** 2, own_f < goal.stop_edge - self.step
        expected = goal.gain * self._expected(self.f) / self.gain
        is_leak = is_open & (self.index != self.own)
        leaked = self._power(is_leak * expected[self.own] * self.gain)
        left = np.maximum(limit - leaked, 0.1 * limit)
        shape = goal.stop_edge / self.f
        used = np.sqrt(self._power(~is_open * shape[self.own] * self.gain) / left)
        allowed = self._room(used, ~is_open)
        allowed = np.minimum(allowed * shape[: len(allowed)], 0.1 * goal.gain)
        bands = [self._stop_band(goal.stop_edge, self.rate / 2, allowed, smooth=1)]
        # Between the bands, the gain must be low enough for the aliases that the faster stages let through.
        spare = np.maximum(limit - self._power(~is_open * allowed[self.own] * self.gain), 0.1 * limit)
        between = self._room(np.sqrt(leaked / spare), is_leak) * expected[: len(allowed)]
        is_bound = (between * self.gain[: len(allowed)] < 0.9 * goal.gain) & is_open[: len(allowed)]
        middle = (goal.pass_edge + goal.stop_edge) / 2
        if (bound := self.f[np.flatnonzero(is_bound & (self.f[: len(allowed)] > middle))]).size:
            high = goal.stop_edge - self.step
            bands.append(self._stop_band(float(bound[0]), high, np.minimum(between, goal.gain)))
        return bands

    def _at_delay(self, spec: Spec, longest: int, delay: float) -> _Filter:
        """A delay beyond that of linear phase is made of leading zeros, which cost nothing."""
        stretch = self.spline.stretch
        zeros = max(math.floor(delay - (0.55 * self.estimate + self.spline.order / 2) * stretch), 0)
        first = self.spline.order / 2 * stretch - 1 if self.spline.order else 0.0
        found = self._designed(replace(spec, delay=(delay - zeros - first) / stretch), longest)
        return found._replace(taps=np.pad(found.taps, (zeros, 0)), delay=delay)

    def _designed(self, spec: Spec, longest: int) -> _Filter:
        outcome = _StageFamily(spec, self.estimate, longest).settled(longest if spec.delay == "lowest" else None)
        taps, first = self.spline.filled(outcome.best.taps.real, is_centred=not isinstance(spec.delay, float))
        delay = first + outcome.best.delay * self.spline.stretch
        status = "local" if self.spline.order else outcome.status
        return _Filter(taps, self.lower * self.rest[0], delay, status, outcome.normalized_error <= 1)


# The whole chain.


class _Result(NamedTuple):
    score: ChainScore
    statuses: list[str]  # Of the stages, in the signal's order.

    @property
    def rank(self) -> tuple[bool, float]:
        """Lower is better."""
        score = self.score
        if not score.met:
            return True, score.error
        return False, score.delay if score.goal.spec.delay == "lowest" else sum(score.chain.costs)


class _Planner:
    def __init__(self, goal: RateGoal, budget: float) -> None:
        self.goal, self.budget = goal, budget
        self._fast: dict[tuple[Plan, float], _Filter] = {}  # Plans that start alike share those stages.
        self._least_slowest: dict[int, float] = {}  # By its factor: the least that a slowest stage is likely to cost.

    def best(self, plans: list[Plan]) -> _Result:
        results: list[_Result] = []
        failure = None
        for plan in plans:
            met = [one.rank[1] for one in results if one.score.met and self.goal.spec.delay != "lowest"]
            try:
                with subtask(f"stages of {' × '.join(map(str, plan))}"):
                    results += self._chains(plan, min(met, default=math.inf))
            except InfeasibleError as error:
                failure = error
            if len(results) > 2 and min(one.score.error for one in results) > 2:
                break  # No other split will make up so much.
        if not results:
            raise InfeasibleError(f"no chain was found: {failure}")
        return min(results, key=lambda one: one.rank)

    def _chains(self, plan: Plan, to_beat: float) -> Iterator[_Result]:
        goal, faster, spent = self.goal, list[_Filter](), 0.0
        share = Tuning.fast_share / math.sqrt(max(len(plan) - 1, 1)) if goal.up > 1 else Tuning.margins[1]
        for index in range(len(plan) - 1):
            ahead = sum(_estimated_cost(goal, plan[start:]) for start in range(index, len(plan)))
            if spent + Tuning.luck * ahead > to_beat:
                return
            if (key := (plan[: index + 1], share)) not in self._fast:
                self._fast[key] = _Stage(goal, plan[index:], faster).fast(share)
            faster = [*faster, self._fast[key]]
            spent += np.count_nonzero(faster[-1].taps) * _cost_per_tap(goal, plan[index:])
        if spent + self._least_slowest.get(plan[-1], 0) >= to_beat:
            return
        stage = _Stage(goal, plan[-1:], faster)
        for margin in Tuning.margins:
            slowest = stage.slowest(margin, min(self.budget, to_beat) - spent)
            yield (result := self._measured(plan, [*faster, slowest]))
            if result.score.met:
                cost = Tuning.luck * (sum(result.score.chain.costs) - spent)
                self._least_slowest[plan[-1]] = min(cost, self._least_slowest.get(plan[-1], cost))
            if result.score.met or not slowest.is_met or result.score.error > 1.3:
                return

    def _measured(self, plan: Plan, filters: list[_Filter]) -> _Result:
        goal, stages = self.goal, []
        for index, (factor, one) in enumerate(zip(plan, filters, strict=True)):
            other = 1 if index else min(goal.up, goal.down)
            up, down = (factor, other) if goal.up > goal.down else (other, factor)
            stages.append(RateStage(up, down, up * one.taps))
        order = -1 if goal.up > goal.down else 1
        chain, delay = RateChain(tuple(stages[::order])), goal.spec.delay
        if goal.is_gain_only:
            delay = fitting_delay(chain.system, goal.whole) / goal.up
        elif not isinstance(delay, float):
            delay = round(sum(one.delay / one.rate for one in filters) * goal.fs, 9)
        return _Result(ChainScore(chain, goal, float(delay)), [one.status for one in filters[::order]])


def _design_of(best: _Result, request: dict[str, Any]) -> Design:
    score, goal, notes = best.score, best.score.goal, []
    if not score.met:
        remedies = ["widen the tolerances or the gap between the bands"]
        remedies += ["raise the delay"] * isinstance(goal.spec.delay, float)
        remedies += ["raise max_multiplies"] * ("max_multiplies" in request)
        remedies += ["give the plant more rejection of its own aliases"] * (goal.top > goal.rate / 2)
        notes = [Note("size", "No chain that was tried meets the tolerances.", f"You can {', or '.join(remedies)}.")]
        warn("\n".join(["; ".join(score.misses()) + ".", *map(str, notes)]))
    record = Record(
        coefficients=score.chain,
        fs=goal.fs,
        spec=goal.spec,
        request=request,
        delay=score.delay,
        latency=score.delay - float(goal.plant.group_delay(np.array([np.pi * goal.pass_edge / goal.fs]))[0]),
        error=score.error,
        lower_bound=None,
        status="local",
        met=score.met,
        details={"multiplies": sum(score.chain.costs), "stage_status": best.statuses},
        notes=tuple(notes),
    )
    return Design(record)
