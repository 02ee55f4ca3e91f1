"""Errors, warnings and progress, on standard error."""

import errno
import os
import sys
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from phasewright._base.errors import DesignWarning, FileError
from phasewright._base.progress import listening
from phasewright._base.text import encodable, printable
from phasewright._base.writing import descriptor_of

_COLOURS = {"error": 31, "warning": 33}
_LAYOUT = "{desc} {bar:30} {percentage:3.0f}% {elapsed}"
_PATIENCE = 0.7  # Seconds of work before a bar appears.


def complain(severity: str, message: str) -> None:
    coloured = _has_terminal() and not os.environ.get("NO_COLOR")
    label = f"\x1b[{_COLOURS[severity]}m{severity}:\x1b[0m" if coloured else f"{severity}:"
    with suppress(OSError):
        _print(f"{label} {printable(message)}", sys.stderr)


def _has_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


class _Bar:
    """A progress bar that appears on a terminal, once the work proves long."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._bar: Any = None

    def show(self, task: str, fraction: float) -> None:
        if not _has_terminal() or time.monotonic() - self._started < _PATIENCE:
            return
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(desc=task, total=1.0, leave=False, bar_format=_LAYOUT)
        self._bar.desc, self._bar.n = task, fraction
        self._bar.refresh()

    def clear(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar, self._started = None, time.monotonic()


_bar = _Bar()


def say(text: str, beside: Iterable[Path] = ()) -> None:
    """A result, on standard output; but not if one of the files `beside` it has gone there."""
    _bar.clear()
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
    _bar.clear()
    with warnings.catch_warnings(record=True) as caught, listening(_bar.show):
        warnings.simplefilter("always", DesignWarning)
        try:
            yield
        finally:
            _bar.clear()
            # The lines after the first repeat the report's notes.
            for message in dict.fromkeys(str(warning.message).split("\n")[0] for warning in caught):
                complain("warning", message)
