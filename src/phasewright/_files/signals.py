"""Filtering a sound file or a .npy file in blocks, so that its size does not matter."""

import itertools
import math
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.lib import format as npy

from phasewright._bank import Result, record_behind
from phasewright._output.streams import MAX_RINGING, BankStream, Stream, impulse_response, output_channels
from phasewright._readers.impulse import UNSTATED, open_sound
from phasewright._result import AnyRecord, BankRecord, Record, channels_of
from phasewright._spec import Structure, as_variable_delay
from phasewright._util.arrays import Complexes
from phasewright._util.errors import FileError, SpecError, located, shown, warn
from phasewright._util.files import MEGABYTE, check_writable, is_same_file, stated_sound_size, write
from phasewright._util.progress import report_progress
from phasewright._util.units import decibels, is_rate, quantity

_SAMPLES = 1 << 18  # In a block, over all channels.
_MAX_GAIN = 200  # dB
_MOST_CHANNELS = {"MP3": 2, "FLAC": 8, "OGG": 255}
# Where a file says which loudspeaker each channel is for. libsndfile copies none of these.
_WAV_LAYOUT = re.compile(rb"(?s)fmt .{4}(?:\xfe\xff|\xff\xfe).{18}(.{20})")  # The mask, and the mark of Ambisonics.
_AIFF_LAYOUT = re.compile(rb"(?s)CHAN(\0\0..)")
_FLAC_LAYOUT = re.compile(rb"(?i)WAVEFORMATEXTENSIBLE_CHANNEL_MASK=0x[0-9a-f]{1,8}")
_FLAC_PLACEHOLDER = "#" * 16
_HEADER_BYTES = 4 * MEGABYTE


class Filtered(NamedTuple):
    summary: str
    has_its_gain: bool = True  # False where a stated gain would have clipped.


@dataclass(frozen=True)
class _BlockFilter:
    """A filter or a bank, for blocks of the shape (frames, channels)."""

    record: AnyRecord
    gain_db: float
    tail: int  # Frames of silence after the input.

    def blocks(self, read: Callable[[int], Complexes], frames: int, channels: int) -> Iterator[Complexes]:
        """Filter what `read` gives, from rest. Where a signal is split, the outputs of each input lie side by side."""
        stream = BankStream(self.record) if isinstance(self.record, BankRecord) else Stream(self.record.coefficients)
        # A long filter gets longer blocks, or most of the work would go to their overlap.
        length = max(_SAMPLES // channels, *(2 * one.system.length // one.ratio[0] for one in _filters(self.record)))
        up, down = _filters(self.record)[0].ratio
        length = max(length // math.ceil(up / down), 1)
        sizes = (min(length, frames - start) for start in range(0, frames, length))
        silence = (np.zeros((min(length, self.tail - start), channels)) for start in range(0, self.tail, length))
        for index, block in enumerate(itertools.chain(itertools.takewhile(len, map(read, sizes)), silence)):
            report_progress("filtering", min(index * length / (frames + self.tail), 1))
            if (output := stream(block.T).T).size:  # A short block may give a decimator nothing to put out.
                yield output.reshape(len(output), -1) * 10 ** (self.gain_db / 20)

    def output_frames(self, frames: int) -> int:
        return _filters(self.record)[0].output_length(frames + self.tail)

    def output_rate(self, rate: int) -> int:
        up, down = _filters(self.record)[0].ratio
        if rate * up % down:
            raise FileError(f"a sound file cannot hold the output's rate, {rate * up / down:.10g} Hz. Use a .npy file.")
        return rate * up // down


def _filters(record: AnyRecord) -> list[Structure]:
    return [one.record.coefficients for one in channels_of(record)]


def filter_file(
    design: Result,
    source: Path,
    output: Path,
    axis: int | None = None,
    fraction: float | None = None,
    gain: str | None = None,
    tail: bool = False,
) -> Filtered:
    """Write the filtered signal in the format of its source."""
    check_writable(output)
    record = record_behind(design)
    if fraction is not None:
        if not isinstance(record, Record):
            raise SpecError("a bank has fixed delays, and takes no fraction. Drop it.")
        record = replace(record, coefficients=as_variable_delay(record.coefficients).at(fraction))
    delay = max(one.delay for one in channels_of(record))
    through = _BlockFilter(record, _gain_db(gain), delay + max(map(_ringing, _filters(record))) if tail else 0)
    try:
        if not source.is_file():
            raise FileError(f"{source}: there is no such file. Check the path.")
        if is_same_file(output, source):
            raise FileError(f"{output}: is also the input, and would be overwritten. Use another name.")
        with source.open("rb") as stream:
            start = stream.read(28)
    except OSError as error:
        raise FileError(f"{source}: cannot be read: {error.strerror}. Check the path.") from None
    if output.suffix and output.suffix.lower() != source.suffix.lower():
        raise FileError(
            f"{output}: the output has the input's format. Give it the extension {source.suffix or 'of that'}."
        )
    if start.startswith(b"\x93NUMPY"):
        return Filtered(_filter_array(through, source, output, axis))
    if axis is not None:
        raise FileError(f"{source}: --axis is for a .npy file. Drop it.")
    summary, gain_db = _filter_sound(through, source, output, source.stat().st_size < stated_sound_size(start))
    return Filtered(summary, gain is None or gain_db == through.gain_db)


def _gain_db(gain: str | None) -> float:
    number, unit = quantity("--gain", gain or 0, "dB")
    if number > 0 and not unit:
        raise SpecError(f"--gain {shown(gain)} could be decibels or a factor. Write decibels, as in {number:g}dB.")
    if abs(number) > _MAX_GAIN:
        raise SpecError(f"--gain {shown(gain)}: keep it within ±{_MAX_GAIN} dB.")
    return number


def _ringing(coefficients: Structure) -> int:
    if coefficients.ratio != (1, 1):
        return (coefficients.system.length - 1) // coefficients.ratio[0]
    if (response := impulse_response(coefficients)) is None:
        raise SpecError(f"--tail: the filter is unstable, or rings for over {MAX_RINGING:,} samples. Drop the option.")
    return len(response) - 1


def _filter_array(through: _BlockFilter, source: Path, output: Path, axis: int | None) -> str:
    """The file is read in order and not mapped, since a map's pages count as memory."""
    with source.open("rb") as stream:
        try:
            read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
            shape, is_fortran, dtype = read_header(stream)
        except Exception as error:  # The header is Python text, which fails in many ways.
            raise FileError(f"{source}: its header is damaged ({error}). Save the array again.") from None
        if dtype.kind not in "biufc" or not shape or min(shape) < 0:
            raise FileError(f"{source}: it holds {dtype} in the shape {shape}. Give an array of samples.")
        if source.stat().st_size - stream.tell() < math.prod(shape) * dtype.itemsize:
            raise FileError(f"{source}: the file is cut short. Save the array again.")
        start, time = stream.tell(), _time_axis(source, shape, axis)
        # In the file's own order the array is `runs` signals, one after another, of `channels` each.
        runs, channels = (math.prod(shape[:time]), math.prod(shape[time + 1 :]))[:: -1 if is_fortran else 1]
        with located(source):
            outputs, frames = output_channels(through.record, runs * channels), through.output_frames(shape[time])
        header = {"shape": (*shape[:time], frames, *shape[time + 1 :]), "fortran_order": is_fortran}
        if isinstance(through.record, BankRecord):
            if len(shape) > 2:
                raise FileError(f"{source}: a bank takes one axis of time and one of channels, not the shape {shape}.")
            header["shape"] = (outputs, frames) if time else (frames, outputs)
            header["fortran_order"] = bool(time)
        is_complex = any(one.is_complex for one in _filters(through.record))
        precision = dtype.newbyteorder("=") if dtype.kind in "fc" else np.float64
        result = np.result_type(precision, np.complex64 if is_complex else np.float32)
        is_finite = True

        def reader(together: range) -> Callable[[int], Complexes]:
            """Return a function that gives the next frames of these runs, side by side."""
            done = 0

            def read(count: int) -> Complexes:
                nonlocal done
                parts = []
                for run in together:
                    stream.seek(start + (run * shape[time] + done) * channels * dtype.itemsize)
                    parts.append(np.frombuffer(stream.read(count * channels * dtype.itemsize), dtype))
                done += count
                return np.hstack([part.reshape(count, channels) for part in parts])

            return read

        @np.errstate(all="ignore")
        def fill(written: BinaryIO) -> None:
            nonlocal is_finite
            npy.write_array_header_1_0(written, header | {"descr": result.str})
            if not runs * channels:
                return
            step = runs if isinstance(through.record, BankRecord) else 1  # A bank may mix its inputs.
            for run in range(0, runs, step):
                for block in through.blocks(reader(range(run, run + step)), shape[time], step * channels):
                    is_finite &= bool(np.isfinite(block).all())
                    written.write(block.astype(result).tobytes())

        write({output: fill})
    if not is_finite:
        warn(f"{output} holds NaN or infinity: so does the input, or the filter is unstable.")
    return f"{outputs:,} × {frames:,} samples" + (f", along axis {time}" if len(shape) > 1 else "")


def _time_axis(source: Path, shape: tuple[int, ...], axis: int | None) -> int:
    """The longest, unless it is given."""
    if axis is None:
        if shape.count(max(shape)) > 1:
            raise FileError(f"{source}: in the shape {shape}, more than one axis could be time. Give --axis.")
        return shape.index(max(shape))
    if not -len(shape) <= axis < len(shape):
        raise FileError(f"{source}: --axis {axis} is not in the shape {shape}. Use 0 to {len(shape) - 1}.")
    return axis % len(shape)


def _filter_sound(through: _BlockFilter, source: Path, output: Path, is_cut: bool) -> tuple[str, float]:
    """Gives the summary, and the gain in dB that the output got."""
    import soundfile

    if any(one.is_complex for one in _filters(through.record)):
        raise FileError(f"{source}: a sound file cannot hold the output of complex taps. Give the signal as .npy.")
    try:
        with source.open("rb") as stream, open_sound(stream.fileno()) as sound:
            _check_rate(through.record.fs, source, sound.samplerate)
    except soundfile.LibsndfileError as error:
        raise FileError(f"{source}: {error.error_string} Give a WAV or .npy file.") from None
    with located(source):
        channels = output_channels(through.record, sound.channels)
    if channels > (most := _MOST_CHANNELS.get(sound.format, 1024)):
        raise FileError(f"{output}: {sound.format} holds {most:,} channels, not {channels:,}. Use WAV or .npy.")
    frames, peak, gain_db = 0, 0.0, through.gain_db

    @np.errstate(all="ignore")
    def fill(written: BinaryIO) -> None:
        nonlocal frames, peak, gain_db
        frames, peak = _encode(through, source, written)
        if peak <= 1 or _is_float(sound):
            return
        if not math.isfinite(peak):
            raise FileError(f"{output}: the samples grow without limit, for the filter is unstable. Use a stable one.")
        # Rounded down, so that the gain that is printed gives this very file.
        gain_db = math.floor(100 * (gain_db - decibels(peak))) / 100
        written.seek(0)
        written.truncate()
        _encode(replace(through, gain_db=gain_db), source, written)

    write({output: fill})
    if is_cut or (sound.format == "FLAC" and sound.frames < UNSTATED and frames < through.output_frames(sound.frames)):
        warn(f"{source} is cut short: only what is there was filtered.")
    elif frames == through.output_frames(0):
        warn(f"{source} holds no samples, by its header. If it came from a pipe, write it to a file instead.")
    if gain_db != through.gain_db:
        warn(
            f"{output} was lowered by {through.gain_db - gain_db:.2f} dB, so that no sample clips. "
            f"To give other files the same level, use --gain {gain_db:.2f}dB."
        )
    elif not math.isfinite(peak):
        warn(f"{output} is spoilt by NaN or infinity: the input holds them, or the filter is unstable.")
    elif peak > 1:
        warn(f"{output} peaks {decibels(peak):.2f} dB over full scale, and may clip when played. --gain lowers it.")
    return f"{channels:,} × {frames:,} samples at {through.output_rate(sound.samplerate)} Hz", gain_db


def _check_rate(fs: float, source: Path, rate: int) -> None:
    if rate == max(round(fs), 1):
        return
    if is_rate(fs):
        raise FileError(
            f"{source}: its sample rate is {rate} Hz, and the design's is {fs:.10g} Hz. "
            f"Design again with fs = {rate}, or resample the file."
        )
    warn(f"the design's frequencies are normalised: its fs = {fs:g} was taken as the file's {rate} Hz.")


def _is_float(sound: Any) -> bool:
    return sound.subtype in ("FLOAT", "DOUBLE")


def _encode(through: _BlockFilter, source: Path, output: BinaryIO) -> tuple[int, float]:
    """Filter the file once. Gives the frames, and the peak as a share of the most that does not clip."""
    import soundfile

    with source.open("rb") as stream, open_sound(stream.fileno()) as sound:

        def read(count: int) -> Complexes:
            try:
                return sound.read(count, always_2d=True)
            except soundfile.LibsndfileError as error:
                raise FileError(f"{source}: is damaged or cut short: {error.error_string} Export it again.") from None

        channels, tags = output_channels(through.record, sound.channels), sound.copy_metadata()
        # With other channels, the old layout would send a way to the wrong loudspeaker.
        layout = _layout_of(source, sound.format) if channels == sound.channels > 2 else b""
        if layout and sound.format == "FLAC":
            tags["software"] = _FLAC_PLACEHOLDER
        steps = 2.0 ** (int(found[1]) - 1 if (found := re.fullmatch(r"(?:PCM|ALAC)_[SU]?(\d+)", sound.subtype)) else 15)
        highest, lowest = (1.0, -1.0) if _is_float(sound) else (1 - 0.501 / steps, -1 - 0.499 / steps)
        form = through.output_rate(sound.samplerate), channels, sound.subtype, sound.endian, sound.format
        frames, peak = 0, 0.0
        try:
            with soundfile.SoundFile(output.fileno(), "w", *form, closefd=False) as written:
                for name, text in tags.items():
                    with suppress(soundfile.LibsndfileError):  # It reads some tags that it cannot write.
                        setattr(written, name, text)
                for block in through.blocks(read, sound.frames, sound.channels):
                    frames += len(block)
                    peak = float(np.max([peak, block.max() / highest, block.min() / lowest]))
                    if _is_float(sound):
                        written.write(block)
                    elif peak <= 1:  # Past that, the rest is only measured.
                        written.write(np.rint(block * steps) / steps)  # libsndfile would round down.
        except soundfile.LibsndfileError as error:
            _check_space(output)
            raise OSError(error.error_string.rstrip(".")) from None
    _check_space(output)
    if layout:
        _set_layout(output, sound.format, layout)
    return frames, peak


def _check_space(output: BinaryIO) -> None:
    """libsndfile loses an error in the last block of a compressed file. A disk that was full refuses one more byte."""
    size = output.seek(0, os.SEEK_END)
    output.write(b"\0")
    output.flush()
    output.truncate(size)


def _layout_of(source: Path, format: str) -> bytes:
    """The bytes that give a surround file's layout, or none if it has the usual one of its format."""
    with source.open("rb") as stream:
        header = stream.read(_HEADER_BYTES)
    if format in ("WAVEX", "RF64") and (found := _WAV_LAYOUT.search(header)):
        return found[1]
    if format == "FLAC" and (found := _FLAC_LAYOUT.search(header)):
        return found[0]
    if format == "AIFF" and (found := _AIFF_LAYOUT.search(header)):
        return header[found.start() : found.end() + int.from_bytes(found[1])]
    if format in ("CAF", "W64"):
        warn(f"a channel layout is not kept in {format} files. Use WAV, RF64 or FLAC, if the input has one.")
    return b""


def _set_layout(output: BinaryIO, format: str, layout: bytes) -> None:
    if format == "AIFF":  # A chunk after the samples, and the new size of the whole.
        size = output.seek(0, os.SEEK_END) + output.write(layout)
        output.seek(4)
        output.write((size - 8).to_bytes(4))
        return
    output.seek(0)
    header = output.read(_HEADER_BYTES)
    if format == "FLAC":  # A tag, in the place of one that is as long. Its number may have leading zeros.
        found = re.search(rf"(software={_FLAC_PLACEHOLDER} \(libsndfile[^)]*\))".encode(), header)
        assert found
        name, _, mask = layout.partition(b"=")
        layout = name + b"=0x" + mask[2:].rjust(len(found[1]) - len(name) - 3, b"0")
    else:
        found = _WAV_LAYOUT.search(header)
        assert found
    output.seek(found.start(1))
    output.write(layout)
