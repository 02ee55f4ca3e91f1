"""A bank in fixed point. Channels are rounded apart, but the two filters of a pair together, for their ratio."""

from dataclasses import dataclass, replace

import numpy as np

from phasewright._dsp import Cascade
from phasewright._output.fixed_point import quantized, read_word
from phasewright._output.fixed_point.unknowns import ScaleLimit, SectionUnknowns, unknowns_of
from phasewright._result import BankRecord, FixedPoint, Record, find_peaks, frequencies, quotient
from phasewright._spec import Sections, Structure
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import Note, located, quietly, warn
from phasewright._util.units import decibels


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
