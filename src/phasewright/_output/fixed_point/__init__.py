"""Fixed point: the integers that serve a design's spec best, measured again."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from phasewright._dsp import Cascade, VariableDelay
from phasewright._optim.search import SizeSchedule, least_size
from phasewright._output.fixed_point.lattice import Tuning
from phasewright._output.fixed_point.objective import RoundingObjective, Verdict
from phasewright._output.fixed_point.search import roundings
from phasewright._output.fixed_point.unknowns import ScaleLimit, SectionUnknowns, Unknowns, unknowns_of
from phasewright._result import (
    MAX_BITS,
    MAX_FRACTION_BITS,
    MIN_BITS,
    PEAKING_LIMIT,
    BankRecord,
    Certificate,
    ChainScore,
    FixedPoint,
    Record,
    Status,
    find_peaks,
    frequencies,
    latency,
    quotient,
)
from phasewright._result.integers import ROUNDED_STRUCTURES
from phasewright._spec import DirectForm, RateChain, Sections, Structure, goal_of, whole_fractions
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import Note, SpecError, located, quietly, warn
from phasewright._util.threads import one_blas_pool
from phasewright._util.units import count_or_auto, decibels, whole_number

# A resampler in fixed point: every stage's taps at one scale, rounded to the nearest, and the chain measured again.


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


# Fixed point: the integers that serve a design's spec best, measured again.

# The record of a quantised design. All that it says is true of the rounded coefficients.

_RUINED = 2.0  # Times the error before rounding,
_HARMLESS = 1e-3  # where that is more than this share of the wanted gain, or of a radian.


def measured_record(record: Record, word: FixedPoint, best: Verdict, plain: Verdict, before: Verdict) -> Record:
    """Warns of what rounding has spoilt."""
    doubts = list(_doubts(best, before))
    if doubts:
        remedy = "Use more bits." if before.met else "The tolerances were missed before rounding too."
        warn(f"at {word.bits} bits {'; '.join(doubts)}. {remedy}")
    notes = [Note("rounding", _cost(best, plain, before, record.method == "least-squares"))]
    notes += [Note("rounding", f"At {word.bits} bits {doubt}.", is_warning=True) for doubt in doubts]
    if record.request.get("exact") and isinstance(variable := best.coefficients.system, VariableDelay):
        taps = np.polynomial.polynomial.polyval(whole_fractions(record.delay, variable.fraction), variable.branches)
        if (off := np.abs(taps - np.rint(taps)).max(initial=0)) > 1e-12:
            notes.append(Note("rounding", f"At whole samples it is no longer exact: a tap is off by {off:.3g}."))
    if record.fixed_point:
        notes += [note for note in record.notes if note.topic == "before-rounding"]
    else:
        notes += [Note("before-rounding", f"Before rounding: {note.finding}", note.remedy) for note in record.notes]
    if record.details.keys() - {PEAKING_LIMIT} and (
        record.is_parametric or not record.is_equalizer
    ):  # Other equalisers show none.
        notes.append(Note("rounding", "The details describe the design before rounding."))
    # The bound is for all filters within the hard limits, whole or not. A file that was edited may belie it.
    least = min(before.error, best.error)
    bound = record.lower_bound if best.keeps_limits and least >= (record.lower_bound or 0) else None
    rounded = replace(
        record,
        coefficients=best.coefficients,
        fixed_point=word,
        lower_bound=bound,
        status=_status(record, best, bound),
        met=best.met and (record.met or not before.met),  # A limit that lies outside the spec stays missed.
        notes=tuple(notes),
    )
    if record.spec is None or best.score is None:
        at_dc = float(best.coefficients.system.group_delay(np.zeros(1))[0])
        return replace(rounded, delay=at_dc, latency=at_dc)
    # An equaliser's latency is a choice, which matched channels share, and `error` is measured against it.
    own = record.latency if record.is_equalizer else latency(best.coefficients.system, goal_of(record.spec))
    return replace(rounded, error=best.score.error, latency=own)


def _status(record: Record, best: Verdict, bound: float | None) -> Status:
    if best.coefficients.to_document() == record.coefficients.to_document():
        return record.status
    certificate = Certificate(best.coefficients.system.length, record.delay, bound)
    if best.score and certificate.proves(best.error, best.score.round_off):
        return "optimal"
    return "stopped" if record.status == "stopped" else "local"


def _cost(best: Verdict, plain: Verdict, before: Verdict, is_least_squares: bool) -> str:
    if best.score is None:
        ends = (
            "moved too"
            if not best.keeps_limits
            else "kept" + ", as plain rounding fails to do" * (not plain.keeps_limits)
        )
        return (
            f"Rounding moves the response by up to {best.error:.3g} (plain rounding: {plain.error:.3g}), so the "
            f"flatness is no longer exact. The gains at DC and fs/2 are {ends}."
        )
    if best.score.error is None:
        return (
            f"Rounded, the filter uses {best.limit_ratio:.4g} of its hard limits "
            f"(plain rounding: {plain.limit_ratio:.4g})."
        )
    broken = ", and breaks a hard limit" if best.keeps_limits and not plain.keeps_limits else ""
    name = "r.m.s. error" if is_least_squares else "error"
    old, new, nearest = (one.rms_error if is_least_squares else one.error for one in (before, best, plain))
    return f"Rounding takes the {name} from {old:.6g} to {new:.6g}. Plain rounding gives {nearest:.6g}{broken}."


def _doubts(best: Verdict, before: Verdict) -> Iterator[str]:
    checks = best.score.all if best.score else []
    for check in [one for one in best.score.misses if one is not best.score.cap][:3] if best.score else []:
        if check.off_pin is not None:
            yield f"{check.target.name} is no longer pinned: it is off by {check.off_pin:.3g}"
        else:
            verb = "breaks its hard" if check.target.hard else "misses its"
            yield f"{check.target.name} {verb} {check.kind}: it needs {check.normalized.highest:.6g} times as much"
    if best.score and best.score.cap.normalized.highest > 1:
        yield f"the gain passes its cap by {decibels(best.score.cap.normalized.highest):.3g} dB"
    is_unbounded = not any(check.is_stated and not check.target.hard for check in checks)
    off = max((check.normalized.highest for check in checks if not check.is_stated), default=best.error)
    if is_unbounded and best.error > _RUINED * before.error and off > _HARMLESS * (1 if checks else 30):
        yield f"the error grows from {before.error:.3g} to {best.error:.3g}"


# The search for a word length, and for the integers at each.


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
    if isinstance(record.coefficients, DirectForm):
        raise SpecError("a recursive filter in direct form does not survive rounding. Give it as sections (tf2sos).")
    if isinstance(record.coefficients, RateChain):
        return quantized_chain(record, length, fraction, limit)
    if type(record.coefficients) not in ROUNDED_STRUCTURES:
        raise SpecError(f"quantize cannot round {record.coefficients.name}. It takes taps, sections or branches.")
    objective = RoundingObjective(record)

    @functools.cache
    def begun(length: int) -> tuple[FixedPoint, Iterator[Verdict]]:
        unknowns = unknowns_for(record, length, fraction, limit)
        return unknowns.word, roundings(unknowns, objective, record.method != "least-squares")

    seen: dict[int, list[Verdict]] = {}

    def rounded(length: int) -> Iterator[Verdict]:
        """A search that was broken off goes on from there."""
        yield from seen.setdefault(length, [])
        for verdict in begun(length)[1]:
            seen[length].append(verdict)
            yield verdict

    with one_blas_pool():
        length = length or _fewest_bits(objective.unrounded, rounded)
        verdicts = list(rounded(length))
        word, plain, best = begun(length)[0], verdicts[0], verdicts[-1]
        if best.is_silent and not objective.unrounded.is_silent:
            field, value = ("bits", length) if fraction is None else ("fraction_bits", fraction)
            raise SpecError(f"{field} = {value} rounds the whole filter to 0. Use more.")
        return measured_record(record, word, best, plain, objective.unrounded)


def finest_scale(record: Record, bits: int, limit: ScaleLimit | None) -> int:
    """The fraction bits that `quantized` would choose."""
    if isinstance(record.coefficients, RateChain):
        return chain_word(record.coefficients, bits, None, limit).fraction_bits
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

    # Chance averages out over many taps. With few, a shorter word can meet after a longer one has missed.
    given = unrounded.coefficients
    scatter = math.inf if isinstance(given, Sections) else Tuning.scatter / given.system.length**0.5

    @functools.cache
    def normalized_error(bits: int) -> float:
        """Of the first rounding that meets, or that shows the search to be hopeless."""
        for turn, found in enumerate(rounded(bits)):
            normalized = max(
                found.score.normalized_error if found.score else 0.0, found.limit_ratio * unrounded.keeps_limits
            )
            if normalized <= 1 or (turn and found.soft_ratio > 1 + scatter):
                break
        return normalized

    # Sections need a bit for a0 = 1, and perhaps more.
    least = 4 if isinstance(given, Sections) else MIN_BITS
    first = _likely_bits(unrounded, next(iter(rounded(Tuning.probe_bits))), least)
    while (
        first > least and normalized_error(first) <= 1
    ):  # A word that meets is cheap to try, and one that misses is dear.
        first -= 1
    rungs = sorted({min(first + more, MAX_BITS) for more in (0, 1, 2, 4, 8, 16, MAX_BITS)})
    bits, _ = least_size(
        normalized_error, SizeSchedule(rungs, least, hopeful=MAX_BITS, look_below=2 if scatter > 0.5 else 1)
    )
    if normalized_error(bits) > 1:
        raise SpecError(
            f'bits = "auto": even {MAX_BITS} bits miss a tolerance. Leave more room, or give a number of bits.'
        )
    return bits


def _likely_bits(unrounded: Verdict, probe: Verdict, least: int) -> int:
    """Only a guess, of where to begin: the noise halves with each bit."""
    noise, room = probe.soft_ratio - unrounded.soft_ratio, 1 - unrounded.soft_ratio
    if not (0 < noise < math.inf and room > 0):
        return Tuning.probe_bits
    return min(max(Tuning.probe_bits + math.ceil(math.log2(noise / Tuning.search_gain / room)), least), MAX_BITS)


# A bank. Channels are rounded apart, but the two filters of a pair together, for their ratio.


def quantized_bank(
    bank: BankRecord, bits: object, fraction_bits: object = None, limit: ScaleLimit | None = None
) -> BankRecord:
    """All channels get one word length. Each has its own scale, unless that is given."""
    if bank.is_pair:
        return _quantized_pair(bank, bits, fraction_bits, limit)

    def rounded(length: object) -> dict[str, Record]:
        channels = {}
        for name, record in bank.channels.items():
            with located(name), quietly() as doubts:
                channels[name] = quantized(record, length, fraction_bits, limit)
            for doubt in doubts:
                warn(f"{name}: {doubt}")
        return channels

    if read_word(bits, fraction_bits)[0] is None:
        with quietly():
            bits = max(record.fixed_point.bits for record in rounded(bits).values() if record.fixed_point)
    channels = rounded(bits)
    if not bank.details:
        return replace(bank, channels=channels)
    moved = max(_change(bank.channels[name], record) for name, record in channels.items())
    finding = "The figures and curves of the system are from before rounding, which moves no filter's response by"
    note = Note("rounding", f"{finding} more than {moved:.2g} ({decibels(moved):.0f} dB).")
    return replace(bank, channels=channels, notes=(*bank.notes, note))


def _change(old: Record, new: Record) -> float:
    before, after = old.coefficients.system, new.coefficients.system
    return find_peaks(lambda w: np.abs(after.response(w) - before.response(w)), frequencies(before, 0, np.pi)).highest


def _quantized_pair(pair: BankRecord, bits: object, fraction_bits: object, limit: ScaleLimit | None) -> BankRecord:
    split = len(pair.halves[0])

    def unknowns(_: Record, bits: int, fraction_bits: int | None, limit: ScaleLimit | None) -> _Quotient:
        both = unknowns_of(pair.in_series, bits, fraction_bits, limit)
        assert isinstance(both, SectionUnknowns)
        return _Quotient(both, split)

    ratio = quantized(pair.ratio, bits, fraction_bits, limit, unknowns)
    rows = np.array(ratio.coefficients.values)
    halves = rows[:split], np.roll(rows[split:], 3, axis=1)
    channels = {
        name: replace(half, coefficients=Sections(sos), fixed_point=ratio.fixed_point, status=ratio.status)
        for (name, half), sos in zip(pair.channels.items(), halves, strict=True)
    }
    return replace(pair, channels=channels).judged_as(ratio)


@dataclass(frozen=True, eq=False)
class _Quotient:
    """The unknowns of two filters in series, of which the rows from `split` on divide instead."""

    both: SectionUnknowns
    split: int

    @property
    def word(self) -> FixedPoint:
        return self.both.word

    @property
    def start(self) -> Reals:
        return self.both.start

    def allowed(self, x: Reals) -> Reals:
        return self.both.allowed(x)

    def coefficients(self, x: Reals) -> Structure:
        return quotient(*self._halves(x))

    def slopes(self, w: Reals) -> Complexes:
        second = Cascade.of_sections(self._halves(self.start)[1]).response(w)
        return self.both.slopes(w) / second[:, None] ** 2 * np.where(self.both.places < 6 * self.split, 1, -1)

    def _halves(self, x: Reals) -> tuple[Reals, Reals]:
        rows = self.both.coefficients(x).sos
        return rows[: self.split], rows[self.split :]
