"""Write a saved design in another format, in fixed point if you like."""

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from phasewright._app.cli.outputs import Outputs, add_output_arguments
from phasewright._util.errors import FileError, shown, suggestion, warn
from phasewright._util.files import as_path

if TYPE_CHECKING:
    from phasewright._bank import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("design", metavar="DESIGN.json", help="a saved design")
    parser.add_argument("--channel", metavar="NAME", help="of a bank, write only this channel")
    add_output_arguments(parser)
    bench = parser.add_argument_group("test vectors, for a design in fixed point")
    bench.add_argument("--vectors", metavar="NAME", help="write NAME-input.hex and NAME-output.hex, for $readmemh")
    bench.add_argument("--data-bits", metavar="N", help="the length of a sample (default: 16)")
    bench.add_argument("--overflow", metavar="HOW", help="saturate (the default) or wrap")
    bench.add_argument("--rounding", metavar="HOW", help="truncate (the default) or nearest")


def run(options: argparse.Namespace) -> int:
    from phasewright._bank import record_behind
    from phasewright._design import Design, record_of
    from phasewright._files import load
    from phasewright._output.exports.fpga import vectors
    from phasewright._result import BankRecord
    from phasewright._result.integers import Arithmetic
    from phasewright._util.units import delay_text

    if not options.vectors and (options.data_bits or options.overflow or options.rounding):
        raise FileError("--data-bits, --overflow and --rounding are for test vectors. Add --vectors NAME.")
    arithmetic = Arithmetic.read(
        options.data_bits or 16, options.overflow or "saturate", options.rounding or "truncate"
    )

    def vector_files(rounded: "Result") -> dict[Path, bytes]:
        if not isinstance(rounded, Design):
            raise FileError("test vectors are for one filter, and this is a bank. Add --channel NAME.")
        return vectors(record_of(rounded), as_path(options.vectors), arithmetic)

    if not any((options.output, options.plot, options.json, options.bits, options.fraction_bits, options.vectors)):
        raise FileError("there is nothing to write. Add -o FILE.")
    outputs = Outputs(options, [options.design], may_be_quantized=True)
    design = load(options.design)
    if (name := options.channel) is not None:
        if not isinstance(design, Mapping):
            raise FileError(f"{options.design}: it holds one filter, and no channels. Drop --channel.")
        if name not in design:
            raise FileError(f"{options.design}: it has no channel {shown(name)}. {suggestion(name, design)}")
        record = record_behind(design)
        if isinstance(record, BankRecord) and (delay := record.delays[list(design).index(name)]):
            warn(f"the sections hold no delay. Set that of {name} in the device: {delay_text(delay, record.fs)}.")
        design = design[name]
    # The report of a design that is unchanged would be old news.
    return outputs.deliver(design, options.bits is not None, vector_files if options.vectors else None)
