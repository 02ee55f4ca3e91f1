"""A resampler's stages for NumPy, C, CMSIS-DSP and FPGA tools, each in the order that its consumer takes."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np

from phasewright._output.exports.c_header import constant, header, integer
from phasewright._output.exports.fidelity import single
from phasewright._output.exports.fpga import render_coe
from phasewright._output.exports.text import comment, identifier, number
from phasewright._result import AnyRecord, Record
from phasewright._spec import RateChain, RateStage, Taps
from phasewright._util.errors import FileError

_POLYPHASE = (
    "Run the stages in order. Each has a row of taps for each of its UP phases.",
    "With t = m * DOWN, its output m is the sum of stage[t % UP][k] * x[t / UP - k].",
)
_CMSIS_FACTOR, _CMSIS_TAPS = 255, 65_535


def _stages(record: Record) -> tuple[RateStage, ...]:
    assert isinstance(record.coefficients, RateChain)
    return record.coefficients.stages


def chain_npy(record: Record, path: Path) -> bytes:
    """A record of up, down and b for each stage. Zeros follow the taps of the shorter ones."""
    longest = max(len(stage.b) for stage in _stages(record))
    rows = [(up, down, np.pad(b, (0, longest - len(b)))) for up, down, b in _stages(record)]
    np.save(stream := io.BytesIO(), np.array(rows, [("up", "<i8"), ("down", "<i8"), ("b", "<f8", (longest,))]))
    return stream.getvalue()


def chain_c_header(record: Record, path: Path) -> str:
    name, word, arrays = identifier(path), record.fixed_point, []
    macros = {"NUM_STAGES": str(len(_stages(record))), "FS": number(record.fs)}
    kind = "double" if word is None else f"int{next(size for size in (8, 16, 32) if word.bits <= size)}_t"
    if word:
        macros |= {"BITS": str(word.bits), "FRACTION_BITS": f"({word.fraction_bits})"}
    for index, stage in enumerate(_stages(record), 1):
        own, phases = f"STAGE{index}", stage.phases
        macros |= {f"{own}_UP": str(stage.up), f"{own}_DOWN": str(stage.down), f"{own}_TAPS": str(phases.shape[1])}
        cells = [[integer(tap * word.scale) if word else number(tap) for tap in row] for row in phases.tolist()]
        rows = [
            "{" + ",\n     ".join(", ".join(row[at : at + 4]) for at in range(0, len(row), 4)) + "}" for row in cells
        ]
        prefix = f"{name.upper()}_{own}"
        arrays.append(constant(f"{kind} {name}_stage{index}[{prefix}_UP][{prefix}_TAPS]", rows, 1))
    return header(name, comment("//", record, *_POLYPHASE), "<stdint.h>", macros, "\n".join(arrays))


def chain_cmsis(record: Record, path: Path) -> str:
    """The taps are reversed, and an interpolator's are a whole number for each phase."""
    if record.fixed_point:
        raise FileError("cmsis holds a resampler only in float32. Drop the rounding, or use the format c.")
    name, macros, arrays = identifier(path), {"NUM_STAGES": str(len(_stages(record)))}, []
    usage = ["Run the stages in order. A decimator's block size must be a multiple of its factor."]
    for index, (up, down, b) in enumerate(_stages(record), 1):
        taps, own = np.pad(b, (0, -len(b) % up))[::-1], f"STAGE{index}"
        if min(up, down) > 1 or max(up, down) > _CMSIS_FACTOR or len(taps) > _CMSIS_TAPS:
            raise FileError(
                f"CMSIS-DSP has no routine for a stage of {up}/{down} with {len(b):,} taps: it only decimates or "
                f"interpolates, by up to {_CMSIS_FACTOR}. Use the format c."
            )
        macros |= {f"{own}_FACTOR": str(up * down), f"{own}_NUM_TAPS": str(len(taps))}
        macros[f"{own}_STATE_SIZE(block_size)"] = f"({len(taps) // up} + (block_size) - 1)"
        factor, count = f"{name.upper()}_{own}_FACTOR", f"{name.upper()}_{own}_NUM_TAPS"
        routine, sizes = ("interpolate", f"{factor}, {count}") if up > 1 else ("decimate", f"{count}, {factor}")
        usage.append(f"arm_fir_{routine}_init_f32(&s{index}, {sizes}, {name}_stage{index}, state{index}, block_size);")
        items = [f"{number(float(str(value)))}f" for value in single(taps)]
        arrays.append(constant(f"float32_t {name}_stage{index}[{len(taps)}]", items, 4))
    return header(name, comment("//", record, *usage), '"arm_math.h"', macros, "\n".join(arrays))


def chain_coe(record: Record, path: Path, index: int = 0) -> str:
    """One stage, with its taps in the order of time: the FIR compilers make their own phases."""
    stages = _stages(record)
    up, down, b = stages[index]
    place = f"; Stage {index + 1} of {len(stages)}: interpolate by {up}, decimate by {down}.\n"
    return place + render_coe(replace(record, coefficients=Taps(b)), path)


def later_coe_files(record: AnyRecord, path: Path) -> dict[Path, bytes]:
    """A file holds one filter, so the stages after the first go beside it."""
    if not (isinstance(record, Record) and isinstance(record.coefficients, RateChain)):
        return {}
    return {
        path.with_stem(f"{path.stem}-stage{index + 1}"): chain_coe(record, path, index).encode()
        for index in range(1, len(_stages(record)))
    }
