"""Measuring any filter against a spec."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from phasewright._design import Design, record_of
from phasewright._dsp import Cascade
from phasewright._filters.family import NO_MIDDLE_TAP
from phasewright._filters.fir.family import central_delay
from phasewright._filters.lint import lint
from phasewright._filters.outcome import Candidate, Outcome, design_of, is_wanting
from phasewright._optim.search import DelaySurrogate, best_delay
from phasewright._result import Deviation, Score, fitting_delay, kind_of_structure, latency
from phasewright._spec import (
    FarrowBranches,
    GainCap,
    Goal,
    ImpulseNorm,
    RmsTarget,
    SpecLike,
    Structure,
    Takes,
    Target,
    as_spec,
    check_no_bank,
    coefficients_of_design,
    goal_of,
    read_structure,
)
from phasewright._util.errors import Note, SpecError, located, warn
from phasewright._util.threads import one_blas_pool
from phasewright._util.units import decibels

_PENALTY = 1e6  # For breaking a hard limit: a delay that keeps it comes first.
_ROUND_OFF = 1e-9  # Added to every error, so that rounding cannot unseat a plain delay.
_VARIABLE_DELAY = Takes(
    (Target, GainCap, RmsTarget, ImpulseNorm),
    "a variable delay cannot be judged by {}. Drop it, or analyze design.at(fraction).",
)


def analyze(coefficients: object, spec: SpecLike) -> Design:
    """Measure a filter, from anywhere, against a spec.

    Parameters
    ----------
    coefficients
        Taps, a pair ``(b, a)``, second-order sections, or a `Design`.
    spec
        What the filter should do. If its delay is free, the one that suits the filter best is used.

    Returns
    -------
    Design
        With the filter's `error` and `met`, and its report and plot. It has no `lower_bound`.

    Examples
    --------
    >>> from phasewright import Band
    >>> design = analyze([0.25, 0.5, 0.25], [Band((0, 0.1)), Band((0.9, 1), gain=0)])
    >>> design.delay, round(design.error, 5)
    (1.0, 0.02447)
    """
    spec = as_spec(spec)
    goal = goal_of(spec)
    if isinstance(coefficients, Design):
        given = coefficients_of_design(coefficients, goal.axis)
    else:
        with located("coefficients"):
            check_no_bank(coefficients)
            given = read_structure(coefficients)
    with located("coefficients"):
        goal.check_bounded(given.system)
    if isinstance(given, FarrowBranches):
        _VARIABLE_DELAY.check(goal)
    kind = _GivenAllPass if given.is_allpass(within=1e-6) else _Given
    with one_blas_pool():
        best = kind(given, goal, goal.delay if isinstance(goal.delay, float) else _best_delay(kind, given, goal))
        inversions = list(_inversions(given.system, goal)) if is_wanting(best.score, goal) else []
    lint(goal)
    for doubt in (doubts := list(_doubts(given, best.score))):
        warn(str(doubt))
    request = {"type": kind_of_structure(given, kind.is_allpass).type, "method": "given"}
    design = design_of(Outcome(best, "exact", notes=(*doubts, *inversions)), spec, request)
    if isinstance(coefficients, Design) and design.met and not coefficients.met and coefficients.spec == spec:
        # An equaliser's tolerances for each unit need measurements that its spec may not hold.
        finding = "The design misses a limit of its own job, which this spec does not hold."
        record = record_of(design)
        return Design(replace(record, met=False, notes=(*record.notes, Note("other", finding, is_warning=True))))
    return design


@dataclass(frozen=True, eq=False)
class _Given(Candidate):
    given: Structure
    goal: Goal
    delay: float

    @property
    def coefficients(self) -> Structure:
        return self.given


class _GivenAllPass(_Given):
    is_allpass = True


def _doubts(given: Structure, score: Score) -> Iterator[Note]:
    if given.pole_radius >= 1:
        yield Note("poles", f"The filter is unstable: a pole has the radius {given.pole_radius:.6g}.", is_warning=True)
    if score.cap.is_missed:
        goal, peaks = score.goal, score.cap.normalized
        finding = f"The gain passes max_gain by {decibels(peaks.highest):.3g} dB, at {goal.axis.text(peaks.where)}."
        yield Note("gain", finding, is_warning=True)


def _inversions(system: Cascade, goal: Goal) -> Iterator[Note]:
    if not (bands := [band for band in goal.bands if band.fixes_phase and not band.is_stop]):
        return
    delay = goal.delay if isinstance(goal.delay, float) else fitting_delay(system, goal)
    for band in bands:
        if np.median(np.abs(Deviation(system, band, delay).of("phase_tolerance", band.dense_grid))) > 0.95 * np.pi:
            finding = f"At a delay of {delay:.6g}, band {band.number} is inverted."
            yield Note("phase", finding, "Negate the filter, or add pi to phase.")


def _best_delay(kind: type[_Given], given: Structure, goal: Goal) -> float:
    if goal.delay == "linear":
        if isinstance(given, FarrowBranches):
            return round(central_delay(goal, given.branches.shape[1]) - sum(given.fraction) / 2, 9)
        if given.taps is None:
            raise SpecError(NO_MIDDLE_TAP)
        return round(central_delay(goal, len(given.taps)), 9)
    if not goal.pass_bands and not goal.masks:
        return 0.0
    typical = (
        fitting_delay(given.system, goal) if goal.pass_bands else goal.masks[0].arrival + latency(given.system, goal)
    )

    @functools.cache
    def error(delay: float) -> float:
        """Stop bands are left out: the delay does not move their error, which could hide the rest."""
        measured = kind(given, goal.pass_bands_only(), delay).score
        excess = max(measured.hard_ratio - 1, 0)
        found = measured.hard_ratio if measured.error is None else measured.error * (1 + _PENALTY * excess) + excess
        return found + _ROUND_OFF

    if goal.needs_whole_delay or not goal.pass_bands:
        return best_delay(error, DelaySurrogate(float(round(typical))), whole=True)
    # The phase is right once in each turn of the highest frequency; the group delay tells which turn.
    reach = np.pi / max(max(abs(band.low), abs(band.high), 1e-6) for band in goal.pass_bands)
    scan = (typical + reach * np.linspace(-1, 1, 9)).tolist()
    return best_delay(error, DelaySurrogate(round(2 * typical) / 2, scan, error, reach=(reach / 4,), gap=1e-6))
