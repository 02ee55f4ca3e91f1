"""Judge any filter against a spec file, and against the best filter of its size."""

import argparse

from phasewright._app.cli.outputs import Outputs, add_output_arguments
from phasewright._util.files import as_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "coefficients",
        metavar="COEFFICIENTS",
        help="a table, list or preset in text, or a JSON, NumPy, MAT or WAV file",
    )
    parser.add_argument("spec", metavar="SPEC.toml", help="the spec file; only a variable delay needs its [filter]")
    reading = parser.add_argument_group("reading the coefficients")
    reading.add_argument(
        "--channel", metavar="WHICH", help="of a sound file or a preset, from 1; a sheet; tx or rx of a .ftr"
    )
    reading.add_argument("--read-as", metavar="FORM", help="float32 or float64 bytes; binary, hex or decimal words")
    reading.add_argument("--encoding", metavar="NAME", help="of a text file that is not in UTF-8, UTF-16 or Latin-1")
    add_output_arguments(parser)


def run(options: argparse.Namespace) -> int:
    from phasewright._files.judging import judge
    from phasewright._files.spec_file import SpecFile

    reading = {name: getattr(options, name) for name in ("channel", "read_as", "encoding")}
    file = SpecFile.read(options.spec)
    outputs = Outputs(options, [options.coefficients, file.path, *file.named_files()])
    return outputs.deliver(judge(as_path(options.coefficients), file.spec(), fraction=file.fraction, **reading))
