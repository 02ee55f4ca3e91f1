"""Linkwitz-Riley crossovers. The ways' gains add up to 1, and all ways share one phase, so their sum is flat."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phasewright._equalize.align.request import Layout
from phasewright._equalize.span import Bins
from phasewright._equalize.tuning import AlignTuning
from phasewright._result import Biquad, Shape
from phasewright._util.arrays import Complexes, Reals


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
