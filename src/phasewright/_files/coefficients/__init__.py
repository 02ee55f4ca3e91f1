"""Reading a filter's coefficients from a file that any program wrote."""

import io
import json
import re
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from phasewright._design import design_from_json
from phasewright._files.coefficients.named import FROM_MATLAB, Given, from_named, role_of
from phasewright._files.coefficients.presets import is_preset, read_preset
from phasewright._files.coefficients.text import read_text
from phasewright._files.coefficients.words import FLOATS, holds_floats, is_ftr, read_floats, read_ftr
from phasewright._readers.impulse import is_rew_impulse, is_sound, rew_samples, sound_samples
from phasewright._readers.reading import ReadOptions, split_lines
from phasewright._readers.table import chosen_sheet
from phasewright._spec import MAX_TAPS
from phasewright._util.errors import FileError, located
from phasewright._util.files import MEGABYTE, decode, read_bytes
from phasewright._util.units import choice

__all__ = ["Given", "read_coefficients"]

MAX_BYTES = 64 * MEGABYTE
_MAX_LINES = 3 * MAX_TAPS  # Room for blank lines.
_RADIXES = {"binary": 2, "decimal": 10, "hex": 16}


def read_coefficients(
    path: Path,
    *,
    channel: str | None = None,
    read_as: str | None = None,
    encoding: str | None = None,
    fraction: object = None,
    fs: float | None = None,
) -> Given:
    """Its remarks are not yet warned of. `fraction` and `fs` are the spec's, for files that need them."""
    remarks: list[str] = []
    form = None if read_as is None else choice("--read-as", read_as, [*FLOATS, *_RADIXES])
    with located(path), np.errstate(all="ignore"):
        content, suffix = read_bytes(path, MAX_BYTES), path.suffix.lower()
        if is_sound(content) and form is None:
            samples, rate, remarks = sound_samples(content, channel)
            return replace(from_named({"b": samples, "fs": rate}, remarks), remarks=tuple(remarks))
        if content.startswith(b"PK") and b"xl/workbook" in content:
            sheet, left = chosen_sheet(content, ReadOptions(channel=channel), remarks)
            content, encoding, channel = sheet.encode(), "utf-8", channel if left.channel else None
        named = _binary(content, suffix, form, remarks)
        text = "" if named is not None else decode(content, encoding)
        if is_ftr(text):
            given = read_ftr(text, channel, remarks)
        elif is_preset(text):
            given = read_preset(text, channel, fs, remarks)
        elif channel is not None:
            raise FileError(f"--channel {channel} names no channel or sheet of this file. Leave it out.")
        elif named is not None:
            given = from_named(named, remarks, fraction)
        else:
            given = _from_text(text, suffix, _RADIXES.get(form or ""), remarks, fraction)
    return replace(given, remarks=tuple(remarks))


def _from_text(text: str, suffix: str, radix: int | None, remarks: list[str], fraction: object) -> Given:
    if is_rew_impulse(text[:20_000].split("\n")):
        samples, fs, _ = rew_samples(split_lines(text), remarks)
        return from_named({"b": samples, "fs": fs}, remarks)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        document = None
    if isinstance(document, dict):
        return Given(design_from_json(text)) if "format" in document else from_named(document, remarks, fraction)
    if text.count("\n") > _MAX_LINES:
        raise FileError(f"it has over {_MAX_LINES:,} lines, and a filter at most {MAX_TAPS:,} taps. Use a shorter one.")
    return read_text(text, suffix, radix, remarks, fraction)


def _binary(content: bytes, suffix: str, form: str | None, remarks: list[str]) -> dict[str, Any] | None:
    """The arrays of a file that is not text."""
    for starts, (kind, read) in _BINARY.items():
        if content.startswith(starts) and form is None:
            try:
                return read(io.BytesIO(content))
            except FileError:
                raise
            except Exception as error:  # The libraries raise every kind of error for a damaged file.
                raise FileError(f"it cannot be read as {kind}: {error}. Save it again, or as text.") from None
    if form in FLOATS or (form is None and holds_floats(content, suffix)):
        return {"b": read_floats(content, suffix, form, remarks)}
    return None


def _numpy(stream: io.BytesIO) -> dict[str, Any]:
    if zipfile.is_zipfile(stream) and sum(item.file_size for item in zipfile.ZipFile(stream).infolist()) > MAX_BYTES:
        raise FileError(f"unpacked, it is over the limit of {MAX_BYTES // MEGABYTE} MB. Save the filter alone.")
    stream.seek(0)
    loaded = np.load(stream, allow_pickle=False)
    return {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)


def _matlab(stream: io.BytesIO) -> dict[str, Any]:
    from scipy.io import loadmat, matlab

    if stream.getvalue().startswith(b"MATLAB 7.3"):
        raise FileError("this is a version 7.3 MAT-file. Save it with -v7.")
    named = {name: value for name, value in loadmat(stream).items() if not name.startswith("__")}
    objects = [name for name, value in named.items() if isinstance(value, matlab.MatlabOpaque | matlab.MatlabObject)]
    classes = " ".join(str(getattr(named[name], "classname", named[name])) for name in objects)  # A string is one too.
    if re.search("filt|Filter|dsp", classes) and not {"b", "sos"} & set(map(role_of, named.keys() - objects)):
        raise FileError(FROM_MATLAB)
    return {name: value for name, value in named.items() if name not in objects}


_BINARY: dict[tuple[bytes, ...], tuple[str, Callable[[io.BytesIO], dict[str, Any]]]] = {
    (b"\x93NUMPY", b"PK\x03\x04"): ("a NumPy file", _numpy),
    (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"): ("a MAT-file", _matlab),
}
