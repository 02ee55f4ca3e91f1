"""What all readers share: their options, their result, and the checks on a text as a whole."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from phasewright._base.arrays import Complexes, Reals
from phasewright._base.errors import FileError, SpecError, shown
from phasewright._base.files import MEGABYTE, PathLike
from phasewright._base.units import choice
from phasewright._measurement.response import Impulse

MAX_BYTES = 256 * MEGABYTE
MAX_LINES = 5_000_000
MAX_LINE_LENGTH = 100_000
WAVEFORM = "a waveform over time, not a frequency response. Set the option kind to step or impulse."
_LAST_DECIMALS = re.compile(r"[.,]\d+(?:e[-+]?\d*)?(?=\D*$)", re.IGNORECASE)


class OptionError(FileError):
    """A refusal that one of the reader's options can settle."""

    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option


class Doubt(str):
    """A remark that deserves a warning, because the file could well mean something else. An `option` may settle it."""

    option: str

    def __new__(cls, remark: str, option: str = "") -> Self:
        doubt = super().__new__(cls, remark)
        doubt.option = option
        return doubt


def left_out(number: int, line: str) -> Doubt:
    return Doubt(f"Line {number}, {shown(line)}, is not a row of the table and was left out.")


class Reading(NamedTuple):
    """The points in a file's own order. `h` is real where the phase is not known."""

    f: Reals
    h: Complexes
    remarks: list[str]
    impulse: Impulse | None = None


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read_response`."""

    parameter: str | None = None
    channel: int | str | None = None
    columns: str | Sequence[str] | None = None
    encoding: str | None = None
    kind: str | None = None
    stimulus: PathLike | None = None
    stimulus_channel: int | str | None = None
    pairs: str | None = None

    @property
    def is_recording(self) -> bool:
        return self.stimulus is not None or self.stimulus_channel is not None

    def __post_init__(self) -> None:
        if self.kind is not None:
            object.__setattr__(self, "kind", choice("kind", self.kind, ("impulse", "step")))
        if self.stimulus is not None and not isinstance(self.stimulus, str | os.PathLike):
            raise SpecError(f"stimulus = {shown(self.stimulus)}: give the path of the sound file that was played.")
        if self.is_recording and self.kind == "step":
            raise SpecError('kind = "step" and stimulus both say what was played. Drop one of them.')
        if self.encoding is not None and not (isinstance(self.encoding, str) and self.encoding.isprintable()):
            raise SpecError(f"encoding = {shown(self.encoding)}: use a name such as 'utf-8' or 'cp1252'.")

    def allow_only(self, source: str, *names: str) -> None:
        """Refuse a choice that would be ignored. An encoding chooses nothing."""
        for name, value in vars(self).items():
            if value is not None and name not in (*names, "encoding"):
                other = f", or use the option {names[0]}" if names and name in ("parameter", "channel") else ""
                raise SpecError(f"{name} = {shown(value)} does not apply to {source}. Leave it out{other}.")


def split_lines(text: str) -> list[str]:
    if not text or text.isspace():
        raise FileError("the file is empty. Export the measurement again.")
    if text.count("\n") > MAX_LINES:
        raise FileError(f"the file is over the limit of {MAX_LINES:,} lines. Export fewer points.")
    lines = text.replace("−", "-").replace("\xa0", " ").replace("\u202f", " ").split("\n")
    if len(longest := max(lines, key=len)) > MAX_LINE_LENGTH:
        raise FileError(
            f"line {lines.index(longest) + 1} is over the limit of {MAX_LINE_LENGTH:,} characters. "
            "Export one frequency to a line."
        )
    return lines


def cut_number(lines: list[str]) -> str | None:
    """A message if the text seems to stop inside a number, which shows where all the lines before end alike."""
    if len(lines) < 30 or not lines[-1][-1:].isdigit() or not lines[-1].strip()[0].isdigit():
        return None
    *before, last = (len(match[0]) if (match := _LAST_DECIMALS.search(line[-40:])) else 0 for line in lines[-30:])
    if not min(before) == max(before) > max(last, 3):
        return None
    return (
        f"line {len(lines)}: the file seems cut short, as it stops inside a number at {shown(lines[-1][-24:])}. "
        "Export it again, or end the line if it is whole."
    )
