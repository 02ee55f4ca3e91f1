"""Taps with their true errors; making their symmetries exact; and the refusal where none keep the hard limits.

If a spec is unchanged by a reflection of the taps, the mean of a filter and its image is no worse
than the filter. So there is no need to analyse the spec: try each reflection, and measure.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phasewright._filters.outcome import Candidate, NoFilter
from phasewright._optim import is_near, reflections
from phasewright._result import Certificate, integral_of_squares
from phasewright._spec import Goal, Structure, Taps
from phasewright._util.arrays import Complexes
from phasewright._util.errors import InfeasibleError
from phasewright._util.units import decibels

_REMEDY = "Add taps, change the delay, loosen those limits, or drop hard to get the nearest filter."
_MAX_NAMED = 6


@dataclass(frozen=True, eq=False)
class Fir(Candidate):
    taps: Complexes
    goal: Goal
    delay: float

    @property
    def size(self) -> int:
        return len(self.taps)

    @cached_property
    def coefficients(self) -> Structure:
        return Taps(self.taps)

    def rank(self, error: float | None = None) -> tuple[float, float]:
        """Lower is better: first keep the hard limits, or come near; then lower `error`, by default the peak."""
        return max(self.hard_ratio, 1.0), self.error if error is None else error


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
            and trial.hard_ratio <= max(candidate.hard_ratio, 1)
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


def refusal(goal: Goal, certificate: Certificate, nearest: Fir | None) -> NoFilter:
    """The certificate bounds the normalised error of the hard limits. `nearest` is None if the pins conflict."""
    delay, proved = certificate.delay, certificate.lower_bound
    size = f"no filter of {certificate.size:,} taps at a delay of {delay:g}"
    if nearest is None:
        pins = _listed([f"band {band.number}" for band in goal.bands if band.is_pin] + _pinned_masks(goal, certificate))
        remedy = "Plants that differ cannot all be pinned." if goal.plants[1:] else "Drop one, or add taps."
        real = (
            " With real taps, the response at DC and at fs/2 is a real number."
            if goal.real_taps and "band" in pins
            else ""
        )
        return NoFilter(InfeasibleError(f"{size} keeps the hard pins of {pins}. {remedy}{real}"), 1e50)
    excess = nearest.hard_ratio
    tight = 0.9 * min(excess, proved or excess)
    checks = [check for check in nearest.score.all if check.target.hard and check is not nearest.score.cap]
    names = [*dict.fromkeys(c.target.name for c in checks if c.normalized.highest >= tight or c.off_pin is not None)][
        :_MAX_NAMED
    ]
    names += [f"max_gain ({decibels(goal.cap):+.3g} dB)"] * (
        nearest.cap_ratio.highest >= max(tight, 1.001) or not names
    )
    limits = f"keeps the hard limits of {_listed(names)}"
    if certificate.proves_impossible:
        finding = f"{size} {limits}" + (f": they are too tight by a factor of at least {proved:.5g}" * (proved != 1))
    else:
        finding = (
            f"{size} was found that {limits}. The nearest needs them {max(excess, 1):.5g} times as wide; "
            "whether any filter can keep them is undecided"
        )
    return NoFilter(InfeasibleError(f"{finding}. {_REMEDY}"), excess)


def _pinned_masks(goal: Goal, certificate: Certificate) -> list[str]:
    hard = [mask for mask in goal.masks if mask.hard and mask.plant_number <= 1]
    return [
        f"mask {mask.number}" for mask in hard if not mask.asked(certificate.delay, certificate.size).tolerance.all()
    ]


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
