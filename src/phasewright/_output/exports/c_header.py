"""C headers: plain, and for Arm's CMSIS-DSP."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from phasewright._output.exports.fidelity import single
from phasewright._output.exports.text import (
    branch_layout,
    channel_identifiers,
    comment,
    identifier,
    lines_of,
    number,
    real_rows,
    values_of,
    without_a0,
)
from phasewright._result import AnyRecord, Record, channels_of
from phasewright._result.integers import Figures, figures_of
from phasewright._spec import FarrowBranches, Sections, goal_of
from phasewright._util.arrays import Reals
from phasewright._util.errors import FileError, warn


def _for_each_channel(render: Callable[[Record, Path], str]) -> Callable[[AnyRecord, Path], str]:
    """Make a header's writer take a bank too, whose channels' headers follow one another."""

    def render_all(result: AnyRecord, path: Path) -> str:
        if isinstance(result, Record):
            return render(result, path)
        headers = []
        for name, one in zip(channel_identifiers(result), channels_of(result), strict=True):
            own = Path(f"{identifier(path)}_{name}")
            headers.append(render(one.record, own))
            if result.has_routing:
                prefix, mask = identifier(own).upper(), sum(1 << source for source in one.sources)
                headers[-1] += f"#define {prefix}_DELAY {one.delay}  // In samples.\n"
                headers[-1] += f"#define {prefix}_INPUTS {mask:#x}  // A bit for each input that is added up.\n"
        return "\n".join(headers)

    return render_all


# A header for any C or C++ compiler, and the parts that the CMSIS-DSP header shares with it.


@_for_each_channel
def render_c_header(record: Record, path: Path) -> str:
    name, word, values = identifier(path), record.fixed_point, values_of(record)
    rows = real_rows(values if word is None else record.integers)
    if isinstance(record.coefficients, FarrowBranches):
        array, count = "branches", "NUM_BRANCHES"
        layout = f"{branch_layout(record.coefficients)} At the fraction mu, tap n is the sum of branches[k][n] * mu^k."
    elif values.ndim == 2:
        array, count, layout = "sos", "NUM_SECTIONS", "A row is b0, b1, b2, a0, a1, a2: subtract the a1 and a2 terms."
    else:
        array, count, layout = "taps", "NUM_TAPS", "y[n] is the sum of taps[k] * x[n - k]."
        layout += " A row is the real and the imaginary part." * np.iscomplexobj(values)
    macros = {count: str(len(rows)), "FS": number(record.fs)}
    if isinstance(record.coefficients, FarrowBranches):
        low, high = (f"({number(end)})" for end in record.coefficients.fraction)
        macros |= {"NUM_TAPS": str(values.shape[1]), "MIN_FRACTION": low, "MAX_FRACTION": high}
    if word is None:
        kind, cells = "double", [list(map(number, row)) for row in rows.tolist()]
    else:
        kind = f"int{next(size for size in (8, 16, 32) if word.bits <= size)}_t"
        cells = [[integer(cell) for cell in row] for row in rows.tolist()]
        macros |= {"BITS": str(word.bits), "FRACTION_BITS": f"({word.fraction_bits})"}
    shape = f"[{name.upper()}_{count}]" + (f"[{rows.shape[1]}]" if rows.shape[1] > 1 or values.ndim == 2 else "")
    items = [row[0] if len(row) == values.ndim == 1 else f"{{{', '.join(row)}}}" for row in cells]
    per_line = 1 if rows.shape[1] > 1 else 4 if word is None else 8
    definition = constant(f"{kind} {name}_{array}{shape}", items, per_line)
    return header(name, comment("//", record, layout), "<stdint.h>", macros, definition)


def integer(value: float) -> str:
    """C reads -2147483648 as the negation of a number that no int holds."""
    return "INT32_MIN" if value == -(2**31) else str(int(value))


def constant(declaration: str, items: Sequence[str], per_line: int) -> str:
    lines = (", ".join(items[start : start + per_line]) for start in range(0, len(items), per_line))
    return f"static const {declaration} = {{\n{lines_of(f'    {line},' for line in lines)}}};\n"


def header(name: str, remarks: str, include: str, macros: Mapping[str, str], definition: str) -> str:
    guard = f"PHASEWRIGHT_{name.upper()}_H"
    defines = lines_of(f"#define {name.upper()}_{macro} {value}" for macro, value in macros.items())
    return f"{remarks}#ifndef {guard}\n#define {guard}\n\n#include {include}\n\n{defines}\n{definition}\n#endif\n"


# A header for Arm's CMSIS-DSP: f32, or Q15 up to 16 bits and Q31 above. Taps are reversed and feedback negated.
#
# The integer routines truncate each sum. Those for Q15 then saturate, and those for Q31 wrap.

_VECTOR = 8  # Helium reads taps in whole vectors, past the last one.
_MAX_TAPS = 65_535
_MAX_STAGES = {"f32": 255, "q31": 255, "q15": 127}
# The state that a FIR filter needs besides one value for each tap. Helium needs this much, and other cores no more.
_STATE = {"f32": "2 * (block_size)", "q31": "3 * (block_size) + 8", "q15": "(block_size)"}

# The most noise and offset that a routine may add, in steps: they leave a sine at full scale 63 dB, and 99 dB.
_MOST_ERROR = {"q15": 16.0, "q31": 16384.0}
_IN_Q31 = "Q31, with --bits 32 or quantize(32)"
_INNER_SLACK = 1.06  # By which a sine inside a Q15 cascade may pass its level at the input and at the output: 0.5 dB.


def native_fraction_bits(bits: int) -> int:
    """The FIR functions have this one scale, and any finer one would saturate them."""
    return 15 if bits <= 16 else 31


def held_by_cmsis(record: Record) -> Reals:
    return values_of(record) if record.fixed_point else single(values_of(record))


@_for_each_channel
def render_cmsis(record: Record, path: Path) -> str:
    name, word, values = identifier(path), record.fixed_point, values_of(record)
    kind, shift = "f32", 0
    if word is not None:
        native = native_fraction_bits(word.bits)
        kind = f"q{native}"
        # The least shift at which the words hold every bit of the coefficients.
        shift = int(np.clip(0, word.bits - 1 - word.fraction_bits, native - word.fraction_bits))
        values = values * 2.0 ** (native - shift)
    array, macros, usage = (_sections if values.ndim == 2 else _taps)(values, name, kind)
    if word is None:
        items = [f"{number(float(str(value)))}f" for value in single(array)]
    else:
        items = [integer(value) for value in array.tolist()]
        before, after, needs_wide_state = _scaling(record, kind, shift if values.ndim == 1 else 0)
        macros |= {"INPUT_SHIFT": f"({before})", "OUTPUT_SHIFT": f"({after})", "POST_SHIFT": f"({shift})"}
        if needs_wide_state:
            usage[-1] = usage[-1].replace("cascade_df1", "cas_df1_32x64")
            usage.append("The state is q63_t: the usual Q31 routine would add too much noise to these sections.")
        if before:
            usage.append(f"Before each block: arm_shift_{kind}(in, {name.upper()}_INPUT_SHIFT, in, block_size);")
        if after:
            usage.append(f"After each block: arm_shift_{kind}(out, {name.upper()}_OUTPUT_SHIFT, out, block_size);")
    declaration = f"{'float32' if word is None else kind}_t {name}_coeffs[{len(items)}]"
    per_line = len(items) // len(values) if values.ndim == 2 else 4 if word is None else 8
    return header(name, comment("//", record, *usage), '"arm_math.h"', macros, constant(declaration, items, per_line))


def _scaling(record: Record, kind: str, owed: int) -> tuple[int, int, bool]:
    """The shifts of the input and of the output, and whether sections need the routine with a state of 64 bits.

    `owed` is the shift that the routines for taps leave to their caller. A filter that Q15 would spoil is refused.
    """
    if (figures := figures_of(record)) is None:
        if kind == "q15":
            raise FileError(f"the filter rings for too long for CMSIS-DSP's Q15 routine. Use {_IN_Q31}.")
        warn("the filter rings for too long to find its headroom, and Q31 sums wrap. Scale the input down.")
        return 0, 0, True
    # A sum that wraps is ruinous, so in Q31 not even the worst input may overflow. In Q15 no sine may saturate early.
    growth = figures.headroom * 1.001 if kind == "q31" else max(figures.inner_gain / _INNER_SLACK, 1)
    room = max(math.ceil(math.log2(growth or 1)) - owed, 0)
    error, allowed = _error(figures, room, room + owed), min(_MOST_ERROR[kind], _allowed_by_spec(record, kind))
    remedy = "--bits 16, or quantize(16, 15)" if owed < 0 else _IN_Q31
    if kind == "q15" and error > allowed:
        raise FileError(
            f"CMSIS-DSP's Q15 routine would spoil this filter: it adds {error:,.1f} steps of noise and offset, and "
            f"the limit is {allowed:.3g}. Use {remedy}."
        )
    if kind == "q15" and room:
        warn(f"the Q15 routine saturates early, unless the input is shifted as the header says. Or use {remedy}.")
    elif owed < 0:
        warn(f"arm_fir_q31 has {2**-owed} times the gain, unless the samples are shifted as the header says.")
    return -room, room + owed, error > allowed and isinstance(record.coefficients, Sections)


def _error(figures: Figures, before: int, after: int) -> float:
    """The r.m.s. of noise and offset, in steps, with so many bits shifted out of the input and into the output."""
    lost, h = 2.0**before, figures.impulse.real
    offset = 2.0**after * figures.offsets[0] - (lost - 1) / 2 * h.sum()
    return math.hypot(offset, 2.0**after * figures.noise, math.sqrt((lost**2 - 1) / 12 * h @ h))


def _allowed_by_spec(record: Record, kind: str) -> float:
    """What the deepest stop band may let through of a sine at full scale, in steps. Any word costs about 2."""
    bands = [] if record.spec is None else goal_of(record.spec).targets
    stops = [(band, one) for band in bands if band.is_stop for one in band.stated + band.rms_kinds]
    depths = [band.tolerance(one, band.dense_grid)[1].min() for band, one in stops]
    return max(min(filter(None, depths), default=1) * 2.0 ** int(kind[1:]) / math.sqrt(2), 2)


def _taps(taps: Reals, name: str, kind: str) -> tuple[Reals, dict[str, str], list[str]]:
    count = max(len(taps) + len(taps) % 2, 4) if kind == "q15" else len(taps)
    if count > _MAX_TAPS:
        raise FileError(f"arm_fir_{kind} takes {_MAX_TAPS - (kind == 'q15'):,} taps, not {len(taps):,}. Lower numtaps.")
    array = np.pad(np.pad(taps, (0, count - len(taps)))[::-1], (0, -count % _VECTOR))
    usage = [
        "The taps are time-reversed, as CMSIS-DSP takes them. Zeros after the last are for Helium.",
        f"The state has {name.upper()}_STATE_SIZE(block_size) values, which is enough on every core.",
        f"arm_fir_init_{kind}(&fir, {name.upper()}_NUM_TAPS, {name}_coeffs, state, block_size);",
    ]
    return array, {"NUM_TAPS": str(count), "STATE_SIZE(block_size)": f"({count} + {_STATE[kind]})"}, usage


def _sections(sos: Reals, name: str, kind: str) -> tuple[Reals, dict[str, str], list[str]]:
    if len(sos) > _MAX_STAGES[kind]:
        raise FileError(f"CMSIS-DSP takes {_MAX_STAGES[kind]} sections in {kind}, not {len(sos)}. Lower the order.")
    rows = without_a0(sos, feedback_sign=-1)
    post_shift = "" if kind == "f32" else f", {name.upper()}_POST_SHIFT"
    usage = [
        f"A line is b0, {'0, ' * (kind == 'q15')}b1, b2, -a1, -a2. The state has 4 values for each stage.",
        f"arm_biquad_cascade_df1_init_{kind}(&iir, {name.upper()}_NUM_STAGES, {name}_coeffs, state{post_shift});",
    ]
    if kind == "f32":
        stages = f"{name.upper()}_NUM_STAGES"
        usage += [
            "On Helium (ARM_MATH_MVEF without ARM_MATH_AUTOVECTORIZE) that would read out of bounds. There, use:",
            f"static arm_biquad_mod_coef_f32 modified[{stages}];",
            f"arm_biquad_cascade_df1_mve_init_f32(&iir, {stages}, {name}_coeffs, modified, state);",
        ]
    return (np.insert(rows, 1, 0, axis=1) if kind == "q15" else rows).ravel(), {"NUM_STAGES": str(len(sos))}, usage
