"""Two's complement words for Verilog's $readmemh: the coefficients, and the vectors that test a filter."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasewright._analysis.integers import Arithmetic, check_simulable, figures_of, simulated, worst_input
from phasewright._base.errors import FileError
from phasewright._output.exports.wording import comment, lines_of, real_rows, without_a0
from phasewright._record import Record

_NOISE = 1000  # Samples.
_LONGEST = 1 << 16  # Samples of each part of a stimulus, for sections.
_SETTLED = 1e-4  # The share of the worst case that may be lost by ending an impulse response.


def render(record: Record, path: Path) -> str:
    return comment("//", record, layout(record)) + lines_of(words(record))


def words(record: Record) -> list[str]:
    assert record.fixed_point is not None, "The table of formats asks for fixed point."
    integers = record.integers
    return _in_hex(without_a0(integers) if integers.ndim == 2 else integers, record.fixed_point.bits)


def _in_hex(values: NDArray[Any], bits: int) -> list[str]:
    return [f"{int(word) % (1 << bits):0{-(-bits // 4)}x}" for word in real_rows(values).ravel().tolist()]


def layout(record: Record) -> str:
    if record.coefficients.sos is not None:
        return "Five words for each section: b0, b1, b2, a1, a2. Subtract the a1 and a2 terms."
    return (
        "The first tap in time comes first." + " Real and imaginary parts alternate." * record.coefficients.is_complex
    )


def vectors(record: Record, path: Path, arithmetic: Arithmetic) -> dict[Path, bytes]:
    """The files NAME-input.hex and NAME-output.hex. The parts that cannot overflow come first."""
    check_simulable(record)
    if (figures := figures_of(record)) is None:
        raise FileError("the filter rings for too long for test vectors. Run simulate() on a signal of your own.")
    limit, h = arithmetic.full_scale, np.abs(figures.impulse) + np.abs(figures.largest)
    ringing = np.count_nonzero(np.cumsum(h[::-1]) > _SETTLED * h.sum())
    length = len(h) if record.coefficients.sos is None else min(max(int(ringing), 4), _LONGEST)
    safe = max(
        int((limit - 1 - figures.most_error) / max(figures.headroom, 1)), limit >> (figures.headroom_bits + 2), 1
    )
    noise = np.random.default_rng(0).integers(-safe, safe, (2, _NOISE), endpoint=True)
    worst = worst_input(figures.impulse[:length], arithmetic)
    parts = {
        "an impulse": safe * np.eye(1, length, dtype=int)[0],
        "noise": noise[0] + 1j * noise[1] if record.coefficients.is_complex else noise[0],
        "silence": np.zeros(length, int),
        "the worst input for the output, at full scale": worst,
        "the same, inverted": worst_input(-figures.impulse[:length], arithmetic),
    }
    if not np.array_equal(figures.impulse, figures.largest):
        parts["the worst input for an inner section"] = worst_input(figures.largest[:length], arithmetic)
    parts["silence again"] = parts["silence"]
    x, starts = np.concatenate(list(parts.values())), np.cumsum([0, *map(len, parts.values())])
    remarks = [
        f"{len(x)} samples of {arithmetic.data_bits} bits, from rest and with no pipeline delay.",
        f"Sums are {'rounded, with halves going up' if arithmetic.rounds else 'truncated'}, "
        f"and {'wrap' if arithmetic.wraps else 'saturate'}.",
        *(f"From sample {start}: {name}." for start, name in zip(starts, parts, strict=False)),
    ]
    if record.coefficients.is_complex:
        remarks.append("Real and imaginary parts alternate.")
    files, stem = {}, path.name.removesuffix(".hex")
    for name, samples in (("input", x), ("output", simulated(record, x, arithmetic))):
        text = comment("//", record, f"A test bench's {name}.", *remarks)
        files[path.parent / f"{stem}-{name}.hex"] = (text + lines_of(_in_hex(samples, arithmetic.data_bits))).encode()
    return files
