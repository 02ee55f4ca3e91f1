"""Long work says how far it is, and can be cancelled. The library never prints: a listener may."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_cancel: ContextVar[threading.Event | None] = ContextVar("cancel", default=None)


class Cancelled(BaseException):
    """Like Ctrl-C, it passes every handler of errors."""


def check_cancelled() -> None:
    if (cancel := _cancel.get()) is not None and cancel.is_set():
        raise Cancelled


def report_progress(task: str, fraction: float) -> None:
    check_cancelled()
    if (listener := _listener.get()) is not None:
        listener(task, min(max(fraction, 0.0), 1.0))


@contextmanager
def listening(listener: Listener, cancel: threading.Event | None = None) -> Iterator[None]:
    """Any thread may set `cancel`. The work inside then raises `Cancelled` at its next step."""
    tokens = _listener.set(listener), _cancel.set(cancel or _cancel.get())
    try:
        yield
    finally:
        _listener.reset(tokens[0])
        _cancel.reset(tokens[1])


@contextmanager
def subtask(task: str) -> Iterator[None]:
    """Show the progress of the work inside under another name, such as the length that a search is trying."""
    outer = _listener.get() or (lambda _task, _fraction: None)
    with listening(lambda _inner, fraction: outer(task, fraction)):
        yield
