"""The equaliser of one channel, from measurements that are read already."""

import copy
from dataclasses import replace
from typing import NamedTuple, cast

from phasewright._base.arrays import Reals
from phasewright._base.threads import one_blas_pool
from phasewright._design import Design
from phasewright._equalizer.allpass import allpass_equalizer
from phasewright._equalizer.attempt import Attempt
from phasewright._equalizer.choices import Choices, choose_limit, choose_task, with_room_to_boost
from phasewright._equalizer.correction import Task
from phasewright._equalizer.fir import fir_equalizer
from phasewright._equalizer.inputs import Sources
from phasewright._equalizer.measurements import Measurements
from phasewright._equalizer.options import Options
from phasewright._equalizer.parametric import parametric_equalizer
from phasewright._equalizer.result import as_equalizer
from phasewright._equalizer.ringing import Limit, within
from phasewright._equalizer.units import Units
from phasewright._measurement import Response

_MOST_ROUNDS = 4  # Each costs a design, and gains less than the last.
_WORTH_A_ROUND = 0.99  # Of the error.


def equalizer_for(
    measurements: Measurements, aim: Response | None, options: Options, sources: Sources, choices: Choices
) -> Design:
    """`aim` is a reference if `sources` names one, and else a target."""
    is_absolute = "reference" in sources.names
    with one_blas_pool():
        found = _served(measurements, aim, is_absolute, options, copy.deepcopy(choices))
        if not options.is_worst_case and options.size is None and found.one_misses:
            # The least size that serves the average leaves no room for the spread.
            choices.note("combine", "worst-case", "a filter for the average misses a tolerance")
            other = _served(measurements, aim, is_absolute, replace(options, is_worst_case=True), choices)
            found = found if other.one_misses else other
        attempt, task, limit, errors, options, choices = found
        return as_equalizer(attempt, task, measurements, limit, errors, options, sources, choices)


class _Served(NamedTuple):
    attempt: Attempt
    task: Task
    limit: Limit | None
    errors: Reals | None  # Of each measurement.
    options: Options
    choices: Choices

    @property
    def one_misses(self) -> bool:
        return self.errors is not None and bool(self.errors.max() > 1)


def _served(
    measurements: Measurements, aim: Response | None, is_absolute: bool, options: Options, choices: Choices
) -> _Served:
    task = choose_task(measurements, aim, is_absolute, options, choices)
    units, errors = None, None
    if len(measurements.raw) > 1 and (options.is_worst_case or options.tolerances or task.is_absolute):
        units = Units.of(measurements.units(choices.octaves), task, options)
    if units and options.is_worst_case:
        choices.note("combine", "worst-case", None)
        task = (units := units.centred()).as_task()
    task = with_room_to_boost(task, choices)
    limit = choose_limit(task, measurements, options, choices)
    attempt, task = _limited(task, limit, options, choices)
    if units and options.is_worst_case:
        attempt, task, units = _alternated(attempt, task, units, limit, options, choices)
    if units:
        errors = (units if options.is_worst_case else units.suited_to(attempt)).errors(attempt, options)
    return _Served(attempt, task, limit, errors, options, choices)


def _designed(task: Task, options: Options, choices: Choices) -> Attempt:
    if options.is_parametric:
        return parametric_equalizer(task, options, choices)
    return (allpass_equalizer if options.is_allpass else fir_equalizer)(task, options, choices)


def _limited(task: Task, limit: Limit | None, options: Options, choices: Choices) -> tuple[Attempt, Task]:
    """A phase that has a tolerance is not given up for the sake of the limit."""
    if limit is None or task.correct == "gain" or options.holds_phase:
        return _designed(task, options, choices), task
    return within(limit, task, lambda rung: _designed(rung, options, choices))


def _alternated(
    attempt: Attempt, task: Task, units: Units, limit: Limit | None, options: Options, choices: Choices
) -> tuple[Attempt, Task, Units]:
    """Suits what is each unit's own to the filter, and the filter to the units, in turn."""
    if task.is_absolute:
        return attempt, task, units
    size = (
        options.size
        or choices.values["biquads" if options.is_parametric else "order" if options.is_allpass else "numtaps"]
    )
    options = replace(options, size=cast(int, size))
    for _ in range(_MOST_ROUNDS):
        suited = units.suited_to(attempt)
        if (
            hoped := suited.errors(attempt, options).max()
        ) > _WORTH_A_ROUND * attempt.error and not hoped <= 1 < attempt.error:
            break
        noted = copy.deepcopy(choices)
        found = _limited(replace(task, units=suited.as_task().units), limit, options, noted)
        if not found[0].error < attempt.error:
            break
        (attempt, task), units = found, suited
        choices.values = noted.values
    frozen = attempt.outcome.freezing("each measurement's level, flight time and phase offset")
    return replace(attempt, outcome=frozen), task, units
