"""A system in biquads: crossover sections, peaks and shelves, a gain, a polarity and a delay for each channel.

Each channel's own equaliser is the start. All the settings are then fitted together to the acoustic sum, by bounded
least squares. With the filters F, and C the cross-spectra of the measurements over a fraction of an octave and over the
seats, an input is heard with the power

    S = Σ F[i]·C[i, j]·conj(F[j]),   and in phase it would have the amplitude   A = Σ |F[i]|·sqrt(C[i, i]).

The errors are those of S against the target, of S against A², and of each way against its share of the crossover.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from phasewright._equalize.align.channel import SIXTH, SoundSystem, octave_points
from phasewright._equalize.align.crossover import Crossover
from phasewright._equalize.align.equalizing import Equalized, own_levels
from phasewright._equalize.align.matching import Match, Matches
from phasewright._equalize.align.request import AlignRequest
from phasewright._equalize.align.timing import Timing
from phasewright._equalize.options import Options
from phasewright._filters.parametric.fit import LEAST_Q
from phasewright._filters.parametric.rounding import held_between, typed_frequency, with_preamp
from phasewright._result import Biquad, Parametric, equalizer_facts, parametric_of
from phasewright._spec import Sections
from phasewright._util.arrays import Complexes, Flags, Reals
from phasewright._util.progress import report_progress
from phasewright._util.units import NEPER


class Tuning:
    """The weights are against 1 for a decibel of error in the sum."""

    cells_an_octave = 24
    loss_weight = 1.5  # For a decibel by which the ways fall short of adding in phase.
    share_weight = 0.1  # For a ninth of the sum by which a way departs from the crossover. It keeps the drivers safe.
    boost_weight = 3.0  # For a decibel over max_boost.
    # For a unit step of a setting, as a share of the error. It draws gains to 0 dB, and the rest to where they were.
    drift_weight = 0.02
    corner_reach = 1.5  # The factor by which the electrical crossover may lie from the acoustic one.
    largest_gain = 20.0  # dB, of one section.
    shelf_q = 1.5
    evaluations = 25
    difference = 1e-5  # The step of the finite differences.


@dataclass(frozen=True)
class _Settings:
    """One channel. `values` has the level in decibels and the delay in samples, then log f for each side of the
    crossover, and then log f, log Q and the gain of each peak or shelf.
    """

    values: tuple[float, ...]
    sides: tuple[tuple[Biquad, ...], ...]  # The crossover's sections, at their nominal frequencies.
    peaks: tuple[Biquad, ...]  # As they were at the start.
    polarity: int

    @classmethod
    def of(cls, level: float, sides: tuple[tuple[Biquad, ...], ...], peaks: tuple[Biquad, ...]) -> "_Settings":
        corners = [math.log(side[0].frequency) for side in sides]
        return cls((level, 0.0, *corners), sides, (), 1).adding(*peaks)

    def adding(self, *peaks: Biquad) -> "_Settings":
        more = [value for one in peaks for value in (math.log(one.frequency), math.log(one.q), one.gain_db)]
        return replace(self, values=(*self.values, *more), peaks=(*self.peaks, *peaks))

    @property
    def first_peak(self) -> int:
        """Its place in `values`."""
        return 2 + len(self.sides)

    @property
    def gains(self) -> range:
        """The places in `values` of the peaks' gains."""
        return range(self.first_peak + 2, len(self.values), 3)

    def blocks(self) -> list[slice]:
        """Return the places in `values` of each side and each peak."""
        sides = [slice(place, place + 1) for place in range(2, self.first_peak)]
        return sides + [slice(place, place + 3) for place in range(self.first_peak, len(self.values), 3)]

    def filters(self, block: int, values: Reals) -> list[Biquad]:
        if block < len(self.sides):
            return [replace(one, frequency=math.exp(values[0])) for one in self.sides[block]]
        return [Biquad(self.peaks[block - len(self.sides)].type, math.exp(values[0]), math.exp(values[1]), values[2])]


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
        channels.append(_Settings.of(start.gain_db + own.min() - own[index], sides, peaks))
    nominal = [crossover.polarity(index) for index in range(len(channels))]
    filters = [
        sign * _response(_typed(one, request.options, fs), bins.w, fs)
        for one, sign in zip(channels, nominal, strict=True)
    ]
    given = request.delays(fs)
    timing = Timing(system, filters, np.zeros(len(channels)), given)
    for index, one in enumerate(channels):
        values = (one.values[0], float(timing.delays[index]), *one.values[2:])
        channels[index] = replace(one, values=values, polarity=nominal[index] * int(timing.signs[index]))
    neighbours = system.layout.neighbours
    if neighbours and all(system.share_a_clock(*lower, *upper) for lower, upper in neighbours):
        fit = _SumFit(system, crossover, corrections, channels, float(own.min()), request)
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
            shape=_response(settings, bins.w, fs) / (correction.response + 1e-300),
            shift=np.exp(-1j * delay * bins.w),
            withheld=np.zeros(len(bins.f)),
            level_db=settings.gain_db,
            polarity=one.polarity,
            delay=delay,
            settings=settings,
        )
        each.append(match)
    return Matches(each, has_linear_phase=False)


def _typed(channel: _Settings, options: Options, fs: float) -> Parametric:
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


def _response(settings: Parametric, w: Reals, fs: float) -> Complexes:
    z = np.exp(-1j * w)
    rows = settings.sections(fs)[:, :, None]
    return np.prod((rows[:, 0] + z * (rows[:, 1] + z * rows[:, 2])) / (1 + z * (rows[:, 4] + z * rows[:, 5])), axis=0)


class _SumFit:
    def __init__(
        self,
        system: SoundSystem,
        crossover: Crossover,
        corrections: list[Equalized],
        start: list[_Settings],
        level_db: float,
        request: AlignRequest,
    ) -> None:
        span, layout, self._request = system.bins.span, system.layout, request
        self._fs, self._facts = span.fs, [equalizer_facts(one.record) for one in corrections]
        cells = octave_points(span.low, span.high, round(Tuning.cells_an_octave * math.log2(span.high / span.lowest)))
        # Outside the band only the boost counts.
        outside = np.append(cells[0] / 2.0 ** np.arange(0.25, 4, 0.25), np.linspace(span.high, 0.499 * span.fs, 8))
        self._cells, self._w = cells, span.w(np.append(cells, outside))
        self._edges = [one.band for one in corrections]
        # Below the band a boost would only spend a woofer's excursion.
        most, is_below = max(request.options.max_boost - 0.1, 0), self._w < span.w(cells[0] / np.sqrt(2))
        self._ceilings = [np.where(is_below & (not layout.crossed(k)[0]), 0, most) for k in range(len(start))]
        self._start_delays = [one.values[1] for one in start]
        self._inputs = [[index for way in ways for index in way] for ways in layout.ways.values()]
        self._shares = np.array([np.interp(cells, system.bins.f, crossover.gain(k)) for k in range(len(start))])
        self._shares[list(layout.subwoofers)] /= max(len(layout.subwoofers), 1)
        # Each loudspeaker's highest way keeps the arrival that it shares with its peers.
        tops = [own[-1] for own in layout.loudspeakers.values()]
        self._keeps_delay = [index in tops or request.delays(span.fs) is not None for index in range(len(start))]
        width = SIXTH if any(facts.is_room for facts in self._facts) else 1 / Tuning.cells_an_octave
        scale = 10 ** (-level_db / 20) / np.abs(system.target)
        shifts = [scale * np.exp(-1j * delay * system.bins.w) for delay in self._start_delays]
        seats = [np.array(one.seats[: system.timed_seats]) * shifts[k] for k, one in enumerate(system.channels)]
        self._cross = [
            np.array([[system.mean((seats[i] * seats[j].conj()).mean(axis=0), cells, width) for j in own] for i in own])
            for own in self._inputs
        ]

    def grown(self, channels: list[_Settings]) -> list[_Settings]:
        """Fit, and spend each spare section where the sum is farthest off and its channel plays."""
        channels = self._refit(channels)
        for turn in range(self._request.options.size or 0):
            report_progress("fitting the sum", turn / (self._request.options.size or 1))
            errors = self._errors(channels)[0][: len(self._inputs) * len(self._cells)].reshape(len(self._inputs), -1)
            more = [self._with_a_spare(one, index, errors) for index, one in enumerate(channels)]
            if more == channels:
                break
            more = self._refit(more)
            if self._cost(more) > 0.9 * self._cost(channels):
                break
            channels = more
        return channels

    def _with_a_spare(self, channel: _Settings, index: int, errors: Reals) -> _Settings:
        used = len(channel.peaks) + sum(len(side) for side in channel.sides[self._crossed(index) :])
        if used >= (self._request.options.size or 0):
            return channel
        heard = np.mean([errors[row] for row, own in enumerate(self._inputs) if index in own], axis=0)
        frequency = float(np.clip(self._cells[np.abs(heard * self._shares[index]).argmax()], *self._edges[index]))
        return channel.adding(Biquad("peak", frequency, self._request.options.q or min(2.0, self._max_q(index)), 0.0))

    def _crossed(self, index: int) -> int:
        return sum(self._request.layout.crossed(index))

    def _max_q(self, index: int) -> float:
        return self._request.options.q or float(str(self._facts[index].choices["max_q"]))

    def rounded(self, channels: list[_Settings]) -> list[_Settings]:
        """Round the coarsest settings first, which are the delays and then the gains. The rest make up for them."""
        for steps in ({1: 1.0}, {0: 0.1, 1: 1.0}):
            held = []
            for index, one in enumerate(channels):
                values, places = np.array(one.values), dict(steps)
                if 0 in steps:
                    places |= dict.fromkeys(one.gains, 0.1)
                for place, step in places.items():
                    values[place] = step * round(values[place] / step)
                channels[index] = replace(one, values=tuple(values.tolist()))
                held.append(np.isin(np.arange(len(values)), list(places)))
            channels = self._refit(channels, np.concatenate(held))
        return channels

    def _cost(self, channels: list[_Settings]) -> float:
        errors = self._errors(channels)[0]
        return float(errors @ errors)

    def _limits(self, channel: _Settings, index: int) -> Reals:
        """Return a row for each value: its least, its most, and a step that changes the response markedly."""
        options = self._request.options
        reach, top = math.log(Tuning.corner_reach), math.log(0.49 * self._fs)
        low, high = math.log(max(self._edges[index][0], self._cells[0])), min(math.log(self._edges[index][1]), top)
        radian = self._fs / (2 * np.pi * self._request.layout.passband(index)[1])  # In samples of delay.
        rows = [(-np.inf, np.inf, 1.0), (-np.inf, np.inf, radian / 4)]
        for side in channel.sides:
            corner = math.log(side[0].frequency)
            rows.append((corner - reach, min(corner + reach, top), 0.1))
        for one in channel.peaks:
            most_q = self._max_q(index) if one.type == "peak" else min(self._max_q(index), Tuning.shelf_q)
            fixed = math.log(one.frequency)
            rows.append((fixed, fixed, 0.1) if options.frequencies else (low, high, 0.1))
            rows.append((math.log(options.q or LEAST_Q), math.log(most_q), 0.3))
            rows.append((-min(options.max_cut, Tuning.largest_gain), min(options.max_boost, Tuning.largest_gain), 2.0))
        return np.array(rows)

    def _refit(self, channels: list[_Settings], held: Flags | None = None) -> list[_Settings]:
        from scipy.optimize import least_squares

        least, most, units = np.vstack([self._limits(one, index) for index, one in enumerate(channels)]).T
        start = np.concatenate([one.values for one in channels])
        ends = np.cumsum([len(one.values) for one in channels])
        is_free = least < most if held is None else (least < most) & ~held
        is_free[np.append(0, ends[:-1])[self._keeps_delay] + 1] = False
        start[is_free] = start.clip(least, most)[is_free]
        is_gain = np.concatenate([np.isin(np.arange(len(one.values)), one.gains) for one in channels])
        rest = np.where(is_gain, 1 - start / units, 1)[is_free]
        drift = Tuning.drift_weight * math.sqrt(self._cost(channels))

        def moved(x: Reals) -> list[_Settings]:
            values = start.copy()
            values[is_free] += units[is_free] * (x - 1)
            parts = np.split(values, ends[:-1])
            return [replace(one, values=tuple(part.tolist())) for one, part in zip(channels, parts, strict=True)]

        def slopes(x: Reals) -> Reals:
            rows = self._errors(moved(x), with_slopes=True)[1][:, is_free] * units[is_free]
            return np.vstack([rows, drift * np.eye(len(x))])

        # The unknowns all start at 1, from which SciPy takes the size of its first step.
        found = least_squares(
            lambda x: np.append(self._errors(moved(x))[0], drift * (x - rest)),
            np.ones(np.count_nonzero(is_free)),
            slopes,
            tuple(1 + ((limit - start) / units)[is_free] for limit in (least, most)),
            ftol=3e-3,
            max_nfev=Tuning.evaluations,
        )
        return moved(found.x)

    def _logs(self, channel: _Settings, index: int, with_slopes: bool) -> tuple[Complexes, Reals, Complexes]:
        """Return the logarithm of the response, the decibels of the peaks alone, and the slopes of the first."""
        values, w = np.array(channel.values), self._w
        total = (
            values[0] / NEPER - 1j * (values[1] - self._start_delays[index]) * w + 1j * np.pi * (channel.polarity < 0)
        )
        boost, slopes = np.zeros(len(w)), np.zeros((len(values), len(w)), complex)
        slopes[0], slopes[1] = 1 / NEPER, -1j * w
        for block, place in enumerate(channel.blocks()):
            own = _response(Parametric(tuple(channel.filters(block, values[place]))), w, self._fs)
            total = total + np.log(own)
            if place.start >= channel.first_peak:
                boost += NEPER * np.log(np.abs(own))
            for row, step in enumerate(Tuning.difference * np.eye(place.stop - place.start) if with_slopes else ()):
                other = _response(Parametric(tuple(channel.filters(block, values[place] + step))), w, self._fs)
                slopes[place.start + row] = (other / own - 1) / Tuning.difference
        return total, boost, slopes

    def _errors(self, channels: list[_Settings], with_slopes: bool = False) -> tuple[Reals, Reals]:
        """Return the errors, first those of each input's sum in each cell, and their slopes by every value."""
        count, sizes = len(self._cells), [len(one.values) for one in channels]
        columns = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
        logs, boosts, slopes = zip(*(self._logs(one, k, with_slopes) for k, one in enumerate(channels)), strict=True)

        def rows(factors: dict[int, Complexes]) -> Reals:
            """Return the slopes of errors that change by the real part of a factor times a channel's logarithm."""
            table = np.zeros((count, sum(sizes) if with_slopes else 0))
            for index, factor in factors.items() if with_slopes else ():
                table[:, columns[index]] = (factor * slopes[index][:, :count]).real.T
            return table

        sums: list[tuple[Reals, Reals]] = []
        others: list[tuple[Reals, Reals]] = []
        for own, cross in zip(self._inputs, self._cross, strict=True):
            filters = np.exp([logs[index][:count] for index in own])
            parts = filters * np.einsum("ijf,jf->if", cross, filters.conj())
            alone = np.abs(filters) * np.sqrt(np.einsum("iif->if", cross).real.clip(0))
            power, in_phase = parts.sum(axis=0).real.clip(1e-12), alone.sum(axis=0)
            level = NEPER * np.log(power) / 2, rows(dict(zip(own, NEPER * parts / power, strict=True)))
            most = NEPER * np.log(in_phase), rows(dict(zip(own, NEPER * alone / in_phase, strict=True)))
            sums.append(level)
            others.append((Tuning.loss_weight * (most[0] - level[0]), Tuning.loss_weight * (most[1] - level[1])))
            for index, size in zip(own, Tuning.share_weight * NEPER * alone, strict=True):
                others.append((size - Tuning.share_weight * NEPER * self._shares[index], rows({index: size})))
        for index, one in enumerate(channels):
            boost = boosts[index] + max(one.values[0], 0)  # A higher level would be a way round the limit.
            over = Tuning.boost_weight * (boost - self._ceilings[index]).clip(0)
            table, size = np.zeros((1, sum(sizes) if with_slopes else 0)), float(np.linalg.norm(over))
            if with_slopes and size:
                by_peaks = Tuning.boost_weight * NEPER * slopes[index][one.first_peak :].real @ over / size
                table[0, columns[index]][one.first_peak :] = by_peaks
                table[0, columns[index].start] = Tuning.boost_weight * over.sum() / size * (one.values[0] > 0)
            others.append((np.array([size]), table))
        errors, tables = zip(*sums, *others, strict=True)
        return np.concatenate(errors), np.vstack(tables)
