"""The systems of a chain, as functions of the filter's own frequency in rad/sample."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from phasewright._dsp import AROUND_A_ROOT, Cascade, System, convolved, repeated
from phasewright._spec.axis import Axis
from phasewright._spec.structures import MAX_TAPS, Structure, Taps, with_imaginary
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import SpecError, check_keys, shown
from phasewright._util.units import whole_number

_MAX_ANALOG_ORDER = 40
_MAX_CIC_ORDER = 16
_POINTS_PER_RIPPLE = 8
_SEEN_ANYWAY = 256  # Ripples, which the even survey of a band follows.
_MAX_LANDMARKS = 200_000


def cic_taps(cic: Any, fs: object) -> tuple[Structure, tuple[int, int]]:
    """With its ratio and order."""
    cic = cic.tolist() if isinstance(cic, np.ndarray) else cic
    if not isinstance(cic, list | tuple) or len(cic) != 2 or not isinstance(fs, float):
        raise SpecError(f"cic = {shown(cic)}: write [ratio, order], and give its faster sample rate as the stage's fs.")
    order = whole_number("cic's order", cic[1], 1, _MAX_CIC_ORDER)
    ratio = whole_number("cic's ratio", cic[0], 1, MAX_TAPS // order)
    return Taps(functools.reduce(convolved, [np.full(ratio, 1 / ratio)] * order)), (ratio, order)


def analog_polynomials(system: Any) -> tuple[Complexes, Complexes]:
    if isinstance(system, list | tuple) and len(system) == 2:
        system = dict(zip("ba", system, strict=True))
    if not isinstance(system, Mapping) or not system.keys() >= {"b", "a"}:
        raise SpecError(
            f"{shown(system)} is no analog filter. Give b and a, in falling powers of s, as freqs takes them."
        )
    check_keys(system, ("b", "a", "b_imag", "a_imag"))
    b, a = (_polynomial(name, system) for name in "ba")
    if (poles := np.roots(a)).size and (
        worst := poles[np.argmax(poles.real / (np.abs(poles) + 1e-300))]
    ).real > 1e-6 * abs(worst):
        raise SpecError(f"a pole lies at s = {worst:.4g}, so the stage is unstable. Give a in falling powers of s.")
    return b, a


def _polynomial(name: str, system: Mapping[str, Any]) -> Complexes:
    """In rad/s the coefficients of a radio filter can pass 1e100, so only their being finite is asked."""
    values = with_imaginary(name, dict(system), _MAX_ANALOG_ORDER + 1, largest=1e300)
    if values.ndim != 1 or not values.any():
        raise SpecError(f"{name} = {shown(system[name])}: give one list of numbers, not all 0.")
    values = values[np.flatnonzero(values)[0] :]
    values.flags.writeable = False
    return values


class Analog:
    """By its roots, since high powers of s overflow. With a center, it lies at the radio frequencies."""

    def __init__(self, b: Complexes, a: Complexes, axis: Axis) -> None:
        self._zeros, self._poles = (np.roots(part) / axis.fs - 2j * np.pi * axis.center / axis.fs for part in (b, a))
        self._log_gain = np.log(complex(b[0] / a[0])) + (len(b) - len(a)) * np.log(axis.fs)
        sharp = self._poles[np.abs(self._poles.real) < 0.1]
        self.critical_points: Reals = (sharp.imag[:, None] + np.abs(sharp.real)[:, None] * AROUND_A_ROOT).ravel()

    def response(self, w: Reals) -> Complexes:
        with np.errstate(all="ignore"):  # At a zero the logarithm is -inf, and the response 0.
            above, below = (np.log(1j * w - roots[:, None]).sum(axis=0) for roots in (self._zeros, self._poles))
            return np.exp(self._log_gain + above - below)

    def group_delay(self, w: Reals) -> Reals:
        above, below = ((1 / (1j * w - roots[:, None] + 1e-300)).real for roots in (self._zeros, self._poles))
        return below.sum(axis=0) - np.where(np.abs(above) < 1e100, above, 0).sum(axis=0)


class AtRate:
    """A digital filter that runs at `rate` times the filter's, seen from `low` to `high`."""

    def __init__(self, system: Cascade, rate: float, low: float, high: float) -> None:
        self._system, self._rate = system, rate
        ripples = system.length * (high - low) / rate / (2 * np.pi)
        if (high - low) / rate / (2 * np.pi) * (
            system.critical_points.size + _POINTS_PER_RIPPLE * system.length
        ) > _MAX_LANDMARKS:
            raise SpecError(
                f"a stage has {ripples:,.0f} ripples in the band, too many to follow. Narrow the band, or check its fs."
            )
        even = np.linspace(low, high, int(_POINTS_PER_RIPPLE * ripples) * (ripples > _SEEN_ANYWAY))
        self.critical_points: Reals = np.append(even, rate * repeated(system.critical_points, low / rate, high / rate))

    def response(self, w: Reals) -> Complexes:
        return self._system.response(w / self._rate)

    def group_delay(self, w: Reals) -> Reals:
        return self._system.group_delay(w / self._rate) / self._rate


class InSeries:
    def __init__(self, systems: Sequence[System]) -> None:
        self._systems = systems
        self.critical_points: Reals = np.unique(np.concatenate([system.critical_points for system in systems]))

    def response(self, w: Reals) -> Complexes:
        return np.prod([system.response(w) for system in self._systems], axis=0)

    def group_delay(self, w: Reals) -> Reals:
        return np.sum([system.group_delay(w) for system in self._systems], axis=0)
