"""The minimax filter under true gain, phase and delay tolerances."""

from phasewright._base.arrays import Complexes
from phasewright._methods.fir.candidate import Fir
from phasewright._methods.fir.mesh import Mesh
from phasewright._methods.fir.minimax import certified
from phasewright._methods.fir.minimum_phase import limits_only_the_gain, within_hard_limits
from phasewright._methods.fir.offsets import Offsets, starting_offsets
from phasewright._methods.fir.relaxation import refuse_if_impossible, relaxed_bound
from phasewright._methods.fir.sequential import PEAK_ERROR, Criterion, Descent
from phasewright._methods.fir.symmetry import symmetrised
from phasewright._methods.outcome import NoFilter, Outcome
from phasewright._spec import Goal

AUDITION = 3  # Steps from every start, before the most promising goes on alone.


def true_minimax(numtaps: int, goal: Goal, delay: float) -> Outcome[Fir]:
    best, leader = descend(numtaps, goal, delay, PEAK_ERROR, [*starting_offsets(goal, numtaps, delay)])
    mesh = Mesh.over(goal, numtaps, 16).refined(best, 0.9 * best.error)
    bound = relaxed_bound(goal, mesh, delay, best.error, leader.solution) if best.error else None
    return local_outcome(best, bound, leader.is_settled)


def local_outcome(best: Fir, bound: float | None, is_settled: bool) -> Outcome[Fir]:
    return certified(best, bound, best.score.round_off, "local" if is_settled else "stopped")


def descend(
    numtaps: int, goal: Goal, delay: float, criterion: Criterion, starts: list[Offsets | Complexes]
) -> tuple[Fir, Descent]:
    """The best filter found, and the descent that went on to the end."""
    descents = [Descent(goal, numtaps, delay, start, criterion).run(AUDITION) for start in starts]
    leader = min(descents, key=lambda descent: (descent.promise, descent.best.hard_use)).run()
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
