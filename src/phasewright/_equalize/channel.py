"""The equaliser of one channel, from measurements that are read already."""

import copy
import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phasewright._design import Design
from phasewright._dsp import Response
from phasewright._equalize.choices import Choices, choose_limit, choose_task, with_room_to_boost
from phasewright._equalize.correction import Correction, Task
from phasewright._equalize.fir import fir_equalizer
from phasewright._equalize.inputs import Sources
from phasewright._equalize.measurements import Measurements, MeasurementSet
from phasewright._equalize.options import Options, latency_in_samples, most_latency
from phasewright._equalize.parametric import parametric_equalizer
from phasewright._equalize.result import as_equalizer
from phasewright._equalize.ringing import Limit, within
from phasewright._equalize.statement import Equalizer, state
from phasewright._equalize.tuning import Tuning
from phasewright._filters.allpass import allpass_outcome
from phasewright._optim.search import best_offset
from phasewright._util.arrays import Reals
from phasewright._util.threads import one_blas_pool

# An all-pass equaliser.


def allpass_equalizer(task: Task, options: Options, choices: Choices) -> Equalizer:
    correction, latency = Correction(task, Tuning.allpass_taps), latency_in_samples(options, task.span.fs)
    delay = "auto" if latency is None else latency + correction.flight
    method = options.method or "minimax"

    @functools.cache
    def at(offset: float) -> Equalizer:
        spec = state(correction, delay=delay, offset=offset, tolerances=options.tolerances, is_allpass=True)
        found = allpass_outcome(options.size, spec, method, {})
        found = found.freezing("phase_offset") if task.offset_is_free else found
        own = found.best.delay - correction.flight if latency is None else latency
        return Equalizer(**vars(found), spec=spec, method=method, latency=own, phase_from=correction.phase_from)

    best = at(offset := _natural_offset(correction) if task.offset_is_free else 0.0)
    if (
        task.offset_is_free
        and list(options.tolerances) != ["delay_tolerance"]
        and (options.size or np.inf) <= Tuning.quick_order
    ):
        # The error is sharp in the offset: it changes by its own size within about its own size.
        deviation = best.best.score.checks[0].deviation
        reach = float(np.abs(deviation.of("phase_tolerance", deviation.grid)).max())
        best = at(best_offset(lambda offset: at(offset).best.error, [offset], reach))
    if best.latency > (most := most_latency(options, task.span.fs)) and latency is None:
        best = allpass_equalizer(task, replace(options, latency=most), choices)
        choices.note("latency", best.latency, "max_latency, since the one with the least error is longer")
        return best
    choices.note("latency", best.latency, "the one with the least error" if latency is None else None)
    choices.note("method", method, None if options.method else "it needs no choice of weights")
    return best


def _natural_offset(correction: Correction) -> float:
    """An all-pass has no phase at DC. With this offset, it gets there from the band's low edge on a straight line."""
    w, excess = correction.bins.w[correction.bins.band], correction.excess
    near = max(np.searchsorted(w, 1.25 * w[0]).clip(max=len(w) // 8), 1)
    return float((excess[near] - excess[0]) / (w[near] - w[0]) * w[0] - excess[0])


# The equaliser of one channel, from measurements that are read already.


def equalizer_for(
    measurements: Measurements, aim: Response | None, options: Options, sources: Sources, choices: Choices
) -> Design:
    """`aim` is a reference if `sources` names one, and else a target."""
    is_absolute = "reference" in sources.names
    with one_blas_pool():
        found = _fitted(measurements, aim, is_absolute, options, copy.deepcopy(choices))
        if not options.is_worst_case and options.size is None and found.one_misses:
            # The least size that serves the average leaves no room for the spread.
            choices.note("combine", "worst-case", "a filter for the average misses a tolerance")
            other = _fitted(measurements, aim, is_absolute, replace(options, is_worst_case=True), choices)
            found = found if other.one_misses else other
        equalizer, task, limit, errors, options, choices = found
        return as_equalizer(equalizer, task, measurements, limit, errors, options, sources, choices)


class _Fitted(NamedTuple):
    equalizer: Equalizer
    task: Task
    limit: Limit | None
    errors: Reals | None  # Of each measurement.
    options: Options
    choices: Choices

    @property
    def one_misses(self) -> bool:
        return self.errors is not None and bool(self.errors.max() > 1)


def _fitted(
    measurements: Measurements, aim: Response | None, is_absolute: bool, options: Options, choices: Choices
) -> _Fitted:
    task = choose_task(measurements, aim, is_absolute, options, choices)
    ensemble, errors = None, None
    if len(measurements.raw) > 1 and (options.is_worst_case or options.tolerances or task.is_absolute):
        ensemble = MeasurementSet.of(measurements.each(choices.octaves), task, options)
    if ensemble and options.is_worst_case:
        choices.note("combine", "worst-case", None)
        ensemble = ensemble.centred()
        task = ensemble.as_task()
    task = with_room_to_boost(task, choices)
    limit = choose_limit(task, measurements, options, choices)
    equalizer, task = _limited(task, limit, options, choices)
    if ensemble and options.is_worst_case:
        equalizer, task, ensemble = _alternated(equalizer, task, ensemble, limit, options, choices)
    if ensemble:
        errors = (ensemble if options.is_worst_case else ensemble.suited_to(equalizer)).errors(equalizer, options)
    return _Fitted(equalizer, task, limit, errors, options, choices)


def _designed(task: Task, options: Options, choices: Choices) -> Equalizer:
    designers = {"numtaps": fir_equalizer, "order": allpass_equalizer, "biquads": parametric_equalizer}
    found = designers[options.size_name](task, options, choices)
    if options.size is None:
        reason = "the least found to meet the tolerances" if found.best.score.met else "the nearest"
        choices.note(options.size_name, found.best.size, reason)
    return found


def _limited(task: Task, limit: Limit | None, options: Options, choices: Choices) -> tuple[Equalizer, Task]:
    """A phase that has a tolerance is not given up for the sake of the limit."""
    if limit is None or task.correct == "gain" or options.holds_phase:
        return _designed(task, options, choices), task
    return within(limit, task, lambda relaxed: _designed(relaxed, options, choices))


def _alternated(
    equalizer: Equalizer, task: Task, ensemble: MeasurementSet, limit: Limit | None, options: Options, choices: Choices
) -> tuple[Equalizer, Task, MeasurementSet]:
    """Fit each measurement's level, flight time and phase offset to the filter, and the filter to them, in turn."""
    if task.is_absolute:
        return equalizer, task, ensemble
    options = replace(options, size=options.size or equalizer.best.size)
    for _ in range(Tuning.most_rounds):
        suited = ensemble.suited_to(equalizer)
        hoped, error = suited.errors(equalizer, options).max(), equalizer.best.error
        if hoped > Tuning.worth_a_round * error and not hoped <= 1 < error:
            break
        noted = copy.deepcopy(choices)
        found = _limited(replace(task, plants=suited.as_task().plants), limit, options, noted)
        if not found[0].best.error < error:
            break
        (equalizer, task), ensemble = found, suited
        choices.values = noted.values
    return equalizer.freezing("each measurement's level, flight time and phase offset"), task, ensemble
