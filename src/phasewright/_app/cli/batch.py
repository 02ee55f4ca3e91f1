"""The options and the course of a batch, which `design` and `equalize --each` have in common."""

import argparse
import glob
import os
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from phasewright import __version__
from phasewright._app.cli.outputs import check_integers, read_rounding, shares_scale
from phasewright._app.cli.terminal import complain, say
from phasewright._util.errors import FileError, warn
from phasewright._util.files import as_path

if TYPE_CHECKING:
    from phasewright._app.batch.job import Export, Request
    from phasewright._app.batch.pool import Pool

_MAX_JOBS = 1024


def add_batch_arguments(parser: argparse.ArgumentParser, inputs: str) -> None:
    group = parser.add_argument_group(
        "batches",
        f"With {inputs}, -o names a folder, which gets one NAME.json for each input, or the --format given. "
        "--fraction-bits shared gives all the finest scale at which every one fits. "
        "The exit status is that of the input that fares worst.",
    )
    place = group.add_mutually_exclusive_group()
    place.add_argument("--jobs", metavar="N", help="how many designs run at once (default: one for each core)")
    place.add_argument("--scheduler", metavar="ADDRESS", help="run on a Dask cluster, such as tcp://HOST:8786")
    group.add_argument("--resume", action="store_true", help="skip files already made from the same inputs and options")


def batch_flag(options: argparse.Namespace) -> str | None:
    """One of the flags given that only a batch takes."""
    if shares_scale(options):
        return "--fraction-bits shared"
    given = (name for name in ("jobs", "scheduler", "resume") if getattr(options, name) not in (None, False))
    return next((f"--{name}" for name in given), None)


def expanded(names: Sequence[str]) -> list[str]:
    """With wildcards replaced by what they match, which Windows' shells leave to the program."""

    def matches(name: str) -> list[str]:
        patterns = [] if os.path.lexists(name) else [name.replace("[", "[[]"), name]  # A bracket may be only that.
        return next(filter(None, (sorted(glob.glob(pattern)) for pattern in patterns)), [name])  # noqa: PTH207

    return [match for name in names for match in matches(name)]


def names_folder(output: str | None) -> bool:
    return output not in (None, "-") and (output.endswith(("/", os.sep)) or os.path.isdir(output))  # noqa: PTH112


def run_batch(
    inputs: Sequence[str], read: Callable[[str], "Request"], options: argparse.Namespace, are_channels: bool = False
) -> int:
    from phasewright._app.batch import Batch, complaints, exit_status, latency_doubt, table

    folder, export = _folder(options), _export(options)
    with closing(_pool(options)) as pool:
        batch = Batch(inputs, read, folder, export, __version__)
        try:
            batch.run(pool, options.resume)
        except KeyboardInterrupt:
            warn("interrupted. The files that are written are whole: add --resume to skip them.")
            raise
        finally:
            try:
                say(table(batch))
            finally:
                for severity, message in complaints(batch):
                    complain(severity, message)
    if are_channels and (doubt := latency_doubt(batch)):
        warn(doubt)
    return exit_status(batch)


def _folder(options: argparse.Namespace) -> Path:
    from phasewright._output import choose_format

    if options.output in (None, "-") or options.json:
        raise FileError("a batch writes a file for each input, and prints no JSON. Give -o FOLDER, and no --json.")
    if options.plot is not None:
        raise FileError("--plot names one file, and a batch has many. Drop it, or use --format png, svg, pdf or html.")
    folder = as_path(options.output)
    if names_folder(options.output):
        return folder
    try:
        format = choose_format(folder, None)
    except FileError:
        return folder
    cause = f" ({flag} asks for one)" if (flag := batch_flag(options)) else ""
    raise FileError(f"{folder}: names a file, but a batch{cause} needs a folder. Use -o FOLDER --format {format}.")


def _export(options: argparse.Namespace) -> "Export":
    from phasewright._app.batch.job import Export
    from phasewright._output import choose_format

    format = choose_format(Path(), options.format or "json")
    check_integers(format, options)
    return Export(format, *read_rounding(options), shares_scale(options))


def _pool(options: argparse.Namespace) -> "Pool":
    from phasewright._app.batch.pool import ClusterPool, LocalPool
    from phasewright._util.units import whole_number

    if options.scheduler is not None:
        return ClusterPool(options.scheduler, __version__)
    return LocalPool(None if options.jobs is None else whole_number("jobs", options.jobs, 1, _MAX_JOBS))
