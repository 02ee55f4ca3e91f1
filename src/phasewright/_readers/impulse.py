"""Impulse responses in sound files, and in Room EQ Wizard's text."""

import io
import re
from typing import Any, BinaryIO

import numpy as np

from phasewright._readers.cells import is_comment, rows_of
from phasewright._readers.reading import MAX_BYTES, OptionError, Reading, ReadOptions, left_out
from phasewright._readers.sweep import MAX_RECORDED, from_recording
from phasewright._readers.waveform import MAX_FRAMES, check_length, from_waveform, roundest
from phasewright._util.arrays import Reals
from phasewright._util.errors import FileError, located, shown
from phasewright._util.files import as_path, read_bytes, stated_sound_size
from phasewright._util.units import whole_number

# Impulse responses, step responses and recorded sweeps in sound files.

MAX_SAMPLES = 1 << 25  # Over all channels.
_SHORTEST_STIMULUS = 256  # Samples. Less leaves no room to tell a response from its noise.
UNSTATED = 1 << 62  # libsndfile gives more frames than this where a file does not say.


def is_sound(content: bytes) -> bool:
    return content[:4] in (b"RIFF", b"RIFX", b"RF64", b"fLaC") or (content[:4], content[8:11]) == (b"FORM", b"AIF")


def open_sound(source: BinaryIO | int) -> Any:
    """From a stream, or from a descriptor, which stays open."""
    import soundfile

    class Unseeking(soundfile.SoundFile):  # type: ignore[misc]
        """soundfile seeks after each block, which fails in a FLAC file that states no length."""

        def seekable(self) -> bool:
            return False

    return Unseeking(source, closefd=False)


def read_sound(content: bytes, options: ReadOptions) -> Reading:
    options.allow_only("a WAV file", "channel", "kind", "stimulus", "stimulus_channel")
    if not options.is_recording:
        samples, fs, remarks = sound_samples(content, options.channel)
        return from_waveform(samples, fs, options.kind, remarks)
    with located("the loopback" if options.stimulus is None else f"stimulus {options.stimulus}"):
        source = content if options.stimulus is None else read_bytes(as_path(options.stimulus), MAX_BYTES)
        if not is_sound(source):
            raise FileError("this is no sound file. Give the WAV, FLAC or AIFF file that was played.")
        played, played_at = _decoded(source, MAX_RECORDED)
        own = _chosen_channel(played, "stimulus_channel", options.stimulus_channel)
        if len(played) < _SHORTEST_STIMULUS or not 0 < np.ptp(played[:, own]) < 1e100:
            raise FileError("it is silent, damaged or too short. Give the file that was played.")
    has_loopback = source == content and options.stimulus_channel is not None
    heard, fs = (played, played_at) if has_loopback else _decoded(content, MAX_RECORDED)
    index = _chosen_channel(heard, "channel", options.channel, own if has_loopback else None)
    return from_recording(heard[:, index], fs, played[:, own], played_at, _taken(index, heard))


def live_channels(content: bytes, loopback: object) -> list[int]:
    """The channels that are neither silent nor the loopback, counted from 1."""
    samples = _decoded(content, MAX_RECORDED)[0]
    own = None if loopback is None else _chosen_channel(samples, "stimulus_channel", loopback)
    return [int(index) + 1 for index in np.flatnonzero(samples.any(axis=0)) if index != own] or [1]


def sound_samples(content: bytes, channel: object) -> tuple[Reals, float, list[str]]:
    """One channel, its rate, and remarks."""
    samples, fs = _decoded(content, MAX_FRAMES)
    index = _chosen_channel(samples, "channel", channel)
    return samples[:, index], fs, _taken(index, samples)


def _decoded(content: bytes, longest: int) -> tuple[Reals, float]:
    import soundfile

    if len(content) < (stated := stated_sound_size(content)):
        raise FileError(f"the file is cut short: it has {len(content):,} of {stated + 8:,} bytes. Export it again.")
    try:
        with open_sound(io.BytesIO(content)) as sound:
            limit, frames = min(longest, MAX_SAMPLES // sound.channels), sound.frames * (sound.frames < UNSTATED)
            check_length(frames, limit)
            samples, fs = sound.read(frames or limit + 1, always_2d=True), float(sound.samplerate)
    except soundfile.LibsndfileError as error:
        raise FileError(f"the sound cannot be decoded: {error.error_string} Export it as PCM or float WAV.") from None
    check_length(len(samples), limit)
    if len(samples) < frames:
        raise FileError(f"the file is cut short: it has {len(samples):,} of {frames:,} samples. Export it again.")
    return samples, fs


def _chosen_channel(samples: Reals, option: str, value: object, loopback: int | None = None) -> int:
    """The index of the channel that an option names, or else of the only signal beside the `loopback`."""
    count = samples.shape[1]
    if value is not None:
        sides = {"left": 1, "l": 1, "right": 2, "r": 2} if count == 2 else {}
        index = whole_number(option, sides.get(str(value).lower(), value), 1, count) - 1
    else:
        index, *others = [int(one) for one in np.flatnonzero(samples.any(axis=0)) if one != loopback] or [0]
        if any(not np.array_equal(samples[:, other], samples[:, index]) for other in others):
            raise OptionError(
                f"the file has {count} channels that differ. Set the option {option}, from 1 to {count}.", option
            )
    if index == loopback:
        raise FileError(f"channel {index + 1} is the stimulus itself. Give the microphone's channel.")
    return index


def _taken(index: int, samples: Reals) -> list[str]:
    return [f"Took channel {index + 1} of {samples.shape[1]}."] if samples.shape[1] > 1 else []


# An impulse response as Room EQ Wizard exports it in text.

_HEADER_LINES = 200
_SETTING = re.compile(r"[\s\"]*([^\s/]+)\s*//\s*([a-z ]*[a-z])", re.IGNORECASE)


def is_rew_impulse(lines: list[str]) -> bool:
    return any(re.search(r"(?i)//\s*sample interval \(", line) for line in lines[:_HEADER_LINES])


def read_rew_impulse(lines: list[str], options: ReadOptions) -> Reading:
    options.allow_only("REW's impulse response", "kind")
    remarks: list[str] = []
    samples, fs, start = rew_samples(lines, remarks)
    if not abs(start * fs) <= MAX_FRAMES:
        raise FileError(f"the start time, {start:g} s, is over the limit of {MAX_FRAMES:,} samples. Correct it.")
    return from_waveform(samples, fs, options.kind, remarks, start * fs)


def rew_samples(lines: list[str], remarks: list[str]) -> tuple[Reals, float, float]:
    """The samples at their measured level, their rate, and the time of the first in seconds."""
    head = [line.lower() for line in lines[:_HEADER_LINES]]
    end = max(k for k, line in enumerate(head, 1) if _SETTING.match(line) or "data start" in line or k == 1)
    settings = {}
    for number, line in enumerate(head[:end], 1):
        if match := _SETTING.match(line):
            settings[match[2]] = float(rows_of(1, [match[1]], number, ".").sum())
        elif re.match(r"\W*\d", line) and not is_comment(line):
            remarks.append(left_out(number, line))
    samples = rows_of(1, lines[end:], end + 1, ".").ravel()
    if not samples.size or samples.size != settings.get("response length", samples.size):
        raise FileError(
            f"the header announces {settings.get('response length', 0):,.0f} samples, but {samples.size:,} follow. "
            "The file is cut short or damaged: export it again."
        )
    if not 1e-30 < (interval := settings.get("sample interval", 0)) < 1e30:
        raise FileError(f"the sample interval is {shown(interval)}. Give the seconds between two samples.")
    peak = settings.get("peak value before normalisation", 0)
    if 0 < abs(peak) < 1e30 and any("ir is normalised" in line for line in head[:end]):
        remarks.append(f"The samples were normalised, so they were scaled back to their peak of {abs(peak):g}.")
        samples = np.abs(peak) * samples.clip(-1e100, 1e100)
    return samples, roundest(1 / interval, 1e-6), settings.get("start time", 0)
