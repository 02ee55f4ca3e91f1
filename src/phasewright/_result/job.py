"""The job of an equaliser or a system, as the document of a job file, and the paths in it.

In memory the paths are absolute. In a file they start from that file's folder, so that the folder can be moved.
"""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from phasewright._readers import is_named, looks_named

Document: TypeAlias = dict[str, Any]

_PATH_KEYS = ("target", "reference", "calibration", "stimulus", "together")


def job_of(kind: str, measured: object, options: Mapping[str, Any]) -> Document:
    """Write a call as a job. None stands for each value that a file cannot hold, such as a `Response`."""
    given = {key: value for key, value in options.items() if value is not None}
    top = {"fs": given.pop("fs")} if "fs" in given else {}
    job = top | {"filter": {"type": kind, **given}, "measurement": measurement_rows(kind, measured)}
    return {key: _storable(value) for key, value in job.items()}


def measurement_rows(kind: str, measured: object) -> list[Document]:
    """Write the first argument of `equalize` or `align` as a [[measurement]] for each file."""
    if kind == "align" and isinstance(measured, Mapping):
        return [{"name": name, **row} for name, seats in measured.items() for row in measurement_rows("", seats)]
    sources = measured if isinstance(measured, list | tuple) else [measured]
    return [dict(one) if isinstance(one, Mapping) else {"file": one} for one in sources]


def _storable(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _storable(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [_storable(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value if isinstance(value, str | int | float) else None


def is_whole(value: object) -> bool:
    """Return whether a job, or a value in it, has lost nothing that was only in memory."""
    if isinstance(value, dict | list):
        return all(map(is_whole, value.values() if isinstance(value, dict) else value))
    return value is not None


def with_paths(job: Document, change: Callable[[str], str]) -> Document:
    """Return the job with each of its paths changed. Any other value stays as it is, valid or not."""

    def changed(value: Any) -> Any:
        if isinstance(value, str | os.PathLike):
            return change(os.fspath(value))
        if isinstance(value, list | tuple):
            return [changed(item) for item in value]
        if not isinstance(value, dict):
            return value
        keys = ("file", "stimulus") if "file" in value else value
        return value | {key: changed(value[key]) for key in keys if key in value}

    job = dict(job)
    if isinstance(options := job.get("filter"), dict):
        has_table = isinstance(options.get("target"), list | tuple)
        keys = [key for key in _PATH_KEYS if key in options and not (key == "target" and has_table)]
        job["filter"] = options | {key: changed(options[key]) for key in keys}
    if "measurement" in job:
        job["measurement"] = changed(job["measurement"])
    return job


def paths_in(job: Document) -> list[str]:
    paths = []

    def noted(text: str) -> str:
        paths.append(text)
        return text

    with_paths(job, noted)
    return paths


def with_absolute_paths(job: Document) -> Document:
    return with_paths(job, lambda text: Path(text).name if is_named(Path(text)) else _absolute(text))


def opened_in(job: Document, folder: Path) -> Document:
    """Undo `saved_in`. The disk is not asked."""
    return with_paths(job, lambda text: text if looks_named(text) else _absolute(folder / text))


def saved_in(job: Document, folder: Path) -> Document:
    """Write the paths from `folder`. Where that would spell out an absolute path, only the file's name is kept."""
    start, home = Path(_absolute(folder)), Path(os.path.expanduser("~"))  # noqa: PTH111 (this one never raises)
    shared = [one for one in (start, *start.parents) if one != one.parent and one not in home.parents]
    far: dict[str, list[str]] = {}

    def relative(text: str) -> str:
        path = Path(text)
        if not path.is_absolute():  # A named response.
            return text
        if any(map(path.is_relative_to, shared)):
            return Path(os.path.relpath(path, start)).as_posix()
        namesakes = far.setdefault(path.name, [])
        if text not in namesakes:
            namesakes.append(text)
        return path.name if text == namesakes[0] else f"{namesakes.index(text) + 1}/{path.name}"

    return with_paths(job, relative)


def _absolute(path: str | Path) -> str:
    """Links are not followed, in either direction, so that ".." means the same when it is read back."""
    return os.path.abspath(path)  # noqa: PTH100
