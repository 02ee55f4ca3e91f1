"""Chooses one of a file's curves, by the options or by custom."""

import re
from typing import NamedTuple

from phasewright._base.errors import FileError, shown
from phasewright._measurement.parameters import check_main_path, mixed_mode_named, parameter_name, ports_named
from phasewright._readers.names import names_input, s_parameter_in, tokens
from phasewright._readers.reading import Doubt, OptionError, ReadOptions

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
