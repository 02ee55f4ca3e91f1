"""A resampler in fixed point: every stage's taps at one scale, rounded to the nearest, and the chain measured again."""

import functools
import itertools
from dataclasses import replace

import numpy as np

from phasewright._output.fixed_point.unknowns import ScaleLimit
from phasewright._result import MAX_BITS, MAX_FRACTION_BITS, MIN_BITS, ChainScore, FixedPoint, Record
from phasewright._spec import RateChain
from phasewright._util.errors import Note, SpecError, warn


def chain_word(chain: RateChain, bits: int, fraction_bits: int | None, limit: ScaleLimit | None) -> FixedPoint:
    scales = (FixedPoint(bits, count) for count in itertools.count(MAX_FRACTION_BITS, -1))
    most = next(word.fraction_bits for word in scales if word.fits(chain.values))
    if fraction_bits is None:
        return FixedPoint(bits, min(most, limit(bits)) if limit else most)
    if fraction_bits > most:
        raise SpecError(f"fraction_bits = {fraction_bits}: a tap would overflow {bits} bits. Use {most} or fewer.")
    return FixedPoint(bits, fraction_bits)


def quantized_chain(record: Record, bits: int | None, fraction_bits: int | None, limit: ScaleLimit | None) -> Record:
    """`bits` is None for the fewest that meet the tolerances."""
    before = ChainScore.of(record)

    @functools.cache
    def rounded(length: int) -> tuple[FixedPoint, ChainScore]:
        word = chain_word(before.chain, length, fraction_bits, limit)
        chain = before.chain.with_values(np.rint(before.chain.values * word.scale) / word.scale + 0.0)
        return word, replace(before, chain=chain)

    if bits is None and not before.met:
        raise SpecError('bits = "auto": the design misses its tolerances before any rounding. Give a number of bits.')
    bits = bits or next((length for length in range(MIN_BITS, MAX_BITS + 1) if rounded(length)[1].met), None)
    if bits is None:
        raise SpecError(f'bits = "auto": even {MAX_BITS} bits miss a tolerance. Leave more room, or give a number.')
    word, after = rounded(bits)
    if not all(stage.b.any() for stage in after.chain.stages):
        raise SpecError(f"{bits} bits, {word.fraction_bits} of them fraction, round a whole stage to 0. Use more.")
    notes = [Note("rounding", f"Rounding to the nearest takes the error from {before.error:.6g} to {after.error:.6g}.")]
    if not after.met:
        remedy = "Use more bits." if before.met else "The tolerances were missed before rounding too."
        misses = "; ".join(after.misses())
        warn(f"at {bits} bits {misses}. {remedy}")
        notes.append(Note("rounding", f"At {bits} bits {misses}.", remedy, is_warning=True))
    details = {"multiplies": sum(after.chain.costs), "stage_status": ["local"] * len(after.chain.stages)}
    measured = replace(record, coefficients=after.chain, error=after.error, met=after.met, details=details)
    return replace(measured, fixed_point=word, notes=tuple(notes))
