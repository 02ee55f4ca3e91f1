"""Reading text as people really save it, and telling files apart."""

import codecs
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TypeAlias

from phasewright._base.errors import FileError, shown

PathLike: TypeAlias = str | os.PathLike[str]

MEGABYTE = 1 << 20
# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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
    """Inside, `read_bytes` never touches the disk: it looks up the last part of a path in `contents`."""
    token = _only.set((contents, {}))
    try:
        yield
    finally:
        _only.reset(token)


def _allowed(path: Path, contents: Mapping[str, bytes], asked: dict[str, Path]) -> bytes:
    if path.name not in contents:
        raise FileError(f"{path}: the designer reads only the files that it is given. Drop this one on the page.")
    if (other := asked.setdefault(path.name, path)) != path:
        raise FileError(f"{path}: has the same name as {other}, and the designer knows no folders. Rename one.")
    return contents[path.name]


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
    """Text with "\\n" line ends: by `encoding`, a byte-order mark, UTF-8, or else Windows' Western code page."""
    for name in [encoding] if encoding else _likely_encodings(content):
        try:
            text = content.decode(name)
        except UnicodeError:
            continue
        except (LookupError, TypeError, ValueError):
            raise FileError(f"encoding = {shown(name)} is not known. Use a name such as 'utf-8' or 'cp1252'.") from None
        if "\0" in text.rstrip("\0"):
            raise FileError("the file is binary, not text. Export it as text.")
        return text.removeprefix("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise FileError(f"the file is not valid {name} text. Save it as UTF-8, or name its encoding.")


def _likely_encodings(content: bytes) -> list[str]:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return [name]
    # UTF-16 with no mark: nearly every other byte of Western text is zero.
    even, odd = content[0:400:2], content[1:400:2]
    for zeros, letters, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.9 * len(zeros) and 0 not in letters:
            return [name]
    return ["utf-8", "cp1252", "latin-1"]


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
