"""Integer coefficients for FPGAs and radios: `$readmemh`, `.coe` and the AD9361's `.ftr`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasewright._output.exports.text import comment, lines_of, real_rows, values_of, without_a0
from phasewright._result import FixedPoint, Record
from phasewright._result.integers import Arithmetic, check_simulable, figures_of, simulated, worst_input
from phasewright._spec import Sections, Taps
from phasewright._util.arrays import Reals
from phasewright._util.errors import FileError, warn
from phasewright._util.units import frequency_text, is_rate

# Two's complement words for Verilog's $readmemh: the coefficients, and the vectors that test a filter.

_NOISE = 1000  # Samples.
_LONGEST = 1 << 16  # Samples of each part of a stimulus, for sections.
_SETTLED = 1e-4  # The share of the worst case that may be lost by ending an impulse response.


def render_hex(record: Record, path: Path) -> str:
    return comment("//", record, layout(record)) + lines_of(words(record))


def words(record: Record) -> list[str]:
    assert record.fixed_point is not None, "The table of formats asks for fixed point."
    integers = record.integers
    return _in_hex(without_a0(integers) if integers.ndim == 2 else integers, record.fixed_point.bits)


def _in_hex(values: NDArray[Any], bits: int) -> list[str]:
    return [f"{int(word) % (1 << bits):0{-(-bits // 4)}x}" for word in real_rows(values).ravel().tolist()]


def layout(record: Record) -> str:
    if isinstance(record.coefficients, Sections):
        return "Five words for each section: b0, b1, b2, a1, a2. Subtract the a1 and a2 terms."
    return (
        "The first tap in time comes first." + " Real and imaginary parts alternate." * record.coefficients.is_complex
    )


def vectors(record: Record, path: Path, arithmetic: Arithmetic) -> dict[Path, bytes]:
    """The files NAME-input.hex and NAME-output.hex. The parts that cannot overflow come first."""
    check_simulable(record)
    if record.coefficients.ratio != (1, 1):
        raise FileError("there are no test vectors for a resampler. Run simulate() on a signal of your own.")
    if (figures := figures_of(record)) is None:
        raise FileError("the filter rings for too long for test vectors. Run simulate() on a signal of your own.")
    limit, h = arithmetic.full_scale, np.abs(figures.impulse) + np.abs(figures.largest)
    ringing = np.count_nonzero(np.cumsum(h[::-1]) > _SETTLED * h.sum())
    length = len(h) if isinstance(record.coefficients, Taps) else min(max(int(ringing), 4), _LONGEST)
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


# AMD (Xilinx) coefficient files: taps for the FIR Compiler, and sections for a memory.


def render_coe(record: Record, path: Path) -> str:
    if isinstance(record.coefficients, Sections):
        if record.fixed_point is None:
            raise FileError("coe holds sections only in fixed point. Add --bits, or call quantize() first.")
        keys, items = "memory_initialization_radix=16;\nmemory_initialization_vector=", words(record)
    elif record.fixed_point is None:
        taps = real_rows(values_of(record)).ravel()
        keys, items = "radix=10;\ncoefdata=", [np.format_float_positional(tap + 0.0, trim="0") for tap in taps]
    else:
        keys, items = "radix=10;\ncoefdata=", [str(int(tap)) for tap in real_rows(record.integers).ravel()]
    return f"{comment(';', record, layout(record))}{keys}\n" + ",\n".join(items) + ";\n"


# The AD9361's filter file, as its Linux driver parses it. The same Q15 taps serve to transmit and to receive.

FTR_FRACTION_BITS = 15
_ONE = 1 << FTR_FRACTION_BITS
_GROUP, _MAX_TAPS = 16, 128
_MAX_PLAIN_TAPS, _MAX_DATA_RATE = 64, 61.44e6  # Past either, the filter must also change the rate.
_MIN_RATE = 25e6 / 12
_MAX_RATES = ((64, 2 * _MAX_DATA_RATE), (96, 320e6 / 3), (128, 80e6))  # Up to this many taps, the clock allows this fs.


def held_by_ftr(record: Record) -> Reals:
    return np.rint(values_of(record) * _ONE) / _ONE


def render_ftr(record: Record, path: Path) -> str:
    words = held_by_ftr(record) * _ONE
    if len(words) > _MAX_TAPS:
        raise FileError(f"the AD9361 takes {_MAX_TAPS} taps at most, and these are {len(words):,}. Lower numtaps.")
    if words.min() < -_ONE or words.max() >= _ONE:
        peak = np.abs(words).max() / _ONE
        raise FileError(f"the AD9361 takes taps under 1 in size, and one is {peak:.6g}. Lower the gain.")
    factor = 1 if len(words) <= _MAX_PLAIN_TAPS and record.fs <= _MAX_DATA_RATE else 2
    highest = next(rate for taps, rate in _MAX_RATES if len(words) <= taps)
    if is_rate(record.fs) and not _MIN_RATE <= record.fs <= highest:
        warn(
            f"the AD9361 runs {len(words)} taps at {frequency_text(_MIN_RATE, highest)}, and fs is "
            f"{frequency_text(record.fs)}. Design at the rate of its FIR filter, with fewer taps if need be."
        )
    elif factor > 1:
        warn(
            f"past {_MAX_PLAIN_TAPS} taps or {frequency_text(_MAX_DATA_RATE)} the AD9361 must interpolate and "
            "decimate, so the file says INT 2 and DEC 2. Set its sample rate to fs/2."
        )
    # Interpolation loses its factor in gain, which only the taps can make up. The receiver adds a fixed 6 dB.
    is_doubled = bool(factor > 1 and 2 * np.abs(words).max() <= _ONE)
    if is_doubled:
        words = np.minimum(2 * words, _ONE - 1)  # A half-band filter's centre tap is one step short.
    elif factor > 1:
        warn("a tap is over 1/2, so the taps cannot be doubled for INT 2, and the AD9361 will transmit 6 dB low.")
    settings = [f"TX 3 GAIN 0 INT {factor}", f"RX 3 GAIN {-12 if is_doubled else -6} DEC {factor}"]  # 3: both channels.
    pairs = (f"{word},{word}" for word in np.pad(words, (0, -len(words) % _GROUP)).astype(int))
    return comment("#", replace(record, fixed_point=FixedPoint(16, FTR_FRACTION_BITS + is_doubled))) + lines_of(
        [*settings, *pairs]
    )
