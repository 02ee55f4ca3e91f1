"""A pole-zero filter, measured from its sections."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phasewright._analysis import Deviation
from phasewright._base.arrays import Complexes
from phasewright._methods.iir.basis import Basis
from phasewright._methods.iir.sections import arranged, paired
from phasewright._methods.outcome import Candidate
from phasewright._methods.poles.candidate import with_direct_form
from phasewright._methods.poles.residuals import Point
from phasewright._spec import Coefficients, Goal
from phasewright._transfer import Cascade


@dataclass(frozen=True, eq=False)
class Iir(Candidate):
    goal: Goal
    point: Point
    delay: float

    @property
    def size(self) -> int:
        return len(self.point.poles)

    @cached_property
    def factors(self) -> Complexes:
        """Rows (b0, b1), one for each zero. Where only the gain counts, those outside the circle are mirrored."""
        factors = self._basis.factors(self.point.numerator)
        if is_gain_only(self.goal):
            is_outside = np.abs(factors[:, 1]) > np.abs(factors[:, 0])
            factors[is_outside] = factors[is_outside, ::-1] * factors[is_outside, 1:].conj()
        return factors

    @cached_property
    def coefficients(self) -> Coefficients:
        sos = paired(self.point.poles, self.factors)
        w = np.append(np.linspace(0, np.pi, 8 * len(sos) + 1), np.abs(np.angle(self.point.poles)))
        wanted = self.point.numerator @ self._basis.functions(np.exp(1j * w))
        shape = Cascade.of_sections(sos).response(w)
        top = np.abs(wanted).argmax()
        sos[0, :3] *= abs(wanted[top] / shape[top]) if is_gain_only(self.goal) else (wanted[top] / shape[top]).real
        if is_gain_only(self.goal) or not (self.goal.masks or any(band.fixes_phase for band in self.goal.pass_bands)):
            sos[0, :3] *= self._polarity(Cascade.of_sections(sos))
        return with_direct_form(arranged(sos))

    def _polarity(self, system: Cascade) -> int:
        """Where the spec leaves it free: that which comes nearer to the wanted phase."""
        bands = [band for band in self.goal.pass_bands if band.fixes_phase or not is_gain_only(self.goal)]
        if not bands:
            return 1
        band = min(bands, key=lambda band: band.low)
        return -1 if Deviation(system, band, self.delay).turned(band.survey).real.sum() < 0 else 1

    @cached_property
    def _basis(self) -> Basis:
        return Basis(self.point.poles, len(self.point.numerator) - 1)


def is_gain_only(goal: Goal) -> bool:
    """Whether the filter may be made minimum phase. At DC a phase asks only for a polarity."""
    return not goal.masks and all(band.is_gain_only or band.high == 0 for band in goal.pass_bands)


def has_free_phase(goal: Goal) -> bool:
    """Whether the phase counts at single frequencies at most."""
    wide = [band for band in goal.pass_bands if band.low < band.high]
    return is_gain_only(goal) or (bool(wide) and not goal.masks and all(band.is_gain_only for band in wide))
