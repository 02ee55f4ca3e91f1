"""What all readers share: their options, their result, and the checks on a text as a whole."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from phasewright._dsp.response import Impulse
from phasewright._dsp.s_parameters import check_main_path, mixed_mode_named, parameter_name, ports_named
from phasewright._readers.names import names_input, s_parameter_in, tokens
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import FileError, SpecError, shown
from phasewright._util.files import MEGABYTE, PathLike
from phasewright._util.units import choice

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


# Chooses one of a file's curves, by the options or by custom.

MAX_CURVES = 20_000
_CHANNEL_NUMBER = re.compile(r"(?:\b(?:ch|chan|channel|kanal|canal|voie)|^c|^in) (\d+)\b")
_LISTED = 8


class Offer(NamedTuple):
    name: str
    sweep: str = ""  # Tells it from curves of the same name, such as a simulator's other steps.
    has_phase: bool = True
    unit: str = ""
    rank: int = 0  # Among equals, the lowest is taken.
    peak: float = 0.0  # The top gain, where the reader knows it.

    @property
    def label(self) -> str:
        return f"{self.name} {self.sweep}".strip()

    @property
    def ports(self) -> tuple[int, int] | None:
        return ports_named(name) if (name := s_parameter_in(self.name)) else None


def listing(names: list[str]) -> str:
    return ", ".join(map(shown, names[:_LISTED])) + (", ..." if len(names) > _LISTED else "")


def choose(curves: list[Offer], options: ReadOptions, remarks: list[str]) -> int:
    """The place of the curve that the options ask for. By default S21, or else one with phase, or the first output."""
    if len(curves) > MAX_CURVES:
        raise FileError(f"the file is over the limit of {MAX_CURVES:,} curves. Export fewer.")
    labels = listing([curve.label for curve in curves])
    wanted = curves
    if options.parameter is not None:
        if mixed_mode_named(options.parameter):
            name, wanted = options.parameter, _on_channel(curves, options.parameter)
        else:
            ports = ports_named(options.parameter)
            name, wanted = parameter_name(*ports), [curve for curve in curves if curve.ports == ports]
        if not wanted:
            raise OptionError(f"parameter = {name} is not in the file. Its curves are {labels}.", "parameter")
    if options.channel is not None and not (wanted := _on_channel(wanted, options.channel)):
        raise OptionError(
            f"channel = {shown(options.channel)} is not in the file. Give the number, from 1, or part of the name "
            f"of one of {labels}.",
            "channel",
        )
    merits = [(curve.ports == (1, 0), curve.has_phase) for curve in wanted]
    top = max(merits)
    best = [curve for curve, merit in zip(wanted, merits, strict=True) if merit == top]
    chosen = min(best, key=lambda curve: (names_input(curve.name), curve.rank))
    if options.parameter is None and chosen.ports == (1, 0) and len(wanted) > 1:
        rivals = [curve for curve in wanted if curve.sweep == chosen.sweep]
        check_main_path({one.ports[0]: one.peak for one in rivals if one.ports and one.ports[1] == 0})
    took = f"Took {shown(chosen.label)}"
    if len(best) > 1:
        option = "parameter" if chosen.ports and len({curve.ports for curve in best}) > 1 else "channel"
        count = f"The file has {len(curves)} curves: {labels}."
        remarks.append(Doubt(f"{count} {took}; choose another with the option {option}.", option))
    elif drive := _unused_input(chosen, curves, options):
        remarks.append(Doubt(f"{took}, not divided by {shown(drive.label)}. If that varies, export the ratio."))
    elif len(curves) > 1:
        remarks.append(f"{took}, of {len(curves)} curves.")
    return next(place for place, curve in enumerate(curves) if curve is chosen)


def _unused_input(chosen: Offer, curves: list[Offer], options: ReadOptions) -> Offer | None:
    """An input's level beside an output's, in the same unit: the response is then their ratio."""
    if options.channel is not None or chosen.ports or "gain" in tokens(chosen.label).split():
        return None
    rivals = (one for one in curves if one is not chosen and one.unit == chosen.unit)
    return next((one for one in rivals if names_input(one.name)), None)


def _on_channel(curves: list[Offer], channel: object) -> list[Offer]:
    labels = [tokens(curve.label) for curve in curves]
    name = tokens(str(channel))
    if name.isdecimal() and name == str(channel).strip():
        # An instrument's own channel numbers come before places, since CH3 may well be the first curve.
        numbers = [match[1] if (match := _CHANNEL_NUMBER.search(label)) else None for label in labels]
        if any(numbers):
            return [curve for curve, number in zip(curves, numbers, strict=True) if number == name]
        return curves[int(name) - 1 : int(name)] if int(name) else []
    found = [
        (curve, label) for curve, label in zip(curves, labels, strict=True) if name and f" {name} " in f" {label} "
    ]
    return [curve for curve, label in found if label == name] or [curve for curve, _ in found]
