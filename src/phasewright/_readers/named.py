"""Analog responses that are given by name in place of a file, as in "sealed:40:0.8*lr4-lowpass:2kHz".

With s = j·f / F, a low-pass is 1 / D(s), and its high-pass 1 / D(1/s). A sealed box is the high-pass of
D = 1 + s/Qtc + s². A vented one is that of D = 1 + a1·s + a2·s² + a3·s³ + s⁴, where F = √(Fs·Fb), h = Fb / Fs and

    a1 = (QL + h·Qts) / (√h·QL·Qts),   a2 = 1 / (QL·Qts) + (Vas/Vb + 1 + h²) / h,   a3 = (h·QL + Qts) / (√h·QL·Qts).

Source: Small, "Vented-Box Loudspeaker Systems, Part I: Small-Signal Analysis", 1973.
"""

import math
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.polynomial import Polynomial

from phasewright._readers.reading import Reading
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import SpecError, shown
from phasewright._util.files import exists
from phasewright._util.units import quantity

_FILTER = re.compile(r"(lr|butterworth|bessel)(\d{1,3})-(lowpass|highpass|sum|difference)")
_LIKE_A_NAME = re.compile(rf"(?i)[a-z][\w-]+:[^/\\]*|{_FILTER.pattern}|sealed|vented")
_MAX_ORDER, _MAX_FACTORS = 16, 8
_LEAKAGE_Q = 7.0  # Small's figure for a typical box.
_POINTS_AN_OCTAVE, _OCTAVES_BELOW, _OCTAVES_ABOVE = 96, 12, 14  # About the lowest and the highest corner.


def looks_named(text: str) -> bool:
    return bool(_LIKE_A_NAME.fullmatch(text))


def is_named(path: Path) -> bool:
    """A real file of that name wins. A folder in front, which a spec file adds to every path, is ignored."""
    return looks_named(path.name) and not exists(path)


def read_named(text: str) -> Reading:
    if text.count("*") >= _MAX_FACTORS:
        raise SpecError(f"a product has at most {_MAX_FACTORS} factors. Leave some out.")
    corners, factors = zip(*map(_factor, text.split("*")), strict=True)
    low, high = math.log2(min(corners)) - _OCTAVES_BELOW, math.log2(max(corners)) + _OCTAVES_ABOVE
    f = np.append(0, 2 ** np.linspace(low, high, round((high - low) * _POINTS_AN_OCTAVE) + 1))
    return Reading(f, np.prod([factor(1j * f / at) for at, factor in zip(corners, factors, strict=True)], axis=0), [])


def _factor(text: str) -> tuple[float, Callable[[Complexes], Complexes]]:
    """Return the frequency F of one name, and its response as a function of s."""
    name, *given = text.strip().split(":")
    name = name.strip().lower().replace("-pass", "pass")
    if name == "sealed":
        corner, q = _numbers(given, "sealed:Fc[:Qtc]", Fc=None, Qtc=math.sqrt(0.5))
        return corner, _high_pass(Polynomial([1, 1 / q, 1]))
    if name == "vented":
        usage = "vented:Fb[:Fs:Qts:Vas/Vb[:QL]]"
        if len(given) == 1:
            return _numbers(given, usage, Fb=None)[0], _high_pass(_butterworth(4))
        box, driver, q, ratio, leakage = _numbers(given, usage, Fb=None, Fs=None, Qts=None, ratio=None, QL=_LEAKAGE_Q)
        h, losses = box / driver, leakage * q
        a1, a3 = (leakage + h * q) / (math.sqrt(h) * losses), (h * leakage + q) / (math.sqrt(h) * losses)
        return math.sqrt(box * driver), _high_pass(Polynomial([1, a1, 1 / losses + (ratio + 1 + h**2) / h, a3, 1]))
    if not (found := _FILTER.fullmatch(name)):
        raise SpecError(
            f"there is no such file, and {shown(name)} names no response. Check the path, or write a name like "
            "lr4-lowpass:2kHz, butterworth3-highpass:80, bessel2-sum:500, sealed:40:0.8 or vented:35."
        )
    family, order, part = found[1], int(found[2]), found[3]
    if not 1 <= order <= _MAX_ORDER or (family == "lr" and order % 2):
        raise SpecError(f"{name}: use an order from 1 to {_MAX_ORDER}, and an even one for lr. Each is 6 dB an octave.")
    denominator = {"lr": _linkwitz_riley, "butterworth": _butterworth, "bessel": _bessel}[family](order)
    high_pass = _high_pass(denominator)
    # Where the halves would cancel at the crossover, loudspeakers are built with one of them inverted.
    sign = -1 if (high_pass(np.array(1j)) * denominator(1j)).real < -1e-6 else 1
    low, high = {"lowpass": (1, 0), "highpass": (0, 1), "sum": (1, sign), "difference": (1, -1)}[part]
    return _numbers(given, f"{name}:F", F=None)[0], lambda s: low / denominator(s) + high * high_pass(s)


def _numbers(given: list[str], usage: str, **defaults: float | None) -> list[float]:
    """Read the values after a name. Those whose own names start with F are frequencies."""
    if not list(defaults.values()).count(None) <= len(given) <= len(defaults):
        raise SpecError(f"write {usage}, with a number for each value, and frequencies in Hz or as in 2kHz.")
    numbers = []
    for name, text in zip(defaults, given, strict=False):
        units, least, most = (["Hz"], 1e-3, 1e12) if name.startswith("F") else ([], 0.01, 1000)
        numbers.append(quantity(name, text, *units).number)
        if not least <= numbers[-1] <= most:
            raise SpecError(f"{name} = {shown(text)} in {usage}: use {least:g} to {most:g}.")
    return numbers + [value for value in list(defaults.values())[len(given) :] if value]


def _high_pass(denominator: Polynomial) -> Callable[[Complexes], Complexes]:
    return lambda s: s ** denominator.degree() / Polynomial(denominator.coef[::-1])(s)


def _butterworth(order: int) -> Polynomial:
    angles: Reals = np.arange(order + 1) * np.pi / (2 * order)
    return Polynomial(np.append(1, np.cumprod(np.cos(angles[:-1]) / np.sin(angles[1:]))))


def _linkwitz_riley(order: int) -> Polynomial:
    return _butterworth(order // 2) ** 2


def _bessel(order: int) -> Polynomial:
    """Return the one that is 3 dB down at F."""
    from scipy.optimize import brentq

    unit_delay = Polynomial([2**k * math.comb(order, k) / math.perm(2 * order, k) for k in range(order + 1)])
    corner = brentq(lambda w: abs(unit_delay(1j * w)) ** 2 - 2, 0, order + 1)
    return Polynomial(unit_delay.coef * corner ** np.arange(order + 1))
