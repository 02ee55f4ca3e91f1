"""Cascades of biquads that play in parallel, fitted together to their sum by bounded least squares.

Each branch has fixed passes, peaks and shelves, a gain and a delay, and a plant behind it. With the filters F, and C
the cross-spectra of the plants, a sum has the power

    S = Σ F[i]·C[i, j]·conj(F[j]),   and in phase it would have the amplitude   A = Σ |F[i]|·sqrt(C[i, i]).

The errors are those of S against 1, of S against A², and of each branch against its share of the sum.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from phasewright._filters.parametric.fit import LEAST_Q, Tuning, bounded_least_squares
from phasewright._result import Biquad, Parametric
from phasewright._util.arrays import Complexes, Flags, Reals
from phasewright._util.progress import report_progress
from phasewright._util.units import NEPER


class JointTuning:
    """The weights are against 1 for a decibel of error in the sum."""

    loss_weight = 1.5  # For a decibel by which the ways fall short of adding in phase.
    share_weight = 0.1  # For a ninth of the sum by which a way departs from the crossover. It keeps the drivers safe.
    boost_weight = 3.0  # For a decibel over max_boost.
    # For a unit step of a setting, as a share of the error. It draws gains to 0 dB, and the rest to where they were.
    drift_weight = 0.02
    corner_reach = 1.5  # The factor by which the electrical crossover may lie from the acoustic one.
    stop = 25, 3e-3  # Steps and tolerance of a fit.
    difference = 1e-5  # The step of the finite differences.


@dataclass(frozen=True)
class Settings:
    """One channel. `values` has the level in decibels and the delay in samples, then log f for each side of the
    crossover, and then log f, log Q and the gain of each peak or shelf.
    """

    values: tuple[float, ...]
    sides: tuple[tuple[Biquad, ...], ...]  # The crossover's sections, at their nominal frequencies.
    peaks: tuple[Biquad, ...]  # As they were at the start.
    polarity: int

    @classmethod
    def of(cls, level: float, sides: tuple[tuple[Biquad, ...], ...], peaks: tuple[Biquad, ...]) -> "Settings":
        corners = [math.log(side[0].frequency) for side in sides]
        return cls((level, 0.0, *corners), sides, (), 1).adding(*peaks)

    def adding(self, *peaks: Biquad) -> "Settings":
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


def response_of(settings: Parametric, w: Reals, fs: float) -> Complexes:
    z = np.exp(-1j * w)
    rows = settings.sections(fs)[:, :, None]
    return np.prod((rows[:, 0] + z * (rows[:, 1] + z * rows[:, 2])) / (1 + z * (rows[:, 4] + z * rows[:, 5])), axis=0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Branch:
    """What one cascade is to do, and what it may."""

    share: Reals  # Of the sum, in each cell.
    ceiling: Reals  # On the boost, in decibels at each frequency of the fit.
    band: tuple[float, float]  # Where its peaks may stand, in Hz.
    highest: float  # The top of its pass band.
    max_q: float
    most_peaks: int
    delay: float  # Samples that the cross-spectra hold already.
    keeps_delay: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class SumFit:
    fs: float
    cells: Reals  # In Hz.
    w: Reals  # The cells, and then frequencies at which only the boost counts.
    branches: list[Branch]
    sums: list[list[int]]  # The branches of each.
    cross: list[Complexes]  # C for each sum, in each cell.
    q: float | None  # Of every peak, if it is fixed.
    keeps_frequencies: bool
    max_cut: float  # dB
    max_boost: float

    def grown(self, channels: list[Settings]) -> list[Settings]:
        """Fit, and spend each spare section where the sum is farthest off and its channel plays."""
        channels = self._refit(channels)
        for turn in range(rounds := max(one.most_peaks for one in self.branches)):
            report_progress("fitting the sum", turn / rounds)
            errors = self._errors(channels)[0][: len(self.sums) * len(self.cells)].reshape(len(self.sums), -1)
            more = [self._with_a_spare(one, index, errors) for index, one in enumerate(channels)]
            if more == channels:
                break
            more = self._refit(more)
            if self._cost(more) > 0.9 * self._cost(channels):
                break
            channels = more
        return channels

    def _with_a_spare(self, channel: Settings, index: int, errors: Reals) -> Settings:
        branch = self.branches[index]
        if len(channel.peaks) >= branch.most_peaks:
            return channel
        heard = np.mean([errors[row] for row, own in enumerate(self.sums) if index in own], axis=0)
        frequency = float(np.clip(self.cells[np.abs(heard * branch.share).argmax()], *branch.band))
        return channel.adding(Biquad("peak", frequency, self.q or min(2.0, branch.max_q), 0.0))

    def rounded(self, channels: list[Settings]) -> list[Settings]:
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

    def _cost(self, channels: list[Settings]) -> float:
        errors = self._errors(channels)[0]
        return float(errors @ errors)

    def _limits(self, channel: Settings, index: int) -> Reals:
        """Return a row for each value: its least, its most, and a step that changes the response markedly."""
        branch = self.branches[index]
        reach, top = math.log(JointTuning.corner_reach), math.log(Tuning.highest * self.fs)
        low, high = math.log(max(branch.band[0], self.cells[0])), min(math.log(branch.band[1]), top)
        radian = self.fs / (2 * np.pi * branch.highest)  # In samples of delay.
        rows = [(-np.inf, np.inf, 1.0), (-np.inf, np.inf, radian / 4)]
        for side in channel.sides:
            corner = math.log(side[0].frequency)
            rows.append((corner - reach, min(corner + reach, top), 0.1))
        for one in channel.peaks:
            most_q = branch.max_q if one.type == "peak" else min(branch.max_q, Tuning.shelf_q)
            fixed = math.log(one.frequency)
            rows.append((fixed, fixed, 0.1) if self.keeps_frequencies else (low, high, 0.1))
            rows.append((math.log(self.q or LEAST_Q), math.log(most_q), 0.3))
            rows.append((-min(self.max_cut, Tuning.largest_gain), min(self.max_boost, Tuning.largest_gain), 2.0))
        return np.array(rows)

    def _refit(self, channels: list[Settings], held: Flags | None = None) -> list[Settings]:
        least, most, scales = limits = np.vstack([self._limits(one, index) for index, one in enumerate(channels)]).T
        start = np.concatenate([one.values for one in channels])
        ends = np.cumsum([len(one.values) for one in channels])
        is_free = least < most if held is None else (least < most) & ~held
        is_free[np.append(0, ends[:-1])[[one.keeps_delay for one in self.branches]] + 1] = False
        start[is_free] = start.clip(least, most)[is_free]
        is_gain = np.concatenate([np.isin(np.arange(len(one.values)), one.gains) for one in channels])
        rest = np.where(is_gain, 0, start)
        drift = np.diag(JointTuning.drift_weight * math.sqrt(self._cost(channels)) / scales)[is_free]

        def moved(values: Reals) -> list[Settings]:
            parts = np.split(values, ends[:-1])
            return [replace(one, values=tuple(part.tolist())) for one, part in zip(channels, parts, strict=True)]

        def residuals(values: Reals) -> Reals:
            return np.append(self._errors(moved(values))[0], drift @ (values - rest))

        def jacobian(values: Reals) -> Reals:
            return np.vstack([self._errors(moved(values), with_slopes=True)[1], drift])

        return moved(bounded_least_squares(residuals, jacobian, start, limits, is_free, JointTuning.stop))

    def _logs(self, channel: Settings, index: int, with_slopes: bool) -> tuple[Complexes, Reals, Complexes]:
        """Return the logarithm of the response, the decibels of the peaks alone, and the slopes of the first."""
        values, w = np.array(channel.values), self.w
        total = (
            values[0] / NEPER - 1j * (values[1] - self.branches[index].delay) * w + 1j * np.pi * (channel.polarity < 0)
        )
        boost, slopes = np.zeros(len(w)), np.zeros((len(values), len(w)), complex)
        slopes[0], slopes[1] = 1 / NEPER, -1j * w
        for block, place in enumerate(channel.blocks()):
            own = response_of(Parametric(tuple(channel.filters(block, values[place]))), w, self.fs)
            total = total + np.log(own)
            if place.start >= channel.first_peak:
                boost += NEPER * np.log(np.abs(own))
            for row, step in enumerate(
                JointTuning.difference * np.eye(place.stop - place.start) if with_slopes else ()
            ):
                other = response_of(Parametric(tuple(channel.filters(block, values[place] + step))), w, self.fs)
                slopes[place.start + row] = (other / own - 1) / JointTuning.difference
        return total, boost, slopes

    def _errors(self, channels: list[Settings], with_slopes: bool = False) -> tuple[Reals, Reals]:
        """Return the errors, first those of each input's sum in each cell, and their slopes by every value."""
        count, sizes = len(self.cells), [len(one.values) for one in channels]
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
        for own, cross in zip(self.sums, self.cross, strict=True):
            filters = np.exp([logs[index][:count] for index in own])
            parts = filters * np.einsum("ijf,jf->if", cross, filters.conj())
            alone = np.abs(filters) * np.sqrt(np.einsum("iif->if", cross).real.clip(0))
            power, in_phase = parts.sum(axis=0).real.clip(1e-12), alone.sum(axis=0)
            level = NEPER * np.log(power) / 2, rows(dict(zip(own, NEPER * parts / power, strict=True)))
            most = NEPER * np.log(in_phase), rows(dict(zip(own, NEPER * alone / in_phase, strict=True)))
            sums.append(level)
            others.append(
                (JointTuning.loss_weight * (most[0] - level[0]), JointTuning.loss_weight * (most[1] - level[1]))
            )
            for index, size in zip(own, JointTuning.share_weight * NEPER * alone, strict=True):
                others.append(
                    (size - JointTuning.share_weight * NEPER * self.branches[index].share, rows({index: size}))
                )
        for index, one in enumerate(channels):
            boost = boosts[index] + max(one.values[0], 0)  # A higher level would be a way round the limit.
            over = JointTuning.boost_weight * (boost - self.branches[index].ceiling).clip(0)
            table, size = np.zeros((1, sum(sizes) if with_slopes else 0)), float(np.linalg.norm(over))
            if with_slopes and size:
                by_peaks = JointTuning.boost_weight * NEPER * slopes[index][one.first_peak :].real @ over / size
                table[0, columns[index]][one.first_peak :] = by_peaks
                table[0, columns[index].start] = JointTuning.boost_weight * over.sum() / size * (one.values[0] > 0)
            others.append((np.array([size]), table))
        errors, tables = zip(*sums, *others, strict=True)
        return np.concatenate(errors), np.vstack(tables)
