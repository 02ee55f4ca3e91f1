"""The `phasewright` command. Each subcommand parses, calls the library and prints.

Commands import the library inside `run`, so that `--help` does not wait for NumPy.
"""

import argparse
import re
import signal
import sys
from collections.abc import Sequence

from phasewright import __version__
from phasewright._app.cli import align, analyze, apply, design, equalize, export, gui
from phasewright._app.cli.terminal import complain, terminal_feedback
from phasewright._util.errors import PhasewrightError
from phasewright._util.text import encodable

_COMMANDS = (design, equalize, align, export, analyze, apply, gui)
_EPILOG = (
    "Exit status: 0 done; 1 written, but a stated tolerance is missed; "
    "2 an error: nothing is written, or in a batch nothing for the inputs that failed."
)


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:  # The process is ours, so it may unwind: that removes drafts and stops workers.
        for stop in signal.Signals:
            if stop.name in ("SIGTERM", "SIGHUP") and signal.getsignal(stop) is signal.SIG_DFL:
                signal.signal(stop, lambda number, _: sys.exit(128 + number))
    options = _parser().parse_args(_attach_negative_values(sys.argv[1:] if arguments is None else arguments))
    try:
        with terminal_feedback():
            status: int = options.run(options)
            return status
    except PhasewrightError as error:
        for line in str(error).split("\n"):
            complain("error", line)
        return 2
    except MemoryError:
        complain("error", "out of memory. Use a smaller filter or file.")
        return 2
    except KeyboardInterrupt:
        return 130


class _Parser(argparse.ArgumentParser):
    def format_help(self) -> str:
        return encodable(super().format_help())


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="phasewright", description="Design digital filters whose phase and delay matter.", epilog=_EPILOG
    )
    parser.add_argument("--version", action="version", version=f"phasewright {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in _COMMANDS:
        # An abbreviated flag would stop working as soon as a similar one is added.
        command = commands.add_parser(
            module.__name__.rpartition(".")[2],
            help=module.__doc__,
            description=module.__doc__,
            epilog=_EPILOG,
            allow_abbrev=False,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _attach_negative_values(arguments: Sequence[str]) -> list[str]:
    """argparse takes "-1e6:1e6" for a flag unless it is written "--band=-1e6:1e6"."""
    joined: list[str] = []
    for argument in arguments:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-\.?\d", argument):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined
