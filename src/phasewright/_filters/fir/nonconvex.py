"""Minimax and least squares under gain, phase and delay tolerances, which are not convex.

The errors are |P·H| - |D|, arg(P·H / D) and the derivative of that angle, for the plant P and the wanted response D.
`sequential` lowers them from several starts, and a convex relaxation bounds the result.
"""

import functools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from phasewright._filters.family import Estimate
from phasewright._filters.fir.candidate import Fir, refusal, symmetrised
from phasewright._filters.fir.convex import certified, convex_squares, merged
from phasewright._filters.fir.mesh import Mesh, Tuning
from phasewright._filters.fir.minimum_phase import (
    is_gain_only,
    limits_only_the_gain,
    minimum_phase,
    with_zeros_inside,
    within_hard_limits,
)
from phasewright._filters.fir.rows import Surrogate, Tangent, convex_problem, nonconvex_kinds, strictness
from phasewright._filters.fir.sequential import PEAK_ERROR, Criterion, Descent, Offsets, TangentAt
from phasewright._filters.outcome import NoFilter, Outcome
from phasewright._optim import ConeConstraints, Infeasible, LinearConstraints, Problem, Rows, Solution, Squares, solve
from phasewright._optim.search import best_polarity, likely_offsets
from phasewright._result import Certificate, ensemble_quadrature, integral_of_squares, rms_error, squares_details
from phasewright._spec import Goal, Kind, Target
from phasewright._util.arrays import Complexes, Reals

# The minimax filter under true gain, phase and delay tolerances: its starts, its bound, and quick estimates.
#
# At a given error, gain and phase tolerances allow a sector of a ring. Its convex hull, with any delay tolerance
# dropped, allows more; so if no filter fits the hulls at that error, none reaches it.


def sequential_minimax(numtaps: int, goal: Goal, delay: float) -> Outcome[Fir]:
    best, leader = descend_from_starts(numtaps, goal, delay, PEAK_ERROR, [*starting_offsets(goal, numtaps, delay)])
    mesh = Mesh.over(goal, numtaps, 16).refined(best, 0.9 * best.error)
    bound = relaxed_bound(goal, mesh, delay, best.error, leader.solution) if best.error else None
    return local_outcome(best, bound, leader.is_settled)


def local_outcome(best: Fir, bound: float | None, is_settled: bool) -> Outcome[Fir]:
    return certified(best, bound, best.score.round_off, "local" if is_settled else "stopped")


def descend_from_starts(
    numtaps: int, goal: Goal, delay: float, criterion: Criterion, starts: list[Offsets | Complexes]
) -> tuple[Fir, Descent]:
    """The best filter found, and the descent that went on to the end."""
    descents = [Descent(goal, numtaps, delay, start, criterion).run(Tuning.screening_steps) for start in starts]
    leader = min(descents, key=lambda descent: (descent.promise, descent.best.hard_ratio)).run()
    if not any(descent.best.keeps_limits for descent in descents) and limits_only_the_gain(goal):
        # Steps from the wanted phase can miss the hard limits, which are convex in the power. So start within them.
        leader = Descent(goal, numtaps, delay, within_hard_limits(numtaps, goal, delay).taps, criterion).run()
        descents.append(leader)
    try:
        best = min(descents, key=lambda descent: descent.rank(descent.best)).result()
    except NoFilter:
        refuse_if_impossible(goal, Mesh.over(goal, numtaps), delay)
        raise
    return symmetrised(best, is_least_squares=criterion is not PEAK_ERROR), leader


def starting_offsets(goal: Goal, numtaps: int, delay: float) -> list[Offsets]:
    """The offsets that least squares likes best, a quarter turn from them, and the papers' choice of none."""
    groups = _touching(goal)
    free = [group for group in groups if not any(band.fixes_phase for band in group)]
    if not free or (len(groups) == 1 and not goal.real_taps and not goal.others):  # Complex taps can turn as a whole.
        return [{}]
    fits = Surrogate(goal, numtaps, delay)
    rows = [(group[0].low <= fits.w) & (fits.w <= max(band.high for band in group)) for group in free]
    forced = [_real_at_the_ends(group, delay) if goal.real_taps else None for group in free]
    angles = np.array([angle or 0.0 for angle in forced])

    def misfit(index: int, angle: float) -> float:
        return fits.misfit(np.where(np.arange(len(free)) == index, angle, angles) @ rows)

    for index in [*range(len(free))] * min(len(free), 2):
        of_this, start = functools.partial(misfit, index), float(angles[index])
        if forced[index] is None:
            angles[index] = likely_offsets(of_this, start)[0]
        elif best_polarity(lambda sign: of_this(start + np.pi * (sign < 0))) < 0:  # noqa: B023
            angles[index] += np.pi
    loose = np.array([angle is None for angle in forced])
    starts = {tuple(start % (2 * np.pi)): None for start in (angles, angles + np.pi / 2 * loose, angles * ~loose)}
    return [{band: angle for group, angle in zip(free, start, strict=True) for band in group} for start in starts]


def _touching(goal: Goal) -> list[list[Target]]:
    """Pass bands that touch share one phase."""
    groups: list[list[Target]] = []
    for band in sorted(goal.pass_bands, key=lambda band: band.low):
        if not groups or band.low > max(other.high for other in groups[-1]):
            groups.append([])
        groups[-1].append(band)
    return groups


def _real_at_the_ends(group: list[Target], delay: float) -> float | None:
    """The offset, up to a half turn, that real taps need if the group reaches DC or fs/2."""
    for band in group:
        for edge in sorted({band.low, band.high} & {0.0, np.pi}):
            w = np.array([edge])
            return float(np.angle(band.plant.response(w)[0]) - band.phase(w, delay)[0]) % np.pi
    return None


def relaxed_bound(goal: Goal, mesh: Mesh, delay: float, error: float, after: Solution | None) -> float | None:
    """`error` is one that can be reached, as `after` did. The first try is to prove it nearly the least."""
    if not goal.others and not any(band.fixes_phase for band in goal.pass_bands):
        return None  # The zero filter would fit.
    claim = error * (1 - 8e-4)
    for attempt in range(Tuning.bound_attempts):
        try:
            after = solve(_hulls(goal, mesh, delay, claim), gap=2e-4, after=after, prove=claim)
        except Infeasible:
            return None
        if (after.lower_bound or 0) >= claim:
            return claim
        if (bound := after.lower_bound if after.level >= claim else after.level) is None or bound <= 0:
            return None
        claim = bound / (1 + 1e-3 * 4**attempt + (1 - bound / claim) ** 2)
    return None


def refuse_if_impossible(goal: Goal, mesh: Mesh, delay: float) -> None:
    """Raise with a proof, if even the hulls of the hard limits cannot be kept."""
    try:
        solve(_hulls(goal, mesh.hard_only(), delay, 1.0), gap=1e-2)
    except Infeasible as failure:
        attempt: Solution | None = failure.attempt
        if attempt is not None and (attempt.lower_bound or 0) > 1:
            # The hulls are exact only at the limits themselves, so this proves no factor beyond 1.
            raise refusal(
                goal, Certificate(mesh.numtaps, delay, 1.0), mesh.candidate(attempt.taps, goal, delay)
            ) from None


def _hulls(goal: Goal, mesh: Mesh, delay: float, error: float) -> Problem:
    """Rows whose values all stay within `error` (1, if hard) just when the response is in the hulls."""
    blocks: list[Rows] = []
    for band, w in mesh.bands.items():
        if "gain_tolerance" in nonconvex_kinds(band):
            scale = band.weight(w) / band.tolerance("gain_tolerance", w)[1]
            factor, label = scale * band.plant.response(w), (band, "gain_tolerance", 1)
            blocks.append(
                ConeConstraints.at(w, label=label, factor=factor, offset=scale * band.gain(w), hard=band.hard)
            )
        if "phase_tolerance" in nonconvex_kinds(band):
            blocks += _sector(band, w[band.weight(w) > 0], delay, 1.0 if band.hard else error)
    return convex_problem(mesh, delay).plus(*blocks)


def _sector(band: Target, w: Reals, delay: float, level: float) -> list[LinearConstraints]:
    """The two straight sides, and the chord across the inner arc."""
    angle = level * band.tolerance("phase_tolerance", w)[1] / band.weight(w)
    w, angle = w[angle < np.pi / 2], angle[angle < np.pi / 2]  # Any wider, and the hull is the whole disc.
    gain, turn = band.gain(w), band.plant.response(w) * np.exp(-1j * band.phase(w, delay))
    linear = [
        LinearConstraints.at(
            w,
            label=(band, "phase_tolerance", side),
            factor=-1j * side * turn * np.exp(-1j * side * angle) * level / (gain * angle),
            offset=-level,
            hard=band.hard,
        )
        for side in (1, -1)
    ]
    if "gain_tolerance" in band.stated:
        below = band.tolerance("gain_tolerance", w)[0] / band.weight(w)
        chord = np.maximum(gain - level * below, 0) * np.cos(angle)
        label = band, "gain_tolerance", -1
        linear.append(
            LinearConstraints.at(w, label=label, factor=-turn / below, offset=-chord / below - level, hard=band.hard)
        )
    return linear


def coarse_estimates(numtaps: int, goal: Goal, delay: float) -> Iterator[Estimate]:
    """They end where only the method itself can tell: at round-off, or at hard limits that a step cannot keep."""
    starts = starting_offsets(goal, numtaps, delay)
    running = [
        Descent(goal, numtaps, delay, start, PEAK_ERROR, Tuning.coarse_density, Tuning.first_gap) for start in starts
    ]
    with suppress(NoFilter):
        for step in range(1, Tuning.steps):
            estimates = {descent: found for descent in running if (found := descent.run(1).estimate)}
            if len(estimates) < len(running):
                return
            leader = min(running, key=estimates.__getitem__)
            best = estimates[leader]
            running = [
                one
                for one in running
                if one is leader or (step < Tuning.screening_steps and not best.is_apart_from(estimates[one]))
            ]
            lowest = min(estimates[one].cost / (1 + estimates[one].doubt) for one in running)
            yield Estimate(best.cost, best.cost / lowest - 1)
            if leader.is_settled:
                return


# Least squares on true gain, phase and delay errors, and on masks with one side, by Gauss and Newton's method.


def sequential_least_squares(numtaps: int, goal: Goal, delay: float) -> Outcome[Fir]:
    convex = convex_squares(numtaps, goal, delay)
    nonconvex = [
        ensemble for ensemble in goal.ensembles if nonconvex_kinds(ensemble.targets[0]) and not ensemble.targets[0].hard
    ]
    nodes = {ensemble: ensemble_quadrature(ensemble, numtaps, delay) for ensemble in nonconvex}

    def linearised(band: Target, kind: Kind, tangent: Tangent) -> LinearConstraints:
        below, above = band.tolerance(kind, w := tangent.w)
        is_above = np.abs(tangent.own * band.plant.response(w)) > band.gain(w)  # Only a gain's sides differ.
        return tangent.deviation(kind).times(band.weight(w) / np.where(is_above, above, below))

    def modelled(problem: Problem, tangent_at: TangentAt, here: Fir | None) -> Problem:
        blocks = list(convex)
        for ensemble, (w, root_weights) in nodes.items():
            tangent = tangent_at(ensemble.targets[0], w)
            for kind in nonconvex_kinds(ensemble.targets[0]):
                blocks += merged(
                    (linearised(one, kind, replace(tangent, band=one)) for one in ensemble.targets), root_weights
                )
        # A mask with one side counts only the samples that are now past it.
        for check in (here or Fir(np.zeros(numtaps), goal, delay)).score.masks:
            if check.target.side != "both" and not check.target.hard:
                blocks.append(check.target.squares_at(check.asked.where(check.deviation > 0)))
        return replace(problem.hard_part(), squares=Squares(blocks) if any(map(len, blocks)) else None)

    criterion = Criterion(
        measured=lambda candidate: integral_of_squares(candidate.score) / 2,
        modelled=modelled,
        curvature=lambda band, w, here: strictness(band, w, numtaps) * band.gain(w) * rms_error(here.score) / 10,
    )
    starts: list[Offsets | Complexes] = (
        [minimum_phase(numtaps, goal, delay).best.taps]
        if is_gain_only(goal)
        else [*starting_offsets(goal, numtaps, delay)]
    )
    best, leader = descend_from_starts(numtaps, goal, delay, criterion, starts)
    best = with_zeros_inside(best) if is_gain_only(goal) else best
    return Outcome(best, "local" if leader.is_settled else "stopped", details=squares_details(best.score))
