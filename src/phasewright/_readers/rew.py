"""An impulse response as Room EQ Wizard exports it in text."""

import re

import numpy as np

from phasewright._base.arrays import Reals
from phasewright._base.errors import FileError, shown
from phasewright._readers.cells import is_comment, rows_of
from phasewright._readers.reading import Reading, ReadOptions, left_out
from phasewright._readers.waveform import MAX_FRAMES, from_waveform, roundest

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
