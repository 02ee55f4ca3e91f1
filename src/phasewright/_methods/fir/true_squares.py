"""Least squares on true gain, phase and delay errors, and on masks with one side, by Gauss and Newton's method."""

from dataclasses import replace

import numpy as np

from phasewright._analysis import integral_of_squares, lot_quadrature, rms_error, squares_details
from phasewright._base.arrays import Complexes
from phasewright._methods.fir.candidate import Fir
from phasewright._methods.fir.least_squares import convex_squares, mask_squares, merged
from phasewright._methods.fir.minimum_phase import is_gain_only, minimum_phase, with_zeros_inside
from phasewright._methods.fir.rows import Tangent, curved_kinds, strictness
from phasewright._methods.fir.sequential import Criterion, Offsets, TangentAt
from phasewright._methods.fir.true_errors import descend, starting_offsets
from phasewright._methods.outcome import Outcome
from phasewright._solver import HalfPlanes, Problem, Squares
from phasewright._spec import Goal, Kind, Target


def true_least_squares(numtaps: int, goal: Goal, delay: float) -> Outcome[Fir]:
    convex = convex_squares(numtaps, goal, delay)
    curved = [lot for lot in goal.lots if curved_kinds(lot.targets[0]) and not lot.targets[0].hard]
    nodes = {lot: lot_quadrature(lot, numtaps, delay) for lot in curved}

    def linearised(band: Target, kind: Kind, tangent: Tangent) -> HalfPlanes:
        below, above = band.tolerance(kind, w := tangent.w)
        is_above = np.abs(tangent.own * band.plant.response(w)) > band.gain(w)  # Only a gain's sides differ.
        return tangent.deviation(kind).times(band.weight(w) / np.where(is_above, above, below))

    def modelled(problem: Problem, tangent_at: TangentAt, here: Fir | None) -> Problem:
        blocks = list(convex)
        for lot, (w, root_weights) in nodes.items():
            tangent = tangent_at(lot.targets[0], w)
            for kind in curved_kinds(lot.targets[0]):
                blocks += merged(
                    (linearised(one, kind, replace(tangent, band=one)) for one in lot.targets), root_weights
                )
        # A mask with one side counts only the samples that are now past it.
        for check in (here or Fir(np.zeros(numtaps), goal, delay)).score.masks:
            if check.target.side != "both" and not check.target.hard:
                blocks.append(mask_squares(check.target, check.asked.where(check.deviation > 0)))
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
    best, leader = descend(numtaps, goal, delay, criterion, starts)
    best = with_zeros_inside(best) if is_gain_only(goal) else best
    return Outcome(best, "local" if leader.is_settled else "stopped", details=squares_details(best.score))
