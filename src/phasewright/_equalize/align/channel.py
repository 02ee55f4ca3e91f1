"""A system on one grid of frequencies: its measurements, read once and unsmoothed, and its crossover."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from phasewright._dsp import Interpolant, Response, flight_time, octave_means
from phasewright._equalize.align.request import AlignRequest, Layout
from phasewright._equalize.inputs import Sources, own_rate
from phasewright._equalize.span import Bins, Span, check_band
from phasewright._equalize.tuning import AlignTuning
from phasewright._readers import NO_TIMING_REFERENCE
from phasewright._result import Biquad, Shape
from phasewright._spec import is_complex_plant
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import SpecError, located, quietly, warn
from phasewright._util.units import frequency_text, levels, sample_rate, time_text

SIXTH = 1 / 6  # Of an octave.


@dataclass(frozen=True, eq=False)
class Channel:
    name: str
    sources: Sources
    measured: list[Response]  # As they were read, but without a phase that is of no use.
    passband: tuple[float, float]
    seats: list[Complexes]  # The same, calibrated and on the bins.
    clock: int  # Channels with the same number have the same time zero.

    @property
    def has_phase(self) -> bool:
        return all(one.has_phase for one in self.measured)

    @property
    def covered(self) -> tuple[float, float]:
        """What every seat's measurement reaches."""
        return max(one.f[0] for one in self.measured), min(one.f[-1] for one in self.measured)


@dataclass(frozen=True, eq=False)
class SoundSystem:
    layout: Layout
    bins: Bins
    channels: list[Channel]
    calibration: Response | None
    aim: Response | None  # The target or the reference.
    target: Complexes  # On the bins. It has a phase only if the user's target has.
    timed_seats: int  # At so many seats, channels on one clock are known to share their time zero.

    def mean(self, values: Complexes, f: Reals, octaves: float) -> Complexes:
        """Return the mean of values on the bins about each of `f`."""
        return octave_means(self.bins.f, values, f, octaves)

    def smoothed(self, response: Complexes, f: Reals, octaves: float = SIXTH) -> Reals:
        """Return the mean power about each of `f`, in decibels."""
        power = self.mean(np.abs(response) ** 2, f, octaves).real
        return levels(np.sqrt(power.clip(1e-14 * power.max())))

    def share_a_clock(self, *channels: int) -> bool:
        return len({self.channels[index].clock for index in channels}) == 1


def octave_points(low: float, high: float, count: int = 200) -> Reals:
    return np.geomspace(low or high / 1000, high, count)


@contextmanager
def speaking_of(name: str) -> Iterator[None]:
    """Put a channel's name before errors and warnings."""
    with located(name), quietly() as doubts:
        yield
    for doubt in doubts:
        warn(f"{name}: {doubt}")


def read_channels(given: Mapping[str, Any], request: AlignRequest) -> SoundSystem:
    layout, edges, arguments = request.layout, request.options.edges, request.given
    if "fs" in arguments:
        check_band(edges, sample_rate(arguments["fs"]), None)
    readers, measured = [Sources(layout.passband(k), **request.reading) for k in range(len(given))], {}
    readers[0].check_given(**{role: arguments.get(role) for role in ("target", "reference", "calibration")})
    for (name, source), reader in zip(given.items(), readers, strict=True):
        with speaking_of(name):
            measured[name] = reader.measurements(source)
            if any(map(is_complex_plant, measured[name])):
                raise SpecError("it is an I/Q response, and a bank has real taps. Give equalize a reference.")
    span = Span.of(edges, _rate(measured, request), None, measured[layout.names[0]][0], is_heard=True)
    bins = Bins(span, max((request.options.size or 0) // 2, AlignTuning.least_taps))
    shared = Sources(edges, **request.reading)
    calibration = shared.covering("calibration", arguments["calibration"]) if "calibration" in arguments else None
    aim = shared.target(arguments["target"], span) if "target" in arguments else None
    aim = shared.reference(arguments["reference"]) if "reference" in arguments else aim
    channels = []
    for index, ((name, seats), reader) in enumerate(zip(measured.items(), readers, strict=True)):
        passband = layout.passband(index)
        if not all(_phase_is_usable(one, passband) for one in seats):
            seats = [_gain_alone(one) for one in seats]
        is_timed = seats[0].has_phase and not any(NO_TIMING_REFERENCE in remark for remark in reader.remarks)
        reader.names |= shared.names
        reader.remarks += shared.remarks
        on_bins = [_on_bins(one, calibration, bins, passband) for one in seats]
        channels.append(Channel(name, reader, seats, passband, on_bins, clock=0 if is_timed else index + 1))
    target = np.ones(len(bins.f), complex)
    if aim is not None:
        target = Interpolant(aim, *edges).at(bins.f)
        target = target if aim.has_phase and "target" in arguments else np.abs(target)
    count = 1 if any(one.clock for one in channels) else min(len(one.seats) for one in channels)
    channels = _without_lead_in(channels, bins, are_ways=bool(layout.neighbours))
    return SoundSystem(layout, bins, channels, calibration, aim, target, count)


def _without_lead_in(channels: list[Channel], bins: Bins, are_ways: bool) -> list[Channel]:
    """Start each seat's time when its first channel arrives, because time wraps round on the grid."""
    fs, turns = bins.span.fs, []
    timed = [one for one in channels if one.clock == 0]
    for seat in range(max((len(one.seats) for one in timed), default=0)):
        arrivals = {one.name: flight_time(one.measured[seat], *one.passband) for one in timed if seat < len(one.seats)}
        early, late = min(arrivals, key=arrivals.__getitem__), max(arrivals, key=arrivals.__getitem__)
        gap = arrivals[late] - arrivals[early]
        if gap * fs > bins.size / 3 and (are_ways or seat == 0):
            raise SpecError(
                f"{late} arrives {time_text(gap, 3)} after {early}, so they were not measured on one clock. "
                "Start every recording at the same point of the stimulus, or use a loopback."
            )
        turns.append(np.exp(1j * bins.w * round(arrivals[early] * fs)))
    return [
        one if one.clock else replace(one, seats=[seat * turn for seat, turn in zip(one.seats, turns, strict=False)])
        for one in channels
    ]


def _phase_is_usable(response: Response, band: tuple[float, float]) -> bool:
    """A table whose points are too few for a room's echoes has a phase that is as good as random."""
    inside = (band[0] <= response.f) & (response.f <= band[1])
    h = response.h[inside] * np.exp(2j * np.pi * flight_time(response, *band) * response.f[inside])
    jumps = np.count_nonzero((h[1:] * h[:-1].conj()).real < 0)
    return response.has_phase and bool(jumps <= AlignTuning.most_jumps * len(h))


def _gain_alone(response: Response) -> Response:
    return Response(response.f, np.abs(response.h))


def _rate(measured: dict[str, list[Response]], request: AlignRequest) -> float:
    if "fs" in request.given:
        return sample_rate(request.given["fs"])
    names = {one.fs: name for name, seats in measured.items() for one in seats if one.fs}
    if len(names) > 1:
        listed = ", and ".join(f"{name} at {frequency_text(rate)}" for rate, name in names.items())
        raise SpecError(f"the sample rates differ: {listed}. Give fs, the one rate at which all the filters will run.")
    return own_rate([one for seats in measured.values() for one in seats])


def _on_bins(response: Response, calibration: Response | None, bins: Bins, band: tuple[float, float]) -> Complexes:
    """Beyond the measurement it keeps its flight time, and falls by 12 dB an octave."""
    if calibration is not None:
        response = response / calibration if response.has_phase else _gain_alone(response / calibration)
    f, known = bins.f, bins.f.clip(*response.f[[0, -1]])
    share = np.divide(np.minimum(f, known), np.maximum(f, known), out=np.ones(len(f)), where=f != known)
    return (
        Interpolant(response, *band).at(f) * share**2 * np.exp(2j * np.pi * flight_time(response, *band) * (known - f))
    )


# Linkwitz-Riley crossovers. The ways' gains add up to 1, and all ways share one phase, so their sum is flat.


@dataclass(frozen=True, eq=False)
class Crossover:
    layout: Layout
    slope: int
    bins: Bins

    def gain(self, channel: int) -> Reals:
        """Return a channel's share of the sum on the bins. With no crossovers it is 1."""
        ranges, gain = self.layout.ranges(channel), np.ones(len(self.bins.f))
        for index, x in enumerate(self._warped[: ranges.stop]):
            power = x ** (self.slope // 6)
            if index < ranges.start:
                gain *= power / (1 + power)
            elif index == ranges.stop - 1:
                gain /= 1 + power
        return gain

    def sections(self, channel: int) -> list[tuple[Biquad, ...]]:
        """Return a channel's electrical high-pass and low-pass, each two Butterworth filters in series."""
        order = self.slope // 12
        pairs = [round(0.5 / math.sin(math.pi * (k + 0.5) / order), 4) for k in range(order // 2)]
        qs = sorted(2 * pairs + [0.5] * (order % 2))
        shapes: tuple[Shape, Shape] = "high-pass", "low-pass"
        sides = zip(shapes, self.layout.passband(channel), self.layout.crossed(channel), strict=True)
        return [tuple(Biquad(shape, f, q, 0.0) for q in qs) for shape, f, is_crossed in sides if is_crossed]

    def polarity(self, channel: int) -> int:
        """Return the sign with which `sections` add in phase. At 12, 36, ... dB an octave it alternates."""
        return -1 if self.slope // 12 * self.layout.ranges(channel).start % 2 else 1

    @cached_property
    def allpass(self) -> Complexes:
        """The phase that makes each way causal: that of two Butterworth filters in series, for each crossover."""
        response, order = np.ones(len(self.bins.f), complex), self.slope // 12
        for x in self._warped:
            for pole in 1j * np.exp(1j * np.pi * (np.arange(order) + 0.5) / order):
                response *= (-1j * x - pole.conjugate()) / (1j * x - pole)
        return response

    @property
    def ringing(self) -> int:
        """In samples: after the pulse, and with linear phase also before it."""
        if not self.layout.crossovers:
            return 0
        decay = 2 * math.pi * self.layout.crossovers[0] / self.bins.span.fs * math.sin(math.pi * 6 / self.slope)
        return math.ceil(AlignTuning.died_away / decay)

    @cached_property
    def _warped(self) -> list[Reals]:
        """The frequency over each crossover's, under the bilinear transform."""
        tangent = np.tan(self.bins.w / 2).clip(max=1e6)
        return [tangent / math.tan(math.pi * f / self.bins.span.fs) for f in self.layout.crossovers]
