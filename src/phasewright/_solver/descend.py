"""Follows the interior-point method's iterates, keeps the best, and carries its multipliers to a like problem.

Its taps alone are a worse start than a least-squares fit, since equal pressure on every row does not hold them in
balance. So the multipliers are carried over too, block by block, as a density along each block's places.
"""

import itertools
import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from phasewright._base.arrays import Complexes, Reals
from phasewright._base.progress import check_cancelled, report_progress
from phasewright._solver.bound import Prover
from phasewright._solver.interior_point import Point, centred_at, iterates
from phasewright._solver.maps import Spectrum
from phasewright._solver.normal import NormalEquations
from phasewright._solver.operator import Objective, Operator
from phasewright._solver.problem import Limits
from phasewright._solver.start import resolution, round_off

MAX_ITERATIONS = 100
_RESUMED_ITERATIONS = 25  # A start that has not paid off by then was not near.
_BALANCED = 0.05  # With more of a resumed start's imbalance left, the multipliers' gap says too little.
Pressure: TypeAlias = dict[Hashable, tuple[Reals, Reals]]  # For each label: places, and the multipliers there.


@dataclass(frozen=True, eq=False)
class Solution:
    taps: Complexes
    level: float  # With half the sum of squares added, if there is one. Between the rows it may be higher.
    lower_bound: float | None
    round_off: float  # A level that doubles cannot tell from zero.
    hard_price: float = 0.0  # The share by which the level would fall, per share of room added to the hard rows.
    converged: bool = True
    unknowns: int = 0
    gap: float = math.inf  # The share by which the level might still fall, by the multipliers.
    pressure: Pressure = field(default_factory=dict)


@dataclass(frozen=True)
class Aim:
    gap: float
    hard_limit: float = 1.0
    prove: float | None = math.inf  # The one bound that is of use: any if infinite, and none if None.
    low_enough: float = -math.inf


def descend(operator: Operator, start: Complexes | Point, aim: Aim) -> Solution:
    """Until the level is proved within the gap, or cannot or need not fall. Taps must keep the hard rows."""
    objective, prover, gap = Objective(operator, operator.problem.squares), Prover(operator), aim.gap
    enough = math.inf if aim.prove is None else aim.prove
    point = start if isinstance(start, Point) else centred_at(operator, objective, start, aim.hard_limit)
    best, is_valid, remaining = _reached(operator, objective, point), not point.borrowed, math.inf
    most = _RESUMED_ITERATIONS if point is start else MAX_ITERATIONS
    steps = itertools.islice(iterates(operator, objective, point), most)
    while abs(best.level) > resolution(operator) * best.round_off and best.level > aim.low_enough:
        if (step := next(steps, None)) is None:
            break
        point, newton = step
        if point.borrowed > max(1 - aim.hard_limit, gap / 10) / 3 or point.imbalance > _BALANCED:
            check_cancelled()
            continue
        if (reached := _reached(operator, objective, point)).level < best.level or not is_valid:
            best, is_valid = reached, True
        remaining = point.gap / max(abs(best.level), best.round_off)
        report_progress("solving", math.log(max(remaining, 1e-30)) / math.log(gap))
        if _is_done(aim, prover, best, remaining, point, newton):
            break
    is_spent = not operator.has_soft and best.level <= best.round_off
    return replace(
        best,
        taps=operator.nearest_allowed(best.taps),
        lower_bound=prover.bound,
        converged=is_spent or remaining <= max(3 * gap, 1e-3) or (prover.bound or -math.inf) >= enough,
        unknowns=(operator.size if operator.equalities.basis is None else operator.equalities.basis.shape[0]) - 1,
        gap=remaining,
        pressure=pressure_of(operator, point.dual),
    )


def _is_done(aim: Aim, prover: Prover, best: Solution, remaining: float, point: Point, newton: NormalEquations) -> bool:
    """`remaining` is the multipliers' gap, as a share of the level. A proof is tried only once that is small."""
    if aim.prove is None or not prover.can_prove or best.level < aim.prove < math.inf:
        return remaining <= (aim.gap if prover.can_prove or aim.prove is None else aim.gap / 3)
    if remaining > (10 if best.level - point.gap > aim.prove else 3) * aim.gap:
        return False
    wanted = min(aim.prove, best.level - abs(best.level) * (aim.gap + best.hard_price * (1 - aim.hard_limit)))
    return prover.proves(wanted, best.taps, point.dual, newton) or remaining < aim.gap / 100


def _reached(operator: Operator, objective: Objective, point: Point) -> Solution:
    taps, level = operator.taps(point.unknowns), objective.squares(point.unknowns)
    if operator.has_soft:
        level += float(point.unknowns[-1] - operator.cones.depth(point.slack)[operator.soft].min())
    floor = round_off(operator, taps) if operator.has_soft else objective.round_off
    pressure = operator.cones.axes(point.dual) @ operator.margins
    return Solution(taps, level, None, floor, float(pressure) / max(abs(level), floor))


def pressure_of(operator: Operator, dual: Reals) -> Pressure:
    shares = np.split(operator.cones.axes(dual), np.cumsum([len(block) for block in operator.blocks]))
    pairs = zip(operator.blocks, shares, strict=False)
    return {block.label: (block.place, share) for block, share in pairs if block.label is not None and len(block)}


def carried(pressure: Pressure, operator: Operator) -> Reals:
    """For each row. It is 0 in a block that is new."""
    return np.concatenate(
        [
            _spread(*pressure[block.label], block) if block.label in pressure and len(block) else np.zeros(len(block))
            for block in operator.blocks
        ]
    )


def _spread(places: Reals, multipliers: Reals, block: Limits) -> Reals:
    if block.domain is not Spectrum or len(places) == 1:  # Samples have nothing between them.
        return np.interp(block.place, places, multipliers) * np.isin(block.place, places)
    below = np.interp(_borders(block.place), _borders(places), np.append(0, np.cumsum(multipliers)))
    return np.diff(below)


def _borders(places: Reals) -> Reals:
    """Of the stretches that rising places stand for."""
    return np.concatenate([places[:1] - 1e-9, (places[1:] + places[:-1]) / 2, places[-1:] + 1e-9])
