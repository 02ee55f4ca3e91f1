"""The output folder: a name for each result, and a journal of what each was made from, for a later run to skip."""

import hashlib
import itertools
import json
import os
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from phasewright._app.batch.job import JobResult, Summary
from phasewright._util.errors import FileError
from phasewright._util.files import MEGABYTE, identity, read_bytes, write

JOURNAL = ".phasewright-journal"
_MAX_BYTES = 1024 * MEGABYTE


def output_stems(inputs: Sequence[str]) -> list[str]:
    """Each input's own stem where that is unique. All that share one are renamed, so none passes for another."""
    paths = [Path(os.path.normpath(Path(name).absolute())) for name in inputs]
    groups = defaultdict(list)
    for path in sorted(paths):  # So that the order of the arguments changes no name.
        groups[_folded(path.stem)].append(path)
    stems = {group[0]: group[0].stem for group in groups.values() if len(group) == 1}
    taken = set(groups)
    for group in groups.values():
        if len(group) == 1:
            continue
        longer = _told_apart(group)
        counts = Counter(map(_folded, longer))
        for path, stem in zip(group, longer, strict=True):
            numbered = (f"{stem}-{number}" for number in itertools.count(1))
            candidates = itertools.chain([stem] if counts[_folded(stem)] == 1 else [], numbered)
            stems[path] = next(name for name in candidates if _folded(name) not in taken)
            taken.add(_folded(stems[path]))
    return [stems[path] for path in paths]


class Folder:
    def __init__(self, path: Path, inputs: Iterable[str], unread: str | None = None) -> None:
        """`unread` is a spec that could not be read, and so may name any file as its input."""
        self.path, self._unread = path, unread
        self._inputs = {identity(Path(name)) for name in inputs} - {None}
        self._entries: dict[str, Any] = {}
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise FileError(f"{path}: the folder cannot be made: {error.strerror}. Choose another.") from None
        if (path / JOURNAL).is_file():
            for line in read_bytes(path / JOURNAL, _MAX_BYTES).splitlines():
                with suppress(ValueError, LookupError, TypeError, RecursionError):  # It costs only a second design.
                    entry = json.loads(line)
                    self._entries[entry["stem"]] = entry
        # This drops the lines that were replaced, and finds a folder that cannot be written before any work is done.
        write({path / JOURNAL: b"".join(map(_line, self._entries.values()))})

    def check_free(self, name: str) -> None:
        if identity(self.path / name) in self._inputs:
            raise FileError(
                f"the output {self.path / name} is also an input, and would be overwritten. Use another folder."
            )

    def holds(self, name: str) -> bool:
        return identity(self.path / name) not in self._inputs and (self.path / name).is_file()

    def write(self, stem: str, origin: str, result: JobResult) -> None:
        """`origin` is all that the result depends on."""
        assert result.summary
        for name, content in result.files.items():
            self.check_free(name)
            if self._unread and self.holds(name) and not self._is_replaceable(stem, name, content):
                raise FileError(
                    f"the output {self.path / name} exists, and may be an input of {self._unread}, which cannot be "
                    "read. Mend that spec, or use another folder."
                )
        write({self.path / name: content for name, content in result.files.items()})
        entry = {
            "stem": stem,
            "files": list(result.files),
            "digests": list(map(_digest, result.files.values())),
            "summary": asdict(result.summary),
            "warnings": result.warnings,
            "seal": _seal(origin, result),
        }
        with suppress(OSError), (self.path / JOURNAL).open("ab") as journal:  # The result stands without its line.
            journal.write(_line(entry))

    def _is_replaceable(self, stem: str, name: str, content: bytes) -> bool:
        """Whether the file is what would be written, or what an earlier run wrote."""
        known = self._entries.get(stem, {}).get("digests")
        found = _digest(read_bytes(self.path / name, _MAX_BYTES))
        return found == _digest(content) or (isinstance(known, list) and found in known)

    def scales_besides(self, stems: set[str]) -> dict[str, int]:
        """The fraction bits of the fixed-point files that earlier runs left here."""
        scales = {}
        for stem, entry in self._entries.items():
            with suppress(LookupError, TypeError):
                name, scale = entry["files"][0], entry["summary"]["fraction_bits"]
                if stem not in stems and isinstance(scale, int) and self.holds(name):
                    scales[name] = scale
        return scales

    def finished(self, stem: str, origin: str) -> JobResult | None:
        """The result of an earlier run, if it has the same origin and its files are untouched."""
        with suppress(ValueError, LookupError, TypeError):
            entry = self._entries[stem]
            if all(self.holds(name) for name in entry["files"]):
                files = {name: read_bytes(self.path / name, _MAX_BYTES) for name in entry["files"]}
                result = JobResult(Summary(**entry["summary"]), files, warnings=tuple(entry["warnings"]))
                return result if _seal(origin, result) == entry["seal"] else None
        return None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _seal(origin: str, result: JobResult) -> str:
    digests = {name: hashlib.sha256(content).digest() for name, content in result.files.items()}
    return _digest(ascii((origin, replace(result, files=digests))).encode())


def _line(entry: object) -> bytes:
    return json.dumps(entry).encode() + b"\n"


def _told_apart(paths: list[Path]) -> list[str]:
    """With the folders and the extensions in which they differ."""
    folders = [path.parent.parts[1:] for path in paths]
    first = _shared_start(folders)
    last = _shared_start([parts[first:][::-1] for parts in folders])
    suffixes_differ = len({_folded(path.suffix) for path in paths}) > 1
    return [
        "-".join(filter(None, [*parts[first : len(parts) - last], path.stem, path.suffix[1:] * suffixes_differ]))
        for path, parts in zip(paths, folders, strict=True)
    ]


def _shared_start(sequences: list[tuple[str, ...]]) -> int:
    return len(list(itertools.takewhile(lambda parts: len(set(parts)) == 1, zip(*sequences, strict=False))))


def _folded(name: str) -> str:
    return unicodedata.normalize("NFD", name).casefold()
