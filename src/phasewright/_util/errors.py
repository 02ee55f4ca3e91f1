"""The errors, warnings and notes that users see, and help with wording them."""

import difflib
import inspect
import reprlib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

# The errors and the warning that users see, and help with wording them.

_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


class PhasewrightError(ValueError):
    """Bad input of any kind. The message names the field, the value and the remedy."""


class SpecError(PhasewrightError):
    """A band, a spec or an option is not valid."""


class InfeasibleError(SpecError):
    """No filter of the given size keeps the hard limits."""


class FileError(PhasewrightError):
    """A file cannot be read, understood or written."""


class DesignWarning(UserWarning):
    """A result is usable but doubtful: it misses a tolerance, is poor, or is not proved."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place`, such as a file or a band, in front of each line of our errors raised inside."""
    try:
        yield
    except PhasewrightError as error:
        prefix = f"{place}: "
        error.args = ("\n".join(prefix + line.removeprefix(prefix) for line in str(error).split("\n")),)
        raise


class _Brief(reprlib.Repr):
    def __init__(self) -> None:
        super().__init__()
        self.maxstring = self.maxother = 80
        self.maxlevel = 2

    def repr1(self, x: Any, level: int) -> str:
        if type(x).__module__ == "numpy" and getattr(x, "ndim", None) == 0:
            x = x.item()
        if isinstance(x, int) and x.bit_length() > 1024:  # Python refuses to write thousands of digits.
            return "<a huge integer>"
        return super().repr1(x, level)


def shown(value: object) -> str:
    """A user's value for a message: short, on one line, with control characters escaped."""
    return f"{value:.10g}" if isinstance(value, float) else " ".join(_Brief().repr(value).split())


def suggestion(word: object, known: Iterable[str]) -> str:
    """The remedy for an unknown word: the nearest known one, or else the list."""
    known = list(known)
    nearest = difflib.get_close_matches(word[:100].lower(), known, n=1) if isinstance(word, str) else []
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Use one of: {', '.join(known)}."


def check_keys(given: Iterable[object], known: Iterable[str]) -> None:
    """Refuse every key that is not known."""
    known = list(known)
    if unknown := [key for key in given if key not in known]:
        raise SpecError("\n".join(f"unknown key {shown(key)}. {suggestion(key, known)}" for key in unknown[:10]))


@contextmanager
def quietly() -> Iterator[list[str]]:
    """Warnings are listed, not issued: for designs that the user may not get. This is per thread."""
    held: list[str] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def warn(message: str) -> None:
    """Issue a `DesignWarning` that points at the user's own line, however deep the call is."""
    if (held := _held.get()) is not None:
        held.append(message)
        return
    # Our frames can lie on both sides of another library's, as with a cached property or a solver's callback.
    frame, depth, outermost = inspect.currentframe(), 1, 1
    while frame is not None:
        if str(frame.f_globals.get("__name__")).partition(".")[0] == "phasewright":
            outermost = depth
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, DesignWarning, stacklevel=outermost + 1)


# What a design has to say about itself, as data that any front end can show.

# What a note is about. "before-rounding" marks those that a quantised design inherits.
Topic: TypeAlias = Literal[
    "size",
    "delay",
    "gain",
    "phase",
    "poles",
    "bands",
    "plant",
    "proof",
    "input",
    "rounding",
    "before-rounding",
    "other",
]


@dataclass(frozen=True)
class Note:
    topic: Topic
    finding: str
    remedy: str = ""
    is_warning: bool = False

    def __str__(self) -> str:
        return f"{self.finding} {self.remedy}" if self.remedy else self.finding
