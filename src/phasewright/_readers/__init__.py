"""Reading a measurement from a file. The content picks the reader, and is never run or unpickled."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from phasewright._dsp.interpolation import checked_points, in_order
from phasewright._dsp.response import Response, with_impulse
from phasewright._readers.impulse import is_rew_impulse, is_sound, live_channels, read_rew_impulse, read_sound
from phasewright._readers.named import is_named, looks_named, read_named
from phasewright._readers.network import is_citi, is_touchstone, read_citi, read_touchstone
from phasewright._readers.reading import MAX_BYTES, Doubt, OptionError, Reading, ReadOptions, split_lines
from phasewright._readers.spice import is_spice_raw, read_spice_raw
from phasewright._readers.table import chosen_sheet, read_table
from phasewright._util.errors import FileError, SpecError, check_keys, located, shown, warn
from phasewright._util.files import PathLike, as_path, decode, exists, read_bytes

__all__ = [
    "MAX_BYTES",
    "NO_TIMING_REFERENCE",
    "READER_KEYS",
    "Doubt",
    "OptionError",
    "as_response",
    "channels_meant",
    "file_behind",
    "is_named",
    "looks_named",
    "read_response",
    "read_with_remarks",
    "with_own_options",
]

READER_KEYS = list(vars(ReadOptions()))
NO_TIMING_REFERENCE = "It was measured with no timing reference, so its time zero is its own."
_HEADER_LINES = 40
_OTHER_FORMATS = {
    (b"\xd0\xcf\x11\xe0",): "an old or a locked workbook. Save it as .xlsx, without a password",
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ"): "compressed. Unpack it first",
    (b"PIR\0",): "an ARTA .pir. Export it from ARTA as text or as WAV",
    (b"\xac\xed\0\x05",): "saved Java data, such as a REW .mdat. Export the measurement as text",
    (b"%PDF", b"\x89PNG", b"\xff\xd8\xff"): "a document or a picture. Export the measured values as text",
}


def read_response(
    path: PathLike,
    *,
    parameter: str | None = None,
    channel: int | str | None = None,
    columns: str | Sequence[str] | None = None,
    encoding: str | None = None,
    kind: str | None = None,
    stimulus: PathLike | None = None,
    stimulus_channel: int | str | None = None,
    pairs: str | None = None,
) -> Response:
    """Read a measurement: a table or a workbook, a Touchstone, CITI or SPICE raw file, or an impulse or a step.

    Parameters
    ----------
    path : str or path
        Or the name of a textbook response, such as "lr4-lowpass:2kHz" or "sealed:40:0.8".
    parameter : str, optional
        The S-parameter to take, such as "S31" or "Sdd21". The default is S21, or S11 of a one-port. It must be given
        if another transmission from port 1 peaks over 6 dB above S21.
    channel : int or str, optional
        The channel of a WAV file or the curve or sheet of another: its number, counted from 1, or part of its name.
    columns : str or list of str, optional
        What a table's columns hold, from the left, such as "skip,MHz,dB,deg". It overrides the header. The words
        are Hz, kHz, MHz, GHz, rad/s; dB, linear; deg, rad; re, im; and skip.
    encoding : str, optional
        The encoding of a text file that is not in UTF-8, UTF-16 or Latin-1.
    kind : {"step", "impulse"}, optional
        The file is this response in time: a WAV file, or a table of time and value. Time 0 is the first sample.
        The words of `columns` are then s, ms, us, ns, ps; linear; and skip.
    stimulus : str or path, optional
        The sound file, such as a sweep, of which `path` is a recording. The response covers the range that it plays.
    stimulus_channel : int or str, optional
        The channel of `stimulus` that holds it. Without `stimulus`, that of `path` itself: a loopback.
    pairs : str, optional
        The input and the output pair of single-ended Touchstone data, such as "1,2:3,4". The default is then Sdd21.

    Raises
    ------
    FileError
        If the file cannot be read, is damaged, or is ambiguous.

    Warns
    -----
    DesignWarning
        If the file could well mean something else, as when it holds several curves and none was chosen.
    """
    response, remarks = read_with_remarks(**locals())
    for remark in remarks:
        if isinstance(remark, Doubt):
            warn(f"{path}: {remark}")
    return response


def read_with_remarks(path: PathLike, **options: Any) -> tuple[Response, list[str]]:
    """As `read_response`, but every choice and assumption comes back as a sentence, and none as a warning."""
    path = as_path(path)
    try:
        with located(path), np.errstate(all="ignore"):  # What overflows is refused as not finite.
            reading = _read(path, ReadOptions(**options))
            f, h, doubt = in_order(*checked_points(reading.f, reading.h))
            response = with_impulse(Response(f, h), reading.impulse)
            return response, reading.remarks + ([Doubt(doubt)] if doubt else [])
    except SpecError as error:
        raise FileError(str(error)) from None


def as_response(value: object, **reader_options: Any) -> Response:
    """A `Response` from itself, from a path or from a scikit-rf `Network`."""
    if isinstance(value, str | os.PathLike):
        return read_response(value, **reader_options)
    options = ReadOptions(**reader_options)
    if isinstance(value, Response):
        options.allow_only("a Response")
        return value
    if not hasattr(type(value), "s"):
        raise SpecError(f"{shown(value)} is not a measurement. Give a path, a Response or a scikit-rf Network.")
    options.allow_only("a Network", "parameter", "pairs")
    return Response.from_network(value, options.parameter, options.pairs)


def with_own_options(value: object) -> tuple[object, dict[str, Any]]:
    """Part a measurement from the reading options that it carries.

    It may be a dict with `file` and options, or text such as "pair.txt#left" or "scope.csv#channel=2#kind=step".
    """
    if isinstance(value, Mapping):
        check_keys(value, ["file", *READER_KEYS])
        if "file" not in value:
            raise SpecError("file is missing. Give the path of the measurement.")
        source, options = with_own_options(value["file"])
        return source, options | {key: one for key, one in value.items() if key != "file" and one is not None}
    if not isinstance(value, str) or (file := file_behind(value)) in (None, value):
        return value, {}
    options = {}
    for word in value[len(file) + 1 :].split("#"):
        key, sign, setting = word.partition("=")
        if sign and key == "stimulus":  # A path inside a path could be neither moved nor kept from being overwritten.
            raise SpecError(f"{value}: a stimulus cannot follow #. Give it as an option, or in a job file.")
        options.update({key: setting} if sign and key in READER_KEYS else {"channel": word})
    return file, options


def file_behind(text: str) -> str | None:
    """Return the file that is read for this text, without its options; or None for a named response."""
    ends = [len(text), *(index for index in reversed(range(1, len(text))) if text[index] == "#")]
    return next((text[:end] for end in ends if exists(Path(text[:end]))), None if is_named(Path(text)) else text)


def channels_meant(value: object, channel: Any, loopback: object = None) -> list[Any]:
    """Each channel that is named by a list, by text such as "1,2,5", or for a sound file by "all" but its loopback."""
    if isinstance(channel, list | tuple | range) and channel:
        return list(channel)
    if isinstance(channel, str) and re.fullmatch(r"\d+(, ?\d+)+", channel):
        return channel.replace(" ", "").split(",")
    if isinstance(channel, str) and channel.lower() == "all" and isinstance(value, str | os.PathLike):
        with located(value):
            if is_sound(content := read_bytes(as_path(value), MAX_BYTES)):
                return live_channels(content, loopback)
    return [channel]


def _read(path: Path, options: ReadOptions) -> Reading:
    if is_named(path):
        reading = read_named(path.name)
        options.allow_only("a named response")
        return reading
    content = read_bytes(path, MAX_BYTES)
    if is_sound(content):
        return read_sound(content, options)
    if options.is_recording:
        raise OptionError("a stimulus goes with a recording, and this is no sound file. Leave it out.", "stimulus")
    if is_spice_raw(content):
        return read_spice_raw(content, options)
    for signatures, kind in _OTHER_FORMATS.items():
        if content.startswith(signatures):
            raise FileError(f"the file is {kind}.")
    if not content.startswith(b"PK\x03\x04"):
        lines = split_lines(decode(content, options.encoding))
        del content
        return _read_lines(lines, path.suffix.lower(), options)
    remarks: list[str] = []
    text, options = chosen_sheet(content, options, remarks)
    reading = _read_lines(split_lines(text), "", options)
    return reading._replace(remarks=remarks + reading.remarks)


def _read_lines(lines: list[str], suffix: str, options: ReadOptions) -> Reading:
    if is_citi(lines):
        return read_citi(lines, options)
    if is_rew_impulse(lines):
        reading = read_rew_impulse(lines, options)
    else:
        reading = (read_touchstone if is_touchstone(lines, suffix) else read_table)(lines, suffix, options)
    if any("no timing reference" in line.lower() for line in lines[:_HEADER_LINES]):  # As Room EQ Wizard writes.
        reading.remarks.append(NO_TIMING_REFERENCE)
    return reading
