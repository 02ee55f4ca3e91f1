"""A system in taps or in biquads: each equaliser times its level, crossover, polarity and delay."""

import math
from dataclasses import dataclass, replace

import numpy as np

from phasewright._dsp import Cascade
from phasewright._equalize.align.channel import SIXTH, Crossover, SoundSystem, octave_points
from phasewright._equalize.align.equalizing import Equalized, own_levels
from phasewright._equalize.align.request import AlignRequest
from phasewright._equalize.align.timing import Timing
from phasewright._equalize.options import Options, most_latency
from phasewright._equalize.span import Bins
from phasewright._equalize.tuning import AlignTuning
from phasewright._filters.parametric.joint import Branch, Settings, SumFit, response_of
from phasewright._filters.parametric.rounding import held_between, typed_frequency, with_preamp
from phasewright._result import Biquad, Parametric, equalizer_facts, gain_peaks, parametric_of
from phasewright._spec import Sections, Structure, Taps
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import SpecError
from phasewright._util.units import NEPER, decibels, delay_text


@dataclass(frozen=True, eq=False)
class Match:
    """The equaliser is multiplied by `shape` and `shift`."""

    equalized: Equalized
    coefficients: Structure
    wanted: Complexes  # Level, polarity and crossover.
    shape: Complexes  # The same, after dips in the sum are filled and the limit on boost is kept.
    shift: Complexes  # The delay.
    withheld: Reals  # Nepers by which the limit holds the filter under what is wanted.
    level_db: float
    polarity: int
    delay: float  # Samples.
    settings: Parametric | None = None  # Of biquads, whose delay is not in their coefficients.

    @property
    def latency(self) -> float:
        return self.equalized.record.latency + self.delay

    @property
    def ideal(self) -> Complexes:
        return self.equalized.response * self.shape * self.shift


@dataclass(frozen=True, eq=False)
class Matches:
    each: list[Match]
    has_linear_phase: bool  # Of the crossovers.


def matched_in_taps(
    system: SoundSystem, crossover: Crossover, corrections: list[Equalized], request: AlignRequest
) -> Matches:
    bins, indices = system.bins, range(len(corrections))
    is_absolute = "reference" in request.given  # Each channel then matches already.
    own = np.zeros(len(indices)) if is_absolute else own_levels(system, corrections)
    gains, responses = 10 ** ((own.min() - own) / 20), [one.response for one in corrections]
    wanted = [gains[k] * crossover.gain(k) / corrections[k].roll_off for k in indices]
    rooms = [_room_to_boost(wanted[k] * responses[k], crossover.gain(k), request) for k in indices]
    latencies = np.array([one.record.latency for one in corrections])

    def settled(fills: Reals) -> tuple[list[Complexes], Reals, Reals]:
        changes = np.minimum(fills, rooms)
        shapes = [wanted[k] * np.exp(changes[k] + 1j * bins.minimum_phase(changes[k])) for k in indices]
        if is_absolute:
            return shapes, np.zeros(len(indices)), np.ones(len(indices))
        timing = Timing(system, [shapes[k] * responses[k] for k in indices], latencies, request.delays(bins.span.fs))
        return shapes, timing.delays, timing.signs

    shapes, delays, signs = settled(fills := np.zeros((len(indices), len(bins.f))))
    for _ in range(AlignTuning.fills if system.layout.crossovers else 0):
        filters = [signs[k] * shapes[k] * responses[k] * np.exp(-1j * delays[k] * bins.w) for k in indices]
        if not (dips := _dips(system, filters, own.min())).any():
            break
        fills = (fills + dips).clip(max=request.options.max_boost / NEPER)
        shapes, delays, signs = settled(fills)

    room, lead = _room_to_lead(request, latencies + delays, bins.span.fs), _lead(request)
    # In a room the ways cancel each other's ringing at one seat only, so there it must come after the sound.
    is_linear = 0 < crossover.ringing <= room and all(map(_has_linear_phase, corrections))
    delays += min(max(lead * (not is_absolute), crossover.ringing * is_linear), math.floor(room))
    delays = np.where(latencies + delays < lead / 2, np.rint(delays), delays)
    longest = max(corrections[k].record.coefficients.system.length + delays[k] for k in indices)
    numtaps = request.options.size or min(math.ceil(longest) + lead + crossover.ringing, bins.size)
    _check_reach(system, latencies + delays, numtaps)
    turns = [signs[k] * (1 if is_linear else crossover.allpass) for k in indices]
    shifts = [_delayed(bins, delay, lead) for delay in delays]
    taps = [
        _tapered(bins.impulse(responses[k] * turns[k] * shapes[k] * shifts[k]).real[:numtaps], latencies[k], delays[k])
        for k in indices
    ]
    peak = max(gain_peaks(Cascade([one]), [(0, np.pi)]).highest for one in taps)
    scale = min(1, 10 ** ((request.options.max_boost - AlignTuning.under_the_limit) / 20) / peak)
    each = [
        Match(
            equalized=corrections[k],
            coefficients=Taps(scale * taps[k]),
            wanted=turns[k] * wanted[k],
            shape=turns[k] * shapes[k],
            shift=shifts[k],
            withheld=(-rooms[k]).clip(0),
            level_db=decibels(gains[k]),
            polarity=int(signs[k]),
            delay=float(delays[k]),
        )
        for k in indices
    ]
    return Matches(each, is_linear)


def _tapered(taps: Reals, latency: float, delay: float) -> Reals:
    """What the equaliser has ahead of its peak is whole, so only the added delay is tapered there."""
    n, after = np.arange(len(taps)), len(taps) - latency - delay
    rise, fall = (n + 1) / max(AlignTuning.tapered * delay, 1), (len(taps) - n) / max(AlignTuning.tapered * after, 1)
    return taps * np.sin(np.pi / 2 * np.minimum(rise, fall).clip(max=1)) ** 2


def _lead(request: AlignRequest) -> int:
    """A short filter cannot spare it all."""
    return int(np.clip((request.options.size or math.inf) / 8, 4, AlignTuning.lead))


def _delayed(bins: Bins, delay: float, lead: int) -> Complexes:
    """Taps cannot delay fs/2 by a fraction of a sample, so towards there the delay turns into a whole one."""
    whole, width = round(delay), 4 * np.pi / lead
    fade = np.sin(np.pi / 2 * ((np.pi - bins.w) / width).clip(max=1)) ** 2
    return np.exp(-1j * bins.w * (whole + (delay - whole) * fade))


def _has_linear_phase(one: Equalized) -> bool:
    facts = equalizer_facts(one.record)
    return facts.correct == "both" and facts.has_smooth_phase


def _room_to_boost(response: Complexes, share: Reals, request: AlignRequest) -> Reals:
    """Under max_boost. Past a crossover that limit falls at half its slope, so the filter protects its driver."""
    ceiling = request.options.max_boost / NEPER + np.log((2 * share).clip(1e-30, 1)) / 2
    return ceiling - np.log(np.abs(response) + 1e-300)


def _dips(system: SoundSystem, filters: list[Complexes], level: float) -> Reals:
    """Return for each channel the dips of its input's sum at the average seat, in nepers.

    A way with gain to spare can fill them, for itself or a neighbour. A subwoofer fills the mean of all the inputs'.
    """
    from scipy.ndimage import gaussian_filter1d

    bins, inputs = system.bins, [[index for way in ways for index in way] for ways in system.layout.ways.values()]
    f, dips = octave_points(bins.span.low, bins.span.high, 1000), np.zeros((len(filters), len(bins.f)))
    for own in (own for own in inputs if system.share_a_clock(*own)):
        sums = (sum(system.channels[k].seats[seat] * filters[k] for k in own) for seat in range(system.timed_seats))
        depth = level - np.mean([system.smoothed(total / system.target, f) for total in sums], axis=0)
        # Blurred by a 24th of an octave, so that no corner rings.
        depth = gaussian_filter1d(
            (depth - AlignTuning.filled_from).clip(0), len(f) / np.log2(f[-1] / f[0]) / 24, mode="nearest"
        )
        dips[own] += np.interp(bins.f, f, depth / NEPER) * (1 - 3 * bins.distance).clip(0)
    dips[list(system.layout.subwoofers)] /= len(inputs)
    return dips


def _room_to_lead(request: AlignRequest, latencies: Reals, fs: float) -> float:
    """How much all channels may be delayed, to hold what rings ahead. A quarter of the taps must stay for the rest."""
    if request.options.latency is not None:
        return 0.0
    room = 0.75 * (request.options.size or 1 << 16) - latencies.max()
    room = min(room, most_latency(request.options, fs) - latencies.min())
    return max(float(room), 0.0)


def _check_reach(system: SoundSystem, latencies: Reals, numtaps: int) -> None:
    if latencies.max() > numtaps - 1:
        early, late = (system.channels[index].name for index in (latencies.argmax(), latencies.argmin()))
        raise SpecError(
            f"{early} must wait {delay_text(round(latencies.max()), system.bins.span.fs)} for {late}, which "
            f"numtaps = {numtaps:,} cannot hold. Add taps, or check that all were measured on one clock."
        )


# In biquads, each channel's own equaliser is the start. All the settings are then fitted together to the acoustic sum.


def matched_in_biquads(
    system: SoundSystem, crossover: Crossover, corrections: list[Equalized], request: AlignRequest
) -> Matches:
    bins, fs, is_absolute = system.bins, system.bins.span.fs, "reference" in request.given
    own = np.zeros(len(corrections)) if is_absolute else own_levels(system, corrections)
    channels = []
    for index, correction in enumerate(corrections):
        start = parametric_of(correction.record)
        assert start is not None
        # Passes that follow the user's own target stand beside the crossover's.
        sides = (*crossover.sections(index), *((biquad,) for biquad in start.filters if not biquad.has_gain))
        peaks = tuple(biquad for biquad in start.filters if biquad.has_gain)
        channels.append(Settings.of(start.gain_db + own.min() - own[index], sides, peaks))
    nominal = [crossover.polarity(index) for index in range(len(channels))]
    filters = [
        sign * response_of(_typed(one, request.options, fs), bins.w, fs)
        for one, sign in zip(channels, nominal, strict=True)
    ]
    given = request.delays(fs)
    timing = Timing(system, filters, np.zeros(len(channels)), given)
    for index, one in enumerate(channels):
        values = (one.values[0], float(timing.delays[index]), *one.values[2:])
        channels[index] = replace(one, values=values, polarity=nominal[index] * int(timing.signs[index]))
    neighbours = system.layout.neighbours
    if neighbours and all(system.share_a_clock(*lower, *upper) for lower, upper in neighbours):
        fit = _sum_fit(system, crossover, corrections, channels, float(own.min()), request)
        channels = fit.rounded(fit.grown(channels))
    delays = np.rint([one.values[1] for one in channels])
    each = []
    for index, (one, correction) in enumerate(zip(channels, corrections, strict=True)):
        settings, delay = with_preamp(_typed(one, request.options, fs), fs), float(delays[index] - delays.min())
        wanted = 10 ** ((own.min() - own[index]) / 20) * crossover.gain(index) / correction.roll_off
        match = Match(
            equalized=correction,
            coefficients=Sections(settings.sections(fs)),
            wanted=wanted,
            shape=response_of(settings, bins.w, fs) / (correction.response + 1e-300),
            shift=np.exp(-1j * delay * bins.w),
            withheld=np.zeros(len(bins.f)),
            level_db=settings.gain_db,
            polarity=one.polarity,
            delay=delay,
            settings=settings,
        )
        each.append(match)
    return Matches(each, has_linear_phase=False)


def _typed(channel: Settings, options: Options, fs: float) -> Parametric:
    """Return the settings in the steps that a processor takes."""
    values = np.array(channel.values)
    filters = [one for block, place in enumerate(channel.blocks()) for one in channel.filters(block, values[place])]
    passes = [replace(one, frequency=typed_frequency(one.frequency, fs)) for one in filters if not one.has_gain]
    peaks = []
    for one, start in zip((one for one in filters if one.has_gain), channel.peaks, strict=True):
        frequency = start.frequency if options.frequencies else typed_frequency(one.frequency, fs)
        peaks.append(Biquad(one.type, frequency, options.q or round(one.q, 2), round(float(one.gain_db), 1)))
    peaks.sort(key=lambda one: one.frequency)
    kept = held_between(Parametric(tuple(peaks)), fs, options.max_cut, options.max_boost)
    return Parametric((*passes, *kept.filters), round(channel.values[0], 1) + 0.0, polarity=channel.polarity)


def _sum_fit(
    system: SoundSystem,
    crossover: Crossover,
    corrections: list[Equalized],
    start: list[Settings],
    level_db: float,
    request: AlignRequest,
) -> SumFit:
    """State each input's sum, with the measurements' cross-spectra over a fraction of an octave and over the seats."""
    span, layout, options = system.bins.span, system.layout, request.options
    facts = [equalizer_facts(one.record) for one in corrections]
    cells = octave_points(span.low, span.high, round(AlignTuning.cells_an_octave * math.log2(span.high / span.lowest)))
    outside = np.append(cells[0] / 2.0 ** np.arange(0.25, 4, 0.25), np.linspace(span.high, 0.499 * span.fs, 8))
    w = span.w(np.append(cells, outside))
    is_below = w < span.w(cells[0] / np.sqrt(2))  # There a boost would only spend a woofer's excursion.
    tops = [own[-1] for own in layout.loudspeakers.values()]  # Each keeps the arrival that it shares with its peers.
    branches = []
    for index, one in enumerate(start):
        share, crossed = np.interp(cells, system.bins.f, crossover.gain(index)), layout.crossed(index)
        branch = Branch(
            share=share / len(layout.subwoofers) if index in layout.subwoofers else share,
            ceiling=np.where(is_below & (not crossed[0]), 0, max(options.max_boost - 0.1, 0)),
            band=corrections[index].band,
            highest=layout.passband(index)[1],
            max_q=options.q or float(str(facts[index].choices["max_q"])),
            most_peaks=(options.size or 0) - sum(map(len, one.sides[sum(crossed) :])),
            delay=one.values[1],
            keeps_delay=index in tops or request.delays(span.fs) is not None,
        )
        branches.append(branch)
    width = SIXTH if any(one.is_room for one in facts) else 1 / AlignTuning.cells_an_octave
    scale = 10 ** (-level_db / 20) / np.abs(system.target)
    shifts = [scale * np.exp(-1j * one.delay * system.bins.w) for one in branches]
    seats = [np.array(one.seats[: system.timed_seats]) * shifts[k] for k, one in enumerate(system.channels)]
    sums = [[index for way in ways for index in way] for ways in layout.ways.values()]
    cross = [
        np.array([[system.mean((seats[i] * seats[j].conj()).mean(axis=0), cells, width) for j in own] for i in own])
        for own in sums
    ]
    return SumFit(
        fs=span.fs,
        cells=cells,
        w=w,
        branches=branches,
        sums=sums,
        cross=cross,
        q=options.q,
        keeps_frequencies=bool(options.frequencies),
        max_cut=options.max_cut,
        max_boost=options.max_boost,
    )
