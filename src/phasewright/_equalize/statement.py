"""One design of an equaliser, and the `Spec` against which it is measured."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from phasewright._dsp import Response
from phasewright._equalize.correction import Correction, Task, Trace, stop_band
from phasewright._equalize.span import Bins, Span
from phasewright._equalize.tuning import Tuning
from phasewright._filters.fir.toeplitz import Tolerances, Weighting
from phasewright._filters.outcome import Outcome
from phasewright._output.report.coefficients import impulse
from phasewright._spec import KINDS, Band, Goal, Spec, goal_of
from phasewright._util.arrays import Complexes, Indices, Reals
from phasewright._util.units import NEPER, as_quantity

# One design on the way to an equaliser.


@dataclass(frozen=True, eq=False, kw_only=True)
class Equalizer(Outcome[Any]):
    """A method's outcome, with the spec that was stated for it."""

    spec: Spec
    method: str
    latency: float  # As the option means it: the delay that is added to the measurement's.
    phase_from: float | None = None  # In Hz, where the phase is corrected in only part of the band.
    objective: Callable[[], dict[str, Any]] | None = None  # States what was minimised, if the spec does not.

    @property
    def impulse(self) -> Reals:
        return impulse(self.best.coefficients, Tuning.ended).real


# The job as a `Spec`: what a saved equaliser is measured against.


def state(
    correction: Correction,
    *,
    delay: float | str,
    offset: float = 0.0,
    tolerances: dict[str, Any],
    more: tuple[Band, ...] = (),
    is_allpass: bool = False,
) -> Spec:
    """Band 1 is the band to equalise. An FIR filter's last band holds its gain under max_boost everywhere."""
    task, bins = correction.task, correction.bins
    span, f = task.span, bins.f[bins.band].copy()
    level = task.wanted_level(f)
    f[0], f[-1] = min(f[0], span.low), max(f[-1], span.high)
    phase = curve_of(f, correction.wanted_phase + offset, Tuning.loosely if task.correct == "gain" or task.added else 1)
    return _spec(task, f, level, phase, delay, tolerances, (*more, *_stop_bands(correction)), is_allpass)


def _stop_bands(correction: Correction) -> Iterator[Band]:
    changes = np.flatnonzero(np.diff(correction.is_stopped, prepend=False, append=False))
    for first, stop in changes.reshape(-1, 2):
        yield stop_band(float(correction.bins.f[first]), float(correction.bins.f[stop - 1]))


def state_gain(task: Task, f: Reals, own_phase: Reals, tolerances: dict[str, Any]) -> Spec:
    """For a filter whose phase is what its gain makes it. That phase is the wanted one, so only the gain can err."""
    phase = curve_of(f, task.plant.phase(f) + own_phase, Tuning.loosely)
    return _spec(task, f, task.wanted_level(f), phase, task.plant.flight, tolerances)


def _spec(
    task: Task,
    f: Reals,
    level: Reals,
    phase: float | Reals,
    delay: float | str,
    tolerances: dict[str, Any],
    more: tuple[Band, ...] = (),
    is_allpass: bool = False,
) -> Spec:
    span = task.span
    gain = 1.0 if is_allpass else curve_of(f, np.exp(level), np.exp(level))
    # With no tolerance the error is scored relative to the wanted gain, whatever the measurement's unit.
    weight = 1.0 if tolerances or is_allpass else curve_of(f, np.exp(-level), Tuning.loosely * np.exp(-level))
    if (bare := as_quantity(tolerances.get("gain_tolerance"))) and not bare.unit:  # So is a bare gain tolerance.
        tolerances = tolerances | {"gain_tolerance": curve_of(f, bare.number * np.exp(level), np.exp(level))}
    bands = [Band((span.low, span.high), gain=gain, phase=phase, weight=weight, **tolerances), *more]
    behind: dict[str, Any] = {"plant": _compact(task.plant, span)}
    if task.plants:
        behind = {"plants": [_compact(Trace(one, span), span) for one in task.plants]}
    if is_allpass:
        return Spec(bands, fs=span.fs, delay=delay, **behind)
    bands.append(Band(span.axis, gain=0, tolerance=math.exp(task.max_boost), hard=True, use_plant=False))
    return Spec(
        bands,
        fs=span.fs,
        delay=delay,
        max_gain=math.inf,
        max_noise_gain=task.max_noise_gain,
        center=span.center,
        **behind,
    )


def behind_the_plant(spec: Spec, task: Task) -> Spec:
    """With the one plant that stands for many."""
    return replace(spec, plant=_compact(task.plant, task.span), plants=None) if task.plants else spec


def tolerance_goal(span: Span, tolerances: dict[str, Any]) -> Goal:
    """Return what is asked at every size: the band, with its tolerances."""
    return goal_of(Spec([Band((span.low, span.high), **tolerances)], fs=span.fs, center=span.center))


def tolerances_on(bins: Bins, goal: Goal, tolerances: dict[str, Any]) -> Tolerances:
    """The tolerances of level and phase on the band's bins. A gain with none is held as closely as the phase."""
    if not tolerances.keys() - {"delay_tolerance"}:
        return None
    band, w = goal.targets[0], bins.w[bins.band]
    gain, phase = (band.tolerance(kind, w)[1] if kind in tolerances else w * 0 + np.inf for kind in KINDS[1:3])
    return np.log1p(gain) if "gain_tolerance" in tolerances else phase, phase


def near_outside(correction: Correction, taps: Complexes, latency: float) -> tuple[Band, ...]:
    """Hard bands that keep a filter close to these taps outside the band, and closer the farther out."""
    bins = correction.bins
    response = bins.response(taps) * np.exp(1j * latency * bins.w)
    bands = []
    for part in (slice(None, bins.band.start), slice(bins.band.stop, None)):
        if len(f := bins.f[part]) > 1:
            gain, room = np.abs(response[part]), np.interp(bins.distance[part], (0, 1), Tuning.slack_outside)
            phase = np.unwrap(np.angle(response[part])) + correction.flight * bins.w[part]
            gains, phases, rooms = (
                curve_of(f, values, Tuning.loosely) for values in (gain, phase, room * gain.clip(0.1))
            )
            bands.append(Band((f[0], f[-1]), gain=gains, phase=phases, tolerance=rooms, hard=True, use_plant=False))
    return tuple(bands)


def objective_of(bins: Bins, solved: Weighting) -> dict[str, Any]:
    """What least squares minimised, as tables for the saved design."""

    def table(x: Reals, values: Reals, allowed: float) -> list[list[float]]:
        rows = _corners(x, np.log(values + 1e-12 * values.max() + 1e-300), allowed, Tuning.most_rows // 2)
        return [[float(f"{at:.12g}"), float(f"{value:.5g}")] for at, value in zip(x[rows], values[rows], strict=True)]

    return {
        "of": "filter",
        "gain": table(bins.f, np.abs(solved.desired), Tuning.loosely * Tuning.close),
        "weight": table(bins.f, solved.weight, Tuning.weight_within),
        "tap_penalty": table(np.arange(float(len(solved.penalty))), solved.penalty, Tuning.weight_within),
    }


def curve_of(f: Reals, values: Reals, scale: Reals | float = 1.0) -> float | Reals:
    """A number if the values are all alike, or else a table with no more rows than they need."""
    if np.ptp(values) <= 1e-12 * np.max(scale):
        return float(values[0])
    return np.column_stack([f, values])[_corners(f, values, Tuning.close * scale, Tuning.most_rows)]


def faithful_points(spec: Spec, f: Reals) -> Reals:
    """Those, unless the wanted phase has more detail than its table can hold. Then it is right only at the rows."""
    table = np.asarray(cast(Band, spec.bands[0]).phase)
    if table.ndim < 2 or len(table) < Tuning.most_rows:
        return f
    rows = table[1:-1, 0]
    return rows[np.searchsorted(rows[:-1], f)]


def _compact(curve: Trace, span: Span) -> Response:
    """A long measurement without the points that add nothing, so that the saved design stays small."""
    f = curve.response.f
    if len(f) <= Tuning.most_plant_points:
        return curve.response
    reach = (span.low / 4, span.high * 4) if span.is_logarithmic else span.axis
    f = f[max(np.searchsorted(f, reach[0]) - 1, 0) : np.searchsorted(f, reach[1]) + 1]
    values, inside = curve.level(f) + 1j * curve.phase(f), (span.low <= f) & (f <= span.high)
    corners = _corners(f, values, np.where(inside, 5 * Tuning.close, 0.3 / NEPER), 8 * Tuning.most_plant_points)
    # Steps of at most a quarter turn keep the flight time readable from the points.
    step = min(span.fs / 4 / (abs(curve.flight) + 1e-9), (f[-1] - f[0]) / 256)
    index = np.union1d(corners, np.unique(np.floor((f - f[0]) / step), return_index=True)[1])
    return Response(f[index], np.exp(values[index] - 1j * curve.flight * span.w(f[index])))


def outline(response: Response, span: Span) -> dict[str, list[float]]:
    """The least and the most gain in each of a few hundred stretches of the band, in decibels, for the picture."""
    borders = span.even_points(400)
    f = np.union1d(borders, response.f[(borders[0] < response.f) & (response.f < borders[-1])])
    gain, starts = NEPER * Trace(response, span).level(f), np.searchsorted(f, borders)
    return {
        "f": [float(f"{value:.9g}") for value in borders],
        "least": np.minimum.reduceat(gain, starts).round(2).tolist(),
        "most": np.maximum.reduceat(gain, starts).round(2).tolist(),
    }


def _corners(f: Reals, values: Any, allowed: Reals | float, most: int) -> Indices:
    """Points between which straight lines stay within `allowed` of the values. Stretches that stray are halved."""
    kept = np.array([0, len(f) - 1])
    while len(kept) < most:
        strays = np.maximum.reduceat(np.abs(np.interp(f, f[kept], values[kept]) - values) / allowed, kept[:-1])
        worst = np.argsort(-strays)[: min(np.count_nonzero(strays > 1), most - len(kept))]
        if not worst.size:
            break
        kept = np.union1d(kept, (kept[worst] + kept[worst + 1]) // 2)
    return kept
