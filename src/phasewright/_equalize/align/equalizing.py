"""Each channel's own equaliser, and the level at which that leaves it.

A way is not asked for its crossover, but to follow its driver's own roll-off. That keeps the equaliser mild, and its
limit on boost in force. The step from the roll-off to the crossover is smooth, and comes later.
"""

from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np

from phasewright._design import record_of
from phasewright._dsp import Response
from phasewright._equalize.align.channel import Channel, Crossover, SoundSystem, octave_points, speaking_of
from phasewright._equalize.align.request import AlignRequest
from phasewright._equalize.channel import equalizer_for
from phasewright._equalize.choices import Choices, choose_task
from phasewright._equalize.measurements import Measurements, rough_share
from phasewright._equalize.options import Options
from phasewright._equalize.span import Span
from phasewright._equalize.tuning import AlignTuning, Tuning
from phasewright._result import Record
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import SpecError, located, quietly
from phasewright._util.progress import subtask
from phasewright._util.units import NEPER, frequency_text

# What each driver can give: its range, and how it rolls off towards a crossover.


def check_overlap(system: SoundSystem) -> None:
    ranges = [(channel, _usable_range(system, channel)) for channel in system.channels]
    pairs = [(ranges[one], ranges[upper[0]]) for way, upper in system.layout.neighbours for one in way]
    for (lower, below), (upper, above) in pairs:
        told = (
            f"{lower.name} plays {_text(*below)}, and {upper.name} {_text(*above)}, each to -{AlignTuning.usable:g} dB."
        )
        if above[0] < below[0] / 2 and above[1] < below[1] / 2:
            raise SpecError(f"the ways are out of order: {told} List them from low to high.")
        if below[1] < above[0]:
            raise SpecError(f"the ways do not overlap: {told} No crossover can join them: add a way between them.")


def roll_off(system: SoundSystem, way: int) -> Reals:
    """In nepers on the bins: 0 across the passband, and falling as the driver does on each side with a crossover."""
    from scipy.ndimage import gaussian_filter1d

    channel = system.channels[way]
    f, level = _broad_level(system, channel)
    inside = octave_points(*channel.passband)
    middle, typical = int(np.searchsorted(f, np.median(inside))), np.median(np.interp(inside, f, level))
    # The highest level from each frequency outwards, so that a dip does not pass for the end of the range.
    below, above = np.maximum.accumulate(level[: middle + 1]), np.maximum.accumulate(level[middle:][::-1])[::-1]
    fall = np.zeros(len(f))
    is_high_passed, is_low_passed = system.layout.crossed(way)
    if is_high_passed:
        fall[: middle + 1] = below - min(typical, below[-1])
    if is_low_passed:
        fall[middle:] = above - min(typical, above[0])
    fall = gaussian_filter1d(
        (fall / NEPER).clip(-AlignTuning.deepest, 0), len(f) / np.log2(f[-1] / f[0]) / 8, mode="nearest"
    )
    return np.interp(np.log(system.bins.f.clip(f[0])), np.log(f), fall)


def _broad_level(system: SoundSystem, channel: Channel) -> tuple[Reals, Reals]:
    """In decibels against the target, in whole octaves, and the mean of the seats."""
    span = system.bins.span
    f = octave_points(
        max(channel.covered[0], span.low / 4), min(channel.covered[1], span.fs / 2), AlignTuning.range_points
    )
    return f, np.mean([system.smoothed(seat / system.target, f, octaves=1) for seat in channel.seats], axis=0)


def _usable_range(system: SoundSystem, channel: Channel) -> tuple[float, float]:
    f, level = _broad_level(system, channel)
    usable = f[level > level.max() - AlignTuning.usable]
    return float(usable[0]), float(usable[-1])


def _text(*f: float) -> str:
    return frequency_text(*(float(f"{one:.2g}") for one in f))


# Each channel's own equaliser, and the level at which that leaves it.


@dataclass(frozen=True, eq=False)
class Equalized:
    record: Record
    band: tuple[float, float]
    response: Complexes  # The equaliser's own, on the bins.
    roll_off: Complexes  # What it leaves of the driver. It is minimum phase.


@dataclass(frozen=True, eq=False)
class _Job:
    measurements: Measurements
    aim: Response | None
    options: Options
    roll_off: Complexes


def equalized(system: SoundSystem, crossover: Crossover, request: AlignRequest) -> list[Equalized]:
    jobs, correct = [], request.options.correct
    for index, channel in enumerate(system.channels):
        with located(channel.name):
            jobs.append(job := _job(system, crossover, request, index))
            if correct is None:  # All or none have their phase corrected.
                task = choose_task(job.measurements, job.aim, "reference" in request.given, job.options, Choices())
                correct = "gain" if task.correct == "gain" else None
    results = []
    for channel, job in zip(system.channels, jobs, strict=True):
        choices = Choices()
        if request.options.correct is None:
            choices.note("correct", correct, "the same for every channel")
        if job.options.outside != request.options.outside:
            choices.note("outside", job.options.outside, "the crossover takes over there")
        options = replace(job.options, correct=correct or "both")
        is_a_start = options.is_parametric and bool(system.layout.crossovers)  # Its shortfalls are not the result's.
        with speaking_of(channel.name), subtask(channel.name), quietly() if is_a_start else nullcontext():
            record = record_of(equalizer_for(job.measurements, job.aim, options, channel.sources, choices))
        if is_a_start:
            record = replace(record, notes=tuple(note for note in record.notes if note.topic == "input"))
        elif options.size is None and record.met:  # The delay and the crossover will add to the size that was found.
            record = replace(record, notes=tuple(note for note in record.notes if note.topic != "size"))
        taps, own = record.coefficients.taps, record.coefficients.system
        response = own.response(system.bins.w) if taps is None else system.bins.response(taps)
        results.append(Equalized(record, options.edges, response, job.roll_off))
    return results


def _job(system: SoundSystem, crossover: Crossover, request: AlignRequest, index: int) -> _Job:
    bins, channel, options, aim = system.bins, system.channels[index], request.options, system.aim
    natural = np.ones(len(bins.f), complex)
    if system.layout.crossovers:
        fall = roll_off(system, index)
        natural = np.exp(fall + 1j * bins.minimum_phase(fall))
        band = _corrected_band(system, channel, crossover.gain(index) * (fall > 0.1 - AlignTuning.deepest), options)
        options, aim = replace(options, edges=band), _as_response(system.target * natural, system, band)
        channel.sources.names["target"] = ["its part of the crossover"]
        if options.outside is None and not _falls_away(system, band):  # The driver's roll-off is left alone.
            options = replace(options, outside="loose" if options.is_parametric else "unity")
        if system.layout.crossed(index)[1] and options.max_pre_ringing:  # A slow rise would pass for ringing.
            options = replace(options, max_pre_ringing=None)
    span = Span.of(options.edges, bins.span.fs, None, channel.measured[0], is_heard=True)
    return _Job(Measurements(channel.measured, system.calibration, span, options), aim, options, natural)


def _falls_away(system: SoundSystem, band: tuple[float, float]) -> bool:
    """Whether the user's own target does so, beyond an edge that this way shares with the system."""
    span, f, level = system.bins.span, system.bins.f, np.log(np.abs(system.target))
    outer = ((f < span.low) & (band[0] <= span.low)) | ((f > span.high) & (band[1] >= span.high))
    return bool(
        level[outer].min(initial=np.inf) < np.median(np.interp(span.even_points(256), f, level)) + Tuning.fallen_away
    )


def _corrected_band(system: SoundSystem, channel: Channel, share: Reals, options: Options) -> tuple[float, float]:
    bins, (first, last) = system.bins, channel.covered

    def down_to(least: float) -> tuple[float, float]:
        f = np.append(bins.f[share > least], channel.passband)
        return float(max(f.min(), bins.span.low, first)), float(min(f.max(), bins.span.high, last))

    low, high = down_to(AlignTuning.audible)
    phase = np.unwrap(np.angle(channel.seats[0]))
    is_in_a_room = rough_share(bins.f, phase, replace(bins.span, low=low, high=high)) > AlignTuning.rough_share
    return down_to(AlignTuning.clearly_audible) if is_in_a_room or options.is_parametric else (low, high)


def _as_response(curve: Complexes, system: SoundSystem, band: tuple[float, float]) -> Response:
    f = system.bins.f
    points = np.union1d(octave_points(max(band[0] / 16, f[1]), f[-1], 1500), band)
    return Response(points, np.exp(np.interp(points, f, np.log(np.abs(curve)) + 1j * np.unwrap(np.angle(curve)))))


def own_levels(system: SoundSystem, corrections: list[Equalized]) -> Reals:
    """Return the decibels against the target, after the equalisers. Peers are compared where all of them reach."""
    curves, ranges, subwoofers = [], [], list(system.layout.subwoofers)
    for channel, one in zip(system.channels, corrections, strict=True):
        f, own = octave_points(*channel.passband), one.response / (one.roll_off * system.target)
        curves.append(np.mean([system.smoothed(seat * own, f) for seat in channel.seats], axis=0))
        ranges.append(np.flatnonzero(curves[-1] > np.median(curves[-1]) - AlignTuning.in_range)[[0, -1]])
    if not system.layout.crossovers:
        first, last = sorted([max(one[0] for one in ranges), min(one[1] for one in ranges)])
        return np.mean(np.array(curves)[:, first : last + 1], axis=1)
    found = np.median(curves, axis=1)  # A dip must not raise the rest of a way above its neighbour.
    found[subwoofers] += 20 * np.log10(max(len(subwoofers), 1))  # They add up.
    return found
