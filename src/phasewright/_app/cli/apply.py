"""Filter a WAV or .npy file with a saved design."""

import argparse

from phasewright._app.cli.terminal import say
from phasewright._util.errors import FileError
from phasewright._util.files import as_path, is_same_file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("design", metavar="DESIGN.json", help="a saved design, or a bank")
    parser.add_argument("input", metavar="IN", help="a WAV or .npy file, with any number of channels")
    parser.add_argument("output", metavar="OUT", help="the file to write, in the same format")
    parser.add_argument("--axis", type=int, help="the axis of time in a .npy file (default: the longest)")
    parser.add_argument("--fraction", type=float, metavar="MU", help="of a variable delay, in samples (default: 0)")
    parser.add_argument(
        "--gain", metavar="DB", help="the level, such as -6dB; integer samples that would clip are lowered further"
    )
    parser.add_argument("--tail", action="store_true", help="let the filter ring out, past the end of the input")


def run(options: argparse.Namespace) -> int:
    from phasewright._files import load
    from phasewright._files.signals import filter_file

    design, output = load(options.design), as_path(options.output)
    if is_same_file(output, as_path(options.design)):
        raise FileError(f"{output}: is also the design, and would be overwritten. Use another name.")
    done = filter_file(
        design, as_path(options.input), output, options.axis, options.fraction, options.gain, options.tail
    )
    say(f"Wrote {output}: {done.summary}", beside=[output])
    return 0 if done.has_its_gain else 1
