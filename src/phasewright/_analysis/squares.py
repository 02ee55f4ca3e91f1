"""The integral of a filter's squared errors, which least squares minimises."""

import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from phasewright._analysis.deviation import Deviation, judged_points, scored_kinds
from phasewright._analysis.score import Score
from phasewright._base.arrays import Complexes, Reals
from phasewright._spec import Lot, Target
from phasewright._transfer import Cascade, VariableDelay, repeated

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_TURN = 4.0  # Radians by which the integrand may turn in one panel: eight nodes then integrate it to 1e-13.


def quadrature(band: Target, numtaps: int, delay: float, landmarks: Reals) -> tuple[Reals, Reals]:
    """Gauss-Legendre nodes over a band, and the square roots of their weights, for an integral over ω/π."""
    if band.low == band.high:  # One frequency counts as much as a stretch that is one ripple wide.
        return np.array([band.low]), np.sqrt([2 / numtaps])
    own = band.group_delay(band.survey, delay) - band.plant.group_delay(band.survey)
    fastest = numtaps + (0 if band.is_stop else min(np.median(np.abs(own - numtaps / 2)), 4 * numtaps))
    ends = np.linspace(band.low, band.high, int((band.high - band.low) * fastest / _TURN) + 9)
    if not band.is_plain:
        ends = np.unique(np.concatenate([ends, band.survey[[0, -1]], band.survey[:: 1 + len(band.survey) // 20_000]]))
    # The landmarks of many plants or poles overlap, so a few of them will do.
    ends = np.union1d(ends, np.unique(landmarks)[:: 1 + len(landmarks) // 1000])
    half = np.diff(ends)[:, None] / 2
    return (ends[:-1, None] + half * (1 + _NODES)).ravel(), np.sqrt(half * _WEIGHTS / np.pi).ravel()


def lot_quadrature(lot: Lot, numtaps: int, delay: float, system: Cascade | None = None) -> tuple[Reals, Reals]:
    """Nodes that serve all the plants, and the poles of `system`, with the weights of a mean over the plants."""
    first = lot.targets[0]
    marks = lot.own_landmarks[1] if len(lot.targets) > 1 else np.empty(0)
    if system is not None:
        marks = np.append(marks, repeated(system.landmarks, first.low, first.high).clip(first.low, first.high))
    w, root_weights = quadrature(first, numtaps, delay, marks)
    return w, root_weights * np.sqrt(first.share)


def integral_of_squares(score: Score) -> float:
    """Of weight × deviation / tolerance, over ω/π in the bands and summed in the masks that are not hard."""
    if isinstance(score.system, VariableDelay):
        return sum(share * integral_of_squares(one) for one, share in _at_each_fraction(score, score.system))
    total = sum(
        one.target.share * (one.asked.repeats @ one.weighted.values.clip(0) ** 2)
        for one in score.masks
        if not one.target.hard
    )
    for lot in (lot for lot in score.goal.lots if not lot.targets[0].hard):
        w, root_weights = _nodes(lot, score)
        system, scale = _Remembered(score.system, w), root_weights * lot.targets[0].weight(w)
        for band in lot.targets:
            for kind in scored_kinds(band, score.is_allpass):
                total += np.sum((scale * Deviation(system, band, score.delay).used(kind, w)) ** 2)
    return float(total)


def rms_error(score: Score) -> float:
    """With masks, their samples count in the sum but not in the mean."""
    width = sum((band.high - band.low) / np.pi or 2 / score.system.length for band in score.goal.bands if not band.hard)
    return float(np.sqrt(integral_of_squares(score) / (width or 1.0)))


def squares_details(score: Score) -> dict[str, float]:
    """Samples and frequencies have no common mean."""
    if any(not mask.hard for mask in score.goal.masks):
        return {"sum_of_squares": integral_of_squares(score)}
    return {"rms_error": rms_error(score)}


def error_vector_magnitude(score: Score) -> float | None:
    """The r.m.s. complex error over the pass bands that fix the phase, unweighted, as a share of the wanted signal."""
    if isinstance(score.system, VariableDelay):
        mean = sum(
            share * (error_vector_magnitude(one) or 0) ** 2 for one, share in _at_each_fraction(score, score.system)
        )
        return mean**0.5
    error = power = 0.0
    for lot in score.goal.lots:
        if not (first := lot.targets[0]).is_stop and first.fixes_phase and first.low < first.high:
            w, root_weights = _nodes(lot, score)
            system = _Remembered(score.system, w)
            error += sum(
                np.sum((root_weights * Deviation(system, one, score.delay).of("tolerance", w)) ** 2)
                for one in lot.targets
            )
            power += len(lot.targets) * np.sum((root_weights * first.gain(w)) ** 2)
    return float(np.sqrt(error / power)) if power else None


def fraction_nodes(degree: int, fraction: tuple[float, float]) -> tuple[Reals, Reals]:
    """Gauss-Legendre nodes, and the weights of a mean over the range."""
    nodes, weights = np.polynomial.legendre.leggauss(degree + 4 + round(2 * (fraction[1] - fraction[0])))
    return np.interp(nodes, [-1, 1], fraction), weights / 2


def _nodes(lot: Lot, score: Score) -> tuple[Reals, Reals]:
    """Measured points share their band's width equally."""
    band = lot.targets[0]
    if (w := judged_points(score.system, band, score.is_allpass)) is None:
        return lot_quadrature(lot, score.system.length, score.delay, score.system)
    return w, np.full(len(w), np.sqrt((band.high - band.low) / np.pi / len(w)))


def _at_each_fraction(score: Score, system: VariableDelay) -> Iterator[tuple[Score, float]]:
    for fraction, share in zip(*fraction_nodes(len(system.branches) - 1, system.fraction), strict=True):
        yield replace(score, system=system.at(fraction), delay=score.delay + fraction), share


class _Remembered(Cascade):
    """A filter that is asked again and again for the same frequencies, once for each plant."""

    def __init__(self, system: Cascade, w: Reals) -> None:
        vars(self).update(vars(system))
        self._response, self._delay = system.response(w), functools.cache(lambda: system.group_delay(w))

    def response(self, w: Reals) -> Complexes:
        return self._response

    def group_delay(self, w: Reals) -> Reals:
        return self._delay()
