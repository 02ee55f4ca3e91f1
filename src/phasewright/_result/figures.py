"""Figures that describe a filter beside its peak error: its latency, its ripple and its squared errors."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from phasewright._dsp import Cascade, VariableDelay, repeated
from phasewright._dsp.peaks import gain_peaks
from phasewright._result.score import Score
from phasewright._spec import Deviation, Ensemble, Goal, PointCheck, judged_points, quadrature, scored_kinds
from phasewright._util.arrays import Complexes, Reals

# Figures that describe a filter but do not score it.

_FADED = 1e-3  # Below this share of a band's gain, ratios and angles say nothing.


@dataclass(frozen=True)
class Ripple:
    """Peak to peak, about what a pass band wants."""

    gain_db: float
    phase: float
    delay: float


def ripple(deviation: Deviation) -> Ripple:
    gain = deviation.target.gain
    least = _FADED * gain(deviation.grid).max()

    def spread(curve: Callable[[Reals], Reals]) -> float:
        middle = float(np.median(curve(deviation.grid[gain(deviation.grid) > least])))

        def excursion(sign: int) -> float:
            peaks = deviation.peaks(lambda w: np.where(gain(w) > least, sign * (curve(w) - middle), 0), 1e-9)
            return peaks.highest

        return excursion(1) + excursion(-1)

    # About its own mean, so that an offset near ±π does not wrap.
    offset = np.exp(-1j * np.angle(deviation.turned(deviation.grid).sum()))
    return Ripple(
        spread(lambda w: 20 * np.log10(np.abs(deviation.response(w)) / np.maximum(gain(w), least) + 1e-300)),
        spread(lambda w: np.angle(deviation.turned(w) * offset)),
        spread(lambda w: deviation.of("delay_tolerance", w)),
    )


def peak_gain(system: Cascade, goal: Goal) -> float:
    return gain_peaks(system, [(goal.lowest, np.pi)]).highest


def latency(system: Cascade, goal: Goal) -> float:
    """The filter's own delay: the median of its group delay over the pass bands."""
    bands = [band for band in goal.bands if not band.is_stop] or goal.bands
    if goal.masks and not goal.pass_bands:  # Then it is where the filter's energy lies.
        w = np.linspace(goal.lowest, np.pi, 1001)
        power = np.abs(system.response(w)) ** 2
        return float(np.nan_to_num(system.group_delay(w) @ power) / (power.sum() or 1.0))
    width = sum(band.high - band.low for band in bands) or 1.0
    w = np.concatenate([np.linspace(b.low, b.high, 1 + int(1000 * (b.high - b.low) / width)) for b in bands])
    return float(np.median(system.group_delay(w)))


def fitting_delay(system: Cascade, goal: Goal) -> float:
    """The bulk delay that leaves the median group delay error of the pass bands at 0."""
    errors = [Deviation(system, band, 0.0).of("delay_tolerance", band.dense_grid) for band in goal.typical.pass_bands]
    return float(np.median(np.concatenate(errors)))


# The integral of a filter's squared errors, which least squares minimises.


def ensemble_quadrature(
    ensemble: Ensemble, numtaps: int, delay: float, system: Cascade | None = None
) -> tuple[Reals, Reals]:
    """Nodes that serve all the plants, and the poles of `system`, with the weights of a mean over the plants."""
    first = ensemble.targets[0]
    marks = ensemble.own_critical_points[1] if len(ensemble.targets) > 1 else np.empty(0)
    if system is not None:
        marks = np.append(marks, repeated(system.critical_points, first.low, first.high).clip(first.low, first.high))
    w, root_weights = quadrature(first, numtaps, delay, marks)
    return w, root_weights * np.sqrt(first.share)


def integral_of_squares(score: Score) -> float:
    """Of weight × deviation / tolerance, over ω/π in the bands and summed in the masks that are not hard."""
    if isinstance(score.system, VariableDelay):
        return sum(share * integral_of_squares(one) for one, share in _at_each_fraction(score, score.system))
    total = sum(one.sum_of_squares for one in score.all if isinstance(one, PointCheck) and not one.target.hard)
    for ensemble in (ensemble for ensemble in score.goal.ensembles if not ensemble.targets[0].hard):
        w, root_weights = _nodes(ensemble, score)
        system, scale = _Remembered(score.system, w), root_weights * ensemble.targets[0].weight(w)
        for band in ensemble.targets:
            for kind in scored_kinds(band, score.is_allpass) + band.rms_kinds:
                total += np.sum((scale * Deviation(system, band, score.delay).normalized(kind, w)) ** 2)
    return float(total)


def rms_error(score: Score) -> float:
    """With masks, their samples count in the sum but not in the mean."""
    width = sum((band.high - band.low) / np.pi or 2 / score.system.length for band in score.goal.bands if not band.hard)
    return float(np.sqrt(integral_of_squares(score) / (width or 1.0)))


def squares_details(score: Score) -> dict[str, float]:
    """Samples and frequencies have no common mean."""
    if any(not one.hard for one in score.goal.masks):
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
    for ensemble in score.goal.ensembles:
        if not (first := ensemble.targets[0]).is_stop and first.fixes_phase and first.low < first.high:
            w, root_weights = _nodes(ensemble, score)
            system = _Remembered(score.system, w)
            error += sum(
                np.sum((root_weights * Deviation(system, one, score.delay).of("tolerance", w)) ** 2)
                for one in ensemble.targets
            )
            power += len(ensemble.targets) * np.sum((root_weights * first.gain(w)) ** 2)
    return float(np.sqrt(error / power)) if power else None


def fraction_nodes(degree: int, fraction: tuple[float, float]) -> tuple[Reals, Reals]:
    """Gauss-Legendre nodes, and the weights of a mean over the range."""
    nodes, weights = np.polynomial.legendre.leggauss(degree + 4 + round(2 * (fraction[1] - fraction[0])))
    return np.interp(nodes, [-1, 1], fraction), weights / 2


def _nodes(ensemble: Ensemble, score: Score) -> tuple[Reals, Reals]:
    """Measured points share their band's width equally."""
    band = ensemble.targets[0]
    if (w := judged_points(score.system, band, score.is_allpass)) is None:
        return ensemble_quadrature(ensemble, score.system.length, score.delay, score.system)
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
