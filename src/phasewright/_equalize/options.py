"""The options of `equalize`, checked before any file is read."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from phasewright._equalize.direct_sound import Window
from phasewright._filters.parametric import MAX_BIQUADS
from phasewright._filters.parametric.fit import LEAST_Q
from phasewright._spec import KINDS, MAX_ORDER, MAX_TAPS, Band
from phasewright._spec.constraint import read_limit
from phasewright._util.errors import SpecError, located, shown
from phasewright._util.units import as_quantity, choice, count_or_auto, hertz, is_auto, quantity

CORRECTIONS = ("auto", "both", "gain", "phase", "excess-phase")
COMBINATIONS = ("average", "worst-case")
OUTSIDES = ("auto", "unity", "free")
METHODS = ("auto", "least-squares", "minimax")
SHAPE_CHOICES = ("all", "peaks")
_OCTAVES = tuple(1000 * 2.0**step for step in range(-5, 5))  # The sliders of a ten-band graphic equaliser.
_LEAST_MAX_Q, _MOST_Q = 0.5, 50.0
_MOST_BOOST = 120.0  # dB
_FEWEST_CYCLES, _MOST_CYCLES = 1.0, 50.0  # Less mixes a frequency with its negative; more is no window.
_LONGEST_GATE = 2.0  # Seconds.
_WIDEST_SMOOTHING = 3.0  # Octaves.


@dataclass(frozen=True, kw_only=True)
class Options:
    """None stands for "auto"."""

    edges: tuple[float, float]
    center: float | None
    is_allpass: bool
    is_parametric: bool
    size: int | None  # Taps, biquads, or the order of an all-pass.
    max_q: float | None
    frequencies: tuple[float, ...]  # Of the peaks, in rising order. Empty if they are fitted.
    q: float | None  # Of every peak.
    has_only_peaks: bool
    max_cut: float  # dB
    correct: str | None
    is_worst_case: bool
    latency: Any  # As given: a time needs fs, which may come from the file.
    seeks_lowest_latency: bool
    max_latency: Any  # Likewise. None is no limit.
    window: Window | Literal[False] | None
    max_pre_ringing: float | None  # dB
    phase_offset: float | None  # Radians.
    frees_phase_offset: bool
    max_boost: float  # dB
    max_noise_gain: float | None  # A factor.
    smoothing: float | None
    outside: str | None
    tolerances: dict[str, Any]
    method: str | None

    @property
    def size_name(self) -> str:
        return "biquads" if self.is_parametric else "order" if self.is_allpass else "numtaps"

    @property
    def holds_phase(self) -> bool:
        """Whether the phase or the delay has a tolerance."""
        return bool(self.tolerances.keys() - {"gain_tolerance"})


def read_options(given: Mapping[str, Any]) -> Options:
    """From the arguments of `equalize`, by name."""

    def unless_auto(name: str, read: Callable[[Any], Any]) -> Any:
        return None if is_auto(given[name]) else read(given[name])

    def is_word(name: str, word: str) -> bool:
        return isinstance(given[name], str) and given[name].strip().lower() == word

    def one_of(name: str, known: tuple[str, ...]) -> str | None:
        return None if (word := choice(name, given[name], known)) == "auto" else word

    frequencies = () if given["frequencies"] is None else _frequencies(given["frequencies"])
    biquads = len(frequencies) if frequencies and given["biquads"] is None else given["biquads"]
    is_fixed = bool(frequencies) or given["q"] is not None
    noise_gain = math.inf if given["max_noise_gain"] is None else read_limit("max_noise_gain", given["max_noise_gain"])
    options = Options(
        edges=_edges(given["band"]),
        center=None if given["center"] is None else hertz("center", given["center"]),
        is_allpass=given["order"] is not None,
        is_parametric=biquads is not None,
        size=_size(given["numtaps"], given["order"], biquads),
        max_q=unless_auto("max_q", lambda value: _q("max_q", value, _LEAST_MAX_Q)),
        frequencies=frequencies,
        q=None if given["q"] is None else _q("q", given["q"], LEAST_Q),
        has_only_peaks=choice("shapes", given["shapes"], SHAPE_CHOICES) == "peaks" or is_fixed,
        max_cut=math.inf if given["max_cut"] is None else _gain_limit("max_cut", given["max_cut"]),
        correct=one_of("correct", CORRECTIONS),
        is_worst_case=choice("combine", given["combine"], COMBINATIONS) == "worst-case",
        latency=None if is_word("latency", "lowest") else unless_auto("latency", lambda value: value),
        seeks_lowest_latency=is_word("latency", "lowest"),
        max_latency=given["max_latency"],
        window=unless_auto("window", _window),
        max_pre_ringing=unless_auto("max_pre_ringing", _pre_ringing),
        phase_offset=None if is_word("phase_offset", "free") else unless_auto("phase_offset", _angle),
        frees_phase_offset=is_word("phase_offset", "free"),
        max_boost=_gain_limit("max_boost", given["max_boost"]),
        max_noise_gain=None if math.isinf(noise_gain) else noise_gain,
        smoothing=unless_auto("smoothing", _octaves),
        outside=one_of("outside", OUTSIDES),
        tolerances={kind: given[kind] for kind in KINDS[1:] if given[kind] is not None},
        method=one_of("method", METHODS),
    )
    Band(options.edges, **options.tolerances)
    _check_combination(options)
    if given.get("target") is not None and given.get("reference") is not None:
        raise SpecError("target and reference both say what to aim for. Give one of them.")
    return options


def latency_in_samples(options: Options, fs: float) -> float | None:
    if options.latency is None:
        return None
    number, unit = quantity("latency", options.latency, "s", "samples")
    samples = round(number * fs, 9) if unit == "s" else number
    most = math.inf if options.is_allpass else (options.size or MAX_TAPS) - 1
    if not 0 <= samples <= most:
        remedy = "use 0 or more" if samples < 0 else f"the taps reach only to {most:,}. Lower it, or add taps"
        raise SpecError(f"latency = {shown(options.latency)} is {samples:g} samples: {remedy}.")
    return samples


def most_latency(options: Options, fs: float) -> float:
    """In samples."""
    if options.max_latency is None:
        return math.inf
    number, unit = quantity("max_latency", options.max_latency, "s", "samples", infinite=True)
    most = round(number * fs, 9) if unit == "s" else number
    if most < 0:
        raise SpecError(f"max_latency = {shown(options.max_latency)}: use 0 or more.")
    if (latency_in_samples(options, fs) or 0) > most:
        given = f"latency = {shown(options.latency)} is over max_latency = {shown(options.max_latency)}"
        raise SpecError(f"{given}. Drop one of them.")
    return most


def _window(value: object) -> Window | Literal[False]:
    text = value.strip().lower() if isinstance(value, str) else ""
    in_cycles = text.endswith(("cycle", "cycles"))
    found = as_quantity(text[: text.rindex("cycle")].strip() if in_cycles else value)
    with located(f"window = {shown(value)}"):
        if found and found.number == 0:
            return False
        if found is None or found.unit != ("" if in_cycles else "s"):
            raise SpecError('write a gate such as "5 ms", or a width such as "8 cycles", or 0 for none, or "auto".')
        if in_cycles and not _FEWEST_CYCLES <= found.number <= _MOST_CYCLES:
            raise SpecError(f"use {_FEWEST_CYCLES:g} to {_MOST_CYCLES:g} cycles.")
        if not in_cycles and not 0 < found.number <= _LONGEST_GATE:
            raise SpecError(f"use a time above 0, and up to {_LONGEST_GATE:g} s.")
    return Window(found.number, in_cycles)


def _pre_ringing(value: object) -> float:
    number, unit = quantity("max_pre_ringing", value, "dB")
    if not unit or number > 0:
        meant = f' Did you mean "{-abs(number):g}dB"?' if abs(number) > 1 else ""
        raise SpecError(f'max_pre_ringing = {shown(value)}: write a level such as "-60dB", or "0dB" for none.{meant}')
    return number


def _edges(band: object) -> tuple[float, float]:
    pair = band.split(":") if isinstance(band, str) else band.tolist() if isinstance(band, np.ndarray) else band
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        example = "LOW:HIGH, such as 300:10000 or 300Hz:10kHz" if isinstance(band, str) else "(low, high)"
        raise SpecError(f"band = {shown(band)}: give two frequencies, as {example}.")
    low, high = hertz("band", pair[0]), hertz("band", pair[1])
    if low >= high:
        raise SpecError(f"band = {shown(band)}: {low:g} Hz is not below {high:g} Hz. Give the low edge, then the high.")
    return low, high


def _size(numtaps: object, order: object, biquads: object) -> int | None:
    if sum(size is not None for size in (numtaps, order, biquads)) != 1:
        raise SpecError(
            "give either numtaps, for an FIR filter, or order, for an all-pass, or biquads, for peaks and shelves. "
            "Fixed frequencies count as biquads."
        )
    if biquads is not None:
        return count_or_auto("biquads", biquads, 1, MAX_BIQUADS)
    if order is None:
        return count_or_auto("numtaps", numtaps, 1, MAX_TAPS)
    return count_or_auto("order", order, 1, MAX_ORDER)


def _q(name: str, value: object, least: float) -> float:
    if not least <= (q := quantity(name, value).number) <= _MOST_Q:
        raise SpecError(f"{name} = {shown(value)}: use a number from {least:g} to {_MOST_Q:g}.")
    return q


def _frequencies(value: Any) -> tuple[float, ...]:
    if isinstance(value, str) and value.strip().lower() == "octaves":
        return _OCTAVES
    listed = value.split(",") if isinstance(value, str) else value.tolist() if isinstance(value, np.ndarray) else value
    found = [hertz("frequencies", one) for one in (listed if isinstance(listed, list | tuple) else [listed])]
    # A decimal comma, as in "31,25,62,5", breaks the order.
    if not 0 < len(found) <= MAX_BIQUADS or found != sorted(set(found)) or found[0] <= 0:
        raise SpecError(
            f"frequencies = {shown(value)}: list 1 to {MAX_BIQUADS} that rise from above 0, such as 62.5,250,1kHz; "
            'or write "octaves".'
        )
    return tuple(found)


def _angle(value: object) -> float:
    number, unit = quantity("phase_offset", value, "rad")
    if abs(number) > 2 * math.pi:
        meant = "" if unit else f' It is in radians: for degrees write "{number:g}deg".'
        raise SpecError(f"phase_offset = {shown(value)}: keep it within one turn.{meant}")
    return number


def _gain_limit(name: str, value: object) -> float:
    number, unit = quantity(name, value, "dB", infinite=True)
    # Elsewhere a bare gain is a factor, yet nearly everyone who writes 6 here means decibels.
    if not unit and 0 < number < math.inf:
        raise SpecError(f'{name} = {shown(value)} could be decibels or a factor. Write it as "{number:g}dB".')
    if number < 0:
        raise SpecError(f'{name} = {shown(value)}: use "0dB" or more.')
    return min(number, _MOST_BOOST)


def _octaves(value: object) -> float:
    text = re.sub(r"\s*oct(aves?)?\s*$", "", value.lower()) if isinstance(value, str) else None
    parts = [as_quantity(part) for part in ([value] if text is None else text.split("/", 1))]
    numbers = [part.number for part in parts if part is not None and not part.unit]
    with located(f"smoothing = {shown(value)}"):
        if len(numbers) < len(parts) or 0 in numbers[1:]:
            raise SpecError('write a width in octaves, such as "1/6", or 0 for none, or "auto".')
        width = numbers[0] / math.prod(numbers[1:])
        if not 0 <= width <= _WIDEST_SMOOTHING:
            meant = f' Did you mean "1/{width:g}"?' if 0 < width < math.inf else ""
            raise SpecError(f"use a width from 0 to {_WIDEST_SMOOTHING:g} octaves.{meant}")
    return width


def _check_biquads(options: Options) -> None:
    unfit: dict[str, bool] = {
        f'correct = "{options.correct}"': options.correct not in (None, "gain"),
        "latency": options.latency is not None and quantity("latency", options.latency, "s", "samples").number != 0,
        "phase_offset": options.phase_offset is not None,
        **{kind: kind != "gain_tolerance" for kind in options.tolerances},
    }
    if name := next((name for name, given in unfit.items() if given), ""):
        raise SpecError(f"biquads correct the gain alone, with no latency. Drop {name}, or give numtaps instead.")
    if options.method == "minimax":
        raise SpecError('biquads are fitted by least squares. Drop method = "minimax", and give a gain_tolerance.')
    if options.center is not None or options.edges[0] < 0:
        name = "a negative band" if options.center is None else "center"
        raise SpecError(f"biquads have real coefficients, so they cannot serve {name}. Give numtaps instead.")
    if options.frequencies and options.size != len(options.frequencies):
        raise SpecError(f"frequencies gives each of its {len(options.frequencies)} a peak. Drop biquads.")
    if options.q is not None and options.max_q is not None:
        raise SpecError("q sets the Q of every peak. Drop max_q, or drop q.")
    if options.size is None and not options.tolerances:
        raise SpecError('biquads = "auto" needs a tolerance to meet. Add a gain_tolerance.')


def _check_combination(options: Options) -> None:
    for_biquads = {
        "max_q": options.max_q is not None,
        "q": options.q is not None,
        "shapes": options.has_only_peaks,
        "max_cut": options.max_cut < math.inf,
    }
    if options.max_noise_gain and options.size_name != "numtaps":
        raise SpecError(
            f"max_noise_gain is for an FIR filter. Drop it, or give numtaps in place of {options.size_name}."
        )
    if options.is_parametric:
        _check_biquads(options)
    elif name := next((name for name, given in for_biquads.items() if given), ""):
        raise SpecError(f"{name} is for peaks and shelves. Drop it, or give biquads as the size.")
    if options.size is None and not options.tolerances:
        name, kind = ("order", "phase") if options.is_allpass else ("numtaps", "gain")
        raise SpecError(f'{name} = "auto" needs a tolerance to meet. Add one, such as {kind}_tolerance.')
    if options.correct == "gain" and (kinds := options.tolerances.keys() - {"gain_tolerance"}):
        raise SpecError(f'correct = "gain" leaves the phase alone. Drop {min(kinds)}, or use correct = "both".')
    if options.phase_offset is not None and options.correct == "gain":
        raise SpecError('correct = "gain" leaves the phase alone. Drop phase_offset, or use correct = "both".')
    if options.phase_offset is not None and options.tolerances and "phase_tolerance" not in options.tolerances:
        raise SpecError("with tolerances, only what has one is held. Add a phase_tolerance, or drop phase_offset.")
    if options.smoothing and options.edges[0] < 0:
        raise SpecError("smoothing is in octaves, which a band with negative frequencies lacks. Leave it out.")
    if not options.is_allpass:
        return
    unfit = {
        f'correct = "{options.correct}"': options.correct in ("both", "gain"),
        "gain_tolerance": "gain_tolerance" in options.tolerances,
        "outside": options.outside is not None,
    }
    if name := next((name for name, given in unfit.items() if given), ""):
        raise SpecError(f"an all-pass cannot change the gain. Drop {name}, or give numtaps in place of order.")
    if options.center is not None or options.edges[0] < 0:
        raise SpecError("an all-pass has real coefficients, so it cannot serve a complex band. Give numtaps instead.")
