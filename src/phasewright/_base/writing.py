"""The one way to write: all outputs are finished as drafts, and only then does each take its place."""

import os
import secrets
import shutil
import stat
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from phasewright._base.errors import FileError, warn

_MAX_LINKS = 40  # As many as Linux follows.


def write(outputs: Mapping[Path, bytes | Callable[[BinaryIO], None]]) -> None:
    """In place of the content, a function may fill a stream that it can seek in and read."""
    for path in outputs:
        check_writable(path)
    with ExitStack() as clean_up:
        drafts = {}
        for path, content in outputs.items():
            with _blaming(path):
                drafts[path] = clean_up.enter_context(_draft_of(path))
                with drafts[path].open("r+b") as stream:
                    if isinstance(content, bytes):
                        stream.write(content)
                    else:
                        content(stream)
                    stream.flush()
                    os.fsync(stream.fileno())
        for path in sorted(drafts, key=_is_stream, reverse=True):  # A pipe is the likeliest to fail.
            with _blaming(path):
                _place(drafts[path], path)


def check_writable(path: Path) -> None:
    """Refuse an output path before the work is done, not after."""
    with _blaming(path):
        if path.is_dir():
            raise FileError(f"{path}: is a folder. Give the name of a file.")
        if _is_stream(path):
            return
        if not (folder := _final(path).parent).is_dir():
            raise FileError(f"{path}: the folder {folder} does not exist. Create it, or choose another.")
        # Replacing a file needs no right to write it, and root has every right.
        if path.exists() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
            raise FileError(f"{path}: is read-only. Make it writable, or use another name.")
        with _draft_of(path):  # Only trying tells, on a network share or on Windows.
            pass


def descriptor_of(path: Path) -> int | None:
    """The open descriptor that a name such as /dev/stdout stands for."""
    for _ in range(_MAX_LINKS):
        if path.name.isdecimal() and os.path.realpath(path.parent) == os.path.realpath("/dev/fd"):
            return int(path.name) if os.path.lexists(path) else None
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def _is_stream(path: Path) -> bool:
    """A device, a pipe or a descriptor is written to, and never replaced."""
    return descriptor_of(path) is not None or (path.exists() and not path.is_file())


def _final(path: Path) -> Path:
    return Path(os.path.realpath(path))  # Unlike resolve(), this does not fail on a loop of links.


@contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    """Make an empty file, which is private unless the output is new, and remove it if it is still there at the end."""
    folder = Path(tempfile.gettempdir()) if _is_stream(path) else _final(path).parent
    draft = folder / f".phasewright-{secrets.token_hex(6)}.part"
    try:
        draft.touch(0o600 if path.exists() else 0o666, exist_ok=False)  # mkstemp would ignore the user's umask.
        yield draft
    finally:
        with suppress(OSError):
            draft.unlink()


def _place(draft: Path, path: Path) -> None:
    if _is_stream(path):
        number = descriptor_of(path)  # Opened anew, the file behind a descriptor would be emptied.
        with (
            draft.open("rb") as source,
            path.open("wb") if number is None else os.fdopen(os.dup(number), "wb") as stream,
        ):
            shutil.copyfileobj(source, stream)
        return
    old = path.stat() if path.exists() else None
    if old:  # It hands on its owner, its access list and its mode, as far as we may set them.
        for owner in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError, AttributeError):  # Windows has no chown.
                os.chown(draft, *owner)
        with suppress(OSError):
            draft.chmod(stat.S_IMODE(old.st_mode))
            shutil.copystat(path, draft)
            os.utime(draft)
    draft.replace(_final(path))
    if old and old.st_nlink > 1:
        warn(f"{path} had other hard links, which keep the old content. Link them again, or use symbolic links.")


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = error.strerror or error
        raise FileError(f"{path}: cannot be written: {reason}. Check the path and the free space.") from None
