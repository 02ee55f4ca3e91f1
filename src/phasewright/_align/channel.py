"""The measurements of a system, unsmoothed, on one grid of frequencies."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from phasewright._align.request import AlignRequest
from phasewright._base.arrays import Complexes, Reals
from phasewright._base.errors import SpecError, located, quietly
from phasewright._base.units import frequency_text, levels, sample_rate, time_text
from phasewright._equalizer.inputs import Sources, own_rate
from phasewright._equalizer.span import Bins, Span
from phasewright._measurement import Interpolant, Response, flight_time
from phasewright._spec import is_complex_plant

SIXTH = 1 / 6  # Of an octave.
_LEAST_TAPS = 16384  # The grid is at least this filter's, which holds seconds of a room.


@dataclass(frozen=True, eq=False)
class Channel:
    name: str
    source: Any  # As it was given.
    passband: tuple[float, float]
    covered: tuple[float, float]  # What every seat's measurement reaches.
    has_phase: bool
    seats: list[Complexes]


@dataclass(frozen=True, eq=False)
class SoundSystem:
    bins: Bins
    channels: list[Channel]
    target: Complexes  # On the bins. It has a phase only if the user's has.

    def smoothed(self, response: Complexes, f: Reals, octaves: float = SIXTH) -> Reals:
        """The mean power about each of `f`, in decibels."""
        step, total = self.bins.f[1], np.append(0, np.cumsum(np.abs(response) ** 2))
        borders = np.arange(len(total)) - 0.5
        first, last = ((f * 2 ** (side * octaves / 2) / step).clip(max=borders[-1]) for side in (-1, 1))
        power = (np.interp(last, borders, total) - np.interp(first, borders, total)) / (last - first)
        return levels(np.sqrt(power.clip(1e-14 * power.max())))


def octave_points(low: float, high: float, count: int = 200) -> Reals:
    return np.geomspace(low or high / 1000, high, count)


def read_channels(sources: Mapping[str, Any], request: AlignRequest) -> SoundSystem:
    """Quietly, since `equalize` reads each file again, and says what is doubtful."""
    passbands = request.passbands if request.crossovers else request.passbands * len(sources)
    readers, measured = [Sources(passband, **request.reading) for passband in passbands], {}
    with quietly():
        for (name, source), reader in zip(sources.items(), readers, strict=True):
            with located(name):
                measured[name] = reader.measurements(source)
                if any(map(is_complex_plant, measured[name])):
                    raise SpecError("it is an I/Q response, and a bank has real taps. Give equalize a reference.")
        first = next(iter(measured.values()))[0]
        bins = Bins(Span.of(request.options.edges, _rate(measured, request), None, first), _grid_taps(request))
        channels, leads = [], _lead_ins(measured, passbands, bins, are_ways=bool(request.crossovers))
        for (name, source), reader, passband in zip(sources.items(), readers, passbands, strict=True):
            seats = measured.pop(name)
            if "calibration" in request.given:
                calibration = reader.covering("calibration", request.given["calibration"])
                seats = [one / calibration if one.has_phase else _gain_alone(one / calibration) for one in seats]
            covered = max(one.f[0] for one in seats), min(one.f[-1] for one in seats)
            has_phase = all(one.has_phase for one in seats)
            on_bins = [_on_bins(one, bins, passband) * np.exp(1j * bins.w * leads[k]) for k, one in enumerate(seats)]
            channels.append(Channel(name, source, passband, covered, has_phase, on_bins))
        return SoundSystem(bins, channels, _target(readers[0], request, bins))


def _lead_ins(
    measured: dict[str, list[Response]], passbands: list[tuple[float, float]], bins: Bins, are_ways: bool
) -> list[int]:
    """For each seat, the samples before its first channel arrives. On the grid, time wraps round."""
    leads = []
    for seat in range(max(map(len, measured.values()))):
        arrivals = {
            name: flight_time(seats[seat], *passband)
            for (name, seats), passband in zip(measured.items(), passbands, strict=True)
            if seat < len(seats)
        }
        early, late = min(arrivals, key=arrivals.__getitem__), max(arrivals, key=arrivals.__getitem__)
        gap = arrivals[late] - arrivals[early]
        if gap * bins.span.fs > bins.size / 3 and (are_ways or seat == 0):
            raise SpecError(
                f"{late} arrives {time_text(gap, 3)} after {early}, so they were not measured on one clock. "
                "Start every recording at the same point of the stimulus, or use a loopback."
            )
        leads.append(round(arrivals[early] * bins.span.fs))
    return leads


def _grid_taps(request: AlignRequest) -> int:
    return max((request.options.size or 0) // 2, _LEAST_TAPS)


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


def _on_bins(response: Response, bins: Bins, band: tuple[float, float]) -> Complexes:
    """Beyond the measurement it keeps its flight time, and falls by 12 dB an octave."""
    f, known = bins.f, bins.f.clip(*response.f[[0, -1]])
    share = np.divide(np.minimum(f, known), np.maximum(f, known), out=np.ones(len(f)), where=f != known)
    return (
        Interpolant(response, *band).at(f) * share**2 * np.exp(2j * np.pi * flight_time(response, *band) * (known - f))
    )


def _target(reader: Sources, request: AlignRequest, bins: Bins) -> Complexes:
    if "reference" in request.given:
        curve = _gain_alone(reader.reference(request.given["reference"]))
    elif "target" in request.given:
        curve = reader.target(request.given["target"], bins.span)
    else:
        return np.ones(len(bins.f))
    values = Interpolant(curve, bins.span.low, bins.span.high).at(bins.f)
    return values if curve.has_phase else np.abs(values)
