"""Reading and writing users' files."""

import math
import os
import secrets
import shutil
import stat
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO, TypeAlias

from phasewright._util.errors import FileError, shown, warn

# Reading text as people really save it, and telling files apart.

PathLike: TypeAlias = str | os.PathLike[str]

MEGABYTE = 1 << 20
# Bytes that are valid in one of these are taken as that, before any later one.
_NARROW_ENCODINGS = ["utf_8", "cp1252", "latin_1"]
_WIDE_ENCODINGS = ["utf_32", "utf_16", "utf_16_le", "utf_16_be"]
# What `only_files` allows, and the path by which each name was first asked for.
_only: ContextVar[tuple[Mapping[str, bytes], dict[str, Path]] | None] = ContextVar("only", default=None)


def as_path(value: object) -> Path:
    if isinstance(value, str | os.PathLike) and isinstance(name := os.fspath(value), str):
        with suppress(UnicodeError):
            if name and b"\0" not in os.fsencode(name):
                return Path(name)
    raise FileError(f"path = {shown(value)}: give the name of a file.")


@contextmanager
def only_files(contents: Mapping[str, bytes]) -> Iterator[None]:
    """Inside, `read_bytes` never touches the disk: it looks up a path in `contents`, or else its last part."""
    token = _only.set((contents, {}))
    try:
        yield
    finally:
        _only.reset(token)


def portable_name(path: PathLike) -> str:
    """Write a path as `only_files` takes it, which is the same on every system."""
    return Path(os.fspath(path).replace("\\", "/")).as_posix()


def _allowed(path: Path, contents: Mapping[str, bytes], asked: dict[str, Path]) -> bytes:
    name = portable_name(path) if portable_name(path) in contents else path.name
    if name not in contents:
        raise FileError(f"{path}: the designer reads only the files that it is given. Drop this one on the page.")
    if (other := asked.setdefault(name, path)) != path:
        raise FileError(f"{path}: has the same name as {other}, and the designer knows no folders. Rename one.")
    return contents[name]


def exists(path: Path) -> bool:
    """Inside `only_files` the disk is not asked."""
    if (only := _only.get()) is not None:
        return portable_name(path) in only[0] or path.name in only[0]
    return os.path.lexists(path)


def names_several(path: Path) -> bool:
    """Whether it is a folder or a pattern. Inside `only_files` the disk is not asked."""
    if _only.get() is not None:
        return "*" in path.name
    return path.is_dir() or ("*" in str(path) and not path.exists())


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """The content of a file or a pipe, refused at once past `max_bytes`."""
    too_large = FileError(f"{path}: the file is over the limit of {max_bytes // MEGABYTE} MB. Use a smaller one.")
    if (only := _only.get()) is not None:
        if len(given := _allowed(path, *only)) > max_bytes:
            raise too_large
        return given
    try:
        if path.stat().st_size > max_bytes:
            raise too_large
        with path.open("rb") as stream:
            content = bytearray()  # In pieces: a pipe has no size, and one large read reserves all that it asks for.
            while len(content) <= max_bytes and (piece := stream.read(MEGABYTE)):
                content += piece
    except OSError as error:
        raise FileError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None
    if len(content) > max_bytes:
        raise too_large
    return bytes(content)


def decode(content: bytes, encoding: str | None = None) -> str:
    """Text with "\\n" line ends: by `encoding`, or else as Unicode or Windows' Western code page."""
    try:
        text = content.decode(encoding or _likely_encoding(content))
    except UnicodeError:
        raise FileError(f"the file is not valid {encoding} text. Save it as UTF-8, or name its encoding.") from None
    except (LookupError, TypeError, ValueError):
        raise FileError(f"encoding = {shown(encoding)} is not known. Use a name such as 'utf-8' or 'cp1252'.") from None
    if "\0" in text.rstrip("\0"):
        raise FileError("the file is binary, not text. Export it as text.")
    return text.removeprefix("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _likely_encoding(content: bytes) -> str:
    """The library's own ranking is made for prose, and takes a table of numbers with "°" in it for Chinese."""
    from charset_normalizer import from_bytes

    is_wide = b"\0" in content.rstrip(b"\0")
    known = _WIDE_ENCODINGS if is_wide else _NARROW_ENCODINGS
    found = from_bytes(content, cp_isolation=known, threshold=1 if is_wide else math.inf, preemptive_behaviour=False)
    best = found.best() if is_wide else min(found, key=lambda match: known.index(match.encoding), default=None)
    return best.encoding if best else "latin_1"


def stated_sound_size(start: bytes) -> int:
    """What the first 28 bytes of a WAV or AIFF file say of the bytes after eight, or 0. Decoders do not check it."""
    if start.startswith((b"RF64", b"BW64", b"riff")):  # The last is Wave64, which counts those eight too.
        size = int.from_bytes(start[16:24] if start.startswith(b"riff") else start[20:28], "little", signed=True)
        return max(size - 8 * start.startswith(b"riff"), 0) if size < 1 << 62 else 0
    if not start.startswith((b"RIFF", b"RIFX", b"FORM")):
        return 0
    size = int.from_bytes(start[4:8], "little" if start.startswith(b"RIFF") else "big")
    return size if size < 0x7FFF0000 else 0  # Programs that write to a pipe put this much or more.


def identity(path: Path) -> tuple[int, int] | None:
    """The same for all the names of one file, whatever the links and the letter case."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def is_same_file(first: Path, second: Path) -> bool:
    """Neither need exist."""
    return os.path.realpath(first) == os.path.realpath(second) or identity(first) == (identity(second) or ())


# The one way to write: all outputs are finished as drafts, and only then does each take its place.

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
