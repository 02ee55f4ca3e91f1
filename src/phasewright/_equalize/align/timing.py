"""The delay and the polarity of each channel, and the offset between measurements that have no common clock.

Two channels add best at the peak of their cross-correlation. Where each file has a time zero of its own, the offset
is the τ at which |A + B·exp(-jωτ)| has the shape of the gain that was measured with both playing.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from phasewright._dsp import Interpolant, Response, flight_time
from phasewright._equalize.align.channel import SoundSystem, octave_points, speaking_of
from phasewright._equalize.align.request import AlignRequest, Way
from phasewright._equalize.inputs import Sources
from phasewright._equalize.span import Bins
from phasewright._equalize.tuning import AlignTuning, Reporting
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import SpecError, warn
from phasewright._util.units import levels


def on_one_clock(system: SoundSystem, request: AlignRequest) -> SoundSystem:
    """Shift the channels of each `together` measurement to a common time zero. Refuse ways that still lack one."""
    for members, file in request.together:
        with speaking_of(f"together, of {system.layout.name_of(members)}"):
            reading = {name: value for name, value in request.reading.items() if name != "channel"}
            crossover = system.layout.passband(members[-1])[0] or system.bins.span.high / 2
            both = Sources((crossover, 1.01 * crossover), **reading).covering("measurement", file)
            system = _joined(system, members, both if system.calibration is None else both / system.calibration)
    if request.delays(system.bins.span.fs) is None:
        for lower, upper in system.layout.neighbours:
            have_phase = all(system.channels[index].has_phase for index in lower + upper)
            if have_phase and not system.share_a_clock(*lower, *upper):
                raise SpecError(
                    f"{system.layout.name_of(lower + upper)} were measured with no timing reference, so their offset "
                    "is unknown. Add a measurement of them playing at once, with --together FILE; or state the delays, "
                    "with --delays keep if the drivers are in line."
                )
    return system


def _joined(system: SoundSystem, members: Way, both: Response) -> SoundSystem:
    bins, channels = system.bins, list(system.channels)
    low = max(both.f[0], bins.span.low / 2, *(channels[index].covered[0] for index in members))
    high = min(both.f[-1], bins.f[-1], *(channels[index].covered[1] for index in members))
    f = octave_points(low, high, 600)
    heard = np.abs(Interpolant(both).at(f))
    parts = np.array([np.interp(f, bins.f, channels[index].seats[0]) for index in members])
    # A polarity is lost with the phase. Each offset is sought with the others in place, so a second round settles it.
    signs = (1,) if all(channels[index].has_phase for index in members) else (1, -1)
    lags, turns = np.zeros(len(members)), np.ones(len(members))
    for upper in [*range(1, len(members))] * min(len(members) - 1, 2):
        lag, sign, misfit = _offset(f, parts[:upper].sum(axis=0), parts[upper:].sum(axis=0), heard, signs)
        parts[upper:] *= sign * np.exp(-2j * np.pi * f * lag)
        lags[upper:] += lag
        turns[upper:] *= sign
    if misfit > Reporting.poor_offset:
        warn(f"at their best offset the channels miss it by {misfit:.1f} dB r.m.s. Measure all from one place.")
    # A channel that has a timing reference stays put, and takes the others onto its clock.
    anchor = min(range(len(members)), key=lambda place: channels[members[place]].clock)
    clock = channels[members[anchor]].clock
    for place, member in enumerate(members):
        shift = turns[place] * turns[anchor] * np.exp(-2j * np.pi * bins.f * (lags[place] - lags[anchor]))
        own = system.channels[member].clock
        for index, channel in enumerate(system.channels):
            if index == member or (own != clock and channel.clock == own and index not in members):
                channels[index] = replace(channel, seats=[seat * shift for seat in channel.seats], clock=clock)
    return replace(system, channels=channels)


def _offset(
    f: Reals, lower: Complexes, upper: Complexes, heard: Reals, signs: tuple[int, ...]
) -> tuple[float, int, float]:
    """Return the seconds and the sign for `upper` that best explain the gain `heard`, and the decibels left."""
    from scipy.optimize import minimize_scalar

    apart = np.abs(levels(lower) - levels(upper))
    if apart.min() > AlignTuning.overlap:
        raise SpecError("the channels hardly overlap in it, so it does not show their offset. Measure neighbours.")
    in_phase = np.abs(lower) + np.abs(upper)
    # Where both are faint, the measurements are noise.
    weight = np.where(apart < AlignTuning.overlap, 1, 0.1) * (in_phase / in_phase.max()).clip(max=0.3)
    weight /= weight.sum()
    scale = np.median((in_phase / heard)[apart > AlignTuning.overlap]) if (apart > AlignTuning.overlap).any() else 1.0
    wanted = np.log(np.hypot(scale * heard, AlignTuning.notch * in_phase))

    def misfit(lags: Reals, sign: int) -> Reals:
        total = np.abs(lower + sign * upper * np.exp(-2j * np.pi * np.outer(lags, f)))
        errors = np.log(np.hypot(total, AlignTuning.notch * in_phase)) - wanted
        return (errors - errors @ weight[:, None]) ** 2 @ weight

    overlap = f[apart < AlignTuning.overlap]
    middle, step = float(np.median(overlap)), 1 / (16 * overlap[-1])
    reach = max(AlignTuning.farthest, AlignTuning.periods / middle)
    aligned = flight_time(Response(f, lower * upper.conj()), overlap[0], overlap[-1])
    lags = aligned + np.linspace(-reach, reach, min(math.ceil(2 * reach / step), 4000))
    sign, lag = min(
        ((sign, lags[misfit(lags, sign).argmin()]) for sign in signs), key=lambda one: misfit(one[1], one[0])[0]
    )
    width = lags[1] - lags[0]
    found = minimize_scalar(lambda x: misfit(lag + x * width, sign)[0], bounds=(-1, 1), method="bounded")
    return float(lag + found.x * width), sign, float(levels(np.exp(np.sqrt([found.fun])))[0])


class Timing:
    """The delay in samples and the sign that each channel needs, after `filters` that have those `latencies`."""

    def __init__(self, system: SoundSystem, filters: list[Complexes], latencies: Reals, given: Reals | None) -> None:
        self._system, self._filters, self._is_given = system, filters, given is not None
        layout, count = system.layout, len(filters)
        # Channels whose offset is not known end with the same latency, or with what the user gave.
        self.delays: Reals = (np.zeros(count) if given is None else given) - latencies
        self.signs: Reals = np.ones(count)
        loudspeakers = list(layout.loudspeakers.values())
        for own in loudspeakers:
            for upper, lower in itertools.pairwise(own[::-1]):
                self._match((lower,), [((lower,), (upper,))])
        for own in loudspeakers[1:]:
            self._match(own, [(own, loudspeakers[0])], are_peers=True)
        for other in layout.subwoofers[1:]:
            self._match((other,), [((other,), layout.subwoofers[:1])])
        if layout.subwoofers:
            self._match(layout.subwoofers, [(layout.subwoofers, own[:1]) for own in loudspeakers])
        if given is None:  # In the bass a whole sample is fine enough, and spares the mains a fraction of one.
            shared, top = list(layout.subwoofers), self.delays[loudspeakers[0][-1]]
            self.delays[shared] = top + np.rint(self.delays[shared] - top)
        self.delays -= self.delays.min()
        # The fewer octaves are inverted, the likelier it is that those were wired backwards.
        octaves = [np.ptp(np.log2(octave_points(*channel.passband, 2))) for channel in system.channels]
        self.signs *= 1 if self.signs @ octaves > -1e-9 else -1

    def _match(self, moved: Way, pairs: list[tuple[Way, Way]], are_peers: bool = False) -> None:
        """Move channels so that each pair adds best: neighbours over all seats, and peers at the first."""
        system, bins = self._system, self._system.bins
        timed = [pair for pair in pairs if system.share_a_clock(*pair[0], *pair[1])]
        phased = [pair for pair in pairs if all(system.channels[k].has_phase for k in pair[0] + pair[1])]
        weight, crosses = np.zeros(len(bins.f)), []
        weight[bins.band] = 1 if are_peers else 1 / bins.f[bins.band].clip(bins.f[1])
        for ours, theirs in timed or phased[:1]:
            seats = range(1 if are_peers else system.timed_seats)
            products = [weight * self._heard(theirs, seat) * self._heard(ours, seat).conj() for seat in seats]
            crosses.append(np.sum([product / np.abs(product).sum() for product in products], axis=0))
        if not crosses:
            return
        lag, sign = _best_lag(bins, np.array(crosses))
        if timed and self._is_given:
            sign = -1 if np.sum(crosses).real < 0 else 1
        elif timed:
            self.delays[list(moved)] += lag
        self.signs[list(moved)] *= sign

    def _heard(self, channels: Way, seat: int) -> Complexes:
        w, measured = self._system.bins.w, self._system.channels
        shifts = {k: self.signs[k] * np.exp(-1j * self.delays[k] * w) for k in channels}
        return np.sum([measured[k].seats[seat] * self._filters[k] * shifts[k] for k in channels], axis=0)


def _best_lag(bins: Bins, crosses: Complexes) -> tuple[float, int]:
    """Return the lag and the sign at which the lowest of the correlations with these spectra is highest."""
    from scipy.optimize import minimize_scalar

    correlations = bins.impulse(crosses).real
    upright, inverted = correlations.min(axis=0), -correlations.max(axis=0)
    sign, peak = (1, upright.argmax()) if upright.max() >= inverted.max() else (-1, inverted.argmax())
    whole = (int(peak) + bins.size // 2) % bins.size - bins.size // 2
    turned = sign * crosses * np.exp(1j * bins.w * whole)
    found = minimize_scalar(
        lambda lag: -(turned @ np.exp(1j * bins.w * lag)).real.min(), bounds=(-1, 1), method="bounded"
    )
    return whole + round(float(found.x), 3), sign
