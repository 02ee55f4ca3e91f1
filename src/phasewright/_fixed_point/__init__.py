"""Fixed point: the integers that serve a design's spec best, measured again."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator

from phasewright._base.errors import SpecError
from phasewright._base.threads import one_blas_pool
from phasewright._base.units import count_or_auto, whole_number
from phasewright._fixed_point.result import measured_record
from phasewright._fixed_point.scale import ScaleLimit, unknowns_of
from phasewright._fixed_point.search import roundings
from phasewright._fixed_point.unknowns import Unknowns
from phasewright._fixed_point.yardstick import Verdict, Yardstick
from phasewright._record import MAX_BITS, MAX_FRACTION_BITS, MIN_BITS, FixedPoint, Record
from phasewright._search import Ladder, least_size

__all__ = ["finest_scale", "quantized", "read_word"]

_LUCK = 6  # Over the root of the number of taps: the share by which a first round may miss, and a later one meet.
_PROBE = 16  # Bits, at which plain rounding shows how much noise there is.
_SEARCH_GAIN = 3  # About how many times less noise a search leaves than plain rounding.


def quantized(
    record: Record,
    bits: object,
    fraction_bits: object = None,
    limit: ScaleLimit | None = None,
    unknowns_for: Callable[[Record, int, int | None, ScaleLimit | None], Unknowns] = unknowns_of,
) -> Record:
    if record.is_half_of_a_pair:
        raise SpecError("this filter is half of a pair, and only their ratio can judge a rounding. Quantise the pair.")
    length, fraction = read_word(bits, fraction_bits)
    yardstick = Yardstick(record)

    @functools.cache
    def begun(length: int) -> tuple[FixedPoint, Iterator[Verdict]]:
        unknowns = unknowns_for(record, length, fraction, limit)
        return unknowns.word, roundings(unknowns, yardstick, record.request.get("method") != "least-squares")

    seen: dict[int, list[Verdict]] = {}

    def rounded(length: int) -> Iterator[Verdict]:
        """A search that was broken off goes on from there."""
        yield from seen.setdefault(length, [])
        for verdict in begun(length)[1]:
            seen[length].append(verdict)
            yield verdict

    with one_blas_pool():
        length = length or _fewest_bits(yardstick.unrounded, rounded)
        verdicts = list(rounded(length))
        word, plain, best = begun(length)[0], verdicts[0], verdicts[-1]
        if best.is_silent and not yardstick.unrounded.is_silent:
            field, value = ("bits", length) if fraction is None else ("fraction_bits", fraction)
            raise SpecError(f"{field} = {value} rounds the whole filter to 0. Use more.")
        return measured_record(record, word, best, plain, yardstick.unrounded)


def finest_scale(record: Record, bits: int, limit: ScaleLimit | None) -> int:
    """The fraction bits that `quantized` would choose."""
    return unknowns_of(record, bits, None, limit).word.fraction_bits


def read_word(bits: object, fraction_bits: object) -> tuple[int | None, int | None]:
    """None for what is left to choose."""
    length = count_or_auto("bits", bits, MIN_BITS, MAX_BITS)
    if fraction_bits is None:
        return length, None
    fraction = whole_number("fraction_bits", fraction_bits, -MAX_FRACTION_BITS, MAX_FRACTION_BITS)
    if length is None:
        raise SpecError(f'fraction_bits = {fraction} leaves bits = "auto" nothing to choose. Give one of the two.')
    return length, fraction


def _fewest_bits(unrounded: Verdict, rounded: Callable[[int], Iterable[Verdict]]) -> int:
    if unrounded.score is None or not any(check.is_stated for check in unrounded.score.all):
        raise SpecError('bits = "auto" needs a tolerance to meet, and the design states none. Give a number of bits.')
    for check in unrounded.score.all:
        if not check.is_stated:  # Nothing would keep its error from growing.
            raise SpecError(f'bits = "auto": {check.target.name} has no tolerance. Add one, or give a number of bits.')
    if not unrounded.met:
        raise SpecError('bits = "auto": the design misses its tolerances before any rounding. Give a number of bits.')

    # Luck averages out over many taps. Where there is plenty, a shorter word can meet after a longer one has missed.
    given = unrounded.coefficients
    luck = math.inf if given.sos is not None else _LUCK / given.system.length**0.5

    @functools.cache
    def use(bits: int) -> float:
        """Of the first rounding that meets, or that shows the search to be hopeless."""
        for turn, found in enumerate(rounded(bits)):
            used = max(found.score.tolerance_use if found.score else 0.0, found.limit_use * unrounded.keeps_limits)
            if used <= 1 or (turn and found.soft_use > 1 + luck):
                break
        return used

    # Sections need a bit for a0 = 1, and perhaps more.
    least = MIN_BITS if given.sos is None else 4
    first = _likely_bits(unrounded, next(iter(rounded(_PROBE))), least)
    while first > least and use(first) <= 1:  # A word that meets is cheap to try, and one that misses is dear.
        first -= 1
    rungs = sorted({min(first + more, MAX_BITS) for more in (0, 1, 2, 4, 8, 16, MAX_BITS)})
    bits, _ = least_size(use, Ladder(rungs, least, hopeful=MAX_BITS, look_below=2 if luck > 0.5 else 1))
    if use(bits) > 1:
        raise SpecError(
            f'bits = "auto": even {MAX_BITS} bits miss a tolerance. Leave more room, or give a number of bits.'
        )
    return bits


def _likely_bits(unrounded: Verdict, probe: Verdict, least: int) -> int:
    """Only a guess, of where to begin: the noise halves with each bit."""
    noise, room = probe.soft_use - unrounded.soft_use, 1 - unrounded.soft_use
    if not (0 < noise < math.inf and room > 0):
        return _PROBE
    return min(max(_PROBE + math.ceil(math.log2(noise / _SEARCH_GAIN / room)), least), MAX_BITS)
