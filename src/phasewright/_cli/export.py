"""Write a saved design in another format, in fixed point if you like."""

import argparse
from collections.abc import Mapping

from phasewright._base.errors import FileError, shown, suggestion, warn
from phasewright._cli.outputs import Outputs, add_output_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("design", metavar="DESIGN.json", help="a saved design")
    parser.add_argument("--channel", metavar="NAME", help="of a bank, write only this channel")
    add_output_arguments(parser)


def run(options: argparse.Namespace) -> int:
    from phasewright._bank import record_behind
    from phasewright._base.units import delay_text
    from phasewright._files import load
    from phasewright._record import BankRecord

    if options.output is None and options.plot is None and not (options.json or options.bits or options.fraction_bits):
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
    return outputs.deliver(design, with_report=options.bits is not None)
