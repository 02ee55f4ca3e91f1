"""The system before and after: every unsmoothed measurement times the final taps, as figures and as curves."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from phasewright._dsp import pre_ringing
from phasewright._equalize.align.channel import SoundSystem, octave_points
from phasewright._equalize.align.matching import Match
from phasewright._equalize.align.request import Layout, Way
from phasewright._equalize.tuning import Reporting
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.units import levels


@dataclass(frozen=True)
class Group:
    """Channels on one clock that play one signal, and the pairs of them whose phases matter."""

    name: str | None  # Of the input, in a system that has several.
    channels: Way
    pairs: list[tuple[Way, Way]]
    labels: list[str]
    are_peers: bool


class SystemFigures:
    """`shares` are the crossover's gains. Only sums that the measurements determine are given."""

    def __init__(self, system: SoundSystem, matches: list[Match], shares: list[Reals]) -> None:
        self._system, self._shares, self._crossovers = system, shares, system.layout.crossovers
        self._bins, self._channels = system.bins, system.channels
        self._filters = [
            one.ideal if one.coefficients.taps is None else system.bins.response(one.coefficients.taps)
            for one in matches
        ]
        self._band = system.bins.span.low, system.bins.span.high
        self.groups = [group for group in _groups(system.layout) if system.share_a_clock(*group.channels)]
        self._sums = [(group, seat) for group in self.groups for seat in range(system.timed_seats)]

    def figures(self) -> dict[str, Any]:
        seats = {
            channel.name: [
                {
                    "before_db": self._deviation(seat, channel.passband),
                    "after_db": self._deviation(seat * own / share.clip(1e-3), channel.passband),
                }
                for seat in channel.seats
            ]
            for channel, own, share in zip(self._channels, self._filters, self._shares, strict=True)
        }
        return {"band": list(self._band), "seats": seats, "sum": [self._of_the_sum(*one) for one in self._sums]}

    def curves(self) -> dict[str, Any]:
        f, smoothed, names = (
            octave_points(*self._band, Reporting.system_points),
            self._system.smoothed,
            self._system.layout.names,
        )
        heard = [self._heard((index,), 0) for index in range(len(names))]
        curves: dict[str, Any] = {
            "f": [float(f"{value:.6g}") for value in f],
            "before": {channel.name: _rounded(smoothed(channel.seats[0], f)) for channel in self._channels},
            "after": {name: _rounded(smoothed(one, f)) for name, one in zip(names, heard, strict=True)},
        }
        if not self.groups:
            return curves
        first = self.groups[0].channels
        total = levels(self._heard(first, 0))
        starts = np.searchsorted(self._bins.f, f * np.sqrt(f[0] / f[1])).clip(max=len(total) - 2)
        total = total[: max(self._bins.band.stop, starts[-1] + 1)]
        ms, steps = self._steps([heard[index] for index in first])
        pairs = [pair for group in self.groups for pair in group.pairs]
        return curves | {
            "sums": [_rounded(smoothed(self._heard(group.channels, seat), f)) for group, seat in self._sums],
            "least": _rounded(np.minimum.reduceat(total, starts)),
            "most": _rounded(np.maximum.reduceat(total, starts)),
            "pairs": [label for group in self.groups for label in group.labels],
            "phases": [self._phase_between(self._heard(one, 0), self._heard(other, 0), f) for one, other in pairs],
            "ms": _rounded(ms, 4),
            "steps": {names[index]: _rounded(step, 4) for index, step in zip(first, steps, strict=True)},
        }

    def _heard(self, channels: Way, seat: int) -> Complexes:
        return np.sum([self._channels[index].seats[seat] * self._filters[index] for index in channels], axis=0)

    def _deviation(self, response: Complexes, band: tuple[float, float]) -> float:
        return float(np.std(self._system.smoothed(response / self._system.target, octave_points(*band))))

    def _of_the_sum(self, group: Group, seat: int) -> dict[str, Any]:
        total = self._heard(group.channels, seat)
        raw = np.sum([self._channels[index].seats[seat] for index in group.channels], axis=0)
        return ({} if group.name is None else {"input": group.name}) | {
            "before_db": self._deviation(raw, self._band),
            "after_db": self._deviation(total, self._band),
            "ripple_db": float(np.ptp(levels(total / self._system.target)[self._bins.band])),
            "loss_db": [self._loss(pair, seat, group.are_peers) for pair in group.pairs],
            "pre_ringing_db": self._pre_ringing(total),
        }

    def _loss(self, pair: tuple[Way, Way], seat: int, are_peers: bool) -> float:
        low, high = self._bins.span.lowest, self._bins.span.high
        if are_peers:
            f = octave_points(low, min(low * 2**Reporting.peer_octaves, high))
        else:
            f = (self._channels[pair[1][0]].passband[0] * octave_points(2**-0.5, 2**0.5)).clip(max=high)
        one, other = (self._heard(way, seat) for way in pair)
        smoothed = self._system.smoothed
        return float(np.mean(smoothed(np.abs(one) + np.abs(other), f) - smoothed(one + other, f)))

    def _pre_ringing(self, total: Complexes) -> float | None:
        """None unless every measurement is an impulse response: a table says nothing of what lies beyond it."""
        are_whole = all(channel.has_phase and channel.covered[0] == 0 for channel in self._channels)
        if not (are_whole and self._bins.span.is_audio):
            return None
        return pre_ringing(self._centred([total])[0], self._bins.span.fs)

    def _centred(self, responses: list[Complexes]) -> Reals:
        """Impulse responses, with the peak of their sum an eighth of the way in."""
        impulses = np.array([self._bins.impulse(one).real for one in responses])
        return np.roll(impulses, self._bins.size // 8 - np.abs(impulses.sum(axis=0)).argmax(), axis=1)

    def _steps(self, heard: list[Complexes]) -> tuple[Reals, Reals]:
        fs, stretch = (
            self._bins.span.fs,
            max(1, Reporting.step_cycles / (self._crossovers or [np.inf])[0] / Reporting.system_step[1]),
        )
        peak = self._bins.size // 8
        before, after = (int(np.clip(abs(time) * stretch * fs, 16, peak)) for time in Reporting.system_step)
        steps = np.cumsum(self._centred(heard)[:, : peak + after], axis=1)[:, peak - before :]
        steps = steps[:, :: (stride := 1 + (before + after) // 1200)] / np.abs(steps).max()
        return np.arange(-before, after, stride) * 1000 / fs, steps

    def _phase_between(self, one: Complexes, other: Complexes, f: Reals) -> list[float | None]:
        total, smoothed = np.append(0, np.cumsum(other * one.conj())), self._system.smoothed
        first, last = (np.interp(f * 2 ** (side / 12), self._bins.f, total[1:]) for side in (-1, 1))
        is_seen = np.abs(smoothed(one, f) - smoothed(other, f)) < -20 * np.log10(Reporting.overlap)
        angles = _rounded(np.angle(last - first, deg=True))
        return [angle if seen else None for angle, seen in zip(angles, is_seen, strict=True)]


def _groups(layout: Layout) -> Iterator[Group]:
    def group(name: str | None, ways: list[Way], pairs: list[tuple[Way, Way]], are_peers: bool) -> Group:
        labels = [f"{layout.name_of(one)} + {layout.name_of(other)}" for one, other in pairs]
        return Group(name, tuple(index for way in ways for index in way), pairs, labels, are_peers)

    if not layout.crossovers:
        peers = list(layout.loudspeakers.values())
        yield group(None, peers, [(peers[0], other) for other in peers[1:]], are_peers=True)
        return
    for name, ways in layout.ways.items():
        yield group(name if layout.kind == "system" else None, ways, list(itertools.pairwise(ways)), are_peers=False)


def _rounded(values: Reals, digits: int = 2) -> list[float]:
    return [float(value) for value in values.round(digits)]
