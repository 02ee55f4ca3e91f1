"""Design equalisers that work together: for loudspeakers in a system, or the ways of a crossover."""

import argparse
from pathlib import Path

from phasewright._app.cli import equalize
from phasewright._app.cli.batch import expanded
from phasewright._app.cli.outputs import Outputs, add_output_arguments
from phasewright._util.errors import SpecError, shown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s NAME=FILE[,FILE...] ... --band LOW:HIGH (--numtaps N | --biquads N) [options]"
    parser.add_argument(
        "channels", metavar="NAME=FILE", nargs="+", help="a loudspeaker, or a way such as left.woofer; a file a seat"
    )
    group = parser.add_argument_group("the system, with ways listed from low to high")
    group.add_argument("--crossovers", metavar="LIST", help="a frequency between each two ways, such as 300,2.5kHz")
    group.add_argument("--slope", metavar="DB", help="of the Linkwitz-Riley crossovers, an octave (default: 24)")
    group.add_argument("--subwoofers", metavar="NAMES", help="the channels that play the bass of all the loudspeakers")
    group.add_argument("--subwoofer-crossover", metavar="FREQUENCY", help="where those take over (default: 80)")
    group.add_argument(
        "--together",
        metavar="[NAME=]FILE",
        action="append",
        help="for files with no common clock: neighbours measured at once. NAME is a loudspeaker, or is like sub+left",
    )
    group.add_argument("--delays", metavar="HOW", default="auto", help="auto (default), keep, or as in tweeter=0.2ms")
    equalize.add_options(parser, hidden=("order", "center", "max_noise_gain"))  # `align` says why not.
    add_output_arguments(parser)


def run(options: argparse.Namespace) -> int:
    from phasewright._equalize.align import align

    channels = _channels(options.channels)
    together, files = _together(options.together or [])
    measured = [file for seats in channels.values() for file in seats]
    outputs = Outputs(options, [*measured, *files, *equalize.inputs(options)])
    outputs.check_hold_channels()
    own = {name: getattr(options, name) for name in ("crossovers", "slope", "subwoofers", "subwoofer_crossover")}
    return outputs.deliver(
        align(channels, together=together, delays=options.delays, **own, **equalize.keywords(options))
    )


def _together(words: list[str]) -> tuple[list[str] | dict[str, list[str]] | None, list[str]]:
    """Return the argument of `align`, and all its files."""
    if any("=" in word and not Path(word).is_file() for word in words):
        named = _channels(words)
        return named, [file for files in named.values() for file in files]
    files = [file for word in words for file in _channels([f"together={word}"])["together"]]
    return files or None, files


def _channels(words: list[str]) -> dict[str, list[str]]:
    channels: dict[str, list[str]] = {}
    for word in words:
        name, sign, files = word.partition("=")
        if not (sign and name and files.strip(",")):
            raise SpecError(f"{shown(word)} is no channel. Write NAME=FILE, or for several seats NAME=FILE,FILE.")
        if name in channels:
            raise SpecError(f"the channel {shown(name)} is given twice. Put commas between its files, or rename one.")
        channels[name] = expanded([files] if Path(files).is_file() else list(filter(None, files.split(","))))
    return channels
