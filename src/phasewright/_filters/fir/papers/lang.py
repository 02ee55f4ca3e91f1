"""Lang, "Chebyshev Design of FIR Filters with Arbitrary Magnitude and Phase Responses", 1996: problems (5) to (7)."""

import math
from collections.abc import Iterator
from dataclasses import replace

from phasewright._filters.fir.candidate import Fir
from phasewright._filters.fir.papers import check_plain, disc_radii, error_parts, even_grid, polygon, solve_program
from phasewright._filters.fir.rows import Tangent
from phasewright._filters.outcome import Outcome
from phasewright._optim import LinearConstraints
from phasewright._result import scored_kinds
from phasewright._spec import Goal, Target
from phasewright._util.arrays import Reals

_ANGLES = 8


def lang(
    numtaps: int,
    goal: Goal,
    delay: float,
    grid_points: int | None = None,
    pass_angles: int | None = None,
    stop_angles: int = _ANGLES,
    chen_parks: bool = False,
) -> Outcome[Fir]:
    check_plain("lang", goal, real_only=False)
    parts, angles = [], []
    for band, w in even_grid(goal, numtaps, grid_points).items():
        if band.is_stop:  # (15)
            parts.append(polygon(band, w, 0 * w, disc_radii(band, w), stop_angles))
            angles.append(stop_angles)
            continue
        is_round = chen_parks or "tolerance" in scored_kinds(band)
        count = pass_angles or (_ANGLES if is_round else 2)
        parts += _pass_rows(band, w, delay, count, chen_parks)
        angles += [count] * (is_round or count > 2)
    rows = LinearConstraints.joined(parts)
    fit, solution = solve_program(numtaps, goal, delay, rows)
    # The paper counts each pair of opposite half-planes as one equation.
    details = {"lp_deviation": solution.level, "equations": len(rows) // 2, "unknowns": numtaps * (2 - goal.real_taps)}
    if angles:
        details["polygon_bound"] = solution.level / math.cos(math.pi / (2 * min(angles)))  # (12) and (13)
    return replace(fit, details=details)


def _pass_rows(band: Target, w: Reals, delay: float, angles: int, chen_parks: bool) -> Iterator[LinearConstraints]:
    kinds, phase = scored_kinds(band), band.phase(w, delay)
    radius = {kind: band.tolerance(kind, w)[0] for kind in kinds}
    along, across = error_parts(band, w, phase)
    as_one = not chen_parks and "gain_tolerance" in kinds and "phase_tolerance" in kinds
    if "tolerance" in kinds:  # (22), with equal weights
        yield polygon(band, w, phase, (radius["tolerance"],) * 2, angles)
    if as_one:  # (22)
        yield polygon(band, w, phase, (radius["gain_tolerance"], radius["phase_tolerance"]), angles)
    elif "gain_tolerance" in kinds and chen_parks:
        yield polygon(band, w, phase, (radius["gain_tolerance"],) * 2, angles)
    elif "gain_tolerance" in kinds:  # (16)
        yield from along.within_tolerance(band, "gain_tolerance")
    if "phase_tolerance" in kinds and not as_one:  # (24)
        yield from across.within_tolerance(band, "phase_tolerance")
    if "delay_tolerance" in kinds:  # (18)
        yield from (
            Tangent.to_wanted(band, w, delay).deviation("delay_tolerance").within_tolerance(band, "delay_tolerance")
        )
