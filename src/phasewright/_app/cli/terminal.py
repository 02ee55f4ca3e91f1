"""Errors, warnings and progress, on standard error."""

import errno
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from phasewright._util.errors import DesignWarning, FileError
from phasewright._util.files import descriptor_of
from phasewright._util.progress import listening
from phasewright._util.text import encodable, printable

_COLOURS = {"error": 31, "warning": 33}
_LAYOUT = "{desc} {bar:30} {percentage:3.0f}% {elapsed}"
_PATIENCE = 0.7  # Seconds of work before a bar appears.
_bars: list[Any] = []  # The one that is open, if any.


def complain(severity: str, message: str) -> None:
    coloured = _has_terminal() and not os.environ.get("NO_COLOR")
    label = f"\x1b[{_COLOURS[severity]}m{severity}:\x1b[0m" if coloured else f"{severity}:"
    with suppress(OSError):
        _print(f"{label} {printable(message)}", sys.stderr)


def _has_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _show_progress(task: str, fraction: float) -> None:
    if not _has_terminal():
        return
    if not _bars:
        from tqdm import tqdm

        _bars.append(tqdm(total=1.0, leave=False, bar_format=_LAYOUT, delay=_PATIENCE, miniters=0))
    _bars[0].desc = task
    _bars[0].update(fraction - _bars[0].n)


def _clear_progress() -> None:
    if _bars:
        _bars.pop().close()


def say(text: str, beside: Iterable[Path] = ()) -> None:
    """A result, on standard output; but not if one of the files `beside` it has gone there."""
    _clear_progress()
    try:
        _print(text, sys.stderr if 1 in map(descriptor_of, beside) else sys.stdout)
    except OSError as error:
        # A reader that has left is no error. Windows calls that an invalid argument.
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise FileError(f"standard output: cannot be written: {error.strerror}. Check the free space.") from None


def _print(text: str, stream: TextIO | None) -> None:
    if stream is None:  # It was closed when we started.
        return
    try:
        print(encodable(text), file=stream, flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())  # Or Python would try again as it exits.
        raise


@contextmanager
def terminal_feedback() -> Iterator[None]:
    """Show progress during the work, and its warnings at the end, where a long report cannot bury them."""
    with warnings.catch_warnings(record=True) as caught, listening(_show_progress):
        warnings.simplefilter("always", DesignWarning)
        try:
            yield
        finally:
            _clear_progress()
            # The lines after the first repeat the report's notes.
            for message in dict.fromkeys(str(warning.message).split("\n")[0] for warning in caught):
                complain("warning", message)
