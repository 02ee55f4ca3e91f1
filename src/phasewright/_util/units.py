"""Numbers that may carry a unit: reading them, and writing them for people."""

import math
import numbers
import re
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import NamedTuple

import numpy as np

from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import SpecError, shown, suggestion

NEPER = 20 / math.log(10)  # In decibels.
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_FRACTIONS = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12}
# Spelling in lower case -> the base unit, and the factor that leads to it.
_UNITS = {
    **{prefix + name: ("Hz", factor) for prefix, factor in _PREFIXES.items() for name in ("hz", "s/s", "sps")},
    **{prefix + name: ("s", factor) for prefix, factor in _FRACTIONS.items() for name in ("s", "sec")},
    **dict.fromkeys(("second", "seconds"), ("s", 1.0)),
    **dict.fromkeys(("sample", "samples"), ("samples", 1.0)),
    **dict.fromkeys(("rad", "radian", "radians"), ("rad", 1.0)),
    **dict.fromkeys(("deg", "degree", "degrees", "°", "º"), ("rad", math.pi / 180)),
    "k": ("Hz", 1e3),
    "db": ("dB", 1.0),
}
_EXAMPLES = {"Hz": '"3 kHz"', "s": '"1.5 ms"', "samples": '"12 samples"', "rad": '"2 deg"', "dB": '"-3 dB"'}
_NUMBER = r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?|nan)"
_QUANTITY = re.compile(rf"({_NUMBER})\s*([a-zµμ°º]+(?:/s)?|%)?", re.IGNORECASE | re.ASCII)
MAX_TEXT_LENGTH = 2000
MAX_FREQUENCY = 1e30


class Quantity(NamedTuple):
    """A number in a base unit: "Hz", "s", "samples", "rad", "dB", or "" for a bare number."""

    number: float
    unit: str


def tidy(text: str) -> str:
    """Undo what word processors and data sheets do to a number."""
    return " ".join(text.replace("−", "-").replace("–", "-").split()).removeprefix("±").removeprefix("+/-").strip()


def unit_named(spelling: str) -> tuple[str, float] | None:
    """The base unit and factor of a spelling such as "kHz", or None."""
    return None if spelling == "mHz" else _UNITS.get(spelling.lower())  # That may be a slip for MHz.


def as_quantity(value: object) -> Quantity | None:
    """Read a number, or text that holds a number and perhaps a known unit. None for anything else."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            return Quantity(float(value), "")
        except OverflowError:
            return None
    if not isinstance(value, str) or len(value) > MAX_TEXT_LENGTH or not (match := _QUANTITY.fullmatch(tidy(value))):
        return None
    unit = ("", 0.01) if match[2] == "%" else unit_named(match[2]) if match[2] else ("", 1.0)
    # Rounding to 15 digits makes "44.1 kHz" the same double as 44100.
    return unit and Quantity(float(match[1]) if unit[1] == 1 else float(f"{float(match[1]) * unit[1]:.15g}"), unit[0])


def expected(units: tuple[str, ...]) -> str:
    """What to write in a field that takes these units."""
    return "a number" + (f", or text such as {' or '.join(_EXAMPLES[unit] for unit in units)}" if units else "")


def comma_hint(value: object) -> str:
    """A sentence to add to a refusal, where a comma is the likely cause."""
    if not isinstance(value, str) or not re.search(r"\d,\d", value):
        return ""
    return " Write a number with a decimal point, and with no comma between its digits."


def quantity(field: str, value: object, *units: str, infinite: bool = False) -> Quantity:
    """Read `value`, bare or in one of `units`, or refuse it in the name of `field`."""
    found = as_quantity(value)
    is_share = isinstance(value, str) and "%" in value  # It fits wherever decibels do.
    if found is None or found.unit not in ("", *units) or (is_share and "dB" not in units):
        mega = " For megahertz write MHz." * (isinstance(value, str) and "mHz" in value)
        raise SpecError(f"{field} = {shown(value)}: write {expected(units)}.{comma_hint(value)}{mega}")
    if math.isnan(found.number) or (math.isinf(found.number) and not infinite):
        raise SpecError(f"{field} = {shown(value)}: use a finite number.")
    return found


def hertz(field: str, value: object) -> float:
    """A frequency in the unit of fs."""
    if abs(number := quantity(field, value, "Hz").number) >= MAX_FREQUENCY:
        raise SpecError(f"{field} = {shown(value)}: keep a frequency below {MAX_FREQUENCY:g}.")
    return number


def sample_rate(value: object) -> float:
    if (fs := hertz("fs", value)) <= 1 / MAX_FREQUENCY:
        raise SpecError(f"fs = {shown(value)}: use a sample rate above 0.")
    return fs


def whole_number(field: str, value: object, least: int, most: int) -> int:
    """A count within its limits. 64.0 and "64" pass as 64."""
    found = as_quantity(value)
    if found is None or found.unit or not found.number.is_integer() or not least <= found.number <= most:
        raise SpecError(f"{field} = {shown(value)}: use a whole number from {least:,} to {most:,}.")
    return int(found.number)


def is_auto(value: object) -> bool:
    return isinstance(value, str) and value.strip().lower() == "auto"


def count_or_auto(field: str, value: object, least: int, most: int) -> int | None:
    """None for "auto"."""
    if is_auto(value):
        return None
    try:
        return whole_number(field, value, least, most)
    except SpecError as error:
        raise SpecError(f'{str(error).removesuffix(".")}, or "auto".') from None


def choice(field: str, value: object, known: Iterable[str]) -> str:
    """One of the `known` words, in any letter case."""
    known, word = list(known), value.strip().lower().replace("_", "-") if isinstance(value, str) else None
    if word not in known:
        raise SpecError(f"{field} = {shown(value)} is not known. {suggestion(value, known)}")
    return word


def flag(field: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise SpecError(f"{field} = {shown(value)}: use true or false, without quotes.")
    return bool(value)


def decibels(gain: float) -> float:
    return 20 * math.log10(gain) if gain > 0 else -math.inf


def levels(response: Complexes) -> Reals:
    """In decibels, with a floor in place of minus infinity."""
    return 20 * np.log10(np.maximum(np.abs(response), 1e-17))


def rounded_inwards(low: Decimal, high: Decimal, digits: int, share: float = 0.0) -> tuple[float, float]:
    """A range whose ends work as they are printed: with `digits`, or as many more as keep `share` of its width."""
    for count in range(digits, 16):
        inner = float(Context(count, ROUND_CEILING).plus(low)), float(Context(count, ROUND_FLOOR).plus(high))
        if inner[1] - inner[0] >= share * (float(high) - float(low)):
            break
    return inner


def frequency_scale(fs: float) -> tuple[float, str]:
    """The divisor and the unit in which to show frequencies. A small `fs` is a normalisation and has no unit."""
    for factor, unit in ((1e9, "GHz"), (1e6, "MHz")):
        if fs >= 2 * factor:
            return factor, unit
    return 1.0, "Hz" if is_rate(fs) else ""


def is_rate(fs: float) -> bool:
    """And not a normalisation, such as 2."""
    return fs > 2 * math.pi


def frequency_text(*frequencies: float, fs: float | None = None) -> str:
    """One frequency, or a range, in the unit that suits `fs`: "300 to 10000 Hz".

    A measurement has no `fs`, so there each end gets its own unit: "20 Hz to 1.5 MHz".
    """
    if fs is None:
        return " to ".join(_in_own_unit(f) for f in frequencies)
    factor, unit = frequency_scale(fs)
    return f"{' to '.join(f'{f / factor:.7g}' for f in dict.fromkeys(frequencies))} {unit}".rstrip()


def _in_own_unit(f: float) -> str:
    factor, unit = next((pair for pair in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")) if abs(f) >= pair[0]), (1, "Hz"))
    return f"{f / factor:.7g} {unit}"


def delay_text(samples: float, fs: float) -> str:
    """A delay in samples, and as a time where `fs` is a real rate."""
    text = f"{round(samples, 3) + 0.0:.10g} sample{'s' * (round(samples, 3) != 1)}"
    if not is_rate(fs) or round(samples, 3) == 0:
        return text
    return f"{text} ({time_text(samples / fs)})"


def time_scale(seconds: float) -> tuple[float, str]:
    """The divisor and the unit in which to show a time of this size."""
    units = ((1.0, "s"), (1e-3, "ms"), (1e-6, "us"), (1e-9, "ns"), (1e-12, "ps"))
    return next((pair for pair in units if abs(seconds) >= pair[0]), units[-1])


def time_text(seconds: float, digits: int = 4) -> str:
    factor, unit = time_scale(seconds)
    return f"{seconds / factor:.{digits}g} {unit}"
