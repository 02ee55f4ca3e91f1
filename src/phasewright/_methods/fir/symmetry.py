"""Makes exact the symmetries that a result has only to round-off.

If a spec is unchanged by a reflection of the taps, the mean of a filter and its image is no worse
than the filter. So there is no need to analyse the spec: try each reflection, and measure.
"""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from phasewright._analysis import integral_of_squares
from phasewright._base.arrays import Complexes
from phasewright._methods.fir.candidate import Fir
from phasewright._solver import is_near, reflections


def symmetrised(candidate: Fir, is_least_squares: bool = False) -> Fir:
    given = candidate
    root_of_squares = functools.cache(lambda one: integral_of_squares(one.score) ** 0.5)

    def is_as_good(figure: float, before: float) -> bool:
        return figure <= before * (1 + 2e-5) + 10 * given.score.round_off

    projections: list[Callable[[Complexes], Complexes]] = [
        reflection.mean for reflection in reflections(len(candidate.taps))
    ]
    projections += [_half_band, _real, _without_dust, functools.partial(_with_pinned_taps, candidate)]
    if candidate.taps.ndim > 1:
        projections = [_mirrored_branches, functools.partial(_mirrored_branches, sign=-1), _without_dust]
    for project in projections:
        taps = project(candidate.taps)
        if np.array_equal(taps, candidate.taps) or not is_near(candidate.taps, taps):
            continue
        trial = replace(candidate, taps=taps)
        if (
            is_as_good(trial.error, given.error)
            and trial.hard_use <= max(candidate.hard_use, 1)
            and trial.score.met >= candidate.score.met
            and (not is_least_squares or is_as_good(root_of_squares(trial), root_of_squares(given)))
        ):
            candidate = trial
    return candidate


def _mirrored_branches(branches: Complexes, sign: int = 1) -> Complexes:
    """Reversing the taps negates the fraction, so even branches are symmetric, and odd ones antisymmetric."""
    signs = sign * (-1.0) ** np.arange(len(branches))
    return (branches + signs[:, None] * branches[:, ::-1].conj()) / 2


def _half_band(taps: Complexes) -> Complexes:
    """Every other tap is zero, but for the largest, which is half the pass band's gain."""
    centre = int(np.abs(taps).argmax())
    result = taps.copy()
    result[centre % 2 :: 2] = 0
    rounded = np.round(taps[centre], 3)
    result[centre] = rounded if rounded and abs(rounded - taps[centre]) < 1e-6 else taps[centre]
    return result


def _with_pinned_taps(candidate: Fir, taps: Complexes) -> Complexes:
    result = taps.copy()
    for mask in (mask for mask in candidate.goal.masks if mask.reads_taps):
        asked = mask.asked(candidate.delay, len(taps))
        asked = asked.where((asked.tolerance == 0) & (asked.n < len(taps)))
        result[asked.n] = asked.value
    return result


def _real(taps: Complexes) -> Complexes:
    return taps.real.astype(taps.dtype)


def _without_dust(taps: Complexes) -> Complexes:
    return np.where(np.abs(taps) < 1e-13 * np.abs(taps).max(), 0, taps)
